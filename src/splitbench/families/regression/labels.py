"""The labels of a classification: turn them into ±1, and test whether a plane separates the two classes."""

import logging
from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp

from splitbench.arrays import Array
from splitbench.errors import InputError
from splitbench.families.regression.design import Design

log = logging.getLogger("splitbench")


def signs(target: Array, file: str, classes: Sequence[str] = ()) -> tuple[Array, str]:
    """Return the lesser of the target's two values as −1 and the greater as +1, and a phrase that says so.

    If the labels were words, `classes` holds those words, and the target holds positions among them.
    """

    def label_of(value: float) -> str:
        return repr(classes[int(value)][:40]) if classes else f"{value:.15g}"

    values, first_rows, counts = np.unique(target, return_index=True, return_counts=True)
    if len(values) == 1:
        raise InputError(f"{file}: every label is {label_of(values[0])}, but two classes are needed")
    if len(values) > 2:
        row = np.sort(first_rows)[2]
        raise InputError(
            f"{file}: the target has {len(values)} different values, but two classes are needed; "
            f"the third is {label_of(target[row])}, in data row {row + 1}. Is it the right column?"
        )
    low, high = values
    meaning = f"label {label_of(low)} is −1 ({counts[0]} rows) and {label_of(high)} is +1 ({counts[1]} rows)"
    log.info("%s", meaning)
    return np.where(target == high, 1.0, -1.0), meaning


def separable(A: Design, labels: Array) -> bool:
    """Return whether some x has a positive margin y_i ⟨a_i, x⟩ and no negative one.

    The logistic loss then falls forever along x, and has no minimiser. A linear program maximises the sum of
    the margins, with each between 0 and 1. Any such x can be scaled until a margin is 1, so the maximum is
    either 0 or at least 1.
    """
    from scipy.optimize import LinearConstraint, milp

    A = A.scaled(A.units)
    rows, columns = A.shape
    left, right = A.shift or (np.zeros(rows), np.zeros(columns))
    # One more variable holds ⟨right, x⟩, so that the shift does not fill the matrix.
    predictions = sp.hstack([sp.csr_array(A.matrix), sp.csr_array(-left[:, None])])
    margins = sp.diags_array(labels) @ predictions
    constraints = [LinearConstraint(margins, 0, 1), LinearConstraint(np.append(right, -1.0), 0, 0)]
    solution = milp(-margins.sum(axis=0), constraints=constraints, bounds=(-np.inf, np.inf))
    return bool(solution.success and -solution.fun > 0.5)

"""The family behind `Problem(f, g, ...)`, whose one instance is the user's own sum of terms.

In general its reference comes from the conic solver. But if the terms are least squares and an ℓ1 or Huber
penalty, it gets the faster reference of the family `lasso`. The data then hold "A", "b" and "penalty" beside
the "splitting".
"""

import logging
from typing import ClassVar

import numpy as np

from splitbench.errors import InputError
from splitbench.families.regression import Design, Penalty
from splitbench.functions import L1, Huber, LeastSquares, Zero
from splitbench.model.family import Data, Family
from splitbench.model.regrouping import regrouped
from splitbench.model.solution import Reference
from splitbench.model.splitting import Splitting

log = logging.getLogger("splitbench")


class SumOfTerms(Family):
    """A family without parameters, whose data come from `data_of` and are never generated."""

    name: ClassVar[str] = "custom"

    def splittings(self, data: Data) -> list[Splitting]:
        """Return the user's splitting. If it has a term h(Kx), add the other ways to group its terms."""
        given = data["splitting"]
        if given.has_composed:
            return [given, *regrouped(given)]
        return [given]

    def reference(self, data: Data) -> Reference | None:
        if _is_regression(data):
            return _regression_reference(data)
        from splitbench.reference import automatic_reference

        return automatic_reference([data["splitting"]])


def data_of(splitting: Splitting) -> Data:
    """Return the data of a `SumOfTerms`, with those of a regression if the splitting is one."""
    data: Data = {"splitting": splitting}
    f, g, *other_terms = splitting.terms
    if other_terms or splitting.coupled:
        return data
    # We compare exact types, since a subclass may stand for another function.
    if type(f) is not LeastSquares or type(g) not in (L1, Huber, Zero):
        return data
    lam = getattr(g, "weight", 0.0)
    has_several_weights = np.ndim(lam) > 0
    if has_several_weights or not f.A.explicit:
        return data
    mu = getattr(g, "mu", 0.0) if lam else 0.0
    return data | {"A": f.A.matrix, "b": f.b, "penalty": Penalty(lam, mu, f.ridge)}


def _is_regression(data: Data) -> bool:
    return "penalty" in data


def _regression_reference(data: Data) -> Reference | None:
    from splitbench.families.references.penalised import lasso

    try:
        return lasso(Design.of(data), data["b"], data["penalty"])
    except InputError as error:
        log.warning("%s; runs are measured by their residual", error)
        return None

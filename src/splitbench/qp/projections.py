"""Recognises constraints l ≤ Ax ≤ u that describe a set with a cheap projection."""

import numpy as np
from numpy.typing import NDArray

from splitbench.errors import InputError
from splitbench.functions import Affine, Box, Simplex, Term, Zero
from splitbench.linalg.operators import DENSE
from splitbench.qp.program import Program


def constraining(program: Program) -> NDArray[np.intp]:
    """The rows that have an entry and a finite bound."""
    bounded = np.isfinite(program.l) | np.isfinite(program.u)
    return np.flatnonzero(bounded & (np.diff(program.A.indptr) > 0))


def cheap_set(program: Program) -> Term | None:
    """The whole space, a box, a simplex or an affine set. None for any other set, and for an empty one."""
    rows = constraining(program)
    if not len(rows):
        return Zero()
    A, l, u = program.A[rows], program.l[rows], program.u[rows]
    single = np.diff(A.indptr) == 1
    bounds = A[single]
    ends = np.sort([l[single] / bounds.data, u[single] / bounds.data], axis=0)
    low, high = np.full(program.n, -np.inf), np.full(program.n, np.inf)
    np.maximum.at(low, bounds.indices, ends[0])
    np.minimum.at(high, bounds.indices, ends[1])
    try:
        if single.all():
            return Box(low, high)
        if np.all(l == u) and max(A.shape) <= DENSE:
            return Affine(A, l)
        weights = A[~single].data
        if np.sum(~single) == 1 and len(weights) == program.n and np.all(weights == weights[0]):
            total = float(l[~single][0] / weights[0])
            if l[~single] == u[~single] and not low.any() and np.all(high >= total):
                return Simplex(total)
    except InputError:
        pass
    return None

"""Semismooth Newton steps on the optimality conditions, and what their Jacobian shows of uniqueness."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

from splitbench.arrays import Array, norm, probe_rng
from splitbench.functions import Quadratic
from splitbench.reference.conditions import Conditions
from splitbench.tolerances import EPSILON

MOST_SLOPES = 2_500_000  # entries in the Jacobians of the proxes
STEPS = 30  # of Newton's method, at most
PATIENCE = 3  # steps that may pass without progress, while the active set settles
DAMPINGS = (1e-11, 1e-7, 1e-4)  # a singular system, as multipliers that are not unique give, may need more
POLISHED = 1e-12  # the miss below which a point is near enough to tell its active set
RANK = 1e-6  # a singular value counts as positive from a few times this on


def error(conditions: Conditions, state: Array) -> float:
    """The largest relative miss."""
    return float(np.nan_to_num(np.abs(conditions.miss(state)).max(), nan=np.inf))


def polish(conditions: Conditions) -> Array:
    """The best state that is met, which is the start if no step helps."""
    best, steps = conditions.start, STEPS if _affordable(conditions) else 0
    least = norm(conditions.miss(best))
    for damping in DAMPINGS:
        state, idle = best, 0
        while steps and idle < PATIENCE and error(conditions, best) > 4 * EPSILON:
            state, size = _step(conditions, state, damping)
            steps, idle = steps - 1, 0 if size < least / 2 else idle + 1
            if size < least:
                best, least = state, size
            if idle and error(conditions, best) <= POLISHED / 10:
                return best
            if not size < np.inf:
                break
    return best


def _affordable(conditions: Conditions) -> bool:
    return sum(int(np.sum(np.bincount(part.atom.blocks) ** 2)) for part in conditions.parts) <= MOST_SLOPES


def _step(conditions: Conditions, state: Array, damping: float) -> tuple[Array, float]:
    """A Newton step with a proximal term on x and on y, repeated with the same factors while that pays."""
    K, (C, D) = conditions.matrix, conditions.linearised(state)
    solve = _factorised([[damping * sp.eye_array(K.shape[1]), K.T], [C @ K, -D - damping * C]])
    miss, size = conditions.miss(state), np.inf
    while True:
        following = state - solve(miss)
        miss = conditions.miss(following)
        if not norm(miss) < size / 2:
            return (following, norm(miss)) if norm(miss) < size else (state, size)
        state, size = following, norm(miss)


def _factorised(blocks: list[list[Any]]) -> Callable[[Array], Array]:
    from scipy.sparse.linalg import splu

    try:
        return splu(sp.block_array(blocks, format="csc")).solve
    except RuntimeError:  # exactly singular
        return lambda b: np.full(len(b), np.nan)


def is_unique(conditions: Conditions, state: Array, strongly_convex: bool, one_rough: bool) -> bool:
    """Whether x and the subgradients are shown to be the only ones.

    The solutions form a product of two convex sets. A second x would give a segment along which every
    condition holds, so that CK dx = 0 wherever the conditions are differentiable; likewise for a second y.
    With only `one_rough` term, the gradients of the others fix its subgradient, whatever its atoms' are.
    """
    x, pairs = conditions.split(state)
    trusted = _affordable(conditions) and error(conditions, state) <= POLISHED
    pinning_x, pinning_y, rough = [], [], []
    for part, y in pairs:
        C = D = sp.csr_array((0, len(y)))
        if trusted or isinstance(part.atom.term, Quadratic):
            C, D = (sp.csr_array(one)[part.differentiable(x, y)] for one in part.linearised(x, y))
        pinning_x.append(C @ part.matrix)
        if not part.atom.smooth:
            pinning_y.append(D / part.step)
            rough.append(part.matrix)
    if not (strongly_convex or _injective(sp.vstack(pinning_x))):
        return False
    return one_rough or not rough or _injective(sp.vstack([sp.vstack(rough).T, sp.block_diag(pinning_y)]))


def _injective(B: Any) -> bool:
    """By inverse iteration: δ²(δ² + BᵀB)⁻¹ keeps a null vector, and shrinks all others to nothing."""
    rows, columns = B.shape
    if rows < columns:
        return False
    solve = _factorised([[RANK * sp.eye_array(rows), B], [B.T, -RANK * sp.eye_array(columns)]])
    probe = probe_rng().standard_normal(columns)
    for _ in range(6):
        probe = RANK * solve(np.concatenate([np.zeros(rows), probe]))[rows:]
    return bool(norm(probe) < RANK)

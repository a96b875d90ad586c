"""Polish a solution by semismooth Newton steps, and read from their Jacobian whether it is unique.

An interior-point method leaves about half the digits of x wrong. Once it has found the active set, the
optimality conditions are smooth there, and Newton's method gains the other digits in a few steps. Its system
is singular if the solution or the multipliers are not unique, so we damp it with a proximal term.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

from splitbench.arrays import Array, norm, probe_rng
from splitbench.functions import Quadratic
from splitbench.reference.conditions import Conditions
from splitbench.reference.errors import MOST_NONZEROS
from splitbench.tolerances import FORMULA_ROUNDING

# All of these are empirical. They refer to the scaled conditions, whose entries are at most about 1.
MOST_STEPS = 30
# This many steps in a row may pass without progress, while the active set settles.
MOST_IDLE_STEPS = 3
# We try the weakest damping first, since it converges fastest. A singular system may need a stronger one.
DAMPINGS = (1e-11, 1e-7, 1e-4)
# Below this error, a point is near enough to the solution to tell its active set.
POLISHED = 1e-12
# A singular value counts as positive from a few times this on. The Jacobians are difference quotients, whose
# errors are about a hundred times smaller.
RANK_THRESHOLD = 1e-6
INVERSE_ITERATIONS = 6


def polish(conditions: Conditions) -> Array:
    """Return the best state that Newton's method meets, which is the start if no step helps."""
    best = conditions.start
    if not _is_affordable(conditions):
        return best
    least_residual = norm(conditions.residual(best))
    steps_left = MOST_STEPS
    for damping in DAMPINGS:
        state = best
        idle_steps = 0
        while steps_left and idle_steps < MOST_IDLE_STEPS and conditions.error(best) > FORMULA_ROUNDING:
            state, residual = _step(conditions, state, damping)
            steps_left -= 1
            idle_steps = 0 if residual < least_residual / 2 else idle_steps + 1
            if residual < least_residual:
                best = state
                least_residual = residual
            if idle_steps and conditions.error(best) <= POLISHED / 10:
                return best  # What is left is rounding.
            if not residual < np.inf:
                break
    return best


def is_unique(conditions: Conditions, state: Array, *, strongly_convex: bool, one_nonsmooth: bool) -> bool:
    """Return whether x and the subgradients are shown to be the only ones.

    The solutions form a product of two convex sets. A second x would give a segment along which every
    condition holds, so CK dx = 0 in every row in which the conditions are differentiable. Hence x is unique
    if those rows of CK are injective. Likewise a second y would give Kᵀdy = 0 and D dy = 0.

    Args:
        conditions: the optimality conditions.
        state: their solution.
        strongly_convex: whether the objective is, which makes x unique.
        one_nonsmooth: whether only one term is nonsmooth. The gradients of the others then fix its
            subgradient, even if those of its atoms are not unique.
    """
    x, pairs = conditions.split(state)
    knows_active_set = _is_affordable(conditions) and conditions.error(state) <= POLISHED
    rows_on_x = []
    rows_on_y = []
    nonsmooth_matrices = []
    for inclusion, y in pairs:
        C = D = sp.csr_array((0, len(y)))
        if knows_active_set or isinstance(inclusion.atom.term, Quadratic):
            differentiable = inclusion.differentiable(x, y)
            C, D = (sp.csr_array(matrix)[differentiable] for matrix in inclusion.linearised(x, y))
        rows_on_x.append(C @ inclusion.matrix)
        if not inclusion.atom.smooth:
            rows_on_y.append(D / inclusion.step)
            nonsmooth_matrices.append(inclusion.matrix)

    if not strongly_convex and not _is_injective(sp.vstack(rows_on_x)):
        return False
    if one_nonsmooth or not nonsmooth_matrices:
        return True
    return _is_injective(sp.vstack([sp.vstack(nonsmooth_matrices).T, sp.block_diag(rows_on_y)]))


def _is_affordable(conditions: Conditions) -> bool:
    """Return whether the Jacobians of the oracles, which are dense in each block, are small enough."""
    block_sizes = [np.bincount(inclusion.atom.blocks) for inclusion in conditions.inclusions]
    return sum(int(np.sum(sizes**2)) for sizes in block_sizes) <= MOST_NONZEROS


def _step(conditions: Conditions, state: Array, damping: float) -> tuple[Array, float]:
    """Take a damped Newton step, and repeat it with the same factorisation while that halves the residual.

    Returns the new state and the norm of its residual, which is infinite if the step failed.
    """
    K = conditions.matrix
    C, D = conditions.linearised(state)
    solve = _factorise([[damping * sp.eye_array(K.shape[1]), K.T], [C @ K, -D - damping * C]])
    residual = conditions.residual(state)
    size = np.inf
    while True:
        following = state - solve(residual)
        residual = conditions.residual(following)
        following_size = norm(residual)
        halved = following_size < size / 2
        if following_size < size:
            state = following
            size = following_size
        if not halved:
            return state, size


def _factorise(blocks: list[list[Any]]) -> Callable[[Array], Array]:
    """Return a solver for the sparse block matrix. It gives NaN if the matrix is exactly singular."""
    from scipy.sparse.linalg import splu

    try:
        return splu(sp.block_array(blocks, format="csc")).solve
    except RuntimeError:
        return lambda b: np.full(len(b), np.nan)


def _is_injective(B: Any) -> bool:
    """Return whether B has full column rank, by inverse iteration on a random vector.

    With δ the threshold, δ²(δ² + BᵀB)⁻¹ keeps a null vector of B and shrinks the other directions to nothing.
    We apply it through an augmented system, since forming BᵀB would square the condition number.
    """
    rows, columns = B.shape
    if rows < columns:
        return False
    delta = RANK_THRESHOLD
    solve = _factorise([[delta * sp.eye_array(rows), B], [B.T, -delta * sp.eye_array(columns)]])
    probe = probe_rng().standard_normal(columns)
    for _ in range(INVERSE_ITERATIONS):
        probe = delta * solve(np.concatenate([np.zeros(rows), probe]))[rows:]
    return bool(norm(probe) < delta)

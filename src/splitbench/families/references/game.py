"""The equilibrium of a zero-sum game in mixed strategies.

The row player chooses x in a simplex to maximise xᵀAy − ρ‖x‖²/2 + ρ‖y‖²/2, and the column player chooses y in
a simplex to minimise it. We solve the column player's problem as a linear or quadratic program, whose
multipliers are x. That shows which strategies are in use, and one Newton step on those removes the error of
the program's solver.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from splitbench import qp
from splitbench.arrays import Array, norm
from splitbench.functions import Simplex

# With payoffs of norm 1, a probability, a loss or a singular value below this counts as zero. It is a choice:
# a smaller value would take the solver's error for a strategy in use, and a larger would drop a rare one.
NEGLIGIBLE = 1e-9


class Equilibrium(NamedTuple):
    """Both strategies as one vector (x, y), their optimality residual, and whether they are unique."""

    strategies: Array
    residual: float
    unique: bool


def equilibrium(A: Array, rho: float) -> Equilibrium:
    """Return the saddle point (x, y) of xᵀAy − ρ‖x‖²/2 + ρ‖y‖²/2 over two simplices."""
    m, n = A.shape
    scale = float(np.hypot(np.linalg.norm(A, 2), rho)) or 1.0
    A = A / scale
    rho = rho / scale
    M = np.block([[rho * np.eye(m), -A], [A.T, rho * np.eye(n)]])

    def projected_step(z: Array) -> Array:
        x, y = np.split(z - M @ z, [m])
        return np.concatenate([Simplex().prox(x, 1.0), Simplex().prox(y, 1.0)])

    def residual(z: Array) -> float:
        return float(norm(z - projected_step(z)))

    rough = projected_step(_solve_program(A, rho))
    player_of = np.repeat(np.eye(2), [m, n], axis=0)
    in_use = rough > NEGLIGIBLE
    polished, multipliers, is_regular = _newton_step(M, player_of, rough, in_use)
    best = min(polished, rough, key=residual)

    # Without ρ, the equilibrium is unique if the strategies in use determine it, and all others are worse.
    losses = M @ best + player_of @ multipliers
    others_are_worse = np.all(losses[~in_use] > NEGLIGIBLE)
    unique = rho > 0 or (is_regular and others_are_worse)
    return Equilibrium(best, scale * residual(best), bool(unique))


def _solve_program(A: Array, rho: float) -> Array:
    """Return (x, y) from the column player's program.

    It minimises t + ρ(‖s‖² + ‖y‖²)/2 subject to Ay − ρs ≤ t, with y in the simplex. The variables are
    (y, t, s), and s is left out if ρ = 0. The multipliers of the first m rows are x.
    """
    m, n = A.shape
    y_and_t_columns = sp.block_array(
        [[A, -np.ones((m, 1))], [np.ones((1, n)), None], [sp.eye_array(n), None]]
    )
    slack = rho * np.eye(m, m if rho else 0)
    s_columns = sp.csr_array(np.pad(-slack, ((0, n + 1), (0, 0))))
    rows = sp.hstack([y_and_t_columns, s_columns])
    lower = np.concatenate([np.full(m, -np.inf), [1.0], np.zeros(n)])
    upper = np.concatenate([np.zeros(m), [1.0], np.full(n, np.inf)])

    cost = np.zeros(rows.shape[1])
    cost[n] = 1.0
    hessian = sp.diags_array(rho * (1 - cost))
    solution = qp.reference(qp.Program(hessian, cost, 0.0, rows, lower, upper))
    return np.concatenate([solution.y[:m], solution.x[:n]])


def _newton_step(M: Array, player_of: Array, z: Array, in_use: np.ndarray) -> tuple[Array, Array, bool]:
    """Return z = (x, y) after a Newton step, the multipliers of its two sums, and whether the step is unique.

    The equations say that each player is indifferent among the strategies in use, and that their
    probabilities sum to 1. `player_of` has a column for each player, with a 1 at each of their strategies.
    """
    sums = player_of[in_use].T
    system = np.block([[M[np.ix_(in_use, in_use)], sums.T], [sums, np.zeros((2, 2))]])
    errors = np.concatenate([(M[:, in_use] @ z[in_use])[in_use], sums @ z[in_use] - 1])
    solution, _, rank, _ = np.linalg.lstsq(system, -errors, NEGLIGIBLE)
    polished = np.where(in_use, z, 0.0)
    polished[in_use] += solution[:-2]
    return polished, solution[-2:], rank == len(system)

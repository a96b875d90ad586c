"""The primal–dual active-set method, as a short cut from an iterate of ADMM to the solution.

It takes the rows with a nonzero multiplier as active, and solves the program with those rows as equalities.
It then releases each row whose multiplier has the wrong sign, activates each row that is violated, and solves
again. Each solve is for a correction to the last point, so it also undoes the regularisation and the rounding
of the one before.

With the right active set this takes two factorisations, and a few more with one that is nearly right. There
is no line search, so the method can cycle, and it gives up once it stops gaining. polish.py is the slower
method that has one.

The array `side` holds 1 for a row that is active at u, −1 for one that is active at l, and 0 for the others.
An equality is active whatever its side.
"""

import numpy as np

from splitbench.arrays import Array
from splitbench.qp.kkt import KKTSystem
from splitbench.qp.matrices import compiled, products
from splitbench.qp.program import Program

# The regularisation μ of the active rows is a heuristic. While the active set is wrong, a large one keeps the
# multipliers of nearly dependent rows bounded. Once it is right, a small one makes the corrections converge.
FIRST_REGULARISATION = 0.1
REGULARISATION_DECAY = 0.3
LAST_REGULARISATION = 1e-8

# These limit the work that a wrong active set wastes. A setback is a solve that leaves no fewer wrong rows.
MAX_SOLVES = 15
MAX_SETBACKS = 2

# A relative residual or violation below this, about 450 machine epsilons, is taken for rounding.
NEGLIGIBLE = 1e-13


def solve_on_active_set(
    program: Program, system: KKTSystem, x: Array, y: Array
) -> tuple[Array, Array] | None:
    """Return the solution (x, y) that the method reaches from the given pair, or None if it gives up."""
    n = program.n
    point = np.concatenate([x, y])
    side = np.sign(y)
    sigma = max(LAST_REGULARISATION, 2 * program.concavity())
    regularisation = FIRST_REGULARISATION
    image, Aty = products(program.K, point)
    rhs, mu, error = _newton_system(image, Aty, side, program.q, program.l, program.u, regularisation)

    fewest_changes = np.inf
    setbacks = 0
    for _ in range(MAX_SOLVES):
        system.factorise(sigma, mu)
        point += system.solve(rhs)
        image, Aty = products(program.K, point)
        # Only a solve at the last regularisation is expected to halve the error.
        previous_error = error if regularisation == LAST_REGULARISATION else np.inf

        changes = _update_active_set(side, point[n:], image[n:], program.l, program.u)
        if changes:
            if changes >= fewest_changes:
                setbacks += 1
            if setbacks > MAX_SETBACKS:
                return None
            fewest_changes = min(changes, fewest_changes)
            image, Aty = products(program.K, point)  # The released rows have lost their multipliers.
            regularisation = max(REGULARISATION_DECAY * regularisation, LAST_REGULARISATION)
        else:
            regularisation = LAST_REGULARISATION

        rhs, mu, error = _newton_system(image, Aty, side, program.q, program.l, program.u, regularisation)
        is_improving = NEGLIGIBLE < error < previous_error / 2
        if not changes and not is_improving:
            return point[:n], point[n:]
    return None


@compiled
def _update_active_set(side: Array, y: Array, Ax: Array, l: Array, u: Array) -> int:
    """Release and activate rows, in place, and return how many have changed."""
    changes = 0
    for i in range(side.size):
        if l[i] == u[i]:
            continue
        violation = max(l[i] - Ax[i], Ax[i] - u[i])
        if side[i] * y[i] < 0:
            side[i] = 0.0
            y[i] = 0.0
            changes += 1
        elif side[i] == 0 and violation > NEGLIGIBLE * (1 + abs(Ax[i])):
            side[i] = 1.0 if Ax[i] > u[i] else -1.0
            changes += 1
    return changes


@compiled
def _newton_system(
    image: Array, Aty: Array, side: Array, q: Array, l: Array, u: Array, regularisation: float
) -> tuple[Array, Array, float]:
    """Return the right-hand side of the next correction, the μ of each row, and the worst relative residual.

    The equations are Px + q + Aᵀy = 0, and that each active row is at its bound. `image` is (Px, Ax).
    """
    n = q.size
    rhs = np.zeros(image.size)
    mu = np.zeros(side.size)
    for j in range(n):
        rhs[j] = -(image[j] + q[j] + Aty[j])
    for i in range(side.size):
        if side[i] != 0 or l[i] == u[i]:
            bound = u[i] if side[i] > 0 else l[i]
            rhs[n + i] = bound - image[n + i]
            mu[i] = regularisation
        else:
            mu[i] = np.inf

    error = 0.0
    for i in range(image.size):
        error = np.maximum(error, abs(rhs[i]) / (1 + abs(image[i])))
    return rhs, mu, error

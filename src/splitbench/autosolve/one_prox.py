"""Solve a problem whose answer is one prox, as in denoising.

The minimiser of w‖x − z‖²/2 + g(x) is the prox of g at z, with the step 1/w. That is the first iterate of
forward-backward splitting at this step, from any start, and we report it as such.

Iterating would only repeat that prox. So we test the answer by a condition that uses the value of g instead.
At the minimiser, s = w(z − x) is a subgradient of g, and so g(0) ≥ g(x) − ⟨s, x⟩. For a norm this is an
equality, and what it misses by is the duality gap. It fails if a huge weight magnifies the rounding in x.

A set, or a user's own term, is left to the race, whose tests also find a projection that has lost its digits.
"""

import numpy as np

from splitbench.autosolve.objective import OBJECTIVE_ACCURACY
from splitbench.functions import SquaredDistance
from splitbench.model.solution import Result
from splitbench.model.splitting import Splitting


def solve_by_one_prox(splitting: Splitting) -> Result | None:
    """Return the solution, or None if the problem is not of this form or the answer fails its test."""
    if len(splitting.terms) != 2 or not splitting.has_objective:
        return None
    f, g = splitting.terms
    if type(g) is SquaredDistance:
        f, g = g, f
    if type(f) is not SquaredDistance or g.has_domain or not g.offers("prox"):
        return None

    step = 1 / f.weight
    x = g.prox(f.center, step)
    penalty = g.value(x)
    removed = f.center - x
    objective = float(f.weight * (removed @ removed) / 2 + penalty)
    gap = penalty - f.weight * (removed @ x) - g.value(np.zeros(x.size))
    if not gap <= OBJECTIVE_ACCURACY * abs(objective) < np.inf:
        return None
    if splitting.has_own_variables:  # Otherwise this would only copy x, which takes long for a long signal.
        x = splitting.recover(x)
    implementation = f"one prox of {g}, which is the solution"
    return Result("converged", objective, x, 1, "fbs", step, implementation=implementation)

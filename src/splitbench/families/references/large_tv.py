"""A reference for ½‖Bx − z‖² + χ TV(x) where the image is too large for the conic solver.

No factorisation is affordable here, so the point comes from iterating: the ADMM of `restoring`, which works
in the cosine basis. The reference does not rest on that method being right. It is trusted only as far as two
certificates go, which are computed from the point and its multiplier alone.

- A feasible dual point gives a lower bound on the objective, which `extra` holds under "lower_bound".
- The norm of the optimality residual is the reference's `certificate`.

Small images reach rounding in both. On large ones the gap closes long before x is exact, and runs are then
ranked by their objective gap.
"""

import numpy as np

from splitbench.arrays import Array, norm
from splitbench.families.signals.restoring import Admm, run_rounds
from splitbench.families.signals.variation import Variation
from splitbench.model.solution import Reference
from splitbench.tolerances import ITERATION_ROUNDING

# Each of the two stages may take this many iterations times pixels, which is some ten seconds, but at least
# FEWEST_ITERATIONS.
WORK = 4e8
FEWEST_ITERATIONS = 2000
MOST_ITERATIONS = 100_000

SMALLEST_GAP = 1e-12  # The first stage ends at this relative gap.
ITERATIONS_PER_CHECK = 250


def large_tv_reference(problem: Variation) -> Reference:
    """Close the duality gap with a varying penalty, and then shrink the residual with a fixed one."""
    admm = Admm(problem)
    if admm.solution_is_constant():
        x = np.full(problem.z.size, admm.mean)
        return _reference(problem, x, admm.multiplier_of_constant(), problem.objective(x))

    limit = int(np.clip(WORK / problem.z.size, FEWEST_ITERATIONS, MOST_ITERATIONS))
    tau = admm.central_penalty()
    outcome = run_rounds(problem, admm, tau, tau_is_fixed=False, gap=SMALLEST_GAP, limit=limit)
    lower_bound = outcome.lower_bound
    candidates = [_reference(problem, outcome.x, admm.multiplier(), lower_bound)]
    for _ in range(limit // ITERATIONS_PER_CHECK):
        admm.run(ITERATIONS_PER_CHECK, tau, factor=1.0)
        lower_bound = max(lower_bound, admm.lower_bound())
        candidates[1:] = [_reference(problem, admm.estimate(), admm.multiplier(), lower_bound)]
        if candidates[-1].certificate <= ITERATION_ROUNDING * norm(problem.z):
            return candidates[-1]
    best = min(candidates, key=lambda reference: reference.objective or 0.0)
    return _reference(problem, best.x, best.extra["multiplier"], lower_bound)


def _reference(problem: Variation, x: Array, multiplier: Array, lower_bound: float) -> Reference:
    """Return the point with its certificate. The multiplier need not be the only one."""
    L = problem.penalty.operator
    stationarity = problem.B(problem.B(x) - problem.z) + L.T @ multiplier
    differences = L @ x
    complementarity = differences - problem.penalty.term.prox(differences + multiplier, 1.0)
    certificate = float(np.hypot(norm(stationarity), norm(complementarity)))
    extra = {"multiplier": multiplier, "lower_bound": np.array(lower_bound)}
    return Reference(x, problem.objective(x), certificate, unique=False, extra=extra)

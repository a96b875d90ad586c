"""Solve a program by ADMM: when to adapt the step, when to polish and when to stop.

`_candidates` runs ADMM on the equilibrated program and yields points: the iterates, and now and then what the
active-set method or the polish makes of them. `_run` judges each point by its residuals in the original
units, and looks for a certificate that there is no solution.

The schedule is heuristic. It lets the work that a failed attempt can waste grow only with the work that ADMM
has done. It does not affect which points count as converged.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Literal, NamedTuple

import numpy as np

from splitbench.arrays import Array
from splitbench.errors import InputError
from splitbench.qp.active_set import solve_on_active_set
from splitbench.qp.admm import ADMM
from splitbench.qp.infeasibility import proves_descent_ray, proves_infeasible
from splitbench.qp.polish import COLD_START_WEIGHT, polish
from splitbench.qp.program import Program
from splitbench.qp.scaling import equilibrate

Status = Literal["converged", "max_iterations", "infeasible", "unbounded"]

MAX_ITERATIONS = 50_000
FIRST_STEP = 3.0

# The residuals are checked after this many iterations, or after a twentieth of those so far if that is more.
CHECK_INTERVAL = 25
# The iteration count grows by this factor between active-set attempts, and between changes of the step.
INTERVAL_GROWTH = 1.3
# An active-set attempt that fails wastes about this many factorisations. ADMM does as much work in between.
FACTORISATIONS_PER_ATTEMPT = 4

# The polish runs at this iteration, and whenever the count has doubled.
FIRST_POLISH = 100
# Its budget is one factorisation for this many iterations so far, up to MAX_FACTORISATIONS.
ITERATIONS_PER_FACTORISATION = 10
MAX_FACTORISATIONS = 1000


@dataclass(frozen=True)
class Outcome:
    """What `solve` returns.

    Attributes:
        status: "converged", "max_iterations", "infeasible" or "unbounded". The last two rest on a certificate
            whose equations hold to 1e-12 of their terms.
        x: the solution. With "max_iterations" it is the best point seen, and with "unbounded" a feasible one.
        y: the multipliers.
        objective: the objective at x. It is +∞ if the program is infeasible, and −∞ if it is unbounded.
        iterations: the iterations of ADMM. They leave out the polish, and so do not measure the work.
        step: the last step of ADMM.
        message: how the run ended, with a warning if P is slightly indefinite.
        polished: whether x and y came from an active-set polish, and not straight from ADMM.

    Examples:
        >>> import numpy as np
        >>> from splitbench import qp
        >>> program = qp.Program(P=np.eye(2), q=[0, 0], r=5, A=[[1, 1]], l=[2], u=[np.inf])
        >>> outcome = qp.solve(program)
        >>> outcome.status, round(outcome.objective, 9)
        ('converged', 6.0)
    """

    status: Status
    x: Array
    y: Array
    objective: float
    iterations: int
    step: float
    message: str
    polished: bool = False


class _Drift(NamedTuple):
    """The difference of two successive points. It tends to a certificate if there is no solution."""

    x: Array
    y: Array


class _Candidate(NamedTuple):
    """A point to judge, after so many iterations of ADMM."""

    x: Array
    y: Array
    iterations: int
    polished: bool
    drift: _Drift | None = None


def solve(
    program: Program,
    *,
    tolerance: float = 1e-9,
    max_iterations: int = MAX_ITERATIONS,
    step: float | None = None,
) -> Outcome:
    """Solve by ADMM with equilibration and an active-set polish. No other solver is called.

    ADMM runs with the relaxation 1.6 on the lifted splitting, and equality rows take a thousandth of the
    step. From iteration 25 on, ever more rarely, the active rows are guessed and the program is solved on
    them. After 100, 200, 400, … iterations that guess is corrected by Newton's method, with at most one
    factorisation for each 10 iterations so far.

    Rounded data can give P a negative eigenvalue. If its size is within 1e-5 of the greatest eigenvalue, the
    message names it, and there is no guarantee. A more negative one is refused.

    Time and memory are those of factorising [[P, Aᵀ], [A, 0]] many times over. A program with many more
    active rows than variables, whose solution and multipliers span five orders of magnitude, can end at
    `max_iterations`. One that is infeasible by less than the tolerance may count as converged. With a nearly
    singular P, x is less accurate than the objective.

    Args:
        program: the `Program`.
        tolerance: the bound on the three relative `Residuals` of the program as given.
        max_iterations: the limit on the iterations of ADMM.
        step: the inverse of the penalty on the equilibrated program. It is adapted unless given.

    Examples:
        >>> import numpy as np
        >>> from splitbench import qp
        >>> program = qp.Program(P=np.eye(2), q=[0, 0], r=5, A=[[1, 1]], l=[2], u=[np.inf])
        >>> qp.solve(program).x
        array([1., 1.])
    """
    _check_settings(tolerance, max_iterations, step)
    caveat = program.convexity_caveat()
    outcome = _run(program, tolerance, max_iterations, step)
    if caveat:
        return replace(outcome, message=f"{outcome.message}. {caveat}")
    return outcome


def is_valid_step(step: float) -> bool:
    """Return whether the solver accepts this step. The range is the same for its inverse, the penalty."""
    return 1e-12 <= step <= 1e12


def _check_settings(tolerance: object, max_iterations: object, step: object) -> None:
    if not (isinstance(tolerance, Real) and 0 < float(tolerance) < 1):
        raise InputError(f"tolerance must lie between 0 and 1, not {tolerance!r}")
    if not (isinstance(max_iterations, Integral) and int(max_iterations) >= 1):
        raise InputError(f"max_iterations must be a positive whole number, not {max_iterations!r}")
    if step is not None and not (isinstance(step, Real) and is_valid_step(float(step))):
        raise InputError(f"step must lie between 1e-12 and 1e12, not {step!r}")


def _run(program: Program, tolerance: float, max_iterations: int, step: float | None) -> Outcome:
    """Judge the candidates in turn, until one solves the program or proves that nothing does."""
    first_step = float(step or FIRST_STEP)
    best = _Candidate(np.zeros(program.n), np.zeros(program.m), iterations=0, polished=False)
    contradiction = program.contradiction()
    if contradiction:
        return _outcome(program, "infeasible", best, 0, first_step, f"infeasible: {contradiction}")

    scaled = equilibrate(program)
    admm = ADMM(scaled.program, first_step)
    least_error = np.inf
    for candidate in _candidates(admm, max_iterations, adaptive=step is None):
        iterations = candidate.iterations
        x = scaled.unscale_x(candidate.x)
        y = scaled.unscale_y(candidate.y)
        error = program.residuals(x, y).worst
        if error < least_error:
            best = _Candidate(x, y, iterations, candidate.polished)
            least_error = error

        drift = candidate.drift
        if drift is not None and proves_infeasible(scaled.program, drift.y):
            message = "infeasible: a combination of the constraints is contradictory"
            return _outcome(program, "infeasible", best, iterations, admm.step, message)
        if drift is not None and proves_descent_ray(scaled.program, drift.x):
            remaining = max(1, max_iterations - iterations)
            search = _run(program.without_objective(), tolerance, remaining, step)
            total = min(iterations + search.iterations, max_iterations)
            return _outcome_with_descent_ray(program, search, total, admm.step)
        if least_error <= tolerance:
            route = "ADMM and an active-set polish" if best.polished else "ADMM alone"
            return _outcome(program, "converged", best, iterations, admm.step, f"converged by {route}")

    message = f"not converged: relative residual {least_error:.1e}, above {tolerance:g}"
    return _outcome(program, "max_iterations", best, iterations, admm.step, message)


def _outcome_with_descent_ray(program: Program, search: Outcome, iterations: int, step: float) -> Outcome:
    """Return the outcome for a program with a ray of descent, given the `search` for a feasible point.

    The ray proves nothing without a feasible point to start from.
    """
    point = _Candidate(search.x, search.y, search.iterations, search.polished)
    if search.status == "converged":
        message = "unbounded: the objective falls without limit along a ray"
        return _outcome(program, "unbounded", point, iterations, step, message)
    if search.status == "infeasible":
        return _outcome(program, "infeasible", point, iterations, step, search.message)
    message = "not converged: the program is either unbounded or infeasible"
    return _outcome(program, "max_iterations", point, iterations, step, message)


def _outcome(
    program: Program, status: Status, point: _Candidate, iterations: int, step: float, message: str
) -> Outcome:
    """Return the outcome at an unscaled point, with the objective that the status calls for."""
    if status == "infeasible":
        objective = np.inf
    elif status == "unbounded":
        objective = -np.inf
    else:
        objective = program.objective(point.x)
    return Outcome(status, point.x, point.y, objective, iterations, step, message, point.polished)


def _candidates(admm: ADMM, max_iterations: int, *, adaptive: bool) -> Iterator[_Candidate]:
    """Run ADMM, and yield its iterates and their polished forms. A polish never changes ADMM's iterates."""
    iterations = 0
    next_attempt = float(CHECK_INTERVAL)
    next_adaptation = float(CHECK_INTERVAL)
    next_polish = min(FIRST_POLISH, max_iterations)
    while iterations < max_iterations:
        previous_x = admm.x
        previous_y = admm.y
        count = min(max(CHECK_INTERVAL, iterations // 20), next_polish - iterations)
        admm.advance(count)
        iterations += count

        if iterations >= next_attempt:
            solution = solve_on_active_set(admm.program, admm.system, admm.x, admm.y)
            if solution is not None:
                yield _Candidate(*solution, iterations, polished=True)
            wasted_iterations = FACTORISATIONS_PER_ATTEMPT * admm.system.solves_per_factorisation
            next_attempt = max(INTERVAL_GROWTH * iterations, iterations + wasted_iterations)

        if iterations < next_polish:
            yield _Candidate(admm.x, admm.y, iterations, polished=False)
        else:
            drift = _Drift(admm.x - previous_x, admm.y - previous_y)
            yield _Candidate(admm.x, admm.y, iterations, polished=False, drift=drift)
            yield from _polished_candidates(admm, iterations)
            next_polish = min(2 * iterations, max_iterations)

        # The step changes ever more rarely, because ADMM's convergence rests on a step that stays put.
        if adaptive and next_adaptation <= iterations < max_iterations:
            admm.adapt_step()
            next_adaptation = INTERVAL_GROWTH * iterations


def _polished_candidates(admm: ADMM, iterations: int) -> Iterator[_Candidate]:
    """Yield the point after each round of a polish that starts from ADMM's iterate."""
    budget = min(iterations // ITERATIONS_PER_FACTORISATION, MAX_FACTORISATIONS)
    x = admm.x
    y = admm.y
    for next_x, next_y in polish(admm.program, admm.system, x, y, weight=COLD_START_WEIGHT, budget=budget):
        yield _Candidate(next_x, next_y, iterations, polished=True, drift=_Drift(next_x - x, next_y - y))
        x = next_x
        y = next_y

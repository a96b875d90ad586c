"""Solve a quadratic program, or prove that it has no solution.

schedule.py proposes points, by ADMM, a polish and interior-point steps. Here we judge each in the original
units, look for a certificate that there is no solution, and report the outcome.
"""

from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Literal

import numpy as np

from splitbench.arrays import Array
from splitbench.errors import InputError
from splitbench.qp.infeasibility import proves_descent_ray, proves_infeasible
from splitbench.qp.judging import Error, Judge
from splitbench.qp.polish import LEAST_WEIGHT, polish
from splitbench.qp.program import Program
from splitbench.qp.schedule import FIRST_POLISH as FIRST_POLISH  # problems/qp.py imports it from here.
from splitbench.qp.schedule import FIRST_STEP, Candidate, ScaledRun, candidates

Status = Literal["converged", "max_iterations", "infeasible", "unbounded"]

MAX_ITERATIONS = 50_000

# A solution that is refined has the right active set or nearly so, and gets this many factorisations.
REFINEMENT_BUDGET = 4


@dataclass(frozen=True)
class Outcome:
    """What `solve` returns.

    Attributes:
        status: "converged", "max_iterations", "infeasible" or "unbounded". The last two rest on a certificate
            whose equations hold to 1e-12 of their terms.
        x: the solution. With "max_iterations" it is the best point seen, and with "unbounded" a feasible one.
        y: the multipliers.
        objective: the objective at x. It is +∞ if the program is infeasible, and −∞ if it is unbounded.
        iterations: the iterations of ADMM, in all its runs. They leave out the polish, and so do not measure
            the work.
        step: the last step of ADMM.
        message: how the run ended, with a warning if P is slightly indefinite.
        polished: whether x and y came from an active-set polish, and not straight from an iteration.
        interior: whether interior-point steps found them, after ADMM had proved slow.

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
    interior: bool = False


def solve(
    program: Program,
    *,
    tolerance: float = 1e-9,
    max_iterations: int = MAX_ITERATIONS,
    step: float | None = None,
    interior: bool = True,
) -> Outcome:
    """Solve by ADMM with equilibration and an active-set polish. No other solver is called.

    ADMM runs with the relaxation 1.6 on the lifted splitting, and equality rows take a thousandth of the
    step. From iteration 25 on, ever more rarely, the active rows are guessed and the program is solved on
    them. After 100, 200, 400, … iterations that guess is corrected by Newton's method, with at most one
    factorisation for each 10 iterations so far. If the program is not solved after 100 iterations,
    interior-point steps get one try. A badly scaled program then gets a second run of ADMM, in units that do
    not depend on those of its data. The two take turns.

    "converged" means that each constraint, and the optimality condition of each variable, holds on its own
    scale. A large row or cost can hide only its own rounding, and only in what is linked to it.

    Rounded data can give P a negative eigenvalue. If its size is within 1e-5 of the greatest eigenvalue, the
    message names it, and there is no guarantee. A more negative one is refused.

    Time and memory are those of factorising [[P, Aᵀ], [A, 0]] many times over. A program with many more
    active rows than variables, whose solution and multipliers span five orders of magnitude, can end at
    `max_iterations`. So can one in which linked costs or values span ten orders or more, in any units. One
    that is infeasible by less than the tolerance, or by a bound that is a rounded 0, may count as converged.
    With a nearly singular P, x is less accurate than the objective.

    Args:
        program: the `Program`.
        tolerance: the bound on the three relative `Residuals` of the program as given, and on the error of
            each row and each variable, relative to its own terms.
        max_iterations: the limit on the iterations of ADMM.
        step: the inverse of the penalty on the equilibrated program. It is adapted unless given.
        interior: whether interior-point steps may be tried. They never are if the step is given.

    Examples:
        >>> import numpy as np
        >>> from splitbench import qp
        >>> program = qp.Program(P=np.eye(2), q=[0, 0], r=5, A=[[1, 1]], l=[2], u=[np.inf])
        >>> qp.solve(program).x
        array([1., 1.])
    """
    _check_settings(tolerance, max_iterations, step)
    caveat = program.convexity_caveat()
    outcome = _run(program, tolerance, max_iterations, step, interior and step is None)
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


def _run(
    program: Program, tolerance: float, max_iterations: int, step: float | None, interior: bool
) -> Outcome:
    """Judge the candidates in turn, until one solves the program or proves that nothing does."""
    best = Candidate(np.zeros(program.n), np.zeros(program.m), polished=False)
    contradiction = program.contradiction()
    if contradiction:
        first_step = float(step or FIRST_STEP)
        return _outcome(program, "infeasible", best, 0, first_step, f"infeasible: {contradiction}")

    judge = Judge(program, tolerance)
    least_error = Error(np.inf, np.inf)
    for run, candidate, iterations in candidates(program, judge, max_iterations, step, interior):
        scaled = run.scaled
        last_step = run.admm.step
        x, y, error, is_excused = judge(scaled, candidate.x, candidate.y)
        if error < least_error:
            best = candidate._replace(x=x, y=y)
            least_error = error

        drift = candidate.drift
        if drift is not None and proves_infeasible(scaled.program, drift.y):
            message = "infeasible: a combination of the constraints is contradictory"
            return _outcome(program, "infeasible", best, iterations, last_step, message)
        if drift is not None and proves_descent_ray(scaled.program, drift.x):
            remaining = max(1, max_iterations - iterations)
            search = _run(program.without_objective(), tolerance, remaining, step, interior)
            total = min(iterations + search.iterations, max_iterations)
            return _outcome_with_descent_ray(program, search, total, last_step)
        if least_error.backward <= tolerance:
            if is_excused:
                best = _refined(run, judge, best, tolerance)
            return _outcome(program, "converged", best, iterations, last_step, f"converged by {_route(best)}")

    if least_error.residual > tolerance:
        message = f"not converged: relative residual {least_error.residual:.1e}, above {tolerance:g}"
    else:
        message = (
            f"not converged: one row or variable is wrong by {least_error.backward:.1e} of its own size, "
            f"above {tolerance:g}"
        )
    return _outcome(program, "max_iterations", best, iterations, last_step, message)


def _route(solution: Candidate) -> str:
    if solution.interior:
        return (
            "ADMM, interior-point steps and a polish"
            if solution.polished
            else "ADMM and interior-point steps"
        )
    return "ADMM and an active-set polish" if solution.polished else "ADMM alone"


def _refined(run: ScaledRun, judge: Judge, solution: Candidate, tolerance: float) -> Candidate:
    """Return an unscaled solution after a few more rounds of the polish, if it stays a solution.

    The judge excuses the rounding of a large entry in all that is linked to it, though much of that can often
    be computed more accurately.
    """
    scaled = run.scaled
    start = (scaled.scale_x(solution.x), scaled.scale_y(solution.y))
    for point in polish(
        scaled.program, run.admm.system, *start, weight=LEAST_WEIGHT, budget=REFINEMENT_BUDGET
    ):
        x, y, error, is_excused = judge(scaled, *point)
        if error.backward <= tolerance:
            solution = solution._replace(x=x, y=y, polished=True)
            if not is_excused:
                break
    return solution


def _outcome_with_descent_ray(program: Program, search: Outcome, iterations: int, step: float) -> Outcome:
    """Return the outcome for a program with a ray of descent, given the `search` for a feasible point.

    The ray proves nothing without a feasible point to start from.
    """
    point = Candidate(search.x, search.y, search.polished)
    if search.status == "converged":
        message = "unbounded: the objective falls without limit along a ray"
        return _outcome(program, "unbounded", point, iterations, step, message)
    if search.status == "infeasible":
        return _outcome(program, "infeasible", point, iterations, step, search.message)
    message = "not converged: the program is either unbounded or infeasible"
    return _outcome(program, "max_iterations", point, iterations, step, message)


def _outcome(
    program: Program, status: Status, point: Candidate, iterations: int, step: float, message: str
) -> Outcome:
    """Return the outcome at an unscaled point, with the objective that the status calls for."""
    if status == "infeasible":
        objective = np.inf
    elif status == "unbounded":
        objective = -np.inf
    else:
        objective = program.objective(point.x)
    return Outcome(
        status, point.x, point.y, objective, iterations, step, message, point.polished, point.interior
    )

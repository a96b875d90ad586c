"""Solve a program by ADMM: when to adapt the step, when to polish and when to stop.

A `_Run` is ADMM on a scaled program. It yields points: the iterates, and now and then what the active-set
method or the polish makes of them. `_run` judges each point in the original units, and looks for a
certificate that there is no solution.

The first run is on the equilibrated program, whose scaling still reflects the units of the data. These are
usually well chosen. If it has not finished after its first polish, interior-point steps get one try. If they
fail too, and the program's natural units are far from those of the data, a second run in natural units takes
turns with the first.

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
from splitbench.qp.interior import interior_points
from splitbench.qp.judging import Error, Judge
from splitbench.qp.natural_units import Scaling, differ
from splitbench.qp.polish import COLD_START_WEIGHT, LEAST_WEIGHT, polish
from splitbench.qp.program import Program
from splitbench.qp.scaling import equilibrate

Status = Literal["converged", "max_iterations", "infeasible", "unbounded"]

MAX_ITERATIONS = 50_000
FIRST_STEP = 3.0

# The residuals are checked after this many iterations, or after a twentieth of those so far if that is more.
CHECK_INTERVAL = 25
# The iteration count grows by this factor between active-set attempts, and between changes of the step.
INTERVAL_GROWTH = 1.3
# An active-set attempt that fails wastes about this many factorisations. ADMM does as much work before each.
FACTORISATIONS_PER_ATTEMPT = 4
# The first attempt need not wait for that if the residual is already this small, as it then mostly succeeds.
PROMISING_RESIDUAL = 0.1

# The polish runs at this iteration, and whenever the count has doubled.
FIRST_POLISH = 100
# Its budget is one factorisation for this many iterations so far, up to MAX_FACTORISATIONS.
ITERATIONS_PER_FACTORISATION = 10
MAX_FACTORISATIONS = 1000

# A solution that is refined has the right active set or nearly so, and gets this many factorisations.
REFINEMENT_BUDGET = 4

# The interior-point steps end once this many in a row have not halved the least residual. They do not end at
# the tolerance, since the judge may want a far smaller residual than a loose tolerance does.
MOST_IDLE_STEPS = 60
# The polish then starts from their best point, with this weight and so many factorisations.
CROSSOVER_WEIGHT = 1e-6
CROSSOVER_BUDGET = 20

# Two runs take turns for this share of the iterations. The rest goes to the first, so that a program that is
# hard in any units keeps most of them.
SHARED_PART = 0.25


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


class _Drift(NamedTuple):
    """The difference of two successive points. It tends to a certificate if there is no solution."""

    x: Array
    y: Array


class _Candidate(NamedTuple):
    """A point to judge."""

    x: Array
    y: Array
    polished: bool
    drift: _Drift | None = None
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
    best = _Candidate(np.zeros(program.n), np.zeros(program.m), polished=False)
    contradiction = program.contradiction()
    if contradiction:
        first_step = float(step or FIRST_STEP)
        return _outcome(program, "infeasible", best, 0, first_step, f"infeasible: {contradiction}")

    judge = Judge(program, tolerance)
    least_error = Error(np.inf, np.inf)
    for run, candidate, iterations in _candidates(program, judge, max_iterations, step, interior):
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


def _route(solution: _Candidate) -> str:
    if solution.interior:
        return (
            "ADMM, interior-point steps and a polish"
            if solution.polished
            else "ADMM and interior-point steps"
        )
    return "ADMM and an active-set polish" if solution.polished else "ADMM alone"


def _refined(run: "_Run", judge: Judge, solution: _Candidate, tolerance: float) -> _Candidate:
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
    point = _Candidate(search.x, search.y, search.polished)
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
    return Outcome(
        status, point.x, point.y, objective, iterations, step, message, point.polished, point.interior
    )


class _Run:
    """ADMM on one scaling of the program, with the schedule of its polishes and of its changes of step."""

    def __init__(self, scaled: Scaling, step: float | None) -> None:
        self.scaled = scaled
        self.admm = ADMM(scaled.program, float(step or FIRST_STEP))
        self.iterations = 0
        self._is_adaptive = step is None
        self._last_attempt = 0
        self._next_adaptation = float(CHECK_INTERVAL)

    def stage(self, most_iterations: int) -> Iterator[_Candidate]:
        """Run ADMM up to its next polish, and yield its iterates and their polished forms.

        A polish never changes ADMM's iterates.
        """
        admm = self.admm
        end = min(max(FIRST_POLISH, 2 * self.iterations), self.iterations + most_iterations)
        while self.iterations < end:
            self._adapt_step_if_due()
            previous_x = admm.x
            previous_y = admm.y
            count = min(max(CHECK_INTERVAL, self.iterations // 20), end - self.iterations)
            admm.advance(count)
            self.iterations += count
            yield from self._active_set_attempt_if_due()
            if self.iterations < end:
                yield _Candidate(admm.x, admm.y, polished=False)

        drift = _Drift(admm.x - previous_x, admm.y - previous_y)
        yield _Candidate(admm.x, admm.y, polished=False, drift=drift)
        yield from _polished_candidates(admm, self.iterations)

    def _adapt_step_if_due(self) -> None:
        # The step changes ever more rarely, because ADMM's convergence rests on a step that stays put.
        if self._is_adaptive and self.iterations >= self._next_adaptation:
            self.admm.adapt_step()
            self._next_adaptation = INTERVAL_GROWTH * self.iterations

    def _active_set_attempt_if_due(self) -> Iterator[_Candidate]:
        if not self._is_attempt_due():
            return
        self._last_attempt = self.iterations
        admm = self.admm
        solution = solve_on_active_set(admm.program, admm.system, admm.x, admm.y)
        if solution is not None:
            yield _Candidate(*solution, polished=True)

    def _is_attempt_due(self) -> bool:
        admm = self.admm
        if self.iterations < INTERVAL_GROWTH * self._last_attempt:
            return False
        wasted_iterations = FACTORISATIONS_PER_ATTEMPT * admm.system.solves_per_factorisation
        if self.iterations >= self._last_attempt + wasted_iterations:
            return True
        is_first_check = self.iterations <= CHECK_INTERVAL
        return is_first_check and admm.program.residuals(admm.x, admm.y).worst <= PROMISING_RESIDUAL


def _candidates(
    program: Program, judge: Judge, max_iterations: int, step: float | None, interior: bool
) -> Iterator[tuple[_Run, _Candidate, int]]:
    """Yield each candidate with its run, and with the iterations of all runs so far.

    Most programs are solved in the first stage of the first run, and so never pay for the second scaling.
    """
    first = _Run(equilibrate(program), step)
    for candidate in first.stage(max_iterations):
        yield first, candidate, first.iterations
    if interior and first.iterations < max_iterations:
        for candidate in _interior_candidates(first, judge):
            yield first, candidate, first.iterations

    runs = [first]
    if differ(first.scaled, judge.natural_units):
        runs.append(_Run(judge.natural_units, step))
    iterations = first.iterations
    while iterations < max_iterations:
        run = min(runs, key=lambda run: run.iterations)
        if iterations >= SHARED_PART * max_iterations:
            run = first
        of_other_run = iterations - run.iterations
        for candidate in run.stage(max_iterations - iterations):
            yield run, candidate, of_other_run + run.iterations
        iterations = of_other_run + run.iterations


def _polished_candidates(admm: ADMM, iterations: int) -> Iterator[_Candidate]:
    """Yield the point after each round of a polish that starts from ADMM's iterate."""
    budget = min(iterations // ITERATIONS_PER_FACTORISATION, MAX_FACTORISATIONS)
    x = admm.x
    y = admm.y
    for next_x, next_y in polish(admm.program, admm.system, x, y, weight=COLD_START_WEIGHT, budget=budget):
        yield _Candidate(next_x, next_y, polished=True, drift=_Drift(next_x - x, next_y - y))
        x = next_x
        y = next_y


def _interior_candidates(run: _Run, judge: Judge) -> Iterator[_Candidate]:
    """Yield the interior points that meet the tolerance, and then the polish of the best of all."""
    program = run.scaled.program
    system = run.admm.system
    best = (run.admm.x, run.admm.y)
    least_residual = np.inf
    idle_steps = 0
    for x, y in interior_points(program, system):
        residual = judge.residual(run.scaled, x, y)
        idle_steps = 0 if residual < least_residual / 2 else idle_steps + 1
        if residual < least_residual:
            best = (x, y)
            least_residual = residual
        if residual <= judge.tolerance:
            yield _Candidate(x, y, polished=False, interior=True)
        if idle_steps == MOST_IDLE_STEPS:
            break
    for x, y in polish(program, system, *best, weight=CROSSOVER_WEIGHT, budget=CROSSOVER_BUDGET):
        yield _Candidate(x, y, polished=True, interior=True)

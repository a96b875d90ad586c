"""The schedule of the QP solver: when to adapt the step of ADMM, when to polish, and what to try next.

A `ScaledRun` is ADMM on a scaled program. It yields candidates: the iterates, and now and then what the
active-set method or the polish makes of them. solver.py judges those, and decides when to stop.

The first run is on the equilibrated program, whose scaling still reflects the units of the data. These are
usually well chosen. If it has not finished after its first polish, interior-point steps get one try. If they
fail too, and the program's natural units are far from those of the data, a second run in natural units takes
turns with the first.

The schedule is heuristic. It lets the work that a failed attempt can waste grow only with the work that ADMM
has done. It does not affect which points count as converged.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from splitbench.arrays import Array
from splitbench.qp.active_set import solve_on_active_set
from splitbench.qp.admm import ADMM
from splitbench.qp.interior import interior_points
from splitbench.qp.judging import Judge
from splitbench.qp.natural_units import Scaling, differ
from splitbench.qp.polish import COLD_START_WEIGHT, polish
from splitbench.qp.program import Program
from splitbench.qp.scaling import equilibrate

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

# The interior-point steps end once this many in a row have not halved the least residual. They do not end at
# the tolerance, since the judge may want a far smaller residual than a loose tolerance does.
MOST_IDLE_STEPS = 60
# The polish then starts from their best point, with this weight and so many factorisations.
CROSSOVER_WEIGHT = 1e-6
CROSSOVER_BUDGET = 20

# Two runs take turns for this share of the iterations. The rest goes to the first, so that a program that is
# hard in any units keeps most of them.
SHARED_PART = 0.25


class Drift(NamedTuple):
    """The difference of two successive points. It tends to a certificate if there is no solution."""

    x: Array
    y: Array


class Candidate(NamedTuple):
    """A point to judge."""

    x: Array
    y: Array
    polished: bool
    drift: Drift | None = None
    interior: bool = False


class ScaledRun:
    """ADMM on one scaling of the program, with the schedule of its polishes and of its changes of step."""

    def __init__(self, scaled: Scaling, step: float | None) -> None:
        self.scaled = scaled
        self.admm = ADMM(scaled.program, float(step or FIRST_STEP))
        self.iterations = 0
        self._is_adaptive = step is None
        self._last_attempt = 0
        self._next_adaptation = float(CHECK_INTERVAL)

    def stage(self, most_iterations: int) -> Iterator[Candidate]:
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
                yield Candidate(admm.x, admm.y, polished=False)

        drift = Drift(admm.x - previous_x, admm.y - previous_y)
        yield Candidate(admm.x, admm.y, polished=False, drift=drift)
        yield from _polished_candidates(admm, self.iterations)

    def _adapt_step_if_due(self) -> None:
        # The step changes ever more rarely, because ADMM's convergence rests on a step that stays put.
        if self._is_adaptive and self.iterations >= self._next_adaptation:
            self.admm.adapt_step()
            self._next_adaptation = INTERVAL_GROWTH * self.iterations

    def _active_set_attempt_if_due(self) -> Iterator[Candidate]:
        if not self._is_attempt_due():
            return
        self._last_attempt = self.iterations
        admm = self.admm
        solution = solve_on_active_set(admm.program, admm.system, admm.x, admm.y)
        if solution is not None:
            yield Candidate(*solution, polished=True)

    def _is_attempt_due(self) -> bool:
        admm = self.admm
        if self.iterations < INTERVAL_GROWTH * self._last_attempt:
            return False
        wasted_iterations = FACTORISATIONS_PER_ATTEMPT * admm.system.solves_per_factorisation
        if self.iterations >= self._last_attempt + wasted_iterations:
            return True
        is_first_check = self.iterations <= CHECK_INTERVAL
        return is_first_check and admm.program.residuals(admm.x, admm.y).worst <= PROMISING_RESIDUAL


def candidates(
    program: Program, judge: Judge, max_iterations: int, step: float | None, interior: bool
) -> Iterator[tuple[ScaledRun, Candidate, int]]:
    """Yield each candidate with its run, and with the iterations of all runs so far.

    Most programs are solved in the first stage of the first run, and so never pay for the second scaling.
    """
    first = ScaledRun(equilibrate(program), step)
    for candidate in first.stage(max_iterations):
        yield first, candidate, first.iterations
    if interior and first.iterations < max_iterations:
        for candidate in _interior_candidates(first, judge):
            yield first, candidate, first.iterations

    runs = [first]
    if differ(first.scaled, judge.natural_units):
        runs.append(ScaledRun(judge.natural_units, step))
    iterations = first.iterations
    while iterations < max_iterations:
        run = min(runs, key=lambda run: run.iterations)
        if iterations >= SHARED_PART * max_iterations:
            run = first
        of_other_run = iterations - run.iterations
        for candidate in run.stage(max_iterations - iterations):
            yield run, candidate, of_other_run + run.iterations
        iterations = of_other_run + run.iterations


def _polished_candidates(admm: ADMM, iterations: int) -> Iterator[Candidate]:
    """Yield the point after each round of a polish that starts from ADMM's iterate."""
    budget = min(iterations // ITERATIONS_PER_FACTORISATION, MAX_FACTORISATIONS)
    x = admm.x
    y = admm.y
    for next_x, next_y in polish(admm.program, admm.system, x, y, weight=COLD_START_WEIGHT, budget=budget):
        yield Candidate(next_x, next_y, polished=True, drift=Drift(next_x - x, next_y - y))
        x = next_x
        y = next_y


def _interior_candidates(run: ScaledRun, judge: Judge) -> Iterator[Candidate]:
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
            yield Candidate(x, y, polished=False, interior=True)
        if idle_steps == MOST_IDLE_STEPS:
            break
    for x, y in polish(program, system, *best, weight=CROSSOVER_WEIGHT, budget=CROSSOVER_BUDGET):
        yield Candidate(x, y, polished=True, interior=True)

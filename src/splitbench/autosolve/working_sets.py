"""Solve a sparse regression on a few of its columns, and check the answer on all of them.

The problem is to minimise loss(Ax) + ridge · ‖x‖²/2 + g(x). The convex penalty g keeps most entries at 0. It
is a sum over *blocks*, which are single entries, or groups as in the group lasso. A *working set* is a set of
columns that may be nonzero. A column outside it is a *violator* if a forward-backward step would move it from
0. There are two phases:

1. Solve on the set roughly, by a few iterations of FISTA. Then drop the columns that are 0, and add the worst
   violators, with those that are nearest to violating. Repeat until there is no violator.
2. Solve on the set to full accuracy, as `race` solves any problem. If there are violators now, add them and
   repeat. No column is dropped any more, so this ends.

The last point meets the optimality conditions of the whole problem: inside the set by the test of
`candidate`, and outside it exactly. The solvers celer and skglm use working sets too.
"""

from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from splitbench import functions as fn
from splitbench import registry
from splitbench.arrays import Array, norm
from splitbench.autosolve.candidate import Candidate
from splitbench.autosolve.race import SLOW_ITERATIONS, Progress, Race, default_limit
from splitbench.autosolve.restriction import Subproblem, blocks, subproblem
from splitbench.autosolve.scaling import LOSSES, has_intercept, rescaled
from splitbench.engine.run import Run
from splitbench.model.family import Family, Instance
from splitbench.model.method import Method
from splitbench.model.solution import Result
from splitbench.model.splitting import Splitting
from splitbench.reference.recession import endless_descent
from splitbench.tolerances import ITERATION_ROUNDING

# These are empirical. They decide how long solving takes, but not which points count as solutions.
# A new set may gain as many columns as it keeps, or this many if that is more. A smaller problem is solved
# whole.
LEAST_GROWTH = 100
# A column is near to violating if it would do so with a gradient this many times as large.
NEAR_VIOLATION = 1.25
# A rough solve ends when its moves have shrunk by this factor. It takes at most so many iterations, which
# cost less in plain Python than compiling the method would.
ROUGH_PROGRESS = 0.02
PLAIN_ITERATIONS = 60
MOST_ROUGH_ROUNDS = 20


def solve_on_working_sets(
    splitting: Splitting,
    max_iterations: int | None,
    progress: Progress | None,
) -> Result | None:
    """Return the solution, or None if the problem is no sparse regression or is not solved this way.

    Then the race on the whole problem takes over. It has more to try, and can say why there is no solution.
    """
    if not _as_regression(splitting):
        return None
    if has_intercept(splitting):
        # Centring keeps other columns from being parallel to the intercept's.
        splitting = rescaled(splitting) or splitting
    regression = _as_regression(splitting)
    if regression is None:
        return None
    limit = max_iterations or default_limit(splitting)
    search = _Search(*regression, _method(), limit)
    result = search.solve(splitting.start, progress)
    if result is None:
        return None
    return replace(result, x=splitting.recover(result.x))


@cache
def _method() -> type[Method]:
    """Return FISTA with restarts, which needs only a gradient and a prox, and adapts to the curvature."""
    return registry.methods()["fista_restart"]


def _as_regression(splitting: Splitting) -> tuple[Any, fn.Term] | None:
    """Return the loss and the penalty, if the problem is a regression that may gain from working sets."""
    size = splitting.start.size
    if splitting.coupled or len(splitting.terms) != 2 or size <= LEAST_GROWTH:
        return None
    loss, penalty = splitting.terms
    if type(penalty) in LOSSES:
        loss, penalty = penalty, loss
    if type(loss) not in LOSSES or blocks(penalty, size) is None:
        return None
    return loss, penalty


class _Search:
    """The search for the working set of one regression.

    Attributes:
        x: the latest point, in all columns.
        image: Ax.
        iterations: those on all working sets so far.
    """

    def __init__(self, loss: Any, penalty: fn.Term, method: type[Method], limit: int) -> None:
        self.loss = loss
        self.penalty = penalty
        self.method = method
        self.limit = limit
        self.blocks = blocks(penalty, loss.size)
        self.x = np.zeros(loss.size)
        self.image = np.zeros(loss.A.shape[0])
        self.iterations = 0

    def solve(self, start: Array, progress: Progress | None) -> Result | None:
        """Carry out the two phases. Return None if some set is not solved to full accuracy."""
        if start.any():
            self.x = start.copy()
            self.image = self.loss.A @ start
        gradient = self._gradient()
        current = self._grown(self.x != 0, gradient)
        rough_rounds = 0
        is_rough = True
        while self.iterations < self.limit:
            result = None
            if is_rough:
                self._iterate(current, ROUGH_PROGRESS)
                rough_rounds += 1
            else:
                result = self._solve_fully(current, progress)
                if not result.converged:
                    return None

            gradient = self._gradient()
            is_in_set = np.zeros(self.loss.size, bool)
            is_in_set[current.columns] = True
            has_violators = bool(self._violations(gradient, is_in_set).any())
            if result and not has_violators:
                return self._of_whole_problem(result, current)
            is_rough = is_rough and has_violators and rough_rounds < MOST_ROUGH_ROUNDS
            if has_violators:
                current = self._grown(self.x != 0 if is_rough else is_in_set, gradient)
        return None

    def _gradient(self) -> Array:
        """Return the gradient of the loss in all columns. It leaves out the ridge, which is flat at 0."""
        return self.loss.A.T @ self.loss.slope(self.image)

    def _violations(self, gradient: Array, is_in_set: Any) -> Array:
        """Return for each column outside the set how far a forward-backward step from 0 moves its block.

        Whether a block moves does not depend on the step size, so we take 1.
        """
        moves = np.abs(self.penalty.prox(-gradient, 1.0))
        moves[is_in_set] = 0.0
        return np.bincount(self.blocks, moves, len(moves))[self.blocks]

    def _grown(self, is_kept: Any, gradient: Array) -> Subproblem:
        """Return the problem on the blocks of the kept columns, and on the most promising of the others."""
        is_kept = self._whole_blocks(is_kept)
        growth = max(LEAST_GROWTH, int(is_kept.sum()))
        scores = self._violations(NEAR_VIOLATION * gradient, is_kept)
        promising = np.flatnonzero(scores)
        if len(promising) > growth:
            promising = promising[np.argpartition(-scores[promising], growth)[:growth]]
        is_kept[promising] = True
        # The worst violator always joins. If there is none, column 0 does, so that no set is empty.
        is_kept[np.argmax(self._violations(gradient, is_kept))] = True
        return subproblem(self.loss, self.penalty, np.flatnonzero(self._whole_blocks(is_kept)))

    def _whole_blocks(self, is_chosen: Any) -> Any:
        """Return the mask of all entries that share a block with a chosen one."""
        return np.bincount(self.blocks, is_chosen, len(is_chosen))[self.blocks] > 0

    def _iterate(self, current: Subproblem, progress: float) -> None:
        """Take a few iterations on the set, until the moves shrink by `progress` or are only rounding."""
        method = self._run_on(current).method()
        z = self.x[current.columns] / current.units
        state: Any = method.start(z)
        rounding = ITERATION_ROUNDING * norm(z)
        longest_move = 0.0
        for _ in range(min(PLAIN_ITERATIONS, self.limit - self.iterations - 1)):
            previous = state
            state = method.step(*state)
            self.iterations += 1
            move = norm(state[0] - previous[0])
            longest_move = max(longest_move, move)
            if not move > max(progress * longest_move, rounding):
                break
        self._move_to(method.estimate(*state), current)

    def _solve_fully(self, current: Subproblem, progress: Progress | None) -> Result:
        """Solve on the set. If a few more iterations do not suffice, a compiled run goes on from there."""
        self._iterate(current, 0.0)
        z = self.x[current.columns] / current.units
        run = replace(self._run_on(current), first_estimate=z)
        candidate = Candidate(Instance("working set", Family(), known={"data": {}}), run)
        # The residual is small too where the objective keeps falling along a ray, as for separable classes.
        if candidate.accepts(z) and not endless_descent(current.splitting, z):
            result = candidate.result()
        else:
            # The step 1/L needs no pilot run. Interior-point steps may finish a run that proves slow.
            remaining = self.limit - self.iterations
            race = Race([candidate], remaining, may_pilot=False, may_polish=True, first_round=SLOW_ITERATIONS)
            result = race.result(progress)
        self.iterations += max(result.iterations, 1)  # The test of a point takes a step too.
        self._move_to(result.x, current)
        return result

    def _run_on(self, current: Subproblem) -> Run:
        lipschitz = current.splitting.terms[0].lipschitz
        return Run(self.method, current.splitting, 1 / lipschitz if lipschitz else 1.0)

    def _move_to(self, z: Array, current: Subproblem) -> None:
        """Make z the latest point. It is in the variables of the set, whose columns are scaled by `units`."""
        coefficients = current.units * z
        self.x = np.zeros(self.loss.size)
        self.x[current.columns] = coefficients
        self.image = current.matrix @ coefficients

    def _of_whole_problem(self, result: Result, last: Subproblem) -> Result:
        """Return the result on the last set as one of the whole problem."""
        x = self.x
        objective = self.loss.of_image(self.image) + self.loss.ridge * (x @ x) / 2 + self.penalty.value(x)
        on_set = f"on a working set of {len(last.columns):,} of the {x.size:,} columns"
        remarks = [result.message, f"the step is for the problem {on_set}, with their norms evened out"]
        return replace(
            result,
            x=x,
            objective=float(objective),
            iterations=self.iterations,
            message="; ".join(filter(None, remarks)),
            implementation=result.implementation.replace("on the splitting working_set", on_set),
        )

"""One run in the race to solve a problem, and the test of whether it has."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from splitbench.arrays import Array
from splitbench.autosolve.objective import Objective, nearer_base
from splitbench.engine.driver import Stepper
from splitbench.engine.oracle_calls import record_oracle_calls
from splitbench.engine.run import Run
from splitbench.model.claims import in_range
from splitbench.model.family import Instance
from splitbench.model.optimality import Optimality, Suggestions, assess
from splitbench.model.regrouping import by_origin, origin_of
from splitbench.model.solution import Result
from splitbench.model.summands import Sample

AIM = 1e-12  # the relative optimality residual at which solving stops
ENOUGH = 1e-11  # that of a run which gets no further
STUCK = 0.9  # a round that leaves this share of the residual has got no further
PATIENCE = 2  # rounds in which a run is still and stuck, before it is given up
CLOSE = 1e-3  # a residual from which the next round may well end in rounding
STRIDE, LEAST_STRIDE = 1 / 8, 25  # iterations between two tests of such a run: a share of all so far, or more
NEVER = float(np.finfo(np.float64).tiny)  # a tolerance that leaves only stillness to stop a run


class Candidate:
    """`point` is its best guess in the splitting's variables, and `residual` says how good that is.

    It is judged on the terms as they were given, however the run groups them.
    """

    def __init__(self, instance: Instance, run: Run) -> None:
        self.instance, self.run = instance, replace(run, tolerance=NEVER)
        self.splitting = origin_of(run.splitting)
        self.point, self.residual = run.splitting.start, math.inf
        self.solved = self.ended = False
        self._stepper: Stepper | None = None
        self._idle_rounds, self._cause = 0, ""

    def advance(self, reach: int, last: bool) -> bool:
        """Continue to `reach` iterations in all, and say whether the problem is solved."""
        run, before = self.run, self.residual
        self._stepper = self._stepper or Stepper(run)
        if self._solves_on_the_way(self._stepper, reach, stop_at_rest=True):
            return True
        if run.status == "converged" and run.iterations < reach:
            if self._judge(run.x, self._heard, stuck_at=math.inf):
                return True
            before = min(before, self.residual)
            if self._solves_on_the_way(self._stepper, reach, stop_at_rest=False):
                return True
        if run.status == "diverged" or not math.isfinite(run.error_measure.initial):
            run.status, self.point, self.ended = "diverged", run.x, True
            return False
        self._judge(run.x, self._heard, stuck_at=0.0 if last else STUCK * before)
        idle = run.status == "converged" and not self.residual < STUCK * before
        self._idle_rounds = self._idle_rounds + 1 if idle else 0
        self.ended = last or self._idle_rounds == PATIENCE
        return self.solved

    def standing(self) -> tuple[bool, float, float]:
        """Less is better. Residuals of one order of magnitude say little, so there the objective decides."""
        objective = np.nan_to_num(self._answer()[1], nan=math.inf)
        return self.run.status == "diverged", np.floor(np.log10(self.residual)), objective

    def result(self) -> Result:
        run, (x, objective) = self.run, self._answer()
        status, message = ("converged", "") if self.solved else self._shortfall()
        value = None if math.isnan(objective) else objective
        return Result(status, value, x, run.iterations, run.kind.name, float(run.tau), message)

    def _solves_on_the_way(self, stepper: Stepper, reach: int, *, stop_at_rest: bool) -> bool:
        """Advance, and test a close run now and then, so that it does not spend a round at its rounding."""
        run = self.run
        while (before := self.residual) < CLOSE:
            if (stop := run.iterations + max(int(STRIDE * run.iterations), LEAST_STRIDE)) >= reach:
                break
            stepper.advance(stop, stop_at_rest=stop_at_rest)
            if run.iterations < stop or run.status == "diverged":
                return False
            if self._judge(run.x, self._heard, stuck_at=STUCK * before if before <= ENOUGH else math.inf):
                return True
        stepper.advance(reach, stop_at_rest=stop_at_rest)
        return False

    def _heard(self) -> list[list[Sample]]:
        return by_origin(self.run.splitting, record_oracle_calls(self.run, self.run.final))

    def _judge(self, x: Array, suggestions: Suggestions, stuck_at: float) -> bool:
        """A run whose residual is still `stuck_at` or more has got no further, so a little less will do."""
        run = self.run
        found = assess(self.splitting, x, suggestions)
        if found is None:
            self.point, self._cause = x, "the terms offer no way to test optimality"
            return False
        base = nearer_base(found.point, run.splitting.start)
        self.point, self.residual = found.tidied, found.residual(base)
        stuck = self.residual >= stuck_at
        small = self.residual <= (ENOUGH if stuck else AIM)
        rounded = stuck and run.status == "converged" and found.is_rounding
        optimal = ((small or rounded) and found.heeds_every_term()) or (stuck and found.bounds_error(base))
        self._cause = self._objection(found) if optimal else ""
        self.solved = optimal and not self._cause
        return self.solved

    def _objection(self, found: Optimality) -> str:
        """To a point that has passed the test of its residuals."""
        family, data = self.instance.family, self.instance.data
        if not family.confirms(data, self._answer()[0]):
            return "the point fails its family's own test of optimality, as on badly conditioned data"
        if self.splitting.has_objective:
            objective, least = Objective(self.splitting.objective, self.splitting.start), found.objective
            if (excess := objective(objective.snapped(self.point)) - least) > objective.allowance(least):
                return f"a large weight magnifies the rounding in x, which adds {excess:.1e} to the objective"
        return ""

    def _answer(self) -> tuple[Array, float]:
        """x, and the family's objective there or else the splitting's. NaN where there is none."""
        splitting = self.splitting
        x, start = splitting.recover(self.point), splitting.recover(splitting.start)
        if self.run.status == "diverged":
            return x, math.nan
        own = Objective(partial(self.instance.family.objective, self.instance.data), start)
        if not math.isnan(own(x)) or not splitting.has_objective:
            return (x := own.snapped(x)), own(x)
        objective = Objective(splitting.objective, splitting.start)
        return splitting.recover(point := objective.snapped(self.point)), objective(point)

    def _shortfall(self) -> tuple[str, str]:
        run, method = self.run, self.run.method()
        if run.status == "diverged":
            if in_range(method):
                return "diverged", f"the iterates blow up at the step {run.tau:.6g}"
            return "diverged", f"the step range of this method ends at {method.max_step():.6g}"
        state = "the iterates stopped moving" if run.status == "converged" else "not converged"
        cause = self._cause or f"the relative optimality residual is {self.residual:.1e}"
        return "max_iterations", f"{state}; {cause}"

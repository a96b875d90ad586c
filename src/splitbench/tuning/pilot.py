"""Two ways to choose a step from a short run, with no knowledge of the solution."""

import copy
import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from splitbench.arrays import Array, norm
from splitbench.engine.driver import Driver
from splitbench.engine.oracle_calls import record_oracle_calls
from splitbench.engine.run import Run
from splitbench.engine.state import as_state, copy_state
from splitbench.measurement.jacobian import Derivative, Jacobians, derivative
from splitbench.measurement.state_space import StateSpace
from splitbench.measurement.target import TARGET
from splitbench.model.method import Method, State
from splitbench.model.solution import Solution
from splitbench.model.subgradients import nearest
from splitbench.model.summands import Sample, Summand
from splitbench.tolerances import EPSILON
from splitbench.tuning.search import Scores, minimise
from splitbench.tuning.trials import step_scale

LEG = 25  # iterations before the first change of step. The second comes after twice as many, and so on
LEGS, BALANCINGS = 4, 8  # the most changes by each rule
REACH = 30.0  # the first candidates lie within this factor of the present step, as does a balanced step
SETTLED = 2.0  # a change by less than this factor is the last
CANDIDATES = 4  # more steps at which the local rate is estimated
HORIZON = 512  # the highest power of a Jacobian
SHRUNK = 1e-3  # a power that leaves this share of a vector is high enough
STALLED = 0.99  # and one that leaves this share shows no rate
ARRIVED = 1e-9  # residuals that are too close to rounding to be balanced


class Pilot:
    """A run whose step may change on the way. `spent` counts its iterations and its products with Jacobians.

    To change the step, it takes the estimate and the terms' latest subgradients for the solution, and goes on
    from the method's `fixed_point` for them.
    """

    def __init__(self, run: Run, compiled: bool = True, state: State = ()) -> None:
        blind = copy.copy(run.splitting)
        blind.solution = None
        self.run = Run(run.kind, blind, run.tau, run.gamma)
        self.state, self.spent, self._compiled = state or self.run.start, 0, compiled
        self._scale = step_scale(self.run.method())
        self._driver: Driver | None = None
        self._derivative: Derivative | None = None
        self._power = 0  # of the Jacobians that are being compared

    @property
    def is_stationary(self) -> bool:
        return all(np.ndim(entry) for entry in self.state)

    @property
    def has_dual(self) -> bool:
        """Whether the state holds more than the solution."""
        return self.run.kind.fixed_point is not Method.fixed_point

    def advance(self, iterations: int) -> None:
        run = replace(self.run, limit=iterations)
        run.start = self.state
        self._driver = self._driver or Driver([run], compiled=self._compiled)
        (ended,) = self._driver.again([run], None)
        self.state, self.spent = ended.final, self.spent + ended.iterations

    def by_local_rate(self) -> float:
        """The step at which the iteration, linearised where the pilot stands, converges fastest."""
        return self._adapt(LEGS, self.least_local_rate)

    def by_balance(self) -> float:
        """The step at which the relative primal and dual residuals are equal."""
        return self._adapt(BALANCINGS, self.balanced)

    def least_local_rate(self) -> float:
        tau, guess, self._power = self.run.tau, self._guess(), 0
        scale = replace(self._scale, low=tau / REACH**2, high=min(self._scale.high, tau * REACH**2))
        steps = sorted({min(tau * REACH**power, scale.high) for power in (-1, -0.5, 0, 0.5, 1)})
        scores: Scores = dict(zip(steps, self._predicted(steps, guess), strict=True))
        minimise(scores, lambda more: self._predicted(more, guess), scale, CANDIDATES, 0.1, at_once=2)
        best = min(scores, key=scores.__getitem__)
        return best if scores[best] < 0.95 * scores[tau] else tau

    def balanced(self) -> float:
        """As in ADMM: with (z, λ) from the outer term's prox at the step t, the two are t‖Δλ‖ and ‖Δz‖/t."""
        run = self.run
        following = as_state(run.method().step(*copy_state(self.state)))
        asked = ((run, self.state), (run, following), (replace(run, tau=2 * run.tau), following))
        old, new, doubled = (record_oracle_calls(*pair)[run.splitting.outer_index][-1] for pair in asked)
        primal = new.step * norm(_force(new) - _force(old)) / max(norm(new.point), norm(old.point))
        dual = norm(new.point - old.point) / (new.step * max(norm(_force(new)), norm(_force(old))))
        if not (new.step and primal + dual > ARRIVED):
            return run.tau
        change = float(np.clip(np.sqrt(dual / primal), 1 / REACH, REACH))
        return min(run.tau * (change if doubled.step > new.step else 1 / change), self._scale.high)

    def _adapt(self, legs: int, choose: Callable[[], float]) -> float:
        for leg in range(legs):
            self.advance(LEG * (leg + 1))
            before, tau = self.run.tau, float(f"{choose():.3g}")  # so coarse that rounding has no say
            tau = min(tau, self._scale.high)
            self.state, self.run = self._state_at(tau, self._guess()), replace(self.run, tau=tau)
            if leg and abs(math.log(tau / before)) < math.log(SETTLED):
                break
        return self.run.tau

    def _guess(self) -> Solution:
        splitting, x = (
            self.run.splitting,
            np.array(self.run.method().estimate(*copy_state(self.state)), float),
        )
        if not self.has_dual:
            return Solution(x)
        subgradients, multiplier = [], None
        for index, (term, notes) in enumerate(
            zip(splitting.terms, record_oracle_calls(self.run, self.state), strict=True)
        ):
            part = Summand.of(term)
            heard = nearest(notes, part.outer, part.image(x)) or next(reversed(notes), None)
            if heard is None:
                heard = Sample(term, x, term.gradient(x.copy()))
            if index == splitting.outer_index:
                multiplier = _force(heard)
            subgradients.append(
                part.pull_back(heard.subgradient) if heard.term is not term else heard.subgradient
            )
        return Solution(x, subgradients, multiplier)

    def _state_at(self, tau: float, guess: Solution) -> State:
        if tau == self.run.tau:
            return self.state
        return copy_state(as_state(replace(self.run, tau=tau).method().fixed_point(guess)))

    def _predicted(self, steps: Sequence[float], guess: Solution) -> list[float]:
        """The iterations to the target at each step's local rate, which the m-th root of ‖Jᵐv‖/‖v‖ estimates.

        v is the way from the start, which is rich in slow modes as the error is. A residual or a random
        vector is rich in fast ones, and would favour a step that damps only those.
        """
        self._derivative = own = self._derivative or derivative(self.run, self._compiled)
        assert own is not None
        states = [StateSpace(replace(self.run, tau=tau)) for tau in steps]
        points = np.array([np.concatenate(self._state_at(tau, guess)) for tau in steps])
        ways = points - np.array([np.concatenate(one.run.start) for one in states])
        batches = [slice(first, first + own.capacity) for first in range(0, len(steps), own.capacity)]
        jacobians = [Jacobians(own, states[rows], points[rows]) for rows in batches]
        first = np.array([one.length(way) for one, way in zip(states, ways, strict=True)])
        power, more = 0, self._power or 8
        while more:
            for jacobian, rows in zip(jacobians, batches, strict=True):
                ways[rows] = jacobian.apply(ways[rows], more)
            shares = np.array([one.length(way) for one, way in zip(states, ways, strict=True)]) / first
            power += more
            more = 0 if self._power or power >= HORIZON or (shares <= SHRUNK).any() else power
        self._power, self.spent = power, self.spent + power * len(steps)
        return [_iterations(share, power) for share in shares.tolist()]


def _iterations(share: float, power: int) -> float:
    if not share < STALLED:
        return math.inf
    return max(power * math.log(TARGET) / math.log(max(share, EPSILON**0.75)), 1.0)  # below that is rounding


def _force(sample: Sample) -> Array:
    return sample.subgradient if sample.multiplier is None else sample.multiplier

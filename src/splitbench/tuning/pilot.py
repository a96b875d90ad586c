"""Choose a step from a short pilot run, with no knowledge of the solution.

The pilot runs in legs of growing length, and after each leg one of two rules proposes a new step:

- The local rate. We linearise the iteration where the pilot stands, at several steps, and take the step whose
  Jacobian shrinks the error fastest.
- Residual balancing, as it is usual for ADMM. We take the step at which the relative primal and dual
  residuals would be equal.

A method's state depends on its step. To change the step, we take the estimate and the terms' latest
subgradients for the solution, and go on from the method's `fixed_point` for them.

The constants are empirical, and trade the pilot's work against the quality of its step. scripts/steps.py
measures both.
"""

import copy
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from splitbench.arrays import Array, norm
from splitbench.engine.driver import Driver
from splitbench.engine.oracle_calls import record_oracle_calls
from splitbench.engine.run import Run
from splitbench.engine.state import as_state, copy_state
from splitbench.measurement.jacobian import Derivative, Jacobians, derivative
from splitbench.measurement.state_space import StateSpace
from splitbench.model.method import Method, State
from splitbench.model.solution import Solution
from splitbench.model.subgradients import nearest
from splitbench.model.summands import Sample, Summand
from splitbench.tolerances import EPSILON
from splitbench.tuning.search import Scores, minimise
from splitbench.tuning.trials import step_scale

FIRST_LEG = 25  # The first leg has this many iterations, the second twice as many, and so on.
LOCAL_RATE_LEGS = 4
BALANCING_LEGS = 8
REACH = 30.0  # The first candidates lie within this factor of the present step, as does a balanced step.
SETTLED = 2.0  # A change of step by less than this factor is the last.

MORE_CANDIDATES = 4  # The local rate is estimated at five steps, and then at up to so many more,
CANDIDATE_GAIN = 0.1  # each of which must promise to lower the count by this share.
WORTH_CHANGING = 0.95  # A new step must need less than this share of the present step's iterations.

# The power of the Jacobians is doubled, from the first to the highest, until one shrinks its vector enough.
FIRST_POWER = 8
HIGHEST_POWER = 512
SHRUNK_ENOUGH = 1e-3
STALLED = 0.99  # A power that leaves this share of its vector shows no rate.
LEAST_SHARE = EPSILON**0.75  # What is left below this share is rounding.

# Relative residuals below this are too close to rounding to be balanced.
LEAST_RESIDUAL = 1e-9


class Pilot:
    """A run whose step may change on the way. It starts from `state`, or else from the start of `run`."""

    def __init__(self, run: Run, compiled: bool = True, state: State = ()) -> None:
        unsolved = copy.copy(run.splitting)
        unsolved.solution = None
        self.run = Run(run.kind, unsolved, run.tau, run.gamma, accuracy=run.accuracy)
        self.state = state or self.run.start
        self.spent = 0  # the iterations and the products with Jacobians so far
        self._compiled = compiled
        self._scale = step_scale(self.run.method())

    @cached_property
    def _driver(self) -> Driver:
        run = replace(self.run)
        run.start = self.state
        return Driver([run], compiled=self._compiled)

    @cached_property
    def _derivative(self) -> Derivative | None:
        return derivative(self.run, self._driver.batch.trace)

    @property
    def is_stationary(self) -> bool:
        """Whether the state is free of scalars, such as a counter, that change the iteration."""
        return all(np.ndim(entry) for entry in self.state)

    @property
    def has_dual(self) -> bool:
        """Whether the state holds more than the solution."""
        return self.run.kind.fixed_point is not Method.fixed_point

    def by_local_rate(self) -> float:
        """Return the step at which the iteration, linearised where the pilot stands, converges fastest."""
        return self._adapt(LOCAL_RATE_LEGS, self._step_of_least_local_rate)

    def by_balance(self) -> float:
        """Return the step at which the relative primal and dual residuals are equal."""
        return self._adapt(BALANCING_LEGS, self._balanced_step)

    def _adapt(self, legs: int, propose_step: Callable[[], float]) -> float:
        for leg in range(1, legs + 1):
            self._advance(FIRST_LEG * leg)
            before = self.run.tau
            # Three digits are so few that every machine takes the same step.
            tau = min(float(f"{propose_step():.3g}"), self._scale.high)
            self.state = self._state_at(tau, self._guess_solution())
            self.run = replace(self.run, tau=tau)
            if leg > 1 and abs(math.log(tau / before)) < math.log(SETTLED):
                break
        return self.run.tau

    def _advance(self, iterations: int) -> None:
        run = replace(self.run, limit=iterations)
        run.start = self.state
        (ended,) = self._driver.again([run], None)
        self.state = ended.final
        self.spent += ended.iterations

    def _guess_solution(self) -> Solution:
        """Return the estimate, with the subgradient that each term gives nearest to it in one iteration."""
        x = np.array(self.run.method().estimate(*copy_state(self.state)), float)
        if not self.has_dual:
            return Solution(x)
        splitting = self.run.splitting
        calls_by_term = record_oracle_calls(self.run, self.state)
        subgradients = []
        multiplier = None
        for index, (term, calls) in enumerate(zip(splitting.terms, calls_by_term, strict=True)):
            summand = Summand.of(term)
            sample = nearest(calls, summand.outer, summand.image(x))
            if sample is None:
                sample = calls[-1] if calls else Sample(term, x, term.gradient(x.copy()))
            if index == splitting.outer_index:
                multiplier = _multiplier(sample)
            if sample.term is term:
                subgradients.append(sample.subgradient)
            else:
                subgradients.append(summand.pull_back(sample.subgradient))
        return Solution(x, subgradients, multiplier)

    def _state_at(self, tau: float, guess: Solution) -> State:
        """Return the state that stands for the guess at another step."""
        if tau == self.run.tau:
            return self.state
        method = replace(self.run, tau=tau).method()
        return copy_state(as_state(method.fixed_point(guess)))

    def _step_of_least_local_rate(self) -> float:
        tau = self.run.tau
        guess = self._guess_solution()
        scale = replace(self._scale, low=tau / REACH**2, high=min(self._scale.high, tau * REACH**2))
        steps = sorted({min(tau * REACH**exponent, scale.high) for exponent in (-1, -0.5, 0, 0.5, 1)})
        counts, power = self._predict_counts(steps, guess)
        scores: Scores = dict(zip(steps, counts, strict=True))

        def evaluate(more_steps: list[float]) -> list[float]:
            # Estimates can be compared only if they come from the same power.
            return self._predict_counts(more_steps, guess, power)[0]

        minimise(scores, evaluate, scale, MORE_CANDIDATES, CANDIDATE_GAIN, at_once=2)
        best = min(scores, key=scores.__getitem__)
        return best if scores[best] < WORTH_CHANGING * scores[tau] else tau

    def _predict_counts(
        self, steps: Sequence[float], guess: Solution, power: int | None = None
    ) -> tuple[list[float], int]:
        """Return the iterations to the target that each step's local rate predicts, and the power m used.

        The m-th root of ‖Jᵐv‖ / ‖v‖ estimates the local rate. Unless m is given, it is doubled as needed.
        """
        assert self._derivative is not None
        spaces = [StateSpace(replace(self.run, tau=tau)) for tau in steps]
        points = np.array([np.concatenate(self._state_at(tau, guess)) for tau in steps])
        iteration = _PowerIteration(self._derivative, spaces, points)

        shares = iteration.advance(power or FIRST_POWER)
        if power is None:
            while iteration.power < HIGHEST_POWER and not (shares <= SHRUNK_ENOUGH).any():
                shares = iteration.advance(iteration.power)
        self.spent += iteration.power * len(steps)
        counts = [
            _iterations_to_target(share, iteration.power, self.run.accuracy) for share in shares.tolist()
        ]
        return counts, iteration.power

    def _balanced_step(self) -> float:
        """Return the step that would balance the residuals.

        Let the outer term's prox with the step t give the point z and the multiplier λ. As in ADMM, the
        primal residual is then t‖Δλ‖, and the dual one is ‖Δz‖ / t.
        """
        run = self.run
        following = as_state(run.method().step(*copy_state(self.state)))
        old = _last_outer_call(run, self.state)
        new = _last_outer_call(run, following)
        at_doubled_step = _last_outer_call(replace(run, tau=2 * run.tau), following)

        size_of_z = max(norm(new.point), norm(old.point))
        size_of_multiplier = max(norm(_multiplier(new)), norm(_multiplier(old)))
        primal = new.step * norm(_multiplier(new) - _multiplier(old)) / size_of_z
        dual = norm(new.point - old.point) / (new.step * size_of_multiplier)
        if not (new.step and primal + dual > LEAST_RESIDUAL):
            return run.tau

        change = float(np.clip(np.sqrt(dual / primal), 1 / REACH, REACH))
        # The method's own step may be a penalty, which is the inverse of t.
        if not at_doubled_step.step > new.step:
            change = 1 / change
        return min(run.tau * change, self._scale.high)


class _PowerIteration:
    """The vectors Jᵐv, for the Jacobian J at each of the `points`.

    v is the way from the start to the point, which is rich in slow modes as the error is. A residual or a
    random vector is rich in fast ones, and would favour a step that damps only those.
    """

    def __init__(self, derivative: Derivative, spaces: Sequence[StateSpace], points: Array) -> None:
        self.power = 0
        self._spaces = spaces
        self._vectors = points - np.array([np.concatenate(space.run.start) for space in spaces])
        self._first_lengths = self._lengths()
        self._batches = []
        for first in range(0, len(spaces), derivative.capacity):
            rows = slice(first, first + derivative.capacity)
            self._batches.append((rows, Jacobians(derivative, spaces[rows], points[rows])))

    def advance(self, products: int) -> Array:
        """Raise the power m by so much, and return each ‖Jᵐv‖ / ‖v‖."""
        for rows, jacobians in self._batches:
            self._vectors[rows] = jacobians.apply(self._vectors[rows], products)
        self.power += products
        return self._lengths() / self._first_lengths

    def _lengths(self) -> Array:
        return np.array([space.length(v) for space, v in zip(self._spaces, self._vectors, strict=True)])


def _iterations_to_target(share: float, power: int, accuracy: float) -> float:
    """Extrapolate from `power` iterations that leave this share of the error."""
    if not share < STALLED:
        return math.inf
    return max(power * math.log(accuracy) / math.log(max(share, LEAST_SHARE)), 1.0)


def _last_outer_call(run: Run, state: State) -> Sample:
    return record_oracle_calls(run, state)[run.splitting.outer_index][-1]


def _multiplier(sample: Sample) -> Array:
    """Return the multiplier of a call. Without a linear operator, the subgradient is that multiplier."""
    return sample.subgradient if sample.multiplier is None else sample.multiplier

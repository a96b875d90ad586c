"""Refute a claim by running the method's own code on proposed examples, with nothing symbolic."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable
from contextlib import suppress

import numpy as np

from splitbench.engine.iteration import STATE_PREFIX
from splitbench.engine.state import as_state, copy_state
from splitbench.model.method import Guarantee, Progress, State
from splitbench.proofs.examples import Example
from splitbench.proofs.problem_class import Subject
from splitbench.proofs.refutation import proposals
from splitbench.proofs.search import BoundSearch
from splitbench.proofs.tracing.model import MethodModel
from splitbench.tolerances import DATA_ROUNDING, EPSILON

# A claim is refuted only by a relative excess that no rounding explains. This is a hundred times
# DATA_ROUNDING. A claim that is false by less stays undecided.
CLEAR_EXCESS = 1e-10

# A factor is tested for at most so many iterations. The value is empirical, and limits only the time.
LONGEST_RUN = 300


class _Run:
    """A run of the method on an example. Its states are computed when they are first asked for."""

    def __init__(self, subject: Subject, example: Example) -> None:
        self.splitting = example.splitting().solved(example.reference())
        assert self.splitting.solution is not None
        self.method = subject.kind(self.splitting, subject.tau, subject.gamma)
        self.fixed_point = copy_state(as_state(self.method.fixed_point(self.splitting.solution)))
        fixed_point_size = self._norm(self.fixed_point)
        drift = self._distance(self._step(self.fixed_point), self.fixed_point)
        # If the method leaves its declared fixed point, an error measured from there refutes nothing.
        self.rests = drift <= DATA_ROUNDING * fixed_point_size

        self.states = [copy_state(as_state(self.method.start(self.splitting.start.copy())))]
        self.radius = self.error(0)
        self.size = max(fixed_point_size, self.radius)  # Rounding errors are relative to this.

    def _step(self, state: State) -> State:
        return copy_state(as_state(self.method.step(*copy_state(state))))

    def _distance(self, a: State, b: State) -> float:
        return float(self.method.distance(copy_state(a), copy_state(b)))

    def _norm(self, state: State) -> float:
        origin = tuple(0 * entry if np.ndim(entry) else entry for entry in state)
        return self._distance(state, origin)

    def state(self, k: int) -> State:
        while len(self.states) <= k:
            self.states.append(self._step(self.states[-1]))
        return self.states[k]

    def error(self, k: int) -> float:
        return self._distance(self.state(k), self.fixed_point)

    def measure(self, quantity: str, k: int, names: list[str]) -> float:
        """Return a quantity of a `Guarantee` at iteration k. `names` are those of the state's entries."""
        if quantity == "gap":  # The least objective value of an example is 0.
            estimate = self.method.estimate(*copy_state(self.state(k)))
            return float(self.splitting.objective(estimate))
        if quantity == "error":
            return self.error(k)
        if quantity == "residual":
            return self._distance(self.state(k), self.state(k + 1))
        return float(self.state(k)[names.index(quantity.removeprefix(STATE_PREFIX))])


def refute_factor(
    subject: Subject, model: MethodModel | None, claim: float, *, biased: bool
) -> Example | None:
    """Return an example on which an iteration multiplies the distance by more than `claim`, if one is found.

    `biased` says that no fixed point of the method solves the problem. The fault then lies with the method,
    and not with its `fixed_point`, so a run counts even though it does not rest there.
    """

    def violation(run: _Run) -> str | None:
        if not (run.rests or biased):
            return None
        for k in range(1, LONGEST_RUN):
            before = run.error(k - 1)
            after = run.error(k)
            allowed = claim * before + CLEAR_EXCESS * max(run.size, before)
            if before > 0 and allowed < after < math.inf:
                factor = after / before
                return f"iteration {k} multiplies the distance by {factor:.12g}, and {claim:.12g} is claimed"
            if not after > CLEAR_EXCESS * run.size:
                break
        return None

    from_model = proposals.for_factor(model, claim) if model else ()
    examples = itertools.chain(from_model, proposals.fixed_quadratics(subject, shifted=biased))
    return _first_counterexample(subject, examples, violation)


def refute_guarantee(
    model: MethodModel, guarantee: Guarantee, count: int, search: BoundSearch | None
) -> Example | None:
    """Return an example on which the guarantee fails within `count` iterations, if one is found.

    `search` is the search for a bound on its quantity at that iteration, whose worst case is tried first.
    """
    quantity = guarantee.quantity

    def violation(run: _Run) -> str | None:
        if not run.rests:
            return None
        values = np.array([run.measure(quantity, k, model.names) for k in range(count + 1)])
        histories = zip(model.names, zip(*run.states[1 : count + 1], strict=True), strict=True)
        scalars = {name: np.array(history) for name, history in histories if not np.ndim(history[0])}
        size = run.size**2 / float(model.unit) if quantity == "gap" else run.size
        progress = Progress(np.arange(1.0, count + 1), run.radius, values[:-1], EPSILON * size, scalars)

        found = values[1:]
        claimed = guarantee.at_most(progress) + np.zeros(count)
        rounding = CLEAR_EXCESS * np.abs(claimed) + DATA_ROUNDING * size
        exceeds = np.isfinite(found) & (found > claimed + rounding)
        if not exceeds.any():
            return None
        first = int(exceeds.argmax())
        return (
            f"at iteration {first + 1} the {quantity} is {found[first]:.12g}, "
            f"and {guarantee.name} claims at most {claimed[first]:.12g}"
        )

    from_search = proposals.for_bound(model, search) if search else ()
    examples = itertools.chain(from_search, proposals.fixed_quadratics(model.subject, shifted=False))
    return _first_counterexample(model.subject, examples, violation)


def _first_counterexample(
    subject: Subject, examples: Iterable[Example], violation: Callable[[_Run], str | None]
) -> Example | None:
    """Return the first example on whose run `violation` describes a failure, with that description."""
    for example in examples:
        # A method that cannot run on an example is not refuted by it.
        with np.errstate(all="ignore"), suppress(Exception):
            description = violation(_Run(subject, example))
            if description:
                return example.showing(description)
    return None

"""One run: a method at one step, what its progress is measured against, and how it ended."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np

from splitbench.arrays import Array, norm
from splitbench.engine.state import as_state, copy_state, zero_state
from splitbench.model.method import Method, State
from splitbench.model.splitting import Splitting
from splitbench.tolerances import ITERATION_ROUNDING, ORACLE_ROUNDING

CERTIFICATE_REACH = 4  # a step moves the reference by at most this many times step · certificate


@dataclass(frozen=True)
class ErrorMeasure:
    """What the progress of a run is measured against. Lengths are in the method's own `distance`."""

    quantity: Literal["error", "residual"]  # the error needs a fixed point that is unique and `exact`
    initial: float  # the measure at the start
    size: float  # of the state, against which it is rounded
    target: State | None = None  # the fixed point that the reference gives
    radius: float = np.nan  # from the start to the target
    noise: float = 0.0  # what one iteration may add to the measure
    error_noise: float = 0.0  # and to the error: rounding, and how far a step moves the target
    exact: bool = False  # the reference is as accurate as the run is to be
    target_moves: bool = False  # a step moves the target by more than the reference's accuracy explains


@dataclass
class Run:
    """A method at one step. The driver fills in how it ended."""

    kind: type[Method]
    splitting: Splitting
    tau: float
    gamma: float | None = None
    limit: int = 1000
    tolerance: float = 0.0  # of the measure, relative to its first value; 0 never stops a run

    status: str = field(init=False, default="max_iterations")
    iterations: int = field(init=False, default=0)
    final: State = field(init=False, default=())
    x: Array = field(init=False, default_factory=lambda: np.empty(0))  # the estimate that `final` stands for
    last_rest: State = field(init=False, default=())  # where it last seemed to rest, and went on
    why_unconverged: str = field(init=False, default="")  # why a run that ended at rest has not converged
    has_hidden_state: bool = field(init=False, default=False)  # it depended on more than its state
    seconds: float = field(init=False, default=0.0)

    def method(self) -> Method:
        """A fresh one each time, since a user's method may keep state of its own."""
        return self.kind(self.splitting, self.tau, self.gamma)

    @cached_property
    def start(self) -> State:
        return copy_state(as_state(self.method().start(self.splitting.start.copy())))

    @cached_property
    def error_measure(self) -> ErrorMeasure:
        method, solution, start = self.method(), self.splitting.solution, self.start
        method.start(self.splitting.start.copy())
        target = _fixed_point(method)
        size = float(method.distance(target or start, zero_state(start)))
        if not (solution and target):
            return ErrorMeasure("residual", self.move(start), size)
        size += float(norm(solution.x))
        radius = float(method.distance(start, target))
        # For an r-contraction T and any ŷ, ‖Ty − ŷ‖ ≤ r‖y − ŷ‖ + ‖Tŷ − ŷ‖. The last term, the defect, is
        # excused only as far as the certificate and rounding explain it; a wrong method is not.
        defect = self.move(target) if self.kind.converges else 0.0
        rounded, certified = self._excuses(size, solution.certificate or 0.0)
        misplaced = not defect <= rounded + certified
        noise = error_noise = ITERATION_ROUNDING * size + (0.0 if misplaced else defect)
        # The error to a rough reference levels off early, and a rate fitted to it would be a transient's.
        exact = misplaced or defect <= rounded or defect <= self.tolerance * self.move(start)
        if solution.unique and exact:
            return ErrorMeasure("error", radius, size, target, radius, noise, error_noise, exact, misplaced)
        noise = noise if exact else ITERATION_ROUNDING * size
        return ErrorMeasure(
            "residual", self.move(start), size, target, radius, noise, error_noise, exact, misplaced
        )

    def move(self, state: State) -> float:
        """How far one iteration moves a state."""
        method = self.method()
        method.start(self.splitting.start.copy())
        following = as_state(method.step(*copy_state(state)))
        if [np.shape(entry) for entry in following] != [np.shape(entry) for entry in state]:
            raise ValueError("step() must return a state with the entries and shapes that start() gives")
        return float(method.distance(following, state))

    def _excuses(self, size: float, certificate: float) -> tuple[float, float]:
        """How far a sound step may move the target: by rounding, and as the reference is inexact."""
        terms = self.splitting.terms
        stiffness = sum(term.lipschitz for term in terms if term.lipschitz < np.inf)
        step = 1 / self.tau if self.kind.couples else self.tau  # a penalty is the inverse of a step
        # The certificate is a gradient. A step, or the inverse of a curvature, turns it into a length.
        curvature = sum(term.convexity for term in terms) or stiffness
        gain = self.splitting.coupling.A.norm if self.kind.couples else 1.0
        reach = max(step / gain, gain / curvature) if curvature else max(step, 1 / step)
        rounded = ORACLE_ROUNDING * (1 + step * stiffness / gain**2) * size
        return rounded, CERTIFICATE_REACH * reach * certificate


def _fixed_point(method: Method) -> State | None:
    """None without a solution, or where the method needs multipliers that the solution lacks."""
    solution = method.splitting.solution
    if solution is None:
        return None
    try:
        return copy_state(as_state(method.fixed_point(solution)))
    except (IndexError, TypeError, ValueError):
        if solution.multiplier is None or not solution.subgradients:
            return None
        raise

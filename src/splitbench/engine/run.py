"""One run of a method at one step size: what its progress is measured by, and how it ended.

Progress is best measured by the *error*, which is the distance from the state to the fixed point of the
iteration. The method derives that fixed point from the reference solution, and we call it the *target*. The
error is used only if the solution is unique and the reference is accurate enough. Otherwise progress is
measured by the fixed-point *residual*, which is the distance from one state to the next.

One step from the target tests its accuracy. If T contracts by r, then for any point ŷ

    ‖Ty − ŷ‖ ≤ r‖y − ŷ‖ + ‖Tŷ − ŷ‖.

We call the last term the *defect* of the target. It is excused as noise as far as rounding and the
reference's certificate explain it. A larger defect is not excused, since the method may be wrong.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from splitbench.arrays import Array, norm
from splitbench.engine.state import as_state, copy_state, zero_state
from splitbench.model.method import Method, State
from splitbench.model.splitting import Splitting
from splitbench.tolerances import DEFAULT_ACCURACY, ITERATION_ROUNDING, ORACLE_ROUNDING

# A forward-backward step moves an inexact solution by about step · certificate. This margin is for methods
# that move it further, as each reflection may double the move.
CERTIFICATE_MARGIN = 4


class ErrorMeasure(NamedTuple):
    """How the progress of a run is measured. All lengths are in the method's own `distance`."""

    quantity: Literal["error", "residual"]
    initial: float  # the value of that quantity at the start
    size: float  # of the state, to which its rounding errors are proportional
    target: State | None = None  # the fixed point that the reference gives
    radius: float = np.nan  # the distance from the start to the target
    noise: float = 0.0  # the most that one iteration may add to the quantity through no fault of the method
    error_noise: float = 0.0  # the same for the error, also where the quantity is the residual
    exact: bool = False  # False if the reference is missing, or is less accurate than the run is to be
    target_moves: bool = False  # the defect is larger than rounding and the certificate explain


@dataclass
class Run:
    """A method at one step size on one splitting. The driver fills in how it ended."""

    kind: type[Method]
    splitting: Splitting
    tau: float
    gamma: float | None = None
    limit: int = 1000  # the most iterations
    tolerance: float = 0.0  # the factor by which the measured quantity must shrink; 0 never stops a run
    accuracy: float = DEFAULT_ACCURACY  # the relative error to which its iterations are counted
    first_estimate: Array | None = None  # a warm start, in place of the splitting's start

    status: str = field(init=False, default="max_iterations")  # or "converged", or "diverged"
    iterations: int = field(init=False, default=0)
    final: State = field(init=False, default=())
    x: Array = field(init=False, default_factory=lambda: np.empty(0))  # the estimate that `final` stands for
    last_rest: State = field(init=False, default=())  # where it last rested without having converged
    why_unconverged: str = field(init=False, default="")  # set if it ended at rest without having converged
    has_hidden_state: bool = field(init=False, default=False)  # its steps depended on more than its state
    seconds: float = field(init=False, default=0.0)
    checkpoints: dict[int, State] = field(init=False, default_factory=dict)  # a few states, by iteration

    def method(self) -> Method:
        """Return a new instance of the method. None is reused, since a user's may keep state of its own."""
        return self.kind(self.splitting, self.tau, self.gamma)

    @cached_property
    def theory(self) -> Method:
        """An instance that never steps, and is only asked for its step range and its claims."""
        return self.method()

    def started_method(self) -> Method:
        """Return a new instance whose `start` has been called, so that it is ready to step."""
        method = self.method()
        method.start(self.splitting.start.copy())
        return method

    @cached_property
    def start(self) -> State:
        """The state before the first iteration."""
        x = self.splitting.start if self.first_estimate is None else self.first_estimate
        return copy_state(as_state(self.method().start(x.copy())))

    def move(self, state: State) -> float:
        """Return how far one iteration moves a state."""
        method = self.started_method()
        following = as_state(method.step(*copy_state(state)))
        if list(map(np.shape, following)) != list(map(np.shape, state)):
            raise ValueError("step() must return a state with the entries and shapes that start() gives")
        return float(method.distance(following, state))

    @cached_property
    def error_measure(self) -> ErrorMeasure:
        """How this run's progress is measured, as the module's docstring explains."""
        start = self.start
        solution = self.splitting.solution
        method = self.started_method()
        target = _fixed_point(method)
        if not (solution and target):
            size = float(method.distance(start, zero_state(start)))
            return ErrorMeasure("residual", self.move(start), size)

        size = float(method.distance(target, zero_state(start))) + float(norm(solution.x))
        radius = float(method.distance(start, target))
        defect = self.move(target) if self.kind.converges else 0.0
        from_rounding, from_reference = self._explained_defect(size, solution.certificate or 0.0)
        target_moves = not defect <= from_rounding + from_reference  # a defect of NaN is not explained
        rounding = ITERATION_ROUNDING * size
        error_noise = rounding if target_moves else rounding + defect

        # The error to a rough reference levels off early, and a rate fitted to it would be a transient's.
        # If the target moves, it is the method that is in doubt and not the reference.
        exact = target_moves or defect <= from_rounding or defect <= self.tolerance * self.move(start)
        by_error = solution.unique and exact
        return ErrorMeasure(
            quantity="error" if by_error else "residual",
            initial=radius if by_error else self.move(start),
            size=size,
            target=target,
            radius=radius,
            noise=error_noise if exact else rounding,
            error_noise=error_noise,
            exact=exact,
            target_moves=target_moves,
        )

    def _explained_defect(self, size: float, certificate: float) -> tuple[float, float]:
        """Return how far a correct step may move the target: by rounding, and as the reference is inexact."""
        terms = self.splitting.terms
        lipschitz = sum(term.lipschitz for term in terms if term.lipschitz < np.inf)
        if self.kind.couples:
            step = 1 / self.tau  # τ is then a penalty, which is the inverse of a step
            coupling_norm = self.splitting.coupling.A.norm
        else:
            step = self.tau
            coupling_norm = 1.0
        from_rounding = ORACLE_ROUNDING * (1 + step * lipschitz / coupling_norm**2) * size

        # The certificate is the norm of a gradient. A step, or the inverse of a curvature, makes it a length.
        curvature = sum(term.convexity for term in terms) or lipschitz
        if curvature:
            length_per_gradient = max(step / coupling_norm, coupling_norm / curvature)
        else:
            length_per_gradient = max(step, 1 / step)
        return from_rounding, CERTIFICATE_MARGIN * length_per_gradient * certificate


def _fixed_point(method: Method) -> State | None:
    """Return the target, or None if there is no solution or it lacks multipliers that the method needs."""
    solution = method.splitting.solution
    if solution is None:
        return None
    try:
        return copy_state(as_state(method.fixed_point(solution)))
    except (IndexError, TypeError, ValueError):
        if solution.multiplier is None or not solution.subgradients:
            return None
        raise

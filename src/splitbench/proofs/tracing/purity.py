"""Make sure that a method keeps nothing outside its state, so that one traced step stands for all steps.

We inspect all that the method's code can reach, then trace it once more, and require that neither the trace
nor anything inspected has changed.
"""

from contextlib import suppress
from typing import Any

from splitbench.engine.inspection import Inspection
from splitbench.model.method import Method
from splitbench.proofs.errors import OutOfReachError
from splitbench.proofs.points import Point
from splitbench.proofs.tracing.tracer import Scalars, Trace, Tracer, state_from, vector_count


def require_purity(tracer: Tracer, scalars: Scalars, step: Trace) -> None:
    """Raise `OutOfReachError` unless the step from these scalars is always `step`, as it was traced."""
    method = tracer.method
    _observe(tracer, scalars)  # This fills any cached property, which would otherwise count as a change.
    inspection = Inspection(method)
    setup: Any = (method.start, type(method).__init__)
    reason = inspection.chance or inspection.obstacle or Inspection(setup).chance
    if reason:
        raise OutOfReachError(reason)

    _observe(tracer, scalars)
    if not tracer.trace_step(scalars).same_as(step) or inspection.changed():
        raise OutOfReachError("it keeps a hidden state, outside the one that step() returns")


def _observe(tracer: Tracer, scalars: Scalars) -> None:
    """Call `estimate` and `distance`, as a run does between its steps, in case they have side effects.

    If either does not work on symbolic points, that is reported when a proof needs it.
    """

    def estimate(method: Method, vectors: list[Point]) -> tuple[()]:
        with suppress(Exception):
            method.estimate(*state_from(scalars, vectors))
        return ()

    def distance(method: Method, vectors: list[Point]) -> tuple[()]:
        state = state_from(scalars, vectors)
        with suppress(Exception):
            method.distance(state, state)
        return ()

    tracer.trace("estimate", vector_count(scalars), estimate)
    tracer.trace("distance", vector_count(scalars), distance)

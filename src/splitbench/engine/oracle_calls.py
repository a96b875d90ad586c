"""Record what the terms answer while a method takes one step."""

import copy
from typing import Any

import numpy as np

from splitbench.arrays import Array
from splitbench.engine.run import Run
from splitbench.engine.state import copy_state
from splitbench.functions import Term
from splitbench.linalg.operators import Linear
from splitbench.model.method import State
from splitbench.model.summands import Sample


class _Overheard:
    """A term that notes the answers of its oracles."""

    def __init__(self, term: Term, notes: list[Sample]) -> None:
        self._term, self._notes = term, notes

    def __getattr__(self, name: str) -> Any:
        attribute = getattr(self._term, name)
        return _Overheard(attribute, self._notes) if isinstance(attribute, Term) else attribute

    def gradient(self, x: Array) -> Array:
        return self._note(np.array(x), self._term.gradient(x))[1]

    def prox(self, x: Array, tau: float) -> Array:
        asked, point = np.array(x), self._term.prox(x, tau)
        return self._note(point, (asked - point) / tau, None, tau)[0]

    def prox_through(self, operator: Linear, x: Array, tau: float) -> Array:
        asked, point = np.array(x), self._term.prox_through(operator, x, tau)
        multiplier = (operator @ point - asked) / tau
        return self._note(point, -(operator.T @ multiplier), multiplier, tau)[0]

    def _note(self, point: Array, subgradient: Array, *rest: Any) -> tuple[Array, Array]:
        self._notes.append(Sample(self._term, np.array(point), np.array(subgradient), *rest))
        return point, subgradient


def record_oracle_calls(run: Run, state: State) -> list[list[Sample]]:
    """For each term, what it answers when the method takes a step from this state."""
    notes: list[list[Sample]] = [[] for _ in run.splitting.terms]
    splitting: Any = copy.copy(run.splitting)
    splitting.terms = tuple(map(_Overheard, splitting.terms, notes))
    splitting.outer = _Overheard(splitting.outer, notes[splitting.outer_index])
    method = run.kind(splitting, run.tau, run.gamma)
    method.start(splitting.start.copy())
    method.step(*copy_state(state))
    return notes

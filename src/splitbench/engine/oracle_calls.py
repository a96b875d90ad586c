"""Record the subgradients that the terms reveal while a method takes one step.

Each call of a gradient or a prox gives a point and a true subgradient there: if p = prox_{τh}(x), then
(x − p)/τ is a subgradient of h at p. Near a solution these are the subgradients that show its optimality.
"""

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


def record_oracle_calls(run: Run, state: State) -> list[list[Sample]]:
    """Take one step from this state, and return for each term the samples that its oracles gave."""
    samples: list[list[Sample]] = [[] for _ in run.splitting.terms]
    splitting: Any = copy.copy(run.splitting)
    splitting.terms = tuple(map(_RecordingTerm, splitting.terms, samples))
    splitting.outer = _RecordingTerm(splitting.outer, samples[splitting.outer_index])
    method = run.kind(splitting, run.tau, run.gamma)
    method.start(splitting.start.copy())
    method.step(*copy_state(state))
    return samples


class _RecordingTerm:
    """A stand-in for a term, which appends a sample to a list at each call of an oracle.

    The arguments and results are copied, since an oracle or the method may overwrite them.
    """

    def __init__(self, term: Term, samples: list[Sample]) -> None:
        self._term = term
        self._samples = samples

    def __getattr__(self, name: str) -> Any:
        attribute = getattr(self._term, name)
        if isinstance(attribute, Term):  # a method may call an inner term, such as the h of h(Kx)
            return _RecordingTerm(attribute, self._samples)
        return attribute

    def gradient(self, x: Array) -> Array:
        point = np.array(x)
        gradient = self._term.gradient(x)
        self._record(point, gradient)
        return gradient

    def prox(self, x: Array, tau: float) -> Array:
        argument = np.array(x)
        point = self._term.prox(x, tau)
        self._record(point, (argument - point) / tau, None, tau)
        return point

    def prox_through(self, operator: Linear, x: Array, tau: float) -> Array:
        argument = np.array(x)
        point = self._term.prox_through(operator, x, tau)
        multiplier = (operator @ point - argument) / tau
        self._record(point, -(operator.T @ multiplier), multiplier, tau)
        return point

    def _record(self, point: Array, subgradient: Array, *multiplier_and_step: Any) -> None:
        self._samples.append(Sample(self._term, np.array(point), np.array(subgradient), *multiplier_and_step))

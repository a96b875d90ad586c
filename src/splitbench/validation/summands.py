"""A splitting as a sum of terms h(Kx + offset), and a plain iteration that finds its way on any such sum."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from splitbench.arrays import Array, norm
from splitbench.functions import Composed, Term
from splitbench.linalg.operators import Linear
from splitbench.model.splitting import Splitting
from splitbench.validation.oracles import Oracle, is_finite, offered

MARGIN = 1.01  # keeps the iteration strictly within its step range


@dataclass(eq=False)
class Summand:
    """h(factor · Kx + offset), where K is the identity unless given."""

    term: Term
    operator: Linear | None = None
    factor: float = 1.0
    offset: Any = 0.0

    @cached_property
    def oracles(self) -> dict[str, Oracle]:
        return offered(self.term)

    @property
    def operator_norm(self) -> float:
        return abs(self.factor) * self.operator.norm if self.operator else 1.0

    def argument(self, x: Array) -> Array:
        return self.factor * (self.operator @ x) + self.offset if self.operator else x

    def adjoint(self, y: Array) -> Array:
        return self.factor * (self.operator.T @ y) if self.operator else y

    def gradient(self, x: Array) -> Array:
        return self.adjoint(self.oracles["gradient"](self.argument(x)))


class TermSum:
    """The sum of a splitting's terms, as a function of x. It is `whole` if the iteration can use them all."""

    def __init__(self, splitting: Splitting) -> None:
        self.summands = [_summand(term) for term in splitting.terms]
        if splitting.coupled:
            A, B, c = splitting.coupling
            self.summands[1:2] = (
                [Summand(splitting.terms[1], A, -1 / B.scale, c / B.scale)] if B.scale else []
            )
        self.smooth = [one for one in self.summands if "gradient" in one.oracles]
        self.nonsmooth = [
            one for one in self.summands if "gradient" not in one.oracles and "prox" in one.oracles
        ]
        self.is_complete = len(self.smooth) + len(self.nonsmooth) == len(splitting.terms)
        self.lipschitz = sum(one.term.lipschitz * one.operator_norm**2 for one in self.smooth)
        self.step = 1 / self.lipschitz if self.lipschitz > 0 else splitting.scale

    def gradient(self, x: Array) -> Array:
        """Of the smooth terms."""
        return sum((one.gradient(x) for one in self.smooth), 0 * x)

    def values(self, x: Array) -> Array:
        """NaN where a term has no finite value."""
        asked = [(one.oracles.get("value"), one.argument(x)) for one in self.summands]
        return np.array([value(point)[0] if value else np.nan for value, point in asked])

    def iterates(self, x: Array) -> Iterator[tuple[Array, float]]:
        """Those of the Condat–Vũ method, each with the length of the whole state's move, while finite."""
        direct = next((one for one in self.nonsmooth if not one.operator), None)
        others = [one for one in self.nonsmooth if one is not direct and one.operator_norm]
        tau = self.step / (2 * MARGIN) if others else self.step
        sigmas = [1 / (self.step * len(others) * one.operator_norm**2) for one in others]
        duals = [0 * one.argument(x) for one in others]
        while True:
            ahead = x - tau * sum(
                (one.adjoint(y) for one, y in zip(others, duals, strict=True)), self.gradient(x)
            )
            if not is_finite(ahead):
                return
            ahead = direct.oracles["prox"](ahead, tau) if direct else ahead
            move = norm(ahead - x)
            for i, (one, sigma) in enumerate(zip(others, sigmas, strict=True)):
                if is_finite(point := duals[i] / sigma + one.argument(2 * ahead - x)):
                    dual = sigma * (point - one.oracles["prox"](point, 1 / sigma))
                    move, duals[i] = move + tau * one.operator_norm * norm(dual - duals[i]), dual
            if not is_finite(move):
                return
            x = ahead
            yield x, move


def _summand(term: Term) -> Summand:
    if isinstance(term, Composed) and not (term.offers("gradient") or term.offers("prox")):
        return Summand(term.term, term.operator)
    return Summand(term)

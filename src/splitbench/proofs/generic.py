"""A splitting that stands for every problem of a class. Its terms write their calls on a tape."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any, NoReturn

import numpy as np

from splitbench.arrays import inverse
from splitbench.functions.term import Term
from splitbench.model.method import Method
from splitbench.model.splitting import Splitting
from splitbench.proofs.points import OutOfReachError, Point, exact
from splitbench.proofs.recursion import LETTERS, ProblemClass, Tape
from splitbench.theory import Constants

ORACLES = ("value", "gradient", "prox", "subgradient")
TRAITS = ("lipschitz", "convexity", "is_zero", "is_gradient")
THROUGH_OPERATOR = "it works through a linear operator other than the identity"


def class_for(kind: type[Method], problems: ProblemClass) -> ProblemClass:
    """With a nonsmooth third term, if the method needs one and none is given."""
    missing = problems.beta_h is None and any(need.startswith("h.") for need in kind.needs)
    return replace(problems, beta_h=0.0) if missing else problems


def class_of(splitting: Splitting) -> ProblemClass:
    """As in the published factors, only the strong convexity of f counts, unless f is zero."""
    if splitting.coupled:
        raise OutOfReachError(THROUGH_OPERATOR)
    if len(splitting.terms) > len(LETTERS):
        raise OutOfReachError("the splitting has more than three terms")
    f, g, *h = splitting.terms
    beta_h = inverse(h[0].lipschitz) if h else None
    return ProblemClass(splitting.constants, beta_h, g.convexity if f.is_zero else 0.0)


class _Oracle(Term):
    """Any term of a class. It has the traits of `like`, if that is given."""

    _tape: Tape
    _unit: Fraction
    _solution: tuple[Point, Point] | None  # x* and u*, while the points are not differences

    def __init__(self, index: int, problems: ProblemClass, like: Term | None) -> None:
        inverse_lipschitz, convexity = problems.pairs[index]
        lipschitz = max(inverse(inverse_lipschitz), convexity)
        self._index = index
        self._offers = None if like is None else {oracle: like.offers(oracle) for oracle in ORACLES}
        self.lipschitz, self.convexity, self.is_zero = lipschitz, convexity, lipschitz == 0
        self.is_gradient = problems.constants.setting == "smooth"
        self.is_cocoercive = problems.constants.cocoercive
        if like is not None:
            vars(self).update({trait: getattr(like, trait) for trait in TRAITS})

    def _output(self, v: Any, tau: Fraction) -> Point:
        v, step = Point.of(v), tau / self._unit
        if self.is_zero:
            return v * 0
        x, u = self._solution or (Point(), Point())
        return (self._tape.call(self._index, step, v - x - u * step) + u) / self._unit

    def gradient(self, x: Any) -> Point:
        if self.lipschitz == math.inf:
            raise OutOfReachError(
                f"it takes a gradient or subgradient of the nonsmooth {LETTERS[self._index]}"
            )
        return self._output(x, Fraction(0))

    def prox(self, x: Any, tau: Any) -> Point:
        if not self.offers("prox"):
            raise OutOfReachError(THROUGH_OPERATOR)
        if exact(tau) <= 0:
            raise OutOfReachError(f"it takes a prox with the step {tau}")
        return x - self._output(x, exact(tau)) * tau

    def value(self, x: Any) -> NoReturn:
        raise OutOfReachError("it reads the values of a term, as a line search does")

    def offers(self, oracle: str) -> bool:
        return super().offers(oracle) if self._offers is None else self._offers.get(oracle, False)

    @property
    def is_set(self) -> NoReturn:  # type: ignore[override]
        raise OutOfReachError("it asks whether a term is a set, which the constants do not tell")

    def __getattr__(self, name: str) -> NoReturn:
        if name.startswith("_") or "_tape" not in vars(self):
            raise AttributeError(name)
        raise OutOfReachError(f"it reads {LETTERS[self._index]}.{name}, which not every term has")


class GenericSplitting(Splitting):
    """Any linear operator in it is the identity. With `like`, it has the weights and traits of that one.

    Otherwise its start and its scale vary with the size, so that a method that reads them shows it.
    """

    def __init__(self, problems: ProblemClass, size: int = 1, like: Splitting | None = None) -> None:
        count = len(problems.pairs)
        terms = [_Oracle(index, problems, like.terms[index] if like else None) for index in range(count)]
        super().__init__("any", *terms, start=like.start if like else np.arange(size), scale=float(size))
        self._constants = problems.constants
        if like:
            self.weights, self.scale = like.weights, like.scale
            self._hides_operator = like.outer is not like.terms[like.outer_index]

    _hides_operator = reads_operator = False

    @property
    def constants(self) -> Constants:
        return self._constants

    coupled_constants = constants

    @property
    def coupling(self) -> Any:  # type: ignore[override]
        if self._hides_operator:
            raise OutOfReachError(THROUGH_OPERATOR)
        self.reads_operator = True
        return super().coupling

    def record(self, tape: Tape, unit: Fraction) -> None:
        """From now on calls go on this tape, for the terms times `unit` and points less the solution."""
        for term in self.terms:
            vars(term).update(_tape=tape, _unit=unit, _solution=None)

    def place(self, x: Point, subgradients: Sequence[Point]) -> None:
        """Until the next tape, the solution is x and not the origin."""
        for term, u in zip(self.terms, subgradients, strict=True):
            vars(term)["_solution"] = (x, u)

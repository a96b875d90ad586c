"""A splitting that stands for every problem of a class. Its terms record their calls on a tape."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NoReturn

import numpy as np

from splitbench.functions.term import Term
from splitbench.model.splitting import Splitting
from splitbench.proofs.errors import THROUGH_OPERATOR, OutOfReachError
from splitbench.proofs.points import Point, exact
from splitbench.proofs.problem_class import ProblemClass
from splitbench.proofs.recursion import GRADIENT, LETTERS, Tape
from splitbench.theory import Constants

ORACLES = ("value", "gradient", "prox", "subgradient")
TRAITS = ("lipschitz", "convexity", "is_zero", "is_gradient")


class _GenericTerm(Term):
    """Any term of a class. If `like` is given, a method sees the oracles and the traits of that term."""

    _tape: Tape
    _unit: Fraction
    _solution: tuple[Point, Point]  # These are x* and the subgradient u* of this term there.

    def __init__(self, index: int, problems: ProblemClass, like: Term | None) -> None:
        constants = problems.terms[index]
        self._index = index
        self._offered: dict[str, bool] | None = None
        self.lipschitz = constants.lipschitz
        self.convexity = constants.convexity
        self.is_zero = constants.lipschitz == 0
        self.is_gradient = problems.setting == "smooth"
        self.is_cocoercive = problems.constants.cocoercive
        if like is not None:
            self._offered = {oracle: like.offers(oracle) for oracle in ORACLES}
            for trait in TRAITS:
                setattr(self, trait, getattr(like, trait))

    def _subgradient(self, v: Any, tau: Fraction) -> Point:
        """Return the u ∈ ∂term(x) with x = v − τu. On the tape, the term is scaled, shifted and tilted."""
        v = Point.of(v)
        if self.is_zero:
            return v * 0
        step = tau / self._unit
        x_star, u_star = self._solution
        output = self._tape.call(self._index, step, v - x_star - u_star * step)
        return (output + u_star) / self._unit

    def gradient(self, x: Any) -> Point:
        if self.lipschitz == math.inf:
            letter = LETTERS[self._index]
            raise OutOfReachError(f"it takes a gradient or subgradient of the nonsmooth {letter}")
        return self._subgradient(x, GRADIENT)

    def prox(self, x: Any, tau: Any) -> Point:
        if not self.offers("prox"):
            raise OutOfReachError(THROUGH_OPERATOR)
        if exact(tau) <= 0:
            raise OutOfReachError(f"it takes a prox with the step {tau}")
        return x - self._subgradient(x, exact(tau)) * tau

    def value(self, x: Any) -> NoReturn:
        raise OutOfReachError("it reads the values of a term, as a line search does")

    def offers(self, oracle: str) -> bool:
        if self._offered is None:
            return super().offers(oracle)
        return self._offered.get(oracle, False)

    @property
    def is_set(self) -> NoReturn:  # type: ignore[override]
        raise OutOfReachError("it asks whether a term is a set, which the constants do not tell")

    def __getattr__(self, name: str) -> NoReturn:
        is_traced = "_tape" in vars(self)
        if name.startswith("_") or not is_traced:
            raise AttributeError(name)
        raise OutOfReachError(f"it reads {LETTERS[self._index]}.{name}, which not every term has")


class GenericSplitting(Splitting):
    """Any problem of a class. A linear operator in it is the identity.

    If `like` is given, it has the start, the weights and the scale of that splitting. Otherwise its start and
    its scale vary with `size`, so that a method that reads them has different traces at different sizes.
    """

    reads_operator = False  # It becomes True once the method asks for the operator.
    _has_other_operator = False

    def __init__(self, problems: ProblemClass, size: int = 1, like: Splitting | None = None) -> None:
        self._generic_terms = [
            _GenericTerm(index, problems, like.terms[index] if like else None)
            for index in range(len(problems.terms))
        ]
        start = like.start if like else np.arange(size)
        super().__init__("any", *self._generic_terms, start=start, scale=float(size))
        self._constants = problems.constants
        if like:
            self.weights = like.weights
            self.scale = like.scale
            self._has_other_operator = like.outer_is_composed

    @property
    def constants(self) -> Constants:
        return self._constants

    coupled_constants = constants

    @property
    def coupling(self) -> Any:  # type: ignore[override]
        if self._has_other_operator:
            raise OutOfReachError(THROUGH_OPERATOR)
        self.reads_operator = True
        return super().coupling

    def record_on(self, tape: Tape, unit: Fraction) -> None:
        """Send all further calls to this tape, for the terms times `unit` and a solution at the origin."""
        for term in self._generic_terms:
            term._tape = tape
            term._unit = unit
            term._solution = (Point(), Point())

    def place_solution(self, x: Point, subgradients: Sequence[Point]) -> None:
        """Move the solution to x, with these subgradients of the terms, until the next tape."""
        for term, u in zip(self._generic_terms, subgradients, strict=True):
            term._solution = (x, u)

"""A splitting that stands for every problem of a class. Its terms record their calls on a tape.

A proof is only as good as this likeness. So while a method's code runs, the splitting is watched: the code
may read what all problems of the class share, and anything else raises `OutOfReachError`.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, NoReturn

import numpy as np

from splitbench.functions.term import Term
from splitbench.model.method import Method
from splitbench.model.splitting import Coupling, Splitting
from splitbench.proofs.dimension import AnySize
from splitbench.proofs.errors import THROUGH_OPERATOR, OutOfReachError, ThroughOperatorError
from splitbench.proofs.points import Point, exact
from splitbench.proofs.problem_class import ProblemClass
from splitbench.proofs.recursion import ADJOINT, GRADIENT, LETTERS, PRODUCT, Tape
from splitbench.theory import Constants

ORACLES = ("value", "gradient", "prox", "subgradient")
TRAITS = ("lipschitz", "convexity", "is_zero", "is_gradient", "size")

# Beside their functions, these attributes of a term and of a splitting are the same throughout a class.
_OF_EVERY_TERM = frozenset({"lipschitz", "convexity", "is_gradient", "is_cocoercive", "is_zero"})
_OF_EVERY_SPLITTING = frozenset({"terms", "constants", "coupled", "outer", "outer_index", "beside_outer"})
# A method may read these too, but its proof then holds only for K = I, or for equal weights.
ABOUT_OPERATOR = frozenset({"coupling", "coupled_constants", "outer_is_composed"})
WEIGHTS = "weights"


@dataclass
class _Recording:
    """What a splitting shares with its terms and its operator."""

    tape: Any = None
    unit: Any = None
    solution: Sequence[tuple[Point, Point]] = ()  # Each term's point x* and its subgradient u* there.
    is_watched: bool = False
    needs: Sequence[str] = ()  # The oracles that the watched method has declared.
    read: set[str] = field(default_factory=set)  # The attributes of the splitting that it has read.


class _GenericTerm(Term):
    """Any term of a class. If `like` is given, a method sees the oracles and the traits of that term."""

    def __init__(self, index: int, problems: ProblemClass, like: Term | None, recording: _Recording) -> None:
        self._recording = recording
        self._index = index
        self._offered: dict[str, bool] | None = None
        constants = problems.terms[index]
        self.lipschitz = constants.lipschitz
        self.convexity = constants.convexity
        self.is_zero = self._is_zero = index in problems.zero
        self.is_gradient = problems.setting == "smooth"
        self.is_cocoercive = problems.constants.cocoercive
        if like is not None:
            self._offered = {oracle: like.offers(oracle) for oracle in ORACLES}
            for trait in TRAITS:
                setattr(self, trait, getattr(like, trait))

    def _subgradient(self, v: Any, tau: Any) -> Point:
        """Return the u ∈ ∂term(x) with x = v − τu. On the tape, the term is scaled, shifted and tilted."""
        v = Point.of(v)
        if self._is_zero:
            return v * 0
        unit = self._recording.unit
        step = exact(tau) / unit
        x_star, u_star = self._recording.solution[self._index]
        output = self._recording.tape.call(self._index, step, v - x_star - u_star * step)
        return (output + u_star) / unit

    def gradient(self, x: Any) -> Point:
        if self.lipschitz == math.inf:
            letter = LETTERS[self._index]
            raise OutOfReachError(f"it takes a gradient or subgradient of the nonsmooth {letter}")
        return self._subgradient(x, GRADIENT)

    def prox(self, x: Any, tau: Any) -> Point:
        if self._offered and not self._offered["prox"]:
            raise OutOfReachError(f"it takes a prox that {LETTERS[self._index]} does not offer")
        _require_positive(tau)
        return x - self._subgradient(x, tau) * tau

    def prox_through(self, operator: Any, x: Any, tau: Any) -> Any:
        if operator.scale is not None:
            return super().prox_through(operator, x, tau)
        _require_positive(tau)
        tape = self._recording.tape
        is_placed = any(point.coefficients for point in self._recording.solution[self._index])
        if operator.term != PRODUCT or is_placed:
            raise OutOfReachError("it minimises through Kᵀ, or through K outside step() and estimate()")
        if tape.terms[self._index].is_known:
            raise OutOfReachError(
                "it minimises through K, which needs αρ < 1; a slightly lower ρ covers this class"
            )
        minimiser = tape.call(self._index, exact(tau) / self._recording.unit, Point.of(x), through=True)
        if tape.operator.low:  # This product is not used, but it lets a proof apply that bound to Kx.
            operator.T @ (operator @ minimiser)
        return minimiser

    def solves_through(self, operator: Any) -> bool:
        return True

    def value(self, x: Any) -> NoReturn:
        raise OutOfReachError("it reads the values of a term, as a line search does")

    def offers(self, oracle: str) -> bool:
        if self._offered is not None:
            return self._offered.get(oracle, False)
        if self._recording.is_watched and f"{LETTERS[self._index]}.{oracle}" not in self._recording.needs:
            raise OutOfReachError("it asks what a term offers")
        with _watch(self._recording, is_on=False):
            return super().offers(oracle)

    @property
    def is_set(self) -> NoReturn:  # type: ignore[override]
        raise OutOfReachError("it asks whether a term is a set, which the constants do not tell")

    def __getattribute__(self, name: str) -> Any:
        own = object.__getattribute__(self, "__dict__")
        is_private = name.startswith("_") and name != "__class__"
        if is_private or not own["_recording"].is_watched:
            return object.__getattribute__(self, name)
        letter = LETTERS[own["_index"]]
        is_shown = own["_offered"] is not None and name in (*TRAITS, "__class__")
        if name == "is_zero" and not (is_shown or own["_is_zero"]) and own["lipschitz"] == 0:
            raise OutOfReachError(f"it asks whether the affine {letter} is zero")
        if name == "__class__" and not is_shown:
            raise OutOfReachError(f"it asks for the type of {letter}")
        is_function = callable(getattr(Term, name, None))
        if not (is_shown or is_function or name in (*_OF_EVERY_TERM, "is_set")):
            raise OutOfReachError(f"it reads {letter}.{name}, which not every term has or shares")
        return object.__getattribute__(self, name)


def _require_positive(tau: Any) -> None:
    exact(tau)  # This refuses a step that depends on the iterates.
    if tau <= 0:
        raise OutOfReachError(f"it takes a prox with the step {tau}")


class _ComposedTerm(Term):
    """The whole term h(Kx), which offers no oracle. A method reaches h as the splitting's `outer`."""

    def __init__(self, lipschitz: float) -> None:
        self.lipschitz = lipschitz

    def gradient(self, *_: Any) -> NoReturn:
        raise OutOfReachError("it calls the composed term as a whole, and not through K")

    prox = value = gradient  # type: ignore[assignment]

    def offers(self, oracle: str) -> bool:
        return False


class _GenericOperator:
    """K, Kᵀ or a multiple of the identity, with as much of the interface of `Linear` as every K has."""

    def __init__(self, recording: _Recording, size: int, norm: float, term: int, scale: float | None) -> None:
        self._recording = recording
        self.shape = (size, size)
        self.norm = norm
        self.term = term
        self.scale = scale  # It is None unless the map is that multiple of the identity.

    @property
    def T(self) -> _GenericOperator:
        other = ADJOINT if self.term == PRODUCT else PRODUCT
        return _GenericOperator(self._recording, self.shape[0], self.norm, other, self.scale)

    def __matmul__(self, x: Any) -> Point:
        if self.scale is not None:
            return Point.of(x) * self.scale
        return self._recording.tape.call(self.term, GRADIENT, Point.of(x))


@contextmanager
def _watch(recording: _Recording, is_on: bool) -> Iterator[None]:
    before = recording.is_watched
    recording.is_watched = is_on
    try:
        yield
    finally:
        recording.is_watched = before


class GenericSplitting(Splitting):
    """Any problem of a class. Unless the class has an operator, K is the identity.

    If `like` is given, a method sees the start, the weights, the scale and the constants of that splitting.
    """

    def __init__(self, problems: ProblemClass, size: int = 1, like: Splitting | None = None) -> None:
        self._recording = recording = _Recording()
        self._problems = problems
        self._like = like
        operator = problems.operator
        likenesses: list[Term | None] = list(like.terms) if like else [None] * len(problems.terms)
        if like and operator:
            likenesses[operator.outer] = like.outer
        self._generic_terms = [
            _GenericTerm(i, problems, term, recording) for i, term in enumerate(likenesses)
        ]
        terms: list[Term] = list(self._generic_terms)
        if operator:
            terms[operator.outer] = _ComposedTerm(terms[operator.outer].lipschitz * operator.high**2)
        super().__init__("any", *terms, start=like.start if like else np.zeros(1))
        self._size = like.start.size if like else AnySize(size)
        if like:
            self.weights = like.weights
            self.scale = like.scale
        if operator:
            self.outer_index = operator.outer
            self.outer = self._generic_terms[operator.outer]

    def __getattribute__(self, name: str) -> Any:
        own = object.__getattribute__(self, "__dict__")
        if name.startswith("_") or not own["_recording"].is_watched:
            return object.__getattribute__(self, name)
        own["_recording"].read.add(name)
        if name == "start" and own["_like"] is None:
            return Point.unknown(own["_size"])  # It is on no tape, so only its length can be used.
        is_shown = own["_like"] is not None and name in ("start", "scale")
        if not (is_shown or name in (*_OF_EVERY_SPLITTING, *ABOUT_OPERATOR, WEIGHTS)):
            raise OutOfReachError(f"it reads the problem's {name}, which the constants do not tell")
        return object.__getattribute__(self, name)

    @contextmanager
    def watched(self, kind: type[Method]) -> Iterator[None]:
        """Watch what this method's code reads, within the block."""
        self._recording.needs = kind.needs
        with _watch(self._recording, is_on=True):
            yield

    @property
    def read(self) -> set[str]:
        """The attributes that a watched method has read."""
        return self._recording.read

    @property
    def constants(self) -> Constants:
        """The constants of the whole terms, as a real splitting has them."""
        constants = self._problems.constants
        operator = self._problems.operator
        if self._like:
            return self._like.constants
        if operator and operator.outer == 1:
            return replace(constants, beta=constants.beta / operator.high**2)
        return constants

    @property
    def coupled_constants(self) -> Constants:
        """The constants of f seen through K, which hold for every K of the class, and of the outer term."""
        constants = self._problems.constants
        operator = self._problems.operator
        if self._like and self._like.outer_is_composed:
            return self._like.coupled_constants
        if operator is None:
            return constants
        alpha = constants.alpha * operator.low**2 if operator.low else 0.0
        return replace(constants, alpha=alpha, rho=constants.rho / operator.high**2)

    @property
    def outer_is_composed(self) -> bool:
        return self._like.outer_is_composed if self._like else self._problems.operator is not None

    @property
    def coupling(self) -> Any:  # type: ignore[override]
        operator = self._problems.operator
        if operator is None and self._like and self._like.outer_is_composed:
            raise ThroughOperatorError(THROUGH_OPERATOR)
        norm, scale = (operator.high, None) if operator else (1.0, 1.0)
        K: Any = _GenericOperator(self._recording, self._size, norm, PRODUCT, scale)
        minus_identity: Any = _GenericOperator(self._recording, self._size, 1.0, PRODUCT, -1.0)
        zero: Any = Point(size=self._size)
        return Coupling(K, minus_identity, zero)

    def record_on(self, tape: Tape, unit: Any) -> None:
        """Send all further calls to this tape, for the terms times `unit` and a solution at the origin."""
        self._recording.tape = tape
        self._recording.unit = unit
        self._recording.solution = [(Point(), Point())] * len(self._generic_terms)

    def place_solution(self, points: Sequence[Point], subgradients: Sequence[Point]) -> None:
        """Give each term its point of the solution and its subgradient there, until the next tape."""
        self._recording.solution = list(zip(points, subgradients, strict=True))


def class_for(kind: type[Method], problems: ProblemClass) -> ProblemClass:
    """Fit the class to what the method needs.

    That adds a nonsmooth third term if it needs one. It also takes the affine terms for zero if the method
    applies only then, or names no oracle of theirs.
    """
    if problems.beta_h is None and any(need.startswith("h.") for need in kind.needs):
        problems = replace(problems, beta_h=0.0)
    affine = tuple(i for i, term in enumerate(problems.terms) if term.lipschitz == 0)
    if problems.zero or not affine:
        return problems
    if kind.obstacle(GenericSplitting(problems)):
        return replace(problems, zero=affine)
    reaches_every_term = not kind.needs or kind.couples or hasattr(kind, "K")
    named = {need[0] for need in kind.needs}
    unused = [i for i in affine if LETTERS[i] not in named and not reaches_every_term]
    return replace(problems, zero=tuple(unused))

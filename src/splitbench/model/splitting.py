"""Where a method meets a problem: terms, their constants, a start and, if known, the solution."""

import copy
from collections import ChainMap
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple, TypeGuard

import numpy as np

from splitbench.arrays import SLACK, Array, axis, common_axis, inverse, norm, positive, vector
from splitbench.errors import InputError
from splitbench.functions.calculus import Composed, Translated
from splitbench.functions.term import Scaled, Term, as_term, require_size
from splitbench.linalg.operators import Linear
from splitbench.model.solution import Reference, Solution
from splitbench.theory import Constants


class Coupling(NamedTuple):
    """The constraint Ax + Bz = c, under which f(x) + g(z) is minimised."""

    A: Linear
    B: Linear
    c: Array


def is_composed(term: Term) -> TypeGuard[Composed]:
    """Whether it is h(Kx) with no prox of its own, so that a method must use that of h."""
    return isinstance(term, Composed) and not term.offers("prox")


def _surfaced(term: Term) -> Term:
    """A weight, a shift or a second map around h(Kx) goes inside, so that a method sees h and K."""
    if type(term) not in (Scaled, Translated, Composed) or term.offers("prox") or term.offers("gradient"):
        return term
    wrapper: Any = term
    if type(inner := _surfaced(wrapper.term)) is not Composed:
        return term
    h, K = inner.term, inner.operator
    if isinstance(term, Composed):
        return Composed(h, _product(K, term.operator))
    return Composed(
        Scaled(h, term.weight) if isinstance(term, Scaled) else Translated(h, K @ wrapper.shift), K
    )


def _product(left: Linear, right: Linear) -> Any:
    if left.explicit and right.explicit:
        return left.matrix @ right.matrix
    from scipy.sparse.linalg import LinearOperator

    shape = left.shape[0], right.shape[1]
    return LinearOperator(shape, lambda x: left @ (right @ x), lambda y: right.T @ (left.T @ y), dtype=float)


class Splitting:
    """A problem as a sum of terms f + g + ..., of which f is the strongly convex one, if any is.

    With a term h(Kx), `outer` is h, `coupling.A` is K, and the solution's multiplier is the y ∈ ∂h(Kx) that
    balances the other terms.

    Args:
        name: in the tables.
        *terms: f, g and perhaps more. The last, or the second of three, may be h(Kx), as `Composed(h, K)`.
        start: where every run begins.
        coupling: (A, B, c), to minimise f(x) + g(z) subject to Ax + Bz = c instead.
        lift: from the family's `Reference` to a `Solution`, when the variables differ or two terms are
            nonsmooth.
        recover: from a point of this splitting to one of the family.
        scale: a typical step, for when the constants suggest none.
        steps: steps that every sweep includes.
        weights: of the terms, for a method that averages over them; equal by default.
        printed_name: for figures and papers; by default the name.

    Examples:
        >>> import splitbench as sb
        >>> from splitbench.functions import L1, SquaredDistance
        >>> sb.Splitting("mine", SquaredDistance([3.0], 2.0), L1(), start=[0.0]).constants.alpha
        0.5
    """

    def __init__(
        self,
        name: str,
        *terms: Term,
        start: Any,
        coupling: tuple[Any, Any, Any] | None = None,
        lift: Callable[[Reference], Solution] | None = None,
        recover: Callable[[Array], Array] | None = None,
        scale: float = 1.0,
        steps: Sequence[float] = (),
        weights: Sequence[float] | None = None,
        printed_name: str = "",
    ) -> None:
        if len(terms) < 2:
            raise InputError(f"splitting {name!r} needs two terms or more; add Zero() to a single one")
        self.name, self.terms = name, tuple(_surfaced(as_term(term)) for term in terms)
        self.start, self.printed_name = vector(start, "start"), printed_name
        self.scale, self.steps = scale, tuple(steps)
        shares = [positive(w, "a weight") for w in vector(weights or [1] * len(terms), "weights", len(terms))]
        self.weights = tuple(share / sum(shares) for share in shares)
        self.recover: Callable[[Array], Array] = recover or np.copy
        self.solution: Solution | None = None
        self.coupled = coupling is not None
        self._lift = lift
        # One term can always be read as outer(z) under a coupling: the last that is composed, or the last.
        composed = [i for i, term in enumerate(self.terms) if i and is_composed(term)]
        self.outer_index = 1 if self.coupled else max(composed, default=len(terms) - 1)
        self.outer, sizes = self.terms[self.outer_index], [self.start.size] * len(terms)
        labels = [{f"term {i + 1}, {term},": term.unknowns} for i, term in enumerate(self.terms)]
        if coupling is not None:
            A, B = Linear.of(coupling[0], "A"), Linear.of(coupling[1], "B")
            common_axis({"the rows of A": A.axes[0], "the rows of B": B.axes[0], "c": axis(coupling[2])})
            common_axis(labels[1] | {"the columns of B": B.axes[1]})
            labels[1] = {"the columns of A": A.axes[1]}
            A, B = A.simplified(), B.simplified()
            if A.shape[0] != B.shape[0] or A.shape[1] != self.start.size:
                raise InputError(f"A is {A.shape} and B is {B.shape}, for an x of {self.start.size} entries")
            self.coupling, sizes[1] = Coupling(A, B, vector(coupling[2], "c", A.shape[0])), B.shape[1]
        elif is_composed(self.outer):
            self._operator, self.outer = self.outer.operator, self.outer.term
        for term, size in zip(self.terms, sizes, strict=True):
            require_size(term, size)
        self.unknowns = common_axis(dict(ChainMap({"start": axis(start)}, *labels)))
        self._coupled_constants: dict[tuple[float, ...], Constants] = {}

    _operator: Linear | None = None
    _stated: tuple[Any, ...] = ()
    _constants: Constants

    @cached_property
    def coupling(self) -> Coupling:
        A = self._operator or Linear.identity(self.start.size)
        return Coupling(A, Linear.identity(A.shape[0], -1.0), np.zeros(A.shape[0]))

    @property
    def has_composed(self) -> bool:
        """Whether a term is h(Kx) with neither a prox nor a gradient."""
        return any(is_composed(term) and not term.offers("gradient") for term in self.terms)

    @property
    def beside_outer(self) -> Term:
        """Of three terms, the one that is neither f nor the outer one."""
        return self.terms[1 if self.outer_index == 2 else 2]

    @property
    def constants(self) -> Constants:
        f, g = self.terms[:2]
        operators = [getattr(term, "is_cocoercive", True) for term in self.terms if not term.is_gradient]
        setting = "smooth" if not operators else "cocoercive" if all(operators) else "lipschitz"
        stated = inverse(f.lipschitz), inverse(g.lipschitz), f.convexity, setting
        if stated != self._stated:  # every run asks, and a caller may yet overwrite one
            self._constants, self._stated = Constants(*stated), stated
        return self._constants

    @property
    def coupled_constants(self) -> Constants:
        """The constants of f seen through A, and of the outer term seen through B."""
        f, (A, B, _) = self.terms[0], self.coupling
        stated = f.lipschitz, f.convexity, self.outer.lipschitz  # which a caller may yet overwrite
        if stated not in self._coupled_constants:
            alpha, greatest = f.dual_curvature(A)
            beta, rho = self.outer.dual_curvature(B)[0], 1 / greatest if greatest else 0.0
            self._coupled_constants[stated] = Constants(alpha, beta, rho, self.constants.setting)
        return self._coupled_constants[stated]

    @property
    def has_objective(self) -> bool:
        return not self.coupled and all(term.offers("value") for term in self.terms)

    def objective(self, x: Any) -> Any:
        """A point counts as in a set if it is so to nine digits of its own size, or of the problem's."""
        slack = SLACK * (norm(x) + self._extent) if any(term.has_domain for term in self.terms) else 0.0
        values = [term.value_near(x, slack) for term in self.terms]
        return sum(values[1:], values[0])

    @cached_property
    def _extent(self) -> float:
        """How far the terms pull x away from 0, or else the size of the start. A solution may itself be 0."""
        zero, pulls = 0 * self.start, []
        for term in self.terms:
            with (
                np.errstate(all="ignore"),
                suppress(ArithmeticError, ValueError),
            ):  # outside its domain
                if term.offers("gradient") and term.lipschitz:
                    pulls.append(norm(term.gradient(zero.copy())) / term.lipschitz)
                elif term.offers("prox"):
                    pulls.append(norm(term.prox(zero.copy(), self.scale)))
        return float(max((pull for pull in pulls if 0 < pull < np.inf), default=norm(self.start)))

    def solved(self, reference: Reference) -> "Splitting":
        """A copy that knows its solution."""
        stored = (reference.extra.get(f"{self.name}.{key}") for key in ("subgradients", "multiplier"))
        given = self._lift(reference) if self._lift else _as_stored(reference.x, *stored)
        x = vector(given.x, "the reference solution", self.start.size)
        multiplier = given.multiplier
        if multiplier is None and self._operator is not None and self.outer.offers("gradient"):
            multiplier = self.outer.gradient(self._operator @ x)
        subgradients = [] if self.coupled else self._complete(x, given.subgradients, multiplier)
        if (multiplier is None or len(self.terms) > 2) and self._operator is None and subgradients:
            multiplier = subgradients[self.outer_index]
        solved = copy.copy(self)
        solved.solution = replace(
            given,
            x=x,
            subgradients=subgradients,
            multiplier=multiplier,
            certificate=reference.certificate if given.certificate is None else given.certificate,
            unique=reference.unique if given.unique is None else given.unique,
        )
        return solved

    def _complete(self, x: Array, given: Sequence[Any], multiplier: Any) -> list[Array]:
        """A subgradient of each term, or none at all when they cannot be told."""
        known, outer = dict(enumerate(given)), self.outer_index
        if known.get(outer) is None and multiplier is not None and not self.outer.offers("gradient"):
            known[outer] = self.coupling.A.T @ multiplier
        # The stiffest term's gradient is the least accurate, so it is the one taken from the others.
        missing = [i for i in range(len(self.terms)) if known.get(i) is None]
        missing.sort(key=lambda i: self.terms[i].lipschitz if self.terms[i].offers("gradient") else np.inf)
        if not all(self.terms[i].offers("gradient") for i in missing[:-1]):
            return []
        known |= {i: self.terms[i].gradient(x) for i in missing[:-1]}
        for i in missing[-1:]:
            known[i] = -sum(u for j, u in known.items() if j != i and u is not None)
        return [vector(known[i], "a subgradient", x.size) for i in range(len(self.terms))]


def _as_stored(x: Array, subgradients: Any, multiplier: Any) -> Solution:
    return Solution(x, () if subgradients is None else list(subgradients), multiplier)

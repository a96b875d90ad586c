"""A problem as a method sees it: its terms, their constants, a start and, if it is known, the solution.

A method reads a splitting as f + g + h(Kx), or as f(x) + g(z) under the coupling Ax + Bz = c. The two are
one view: a term h(Kx) is h(z) under the coupling Kx − z = 0. So every splitting has an `outer` term and a
`coupling`, in which K is the identity if no term is composed.
"""

import copy
from collections import ChainMap
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from splitbench.arrays import SLACK, Array, axis, common_axis, inverse, norm, positive, vector
from splitbench.errors import InputError
from splitbench.functions.calculus import Composed, Translated
from splitbench.functions.term import Scaled, Term, as_term, require_size
from splitbench.linalg.operators import Linear
from splitbench.model.solution import Reference, Solution
from splitbench.model.summands import Summand, is_composed
from splitbench.theory import Constants


class Coupling(NamedTuple):
    """The constraint Ax + Bz = c, under which f(x) + g(z) is minimised."""

    A: Linear
    B: Linear
    c: Array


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

    _operator: Linear | None = None  # The K of the outer term, if that is composed.
    _constants: Constants
    _constants_key: tuple[Any, ...] = ()  # What the terms stated when `_constants` was made.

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
        self.name = name
        self.printed_name = printed_name
        self.terms = tuple(_expose_operator(as_term(term)) for term in terms)
        self.start = vector(start, "start")
        self.scale = scale
        self.steps = tuple(steps)
        self.weights = _normalised_weights(weights, len(terms))
        self.recover: Callable[[Array], Array] = recover or np.copy
        self.solution: Solution | None = None
        self.coupled = coupling is not None
        self._lift = lift
        self._coupled_constants: dict[tuple[float, ...], Constants] = {}

        # The size and the pandas labels of each term's argument, which must agree with those of x or z.
        sizes = [self.start.size] * len(terms)
        labels = [{f"term {i + 1}, {term},": term.unknowns} for i, term in enumerate(self.terms)]
        if coupling is None:
            composed = [i for i in range(1, len(terms)) if is_composed(self.terms[i])]
            self.outer_index = max(composed, default=len(terms) - 1)
            summand = Summand.of(self.terms[self.outer_index])
            self.outer = summand.outer
            self._operator = summand.operator
        else:
            self.outer_index = 1
            self.outer = self.terms[1]
            self.coupling, x_labels = _checked_coupling(coupling, self.start.size, z_labels=labels[1])
            sizes[1] = self.coupling.B.shape[1]
            labels[1] = {"the columns of A": x_labels}
        for term, size in zip(self.terms, sizes, strict=True):
            require_size(term, size)
        self.unknowns = common_axis(dict(ChainMap({"start": axis(start)}, *labels)))

    @cached_property
    def coupling(self) -> Coupling:
        """The constraint that was given, or else Kx − z = 0 for the outer term h(Kx)."""
        K = self._operator or Linear.identity(self.start.size)
        rows = K.shape[0]
        return Coupling(K, Linear.identity(rows, -1.0), np.zeros(rows))

    @property
    def has_composed(self) -> bool:
        """Whether a term is h(Kx) with neither a prox nor a gradient."""
        return any(is_composed(term) and not term.offers("gradient") for term in self.terms)

    @property
    def outer_is_composed(self) -> bool:
        """Whether `outer` is the h of a term h(Kx), rather than a whole term."""
        return self._operator is not None

    @property
    def beside_outer(self) -> Term:
        """The g of f + g + h(Kx): among three terms, the one that is neither f nor the outer one."""
        if self.outer_index == 2:
            return self.terms[1]
        return self.terms[2]

    @property
    def has_own_variables(self) -> bool:
        """Whether its family translates between its variables and the family's, by `lift` or `recover`."""
        return self._lift is not None or self.recover is not np.copy

    @property
    def constants(self) -> Constants:
        """The constants α, β and ρ of f and g.

        Every run asks for them, so they are kept. They are made anew if a caller has changed a term's claim.
        """
        f, g = self.terms[:2]
        key = (f.lipschitz, g.lipschitz, f.convexity, self._setting())
        if key != self._constants_key:
            self._constants = Constants(inverse(f.lipschitz), inverse(g.lipschitz), *key[2:])
            self._constants_key = key
        return self._constants

    def _setting(self) -> Any:
        """Return which theory applies: that of gradients, of cocoercive operators, or of Lipschitz ones."""
        operators = [term for term in self.terms if not term.is_gradient]
        if not operators:
            return "smooth"
        if all(getattr(term, "is_cocoercive", True) for term in operators):
            return "cocoercive"
        return "lipschitz"

    @property
    def coupled_constants(self) -> Constants:
        """The constants of the dual problem: those of f seen through A, and of the outer term through B."""
        f = self.terms[0]
        A, B, _ = self.coupling
        key = (f.lipschitz, f.convexity, self.outer.lipschitz)  # A caller may change these claims.
        if key not in self._coupled_constants:
            alpha, greatest = f.dual_curvature(A)
            beta, _ = self.outer.dual_curvature(B)
            rho = 1 / greatest if greatest else 0.0
            self._coupled_constants[key] = Constants(alpha, beta, rho, self.constants.setting)
        return self._coupled_constants[key]

    @property
    def has_objective(self) -> bool:
        """Whether `objective` can be evaluated from x alone."""
        return not self.coupled and all(term.offers("value") for term in self.terms)

    def objective(self, x: Any) -> Any:
        """Return the sum of the terms at x.

        A point counts as in a set if it is so to nine digits of its own size, or of the problem's.
        """
        slack = 0.0
        if any(term.has_domain for term in self.terms):
            slack = SLACK * (norm(x) + self._typical_length)
        values = [term.value_near(x, slack) for term in self.terms]
        return sum(values[1:], values[0])

    @cached_property
    def _typical_length(self) -> float:
        """How far one step on a term moves x from 0, or else the size of the start.

        The size of the solution would not do, since the solution may be 0.
        """
        zero = 0 * self.start
        moves = []
        for term in self.terms:
            # A user's term may raise because 0 lies outside its domain.
            with np.errstate(all="ignore"), suppress(ArithmeticError, ValueError):
                if term.offers("gradient") and term.lipschitz:
                    moves.append(norm(term.gradient(zero.copy())) / term.lipschitz)
                elif term.offers("prox"):
                    moves.append(norm(term.prox(zero.copy(), self.scale)))
        usable = [move for move in moves if 0 < move < np.inf]
        return float(max(usable, default=norm(self.start)))

    def solved(self, reference: Reference) -> "Splitting":
        """Return a copy that knows its solution, with the subgradients and multiplier that follow from it."""
        given = self._lift(reference) if self._lift else self._stored_solution(reference)
        x = vector(given.x, "the reference solution", self.start.size)

        multiplier = given.multiplier
        if multiplier is None and self._operator is not None and self.outer.offers("gradient"):
            multiplier = self.outer.gradient(self._operator @ x)
        subgradients = []
        if not self.coupled:
            subgradients = self._all_subgradients(x, given.subgradients, multiplier)
        # With K = I the multiplier is the outer term's subgradient.
        if self._operator is None and subgradients and (multiplier is None or len(self.terms) > 2):
            multiplier = subgradients[self.outer_index]

        solution = replace(given, x=x, subgradients=subgradients, multiplier=multiplier)
        if solution.certificate is None:
            solution = replace(solution, certificate=reference.certificate)
        if solution.unique is None:
            solution = replace(solution, unique=reference.unique)
        solved = copy.copy(self)
        solved.solution = solution
        return solved

    def _stored_solution(self, reference: Reference) -> Solution:
        """Read the solution that the reference keeps under this splitting's name."""
        subgradients = reference.extra.get(f"{self.name}.subgradients")
        multiplier = reference.extra.get(f"{self.name}.multiplier")
        if subgradients is None:
            return Solution(reference.x, (), multiplier)
        return Solution(reference.x, list(subgradients), multiplier)

    def _all_subgradients(self, x: Array, given: Sequence[Any], multiplier: Any) -> list[Array]:
        """Return a subgradient of each term at the solution, or an empty list if some cannot be derived.

        Smooth terms give their gradients. One more subgradient follows because they all sum to zero.
        """
        known = dict(enumerate(given))
        outer_is_nonsmooth = not self.outer.offers("gradient")
        if known.get(self.outer_index) is None and multiplier is not None and outer_is_nonsmooth:
            known[self.outer_index] = self.coupling.A.T @ multiplier

        missing = [i for i in range(len(self.terms)) if known.get(i) is None]
        if missing:
            # The stiffest term's gradient is the least accurate, so that one is derived from the others.
            *others, stiffest = sorted(missing, key=lambda i: _stiffness(self.terms[i]))
            if not all(self.terms[i].offers("gradient") for i in others):
                return []
            for i in others:
                known[i] = self.terms[i].gradient(x)
            known[stiffest] = -sum(u for u in known.values() if u is not None)
        return [vector(known[i], "a subgradient", x.size) for i in range(len(self.terms))]


def _stiffness(term: Term) -> float:
    """Return the Lipschitz constant of the term's gradient, which is infinite if it has none."""
    if term.offers("gradient"):
        return term.lipschitz
    return np.inf


def _normalised_weights(weights: Sequence[float] | None, count: int) -> tuple[float, ...]:
    """Return positive weights that sum to 1. They are equal if none are given."""
    given = vector(weights or [1] * count, "weights", count)
    shares = [positive(weight, "a weight") for weight in given]
    return tuple(share / sum(shares) for share in shares)


def _checked_coupling(
    given: tuple[Any, Any, Any], size: int, z_labels: dict[str, Any]
) -> tuple[Coupling, Any]:
    """Check the shapes and labels of (A, B, c). Return the coupling, and the labels that A has for x."""
    A = Linear.of(given[0], "A")
    B = Linear.of(given[1], "B")
    common_axis({"the rows of A": A.axes[0], "the rows of B": B.axes[0], "c": axis(given[2])})
    common_axis(z_labels | {"the columns of B": B.axes[1]})
    x_labels = A.axes[1]
    A = A.simplified()
    B = B.simplified()
    if A.shape[0] != B.shape[0] or A.shape[1] != size:
        raise InputError(f"A is {A.shape} and B is {B.shape}, for an x of {size} entries")
    return Coupling(A, B, vector(given[2], "c", A.shape[0])), x_labels


def _expose_operator(term: Term) -> Term:
    """Move a weight, a shift or a second map around h(Kx) inside it, so that a method sees h and K."""
    if type(term) not in (Scaled, Translated, Composed) or term.offers("prox") or term.offers("gradient"):
        return term
    wrapper: Any = term
    inner = _expose_operator(wrapper.term)
    if type(inner) is not Composed:
        return term
    h = inner.term
    K = inner.operator
    if isinstance(term, Composed):
        return Composed(h, _product(K, term.operator))
    if isinstance(term, Scaled):
        return Composed(Scaled(h, term.weight), K)
    return Composed(Translated(h, K @ wrapper.shift), K)


def _product(left: Linear, right: Linear) -> Any:
    """Return the map x ↦ left(right(x)), as a matrix if both are matrices."""
    if left.explicit and right.explicit:
        return left.matrix @ right.matrix
    from scipy.sparse.linalg import LinearOperator

    shape = (left.shape[0], right.shape[1])
    return LinearOperator(shape, lambda x: left @ (right @ x), lambda y: right.T @ (left.T @ y), dtype=float)

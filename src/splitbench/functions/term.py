"""The base class of every term, and the terms that are made from plain functions or from one other term.

A term is a convex function or a monotone operator, known through its oracles: value, gradient, prox and
subgradient. The oracles are NumPy code. The compiler runs that same code on symbols to build the loop of a
method, so an oracle may branch on the term's data but not on x or τ.

An iterate reaches a set only in the limit, and an exact indicator would make its objective infinite. So
objectives use `value_near`, which counts a point as inside if it is within a given slack of the set.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from splitbench.arrays import (
    SLACK,
    Array,
    Scalar,
    Sealed,
    Vector,
    inverse,
    is_ours,
    norm,
    positive,
    probe_rng,
)
from splitbench.compiler.primitives import Opaque
from splitbench.compiler.symbols import Symbol
from splitbench.errors import InputError
from splitbench.functions import pyproximal_adapter as adapter
from splitbench.linalg.operators import Linear
from splitbench.tolerances import EPSILON, FORMULA_ROUNDING

# As the step goes to 0, a prox becomes the projection on the domain. This step stands for that limit.
VANISHING = 1e-30

# An exact test of membership rejects about half of all rounded projections, so this many tries are plenty.
MEMBERSHIP_TRIES = 32


class Term(Sealed):
    """A closed convex function h, or a monotone operator. A subclass defines the oracles that it has.

    The oracles are `value(x)`, `gradient(x)`, `prox(x, tau)` and `subgradient(x)`. Each is NumPy code for one
    vector, without side effects. A subclass is compiled with the method, which a `Function` is not, and its
    Jacobian is derived from that code.

    The library's terms refuse complex and masked entries, and pandas objects that have the same labels in
    another order. Their attributes and arrays cannot be changed, since what was computed from them would be
    stale, but `lipschitz` and `convexity` can. In an objective, a point counts as in a set if its distance is
    below 1e-9 times the sum of its own norm and the size of the problem.

    Attributes:
        lipschitz: the Lipschitz constant of the gradient. It is infinite for a nonsmooth function.
        convexity: the modulus of strong convexity.
        size: the number of entries of x, or None if any number will do.
        is_gradient: False for an operator that is the gradient of no function.

    Examples:
        >>> import numpy as np
        >>> import splitbench as sb
        >>> from splitbench.functions import SquaredDistance, Term
        >>> class Positive(Term):
        ...     def prox(self, x, tau):
        ...         return np.maximum(x, 0.0)
        >>> sb.solve(sb.Problem(SquaredDistance([2.0, -1.0]), Positive())).x
        array([2., 0.])
    """

    lipschitz: float = np.inf
    convexity: float = 0.0
    size: int | None = None
    is_set: bool = False  # It is the indicator of a set.
    is_zero: bool = False
    is_gradient: bool = True
    has_domain: bool = False  # Its value may test membership of a set, and so needs a slack.
    unknowns: Any = None  # These are the labels of the entries of x, if the data came with any.
    _least_size = 0  # x must have at least this many entries.

    claims = ("lipschitz", "convexity", "size", "is_set", "is_gradient")

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        # We cannot know whether the value of a user's class tests membership, so we assume that it may.
        cls.has_domain = cls.has_domain or not is_ours(cls)

    def value(self, x: Vector) -> Scalar:
        """Return h(x), which is infinite outside the domain."""
        raise NotImplementedError

    def value_near(self, x: Vector, slack: Scalar) -> Scalar:
        """Return h(x), where a point within `slack` of a set counts as in it."""
        if not (self.has_domain and self.offers("prox")):
            return self.value(x)
        if not isinstance(x, Symbol):
            return self._value_at_projection(x, slack)
        if self._seems_finite_everywhere(len(x)):
            return self.value(x)  # This can be compiled, whereas the search below has to stay in Python.
        return Opaque(self._value_at_projection)(1, x, slack).sum()

    def _seems_finite_everywhere(self, size: int) -> bool:
        """Return whether the value is finite at three very distant points, as that of no usual set is."""
        far = probe_rng().standard_normal(size) / VANISHING
        try:
            with np.errstate(all="ignore"):
                return all(np.isfinite(self.value(point)) for point in (far, -far, -np.abs(far)))
        except (ArithmeticError, ValueError):
            return False

    def _value_at_projection(self, x: Array, slack: float) -> Scalar:
        """Return h(x) or, if that is infinite, the value at a projection of x that lies within `slack`.

        A user's exact test of membership may reject the term's own projection because of rounding. So we
        perturb the last digits of x until a projection is accepted.
        """
        value = self.value(x.copy())
        if value != np.inf:
            return value
        rng = probe_rng()
        for _ in range(MEMBERSHIP_TRIES):
            perturbed = x * (1 + FORMULA_ROUNDING * rng.standard_normal(len(x)))
            projection = self.prox(perturbed, VANISHING)
            if not norm(projection - x) <= slack:
                break
            value = self.value(projection)
            if value < np.inf:
                break
        return value

    def gradient(self, x: Vector) -> Vector:
        """Return ∇h(x), or the value of the operator at x."""
        raise NotImplementedError

    def prox(self, x: Vector, tau: Scalar) -> Vector:
        """Return argmin_u h(u) + ‖u − x‖²/(2τ)."""
        raise NotImplementedError

    def subgradient(self, x: Vector) -> Vector:
        """Return an element of ∂h(x)."""
        return self.gradient(x)

    def prox_through(self, operator: Linear, x: Vector, tau: Scalar) -> Vector:
        """Return argmin_u h(u) + ‖Au − x‖²/(2τ), for an operator A that `solves_through` accepts."""
        assert operator.scale is not None
        return self.prox(x / operator.scale, tau / operator.scale**2)

    def solves_through(self, operator: Linear) -> bool:
        """Return whether `prox_through` works for this operator. By default it must be a multiple of I."""
        return bool(operator.scale) and self.offers("prox")

    def dual_curvature(self, operator: Linear) -> tuple[float, float]:
        """Return a lower and an upper bound on the curvature of y ↦ h*(Aᵀy)."""
        least = operator.scale**2 * inverse(self.lipschitz) if operator.scale else 0.0
        greatest = operator.norm**2 / self.convexity if self.convexity else np.inf
        return least, greatest

    def bregman(self, y: Vector, x: Vector) -> Scalar:
        """Return the Bregman divergence h(y) − h(x) − ⟨∇h(x), y − x⟩, less a bound on its rounding.

        Near the solution the difference is mostly rounding, which would make a line search shrink its step
        for ever. A term that has a formula without cancellation overrides this.
        """
        after = self.value(y)
        before = self.value(x)
        gradient = self.gradient(x)
        rounding = 32 * EPSILON * (abs(after) + abs(before) + norm(gradient) * norm(x))
        return after - before - gradient @ (y - x) - rounding

    def offers(self, oracle: str) -> bool:
        """Return whether the oracle "value", "gradient", "prox" or "subgradient" may be called."""
        if oracle == "gradient" and self.lipschitz == np.inf:
            return False
        if getattr(type(self), oracle) is not getattr(Term, oracle):
            return True
        return oracle == "subgradient" and self.offers("gradient")

    def __rmul__(self, weight: float) -> "Term":
        return Scaled(self, weight)

    def __repr__(self) -> str:
        return type(self).__name__


class TermWithDomain(Term):
    """A term whose value may test membership of a set. A subclass defines `_value(x, slack)`."""

    def value(self, x: Vector) -> Scalar:
        slack = SLACK * norm(x) if self.has_domain else 0.0
        return self._value(x, slack)

    def value_near(self, x: Vector, slack: Scalar) -> Scalar:
        # A subclass that overrides `value` is another function than the one that `_value` computes.
        if type(self).value is not TermWithDomain.value:
            return super().value_near(x, slack)
        return self._value(x, slack)

    def _value(self, x: Vector, slack: Scalar) -> Scalar:
        """Return h(x), where a point within `slack` of a set counts as in it."""
        raise NotImplementedError


class Function(Term):
    """A term given by any of the callables value(x), gradient(x), prox(x, tau) and subgradient(x).

    They are called as they are, and are not compiled. A gradient needs its Lipschitz constant. The constants
    that you state are checked before a run.

    Args:
        value: x ↦ h(x).
        gradient: x ↦ ∇h(x).
        prox: (x, tau) ↦ the minimiser of h + ‖· − x‖²/(2·tau).
        subgradient: x ↦ an element of ∂h(x).
        lipschitz: the Lipschitz constant of the gradient.
        convexity: the modulus of strong convexity.

    Examples:
        >>> import numpy as np
        >>> import splitbench as sb
        >>> from splitbench.functions import Function, SquaredDistance
        >>> positive = Function(prox=lambda x, tau: np.maximum(x, 0))
        >>> sb.solve(sb.Problem(SquaredDistance([2.0, -1.0]), positive)).x
        array([2., 0.])
    """

    has_domain = True

    def __init__(
        self,
        *,
        value: Callable[[Array], float] | None = None,
        gradient: Callable[[Array], Array] | None = None,
        prox: Callable[[Array, float], Array] | None = None,
        subgradient: Callable[[Array], Array] | None = None,
        lipschitz: float | None = None,
        convexity: float = 0.0,
    ) -> None:
        if gradient is not None and lipschitz is None:
            raise InputError("a gradient needs `lipschitz`, its Lipschitz constant")
        self.lipschitz = np.inf if lipschitz is None else positive(lipschitz, "lipschitz", zero=True)
        self.convexity = positive(convexity, "convexity", zero=True)
        given = {"value": value, "gradient": gradient, "prox": prox, "subgradient": subgradient or gradient}
        self.oracles = {name: Opaque(oracle) for name, oracle in given.items() if oracle is not None}

    @classmethod
    def from_pyproximal(
        cls, operator: Any, lipschitz: float | None = None, convexity: float = 0.0
    ) -> "Function":
        """Wrap a PyProximal operator. It carries no constants, so give `lipschitz` to use its gradient too.

        As of PyProximal 0.13, the norms, sets and quadratics with a closed form pass the checks. `Simplex`,
        `L1Ball` and `NuclearBall` pass because we use a copy whose bisection runs to rounding. `TV`,
        `Intersection` and the `L2` of a matrix-free operator are inexact, and are refused or warned of.
        `Huber` is refused, since its prox changes branch at α instead of α + τ. The conjugate `f.H` has no
        value here, since it answers with the value of f.

        Args:
            operator: the PyProximal operator, which is not changed.
            lipschitz: the Lipschitz constant of its gradient.
            convexity: its modulus of strong convexity.

        Examples:
            >>> from splitbench.functions import Function
            >>> import pyproximal
            >>> Function.from_pyproximal(pyproximal.L2(), lipschitz=1.0).offers("gradient")
            True
        """
        return _PyProximal(operator, lipschitz, convexity)

    def value(self, x: Vector) -> Scalar:
        return self.oracles["value"](1, x).sum()

    def gradient(self, x: Vector) -> Vector:
        return self.oracles["gradient"](len(x), x)

    def subgradient(self, x: Vector) -> Vector:
        return self.oracles["subgradient"](len(x), x)

    def prox(self, x: Vector, tau: Scalar) -> Vector:
        return self.oracles["prox"](len(x), x, tau)

    def offers(self, oracle: str) -> bool:
        return oracle in self.oracles


class _PyProximal(TermWithDomain, Function):
    """A PyProximal operator as a term."""

    def __init__(self, operator: Any, lipschitz: float | None, convexity: float) -> None:
        self._name = type(operator).__name__.lstrip("_")
        operator = adapter.with_exact_bisection(operator)
        value = adapter.NumericValue(operator) if adapter.has_value(operator) else None
        gradient = None
        # Without `hasgrad`, its `grad` is the gradient of its Moreau envelope, which is another function.
        if lipschitz is not None and operator.hasgrad:
            gradient = partial(adapter.call_method, operator, "grad")
        prox = partial(adapter.call_method, operator, "prox")
        super().__init__(value=value, gradient=gradient, prox=prox, lipschitz=lipschitz, convexity=convexity)
        if getattr(operator, "Op", None) is not None:
            self.size = operator.Op.shape[1]

    def _value(self, x: Vector, slack: Scalar) -> Scalar:
        return self.oracles["value"](1, x, slack).sum()

    def __repr__(self) -> str:
        return f"PyProximal's {self._name}"


def as_term(term: Any) -> Term:
    """Return a term as it is, and wrap a PyProximal operator. Anything else raises InputError."""
    if isinstance(term, Term):
        return term
    if adapter.is_pyproximal(term):
        return Function.from_pyproximal(term)
    raise InputError(f"{type(term).__name__} is no term: use splitbench.functions, or a PyProximal operator")


def require_size(term: Term, size: int) -> None:
    """Raise InputError unless the term can take a vector of this size."""
    if term.size not in (None, size):
        raise InputError(f"{term} takes {term.size} entries, and is given {size}")
    if is_ours(type(term)) and size < term._least_size:
        raise InputError(f"{term} takes the index {term._least_size - 1}, counted from 0, of {size} entries")


class Derived(TermWithDomain):
    """A term that is built from one inner `term`.

    It starts with the oracles and the constants of the inner term, and a subclass adjusts them. `size` is
    that of the inner term's argument, if the subclass fixes it.
    """

    def __init__(self, term: Term, size: int | None = None) -> None:
        self.term = term = as_term(term)
        if size is not None:
            require_size(term, size)
        elif is_ours(type(term)):
            self._least_size = term._least_size
        self.lipschitz = term.lipschitz
        self.convexity = term.convexity
        self.size = size or term.size
        self.is_set = term.is_set
        self.is_gradient = term.is_gradient
        self.has_domain = term.has_domain
        self.unknowns = term.unknowns

    def offers(self, oracle: str) -> bool:
        return self.term.offers(oracle)


class Scaled(Derived):
    """The multiple weight · h(x), also written `weight * h`.

    Its prox is that of h at the step weight · τ. Both constants are multiplied by the weight.

    Args:
        term: h.
        weight: a positive number.

    Examples:
        >>> import numpy as np
        >>> from splitbench.functions import L1, Scaled
        >>> float(Scaled(L1(), 3.0).value(np.array([-2.0])))
        6.0
    """

    def __init__(self, term: Term, weight: float) -> None:
        super().__init__(term)
        self.weight = positive(weight, "weight")
        self.lipschitz *= self.weight
        self.convexity *= self.weight

    def _value(self, x: Vector, slack: Scalar) -> Scalar:
        return self.weight * self.term.value_near(x, slack)

    def gradient(self, x: Vector) -> Vector:
        return self.weight * self.term.gradient(x)

    def subgradient(self, x: Vector) -> Vector:
        return self.weight * self.term.subgradient(x)

    def bregman(self, y: Vector, x: Vector) -> Scalar:
        return self.weight * self.term.bregman(y, x)

    def prox(self, x: Vector, tau: Scalar) -> Vector:
        return self.term.prox(x, tau * self.weight)

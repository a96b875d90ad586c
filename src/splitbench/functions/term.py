"""What a term of a splitting offers, and how one is made from plain functions or from another term."""

from collections.abc import Callable
from contextlib import suppress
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
from splitbench.functions.foreign import Valued, ask, has_value, is_pyproximal, sharpened
from splitbench.linalg.operators import Linear
from splitbench.tolerances import EPSILON

VANISHING = 1e-30  # a step at which a prox only projects on the domain
TRIES = 32  # to find a rounding of a projection that an exact test of membership accepts


class Term(Sealed):
    """A closed convex function h, or a monotone operator. A subclass defines the oracles that it has.

    An oracle is NumPy code for one vector, without side effects. Its Jacobian is derived from that code.

    The oracles are `value(x)`, `gradient(x)`, `prox(x, tau)` and `subgradient(x)`. A subclass is compiled
    with the method, which a `Function` is not.

    Our terms refuse complex and masked entries, and pandas objects with the same labels in another order.
    They and their arrays cannot be assigned to, as what was computed from them would be stale; `lipschitz`
    and `convexity` can. In an objective, a point is in a set if its distance is below 1e-9 of its own norm
    plus the size of the problem.

    Attributes:
        lipschitz: of the gradient; infinite for a nonsmooth function.
        convexity: the modulus of strong convexity.
        size: of x, where it is fixed.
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

    lipschitz: float = np.inf  # of the gradient; infinite for a nonsmooth function
    convexity: float = 0.0  # the modulus of strong convexity
    size: int | None = None  # of the argument, where it is fixed
    is_set: bool = False  # the indicator of a set
    is_zero: bool = False
    is_gradient: bool = True  # False for an operator that is the gradient of no function
    has_domain: bool = False  # its value may test membership of a set, and so takes a slack
    unknowns: Any = None  # their labels, where the data came with some
    _least_size = 0  # of the argument, where only that is fixed

    claims = ("lipschitz", "convexity", "size", "is_set", "is_gradient")

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        cls.has_domain = cls.has_domain or not is_ours(cls)

    def value(self, x: Vector) -> Scalar:
        raise NotImplementedError

    def value_near(self, x: Vector, slack: Scalar) -> Scalar:
        """h(x), where a point within `slack` of a set counts as in it."""
        if not (self.has_domain and self.offers("prox")):
            return self.value(x)
        if not isinstance(x, Symbol):
            return self._value_nearby(x, slack)
        far = probe_rng().standard_normal(len(x)) / VANISHING
        with np.errstate(all="ignore"), suppress(ArithmeticError, ValueError):
            if all(np.isfinite(self.value(point)) for point in (far, -far, -np.abs(far))):
                return self.value(x)  # no set shows, so the value can be compiled
        return Opaque(self._value_nearby)(1, x, slack).sum()

    def _value_nearby(self, x: Array, slack: float) -> Scalar:
        """A user's exact test of membership rejects about half of the term's own rounded projections."""
        if (value := self.value(x.copy())) != np.inf:
            return value
        rng = probe_rng()
        for _ in range(TRIES):
            nearby = self.prox(x * (1 + 4 * EPSILON * rng.standard_normal(len(x))), VANISHING)
            if not norm(nearby - x) <= slack or (value := self.value(nearby)) < np.inf:
                break
        return value

    def gradient(self, x: Vector) -> Vector:
        raise NotImplementedError

    def prox(self, x: Vector, tau: Scalar) -> Vector:
        """argmin_u h(u) + ‖u − x‖²/(2τ)."""
        raise NotImplementedError

    def subgradient(self, x: Vector) -> Vector:
        return self.gradient(x)

    def prox_through(self, operator: Linear, x: Vector, tau: Scalar) -> Vector:
        """argmin_u h(u) + ‖Au − x‖²/(2τ), where `solves_through(A)`."""
        assert operator.scale is not None
        return self.prox(x / operator.scale, tau / operator.scale**2)

    def solves_through(self, operator: Linear) -> bool:
        return bool(operator.scale) and self.offers("prox")

    def dual_curvature(self, operator: Linear) -> tuple[float, float]:
        """Bounds on the curvature of y ↦ h*(Aᵀy), from below and from above."""
        least = operator.scale**2 * inverse(self.lipschitz) if operator.scale else 0.0
        return least, operator.norm**2 / self.convexity if self.convexity else np.inf

    def bregman(self, y: Vector, x: Vector) -> Scalar:
        """h(y) − h(x) − ⟨∇h(x), y − x⟩, less its rounding error, which would collapse a line search."""
        after, before, gradient = self.value(y), self.value(x), self.gradient(x)
        rounding = 32 * EPSILON * (abs(after) + abs(before) + norm(gradient) * norm(x))
        return after - before - gradient @ (y - x) - rounding

    def offers(self, oracle: str) -> bool:
        """Whether `value`, `gradient`, `prox` or `subgradient` may be called."""
        if oracle == "gradient" and self.lipschitz == np.inf:
            return False
        defined = getattr(type(self), oracle) is not getattr(Term, oracle)
        return defined or (oracle == "subgradient" and self.offers("gradient"))

    def __rmul__(self, weight: float) -> "Term":
        return Scaled(self, weight)

    def __repr__(self) -> str:
        return type(self).__name__


class Lenient(Term):
    """A term that may hold a set. It defines `_value(x, slack)`, and passes the slack on to the set."""

    def value(self, x: Vector) -> Scalar:
        return self._value(x, SLACK * norm(x) if self.has_domain else 0.0)

    def value_near(self, x: Vector, slack: Scalar) -> Scalar:
        replaced = type(self).value is not Lenient.value
        return super().value_near(x, slack) if replaced else self._value(x, slack)

    def _value(self, x: Vector, slack: Scalar) -> Scalar:
        raise NotImplementedError


class Function(Term):
    """A term given by any of value(x), gradient(x), prox(x, tau) and subgradient(x), called as they are.

    A gradient is used only with its Lipschitz constant. The constants are claims, which are checked.

    Args:
        value: x ↦ h(x).
        gradient: x ↦ ∇h(x).
        prox: (x, tau) ↦ the minimiser of h + ‖· − x‖²/(2·tau).
        subgradient: x ↦ an element of ∂h(x).
        lipschitz: of the gradient.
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
        """A PyProximal operator, which carries no constants. Give `lipschitz` to use its gradient too.

        As of PyProximal 0.13, norms, sets and quadratics with a closed form pass the checks. `Simplex`,
        `L1Ball` and `NuclearBall` do so through a copy whose bisection runs to rounding. `TV`,
        `Intersection` and `L2` of a matrix-free operator are inexact, and are refused or warned of.
        `Huber` is refused, as its prox changes branch at α instead of α + τ. `f.H` has no value here,
        since it answers with that of f.

        Args:
            operator: the PyProximal operator, which is not changed.
            lipschitz: of its gradient.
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


class _PyProximal(Lenient, Function):
    def __init__(self, operator: Any, lipschitz: float | None, convexity: float) -> None:
        self._name, operator = type(operator).__name__.lstrip("_"), sharpened(operator)
        super().__init__(
            value=Valued(operator) if has_value(operator) else None,
            # Without `hasgrad`, its `grad` is that of the Moreau envelope: another function.
            gradient=partial(ask, operator, "grad") if lipschitz is not None and operator.hasgrad else None,
            prox=partial(ask, operator, "prox"),
            lipschitz=lipschitz,
            convexity=convexity,
        )
        if getattr(operator, "Op", None) is not None:
            self.size = operator.Op.shape[1]

    def _value(self, x: Vector, slack: Scalar) -> Scalar:
        return self.oracles["value"](1, x, slack).sum()

    def __repr__(self) -> str:
        return f"PyProximal's {self._name}"


def as_term(term: Any) -> Term:
    """A term as it is, or a PyProximal operator as one."""
    if isinstance(term, Term):
        return term
    if is_pyproximal(term):
        return Function.from_pyproximal(term)
    raise InputError(f"{type(term).__name__} is no term: use splitbench.functions, or a PyProximal operator")


def require_size(term: Term, size: int) -> None:
    if term.size not in (None, size):
        raise InputError(f"{term} takes {term.size} entries, and is given {size}")
    if is_ours(type(term)) and size < term._least_size:
        raise InputError(f"{term} takes the index {term._least_size - 1}, counted from 0, of {size} entries")


class Derived(Lenient):
    """Offers what the term inside offers, and starts from its traits."""

    def __init__(self, term: Term, size: int | None = None) -> None:
        self.term = term = as_term(term)
        if size is not None:
            require_size(term, size)
        elif is_ours(type(term)):
            self._least_size = term._least_size
        self.lipschitz, self.convexity, self.size = term.lipschitz, term.convexity, size or term.size
        self.is_set, self.is_gradient = term.is_set, term.is_gradient
        self.has_domain, self.unknowns = term.has_domain, term.unknowns

    def offers(self, oracle: str) -> bool:
        return self.term.offers(oracle)


class Scaled(Derived):
    """weight · h(x), also written `weight * h`.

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

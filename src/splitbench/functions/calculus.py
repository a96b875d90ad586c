"""New terms from old ones, by the rules of proximal calculus.

Each class states its rule. In it, prox_h(x, τ) is the prox of the inner term h at the step τ.
"""

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from splitbench.arrays import Scalar, Vector, axis, common_axis, inverse, norm, positive, probe_rng, vector
from splitbench.errors import InputError
from splitbench.functions.term import Derived, Term, TermWithDomain, as_term, require_size
from splitbench.linalg.operators import Linear

# MMᵀ may differ from νI by this relative error. It leaves room for the rounding of a long transform.
ORTHOGONALITY_TOLERANCE = 1e-10


class Translated(Derived):
    """The translate h(x − shift).

    Its prox is shift + prox_h(x − shift, τ), and its constants are those of h.

    Args:
        term: h.
        shift: a vector.

    Examples:
        >>> import numpy as np
        >>> from splitbench.functions import L1, Translated
        >>> Translated(L1(), [5.0]).prox(np.array([0.0]), 1.0)
        array([1.])
    """

    def __init__(self, term: Term, shift: Any) -> None:
        self.shift = vector(shift, "shift")
        super().__init__(term, self.shift.size)
        self.unknowns = common_axis({str(self.term): self.unknowns, "shift": axis(shift)})

    def _value(self, x: Vector, slack: Scalar) -> Scalar:
        return self.term.value_near(x - self.shift, slack)

    def gradient(self, x: Vector) -> Vector:
        return self.term.gradient(x - self.shift)

    def subgradient(self, x: Vector) -> Vector:
        return self.term.subgradient(x - self.shift)

    def bregman(self, y: Vector, x: Vector) -> Scalar:
        return self.term.bregman(y - self.shift, x - self.shift)

    def prox(self, x: Vector, tau: Scalar) -> Vector:
        return self.shift + self.term.prox(x - self.shift, tau)


class PlusSquaredDistance(Derived):
    """The sum h(x) + weight · ‖x − center‖²/2.

    With d = 1 + τ · weight, its prox is prox_h((x + τ · weight · center)/d, τ/d). The weight is added to both
    constants of h.

    Args:
        term: h.
        center: a vector.
        weight: the positive weight of the squared distance.

    Examples:
        >>> import numpy as np
        >>> from splitbench.functions import L1, PlusSquaredDistance
        >>> PlusSquaredDistance(L1(), [4.0]).prox(np.array([3.0]), 1.0)
        array([3.])
    """

    def __init__(self, term: Term, center: Any, weight: float = 1.0) -> None:
        self.center = vector(center, "center")
        self.weight = positive(weight, "weight")
        super().__init__(term, self.center.size)
        self.unknowns = common_axis({str(self.term): self.unknowns, "center": axis(center)})
        self.lipschitz += self.weight
        self.convexity += self.weight
        self.is_set = False

    def _value(self, x: Vector, slack: Scalar) -> Scalar:
        offset = x - self.center
        return self.term.value_near(x, slack) + self.weight / 2 * (offset @ offset)

    def gradient(self, x: Vector) -> Vector:
        return self.term.gradient(x) + self.weight * (x - self.center)

    def subgradient(self, x: Vector) -> Vector:
        return self.term.subgradient(x) + self.weight * (x - self.center)

    def prox(self, x: Vector, tau: Scalar) -> Vector:
        damping = 1 + tau * self.weight
        return self.term.prox((x + tau * self.weight * self.center) / damping, tau / damping)


class PlusLinear(Derived):
    """The sum h(x) + ⟨slope, x⟩.

    Its prox is prox_h(x − τ · slope, τ), and its constants are those of h.

    Args:
        term: h.
        slope: a vector.

    Examples:
        >>> import numpy as np
        >>> from splitbench.functions import L1, PlusLinear
        >>> PlusLinear(L1(), [1.0]).prox(np.array([5.0]), 1.0)
        array([3.])
    """

    def __init__(self, term: Term, slope: Any) -> None:
        self.slope = vector(slope, "slope")
        super().__init__(term, self.slope.size)
        self.unknowns = common_axis({str(self.term): self.unknowns, "slope": axis(slope)})
        self.is_set = False

    def _value(self, x: Vector, slack: Scalar) -> Scalar:
        return self.term.value_near(x, slack) + x @ self.slope

    def gradient(self, x: Vector) -> Vector:
        return self.term.gradient(x) + self.slope

    def subgradient(self, x: Vector) -> Vector:
        return self.term.subgradient(x) + self.slope

    def bregman(self, y: Vector, x: Vector) -> Scalar:
        return self.term.bregman(y, x)

    def prox(self, x: Vector, tau: Scalar) -> Vector:
        return self.term.prox(x - tau * self.slope, tau)


class Conjugate(Derived):
    """The convex conjugate h*, which offers only a prox.

    By Moreau's identity, that prox is x − τ · prox_h(x/τ, 1/τ). If h is ρ-strongly convex with an L-Lipschitz
    gradient, then h* is (1/L)-strongly convex with a (1/ρ)-Lipschitz gradient.

    Args:
        term: h.

    Examples:
        >>> import numpy as np
        >>> from splitbench.functions import Conjugate, L1
        >>> Conjugate(L1()).prox(np.array([3.0, 0.5]), 1.0)
        array([1. , 0.5])
    """

    def __init__(self, term: Term) -> None:
        super().__init__(term)
        self.lipschitz = inverse(self.term.convexity)
        self.convexity = inverse(self.term.lipschitz)
        if self.convexity == np.inf:
            # h is affine, so h* is the indicator of a point. The constant must be finite, and 0 is valid.
            self.convexity = 0.0
        self.is_set = False

    def prox(self, x: Vector, tau: Scalar) -> Vector:
        return x - tau * self.term.prox(x / tau, 1 / tau)

    def offers(self, oracle: str) -> bool:
        return oracle == "prox" and self.term.offers("prox")


class MoreauEnvelope(Derived):
    """The Moreau envelope min_u h(u) + ‖u − x‖²/(2μ), a smooth function with the same minimisers as h.

    Its gradient is (x − prox_h(x, μ))/μ, and its prox is x + τ/(μ + τ) · (prox_h(x, μ + τ) − x). Each
    constant c of h becomes c/(1 + μc), so the gradient is (1/μ)-Lipschitz even if h is nonsmooth.

    Args:
        term: h, which needs a prox.
        mu: μ, a positive number.

    Examples:
        >>> import numpy as np
        >>> from splitbench.functions import L1, MoreauEnvelope
        >>> MoreauEnvelope(L1(), 1.0).gradient(np.array([0.5, 3.0]))
        array([0.5, 1. ])
    """

    def __init__(self, term: Term, mu: float) -> None:
        super().__init__(term)
        self.mu = positive(mu, "mu")
        self.lipschitz = inverse(self.mu + inverse(self.lipschitz))
        self.convexity /= 1 + self.mu * self.convexity
        self.is_set = False
        self.has_domain = False

    def value(self, x: Vector) -> Scalar:
        minimiser = self.term.prox(x, self.mu)
        # A prox lies in the domain whatever its rounding, so the slack is infinite.
        inner_value = self.term.value_near(minimiser, np.inf)
        return inner_value + (x - minimiser) @ (x - minimiser) / (2 * self.mu)

    def gradient(self, x: Vector) -> Vector:
        return (x - self.term.prox(x, self.mu)) / self.mu

    def prox(self, x: Vector, tau: Scalar) -> Vector:
        return x + tau / (self.mu + tau) * (self.term.prox(x, self.mu + tau) - x)

    def offers(self, oracle: str) -> bool:
        if oracle == "value":
            return self.term.offers("prox") and self.term.offers("value")
        return self.term.offers("prox")


class Composed(Derived):
    """The composition h(Kx).

    Its gradient is Kᵀ∇h(Kx), with ‖K‖² times the Lipschitz constant of h. It claims no strong convexity. It
    has no prox, so `admm` and the primal-dual methods use that of h instead.

    Args:
        term: h.
        operator: K, as a dense or sparse matrix or a `LinearOperator`.

    Examples:
        >>> import numpy as np
        >>> from splitbench.functions import Composed, L1
        >>> float(Composed(L1(), [[1.0, -1.0]]).value(np.array([2.0, 5.0])))
        3.0
    """

    def __init__(self, term: Term, operator: Any) -> None:
        self.operator = Linear.of(operator, "the operator")
        super().__init__(term, self.operator.shape[0])
        self.size = self.operator.shape[1]
        self.convexity = 0.0
        row_labels, self.unknowns = self.operator.axes
        common_axis({"the rows of the operator": row_labels, str(self.term): self.term.unknowns})
        if self.lipschitz < np.inf:
            self.lipschitz *= self.operator.norm**2

    def _value(self, x: Vector, slack: Scalar) -> Scalar:
        image = self.operator @ x
        image_slack = slack * self._typical_gain if self.has_domain else 0.0
        return self.term.value_near(image, image_slack)

    @cached_property
    def _typical_gain(self) -> float:
        """The factor by which K lengthens a random error. Its norm would cost far more to compute."""
        probe = probe_rng().standard_normal(self.size)
        return float(norm(self.operator @ probe) / norm(probe)) or 1.0

    def gradient(self, x: Vector) -> Vector:
        return self.operator.T @ self.term.gradient(self.operator @ x)

    def subgradient(self, x: Vector) -> Vector:
        return self.operator.T @ self.term.subgradient(self.operator @ x)

    def offers(self, oracle: str) -> bool:
        return oracle != "prox" and self.term.offers(oracle)


class SemiOrthogonal(Composed):
    """The composition h(Mx) with a map that has MMᵀ = νI, which keeps a prox in closed form.

    That prox is x + Mᵀ(prox_h(Mx, ντ) − Mx)/ν. The Lipschitz constant of h is multiplied by ν, and so is its
    strong convexity if M is square.

    Args:
        term: h.
        operator: M. The number ν is measured on a random vector.

    Examples:
        >>> import numpy as np
        >>> from splitbench.functions import L1, SemiOrthogonal
        >>> SemiOrthogonal(L1(), [[1.0, -1.0]]).prox(np.array([5.0, 1.0]), 1.0)
        array([4., 2.])
    """

    def __init__(self, term: Term, operator: Any) -> None:
        operator = Linear.of(operator, "the operator")
        probe = np.random.default_rng(0).standard_normal(operator.shape[0])
        image = operator @ (operator.T @ probe)
        self.nu = float(probe @ image / (probe @ probe))
        if not norm(image - self.nu * probe) < ORTHOGONALITY_TOLERANCE * norm(image):
            raise InputError(
                "the operator is not semi-orthogonal: MMᵀ is no positive multiple of the identity"
            )
        vars(operator)["norm"] = self.nu**0.5  # This fills the cached property, and spares an eigensolver.
        super().__init__(term, operator)
        if operator.shape[0] == operator.shape[1]:
            self.convexity = self.nu * self.term.convexity

    def prox(self, x: Vector, tau: Scalar) -> Vector:
        image = self.operator @ x
        return x + self.operator.T @ (self.term.prox(image, self.nu * tau) - image) / self.nu

    def offers(self, oracle: str) -> bool:
        return self.term.offers(oracle)


class SeparableSum(TermWithDomain):
    """The sum Σ h_i(x_i) over consecutive blocks x_i of x.

    Its gradient and its prox act block by block. It has the greatest Lipschitz constant of the terms, and
    their least strong convexity.

    Args:
        terms: the h_i.
        sizes: the number of entries in each block.

    Examples:
        >>> import numpy as np
        >>> from splitbench.functions import Box, L1, SeparableSum
        >>> SeparableSum([L1(), Box(0.0, 1.0)], [1, 1]).prox(np.array([3.0, 3.0]), 1.0)
        array([2., 1.])
    """

    def __init__(self, terms: Sequence[Term], sizes: Sequence[int]) -> None:
        self.terms = tuple(as_term(term) for term in terms)
        self.sizes = tuple(sizes)
        if len(terms) != len(sizes) or not terms or min(sizes) < 1:
            raise InputError(f"{len(terms)} terms need as many positive sizes, not {list(sizes)}")
        for term, size in zip(self.terms, sizes, strict=True):
            require_size(term, size)
        self.size = sum(sizes)
        self.lipschitz = max(term.lipschitz for term in self.terms)
        self.convexity = min(term.convexity for term in self.terms)
        self.is_set = all(term.is_set or term.is_zero for term in self.terms)
        self.is_gradient = all(term.is_gradient for term in self.terms)
        self.has_domain = any(term.has_domain for term in self.terms)

    @cached_property
    def blocks(self) -> list[tuple[Term, slice]]:
        """Each term with the slice of x that it takes."""
        slices = [slice(start, end) for start, end in pairwise(np.cumsum([0, *self.sizes]))]
        return list(zip(self.terms, slices, strict=True))

    def _value(self, x: Vector, slack: Scalar) -> Scalar:
        return sum(term.value_near(x[block], slack) for term, block in self.blocks)

    def gradient(self, x: Vector) -> Vector:
        return np.concatenate([term.gradient(x[block]) for term, block in self.blocks])

    def subgradient(self, x: Vector) -> Vector:
        return np.concatenate([term.subgradient(x[block]) for term, block in self.blocks])

    def prox(self, x: Vector, tau: Scalar) -> Vector:
        if isinstance(tau, np.ndarray) and tau.shape == (self.size,):  # There is a step for each entry.
            return np.concatenate([term.prox(x[block], tau[block]) for term, block in self.blocks])
        return np.concatenate([term.prox(x[block], tau) for term, block in self.blocks])

    def offers(self, oracle: str) -> bool:
        return all(term.offers(oracle) for term in self.terms)

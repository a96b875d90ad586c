"""Functions of the singular values or the eigenvalues of a matrix, which x holds row after row.

The prox of such a function keeps the singular vectors or the eigenvectors, and applies a scalar prox to the
values. spectral_kernels.py computes it, together with its Jacobian.
"""

from numbers import Integral
from typing import Any

import numpy as np

from splitbench.arrays import SLACK, Scalar, Vector, norm, positive
from splitbench.errors import InputError
from splitbench.functions import spectral_kernels as kernels
from splitbench.functions.sets import Set
from splitbench.functions.term import Term, TermWithDomain


class Nuclear(Term):
    """The nuclear norm, weight times the sum of the singular values of x, read as a matrix.

    It is nonsmooth. Its prox replaces each singular value σ by max(σ − τ · weight, 0).

    Args:
        shape: the numbers of rows and columns of the matrix, which x holds row after row.
        weight: a number that multiplies the function.

    Examples:
        >>> import numpy as np
        >>> from splitbench.functions import Nuclear
        >>> float(Nuclear((2, 2)).value(np.array([3.0, 0.0, 0.0, -1.0])))
        4.0
    """

    def __init__(self, shape: tuple[int, int], weight: float = 1.0) -> None:
        self.shape = _checked_shape(shape)
        self.weight = positive(weight, "weight", zero=True)
        self.size = self.shape[0] * self.shape[1]

    def value(self, x: Vector) -> Scalar:
        return self.weight * np.sum(kernels.singular_values(min(self.shape), x, self.shape))

    def subgradient(self, x: Vector) -> Vector:
        return self.weight * kernels.polar_factor(len(x), x, self.shape)

    def prox(self, x: Vector, tau: Scalar) -> Vector:
        if not self.weight:
            return x.copy()
        return kernels.shrink_singular_values(x, self.shape, threshold=tau * self.weight)


class NuclearBall(Set):
    """The ball of the nuclear norm: the singular values of x, read as a matrix, add up to at most `radius`.

    The projection maps the singular values to their projection on the ℓ1 ball.

    Args:
        shape: the numbers of rows and columns of the matrix, which x holds row after row.
        radius: a positive number.

    Examples:
        >>> import numpy as np
        >>> from splitbench.functions import NuclearBall
        >>> NuclearBall((1, 2), 5.0).prox(np.array([6.0, 8.0]), 1.0)
        array([3., 4.])
    """

    def __init__(self, shape: tuple[int, int], radius: float = 1.0) -> None:
        self.shape = _checked_shape(shape)
        self.radius = positive(radius, "radius")
        self.size = self.shape[0] * self.shape[1]

    def prox(self, x: Vector, tau: Scalar) -> Vector:
        return kernels.shrink_singular_values(x, self.shape, radius=self.radius)


class SemidefiniteCone(Set):
    """The cone of symmetric positive semidefinite matrices, where x is read as a square matrix.

    The projection takes the symmetric part, and sets its negative eigenvalues to 0.

    Args:
        order: the number of rows of the matrix.

    Examples:
        >>> import numpy as np
        >>> from splitbench.functions import SemidefiniteCone
        >>> SemidefiniteCone(2).prox(np.array([3.0, 0.0, 0.0, -1.0]), 1.0)
        array([3., 0., 0., 0.])
    """

    def __init__(self, order: int) -> None:
        self.order = _checked_order(order)
        self.size = self.order**2

    def prox(self, x: Vector, tau: Scalar) -> Vector:
        return kernels.project_on_semidefinite(x, self.order)


class LogDet(TermWithDomain):
    """The barrier −weight · log det X, where x, read as a square matrix X, is symmetric and definite.

    Its gradient is not Lipschitz. Its prox takes the symmetric part, and replaces each eigenvalue λ by
    (λ + √(λ² + 4τ · weight))/2.

    Args:
        order: the number of rows of X.
        weight: a number that multiplies the function.

    Examples:
        >>> import numpy as np
        >>> from splitbench.functions import LogDet
        >>> LogDet(2, 4.0).prox(np.array([0.0, 0.0, 0.0, 3.0]), 1.0)
        array([2., 0., 0., 4.])
    """

    has_domain = True

    def __init__(self, order: int, weight: float = 1.0) -> None:
        self.order = _checked_order(order)
        self.weight = positive(weight, "weight")
        self.size = self.order**2
        self._shape = (self.order, self.order)

    def _value(self, x: Vector, slack: Scalar) -> Scalar:
        allowed_asymmetry = np.maximum(slack, SLACK * norm(x))
        return self.weight * np.sum(kernels.negative_log_det(1, x, self._shape, allowed_asymmetry))

    def prox(self, x: Vector, tau: Scalar) -> Vector:
        return kernels.log_det_prox(len(x), x, self._shape, tau * self.weight)


def _checked_order(order: Any) -> int:
    if not _is_positive_integer(order):
        raise InputError(f"order is {order!r}; the number of rows is needed, from 1 on")
    return int(order)


def _checked_shape(shape: Any) -> tuple[int, int]:
    sides = tuple(shape) if np.iterable(shape) else ()
    if len(sides) != 2 or not all(_is_positive_integer(side) for side in sides):
        raise InputError(f"shape is {shape!r}; the numbers of rows and of columns are needed, such as (4, 3)")
    return int(sides[0]), int(sides[1])


def _is_positive_integer(number: Any) -> bool:
    return isinstance(number, Integral) and not isinstance(number, bool) and int(number) > 0

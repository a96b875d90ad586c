"""Linear maps, and the systems (τP + M)x = b that quadratic terms solve for many τ."""

from collections.abc import Iterator
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import scipy.sparse as sp

from splitbench.arrays import (
    SLACK,
    Array,
    Scalar,
    Sealed,
    Vector,
    axis,
    common_axis,
    floats,
    precision,
    probe_rng,
    vector,
)
from splitbench.compiler.primitives import Opaque, product
from splitbench.errors import InputError
from splitbench.tolerances import EPSILON

SMALL = 600  # up to this size a dense eigendecomposition beats sparse factorisations, one per step
DENSE = 4000  # up to this size a dense eigendecomposition is affordable
RESTARTS, LANCZOS_STEPS = 100, 2000  # the most that is spent on an extreme eigenvalue of a large map
SPARSE = 0.05  # up to this share of nonzeros a matrix is worth keeping sparse


class Linear(Sealed):
    """A dense array, a SciPy sparse matrix or a LinearOperator, behind `A @ x`, `A.T` and `A.norm`.

    `norm` is the spectral norm, or an upper bound on it, for a caller who knows one.
    """

    claims = ("norm",)
    matrix: Any
    scale: float | None = None  # set when the map is this multiple of the identity
    name = "the matrix"
    axes: tuple[Any, Any] = (None, None)  # the labels of a DataFrame
    epsilon = EPSILON  # of the type in which the entries were given

    def __init__(self, matrix: Any, name: str = "the matrix", *, norm: float | None = None) -> None:
        self.name, self.axes, self.epsilon = name, (axis(matrix, 0), axis(matrix, 1)), precision(matrix)
        if sp.issparse(matrix):
            self.matrix = sp.csr_array(matrix, copy=True)
            self.matrix.data = floats(self.matrix.data, f"the stored entries of {name}")
        elif hasattr(matrix, "matvec"):
            self.matrix = matrix
        else:
            self.matrix = floats(matrix, name)
        if len(self.matrix.shape) != 2 or 0 in self.matrix.shape:
            raise InputError(f"{name} has shape {self.matrix.shape}; rows and columns are needed")
        self.shape: tuple[int, int] = self.matrix.shape
        if norm is not None:
            self.norm = norm

    @staticmethod
    def of(matrix: Any, name: str = "the matrix") -> "Linear":
        return matrix if isinstance(matrix, Linear) else Linear(matrix, name)

    @staticmethod
    def identity(size: int, scale: float = 1.0) -> "Linear":
        linear = Linear(scale * sp.eye_array(size, format="csr"), norm=abs(scale))
        vars(linear)["scale"] = scale
        return linear

    def beside(self, values: Any, name: str) -> Array:
        """A caller's vector with an entry for each row."""
        common_axis({f"the rows of {self.name}": self.axes[0], name: axis(values)})
        return vector(values, name, self.shape[0])

    def simplified(self) -> "Linear":
        """The same map, marked as a multiple of the identity if it is one."""
        if not self.explicit or self.shape[0] != self.shape[1]:
            return self
        diagonal = self.matrix.diagonal()
        uniform = (
            diagonal[0] and (diagonal == diagonal[0]).all() and (self.matrix != 0).sum() == len(diagonal)
        )
        return Linear.identity(len(diagonal), float(diagonal[0])) if uniform else self

    @property
    def explicit(self) -> bool:
        """Whether the entries are at hand."""
        return not hasattr(self.matrix, "matvec")

    @cached_property
    def _matvec(self) -> Opaque:
        return Opaque(self.matrix.matvec, linear=True)

    def __matmul__(self, x: Vector) -> Vector:
        if self.scale is not None:
            return self.scale * x
        return product(self.matrix, x) if self.explicit else self._matvec(self.shape[0], x)

    @cached_property
    def T(self) -> "Linear":
        if self.scale is not None:
            return self
        if not self.explicit:
            return Linear(_Adjoint(self.matrix, self.name), f"the adjoint of {self.name}")
        if sp.issparse(self.matrix):
            return Linear(self.matrix.T)
        transposed = Linear.__new__(Linear)  # a view of entries that are checked and copied already
        transposed.matrix, transposed.shape = self.matrix.T, self.matrix.T.shape
        return transposed

    def dense(self) -> Array:
        if self.explicit:
            return self.matrix.toarray() if sp.issparse(self.matrix) else self.matrix
        return np.column_stack(list(self.columns()))

    def columns(self) -> Iterator[Array]:
        """Of an operator. They take its place, so that no later check would see a fault of it."""
        probe, image, size = probe_rng().standard_normal(self.shape[1]), np.zeros(self.shape[0]), 0.0
        for i, share in enumerate(probe):
            column = np.real(np.ravel(self._matvec.answer(np.eye(1, len(probe), i)[0]))).astype(np.float64)
            image, size = image + share * column, np.hypot(size, np.linalg.norm(column))
            yield column
        miss = np.linalg.norm(np.ravel(self._matvec.answer(probe)) - image)
        if not miss <= SLACK * size < np.inf:
            raise InputError(
                f"{self.name} is not a real linear map in double precision: it misses the product with its "
                f"own entries, of norm {np.linalg.norm(image):.3g}, by {miss:.3g}"
            )

    def gram(self) -> Any:
        """AᵀA: sparse if A is, or if A is a large operator and the product is mostly zero."""
        if self.explicit:
            return self.matrix.T @ self.matrix
        columns = np.column_stack([self.T @ (self @ column) for column in np.eye(self.shape[1])])
        if len(columns) > SMALL and np.count_nonzero(columns) <= SPARSE * columns.size:
            columns = sp.csr_array(columns)
        return (columns + columns.T) / 2

    @cached_property
    def norm(self) -> float:
        side = self if self.shape[1] <= self.shape[0] else self.T
        if side.shape[1] <= (DENSE if isinstance(self.matrix, np.ndarray) else SMALL):
            square = extreme_eigenvalues(side.gram())[1]
        else:
            square = largest_eigenvalue(lambda x: side.T @ (side @ x), side.shape[1])
        return abs(square) ** 0.5  # negative only under a wrong adjoint, which the checks then name


class _Adjoint:
    """Of anything with `matvec`, and with `rmatvec` or `H`."""

    def __init__(self, operator: Any, name: str) -> None:
        self.shape, self.rmatvec = operator.shape[::-1], operator.matvec
        try:
            self.matvec = operator.rmatvec if hasattr(operator, "rmatvec") else operator.H.matvec
            self.matvec(np.zeros(self.shape[1]))
        except (AttributeError, NotImplementedError, TypeError) as error:
            raise InputError(f"{name} has no adjoint: give the operator an rmatvec ({error})") from error


def as_dense(matrix: Any) -> Array:
    return matrix.toarray() if sp.issparse(matrix) else matrix


def extreme_eigenvalues(symmetric: Any) -> tuple[float, float]:
    """The least and the greatest eigenvalue; a least one within rounding of zero is zero."""
    from scipy.linalg import eigvalsh_tridiagonal, lapack

    matrix = as_dense(symmetric)
    if (size := len(matrix)) <= 100:
        least, greatest = np.linalg.eigvalsh(matrix)[[0, -1]].tolist()
    else:  # bisection finds two eigenvalues of the tridiagonal form much sooner than QR finds all
        scale = np.abs(matrix.diagonal()).max() or 1.0
        _, diagonal, beside, _, _ = lapack.dsytrd(matrix.T / scale, lwork=12 * size, overwrite_a=1)
        try:
            ends = [eigvalsh_tridiagonal(diagonal, beside, "i", (i, i))[0] for i in (0, size - 1)]
        except np.linalg.LinAlgError:  # it cannot count eigenvalues that are equal to rounding
            ends = list(eigvalsh_tridiagonal(diagonal, beside, lapack_driver="sterf")[[0, -1]])
        least, greatest = (float(scale * value) for value in ends)
    rounding = 8 * max(size, 8) * EPSILON * max(greatest, -least)
    return (0.0 if abs(least) <= rounding else least), greatest


def largest_eigenvalue(apply: Any, size: int) -> float:
    """Of a positive semidefinite map, by Lanczos iteration, plus its residual to be on the safe side."""
    from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigsh

    start = np.random.default_rng(0).standard_normal(size)
    if not apply(start).any():
        return 0.0
    try:
        values, vectors = eigsh(
            LinearOperator((size, size), apply, dtype=float), 1, v0=start, tol=1e-6, maxiter=RESTARTS
        )
    except ArpackNoConvergence:  # restarts lose their way in a cluster, such as that of a difference operator
        return sum(ritz_pair(apply, size, -1)) * (1 + 1e-6)
    residual = np.linalg.norm(apply(vectors[:, 0]) - values[0] * vectors[:, 0])
    return float((values[0] + residual) * (1 + 1e-6))


def ritz_pair(apply: Any, size: int, end: int) -> tuple[float, float]:
    """The least (0) or the greatest (−1) Ritz value of a symmetric map, and its residual."""
    from scipy.linalg import eigh_tridiagonal

    rest, previous = probe_rng().standard_normal(size), np.zeros(size)
    diagonal: list[float] = []
    lengths = [float(np.linalg.norm(rest))]
    while len(diagonal) < LANCZOS_STEPS and lengths[-1]:
        current = rest / lengths[-1]
        rest = apply(current) - lengths[-1] * previous
        diagonal.append(float(current @ rest))
        rest, previous = rest - diagonal[-1] * current, current
        lengths.append(float(np.linalg.norm(rest)))
    values, vectors = eigh_tridiagonal(
        diagonal, lengths[1:-1], select="i", select_range=[end % len(diagonal)] * 2
    )
    return float(values[0]), lengths[-1] * abs(float(vectors[-1, 0]))


class Pencil:
    """Solves (τP + M)x = b for positive semidefinite P and M; M is the identity unless given.

    One eigendecomposition serves every τ. A large sparse system stays sparse, and is factorised per τ.
    """

    def __init__(self, first: Any, second: Any = None) -> None:
        self.size = first.shape[0]
        self._first, self._second = first, second
        self._sparse = self.size > SMALL and all(m is None or sp.issparse(m) for m in (first, second))
        self._factor = lru_cache(maxsize=2)(self._factorise)
        self._solve = Opaque(lambda b, tau: self._factor(tau).solve(b), linear=True)

    def __reduce__(self) -> tuple[type, tuple[Any, Any]]:
        return Pencil, (self._first, self._second)  # factorisations cannot be pickled

    def solve(self, b: Vector, tau: Scalar) -> Vector:
        if self._sparse:
            return self._solve(self.size, b, tau)
        basis, transposed, first, second = self._eigen
        return product(basis, product(transposed, b) * (1 / (tau * first + second)))

    @cached_property
    def _eigen(self) -> tuple[Array, Array, Array, Any]:
        first = as_dense(self._first)
        if self._second is None:
            values, basis = np.linalg.eigh(first)
            return basis, basis.T, np.maximum(values, 0), 1.0
        from scipy.linalg import eigh

        second = as_dense(self._second)
        weight = np.trace(second) / np.trace(first) if np.trace(first) and np.trace(second) else 1.0
        if extreme_eigenvalues(weight * first + second)[0] <= 0:
            raise InputError("the quadratic and the linear map share a null space: no unique minimiser")
        basis = eigh(second, weight * first + second)[1]
        diagonals = [np.maximum(np.sum(basis * (m @ basis), axis=0), 0) for m in (first, second)]
        return basis, basis.T, diagonals[0], diagonals[1]

    def _factorise(self, tau: float) -> Any:
        from scipy.sparse.linalg import splu

        second = sp.eye_array(self.size) if self._second is None else self._second
        system = sp.csc_array(tau * self._first + second)
        return splu(system, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})

"""Read a quadratic program: minimise ½xᵀPx + qᵀx + r subject to l ≤ Ax ≤ u.

Each format first gives its arrays by these names. They are then checked against each other in one place.
"""

import os
from dataclasses import dataclass
from typing import Any

import numpy as np

from splitbench.readers.arrays import Variables, as_matrix, as_vector, find_variable
from splitbench.readers.formats import find_format
from splitbench.readers.matlab import read_mat
from splitbench.readers.mps import read_mps
from splitbench.readers.npy import read_npz
from splitbench.readers.options import DETECT, ReadOptions
from splitbench.readers.source import Source, open_source

# Files write infinity as 1e20 or 1e30, and some have had a constant subtracted from it.
INFINITE_BOUND = 1e19
# P may be this far from symmetric, relatively. It is a choice: well above the rounding of a computed product,
# and well below any difference that is meant.
_ASYMMETRY_TOLERANCE = 1e-10

_ARRAY_NAMES = ("P", "q", "r", "A", "l", "u")
# Other conventions state constraints under these names. To ignore them would solve another problem.
_OTHER_CONSTRAINTS = {
    "lb",
    "ub",
    "g",
    "h",
    "b",
    "aeq",
    "beq",
    "aineq",
    "bineq",
    "a_eq",
    "b_eq",
    "a_ub",
    "b_ub",
}


@dataclass(frozen=True, eq=False)
class QPData:
    """What `read_qp` gives.

    Attributes:
        P: a csc_array with both triangles.
        q: the linear part.
        r: the constant.
        A: a csc_array.
        l: the lower bounds; a missing one is infinite.
        u: the upper bounds.
        summary: what was read, in one line.
        warnings: anything that the user should check.

    Examples:
        >>> from tempfile import TemporaryDirectory
        >>> import numpy as np
        >>> from splitbench import readers
        >>> with TemporaryDirectory() as folder:
        ...     np.savez(f"{folder}/a.npz", P=np.eye(2), q=[1.0, 2.0])
        ...     read = readers.read_qp(f"{folder}/a.npz")
        >>> read.P.shape, read.A.shape
        ((2, 2), (0, 2))
    """

    P: Any
    q: np.ndarray
    r: float
    A: Any
    l: np.ndarray
    u: np.ndarray
    summary: str
    warnings: tuple[str, ...]


def read_qp(path: str | os.PathLike[str], *, options: ReadOptions = DETECT) -> QPData:
    """Read mat, npz or QPS/MPS. Whether the problem is convex and feasible is left to the solver.

    QPS and MPS files are read by HiGHS, in free format, or in fixed format with spaces in names.

    | In the file | Outcome |
    |---|---|
    | Bounds on the variables, by default x ≥ 0 | the last n rows of A, an identity |
    | A right-hand side for the objective row | −r |
    | `QUADOBJ` or `QSECTION`; `QMATRIX` | one triangle of P; the whole of P |
    | `OBJSENSE MAX`, or PuLP's comment `*SENSE:Maximize` | the objective is negated, with a warning |
    | `*` in the first column; `$` from the third field on | a comment, though names may begin so |
    | Further `N` rows; entries of 1e-12 or less in size | dropped, with a warning |
    | Integer variables, quadratic constraints, an undeclared row | refused |
    | A repeated entry, a second set of bounds | refused |
    | A negative upper bound with no lower bound | refused, as solvers differ: add `MI` or `LO` |

    Args:
        path: the file.
        options: how to read the file, where that is not to be detected.

    Examples:
        >>> from tempfile import TemporaryDirectory
        >>> import numpy as np
        >>> from splitbench import readers
        >>> with TemporaryDirectory() as folder:
        ...     np.savez(f"{folder}/a.npz", P=np.eye(2), q=[1.0, 2.0])
        ...     read = readers.read_qp(f"{folder}/a.npz")
        >>> read.q
        array([1., 2.])
    """
    from scipy.sparse import csc_array

    source = open_source(path, options)
    file_format = find_format(source, "a QP", ("mat", "npz", "mps"))
    if file_format == "mps":
        arrays = read_mps(source)
    else:
        variables = read_mat(source) if file_format == "mat" else read_npz(source)
        arrays = _load_arrays(source, variables)

    q = as_vector(source, "q", arrays["q"])
    n = len(q)
    if not n:
        raise source.error("q is empty, so there are no variables")

    P = csc_array(as_matrix(source, "P", arrays["P"]))
    if P.shape != (n, n):
        raise source.error(f"P is {P.shape[0]} × {P.shape[1]}, but q has {n} values")

    A = csc_array(as_matrix(source, "A", arrays.get("A", np.empty((0, n)))))
    if A.shape == (0, 0):  # This is MATLAB's [].
        A = csc_array((0, n))
    m = A.shape[0]
    if A.shape[1] != n:
        raise source.error(f"A is {m} × {A.shape[1]}, but q has {n} values")

    r = as_vector(source, "r", arrays.get("r", np.zeros(1)))
    if len(r) != 1:
        raise source.error(f"r has {len(r)} values, but must be one number")

    l = _read_bound(source, arrays, "l", m, default=-np.inf)
    u = _read_bound(source, arrays, "u", m, default=np.inf)
    P = _symmetrise(source, P)
    summary = source.summary(f"{n} variables, {m} constraints, {P.nnz} entries in P and {A.nnz} in A")
    return QPData(P, q, float(r[0]), A, l, u, summary, tuple(source.warnings))


def _load_arrays(source: Source, variables: Variables) -> dict[str, Any]:
    """Load those of P, q, r, A, l and u that an npz or mat file holds."""
    spellings = {}
    for name in _ARRAY_NAMES:
        spelling = find_variable(source, variables, name)
        if spelling:
            spellings[name] = spelling

    found = ", ".join(variables) or "none"
    if "P" not in spellings or "q" not in spellings:
        raise source.error(f"expected the variables P, q, A, l, u and optionally r, but found: {found}")
    others = [name for name in variables if name not in spellings.values()]
    constraints = [name for name in others if name.lower() in _OTHER_CONSTRAINTS]
    if constraints:
        raise source.error(f"{', '.join(constraints)} cannot be used: state every constraint as l ≤ Ax ≤ u")
    has_bounds = "l" in spellings or "u" in spellings
    if ("A" in spellings) != has_bounds:
        raise source.error(f"constraints need A together with l or u, but found: {found}")

    # The Maros–Mészáros files also store their sizes.
    unused = [name for name in others if name not in ("m", "n")]
    if unused:
        source.warn(f"variables not used: {', '.join(unused[:10])}")
    return {name: variables[spelling]() for name, spelling in spellings.items()}


def _read_bound(source: Source, arrays: dict[str, Any], name: str, m: int, default: float) -> np.ndarray:
    """Return l or u as a vector of length m, with its huge values made infinite."""
    if name not in arrays:
        if m:
            source.warn(f"there is no {name}, so it is taken as {default}")
        return np.full(m, default)
    bound = as_vector(source, name, arrays[name], allow_infinite=True)
    if len(bound) != m:
        raise source.error(f"{name} has {len(bound)} values, but A has {m} rows")
    huge = np.isfinite(bound) & (np.abs(bound) >= INFINITE_BOUND)
    if huge.any():
        source.notes.append(f"{huge.sum()} huge value(s) of {name} read as infinite")
    return np.where(huge, np.copysign(np.inf, bound), bound)


def _symmetrise(source: Source, P: Any) -> Any:
    """Return (P + Pᵀ)/2 if P is symmetric up to rounding.

    Any other P is refused, since it may stand for its symmetric part or for one triangle of a matrix.
    """
    from scipy.sparse import csc_array, tril, triu

    P.eliminate_zeros()
    asymmetry = abs(P - P.T).tocoo()
    if not asymmetry.nnz:
        return P

    # Each pair is judged on its own scale, so that one large entry cannot hide a missing triangle.
    rows, columns = asymmetry.coords
    root_diagonal = np.sqrt(np.abs(P.diagonal()))
    scale = np.maximum(root_diagonal[rows] * root_diagonal[columns], abs(P[rows, columns]))
    rounding = np.finfo(float).eps * abs(P).max()
    excess = asymmetry.data - np.maximum(_ASYMMETRY_TOLERANCE * scale, rounding)
    if excess.max() <= 0:
        return csc_array(P / 2 + P.T / 2)

    worst = excess.argmax()
    i, j = sorted((rows[worst], columns[worst]))
    if tril(P, -1).nnz and triu(P, 1).nnz:
        cause = "P is not symmetric; save (P + Pᵀ)/2 if that is what you mean"
    else:
        cause = "P holds only one triangle; save the whole matrix, which for OSQP's form is P + Pᵀ − diag(P)"
    raise source.error(f"{P[i, j]:g} is opposite {P[j, i]:g}: {cause}", f"P, row {i + 1}, column {j + 1}")

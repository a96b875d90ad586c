"""Random quadratic programs, ½xᵀPx + qᵀx subject to l ≤ Ax ≤ u, whose solution is known beforehand.

We draw the solution x and the multipliers y first, which is called planting them. The bounds are then placed
so that a row is active exactly where its multiplier is not zero, and q is set to −Px − Aᵀy. So x is optimal,
with strict complementarity. A positive multiplier belongs to an upper bound, and a negative one to a lower.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from splitbench.arrays import Array, norm
from splitbench.families import synthetic
from splitbench.model.family import Data

# The range of the size of a nonzero multiplier. Its lower end keeps an active row clearly active.
MULTIPLIER_RANGE = (0.05, 0.5)


class _Constraints(NamedTuple):
    """The constraints l ≤ Ax ≤ u, with a feasible x and multipliers y that are complementary to it."""

    A: Any
    l: Array
    u: Array
    x: Array
    y: Array


def planted(rng: np.random.Generator, constraint: str, n: int, m: int, condition: float) -> Data:
    """Return P, q, r, and either A, l and u or the radius of a ball. The solution is under "planted"."""
    eigenvalues = synthetic.spectrum(n, condition)
    P = _banded(rng, eigenvalues) if constraint == "general" else synthetic.definite(rng, eigenvalues)
    x = rng.standard_normal(n)
    if constraint == "ball":
        x /= norm(x)
        # A round multiplier would make a trivial run: at τ = 1/multiplier, the prox of f at 0 is the
        # solution.
        multiplier = rng.uniform(*MULTIPLIER_RANGE)
        return {"P": P, "q": -P @ x - multiplier * x, "r": 0.0, "radius": 1.0, "planted": x}
    A, l, u, x, y = _CONSTRAINTS[constraint](rng, x, m)
    return {"P": P, "q": -(P @ x) - A.T @ y, "r": 0.0, "A": A, "l": l, "u": u, "planted": x}


def _multipliers(rng: np.random.Generator, count: int) -> Array:
    """Return multipliers of which every third is nonzero, with a random sign."""
    signs = rng.choice([-1.0, 1.0], count)
    sizes = rng.uniform(*MULTIPLIER_RANGE, count)
    mask = np.where(np.arange(count) % 3 == 0, 1.0, 0.0)
    return mask * signs * sizes


def _unconstrained(rng: np.random.Generator, x: Array, m: int) -> _Constraints:
    return _Constraints(A=np.zeros((0, len(x))), l=np.zeros(0), u=np.zeros(0), x=x, y=np.zeros(0))


def _box(rng: np.random.Generator, x: Array, m: int) -> _Constraints:
    """Return the box −1 ≤ x ≤ 1."""
    n = len(x)
    y = _multipliers(rng, n)
    x = np.where(y != 0, np.sign(y), rng.uniform(-0.9, 0.9, n))
    return _Constraints(A=sparse.eye_array(n, format="csr"), l=-np.ones(n), u=np.ones(n), x=x, y=y)


def _simplex(rng: np.random.Generator, x: Array, m: int) -> _Constraints:
    """Return the rows x ≥ 0, and a last row for Σx = 1."""
    n = len(x)
    y = -np.abs(_multipliers(rng, n)) / n
    weights = np.where(y != 0, 0.0, rng.uniform(0.1, 1.0, n))
    return _Constraints(
        A=sparse.vstack([sparse.eye_array(n), np.ones((1, n))], format="csr"),
        l=np.append(np.zeros(n), 1.0),
        u=np.append(np.full(n, np.inf), 1.0),
        x=weights / weights.sum(),
        y=np.append(y, 1 / n),
    )


def _affine(rng: np.random.Generator, x: Array, m: int) -> _Constraints:
    """Return m dense equations."""
    A = rng.standard_normal((m, len(x))) / np.sqrt(len(x))
    return _Constraints(A=A, l=A @ x, u=A @ x, x=x, y=rng.standard_normal(m))


def _general(rng: np.random.Generator, x: Array, m: int) -> _Constraints:
    """Return m sparse rows: some equations, and some with a bound on one side or on both."""
    n = len(x)
    A = _sparse_rows(rng, m, n)
    rows = np.arange(m)

    # With many rows, we thin out the nonzero multipliers, so that at most about n/2 rows are active.
    stride = math.ceil(2 * m / (3 * n))
    y = _multipliers(rng, m) * np.where(rows // 3 % stride == 0, 1.0, 0.0)

    slack_below, slack_above = rng.uniform(0.1, 1.0, (2, m))
    slack_below[rows % 4 == 1] = np.inf
    slack_above[rows % 4 == 2] = np.inf
    is_equation = (y != 0) & (rows % 4 == 0)
    slack_below[(y < 0) | is_equation] = 0.0
    slack_above[(y > 0) | is_equation] = 0.0
    return _Constraints(A=A, l=A @ x - slack_below, u=A @ x + slack_above, x=x, y=y)


_CONSTRAINTS = {
    "none": _unconstrained,
    "box": _box,
    "simplex": _simplex,
    "affine": _affine,
    "general": _general,
}


def _sparse_rows(rng: np.random.Generator, m: int, n: int) -> sparse.csr_array:
    """Return a matrix with a 1 near the diagonal of each row, and three random entries to its right.

    The entries of a row lie within twelve neighbouring columns, which keeps factorisations sparse.
    """
    entries = 4
    rows = np.arange(m)
    offsets = np.column_stack([np.zeros_like(rows), rng.integers(1, 12, (m, entries - 1))])
    columns = ((rows * n // m)[:, None] + offsets) % n
    values = rng.standard_normal((m, entries)) / 2
    values[:, 0] = 1.0
    return sparse.csr_array((values.ravel(), (rows.repeat(entries), columns.ravel())), shape=(m, n))


def _banded(rng: np.random.Generator, eigenvalues: Array) -> sparse.csr_array:
    """Return a banded symmetric matrix with these eigenvalues.

    We start from a diagonal matrix, and rotate the coordinates in pairs by random angles: first (0, 1),
    (2, 3), ..., and then (1, 2), (3, 4), ....
    """
    n = len(eigenvalues)
    P = sparse.diags_array(rng.permutation(eigenvalues))
    for first in (0, 1):
        pairs = np.arange(first, n - 1, 2)
        angles = rng.uniform(0, 2 * np.pi, len(pairs))
        cosines = np.ones(n)
        cosines[pairs] = np.cos(angles)
        cosines[pairs + 1] = np.cos(angles)
        sines = np.zeros(n - 1)
        sines[pairs] = np.sin(angles)
        rotation = sparse.diags_array([sines, cosines, -sines], offsets=[-1, 0, 1]).tocsr()
        P = rotation @ P @ rotation.T
    return sparse.csr_array((P + P.T) / 2)

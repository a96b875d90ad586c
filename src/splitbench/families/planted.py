"""Random programs, built around a solution and multipliers that are strictly complementary."""

from typing import Any

import numpy as np
from scipy import sparse

from splitbench.arrays import Array, norm
from splitbench.families import synthetic
from splitbench.model.family import Data

ROW_ENTRIES = 4  # of a general A
BAND = 12  # a row's entries lie within this many neighbouring columns, which keeps factorisations sparse


def planted(rng: np.random.Generator, constraint: str, n: int, m: int, condition: float) -> Data:
    """P, q, r, and either A, l and u or the radius of a ball. The solution is under "planted"."""
    eigenvalues = synthetic.spectrum(n, condition)
    P = _banded(rng, eigenvalues) if constraint == "general" else synthetic.definite(rng, eigenvalues)
    x = rng.standard_normal(n)
    if constraint == "ball":
        x /= norm(x)
        multiplier = rng.uniform(0.05, 0.5)  # at τ = 1/multiplier, the prox of f at 0 would be the solution
        return {"P": P, "q": -P @ x - multiplier * x, "r": 0.0, "radius": 1.0, "planted": x}
    A, l, u, x, y = _CONSTRAINTS[constraint](rng, x, m)
    return {"P": P, "q": -(P @ x) - A.T @ y, "r": 0.0, "A": A, "l": l, "u": u, "planted": x}


def _pressure(rng: np.random.Generator, count: int) -> Array:
    """Multipliers of which a third are not zero, and those well away from it."""
    return (np.arange(count) % 3 == 0) * rng.choice([-1.0, 1.0], count) * rng.uniform(0.05, 0.5, count)


def _none(rng: np.random.Generator, x: Array, m: int) -> tuple[Any, ...]:
    return np.zeros((0, len(x))), np.zeros(0), np.zeros(0), x, np.zeros(0)


def _box(rng: np.random.Generator, x: Array, m: int) -> tuple[Any, ...]:
    n, y = len(x), _pressure(rng, len(x))
    x = np.where(y, np.sign(y), rng.uniform(-0.9, 0.9, n))
    return sparse.eye_array(n, format="csr"), -np.ones(n), np.ones(n), x, y


def _simplex(rng: np.random.Generator, x: Array, m: int) -> tuple[Any, ...]:
    n = len(x)
    y = -np.abs(_pressure(rng, n)) / n
    x = np.where(y, 0.0, rng.uniform(0.1, 1.0, n))
    A = sparse.vstack([sparse.eye_array(n), np.ones((1, n))], format="csr")
    return (
        A,
        np.append(np.zeros(n), 1.0),
        np.append(np.full(n, np.inf), 1.0),
        x / x.sum(),
        np.append(y, 1 / n),
    )


def _affine(rng: np.random.Generator, x: Array, m: int) -> tuple[Any, ...]:
    A = rng.standard_normal((m, len(x))) / np.sqrt(len(x))
    return A, A @ x, A @ x, x, rng.standard_normal(m)


def _general(rng: np.random.Generator, x: Array, m: int) -> tuple[Any, ...]:
    """Equalities, and rows bounded on one side or on both. At most about n/2 of them bind."""
    n, rows = len(x), np.arange(m)
    offsets = np.column_stack([0 * rows, rng.integers(1, BAND, (m, ROW_ENTRIES - 1))])
    columns = ((rows * n // m)[:, None] + offsets) % n
    values = rng.standard_normal((m, ROW_ENTRIES)) / 2
    values[:, 0] = 1.0
    A = sparse.csr_array((values.ravel(), (rows.repeat(ROW_ENTRIES), columns.ravel())), shape=(m, n))
    y = _pressure(rng, m) * (rows // 3 % -(-2 * m // (3 * n)) == 0)
    below, above = rng.uniform(0.1, 1.0, (2, m))
    below[rows % 4 == 1], above[rows % 4 == 2] = np.inf, np.inf
    equal = (y != 0) & (rows % 4 == 0)
    below[(y < 0) | equal], above[(y > 0) | equal] = 0.0, 0.0
    return A, A @ x - below, A @ x + above, x, y


_CONSTRAINTS = {"none": _none, "box": _box, "simplex": _simplex, "affine": _affine, "general": _general}


def _banded(rng: np.random.Generator, eigenvalues: Array) -> sparse.csr_array:
    """A sparse matrix with these eigenvalues: a diagonal one, turned in the planes of neighbouring pairs."""
    n = len(eigenvalues)
    P = sparse.diags_array(rng.permutation(eigenvalues))
    for first in (0, 1):
        i = np.arange(first, n - 1, 2)
        angles, cosines, sines = rng.uniform(0, 2 * np.pi, len(i)), np.ones(n), np.zeros(n - 1)
        cosines[i], cosines[i + 1], sines[i] = np.cos(angles), np.cos(angles), np.sin(angles)
        turn = sparse.diags_array([sines, cosines, -sines], offsets=[-1, 0, 1]).tocsr()
        P = turn @ P @ turn.T
    return sparse.csr_array((P + P.T) / 2)

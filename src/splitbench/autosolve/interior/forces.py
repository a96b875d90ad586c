"""The optimality condition of an atom h(z), z = Mx + offset: its force y is a subgradient of h at z.

A kink or a bound becomes pairs ν, s > 0 whose products tend to 0. Each class linearises its own conditions
and eliminates its own unknowns, which leaves dy = slopes · dz + a constant.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from splitbench import functions as fn
from splitbench.arrays import Array
from splitbench.reference.atoms import Atom, NoConicForm, entries, require_small
from splitbench.tolerances import EPSILON

FINE = EPSILON**0.5  # the relative step of a difference quotient
MOST_COUPLED = 1000  # entries of a gradient with no known structure, each of which costs a call in every step
EQUALITY = 1e4  # by how much softer an equality is kept than the rest, since it is at its stiffest throughout
NONE = np.zeros(0)


class Direction(NamedTuple):
    y: Array
    nu: Array = NONE
    s: Array = NONE


class Force:
    """`give` is added to each block's compliance dz/dy. That bounds the slopes, and moves no solution."""

    nu = s = NONE
    floor: Any = 0.0  # what the products tend to
    give: Array

    def __init__(self, atom: Atom, x: Array) -> None:
        self.atom, self.z, self.y = atom, atom.argument(x), np.zeros(atom.size)

    def slopes(self) -> Any:
        raise NotImplementedError

    def direction(self, dz: Array, target: float, foreseen: Direction | None) -> Direction:
        """Towards products νs = target. `foreseen` is an earlier guess, for the second-order terms."""
        raise NotImplementedError

    def move(self, dz: Array, direction: Direction) -> None:
        self.z, self.y = self.z + dz, self.y + direction.y
        self.nu, self.s = self.nu + direction.nu, self.s + direction.s


class Gradient(Force):
    """y = ∇h(z)."""

    def __init__(self, atom: Atom, x: Array) -> None:
        super().__init__(atom, x)
        self.constant = type(atom.term) in (fn.Quadratic, fn.SquaredDistance, fn.LeastSquares)
        if isinstance(atom.term, fn.Quadratic) and not self.constant:
            raise NoConicForm(f"{atom.term} may be another function than its matrix says")
        require_small(np.bincount(atom.blocks).max(), MOST_COUPLED, f"entries that {atom.term} couples")
        self.y = self._gradient(self.z)

    def slopes(self) -> Any:
        step = FINE * (np.abs(self.z).max() or 1.0)
        if self.constant:
            self._hessian = self.atom.weight * entries(self.atom.term.P)
        elif self.atom.blocks[-1]:
            self._hessian = sp.diags_array(np.maximum(self._gradient(self.z + step) - self.y, 0.0) / step)
        else:
            rises = np.array([self._gradient(self.z + step * unit) - self.y for unit in np.eye(len(self.z))])
            self._hessian = (rises + rises.T) / (2 * step)
        return self._hessian

    def direction(self, dz: Array, target: float, foreseen: Direction | None) -> Direction:
        return Direction(self._hessian @ dz)

    def move(self, dz: Array, direction: Direction) -> None:
        self.z = self.z + dz
        self.y = self._gradient(self.z)

    def _gradient(self, z: Array) -> Array:
        return self.atom.weight * self.atom.term.gradient(z.copy())


class Norms(Force):
    """Of Σ λ‖z_g‖, or its Huber function with the knee μ: z = (ν/λ + μ)p and s = (1 − ‖p‖²)/2, for p = y/λ.

    p need not lie in its ball until the end, so that it can turn quickly along the sphere.
    """

    def __init__(self, atom: Atom, x: Array, length: float) -> None:
        super().__init__(atom, x)
        self.groups, self.knee = atom.blocks, getattr(atom.term, "mu", 0.0)
        self.lam = atom.weight * np.broadcast_to(atom.term.weight, self.groups[-1] + 1)
        self.nu = self.lam * (np.sqrt(self._sums(self.z**2)) + length * gains(atom))
        self.s = np.full(len(self.lam), 0.5)
        self._pairs = sp.csr_array(members(atom).T @ members(atom))
        self._rows, self._columns = self._pairs.tocoo().coords

    def slopes(self) -> Any:
        g, i, j = self.groups, self._rows, self._columns
        self._p = self.y / self.lam[g]
        self._length = np.sqrt(self._sums(self._p**2))
        self._normal = self._p / np.where(self._length > 0, self._length, 1.0)[g]
        self._across = self.nu / self.lam + self.knee + self.give * self.lam  # dz/dp along the sphere
        self._determinant = self._across * self.s + self.nu / self.lam * self._length**2
        radial = self._normal[i] * self._normal[j]
        values = (self.lam / self._across)[g[i]] * ((i == j) - radial)
        values += (self.lam * self.s / self._determinant)[g[i]] * radial
        return sp.csr_array((values, self._pairs.indices, self._pairs.indptr), shape=self._pairs.shape)

    def direction(self, dz: Array, target: float, foreseen: Direction | None) -> Direction:
        g, lam, s, length, across = self.groups, self.lam, self.s, self._length, self._across
        dy, dnu, ds = foreseen or (0 * self.y, 0 * s, 0 * s)
        dp = dy / lam[g]
        # What the three conditions miss by.
        of_z = dz + self.z - (self.nu / lam + self.knee)[g] * self._p - (dnu / lam)[g] * dp
        of_s = (1 - length**2 - self._sums(dp**2)) / 2 - s
        of_product = (target - self.nu * s - dnu * ds) / lam
        # Cramer's rule along the normal, written so that a tiny ν or s keeps its digits.
        outward, rest = self._sums(self._normal * of_z), of_product - self.nu / lam * of_s
        radial = (s * outward - length * rest) / self._determinant
        dp = (of_z - self._normal * outward[g]) / across[g] + self._normal * radial[g]
        dnu = (lam * across * rest + self.nu * length * outward) / self._determinant
        ds = (s * (across * of_s - length * outward) + length**2 * of_product) / self._determinant
        return Direction(lam[g] * dp, dnu, ds)

    def _sums(self, values: Array) -> Array:
        return np.asarray(np.bincount(self.groups, values), np.float64)


class Bounds(Force):
    """Of a box: each finite bound has the slack s and the multiplier ν. Where two coincide, y is free.

    A logarithm −c log z is the bound z ≥ 0 whose product tends to c, its `floor`.
    """

    def __init__(self, atom: Atom, x: Array, length: float, product: float) -> None:
        super().__init__(atom, x)
        h, size = atom.term, atom.size
        box = h if isinstance(h, fn.Box) else fn.Box(0.0)
        low, high = np.broadcast_to(box.low, size), np.broadcast_to(box.high, size)
        self._fixed, self._values = low == high, np.where(low == high, low, 0.0)
        sides = np.concatenate([-low, high])
        kept = np.flatnonzero(np.isfinite(sides) & ~np.tile(self._fixed, 2))
        self._entries, self._signs, self._sides = kept % size, np.where(kept < size, -1.0, 1.0), sides[kept]
        self.floor = 0.0 if h is box else atom.weight * h.weight * getattr(h, "counts", 1.0)
        self.s = np.abs(self._slack()) + length * gains(atom)[self._entries]
        self.nu = (product + self.floor) / self.s
        self.y = self._sums(self._signs * self.nu)

    def slopes(self) -> Any:
        self._gain = 1 / (self.s / self.nu + self.give[self._entries])
        return sp.diags_array(self._sums(self._gain) + self._fixed / (EQUALITY * self.give))

    def direction(self, dz: Array, target: float, foreseen: Direction | None) -> Direction:
        of_product = target + self.floor - self.nu * self.s - (foreseen.nu * foreseen.s if foreseen else 0.0)
        dnu = self._gain * (of_product / self.nu + self.s - self._slack() + self._signs * dz[self._entries])
        held = self._fixed * (self.z - self._values + dz) / (EQUALITY * self.give)
        return Direction(self._sums(self._signs * dnu) + held, dnu, (of_product - self.s * dnu) / self.nu)

    def _slack(self) -> Array:
        return self._sides - self._signs * self.z[self._entries]

    def _sums(self, values: Array) -> Array:
        return np.asarray(np.bincount(self._entries, values, len(self.z)), np.float64)


NORMS = (fn.L1, fn.GroupL2, fn.L2Norm, fn.Huber)
BOUNDS = (fn.Box, fn.LogBarrier, fn.KullbackLeibler)


def rewritten(atom: Atom) -> list[Atom]:
    """As norms, bounds and smooth terms. `Bounds` takes only the logarithms of a Kullback–Leibler term."""
    h, ones = atom.term, np.ones(atom.size)

    def linear(slope: Array) -> Atom:
        return atom.then(fn.Quadratic(sp.csr_array((atom.size, atom.size)), slope))

    match type(h):
        case fn.Hinge:
            return [atom.then(fn.L1(h.weight / 2), shift=-h.labels), linear(-h.weight / 2 * h.labels * ones)]
        case fn.KullbackLeibler:
            return [atom, linear(h.weight * ones)]
        case fn.Simplex:
            return [atom.then(fn.Box(0.0)), atom.then(fn.Box(h.total, h.total), ones[None])]
    if not (type(h) in (*NORMS, *BOUNDS) or (atom.smooth and h.is_gradient)):
        raise NoConicForm(f"{h} is no norm, bound or smooth term")
    return [atom]


def members(atom: Atom) -> Any:
    """The matrix that sums over each block."""
    return sp.csr_array((np.ones(atom.size), (atom.blocks, np.arange(atom.size))))


def gains(atom: Atom, scales: Any = 1.0) -> Array:
    """How far each block moves when every unknown moves by about its scale."""
    squares = np.bincount(atom.blocks, atom.matrix**2 @ (scales**2 * np.ones(atom.matrix.shape[1])))
    return np.sqrt(np.where(squares > 0, squares, squares.max() or 1.0))

"""The optimality condition of one atom h(z), z = Mx + offset: its multiplier y is a subgradient of h at z.

A kink or a bound is written with complementary pairs ν, s > 0, whose products the method drives to 0. Each
class linearises its own equations and eliminates its own ν and s. That leaves dy = W dz + a constant, and the
matrices W of all the atoms make up the Newton system.
"""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from splitbench import functions as fn
from splitbench.arrays import Array
from splitbench.reference.atoms import Atom
from splitbench.reference.conditions import DIFFERENCE_STEP
from splitbench.reference.errors import NoConicForm, require_small
from splitbench.reference.matrices import sparse_matrix

NORMS = (fn.L1, fn.GroupL2, fn.L2Norm, fn.Huber)
BOUNDS = (fn.Box, fn.LogBarrier, fn.KullbackLeibler)

# The most entries of a gradient with no known structure. Each costs a call of the gradient in every step.
MOST_COUPLED_ENTRIES = 1000
# An equation gets this many times the regularisation of a bound. A bound needs it only in the last steps,
# while an equation is at its stiffest throughout. The value is empirical.
EQUATION_REGULARISATION = 1e4

NO_PAIRS = np.zeros(0)


class Direction(NamedTuple):
    """A change of one atom's multiplier, and of its complementary pairs."""

    y: Array
    nu: Array = NO_PAIRS
    s: Array = NO_PAIRS

    def scaled(self, length: float) -> "Direction":
        return Direction(length * self.y, length * self.nu, length * self.s)


class Condition(ABC):
    """The unknowns of one atom, and the equations that bind them.

    Attributes:
        z: the atom's argument.
        y: its multiplier.
        nu, s: its complementary pairs.
        final_product: what the products νs tend to. It is 0 except for a logarithm.
        regularisation: a number for each block, which is added to dz/dy. That bounds W, and moves no
            solution. The caller sets it before the first step.
    """

    nu = NO_PAIRS
    s = NO_PAIRS
    final_product: Any = 0.0
    regularisation: Array

    def __init__(self, atom: Atom, x: Array) -> None:
        self.atom = atom
        self.z = atom.image(x)
        self.y = np.zeros(atom.size)

    @abstractmethod
    def linearise(self) -> Any:
        """Return W = dy/dz at the present point, and keep what `direction` needs of it."""

    @abstractmethod
    def direction(self, dz: Array, target: float, predicted: Direction | None) -> Direction:
        """Return the Newton direction that goes with dz, and aims at the products νs = target.

        `predicted` is an earlier guess of that direction, from which the second-order terms are taken.
        """

    def move(self, dz: Array, direction: Direction) -> None:
        self.z = self.z + dz
        self.y = self.y + direction.y
        self.nu = self.nu + direction.nu
        self.s = self.s + direction.s


class SmoothCondition(Condition):
    """The condition y = ∇h(z). Unless h is quadratic, its Hessian is found by difference quotients."""

    def __init__(self, atom: Atom, x: Array) -> None:
        super().__init__(atom, x)
        self.is_quadratic = type(atom.term) in (fn.Quadratic, fn.SquaredDistance, fn.LeastSquares)
        if isinstance(atom.term, fn.Quadratic) and not self.is_quadratic:
            raise NoConicForm(f"{atom.term} may be another function than its matrix says")
        largest_block = np.bincount(atom.blocks).max()
        require_small(largest_block, MOST_COUPLED_ENTRIES, f"entries that {atom.term} couples")
        self.y = self._gradient(self.z)

    def linearise(self) -> Any:
        step = DIFFERENCE_STEP * (np.abs(self.z).max() or 1.0)
        is_entrywise = self.atom.blocks[-1] > 0
        if self.is_quadratic:
            self._hessian = self.atom.weight * sparse_matrix(self.atom.term.P)
        elif is_entrywise:
            rises = self._gradient(self.z + step) - self.y
            self._hessian = sp.diags_array(np.maximum(rises, 0.0) / step)
        else:
            rises = np.array([self._gradient(self.z + step * unit) - self.y for unit in np.eye(len(self.z))])
            self._hessian = (rises + rises.T) / (2 * step)
        return self._hessian

    def direction(self, dz: Array, target: float, predicted: Direction | None) -> Direction:
        return Direction(self._hessian @ dz)

    def move(self, dz: Array, direction: Direction) -> None:
        self.z = self.z + dz
        self.y = self._gradient(self.z)

    def _gradient(self, z: Array) -> Array:
        return self.atom.gradient(z.copy())


class NormCondition(Condition):
    """The condition of a sum of norms λ‖z‖ over blocks, or of their Huber functions with the parameter μ.

    With p = y/λ, the equations of each block are

        z = (ν/λ + μ)p,    s = (1 − ‖p‖²)/2,    νs = target.

    The second need hold only at the end. So p may leave its ball on the way, and can turn quickly along the
    sphere. We split each change into its radial part, along p, and its tangential part.
    """

    def __init__(self, atom: Atom, x: Array, length: float) -> None:
        """Start as far from the kink as a move of x by `length` would take z."""
        super().__init__(atom, x)
        self._blocks = atom.blocks
        self._mu = getattr(atom.term, "mu", 0.0)
        self._lam = atom.weight * np.broadcast_to(atom.term.weight, self._blocks[-1] + 1)
        self.nu = self._lam * (np.sqrt(self._block_sums(self.z**2)) + length * block_gains(atom))
        self.s = np.full(len(self._lam), 0.5)
        # W has a nonzero for each pair of entries of one block.
        self._pattern = sp.csr_array(block_sum_matrix(atom).T @ block_sum_matrix(atom))
        self._rows, self._columns = self._pattern.tocoo().coords

    def linearise(self) -> Any:
        lam = self._lam
        self._p = self.y / lam[self._blocks]
        self._p_norm = np.sqrt(self._block_sums(self._p**2))
        self._unit_p = self._p / np.where(self._p_norm > 0, self._p_norm, 1.0)[self._blocks]
        self._dz_per_dp = self.nu / lam + self._mu + self.regularisation * lam  # In a tangential direction.
        self._determinant = self._dz_per_dp * self.s + self.nu / lam * self._p_norm**2

        block = self._blocks[self._rows]
        radial_projection = self._unit_p[self._rows] * self._unit_p[self._columns]
        tangential_projection = np.where(self._rows == self._columns, 1.0, 0.0) - radial_projection
        values = (lam / self._dz_per_dp)[block] * tangential_projection
        values += (lam * self.s / self._determinant)[block] * radial_projection
        return sp.csr_array((values, self._pattern.indices, self._pattern.indptr), shape=self._pattern.shape)

    def direction(self, dz: Array, target: float, predicted: Direction | None) -> Direction:
        blocks = self._blocks
        lam = self._lam
        nu = self.nu
        s = self.s
        p_norm = self._p_norm
        dz_per_dp = self._dz_per_dp
        if predicted is None:
            predicted = Direction(0 * self.y, 0 * s, 0 * s)
        predicted_dp = predicted.y / lam[blocks]

        # What is left of the three equations, with their second-order terms.
        second_order = (predicted.nu / lam)[blocks] * predicted_dp
        z_error = dz + self.z - (nu / lam + self._mu)[blocks] * self._p - second_order
        s_error = (1 - p_norm**2 - self._block_sums(predicted_dp**2)) / 2 - s
        product_error = (target - nu * s - predicted.nu * predicted.s) / lam

        # Cramer's rule for the radial part, written so that a tiny ν or s keeps its digits.
        radial_error = self._block_sums(self._unit_p * z_error)
        pair_error = product_error - nu / lam * s_error
        radial_dp = (s * radial_error - p_norm * pair_error) / self._determinant
        dnu = (lam * dz_per_dp * pair_error + nu * p_norm * radial_error) / self._determinant
        ds = (
            s * (dz_per_dp * s_error - p_norm * radial_error) + p_norm**2 * product_error
        ) / self._determinant

        tangential_dp = (z_error - self._unit_p * radial_error[blocks]) / dz_per_dp[blocks]
        dp = tangential_dp + self._unit_p * radial_dp[blocks]
        return Direction(lam[blocks] * dp, dnu, ds)

    def _block_sums(self, values: Array) -> Array:
        return np.asarray(np.bincount(self._blocks, values), np.float64)


class BoundCondition(Condition):
    """The condition of a box, or of a sum of logarithms.

    Each finite bound is written as sign · z ≤ limit, with the slack s and the multiplier ν, and y is the sum
    of the sign · ν. Where two bounds coincide we have an equation, whose y is free. A logarithm −c log z has
    the same condition as the bound z ≥ 0, except that νs tends to c.
    """

    def __init__(self, atom: Atom, x: Array, length: float, product: float) -> None:
        """Start as far inside as a move of x by `length` would take z, with νs `product` above its limit."""
        super().__init__(atom, x)
        h = atom.term
        size = atom.size
        if isinstance(h, fn.Box):
            box = h
        else:
            box = fn.Box(0.0)
            self.final_product = atom.weight * h.weight * getattr(h, "counts", 1.0)
        low = np.broadcast_to(box.low, size)
        high = np.broadcast_to(box.high, size)
        self._is_equation = low == high
        self._fixed_values = np.where(self._is_equation, low, 0.0)

        limits = np.concatenate([-low, high])
        bounds = np.flatnonzero(np.isfinite(limits) & ~np.tile(self._is_equation, 2))
        self._entries = bounds % size  # The entry of z to which each bound applies.
        self._signs = np.where(bounds < size, -1.0, 1.0)
        self._limits = limits[bounds]

        self.s = np.abs(self._true_slack()) + length * block_gains(atom)[self._entries]
        self.nu = (product + self.final_product) / self.s
        self.y = self._entry_sums(self._signs * self.nu)

    def linearise(self) -> Any:
        self._stiffness = 1 / (self.s / self.nu + self.regularisation[self._entries])
        return sp.diags_array(self._entry_sums(self._stiffness) + self._equation_response(1.0))

    def direction(self, dz: Array, target: float, predicted: Direction | None) -> Direction:
        product_error = target + self.final_product - self.nu * self.s
        if predicted is not None:
            product_error = product_error - predicted.nu * predicted.s
        push = product_error / self.nu + self.s - self._true_slack() + self._signs * dz[self._entries]
        dnu = self._stiffness * push
        ds = (product_error - self.s * dnu) / self.nu
        dy = self._entry_sums(self._signs * dnu) + self._equation_response(self.z - self._fixed_values + dz)
        return Direction(dy, dnu, ds)

    def _equation_response(self, violation: Array | float) -> Array:
        """Return the change of y that a violation of the equations causes. It is 0 in the other entries."""
        return np.where(self._is_equation, violation / (EQUATION_REGULARISATION * self.regularisation), 0.0)

    def _true_slack(self) -> Array:
        """Return the slack that z leaves. It differs from s until the iterates have become feasible."""
        return self._limits - self._signs * self.z[self._entries]

    def _entry_sums(self, of_bounds: Array) -> Array:
        return np.asarray(np.bincount(self._entries, of_bounds, len(self.z)), np.float64)


def as_supported_atoms(atom: Atom) -> list[Atom]:
    """Rewrite an atom as norms, bounds and smooth terms, or raise `NoConicForm`."""
    h = atom.term
    ones = np.ones(atom.size)

    def linear(slope: Array) -> Atom:
        return atom.with_term(fn.Quadratic(sp.csr_array((atom.size, atom.size)), slope))

    match type(h):
        case fn.Hinge:  # For a label b = ±1, max(0, 1 − bz) = (|z − b| − bz + 1)/2.
            kink = atom.with_term(fn.L1(h.weight / 2), shift=-h.labels)
            return [kink, linear(-h.weight / 2 * h.labels * ones)]
        case fn.KullbackLeibler:  # `BoundCondition` takes only its logarithms.
            return [atom, linear(h.weight * ones)]
        case fn.Simplex:
            return [atom.with_term(fn.Box(0.0)), atom.with_term(fn.Box(h.total, h.total), ones[None])]
    if type(h) in (*NORMS, *BOUNDS) or (atom.smooth and h.is_gradient):
        return [atom]
    raise NoConicForm(f"{h} is no norm, bound or smooth term")


def block_sum_matrix(atom: Atom) -> Any:
    """Return the sparse matrix that sums over each block of the atom's argument."""
    return sp.csr_array((np.ones(atom.size), (atom.blocks, np.arange(atom.size))))


def block_gains(atom: Atom, moves: Any = 1.0) -> Array:
    """Return how far each block of z moves when the entries of x move by about `moves`."""
    squared_moves = moves**2 * np.ones(atom.matrix.shape[1])
    squares = np.bincount(atom.blocks, atom.matrix**2 @ squared_moves)
    return np.sqrt(np.where(squares > 0, squares, squares.max() or 1.0))

"""Find the spectral radius of each Jacobian of a batch, by the cheapest route that its structure allows.

The radius is a run's local rate. The routes are:

1. A banded Jacobian that falls into small blocks gives all its eigenvalues, whatever its size.
2. Otherwise we count the *free* entries of the state, which are those that the iteration does not hold at a
   constant. If they are few, we form the matrix on them.
3. If they are many, `krylov` searches for the slowest mode, by Arnoldi iteration on a power of the Jacobian
   or else by Gelfand's formula. Of a band with many equal blocks, it is given only the distinct ones.
4. In between we try Arnoldi iteration, and form the matrix if that does not settle soon.

A run's route, and so its result, does not depend on the other runs of the batch. A `row` is a run's index
there.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from splitbench.arrays import Array, norm
from splitbench.linalg.eigen import krylov
from splitbench.linalg.eigen.banded import BandMatrix, solve_by_blocks
from splitbench.linalg.eigen.blocks import JoinedBlocks
from splitbench.linalg.eigen.dense import DenseMatrix, fixed_random
from splitbench.linalg.eigen.krylov import SlowestMode
from splitbench.measurement.jacobian import DENSE_STATE, EXACT_ERROR, Jacobians
from splitbench.measurement.state_space import NEUTRAL, StateSpace

# These are empirical, and choose the faster route.
TINY_STATE = 32  # Up to this many entries, no band is sought.
CHEAP_STATE = 250  # Up to this many, forming a Jacobian costs less than Arnoldi iteration.
# Up to this many, it costs less than Gelfand's formula. If the fixed point is not unique, the matrix is
# formed without trying Arnoldi iteration, and only up to the smaller DENSE_STATE.
FORMABLE_STATE = 1000
PRODUCTS_PER_ENTRY = 4  # After so many products for each entry, Arnoldi iteration yields to the matrix.
# A search takes powers of the Jacobian up to the run's limit on iterations divided by this. That keeps its
# cost in proportion to the run's. Where the matrix can be formed, we divide its size instead, to match the
# cost of that.
POWER_DIVISOR = 16

# Arnoldi iteration ends at this error, as a share of log(radius). Both lie far below agreement.AGREEMENT.
FINE = 1e-4  # This holds where the matrix can be formed instead,
COARSE = 1e-3  # and this where it cannot.

# An error is only estimated, so a claim is refuted only by this many times the estimate.
SAFETY = 10
# We assume that other modes make up at most this share of an approximate eigenvector. The value is empirical.
# It matters for Gelfand's formula, whose error is large although its many products have damped the faster
# modes.
MOST_IMPURITY = 0.1


class Spectrum(NamedTuple):
    """What is known of the eigenvalues of one Jacobian.

    That is all of them, with the `matrix`, or else only the radius. The radius comes with its `mode`, or with
    a way to `find_mode` later, unless it is 0.

    A method that takes a `jacobian` needs that of this run alone.
    """

    radius: float
    has_eigenvalue_one: bool
    error: float = 0.0  # an estimate of the error of the radius
    mode: Any = None  # a slowest eigenvector
    matrix: DenseMatrix | BandMatrix | None = None
    eigenvalues: Any = None  # those that count, the slowest first, and a 0 at the end
    formable_entries: Any = None  # the entries on which the matrix could be formed, if they are few enough
    find_mode: Callable[[Jacobians], list["Spectrum | None"]] | None = None  # a search for a missing `mode`

    def with_all_eigenvalues(self, jacobian: Jacobians) -> "Spectrum":
        """Return the spectrum from the formed matrix, if there is one to form.

        Its fixed point is then unique.
        """
        if self.formable_entries is None:
            return self
        matrix = _form(jacobian, self.formable_entries)
        return _whole_spectrum(matrix, matrix.eigenvalues(), unique=True)

    def seen_part(self, jacobian: Jacobians, sees: Callable[[Array, float], bool]) -> "Spectrum | None":
        """Drop the slowest modes until `sees` accepts one. Return None if the next mode cannot be found.

        A mode does not count if it is invisible in the norm of a rate, as one of a running average may be.
        `sees` decides that, given the mode and the share of it that may belong to other modes.
        """
        if self.find_mode:
            (with_mode,) = self.find_mode(jacobian)
            return with_mode.seen_part(jacobian, sees) if with_mode else None
        if self.matrix is None:
            if self.mode is None or sees(self.mode, self._impurity()):
                return self
            if self.formable_entries is None:
                return None
            return self.with_all_eigenvalues(jacobian).seen_part(jacobian, sees)

        eigenvalues = self.eigenvalues
        while eigenvalues[0] != 0:
            slowest = eigenvalues[0]
            shift = np.real_if_close(slowest) * (1 + EXACT_ERROR)
            if sees(self.matrix.eigenvector_near(shift), 0.0):
                break
            eigenvalues = eigenvalues[np.abs(eigenvalues - slowest) > EXACT_ERROR * abs(slowest)]
        return self._replace(radius=float(abs(eigenvalues[0])), eigenvalues=eigenvalues)

    def _impurity(self) -> float:
        """Return the share of `mode` that may belong to modes of another rate.

        An approximate eigenvector holds a share of each other mode that is at most its residual divided by
        the gap between their eigenvalues. Modes whose rates are too close to tell apart do not count.
        """
        least_gap = krylov.ROUGH * self.radius * max(abs(np.log(self.radius)), NEUTRAL)
        return min(self.error / least_gap, MOST_IMPURITY)

    def accuracy(self, jacobian: Jacobians) -> float:
        """Return how far the true radius may lie below the one found."""
        # Where the products come from differences, their error shows as a want of additivity.
        u, v = fixed_random(2, jacobian.size)
        of_u, of_v, of_sum = (jacobian.apply(vector)[0] for vector in (u, v, u + v))
        product_error = EXACT_ERROR + float(norm(of_u + of_v - of_sum) / (norm(of_sum) or 1.0))
        if self.matrix is None:
            return SAFETY * (product_error + self.error)
        # A nearly repeated eigenvalue magnifies that error, so we try what such an error does to this one.
        perturbed = self.matrix.perturbed_eigenvalues(product_error)
        return SAFETY * (product_error + float(np.abs(perturbed - self.eigenvalues[0]).min()))


def spectra(jacobians: Jacobians, *, unique: bool) -> list[Spectrum | None]:
    """Return the spectrum of each Jacobian, or None if it is not finite or its radius does not settle.

    Unless the fixed point is `unique`, the eigenvalue 1 is left out: it only moves from one to another.
    """
    found: dict[int, Spectrum | None] = {}
    bands: dict[int, BandMatrix] = {}  # those whose blocks are large
    if jacobians.size > TINY_STATE:
        lengths = jacobians.spaces[0].lengths
        for row, band, eigenvalues in solve_by_blocks(jacobians.apply, lengths, jacobians.derivative.error):
            if eigenvalues is None:
                bands[row] = band
            else:
                found[row] = _whole_spectrum(band, eigenvalues, unique=unique)

    remaining = [row for row in range(len(jacobians)) if row not in found]
    for rows, entries in _group_by_free_entries(jacobians, remaining):
        group = jacobians.only(rows)
        if len(entries) <= CHEAP_STATE:
            results = _from_matrices(group, entries, unique)
        elif len(entries) <= (FORMABLE_STATE if unique else DENSE_STATE):
            results = _from_products_or_matrices(group, entries, unique)
        else:
            results = _from_blocks_or_products(group, [bands.get(row) for row in rows], unique)
        found.update(zip(rows, results, strict=True))
    return [found[row] for row in range(len(jacobians))]


def _group_by_free_entries(jacobians: Jacobians, rows: list[int]) -> list[tuple[list[int], Any]]:
    """Return groups of rows, each with the entries that its runs leave free.

    An entry that the step pins, such as one off the active set, has a row of zeros and plays no part.
    """
    if not rows:
        return []
    is_free = jacobians.only(rows).apply(fixed_random(jacobians.size)) != 0
    groups = defaultdict(list)
    for row, mask in zip(rows, is_free, strict=True):
        groups[mask.tobytes()].append(row)
    return [(group, np.flatnonzero(np.frombuffer(mask, bool))) for mask, group in groups.items()]


def _from_matrices(jacobians: Jacobians, entries: Any, unique: bool) -> list[Spectrum | None]:
    matrices = [DenseMatrix(matrix, entries, jacobians.size) for matrix in jacobians.matrices(entries)]
    return [_spectrum_of_matrix(matrix, unique) for matrix in matrices]


def _from_products_or_matrices(jacobians: Jacobians, entries: Any, unique: bool) -> list[Spectrum | None]:
    goal = krylov.Goal(
        accuracy=FINE,
        neutral=NEUTRAL,
        unique=unique,
        highest_power=len(entries) // POWER_DIVISOR,
        most_products=PRODUCTS_PER_ENTRY * len(entries),
    )
    modes: list[SlowestMode | None] = [None] * len(jacobians)
    # Arnoldi iteration seldom gets this fine with finite differences, or beside an eigenvalue 1.
    if unique and jacobians.derivative.error == EXACT_ERROR:
        modes = _run_searches(jacobians, [krylov.arnoldi(jacobians.size, goal) for _ in modes])

    results = []
    for row, mode in enumerate(modes):
        spectrum = None
        if goal.is_met_by(mode):
            spectrum = _spectrum_if_stable(mode, entries)
        results.append(spectrum or _spectrum_of_matrix(_form(jacobians.only([row]), entries), unique))
    return results


def _from_blocks_or_products(
    jacobians: Jacobians, bands: Sequence[BandMatrix | None], unique: bool
) -> list[Spectrum | None]:
    """Search the distinct blocks of each band where that saves work, and the other Jacobians as a whole."""
    found = {}
    for row, band in enumerate(bands):
        blocks = JoinedBlocks(band.diagonals) if band else None
        if blocks and blocks.saves_work:
            found[row] = _from_joined_blocks(blocks, jacobians.spaces[row], unique)
    others = [row for row in range(len(bands)) if row not in found]
    if others:
        found.update(zip(others, _from_products(jacobians.only(others), unique), strict=True))
    return [found[row] for row in range(len(bands))]


def _from_products(jacobians: Jacobians, unique: bool) -> list[Spectrum | None]:
    searches = [
        krylov.slowest_mode(jacobians.size, _coarse_goal(space, unique)) for space in jacobians.spaces
    ]
    modes = _run_searches(jacobians, searches)
    return [
        Spectrum(mode.radius, mode.may_be_one, mode.error, mode.vector) if mode else None for mode in modes
    ]


def _from_joined_blocks(blocks: JoinedBlocks, space: StateSpace, unique: bool) -> Spectrum | None:
    """Return the radius. A block's eigenvector is not one of the Jacobian, so a mode is found on demand."""
    search = krylov.slowest_mode(blocks.size, _coarse_goal(space, unique))
    (mode,) = krylov.run_together([search], lambda _: blocks.apply)
    if mode is None:
        return None
    return Spectrum(
        mode.radius, mode.may_be_one, mode.error, find_mode=partial(_from_products, unique=unique)
    )


def _coarse_goal(space: StateSpace, unique: bool) -> krylov.Goal:
    return krylov.Goal(COARSE, NEUTRAL, unique, highest_power=space.run.limit // POWER_DIVISOR)


def _run_searches(
    jacobians: Jacobians, searches: Sequence[krylov.Search[SlowestMode | None]]
) -> list[SlowestMode | None]:
    """Run one search on each Jacobian, in the basis where products cost least."""
    rotated = jacobians.in_cheapest_basis()
    modes = []
    for mode in krylov.run_together(searches, lambda rows: rotated.only(rows).apply):
        if mode is None or mode.vector is None:
            modes.append(mode)
        else:
            modes.append(replace(mode, vector=rotated.to_original_basis(mode.vector)))
    return modes


def _form(jacobian: Jacobians, entries: Any) -> DenseMatrix:
    return DenseMatrix(jacobian.matrices(entries)[0], entries, jacobian.size)


def _spectrum_of_matrix(matrix: DenseMatrix, unique: bool) -> Spectrum | None:
    if not np.isfinite(matrix.matrix).all():
        return None
    return _whole_spectrum(matrix, matrix.eigenvalues(), unique=unique)


def _spectrum_if_stable(mode: SlowestMode | None, entries: Any) -> Spectrum | None:
    """Accept a single mode only if its radius is below 1. Otherwise 1 may be among the other eigenvalues."""
    if mode is None or mode.radius + mode.error >= 1 - NEUTRAL:
        return None
    return Spectrum(mode.radius, False, mode.error, mode.vector, formable_entries=entries)


def _whole_spectrum(matrix: DenseMatrix | BandMatrix, eigenvalues: Any, *, unique: bool) -> Spectrum:
    is_one = np.abs(eigenvalues - 1) <= NEUTRAL
    if not unique:
        eigenvalues = eigenvalues[~is_one]
    # The 0 gives a radius even where every eigenvalue is left out.
    eigenvalues = np.concatenate([eigenvalues, [0.0]])
    eigenvalues = eigenvalues[(-np.abs(eigenvalues)).argsort()]
    has_one = bool(np.count_nonzero(is_one))
    return Spectrum(float(abs(eigenvalues[0])), has_one, matrix=matrix, eigenvalues=eigenvalues)

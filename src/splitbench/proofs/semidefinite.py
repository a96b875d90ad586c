"""Solve a program in floats, with Clarabel. What is returned is only a candidate for a proof.

A proof must survive rounding, so we seek solutions well inside the cone. There are two ways to do so.

One fixes p, and maximises the least eigenvalue. Near the least p the cone is thin, so each solve is
posed in the coordinates in which the last solution is the identity. That gains several digits each time,
which a rate of 1 − 1e-6 needs. `descend` and `approach` use this way to lower p step by step.

`minimise_p` takes a single sparse solve, but works only if p multiplies no unknown. Its solution lies on the
boundary of the cone, and `pulled_inside` moves it in.

The thresholds here are empirical. They decide how soon a proof is found and how close it is, but never
whether it is true, which is for the checker to say.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any, NamedTuple

import clarabel
import numpy as np
import scipy.linalg
import scipy.sparse as sp
from numpy.typing import NDArray

from splitbench.arrays import Array
from splitbench.proofs.programs.inequalities import Inequalities

# These are the tolerances that we ask of Clarabel, which stops by itself where it can get no further.
FINE_TOLERANCE = 1e-12
USUAL_TOLERANCE = 1e-8  # This is Clarabel's default.
ROUGH_TOLERANCE = 1e-6

# Clarabel regularises its linear systems by the first of these. If it breaks down we try the second, since a
# breakdown would otherwise pass for infeasibility.
REGULARISATIONS = (1e-8, 1e-6)

UNCLEAR_MARGIN = 1e-6  # A margin this close to zero may be the solver's error.
DOUBTFUL_MARGIN = 1e-3  # In a delicate system, so may this one.
RETRIES = 3  # We change coordinates and solve again at most so often, to settle the sign of such a margin.
THIN_MARGIN = 0.02  # A smaller margin calls for new coordinates. Changing them needlessly lets them drift.
SAFE_MARGIN = FINE_TOLERANCE / 100  # A solution with less is not worth the time of an exact check.

DEPENDENT = 1e-13  # A column is left out if no more than this share of it is independent of the others.
GREATEST_SCALE = 1e4  # A row counts as zero if it cannot reach 1 while the mean of all is this.
LEAST_EIGENVALUE = 3e-3  # At that scale, a block counts as definite if its eigenvalues can reach this.

LEAP = 1e-4  # A leap towards a lower bound on p leaves this share of the distance to it.
SHORTEST_LEAP = 0.5  # A leap that leaves this share is no better than bisection.
UPPER_BOUNDS_TRIED = (4.0, 1e2, 1e4, 1e6, 1e9, 1e12)

# `pulled_inside` goes these shares of the way to a deep solution, in half decades.
PULLS = np.geomspace(1e-9, 1e-1, 17)


class Candidate(NamedTuple):
    """A vector y that seems to solve the inequalities at p."""

    p: float
    y: Array


class Optimum(NamedTuple):
    """The solver's least p, with its solution and the dual one, which is a worst case."""

    p: float
    y: Array
    gram: Array  # The Gram matrix of the worst case.
    slacks: Array  # By how much each interpolation condition holds there, divided by its norm.
    price_of_margin: float  # The derivative of the least p with respect to the margin that is asked for.


class _Coordinates(NamedTuple):
    """A factor for each row, and a matrix B for each block M, which is replaced by BᵀMB."""

    row_scales: Array
    bases: list[Array]


class _Centre(NamedTuple):
    p: float
    y: Array
    margin: float  # The least row or eigenvalue, when their mean is 1. It is positive for a solution.
    coordinates: _Coordinates  # The next solve should use these.


# Solving at a fixed p


def descend(
    system: Inequalities,
    low: float,
    high: float,
    accuracy: Callable[[float], float],
    is_delicate: bool = False,
) -> list[Candidate]:
    """Return solutions at falling p, from `high` until p is within `accuracy(p)` of the least.

    No solution may lie below `low`. That bound is often the answer, so p leaps towards it for as long as that
    succeeds, and is bisected afterwards.

    If the system `is_delicate`, as with an operator, the solver can miss a solution in coordinates that
    suited an earlier p. A bisection would never recover from that, so a failure is tried again in its own
    coordinates.
    """
    best = solve_at(system, high)
    if best is None:
        return []
    found = [Candidate(best.p, best.y)]
    leaping = True
    while best.p - low > accuracy(best.p):
        interval = best.p - low
        above_low = interval / 2
        if leaping:
            above_low = max(LEAP * interval, min(accuracy(low), interval) / 2)
        trial = _centre(system, low + above_low, best)
        for _ in range(RETRIES if is_delicate else 0):
            if -DOUBTFUL_MARGIN < trial.margin <= 0:
                trial = _centre(system, trial.p, trial)
        if trial.margin > 0:
            best = trial
            found.append(Candidate(best.p, best.y))
        else:
            low = trial.p
            leaping = False
    return found


def least(system: Inequalities, low: float, share: float) -> list[Candidate]:
    """Find a p that has a solution, and `descend` from there to within this share of the least."""
    for high in UPPER_BOUNDS_TRIED:
        candidates = descend(system, low, high, lambda p: share * p)
        if candidates:
            return candidates
    return []


def approach(system: Inequalities, low: float, share: float) -> Candidate | None:
    """Return a solution at `low` · (1 + `share`), if ever shorter leaps from above reach it."""
    best = None
    excess = 1.0  # The share by which p exceeds `low`.
    leap = math.sqrt(LEAP)
    while excess > share and leap < SHORTEST_LEAP:
        trial = solve_at(system, low * (1 + max(excess * leap, share)), best)
        if trial is None:
            leap = math.sqrt(leap)
        else:
            best = trial
            excess *= leap
    if best is None or excess > share:
        return None
    return Candidate(best.p, best.y)


def solve_at(system: Inequalities, p: float, last: _Centre | None = None) -> _Centre | None:
    """Return a solution at p, if one is found."""
    for _ in range(1 + RETRIES):
        last = _centre(system, p, last)
        if last.margin > 0:
            return last
        if not last.margin > -UNCLEAR_MARGIN:
            break
    return None


def _centre(system: Inequalities, p: float, last: _Centre | None) -> _Centre:
    """Return the y with the greatest margin at p, in the coordinates that the last solve left."""
    if last is None:
        identities = [np.eye(block.shape[-1]) for block in system.blocks]
        coordinates = _Coordinates(np.ones(system.rows.shape[1]), identities)
    else:
        coordinates = last.coordinates
    rows = (system.rows[0] + p * system.rows[1]) * coordinates.row_scales[:, None]
    blocks = [
        basis.T @ (block[0] + p * block[1]) @ basis
        for block, basis in zip(system.blocks, coordinates.bases, strict=True)
    ]

    y = _maximise_margin(rows, blocks)
    if y is None:
        return _Centre(p, np.zeros(rows.shape[1]), -math.inf, coordinates)
    row_values = rows @ y
    spectra = [np.linalg.eigh(np.tensordot(y, block, 1)) for block in blocks]
    margin = float(min(row_values.min(), *(spectrum.eigenvalues[0] for spectrum in spectra)))
    if margin > THIN_MARGIN:
        return _Centre(p, y, margin, coordinates)

    # In the new coordinates, this solution has ones for its rows and identities for its blocks.
    floor = max(margin, UNCLEAR_MARGIN)
    row_scales = coordinates.row_scales / np.maximum(row_values, floor)
    bases = [
        basis @ spectrum.eigenvectors / np.sqrt(np.maximum(spectrum.eigenvalues, floor))
        for basis, spectrum in zip(coordinates.bases, spectra, strict=True)
    ]
    return _Centre(p, y, margin, _Coordinates(row_scales, bases))


def _maximise_margin(rows: Array, blocks: list[Array]) -> Array | None:
    """Maximise t subject to rows @ y ≥ t and Σ yₖ block[k] ⪰ tI, with the total trace fixed.

    The solver gets an orthonormal basis of the columns, so its unknowns are ξ = Ry and t. The result is y, or
    None if the solver fails.
    """
    sizes = [block.shape[-1] for block in blocks]
    columns = np.vstack([rows, *(_packed(block).T for block in blocks)])
    if not np.isfinite(columns).all():
        return None
    identity = _cone_identity(len(rows), sizes)
    Q, R, kept = _orthonormal(columns)

    A = np.block([[identity @ Q, 0.0], [-Q, identity[:, None]]])
    b = np.append(identity.sum(), np.zeros(len(identity)))
    cost = np.append(np.zeros(A.shape[1] - 1), -1.0)
    cones = [clarabel.ZeroConeT(1), *_cones(len(rows), sizes)]
    solution = _call_clarabel(cost, A, b, cones, USUAL_TOLERANCE)
    if solution is None or not np.isfinite(solution.x).all():
        return None
    y = np.zeros(columns.shape[1])
    y[kept] = np.linalg.solve(R, solution.x[:-1])
    return y


def _orthonormal(columns: Array) -> tuple[Array, Array, NDArray[np.bool_]]:
    """Return the factors Q and R of the independent columns, and which columns those are."""
    kept = np.ones(columns.shape[1], dtype=bool)
    Q, R = np.linalg.qr(columns)
    lengths = np.linalg.norm(columns, axis=0)
    if len(R) < len(kept) or (np.abs(R.diagonal()) <= DEPENDENT * lengths).any():
        triangle, order = scipy.linalg.qr(columns / np.where(lengths, lengths, 1), mode="r", pivoting=True)
        kept[order[np.count_nonzero(np.abs(triangle.diagonal()) > DEPENDENT) :]] = False
        Q, R = np.linalg.qr(columns[:, kept])
    return Q, R, kept


# Solving for p itself


def minimise_p(system: Inequalities, margin: float = 0.0) -> Optimum | None:
    """Return the least p at which the inequalities hold with this margin, or None if the solver finds none.

    The system must be that of a `BoundProgram`: p multiplies only y₀ = 1, and in the first block alone.
    """
    sizes = [block.shape[-1] for block in system.blocks]
    rows = system.rows[0, 1:]  # The first row says only that y₀ is positive.
    columns = np.vstack([rows, *(_packed(block[0]).T for block in system.blocks)])
    column_of_p = np.concatenate([np.zeros(len(rows)), *(_packed(block[1, 0]) for block in system.blocks)])
    identity = _cone_identity(len(rows), sizes)

    # The solver's unknowns are those of y, with p in the place of y₀.
    A = -np.column_stack([column_of_p, columns[:, 1:]])
    b = columns[:, 0] - margin * identity
    cost = np.eye(1, A.shape[1])[0]
    tolerance = ROUGH_TOLERANCE if margin else FINE_TOLERANCE
    solution = _call_clarabel(cost, A, b, _cones(len(rows), sizes), tolerance)
    solved = (clarabel.SolverStatus.Solved, clarabel.SolverStatus.AlmostSolved)
    if solution is None or solution.status not in solved:
        return None
    return Optimum(
        p=float(solution.x[0]),
        y=np.array([1.0, *solution.x[1:]]),
        gram=_unpacked(np.array(solution.z[len(rows) :])[: math.comb(sizes[0] + 1, 2)], sizes[0]),
        slacks=np.array(solution.z[: len(rows)]),
        price_of_margin=float(identity @ solution.z),
    )


def pulled_inside(system: Inequalities, optimum: Optimum) -> Iterator[Candidate]:
    """Yield solutions at growing p, on the segment from the optimum to a solution deep inside the cone."""
    boundary = Candidate(optimum.p, optimum.y)
    if _margin(system, boundary) > SAFE_MARGIN:
        yield boundary
    # We ask for the margin that costs about a tenth of p.
    deep = minimise_p(system, max(optimum.p, ROUGH_TOLERANCE) / max(optimum.price_of_margin, 1) / 10)
    if deep is None:
        return
    for share in PULLS:
        p = optimum.p + share * (deep.p - optimum.p)
        y = optimum.y + share * (deep.y - optimum.y)
        if _margin(system, Candidate(p, y)) > SAFE_MARGIN:
            yield Candidate(p, y)


def _margin(system: Inequalities, candidate: Candidate) -> float:
    matrices = (np.tensordot(candidate.y, block[0] + candidate.p * block[1], 1) for block in system.blocks)
    return min((system.rows[0] @ candidate.y).min(), *(np.linalg.eigvalsh(matrix)[0] for matrix in matrices))


# Programs without an interior


def can_be_positive(system: Inequalities) -> NDArray[np.bool_] | None:
    """Return which rows are positive in some solution at p = 0, when they need only be nonnegative.

    The result is None unless the blocks can all be positive definite. We give each row a slack of at most 1,
    and the blocks one more, and maximise their sum. Since solutions can be added and scaled up, a slack
    ends at 1 unless it must be 0.
    """
    rows = system.rows[0]
    sizes = [block.shape[-1] for block in system.blocks]
    columns = np.vstack([rows, *(_packed(block[0]).T for block in system.blocks)])
    identity = _cone_identity(len(rows), sizes)
    slacks = np.column_stack(
        [
            np.eye(len(columns), len(rows)),
            LEAST_EIGENVALUE * identity * (np.arange(len(columns)) >= len(rows)),
        ]
    )
    count = slacks.shape[1]
    Q, _, _ = _orthonormal(columns)

    limits = np.vstack([np.eye(count), -np.eye(count)])
    A = np.block([[identity @ Q, np.zeros(count)], [np.zeros((2 * count, Q.shape[1])), limits], [-Q, slacks]])
    b = np.concatenate([[GREATEST_SCALE * identity.sum()], np.ones(count), np.zeros(count + len(columns))])
    cost = np.append(np.zeros(Q.shape[1]), -np.ones(count))
    solution = _call_clarabel(cost, A, b, _cones(1 + 2 * count + len(rows), sizes), USUAL_TOLERANCE)
    if solution is None:
        return None
    is_positive = np.array(solution.x[-count:]) > 0.5
    return is_positive[:-1] if is_positive[-1] else None


# Clarabel's interface


def _call_clarabel(cost: Array, A: Array, b: Array, cones: list[Any], tolerance: float) -> Any:
    """Minimise ⟨cost, x⟩ with b − Ax in the cones. Return Clarabel's solution, or None if it crashed."""
    settings = clarabel.DefaultSettings()
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = tolerance
    settings.verbose = False
    settings.max_threads = 1
    settings.chordal_decomposition_enable = False
    no_quadratic = sp.csc_matrix((len(cost), len(cost)))
    breakdowns = (clarabel.SolverStatus.NumericalError, clarabel.SolverStatus.InsufficientProgress)
    solution = None
    for regularisation in REGULARISATIONS:
        settings.static_regularization_constant = regularisation
        try:
            solution = clarabel.DefaultSolver(
                no_quadratic, cost, sp.csc_matrix(A), b, cones, settings
            ).solve()
        except BaseException as error:
            # A failed eigendecomposition is a Rust panic, whose class is no Exception and cannot be imported.
            if type(error).__name__ != "PanicException":
                raise
        if solution is not None and solution.status not in breakdowns:
            break
    return solution


def _cones(row_count: int, sizes: list[int]) -> list[Any]:
    return [clarabel.NonnegativeConeT(row_count), *(clarabel.PSDTriangleConeT(size) for size in sizes)]


def _cone_identity(row_count: int, sizes: list[int]) -> Array:
    """Return the point of `_cones` that has ones for the rows and an identity matrix for each block."""
    return np.concatenate([np.ones(row_count), *(_packed(np.eye(size)) for size in sizes)])


@cache
def _triangle(size: int) -> tuple[Any, Any, Array]:
    """Return the rows and columns of a triangle, and the weights that keep the inner product."""
    rows, columns = np.tril_indices(size)
    return rows, columns, np.where(rows == columns, 1.0, math.sqrt(2))


def _packed(matrices: Array) -> Array:
    """Return symmetric matrices, in the last two axes, as the vectors of Clarabel's semidefinite cone."""
    rows, columns, weights = _triangle(matrices.shape[-1])
    return matrices[..., rows, columns] * weights


def _unpacked(vector: Array, size: int) -> Array:
    rows, columns, weights = _triangle(size)
    matrix = np.zeros((size, size))
    matrix[rows, columns] = matrix[columns, rows] = vector / weights
    return matrix

"""References for total-variation denoising, ½‖x − z‖² + χ h(Lx), where L takes halved differences.

There are three algorithms:

- If h is Huber's function, we use the Newton method of huber.py.
- If h is the ℓ1 norm and z is a signal, dynamic programming gives the solution in linear time.
- For the ℓ1 norm on an image, or under a blur, we use the conic solver, or large_tv.py beyond its reach.

Each reference has the multiplier p ∈ χ ∂h(Lx) under "multiplier" in `extra`.
"""

from collections import deque
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from splitbench.arrays import Array, norm
from splitbench.families.references.huber import huber_newton
from splitbench.families.references.large_tv import large_tv_reference
from splitbench.families.signals.differences import Differences
from splitbench.families.signals.variation import Variation
from splitbench.functions import LeastSquares, SquaredDistance, Term
from splitbench.model.solution import Reference
from splitbench.model.splitting import Splitting

# The conic solver takes problems up to these sizes, within a few seconds. It needs a blur as a dense matrix.
MOST_SAMPLES = 128**2
MOST_BLURRED_SAMPLES = 900

# The condition number of an image's Newton system grows with χ/μ. Beyond this value, a factorisation is
# faster than conjugate gradients. It affects only the time.
STIFFNESS_FOR_FACTORISING = 1000


def smooth_tv_reference(z: Array, chi: float, mu: float) -> Reference:
    """Return the minimiser with Huber's function, for a signal or an image z."""
    from scipy.linalg import solveh_banded
    from scipy.sparse.linalg import cg, splu

    if z.size == 1:
        return Reference(z.ravel(), 0.0, 0.0, extra={"multiplier": np.zeros(0)})
    L = Differences(z.shape).matrix

    def solve_tridiagonal(weights: Array, b: Array) -> Array:
        couplings = np.pad(weights / 4, 1)
        upper_diagonal = -couplings[:-1]
        diagonal = 1 + couplings[:-1] + couplings[1:]
        return solveh_banded([upper_diagonal, diagonal], b)

    def solve_sparse(weights: Array, b: Array) -> Array:
        system = sp.csc_array(sp.eye_array(z.size) + L.T @ sp.diags_array(weights) @ L)
        if chi <= STIFFNESS_FOR_FACTORISING * mu:
            # The transpose is the same matrix, stored by rows. Newton's method needs only a few digits.
            solution, _ = cg(system.T, b, rtol=1e-4, M=sp.diags_array(1 / system.diagonal()))
            return solution
        factors = splu(system, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
        return factors.solve(b)

    solve = solve_tridiagonal if z.ndim == 1 else solve_sparse
    return huber_newton(SquaredDistance(z.ravel()), L, chi, mu, solve, z.ravel())


def variation_reference(problem: Variation) -> Reference:
    """Return the minimiser for an image or a blur."""
    from splitbench.reference import automatic_reference

    z = problem.z
    if z.size > (MOST_BLURRED_SAMPLES if problem.width else MOST_SAMPLES):
        return large_tv_reference(problem)

    f: Term
    if problem.width:
        blur_matrix = np.array([problem.B(unit_vector) for unit_vector in np.eye(z.size)])
        f = LeastSquares(blur_matrix, z)
    else:
        f = SquaredDistance(z)
    reference = automatic_reference([Splitting("tv", f, problem.penalty, start=0 * z)])
    if reference is None:
        return large_tv_reference(problem)
    return replace(reference, extra={"multiplier": reference.extra["tv.multiplier"]})


def tv_reference(z: Array, chi: float) -> Reference:
    """Return the minimiser with the ℓ1 norm, for a signal z.

    Dynamic programming finds the jumps of x. Their places and signs then give the levels between them, and
    the multiplier, in closed form. Between jumps x is exactly constant, so the certificate is the norm of a
    true subgradient.
    """
    L = Differences(z.shape).matrix
    mean = float(np.mean(z))
    x = mean + _dynamic_program((z - mean).tolist(), chi / 2)
    signs = np.sign(L @ x)
    is_jump = signs != 0
    piece = np.concatenate([[0], np.cumsum(is_jump)])

    # On each constant piece, x is the mean of z once the jumps at its two ends have pulled on it.
    pulled = z - L.T @ (chi * signs)
    corrections = np.bincount(piece, pulled - x) / np.bincount(piece)
    refined = x + corrections[piece]
    # A jump of the size of rounding could change its sign, and then we keep x as it is.
    if np.all(signs * (L @ refined) >= 0):
        x = refined

    # The condition x − z + Lᵀp = 0 makes p a running sum. Restarting it at each jump keeps its rounding
    # local.
    running_sum = 2 * np.cumsum(x - pulled)[:-1]
    sum_before_piece = np.concatenate([[0.0], running_sum[is_jump]])
    p_within_pieces = np.clip(running_sum - sum_before_piece[piece[:-1]], -chi, chi)
    p = np.where(is_jump, chi * signs, p_within_pieces)

    objective = float((x - z) @ (x - z) / 2 + chi * np.sum(np.abs(L @ x)))
    return Reference(x, objective, float(norm(x - z + L.T @ p)), extra={"multiplier": p})


class _Knot(NamedTuple):
    """A breakpoint of a piecewise linear function, and how its line changes there from left to right."""

    place: float
    slope_change: float
    intercept_change: float


def _dynamic_program(z: list[float], weight: float) -> Array:
    """Return the minimiser of ½‖x − z‖² + weight · Σ |x_{i+1} − x_i|, in linear time.

    The least cost of the first i samples, as a function of x_i, has an increasing, piecewise linear
    derivative. We hold it as a list of knots. To pass to the next sample, we clip it to ±weight, and add the
    derivative of that sample's square. The best x_i for a given x_{i+1} is then the nearest point of the
    interval that was not clipped, so a backward pass over these intervals gives x.
    """
    knots: deque[_Knot] = deque()
    intervals = []
    tail = 0.0  # Beyond the knots, the clipped derivative is −tail on the left and +tail on the right.
    for value in z[:-1]:
        lower = _clip_from_left(knots, -weight, intercept=-tail - value)
        knots.appendleft(lower)
        upper = _clip_from_right(knots, weight, intercept=tail - value)
        knots.append(upper)
        intervals.append((lower.place, upper.place))
        tail = weight

    last_sample = _clip_from_left(knots, 0.0, intercept=-tail - z[-1]).place
    backwards = [last_sample]
    for low, high in reversed(intervals):
        backwards.append(min(max(backwards[-1], low), high))
    return np.array(backwards[::-1])


def _clip_from_left(knots: deque[_Knot], level: float, intercept: float) -> _Knot:
    """Remove the knots at which the derivative is below `level`, and return the knot where it reaches it.

    To the left of all knots, the derivative is x + intercept.
    """
    slope = 1.0
    while knots and slope * knots[0].place + intercept < level:
        knot = knots.popleft()
        slope += knot.slope_change
        intercept += knot.intercept_change
    return _Knot((level - intercept) / slope, slope, intercept - level)


def _clip_from_right(knots: deque[_Knot], level: float, intercept: float) -> _Knot:
    """Remove the knots at which the derivative is above `level`, and return the knot where it reaches it.

    To the right of all knots, the derivative is x + intercept. The first knot is the lower clip, and stays.
    """
    slope = 1.0
    while len(knots) > 1 and slope * knots[-1].place + intercept > level:
        knot = knots.pop()
        slope -= knot.slope_change
        intercept -= knot.intercept_change
    return _Knot((level - intercept) / slope, -slope, level - intercept)

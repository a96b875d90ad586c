"""References for TV denoising, ½‖x − z‖² + χ h(Lx), each with its multiplier p ∈ χ ∂h(Lx) in `extra`."""

import logging
from collections import deque
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from splitbench.arrays import Array, norm
from splitbench.families.references.huber import huber_newton
from splitbench.families.signals.differences import Differences
from splitbench.families.signals.variation import Variation
from splitbench.functions import LeastSquares, SquaredDistance
from splitbench.model.solution import Reference
from splitbench.model.splitting import Splitting

log = logging.getLogger("splitbench")

MOST_BLURRED = 1024  # samples, as the conic solver needs the blur as a dense matrix
STIFF = 1000  # χ/μ beyond which factorising an image's system is faster than conjugate gradients


def smooth_tv_reference(z: Array, chi: float, mu: float) -> Reference:
    """By Newton's method: with tridiagonal systems for a signal, and sparse ones for an image."""
    from scipy.linalg import solveh_banded
    from scipy.sparse.linalg import cg, splu

    if z.size == 1:
        return Reference(z.ravel(), 0.0, 0.0, extra={"multiplier": np.zeros(0)})
    L = Differences(z.shape).matrix

    def banded(weights: Array, b: Array) -> Array:
        links = np.pad(weights / 4, 1)
        return solveh_banded([-links[:-1], 1 + links[:-1] + links[1:]], b)

    def sparse(weights: Array, b: Array) -> Array:
        system = sp.csc_array(sp.eye_array(z.size) + L.T @ sp.diags_array(weights) @ L)
        if chi <= STIFF * mu:
            return cg(system.T, b, rtol=1e-4, M=sp.diags_array(1 / system.diagonal()))[0]
        return splu(system, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True}).solve(b)

    return huber_newton(SquaredDistance(z.ravel()), L, chi, mu, banded if z.ndim == 1 else sparse, z.ravel())


def variation_reference(problem: Variation) -> Reference | None:
    """For an image or a blur, by an interior-point method. None where that would take too long."""
    from splitbench.reference import automatic_reference

    size, z = problem.z.size, problem.z
    if problem.width and size > MOST_BLURRED:
        log.warning(
            "no reference for a blur of over %d samples; runs are measured by their residual", MOST_BLURRED
        )
        return None
    f = LeastSquares(np.array([*map(problem.B, np.eye(size))]), z) if problem.width else SquaredDistance(z)
    found = automatic_reference([Splitting("tv", f, problem.penalty, start=0 * z)])
    return found and replace(found, extra={"multiplier": found.extra["tv.multiplier"]})


def tv_reference(z: Array, chi: float) -> Reference:
    """For a signal and the ℓ1 norm: dynamic programming finds the jumps, which give the rest exactly.

    Between jumps x is exactly constant, so the certificate is the norm of a true subgradient.
    """
    L = Differences(z.shape).matrix
    center = float(np.mean(z))
    x = center + _dynamic_program((z - center).tolist(), chi / 2)
    signs = np.sign(L @ x)
    piece = np.concatenate([[0], np.cumsum(signs != 0)])
    pushed = z - L.T @ (chi * signs)
    levelled = x + (np.bincount(piece, pushed - x) / np.bincount(piece))[piece]
    if np.all(signs * (L @ levelled) >= 0):  # a jump of the size of rounding could turn over
        x = levelled
    # x − z + Lᵀp = 0 is a recursion for p, restarted at each jump.
    sums = 2 * np.cumsum(x - pushed)[:-1]
    p = np.clip(sums - np.concatenate([[0.0], sums[signs != 0]])[piece[:-1]], -chi, chi)
    p = np.where(signs != 0, chi * signs, p)
    objective = float((x - z) @ (x - z) / 2 + chi * np.sum(np.abs(L @ x)))
    return Reference(x, objective, float(norm(x - z + L.T @ p)), extra={"multiplier": p})


def _dynamic_program(z: list[float], weight: float) -> Array:
    """Minimises ½‖x − z‖² + weight · Σ |x_{i+1} − x_i| in linear time.

    The least cost of the first i samples, as a function of x_i, has a piecewise linear derivative. Clipping
    it to ±weight and adding the next sample's gives the next one. The best x_i for a given x_{i+1} is the
    nearest point of the interval that was not clipped.
    """
    knots: deque[tuple[float, float, float]] = deque()  # a place, and the change of slope and intercept there

    def rise_to(level: float, intercept: float) -> tuple[float, float, float]:
        slope = 1.0
        while knots and slope * knots[0][0] + intercept < level:
            _, more_slope, more_intercept = knots.popleft()
            slope, intercept = slope + more_slope, intercept + more_intercept
        return (level - intercept) / slope, slope, intercept - level

    lows, highs, outside = [], [], 0.0
    for value in z[:-1]:
        knots.appendleft(rise_to(-weight, -outside - value))
        slope, intercept = 1.0, outside - value
        while len(knots) > 1 and slope * knots[-1][0] + intercept > weight:
            _, more_slope, more_intercept = knots.pop()
            slope, intercept = slope - more_slope, intercept - more_intercept
        knots.append(((weight - intercept) / slope, -slope, weight - intercept))
        lows.append(knots[0][0])
        highs.append(knots[-1][0])
        outside = weight
    x = [rise_to(0.0, -outside - z[-1])[0]]
    for low, high in zip(reversed(lows), reversed(highs), strict=True):
        x.append(min(max(x[-1], low), high))
    return np.array(x[::-1])

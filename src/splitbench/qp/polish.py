"""An iterated active-set polish, which turns a nearby point into a solution exact to rounding.

It guesses the active rows, solves the equality-constrained program on them, and corrects the guess. The
solve is regularised towards the current point, since active rows may be dependent and P singular. An
exact line search on the augmented Lagrangian keeps the corrections from cycling, which makes the whole a
proximal method of multipliers with Newton steps.
"""

from bisect import bisect_left
from collections.abc import Iterator
from functools import cache

import numpy as np

from splitbench.arrays import Array
from splitbench.qp.kkt import Saddle
from splitbench.qp.matrices import (
    largest,
)
from splitbench.qp.program import Program
from splitbench.tolerances import EPSILON

ROUNDS = 30
LEAST_WEIGHT = 1e-10


def polish(
    program: Program, system: Saddle, x: Array, y: Array, *, weight: float, budget: int
) -> Iterator[tuple[Array, Array]]:
    """Yield improving pairs (x, y) for an equilibrated program, within `budget` factorisations.

    `weight` is the first regularisation: the better the start, the smaller it can be.
    """
    for _ in range(ROUNDS):
        # Weighing the two regularisations by the sizes of x and y makes them free of units.
        balance = min(max(max(largest(x), 1e-3) / max(largest(y), 1e-3), 1e-6), 1e8)
        sigma = max(1e-2 * weight / balance, 2 * program.concavity())
        try:
            x, y, used = _proximal_step(program, system, x, y, sigma, weight * balance, budget)
        except RuntimeError:  # singular to working precision
            return
        budget -= used
        if budget < 0 or not np.isfinite(largest(x) + largest(y)):
            return
        yield x, y
        weight = max(weight / 10, LEAST_WEIGHT)


def _proximal_step(
    program: Program, system: Saddle, x: Array, y: Array, sigma: float, mu: float, budget: int
) -> tuple[Array, Array, int]:
    """Minimise objective(x + d) + σ‖d‖²/2 + dist²(A(x + d) + μy, [l, u])/2μ over d.

    Returns the new pair and the factorisations used, or more than the budget if that ran out. Working
    with the displacement d keeps the rounding in Ax from being divided by μ.
    """
    P, A = program.P, program.A
    gradient, Ax = P @ x + program.q, A @ x
    below, above = program.l - Ax, program.u - Ax
    low, high = below - mu * y, above - mu * y
    equality = program.l == program.u

    def sides(Ad: Array) -> Array:
        return np.where(equality | (Ad > high), 1.0, np.where(Ad < low, -1.0, 0.0))

    n, abs_A = program.n, program.abs_A
    d, Ad = np.zeros(n), np.zeros(program.m)
    side = sides(Ad)
    for used in range(1, budget + 1):
        active = side != 0
        held = y * active
        system.factorise(sigma, np.where(active, mu, np.inf))
        distances = np.where(active, np.where(side > 0, above, below), 0.0)
        solution = system.solve_accurately(np.concatenate([-gradient - program.At @ held, distances]))
        target, multipliers = solution[:n], held + solution[n:]
        reached = A @ target
        released = ~equality & (side * multipliers < -EPSILON * largest(multipliers))
        excess = np.maximum(reached - high, low - reached)
        entered = ~active & (excess > EPSILON * (abs_A @ (np.abs(x) + np.abs(target))))
        if not (released | entered).any():
            multipliers[~equality & (side * multipliers < 0)] = 0.0
            return x + target, multipliers, used

        move = target - d
        pull = P @ move + sigma * move
        slope, bend = float(move @ gradient + d @ pull), float(move @ pull)
        d = d + move * _line_search(mu * slope, mu * bend, A @ move, low - Ad, high - Ad)
        Ad = A @ d
        # Rounding can leave the search just short of the bound that stopped it, or just past one. So
        # rows that close to a bound take the side which the solve asks for.
        close = np.minimum(np.abs(Ad - low), np.abs(Ad - high)) <= 16 * EPSILON * (abs_A @ np.abs(d))
        asked = np.where(entered, sides(reached), np.where(released, 0.0, side))
        guess = np.where(close, asked, sides(Ad))
        side = asked if (guess == side).all() else guess
    return x, y, budget + 1


def _line_search(slope: float, bend: float, rate: Array, low: Array, high: Array) -> float:
    """The t ≥ 0 that minimises slope·t + bend·t²/2 + dist²(t·rate, [low, high])/2."""

    @cache
    def derivative(t: float) -> float:
        point = t * rate
        return slope + bend * t + float(rate @ (point - np.minimum(np.maximum(point, low), high)))

    if derivative(0.0) >= 0:
        return 0.0
    with np.errstate(all="ignore"):
        kinks = np.concatenate([low / rate, high / rate])
    # The minimum is mostly short of the full Newton step, and few kinks are.
    reach = 1.0 if derivative(1.0) >= 0 else np.inf
    kinks = np.sort(kinks[(kinks > 0) & (kinks < reach)])
    kinks = np.concatenate([[0.0], kinks, [min(reach, 2 * largest(kinks) + 1)]])
    after = bisect_left(kinks, 0.0, lo=1, hi=kinks.size - 1, key=derivative)
    start, end = float(kinks[after - 1]), float(kinks[after])
    first, last = derivative(start), derivative(end)
    return start - first * (end - start) / (last - first) if last > first else end

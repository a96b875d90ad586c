"""The polish, which turns a point near the solution into a solution that is exact to rounding.

It is a proximal method of multipliers. Each round minimises the augmented Lagrangian

    objective(x + d) + σ‖d‖²/2 + dist²(A(x + d) + μy, [l, u])/(2μ)

over the displacement d, and updates x and y. The weights σ and μ are needed because P may be singular and the
active rows dependent. They shrink from round to round.

The augmented Lagrangian is quadratic for each set of active rows. So a Newton step is one solve with the KKT
matrix of those rows, and an exact line search keeps the active set from cycling. Working with d, and not with
x + d, keeps the rounding in Ax from being divided by μ.

The array `side` holds 1 for a row that is active at u or is an equality, −1 for one that is active at l, and
0 for the others.
"""

from bisect import bisect_left
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from splitbench.arrays import Array
from splitbench.qp.kkt import KKTSystem
from splitbench.qp.matrices import max_norm
from splitbench.qp.program import Program
from splitbench.tolerances import EPSILON, ITERATION_ROUNDING

MAX_ROUNDS = 30

# Both weights are heuristics. A smaller weight gains more in a round, but takes more Newton steps from a poor
# start, and makes the KKT matrix worse conditioned.
COLD_START_WEIGHT = 0.1
LEAST_WEIGHT = 1e-10


class _Round(NamedTuple):
    x: Array
    y: Array
    factorisations: int


def polish(
    program: Program, system: KKTSystem, x: Array, y: Array, *, weight: float, budget: int
) -> Iterator[tuple[Array, Array]]:
    """Yield the pair (x, y) after each round, for an equilibrated program, within `budget` factorisations.

    `weight` sets σ and μ in the first round. The better the start, the smaller it can be.
    """
    for _ in range(MAX_ROUNDS):
        # Weighing σ and μ by the sizes of x and y makes them free of units. The clips are for sizes near 0.
        balance = max(max_norm(x), 1e-3) / max(max_norm(y), 1e-3)
        balance = min(max(balance, 1e-6), 1e8)
        sigma = max(1e-2 * weight / balance, 2 * program.concavity())
        mu = weight * balance
        try:
            result = _AugmentedLagrangian(program, x, y, sigma, mu).minimise(system, budget)
        except RuntimeError:  # The KKT matrix is singular to working precision.
            return
        if result is None:
            return
        x, y, factorisations = result
        if not np.isfinite(max_norm(x) + max_norm(y)):
            return
        yield x, y
        budget -= factorisations
        weight = max(weight / 10, LEAST_WEIGHT)


class _AugmentedLagrangian:
    """The function of d that one round minimises. A row is active where Ad lies outside [low, high]."""

    def __init__(self, program: Program, x: Array, y: Array, sigma: float, mu: float) -> None:
        self.program = program
        self.x = x
        self.y = y
        self.sigma = sigma
        self.mu = mu
        self.gradient = program.P @ x + program.q
        self.is_equality = program.l == program.u
        Ax = program.A @ x
        self.to_lower = program.l - Ax
        self.to_upper = program.u - Ax
        self.low = self.to_lower - mu * y
        self.high = self.to_upper - mu * y

    def minimise(self, system: KKTSystem, budget: int) -> _Round | None:
        """Take Newton steps until the active set stays the same. Return None if the budget runs out."""
        A = self.program.A
        d = np.zeros(self.program.n)
        Ad = np.zeros(self.program.m)
        side = self._sides(Ad)
        for factorisations in range(1, budget + 1):
            target, multipliers = self._newton_point(system, side)
            A_target = A @ target
            pulls = np.where(self.is_equality, 0.0, side * multipliers)
            leaving = pulls < -EPSILON * max_norm(multipliers)
            entering = (side == 0) & self._is_violated(target, A_target)
            if not (leaving | entering).any():
                multipliers[pulls < 0] = 0.0
                return _Round(self.x + target, multipliers, factorisations)

            d = self._best_on_ray(d, Ad, target - d)
            Ad = A @ d
            newton_side = np.where(leaving, 0.0, side)
            newton_side = np.where(entering, self._sides(A_target), newton_side)
            side = self._next_sides(d, Ad, side, newton_side)
        return None

    def _sides(self, Ad: Array) -> Array:
        side = np.where(Ad < self.low, -1.0, 0.0)
        side[self.is_equality | (Ad > self.high)] = 1.0
        return side

    def _newton_point(self, system: KKTSystem, side: Array) -> tuple[Array, Array]:
        """Return the minimiser d and its multipliers, if the active rows were those of `side`."""
        n = self.program.n
        active = side != 0
        active_y = self.y * active
        to_bound = np.where(side > 0, self.to_upper, self.to_lower)
        rhs = np.concatenate([-self.gradient - self.program.At @ active_y, np.where(active, to_bound, 0.0)])
        system.factorise(self.sigma, np.where(active, self.mu, np.inf))
        solution = system.solve_accurately(rhs)
        return solution[:n], active_y + solution[n:]

    def _is_violated(self, d: Array, Ad: Array) -> Array:
        """Return for each row whether Ad lies outside [low, high] by more than rounding."""
        excess = np.maximum(Ad - self.high, self.low - Ad)
        return excess > EPSILON * (self.program.abs_A @ (np.abs(self.x) + np.abs(d)))

    def _best_on_ray(self, d: Array, Ad: Array, direction: Array) -> Array:
        """Return the minimiser on the ray from d along `direction`."""
        hessian_product = self.program.P @ direction + self.sigma * direction
        slope = float(direction @ self.gradient + d @ hessian_product)
        curvature = float(direction @ hessian_product)
        rate = self.program.A @ direction
        length = _line_search(self.mu * slope, self.mu * curvature, rate, self.low - Ad, self.high - Ad)
        return d + direction * length

    def _next_sides(self, d: Array, Ad: Array, side: Array, newton_side: Array) -> Array:
        """Return the sides at the new d, where `newton_side` holds those that the Newton point asks for.

        Rounding can leave the line search just short of the bound that stopped it, or just past one. So a row
        that close to a bound follows the Newton point. If nothing would change, every row does.
        """
        distance = np.minimum(np.abs(Ad - self.low), np.abs(Ad - self.high))
        on_bound = distance <= ITERATION_ROUNDING * (self.program.abs_A @ np.abs(d))
        next_side = np.where(on_bound, newton_side, self._sides(Ad))
        if (next_side == side).all():
            return newton_side
        return next_side


def _line_search(slope: float, curvature: float, rate: Array, low: Array, high: Array) -> float:
    """Return the t ≥ 0 that minimises slope·t + curvature·t²/2 + dist²(t·rate, [low, high])/2.

    The derivative is increasing and piecewise linear, with a kink wherever a row meets a bound. Bisection
    over the kinks finds the piece on which it changes sign, and interpolation finds the root.

    On 40 small random programs, SciPy's `brentq` took 2.6 times as long here, and `solve` a fifth longer.
    """

    @cache
    def derivative(t: float) -> float:
        point = t * rate
        excess = point - np.minimum(np.maximum(point, low), high)
        return slope + curvature * t + float(rate @ excess)

    if derivative(0.0) >= 0:
        return 0.0
    with np.errstate(all="ignore"):
        kinks = np.concatenate([low / rate, high / rate])
    # The minimum mostly lies before the full Newton step t = 1, and then only a few kinks need sorting.
    limit = 1.0 if derivative(1.0) >= 0 else np.inf
    kinks = np.sort(kinks[(kinks > 0) & (kinks < limit)])
    beyond_kinks = min(limit, 2 * max_norm(kinks) + 1)
    knots = np.concatenate([[0.0], kinks, [beyond_kinks]])

    index = bisect_left(knots, 0.0, lo=1, hi=knots.size - 1, key=derivative)
    start = float(knots[index - 1])
    end = float(knots[index])
    if derivative(end) > derivative(start):
        return start - derivative(start) * (end - start) / (derivative(end) - derivative(start))
    return end

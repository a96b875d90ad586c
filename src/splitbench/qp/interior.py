"""Interior-point steps, for a program on which ADMM and its polish are slow.

The program is to minimise ½xᵀPx + qᵀx subject to l ≤ Ax ≤ u. ADMM is slow mostly where it is degenerate and
nearly linear, as the active set is then hard to guess. This is the predictor-corrector method of Mehrotra
(1992), with proximal terms and with the centrality correctors of Gondzio (1996). As for a linear program, x
and y take steps of different lengths. The caller judges each point, and decides when to stop.

Each finite bound of an inequality is a *side*. It has a sign, which is 1 for u and −1 for l, a slack
s = sign · (bound − Ax) > 0 and a multiplier λ > 0. The multiplier y of a row is the sum of sign · λ over its
sides. A step is Newton's on the optimality conditions, with sλ = 0 relaxed to a target that falls towards 0.

Eliminating s and λ leaves the KKT matrix [[P + σI, Aᵀ], [A, −diag(μ)]] of kkt.py, whose ordering ADMM has
found. The proximal terms keep that matrix regular if P is singular or rows are dependent. They are centred at
the current point, so they shorten a step but do not change the solution.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from splitbench.arrays import Array
from splitbench.qp.kkt import KKTSystem
from splitbench.qp.program import Program

# These are the customary values of such methods. They affect how often it succeeds, but not what is accepted.
MAX_STEPS = 150
TO_BOUNDARY = 0.99  # A step goes at most this share of the way to where a slack or a multiplier vanishes.
# A step that is shorter than LONG_STEP gets up to MAX_CORRECTORS more solves, which aim to bring every sλ
# within the factor CENTRAL of its target.
LONG_STEP = 0.7
MAX_CORRECTORS = 2
CENTRAL = 10
# A corrector aims at a step that is longer by this factor and this amount. It must gain at least LEAST_GAIN.
TRIAL_FACTOR = 1.5
TRIAL_AMOUNT = 0.1
LEAST_GAIN = 1.01
# The weight of the proximal terms falls with the mean of sλ, and at least by half, between these two values.
FIRST_WEIGHT = 1e-6
LEAST_WEIGHT = 1e-16
# If a direction cannot be refined to this share, the factors are unstable, and the weight grows by this
# factor. Pivoting would cure that too, but it can fill the factors of a large program.
DIRECTION_ERROR = 1e-4
WEIGHT_GROWTH = 100


class _Unstable(Exception):
    """The factors of the KKT matrix give no accurate direction at the present weight."""


class _Point(NamedTuple):
    """An iterate, or a direction. `y` has an entry for each row, and counts only in the equalities."""

    x: Array
    y: Array
    slacks: Array
    multipliers: Array


def interior_points(program: Program, system: KKTSystem) -> Iterator[tuple[Array, Array]]:
    """Yield the pair (x, y) after each step, for an equilibrated program."""
    path = _Path(program, system)
    try:
        with np.errstate(all="ignore"):
            point = path.start()
        for _ in range(MAX_STEPS):
            with np.errstate(all="ignore"):
                point = path.step(point)
            if not all(np.isfinite(part).all() for part in point):
                return
            # A solution has no multiplier on an inactive side. We take a side for inactive if s > λ.
            of_active_sides = np.where(point.slacks > point.multipliers, 0.0, point.multipliers)
            yield point.x, path.row_multipliers(point._replace(multipliers=of_active_sides))
    except RuntimeError:  # The KKT matrix is singular to working precision.
        return


class _Path:
    """The steps on one program. `rows`, `signs` and `bounds` have an entry for each side."""

    def __init__(self, program: Program, system: KKTSystem) -> None:
        self.program = program
        self.system = system
        self.is_equality = program.l == program.u
        upper = np.flatnonzero(np.isfinite(program.u) & ~self.is_equality)
        lower = np.flatnonzero(np.isfinite(program.l) & ~self.is_equality)
        self.rows = np.concatenate([upper, lower])
        self.signs = np.concatenate([np.ones(len(upper)), -np.ones(len(lower))])
        self.bounds = np.concatenate([program.u[upper], program.l[lower]])
        self.weight = FIRST_WEIGHT

    def start(self) -> _Point:
        """Take a Newton step from x = 0 and s = λ = 1, and make s and λ positive by Mehrotra's shifts."""
        ones = np.ones(len(self.rows))
        origin = _Point(np.zeros(self.program.n), np.zeros(self.program.m), ones, ones)
        self._factorise(origin)
        x, y, slacks, multipliers = _moved(origin, self._direction(origin, -ones), 1.0, 1.0)
        slacks = slacks + max(-1.5 * slacks.min(initial=0.0), 1e-2)
        multipliers = multipliers + max(-1.5 * multipliers.min(initial=0.0), 1e-2)
        gap = slacks @ multipliers
        return _Point(x, y, slacks + gap / (2 * multipliers.sum()), multipliers + gap / (2 * slacks.sum()))

    def step(self, point: _Point) -> _Point:
        """Return the next point. The weight grows until the factors are stable enough for that."""
        while True:
            try:
                return self._predict_and_correct(point)
            except _Unstable:
                self.weight *= WEIGHT_GROWTH

    def _predict_and_correct(self, point: _Point) -> _Point:
        """Predict how far the gap can fall, and take a step that aims at a target to match."""
        products = point.slacks * point.multipliers
        self._factorise(point)
        predictor = self._direction(point, -products)
        if not len(products):
            self.weight = max(self.weight / 10, LEAST_WEIGHT)
            return _moved(point, predictor, 1.0, 1.0)

        predicted = _moved(point, predictor, *_step_lengths(point, predictor))
        centring = min(predicted.slacks @ predicted.multipliers / products.sum(), 1.0) ** 3
        target = centring * products.mean()
        change = target - products - predictor.slacks * predictor.multipliers
        corrector = self._centred_direction(point, change, target)
        following = _moved(point, corrector, *_step_lengths(point, corrector))

        fall = following.slacks @ following.multipliers / products.sum()
        self.weight = max(self.weight * min(fall, 0.5), LEAST_WEIGHT)
        return following

    def _centred_direction(self, point: _Point, change: Array, target: float) -> _Point:
        """Return the direction for this change of each sλ, corrected for as long as that lengthens the step.

        A step is short where a few products sλ stray far from the target. We try a longer step, see which
        products would stray there, and add to the change what brings them back.
        """
        direction = self._direction(point, change)
        lengths = _step_lengths(point, direction)
        for _ in range(MAX_CORRECTORS):
            if min(lengths) > LONG_STEP:
                break
            longer = [min(TRIAL_FACTOR * length + TRIAL_AMOUNT, 1.0) for length in lengths]
            trial = _moved(point, direction, *longer)
            products = trial.slacks * trial.multipliers
            way_back = np.clip(products, target / CENTRAL, target * CENTRAL) - products
            # A huge product does not block the step, so it gets only a limited share of the effort.
            change = change + np.maximum(way_back, -CENTRAL * target)
            corrected = self._direction(point, change)
            corrected_lengths = _step_lengths(point, corrected)
            if sum(corrected_lengths) < LEAST_GAIN * sum(lengths):
                break
            direction = corrected
            lengths = corrected_lengths
        return direction

    def row_multipliers(self, point: _Point) -> Array:
        return np.where(self.is_equality, point.y, self._by_row(self.signs * point.multipliers))

    def _by_row(self, of_sides: Array) -> Array:
        return np.bincount(self.rows, of_sides, self.program.m).astype(float)

    def _factorise(self, point: _Point) -> None:
        """Factorise the KKT matrix, with a μ for each row that we call its softness.

        If a row moves against a side, the side's multiplier grows by λ/s times that move. This is its
        stiffness, which the proximal term keeps below 1/weight. The softness is the inverse of the row's
        total. σ must also make up for a P that rounding has left slightly indefinite.
        """
        self._stiffnesses = point.multipliers / (point.slacks + self.weight * point.multipliers)
        self._softness = np.where(self.is_equality, self.weight, 1 / self._by_row(self._stiffnesses))
        self.system.factorise(max(self.weight, 2 * self.program.concavity()), self._softness)

    def _direction(self, point: _Point, change: Array) -> _Point:
        """Return the Newton direction for the residuals, which is also to change each sλ by `change`."""
        program = self.program
        Ax = program.A @ point.x
        dual_residual = program.P @ point.x + program.q + program.At @ self.row_multipliers(point)
        side_residuals = self.signs * (Ax[self.rows] - self.bounds) + point.slacks

        # A side's multiplier changes by this offset, plus its stiffness times the move of its row.
        offsets = self._stiffnesses * (side_residuals + change / point.multipliers)
        row_offsets = self._by_row(self.signs * offsets)
        # A free row would give ∞ · 0.
        row_targets = np.where(row_offsets == 0, 0.0, -self._softness * row_offsets)
        row_targets = np.where(self.is_equality, program.l - Ax, row_targets)
        rhs = np.concatenate([-dual_residual, row_targets])
        solution, is_accurate = self.system.solve_and_refine(rhs, DIRECTION_ERROR)
        if not is_accurate and self.weight < FIRST_WEIGHT:
            raise _Unstable
        dx, dy = np.split(solution, [program.n])

        # Taking the moves from dy, and not from A·dx, keeps a stiff side from magnifying their rounding.
        moves = self._softness[self.rows] * (dy - row_offsets)[self.rows]
        d_multipliers = offsets + self._stiffnesses * self.signs * moves
        d_slacks = (change - point.slacks * d_multipliers) / point.multipliers
        return _Point(dx, dy, d_slacks, d_multipliers)


def _step_lengths(point: _Point, direction: _Point) -> tuple[float, float]:
    """Return the primal and the dual step that keep the slacks and the multipliers positive."""
    primal_fall = np.max(-direction.slacks / point.slacks)
    dual_fall = np.max(-direction.multipliers / point.multipliers)
    return TO_BOUNDARY / max(primal_fall, TO_BOUNDARY), TO_BOUNDARY / max(dual_fall, TO_BOUNDARY)


def _moved(point: _Point, direction: _Point, primal: float, dual: float) -> _Point:
    return _Point(
        point.x + primal * direction.x,
        point.y + dual * direction.y,
        point.slacks + primal * direction.slacks,
        point.multipliers + dual * direction.multipliers,
    )

"""The slowest mode of a matrix J that is known only by its products.

We run Stewart's Krylov–Schur method, a restarted Arnoldi iteration, on a power of J. The power spreads the
moduli that crowd near 1. Arnoldi iteration cannot converge where hundreds of eigenvalues share the largest
modulus, as they may for PRS and for momentum methods. There we measure the growth of ‖Jᵏv‖, whose k-th root
tends to the spectral radius by Gelfand's formula.

A search is a generator. It asks for a product by yielding a vector and a power of J, and is sent the result.
So the searches of many runs can share each pass over a dense matrix.

SciPy's ARPACK would be shorter, but it takes one matrix at a time, so the runs of a sweep could not share
their products. It also withholds an eigenvalue that has not fully converged, and some runs would then lose
their rate.
"""

from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import Any, TypeVar

import numpy as np

from splitbench.arrays import Array, norm
from splitbench.linalg.eigen.dense import fixed_random
from splitbench.tolerances import EPSILON

Result = TypeVar("Result")
Search = Generator[tuple[Array, int], Array, Result]

# The constants are empirical, and trade products against how often a radius is found.
BASIS = 24  # This is the dimension of the Krylov space,
KEPT = 10  # of which a restart keeps so many.
RESTARTS = 36

# The power of J grows while it shrinks the slowest mode too little, as a logarithm. Below SHALLOW_DECAY it
# grows at once, and below DEEP_DECAY after so many restarts.
FIRST_POWER = 4
POWER_GROWTH = 4
SHALLOW_DECAY = 0.1
DEEP_DECAY = 1.0
RESTARTS_PER_POWER = 14

EXHAUSTED = 1e-14  # A new direction that is this short, relative to the product, is rounding.
WELL_SEPARATED = 10  # Up to this condition number, an eigenvalue's error is proportional to its residual.
ROUGH = 2e-2  # An error of this share of |log radius| is still better than no answer.

# Gelfand's formula averages over stretches of one power each.
FEWEST_STRETCHES = 8
MOST_STRETCHES = 256
# Once a vector has shrunk by this logarithm, rounding brings back an eigenvalue 1 that was left out.
DEEPEST_DECAY = -20


@dataclass(frozen=True)
class SlowestMode:
    """An eigenvalue of the largest modulus and its eigenvector, where the others are not known."""

    radius: float
    vector: Any  # It may be complex, and is None for a zero matrix.
    error: float  # an estimate of the error of the radius
    may_be_one: bool = False  # The eigenvalue may be 1.


@dataclass(frozen=True)
class Goal:
    """When a search ends."""

    accuracy: float  # The error may be this share of |log radius|.
    neutral: float  # An eigenvalue this close to 1 is taken for 1.
    unique: bool  # If this is false, the eigenvalue 1 is left out.
    highest_power: int
    most_products: float = np.inf

    def is_met_by(self, mode: SlowestMode | None, accuracy: float | None = None) -> bool:
        if mode is None:
            return False
        if mode.radius == 0:
            return True
        speed = max(abs(np.log(mode.radius)), self.neutral)
        return bool(mode.error <= (accuracy or self.accuracy) * speed * mode.radius)


def run_together(
    searches: Sequence[Search[Result]], products: Callable[[list[int]], Callable[[Array, int], Array]]
) -> list[Result]:
    """Run the searches as one batch, and return their results.

    `products(rows)` gives a function that multiplies each row of an array by a power of that search's matrix.
    """
    results: dict[int, Result] = {}
    requests = [next(search) for search in searches]
    # These three have an entry for each search that is still going.
    rows = list(range(len(searches)))
    vectors = np.array([vector for vector, _ in requests])
    powers_left = [power for _, power in requests]
    while rows:
        apply = products(rows)
        finished_before = len(results)
        while len(results) == finished_before:
            power = min(powers_left)
            vectors = apply(vectors, power)
            for index, row in enumerate(rows):
                powers_left[index] -= power
                if powers_left[index] == 0:
                    try:
                        vectors[index], powers_left[index] = searches[row].send(vectors[index].copy())
                    except StopIteration as end:
                        results[row] = end.value
        going = [index for index, row in enumerate(rows) if row not in results]
        rows = [rows[index] for index in going]
        vectors = vectors[going]
        powers_left = [powers_left[index] for index in going]
    return [results[row] for row in range(len(searches))]


def slowest_mode(size: int, goal: Goal) -> Search[SlowestMode | None]:
    """Return the best answer that products alone can give, or None if there is no useful one."""
    by_arnoldi = yield from arnoldi(size, goal)
    if goal.is_met_by(by_arnoldi):
        return by_arnoldi
    by_gelfand = yield from _gelfand(size, goal)
    if not goal.is_met_by(by_arnoldi, ROUGH):
        return by_gelfand
    return min(filter(None, (by_arnoldi, by_gelfand)), key=lambda mode: mode.error)


def arnoldi(size: int, goal: Goal) -> Search[SlowestMode | None]:
    """Return the last answer of Krylov–Schur iteration, which need not meet the goal."""
    start = yield from _start_vector(size, goal)
    if norm(start) == 0:
        return SlowestMode(0.0, None, 0.0, may_be_one=True)
    space = _KrylovSpace(start, FIRST_POWER)
    products = 0
    restarts_at_power = 0
    mode = None
    for _ in range(RESTARTS):
        products += yield from space.extend()
        if not np.isfinite(space.projection).all():
            return None
        earlier = mode
        mode, moduli = space.slowest_ritz_pair(goal)
        if mode.radius == 0 and earlier:  # The power has rounded away the modes that were seen before.
            return None
        is_exhausted = space.dimension < BASIS
        if goal.is_met_by(mode) or is_exhausted or products >= goal.most_products:
            break

        restarts_at_power += 1
        least_decay = SHALLOW_DECAY if restarts_at_power < RESTARTS_PER_POWER else DEEP_DECAY
        radius = mode.radius if goal.unique else _radius_of_true_mode(moduli, space.power, goal)
        higher_power = _power_with_decay(space.power, radius, least_decay, goal)
        if higher_power > space.power:
            # Any mode that the restarts have lost comes back with the random vector.
            fresh = yield from _start_vector(size, goal)
            so_far = _aligned(mode.vector, fresh)
            space.start_anew(so_far / norm(so_far) + fresh / size**0.5, higher_power)
            restarts_at_power = 0
        elif not space.restart(moduli):
            break
    return mode


def _aligned(eigenvector: Any, direction: Array) -> Array:
    """Return the real part of an eigenvector, with the sign or phase that points most along a direction.

    LAPACK's own choice differs between processors, and would send the search along different paths.
    """
    phase = np.exp(1j * np.angle(eigenvector @ direction))
    return np.asarray((eigenvector / phase).real)


def _radius_of_true_mode(moduli: Array, power: int, goal: Goal) -> float:
    """Return a radius that may set the power of J, in a search that leaves the eigenvalue 1 out.

    Rounding brings that eigenvalue back again and again. Until it has converged it passes for a very slow
    mode, or for a complex pair of them, and a power chosen for that would round all true modes away. So we
    take the third largest modulus. A true mode that lies far above that one needs no higher power.
    """
    others = np.where(np.abs(moduli - 1) <= goal.neutral * power, 0.0, moduli)
    return float(max(np.sort(others)[-3], EPSILON) ** (1 / power))


def _power_with_decay(power: int, radius: float, decay: float, goal: Goal) -> int:
    """Raise a power of J until it shrinks a mode of this radius by that logarithm, or may grow no more."""
    while power * abs(np.log(radius)) < decay and POWER_GROWTH * power <= goal.highest_power:
        power *= POWER_GROWTH
    return power


def _start_vector(size: int, goal: Goal) -> Search[Array]:
    """Return a fixed random vector. It is never taken from a run, whose error may lack the slowest mode."""
    vector = fixed_random(size)
    if goal.unique:
        return vector
    image = yield vector, 1
    return vector - image  # The range of I − J lacks the eigenvalue 1.


class _KrylovSpace:
    """A Krylov decomposition of the power A of J: A · basis[j] = Σᵢ projection[i, j] · basis[i].

    It holds for j < dimension. The rows of `basis` are orthonormal, up to and including row `dimension`.
    """

    def __init__(self, start: Array, power: int) -> None:
        self.basis = np.empty((BASIS + 1, len(start)))
        self.projection = np.empty((BASIS + 1, BASIS))
        self.start_anew(start, power)

    def start_anew(self, start: Array, power: int) -> None:
        self.power = power
        self.dimension = 0
        self.basis[0] = start / norm(start)
        self.projection[:] = 0.0

    def extend(self) -> Search[int]:
        """Run Arnoldi's process until the basis is full or invariant. Return the products made."""
        first = self.dimension
        for j in range(first, BASIS):
            image = yield self.basis[j], self.power
            components, length = _orthogonalise(image, self.basis[: j + 1])
            self.projection[: j + 1, j] = components
            self.projection[j + 1, j] = length
            self.dimension = j + 1
            if length**2 <= EXHAUSTED**2 * components.dot(components):
                break
            np.divide(image, length, out=self.basis[j + 1])
        return (self.dimension - first) * self.power

    def slowest_ritz_pair(self, goal: Goal) -> tuple[SlowestMode, Array]:
        """Return the slowest mode of the projected matrix, and the moduli of all its eigenvalues."""
        square = self.projection[: self.dimension, : self.dimension]
        values, vectors = np.linalg.eig(square)
        is_one = np.abs(values - 1) <= goal.neutral * self.power
        moduli = np.abs(values)
        if not goal.unique:
            moduli[is_one] = 0.0
        index = int(np.argmax(moduli))
        largest = moduli[index]
        if largest == 0:
            return SlowestMode(0.0, None, 0.0, bool(is_one.any())), moduli

        residuals = np.abs(self.projection[self.dimension, : self.dimension] @ vectors)
        rounding = self.power * EPSILON * np.abs(square).max()  # Each product with J adds its own.
        error = _eigenvalue_error(square, values, vectors, index, residuals[index] + rounding)
        # A lone mode converges sooner than a crowd elsewhere, which may yet prove slower.
        runners_up = moduli.argsort()[-KEPT // 2 :]
        error = max(error, (moduli + residuals)[runners_up].max() - largest)

        radius = float(largest ** (1 / self.power))
        radius_error = float(radius * error / largest / self.power)
        mode = SlowestMode(radius, self._combine(vectors[:, index]), radius_error, bool(is_one[index]))
        return mode, np.abs(values)

    def restart(self, moduli: Array) -> bool:
        """Shrink the space to the Schur vectors of the largest eigenvalues. Return whether that worked."""
        from scipy.linalg import schur

        # We cut in the wider of two gaps, since the narrower one may lie within a complex pair.
        around = np.sort(moduli)[-KEPT - 2 : -KEPT + 1]
        gap = around[:2] if around[1] > around.mean() else around[1:]
        cut = (gap[0] + gap[1]) / 2
        try:
            triangular, rotation, kept = schur(
                self.projection[:-1], sort=lambda x, y: x * x + y * y > cut * cut, check_finite=False
            )
        except np.linalg.LinAlgError:  # The moduli are too close to be ordered.
            return False
        if kept in (0, BASIS):
            return False

        self.basis[:kept] = rotation[:, :kept].T @ self.basis[:-1]
        self.basis[kept] = self.basis[-1]
        residual_row = self.projection[-1] @ rotation[:, :kept]
        self.projection[:] = 0.0
        self.projection[:kept, :kept] = triangular[:kept, :kept]
        self.projection[kept, :kept] = residual_row
        self.dimension = int(kept)
        return True

    def _combine(self, coefficients: Any) -> Any:
        """Return that combination of the basis, without making a complex copy of the basis."""
        basis = self.basis[: self.dimension]
        vector = coefficients.real @ basis
        if coefficients.imag.any():
            return vector + 1j * (coefficients.imag @ basis)
        return vector


def _orthogonalise(vector: Array, basis: Array) -> tuple[Array, float]:
    """Take from a vector its part along the orthonormal rows. Return its components, and the length left.

    Gram–Schmidt must be repeated if it has cancelled most of the vector, as Daniel, Gragg, Kaufman and
    Stewart show. A pass reads the whole basis, which may cost more than the product did. If the matrix is
    nearly symmetric, most of the vector lies along the last two rows, so a first pass over those usually
    saves one.
    """
    components = np.zeros(len(basis))
    length = np.inf
    for first_row in (max(len(basis) - 2, 0), 0, 0):
        rows = basis[first_row:]
        along_rows = rows.dot(vector)
        vector -= along_rows.dot(rows)
        components[first_row:] += along_rows
        length = float(norm(vector))
        if first_row == 0 and norm(along_rows) <= length:
            break
    return components, length


def _eigenvalue_error(matrix: Array, values: Any, vectors: Any, index: int, change: float) -> float:
    """Estimate how far a change of the matrix, of this norm, moves one of its eigenvalues."""
    condition = _condition_number(vectors, index)
    if condition < WELL_SEPARATED:
        return float(change * condition)
    # Beside a repeated eigenvalue the error grows as a root of the change, so we try such a change.
    moved = np.linalg.eigvals(matrix + change * fixed_random(*matrix.shape))
    return float(max(change, np.abs(moved - values[index]).min()))


def _condition_number(vectors: Any, index: int) -> float:
    """Return by how much one eigenvalue magnifies an error of the matrix, given all its unit eigenvectors.

    That is the norm of its left eigenvector, which is a row of the inverse of `vectors`.
    """
    try:
        left_eigenvector = np.linalg.solve(vectors.T, np.eye(len(vectors))[index])
    except np.linalg.LinAlgError:
        return np.inf
    return float(np.linalg.norm(left_eigenvector))


def _gelfand(size: int, goal: Goal) -> Search[SlowestMode | None]:
    """Apply a power of J again and again, until the mean growth of the vector settles.

    After each stretch, the estimate is the mean growth over the later half of the stretches. Complex modes
    make it swing, and fast ones make it drift, so two estimates may agree by chance. We therefore take its
    error to be the spread of all estimates since the stretches were half as many.
    """
    vector, power = yield from _power_that_halves(size, goal)
    if norm(vector) == 0:
        return SlowestMode(0.0, None, 0.0)
    if not norm(vector) < np.inf:
        return None

    accuracy = 2 * goal.accuracy if goal.unique else ROUGH
    log_growths: list[float] = []
    estimates: list[float] = []
    mode = None
    for count in range(1, MOST_STRETCHES + 1):
        vector = yield vector / norm(vector), power
        if not 0 < norm(vector) < np.inf:
            break
        log_growths.append(float(np.log(norm(vector))))
        estimates.append(fmean(log_growths[count // 2 :]) / power)
        if count >= FEWEST_STRETCHES:
            radius = float(np.exp(estimates[-1]))
            spread = float(np.ptp(estimates[count // 2 - 1 :]))
            mode = SlowestMode(radius, vector, radius * spread, may_be_one=abs(radius - 1) <= goal.neutral)
        is_too_deep = not goal.unique and sum(log_growths) <= DEEPEST_DECAY
        if goal.is_met_by(mode, accuracy) or is_too_deep:
            break
    return mode if goal.is_met_by(mode, ROUGH) else None


def _power_that_halves(size: int, goal: Goal) -> Search[tuple[Array, int]]:
    """Double a power of J until it halves or doubles a length. Return its last image, and the power."""
    vector = yield from _start_vector(size, goal)
    power = 1
    while True:
        vector = yield vector / norm(vector), power
        length = norm(vector)
        if not 0 < length < np.inf or 2 * power > goal.highest_power:
            return vector, power
        if abs(np.log2(length)) > 1 and power >= FIRST_POWER:
            return vector, power
        power *= 2

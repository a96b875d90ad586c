"""The slowest mode of a matrix J that is known only by its products.

A search asks for each product by yielding a vector and a power of J, so that many can share one batch.
"""

from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import TypeVar

import numpy as np

from splitbench.arrays import Array, norm
from splitbench.linalg.eigen.dense import SlowestMode, condition_number, fixed_random
from splitbench.tolerances import EPSILON

Result = TypeVar("Result")
Search = Generator[tuple[Array, int], Array, Result]

BASIS, KEPT = 24, 10  # vectors in a Krylov basis, and those that a restart keeps
RESTARTS = 36
FIRST_POWER, RAISED = 4, 4  # of J, and the factor by which the power grows
SHALLOW, DEEP = (
    0.01,
    1.0,
)  # logarithms of the slowest mode's decay under it. Below the first it grows at once,
TRIES = 14  # and below the second after so many restarts
EXHAUSTED = 1e-14  # a new direction this short, relative to the product, is rounding
SIMPLE = 10  # up to this condition, the error of an eigenvalue is in proportion to the residual
ROUGH = 2e-2  # of |log radius|: an error that is better than no answer
DEEPEST = (
    -20
)  # the logarithm of the decay at which rounding would bring back an eigenvalue 1 that is left out
FEWEST_STRETCHES, MOST_STRETCHES = 8, 256  # of Gelfand's formula


@dataclass(frozen=True)
class Goal:
    """When a search ends."""

    accuracy: float  # of |log radius|: the error that is small enough
    neutral: float  # an eigenvalue this close to 1 is taken for 1,
    unique: bool  # and is left out unless the fixed point is unique
    highest_power: int
    most_products: float = np.inf

    def is_met_by(self, found: SlowestMode | None, share: float | None = None) -> bool:
        if found is None or not found.radius:
            return found is not None
        pace = max(abs(np.log(found.radius)), self.neutral)
        return bool(found.error <= (share or self.accuracy) * pace * found.radius)


def run_together(
    searches: Sequence[Search[Result]], products: Callable[[list[int]], Callable[[Array, int], Array]]
) -> list[Result]:
    """`products(rows)` gives a function that applies a power of those searches' matrices, a row for each."""
    results: dict[int, Result] = {}
    rows = list(range(len(searches)))
    requests = [next(search) for search in searches]
    vectors, powers = np.array([vector for vector, _ in requests]), [power for _, power in requests]
    while rows:
        apply, count = products(rows), len(results)
        while len(results) == count:
            power = min(powers)
            vectors = apply(vectors, power)
            for place, row in enumerate(rows):
                powers[place] -= power
                if not powers[place]:
                    try:
                        vectors[place], powers[place] = searches[row].send(vectors[place].copy())
                    except StopIteration as end:
                        results[row] = end.value
        going = [place for place, row in enumerate(rows) if row not in results]
        vectors, powers, rows = vectors[going], [powers[i] for i in going], [rows[i] for i in going]
    return [results[row] for row in range(len(searches))]


def arnoldi(size: int, goal: Goal) -> Search[SlowestMode | None]:
    """Krylov–Schur iteration on a power of J, which spreads the moduli that crowd near 1.

    It starts from an arbitrary vector, never from a run, which may leave the slowest mode out.
    The answer is the last that it had, which need not meet the goal.
    """
    basis, form = np.empty((BASIS + 1, size)), np.zeros((BASIS + 1, BASIS))
    start = yield from _start(size, goal)
    if not norm(start):
        return SlowestMode(0.0, None, 0.0, True)
    basis[0], power, kept, spent, tries, found = start / norm(start), FIRST_POWER, 0, 0, 0, None
    for _ in range(RESTARTS):
        count = yield from _extend(basis, form, kept, power)
        spent += (count - kept) * power
        if not np.isfinite(form).all():
            return None
        found, moduli = _ritz(basis[:count], form[: count + 1, :count], power, goal)
        if goal.is_met_by(found) or count < BASIS or spent >= goal.most_products:
            break
        decay, tries = power * abs(np.log(found.radius)), tries + 1
        if decay < (SHALLOW if tries < TRIES else DEEP) and RAISED * power <= goal.highest_power:
            start = found.vector.real + found.vector.imag
            # Any mode that the restarts have lost comes back with the arbitrary vector.
            start = start / norm(start) + (yield from _start(size, goal)) / size**0.5
            basis[0], form[:], power, kept, tries = start / norm(start), 0.0, RAISED * power, 0, 0
        elif not (kept := _restart(basis, form, moduli)):
            break
    return found


def slowest_mode(size: int, goal: Goal) -> Search[SlowestMode | None]:
    """The best answer that products alone can give, if it is of any use."""
    found = yield from arnoldi(size, goal)
    if goal.is_met_by(found):
        return found
    answers = (found if goal.is_met_by(found, ROUGH) else None), (yield from _gelfand(size, goal))
    return min(filter(None, answers), key=lambda one: one.error, default=None)


def _start(size: int, goal: Goal) -> Search[Array]:
    v = fixed_random(size)
    return v if goal.unique else v - (yield v, 1)


def _extend(basis: Array, form: Array, first: int, power: int) -> Search[int]:
    """Arnoldi's process, from the row `first` on. Returns the order of the form, less if the space closes."""
    for j in range(first, BASIS):
        known, image = basis[: j + 1], (yield basis[j], power)
        parts = known.dot(image)
        image -= parts.dot(known)
        again = known.dot(image)
        image -= again.dot(known)
        length = float(image.dot(image)) ** 0.5
        form[: j + 1, j], form[j + 1, j] = parts + again, length
        if length**2 <= EXHAUSTED**2 * parts.dot(parts):
            return j + 1
        np.divide(image, length, out=basis[j + 1])
    return BASIS


def _ritz(basis: Array, form: Array, power: int, goal: Goal) -> tuple[SlowestMode, Array]:
    """The slowest mode of the projected power, and the moduli of all its eigenvalues."""
    square = form[:-1]
    values, vectors = np.linalg.eig(square)
    ones = np.abs(values - 1) <= goal.neutral * power
    moduli = np.abs(values) * (goal.unique | ~ones)
    index = int(np.argmax(moduli))
    if not (largest := moduli[index]):
        return SlowestMode(0.0, None, 0.0, bool(ones.any())), moduli
    residuals = np.abs(form[-1] @ vectors)
    error = residuals[index] + EPSILON * np.abs(square).max()
    if (magnified := condition_number(vectors, index)) < SIMPLE:
        error *= magnified
    else:  # beside a repeated eigenvalue the error grows as a root of the residual
        moved = np.linalg.eigvals(square + error * fixed_random(*square.shape))
        error = max(error, np.abs(moved - values[index]).min())
    # A lone mode is found sooner than a crowd elsewhere, which may yet prove slower.
    error = max(error, (moduli + residuals)[moduli.argsort()[-KEPT // 2 :]].max() - largest)
    radius, vector = float(largest ** (1 / power)), vectors[:, index]
    mode = vector.real @ basis + 1j * (vector.imag @ basis) if vector.imag.any() else vector.real @ basis
    return SlowestMode(radius, mode, float(radius * error / largest / power), bool(ones[index])), np.abs(
        values
    )


def _restart(basis: Array, form: Array, moduli: Array) -> int:
    """Keep the Schur vectors of the largest eigenvalues. Returns how many, or 0 if that fails."""
    from scipy.linalg import schur

    around = np.sort(moduli)[-KEPT - 2 : -KEPT + 1]  # so as not to part a complex pair
    cut = (around[0] + around[1] if around[1] > around.mean() else around[1] + around[2]) / 2
    try:
        square, turn, kept = schur(form[:-1], sort=lambda x, y: x * x + y * y > cut * cut, check_finite=False)
    except np.linalg.LinAlgError:  # the moduli are too close to be ordered
        return 0
    if kept == BASIS:
        return 0
    basis[:kept], basis[kept] = turn[:, :kept].T @ basis[:-1], basis[-1]
    last, form[:] = form[-1] @ turn[:, :kept], 0.0
    form[:kept, :kept], form[kept, :kept] = square[:kept, :kept], last
    return int(kept)


def _gelfand(size: int, goal: Goal) -> Search[SlowestMode | None]:
    """The growth of ‖Jᵏv‖. It suits a largest modulus that many eigenvalues share, which defeats Arnoldi."""
    v, power = (yield from _start(size, goal)), 1
    while True:  # double the power until it halves the length of v, or doubles it
        v = yield v / norm(v), power
        if not 0 < norm(v) < np.inf:
            return SlowestMode(0.0, None, 0.0) if norm(v) == 0 else None
        if (abs(np.log2(norm(v))) > 1 and power >= FIRST_POWER) or 2 * power > goal.highest_power:
            break
        power *= 2
    logs: list[float] = []
    while len(logs) < MOST_STRETCHES and (goal.unique or sum(logs) > DEEPEST) and norm(v) > 0:
        v = yield v / norm(v), power
        logs.append(float(np.log(norm(v))))
        if len(logs) >= FEWEST_STRETCHES:
            early, late = fmean(logs[len(logs) // 4 : len(logs) // 2]), fmean(logs[len(logs) // 2 :])
            share = 2 * goal.accuracy if goal.unique else ROUGH
            if abs(late - early) <= (tolerance := share * max(abs(late), goal.neutral * power)):
                radius = float(np.exp(late / power))
                return SlowestMode(
                    radius, v, float(radius * tolerance / power), abs(radius - 1) <= goal.neutral
                )
    return None

"""A method's state as one flat vector, and what the method's `distance` sees of it.

A state may have several entries, each a vector in units of its own. `distance` may ignore some of them, as it
does the sums of squares in Adagrad. The engine's test of convergence says nothing about such entries, so
before we linearise at a point, the tests here make sure that they too are at their limit.
"""

from collections.abc import Sequence
from functools import cached_property, lru_cache
from itertools import accumulate, pairwise

import numpy as np

from splitbench.arrays import Array, norm
from splitbench.engine.run import Run
from splitbench.engine.state import as_state, zero_state
from splitbench.model.method import Method, State

# These are empirical. Each lies above the error of a finite difference, √ε ≈ 1.5e-8, and below the effects
# that a run of practical length can show.
SEEN = 1e-6  # `distance` sees a direction if it gives it this share of its length.
AT_REST = 1e-6  # An entry rests if a step moves it by less than this share of its size.
NEUTRAL = 1e-7  # A direction that loses less than this share in a step lies along the set of fixed points.


@lru_cache(maxsize=8)
def consecutive_slices(lengths: tuple[int, ...]) -> tuple[slice, ...]:
    """Return where vectors of these lengths lie in their concatenation."""
    ends = accumulate(lengths, initial=0)
    return tuple(slice(start, stop) for start, stop in pairwise(ends))


class StateSpace:
    """The states of one run. All their entries must be vectors."""

    def __init__(self, run: Run) -> None:
        self.run = run
        self.lengths = tuple(entry.size for entry in run.start)
        self.entries = consecutive_slices(self.lengths)
        # Only with more entries, or a distance of the method's own, can part of the state go unmeasured.
        self.is_plain_vector = len(run.start) == 1 and run.kind.distance is Method.distance

    def split(self, flat: Array) -> State:
        """Return copies of the entries of a flat state."""
        return tuple(flat[entry].copy() for entry in self.entries)

    def step(self, flat: Array) -> Array:
        """Make one iteration from a flat state."""
        return np.concatenate(as_state(self._method.step(*self.split(flat))))

    def length(self, move: Array) -> float:
        """Return the length of a move in the method's `distance`."""
        return float(self._method.distance(self.split(move), self._origin))

    def entry_norms(self, flat: Array) -> Array:
        """Return the Euclidean norm of each entry, along the last axis."""
        starts = [entry.start for entry in self.entries]
        return np.sqrt(np.add.reduceat(flat * flat, starts, axis=-1))

    def per_coordinate(self, per_entry: np.ndarray) -> np.ndarray:
        """Repeat a number for each entry over that entry's coordinates, along the last axis."""
        return per_entry.repeat(self.lengths, axis=-1)

    def units(self, point: Array) -> Array:
        """Return a typical size for each entry: its norm at the point, or at the start if that vanishes."""
        return units_of([self], point[None])[0]

    def sees(self, direction: Array, impurity: float = 0.0) -> bool:
        """Return whether `distance` sees a direction, which may be complex.

        It must see more than the `impurity`, which is the share by which the direction may be wrong.
        """
        if self.is_plain_vector:
            return True
        seen_length = self.length(direction.real) + self.length(direction.imag)
        return bool(seen_length > max(SEEN, impurity) * np.linalg.norm(direction))

    def moves_estimate(self, point: Array, direction: Array, impurity: float) -> bool:
        """Return whether the estimate follows a direction, by more than the share by which that may be wrong.

        A prox may hide a direction that the state shows.
        """
        length = np.linalg.norm(direction)
        h = AT_REST * norm(self.units(point)) / length
        here = self._estimate(point)
        along_real = norm(self._estimate(point + h * direction.real) - here)
        along_imaginary = norm(self._estimate(point + h * direction.imag) - here)
        return bool(along_real + along_imaginary > max(SEEN**0.5, impurity) * h * length)

    @cached_property
    def has_unseen_part(self) -> bool:
        """Whether `distance` ignores part of the state.

        We try both ends of each entry, since a method may pack several vectors into one.
        """
        if self.is_plain_vector:
            return False
        size = self.entries[-1].stop
        for entry in self.entries:
            for coordinate in (entry.start, entry.stop - 1):
                if not self.sees(np.eye(1, size, coordinate)[0]):
                    return True
        return False

    def unseen_part_rests(self, point: Array) -> bool:
        """Return whether the entries that `distance` ignores stand still at the point."""
        if not self.has_unseen_part:
            return True
        move = self.step(point) - point
        allowed = max(AT_REST, 10 * self.run.tolerance) * self.units(point)
        moving = np.flatnonzero(~(self.entry_norms(move) <= allowed))
        return all(self.sees(self._only_entry(move, index)) for index in moving.tolist())

    def heads_for(self, fixed_point: Array) -> bool:
        """Return whether the unseen part of the run's state also tends to this fixed point.

        It does not if an unseen entry keeps whatever the run has added to it, as a running sum does.
        """
        if not self.has_unseen_part:
            return True
        offset = np.concatenate(self.run.final) - fixed_point
        displaced = np.flatnonzero(self.entry_norms(offset) > AT_REST * self.units(fixed_point))
        for index in displaced.tolist():
            added = self._only_entry(offset, index)
            if self.sees(added):
                continue
            moved = fixed_point + added
            pull_back = self.entry_norms(self.step(moved) - moved)[index]
            if pull_back <= NEUTRAL * norm(added):
                return False
        return self.unseen_part_rests(fixed_point)

    def _estimate(self, flat: Array) -> Array:
        return self._method.estimate(*self.split(flat))

    def _only_entry(self, flat: Array, index: int) -> Array:
        """Return the flat state with all other entries set to 0."""
        return flat * self.per_coordinate(np.arange(len(self.entries)) == index)

    @cached_property
    def _method(self) -> Method:
        return self.run.method()

    @cached_property
    def _origin(self) -> State:
        return zero_state(self.run.start)

    @cached_property
    def early_state(self) -> Array:
        """A flat state that shows the size of each entry at the start.

        A momentum shows it only after a step.
        """
        start = np.concatenate(self.run.start)
        if self.is_plain_vector:
            return start
        stepped = self.step(start)
        has_grown = self.entry_norms(stepped) > self.entry_norms(start)
        return np.where(self.per_coordinate(has_grown), stepped, start)


def units_of(spaces: Sequence[StateSpace], points: Array) -> Array:
    """Return the `units` of several runs of one method at once. Each has its point in a row."""
    layout = spaces[0]
    sizes = layout.entry_norms(points)
    early_sizes = layout.entry_norms(np.array([space.early_state for space in spaces]))
    sizes = np.where(sizes > AT_REST * early_sizes, sizes, early_sizes)
    return np.where((sizes > 0) & (sizes < np.inf), sizes, 1.0)

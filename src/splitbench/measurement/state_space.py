"""Whether a state is where a run really ends, and what the method's `distance` sees of it."""

from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np

from splitbench.arrays import Array, norm
from splitbench.engine.run import Run
from splitbench.engine.state import as_state, zero_state
from splitbench.model.method import Method, State

SEEN = 1e-6  # `distance` sees a direction if it gives it this share of its length
AT_REST = 1e-6  # an entry rests if a step moves it by less than this share of its size
NEUTRAL = 1e-7  # a direction that loses less than this share in a step lies along the set of fixed points


class StateSpace:
    """The states of one run, whose entries are all vectors, each in units of its own."""

    def __init__(self, run: Run) -> None:
        self.run = run
        self.lengths = tuple(entry.size for entry in run.start)
        ends = list(accumulate(self.lengths, initial=0))
        self.entries = [slice(*pair) for pair in pairwise(ends)]
        # Only with more entries, or a distance of the method's own, can part of the state go unmeasured.
        self.simple = len(run.start) == 1 and run.kind.distance is Method.distance

    def split(self, flat: Array) -> State:
        return tuple(flat[entry].copy() for entry in self.entries)

    def step(self, flat: Array) -> Array:
        return np.concatenate(as_state(self._method.step(*self.split(flat))))

    def length(self, move: Array) -> float:
        return float(self._method.distance(self.split(move), self._origin))

    def norms(self, flat: Array) -> Array:
        return np.sqrt(np.add.reduceat(flat * flat, [entry.start for entry in self.entries], axis=-1))

    def spread(self, each: Array) -> Array:
        """A number for each entry, repeated over its coordinates."""
        return each.repeat(self.lengths, axis=-1)

    def units(self, point: Array) -> Array:
        """The size of each entry: at the point, or on the way there if it all but vanishes at the point."""
        sizes = self.norms(point)
        sizes = np.where(sizes > AT_REST * self._first_sizes, sizes, self._first_sizes)
        return np.where((sizes > 0) & (sizes < np.inf), sizes, 1.0)

    def sees(self, mode: Array) -> bool:
        """Whether `distance` sees a direction, which may be complex."""
        return self.simple or self.length(mode.real) + self.length(mode.imag) > SEEN * np.linalg.norm(mode)

    def moves_estimate(self, point: Array, mode: Array) -> bool:
        """Whether the estimate follows a direction. A prox may hide one that the governing sequence shows."""
        h = AT_REST * norm(self.units(point)) / np.linalg.norm(mode)
        here, *there = (self._method.estimate(*self.split(point + h * v)) for v in (0, mode.real, mode.imag))
        return bool(sum(norm(x - here) for x in there) > SEEN**0.5 * h * np.linalg.norm(mode))

    @cached_property
    def blind(self) -> bool:
        """Whether `distance` ignores an entry, or an end of one into which several are packed."""
        size = self.entries[-1].stop
        ends = (i for entry in self.entries for i in (entry.start, entry.stop - 1))
        return not (self.simple or all(self.sees(np.eye(1, size, i)[0]) for i in ends))

    def rests(self, point: Array) -> bool:
        """Whether the entries that `distance` leaves out stand still. The gauge vouches for the others."""
        if not self.blind:
            return True
        move = self.step(point) - point
        moving = ~(self.norms(move) <= max(AT_REST, 10 * self.run.tolerance) * self.units(point))
        return all(self.sees(self._only(move, i)) for i in np.flatnonzero(moving).tolist())

    def heads_for(self, target: Array) -> bool:
        """Whether the whole state rests at the target, and no entry keeps what the run has added to it."""
        if not self.blind:
            return True
        offset = np.concatenate(self.run.final) - target
        for i in np.flatnonzero(self.norms(offset) > AT_REST * self.units(target)).tolist():
            added = self._only(offset, i)
            moved = target + added
            if not self.sees(added) and self.norms(self.step(moved) - moved)[i] <= NEUTRAL * norm(added):
                return False
        return self.rests(target)

    def _only(self, flat: Array, index: int) -> Array:
        return flat * self.spread(np.arange(len(self.entries)) == index)

    @cached_property
    def _method(self) -> Method:
        return self.run.method()

    @cached_property
    def _origin(self) -> State:
        return zero_state(self.run.start)

    @cached_property
    def _first_sizes(self) -> Array:
        start = np.concatenate(self.run.start)
        sizes = self.norms(start)
        # A momentum starts at 0.
        return sizes if self.simple else np.fmax(sizes, self.norms(self.step(start)))

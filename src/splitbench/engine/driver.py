"""Iterates runs to their end, in batches, handing each run's record to an observer in bounded pieces."""

from collections import deque
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from time import thread_time
from typing import Any

import numpy as np

from splitbench.arrays import Array
from splitbench.engine import convergence
from splitbench.engine.batches import Batch, make_batch
from splitbench.engine.run import Run
from splitbench.engine.stopping import DIVERGED, GOING, RESTING

# Called with a run, the number of the first iteration in the piece, and the piece by column.
Observer = Callable[[Run, int, Mapping[str, Array]], None]
_STATUS = {GOING: "max_iterations", RESTING: "converged", DIVERGED: "diverged"}

# A piece is short for a large problem, so that an interrupt is answered promptly.
PIECE_WORK = 50_000_000  # entries of the state, times iterations
SHORTEST_PIECE, LONGEST_PIECE = 16, 4096  # iterations
PAUSE = 1 / 32  # of its iterations so far: how long a run goes on unexamined after a first false alarm


class Driver:
    """Runs of one method on one splitting. Iterating over it yields each once it has ended.

    States are made a batch at a time, so a caller who lets go of each run holds only one batch in memory.
    Times are those of this thread on the CPU: the wall time of an idle machine, however many jobs share it.
    """

    def __init__(
        self,
        runs: Iterable[Run],
        watch: Collection[str] = (),
        observer: Observer | None = None,
        *,
        compiled: bool = True,
    ) -> None:
        self.waiting, self.observer = deque(runs), observer
        if compiled and self.waiting[0].kind.compiled:
            from splitbench.compiler.machine import warm_up

            warm_up()
        began = thread_time()
        with np.errstate(all="ignore"):
            self.batch: Batch = make_batch(self.waiting[0], watch, len(self.waiting), compiled)
        self.setup_seconds = thread_time() - began

    def again(self, runs: Iterable[Run], observer: Observer | None) -> Iterator[Run]:
        """Other runs of the same method on the same splitting, at no further cost for tracing."""
        self.waiting, self.observer = deque(runs), observer
        return iter(self)

    def __iter__(self) -> Iterator[Run]:
        capacity, log = self.batch.capacity, _log(self.batch, self.waiting[0])
        while self.waiting:
            runs = [self.waiting.popleft() for _ in range(min(capacity, len(self.waiting)))]
            with np.errstate(all="ignore"):
                began = thread_time()
                self.batch.load(runs)
                self.setup_seconds += thread_time() - began
                self._finish(runs, log)
            yield from runs

    def _finish(self, runs: Sequence[Run], log: Array) -> None:
        batch, length = self.batch, log.shape[1]
        # Each run needs the driver next at its limit or, after a false alarm, where the alarm is set again.
        due, pauses = np.array([run.limit for run in runs]), np.zeros(len(runs), np.int64)
        base, k, seconds = 0, 0, 0.0  # log[:, k] is iteration base + k
        while len(batch.owner):
            owner = batch.owner
            began = thread_time()
            k = batch.run(log, k, int(min(length, due[owner].min() + 1 - base)))
            seconds += thread_time() - began
            now, reasons = base + k - 1, log[owner, k - 1, 0]
            ended = np.zeros(len(owner), bool)
            for row in np.flatnonzero((reasons != GOING) | (due[owner] == now)).tolist():
                index, run = owner[row], runs[owner[row]]
                if reasons[row] == GOING and now < run.limit:
                    due[index] = run.limit
                    batch.arm(row, True)
                elif _concludes(batch, row, run, now, int(reasons[row])):
                    ended[row] = True
                else:
                    pauses[index] = max(2 * pauses[index], int(PAUSE * now), 1)
                    due[index] = min(now + pauses[index], run.limit - 1)
                    if due[index] > now:
                        batch.arm(row, False)
                    else:
                        due[index] = run.limit
            for index in owner if k == length else owner[ended]:
                self._observe(runs[int(index)], base, log[index, :k])
            if ended.any():
                batch.retain(~ended)
            if k == length:
                base, k = base + length, 0
        total = sum(run.iterations + 1 for run in runs)
        for run in runs:
            run.seconds = seconds * (run.iterations + 1) / total

    def _observe(self, run: Run, base: int, piece: Any) -> None:
        if self.observer:
            self.observer(run, base, dict(zip(self.batch.columns, piece.T.copy(), strict=True)))


class Stepper:
    """One run that its caller advances and judges. The method goes on as if it had never been interrupted.

    The run's status is "converged" wherever the stopping rule says that it rests.
    """

    def __init__(self, run: Run) -> None:
        self.run, self._batch = run, make_batch(run, (), 1)
        self._log, self._next = _log(self._batch, run), 0
        self._batch.load([run])

    def advance(self, reach: int, *, stop_at_rest: bool) -> None:
        """To iteration `reach`, or as far as it gets before it diverges."""
        batch, reason = self._batch, GOING
        while self._next <= reach and reason == GOING:
            left = reach + 1 - self._next
            armed = stop_at_rest or left == 1
            batch.arm(0, armed)
            done = batch.run(self._log, 0, min(self._log.shape[1], left if armed else left - 1))
            self._next, reason = self._next + done, int(self._log[0, done - 1, 0])
        run, state = self.run, batch.last_step(0)[0]
        run.status, run.iterations = _STATUS[reason], self._next - 1
        run.final, run.x = state, batch.estimate(run, state)


def _log(batch: Batch, run: Run) -> Array:
    length = PIECE_WORK // (batch.capacity * run.splitting.start.size)
    return np.empty((batch.capacity, int(np.clip(length, SHORTEST_PIECE, LONGEST_PIECE)), len(batch.columns)))


def _concludes(batch: Batch, row: int, run: Run, now: int, reason: int) -> bool:
    """Fill in how the run ended, unless it only seemed to rest and has iterations left."""
    state, following = batch.last_step(row)
    estimate = batch.estimate(run, state)
    run.why_unconverged = convergence.check(run, state, following, estimate) if reason == RESTING else ""
    if run.why_unconverged and now < run.limit:
        run.last_rest = state
        return False
    run.status, run.iterations = _STATUS[GOING if run.why_unconverged else reason], now
    run.final, run.x, run.has_hidden_state = state, estimate, batch.remembers()
    return True

"""Iterate runs to their end, and hand what is logged to an observer.

A batch iterates by itself until the stopping rule fires, a run reaches its limit, or the log is full. Only
then does the driver act. The log is handed to the observer when it is full or the batch has ended. It is then
reused, so memory does not grow with the number of iterations.

A run that rests has not always converged, and the check of that is costly. After such a false alarm the rule
is disarmed for a while, and that pause at least doubles with each further one.

Now and then a compiled step is compared with the method's own code. If they differ, the runs of the batch
start again on the plain path, and so do all later runs.
"""

import copy
import sys
from collections import deque
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from time import thread_time
from typing import NamedTuple

import numpy as np

from splitbench.arrays import Array
from splitbench.engine import convergence
from splitbench.engine.batches import PATHS_DIFFER, Batch, PlainBatch, load_compiler, make_batch
from splitbench.engine.comparison import is_faithful_at
from splitbench.engine.run import Run
from splitbench.engine.stopping import DIVERGED, GOING, RESTING
from splitbench.model.method import State

# An observer is called with a run, the number of the first iteration in a piece of its log, and that piece
# by column. A piece that begins at iteration 0 replaces any that the run has had before.
Observer = Callable[[Run, int, Mapping[str, Array]], None]

# The status of a run that ends with this verdict of the stopping rule.
_STATUS = {GOING: "max_iterations", RESTING: "converged", DIVERGED: "diverged"}

# The compiled loop cannot be interrupted, so a large problem gets a short log, which brings it back to Python
# often. A long log spreads the cost of that return over more iterations, and takes more memory.
WORK_PER_LOG = 50_000_000  # the entries of all states in a batch, times the iterations
MIN_LOG_LENGTH = 16
MAX_LOG_LENGTH = 4096

# The pause after a first false alarm, as a share of the iterations so far. It delays the end by about 3%.
FIRST_PAUSE = 1 / 32

# The paths are compared at iteration 7, and after iteration k again at 3k + 1. So their cost grows only with
# the logarithm of a run's length, and even and odd iterations take turns.
FIRST_COMPARISON = 7
COMPARISON_GROWTH = 3

# On request, a run keeps its states at the last few of these iterations, which reach back to before its
# middle. Each costs a return to Python, so they are dense only where short runs end. Large states are not
# kept.
_CHECKPOINTS = (3, 7, 12, 22, 38, 67, 116, *(202 * 3**power for power in range(15)))
KEPT_CHECKPOINTS = 3
LARGEST_CHECKPOINT = 20_000


class Stretch(NamedTuple):
    """Some iterations of a run. The `first` is one of its checkpoints."""

    run: Run
    first: int
    last: int


class Driver:
    """Runs of one method on one splitting. Iterating over the driver yields each run once it has ended.

    States are made a batch at a time, so a caller who lets go of each run holds only one batch in memory.
    Times are this thread's CPU time. That is the wall time on an idle machine, however many jobs share it.

    Args:
        runs: at least one.
        watch: the values to log, as `Iteration` lists them. With "checkpoints", runs also keep a few states.
        observer: receives each run's log, piece by piece.
        compiled: False runs the method's Python code.

    Attributes:
        has_fallen_back: whether it has left the compiled path, after a late step differed from the plain one.
    """

    def __init__(
        self,
        runs: Iterable[Run],
        watch: Collection[str] = (),
        observer: Observer | None = None,
        *,
        compiled: bool = True,
    ) -> None:
        self.waiting = deque(runs)
        self.observer = observer
        self.has_fallen_back = False
        self._watch = watch
        first = self.waiting[0]
        if compiled and first.kind.compiled:
            load_compiler()
        began = thread_time()
        with np.errstate(all="ignore"):
            self.batch = make_batch(first, watch, len(self.waiting), compiled)
        self.setup_seconds = thread_time() - began
        self._comparisons = _Comparisons()

    def again(self, runs: Iterable[Run], observer: Observer | None) -> Iterator[Run]:
        """Drive other runs of the same method on the same splitting, without tracing it again."""
        self.waiting = deque(runs)
        self.observer = observer
        return iter(self)

    def replay(self, stretches: Sequence[Stretch]) -> Iterator[Array]:
        """Make parts of ended runs again, and yield the flat states of each, with a row for each iteration.

        This may be called while the driver is being iterated over, since no batch is then under way.
        """
        for first in range(0, len(stretches), self.batch.capacity):
            group = stretches[first : first + self.batch.capacity]
            resumed = [copy.copy(stretch.run) for stretch in group]
            for run, stretch in zip(resumed, group, strict=True):
                run.start = run.checkpoints[stretch.first]
            self.batch.load(resumed)
            yield from self.batch.trajectories([stretch.last - stretch.first for stretch in group])

    def __iter__(self) -> Iterator[Run]:
        log = _new_log(self.batch, self.waiting[0])
        while self.waiting:
            count = min(self.batch.capacity, len(self.waiting))
            runs = [self.waiting.popleft() for _ in range(count)]
            with np.errstate(all="ignore"):
                began = thread_time()
                self.batch.load(runs)
                self.setup_seconds += thread_time() - began
                is_done = self._run_to_end(runs, log)
                if not is_done:
                    self._fall_back(runs)
                    log = _new_log(self.batch, runs[0])
                    continue
            yield from runs

    def _fall_back(self, runs: Sequence[Run]) -> None:
        """Change to the plain path, and have these runs start again."""
        self.has_fallen_back = True
        self.batch = PlainBatch(runs[0], self._watch, PATHS_DIFFER)
        for run in runs:
            run.final = ()
            run.last_rest = ()
        self.waiting.extendleft(reversed(runs))

    def _run_to_end(self, runs: Sequence[Run], log: Array) -> bool:
        """Iterate the loaded batch until all its runs have ended. Return False if the paths differ."""
        batch = self.batch
        supervisor = _Supervisor(batch, runs)
        length = log.shape[1]
        first = 0  # log[:, k] is iteration first + k
        k = 0
        last_pieces: dict[int, int] = {}  # how much of the log each run has filled that ended in it
        seconds = 0.0
        checkpoints = self._checkpoints(runs[0])
        checkpoint = next(checkpoints)
        recent_states: deque[tuple[int, dict[int, State]]] = deque(maxlen=KEPT_CHECKPOINTS)
        while len(batch.owner):
            live = batch.owner
            due = min(supervisor.next_due(), self._comparisons.due, checkpoint)
            end = min(length, due + 1 - first)
            began = thread_time()
            k = batch.run(log, k, end)
            seconds += thread_time() - began

            now = first + k - 1
            verdicts = log[:, k - 1, 0][live]
            ended = supervisor.review(now, verdicts)
            if not self._comparisons.agree(batch, runs, now, verdicts, is_last=len(ended) == len(live)):
                return False
            if now == checkpoint:
                recent_states.append((now, dict(zip(live.tolist(), batch.states(), strict=True))))
                checkpoint = next(checkpoints)
            for index in map(live.item, ended):
                last_pieces[index] = k
                runs[index].checkpoints = {iteration: states[index] for iteration, states in recent_states}
            if ended:
                batch.remove(ended)
            if k == length or not len(batch.owner):
                pieces = last_pieces | dict.fromkeys(batch.owner.tolist(), k)
                for index, count in pieces.items():
                    self._observe(runs[index], first, log[index, :count])
                last_pieces.clear()
                first += length
                k = 0
        _share_out_time(runs, seconds)
        return True

    def _checkpoints(self, run: Run) -> Iterator[int]:
        """Yield the iterations whose states are to be kept. The last one is never reached."""
        size = sum(np.size(entry) for entry in run.start)
        is_stationary = all(np.ndim(entry) for entry in run.start)
        if "checkpoints" in self._watch and is_stationary and size <= LARGEST_CHECKPOINT:
            yield from _CHECKPOINTS
        yield sys.maxsize

    def _observe(self, run: Run, first: int, piece: Array) -> None:
        if self.observer:
            self.observer(run, first, dict(zip(self.batch.columns, piece.T.copy(), strict=True)))


class _Comparisons:
    """Decides which compiled steps are compared with the method's code.

    They are a step of one run at each of a few iterations, the last step of each batch, and any step that
    diverges. All batches share one compiled loop, so an iteration that one has passed is not compared again.
    """

    def __init__(self) -> None:
        self.due = FIRST_COMPARISON  # the next of those iterations

    def agree(self, batch: Batch, runs: Sequence[Run], now: int, verdicts: Array, *, is_last: bool) -> bool:
        """Make the comparisons that are due after iteration `now`, and return whether the paths agree."""
        rows = set((verdicts == DIVERGED).nonzero()[0].tolist())
        if is_last or now == self.due:
            rows.add(now % len(verdicts))  # so that different runs get their turn
        if now == self.due:
            self.due = COMPARISON_GROWTH * now + 1
        if batch.reason:
            return True
        return all(is_faithful_at(runs[batch.owner[row]], now, *batch.last_step(row)) for row in rows)


class _Supervisor:
    """Decides when each run of a batch has ended, and disarms the stopping rule after a false alarm."""

    def __init__(self, batch: Batch, runs: Sequence[Run]) -> None:
        self._batch = batch
        self._runs = runs
        # The iteration at which each live run next needs attention: its limit, or the end of its pause.
        self._due = {index: run.limit for index, run in enumerate(runs)}
        self._pauses = [0] * len(runs)  # the length of each run's latest pause

    def next_due(self) -> int:
        return min(self._due.values())

    def review(self, now: int, verdicts: Array) -> list[int]:
        """Act on the stopping rule's verdict for each row at this iteration.

        Return the rows that have ended.
        """
        live = self._batch.owner
        needs_attention = verdicts != GOING
        if now == self.next_due():
            needs_attention |= np.array([self._due[index] == now for index in live.tolist()])
        ended = []
        for row in needs_attention.nonzero()[0].tolist():
            index = live.item(row)
            run = self._runs[index]
            verdict = int(verdicts[row])
            if verdict == GOING and now < run.limit:  # its pause is over
                self._due[index] = run.limit
                self._batch.arm(row, True)
            elif self._conclude(row, run, now, verdict):
                ended.append(row)
                del self._due[index]
            else:
                self._pause(row, index, now)
        return ended

    def _conclude(self, row: int, run: Run, now: int, verdict: int) -> bool:
        """Fill in how the run ended and return True, unless this is a false alarm and iterations are left."""
        state, following = self._batch.last_step(row)
        estimate = self._batch.estimate(run, state)
        run.why_unconverged = ""
        if verdict == RESTING:
            run.why_unconverged = convergence.check(run, state, following, estimate)
        if run.why_unconverged:
            if now < run.limit:
                run.last_rest = state
                return False
            verdict = GOING
        run.status = _STATUS[verdict]
        run.iterations = now
        run.final = state
        run.x = estimate
        run.has_hidden_state = self._batch.has_hidden_state()
        return True

    def _pause(self, row: int, index: int, now: int) -> None:
        """Disarm a run's stopping rule for a while. It is armed again in time for the last iteration."""
        limit = self._runs[index].limit
        self._pauses[index] = max(2 * self._pauses[index], int(FIRST_PAUSE * now), 1)
        pause_ends = min(now + self._pauses[index], limit - 1)
        if pause_ends > now:
            self._due[index] = pause_ends
            self._batch.arm(row, False)
        else:
            self._due[index] = limit


class Stepper:
    """One run that its caller advances and judges. The method goes on as if it had never been interrupted.

    No check of convergence is made: the status is "converged" whenever the stopping rule says that it rests.
    """

    def __init__(self, run: Run) -> None:
        self.run = run
        self._comparisons = _Comparisons()
        self._start(make_batch(run, (), 1))

    def _start(self, batch: Batch) -> None:
        self._batch = batch
        self._log = _new_log(batch, self.run)
        self._next = 0  # the number of the next iteration
        batch.load([self.run])

    def advance(self, reach: int, *, stop_at_rest: bool) -> None:
        """Go on to iteration `reach`, unless the run diverges before, or rests and `stop_at_rest` is set."""
        batch = self._batch
        began = self._next
        verdict = GOING
        while self._next <= reach and verdict == GOING:
            remaining = reach + 1 - self._next
            # The rule is always armed for the last iteration, so that the status says if the run rests there.
            armed = stop_at_rest or remaining == 1
            count = remaining if armed else remaining - 1
            batch.arm(0, armed)
            until_comparison = self._comparisons.due + 1 - self._next
            done = batch.run(self._log, 0, min(self._log.shape[1], count, until_comparison))
            self._next += done
            verdicts = self._log[:, done - 1, 0]
            verdict = int(verdicts[0])
            has_stopped = verdict != GOING
            if not self._comparisons.agree(batch, [self.run], self._next - 1, verdicts, is_last=has_stopped):
                self._fall_back(began)
                if self.run.status != "diverged":
                    self.advance(reach, stop_at_rest=stop_at_rest)
                return
        state, _ = batch.last_step(0)
        self.run.status = _STATUS[verdict]
        self.run.iterations = self._next - 1
        self.run.final = state
        self.run.x = batch.estimate(self.run, state)

    def _fall_back(self, iterations: int) -> None:
        """Start again on the plain path, and repeat so many iterations there."""
        self._start(PlainBatch(self.run, (), PATHS_DIFFER))
        if iterations:
            self.advance(iterations - 1, stop_at_rest=False)


def _new_log(batch: Batch, run: Run) -> Array:
    """Return an empty log, with shape (run, iteration, column)."""
    length = WORK_PER_LOG // (batch.capacity * run.splitting.start.size)
    length = min(max(length, MIN_LOG_LENGTH), MAX_LOG_LENGTH)
    return np.empty((batch.capacity, length, len(batch.columns)))


def _share_out_time(runs: Sequence[Run], seconds: float) -> None:
    """Divide a batch's time among its runs, in proportion to the steps that each took."""
    total = sum(run.iterations + 1 for run in runs)
    for run in runs:
        run.seconds = seconds * (run.iterations + 1) / total

"""Run one method on one splitting, at one value of its parameters, and turn the runs into rows.

A series has a sweep for each relaxation, and their runs share the engine's batches. It goes in stages:

1. Run every step of each grid, and judge the runs as they end.
2. If the steps are to be searched, find the best ones by trials, and run those in full too.
3. Try the rules that predict a step, and sum up each sweep in a row of `best_steps`.

An exception costs only the runs that raise it.
"""

import logging
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from typing import NamedTuple

from splitbench.arrays import Array
from splitbench.engine.driver import Driver
from splitbench.engine.run import Run
from splitbench.experiment.best_steps import best_steps
from splitbench.experiment.certified_rates import Sweep
from splitbench.experiment.featured import KeptRun, faster
from splitbench.experiment.step_rules import rule_rows
from splitbench.experiment.tables import Row, Tables
from splitbench.measurement.fit import Fit
from splitbench.measurement.jacobian import Derivative, derivative
from splitbench.measurement.local import local_rates
from splitbench.measurement.optimum import Optimum
from splitbench.measurement.record import Record
from splitbench.measurement.target import columns_to_watch
from splitbench.measurement.verdict import judge
from splitbench.model.claims import in_range
from splitbench.model.family import Instance
from splitbench.model.method import Method
from splitbench.model.parameters import format_parameters
from splitbench.model.splitting import Splitting
from splitbench.registry import describe_error
from splitbench.tuning.grid import StepGrid
from splitbench.tuning.options import SweepOptions
from splitbench.tuning.search import Scores
from splitbench.tuning.trials import Trials, step_scale

log = logging.getLogger("splitbench")

# A step outside the range often just cycles. To save time it first gets only a tenth of the iterations, but
# at least 1000, and is run in full only if its error still falls.
OUT_OF_RANGE_DIVISOR = 10
OUT_OF_RANGE_LEAST = 1000

# A method that reaches only a neighbourhood of the solution never stops, so it gets this limit.
NONCONVERGENT_ITERATIONS = 2000

_ALWAYS_WATCHED = frozenset(
    {"error", "residual", "distance", "calls", "active_set", "scalars", "checkpoints"}
)


class Setting(NamedTuple):
    """What tells the runs of a series apart."""

    step: float
    relaxation: float | None


class _Compiled(NamedTuple):
    """What was compiled for some runs. Later runs can reuse it, if they need no more columns watched."""

    watched: frozenset[str]
    driver: Driver
    derivative: Derivative | None


def key_of(instance: Instance, splitting: Splitting, kind: type[Method]) -> Row:
    """Return the cells that every row of a series shares."""
    return {
        "instance": instance.name,
        "splitting": splitting.name,
        "method": kind.name,
        "parameters": format_parameters(kind),
    }


def add_failure(tables: Tables, key: Row, error: Exception, step: float | None = None) -> None:
    """Add a row to `failures`, and log the traceback."""
    log.debug("%s failed on %s", key["method"], key["instance"], exc_info=error)
    context = ""
    if key["parameters"]:
        context += f"with {key['parameters']}: "
    if step is not None:
        context += f"at step {step:.6g}: "
    tables.add("failures", key | {"error": context + describe_error(error)})


class Series:
    """The sweeps of one method at each of the relaxations `gammas`.

    With `has_featured_run`, the run at the default step and the first relaxation is the featured one.
    `found_step` is given if a search has found these values of the parameters, at that step.
    `why_plain` is given in place of the driver's reason, if `options` forbid compiling.
    """

    def __init__(
        self,
        instance: Instance,
        splitting: Splitting,
        kind: type[Method],
        gammas: Sequence[float | None],
        options: SweepOptions,
        *,
        has_featured_run: bool = False,
        found_step: float | None = None,
        why_plain: str = "",
    ) -> None:
        self.instance = instance
        self.splitting = splitting
        self.kind = kind
        self.options = options
        self.key = key_of(instance, splitting, kind)
        self.grids = {}
        for gamma in sorted(gammas, key=lambda gamma: gamma or 0.0):
            self.grids[gamma] = StepGrid(kind(splitting, math.nan, gamma), options.steps, found_step)
        self.limit = options.max_iterations
        if not kind.converges:
            self.limit = min(self.limit, NONCONVERGENT_ITERATIONS)
        self.optimum = Optimum(splitting)

        # These are the results.
        self.tables = Tables()
        self.scores: dict[float | None, Scores] = defaultdict(dict)  # of the steps in range, by relaxation
        self.featured: KeptRun | None = None
        self.fastest: KeptRun | None = None
        self.paths_differed = False  # If so, the runs before that may be wrong.

        self._why_plain = why_plain
        self._rows: dict[Setting, Row] = {}
        self._featured_setting = None
        if has_featured_run:
            self._featured_setting = Setting(self.grids[gammas[0]].featured, gammas[0])
        self._is_searching = found_step is not None  # The present runs come from a search.
        self._compiled: _Compiled | None = None

    def execute(self) -> list[Sweep]:
        """Make all runs and fill `tables`. Return the sweeps, which may yet get certified rates."""
        self._run_isolating_failures(
            [Setting(step, gamma) for gamma, grid in self.grids.items() for step in grid.steps]
        )
        trial_counts = {}
        if self.options.searches and self.kind.converges:
            trial_counts = self._search()
        self._compiled = None

        sweeps = []
        for gamma, grid in self.grids.items():
            rows = self._rows_at(gamma)
            if not self.options.only_runs:
                cells = {"relaxation": gamma, "trials": trial_counts.get(gamma)}
                self.tables.add("best_steps", self.key | cells | best_steps(rows, grid))
            sweeps.append(Sweep(self.kind, rows, grid.featured, self._local_rate_exceeds))
        return sweeps

    def _rows_at(self, gamma: float | None) -> list[Row]:
        settings = [Setting(step, gamma) for step in self.grids[gamma].steps]
        return [self._rows[setting] for setting in settings if setting in self._rows]

    def _search(self) -> dict[float | None, int]:
        """Widen each grid to the dips that trials find, and run the new steps. Return the trials of each."""
        template = self._run_at(Setting(math.nan, None), self.limit)
        driver = self._compiled.driver if self._compiled else None
        trials = Trials(template, self.options.compiled, driver)
        new_settings: list[Setting] = []
        trial_counts = {}
        for gamma, grid in self.grids.items():
            before = trials.count
            dips = trials.search(dict(self.scores[gamma]), gamma)
            trial_counts[gamma] = trials.count - before
            new_settings += [Setting(step, gamma) for step in grid.widen(dips, step_scale(grid.method))]

        self._is_searching = True
        self.paths_differed |= bool(driver and driver.has_fallen_back)
        if trials.interrupted:
            self._compiled = None
        if new_settings:
            self._run_isolating_failures(new_settings)
        if self._featured_setting and not self.options.only_runs:
            gamma = self._featured_setting.relaxation
            for cells in rule_rows(self.grids[gamma], self._rows_at(gamma), trials, self.options.compiled):
                self.tables.add("rules", self.key | cells)
        for table in ("runs", "guarantees", "timings"):
            self.tables.rows[table].sort(key=lambda row: (row["relaxation"] or 0.0, row["step"]))
        return trial_counts

    def _run_isolating_failures(self, settings: Sequence[Setting]) -> None:
        """Run the settings together, or one by one if that raises. If all fail, raise the first error."""
        errors: list[tuple[float, Exception]] = []
        try:
            self._run_and_tabulate(settings)
        except Exception:
            missing = [setting for setting in settings if setting not in self._rows]
            for setting in missing:
                self._compiled = None  # An exception may have left the driver in the middle of a batch.
                try:
                    self._run_and_tabulate([setting])
                except Exception as error:
                    errors.append((setting.step, error))
            self._compiled = None
        if not self._rows:
            raise errors[0][1]
        # Nobody asked for a searched step, so its exception is no failure.
        if not self._is_searching:
            for step, failure in dict(errors).items():
                add_failure(self.tables, self.key, failure, step)

    def _run_and_tabulate(self, settings: Sequence[Setting], *, shorten: bool = True) -> None:
        """Add the rows of these runs. One that was shortened while its error still fell is made again."""
        unfinished = []
        timings = []
        for records, compiled in self._run(settings, shorten=shorten):
            finished = []
            for record in records:
                run = record.run
                if run.limit < self.limit and run.status == "max_iterations" and record.fit().rate:
                    unfinished.append(Setting(run.tau, run.gamma))
                else:
                    finished.append(record)
            for record, cells in zip(
                finished, judge(finished, compiled.driver, compiled.derivative), strict=True
            ):
                row = self._add_run(record, cells)
                if not self.options.only_runs:
                    timings.append(self._add_details(record, row, compiled.driver))
        self.paths_differed |= compiled.driver.has_fallen_back
        # The set-up is complete only once the last batch has run.
        for timing in timings:
            timing["setup_seconds"] = compiled.driver.setup_seconds
        if unfinished:
            self._run_and_tabulate(unfinished, shorten=False)

    def _run(self, settings: Sequence[Setting], *, shorten: bool) -> Iterator[tuple[list[Record], _Compiled]]:
        """Yield the records of the runs as they end, as many at a time as can be linearised together."""
        records: dict[int, Record] = {}

        def observe(run: Run, first: int, piece: Mapping[str, Array]) -> None:
            if first == 0:
                records[id(run)] = Record(run, self.optimum, self.options.accuracies)
            records[id(run)].add(first, piece)

        runs = [self._new_run(setting, shorten) for setting in settings]
        watched = _columns_to_watch(runs)
        if self._compiled and watched <= self._compiled.watched:
            ended = self._compiled.driver.again(runs, observe)
        else:
            self._compiled = None  # This frees the old driver's memory before the new one takes its own.
            driver = Driver(runs, watched, observe, compiled=self.options.compiled)
            self._compiled = _Compiled(watched, driver, derivative(runs[0], driver.batch.trace))
            ended = iter(driver)
        del runs  # The driver lets go of each run, and of its states, once it has ended.

        compiled = self._compiled
        capacity = compiled.derivative.capacity if compiled.derivative else 1
        while True:
            group = [records.pop(id(run)) for run in islice(ended, capacity)]
            if not group:
                return
            yield group, compiled

    def _new_run(self, setting: Setting, shorten: bool) -> Run:
        run = self._run_at(setting, self.limit)
        if shorten and not in_range(run.theory):
            run.limit = max(self.limit // OUT_OF_RANGE_DIVISOR, min(self.limit, OUT_OF_RANGE_LEAST))
        return run

    def _run_at(self, setting: Setting, limit: int) -> Run:
        return Run(self.kind, self.splitting, *setting, limit, self.options.tolerance, self.options.accuracy)

    def _add_run(self, record: Record, judged: Row) -> Row:
        """Add the run's row of `runs`, and its score if its step is in range."""
        run = record.run
        setting = Setting(run.tau, run.gamma)
        cells = self.key | judged
        cells["family"] = self.instance.family.name
        cells["featured"] = setting == self._featured_setting
        cells["searched"] = self._is_searching
        row = self.tables.add("runs", cells)
        self._rows[setting] = row
        if row["in_range"]:
            self.scores[run.gamma][run.tau] = record.approach.score
        return row

    def _add_details(self, record: Record, row: Row, driver: Driver) -> Row:
        """Add the run's rows of `guarantees` and `timings`, and return the latter.

        The run is kept if it is the featured one, or the fastest so far.
        """
        for name, check in record.checks.items():
            outcome = {
                "guarantee": name,
                "worst_ratio": check.ratio,
                "iteration": check.iteration,
                "violated_at": check.violated_at,
            }
            self.tables.add("guarantees", row | outcome)
        reason = self._why_plain or driver.batch.reason
        path = f"plain: {reason}" if reason else "compiled"
        timing = self.tables.add("timings", row | {"seconds": record.run.seconds, "path": path})

        kept = KeptRun(record, row, timing)
        if row["featured"]:
            self.featured = kept
        if row["in_range"]:
            self.fastest = faster(self.fastest, kept)
        return timing

    def _local_rate_exceeds(self, row: Row, rate: float) -> bool:
        """Return whether the local rate of a row refutes this rate.

        The run's Jacobian is gone by now, so the run is made again. That is rarely needed.
        """
        (([record], compiled),) = self._run([Setting(row["step"], row["relaxation"])], shorten=False)
        self._compiled = None
        # Judge the run as if this rate were the method's only claim.
        record.bound = rate
        record.tight = None
        record.guarantees = []
        (local,) = local_rates(compiled.derivative, [record], [Fit()])
        return bool(local.refuted)


def _columns_to_watch(runs: Sequence[Run]) -> frozenset[str]:
    """Add the objective only where a guarantee or the target needs it, as it costs a whole step."""
    for run in runs:
        if in_range(run.theory) and any(claim.quantity == "gap" for claim in run.theory.guarantees()):
            return _ALWAYS_WATCHED | {"objective"}
    return _ALWAYS_WATCHED | columns_to_watch(runs[0])

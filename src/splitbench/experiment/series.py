"""One method on one splitting, at one value of its parameters: from the engine's runs to rows."""

import logging
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

from splitbench.arrays import Array
from splitbench.engine.driver import Driver
from splitbench.engine.run import Run
from splitbench.experiment.best_steps import best_steps
from splitbench.experiment.certified_rates import Sweep
from splitbench.experiment.step_rules import rule_rows
from splitbench.experiment.tables import Row, Tables
from splitbench.measurement.fit import Fit
from splitbench.measurement.jacobian import Derivative, derivative
from splitbench.measurement.local import local_rates
from splitbench.measurement.optimum import Optimum
from splitbench.measurement.record import Record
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
from splitbench.tuning.trials import Trials

log = logging.getLogger("splitbench")

BEYOND_SHARE = 10  # a step outside the range first gets a tenth of the iterations: it often just cycles
BEYOND_LEAST = 1000  # but no fewer than this
ENDLESS = 2000  # iterations for a method that does not converge

Setting = tuple[float, float | None]  # a step and a relaxation


class Kept(NamedTuple):
    """A run of which more is stored than its rows of `runs` and `timings`."""

    record: Record
    row: Row
    timing: Row


def key_of(instance: Instance, splitting: Splitting, kind: type[Method]) -> Row:
    names = {"instance": instance.name, "splitting": splitting.name, "method": kind.name}
    return names | {"parameters": format_parameters(kind)}


def fail(tables: Tables, key: Row, error: Exception, place: str = "") -> None:
    log.debug("%s failed on %s", key["method"], key["instance"], exc_info=error)
    values = f"with {key['parameters']}: " if key["parameters"] else ""
    tables.add("failures", key | {"error": values + place + describe_error(error)})


@dataclass
class _Ended:
    """Runs that have ended and are judged together, with what the driver that ran them knows."""

    records: list[Record]
    derivative: Derivative | None
    driver: Driver


class Series:
    """A sweep for each of the relaxations `gammas`, which share a batch.

    `_plan` sets each run up, `_run` iterates and `_tabulate` judges.
    features: the run at the default step and the first relaxation is the featured one.
    found: the step at which a search found these values of the parameters.
    """

    def __init__(
        self,
        instance: Instance,
        splitting: Splitting,
        kind: type[Method],
        gammas: Sequence[float | None],
        options: SweepOptions,
        *,
        features: bool = False,
        found: float | None = None,
    ) -> None:
        self.instance, self.splitting, self.kind, self.options = instance, splitting, kind, options
        self.tables, self.key, self._found = Tables(), key_of(instance, splitting, kind), found
        self.grids = {
            gamma: StepGrid(kind(splitting, math.nan, gamma), options.steps, found)
            for gamma in sorted(gammas, key=lambda gamma: gamma or 0.0)
        }
        self._featured = (self.grids[gammas[0]].featured, gammas[0]) if features else None
        self.limit = options.max_iterations if kind.converges else min(options.max_iterations, ENDLESS)
        self.optimum = Optimum.of(splitting)
        self.rows: dict[Setting, Row] = {}
        self.scores: dict[float | None, Scores] = defaultdict(dict)  # of the runs in range, by relaxation
        self.featured: Kept | None = None
        self.fastest: Kept | None = None
        self._searched = found is not None
        self._ready: tuple[set[str], Driver, Derivative | None] | None = None  # for runs that watch no more

    def execute(self) -> list[Sweep]:
        self._attempt([(tau, gamma) for gamma, one in self.grids.items() for tau in one.steps])
        trials = self._search() if self.options.searches and self.kind.converges else {}
        sweeps, self._ready = [], None
        for gamma, one in self.grids.items():
            rows = self._rows_at(gamma)
            if not self.options.only_runs:
                cells = {"relaxation": gamma, "trials": trials.get(gamma)}
                self.tables.add("best_steps", self.key | cells | best_steps(rows, one))
            sweeps.append(Sweep(self.kind, rows, one.featured, self._exceeds))
        return sweeps

    def _rows_at(self, gamma: float | None) -> list[Row]:
        return [self.rows[tau, gamma] for tau in self.grids[gamma].steps if (tau, gamma) in self.rows]

    def _search(self) -> dict[float | None, int]:
        """Widen each grid to the dips that trials find, and run the new steps. Returns the trials made."""
        like = Run(self.kind, self.splitting, math.nan, None, self.limit, self.options.tolerance)
        trials = Trials(like, self.options.compiled, self._ready[1] if self._ready else None)
        settings, counts = list[Setting](), {}
        for gamma, grid in self.grids.items():
            trials.count = 0
            dips = trials.search(dict(self.scores[gamma]), gamma)
            settings += [(tau, gamma) for tau in grid.widen(dips)]
            counts[gamma] = trials.count
        self._searched = True
        if trials.interrupted:
            self._ready = None
        if settings:
            self._attempt(settings)
        if self._featured and not self.options.only_runs:
            gamma = self._featured[1]
            for cells in rule_rows(self.grids[gamma], self._rows_at(gamma), trials, self.options.compiled):
                self.tables.add("rules", self.key | cells)
        for table in ("runs", "guarantees", "timings"):
            self.tables.rows[table].sort(key=lambda row: (row["relaxation"] or 0.0, row["step"]))
        return counts

    def _exceeds(self, row: Row, rate: float) -> bool:
        """The Jacobian has moved on to other steps by now, so the run is made again. That is rare."""
        (ended,) = self._run([(row["step"], row["relaxation"])], brief=False)
        (record,), self._ready = ended.records, None
        record.bound, record.tight, record.guarantees = rate, None, []  # judged as if it were the only claim
        return bool(local_rates(ended.derivative, [record], [Fit()])[0].refuted)

    def _attempt(self, settings: Sequence[Setting]) -> None:
        """An exception costs only the runs that raise it. If all do, it is raised once."""
        errors = []
        try:
            self._complete(settings)
        except Exception:
            for setting in [setting for setting in settings if setting not in self.rows]:
                try:
                    self._ready = None
                    self._complete([setting])
                except Exception as error:
                    errors.append((setting[0], error))
            self._ready = None
        if not self.rows:
            raise errors[0][1]
        for tau, failure in (
            () if self._searched else dict(errors).items()
        ):  # nobody asked for a searched step
            fail(self.tables, self.key, failure, f"at step {tau:.6g}: ")

    def _complete(self, settings: Sequence[Setting], *, brief: bool = True) -> None:
        """A run that was cut short while its error still fell is made again, at full length."""
        promising, timings = [], []
        for ended in self._run(settings, brief):
            complete = []
            for record in ended.records:
                run = record.run
                if run.limit < self.limit and run.status == "max_iterations" and record.fit().rate:
                    promising.append((run.tau, run.gamma))
                else:
                    complete.append(record)
            for record, judged in zip(complete, judge(complete, ended.derivative), strict=True):
                timings.append(self._tabulate(record, judged, ended.driver))
        for timing in timings:  # the set-up is complete only once the last batch has run
            timing["setup_seconds"] = ended.driver.setup_seconds
        if promising:
            self._complete(promising, brief=False)

    def _plan(self, setting: Setting, brief: bool) -> Run:
        limit = self.limit
        if brief and not in_range(self.kind(self.splitting, *setting)):
            limit = max(limit // BEYOND_SHARE, min(limit, BEYOND_LEAST))
        return Run(self.kind, self.splitting, *setting, limit, self.options.tolerance)

    def _watch(self, settings: Sequence[Setting]) -> set[str]:
        """The objective costs as much as a step, so it is computed only where a guarantee bounds it."""
        methods = (self.kind(self.splitting, *setting) for setting in settings)
        bounded = {one.quantity for method in methods if in_range(method) for one in method.guarantees()}
        always = {"error", "residual", "distance", "calls", "active_set", "scalars"}
        return always | {"objective"} if "gap" in bounded else always

    def _run(self, settings: Sequence[Setting], brief: bool) -> Iterator[_Ended]:
        records: dict[int, Record] = {}

        def observe(run: Run, first: int, piece: Mapping[str, Array]) -> None:
            if first == 0:
                records[id(run)] = Record(run, self.optimum)
            records[id(run)].add(first, piece)

        runs, watch = (self._plan(setting, brief) for setting in settings), self._watch(settings)
        if self._ready and watch <= self._ready[0]:
            _, driver, shared = self._ready
            ended = driver.again(runs, observe)
        else:
            self._ready = None  # its memory is needed
            driver = Driver(runs, watch, observe, compiled=self.options.compiled)
            shared, ended = derivative(driver.waiting[0], compiled=not driver.batch.reason), iter(driver)
            self._ready = watch, driver, shared
        while some := [records.pop(id(run)) for run in islice(ended, shared.capacity if shared else 1)]:
            yield _Ended(some, shared, driver)

    def _tabulate(self, record: Record, judged: Row, driver: Driver) -> Row:
        """Add the run's rows to every table. Returns that of its timing."""
        run, tables = record.run, self.tables
        cells = self.key | {"family": self.instance.family.name} | judged
        cells |= {"featured": (run.tau, run.gamma) == self._featured, "searched": self._searched}
        reason = driver.batch.reason
        timing = {"seconds": run.seconds, "path": f"plain: {reason}" if reason else "compiled"}
        kept = Kept(record, tables.add("runs", cells), tables.add("timings", cells | timing))
        self.rows[run.tau, run.gamma] = kept.row
        if cells["featured"]:
            self.featured = kept
        if cells["in_range"]:
            self.scores[run.gamma][run.tau] = record.approach.score
            self.fastest = faster(self.fastest, kept)
        for name, check in record.checks.items():
            outcome = {"worst_ratio": check.ratio, "iteration": check.iteration, "guarantee": name}
            tables.add("guarantees", cells | outcome | {"violated_at": check.violated_at})
        return kept.timing


def faster(first: Kept | None, second: Kept | None) -> Kept | None:
    """Of those that reach the target. The featured run wins a tie, and then the smaller step."""
    arrived = [one for one in (first, second) if one and one.row["iterations_to_target"] is not None]
    return min(
        arrived,
        key=lambda one: (one.row["iterations_to_target"], not one.row["featured"], one.row["step"]),
        default=None,
    )

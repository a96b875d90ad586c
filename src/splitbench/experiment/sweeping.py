"""Sweep one method on one instance, and return the rows of every table. This is one job of a study.

On each splitting of the instance we go through four stages:

1. Run a series at each declared value of the method's parameters.
2. Search better values, and run one more series if there are any.
3. Store the details of the featured and the fastest run.
4. Add certified rates to a few runs.

An exception becomes a row of `failures`, and costs only the runs that raise it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from splitbench.arrays import Array
from splitbench.engine.batches import PATHS_DIFFER
from splitbench.experiment.certified_rates import Sweep, certify
from splitbench.experiment.featured import LARGEST_PICTURE, KeptRun, faster, store_details
from splitbench.experiment.names import method_names
from splitbench.experiment.series import Series, add_failure, key_of
from splitbench.experiment.tables import Row, Tables
from splitbench.measurement.reasons import Reason, Remark, add_remarks
from splitbench.measurement.verdict import IN_THE_LIMIT
from splitbench.model.claims import obstacle, without_claims
from splitbench.model.family import Instance
from splitbench.model.method import Method
from splitbench.model.parameters import format_parameters, variants
from splitbench.model.splitting import Splitting
from splitbench.tuning.options import SweepOptions
from splitbench.tuning.parameter_search import Choice, ParameterSearch
from splitbench.validation import require_sound


def sweep_method(instance: Instance, kind: type[Method], options: SweepOptions) -> Tables:
    """Sweep the method on every splitting of the instance, at all values of its parameters."""
    require_sound(instance, reference=True)
    tables = Tables()
    names = list(method_names(kind))
    for splitting in instance.solved:
        with np.errstate(all="ignore"):  # Runs outside the range overflow, and are reported as diverged.
            _MethodOnSplitting(instance, splitting, kind, options, tables).execute()
    if tables.rows["runs"]:
        for row in names:
            tables.add("names", row | {"instance": instance.name})
    return tables


def describe(instance: Instance, with_reference: bool = True) -> Row:
    """Return the row of the table `instances`: the cells that every family has, and then its parameters.

    An instance that only baselines solve, and that its family can judge, needs no reference and no splitting.
    """
    row: Row = dict.fromkeys(
        ("instance", "family", "n", "objective", "certificate", "distance_bound", "unique", "seed", "start")
    )
    row |= {
        "instance": instance.name,
        "family": instance.family.name,
        "seed": instance.seed,
        "source": instance.data.get("source"),
    }
    judge = None if with_reference else instance.family.judge(instance.data)
    row |= {"n": judge.size} if judge else _cells_of_solution(instance)
    for key, value in instance.family.model_dump().items():
        row.setdefault(key, value)
    return row


def _cells_of_solution(instance: Instance) -> Row:
    require_sound(instance, reference=True)
    reference = instance.reference
    splitting = instance.splittings[0]
    cells = {
        "n": splitting.recover(splitting.start).size,
        "start": "given" if splitting.start.any() else "zero",
    }
    if reference is None:
        return cells
    rho = splitting.constants.rho
    return cells | {
        "n": reference.x.size,
        "objective": reference.objective,
        "certificate": reference.certificate,
        "distance_bound": reference.certificate / rho if rho else None,
        "unique": reference.unique,
    }


def pictures(instance: Instance) -> dict[tuple[str, str, str, int], Array]:
    """Return the instance's signals or images, and its reference in their shape, for `Tables.estimates`."""
    shown = dict(instance.family.pictures(instance.data))
    if shown and instance.reference:
        first_picture = next(iter(shown.values()))
        shown["reference"] = instance.reference.x.reshape(first_picture.shape)
    return {(instance.name, "", name, 0): x for name, x in shown.items() if x.size <= LARGEST_PICTURE}


class _MethodOnSplitting:
    """All the series of one method on one splitting. They add their rows to `tables`."""

    def __init__(
        self,
        instance: Instance,
        splitting: Splitting,
        kind: type[Method],
        options: SweepOptions,
        tables: Tables,
    ) -> None:
        self.instance = instance
        self.splitting = splitting
        self.kind = kind
        self.options = options
        self.tables = tables
        self.key = key_of(instance, splitting, kind)
        self.sweeps: list[Sweep] = []
        self.choices: list[Choice] = []  # the best step of each sweep
        self.featured: KeptRun | None = None
        self.fastest: KeptRun | None = None

    def execute(self) -> None:
        self._run_declared_parameters()
        if not self.sweeps:
            return
        try:
            if self.options.searches and self.kind.converges and self.choices:
                self._search_parameters()
            if not self.options.only_runs:
                store_details(self.instance, self.featured, self.fastest, self.tables, self.options.compiled)
        except Exception as error:
            add_failure(self.tables, self.key, error)
        self._certify()

    def _run_declared_parameters(self) -> None:
        kinds = variants(self.kind, self.options.parameters)
        obstacles = {}
        for kind in kinds:
            try:
                reason = obstacle(kind, self.splitting)
                if reason:
                    obstacles[format_parameters(kind)] = reason
                else:
                    self._run_series(kind, self.options.relaxations_of(kind))
            except Exception as error:
                add_failure(self.tables, key_of(self.instance, self.splitting, kind), error)
        for reason in _reasons_to_skip(obstacles, len(kinds)):
            self.tables.add("skipped", self.key | {"reason": reason})

    def _search_parameters(self) -> None:
        search = ParameterSearch(self.kind, self.splitting, self.options, self.choices)
        found = search.find_better()
        if found and search.is_within_declared(found):
            self._run_series(found.kind, [found.gamma], found.step)
        elif found:
            # A method's claims need not hold at values that its author never had in mind.
            rows = self._run_series(without_claims(found.kind), [found.gamma], found.step)
            for row in rows:
                add_remarks(row, [Remark(Reason.UNDECLARED_PARAMETERS)], in_front=True)
        if self.tables.rows["best_steps"]:
            self.tables.rows["best_steps"][-1]["trials"] += search.trials

    def _run_series(
        self, kind: type[Method], gammas: Sequence[float | None], found_step: float | None = None
    ) -> list[Row]:
        """Run one series and take over its results. Return its rows of `runs`."""
        new_series = partial(
            Series,
            self.instance,
            self.splitting,
            kind,
            gammas,
            has_featured_run=not self.sweeps,
            found_step=found_step,
        )
        series = new_series(self.options)
        sweeps = series.execute()
        if series.paths_differed:  # No row may come from a compiled loop that was caught in a wrong step.
            series = new_series(replace(self.options, compiled=False), why_plain=PATHS_DIFFER)
            sweeps = series.execute()
        self.sweeps += sweeps
        self.tables.extend(series.tables)
        for gamma, scores in series.scores.items():
            if scores:
                self.choices.append(Choice.best_of(scores, kind, gamma))
        self.featured = self.featured or series.featured
        self.fastest = faster(self.fastest, series.fastest)
        # The sweeps keep the series alive. Its fastest run holds a state, and there may be thousands.
        series.fastest = None
        return series.tables.rows["runs"]

    def _certify(self) -> None:
        """Add certified rates, and a failed check for each run whose local rate lies above its own."""
        for row in certify(self.splitting, self.sweeps, self.options.certify):
            last = max(row["iterations"], 1)
            check = {
                "guarantee": f"certified{IN_THE_LIMIT}",
                "worst_ratio": row["local"] / row["certified"],
                "iteration": last,
                "violated_at": last,
            }
            self.tables.add("guarantees", row | check)


def _reasons_to_skip(obstacles: Mapping[str, str], variant_count: int) -> list[str]:
    """Word the obstacle at each value of the parameters. One that holds at all values is given once."""
    distinct = set(obstacles.values())
    if len(obstacles) == variant_count and len(distinct) == 1:
        return list(distinct)
    return [f"{reason} with {values}" for values, reason in obstacles.items()]

"""One method on one instance: the rows of every table, for all its splittings, steps and parameters."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from splitbench.arrays import Array
from splitbench.experiment import featured
from splitbench.experiment.certified_rates import Sweep, certify
from splitbench.experiment.names import method_names
from splitbench.experiment.series import Kept, Series, fail, faster, key_of
from splitbench.experiment.tables import Row, Tables
from splitbench.measurement.reasons import Reason, Remark, add_remarks
from splitbench.measurement.verdict import IN_THE_LIMIT
from splitbench.model.claims import obstacle, without_claims
from splitbench.model.family import Instance
from splitbench.model.method import Method
from splitbench.model.parameters import format_parameters, variants
from splitbench.model.splitting import Splitting
from splitbench.tuning.options import SweepOptions
from splitbench.tuning.parameter_search import Choice, Tuner
from splitbench.validation import require_sound


def sweep_method(instance: Instance, kind: type[Method], options: SweepOptions) -> Tables:
    """On every splitting, at all values of its parameters. An exception costs only the runs that raise it."""
    require_sound(instance, reference=True)
    tables, names = Tables(), list(method_names(kind))
    for splitting in instance.solved:
        with np.errstate(all="ignore"):
            _Sweeps(instance, splitting, kind, options, tables).execute()
    for row in names if tables.rows["runs"] else ():
        tables.add("names", row | {"instance": instance.name})
    return tables


def describe(instance: Instance) -> Row:
    """The instance's row: what every family has, then its parameters."""
    require_sound(instance, reference=True)
    reference, first = instance.reference, instance.splittings[0]
    rho = first.constants.rho
    row = {
        "instance": instance.name,
        "family": instance.family.name,
        "n": (reference.x if reference else first.recover(first.start)).size,
        "objective": reference and reference.objective,
        "certificate": reference and reference.certificate,
        "distance_bound": reference.certificate / rho if reference and rho else None,
        "unique": reference and reference.unique,
        "seed": instance.seed,
        "start": "given" if first.start.any() else "zero",
        "source": instance.data.get("source"),
    }
    return row | {key: value for key, value in instance.family.model_dump().items() if key not in row}


def pictures(instance: Instance) -> dict[tuple[str, str, str, int], Array]:
    """The instance's signals or images, and its reference in their shape, keyed like `Tables.estimates`."""
    shown = dict(instance.family.pictures(instance.data))
    if shown and instance.reference:
        shown["reference"] = instance.reference.x.reshape(next(iter(shown.values())).shape)
    small = {name: x for name, x in shown.items() if x.size <= featured.LARGEST_PICTURE}
    return {(instance.name, "", name, 0): x for name, x in small.items()}


class _Sweeps:
    """Those of one method on one splitting."""

    def __init__(
        self,
        instance: Instance,
        splitting: Splitting,
        kind: type[Method],
        options: SweepOptions,
        tables: Tables,
    ) -> None:
        self.instance, self.splitting, self.kind, self.options = instance, splitting, kind, options
        self.tables, self.key = tables, key_of(instance, splitting, kind)
        self.sweeps: list[Sweep] = []
        self.choices: list[Choice] = []
        self.featured: Kept | None = None
        self.fastest: Kept | None = None

    def execute(self) -> None:
        kinds, skipped = variants(self.kind, self.options.parameters), {}
        for variant in kinds:
            try:
                if reason := obstacle(variant, self.splitting):
                    skipped[format_parameters(variant)] = reason
                else:  # the first values that run have the featured run
                    self._series(variant, self.options.relaxations_of(variant), features=not self.sweeps)
            except Exception as error:
                fail(self.tables, key_of(self.instance, self.splitting, variant), error)
        for reason in _reasons(skipped, len(kinds)):
            self.tables.add("skipped", self.key | {"reason": reason})
        if not self.sweeps:
            return
        try:
            if self.options.searches and self.kind.converges and self.choices:
                self._tune()
            if not self.options.only_runs:
                featured.store(self.instance, self.featured, self.fastest, self.tables, self.options.compiled)
        except Exception as error:
            fail(self.tables, self.key, error)
        for row in certify(self.splitting, self.sweeps, self.options.certify):
            last, ratio = max(row["iterations"], 1), row["local"] / row["certified"]
            outcome = {"guarantee": f"certified{IN_THE_LIMIT}", "iteration": last, "violated_at": last}
            self.tables.add("guarantees", row | outcome | {"worst_ratio": ratio})

    def _series(self, kind: type[Method], gammas: Sequence[float | None], **how: Any) -> Tables:
        series = Series(self.instance, self.splitting, kind, gammas, self.options, **how)
        self.sweeps += series.execute()
        self.tables.extend(series.tables)
        self.choices += [Choice.of(scores, kind, gamma) for gamma, scores in series.scores.items() if scores]
        self.featured, self.fastest = self.featured or series.featured, faster(self.fastest, series.fastest)
        series.fastest = None  # it holds a state, and there may be thousands
        return series.tables

    def _tune(self) -> None:
        tuner = Tuner(self.kind, self.splitting, self.options, self.choices)
        if found := tuner.better():
            declared = tuner.is_declared(found)
            tables = self._series(
                found.kind if declared else without_claims(found.kind), [found.gamma], found=found.step
            )
            for row in [] if declared else tables.rows["runs"]:
                add_remarks(row, [Remark(Reason.UNDECLARED_PARAMETERS)], in_front=True)
        for row in self.tables.rows["best_steps"][-1:]:
            row["trials"] += tuner.trials


def _reasons(skipped: Mapping[str, str], variants: int) -> list[str]:
    """From the reason for each value of the parameters. One that holds for them all is given once."""
    if len(skipped) == variants and len(distinct := set(skipped.values())) == 1:
        return list(distinct)
    return [f"{reason} with {values}" for values, reason in skipped.items()]

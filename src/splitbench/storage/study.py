"""A finished study: its tables as DataFrames, read from a folder or made from the rows of sweeps."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from splitbench.arrays import Array
from splitbench.errors import InputError
from splitbench.experiment.ranking import ranking
from splitbench.experiment.tables import COLUMNS, Row, Tables
from splitbench.storage import cells
from splitbench.storage.archive import Archive, write_archive
from splitbench.storage.faults import faults
from splitbench.storage.files import FORMAT, checksum, read_json, write_bytes
from splitbench.storage.frames import frame_bytes, read_frame
from splitbench.storage.manifest import ESTIMATES, MANIFEST, PROVENANCE, TABLES, seal, study_folder

Estimates = Mapping[tuple[str, str, str, int], Array]


def _table(name: str, description: str) -> cached_property[pd.DataFrame]:
    def read(study: Study) -> pd.DataFrame:
        return read_frame(name, study._source(name), study._version)

    read.__doc__ = description
    return cached_property(read)


class Study:
    """The results of a study. Get one from `load_study` or `run_study`.

    Each table is a DataFrame, read on first use. A missing number is NaN, and missing text is the empty
    string.

    Attributes:
        runs: a row for each run, with its rates and its verdict.
        instances: a row for each instance.
        ranking: each method on each instance, at its default step and tuned.
        best_steps: a row for each sweep.
        rules: what each rule for choosing a step costs.
        guarantees: a row for each run and bound.
        traces: the errors of each featured run.
        tuned_traces: those of each method's fastest run.
        timings: the time of each run.
        names: the printed names that users' files set.
        skipped: the methods that do not apply.
        failures: what raised an exception or crashed.
        estimates: signals and images, by (instance, splitting, method, iteration).
        provenance: what the study was computed with.

    Examples:
        >>> import splitbench as sb
        >>> study = sb.run_study(sb.Problem.from_family("lasso"), "drs", steps=[1.0, 10.0])
        >>> study.runs.step.tolist(), study.faults()
        ([1.0, 10.0], [])
    """

    runs = _table("runs", "A row per run: its four rates and its verdict.")
    instances = _table("instances", "A row per instance: its size, reference, seed and parameters.")
    guarantees = _table("guarantees", "A row per run and bound: the worst ratio of observed to allowed.")
    best_steps = _table("best_steps", "A row per sweep: the best step by each rate.")
    rules = _table(
        "rules", "A row per method and rule for choosing its step beforehand: what the rule costs."
    )
    traces = _table("traces", "The errors of each featured run, against the iteration.")
    tuned_traces = _table("tuned_traces", "The same for each method's fastest run.")
    names = _table("names", "The printed names that users' files set.")
    timings = _table("timings", "The time of each run. No other table holds one.")
    skipped = _table("skipped", "Each method that does not apply to a splitting, with the reason.")
    failures = _table("failures", "What raised an exception or crashed. Empty when all went well.")

    def __init__(
        self,
        source: Callable[[str], Path | bytes],
        estimates: Callable[[], Estimates],
        provenance: Mapping[str, Any],
        version: int = FORMAT,
    ) -> None:
        self._version = version
        self._source, self._estimates, self.provenance = source, estimates, dict(provenance)

    @cached_property
    def ranking(self) -> pd.DataFrame:
        """For each instance and method, a row at its `default` step and one `tuned`, under `steps`.

        `iterations`, `calls` and `seconds` are those to the target, and NaN where it is not reached.
        """
        return ranking(self.runs, self.timings)

    @cached_property
    def estimates(self) -> Estimates:
        """Signals and images by (instance, splitting, method, iteration), as in `Tables`."""
        return self._estimates()

    @classmethod
    def from_tables(
        cls, instance_rows: Sequence[Row], tables: Tables, provenance: Mapping[str, Any] | None = None
    ) -> Study:
        """The study that saving and loading these rows would give. `group` defaults to the instance."""
        texts = {
            name: cells.lines([COLUMNS[name]]) + cells.body(tables.rows[name], COLUMNS[name])
            for name in COLUMNS
        }
        texts["instances"] = cells.instance_table(instance_rows)
        return cls(texts.__getitem__, lambda: tables.estimates, provenance or {})

    def faults(self) -> list[str]:
        """A line on each run that violates a guarantee, and on each failure. Empty when the study passes."""
        violated = self.runs[self.runs["verdict"] == "violated"]
        return faults(violated.to_dict("records"), self.failures.to_dict("records"))

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write tables/, estimates.npz, provenance.json and manifest.json into the folder.

        Args:
            folder: which is made if need be.
        """
        folder = Path(folder)
        texts = {name: frame_bytes(name, getattr(self, name)) for name in TABLES}
        write_archive(folder / ESTIMATES, self.estimates.items())
        for name, text in texts.items():
            write_bytes(folder / "tables" / f"{name}.csv", text)
        seal(folder, self.provenance)


def load_study(folder: str | os.PathLike[str] = "results", *, check: bool = True) -> Study:
    """The `Study` in a folder.

    Args:
        folder: of results, or a snapshot, in any released format.
        check: whether a file that differs from its checksum raises `InputError` when it is read.

    Examples:
        >>> from tempfile import TemporaryDirectory
        >>> import splitbench as sb
        >>> study = sb.run_study(sb.Problem.from_family("lasso"), "drs", steps=[1.0, 10.0])
        >>> with TemporaryDirectory() as folder:
        ...     study.save(folder)
        ...     sb.load_study(folder).runs.equals(study.runs)
        True
    """
    root = study_folder(folder)
    manifest = read_json(root / MANIFEST)
    files = manifest.get("files")
    if not isinstance(files, dict) or not {"tables/runs.csv", "tables/runs.csv.xz"} & set(files):
        raise InputError(f"{root / MANIFEST}: does not list the tables of a study")

    def trusted(name: str) -> Path:
        if not (root / name).is_file():
            raise InputError(f"{root / name}: missing; run the study again to rebuild it")
        if check and checksum(root / name) != files.get(name):
            raise InputError(
                f"{root / name}: changed since it was written; run the study again to rebuild it"
            )
        return root / name

    def source(table: str) -> Path | bytes:
        plain = f"tables/{table}.csv"
        if plain in files or (table == "instances" and f"{plain}.xz" not in files):
            return trusted(plain)
        if f"{plain}.xz" in files:  # which its reader may have unpacked
            return trusted(plain if (root / plain).exists() and not check else f"{plain}.xz")
        return cells.lines([COLUMNS[table]])  # a snapshot leaves some tables out, as do earlier formats

    def estimates() -> Estimates:
        return Archive(trusted(ESTIMATES)) if ESTIMATES in files else {}

    return Study(source, estimates, read_json(trusted(PROVENANCE)), manifest["format"])

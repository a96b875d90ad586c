"""A finished study: its tables as DataFrames, read from a folder or made from the rows of sweeps."""

from __future__ import annotations

import logging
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
from splitbench.storage.faults import describe_failure, describe_incomplete, describe_violation
from splitbench.storage.files import FORMAT, checksum, read_json, write_bytes
from splitbench.storage.frames import frame_bytes, read_frame
from splitbench.storage.manifest import (
    ESTIMATES,
    MANIFEST,
    PROVENANCE,
    TABLES,
    stored_tables,
    study_folder,
    write_manifest,
)

log = logging.getLogger("splitbench")

Estimates = Mapping[tuple[str, str, str, int], Array]


def _table(name: str, description: str) -> cached_property[pd.DataFrame]:
    """Return a property of `Study` that reads this table on first use."""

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
        accuracies: the iterations of each featured and each fastest run to every accuracy.
        comparison: the measured time of each solver to every accuracy.
        traces: the errors of each featured run.
        tuned_traces: those of each method's fastest run.
        timings: the time of each run.
        names: the printed names that users' files set.
        skipped: the methods that do not apply.
        failures: what raised an exception, crashed or passed the time limit.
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
    accuracies = _table("accuracies", "The iterations of each featured and fastest run to every accuracy.")
    comparison = _table("comparison", "A row per instance, solver, setting and accuracy: the measured time.")
    traces = _table("traces", "The errors of each featured run, against the iteration.")
    tuned_traces = _table("tuned_traces", "The errors of each method's fastest run.")
    names = _table("names", "The printed names that users' files set.")
    timings = _table("timings", "The time of each run of a sweep.")
    skipped = _table("skipped", "Each method that does not apply to a splitting, with the reason.")
    failures = _table("failures", "What raised an exception, crashed or passed the time limit.")

    def __init__(
        self,
        source: Callable[[str], Path | bytes],
        estimates: Callable[[], Estimates],
        provenance: Mapping[str, Any],
        version: int = FORMAT,
    ) -> None:
        self._version = version
        self._source = source
        self._estimates = estimates
        self.provenance = dict(provenance)

    @cached_property
    def ranking(self) -> pd.DataFrame:
        """Each method has two rows on each instance: `steps` is "default" in one and "tuned" in the other.

        `iterations`, `calls` and `seconds` are those to the target, and NaN where it is not reached. The
        seconds are estimated from the pace of a run; `comparison` has measured ones.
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
        """Return the study that saving and loading these rows would give."""
        texts = {
            name: cells.csv_lines([COLUMNS[name]]) + cells.csv_rows(tables.rows[name], COLUMNS[name])
            for name in COLUMNS
        }
        texts["instances"] = cells.instance_table(instance_rows)
        return cls(texts.__getitem__, lambda: tables.estimates, provenance or {})

    def faults(self) -> list[str]:
        """Return a line on each run that violates a guarantee, on each failure, and on any method not run."""
        violated = self.runs[self.runs["verdict"] == "violated"]
        violations = [describe_violation(run) for run in violated.to_dict("records")]
        failures = [describe_failure(row) for row in self.failures.to_dict("records")]
        if self.provenance.get("incomplete"):
            failures.append(describe_incomplete(self.provenance["incomplete"]))
        return violations + failures

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write tables/, estimates.npz, provenance.json and manifest.json into the folder.

        Args:
            folder: where to write. It is made if need be.
        """
        folder = Path(folder)
        texts = {name: self._text_of(name) for name in TABLES}
        write_archive(folder / ESTIMATES, self.estimates.items())
        for name, text in texts.items():
            write_bytes(folder / "tables" / f"{name}.csv", text)
        write_manifest(folder, self.provenance)

    def _text_of(self, table: str) -> bytes:
        """Return a table as CSV. One that is in memory as text, and that nobody has read, is not parsed."""
        was_read = table in vars(self)
        if not was_read and self._version == FORMAT:
            source = self._source(table)
            if isinstance(source, bytes):
                return source
        return frame_bytes(table, getattr(self, table))


def load_study(folder: str | os.PathLike[str] = "results", *, check: bool = True) -> Study:
    """Open the study in a folder. A sweep that was stopped opens with a warning that it is incomplete.

    Args:
        folder: the results or a snapshot, in any released format.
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
    stored = _StoredStudy(study_folder(folder), check)
    provenance = stored.provenance()
    if provenance.get("incomplete"):
        log.warning("%s is %s", folder, describe_incomplete(provenance["incomplete"]))
    return Study(stored.table, stored.estimates, provenance, stored.version)


class _StoredStudy:
    """The files in a study's folder, each handed out only if it matches its checksum in the manifest."""

    def __init__(self, folder: Path, check: bool) -> None:
        manifest = read_json(folder / MANIFEST)
        files = manifest.get("files")
        if not isinstance(files, dict) or "runs" not in stored_tables(folder):
            raise InputError(f"{folder / MANIFEST}: does not list the tables of a study")
        self.version: int = manifest["format"]
        self._folder = folder
        self._check = check
        self._checksums = files

    def table(self, table: str) -> Path | bytes:
        """Return the table's file. For one that a snapshot or an earlier format lacks, return its header."""
        plain = f"tables/{table}.csv"
        compressed = f"{plain}.xz"
        if compressed in self._checksums:
            # Someone may have unpacked the table to edit it, and `verify` should then name the edit.
            is_unpacked = not self._check and (self._folder / plain).exists()
            return self._checked(plain if is_unpacked else compressed)
        if plain in self._checksums or table == "instances":
            return self._checked(plain)
        return cells.csv_lines([COLUMNS[table]])

    def estimates(self) -> Estimates:
        if ESTIMATES not in self._checksums:
            return {}
        return Archive(self._checked(ESTIMATES))

    def provenance(self) -> dict[str, Any]:
        return read_json(self._checked(PROVENANCE))

    def _checked(self, name: str) -> Path:
        path = self._folder / name
        if not path.is_file():
            raise InputError(f"{path}: missing; run the study again to rebuild it")
        if self._check and checksum(path) != self._checksums.get(name):
            raise InputError(f"{path}: changed since it was written; run the study again to rebuild it")
        return path

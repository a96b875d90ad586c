"""Make results of format 1 comparable with later ones.

Formats after the second only add tables and columns, which an earlier study reads as empty. Format 1 differs
more. Its release had fewer methods, its methods had no parameters, and its `measured_error` meant something
else. So it is compared with the part of the later study that it could have had.
"""

import copy

import pandas as pd

from splitbench.measurement.interval import half_width
from splitbench.storage.files import FORMAT
from splitbench.storage.study import Study
from splitbench.verification.pairing import METHOD_KEY, keys_of


def format_of(study: Study) -> int:
    """Return the format in which the study was computed. Saving it again does not change that."""
    return int(study.provenance.get("format", FORMAT))


def is_first_against_later(earlier: Study, later: Study) -> bool:
    return format_of(earlier) == 1 and format_of(later) > 1


def made_comparable(new: Study, old: Study, notes: list[str]) -> tuple[Study, Study]:
    """Return the two studies as they are to be compared, and add a note on any runs that are left out."""
    if is_first_against_later(old, new):
        return _part_known_to(old, new, notes), _with_intervals(old)
    if is_first_against_later(new, old):
        return _with_intervals(new), _part_known_to(new, old, notes)
    return new, old


def _with_intervals(study: Study) -> Study:
    """Convert `measured_error` from the window's unevenness, which format 1 stored, to an interval."""
    runs = study.runs
    converted = copy.copy(study)
    converted.runs = runs.assign(measured_error=half_width(runs["measured"], runs["measured_error"]))
    return converted


def _part_known_to(earlier: Study, later: Study, notes: list[str]) -> Study:
    """Return the later study without the methods, splittings and parameters that the earlier one lacks.

    A method that has since gained parameters ran with their default values, which are those of its featured
    run.
    """
    tables = [earlier.runs, earlier.skipped, earlier.failures]
    known_methods = keys_of(pd.concat([rows[list(METHOD_KEY)] for rows in tables]))
    with_parameters = [*METHOD_KEY, "parameters"]
    defaults = keys_of(later.runs[later.runs["featured"]], with_parameters)

    part = copy.copy(later)
    for table in ("runs", "guarantees", "best_steps", "skipped"):
        rows = getattr(later, table)
        rows = rows[keys_of(rows).isin(known_methods)]
        if "parameters" in rows:
            at_defaults = (rows["parameters"] == "") | keys_of(rows, with_parameters).isin(defaults)
            rows = rows[at_defaults].assign(parameters="")
        setattr(part, table, rows)

    left_out = later.runs.drop(part.runs.index)
    if not left_out.empty:
        methods = ", ".join(sorted(set(left_out["method"])))
        notes.append(
            f"not compared, as the study of format 1 has none like them: {len(left_out):,} runs of {methods}"
        )
    return part


def was_refused_for_its_operator(runs: pd.DataFrame) -> pd.Series:
    """Return the runs of a release that sought no certified rate for a method that works through K."""
    return runs["note"].fillna("").str.contains("a linear operator other than the identity", regex=False)

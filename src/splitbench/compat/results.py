"""What a study of format 1 is compared with: the part of a later one that it could have had."""

import copy

import pandas as pd

from splitbench.measurement.interval import half_width
from splitbench.storage.files import FORMAT
from splitbench.storage.study import Study

_METHOD = ["instance", "splitting", "method"]


def format_of(study: Study) -> int:
    return int(study.provenance.get("format", FORMAT))


def comparable(new: Study, old: Study) -> tuple[Study, Study, list[str]]:
    """The two studies, and a note on what is left out of the later one."""
    ours, theirs = format_of(new), format_of(old)
    if ours == theirs or min(ours, theirs) > 1:  # later formats only add tables and columns
        return new, old, []
    later, earlier = (new, old) if ours > theirs else (old, new)
    part = _known_to(earlier, later)
    methods = sorted(set(later.runs["method"][~later.runs.index.isin(part.runs.index)]))
    note = f"not compared, as the study of format {min(ours, theirs)} has none like them: "
    note += f"{len(later.runs) - len(part.runs):,} runs of {', '.join(methods)}"
    earlier = _with_intervals(earlier)
    return (*((part, earlier) if later is new else (earlier, part)), [note] if methods else [])


def _with_intervals(study: Study) -> Study:
    """In format 1, `measured_error` is the unevenness of the window, from which the interval now follows."""
    converted, runs = copy.copy(study), study.runs
    converted.runs = runs.assign(measured_error=half_width(runs["measured"], runs["measured_error"]))
    return converted


def _known_to(earlier: Study, later: Study) -> Study:
    """Without new methods and splittings. A method that has gained parameters ran at their default values."""
    known = _index(pd.concat([earlier.runs[_METHOD], earlier.skipped[_METHOD], earlier.failures[_METHOD]]))
    defaults = _index(later.runs[later.runs["featured"]], "parameters")
    part = copy.copy(later)
    for table in ("runs", "guarantees", "best_steps", "skipped"):
        rows = getattr(later, table)
        rows = rows[_index(rows).isin(known)]
        if "parameters" in rows:
            default = (rows["parameters"] == "") | _index(rows, "parameters").isin(defaults)
            rows = rows[default].assign(parameters="")
        setattr(part, table, rows)
    return part


def _index(rows: pd.DataFrame, *others: str) -> pd.MultiIndex:
    return pd.MultiIndex.from_frame(rows[[*_METHOD, *others]])

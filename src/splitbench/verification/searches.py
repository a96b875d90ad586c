"""Compare the searches for a step that rounding has sent different ways.

A search tries one step after another, and a count that differs by one can decide which it tries next. From
there on, the two studies hold runs at different steps, which cannot be paired. We call such a search
diverted. Its added runs are left out of the comparison. Instead, the fewest iterations that it found must
agree, and few of a method's searches may be diverted. The coarse grid that it began with is compared as
usual.
"""

import copy
from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from splitbench.experiment.tables import SWEEP
from splitbench.storage.study import Study
from splitbench.verification import tolerances
from splitbench.verification.chance import adaptive_methods
from splitbench.verification.differences import Comparison
from splitbench.verification.pairing import METHOD_KEY, keys_of


class Search(NamedTuple):
    """The search for the best step and parameters of one method on one splitting."""

    instance: str
    splitting: str
    method: str


class _AddedRun(NamedTuple):
    relaxation: float
    parameters: str
    step: float


def without_diverted_searches(new: Study, old: Study, comparison: Comparison) -> tuple[Study, Study]:
    """Judge the diverted searches, add that to the comparison, and return the studies without their runs."""
    if not (_has_searched(new) and _has_searched(old)):
        return new, old
    new_runs = _added_runs(new)
    old_runs = _added_runs(old)
    shared = sorted(new_runs.keys() & old_runs.keys())
    diverted = [search for search in shared if not _same_runs(new_runs[search], old_runs[search])]
    if not diverted:
        return new, old

    # The counts of an adaptive method hang on rounding anyway, so any number of its searches may be diverted.
    adaptive = set(adaptive_methods(old.runs))
    comparison.moved += _other_results(new, old, diverted, adaptive)
    comparison.moved += _too_many_diverted([search for search in diverted if search not in adaptive], shared)
    comparison.notes.append(
        f"{len(diverted):,} of {len(shared):,} searches found other steps, as rounding can make a few"
    )
    return _without(new, diverted), _without(old, diverted)


def _has_searched(study: Study) -> bool:
    return bool(study.best_steps["trials"].notna().any())


def _added_runs(study: Study) -> dict[Search, list[_AddedRun]]:
    """Return the runs that each search added to its coarse grid, in order."""
    added: dict[Search, list[_AddedRun]] = {Search(*key): [] for key in keys_of(study.runs).unique()}
    searched = study.runs[study.runs["searched"]]
    for instance, splitting, method, *run in sorted(keys_of(searched, [*SWEEP, "step"])):
        added[Search(instance, splitting, method)].append(_AddedRun(*run))
    return added


def _same_runs(new_runs: list[_AddedRun], old_runs: list[_AddedRun]) -> bool:
    if len(new_runs) != len(old_runs):
        return False
    return all(
        new.relaxation == old.relaxation
        and new.parameters == old.parameters
        and abs(new.step / old.step - 1) <= tolerances.STEP
        for new, old in zip(new_runs, old_runs, strict=True)
    )


def _other_results(new: Study, old: Study, diverted: list[Search], adaptive: set[Search]) -> list[str]:
    """Return a line on each diverted search whose fewest iterations have moved."""
    new_fewest = _fewest_iterations(new)
    old_fewest = _fewest_iterations(old)
    lines = []
    for search in diverted:
        now = new_fewest[search]
        before = old_fewest[search]
        agrees = np.isclose(now, before, rtol=tolerances.SEARCH_RESULT, atol=1, equal_nan=True)
        if search in adaptive:
            agrees |= before / tolerances.ADAPTIVE_FACTOR <= now <= before * tolerances.ADAPTIVE_FACTOR
        if not agrees:
            lines.append(f"runs: {', '.join(search)}: the fewest iterations were {before:g}, are {now:g}")
    return lines


def _too_many_diverted(diverted: list[Search], searches: list[Search]) -> list[str]:
    """Return a line on each method that has more diverted searches than rounding explains."""
    totals = Counter(search.method for search in searches)
    counts = Counter(search.method for search in diverted)
    return [
        f"runs: {method}: {count} of its {totals[method]} searches found other steps"
        for method, count in counts.most_common()
        if count > max(tolerances.DIVERTED_SEARCHES * totals[method], 1)
    ]


def _fewest_iterations(study: Study) -> dict[Any, float]:
    """Return the fewest iterations to the target that each search found within the method's step range."""
    runs = study.runs
    counts = runs["iterations_to_target"].where(runs["in_range"])
    return dict(counts.groupby([runs[column] for column in METHOD_KEY]).min().items())


def _without(study: Study, diverted: list[Search]) -> Study:
    """Return the study without the runs that these searches added, and without what follows from them."""
    run_key = [*SWEEP, "step"]
    is_added = study.runs["searched"] & keys_of(study.runs).isin(diverted)
    added_runs = keys_of(study.runs[is_added], run_key)
    part = copy.copy(study)
    part.runs = study.runs[~is_added]
    part.guarantees = study.guarantees[~keys_of(study.guarantees, run_key).isin(added_runs)]
    part.best_steps = study.best_steps[~keys_of(study.best_steps).isin(diverted)]
    part.rules = study.rules[~keys_of(study.rules).isin(diverted)]
    return part

"""How far each cell may move between two runs of a study. docs/reproducibility.md says the same in words."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from splitbench.arrays import Array
from splitbench.experiment.certified_rates import DOUBLE_ROOT, NONE, UNSOUGHT
from splitbench.experiment.tables import SWEEP
from splitbench.measurement.interval import unevenness_of
from splitbench.measurement.verdict import ATTAINED
from splitbench.proofs.errors import ADAPTS

Mask = Any
# A column; the rows in which it moved; the rows in which it is compared at all.
Differences = Iterator[tuple[str, Mask, Mask]]

CONSTANT = 1e-8  # relative, as are the next four
STEP = 1e-6  # a best step is found on a flat minimum
RATIO = 1e-3
COUNT = 0.02
LENGTH = 0.1  # a run may end at its noise, which varies severalfold with the rounding in the reference
SEARCHES = 0.25  # the share of an adaptive method's rows that may move by chance
FOUND = 0.1  # on the fewest iterations of a search that took another turn
TURNS = 0.1  # the share of a method's searches that may
PILOTS = 0.02  # and of the rules' rows that may move: a pilot too decides by comparing
STRAYS = 5e-4  # and of all rows, in a column that rounding can make jump
RESIDUAL = 1e-10  # a certificate below this is all rounding
# Shares of a rate's distance from 1.
THEORY = 1e-6
PREDICTED = 1e-4
PROVED = 1e-3  # near the least rate, the solver's rounding decides whether a trial is feasible
OBSERVED = 1e-3
WORST = 0.05  # the noise decides which iteration is the last to count

_METHOD = ["instance", "splitting", "method"]
_CHOSEN_BY = {"local_step": "local", "measured_step": "measured", "fastest_step": "iterations_to_target"}
_COUNTS = ("iterations", "gradient_calls", "prox_calls", "iterations_to_target", "calls_to_target")
_JUMPING = ("measured_error", "certified")  # as the window of a fit ends elsewhere, or a solver stalls
_MEASUREMENTS = {*_COUNTS, "status", "measured", "measured_error", "worst_step", "identified", "worst_ratio"}
_MEASUREMENTS |= {
    *_CHOSEN_BY,
    "published_iterations",
    "tight_iterations",
    "fastest_iterations",
    "cost",
    "at_edge",
}


@dataclass
class Paired:
    """Two versions of a table, row for row."""

    new: pd.DataFrame
    old: pd.DataFrame
    runs: pd.DataFrame  # all those of the old study

    def numbers(self, column: str) -> tuple[Array, Array]:
        return self.new[column].to_numpy(float), self.old[column].to_numpy(float)

    def apart(self, column: str, relative: float, absolute: Any = 0.0) -> Mask:
        """A value that appears or vanishes has moved too."""
        a, b = self.numbers(column)
        near = np.isfinite(b) & (np.abs(a - b) <= relative * np.abs(b) + absolute)
        return ~(near | (a == b) | (np.isnan(a) & np.isnan(b)))

    def unequal(self, column: str) -> Mask:
        a, b = (
            frame[column].astype(object).where(frame[column].notna(), "") for frame in (self.new, self.old)
        )
        return (a != b).to_numpy()

    def margin(self, column: str, share: float) -> Array:
        return share * np.abs(1 - self.numbers(column)[1]) + 1e-12


def instances(rows: Paired) -> Differences:
    for column in rows.old.columns.intersection(rows.new.columns, sort=False).drop("instance"):
        if column == "distance_bound":  # the certificate over ρ, which are both compared
            continue
        if column == "certificate":
            size = np.fmax(np.abs(rows.numbers("objective")[1]), 1.0)
            yield column, rows.apart(column, 100, RESIDUAL * size), True
        elif column == "objective":
            yield column, rows.apart(column, CONSTANT, 1e-14), True
        else:
            yield column, rows.unequal(column), True


def runs(rows: Paired) -> Differences:
    for column in ("family", "setting", "in_range", "featured", "measure"):
        yield column, rows.unequal(column), True
    yield "step", rows.apart("step", STEP), True
    for column in ("alpha", "beta", "rho"):
        yield column, rows.apart(column, CONSTANT), True
    for column, share in (("bound", THEORY), ("tight", THEORY), ("local", PREDICTED)):
        yield column, rows.apart(column, 0, rows.margin(column, share)), True
    # Which runs are certified depends on the config, and on which run is the fastest.
    sought = [_was_sought(frame) for frame in (rows.new, rows.old)]
    for column in ("certified", "witness"):
        yield column, rows.apart(column, 0, rows.margin(column, PROVED) + DOUBLE_ROOT), sought[0] & sought[1]

    # A step beyond the range that neither converges nor diverges may wander chaotically.
    steady = (rows.old["in_range"] | (rows.old["status"] != "max_iterations")).to_numpy()
    yield "measured", rows.apart("measured", 0, _uncertainty(rows)), steady
    yield "measured_error", _error_moved(rows), steady
    # Where the error also rises, the largest ratio comes just after a dip, and magnifies its rounding.
    falling = rows.old["bound"].notna().to_numpy() | ~(rows.numbers("worst_step")[1] > 1)
    yield (
        "worst_step",
        rows.apart("worst_step", 0, rows.margin("worst_step", WORST) + 2e-7),
        steady & falling,
    )
    settles = (rows.old["status"] == "converged").to_numpy() | (rows.numbers("local")[1] < 1 - 1e-9)
    yield "identified", rows.apart("identified", 0.1, 2), steady & settles

    lengths = rows.numbers("iterations")
    last_minute = np.fmin(*rows.numbers("iterations_to_target")) >= (1 - COUNT) * np.minimum(*lengths)
    for column in _COUNTS:
        each = np.nan_to_num(rows.numbers(column)[1] / np.fmax(lengths[1], 1))
        if column == "calls_to_target":
            each = np.nan_to_num(np.divide(rows.numbers(column)[1], rows.numbers("iterations_to_target")[1]))
        moved = rows.apart(column, COUNT if column.endswith("target") else LENGTH, np.fmax(each, 1))
        if column.endswith("target"):
            moved &= ~(last_minute & np.isnan(np.add(*rows.numbers(column))))
        yield column, moved, steady | (column == "iterations")

    statuses = rows.new["status"], rows.old["status"]
    at_limit = ((statuses[0] == "max_iterations") | (statuses[1] == "max_iterations")).to_numpy()
    just_missed = at_limit & (lengths[0] != lengths[1]) & ~rows.apart("iterations", LENGTH, 1)
    yield "status", rows.unequal("status") & ~just_missed, True
    yield "verdict", rows.unequal("verdict") & ~_straddles_attained(rows), True


def guarantees(rows: Paired) -> Differences:
    yield "worst_ratio", rows.apart("worst_ratio", RATIO, 1e-9), True
    yield "violated_at", rows.apart("violated_at", COUNT, 1), True


def best_steps(rows: Paired) -> Differences:
    for column in rows.old.columns:
        if column.endswith("_step"):
            moved = rows.apart(column, STEP)
            for row in np.flatnonzero(moved).tolist() if column in _CHOSEN_BY else ():
                moved[row] = not _tied(rows, row, column)
            yield column, moved, True
        elif column.endswith("_iterations"):
            yield column, rows.apart(column, COUNT, 1), True
    fewest = np.fmax(rows.numbers("fastest_iterations")[1], 1)
    yield "cost", rows.apart("cost", 2 * COUNT, 2 * rows.numbers("cost")[1] / fewest), True
    yield "at_edge", rows.unequal("at_edge"), ~rows.apart("fastest_step", STEP)


def rules(rows: Paired) -> Differences:
    yield "step", rows.apart("step", STEP), True
    yield "iterations_to_target", rows.apart("iterations_to_target", COUNT, 1), True
    counts = np.fmax(rows.numbers("iterations_to_target")[1], 1)
    yield "cost", rows.apart("cost", 2 * COUNT, 2 * rows.numbers("cost")[1] ** 2 / counts), True


def by_chance(rows: Paired, column: str, moved: Mask) -> Mask:
    """The moves that rounding explains.

    A step that is too long lets rounding errors grow until a trial is rejected, so rounding decides when that
    happens, and the run differs from there on. It is the same with any step that adapts to the iterates.
    A real change to the method moves most of its runs, not a few.
    """
    excused = np.zeros(len(moved), bool)
    if "rule" in rows.old:
        return moved & (moved.sum() <= max(PILOTS * len(moved), 1))
    if column not in (*_MEASUREMENTS, *_JUMPING) or not moved.any():
        return excused
    searching = pd.MultiIndex.from_frame(rows.old[_METHOD]).isin(adaptive(rows.runs)) & (
        column in _MEASUREMENTS
    )
    for method in rows.old["method"][searching].unique():
        own = searching & (rows.old["method"] == method).to_numpy()
        excused |= own & (moved[own].mean() <= SEARCHES)
    if column in _JUMPING and (moved & ~excused).sum() <= STRAYS * rows.old[column].count():
        return moved
    return moved & excused


def adaptive(runs: pd.DataFrame) -> pd.MultiIndex:
    """The instances, splittings and methods whose iteration adapts to the iterates."""
    uneven = runs["local"].isna() & (runs["prox_calls"] % runs["iterations"] > 0)
    noted = runs["method"].isin(runs["method"][runs["note"].str.contains(ADAPTS, regex=False)])
    return pd.MultiIndex.from_frame(runs.loc[uneven | noted, _METHOD])


def _was_sought(runs: pd.DataFrame) -> Mask:
    """Whether a certified rate was looked for. A row of format 1 has neither one nor a note on it."""
    explained = runs["note"].str.contains(NONE, regex=False) & ~runs["note"].str.contains(
        UNSOUGHT, regex=False
    )
    return (runs["witness"].notna() | runs["certified"].notna() | explained).to_numpy()


def _tied(rows: Paired, row: int, column: str) -> bool:
    """Whether the new best step was, within the tolerance, as good as the old one."""
    sweep, runs = rows.old.iloc[row], rows.runs
    for key in SWEEP:
        runs = runs if pd.isna(sweep[key]) else runs[runs[key] == sweep[key]]
    steps = (side[column].iloc[row] for side in (rows.new, rows.old))
    new, old = (runs[np.isclose(runs["step"], step, rtol=STEP, atol=0)].head(1) for step in steps)
    if new.empty or old.empty:
        return False
    rivals, score = Paired(new, old, runs), _CHOSEN_BY[column]
    if score == "iterations_to_target":
        return not rivals.apart(score, COUNT, 1)[0]
    return not rivals.apart(
        score, 0, _uncertainty(rivals) if score == "measured" else rivals.margin(score, PREDICTED)
    )[0]


def _unevenness(rows: Paired) -> list[Array]:
    """Of each window. The interval also allows for modes that the run hides, but a rerun hides them too."""
    return list(map(unevenness_of, rows.numbers("measured"), rows.numbers("measured_error")))


def _uncertainty(rows: Paired) -> Array:
    return rows.margin("measured", OBSERVED) + np.nan_to_num(np.add(*_unevenness(rows)))


def _error_moved(rows: Paired) -> Mask:
    new, old = _unevenness(rows)
    near = np.abs(new - old) <= rows.margin("measured", 10 * OBSERVED) + 9 * np.minimum(new, old)
    return ~near & rows.unequal("measured_error")


def _straddles_attained(rows: Paired) -> Mask:
    """The measured rates lie on either side of the line between `attained` and `holds`."""
    sound = (
        rows.new["verdict"].isin(["attained", "holds"]) & rows.old["verdict"].isin(["attained", "holds"])
    ).to_numpy()
    ratios = (
        np.log(rate) / np.log(bound)
        for rate, bound in zip(rows.numbers("measured"), rows.numbers("bound"), strict=True)
    )
    new, old = (np.abs(ratio - 1) <= ATTAINED for ratio in ratios)
    return sound & (new != old)

"""Recognise the values that format 1 measured in a way that has since been corrected.

`verify` says how many of these have moved, and does not fail on them. Each correction is known by a sign of
its own in the two rows, so that any other move still counts.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from splitbench.compat.comparable import is_first_against_later
from splitbench.experiment.tables import SWEEP
from splitbench.measurement.interval import unevenness_of
from splitbench.storage.study import Study
from splitbench.verification import tolerances
from splitbench.verification.columns import CRITERIA
from splitbench.verification.pairing import Mask, PairedRows, keys_of

# Past this many unknowns, format 1 found the local rate by the power method.
LARGEST_DENSE_JACOBIAN = 600
# Where the slowest eigenvalues are close or repeated, that missed the logarithm of the rate by up to this
# share.
POWER_METHOD_ERROR = 0.03


@dataclass(frozen=True)
class Correction:
    """A reason why some columns of some runs have moved.

    Attributes:
        cause: the reason in words.
        columns: the columns of `runs` that it moves.
        runs: the paired runs that show its sign.
        sweeps: the sweeps of those runs, whose best steps may move with them.
    """

    cause: str
    columns: tuple[str, ...]
    runs: Mask
    sweeps: pd.MultiIndex

    def explains(self, table: str, column: str, rows: pd.DataFrame) -> Mask:
        """Return the rows of this table in which the correction explains a move of this column."""
        if table == "runs" and column in self.columns:
            return self.runs
        if table == "best_steps" and CRITERIA.get(column) in self.columns:
            return keys_of(rows, SWEEP).isin(self.sweeps)
        return np.zeros(len(rows), bool)


class _Sign(NamedTuple):
    cause: str
    columns: tuple[str, ...]
    runs: Mask


def corrections_between(new: Study, old: Study, runs: PairedRows) -> list[Correction]:
    """Return the corrections that lie between the two studies, given their paired runs."""
    if is_first_against_later(new, old):
        runs = PairedRows(new=runs.old, old=runs.new)
    elif not is_first_against_later(old, new):
        return []
    return [Correction(*sign, keys_of(runs.old[sign.runs], SWEEP)) for sign in _signs(runs, old.instances)]


def _signs(runs: PairedRows, instances: pd.DataFrame) -> Iterator[_Sign]:
    """Yield the sign of each correction. The old runs are those of format 1."""
    for column in ("identified", "local"):
        later, earlier = runs.numbers(column)
        yield _Sign("format 1 did not find it", (column,), np.isnan(earlier) & ~np.isnan(later))
    yield _Sign(
        "format 1 found the local rate of a large problem less accurately",
        ("local",),
        _missed_by_power_method(runs, instances),
    )
    yield _Sign(
        "format 1 did not extrapolate a curve that is still slowing",
        ("measured", "measured_error"),
        _is_now_extrapolated(runs),
    )
    ends_elsewhere = runs.moved("iterations", tolerances.RUN_LENGTH, absolute=1)
    yield _Sign(
        "the run reaches the target as before, but format 1 ended it by another rule",
        ("iterations", "gradient_calls", "prox_calls", "measured", "measured_error", "worst_step"),
        ends_elsewhere & ~runs.unequal("iterations_to_target"),
    )


def _missed_by_power_method(runs: PairedRows, instances: pd.DataFrame) -> Mask:
    large_instances = instances["instance"][instances["n"] > LARGEST_DENSE_JACOBIAN]
    is_large = runs.old["instance"].isin(large_instances).to_numpy()
    later, earlier = runs.numbers("local")
    return is_large & (np.abs(np.log(later) / np.log(earlier) - 1) <= POWER_METHOD_ERROR)


def _is_now_extrapolated(runs: PairedRows) -> Mask:
    """An extrapolated rate is slower than the fitted line, and its unevenness is about that difference."""
    later, earlier = runs.numbers("measured")
    later_width, _ = runs.numbers("measured_error")
    slowdown = later - earlier
    ratio = unevenness_of(later, later_width) / slowdown
    is_slower = slowdown > runs.rate_limit("measured", tolerances.MEASURED_RATE)
    return is_slower & (ratio > 1 / 2) & (ratio < 2)

"""The values that format 1 measured in a way that has since been corrected. `verify` says how many moved."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from splitbench.experiment.tables import SWEEP
from splitbench.measurement.interval import unevenness_of
from splitbench.measurement.jacobian import DENSE_STATE
from splitbench.verification.tolerances import LENGTH, OBSERVED, Mask, Paired

POWER_ITERATION = (
    0.03  # of log(local): what it missed by, where the slowest eigenvalues are close or repeated
)
_TAIL = ("measured", "measured_error", "worst_step")
_BEST_BY = {"measured_step": "measured", "local_step": "local"}


@dataclass(frozen=True)
class Correction:
    """Why these columns may have moved in the `runs` of a mask, which belong to the `sweeps`."""

    cause: str
    columns: tuple[str, ...]
    runs: Mask
    sweeps: pd.MultiIndex

    def explains(self, table: str, column: str, rows: pd.DataFrame) -> Mask:
        if table == "runs" and column in self.columns:
            return self.runs
        follows = table == "best_steps" and _BEST_BY.get(column) in self.columns
        return _sweeps(rows).isin(self.sweeps) if follows else np.zeros(len(rows), bool)


def corrections(rows: Paired, instances: pd.DataFrame) -> list[Correction]:
    """`rows.old` are runs of format 1. Each cause is known by its own trace, so other moves still count."""
    return [Correction(*one, _sweeps(rows.old[one[2]])) for one in _causes(rows, instances)]


def _causes(rows: Paired, instances: pd.DataFrame) -> Iterator[tuple[str, tuple[str, ...], Mask]]:
    for column in ("identified", "local"):
        yield (
            "format 1 did not find it",
            (column,),
            rows.old[column].isna().to_numpy() & ~np.isnan(rows.numbers(column)[0]),
        )

    large = rows.old["instance"].isin(instances["instance"][instances["n"] > DENSE_STATE]).to_numpy()
    near = np.abs(np.divide(*np.log(rows.numbers("local"))) - 1) <= POWER_ITERATION
    yield "format 1 found the local rate of a large problem less accurately", ("local",), large & near

    # An extrapolated rate is slower than the line's, and takes that difference for its unevenness.
    new, old = rows.numbers("measured")
    share = unevenness_of(new, rows.numbers("measured_error")[0]) / (new - old)
    slowing = (new - old > rows.margin("measured", OBSERVED)) & (share > 0.5) & (share < 2)
    yield (
        "format 1 did not extrapolate a curve that is still slowing",
        ("measured", "measured_error"),
        slowing,
    )

    ended = rows.apart("iterations", LENGTH, 1) & ~rows.apart("iterations_to_target", 0)
    lengths = ("iterations", "gradient_calls", "prox_calls")
    yield (
        "the run reaches the target as before, but format 1 ended it by another rule",
        (*lengths, *_TAIL),
        ended,
    )


def _sweeps(rows: pd.DataFrame) -> pd.MultiIndex:
    return pd.MultiIndex.from_frame(rows[list(SWEEP)].fillna(0))

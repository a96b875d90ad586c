"""Find a method whose counts have all moved one way, though each may lie within its tolerance.

Rounding has no direction: it makes a count larger as often as smaller. A change to a method does have one. So
for each method and each count we make a sign test. If u runs went up and d went down by chance, then u − d
has the standard deviation √(u + d), and a difference of several of those is a real change.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from splitbench.verification import tolerances
from splitbench.verification.chance import adaptive_methods
from splitbench.verification.columns import is_orderly
from splitbench.verification.pairing import PairedRows, keys_of

COUNTS_TO_TARGET = ("iterations_to_target", "calls_to_target")
COUNTS_OF_WHOLE_RUN = ("iterations", "gradient_calls", "prox_calls")


def describe_drifts(runs: PairedRows, columns: Sequence[str], old_runs: pd.DataFrame) -> Iterator[str]:
    """Yield a line on each method and column in which too many of the paired runs moved the same way."""
    adaptive = keys_of(runs.old).isin(adaptive_methods(old_runs))
    orderly = is_orderly(runs)
    for method in sorted(set(runs.old["method"])):
        of_method = orderly & (runs.old["method"] == method).to_numpy()
        for column in columns:
            new, old = runs.numbers(column)
            change = new[of_method] / old[of_method] - 1
            up = int(np.sum(change > tolerances.LEAST_DRIFT))
            down = int(np.sum(change < -tolerances.LEAST_DRIFT))
            is_steady = column in COUNTS_TO_TARGET and not adaptive[of_method].any()
            deviations = tolerances.STEADY_DEVIATIONS if is_steady else tolerances.DEVIATIONS
            if up != down and abs(up - down) >= deviations * math.sqrt(up + down):
                yield (
                    f"runs: {method}: {column} rose in {up:,} of {of_method.sum():,} runs "
                    f"and fell in {down:,}, but rounding has no direction"
                )

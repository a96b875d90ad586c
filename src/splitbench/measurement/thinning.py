"""Thin the trace of a run, so that its size grows only with the logarithm of the iteration count.

A trace keeps every iteration at first, then every second, then every fourth, and so on.
"""

from typing import Any

import numpy as np

from splitbench.arrays import Array

# The points that are kept each time the iteration count doubles. More points cost memory and fitting time.
PER_OCTAVE = 128

# Every iteration that is kept, up to 2⁴⁸. Each octave from PER_OCTAVE on is the one before it, doubled.
_OCTAVES = [np.arange(PER_OCTAVE, 2 * PER_OCTAVE) << doublings for doublings in range(40)]
_KEPT = np.concatenate([np.arange(PER_OCTAVE), *_OCTAVES])


def is_kept(k: Any, per_octave: int = PER_OCTAVE) -> Any:
    """Return a mask of the iterations `k` that a trace keeps."""
    doublings = np.log2(np.maximum(k // per_octave, 1)).astype(np.int64)
    return k % (1 << doublings) == 0


def kept_between(first: int, stop: int) -> Any:
    """Return the iterations from `first` up to `stop` that `is_kept` keeps, without testing each."""
    return _KEPT[np.searchsorted(_KEPT, first) : np.searchsorted(_KEPT, stop)]


def geometric_means(k: Any, errors: Array, starts: Any) -> tuple[Array, Array]:
    """Return the middle of each stretch of iterations, and the geometric mean of its errors.

    The stretches begin at the positions `starts` of the two arrays. We fit means and not samples, because
    samples would alias an oscillation into a false trend.
    """
    lengths = np.diff(starts, append=len(k))
    middles = k[starts] + (lengths - 1) / 2
    with np.errstate(divide="ignore"):
        mean_logs = np.add.reduceat(np.log(errors), starts) / lengths
    return middles, np.exp(mean_logs)

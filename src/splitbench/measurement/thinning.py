"""Thin the trace of a run, so that its size grows only with the logarithm of the iteration count.

A trace keeps every iteration at first, then every second, then every fourth, and so on.
"""

from typing import Any

import numpy as np

from splitbench.arrays import Array, Indices
from splitbench.compiler.loops import compiled_loop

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
    return _KEPT[_KEPT.searchsorted(first) : _KEPT.searchsorted(stop)]


def geometric_means(k: Any, errors: Array, starts: Any) -> tuple[Array, Array]:
    """Return the middle of each stretch of iterations, and the geometric mean of its errors.

    The iterations `k` are consecutive. The stretches begin at the positions `starts` of the two arrays. We
    fit means and not samples, because samples would alias an oscillation into a false trend.
    """
    with np.errstate(divide="ignore"):
        log_errors = np.log(errors)
    middles, mean_logs = _means_of_stretches(k[0], log_errors, starts)
    return middles, np.exp(mean_logs)


@compiled_loop
def _means_of_stretches(first: int, values: Array, starts: Indices) -> tuple[Array, Array]:
    """Return the mean iteration and the mean value of each stretch. The values begin at iteration `first`."""
    middles = np.empty(len(starts))
    means = np.empty(len(starts))
    for i in range(len(starts)):
        start = starts[i]
        end = starts[i + 1] if i + 1 < len(starts) else len(values)
        total = 0.0
        for position in range(start, end):
            total += values[position]
        middles[i] = first + (start + end - 1) / 2
        means[i] = total / (end - start)
    return middles, means

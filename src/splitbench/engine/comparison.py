"""Check a step of the compiled loop against the method's own code.

Whole runs cannot be compared, because many methods magnify rounding errors from step to step. So we take the
state from which the compiled loop last stepped, step from it in Python, and compare each entry of the two
results. That costs one plain step, however late in the run it is.

Some steps are unsteady by themselves. Near the limit, a restart may depend on the sign of a rounding error,
and an adaptive step divides one such error by another. So a difference is excused if the method's own code
differs about as much when its state is nudged by rounding errors.
"""

import sys

import numpy as np

from splitbench.arrays import Array
from splitbench.engine.run import Run
from splitbench.engine.state import as_state, copy_state
from splitbench.model.method import Method, State
from splitbench.tolerances import EPSILON, ORACLE_ROUNDING

# The relative difference that is allowed between the paths: about half the digits. An ill-conditioned step
# magnifies their different rounding, while a wrong trace usually differs in the first digits.
PATHS_AGREE = 1e-7

# Smaller numbers lose digits when they are squared, so no difference below this counts.
UNDERFLOW = sys.float_info.min**0.5

# The relative sizes of the nudges. They are so many that a decision which rounding settles is all but sure to
# go both ways.
NUDGES = np.geomspace(EPSILON, ORACLE_ROUNDING, 32)
# The nudges only sample the effect of rounding, so a difference may be this many times the largest they make.
NUDGE_MARGIN = 10


def is_faithful(run: Run, method: Method, state: State, following: State) -> bool:
    """Return whether `following` is what the code of a started method makes of `state`, up to rounding."""
    expected = _step(method, state)
    if all(map(_is_close, following, expected)):
        return True  # This is the usual case. The allowances below are wider, and cost more than the step.
    difference = _differences(following, expected)
    is_vector = np.array([np.ndim(entry) > 0 for entry in state])
    # Each entry is judged on its own scale, so that a large counter cannot excuse an error in a vector. But a
    # small vector may be a difference of large ones, and then has their rounding errors.
    scales = np.maximum(_magnitudes(state), _magnitudes(expected))
    scales[is_vector] += _magnitudes((run.error_measure.size,))
    rounding = ORACLE_ROUNDING * scales[is_vector].max(initial=0.0) + UNDERFLOW
    allowed = PATHS_AGREE * scales + rounding * is_vector
    if (difference <= allowed).all():
        return True
    # Where the vectors stand still, a scalar such as a flag for a restart is made of rounding errors alone.
    is_at_rest = is_vector.any() and (_differences(expected, state)[is_vector] <= rounding).all()
    if is_at_rest and (difference <= allowed)[is_vector].all():
        return True
    rng = np.random.default_rng(0)
    for nudge in NUDGES:
        nudged = tuple(_nudged(entry, nudge, rng) for entry in state)
        allowed = np.maximum(allowed, NUDGE_MARGIN * _differences(_step(method, nudged), expected))
        if (difference <= allowed).all():
            return True
    return False


def is_faithful_at(run: Run, iteration: int, state: State, following: State) -> bool:
    """Return whether the compiled loop has made this iteration of a run as the method's code would."""
    if _is_finite(state) or not _is_finite(run.start):
        return is_faithful(run, run.started_method(), state, following)
    # The step that first gave ∞ or NaN is past, and a step from them may show nothing. So we run the method's
    # code from the start, and see whether it has broken down by now as well.
    method = run.started_method()
    plain = run.start
    for _ in range(iteration):
        plain = _step(method, plain)
        if not _is_finite(plain):
            return True
    return False


def _is_close(a: Array, b: Array) -> bool:
    """Return whether b is finite, and ‖a − b‖ is within PATHS_AGREE of the root mean square of b."""
    difference = a - b
    mean_square = np.dot(b, b) / np.size(b)
    return bool(np.dot(difference, difference) <= PATHS_AGREE**2 * mean_square < np.inf)


def _is_finite(state: State) -> bool:
    return all(np.isfinite(entry).all() for entry in state)


def _step(method: Method, state: State) -> State:
    return copy_state(as_state(method.step(*copy_state(state))))


def _differences(a: State, b: State) -> Array:
    """Return the largest difference in each entry of two states."""
    return np.array([_largest_difference(*entries) for entries in zip(a, b, strict=True)])


def _largest_difference(a: Array, b: Array) -> float:
    """Return the largest |a − b|. NaN is equal to NaN, and infinitely far from any number."""
    largest = float(np.abs(np.subtract(a, b)).max())
    if not np.isnan(largest):
        return largest
    are_equal = (a == b) | (np.isnan(a) & np.isnan(b))
    distances = np.where(are_equal, 0.0, np.abs(np.subtract(a, b)))
    return float(np.where(np.isnan(distances), np.inf, distances).max())


def _magnitudes(state: State) -> Array:
    """Return the largest finite magnitude in each entry."""
    magnitudes = [np.abs(entry) for entry in state]
    return np.array([np.max(entry, where=entry < np.inf, initial=0.0) for entry in magnitudes])


def _nudged(entry: Array, nudge: float, rng: np.random.Generator) -> Array:
    """Change the last bits of a vector. A scalar stays as it is, since it may be an exact counter."""
    if np.ndim(entry) == 0:
        return entry
    return entry * (1 + nudge * rng.standard_normal(len(entry)))

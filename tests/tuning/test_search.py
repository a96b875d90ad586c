"""The search along one axis, on counts that are given by formulas."""

import math

import numpy as np
import pytest

from splitbench.tuning.parameter_search import GLOBAL_VALUES, LOCAL_VALUES, PARAMETER_GAIN
from splitbench.tuning.scale import Scale
from splitbench.tuning.search import close_in, dips, minimise


def for_each(count):
    """Turn a count at one value into the function that a search calls with several."""
    return lambda values: [count(value) for value in values]


@pytest.mark.parametrize("seed", range(40))
def test_the_deeper_of_two_dips_is_found_wherever_it_lies(seed):
    rng = np.random.default_rng(seed)
    shallow_position = rng.uniform(-2, 2)
    deep_position = shallow_position + rng.choice([-1, 1]) * rng.uniform(1.5, 5)
    least = 300 * rng.uniform(0.3, 0.8)
    right_slopes, left_slopes = rng.uniform(0.5, 1.4, (2, 2))

    def count(step):
        away = np.log(step) - np.array([shallow_position, deep_position])
        rises = np.exp(np.maximum(right_slopes * away, -left_slopes * away))
        return math.ceil(min(np.array([300, least]) * rises))

    grid = [*np.geomspace(0.05, 20, 13), 1e-2, 1e2, 1 / 600, 600]
    scores = {step: count(step) for step in grid}
    minimise(scores, for_each(count), Scale.logarithmic(1e-9, 1e9), budget=24, gain=0.03)
    assert min(scores.values()) <= 1.1 * least
    assert len(scores) <= len(grid) + 24
    assert math.log(dips(scores)[0]) == pytest.approx(deep_position, abs=0.2)


@pytest.mark.parametrize(
    ("declared", "best", "found"),
    [((3, 5), 17, 17), ((3, 5), -4, 1), ((0.5, 0.9), 2.0, 0.999), ((0.5, 1.0), 2.0, 1.0), ((0, 1), 9, 1)],
)
def test_a_count_stays_whole_and_a_share_stays_a_share(declared, best, found):
    def count(value):
        return 1e4 * (1 + abs(value - best))

    scores = {value: count(value) for value in declared}
    minimise(scores, for_each(count), Scale.around(declared), budget=30, gain=1e-4)
    assert dips(scores)[0] == found
    assert {type(value) for value in scores} == {type(declared[0])}


@pytest.mark.parametrize("critical", [0.55, 0.65, 0.7, 0.8])
def test_closing_in_finds_the_cusp_of_critical_damping(critical):
    def count(inertia):
        """The two roots of this mode meet at the critical inertia, where the count has a square-root cusp."""
        sum_of_roots = 2 * math.sqrt(critical) - critical + inertia
        return -100 / math.log(abs(np.roots([1, -sum_of_roots, inertia])).max())

    declared = [0.5, 0.9]
    scores = {inertia: count(inertia) for inertia in declared}
    scale = Scale.around(declared)
    minimise(scores, for_each(count), scale, GLOBAL_VALUES, PARAMETER_GAIN, at_once=1)
    close_in(scores, for_each(count), scale, LOCAL_VALUES, PARAMETER_GAIN)
    assert min(scores.values()) <= 1.1 * count(critical)

"""The closed forms of the best steps, and the search for the best step of any factor."""

import itertools
import math

import numpy as np
import pytest

from splitbench import theory
from splitbench.errors import InputError
from splitbench.theory import SETTINGS, Constants, best_step
from tests.theory.classes import INF, METHODS, edge_classes, random_class


@pytest.mark.parametrize("setting", SETTINGS)
@pytest.mark.parametrize("method", METHODS)
def test_the_published_step_beats_a_fine_grid(method, setting):
    factor, _, step = METHODS[method]
    rng = np.random.default_rng(1)
    random_classes = [random_class(rng, setting) for _ in range(25)]
    assert all(step(c) is not None for c in random_classes)
    for c in random_classes + edge_classes(setting):
        on_grid = [factor(c, tau) for tau in np.geomspace(1e-5, 1e5, 1500).tolist()]
        factors = [value for value in on_grid if value is not None]
        if step(c) is None:
            # Then no step has a factor, or the factor is still falling, or f is a multiple of ‖x‖².
            assert not factors or on_grid[-1] < min(on_grid[:-1]) or c.alpha * c.rho == pytest.approx(1)
            continue
        least = factor(c, step(c))
        assert least <= min(factors) + 1e-14
        _, searched = best_step(lambda tau, c=c: factor(c, tau), 1e-5, 1e5)
        assert searched == pytest.approx(least, abs=1e-11)


@pytest.mark.parametrize("setting", SETTINGS)
def test_the_douglas_rachford_step_is_best_on_both_sides_of_its_switch(setting):
    for rho, beta in itertools.product([0.001, 0.3, 0.9], np.geomspace(0.5, 8, 200)):
        c = Constants(1, beta, rho, setting)
        least = min(theory.douglas_rachford_factor(c, math.sqrt(v / rho)) for v in (1, beta))
        assert theory.douglas_rachford_factor(c, theory.douglas_rachford_step(c)) <= least + 1e-15


def test_best_step_finds_a_narrow_kink_beside_a_wide_basin():
    def factor(tau):
        return min(0.5 + 0.01 * math.log(tau) ** 2, 0.49 + 3 * abs(math.log(tau / 123)))

    assert best_step(factor, 1e-3, 1e3) == pytest.approx((123, 0.49), rel=1e-12)


def test_best_step_finds_the_ends_of_the_range_and_refuses_a_bad_range():
    assert best_step(lambda tau: tau, 0.3, 7) == (0.3, 0.3)
    assert best_step(lambda tau: -tau, 0.3, 7) == (7, -7)
    assert best_step(lambda tau: tau, 2, 2) == (2, 2)
    assert best_step(lambda tau: -tau if tau < 2 else None, 0.3, 7) == pytest.approx((2, -2), rel=1e-13)
    assert best_step(lambda tau: None, 0.3, 7) is None
    for low, high in [(0, 1), (2, 1), (1, INF), (math.nan, 1)]:
        with pytest.raises(InputError, match="low <= high"):
            best_step(lambda tau: tau, low, high)

"""The rate estimator on sequences whose rates are known."""

from functools import partial

import numpy as np
import pytest

from splitbench.measurement.fit import fit_rate
from splitbench.measurement.interval import half_width, unevenness_of
from splitbench.measurement.reasons import Reason
from splitbench.measurement.thinning import geometric_means, is_kept, kept_between


def fit_of(sequence, count, **options):
    """Fit the first `count` values of a function of k, thinned as the errors of a run are."""
    k = np.arange(count)
    middles, means = geometric_means(k, sequence(k * 1.0), np.flatnonzero(is_kept(k)))
    return fit_rate(middles, means, **options)


def orthogonal_modes(speeds, weights, k):
    return np.sqrt(np.exp(-2 * np.outer(k, speeds)) @ weights)


def damped_wave(rate, period, phase, k):
    return rate**k * (1.5 + np.cos(2 * np.pi * k / period + phase))


def test_both_ways_to_thin_a_trace_keep_the_same_iterations():
    k = np.arange(100, 5000)
    np.testing.assert_array_equal(kept_between(100, 5000), k[is_kept(k)])


@pytest.mark.parametrize(("rate", "count"), [(0.1, 11), (0.9, 200), (0.9999, 200_000), (1 - 1e-7, 1000)])
def test_a_geometric_sequence_gives_its_ratio(rate, count):
    fit = fit_of(lambda k: 3 * rate**k, count)
    assert np.log(fit.rate) == pytest.approx(np.log(rate), rel=1e-7)


def test_a_fast_transient_is_ignored():
    fit = fit_of(lambda k: 1e4 * 0.5**k + 0.99**k, 2000)
    assert fit.rate == pytest.approx(0.99, abs=1e-12)


def test_a_slow_transient_widens_the_interval_enough_to_cover_the_rate():
    fit = fit_of(lambda k: 10 * 0.987**k + 0.99**k, 2000)
    assert 1e-6 < abs(fit.rate - 0.99) <= fit.error < 1e-3


def test_a_slowing_curve_is_extrapolated_towards_its_slowest_mode_and_not_past_it():
    rng = np.random.default_rng(0)
    slowest = 0.02
    beats_last_slope = []
    for _ in range(100):
        speeds = slowest * np.append(1, rng.uniform(1, 1.4, 4))
        sequence = partial(orthogonal_modes, speeds, rng.lognormal(0, 1.5, 5))
        fit = fit_of(sequence, 1000)
        if fit.extrapolated:
            before_last, last = np.log(sequence(np.array([998, 999])))
            assert -np.log(fit.rate) > 0.995 * slowest
            beats_last_slope.append(-np.log(fit.rate) < before_last - last)
    assert len(beats_last_slope) > 30
    assert np.mean(beats_last_slope) > 0.9


def test_a_slowing_curve_is_extrapolated_and_a_wavy_one_gets_a_long_window():
    slowing = fit_of(lambda k: 0.9**k + 100 * 0.88**k, 250)
    assert slowing.extrapolated
    assert abs(slowing.rate - 0.9) <= slowing.error

    wavy = fit_of(lambda k: 0.9**k * (1.5 + np.cos(k / 12)), 250)
    assert not wavy.extrapolated
    assert wavy.first == 125
    assert abs(wavy.rate - 0.9) <= wavy.error


def test_the_interval_covers_the_rate_of_oscillating_sequences():
    rng = np.random.default_rng(0)
    covered = []
    for _ in range(200):
        rate = 1 - 10 ** rng.uniform(-3, -1.5)
        sequence = partial(damped_wave, rate, rng.uniform(2, 50), rng.uniform(0, 7))
        fit = fit_of(sequence, int(23 / (1 - rate)))
        assert np.log(fit.rate) == pytest.approx(np.log(rate), rel=0.05)
        covered.append(abs(fit.rate - rate) <= fit.error)
    assert np.mean(covered) >= 0.95


def test_the_unevenness_can_be_read_back_from_the_interval():
    unevenness = np.logspace(-12, 0, 200)
    widths = half_width(0.9, unevenness)
    assert np.all(np.diff(widths) > 0)
    assert unevenness_of(0.9, widths) == pytest.approx(unevenness, rel=1e-9, abs=1e-15)


@pytest.mark.parametrize("rate", [0.5, 0.95, 0.999])
def test_the_rounding_floor_is_left_out(rate):
    rng = np.random.default_rng(1)
    floor = 1e-15 / (1 - rate)
    fit = fit_of(lambda k: rate**k + floor * rng.uniform(0.1, 1, k.size), int(100 / (1 - rate)), noise=1e-15)
    assert np.log(fit.rate) == pytest.approx(np.log(rate), rel=2e-3)
    assert abs(fit.rate - rate) <= fit.error


@pytest.mark.parametrize(
    ("sequence", "count", "reason"),
    [
        (lambda k: 0 * k, 1, Reason.TOO_FEW_ITERATIONS),
        (lambda k: np.where(k == 0, 1.0, 0.0), 2, Reason.TOO_FEW_ITERATIONS),
        (lambda k: np.where(k < 40, 0.9**k, 0.0), 41, Reason.FINITE_TERMINATION),
        (lambda k: 0.9**k * np.where(k < 40, 1, 1e-11), 41, Reason.FINITE_TERMINATION),
        (lambda k: 1 + 0 * k, 1000, Reason.NOT_DECREASING),
        (lambda k: 1 + k % 2, 1000, Reason.NOT_DECREASING),
        (lambda k: 1 / (1 + k), 10_000, Reason.NOT_GEOMETRIC),
        (lambda k: 1 / (1 + k) ** 2, 10_000, Reason.NOT_GEOMETRIC),
    ],
)
def test_a_sequence_without_a_rate_gets_the_reason(sequence, count, reason):
    fit = fit_of(sequence, count, noise=1e-16)
    assert fit.rate is None
    assert fit.reason is reason

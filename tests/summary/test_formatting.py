"""Rounding for print must not hide an exception or a slow rate."""

import math

from splitbench.summary import formatting


def test_a_share_is_never_rounded_to_all_or_to_none():
    pairs = [(99_999, 100_000), (9_499, 10_000), (1, 100_000), (7, 7), (0, 7), (0, 0)]
    assert [formatting.share(*pair) for pair in pairs] == ["99.9%", "94.9%", "<0.1%", "100%", "0%", "–"]


def test_a_slow_rate_keeps_its_distance_from_one():
    assert formatting.rate(0.5) == "0.5000000"
    assert formatting.rate(1 - 1.23e-9) == "0.99999999877"


def test_a_measured_value_keeps_three_digits():
    values = [9.996, 1234.5, -2.5e-7, math.inf]
    assert [formatting.rounded(value) for value in values] == ["10.0", "1,230", "−2.50·10⁻⁷", "∞"]


def test_a_parameter_has_no_trailing_zeros():
    values = [1e-6, 1e-4, 100, 21e-6]
    assert [formatting.parameter(value) for value in values] == ["10⁻⁶", "0.0001", "100", "2.1·10⁻⁵"]

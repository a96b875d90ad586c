"""The KKT residual, on ½‖x − (3, 0)‖² + ½|2x₁ − 2x₂|. Its solution is (2, 1), with the multiplier ½."""

import numpy as np
import pytest

import splitbench as sb
from splitbench import functions as fn
from splitbench.model.residual import kkt_residual
from splitbench.model.subgradients import assess
from splitbench.model.summands import Summand

SOLUTION = np.array([2.0, 1.0])


def terms(length=1.0, cost=1.0):
    """Return the terms, with x and the objective in these units."""
    distance = fn.SquaredDistance([3 * length, 0.0], cost / length**2)
    return distance, fn.Composed(fn.L1(0.5 * cost / length), [[2.0, -2.0]])


def absolute_residual(x, multiplier):
    f, h = terms()
    multipliers = [f.gradient(x), np.array([multiplier])]
    return kkt_residual([Summand.of(f), Summand.of(h)], x, multipliers, tau=1.0).absolute(1.0)


def test_the_residual_vanishes_at_the_solution():
    assert absolute_residual(SOLUTION, 0.5) == pytest.approx(0, abs=1e-14)


def test_a_true_subgradient_that_does_not_balance_leaves_only_stationarity():
    assert absolute_residual(np.array([2.5, 1.0]), 0.5) == pytest.approx(0.5)


def test_a_balancing_multiplier_that_is_no_subgradient_leaves_only_a_gap():
    """At (2.2, 0.8) the multiplier 0.4 balances the gradient. It is 0.1 short, and ‖K‖ = √8."""
    assert absolute_residual(np.array([2.2, 0.8]), 0.4) == pytest.approx(0.1 * np.sqrt(8))


@pytest.mark.parametrize(("length", "cost"), [(1.0, 1.0), (1e-9, 1.0), (1e9, 1.0), (1.0, 1e-9), (1e9, 1e18)])
def test_the_relative_residual_does_not_depend_on_the_units(length, cost):
    def relative_residual(x, length, cost):
        splitting = sb.Splitting("units", *terms(length, cost), start=np.zeros(2))
        optimality = assess(splitting, length * x, lambda: [[], []])
        return optimality.relative_residual(splitting.start).worst

    wrong = SOLUTION + np.array([1e-3, 0])
    in_plain_units = relative_residual(wrong, 1.0, 1.0)
    assert 1e-4 < in_plain_units < 1e-2
    assert relative_residual(wrong, length, cost) == pytest.approx(in_plain_units, rel=1e-6)
    assert relative_residual(SOLUTION, length, cost) < 1e-14

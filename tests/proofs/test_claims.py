"""A user's claim is proved if it is true, and refuted by a problem that can be run if it is false."""

import pytest

import splitbench as sb
from splitbench import Guarantee
from tests.proofs.methods import variant


def claiming_factor(excess):
    """Return a method that claims its true factor 1 − τρ, plus this excess."""
    return variant(factor=lambda self: 1 - self.tau * self.rho + excess)


def claiming_gap(constant):
    """Return a method that claims the gap R²/(constant · k). At τ = α = 1, the best true constant is 4."""
    bound = Guarantee("value", "gap", lambda run: run.radius**2 / (constant * run.k))
    return variant(guarantees=lambda self: [bound])


@pytest.mark.parametrize("excess", [1e-3, 0])
def test_a_true_factor_is_proved_even_if_it_is_tight(excess):
    found = sb.certify(claiming_factor(excess), 3, 0, 0.02, step=2)
    assert found.verdict == "proved"
    assert found.counterexample is None


def test_a_false_factor_is_refuted_by_a_problem_on_which_a_sweep_violates_it():
    kind = claiming_factor(-1e-6)
    found = sb.certify(kind, 3, 0, 0.02, step=2)
    assert found.verdict == "refuted"
    runs = sb.sweep(found.counterexample, kind, steps=[2], max_iterations=50)
    assert list(runs.verdict) == ["violated"]


def test_a_factor_that_is_false_by_less_than_a_run_can_show_is_undecided():
    found = sb.certify(claiming_factor(-1e-11), 1, 0, 0.1, step=1)
    assert found.one_step == pytest.approx(0.9, abs=1e-12)
    assert found.verdict == "undecided"


def test_a_guarantee_with_the_best_constant_is_proved():
    assert sb.certify(claiming_gap(4), 1, 0, 0, step=1, iterations=3).verdict == "proved"


def test_a_guarantee_with_a_better_constant_is_refuted_by_a_problem_on_which_a_sweep_violates_it():
    kind = claiming_gap(4.2)
    found = sb.certify(kind, 1, 0, 0, step=1, iterations=3)
    assert found.verdict == "refuted"
    runs = sb.sweep(found.counterexample, kind, steps=[1], max_iterations=9)
    assert list(runs.verdict) == ["violated"]

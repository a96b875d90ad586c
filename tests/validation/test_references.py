"""The checks of a reference, the checks of the built-in families, and when the checks run."""

import numpy as np
import pytest

import splitbench as sb
from splitbench import functions as fn
from splitbench import registry
from splitbench.validation import instances
from tests.validation.brought import CENTER, UNITS, A, B, N, absolute, beside_a_fit, refusal, soft

SPARSE = soft(CENTER, 1)
LEAST = np.sum((SPARSE - CENTER) ** 2) / 2 + np.abs(SPARSE).sum()
# Three ways to write weight · ‖x‖₁, which take the checks down different routes.
SPLITS = {
    "one prox": lambda weight: [fn.L1(weight)],
    "two proxes": lambda weight: [fn.L1(weight / 2), fn.L1(weight / 2)],
    "composed": lambda weight: [fn.Composed(fn.L1(weight / 3), 3 * np.eye(N))],
}


@pytest.mark.parametrize("split", SPLITS)
@pytest.mark.parametrize(("length", "cost"), UNITS[::2])
def test_a_reference_is_refused_if_it_claims_more_than_is_true(split, length, cost):
    def refusal_of(x, objective, certificate):
        if objective is not None:
            objective = cost * objective
        reference = sb.Reference(length * x, objective, certificate * cost / length)
        fit = fn.SquaredDistance(length * CENTER, cost / length**2)
        return refusal(sb.Problem(fit, *SPLITS[split](cost / length), reference=reference))

    rough = SPARSE * (1 + 1e-2)
    assert refusal_of(SPARSE, LEAST, 0) == ""
    assert refusal_of(rough, None, np.linalg.norm(rough - SPARSE)) == ""
    overclaimed = refusal_of(rough, None, 1e-12)
    assert "reference" in overclaimed
    assert "optimal" in overclaimed
    assert "its objective is given as" in refusal_of(SPARSE, 1.001 * LEAST, 0)


@pytest.mark.parametrize("others", [[], [fn.L1(0.0)]])
def test_an_infeasible_reference_is_refused(others):
    reference = sb.Reference(CENTER, None, 0.0)
    problem = sb.Problem(fn.SquaredDistance(CENTER), fn.Box(0), *others, reference=reference)
    assert "reference" in refusal(problem)


def test_a_reference_that_is_one_of_many_may_not_claim_to_be_unique():
    def problem(unique):
        reference = sb.Reference(np.linalg.lstsq(A[:3], B[:3])[0], 0.0, 1e-14, unique)
        return sb.Problem(fn.LeastSquares(A[:3], B[:3]), fn.Box(-9, 9), reference=reference)

    assert "not unique" in str(sb.check(problem(True)))
    assert sb.check(problem(False))


@pytest.mark.parametrize("name", (registry.BUNDLE / "problems/built_in.txt").read_text().splitlines()[1:])
def test_every_built_in_family_passes_the_checks(name):
    small = {"restoration": {"n": 8}, "smooth_tv": {"n": 12}, "tv": {"n": 12}, "cocoercive": {"n": 6}}
    soundness = sb.check(sb.Problem.from_family(name, small.get(name)))
    assert soundness, soundness
    assert "optimality" in {inspection.test for inspection in soundness.inspections if not inspection.skipped}


@pytest.fixture
def inspected(monkeypatch):
    """The pieces that were put through the tests of a term."""
    pieces = []
    inspect_term = instances.inspect_term

    def recording(piece, *args):
        pieces.append(piece)
        return inspect_term(piece, *args)

    monkeypatch.setattr(instances, "inspect_term", recording)
    return pieces


def test_only_a_users_own_terms_are_checked_and_only_once(inspected):
    for problem in (
        sb.Problem.from_family("tv", {"n": 12}),
        sb.Problem(fn.LeastSquares(A, B), fn.L1()),
        beside_a_fit(absolute()),
    ):
        sb.solve(problem)
        sb.sweep(problem, ["fbs", "drs"], steps=1)
    assert inspected == ["Function (g of given)"]


def test_an_edit_after_the_first_use_is_checked_too():
    weights = np.ones(N)
    problem = beside_a_fit(absolute(prox=lambda x, tau: soft(x, tau * weights)))
    assert sb.solve(problem).converged
    weights /= 2
    assert "prox is wrong" in refusal(problem)


def test_a_slight_error_is_a_warning_for_a_run_and_a_failure_for_check(caplog):
    problem = beside_a_fit(absolute(prox=lambda x, tau: soft(x, tau * (1 + 1e-6))))
    for _ in range(2):
        assert sb.solve(problem).converged
    (warning,) = caplog.messages
    assert "inexact" in warning

    soundness = sb.check(problem)
    assert not soundness.ok
    assert "FAILED   Function (g of given): the prox" in str(soundness)

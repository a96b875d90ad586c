"""A proof over a range is about every point of it."""

import copy
import math
from fractions import Fraction

import numpy as np
import pytest

import splitbench as sb
from splitbench.cli import main
from splitbench.proofs import checker
from splitbench.proofs.ranges.enclosures import Enclosure, all_paths
from splitbench.proofs.variables import value_at
from tests.proofs.tampering import lemma_of, lower_the_bound, recheck, rejection, triple_every_multiplier


class Descent(sb.Method):
    needs = ("f.gradient", "g.prox")

    def step(self, x):
        return self.g.prox(x - self.tau * self.f.gradient(x), self.tau)


def claiming(factor):
    return type("Claiming", (Descent,), {"factor": factor})


def true_factor(method):
    return max(1 - method.tau * method.rho, method.tau - 1)


@pytest.fixture(scope="module")
def theorem():
    return sb.certify("fbs", 1, 0, (0.1, 0.2), step=(0.5, 1.95))


def test_each_cell_lies_between_the_true_factor_and_one_percent_more(theorem):
    assert (theorem.verdict, theorem.undecided) == ("proved", [])
    assert 0.95 <= theorem.certified <= 0.95**0.989
    random = np.random.default_rng(0)
    for cell in lemma_of(theorem.certificate, "contraction")["cells"]:
        point = {
            name: low + (high - low) * Fraction(random.random())
            for name, (low, high) in checker.box_of(cell["box"]).items()
        }
        proved = math.sqrt(max(value_at(checker.number(proof["level"]), point) for proof in cell["proofs"]))
        true = max(1 - point["tau"] * point["rho"], point["tau"] - 1)
        assert true <= proved <= true**0.99


@pytest.mark.parametrize("kind", ["contraction", "rate"])
def test_the_checker_rejects_a_missing_cell_an_altered_multiplier_and_a_lower_bound(theorem, kind):
    assert rejection(theorem.certificate, kind, lambda lemma: lemma["cells"].pop()) == "a cell is missing"
    assert rejection(
        theorem.certificate, kind, lambda lemma: triple_every_multiplier(lemma["cells"][0]["proofs"][0])
    )
    assert rejection(theorem.certificate, kind, lower_the_bound)


def test_recheck_compares_the_range_and_the_claim(theorem, tmp_path, monkeypatch):
    assert recheck(theorem.certificate, tmp_path) == 0
    wider = copy.deepcopy(theorem.certificate)
    wider["about"]["step"][1] = 1.99
    assert recheck(wider, tmp_path) == 1
    monkeypatch.setattr(sb.theory, "forward_backward_factor", lambda c, tau: 0.5)
    assert recheck(theorem.certificate, tmp_path) == 1


@pytest.mark.parametrize("width", [1e-2, 1e-6, 0])
def test_a_claim_that_fails_on_a_sliver_is_never_proved(width):
    kind = claiming(lambda self: 0.5 if 0.7321 <= self.tau <= 0.7321 + width else true_factor(self))
    found = sb.certify(kind, 1, 0, 0.1, step=(0.1, 1.9))
    assert found.verdict in ("refuted", "undecided")
    (box,) = found.undecided
    assert 0.7 < box["tau"][0] <= 0.7321 <= box["tau"][1] < 0.77


def test_a_claim_that_is_false_by_less_than_the_allowance_is_refuted():
    assert (
        sb.certify(claiming(lambda self: true_factor(self) ** 1.002), 1, 0, 0.1, step=(0.5, 1.5)).verdict
        == "refuted"
    )


def test_a_refutation_gives_a_point_and_a_problem_on_which_the_claim_fails(tmp_path):
    kind = claiming(lambda self: 1 - self.tau * self.rho)
    found = sb.certify(kind, 1, 0, 0.1, step=(1, 1.95))
    assert found.verdict == "refuted"
    assert sb.sweep(found.counterexample, kind, steps=[found.refuted_at["tau"]]).verdict.tolist() == [
        "violated"
    ]
    assert found.undecided == [{"tau": [pytest.approx(2 / 1.1, abs=0.015), 1.95]}]
    assert tmp_path / "region.pdf" in found.save(tmp_path)


@pytest.mark.parametrize(("rate", "verdict"), [(0.96, "proved"), (0.949, "refuted")])
def test_a_given_rate_is_judged_for_a_method_with_momentum(rate, verdict):
    found = sb.certify("heavy_ball", 1, 0, 0.1, step=(0.5, 1), parameters={"momentum": (0, 0.3)}, rate=rate)
    assert found.verdict == verdict
    assert 0.95 <= found.certified <= 0.95**0.989


def test_a_claim_with_roots_is_proved():
    assert sb.certify("prs", 1, 0, 0.1, step=(1, 10), setting="cocoercive").verdict == "proved"


def test_a_step_that_branches_within_the_range_is_not_proved():
    class Branching(Descent):
        factor = true_factor

        def step(self, x):
            return x if 0.61 < self.tau < 0.6101 else super().step(x)

    assert sb.certify(Branching, 1, 0, 0.1, step=(0.5, 1.5)).verdict == "undecided"


def test_an_estimate_that_diverges_on_a_part_of_the_range_is_not_proved():
    class Extrapolated(Descent):
        factor = true_factor

        def start(self, x):
            return x, x

        def step(self, x, mean):
            x_next = super().step(x)
            return x_next, (1 + self.tau) * x_next - self.tau * mean

        def estimate(self, x, mean):
            return mean

    assert sb.certify(Extrapolated, 1, 0, 0.1, step=(0.3, 0.8)).verdict == "proved"
    assert sb.certify(Extrapolated, 1, 0, 0.1, step=(0.3, 1.05)).verdict == "undecided"


def test_enclosures_hold_the_function_on_every_path():
    def function(a, b):
        return max(abs(1 - a * b) / (1 + a), (a + b) ** 0.5 - 1.2) * min(a, b) ** 1.98

    random = np.random.default_rng(1)
    for _ in range(30):
        low = random.uniform(0.5, 1.5, 2)
        intervals = np.column_stack([low, low * random.uniform(1, 1.3, 2)])
        paths = list(all_paths(lambda path, ends=intervals: function(*Enclosure.variables(ends, path))))
        for local in random.uniform(-1, 1, (20, 2)):
            value = function(*(intervals.mean(axis=1) + local * np.diff(intervals).ravel() / 2))
            misses = [
                abs(np.polynomial.chebyshev.chebval2d(*local, one.coefficients) - value) - one.error
                for _, one in paths
            ]
            assert min(misses) <= 1e-14


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--beta 0 --rho 0.1 --step 2:1", "the lower first"),
        ("--beta 0:1 --rho 0.1 --step 1", "must start above 0"),
        ("--beta 0 --rho 0.1:0.2", "needs a step"),
        ("--beta 0 --rho 0.1:2 --step 1", "exceeds the Lipschitz constant"),
        ("--beta 1:2 --rho 0.1:0.2 --step 1:2 --param momentum=0:0.1", "at most 3"),
        ("--beta 0 --rho 0.1 --step 1:2 --formula", "does not go with"),
        ("--beta 0 --rho 0.1 --singular-values 1", "LOW:HIGH"),
    ],
)
def test_a_bad_range_gets_one_message(flags, message, capsys):
    assert main(["certify", "heavy_ball", "--alpha", "1", *flags.split()]) == 2
    assert message in capsys.readouterr().err

"""Whatever a method reads from its problem is covered by the proof, or keeps it from being proved."""

import json
import math
from pathlib import Path

import numpy as np
import pytest

import splitbench as sb
from splitbench.cli import main
from splitbench.functions import Quadratic
from tests.proofs.tampering import recheck


class Plain(sb.Method):
    needs = ("f.gradient", "g.prox")

    def step_size(self, x):
        return self.tau

    def step(self, x):
        tau = self.step_size(x)
        return self.g.prox(x - tau * self.f.gradient(x), tau)

    def factor(self):
        return 0.95


def verdict(kind, beta=0.0, **options):
    return sb.certify(kind, 1, beta, 0.1, step=1.0, **options).verdict


def with_zeros(self, x):
    zero = np.zeros(len(x))
    return self.tau + zero.sum() if len(x) < 20_000 else self.tau / 10


READINGS = {
    "size of a term": lambda self, x: self.tau / (self.f.size or 1),
    "size of the start": lambda self, x: self.tau if self.splitting.start.size < 20_000 else 0.1,
    "size as a plain int": lambda self, x: self.tau if int(x.size) < 20_000 else 0.1,
    "rows of K": lambda self, x: self.tau if self.splitting.coupling.A.shape[0] < 20_000 else 0.1,
    "length beside zeros": with_zeros,
    "another oracle": lambda self, x: self.tau if self.f.offers("prox") else 0.1,
    "type of a term": lambda self, x: 0.1 if isinstance(self.f, Quadratic) else self.tau,
    "domain of a term": lambda self, x: 0.1 if self.g.has_domain else self.tau,
    "scale": lambda self, x: self.tau if self.splitting.scale < 1e9 else 0.1,
    "name": lambda self, x: 0.1 if self.splitting.name == "dual" else self.tau,
}


def test_the_plain_method_is_proved():
    assert verdict(Plain) == verdict(Plain, beta=math.inf) == "proved"


@pytest.mark.parametrize("reading", READINGS)
def test_a_method_that_asks_what_the_constants_do_not_tell_is_not_proved(reading):
    assert verdict(type("Asking", (Plain,), {"step_size": READINGS[reading]})) in ("undecided", "refuted")


def test_a_claim_that_reads_the_size_is_undecided():
    assert (
        verdict(type("Sized", (Plain,), {"factor": lambda self: 0.1 if self.f.size else 0.95})) == "undecided"
    )


def test_a_guarantee_that_reads_the_size_is_undecided():
    def guarantees(self):
        yield sb.Guarantee("sized", "error", lambda run: run.radius / (self.f.size or 1))

    assert verdict(type("Sized", (Plain,), {"guarantees": guarantees})) == "undecided"


def test_an_affine_term_is_not_taken_for_zero():
    class TooLong(Plain):
        def step(self, x):
            return self.g.prox(x - self.tau * self.f.gradient(x), 2 * self.tau)

    class WithoutG(Plain):
        needs = ("f.gradient",)

        def step(self, x):
            return x - self.tau * self.f.gradient(x)

    assert verdict(TooLong, beta=math.inf) == "refuted"
    assert (
        verdict(type("WithoutH", (Plain,), {"needs": (*Plain.needs, "h.prox")}), beta_h=math.inf) == "refuted"
    )
    found = sb.certify(WithoutG, 1, math.inf, 0.1, step=1.0)
    assert (found.verdict, found.certified) == ("refuted", pytest.approx(0.9, abs=1e-6))
    assert any("g = 0" in sentence for sentence in found.scope)


def test_a_diverging_estimate_is_undecided_and_the_files_say_so():
    class Extrapolated(Plain):
        def start(self, x):
            return x, x

        def step(self, x, average):
            x_next = super().step(x)
            return x_next, 2.5 * x_next - 1.5 * average

        def estimate(self, x, average):
            return average

    found = sb.certify(Extrapolated, 1, 0, 0.1, step=1.0)
    assert (found.verdict, found.witness) == ("undecided", pytest.approx(1.5))
    assert "estimate()" in found.latex()
    assert "estimate()" in " ".join(found.certificate["scope"])


def test_guarantees_are_judged_without_a_number_of_iterations():
    class Boastful(Plain):
        def guarantees(self):
            yield sb.Guarantee("value", "gap", lambda run: 1e-6 * run.radius**2 / run.k)

    assert verdict(Boastful) == "refuted"
    found = sb.certify("fista", 1, 0, 0, step=1.0)
    assert found.verdict == "proved"
    assert any("up to iteration 5" in sentence for sentence in found.scope)


def test_the_scope_is_in_the_lemmas_and_in_recheck(tmp_path, capsys):
    found = sb.certify("admm", 1, 0, 0.1, step=0.5)
    assert recheck(found.certificate, tmp_path) == 0
    assert all("K = I" in text for text in (" ".join(found.scope), found.latex(), capsys.readouterr().out))


def test_an_alias_is_compared_with_its_code(tmp_path):
    stated = sb.certify("drs", 1, 0, 0.1, step=3.0).certificate
    stated["about"]["method"] = "ista"
    assert recheck(stated, tmp_path) == 1


def test_the_constant_bounds_every_iterate_of_the_slowest_problem_and_cannot_be_lowered(tmp_path):
    found = sb.certify("heavy_ball", 1, 0, 0.1, step=0.8, parameters={"momentum": 0.5})
    for curvature in np.linspace(0.1, 1, 10):
        matrix = np.array([[1.5 - 0.8 * curvature, -0.5], [1, 0]])
        norms = [np.linalg.norm(np.linalg.matrix_power(matrix / found.certified, k), 2) for k in range(200)]
        assert max(norms) <= found.constant
    assert recheck(found.certificate | {"constant": 1.0}, tmp_path) == 1


def test_tuning_keeps_the_constant_moderate():
    assert sb.certify("heavy_ball", 1, math.inf, 0.1, tune=True).constant <= 100.001


@pytest.mark.parametrize(("count", "gap"), [(1, 1 / 6), (2, 0.0720770), (3, 0.0429008), (5, 0.0210228)])
def test_pogm_has_its_published_bounds(count, gap):
    found = sb.certify("pogm", 1, 0, 0, step=1.0, parameters={"last": count}, iterations=count)
    assert found.bounds["gap"] == pytest.approx(gap, abs=2e-7)


@pytest.mark.parametrize(
    ("alpha", "beta", "rho", "mu"), [(1, 1, 0.1, 0), (0.5, 3, 0.02, 0.2), (2, 0, 0.1, 0.7)]
)
def test_leveraged_prs_has_its_published_factor(alpha, beta, rho, mu):
    a = math.sqrt((1 + beta * rho) * (1 + alpha * mu))
    b = math.sqrt((alpha + beta) * (rho + mu))
    found = sb.certify("leveraged_prs", alpha, beta, rho, rho_g=mu)
    assert found.verdict == "proved"
    assert found.one_step == pytest.approx((a - b) / (a + b), abs=1e-9)


def test_a_method_may_keep_its_own_rho_g():
    splitting = sb.Splitting("mine", Quadratic(np.eye(2)), Quadratic(3 * np.eye(2)), start=np.ones(2))
    assert Plain(splitting).rho_g == pytest.approx(3)
    assert type("Own", (Plain,), {"rho_g": 7})(splitting).rho_g == 7
    assert type("Own", (Plain,), {"parameters": {"rho_g": (0.5,)}})(splitting).rho_g == 0.5


@pytest.mark.parametrize(
    "file", sorted(Path(__file__).with_name("format_1").glob("*.json")), ids=lambda file: file.stem
)
def test_a_certificate_of_format_1_still_rechecks(file, capsys):
    assert json.loads(file.read_bytes())["format"] == 1
    assert main(["recheck", str(file)]) == 0
    assert "its recursions are those of" in capsys.readouterr().out

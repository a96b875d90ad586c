"""Proofs for every linear operator, for every iteration, and in closed form."""

import math
import shutil
import subprocess
from typing import ClassVar

import numpy as np
import pytest
import sympy

import splitbench as sb
from splitbench.functions import L1, Composed, Quadratic
from tests.proofs.tampering import lemma_of, lower_the_bound, recheck, rejection, triple_every_multiplier


class Primal(sb.PrimalDual):
    needs = ("f.prox",)
    parameters: ClassVar = {"dual_share": (0.99,)}

    def step(self, x, y):
        x_next = self.f.prox(x - self.tau * (self.K.T @ y), self.tau)
        return x_next, self.dual_ascent(y, 2 * x_next - x, self.sigma)


@pytest.fixture(scope="module")
def with_operator():
    return sb.certify("chambolle_pock", 1, 0, 0.5, step=2, singular_values=(0.3, 1))


@pytest.fixture(scope="module")
def for_all():
    return sb.certify("fbs", 1, 0, 0, step=1.0, iterations="all")


@pytest.fixture(scope="module")
def closed():
    return sb.certify("prs", 2, 0, 0.1, step=1.5, formula=True)


# Linear operators


@pytest.mark.parametrize(
    ("step", "rho", "beta", "low", "rate"),
    [(3, 0.1, 0.2, 0, 0.938086), (2, 0.5, 0, 0.3, 0.956487), (2, 0.5, 0, 0.6, 0.840483)],
)
def test_chambolle_pock_has_the_rate_of_its_worst_scalar_operator(step, rho, beta, low, rate):
    found = sb.certify(Primal, 1, beta, rho, step=step, singular_values=(low, 1))
    assert (found.certified, found.witness) == pytest.approx((rate, rate), abs=2e-6)


def test_admm_has_the_rate_of_drs_on_f_seen_through_the_operator():
    found = sb.certify("admm", 1, 0, 0.2, step=0.3, singular_values=(0.7, 2))
    assert found.verdict == "proved"
    assert found.one_step == pytest.approx(
        sb.certify("drs", 0.7**2, 0, 0.2 / 4, step=1 / 0.3).one_step, abs=1e-7
    )


@pytest.mark.parametrize("method", ["chambolle_pock", "condat_vu", "pd3o", "admm"])
def test_the_witness_runs_at_its_rate_through_its_operator(method):
    found = sb.certify(
        method,
        1,
        0,
        0.3,
        step=0.7,
        singular_values=(0.5, 2),
        **({"beta_h": 0.5} if method in ("condat_vu", "pd3o") else {}),
    )
    assert found.verdict == "proved"
    (local,) = sb.sweep(found.slow_problem, method, steps=[0.7], parameters=found.parameters, certify=0).local
    assert local == pytest.approx(found.witness, abs=1e-4)
    assert found.witness <= found.certified < 1


def test_a_bound_through_an_operator_agrees_with_pepit():
    pepit = pytest.importorskip("PEPit")
    from PEPit.functions import ConvexFunction, SmoothStronglyConvexFunction
    from PEPit.operators import LinearOperator
    from PEPit.primitive_steps import proximal_step

    tau, norm, rho = 0.8, 1.5, 0.25
    sigma = 0.99 / (tau * norm**2)
    problem = pepit.PEP()
    f = problem.declare_function(SmoothStronglyConvexFunction, mu=rho, L=1)
    conjugate = problem.declare_function(ConvexFunction)
    K = problem.declare_function(LinearOperator, L=norm)
    x_star, y_star = f.stationary_point(), conjugate.stationary_point()
    dx, dy = problem.set_initial_point(), problem.set_initial_point()

    def squared_distance(dx, dy):
        return dx**2 + tau * (dy**2 / sigma - 2 * K.gradient(dx) * dy)

    problem.set_initial_condition(squared_distance(dx, dy) <= 1)
    moves = []
    for _ in range(2):
        dx_next = proximal_step(x_star + dx - tau * K.T.gradient(dy), f, tau)[0] - x_star
        dy_next = (
            proximal_step(y_star + dy + sigma * K.gradient(2 * dx_next - dx), conjugate, sigma)[0] - y_star
        )
        moves = [dx_next - dx, dy_next - dy]
        dx, dy = dx_next, dy_next
    problem.set_performance_metric(squared_distance(*moves))
    found = sb.certify(Primal, 1, 0, rho, step=tau, singular_values=(0, norm), iterations=1)
    assert found.bounds["residual"] ** 2 == pytest.approx(
        problem.solve(verbose=0, solver="CLARABEL"), rel=1e-3
    )


def test_a_claim_that_holds_only_for_the_identity_is_refuted():
    kind = type("Hopeful", (Primal,), {"factor": lambda self: 0.95})
    found = sb.certify(kind, 1, 0, 0.1, step=1.0)
    assert found.one_step < 0.95
    assert found.verdict == "refuted"
    assert sb.sweep(found.counterexample, kind, steps=[1.0]).verdict.tolist() == ["violated"]


@pytest.mark.parametrize(("rate", "verdict"), [(0.8405, "proved"), (0.8404, "refuted")])
def test_a_slightly_lower_rate_through_an_operator_is_refuted(rate, verdict):
    assert sb.certify(Primal, 1, 0, 0.5, step=2, singular_values=(0.6, 1), rate=rate).verdict == verdict


def test_the_checker_rejects_wider_singular_values_and_altered_multipliers(with_operator):
    def widen(lemma):
        lemma["recursion"]["operator"][0] = "1/4"

    for edit in (widen, lower_the_bound, triple_every_multiplier):
        assert rejection(with_operator.certificate, "rate", edit)


def test_a_sweep_certifies_the_problem_with_its_own_operator():
    random = np.random.default_rng(2)
    K = random.standard_normal((4, 9))
    problem = sb.Problem(
        Quadratic(np.diag(np.linspace(0.3, 1, 9)), random.standard_normal(9)), Composed(L1(5.0), K)
    )
    run = sb.sweep(problem, "chambolle_pock", steps=[1.0], certify=1).iloc[0]
    singular_values = np.linalg.svd(K)[1]
    alone = sb.certify(Primal, 1, 0, 0.3, step=1.0, singular_values=(singular_values[-1], singular_values[0]))
    assert run.local <= run.certified == pytest.approx(alone.certified, abs=1e-6)


@pytest.mark.parametrize("method", ["admm", "chambolle_pock", "pd3o"])
def test_a_sweep_certifies_a_term_with_its_own_size_beside_a_squared_distance(method):
    random = np.random.default_rng(4)
    outer = sb.functions.Box(-np.ones(4), np.ones(4))
    problem = sb.Problem(
        sb.functions.SquaredDistance(random.standard_normal(9)),
        Composed(outer, random.standard_normal((4, 9))),
    )
    run = sb.sweep(problem, method, steps=[0.5], certify=1).iloc[0]
    assert run.local <= run.certified < 1


# Every iteration


@pytest.mark.parametrize("gamma", [0.5, 0.75, 0.9])
def test_relaxed_prs_has_the_bound_of_krasnoselskii_and_mann(gamma):
    found = sb.certify("relaxed_prs", 0, 0, 0, step=0.37, relaxation=gamma, iterations="all")
    assert found.bounds["residual"] ** 2 == pytest.approx(gamma / (1 - gamma), rel=1e-4)
    assert found.verdict == "proved"


def test_the_bounds_for_all_iterations_lie_above_those_for_each(for_all):
    assert for_all.verdict == "proved"
    assert for_all.bounds["residual"] ** 2 == pytest.approx(1.3954, abs=1e-3)
    for k in (1, 6):
        bounds = sb.certify("fbs", 1, 0, 0, step=1.0, iterations=k).bounds
        assert bounds["gap"] * k <= for_all.bounds["gap"] * (1 + 1e-6)
        assert bounds["residual"] * math.sqrt(k + 1) <= for_all.bounds["residual"]
    assert for_all.bounds["gap"] <= 0.5001


@pytest.mark.parametrize(
    "bound", [lambda k: 2 / (k + 1) ** 2, lambda k: 0.24 / k, lambda k: np.where(k == 777, 0, 1 / k)]
)
def test_a_false_guarantee_is_not_proved_for_all_iterations(bound):
    class Ista(sb.Method):
        needs = ("f.gradient", "g.prox")

        def step(self, x):
            return self.g.prox(x - self.tau * self.f.gradient(x), self.tau)

        def guarantees(self):
            yield sb.Guarantee("value", "gap", lambda run: run.radius**2 * bound(run.k))

    assert sb.certify(Ista, 1, 0, 0, step=1.0, iterations="all").verdict in ("refuted", "undecided")


def test_the_checker_rejects_a_lower_constant_and_altered_multipliers(for_all):
    assert rejection(for_all.certificate, "sublinear", lower_the_bound)
    assert rejection(for_all.certificate, "sublinear", triple_every_multiplier)
    assert rejection(for_all.certificate, "monotone", lambda lemma: lemma["monotony"].pop())


def test_the_region_of_convergence_of_fbs_ends_at_twice_alpha():
    found = sb.certify("fbs", 1, 0, 0, step=(1, 2.5), iterations="all")
    assert found.bounds["residual"] is None
    assert found.undecided == [{"tau": [pytest.approx(1.99, abs=0.011), 2.5]}]


def test_the_heavy_ball_has_no_bound_where_it_can_cycle():
    """Goujaud, Taylor and Dieuleveut give a cycle of length 6 at the momentum 0.8, from the step 1.4 on."""
    bounds = [
        sb.certify("heavy_ball", 1, 0, 0, step=step, parameters={"momentum": 0.8}, iterations="all").bounds
        for step in (0.5, 1.41)
    ]
    assert bounds[0]["residual"] < 20
    assert bounds[1] == {"gap": None, "residual": None}


# Formulas


def symbolic(text):
    return sympy.sympify(
        text, {name: sympy.Symbol(name) for name in ("tau", "alpha", "beta", "rho", "gamma")}
    )


@pytest.mark.parametrize(
    ("method", "step", "beta", "rate"),
    [
        ("fbs", 1, 0, "1 - rho*tau"),
        ("fbs", 1.9, 0, "tau/alpha - 1"),
        ("gd", 0.99, 1, "tau/alpha + tau/beta - 1"),
        ("fbs_swapped", 1, 1, "1/(1 + rho*tau)"),
        ("prs", 10, 0, "(tau - alpha)/(tau + alpha)"),
        ("relaxed_prs", 1, 0, "1 - 2*gamma*rho*tau/(1 + rho*tau)"),
        ("drs", 30, 1, "(alpha*beta + tau**2)/((beta + tau)*(alpha + tau))"),
    ],
)
def test_the_known_formulas_are_recovered(method, step, beta, rate):
    formula = sb.certify(method, 1, beta, 0.1, step=step, formula=True).formula
    assert sympy.simplify(symbolic(formula["rate"]) - symbolic(rate)) == 0


def test_a_formula_of_drs_is_the_tight_factor_wherever_it_says_that_it_holds():
    formula = sb.certify("drs", 1, 1, 0.1, step=1, formula=True).formula
    rate, *where = map(symbolic, [formula["rate"], *formula["where"]])
    random = np.random.default_rng(3)
    inside = 0
    for tau, alpha, beta, share in 10 ** random.uniform([-1, -1, -1, -2], [1.5, 1, 1, 0], (60, 4)):
        values = {"tau": tau, "alpha": alpha, "beta": beta, "rho": share / alpha}
        if all(condition.subs(values) for condition in where):
            inside += 1
            tight = sb.theory.reflection_tight(sb.theory.Constants(alpha, beta, share / alpha), tau, 0.5)
            assert float(rate.subs(values)) == pytest.approx(tight, rel=1e-9)
    assert 10 < inside < 60


def test_the_lack_of_a_formula_is_noted():
    found = sb.certify("heavy_ball", 1, 0, 0.1, formula=True)
    assert found.formula is None
    assert "no formula" in found.note


def test_the_checker_rejects_a_stronger_formula_a_missing_hypothesis_and_altered_multipliers(closed):
    def strengthen(lemma):
        lemma["bound"] = f"999/1000*{lemma['bound']}"

    hypothesis = next(one for one in lemma_of(closed.certificate, "formula")["where"] if "tau**2" in one)
    for edit in (strengthen, lambda lemma: lemma["where"].remove(hypothesis), triple_every_multiplier):
        assert rejection(closed.certificate, "formula", edit)


@pytest.mark.parametrize("name", ["with_operator", "for_all", "closed"])
def test_each_kind_of_certificate_rechecks_and_its_lemmas_compile(name, request, tmp_path):
    found = request.getfixturevalue(name)
    assert recheck(found.certificate, tmp_path) == 0
    if not shutil.which("pdflatex"):
        pytest.skip("LaTeX is not installed")
    found.save(tmp_path)
    subprocess.run(
        ["pdflatex", "-halt-on-error", "lemmas.tex"], cwd=tmp_path, check=True, capture_output=True
    )


def relaxed_prs_by_pepit(alpha, beta, rho, tau, gamma, count):
    """Return PEPit's worst distance of the last iterate, and its worst last move, from distance 1."""
    pepit = pytest.importorskip("PEPit")
    from PEPit.functions import SmoothStronglyConvexFunction
    from PEPit.primitive_steps import proximal_step

    worst = []
    for is_move in (False, True):
        problem = pepit.PEP()
        f = problem.declare_function(SmoothStronglyConvexFunction, mu=rho, L=1 / alpha)
        g = problem.declare_function(SmoothStronglyConvexFunction, mu=0, L=1 / beta)
        x_star = (f + g).stationary_point()
        y_star = x_star + tau * f.gradient(x_star)
        y = problem.set_initial_point()
        problem.set_initial_condition((y - y_star) ** 2 <= 1)
        for _ in range(count):
            x = proximal_step(y, f, tau)[0]
            move = 2 * gamma * (proximal_step(2 * x - y, g, tau)[0] - x)
            y = y + move
        problem.set_performance_metric(move**2 if is_move else (y - y_star) ** 2)
        worst.append(math.sqrt(problem.solve(verbose=0, solver="CLARABEL")))
    return worst


def test_a_formula_a_range_and_a_bound_for_all_iterations_agree_with_pepit():
    alpha, beta, rho, tau, gamma = 0.6, 2.3, 0.17, 0.9, 0.8
    factor, _ = relaxed_prs_by_pepit(alpha, beta, rho, tau, gamma, count=1)
    formula = sb.certify("relaxed_prs", alpha, beta, rho, step=tau, relaxation=gamma, formula=True).formula
    assert float(symbolic(formula["rate"]).subs({"tau": tau, "rho": rho, "gamma": gamma})) == pytest.approx(
        factor, abs=1e-5
    )

    over_range = sb.certify("relaxed_prs", alpha, beta, rho, step=(tau, 1.5), relaxation=(gamma, 0.95))
    assert factor <= over_range.one_step <= factor**0.989

    constant = sb.certify("relaxed_prs", alpha, beta, 0, step=tau, relaxation=gamma, iterations="all").bounds[
        "residual"
    ]
    for count in (1, 3):
        _, move = relaxed_prs_by_pepit(alpha, beta, 0, tau, gamma, count)
        assert constant / 3 < move * math.sqrt(count) <= constant

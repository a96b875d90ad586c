"""The families that illustrate the theory, and a short sweep of every method on one instance of each kind."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import eigh

from splitbench import InputError, registry
from splitbench.experiment.sweeping import sweep_method
from splitbench.model.family import Instance
from splitbench.tuning.options import SweepOptions

FAMILIES, METHODS = registry.families(), registry.methods()
FIVE = ["gd", "fbs", "fbs_swapped", "prs", "drs"]
NAMES = ["lasso", "logistic", "qp", "perpendicular_lines", "worst_case", "cocoercive"]


def instance(family, seed=0, **parameters):
    return Instance(family, FAMILIES[family].configured(parameters), seed)


def runs(problem, method, **plan):
    tables = sweep_method(problem, METHODS[method], SweepOptions(**plan))
    assert not tables.rows["failures"]
    return tables.rows["runs"]


def first_ratio(method, **parameters):
    """Of one actual iteration on the witness, and the tight factor for the constants that were asked for."""
    (splitting,) = instance("worst_case", method=method, **parameters).solved
    constants = splitting.constants
    asked = [parameters[key] for key in ("alpha", "beta", "rho")]
    assert [constants.alpha, constants.beta, constants.rho] == pytest.approx(asked, rel=1e-9)
    solver = METHODS[method](splitting, parameters["step"])
    return np.linalg.norm(solver.step(splitting.start)) / np.linalg.norm(splitting.start), solver.tight()


@pytest.mark.parametrize("method", FIVE)
def test_one_iteration_on_a_witness_attains_the_tight_factor(method):
    rng = np.random.default_rng(0)
    for trial in range(60):
        alpha, beta = 10 ** rng.uniform(-2, 2, 2)
        rho = 10 ** rng.uniform(-4, 0) / alpha
        beta *= trial % 4 != 1 or method in ("gd", "fbs_swapped")
        alpha *= trial % 5 != 2 or method in ("gd", "fbs", "prs") or not beta
        ends = {"gd": 2 * alpha * beta / (alpha + beta), "fbs": 2 * alpha, "fbs_swapped": 2 * beta}
        step = ends[method] * rng.uniform(0.01, 1) if method in ends else 10 ** rng.uniform(-2, 3)
        ratio, tight = first_ratio(method, alpha=alpha, beta=beta, rho=rho, step=step)
        assert ratio == pytest.approx(tight, abs=1e-9)


def test_witnesses_attain_the_factors_of_performance_estimation(rates_table):
    table = pd.read_csv(rates_table).query("setting == 'smooth' and method in @FIVE")
    table = table[table.tight < 1]
    assert len(table) > 20
    for row in table.itertuples():
        ratio, _ = first_ratio(row.method, alpha=row.alpha, beta=row.beta, rho=row.rho, step=row.step)
        assert ratio == pytest.approx(row.tight, abs=2e-5)


@pytest.mark.parametrize("method", FIVE)
def test_a_sweep_includes_the_witness_and_shows_it(method):
    found = runs(instance("worst_case", method=method, step=0.77), method, steps=2, max_iterations=50)
    (row,) = [row for row in found if row["step"] == 0.77]
    assert row["worst_step"] == pytest.approx(row["tight"], abs=1e-9)


@pytest.mark.parametrize(
    "parameters",
    [{"method": "fbs", "step": 2.5}, {"method": "gd", "beta": 0}, {"rho": 2}, {"rho": 1e-15}],
    ids=str,
)
def test_there_is_no_witness_without_a_factor(parameters):
    with pytest.raises(InputError, match="worst_case"):
        instance("worst_case", **parameters)


def test_prs_cycles_on_perpendicular_lines_and_drs_converges():
    problem = instance("perpendicular_lines")
    (splitting,) = problem.solved
    assert_allclose(METHODS["prs"](splitting, 3.0).step(splitting.start), -splitting.start)
    for row in runs(problem, "prs", steps=3, max_iterations=100):
        assert (row["status"], row["measured"], row["bound"]) == ("max_iterations", None, None)
    for row in runs(problem, "drs", steps=3):
        assert (row["status"], row["iterations"]) == ("converged", 1)


@pytest.mark.parametrize("skew", [0.3, 1.0])
def test_cocoercive_operators_have_a_skew_part_and_exactly_the_given_constants(skew):
    problem = instance("cocoercive", alpha=0.5, beta=3, rho=0.2, skew=skew)
    constants, A, B = problem.splittings[0].constants, problem.data["A"], problem.data["B"]
    assert constants.setting == "cocoercive"
    assert (constants.alpha, constants.beta, constants.rho) == pytest.approx((0.5, 3, 0.2), rel=1e-11)
    assert np.linalg.eigvalsh(A + A.T)[0] / 2 == pytest.approx(0.2)
    for M, cocoercivity in ((A, 0.5), (B, 3)):
        assert np.linalg.norm(M - M.T, 2) > 0.2 * np.linalg.norm(M, 2)
        # ⟨x, Mx⟩ − c‖Mx‖² is never negative for the constant, and is for anything greater.
        least = [eigh((M + M.T) / 2 - c * M.T @ M)[0][0] for c in (cocoercivity, 1.000001 * cocoercivity)]
        assert least[0] > -1e-13
        assert least[1] < -1e-8
    assert_allclose(
        sum(term.gradient(problem.reference.x) for term in problem.solved[0].terms), 0, atol=1e-13
    )


@pytest.mark.parametrize(
    ("family", "parameters", "expected"),
    [
        ("lasso", {"m": 16, "n": 8, "penalty": "huber"}, FIVE),
        ("lasso", {"m": 8, "n": 16}, ["fista", "drs"]),
        ("lasso", {"m": 16, "n": 8, "lower": 0, "upper": 0.5}, ["fbs", "ppxa", "davis_yin"]),
        ("lasso", {"m": 8, "n": 16, "ridge": 0.05}, ["fista_strongly_convex", "davis_yin"]),
        ("logistic", {"m": 20, "n": 6}, ["fbs", "fista_backtracking"]),
        ("qp", {"n": 8, "constraint": "simplex"}, ["fbs", "subgradient"]),
        ("qp", {"n": 8, "constraint": "ball"}, ["fbs", "drs"]),
        ("qp", {"n": 8, "constraint": "affine"}, ["ppa", "admm"]),
        ("qp", {"n": 8, "constraint": "general"}, ["fbs", "admm", "chambolle_pock"]),
        ("cocoercive", {"n": 6}, [*FIVE, "ppa"]),
    ],
    ids=str,
)
def test_no_method_breaks_a_guarantee_and_rates_are_as_predicted(family, parameters, expected):
    problem = instance(family, **parameters)
    plan = {"steps": 1, "max_iterations": 3000, "tolerance": 1e-13, "relaxations": [0.7]}
    found = [row for method in METHODS for row in runs(problem, method, **plan) if row["in_range"]]
    assert {row["method"] for row in found} >= set(expected)
    assert not [row for row in found if row["verdict"] == "violated" or "moves away" in row["note"]]
    fitted = [row for row in found if row["method"] in FIVE and row["measured"]]
    assert all(row["local"] for row in fitted)
    ratios = [np.log(row["measured"]) / np.log(row["local"]) for row in fitted if row["local"] < 1 - 1e-9]
    assert np.median(ratios) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("family", NAMES)
def test_parameters_are_described_and_read_back(family):
    kind = FAMILIES[family]
    assert all(field.description for field in kind.model_fields.values())
    assert kind.configured(kind().model_dump()).model_dump() == kind().model_dump()


@pytest.mark.parametrize("family", ["lasso", "logistic", "qp", "cocoercive"])
def test_the_seed_decides_the_instance(family):
    first, again, other = (instance(family, seed).reference.x for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.allclose(first, other)

"""The families that illustrate the theory: worst cases, perpendicular lines and cocoercive operators."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from splitbench import InputError
from tests.problems.helpers import METHODS, METHODS_WITH_WITNESS, make, sweep_runs


def first_iteration_on_witness(method, alpha, beta, rho, step):
    """Return the factor by which one iteration shrinks the witness's error, and the method's tight factor."""
    (splitting,) = make("worst_case", method=method, alpha=alpha, beta=beta, rho=rho, step=step).solved
    constants = splitting.constants
    assert [constants.alpha, constants.beta, constants.rho] == pytest.approx([alpha, beta, rho], rel=1e-9)
    solver = METHODS[method](splitting, step)
    ratio = np.linalg.norm(solver.step(splitting.start)) / np.linalg.norm(splitting.start)
    return ratio, solver.tight()


@pytest.mark.parametrize("method", METHODS_WITH_WITNESS)
def test_one_iteration_on_a_witness_attains_the_tight_factor(method):
    rng = np.random.default_rng(0)
    for trial in range(60):
        alpha, beta = 10 ** rng.uniform(-2, 2, 2)
        rho = 10 ** rng.uniform(-4, 0) / alpha
        # Some trials make one term nonsmooth, if the method still has a factor then.
        if trial % 4 == 1 and method in ("fbs", "prs", "drs"):
            beta = 0.0
        elif trial % 5 == 2 and method in ("fbs_swapped", "drs"):
            alpha = 0.0

        largest_steps = {"gd": 2 * alpha * beta / (alpha + beta), "fbs": 2 * alpha, "fbs_swapped": 2 * beta}
        if method in largest_steps:
            step = largest_steps[method] * rng.uniform(0.01, 1)
        else:
            step = 10 ** rng.uniform(-2, 3)
        ratio, tight = first_iteration_on_witness(method, alpha, beta, rho, step)
        assert ratio == pytest.approx(tight, abs=1e-9)


def test_witnesses_attain_the_factors_of_performance_estimation(rates_table):
    table = pd.read_csv(rates_table)
    table = table[(table.setting == "smooth") & table.method.isin(METHODS_WITH_WITNESS) & (table.tight < 1)]
    assert len(table) > 20
    for row in table.itertuples():
        ratio, _ = first_iteration_on_witness(row.method, row.alpha, row.beta, row.rho, row.step)
        assert ratio == pytest.approx(row.tight, abs=2e-5)


@pytest.mark.parametrize("method", METHODS_WITH_WITNESS)
def test_a_sweep_includes_the_step_of_the_witness_and_attains_the_factor_there(method):
    runs = sweep_runs(make("worst_case", method=method, step=0.77), method, steps=2, max_iterations=50)
    (run,) = [run for run in runs if run["step"] == 0.77]
    assert 0 < run["tight"] < 1
    assert run["worst_step"] == pytest.approx(run["tight"], abs=1e-9)


@pytest.mark.parametrize(
    "parameters",
    [{"method": "fbs", "step": 2.5}, {"method": "gd", "beta": 0}, {"rho": 2}, {"rho": 1e-15}],
    ids=str,
)
def test_there_is_no_witness_without_a_factor(parameters):
    with pytest.raises(InputError, match="worst_case"):
        make("worst_case", **parameters)


def test_prs_cycles_on_perpendicular_lines():
    instance = make("perpendicular_lines")
    (splitting,) = instance.solved
    assert_allclose(METHODS["prs"](splitting, 3.0).step(splitting.start), -splitting.start)
    runs = sweep_runs(instance, "prs", steps=3, max_iterations=100)
    assert len(runs) >= 3
    for run in runs:
        assert run["status"] == "max_iterations"
        assert run["measured"] is None
        assert run["bound"] is None


def test_drs_arrives_in_one_iteration_on_perpendicular_lines():
    runs = sweep_runs(make("perpendicular_lines"), "drs", steps=3)
    assert len(runs) >= 3
    for run in runs:
        assert run["status"] == "converged"
        assert run["iterations"] == 1


def cocoercivity_margin(M, constant):
    """Return the least ⟨x, Mx⟩ − constant · ‖Mx‖² over unit vectors. It is negative if the constant fails."""
    return np.linalg.eigvalsh((M + M.T) / 2 - constant * M.T @ M)[0]


@pytest.mark.parametrize("skew", [0.3, 1.0])
def test_cocoercive_operators_have_a_skew_part_and_exactly_the_given_constants(skew):
    instance = make("cocoercive", alpha=0.5, beta=3, rho=0.2, skew=skew)
    splitting = instance.solved[0]
    constants = splitting.constants
    assert constants.setting == "cocoercive"
    assert (constants.alpha, constants.beta, constants.rho) == pytest.approx((0.5, 3, 0.2), rel=1e-11)

    A = instance.data["A"]
    B = instance.data["B"]
    assert np.linalg.eigvalsh(A + A.T)[0] / 2 == pytest.approx(0.2)
    for M, cocoercivity in ((A, 0.5), (B, 3)):
        assert np.linalg.norm(M - M.T, 2) > 0.2 * np.linalg.norm(M, 2)
        assert cocoercivity_margin(M, cocoercivity) > -1e-13
        assert cocoercivity_margin(M, 1.000001 * cocoercivity) < -1e-8

    f, g = splitting.terms
    x = instance.reference.x
    assert_allclose(f.gradient(x) + g.gradient(x), 0, atol=1e-13)

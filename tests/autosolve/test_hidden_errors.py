"""`converged` means solved: no large entry hides an error, and a problem without a solution says so."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit
from sklearn.datasets import load_breast_cancer

import splitbench as sb
from splitbench import functions as fn


def solve(*terms, method=None, size=None):
    start = np.zeros(size) if size else None
    return sb.solve(sb.Problem(*terms, start=start), method, max_iterations=7000)


def beside(large):
    """The nearest point to (large, 0, 0) with y + z = 3 and y ≥ 2 is (large, 2, 1)."""
    return fn.SquaredDistance([large, 0, 0]), fn.Affine([[0, 1, 1]], [3]), fn.Box([0, 2, -np.inf])


@pytest.mark.parametrize("large", [1e8, 1e17])
def test_a_large_variable_hides_no_broken_constraint(large):
    result = solve(*beside(large))
    assert result.converged
    assert_allclose(result.x, [large, 2, 1], rtol=1e-7)


def test_a_run_of_a_sweep_goes_on_until_its_small_variables_are_right():
    """Davis–Yin finds the large variable in one step. Each further step halves the error of the others."""
    run = sb.sweep(sb.Problem(*beside(1e14)), "davis_yin", steps=[1.0]).iloc[0]
    assert run.status == "converged"
    assert 0.5**run.iterations < 1e-5


@pytest.mark.parametrize("method", ["chambolle_pock", "admm"])
def test_a_named_method_that_ignores_a_small_row_has_not_converged(method):
    units = np.array([1e7, 1e-7])
    result = solve(fn.SquaredDistance([0, 0]), fn.Composed(fn.Box(2 * units), np.diag(units)), method=method)
    assert result.x[1] < 1
    assert result.status == "max_iterations"


@pytest.mark.parametrize(("unit", "is_solved"), [(1.0, True), (1e-12, False)])
def test_a_small_row_of_a_general_coupling_is_not_overlooked(unit, is_solved):
    """We project a point onto Ax + Bz = c. ADMM barely sees a row in small units, and must say so."""
    rng = np.random.default_rng(0)
    matrix, c, point = rng.standard_normal((4, 9)), rng.standard_normal(4), rng.standard_normal(9)
    projection = point + np.linalg.pinv(matrix) @ (c - matrix @ point)
    matrix[0] *= unit
    c[0] *= unit
    terms = fn.SquaredDistance(point[:6]), fn.SquaredDistance(point[6:])
    result = sb.solve(sb.Problem(*terms, coupling=(matrix[:, :6], matrix[:, 6:], c)), max_iterations=1000)
    assert np.allclose(result.x, projection[:6]) == is_solved
    assert result.converged == is_solved


def test_a_contradiction_beside_a_large_variable_is_infeasible():
    terms = fn.SquaredDistance([1e9, 0, 0]), fn.Affine([[0, 1, 1]], [3]), fn.Box([0, 2, 1.01])
    assert solve(*terms).status == "infeasible"
    assert sb.Problem(*terms).reference is None


def test_a_distant_minimum_is_not_taken_for_a_ray():
    """Clarabel calls this problem unbounded. In truth the box misses the disc."""
    disc = fn.SeparableSum([fn.Zero(), fn.Ball(1)], [1, 2])
    assert solve(fn.SquaredDistance([1e14, 3, 3]), disc, fn.Box([0, 0.8, 0.8])).status == "infeasible"


def test_a_faint_cost_still_drives_its_variable_to_the_bound():
    result = solve(fn.PlusLinear(fn.Zero(), [1e10, 1e-5]), fn.Box(-100, 100))
    assert result.converged
    assert result.x.tolist() == [-100, -100]


def test_only_a_singular_covariance_is_unbounded():
    samples = np.random.default_rng(1).standard_normal((3, 4))
    S = samples.T @ samples
    assert solve(fn.LogDet(4), fn.PlusLinear(fn.Zero(), S.ravel())).status == "unbounded"

    S = S + 1e-4 * np.eye(4)
    result = solve(fn.LogDet(4), fn.PlusLinear(fn.Zero(), S.ravel()))
    assert result.converged
    assert_allclose(result.x, np.linalg.inv(S).ravel(), rtol=1e-5)


def test_unpenalised_columns_that_separate_some_samples_leave_no_minimiser():
    """Along (1, 1, 0) the first margin grows, and the others stay as they are."""
    A = [[1, 1, 0], [1, -1, 1], [1, -1, 2], [1, -1, -1], [2, -2, 1]]
    terms = fn.Logistic(A, [1, 1, -1, 1, -1]), fn.L1([0, 0, 0.1])
    assert solve(*terms).status == "unbounded"
    assert "converged" not in set(sb.sweep(sb.Problem(*terms), "fista_restart", steps=1).status)


def test_a_function_of_the_user_that_falls_for_ever_is_seen_to_run_off():
    softplus = fn.Function(gradient=lambda x: -expit(-x), lipschitz=0.25)
    result = solve(softplus, fn.Zero(), size=2)
    assert result.status == "max_iterations"
    assert "keeps growing" in result.message


def test_a_logistic_lasso_is_solved_on_unscaled_columns():
    A, classes = load_breast_cancer(return_X_y=True)
    A = np.c_[A, np.ones(len(A))]
    labels = 2 * classes - 1
    weights = np.append(np.full(30, 5.0), 0)
    result = solve(fn.Logistic(A, labels), fn.L1(weights))
    assert result.converged

    gradient = -A.T @ (labels * expit(-labels * (A @ result.x)))
    assert_allclose(gradient[result.x != 0], -(weights * np.sign(result.x))[result.x != 0], atol=1e-5)
    assert np.all(np.abs(gradient) <= weights + 1e-5)


def test_a_ridge_keeps_its_meaning_when_the_columns_are_rescaled():
    A = np.random.default_rng(0).standard_normal((9, 3)) * [1e-2, 1, 1e2]
    b = np.arange(9.0)
    result = solve(fn.Zero(), 2 * fn.LeastSquares(A, b, ridge=0.3))
    assert "columns scaled" in result.implementation
    assert_allclose(result.x, np.linalg.solve(A.T @ A + 0.3 * np.eye(3), A.T @ b), rtol=1e-8)


def test_a_constant_target_selects_no_feature(tmp_path):
    np.savetxt(tmp_path / "a.csv", np.c_[np.arange(7.0), np.arange(7.0) ** 2, np.full(7, 0.7)], delimiter=",")
    problem = sb.Problem.from_family("lasso", {"data": tmp_path / "a.csv", "intercept": True})
    assert sb.solve(problem).x.tolist() == [0, 0, 0.7]

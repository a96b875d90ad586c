"""The lasso: its solutions against other solvers and closed forms, and its constants against brute force."""

import clarabel
import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

from splitbench import InputError
from splitbench.linalg.operators import as_dense
from tests.problems.helpers import (
    lasso_by_scikit_learn,
    lasso_objective,
    make,
    reference_and_solution,
    solution,
)


@pytest.mark.parametrize(
    "parameters",
    [
        {"condition": 10},
        {"condition": 10_000, "lam_ratio": 0.01},
        {"m": 20, "n": 50},
        {"m": 20, "n": 50, "ridge": 0.05},
        {"lower": 0},
        {"m": 200, "n": 400, "density": 0.02},
        {"dataset": "diabetes", "lam_ratio": 1e-4},
        {"dataset": "diabetes", "standardize": True, "lam": 100},
    ],
    ids=str,
)
def test_the_lasso_agrees_with_scikit_learn(parameters):
    instance = make("lasso", **parameters)
    A = as_dense(instance.data["A"])
    b = instance.data["b"]
    lam = instance.data["lam"]
    ridge = instance.family.ridge
    x = lasso_by_scikit_learn(A, b, lam, ridge, intercept=False, positive="lower" in parameters).coef_

    assert instance.reference.unique
    assert instance.reference.certificate < 1e-14 * np.linalg.norm(A.T @ b)
    for answer in reference_and_solution(instance):
        assert_allclose(answer.x, x, atol=1e-8 * np.abs(x).max())
        assert answer.objective == pytest.approx(lasso_objective(A, b, lam, ridge, x), rel=1e-12)


def huber_lasso_by_clarabel(A, b, lam, mu, low, high):
    """Return the minimiser and the minimum, from a quadratic program in (x, v, t).

    Huber's function of x is the minimum of μv²/2 + t subject to |x − μv| ≤ t. For μ = 0 that is |x|.
    """
    n = A.shape[1]
    one = np.eye(n)
    zero = np.zeros((n, n))
    hessian = sp.triu(sp.block_diag([A.T @ A, lam * mu * one, zero]), format="csc")
    cost = np.concatenate([-A.T @ b, np.zeros(n), np.full(n, lam)])
    rows = np.block([[one, -mu * one, -one], [-one, mu * one, -one], [one, zero, zero], [-one, zero, zero]])
    limits = np.concatenate([np.zeros(2 * n), np.full(n, high), np.full(n, -low)])

    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.tol_gap_abs = 1e-12
    settings.tol_gap_rel = 1e-12
    cones = [clarabel.NonnegativeConeT(4 * n)]
    optimum = clarabel.DefaultSolver(hessian, cost, sp.csc_matrix(rows), limits, cones, settings).solve()
    return optimum.x[:n], optimum.obj_val + b @ b / 2


@pytest.mark.parametrize("penalty", [{}, {"penalty": "huber", "mu": 0.05}], ids=["l1", "huber"])
@pytest.mark.parametrize(("low", "high"), [(-100, 100), (-0.3, 0.5), (0.1, 1), (-1, 0)])
def test_huber_and_bounds_agree_with_clarabel(penalty, low, high):
    instance = make("lasso", m=30, n=12, lower=low, upper=high, **penalty)
    data = instance.data
    x, minimum = huber_lasso_by_clarabel(data["A"], data["b"], data["lam"], penalty.get("mu", 0), low, high)
    assert instance.reference.objective == pytest.approx(minimum, rel=1e-9)
    assert_allclose(instance.reference.x, x, atol=1e-6)
    for method in ("fbs", "davis_yin", "ppxa"):
        assert_allclose(solution(instance, method).x, instance.reference.x, atol=1e-7)


@pytest.mark.parametrize("condition", [10, 10_000])
@pytest.mark.parametrize(("m", "ridge"), [(60, 0), (60, 0.1), (10, 0), (10, 0.1)])
def test_the_constants_are_those_of_the_chosen_spectrum(condition, m, ridge):
    n = 30
    instance = make("lasso", m=m, n=n, condition=condition, ridge=ridge, penalty="huber", mu=0.3, lam=0.02)
    nonzero_eigenvalues = np.linalg.svd(instance.data["A"], compute_uv=False) ** 2
    assert nonzero_eigenvalues[0] / nonzero_eigenvalues[-1] == pytest.approx(condition)

    least_eigenvalue = nonzero_eigenvalues[-1] if m >= n else 0
    constants = instance.splittings[0].constants
    assert 1 / constants.alpha == pytest.approx(nonzero_eigenvalues[0] + ridge, rel=1e-10, abs=0)
    assert constants.beta == pytest.approx(0.3 / 0.02, rel=1e-10, abs=0)
    assert constants.rho == pytest.approx(least_eigenvalue + ridge, rel=1e-10, abs=0)


def test_a_sparse_lasso_of_100000_columns_stays_sparse_and_its_constant_errs_upwards():
    instance = make("lasso", m=4100, n=100_000, density=0.0005, support=50, lam_ratio=0.3)
    A = instance.data["A"]
    b = instance.data["b"]
    assert sp.issparse(A)
    assert A.nnz == 200_000

    lipschitz = sp.linalg.svds(A, 1, tol=1e-12, return_singular_vectors=False, rng=0)[0] ** 2
    constants = instance.splittings[0].constants
    assert lipschitz <= 1 / constants.alpha <= lipschitz * (1 + 1e-5)
    assert constants.rho == 0

    # The misfit, scaled until it is feasible for the dual, leaves no duality gap.
    misfit = b - A @ instance.reference.x
    dual = misfit * min(1, instance.data["lam"] / np.abs(A.T @ misfit).max())
    assert instance.reference.objective == pytest.approx(dual @ b - dual @ dual / 2, rel=1e-12)


@pytest.mark.parametrize("method", [None, "fbs", "drs"])
@pytest.mark.parametrize(
    ("A", "b", "x"),
    [([[10]], [10], [0.99]), ([[1, 0], [0, 1]], [3, 1], [2, 0]), ([[1, 0], [2, 0]], [1, 3], [1.2, 0])],
    ids=["lipschitz", "unscaled_lam", "zero_column"],
)
def test_a_small_lasso_has_its_closed_form_solution(saved, A, b, x, method):
    instance = make("lasso", data=saved(A, b), lam=1)
    assert_allclose(instance.reference.x, x, atol=1e-14)
    assert_allclose(solution(instance, method).x, x, atol=1e-9)


def test_repeated_columns_leave_the_solution_not_unique(saved):
    reference = make("lasso", data=saved([[1, 1], [2, 2]], [1, 3]), lam=1).reference
    assert not reference.unique
    assert reference.x.sum() == pytest.approx(1.2)


def test_columns_of_very_different_sizes_are_each_solved_for(saved):
    rng = np.random.default_rng(0)
    A = rng.standard_normal((20, 3)) * [1e-6, 1, 1e6]
    x = np.array([1e6, -1, 1e-6])
    instance = make("lasso", data=saved(A, A @ x), lam=0)
    assert_allclose(instance.reference.x, x, rtol=1e-9)
    assert_allclose(solution(instance).x, x, rtol=1e-7)


@pytest.mark.parametrize("dtype", [np.uint8, np.int16])
def test_integer_arrays_give_the_result_for_floats(saved, dtype):
    table = np.random.default_rng(0).integers(100, 256, (9, 4))
    floats = make("lasso", data=saved(1.0 * table[:, :3], 1.0 * table[:, 3]), lam=50).reference.x
    integers = make("lasso", data=saved(table[:, :3].astype(dtype), table[:, 3].astype(dtype)), lam=50)
    assert_allclose(solution(integers).x, floats, atol=1e-9)


def test_the_target_is_the_last_column_unless_named(tmp_path):
    file = tmp_path / "table.csv"
    file.write_text("u,v\n1.5,3\n4,8\n-1,-2\n")
    assert make("lasso", data=file, lam=0).reference.x == pytest.approx([2])
    assert make("lasso", data=file, lam=0, target="u").reference.x == pytest.approx([0.5])


def test_the_diabetes_files_are_the_built_in_data(any_data):
    built_in = make("lasso", dataset="diabetes", lam=1000).reference.x
    for name in ("diabetes.csv", "diabetes.libsvm"):
        assert_allclose(
            make("lasso", data=any_data / "regression" / name, lam=1000).reference.x, built_in, atol=1e-8
        )


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"lam": -1}, "lam is -1"),
        ({"lam": 1, "lam_ratio": 0.5}, "lam_ratio has no effect beside lam"),
        ({"mu": 1}, "mu has no effect unless penalty is huber"),
        ({"data": "a.csv", "n": 5}, "n has no effect on a data file"),
        ({"target": "y"}, "target has no effect without a data file"),
        ({"data": "a.csv", "missing": "skip"}, "missing must be refuse or drop"),
        ({"lower": 1, "upper": 0}, "above upper"),
        ({"density": 1e-4}, "leaves no entry"),
        ({"m": 100_000, "n": 100_000}, "over the limit"),
        ({"lamb": 1}, "Did you mean 'lam'"),
    ],
)
def test_a_bad_parameter_is_refused_by_its_name(parameters, message):
    with pytest.raises(InputError, match=message):
        make("lasso", **parameters)

"""The lasso and logistic regression: references against other solvers, constants against brute force."""

import clarabel
import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy.io import savemat
from sklearn.linear_model import ElasticNet, LogisticRegression

from splitbench import InputError, registry
from splitbench.autosolve.race import solve
from splitbench.families.regression import centring
from splitbench.linalg.operators import as_dense
from splitbench.model.family import Instance

FAMILIES, METHODS = registry.families(), registry.methods()


def lasso(seed=0, **parameters):
    return Instance("lasso", FAMILIES["lasso"].configured(parameters), seed)


def logistic(seed=0, **parameters):
    return Instance("logistic", FAMILIES["logistic"].configured(parameters), seed)


@pytest.fixture
def saved(tmp_path):
    def save(A, b):
        np.savez(tmp_path / "data.npz", A=A, b=b)
        return tmp_path / "data.npz"

    return save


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
    problem = lasso(**parameters)
    A, b, lam, ridge = (
        as_dense(problem.data["A"]),
        problem.data["b"],
        problem.data["lam"],
        problem.family.ridge,
    )
    model = ElasticNet((lam + ridge) / len(b), l1_ratio=lam / (lam + ridge), positive="lower" in parameters)
    x = model.set_params(fit_intercept=False, tol=1e-14, max_iter=1_000_000).fit(A, b).coef_
    value = np.sum((A @ x - b) ** 2) / 2 + lam * np.abs(x).sum() + ridge * (x @ x) / 2
    assert problem.reference.unique
    assert problem.reference.certificate < 1e-14 * np.linalg.norm(A.T @ b)
    for found in (problem.reference, solve(problem, METHODS)):
        assert_allclose(found.x, x, atol=1e-8 * np.abs(x).max())
        assert found.objective == pytest.approx(value, rel=1e-12)


@pytest.mark.parametrize("penalty", [{}, {"penalty": "huber", "mu": 0.05}], ids=["l1", "huber"])
@pytest.mark.parametrize(("low", "high"), [(-100, 100), (-0.3, 0.5), (0.1, 1), (-1, 0)])
def test_huber_and_bounds_agree_with_clarabel(penalty, low, high):
    problem = lasso(m=30, n=12, lower=low, upper=high, **penalty)
    A, b, lam, mu = *(problem.data[key] for key in ("A", "b", "lam")), penalty.get("mu", 0)
    # Huber's function of x is the least of μv²/2 + t over |x − μv| ≤ t.
    one, none, ones = np.eye(12), np.zeros((12, 12)), np.ones(12)
    P = sp.triu(sp.block_diag([A.T @ A, lam * mu * one, none]), format="csc")
    rows = np.block([[one, -mu * one, -one], [-one, mu * one, -one], [one, none, none], [-one, none, none]])
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.tol_gap_abs, settings.tol_gap_rel = False, 1e-12, 1e-12
    cost, limits = np.r_[-A.T @ b, 0 * ones, lam * ones], np.r_[np.zeros(24), high * ones, -low * ones]
    cone = [clarabel.NonnegativeConeT(48)]
    other = clarabel.DefaultSolver(P, cost, sp.csc_matrix(rows), limits, cone, settings).solve()
    assert problem.reference.objective == pytest.approx(other.obj_val + b @ b / 2, rel=1e-9)
    assert_allclose(problem.reference.x, other.x[:12], atol=1e-6)
    for method in ("fbs", "davis_yin", "ppxa"):
        assert_allclose(solve(problem, METHODS, method).x, problem.reference.x, atol=1e-7)


@pytest.mark.filterwarnings("ignore:.*penalty")
@pytest.mark.parametrize("parameters", [{}, {"m": 20, "n": 40}, {"ridge": 0.05}], ids=str)
def test_logistic_regression_agrees_with_scikit_learn(parameters):
    problem = logistic(**parameters)
    A, labels, lam, ridge = *(problem.data[key] for key in ("A", "b", "lam")), problem.family.ridge
    model = LogisticRegression(
        C=1 / (lam + ridge), l1_ratio=lam / (lam + ridge), solver="saga", random_state=0
    )
    x = model.set_params(fit_intercept=False, tol=1e-12, max_iter=100_000).fit(A, labels).coef_[0]
    value = np.log1p(np.exp(-labels * (A @ x))).sum() + lam * np.abs(x).sum() + ridge * (x @ x) / 2
    assert 0 < np.count_nonzero(x) < len(x)
    for found in (problem.reference, solve(problem, METHODS)):
        assert_allclose(found.x, x, atol=1e-6)
        assert found.objective == pytest.approx(value, rel=1e-11)
    constants = problem.splittings[0].constants
    assert (1 / constants.alpha, constants.rho) == pytest.approx(
        (np.linalg.norm(A, 2) ** 2 / 4 + ridge, ridge)
    )


@pytest.mark.parametrize("condition", [10, 10_000])
@pytest.mark.parametrize(("m", "ridge"), [(60, 0), (60, 0.1), (10, 0), (10, 0.1)])
def test_constants_are_those_of_the_chosen_spectrum(condition, m, ridge):
    problem = lasso(m=m, n=30, condition=condition, ridge=ridge, penalty="huber", mu=0.3, lam=0.02)
    values = np.linalg.svd(problem.data["A"], compute_uv=False) ** 2
    assert values[0] / values[-1] == pytest.approx(condition)
    constants = problem.splittings[0].constants
    expected = (values[0] + ridge, 15, ridge + values[-1] * (m >= 30))
    assert (1 / constants.alpha, constants.beta, constants.rho) == pytest.approx(expected, rel=1e-10, abs=0)


@pytest.mark.parametrize("build", [lasso, logistic])
def test_lam_ratio_one_is_where_the_solution_vanishes(build):
    assert not build(lam_ratio=1.0).reference.x.any()
    assert np.count_nonzero(build(lam_ratio=0.999).reference.x) == 1


def test_a_sparse_lasso_of_100000_columns_stays_sparse_and_its_constant_errs_upwards():
    problem = lasso(m=4100, n=100_000, density=0.0005, support=50, lam_ratio=0.3)
    A, b, lam = (problem.data[key] for key in ("A", "b", "lam"))
    assert sp.issparse(A)
    assert A.nnz == 200_000
    greatest = sp.linalg.svds(A, 1, tol=1e-12, return_singular_vectors=False, random_state=0)[0] ** 2
    constants = problem.splittings[0].constants
    assert greatest <= 1 / constants.alpha <= greatest * (1 + 1e-5)
    assert constants.rho == 0
    misfit = b - A @ problem.reference.x
    dual = misfit * min(1, lam / np.abs(A.T @ misfit).max())
    assert problem.reference.objective == pytest.approx(dual @ b - dual @ dual / 2, rel=1e-12)


def test_a_large_sparse_matrix_is_standardised_without_being_filled():
    problem = lasso(m=2000, n=600, density=0.003, support=20, standardize=True)
    plain = lasso(m=2000, n=600, density=0.003, support=20).data
    A, b = plain["A"].toarray(), plain["b"] - plain["b"].mean()
    A = (A - A.mean(axis=0)) / A.std(axis=0)
    assert problem.data["A"].nnz == plain["A"].nnz
    model = ElasticNet(0.1 * np.abs(A.T @ b).max() / 2000, l1_ratio=1, fit_intercept=False, tol=1e-13)
    assert_allclose(problem.reference.x, model.fit(A, b).coef_, atol=1e-10)


@pytest.mark.parametrize("method", [None, "fbs", "drs"])
@pytest.mark.parametrize(
    ("A", "b", "x"),
    [([[10]], [10], [0.99]), ([[1, 0], [0, 1]], [3, 1], [2, 0]), ([[1, 0], [2, 0]], [1, 3], [1.2, 0])],
    ids=["lipschitz", "unscaled_lam", "zero_column"],
)
def test_lassos_with_closed_forms(saved, A, b, x, method):
    problem = lasso(data=saved(A, b), lam=1)
    assert_allclose(problem.reference.x, x, atol=1e-14)
    assert_allclose(solve(problem, METHODS, method).x, x, atol=1e-9)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(("standardize", "first"), [(False, 1.2), (True, 0.5)])
def test_a_zero_column_divides_nothing_by_zero(saved, standardize, first):
    problem = lasso(data=saved([[1, 0], [2, 0]], [1, 3]), lam=1, standardize=standardize)
    assert problem.splittings[0].constants.rho == 0
    assert_allclose(solve(problem, METHODS).x, [first, 0], atol=1e-9)


@pytest.mark.parametrize("kind", [np.uint8, np.int16])
def test_integer_arrays_give_the_result_for_floats(saved, kind):
    table = np.random.default_rng(0).integers(100, 256, (9, 4))
    floats = lasso(data=saved(1.0 * table[:, :3], 1.0 * table[:, 3]), lam=50).reference.x
    integers = lasso(data=saved(table[:, :3].astype(kind), table[:, 3].astype(kind)), lam=50)
    assert_allclose(solve(integers, METHODS).x, floats, atol=1e-9)


def test_repeated_columns_leave_the_solution_not_unique(saved):
    reference = lasso(data=saved([[1, 1], [2, 2]], [1, 3]), lam=1).reference
    assert not reference.unique
    assert reference.x.sum() == pytest.approx(1.2)


def test_columns_of_very_different_sizes_are_each_solved_for(saved):
    rng = np.random.default_rng(0)
    A, x = rng.standard_normal((20, 3)) * [1e-6, 1, 1e6], np.array([1e6, -1, 1e-6])
    problem = lasso(data=saved(A, A @ x), lam=0)
    assert_allclose(problem.reference.x, x, rtol=1e-9)
    assert_allclose(solve(problem, METHODS).x, x, rtol=1e-7)


def test_the_target_is_the_last_column_unless_named(tmp_path):
    (file := tmp_path / "table.csv").write_text("u,v\n1.5,3\n4,8\n-1,-2\n")
    assert lasso(data=file, lam=0).reference.x == pytest.approx([2])
    assert lasso(data=file, lam=0, target="u").reference.x == pytest.approx([0.5])


def test_the_diabetes_files_are_the_built_in_data(any_data):
    built_in = lasso(dataset="diabetes", lam=1000).reference.x
    for name in ("diabetes.csv", "diabetes.libsvm"):
        assert_allclose(lasso(data=any_data / "regression" / name, lam=1000).reference.x, built_in, atol=1e-8)


def test_labels_are_any_two_values(saved):
    A = [[1.0], [1.0], [1.0], [1.0]]
    assert logistic(data=saved(A, [5, 5, 5, 2]), lam=0).reference.x == pytest.approx([np.log(3)])
    with pytest.raises(InputError, match=r"3 different values.*data row 3"):
        logistic(data=saved(A, [0, 1, 2, 1])).data  # noqa: B018
    with pytest.raises(InputError, match="a plane separates"):
        logistic(data=saved([[1.0], [-2.0]], [1, 0]), lam=0).data  # noqa: B018


def test_words_are_labels_and_the_mapping_is_told(tmp_path, caplog):
    (file := tmp_path / "table.csv").write_text("a,ill\n1,yes\n1,no\n1,yes\n,no\n1,yes\n")
    with caplog.at_level("INFO", "splitbench"):
        problem = logistic(data=file, lam=0, missing="drop")
        assert problem.reference.x == pytest.approx([np.log(3)])
    for told in (problem.data["source"], caplog.text):
        assert "'no' is −1 (1 rows) and 'yes' is +1 (3 rows)" in told and "dropped 1 row(s)" in told
    file.write_text("a,ill\n1,yes\n2,no\n3,maybe\n")
    with pytest.raises(InputError, match="the third is 'maybe'"):
        logistic(data=file).data  # noqa: B018


def offset_data(seed=0):
    """Columns of different sizes and offsets, and a target with an offset too."""
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((50, 5))
    return A * [1, 3, 0.5, 20, 1] + [0, 9, -4, 300, 1], A @ [2, 0, -3, 1, 0] + rng.standard_normal(50) + 2


@pytest.mark.parametrize("parameters", [{}, {"ridge": 3}, {"lower": 0}, {"standardize": True}], ids=str)
def test_a_lasso_with_an_intercept_agrees_with_scikit_learn(saved, parameters):
    A, b = offset_data()
    problem = lasso(data=saved(A, b - 40), intercept=True, lam=5, **parameters)
    A = (A - A.mean(axis=0)) / A.std(axis=0) if "standardize" in parameters else A
    ridge = problem.family.ridge
    model = ElasticNet((5 + ridge) / 50, l1_ratio=5 / (5 + ridge), positive="lower" in parameters, tol=1e-14)
    x = model.fit(A, b - 40).coef_
    value = np.sum((model.predict(A) - b + 40) ** 2) / 2 + 5 * np.abs(x).sum() + ridge * (x @ x) / 2
    assert problem.reference.unique and problem.reference.certificate < 1e-11
    for found in (problem.reference, solve(problem, METHODS), solve(problem, METHODS, "drs")):
        assert_allclose(found.x, [*x, model.intercept_], atol=1e-7)
        assert found.objective == pytest.approx(value, rel=1e-12)
    for splitting in problem.solved:
        assert_allclose(splitting.recover(splitting.solution.x), problem.reference.x)
    assert "the last entry of x is the intercept" in problem.data["source"]


@pytest.mark.filterwarnings("ignore:.*penalty")
@pytest.mark.parametrize(("lam", "ridge"), [(2, 0), (2, 1), (0, 1)])
def test_logistic_regression_with_an_intercept_agrees_with_scikit_learn(saved, lam, ridge):
    A, b = offset_data()
    A, labels = A / [1, 3, 1, 20, 1] - [0, 2, -3, 14, 0], np.sign(b)
    problem = logistic(data=saved(A, labels), intercept=True, lam=lam, ridge=ridge)
    model = LogisticRegression(
        C=1 / (lam + ridge), l1_ratio=lam / (lam + ridge), solver="saga", random_state=0
    )
    x = model.set_params(tol=1e-12, max_iter=100_000).fit(A, labels).coef_[0]
    value = (
        np.log1p(np.exp(-labels * model.decision_function(A))).sum()
        + lam * np.abs(x).sum()
        + ridge * (x @ x) / 2
    )
    assert problem.reference.unique and problem.reference.certificate < 1e-13
    for found in (problem.reference, solve(problem, METHODS)):
        assert_allclose(found.x, [*x, *model.intercept_], atol=1e-6)
        assert found.objective == pytest.approx(value, rel=1e-11)


@pytest.mark.parametrize("build", [lasso, logistic])
def test_an_intercept_takes_up_offsets_and_is_not_penalised(saved, build):
    A, b = offset_data(1)
    A, b = A.round(), b if build is lasso else np.sign(b)
    plain = build(data=saved(A, b), intercept=True, lam_ratio=0.02).reference
    offsets = np.array([1.7e9, 0, -1e6, 2000, 0])
    shifted = build(data=saved(A + offsets, b), intercept=True, lam_ratio=0.02)
    result = solve(shifted, METHODS)
    assert result.converged
    for found in (shifted.reference, result):
        assert_allclose(found.x, [*plain.x[:-1], plain.x[-1] - offsets @ plain.x[:-1]], rtol=1e-6, atol=1e-9)
        assert found.objective == pytest.approx(plain.objective, rel=1e-9)
    constant = b.mean() if build is lasso else np.log(np.sum(b > 0) / np.sum(b < 0))
    assert_allclose(
        build(data=saved(A, b), intercept=True, lam_ratio=1).reference.x, [0] * 5 + [constant], atol=1e-12
    )
    assert np.count_nonzero(build(data=saved(A, b), intercept=True, lam_ratio=0.999).reference.x) == 2


@pytest.mark.parametrize("standardize", [False, True])
@pytest.mark.parametrize("build", [lasso, logistic])
def test_sparse_data_with_timestamps_and_an_intercept_stays_sparse(tmp_path, monkeypatch, build, standardize):
    rng = np.random.default_rng(0)
    A = rng.standard_normal((60, 12)) * (rng.random((60, 12)) < 0.1)
    A[:, 3] = 1.7e9 + rng.permutation(60) % 4
    b = A @ rng.standard_normal(12)
    b = b - b.mean() + rng.standard_normal(60) + 0.5
    savemat(file := tmp_path / "d.mat", {"A": sp.csc_array(A), "b": b if build is lasso else np.sign(b)})
    dense = build(data=file, intercept=True, standardize=standardize).reference
    monkeypatch.setattr(centring, "SMALL_ENTRIES", 0)
    problem = build(data=file, intercept=True, standardize=standardize)
    assert problem.data["A"].nnz <= np.count_nonzero(A) + 60
    assert dense.x[3] and dense.x[-1]
    assert_allclose(problem.reference.x, dense.x, rtol=1e-9, atol=1e-12)
    assert_allclose(solve(problem, METHODS).x, dense.x, rtol=1e-6, atol=1e-9)


def test_an_intercept_can_separate_the_classes(saved):
    file = saved([[1.0], [2.0]], [0, 1])
    assert logistic(data=file, lam=0).reference.unique
    with pytest.raises(InputError, match="a plane separates"):
        logistic(data=file, lam=0, intercept=True).data  # noqa: B018


def shares(dtype):
    parts = np.random.default_rng(1).random((30, 7)).astype(dtype)
    return (parts / parts.sum(axis=1, keepdims=True)).sum(axis=1)


MEANS = np.array([np.cumsum(np.full(k, 0.3))[-1] / k for k in range(200, 6200, 200)])
TICKS = np.arange(30.0)


@pytest.mark.parametrize("keys", [{"standardize": True}, {"intercept": True}], ids=str)
@pytest.mark.parametrize("column", [MEANS, MEANS * 1e9, MEANS * -1e-9, MEANS * 1e30, shares(np.float32)])
def test_rounding_does_not_become_a_feature(saved, caplog, column, keys):
    x, noise = np.random.default_rng(0).standard_normal((2, 30))
    found = lasso(data=saved(np.c_[x, column], x + noise), lam=0, **keys).reference.x
    assert found[1] == 0 and "feature 2 varies by only" in caplog.text
    assert found[0] == pytest.approx(lasso(data=saved(x[:, None], x + noise), lam=0, **keys).reference.x[0])


@pytest.mark.parametrize(
    ("offset", "tick"),
    [(1.7e9, 1), (1.7e9, 2.0**-10), (1.7e15, 1), (1.7e18, 1024), (2459000.5, 1), (0, 1e-30)],
)
def test_an_offset_does_not_flatten_a_column(saved, offset, tick):
    ticks = np.random.default_rng(0).permutation(TICKS) ** 2 % 23
    problem = lasso(data=saved((offset + tick * ticks)[:, None], ticks), lam=0, standardize=True)
    assert problem.reference.x == pytest.approx([ticks.std()], rel=1e-12)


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
def test_bad_parameters_are_named(parameters, message):
    with pytest.raises(InputError, match=message):
        lasso(**parameters)

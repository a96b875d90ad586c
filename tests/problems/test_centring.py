"""Intercepts and standardised columns, which both centre the data, in both regressions."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy.io import savemat
from sklearn.linear_model import ElasticNet

from splitbench.families.regression import centring
from tests.problems.helpers import (
    lasso_by_scikit_learn,
    lasso_objective,
    logistic_by_scikit_learn,
    logistic_objective,
    make,
    reference_and_solution,
    solution,
)


def offset_data(seed=0):
    """Return columns of different sizes and offsets, and a target that has an offset too."""
    rng = np.random.default_rng(seed)
    standard = rng.standard_normal((50, 5))
    A = standard * [1, 3, 0.5, 20, 1] + [0, 9, -4, 300, 1]
    b = standard @ [2, 0, -3, 1, 0] + rng.standard_normal(50) + 2
    return A, b


def target_for(family, b):
    """Return b for the lasso, and its signs as the labels for logistic regression."""
    return b if family == "lasso" else np.sign(b)


@pytest.mark.parametrize("parameters", [{}, {"ridge": 3}, {"lower": 0}, {"standardize": True}], ids=str)
def test_a_lasso_with_an_intercept_agrees_with_scikit_learn(saved, parameters):
    A, b = offset_data()
    b = b - 40  # This makes the intercept negative, which a lower bound of 0 must not prevent.
    lam = 5
    instance = make("lasso", data=saved(A, b), intercept=True, lam=lam, **parameters)
    if "standardize" in parameters:
        A = (A - A.mean(axis=0)) / A.std(axis=0)
    ridge = instance.family.ridge
    model = lasso_by_scikit_learn(A, b, lam, ridge, intercept=True, positive="lower" in parameters)
    minimum = lasso_objective(A, b - model.intercept_, lam, ridge, model.coef_)

    assert instance.reference.unique
    assert instance.reference.certificate < 1e-11
    for answer in (*reference_and_solution(instance), solution(instance, "drs")):
        assert_allclose(answer.x, [*model.coef_, model.intercept_], atol=1e-7)
        assert answer.objective == pytest.approx(minimum, rel=1e-12)
    for splitting in instance.solved:
        assert_allclose(splitting.recover(splitting.solution.x), instance.reference.x)
    assert "the last entry of x is the intercept" in instance.data["source"]


@pytest.mark.filterwarnings("ignore:.*penalty")
@pytest.mark.parametrize(("lam", "ridge"), [(2, 0), (2, 1), (0, 1)])
def test_logistic_regression_with_an_intercept_agrees_with_scikit_learn(saved, lam, ridge):
    A, b = offset_data()
    A = A / [1, 3, 1, 20, 1] - [0, 2, -3, 14, 0]  # Milder scales and offsets suit scikit-learn's solver.
    labels = np.sign(b)
    instance = make("logistic", data=saved(A, labels), intercept=True, lam=lam, ridge=ridge)
    model = logistic_by_scikit_learn(A, labels, lam, ridge, intercept=True)
    x = model.coef_[0]
    minimum = logistic_objective(labels * model.decision_function(A), lam, ridge, x)

    assert instance.reference.unique
    assert instance.reference.certificate < 1e-13
    for answer in reference_and_solution(instance):
        assert_allclose(answer.x, [*x, *model.intercept_], atol=1e-6)
        assert answer.objective == pytest.approx(minimum, rel=1e-11)


@pytest.mark.parametrize("family", ["lasso", "logistic"])
def test_offsets_in_the_columns_change_only_the_intercept(saved, family):
    A, b = offset_data(seed=1)
    A = A.round()  # Adding the offsets is then exact.
    b = target_for(family, b)
    plain = make(family, data=saved(A, b), intercept=True, lam_ratio=0.02).reference
    offsets = np.array([1.7e9, 0, -1e6, 2000, 0])
    coefficients = plain.x[:-1]
    intercept = plain.x[-1] - offsets @ coefficients

    shifted = make(family, data=saved(A + offsets, b), intercept=True, lam_ratio=0.02)
    for answer in reference_and_solution(shifted):
        assert_allclose(answer.x, [*coefficients, intercept], rtol=1e-6, atol=1e-9)
        assert answer.objective == pytest.approx(plain.objective, rel=1e-9)


@pytest.mark.parametrize("family", ["lasso", "logistic"])
def test_at_lam_ratio_one_only_the_intercept_is_left(saved, family):
    A, b = offset_data(seed=1)
    file = saved(A.round(), target_for(family, b))
    best_constant = {"lasso": b.mean(), "logistic": np.log(np.sum(b > 0) / np.sum(b < 0))}[family]
    at_one = make(family, data=file, intercept=True, lam_ratio=1).reference
    just_below = make(family, data=file, intercept=True, lam_ratio=0.999).reference
    assert_allclose(at_one.x, [0, 0, 0, 0, 0, best_constant], atol=1e-12)
    assert np.count_nonzero(just_below.x) == 2


@pytest.mark.parametrize("standardize", [False, True])
@pytest.mark.parametrize("family", ["lasso", "logistic"])
def test_sparse_data_with_timestamps_and_an_intercept_stay_sparse(tmp_path, monkeypatch, family, standardize):
    rng = np.random.default_rng(0)
    A = rng.standard_normal((60, 12)) * (rng.random((60, 12)) < 0.1)
    A[:, 3] = 1.7e9 + rng.permutation(60) % 4
    b = A @ rng.standard_normal(12)
    b = b - b.mean() + rng.standard_normal(60) + 0.5
    file = tmp_path / "d.mat"
    savemat(file, {"A": sp.csc_array(A), "b": target_for(family, b)})

    # So small a matrix is made dense, unless we remove that limit.
    dense = make(family, data=file, intercept=True, standardize=standardize).reference
    assert dense.x[3] != 0
    assert dense.x[-1] != 0
    monkeypatch.setattr(centring, "SMALL_ENTRIES", 0)
    sparse = make(family, data=file, intercept=True, standardize=standardize)
    assert sparse.data["A"].nnz <= np.count_nonzero(A) + 60
    assert_allclose(sparse.reference.x, dense.x, rtol=1e-9, atol=1e-12)
    assert_allclose(solution(sparse).x, dense.x, rtol=1e-6, atol=1e-9)


def test_a_large_sparse_matrix_is_standardised_without_being_filled():
    sizes = {"m": 2000, "n": 600, "density": 0.003, "support": 20}
    standardised = make("lasso", standardize=True, **sizes)
    plain = make("lasso", **sizes).data
    assert standardised.data["A"].nnz == plain["A"].nnz

    A = plain["A"].toarray()
    A = (A - A.mean(axis=0)) / A.std(axis=0)
    b = plain["b"] - plain["b"].mean()
    lam = 0.1 * np.abs(A.T @ b).max()
    model = ElasticNet(lam / len(b), l1_ratio=1, fit_intercept=False, tol=1e-13)
    assert_allclose(standardised.reference.x, model.fit(A, b).coef_, atol=1e-10)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(("standardize", "first"), [(False, 1.2), (True, 0.5)])
def test_a_zero_column_divides_nothing_by_zero(saved, standardize, first):
    instance = make("lasso", data=saved([[1, 0], [2, 0]], [1, 3]), lam=1, standardize=standardize)
    assert instance.splittings[0].constants.rho == 0
    assert_allclose(solution(instance).x, [first, 0], atol=1e-9)


def sums_of_shares_in_single_precision():
    parts = np.random.default_rng(1).random((30, 7)).astype(np.float32)
    return (parts / parts.sum(axis=1, keepdims=True)).sum(axis=1)


# Each is the mean of many copies of 0.3, and differs from that only by the rounding of its sum.
ROUNDED_MEANS = np.array([np.cumsum(np.full(k, 0.3))[-1] / k for k in range(200, 6200, 200)])
ROUNDED_CONSTANTS = [ROUNDED_MEANS * scale for scale in (1, 1e9, -1e-9, 1e30)]


@pytest.mark.parametrize("parameters", [{"standardize": True}, {"intercept": True}], ids=str)
@pytest.mark.parametrize("constant", [*ROUNDED_CONSTANTS, sums_of_shares_in_single_precision()])
def test_the_rounding_of_a_constant_does_not_become_a_feature(saved, caplog, constant, parameters):
    feature, noise = np.random.default_rng(0).standard_normal((2, 30))
    b = feature + noise
    without = make("lasso", data=saved(feature[:, None], b), lam=0, **parameters).reference.x
    x = make("lasso", data=saved(np.column_stack([feature, constant]), b), lam=0, **parameters).reference.x
    assert x[0] == pytest.approx(without[0])
    assert x[1] == 0
    assert "feature 2 varies by only" in caplog.text


@pytest.mark.parametrize(
    ("offset", "tick"),
    [(1.7e9, 1), (1.7e9, 2.0**-10), (1.7e15, 1), (1.7e18, 1024), (2459000.5, 1), (0, 1e-30)],
)
def test_a_timestamp_is_not_taken_for_a_constant(saved, offset, tick):
    ticks = np.random.default_rng(0).permutation(np.arange(30.0)) ** 2 % 23
    instance = make("lasso", data=saved((offset + tick * ticks)[:, None], ticks), lam=0, standardize=True)
    assert instance.reference.x == pytest.approx([ticks.std()], rel=1e-12)

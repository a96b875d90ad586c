"""The constants and the linear solves of quadratic terms and of affine operators."""

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy.linalg import hilbert, invhilbert
from scipy.sparse.linalg import aslinearoperator

import splitbench as sb
from splitbench import functions as fn
from splitbench.linalg.operators import DENSE, SMALL, Linear


@pytest.mark.parametrize("n", [1, SMALL + 1])
def test_the_prox_stays_right_when_the_step_changes(n):
    term = fn.Quadratic(sp.eye_array(n))
    assert [term.prox(np.full(n, 6.0), tau)[0] for tau in (1.0, 2.0, 5.0, 1.0)] == [3, 2, 1, 3]


@pytest.mark.parametrize("n", [6, SMALL + 1])
def test_prox_through_meets_its_optimality_condition(n):
    random = np.random.default_rng(5)
    P = sp.diags_array(random.random(n))
    K = sp.eye_array(n - 1, n, k=1) - sp.eye_array(n - 1, n)
    q = random.standard_normal(n)
    v = random.standard_normal(n - 1)
    x = fn.Quadratic(P, q).prox_through(Linear(K), v, 0.7)
    assert_allclose(P @ x + q + K.T @ (K @ x - v) / 0.7, 0, atol=1e-11)


def test_dependent_columns_give_no_strong_convexity():
    for seed in range(50):
        columns = np.random.default_rng(seed).standard_normal((12, 4))
        assert fn.LeastSquares(np.c_[columns, columns @ [1, 2, 3, 4]], np.ones(12)).convexity == 0


def test_an_estimated_lipschitz_constant_errs_upwards():
    diagonal = np.linspace(0.99, 1, DENSE + 1)
    term = fn.LeastSquares(aslinearoperator(sp.diags_array(diagonal)), diagonal)
    assert 1 <= term.lipschitz <= 1 + 1e-4
    assert term.convexity == 0


@pytest.mark.parametrize("scale", [1e-150, 1.0, 1e150])
@pytest.mark.parametrize("least", [0.0, 1e-6, 1.0])
def test_the_constants_of_a_larger_quadratic_are_its_planted_eigenvalues(least, scale):
    basis = np.linalg.qr(np.random.default_rng(0).standard_normal((150, 150)))[0]
    P = basis * np.linspace(least, 1, 150) @ basis.T
    f = fn.Quadratic(scale * (P + P.T) / 2)
    assert f.lipschitz == pytest.approx(scale, rel=1e-13, abs=0)
    assert f.convexity == pytest.approx(scale * least, rel=1e-8, abs=0)


def test_an_affine_operator_has_exact_constants_and_an_exact_resolvent():
    s = complex(0.3, 0.8)
    term = fn.AffineOperator([[s.real, -s.imag], [s.imag, s.real]], [1.0, 2.0])
    assert (term.convexity, term.lipschitz) == pytest.approx((s.real, abs(s) ** 2 / s.real))
    point = term.prox(np.ones(2), 0.7)
    assert_allclose(point + 0.7 * term.gradient(point), 1)


def test_a_matrix_that_is_asymmetric_by_rounding_is_accepted():
    single = np.array([[2, 0.3], [np.nextafter(np.float32(0.3), np.float32(1)), 1]], "float32")
    assert fn.Quadratic(single).gradient(np.ones(2)) == pytest.approx([2.3, 1.3])
    expected = np.linalg.norm(invhilbert(8), 2)
    assert fn.Quadratic(np.linalg.inv(hilbert(8))).lipschitz == pytest.approx(expected, rel=1e-6)
    with pytest.raises(sb.InputError, match="not one triangle"):
        fn.Quadratic([[1, 1e-7], [0, 1]])


@pytest.mark.parametrize("form", [np.asarray, sp.csr_array, pd.DataFrame])
def test_a_float32_matrix_that_is_indefinite_by_rounding_is_accepted(form):
    covariance = np.cov(np.random.default_rng(0).standard_normal((30, 5))).astype(np.float32)
    f = fn.Quadratic(form(covariance))
    assert f.convexity == 0 and f.lipschitz == pytest.approx(np.linalg.norm(covariance, 2), rel=1e-5)
    with pytest.raises(sb.InputError, match="indefinite"):
        _ = fn.Quadratic(form(covariance - np.float32(1e-3) * np.eye(30, dtype=np.float32))).lipschitz


@pytest.mark.parametrize("form", [sp.csr_array, aslinearoperator])
@pytest.mark.parametrize(("coupling", "convex"), [(1.0, True), (1.001, False), (2.0, False)])
def test_a_large_indefinite_matrix_is_refused(form, coupling, convex):
    P = sp.eye_array(DENSE + 1, format="lil")
    P[0, 0] = 4
    P[0, 7] = P[7, 0] = 2 * coupling
    if convex:
        assert fn.Quadratic(form(P)).lipschitz == pytest.approx(5, rel=1e-5)
    else:
        with pytest.raises(sb.InputError, match="indefinite"):
            _ = fn.Quadratic(form(P)).lipschitz


@pytest.mark.parametrize("n", [SMALL, SMALL + 1])
def test_prox_through_works_for_matrix_free_operators(n):
    M = sp.eye_array(n) + sp.eye_array(n, k=1) / 3
    D = sp.eye_array(n - 1, n, k=1) - sp.eye_array(n - 1, n)
    rng = np.random.default_rng(0)
    b = rng.standard_normal(n)
    v = rng.standard_normal(n - 1)
    f = fn.LeastSquares(aslinearoperator(M), b)
    K = Linear(aslinearoperator(D))
    assert f.solves_through(K)
    x = f.prox_through(K, v, 0.7)
    assert_allclose(M.T @ (M @ x - b) + D.T @ (D @ x - v) / 0.7, 0, atol=1e-11)


def test_the_estimated_norm_of_a_long_difference_operator_is_a_close_upper_bound():
    n = 5000
    D = sp.eye_array(n - 1, n, k=1) - sp.eye_array(n - 1, n)
    assert 1 <= Linear(aslinearoperator(D)).norm / (2 * np.cos(np.pi / (2 * n))) <= 1 + 1e-4

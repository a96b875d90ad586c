"""Differences, blur and wavelets against their definitions, and each term against brute force."""

import cvxpy as cp
import numpy as np
import pytest
import pywt
from scipy import ndimage

from splitbench.families.signals.blur import Blur, BlurredDistance
from splitbench.families.signals.differences import Differences
from splitbench.families.signals.wavelets import MOST_SAMPLES_FOR_MATRIX, WAVELETS, wavelet_transform
from tests.families.helpers import huber_or_l1, matrix_of

SHAPES = [(2,), (7,), (8,), (2, 2), (3, 5), (4, 6)]


def normal(*shape):
    return np.random.default_rng(0).standard_normal(shape)


@pytest.mark.parametrize("shape", SHAPES)
def test_differences_are_halved_and_their_norm_is_exact(shape):
    L = Differences(shape)
    x = normal(*shape)
    expected = np.concatenate([np.diff(x, axis=axis).ravel() / 2 for axis in range(x.ndim)])
    np.testing.assert_allclose(L.matrix @ x.ravel(), expected, atol=1e-15)
    assert L.norm == pytest.approx(np.linalg.norm(L.matrix.toarray(), 2), rel=1e-13)


@pytest.mark.parametrize("shape", SHAPES)
def test_groups_of_rows_are_semi_orthogonal_and_make_up_the_whole(shape):
    L = Differences(shape)
    groups = [L.rows(group).toarray() for group in L.groups]
    for M in groups:
        np.testing.assert_array_equal(M @ M.T, np.eye(len(M)) / 2)
    np.testing.assert_array_equal(sum(M.T @ M for M in groups), (L.matrix.T @ L.matrix).toarray())


@pytest.mark.parametrize("shape", [(7,), (8,), (3, 4)])
@pytest.mark.parametrize("mu", [0.0, 0.2])
def test_the_prox_of_each_group_agrees_with_clarabel(shape, mu):
    L = Differences(shape)
    x = normal(*shape).ravel()
    chi = 0.7
    tau = 1.3
    for group in L.groups:
        u = cp.Variable(x.size)
        s = L.rows(group) @ u
        penalty = chi * huber_or_l1(s, mu)
        cp.Problem(cp.Minimize(penalty + cp.sum_squares(u - x) / (2 * tau))).solve("CLARABEL")
        term = L.part(group, chi, mu)
        np.testing.assert_allclose(term.prox(x, tau), u.value, atol=1e-5)
        assert term.value(u.value) == pytest.approx(penalty.value, abs=1e-6)


@pytest.mark.parametrize("shape", [(9,), (16,), (5, 8), (6, 7), (3, 65)])
@pytest.mark.parametrize("width", [0.0, 0.6, 2.5])
def test_blur_is_a_periodic_gaussian_filter(shape, width):
    x = normal(*shape)
    expected = ndimage.gaussian_filter(x, width, mode="wrap", truncate=10)
    np.testing.assert_allclose(Blur(shape, width)(x.ravel()), expected.ravel(), atol=1e-14)


@pytest.mark.parametrize("shape", [(9,), (5, 8), (6, 7)])
def test_the_blurred_distance_agrees_with_dense_matrices(shape):
    blur = Blur(shape, 0.7)
    ridge = 0.01
    tau = 3.0
    z, x, y = normal(3, blur.size)
    f = BlurredDistance(blur, z, ridge)
    B = matrix_of(blur, blur.size)
    hessian = B.T @ B + ridge * np.eye(blur.size)
    np.testing.assert_allclose([f.convexity, f.lipschitz], np.linalg.eigvalsh(hessian)[[0, -1]], rtol=1e-12)
    assert f.value(x) == pytest.approx((np.sum((B @ x - z) ** 2) + ridge * x @ x) / 2)
    assert f.bregman(y, x) == pytest.approx(f.value(y) - f.value(x) - f.gradient(x) @ (y - x))
    np.testing.assert_allclose(f.gradient(x), hessian @ x - B.T @ z, atol=1e-14)
    expected = np.linalg.solve(np.eye(blur.size) + tau * hessian, x + tau * B.T @ z)
    np.testing.assert_allclose(f.prox(x, tau), expected, atol=1e-13)


@pytest.mark.parametrize("wavelet", WAVELETS)
@pytest.mark.parametrize("shape", [(1,), (13,), (6, 5), (MOST_SAMPLES_FOR_MATRIX + 3,), (37, 50)])
def test_wavelet_transform_is_orthogonal_for_any_size(shape, wavelet):
    W = wavelet_transform(shape, wavelet, 4)
    x, y = normal(2, W.shape[0])
    assert (W @ x) @ y == pytest.approx(x @ (W.T @ y), abs=1e-12)
    np.testing.assert_allclose(W.T @ (W @ x), x, atol=1e-13)


@pytest.mark.parametrize("shape", [(64,), (2048,), (32, 32), (32, 64)])
@pytest.mark.parametrize("wavelet", ["haar", "db2"])
def test_wavelet_transform_is_that_of_pywavelets(shape, wavelet):
    x = normal(*shape)
    expected = pywt.coeffs_to_array(pywt.wavedecn(x, wavelet, "periodization", 3))[0]
    np.testing.assert_allclose(wavelet_transform(shape, wavelet, 3) @ x.ravel(), expected.ravel(), atol=1e-13)

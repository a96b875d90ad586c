"""References against Clarabel and closed forms, and each splitting's constants and lifted solution."""

import cvxpy as cp
import numpy as np
import pytest

from splitbench import registry
from splitbench.families.references.huber import certificate
from splitbench.families.references.tv import smooth_tv_reference, tv_reference
from splitbench.families.signals.blur import Blur
from splitbench.families.signals.differences import Differences
from splitbench.families.signals.wavelets import wavelet_transform
from splitbench.model.family import Instance

CASES = [
    ("smooth_tv", {"n": 200, "mu": 0.002}),
    ("smooth_tv", {"n": 200, "mu": 0.0001}),
    ("smooth_tv", {"signal": "ecg", "n": 151, "chi": 10, "mu": 0.3}),
    ("smooth_tv", {"signal": "camera", "n": 9, "chi": 0.15, "mu": 0.02}),
    ("smooth_tv", {"signal": "ascent", "n": 8, "chi": 0.15, "mu": 1e-5}),
    ("tv", {"n": 200}),
    ("tv", {"signal": "ecg", "n": 151, "chi": 10}),
    ("restoration", {"n": 8, "blur": 0.5, "ridge": 0}),
    ("restoration", {"n": 9, "wavelet": "db2", "mu": 1e-4}),
    ("restoration", {"signal": "steps", "n": 50, "blur": 2, "chi": 0.1}),
]


@pytest.fixture(scope="module", params=CASES, ids=str)
def instance(request):
    family, parameters = request.param
    return Instance(family, registry.families()[family].configured(parameters))


def matrix_of(apply, size):
    return np.column_stack([apply(column) for column in np.eye(size)])


def model(instance):
    """A cvxpy variable, and the family's objective as its documentation states it."""
    family, z = instance.family, instance.data["observed"]
    x, mu = cp.Variable(z.size), getattr(family, "mu", 0)
    if family.name == "restoration":
        B = matrix_of(Blur(z.shape, family.blur), z.size)
        fit = cp.sum_squares(B @ x - z.ravel()) + family.ridge * cp.sum_squares(x)
        K = wavelet_transform(z.shape, family.wavelet, family.levels).dense()
    else:
        fit, grid = cp.sum_squares(x - z.ravel()), np.eye(z.size).reshape(*z.shape, -1)
        K = np.vstack([np.diff(grid, axis=axis).reshape(-1, z.size) / 2 for axis in range(z.ndim)])
    return x, fit / 2 + family.chi * (cp.sum(cp.huber(K @ x, mu)) / (2 * mu) if mu else cp.norm1(K @ x))


def test_reference_agrees_with_clarabel(instance):
    (x, objective), reference = model(instance), instance.reference
    cp.Problem(cp.Minimize(objective)).solve("CLARABEL", tol_gap_abs=1e-12, tol_gap_rel=1e-12, tol_feas=1e-12)
    scale = np.linalg.norm(reference.x)
    assert np.linalg.norm(reference.x - x.value) <= 1e-6 * scale
    assert reference.objective == pytest.approx(objective.value, rel=1e-9)
    assert reference.certificate <= 1e-13 * scale


def test_every_splitting_is_the_same_problem(instance):
    reference = instance.reference
    for splitting in instance.solved:
        solution = splitting.solution
        np.testing.assert_allclose(splitting.recover(solution.x), reference.x, atol=1e-11)
        np.testing.assert_allclose(sum(solution.subgradients), 0, atol=1e-12)
        for term, u in zip(splitting.terms, solution.subgradients, strict=True):
            if term.offers("prox"):  # u is a subgradient at x exactly if x = prox(x + u)
                np.testing.assert_allclose(term.prox(solution.x + u, 1.0), solution.x, atol=1e-11)
        value = splitting.objective(solution.x)
        if splitting.name == "dual":
            value = -value
        assert value == pytest.approx(reference.objective, rel=1e-11)


def test_constants_are_the_extreme_curvatures(instance):
    """Near 0 every Huber term is quadratic; at a generic point far away, as few of them as can be."""
    for splitting in instance.splittings:
        size = splitting.start.size
        far = 1e5 * np.random.default_rng(0).standard_normal(size)
        for term in (term for term in splitting.terms if term.offers("gradient")):
            steep, flat = (
                np.linalg.eigvalsh(
                    matrix_of(lambda e, t=term, x=x, h=h: (t.gradient(x + h * e) - t.gradient(x)) / h, size)
                )
                for x, h in ((0 * far, 1e-6), (far, 1.0))
            )
            assert term.lipschitz == pytest.approx(steep[-1], rel=1e-6)
            assert term.convexity == pytest.approx(flat[0], abs=1e-9)


def test_two_samples_in_closed_form():
    """Each moves χ/2 towards the other until they meet, or their difference shrinks by 1 + χ/(2μ)."""
    z = np.array([0.0, 3.0])
    np.testing.assert_allclose(tv_reference(z, 1.0).x, [0.5, 2.5])
    np.testing.assert_allclose(tv_reference(z, 4.0).x, [1.5, 1.5])
    np.testing.assert_allclose(smooth_tv_reference(z, 1.0, 0.1).x, [0.5, 2.5])
    np.testing.assert_allclose(smooth_tv_reference(z, 4.0, 1.0).x, [1.0, 2.0])


@pytest.mark.parametrize("seed", range(40))
def test_smooth_tv_tends_to_tv(seed):
    """Two unrelated algorithms, on data with ties: ‖x_μ − x_0‖² ≤ χμn/2, as 0 ≤ |s| − h_μ(s) ≤ μ/2."""
    rng = np.random.default_rng(seed)
    n, chi, mu = int(rng.integers(2, 60)), float(rng.choice([0.1, 1, 2, 30])), 1e-9
    z = rng.integers(-3, 4, n) + (seed % 2) * rng.standard_normal(n) + (seed % 3) * 50.0
    sharp, smooth = tv_reference(z, chi), smooth_tv_reference(z, chi, mu)
    assert np.sum((sharp.x - smooth.x) ** 2) <= chi * mu * n / 2
    assert sharp.certificate <= 1e-11 and smooth.certificate <= 1e-7


@pytest.mark.parametrize("seed", range(10))
def test_certificate_bounds_the_distance_of_a_wrong_point(seed):
    rng = np.random.default_rng(seed)
    z, L, chi, mu = rng.standard_normal(20), Differences((20,)).matrix, 0.7, 10.0 ** -(seed % 4)
    exact = smooth_tv_reference(z, chi, mu)
    p = np.clip(exact.extra["multiplier"] + 0.01 * rng.standard_normal(19), -chi, chi)
    for x in (z - L.T @ p, exact.x + 0.01 * rng.standard_normal(20)):
        assert np.linalg.norm(x - exact.x) <= certificate(x - z + L.T @ p, L @ x, p, chi, mu, 1.0)

"""The references of the signal families, and the constants and the solution of each of their splittings."""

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
from tests.families.helpers import huber_or_l1, matrix_of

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


def documented_objective(instance, x):
    """Return the family's objective in the cvxpy variable x, as its documentation states it."""
    family = instance.family
    z = instance.data["observed"]
    if family.name == "restoration":
        B = matrix_of(Blur(z.shape, family.blur), z.size)
        squares = cp.sum_squares(B @ x - z.ravel()) + family.ridge * cp.sum_squares(x)
        K = wavelet_transform(z.shape, family.wavelet, family.levels).dense()
    else:
        squares = cp.sum_squares(x - z.ravel())
        unit_images = np.eye(z.size).reshape(*z.shape, -1)
        K = np.vstack([np.diff(unit_images, axis=axis).reshape(-1, z.size) / 2 for axis in range(z.ndim)])
    return squares / 2 + family.chi * huber_or_l1(K @ x, getattr(family, "mu", 0))


def test_the_reference_agrees_with_clarabel(instance):
    reference = instance.reference
    x = cp.Variable(reference.x.size)
    objective = documented_objective(instance, x)
    cp.Problem(cp.Minimize(objective)).solve("CLARABEL", tol_gap_abs=1e-12, tol_gap_rel=1e-12, tol_feas=1e-12)
    scale = np.linalg.norm(reference.x)
    assert np.linalg.norm(reference.x - x.value) <= 1e-6 * scale
    assert reference.objective == pytest.approx(objective.value, rel=1e-9)
    assert reference.certificate <= 1e-13 * scale


def test_every_splitting_has_the_solution_and_the_objective_of_the_reference(instance):
    reference = instance.reference
    assert instance.solved
    for splitting in instance.solved:
        solution = splitting.solution
        np.testing.assert_allclose(splitting.recover(solution.x), reference.x, atol=1e-11)
        np.testing.assert_allclose(sum(solution.subgradients), 0, atol=1e-12)
        for term, u in zip(splitting.terms, solution.subgradients, strict=True):
            if term.offers("prox"):
                # u is a subgradient at x exactly if x = prox(x + u).
                np.testing.assert_allclose(term.prox(solution.x + u, 1.0), solution.x, atol=1e-11)
        # The dual is written as a minimisation, so its value has the other sign.
        sign = -1 if splitting.name == "dual" else 1
        assert sign * splitting.objective(solution.x) == pytest.approx(reference.objective, rel=1e-11)


def curvatures(term, x, spacing):
    """Return the eigenvalues of a term's Hessian at x, in ascending order, by finite differences."""

    def apply_hessian(direction):
        return (term.gradient(x + spacing * direction) - term.gradient(x)) / spacing

    return np.linalg.eigvalsh(matrix_of(apply_hessian, x.size))


def test_the_constants_of_each_smooth_term_are_its_extreme_curvatures(instance):
    """Near 0 every Huber function is on its quadratic piece. Far away, as few of them are as can be."""
    smooth_terms = 0
    for splitting in instance.splittings:
        zero = np.zeros(splitting.start.size)
        far = 1e5 * np.random.default_rng(0).standard_normal(zero.size)
        for term in splitting.terms:
            if term.offers("gradient"):
                smooth_terms += 1
                assert term.lipschitz == pytest.approx(curvatures(term, zero, spacing=1e-6)[-1], rel=1e-6)
                assert term.convexity == pytest.approx(curvatures(term, far, spacing=1.0)[0], abs=1e-9)
    assert smooth_terms >= 2


def test_two_samples_have_their_closed_form_solution():
    """Each moves by χ/2 towards the other until they meet. Or their difference shrinks by 1 + χ/(2μ)."""
    z = np.array([0.0, 3.0])
    np.testing.assert_allclose(tv_reference(z, chi=1.0).x, [0.5, 2.5])
    np.testing.assert_allclose(tv_reference(z, chi=4.0).x, [1.5, 1.5])
    np.testing.assert_allclose(smooth_tv_reference(z, chi=1.0, mu=0.1).x, [0.5, 2.5])
    np.testing.assert_allclose(smooth_tv_reference(z, chi=4.0, mu=1.0).x, [1.0, 2.0])


@pytest.mark.parametrize("seed", range(40))
def test_smooth_tv_tends_to_tv(seed):
    """This compares two unrelated algorithms. Since 0 ≤ |s| − h_μ(s) ≤ μ/2, we have ‖x_μ − x_0‖² ≤ χμn/2."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(2, 60))
    chi = float(rng.choice([0.1, 1, 2, 30]))
    mu = 1e-9
    # Without noise the samples are whole numbers, and many are tied.
    noise = seed % 2
    offset = seed % 3 * 50.0
    z = rng.integers(-3, 4, n) + noise * rng.standard_normal(n) + offset

    sharp = tv_reference(z, chi)
    smooth = smooth_tv_reference(z, chi, mu)
    assert np.sum((sharp.x - smooth.x) ** 2) <= chi * mu * n / 2
    assert sharp.certificate <= 1e-11
    assert smooth.certificate <= 1e-7


@pytest.mark.parametrize("seed", range(10))
def test_the_certificate_bounds_the_distance_of_a_wrong_point(seed):
    rng = np.random.default_rng(seed)
    z = rng.standard_normal(20)
    L = Differences((20,)).matrix
    chi = 0.7
    mu = 10.0 ** -(seed % 4)
    exact = smooth_tv_reference(z, chi, mu)

    p = np.clip(exact.extra["multiplier"] + 0.01 * rng.standard_normal(19), -chi, chi)
    stationary_for_p = z - L.T @ p
    perturbed = exact.x + 0.01 * rng.standard_normal(20)
    for x in (stationary_for_p, perturbed):
        assert np.linalg.norm(x - exact.x) <= certificate(x - z + L.T @ p, L @ x, p, chi, mu, rho=1.0)

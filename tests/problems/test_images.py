"""Total variation on images and under a blur, against SCS on a model that is built with SciPy's filter."""

import cvxpy as cp
import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from tests.problems.helpers import make, minimum_by_scs, reference_and_solution, solution, solve

IMAGE = np.random.default_rng(0).uniform(0, 0.3, (5, 7)) + 0.7 * np.tri(5, 7)


@pytest.fixture
def image_file(tmp_path):
    np.save(tmp_path / "z.npy", IMAGE)
    return tmp_path / "z.npy"


def by_scs(z, chi, blur, isotropic):
    """Return the minimum and the minimiser. Each matrix is built from its action on the unit images."""
    z = np.atleast_2d(z)
    unit_images = np.eye(z.size).reshape(-1, *z.shape)
    B = np.column_stack(
        [gaussian_filter(unit, blur, mode="reflect", truncate=9).ravel() for unit in unit_images]
    )

    def halved_differences(axis):
        # Repeating the last pixel makes the last difference zero.
        differences = np.diff(unit_images, axis=axis, append=unit_images.take([-1], axis))
        return differences.reshape(z.size, -1).T / 2

    x = cp.Variable(z.size)
    gradients = cp.vstack([halved_differences(axis=1) @ x, halved_differences(axis=2) @ x])
    variation = cp.sum(cp.norm(gradients, 2 if isotropic else 1, axis=0))
    minimum = minimum_by_scs(cp.sum_squares(B @ x - z.ravel()) / 2 + chi * variation)
    return minimum, x.value


@pytest.mark.parametrize("isotropic", [False, True])
@pytest.mark.parametrize("blur", [0, 0.7])
def test_the_reference_and_solve_agree_with_scs(image_file, blur, isotropic):
    minimum, x = by_scs(IMAGE, 0.1, blur, isotropic)
    instance = make("tv", data=image_file, chi=0.1, blur=blur, isotropic=isotropic)
    for answer in reference_and_solution(instance):
        assert answer.objective == pytest.approx(minimum, rel=1e-8)
        np.testing.assert_allclose(answer.x, x, atol=1e-4)


def test_the_reference_of_a_blurred_signal_agrees_with_scs():
    instance = make("tv", n=20, jumps=3, blur=1.5, chi=0.05)
    minimum, _ = by_scs(instance.data["observed"], chi=0.05, blur=1.5, isotropic=False)
    assert instance.reference.objective == pytest.approx(minimum, rel=1e-8)


@pytest.mark.parametrize("isotropic", [False, True])
@pytest.mark.parametrize("blur", [0, 0.7, 3])
def test_the_duality_gap_that_was_asked_for_bounds_the_true_error(image_file, blur, isotropic):
    parameters = {"data": image_file, "chi": 0.02, "blur": blur, "isotropic": isotropic}
    instance = make("tv", **parameters)
    minimum = instance.reference.objective
    for gap in (1e-1, 1e-3, 1e-5):
        result = solution(make("tv", gap=gap, **parameters))
        assert -1e-12 <= 1 - minimum / result.objective <= gap
    assert solve(instance, max_iterations=2).status == "max_iterations"


@pytest.mark.parametrize(("unit", "offset"), [(1e-9, 0), (1e9, 0), (1, 1e6)])
def test_the_solution_does_not_depend_on_the_unit_or_the_offset(image_file, tmp_path, unit, offset):
    np.save(tmp_path / "scaled.npy", offset + unit * IMAGE)
    plain = solution(make("tv", data=image_file, chi=0.05, blur=1, isotropic=True))
    scaled = solution(make("tv", data=tmp_path / "scaled.npy", chi=0.05 * unit, blur=1, isotropic=True))
    np.testing.assert_allclose((scaled.x - offset) / unit, plain.x, atol=1e-5)


def test_a_large_weight_leaves_only_the_mean(image_file):
    result = solution(make("tv", data=image_file, chi=1e12, blur=1))
    assert result.objective == pytest.approx(IMAGE.var() * IMAGE.size / 2)

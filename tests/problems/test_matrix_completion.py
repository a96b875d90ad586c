"""Matrix completion, against SCS and a closed form."""

import cvxpy as cp
import numpy as np
import pytest

from tests.problems.helpers import make, minimum_by_scs, reference_and_solution


@pytest.mark.parametrize(
    "parameters", [{"m": 6, "n": 4}, {"m": 4, "n": 7, "known": 0.5}, {"m": 6, "n": 5, "exact": True}]
)
def test_the_reference_and_solve_agree_with_scs(parameters):
    instance = make("matrix_completion", **parameters)
    data = instance.data
    X = cp.Variable(data["M"].shape)
    misfit = cp.multiply(data["known"].astype(float), X - data["M"])
    if instance.family.exact:
        minimum = minimum_by_scs(cp.normNuc(X), misfit == 0)
    else:
        minimum = minimum_by_scs(cp.sum_squares(misfit) / 2 + data["lam"] * cp.normNuc(X))
    for answer in reference_and_solution(instance):
        assert answer.objective == pytest.approx(minimum, rel=1e-8)
        np.testing.assert_allclose(answer.x, X.value.ravel(), atol=1e-5)


@pytest.mark.parametrize("unit", [1e-9, 1.0, 1e9])
def test_a_fully_known_matrix_has_its_singular_values_shrunk(tmp_path, unit):
    M = unit * np.random.default_rng(1).standard_normal((3, 5))
    np.save(tmp_path / "m.npy", M)
    U, singular_values, Vt = np.linalg.svd(M, full_matrices=False)
    shrunk = np.maximum(singular_values - singular_values[0] / 2, 0)
    expected = (U * shrunk) @ Vt
    for answer in reference_and_solution(make("matrix_completion", data=tmp_path / "m.npy", lam_ratio=0.5)):
        np.testing.assert_allclose(answer.x, expected.ravel(), atol=1e-10 * unit)

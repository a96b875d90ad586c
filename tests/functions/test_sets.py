"""The rank and the membership of a set are judged relative to its data, in any units."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import splitbench as sb
from splitbench import functions as fn


def test_the_rank_of_an_affine_set_allows_for_the_precision_and_the_units_of_its_rows():
    row = np.random.default_rng(0).standard_normal(3).astype(np.float32)
    repeated = fn.Affine(np.array([row, row / 3]), np.float32([1, 1 / 3]))
    assert_allclose(repeated.prox(np.zeros(3), 1), row / (row @ row), rtol=1e-5)
    assert_allclose(fn.Affine(np.float32([[1, 0], [0, 1e-8]]), [1, 1e-8]).prox(np.zeros(2), 1), 1, rtol=1e-6)


def test_bounds_that_cross_only_by_rounding_count_as_equal():
    assert fn.Box(0.1 + 0.2, 0.3).prox(np.zeros(1), 1) == 0.3


@pytest.mark.parametrize("size", [1e-12, 1.0, 1e12])
def test_membership_of_a_set_has_no_absolute_tolerance(size):
    x = size * np.array([1.0, -0.001])
    for term in (
        fn.Box(0),
        fn.Ball(size),
        fn.Simplex(size),
        fn.Translated(fn.Subspace([[1], [0]]), x[::-1] / 7),
    ):
        assert term.value(x) == np.inf
        assert term.value(term.prox(x, 1.0)) == 0


@pytest.mark.parametrize("size", [1e-12, 1.0, 1e12])
@pytest.mark.parametrize("cone", [fn.Affine([[1, 1, 1]], [0]), fn.Composed(fn.Box(high=0), np.eye(3))])
def test_a_solution_at_the_tip_of_a_cone_has_a_finite_objective(cone, size):
    splitting = sb.Splitting("tip", fn.SquaredDistance(np.full(3, size)), cone, start=np.zeros(3))
    assert splitting.objective(np.full(3, 1e-14 * size)) == pytest.approx(1.5 * size**2, rel=1e-12, abs=0)
    assert splitting.objective(np.full(3, 1e-6 * size)) == np.inf


@pytest.mark.parametrize("unit", [1e-17, 1e-200, 1e17])
def test_a_row_or_a_column_counts_whatever_its_unit(unit):
    rows = np.array([[1, 1, 0], [0, unit, unit]])
    assert_allclose(fn.Affine(rows, [3, 3 * unit]).prox(np.zeros(3), 1), [1, 2, 1])
    assert_allclose(fn.Subspace(rows.T).prox(np.array([2.0, 1, 2]), 1), [1, 2, 1])


@pytest.mark.parametrize("large_row", [[1, 0, 0], [1, 1, 0]])
def test_a_large_right_side_hides_no_contradiction(large_row):
    A = [large_row, [0, 1, 2], [0, 2, 4]]
    assert fn.Affine(A, [1e10, 1, 2]).prox(np.zeros(3), 1) @ [0, 1, 2] == pytest.approx(1, rel=1e-4)
    with pytest.raises(sb.InputError, match="empty"):
        fn.Affine(A, [1e10, 1, 2.1])


@pytest.mark.parametrize("far", [1e6, 1e17, 1e200])
def test_a_distant_point_is_projected_exactly(far):
    assert_allclose(fn.Simplex(0.3).prox(np.array([far, 0, far, far]), 1), [0.1, 0, 0.1, 0.1], rtol=1e-14)
    assert_allclose(fn.Simplex(0.3).prox(np.array([-far, -2 * far]), 1), [0.3, 0], rtol=1e-14)
    assert_allclose(fn.L1Ball(0.3).prox(np.array([far, 1, -far]), 1), [0.15, 0, -0.15], rtol=1e-14)

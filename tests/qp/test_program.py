"""A program checks and copies its data, measures residuals, finds its curvature, and can be scaled."""

import numpy as np
import pytest
from scipy import sparse

from splitbench.errors import InputError
from splitbench.qp import Program, equilibrate

GOOD = {"P": [[2, 1], [1, 2]], "q": [1, -1], "r": 3, "A": [[1, 1]], "l": [0], "u": [1]}


def unconstrained(P):
    return Program(P, np.zeros(P.shape[0]), 0, None, None, None)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"q": [np.inf, 0]}, "entry 1 of q is inf"),
        ({"q": [1, 2, 3]}, "P has shape"),
        ({"q": []}, "no variables"),
        ({"q": ["a", "b"]}, "real numbers"),
        ({"q": [1j, 0]}, "real numbers"),
        ({"q": np.ones((2, 2))}, "must be a vector"),
        ({"r": np.nan}, "of r is nan"),
        ({"r": [1, 2]}, "one number"),
        ({"P": [[2, 1], [0, 2]]}, "not one triangle"),
        ({"P": [[2, 1], [1]]}, "rectangular"),
        ({"A": sparse.csc_array([[1, np.nan]])}, "row 1, column 2 of A is nan"),
        ({"A": [[1, 1, 1]]}, "A has shape"),
        ({"l": [0, 0]}, "l has 2 entries, but A has 1 rows"),
        ({"u": [np.nan]}, "of u is nan"),
    ],
)
def test_bad_data_are_refused(change, message):
    with pytest.raises(InputError, match=message):
        Program(**GOOD | change)


def test_small_integers_do_not_wrap_around():
    dense = np.array([[200]], dtype=np.uint8)
    matrix = sparse.csc_matrix(dense)
    program = Program(P=matrix, q=dense, r=np.int16(-5), A=matrix, l=[0], u=dense)
    assert program.objective(np.array([2], dtype=np.uint8)) == 795


def test_the_callers_arrays_are_not_shared():
    q = np.ones(2)
    A = sparse.csr_array(np.ones((1, 2)))
    program = Program(**GOOD | {"q": q, "A": A})
    q[:] = 7
    A.data[:] = 7
    assert program.q.sum() == 2
    assert program.A.sum() == 2


def test_huge_bounds_are_infinite():
    program = Program([[1]], [1], 0, [[1], [1]], [-9.99e19, -9e18], [1e19, 9e18])
    assert program.l.tolist() == [-np.inf, -9e18]
    assert program.u.tolist() == [np.inf, 9e18]


def test_residuals_equal_those_worked_out_by_hand():
    residuals = Program(**GOOD).residuals(np.array([1.0, 1.0]), np.array([2.0]))
    assert (residuals.primal, residuals.dual, residuals.gap) == (1, 6, 6 + 4 + 2)


def test_infinite_bounds_leave_the_gap_finite_and_take_no_multiplier():
    program = Program([[1]], [1], 0, [[1]], [-np.inf], [np.inf])
    assert program.residuals([-1], [0]).gap == 0
    assert program.residuals([0], [-1]).dual == 1


@pytest.mark.parametrize("r", [0, 1e15])
def test_a_large_constant_hides_no_gap(r):
    assert Program([[0]], [1], r, [[1]], [0], [9]).residuals([0.5], [-1]).relative_gap == pytest.approx(0.5)


def test_a_large_multiplier_turns_a_small_violation_into_a_gap():
    residuals = Program([[0]], [1e9], 0, [[1]], [0], [9]).residuals([-1e-10], [-1e9])
    assert residuals.relative_primal < 1e-9
    assert residuals.worst == pytest.approx(0.1, rel=1e-4)


@pytest.mark.parametrize("n", [50, 1600])
@pytest.mark.parametrize("shift", [0, 0.5, -1e-5])
def test_curvature_matches_the_known_eigenvalues_of_a_path_laplacian(n, shift):
    difference = sparse.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(n - 1, n))
    least, greatest = unconstrained(difference.T @ difference + shift * sparse.eye_array(n)).curvature()
    assert least == pytest.approx(shift, rel=1e-6, abs=0)
    assert greatest == pytest.approx(2 + 2 * np.cos(np.pi / n) + shift, rel=1e-6)


def test_curvature_is_exact_for_diagonal_and_zero_matrices():
    assert unconstrained(sparse.diags_array(np.arange(1.0, 100_001))).curvature() == (1, 100_000)
    assert unconstrained(np.zeros((2, 2))).curvature() == (0, 0)


def test_equilibration_evens_out_the_rows_and_keeps_the_program():
    rng = np.random.default_rng(0)
    A = rng.standard_normal((8, 5)) * np.outer(np.logspace(-5, 5, 8), np.logspace(-3, 3, 5))
    program = Program(np.eye(5), rng.standard_normal(5), 2, A, np.full(8, -9e18), np.ones(8))
    x = rng.standard_normal(5)
    y = rng.standard_normal(8)
    scaled = equilibrate(program)
    inner = scaled.program
    inner_x = scaled.scale_x(x)
    inner_y = scaled.scale_y(y)
    assert np.all(np.isfinite(inner.l))
    assert np.array_equal(scaled.unscale_x(inner_x), x)
    assert np.array_equal(scaled.unscale_y(inner_y), y)
    assert inner.objective(inner_x) == pytest.approx(scaled.cost * program.objective(x))
    assert inner.residuals(inner_x, inner_y).gap == pytest.approx(scaled.cost * program.residuals(x, y).gap)

    even = equilibrate(Program(np.eye(5), x, 0, A, -np.ones(8), np.ones(8))).program.A.toarray()
    assert np.all(np.abs(np.log2(np.abs(even).max(axis=1))) <= 0.5)

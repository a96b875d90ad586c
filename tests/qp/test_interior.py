"""The interior-point steps of `qp.solve`, alone and as its last resort."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import linprog, nnls

from splitbench import qp
from splitbench.qp.answers import answer
from splitbench.qp.interior import interior_points
from splitbench.qp.kkt import KKTSystem


def convex_regression(size):
    """Return the program for the convex sequence nearest to z, whose rows are nearly dependent, and z."""
    t = np.linspace(0, 1, size)
    z = np.sqrt(t) + 0.1 * np.sin(np.arange(size))
    A = sp.diags_array([1.0, -2.0, 1.0], offsets=[0, 1, 2], shape=(size - 2, size))
    return qp.Program(sp.eye_array(size), -z, z @ z / 2, A, np.zeros(size - 2), np.full(size - 2, np.inf)), z


@pytest.mark.parametrize("seed", range(8))
def test_the_steps_reach_the_minimum_of_a_linear_program_with_every_kind_of_row(seed):
    rng = np.random.default_rng(seed)
    A = np.vstack([rng.standard_normal((12, 10)), np.eye(10)])
    A[1] = A[0]  # These two equalities are dependent.
    inside = A @ rng.standard_normal(10)
    l = inside - np.repeat([0, np.inf, 1, np.inf, 2], [3, 4, 4, 1, 10])
    u = inside + np.repeat([0, 1, np.inf, np.inf, 2], [3, 4, 4, 1, 10])
    q = rng.standard_normal(10)
    sides = np.concatenate([u, -l])
    is_finite = np.isfinite(sides)
    minimum = linprog(q, np.vstack([A, -A])[is_finite], sides[is_finite], bounds=(None, None)).fun

    program = qp.Program(np.zeros((10, 10)), q, 0.0, A, l, u)
    points = interior_points(program, KKTSystem(program.K))
    x, _ = next(point for point in points if program.residuals(*point).worst < 1e-9)
    assert q @ x == pytest.approx(minimum, abs=1e-7)


def test_a_program_on_which_admm_is_slow_is_finished_by_them():
    program, z = convex_regression(1500)
    outcome = qp.solve(program)
    assert (outcome.status, outcome.interior, outcome.iterations) == ("converged", True, 100)
    assert "interior-point" in outcome.message

    # A convex sequence is a line of either sign plus nonnegative hinges.
    t = np.arange(len(z)) / len(z)
    hinges = np.maximum(t[:, None] - t[1:-1], 0)
    _, distance = nnls(np.column_stack([t**0, -(t**0), t, -t, hinges]), z)
    assert outcome.objective == pytest.approx(distance**2 / 2, rel=1e-7)


def test_a_user_who_names_admm_or_its_step_gets_no_interior_points():
    program, _ = convex_regression(1500)
    assert "interior" in answer(program, None, None, 200).implementation
    assert "interior" not in answer(program, "admm", None, 200).implementation
    assert not qp.solve(program, step=1.0, max_iterations=200).interior


@pytest.mark.parametrize("tolerance", [1e-1, 1e-2, 1e-4, 1e-6])
def test_a_loose_tolerance_does_not_end_them_before_their_point_is_accepted(tolerance):
    program, _ = convex_regression(10_000)
    assert qp.solve(program, tolerance=tolerance, max_iterations=200).status == "converged"

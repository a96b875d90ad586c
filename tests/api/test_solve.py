"""`splitbench.solve`: it finds the solution, and it never calls a wrong point converged."""

import numpy as np
import pylops
import pyproximal
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy.optimize import linprog, lsq_linear

import splitbench as sb
from splitbench import functions as fn
from splitbench import registry
from tests.api.helpers import WIDE, A, B, lasso

SMALLER = {"restoration": {"n": 16}}
DEFAULT_INSTANCES = [(name, SMALLER.get(name, {})) for name in registry.families()]
HARDER_INSTANCES = [
    ("lasso", {"m": 20, "n": 60, "lam_ratio": 1e-3}),
    ("lasso", {"condition": 1e8, "lam_ratio": 1e-5}),
    ("lasso", {"penalty": "huber", "lower": 0, "ridge": 0.1}),
    ("smooth_tv", {"mu": 1e-8, "n": 50}),
    ("smooth_tv", {"signal": "camera", "n": 12}),
    ("tv", {"chi": 100}),
    ("worst_case", {"alpha": 0}),
    ("qp", {"constraint": "simplex"}),
    ("qp", {"constraint": "ball"}),
    ("qp", {"constraint": "affine"}),
    ("qp", {"constraint": "general"}),
]


@pytest.mark.parametrize(("family", "parameters"), DEFAULT_INSTANCES + HARDER_INSTANCES)
def test_every_family_is_solved_to_its_reference(family, parameters):
    problem = sb.Problem.from_family(family, parameters)
    reference = problem.reference
    result = sb.solve(problem)
    assert result.converged
    assert np.linalg.norm(result.x - reference.x) <= 1e-7 * (1 + np.linalg.norm(reference.x))
    if reference.objective is None:
        assert result.objective is None
    else:
        assert result.objective == pytest.approx(reference.objective, rel=1e-9)


@pytest.mark.parametrize(
    "design",
    [A * np.logspace(-7, 7, 8), A * 1e-9, A * 1e9, A * np.arange(8), A[:, [0, 0, 1, 2]], A + 100],
    ids=["uneven", "tiny", "huge", "zero column", "repeated column", "offset"],
)
@pytest.mark.parametrize("form", [np.asarray, sp.csr_array])
def test_least_squares_is_solved_however_its_columns_are_scaled(design, form):
    unit_columns = design / np.maximum(np.linalg.norm(design, axis=0), 1e-300)
    fitted = unit_columns @ np.linalg.lstsq(unit_columns, B)[0]
    result = sb.solve(sb.Problem(fn.LeastSquares(form(design), B), fn.Zero()))
    assert result.converged
    assert_allclose(design @ result.x, fitted, atol=1e-7)


def problem_with_a_short_column():
    """The solution is (1, 1e13). Yet at (1, 0), where the objective is 1/2, the gradient is only 1e-13."""
    return sb.Problem(fn.LeastSquares(np.diag([1, 1e-13]), [1, 1]), fn.Zero())


@pytest.mark.parametrize("method", ["fbs", "drs", "fista_restart"])
def test_a_run_that_has_not_fitted_a_short_column_is_not_converged(method):
    result = sb.solve(problem_with_a_short_column(), method, max_iterations=1000)
    assert result.x[0] == pytest.approx(1, abs=1e-12)
    assert result.objective == pytest.approx(0.5)
    assert result.status == "max_iterations"


def test_a_short_column_is_fitted_if_the_method_is_left_to_solve():
    result = sb.solve(problem_with_a_short_column(), max_iterations=1000)
    assert result.converged
    assert_allclose(result.x, [1, 1e13], rtol=1e-9)


def test_fitting_the_data_is_not_yet_minimising_a_tiny_penalty():
    """Every x with Ax = b has a residual of the order of λ, but only one has the least ℓ1 norm."""
    lam = 1e-9
    b = B[:10]
    least_norm = linprog(np.ones(60), A_eq=np.hstack([WIDE, -WIDE]), b_eq=b).fun
    problem = sb.Problem(fn.LeastSquares(WIDE, b), fn.L1(lam))

    early = sb.solve(problem, max_iterations=1000)
    assert early.objective / lam > least_norm * (1 + 1e-4)
    assert not early.converged

    final = sb.solve(problem)
    assert final.objective / lam == pytest.approx(least_norm, rel=1e-4)
    assert final.converged


@pytest.mark.parametrize("third_term", [[], [fn.L1(0.0)]], ids=["two terms", "three terms"])
def test_a_distant_start_does_not_loosen_the_tolerance(third_term):
    problem = sb.Problem(fn.LeastSquares(A, B), fn.Box(low=-0.1), *third_term, start=np.full(8, 1e9))
    expected = lsq_linear(A, B, (-0.1, np.inf), method="bvls").x
    result = sb.solve(problem)
    assert result.converged
    assert_allclose(result.x, expected, atol=1e-9)


@pytest.mark.parametrize(
    "terms",
    [
        (fn.Box(0, 1), fn.Box(2, 3)),
        (fn.Quadratic(np.diag([1.0, 0.0]), [0, 1e-6]), fn.Zero()),
        (fn.L1(1e-13), fn.Box(-5, 5)),
    ],
    ids=["infeasible", "unbounded", "nearly flat"],
)
def test_a_problem_that_is_not_solved_is_not_called_converged(terms):
    assert not sb.solve(sb.Problem(*terms, start=[1, 1]), max_iterations=3000).converged


def test_a_solve_that_reaches_its_rounding_ends_soon_after():
    problem = sb.Problem.from_family("smooth_tv", {"n": 20_000, "mu": 1e-4})
    result = sb.solve(problem, "prs")
    runs = sb.sweep(problem, "prs", steps=[result.step])
    (run,) = runs.query("splitting == 'odd_even'").itertuples()
    assert result.converged
    assert run.status == "converged"
    assert result.iterations < 1.5 * run.iterations


def test_integer_arrays_are_copied_as_floats():
    matrix = np.array([[200, 0], [0, 100]], np.uint8)
    b = np.array([200, 100], np.uint8)
    start = np.array([3, 3], np.int16)
    result = sb.solve(sb.Problem(fn.LeastSquares(matrix, b), fn.L1(100), start=start))
    assert result.x == pytest.approx([1 - 100 / 200**2, 1 - 100 / 100**2])
    assert start.tolist() == [3, 3]


def test_pyproximal_operators_serve_as_terms():
    loss = pyproximal.L2(Op=pylops.MatrixMult(A), b=B, densesolver="numpy")
    result = sb.solve(sb.Problem(loss, pyproximal.Box(-0.1, 0.1)), "drs", 0.03)
    expected = lsq_linear(A, B, (-0.1, 0.1), method="bvls")
    assert result.converged
    assert result.objective == pytest.approx(expected.cost)
    assert_allclose(result.x, expected.x, atol=1e-9)


def test_a_coupled_problem_is_solved():
    """With the coupling 2x − z = 0, the objective is ½(x − 3)² + |2x|."""
    problem = sb.Problem(fn.SquaredDistance([3.0]), fn.L1(), coupling=([[2.0]], -np.eye(1), [0.0]))
    result = sb.solve(problem)
    assert result.converged
    assert result.x == pytest.approx([1.0])


def test_the_three_implementations_of_admm_are_told_apart():
    problems = [
        lasso(),
        sb.Problem.from_family("qp", {"n": 6}),
        sb.Problem.from_family("tv", {"signal": "camera", "n": 4}),
    ]
    own_step, qp_solver, tv_solver = [sb.solve(problem, "admm") for problem in problems]
    for result in (own_step, qp_solver, tv_solver):
        assert result.converged
        assert result.method == "admm"
    assert "own step" in own_step.implementation
    assert "QP solver" in qp_solver.implementation
    assert "total variation" in tv_solver.implementation
    assert len({own_step.implementation, qp_solver.implementation, tv_solver.implementation}) == 3


def test_the_implementation_says_if_the_columns_were_rescaled():
    rescaled = sb.solve(problem_with_a_short_column())
    assert "own step" in rescaled.implementation
    assert "columns scaled" in rescaled.implementation
    assert "columns scaled" not in sb.solve(lasso()).implementation

"""No large row, cost or bound hides the error in a small one, and a rounded bound is not taken for data."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

import splitbench as sb
from splitbench.qp import Program, reference, solve
from splitbench.qp.answers import confirms
from splitbench.qp.backward_error import backward_errors
from splitbench.qp.natural_units import in_natural_units
from tests.qp.test_invariance import draw

INF = np.inf
I2 = np.eye(2)
O2 = np.zeros((2, 2))
O3 = np.zeros((3, 3))
ROUNDED_ZERO = 0.3 - (0.1 + 0.2)
FAINT_COST = Program(O2, [-1e8, -1e-6], 0, I2, [0, 0], [500, 500])
BOX_AND_SUM = np.r_[np.eye(3), [[0, 1, 1]]]

SOLVED = {
    "rows in different units": (Program(I2, [0, 0], 0, np.diag([1e7, 1e-7]), [2e7, 3e-7], [INF] * 2), [2, 3]),
    "tiny row that shares a variable": (
        Program(np.eye(3), [0] * 3, 0, [[1, 1, 0], [0, 1e-14, 1e-14]], [1, 6e-14], [INF] * 2),
        [0, 3, 3],
    ),
    "equality beside a large variable": (
        Program(O3, [-1, 1, 3], 0, BOX_AND_SUM, [0, 0, 0, 1.25], [1e12, 1, 1, 1.25]),
        [1e12, 1, 0.25],
    ),
    "faint cost": (FAINT_COST, [500, 500]),
    "faint costs on a simplex": (
        Program(O3, [1e6, 2e-7, 1e-7], 0, np.r_[np.eye(3), [[1, 1, 1]]], [0, 0, 0, 1], [INF] * 3 + [1]),
        [0, 0, 1],
    ),
    "faint curvature": (Program(np.diag([1e10, 1e-10]), [-1e10, -2e-10], 0, None, None, None), [1, 2]),
    "empty row": (Program([[1]], [-2], 0, [[0], [1]], [-INF] * 2, [ROUNDED_ZERO, 0.25]), [0.25]),
    "empty row alone": (Program([[1]], [-2], 0, [[0]], [-ROUNDED_ZERO], [-ROUNDED_ZERO]), [2]),
    "rounded zero in a row of its own": (
        Program(O2, [-1, 1], 0, [[1, 0], [0, 1], [0, 1]], [0, 0, -INF], [1, INF, ROUNDED_ZERO]),
        [1, 0],
    ),
}
UNSOLVABLE = [
    ("infeasible", Program(I2, [0, 0], 0, [[1e12, 0], [0, 1], [0, 1]], [1e12, 1, -INF], [INF, INF, 0])),
    ("infeasible", Program(np.eye(3), [-1e9, 0, 0], 0, BOX_AND_SUM, [0, 0.501, 0.501, 1], [INF] * 3 + [1])),
    ("infeasible", Program(I2, [-1, 0], 0, [[1, 0], [0, 1], [0, 1]], [1, 1e-13, -INF], [INF, INF, 0])),
    ("infeasible", Program([[1]], [0], 0, [[0], [1]], [1e-6, 0], [INF, 1e15])),
    ("infeasible", Program([[1]], [0], 0, [[0], [1]], [1e-20, 0], [INF, 1e-20])),
    ("unbounded", Program(np.diag([1, 0]), [-1e10, -1e-4], 0, I2, [0, 0], [INF, INF])),
    ("unbounded", Program(O2, [1, -1e-18], 0, I2, [1, 0], [INF, INF])),
]


@pytest.mark.parametrize("route", [solve, reference])
@pytest.mark.parametrize("name", SOLVED)
def test_every_entry_of_the_solution_is_right(name, route):
    program, x = SOLVED[name]
    solution = route(program)
    assert getattr(solution, "status", "converged") == "converged"
    assert solution.x == pytest.approx(x, rel=1e-8, abs=1e-8)


@pytest.mark.parametrize(("status", "program"), UNSOLVABLE)
def test_a_large_part_does_not_hide_that_there_is_no_solution(status, program):
    assert solve(program).status == status
    with pytest.raises(sb.InputError, match=f"program is {status}"):
        reference(program)


@pytest.mark.parametrize("far", [1e12, 1e15, 1e18])
def test_a_far_bound_acts_as_none_in_a_linear_program(far):
    rng = np.random.default_rng(0)
    for _ in range(10):
        A = rng.integers(1, 6, (3, 4))
        b = rng.integers(1, 10, 3)
        q = -rng.integers(1, 10, 4)
        l = np.r_[np.full(3, -far), np.zeros(4)]
        u = np.r_[b, np.full(4, far)]
        outcome = solve(Program(np.zeros((4, 4)), q, 0, np.r_[A, np.eye(4)], l, u))
        assert outcome.status == "converged"
        assert outcome.objective == pytest.approx(linprog(q, A, b).fun, rel=1e-9)


@pytest.mark.parametrize("route", [solve, reference])
def test_a_solution_that_fades_to_nothing_is_accepted(route):
    """The state obeys x' = x/2 + u, and costs x² + u². The best control is a fixed multiple of the state."""
    steps = 1000
    previous = sparse.eye_array(steps, k=-1)
    A = sparse.hstack([sparse.eye_array(steps) - previous / 2, -previous])
    start = np.r_[1.0, np.zeros(steps - 1)]
    solution = route(Program(sparse.eye_array(2 * steps), np.zeros(2 * steps), 0, A, start, start))
    riccati = (1 + np.sqrt(65)) / 8
    assert getattr(solution, "iterations", 0) <= 100
    assert solution.x[:steps] == pytest.approx((0.5 / (1 + riccati)) ** np.arange(steps), abs=1e-12)


def test_a_point_that_ignores_a_faint_cost_is_wrong_only_on_its_own_scale():
    x = np.array([500.0, 0.0])
    y = np.array([1e8, 0.0])
    assert backward_errors(FAINT_COST, x, y) == pytest.approx([0, 1, 0, 0], abs=2e-3)
    assert not confirms(FAINT_COST, x)
    assert confirms(FAINT_COST, np.array([500.0, 500.0]))


def test_the_family_gives_the_solvers_verdict(tmp_path):
    np.savez(tmp_path / "a.npz", P=O2, q=FAINT_COST.q, A=I2, l=FAINT_COST.l, u=FAINT_COST.u)
    result = sb.solve(sb.Problem.from_family("qp", {"data": tmp_path / "a.npz"}))
    assert result.converged
    assert result.x == pytest.approx([500, 500])


@pytest.mark.parametrize("kind", ["strongly_convex", "linear"])
def test_natural_units_do_not_depend_on_the_given_ones(kind):
    """Each unit is rounded to a power of two, once in either program."""
    plain, data = draw(kind, "columns", seed=1)
    first, second = (in_natural_units(Program(d.P, d.q, 0, d.A, d.l, d.u)) for d in (plain, data))
    assert np.abs(np.log2(second.x_units * data.units / first.x_units)).max() <= 1

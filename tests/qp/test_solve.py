"""Small programs with answers worked by hand, for `solve` and `reference` alike."""

import sys

import numpy as np
import pytest

from splitbench.errors import InputError
from splitbench.qp import Program, reference, schedule, solve

INF = np.inf
I2 = np.eye(2)
O2 = np.zeros((2, 2))
HALF_PLANE = Program(I2, [0, 0], 5, [[1, 1]], [2], [INF])

# Each program is given with its solution.
SOLVED = {
    "infinite bounds": (Program([[1]], [1], 0, [[1]], [-INF], [INF]), [-1]),
    "no constraints": (Program(2 * I2, [2, -4], 0, None, None, None), [-1, 2]),
    "half plane": (HALF_PLANE, [1, 1]),
    "linear": (Program(O2, [-1, -2], 0, [[1, 1], [1, 0], [0, 1]], [-INF, 0, 0], [4, INF, 3]), [1, 3]),
    "zero row": (Program(I2, [1, 1], 0, [[0, 0], [1, 0]], [0, 0], [0, 1]), [0, -1]),
    "zero column": (Program([[1, 0], [0, 0]], [1, 0], 0, [[1, 0]], [0], [1]), [0, 0]),
    "repeated equality": (Program(I2, [0, 0], 0, [[1, 1], [2, 2]], [2, 4], [2, 4]), [1, 1]),
    "tiny objective": (Program(1e-14 * I2, [-1e-14, -3e-14], 0, I2, [0, 0], [2, 2]), [1, 2]),
    "huge objective": (Program(1e14 * I2, [-1e14, -3e14], 0, I2, [0, 0], [2, 2]), [1, 2]),
    "tiny row": (Program(I2, [0, 0], 0, [[1e-12, 1e-12]], [2e-12], [INF]), [1, 1]),
    "huge constant": (Program(I2, [-1, -3], 1e15, I2, [0, 0], [2, 2]), [1, 2]),
    "cancelling constant": (Program([[3]], [-1e5], 1e10 / 6, [[1]], [0], [INF]), [1e5 / 3]),
    "far, not unbounded": (Program([[1, 0], [0, 1e-10]], [0, -1], 0, I2, [0, 0], [INF, INF]), [0, 1e10]),
    "far, not infeasible": (Program(O2, [1, 0], 0, [[1e-9, 1], [0, 1]], [1, -INF], [INF, 0]), [1e9, 0]),
}
UNSOLVABLE = [
    ("infeasible", Program([[1]], [0], 0, [[1]], [2], [1])),
    ("infeasible", Program([[1]], [0], 0, [[0]], [1], [2])),
    ("infeasible", Program([[1]], [0], 0, [[1]], [1e20], [1e20])),
    ("infeasible", Program([[1]], [0], 0, [[1], [1]], [1, -INF], [INF, 0])),
    ("infeasible", Program(I2, [0, 0], 0, [[1, 1], [1, 1]], [1, 1.000001], [1, 1.000001])),
    # A descent ray, but no feasible point to start it from.
    ("infeasible", Program(O2, [0, -1], 0, [[1, 0], [1, 0]], [1, -INF], [INF, 0])),
    ("unbounded", Program([[0]], [1], 0, None, None, None)),
    ("unbounded", Program([[1, 0], [0, 0]], [0, -1e-8], 0, I2, [0, 0], [1, INF])),
    ("unbounded", Program([[1, -1], [-1, 1]], [-1, 0], 0, [[1, 1]], [1], [INF])),
]


@pytest.mark.parametrize("name", SOLVED)
def test_both_solvers_find_the_known_solution(name):
    program, x = SOLVED[name]
    outcome = solve(program)
    certified = reference(program)
    assert outcome.status == "converged"
    assert outcome.x == pytest.approx(x, rel=1e-7, abs=1e-7)
    assert certified.x == pytest.approx(x, rel=1e-10, abs=1e-10)
    assert np.isfinite(certified.certificate)


@pytest.mark.parametrize(("status", "program"), UNSOLVABLE)
def test_both_solvers_report_an_infeasible_or_unbounded_program(status, program):
    outcome = solve(program)
    assert outcome.status == status
    assert outcome.objective == {"infeasible": INF, "unbounded": -INF}[status]
    with pytest.raises(InputError, match=f"program is {status}"):
        reference(program)


def test_a_lower_bound_has_a_negative_multiplier_and_the_objective_includes_r():
    for solution in (solve(HALF_PLANE), reference(HALF_PLANE)):
        assert solution.y == pytest.approx([-1])
        assert solution.objective == pytest.approx(6)


@pytest.mark.parametrize("step", [0.1, 10])
def test_admm_alone_converges_at_a_fixed_step(step, monkeypatch):
    monkeypatch.setattr(schedule, "polish", lambda *args, **kwargs: ())
    monkeypatch.setattr(schedule, "solve_on_active_set", lambda *args: None)
    monkeypatch.setitem(sys.modules, "clarabel", None)
    program, x = SOLVED["linear"]
    outcome = solve(program, step=step)
    assert (outcome.status, outcome.step, outcome.message) == ("converged", step, "converged by ADMM alone")
    assert not outcome.polished
    assert outcome.x == pytest.approx(x)


def test_one_iteration_is_not_convergence():
    outcome = solve(HALF_PLANE, max_iterations=1)
    assert (outcome.status, outcome.iterations) == ("max_iterations", 1)


@pytest.mark.parametrize(
    "setting", [{"step": 0}, {"step": np.nan}, {"tolerance": 0}, {"tolerance": "x"}, {"max_iterations": 0}]
)
def test_a_bad_setting_is_refused_by_name(setting):
    with pytest.raises(InputError, match=next(iter(setting))):
        solve(HALF_PLANE, **setting)


@pytest.mark.parametrize("route", [solve, reference])
def test_a_plainly_indefinite_program_is_refused(route):
    with pytest.raises(InputError, match="not convex"):
        route(Program([[1, 2], [2, 1]], [0, 0], 0, I2, [-1, -1], [1, 1]))


def test_a_slightly_indefinite_program_carries_a_caveat():
    program = Program(np.diag([1, -1e-6]), [-1, 1], 0, I2, [0, 0], [2, 2])
    outcome = solve(program)
    assert outcome.x == pytest.approx([1, 0], abs=1e-8)
    assert "indefinite (least eigenvalue -1e-06), so there is no guarantee" in outcome.message
    assert not reference(program).unique


@pytest.mark.parametrize(
    ("program", "unique"),
    [
        (HALF_PLANE, True),
        (SOLVED["linear"][0], True),
        (SOLVED["no constraints"][0], True),
        (SOLVED["zero column"][0], False),
        (SOLVED["repeated equality"][0], False),
        (Program(O2, [1, 0], 0, I2, [0, 0], [1, 1]), False),
    ],
)
def test_the_reference_says_whether_x_and_y_are_unique(program, unique):
    assert reference(program).unique is unique

"""The `Result` that the QP solver gives to `splitbench.solve`, and its check of another method's x."""

import numpy as np
import pytest

import splitbench as sb
from splitbench.qp import Program, schedule
from splitbench.qp.answers import answer, confirms

DATA = {"P": np.eye(2), "q": [0, 0], "r": 5, "A": [[1, 1]], "l": [2], "u": [np.inf]}
HALF_PLANE = Program(**DATA)
CONTRADICTORY = Program([[1]], [0], 0, [[1]], [2], [1])


@pytest.mark.parametrize(("step", "penalty"), [(None, "an adaptive penalty"), (2.0, "a fixed penalty")])
def test_solve_says_that_the_qp_solver_ran(step, penalty, tmp_path):
    np.savez(tmp_path / "half_plane.npz", **DATA)
    problem = sb.Problem.from_family("qp", {"data": tmp_path / "half_plane.npz"})
    result = sb.solve(problem, "admm", step=step)
    assert result.converged
    assert result.method == "admm"
    assert result.implementation == f"the QP solver: ADMM with {penalty}, then an active-set polish"


def test_the_result_names_no_polish_if_none_gave_the_solution(monkeypatch):
    monkeypatch.setattr(schedule, "polish", lambda *args, **kwargs: ())
    monkeypatch.setattr(schedule, "solve_on_active_set", lambda *args: None)
    result = answer(HALF_PLANE, None, None, None)
    assert result.converged
    assert result.implementation == "the QP solver: ADMM with an adaptive penalty"


@pytest.mark.parametrize("method", ["admm", "drs"])
def test_the_result_says_when_the_bounds_alone_gave_the_verdict(method):
    result = answer(CONTRADICTORY, method, None, None)
    assert result.status == "infeasible"
    assert result.implementation == "the QP solver: a check of the bounds, before any iteration"


def test_a_solvable_program_is_left_to_the_method_that_was_named():
    assert answer(HALF_PLANE, "drs", None, None) is None


@pytest.mark.parametrize(
    ("x", "expected"),
    [([1, 1], True), ([1.1, 0.9], False), ([0.9, 0.9], False), ([np.nan, 1], False)],
    ids=["optimal", "feasible but worse", "infeasible", "nan"],
)
def test_only_a_feasible_and_optimal_point_is_confirmed(x, expected):
    assert confirms(HALF_PLANE, np.array(x, dtype=float)) == expected

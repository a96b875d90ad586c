"""A program's status and answer do not depend on its units, nor on the rounding of its data."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import splitbench as sb
from splitbench.qp import Program, reference, solve
from tests.qp.test_random import planted


def rescaled(program, length, cost, rows):
    """Return the program in the variable length · x, with its objective and its rows multiplied as given."""
    P = cost / length**2 * program.P
    q = cost / length * program.q
    A = rows / length * program.A
    return Program(P, q, 0, A, rows * program.l, rows * program.u)


@pytest.mark.parametrize("size", [1e-9, 1e9])
@pytest.mark.parametrize("kind", ["strongly_convex", "degenerate", "linear", "infeasible", "unbounded"])
def test_units_change_neither_status_nor_answer(kind, size):
    changes = {"data": (size, size**2, size), "unknowns": (size, 1, 1), "objective": (1, size, 1)}
    for seed, (name, (length, cost, rows)) in enumerate(changes.items()):
        program, optimum = planted(kind, 100 + 2 * seed, size=12)
        scaled = rescaled(program, length, cost, rows)
        outcome = solve(scaled)
        if kind in ("infeasible", "unbounded"):
            assert outcome.status == kind, name
            with pytest.raises(sb.InputError, match=f"program is {kind}"):
                reference(scaled)
            continue
        assert outcome.status == "converged", name
        for solution in (outcome, reference(scaled)):
            assert solution.objective / cost == pytest.approx(optimum, rel=1e-7, abs=1e-7), name
            image = program.A @ solution.x / length
            assert_allclose(image, np.clip(image, program.l, program.u), atol=1e-7, err_msg=name)


@pytest.mark.parametrize("a", [1e-14, 1e-9, 1.0, 1e9])
def test_a_simplex_of_any_size_is_projected_on_accurately(a, tmp_path):
    data = {"P": np.eye(3), "q": a * np.array([-3, -1, 2]), "A": np.r_[np.eye(3), [[1, 1, 1]]]}
    data |= {"l": [0, 0, 0, a], "u": [np.inf] * 3 + [a]}
    np.savez(tmp_path / "simplex.npz", **data)
    program = Program(r=0, **data)
    problem = sb.Problem.from_family("qp", {"data": tmp_path / "simplex.npz"})
    results = [solve(program), sb.solve(problem), sb.solve(problem, "drs")]
    assert {result.status for result in results} == {"converged"}
    for solution in (*results, reference(program)):
        assert_allclose(solution.x / a, [1, 0, 0], atol=1e-8)


@pytest.mark.parametrize("low", [[0.1 + 0.2], np.float32([0.3])])
def test_bounds_that_cross_only_by_rounding_count_as_equal(low):
    assert solve(Program([[1]], [0], 0, [[1]], low, [0.3])).x == pytest.approx([0.3], rel=1e-9)
    assert solve(Program([[1]], [0], 0, [[1]], [3.00001e-20], [3e-20])).status == "infeasible"


def test_a_singular_matrix_in_single_precision_is_convex():
    root = np.random.default_rng(0).standard_normal((3, 20)).astype(np.float32)
    assert not Program(root.T @ root, np.zeros(20), 0, None, None, None).convexity_caveat()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"q": np.ma.masked_values([1, -999], -999)}, "q has masked"),
        ({"l": pd.Series([0, 1], ["a", "b"]), "u": pd.Series([1, 2], ["b", "a"])}, "another order"),
    ],
)
def test_masked_entries_and_reordered_labels_are_refused(change, cause):
    with pytest.raises(sb.InputError, match=cause):
        Program(**{"P": np.eye(2), "q": [1, 1], "r": 0, "A": np.eye(2), "l": [0, 0], "u": [1, 1]} | change)


def test_a_program_cannot_be_edited():
    program = Program(np.eye(2), [1, 1], 0, None, None, None)
    with pytest.raises(sb.InputError, match="cannot be changed"):
        program.P = -program.P
    with pytest.raises(ValueError, match="read-only"):
        program.P.data[0] = -1

"""Zero-sum games, against linear programs and known equilibria."""

import numpy as np
import pytest
from scipy.optimize import linprog

from splitbench import InputError
from tests.problems.helpers import make, reference_and_solution, solve


def value_by_linear_program(A):
    """Return the least t such that Ay ≤ t for some y in the simplex. The variables are (y, t)."""
    m, n = A.shape
    return linprog(
        c=[0] * n + [1],
        A_ub=np.column_stack([A, -np.ones(m)]),
        b_ub=np.zeros(m),
        A_eq=[[1] * n + [0]],
        b_eq=[1],
        bounds=[(0, None)] * n + [(None, None)],
    ).fun


@pytest.mark.parametrize(("m", "n"), [(1, 4), (5, 3), (8, 8)])
def test_each_strategy_secures_the_value_of_the_linear_program(m, n):
    instance = make("bilinear_game", m=m, n=n)
    A = instance.data["A"]
    value = pytest.approx(value_by_linear_program(A), abs=1e-9)
    for answer in reference_and_solution(instance):
        x, y = np.split(answer.x, [m])
        assert answer.objective == value
        assert (A @ y).max() == value
        assert (x @ A).min() == value


@pytest.mark.parametrize(("unit", "fee"), [(1, 0), (1e-9, 0), (1e9, 0), (1, 1e4)])
def test_the_row_player_maximises_whatever_the_unit_and_a_fixed_fee(tmp_path, unit, fee):
    payoffs = fee + unit * np.array([[3.0, -1], [-2, 1]])
    path = tmp_path / "game.csv"
    path.write_text(",left,right\nup,{},{}\ndown,{},{}\n".format(*payoffs.ravel().tolist()))
    for answer in reference_and_solution(make("bilinear_game", data=path)):
        np.testing.assert_allclose(answer.x, np.array([3, 4, 2, 5]) / 7, atol=1e-9)
        assert answer.objective - fee == pytest.approx(unit / 7, rel=1e-6)


def test_a_repeated_strategy_leaves_many_equilibria(tmp_path):
    np.save(tmp_path / "game.npy", [[1.0, -1], [-1, 1], [-1, 1]])
    assert not make("bilinear_game", data=tmp_path / "game.npy").reference.unique


@pytest.mark.parametrize(
    "parameters", [{"rho": 0.2}, {"constraint": "none"}, {"constraint": "none", "rho": 0.1, "m": 3}]
)
def test_solve_finds_the_unique_equilibrium(parameters):
    reference, result = reference_and_solution(make("bilinear_game", **parameters))
    assert reference.unique
    np.testing.assert_allclose(result.x, reference.x, atol=1e-9)


def test_a_game_is_solved_by_tseng_and_refused_by_fbs():
    instance = make("bilinear_game", constraint="none", m=3, n=3)
    assert solve(instance, "tseng").converged
    with pytest.raises(InputError, match=r"(?i)cocoercive|lipschitz"):
        solve(instance, "fbs")

"""A problem has the same answer in other units, shifted or reordered. Otherwise it fails and says why."""

from functools import cache
from itertools import permutations
from typing import NamedTuple

import cvxpy as cp
import numpy as np
import pytest

import splitbench as sb
from splitbench import functions as fn
from splitbench.model.claims import obstacle
from tests.small import METHODS

N = 6
DIFFERENCES = np.diff(np.eye(N), axis=0)
PROBLEMS = ["lasso", "wide", "huber", "box", "three", "variation", "pursuit"]


class Change(NamedTuple):
    """The problem in u is posed in x = unit · (u + shift).

    Both sides of the fit are multiplied by `data`, and the whole objective by `weight`.
    """

    data: float = 1.0
    unit: float = 1.0
    weight: float = 1.0
    shift: float = 0.0


UNCHANGED = Change()
RESCALINGS = [Change(**{key: factor}) for key in ("data", "unit", "weight") for factor in (1e-9, 1e9)]
CHANGES = [*RESCALINGS, Change(shift=1e3), Change(shift=1e6, unit=1e-6)]


def random_data(name, seed):
    rng = np.random.default_rng(seed)
    rows = 4 if name == "wide" else 10
    return rng.standard_normal((rows, N)), rng.standard_normal(rows), rng.standard_normal(N)


def terms_of(name, seed, change=UNCHANGED):
    A, b, z = random_data(name, seed)
    unit = change.unit
    weight = change.weight * change.data**2
    root_of_weight = change.data * change.weight**0.5
    offset = np.full(N, unit * change.shift)

    def shifted(term):
        return fn.Translated(term, offset) if change.shift else term

    fit = fn.LeastSquares(root_of_weight / unit * A, root_of_weight * (b + A @ offset / unit))
    distance = fn.SquaredDistance(unit * z + offset, weight / unit**2)
    box = fn.Box(offset - 0.3 * unit, offset + 0.3 * unit)
    l1 = shifted(fn.L1(0.5 * weight / unit))
    terms = {
        "lasso": (fit, l1),
        "wide": (fit, l1),
        "huber": (fit, shifted(fn.Huber(0.2 * unit, 0.5 * weight / unit))),
        "box": (fit, box),
        "three": (fit, l1, box),
        "variation": (distance, fn.Composed(fn.L1(0.5 * weight / unit), DIFFERENCES)),
        "pursuit": (l1, fn.Affine(A[:3], A[:3] @ (unit * z + offset))),
    }
    return terms[name]


def problem_of(name, seed, change=UNCHANGED):
    return sb.Problem(*terms_of(name, seed, change), start=np.full(N, change.unit * change.shift))


@cache
def independent_solution(name, seed):
    """Return the least value and the solution of the unchanged problem, by an interior-point method."""
    A, b, z = random_data(name, seed)
    u = cp.Variable(N)
    fit = cp.sum_squares(A @ u - b) / 2
    l1 = cp.norm1(u) / 2
    box = [cp.abs(u) <= 0.3]
    objective, constraints = {
        "lasso": (fit + l1, []),
        "wide": (fit + l1, []),
        "huber": (fit + 0.5 * cp.sum(cp.huber(u, 0.2)) / 0.4, []),
        "box": (fit, box),
        "three": (fit + l1, box),
        "variation": (cp.sum_squares(u - z) / 2 + cp.norm1(DIFFERENCES @ u) / 2, []),
        "pursuit": (l1, [A[:3] @ u == A[:3] @ z]),
    }[name]
    tolerances = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), 1e-12)
    value = cp.Problem(cp.Minimize(objective), constraints).solve(cp.CLARABEL, **tolerances)
    return value, u.value


def assert_solves(result, name, seed, change=UNCHANGED):
    value, u = independent_solution(name, seed)
    context = f"{result.method} {change}"
    assert result.converged, f"{context}: {result.message}"
    np.testing.assert_allclose(result.x / change.unit - change.shift, u, atol=2e-6, err_msg=context)
    assert result.objective / (change.weight * change.data**2) == pytest.approx(value, rel=1e-6), context


def applicable_methods(problem):
    (splitting,) = problem._instance.splittings
    return [name for name, kind in METHODS.items() if kind.converges and not obstacle(kind, splitting)]


@pytest.mark.parametrize(("seed", "name"), [*enumerate(PROBLEMS)])
def test_units_and_shifts_change_no_answer(name, seed):
    for change in [UNCHANGED, *CHANGES]:
        result = sb.solve(problem_of(name, seed, change), max_iterations=20_000)
        # Basis pursuit has no smooth term, so no constant suggests a step in extreme units.
        may_fail = name == "pursuit" and (change.data, change.unit, change.weight) != (1, 1, 1)
        if may_fail and not result.converged:
            assert result.message
        else:
            assert_solves(result, name, seed, change)


@pytest.mark.parametrize(("seed", "name"), [*enumerate(PROBLEMS, 10)])
def test_no_method_converges_to_another_answer(name, seed):
    rng = np.random.default_rng(seed)
    solved_unchanged = set()
    solved_changed = set()
    for method in applicable_methods(problem_of(name, seed)):
        unchanged = sb.solve(problem_of(name, seed), method, max_iterations=5000)
        if unchanged.converged:
            assert_solves(unchanged, name, seed)
            solved_unchanged.add(method)
        for index in rng.choice(len(CHANGES), 3, replace=False):
            change = CHANGES[index]
            result = sb.solve(problem_of(name, seed, change), method, max_iterations=5000)
            # A shift costs digits, and basis pursuit has no constant that suggests a step.
            must_converge = unchanged.converged and not change.shift and name != "pursuit"
            if must_converge or result.converged:
                assert_solves(result, name, seed, change)
                solved_changed.add(method)
            else:
                assert result.message
    applicable = applicable_methods(problem_of(name, seed))
    assert len(solved_unchanged) > len(applicable) / 2, set(applicable) - solved_unchanged
    assert solved_changed


@pytest.mark.parametrize(("seed", "name"), [*enumerate(PROBLEMS[:-1], 20)])
def test_a_sweep_has_the_same_rows_in_any_units(name, seed):
    applicable = applicable_methods(problem_of(name, seed))
    methods = [method for method in applicable if method in ("fista", "drs", "admm", "ppxa")]

    def runs_in_range(change):
        return sb.sweep(problem_of(name, seed, change), methods, steps=2, max_iterations=5000).query(
            "in_range"
        )

    expected = runs_in_range(UNCHANGED)
    assert (expected.status == "converged").any()
    assert set(expected.method[expected.iterations_to_target.notna()]) == set(methods)
    # Even seeds try the tiny factors, and odd seeds the huge ones.
    for change in RESCALINGS[seed % 2 :: 2]:
        runs = runs_in_range(change)
        assert runs.status.tolist() == expected.status.tolist()
        assert "violated" not in set(runs.verdict)
        np.testing.assert_allclose(
            runs.iterations_to_target, expected.iterations_to_target, atol=1, rtol=0.02
        )


@pytest.mark.parametrize(("seed", "name"), [*enumerate(PROBLEMS, 30)])
def test_the_order_of_the_terms_changes_neither_the_answer_nor_its_zeros(name, seed):
    _, solution = independent_solution(name, seed)
    for terms in permutations(terms_of(name, seed)):
        result = sb.solve(sb.Problem(*terms, start=np.zeros(N)))
        assert_solves(result, name, seed)
        np.testing.assert_array_equal(result.x == 0, abs(solution) < 1e-8)


@pytest.mark.parametrize("scale", [1e-9, 1e9])
@pytest.mark.parametrize("family", ["lasso", "tv", "smooth_tv"])
def test_a_data_file_in_other_units_has_the_same_answer(family, scale, tmp_path):
    table = np.random.default_rng(0).standard_normal((20, 4 if family == "lasso" else 1))

    def solve_in_units(factor):
        """Return the solution and its objective, converted back to the table's own units."""
        np.savetxt(tmp_path / "data.txt", factor * table)
        lengths = {"lasso": {}, "tv": {"chi": factor}, "smooth_tv": {"chi": factor, "mu": 0.1 * factor}}
        result = sb.solve(sb.Problem.from_family(family, {"data": tmp_path / "data.txt", **lengths[family]}))
        assert result.converged
        unit_of_x = 1 if family == "lasso" else factor
        return result.x / unit_of_x, result.objective / factor**2

    x, objective = solve_in_units(scale)
    expected_x, expected_objective = solve_in_units(1.0)
    np.testing.assert_allclose(x, expected_x, atol=1e-8)
    assert objective == pytest.approx(expected_objective, rel=1e-9)

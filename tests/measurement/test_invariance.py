"""A problem in other units, shifted or reordered has the same answer, or fails and says why."""

from itertools import permutations

import cvxpy as cp
import numpy as np
import pytest

import splitbench as sb
from splitbench import functions as fn
from splitbench.model.claims import obstacle
from tests.small import METHODS

N = 6
DIFFERENCES = np.diff(np.eye(N), axis=0)


def terms_of(name, seed, data=1.0, unit=1.0, weight=1.0, shift=0.0):
    """`weight` times the objective, with both sides of the fit times `data`, for x = unit · (u + shift)."""
    rng = np.random.default_rng(seed)
    rows = 4 if name == "wide" else 10
    A, b, z = rng.standard_normal((rows, N)), rng.standard_normal(rows), rng.standard_normal(N)
    w, offset = weight * data**2, np.full(N, unit * shift)

    def moved(term):
        return fn.Translated(term, offset) if shift else term

    fit = fn.LeastSquares(data * weight**0.5 / unit * A, data * weight**0.5 * (b + A @ offset / unit))
    near = fn.SquaredDistance(unit * z + offset, w / unit**2)
    box = fn.Box(offset - 0.3 * unit, offset + 0.3 * unit)
    l1 = moved(fn.L1(0.5 * w / unit))
    return {
        "lasso": (fit, l1),
        "wide": (fit, l1),
        "huber": (fit, moved(fn.Huber(0.2 * unit, 0.5 * w / unit))),
        "box": (fit, box),
        "three": (fit, l1, box),
        "variation": (near, fn.Composed(fn.L1(0.5 * w / unit), DIFFERENCES)),
        "pursuit": (l1, fn.Affine(A[:3], A[:3] @ (unit * z + offset))),
    }[name], (A, b, z)


def solution(name, seed):
    """By an interior-point method."""
    A, b, z = terms_of(name, seed)[1]
    u = cp.Variable(N)
    fit, l1, box = cp.sum_squares(A @ u - b) / 2, cp.norm1(u) / 2, [cp.abs(u) <= 0.3]
    objective, constraints = {
        "lasso": (fit + l1, []),
        "wide": (fit + l1, []),
        "huber": (fit + 0.5 * cp.sum(cp.huber(u, 0.2)) / 0.4, []),
        "box": (fit, box),
        "three": (fit + l1, box),
        "variation": (cp.sum_squares(u - z) / 2 + cp.norm1(DIFFERENCES @ u) / 2, []),
        "pursuit": (l1, [A[:3] @ u == A[:3] @ z]),
    }[name]
    tight = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), 1e-12)
    return cp.Problem(cp.Minimize(objective), constraints).solve(cp.CLARABEL, **tight), u.value


NAMES = ["lasso", "wide", "huber", "box", "three", "variation", "pursuit"]
CHANGES = [{key: 10.0**power} for key in ("data", "unit", "weight") for power in (-9, 9)]
CHANGES += [{"shift": 1e3}, {"shift": 1e6, "unit": 1e-6}]


def changed_problem(name, seed, change):
    unit, shift = change.get("unit", 1.0), change.get("shift", 0.0)
    return sb.Problem(*terms_of(name, seed, **change)[0], start=np.full(N, unit * shift))


def assert_same(result, expected, change):
    value, u = expected
    unit, shift = change.get("unit", 1.0), change.get("shift", 0.0)
    np.testing.assert_allclose(result.x / unit - shift, u, atol=2e-6, err_msg=f"{result.method} {change}")
    scale = change.get("weight", 1.0) * change.get("data", 1.0) ** 2
    assert result.objective / scale == pytest.approx(value, rel=1e-6), (result.method, change)


def fit_methods(problem):
    (splitting,) = problem._instance.splittings
    return [name for name, kind in METHODS.items() if kind.converges and not obstacle(kind, splitting)]


@pytest.mark.parametrize(("seed", "name"), [*enumerate(NAMES)])
def test_units_and_shifts_change_no_answer(name, seed):
    expected = solution(name, seed)
    for change in [{}, *CHANGES]:
        result = sb.solve(changed_problem(name, seed, change), max_iterations=20_000)
        # Without a smooth term no constant suggests a step, so that problem may fail in extreme units.
        assert result.converged or (name == "pursuit" and change and result.message), (change, result.message)
        if result.converged:
            assert_same(result, expected, change)


@pytest.mark.parametrize(("seed", "name"), [*enumerate(NAMES, 10)])
def test_no_method_converges_to_another_answer(name, seed):
    expected, rng = solution(name, seed), np.random.default_rng(seed)
    for method in fit_methods(changed_problem(name, seed, {})):
        plain = sb.solve(changed_problem(name, seed, {}), method, max_iterations=5000)
        for change in rng.choice(CHANGES, 3, replace=False):
            result = sb.solve(changed_problem(name, seed, change), method, max_iterations=5000)
            if result.converged:
                assert_same(result, expected, change)
            else:
                assert result.message
                assert not plain.converged or name == "pursuit" or "shift" in change, (method, change)


@pytest.mark.parametrize(("seed", "name"), [*enumerate(NAMES[:-1], 20)])
def test_a_sweep_has_the_same_rows_in_any_units(name, seed):
    methods = [
        one for one in fit_methods(changed_problem(name, seed, {})) if one in ("fista", "drs", "admm", "ppxa")
    ]
    plain, *others = (
        sb.sweep(changed_problem(name, seed, change), methods, steps=2, max_iterations=5000).query("in_range")
        for change in [{}, *CHANGES[seed % 2 : 6 : 2]]
    )
    assert (plain.status == "converged").any()
    for runs in others:
        assert runs.status.tolist() == plain.status.tolist()
        assert "violated" not in set(runs.verdict)
        np.testing.assert_allclose(runs.iterations_to_target, plain.iterations_to_target, atol=1, rtol=0.02)


@pytest.mark.parametrize(("seed", "name"), [*enumerate(NAMES, 30)])
def test_the_order_of_the_terms_changes_no_answer(name, seed):
    expected, zeros = solution(name, seed), []
    for terms in permutations(terms_of(name, seed)[0]):
        result = sb.solve(sb.Problem(*terms, start=np.zeros(N)))
        assert result.converged, terms
        assert_same(result, expected, {})
        zeros.append((result.x == 0).tolist())
    assert zeros == [(abs(expected[1]) < 1e-8).tolist()] * len(zeros)


@pytest.mark.parametrize("scale", [1e-9, 1e9])
@pytest.mark.parametrize("family", ["lasso", "tv", "smooth_tv"])
def test_a_file_in_other_units(family, scale, tmp_path):
    table = np.random.default_rng(0).standard_normal((20, 4 if family == "lasso" else 1))

    def solved(factor):
        np.savetxt(tmp_path / "data.txt", factor * table)
        lengths = {"lasso": {}, "tv": {"chi": factor}, "smooth_tv": {"chi": factor, "mu": 0.1 * factor}}[
            family
        ]
        result = sb.solve(sb.Problem.from_family(family, {"data": tmp_path / "data.txt", **lengths}))
        assert result.converged
        return result.x / (1 if family == "lasso" else factor), result.objective / factor**2

    (x, objective), (expected_x, expected) = solved(scale), solved(1.0)
    np.testing.assert_allclose(x, expected_x, atol=1e-8)
    assert objective == pytest.approx(expected, rel=1e-9)

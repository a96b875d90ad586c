"""Seeded programs whose answer is planted, so it depends on no solver."""

import numpy as np
import pytest

from splitbench.errors import InputError
from splitbench.qp import Program, reference, solve

SOLVABLE = ["strongly_convex", "degenerate", "linear", "badly_scaled", "large_values"]


def sparse_matrix(rng, rows, columns):
    """Draw a dense array with about four nonzero entries in each row."""
    return rng.standard_normal((rows, columns)) * (rng.random((rows, columns)) < max(0.05, 4 / columns))


def bounds_and_multipliers(rng, Ax):
    """Draw bounds that Ax satisfies, and multipliers that are complementary to them. Some are degenerate."""
    m = len(Ax)
    role = rng.choice(["equal", "lower", "upper", "slack"], m, p=[0.1, 0.2, 0.2, 0.5])
    below, above = np.where(rng.random((2, m)) < 0.5, np.inf, rng.random((2, m)) + 0.1)
    l = Ax - np.where(np.isin(role, ["equal", "lower"]), 0, below)
    u = Ax + np.where(np.isin(role, ["equal", "upper"]), 0, above)
    signs = np.select([role == "lower", role == "slack"], [-1, 0], 1)
    y = signs * rng.random(m) * (rng.random(m) < 0.7)
    return l, u, y


def planted(kind, seed, size=30):
    """Return a program that is built around a pair (x, y) that solves it, and the objective at x.

    For the kinds "infeasible" and "unbounded", the program is then changed so that it has no solution.
    """
    rng = np.random.default_rng(seed)
    n = rng.integers(3, size)
    A = sparse_matrix(rng, rng.integers(3, 2 * size), n)
    rank = {"strongly_convex": 2 * n, "linear": 0}.get(kind, n // 3)
    root = sparse_matrix(rng, rank, n)
    if kind == "unbounded":
        ray = rng.standard_normal(n)
        root -= np.outer(root @ ray, ray) / (ray @ ray)
    P = root.T @ root
    if kind == "strongly_convex":
        P += 0.1 * np.eye(n)
    else:
        A = np.vstack([A, A[:2], A[:1] + A[1:2], np.eye(n)])  # These rows depend on the others.

    x = rng.standard_normal(n)
    if kind == "large_values":
        x *= 10 ** rng.uniform(0, 5, n)
    l, u, y = bounds_and_multipliers(rng, A @ x)
    if kind == "large_values":
        y *= 10 ** rng.uniform(0, 5, len(A))
    q = -P @ x - A.T @ y
    optimum = 0.5 * x @ P @ x + q @ x

    if kind == "infeasible":
        # A new row asks a positive combination of three rows to exceed what their upper bounds allow.
        weights = rng.random(3) + 0.1
        u[:3] = A[:3] @ x + 1
        A = np.vstack([A, weights @ A[:3]])
        l = np.append(l, weights @ u[:3] + 10 ** rng.uniform(-3, 1))
        u = np.append(u, np.inf)
    if kind == "unbounded":
        # Remove the bounds that block the ray, and make the objective fall along it.
        l = np.where(A @ ray < 0, -np.inf, l)
        u = np.where(A @ ray > 0, np.inf, u)
        q -= (q @ ray + 10 ** rng.uniform(-2, 1)) * ray / (ray @ ray)
    if kind == "badly_scaled" or (kind not in SOLVABLE and seed % 2):
        rows = 10 ** rng.uniform(-3, 3, len(A))
        columns = 10 ** rng.uniform(-3, 3, n)
        P = P * np.outer(columns, columns)
        A = A * np.outer(rows, columns)
        return Program(P, q * columns, 0, A, l * rows, u * rows), optimum
    return Program(P, q, 0, A, l, u), optimum


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", SOLVABLE)
def test_both_solvers_reach_the_planted_optimum(kind, seed):
    program, optimum = planted(kind, seed)
    outcome = solve(program)
    assert outcome.status == "converged"
    assert outcome.objective == pytest.approx(optimum, rel=1e-7, abs=1e-7)
    assert reference(program).objective == pytest.approx(optimum, rel=1e-9, abs=1e-9)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("kind", ["infeasible", "unbounded"])
def test_both_solvers_say_why_there_is_no_solution(kind, seed):
    program, _ = planted(kind, seed)
    assert solve(program).status == kind
    with pytest.raises(InputError, match=f"program is {kind}"):
        reference(program)


def test_a_run_that_is_cut_short_is_either_right_or_says_that_it_stopped():
    converged = []
    stopped = []
    for limit in (1, 30, 100, 200):
        for kind in SOLVABLE:
            program, optimum = planted(kind, seed=limit)
            outcome = solve(program, max_iterations=limit)
            if outcome.status == "converged":
                assert outcome.objective == pytest.approx(optimum, rel=1e-7, abs=1e-7), (kind, limit)
                converged.append(limit)
            else:
                assert (outcome.status, outcome.iterations) == ("max_iterations", limit), kind
                stopped.append(limit)
    assert stopped.count(1) == len(SOLVABLE)
    assert {30, 100, 200} <= set(converged)

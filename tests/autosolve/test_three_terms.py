"""`solve` on f + g + h(Kx), compared with Clarabel on the same problem as written in CVXPY."""

import itertools
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

import splitbench as sb
from splitbench import functions as fn

# The forms in which a user may give K: dense, sparse, and by its products.
OPERATOR_FORMS = (sp.csr_array.toarray, sp.csr_array, aslinearoperator)


class Example(NamedTuple):
    """One problem, as our terms and in CVXPY."""

    terms: tuple
    x: cp.Variable
    objective: Any
    constraints: list

    def minimum(self):
        accuracy = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), 1e-9)
        return cp.Problem(cp.Minimize(self.objective), self.constraints).solve("CLARABEL", **accuracy)


def differences(n, order=1):
    return sp.csr_array(np.diff(np.eye(n), order, axis=0))


def fused_lasso(rng, form):
    A = rng.standard_normal((25, 40))
    b = A @ np.repeat(rng.standard_normal(4), 10) + 0.1 * rng.standard_normal(25)
    D = differences(40)
    terms = fn.LeastSquares(A, b), fn.L1(0.5), fn.Composed(fn.L1(2.0), form(D))
    x = cp.Variable(40)
    objective = cp.sum_squares(A @ x - b) / 2 + 0.5 * cp.norm1(x) + 2 * cp.norm1(D @ x)
    return Example(terms, x, objective, [])


def bounded_trend(rng, form):
    z = np.cumsum(rng.standard_normal(150))
    low, high = np.quantile(z, [0.2, 0.8])
    D = differences(150, 2)
    terms = fn.SquaredDistance(z), fn.Box(low, high), fn.Composed(fn.L1(50.0), form(D))
    x = cp.Variable(150)
    return Example(terms, x, cp.sum_squares(x - z) / 2 + 50 * cp.norm1(D @ x), [x >= low, x <= high])


def isotropic_tv(rng, form):
    picture = np.kron(rng.random((3, 3)), np.ones((4, 4))) + 0.1 * rng.standard_normal((12, 12))
    z = picture.ravel()
    D = sp.vstack([differences(12), np.zeros((1, 12))])
    down = sp.kron(D, sp.eye_array(12))
    across = sp.kron(sp.eye_array(12), D)
    lengths = fn.GroupL2([[i, 144 + i] for i in range(144)], 0.1)
    gradient = form(sp.vstack([down, across], "csr"))
    terms = fn.SquaredDistance(z), fn.Box(0, 0.7), fn.Composed(lengths, gradient)
    x = cp.Variable(144)
    variation = cp.sum(cp.norm(cp.vstack([down @ x, across @ x]), axis=0))
    return Example(terms, x, cp.sum_squares(x - z) / 2 + 0.1 * variation, [x >= 0, x <= 0.7])


def least_deviations(rng, form):
    """No term is smooth, and two have an operator."""
    A = sp.csr_array(rng.standard_normal((30, 12)))
    b = rng.random(30)
    D = differences(12)
    terms = fn.Composed(fn.Translated(fn.L1(), b), form(A)), fn.Box(low=0), fn.Composed(fn.L1(0.3), form(D))
    x = cp.Variable(12)
    return Example(terms, x, cp.norm1(A @ x - b) + 0.3 * cp.norm1(D @ x), [x >= 0])


@pytest.mark.parametrize("make", [fused_lasso, bounded_trend, isotropic_tv, least_deviations])
@pytest.mark.parametrize(("seed", "order"), list(enumerate(itertools.permutations(range(3)))))
def test_solve_takes_the_terms_in_any_order_and_the_operator_in_any_form(make, seed, order):
    example = make(np.random.default_rng(seed), OPERATOR_FORMS[seed % 3])
    minimum = example.minimum()
    result = sb.solve(sb.Problem(*(example.terms[i] for i in order)))
    assert result.converged
    assert result.objective == pytest.approx(minimum, rel=1e-7)

    example.x.value = result.x
    assert example.objective.value == pytest.approx(minimum, rel=1e-7)
    for constraint in example.constraints:
        assert np.max(constraint.violation()) <= 1e-9


@pytest.mark.parametrize("method", ["condat_vu", "pd3o", "chambolle_pock"])
def test_each_primal_dual_method_solves_a_fused_lasso_alone_and_keeps_its_guarantee(method):
    example = fused_lasso(np.random.default_rng(6), sp.csr_array)
    problem = sb.Problem(*example.terms[::-1])
    result = sb.solve(problem, method)
    assert result.converged
    assert "interior" not in result.implementation
    assert result.objective == pytest.approx(example.minimum(), rel=1e-7)

    runs = sb.sweep(problem, method, steps=3, max_iterations=2000)
    assert set(runs.query("in_range").verdict) == {"holds"}


def test_an_infeasible_problem_is_not_reported_as_solved():
    steep_rise = fn.Composed(fn.Box(low=2), differences(5))
    assert not sb.solve(sb.Problem(fn.SquaredDistance(np.zeros(5)), fn.Box(0, 1), steep_rise)).converged

"""f + g + h(Kx) from a plain `solve`, against Clarabel on the problem as written in CVXPY."""

import itertools

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

import splitbench as sb
from splitbench import functions as fn

cp = pytest.importorskip("cvxpy")

FORMS = {"dense": sp.csr_array.toarray, "sparse": lambda K: K, "matrix_free": aslinearoperator}


def differences(n, order=1):
    return sp.csr_array(np.diff(np.eye(n), order, axis=0))


def fused_lasso(rng, form):
    A, D, x = rng.standard_normal((25, 40)), differences(40), cp.Variable(40)
    b = A @ np.repeat(rng.standard_normal(4), 10) + 0.1 * rng.standard_normal(25)
    terms = fn.LeastSquares(A, b), fn.L1(0.5), fn.Composed(fn.L1(2.0), form(D))
    return terms, x, cp.sum_squares(A @ x - b) / 2 + 0.5 * cp.norm1(x) + 2 * cp.norm1(D @ x), []


def bounded_trend(rng, form):
    z, D, x = np.cumsum(rng.standard_normal(150)), differences(150, 2), cp.Variable(150)
    low, high = np.quantile(z, [0.2, 0.8])
    terms = fn.SquaredDistance(z), fn.Box(low, high), fn.Composed(fn.L1(50.0), form(D))
    return terms, x, cp.sum_squares(x - z) / 2 + 50 * cp.norm1(D @ x), [x >= low, x <= high]


def isotropic_tv(rng, form):
    z = (np.kron(rng.random((3, 3)), np.ones((4, 4))) + 0.1 * rng.standard_normal((12, 12))).ravel()
    D, x = sp.vstack([differences(12), np.zeros((1, 12))]), cp.Variable(144)
    down, across = sp.kron(D, sp.eye_array(12)), sp.kron(sp.eye_array(12), D)
    lengths = fn.GroupL2([[i, 144 + i] for i in range(144)], 0.1)
    terms = (
        fn.SquaredDistance(z),
        fn.Box(0, 0.7),
        fn.Composed(lengths, form(sp.vstack([down, across], "csr"))),
    )
    variation = cp.sum(cp.norm(cp.vstack([down @ x, across @ x]), axis=0))
    return terms, x, cp.sum_squares(x - z) / 2 + 0.1 * variation, [x >= 0, x <= 0.7]


def least_deviations(rng, form):
    """No term is smooth, and two have an operator."""
    A, b, D, x = sp.csr_array(rng.standard_normal((30, 12))), rng.random(30), differences(12), cp.Variable(12)
    terms = fn.Composed(fn.Translated(fn.L1(), b), form(A)), fn.Box(low=0), fn.Composed(fn.L1(0.3), form(D))
    return terms, x, cp.norm1(A @ x - b) + 0.3 * cp.norm1(D @ x), [x >= 0]


PROBLEMS = (fused_lasso, bounded_trend, isotropic_tv, least_deviations)


def least(objective, constraints):
    accuracy = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), 1e-9)
    return cp.Problem(cp.Minimize(objective), constraints).solve("CLARABEL", **accuracy)


@pytest.mark.parametrize("make", PROBLEMS)
@pytest.mark.parametrize(("seed", "order"), list(enumerate(itertools.permutations(range(3)))))
def test_any_order_and_any_form_of_the_operator(make, seed, order):
    terms, x, objective, constraints = make(np.random.default_rng(seed), [*FORMS.values()][seed % 3])
    optimum, result = least(objective, constraints), sb.solve(sb.Problem(*(terms[i] for i in order)))
    x.value = result.x
    assert result.converged and all(one.violation().max() <= 1e-9 for one in constraints)
    assert [objective.value, result.objective] == pytest.approx([optimum] * 2, rel=1e-7)


@pytest.mark.parametrize("method", ["condat_vu", "pd3o", "chambolle_pock"])
def test_each_primal_dual_method_solves_it_alone_and_keeps_its_guarantee(method):
    terms, _, objective, constraints = fused_lasso(np.random.default_rng(6), FORMS["sparse"])
    problem = sb.Problem(*terms[::-1])
    result = sb.solve(problem, method)
    assert result.converged and "interior" not in result.message
    assert result.objective == pytest.approx(least(objective, constraints), rel=1e-7)
    assert set(sb.sweep(problem, method, steps=3, max_iterations=2000).query("in_range").verdict) == {"holds"}


def test_terms_that_exclude_each_other_are_not_solved():
    apart = fn.Composed(fn.Box(low=2), differences(5))
    assert not sb.solve(sb.Problem(fn.SquaredDistance(np.zeros(5)), fn.Box(0, 1), apart)).converged

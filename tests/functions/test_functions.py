"""Each prox against a brute-force minimiser of its definition, and each constant against its definition."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import approx_fprime
from scipy.sparse.linalg import aslinearoperator

from splitbench import functions as fn
from splitbench.linalg.operators import Linear

N = 6
rng = np.random.default_rng(0)
TALL = rng.standard_normal((9, N))
WIDE = rng.standard_normal((3, N))
SHIFT = rng.standard_normal(N)
B9 = rng.standard_normal(9)
B3 = rng.standard_normal(3)
LABELS = np.sign(B9)
LOW = np.array([-1, -np.inf, 0, 0.5, -2, -np.inf])
HIGH = np.array([1, 0.3, np.inf, 0.5, -1, np.inf])
ROWS = 1.5 * np.linalg.qr(TALL.T)[0][:4]
ODD = (np.eye(N, k=1) - np.eye(N))[1:-1:2] / 2
WEIGHTS = np.array([2, 1.5, 1.5, 0.4, 0, 0])
COUNTS = np.array([3, 0, 1, 0.2, 0, 7])
GROUPS = [[4, 0], [2], [1, 3]]


def huber(u, mu):
    return cp.sum(cp.huber(u, mu)) / (2 * mu)


def inside(*constraints):
    return cp.transforms.indicator(list(constraints))


def grouped(u, groups, weights):
    return sum(weight * cp.norm2(u[list(group)]) for group, weight in zip(groups, weights, strict=True))


def slope(u, weights):
    drops = -np.diff(weights, append=0)
    return sum(drop * cp.sum_largest(cp.abs(u), k + 1) for k, drop in enumerate(drops))


def matrix(u, *shape):
    return cp.reshape(u, shape, order="C")


def support(u):
    finite = cp.maximum(-u[0], u[0]) + 0.3 * u[1] + 0.5 * u[3] + cp.maximum(-2 * u[4], -u[4])
    return finite + inside(u[1] >= 0, u[2] <= 0, u[5] == 0)


# Each term, beside its definition in CVXPY.
TERMS = {
    "zero": (fn.Zero(), lambda u: 0 * cp.sum(u)),
    "quadratic": (
        fn.Quadratic(WIDE.T @ WIDE, SHIFT, 2.0),
        lambda u: cp.sum_squares(WIDE @ u) / 2 + SHIFT @ u + 2,
    ),
    "squared_distance": (fn.SquaredDistance(SHIFT, 3.0), lambda u: 1.5 * cp.sum_squares(u - SHIFT)),
    "tall": (fn.LeastSquares(TALL, B9), lambda u: cp.sum_squares(TALL @ u - B9) / 2),
    "wide": (
        fn.LeastSquares(sp.csr_array(WIDE), B3, 0.4),
        lambda u: cp.sum_squares(WIDE @ u - B3) / 2 + 0.2 * cp.sum_squares(u),
    ),
    "operator": (fn.LeastSquares(aslinearoperator(TALL), B9), lambda u: cp.sum_squares(TALL @ u - B9) / 2),
    "l1": (fn.L1(0.7), lambda u: 0.7 * cp.norm1(u)),
    "l2": (fn.L2Norm(1.7), lambda u: 1.7 * cp.norm2(u)),
    "huber": (fn.Huber(0.5, 0.7), lambda u: 0.7 * huber(u, 0.5)),
    "paired_huber": (fn.PairedHuber(0.3, 0.7, 1), lambda u: 0.7 * huber(ODD @ u, 0.3)),
    "paired_abs": (fn.PairedHuber(0.0, 0.7, 1), lambda u: 0.7 * cp.norm1(ODD @ u)),
    "support": (fn.Support(LOW, HIGH), support),
    "logistic": (
        fn.Logistic(TALL, LABELS, 0.2),
        lambda u: cp.sum(cp.logistic(-cp.multiply(LABELS, TALL @ u))) + 0.1 * cp.sum_squares(u),
    ),
    "box": (fn.Box(LOW, HIGH), lambda u: inside(u >= np.maximum(LOW, -1e3), u <= np.minimum(HIGH, 1e3))),
    "ball": (fn.Ball(2.5), lambda u: inside(cp.norm2(u) <= 2.5)),
    "simplex": (fn.Simplex(2.0), lambda u: inside(u >= 0, cp.sum(u) == 2)),
    "subspace": (fn.Subspace(np.c_[WIDE.T, WIDE[0]]), lambda u: inside(u == WIDE.T @ cp.Variable(3))),
    "affine": (fn.Affine(np.r_[WIDE, WIDE[:1]], np.r_[B3, B3[0]]), lambda u: inside(WIDE @ u == B3)),
    "weighted_l1": (fn.L1(WEIGHTS), lambda u: WEIGHTS @ cp.abs(u)),
    "linf": (fn.LInfNorm(1.3), lambda u: 1.3 * cp.norm_inf(u)),
    "groups": (fn.GroupL2(GROUPS, [0.8, 0, 2]), lambda u: grouped(u, GROUPS, [0.8, 0, 2])),
    "stacked": (
        fn.GroupL2([[0, 3], [1, 4], [2, 5]], 0.7),
        lambda u: 0.7 * cp.mixed_norm(matrix(u, 2, 3).T, 2, 1),
    ),
    "interleaved": (
        fn.GroupL2([range(3), range(3, 6)], 0.7),
        lambda u: 0.7 * cp.mixed_norm(matrix(u, 2, 3), 2, 1),
    ),
    "total_variation": (fn.TotalVariation(0.4), lambda u: 0.4 * cp.tv(u)),
    "sorted_l1": (fn.SortedL1(WEIGHTS / 2), lambda u: slope(u, WEIGHTS / 2)),
    "nuclear": (fn.Nuclear((2, 3), 0.8), lambda u: 0.8 * cp.normNuc(matrix(u, 2, 3))),
    "nuclear_ball": (fn.NuclearBall((3, 2), 3.0), lambda u: inside(cp.normNuc(matrix(u, 3, 2)) <= 3)),
    "l1_ball": (fn.L1Ball(2.5), lambda u: inside(cp.norm1(u) <= 2.5)),
    "half_space": (fn.HalfSpace(SHIFT, -0.3), lambda u: inside(SHIFT @ u <= -0.3)),
    "second_order": (fn.SecondOrderCone(), lambda u: inside(cp.norm2(u[1:]) <= u[0])),
    "semidefinite": (
        fn.SeparableSum([fn.SemidefiniteCone(2), fn.Zero()], [4, 2]),
        lambda u: inside(u[1] == u[2], cp.norm2(cp.hstack([u[0] - u[3], 2 * u[1]])) <= u[0] + u[3]),
    ),
    "hinge": (fn.Hinge(LABELS[:N], 0.7), lambda u: 0.7 * cp.sum(cp.pos(1 - cp.multiply(LABELS[:N], u)))),
    "poisson": (fn.KullbackLeibler(COUNTS, 0.7), lambda u: 0.7 * cp.sum(cp.kl_div(COUNTS, u))),
    "barrier": (fn.LogBarrier(0.7), lambda u: -0.7 * cp.sum(cp.log(u))),
    "sparse_groups": (
        fn.SparseGroupL2(GROUPS, [0.8, 0, 2], WEIGHTS / 3),
        lambda u: grouped(u, GROUPS, [0.8, 0, 2]) + WEIGHTS / 3 @ cp.abs(u),
    ),
    "log_det": (
        fn.SeparableSum([fn.LogDet(2, 0.7), fn.Zero()], [4, 2]),
        lambda u: inside(u[1] == u[2]) - 0.7 * cp.log_det(matrix(u[:4], 2, 2)),
    ),
    "tilted": (fn.PlusLinear(fn.Huber(0.5), SHIFT), lambda u: huber(u, 0.5) + SHIFT @ u),
    "scaled": (2.5 * fn.Huber(0.5), lambda u: 2.5 * huber(u, 0.5)),
    "translated": (fn.Translated(fn.L2Norm(), SHIFT), lambda u: cp.norm2(u - SHIFT)),
    "tethered": (
        fn.PlusSquaredDistance(fn.Huber(0.5), SHIFT, 2.0),
        lambda u: huber(u, 0.5) + cp.sum_squares(u - SHIFT),
    ),
    "separable": (
        fn.SeparableSum([fn.L1(), fn.Huber(0.5)], [2, 4]),
        lambda u: cp.norm1(u[:2]) + huber(u[2:], 0.5),
    ),
    "conjugate_l2": (fn.Conjugate(fn.L2Norm(1.7)), lambda u: inside(cp.norm2(u) <= 1.7)),
    "conjugate_simplex": (fn.Conjugate(fn.Simplex()), cp.max),
    "envelope": (fn.MoreauEnvelope(fn.L1(), 0.5), lambda u: huber(u, 0.5)),
    "composed": (fn.Composed(fn.Huber(0.5), TALL), lambda u: huber(TALL @ u, 0.5)),
    "semi_orthogonal": (fn.SemiOrthogonal(fn.Huber(0.5), ROWS), lambda u: huber(ROWS @ u, 0.5)),
}


def offering(oracle):
    """Run a test for each term that offers this oracle."""
    return pytest.mark.parametrize("name", [name for name, (term, _) in TERMS.items() if term.offers(oracle)])


def test_each_term_offers_the_expected_oracles():
    """The other tests skip a term that offers no such oracle, so one that is lost would pass unnoticed."""

    def lacking(oracle):
        return {name for name, (term, _) in TERMS.items() if not term.offers(oracle)}

    smooth = {"zero", "quadratic", "squared_distance", "tall", "wide", "operator", "huber", "paired_huber"}
    smooth |= {"logistic", "tilted", "scaled", "tethered", "envelope", "composed", "semi_orthogonal"}
    sets = {name for name, (term, _) in TERMS.items() if term.is_set}
    conjugates = {"conjugate_l2", "conjugate_simplex"}
    assert len(sets) == 10
    assert lacking("prox") == {"logistic", "composed"}
    assert lacking("value") == conjugates
    assert lacking("gradient") == set(TERMS) - smooth
    assert lacking("subgradient") == sets | conjugates | {"support", "poisson", "barrier", "log_det"}


@offering("prox")
@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_prox_minimises_its_definition(name):
    term, definition = TERMS[name]
    random = np.random.default_rng(1)
    for tau, spread in ((0.3, 0.4), (1.0, 2.0), (4.0, 3.0)):
        x = spread * random.standard_normal(N)
        u = cp.Variable(N)
        problem = cp.Problem(cp.Minimize(definition(u) + cp.sum_squares(u - x) / (2 * tau)))
        problem.solve(solver="CLARABEL", tol_gap_abs=1e-10, tol_gap_rel=1e-10, tol_feas=1e-10)
        point = term.prox(x.copy(), tau)
        # An interior-point solve pins the minimiser to the root of its accuracy, and the value to all of it.
        np.testing.assert_allclose(point, u.value, atol=1e-4)
        if term.offers("value"):
            value = term.value(point) + (point - x) @ (point - x) / (2 * tau)
            assert value == pytest.approx(problem.value, abs=1e-7)


@offering("prox")
def test_prox_is_firmly_nonexpansive_and_leaves_its_argument(name):
    term = TERMS[name][0]
    random = np.random.default_rng(2)
    for _ in range(100):
        x, y = random.standard_normal((2, N)) * 10 ** random.uniform(-1, 1)
        tau = 10 ** random.uniform(-2, 2)
        before = x.copy()
        move = term.prox(x, tau) - term.prox(y, tau)
        assert (1 + tau * term.convexity) * (move @ move) <= move @ (x - y) + 1e-10
        np.testing.assert_array_equal(x, before)


@offering("gradient")
def test_value_gradient_constants_and_bregman_match_the_definition(name):
    term, definition = TERMS[name]
    random = np.random.default_rng(3)
    for _ in range(20):
        x, y = random.standard_normal((2, N)) * 10 ** random.uniform(-1.5, 0.5)
        assert term.value(x) == pytest.approx(definition(cp.Constant(x)).value)
        np.testing.assert_allclose(term.gradient(x), approx_fprime(x, term.value), atol=1e-4)
        change = term.gradient(y) - term.gradient(x)
        move = y - x
        assert term.convexity * (move @ move) <= change @ move + 1e-12
        assert change @ change <= term.lipschitz * (change @ move) + 1e-12
        excess = term.value(y) - term.value(x) - term.gradient(x) @ move
        assert term.bregman(y, x) == pytest.approx(excess, abs=1e-10)


@offering("subgradient")
def test_subgradient_supports_the_function(name):
    term = TERMS[name][0]
    random = np.random.default_rng(4)
    for x in (np.zeros(N), SHIFT, *random.standard_normal((20, N))):
        y = random.standard_normal(N)
        assert term.value(y) >= term.value(x) + term.subgradient(x) @ (y - x) - 1e-12


@pytest.mark.parametrize("name", ["box", "ball", "simplex", "subspace", "affine", "support"])
def test_value_is_infinite_outside_the_domain(name):
    assert TERMS[name][0].value(10 * SHIFT) == np.inf


def test_huber_prox_changes_branch_at_mu_plus_tau():
    np.testing.assert_allclose(fn.Huber(1.0).prox(np.array([1.5, 3.0]), 1.0), [0.75, 2.0])


@pytest.mark.parametrize("size", [30, 400])
def test_the_dual_curvature_of_a_squared_distance_under_differences_is_that_of_a_path(size):
    ones = np.ones(size - 1)
    differences = Linear(sp.diags_array([-ones, ones], offsets=[0, 1], shape=(size - 1, size)))
    eigenvalues = 4 * np.sin(np.pi * np.array([1, size - 1]) / (2 * size)) ** 2
    curvature = fn.SquaredDistance(np.zeros(size), 2.0).dual_curvature(differences)
    assert curvature == pytest.approx(eigenvalues / 2, rel=1e-9)

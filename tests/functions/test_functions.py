"""Each prox against a brute-force minimiser of its definition, and each constant against its definition."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import approx_fprime
from scipy.sparse.linalg import aslinearoperator

from splitbench import InputError
from splitbench import functions as fn
from splitbench.linalg.operators import DENSE, SMALL, Linear

N = 6
rng = np.random.default_rng(0)
TALL, WIDE, SHIFT = rng.standard_normal((9, N)), rng.standard_normal((3, N)), rng.standard_normal(N)
B9, B3 = rng.standard_normal(9), rng.standard_normal(3)
LABELS = np.sign(B9)
LOW, HIGH = np.array([-1, -np.inf, 0, 0.5, -2, -np.inf]), np.array([1, 0.3, np.inf, 0.5, -1, np.inf])
ROWS = 1.5 * np.linalg.qr(TALL.T)[0][:4]
ODD = (np.eye(N, k=1) - np.eye(N))[1:-1:2] / 2
WEIGHTS, COUNTS = np.array([2, 1.5, 1.5, 0.4, 0, 0]), np.array([3, 0, 1, 0.2, 0, 7])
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
    return pytest.mark.parametrize("name", [name for name, (term, _) in TERMS.items() if term.offers(oracle)])


@offering("prox")
@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_prox_minimises_its_definition(name):
    term, definition = TERMS[name]
    random = np.random.default_rng(1)
    for tau, spread in ((0.3, 0.4), (1.0, 2.0), (4.0, 3.0)):
        x, u = spread * random.standard_normal(N), cp.Variable(N)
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
    term, random = TERMS[name][0], np.random.default_rng(2)
    for _ in range(100):
        x, y = random.standard_normal((2, N)) * 10 ** random.uniform(-1, 1)
        tau, before = 10 ** random.uniform(-2, 2), x.copy()
        move = term.prox(x, tau) - term.prox(y, tau)
        assert (1 + tau * term.convexity) * (move @ move) <= move @ (x - y) + 1e-10
        np.testing.assert_array_equal(x, before)


@offering("gradient")
def test_gradient_and_constants(name):
    (term, definition), random = TERMS[name], np.random.default_rng(3)
    for _ in range(20):
        x, y = random.standard_normal((2, N)) * 10 ** random.uniform(-1.5, 0.5)
        assert term.value(x) == pytest.approx(definition(cp.Constant(x)).value)
        np.testing.assert_allclose(term.gradient(x), approx_fprime(x, term.value), atol=1e-4)
        change, move = term.gradient(y) - term.gradient(x), y - x
        assert term.convexity * (move @ move) <= change @ move + 1e-12
        assert change @ change <= term.lipschitz * (change @ move) + 1e-12
        excess = term.value(y) - term.value(x) - term.gradient(x) @ move
        assert term.bregman(y, x) == pytest.approx(excess, abs=1e-10)


@offering("subgradient")
def test_subgradient_supports_the_function(name):
    term, random = TERMS[name][0], np.random.default_rng(4)
    for x in (np.zeros(N), SHIFT, *random.standard_normal((20, N))):
        y = random.standard_normal(N)
        assert term.value(y) >= term.value(x) + term.subgradient(x) @ (y - x) - 1e-12


@pytest.mark.parametrize("name", ["box", "ball", "simplex", "subspace", "affine", "support"])
def test_value_is_infinite_outside_the_domain(name):
    assert TERMS[name][0].value(10 * SHIFT) == np.inf


def test_huber_prox_changes_branch_at_mu_plus_tau():
    np.testing.assert_allclose(fn.Huber(1.0).prox(np.array([1.5, 3.0]), 1.0), [0.75, 2.0])


@pytest.mark.parametrize("n", [1, SMALL + 1])
def test_a_factorisation_is_never_stale(n):
    term = fn.Quadratic(sp.eye_array(n))
    assert [term.prox(np.full(n, 6.0), tau)[0] for tau in (1.0, 2.0, 5.0, 1.0)] == [3, 2, 1, 3]


@pytest.mark.parametrize("n", [N, SMALL + 1])
def test_prox_through_a_linear_map(n):
    random = np.random.default_rng(5)
    P, K = sp.diags_array(random.random(n)), sp.eye_array(n - 1, n, k=1) - sp.eye_array(n - 1, n)
    q, v = random.standard_normal(n), random.standard_normal(n - 1)
    x = fn.Quadratic(P, q).prox_through(Linear(K), v, 0.7)
    np.testing.assert_allclose(P @ x + q + K.T @ (K @ x - v) / 0.7, 0, atol=1e-11)


@pytest.mark.parametrize("kind", [np.uint8, np.int16])
@pytest.mark.parametrize("form", [np.asarray, sp.csr_array])
def test_integers_do_not_wrap(kind, form):
    A, b = np.array([[200, 3], [100, 250], [7, 1]]), np.array([255, 1, 90])
    term, plain = fn.LeastSquares(form(A.astype(kind)), b.astype(kind)), fn.LeastSquares(A * 1.0, b * 1.0)
    assert term.lipschitz == pytest.approx(plain.lipschitz)
    np.testing.assert_allclose(term.prox(np.ones(2), 0.1), plain.prox(np.ones(2), 0.1))


def test_rounding_is_not_strong_convexity():
    for seed in range(50):
        columns = np.random.default_rng(seed).standard_normal((12, 4))
        assert fn.LeastSquares(np.c_[columns, columns @ [1, 2, 3, 4]], np.ones(12)).convexity == 0


def test_an_estimated_lipschitz_constant_errs_upwards():
    diagonal = np.linspace(0.99, 1, DENSE + 1)
    term = fn.LeastSquares(aslinearoperator(sp.diags_array(diagonal)), diagonal)
    assert 1 <= term.lipschitz <= 1 + 1e-4
    assert term.convexity == 0


def test_operator_constants_are_exact():
    s = complex(0.3, 0.8)
    term = fn.AffineOperator([[s.real, -s.imag], [s.imag, s.real]], [1.0, 2.0])
    assert (term.convexity, term.lipschitz) == pytest.approx((s.real, abs(s) ** 2 / s.real))
    point = term.prox(np.ones(2), 0.7)
    np.testing.assert_allclose(point + 0.7 * term.gradient(point), 1)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: fn.Quadratic([[1.0]], [np.inf]), r"q\[0\] is inf"),
        (lambda: fn.Quadratic([[1, 1], [0, 1]]), "not symmetric"),
        (lambda: fn.Quadratic([[1, 0], [0, -1e-5]]).lipschitz, "indefinite"),
        (lambda: fn.LeastSquares(TALL, B3), "3 entries; 9 are needed"),
        (lambda: fn.LeastSquares(1j * TALL, B9), "complex"),
        (lambda: fn.Box([0, 2], [1, 1]), "empty.*entry 1"),
        (lambda: fn.Affine([[1, 1], [1, 1]], [0, 1]), "empty"),
        (lambda: fn.Logistic(TALL, (LABELS + 1) / 2), "neither"),
        (lambda: fn.SemiOrthogonal(fn.L1(), WIDE), "not semi-orthogonal"),
        (lambda: fn.AffineOperator([[0, 1], [1, 0]]), "not monotone"),
        (lambda: fn.Function(gradient=abs), "lipschitz"),
        (lambda: fn.L1(-1), "weight"),
    ],
)
def test_bad_input_is_named(build, cause):
    with pytest.raises(InputError, match=cause):
        build()


@pytest.mark.parametrize("scale", [1e-150, 1.0, 1e150])
@pytest.mark.parametrize("least", [0.0, 1e-6, 1.0])
def test_the_constants_of_a_larger_quadratic_are_its_planted_eigenvalues(least, scale):
    basis = np.linalg.qr(np.random.default_rng(0).standard_normal((150, 150)))[0]
    P = basis * np.linspace(least, 1, 150) @ basis.T
    f = fn.Quadratic(scale * (P + P.T) / 2)
    assert f.lipschitz == pytest.approx(scale, rel=1e-13, abs=0)
    assert f.convexity == pytest.approx(scale * least, rel=1e-8, abs=0)

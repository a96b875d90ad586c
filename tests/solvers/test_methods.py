"""The recursions: against each other, against PyProximal, and on inputs with known answers."""

import numpy as np
import pylops
import pyproximal
import pytest
from numpy.testing import assert_allclose
from pyproximal.optimization import primal

from splitbench import InputError, Reference, Solution, Splitting
from splitbench import functions as fn
from splitbench.autosolve.race import solve
from splitbench.model.claims import obstacle
from tests.small import METHODS, after, instance_of, iterates, lasso, planted_lasso, swept

A, b, LAM, X = planted_lasso()
F, G, START = fn.LeastSquares(A, b), fn.L1(LAM), np.linspace(-1, 1, len(X))
LASSO = Splitting("lasso", F, G, start=START)


def same(left, right):
    assert np.abs(np.diff(left, axis=0)).max() > 1e-3  # the comparison is not of two runs at rest
    assert_allclose(left, right, atol=1e-12)


def test_relaxed_prs_is_drs_at_a_half_and_prs_at_one():
    same(iterates("relaxed_prs", LASSO, 0.7, gamma=0.5), iterates("drs", LASSO, 0.7))
    same(iterates("relaxed_prs", LASSO, 0.7, gamma=1.0), iterates("prs", LASSO, 0.7))


def test_fbs_without_g_is_gd_and_without_f_is_ppa():
    smooth, rough = Splitting("f", F, fn.Zero(), start=START), Splitting("g", fn.Zero(), G, start=START)
    same(iterates("fbs", smooth, 0.4), iterates("gd", smooth, 0.4))
    same(iterates("fbs", rough, 0.4), iterates("ppa", rough, 0.4))


@pytest.mark.parametrize("tau", [0.1, 10.0])
def test_admm_is_drs_at_the_inverse_step_and_drs_on_the_dual(tau):
    same(iterates("admm", LASSO, tau), iterates("drs", Splitting("swapped", G, F, start=START), 1 / tau))
    inverse = np.linalg.inv(A.T @ A)
    f_star = fn.Quadratic((inverse + inverse.T) / 2, -inverse @ A.T @ b)  # of −λ
    dual = Splitting("dual", fn.Box(-LAM, LAM), f_star, start=tau * START)
    same(iterates("admm", LASSO, tau), iterates("drs", dual, tau) / tau)
    assert_allclose(solve(instance_of(LASSO), METHODS, "admm", tau).x, X, atol=1e-9)


def test_admm_with_a_general_constraint_is_the_textbook_recursion():
    rng = np.random.default_rng(1)
    C, D, c, target = (rng.standard_normal(shape) for shape in ((5, len(X)), (5, 3), 5, 3))
    splitting = Splitting("coupled", F, fn.SquaredDistance(target), start=START, coupling=(C, D, c))
    x, u, tau, expected = START, np.zeros(5), 0.7, []
    for _ in range(9):
        z = np.linalg.solve(np.eye(3) + tau * D.T @ D, target - tau * D.T @ (C @ x - c + u))
        u = u + C @ x + D @ z - c
        x = np.linalg.solve(A.T @ A + tau * C.T @ C, A.T @ b - tau * C.T @ (D @ z - c + u))
        expected.append(x)
    same(iterates("admm", splitting, tau, estimates=True), expected[1:])

    zeros = np.zeros
    kkt = np.block([[A.T @ A, zeros((12, 3)), C.T], [zeros((3, 12)), np.eye(3), D.T], [C, D, zeros((5, 5))]])
    exact = np.linalg.solve(kkt, np.r_[A.T @ b, target, c])
    splitting._lift = lambda reference: Solution(reference.x, multiplier=exact[15:])
    runs = swept("admm", splitting.solved(Reference(exact[:12], None, 1e-14)), steps=5)["runs"]
    assert all(run["status"] == "converged" and run["worst_step"] <= run["tight"] for run in runs)
    assert [name for name in METHODS if not obstacle(METHODS[name], splitting)] == ["admm"]


def peer(solver, *args, **options):
    seen = []
    solver(*args, x0=START.copy(), niter=8, callback=lambda x: seen.append(x.copy()), **options)
    return np.array(seen)


def test_iterates_match_pyproximal():
    f = pyproximal.L2(Op=pylops.MatrixMult(A), b=b, densesolver="numpy")
    g, tau = pyproximal.L1(sigma=LAM), 0.25  # PyProximal rounds its step to single precision
    same(iterates("fbs", LASSO, tau), peer(primal.ProximalGradient, f, g, tau=tau))
    same(iterates("fista", LASSO, tau), peer(primal.ProximalGradient, f, g, tau=tau, acceleration="fista"))
    theirs = peer(primal.DouglasRachfordSplitting, f, g, tau=tau, gfirst=False)
    same(iterates("drs", LASSO, tau, 7, estimates=True), theirs[1:])
    weighted = Splitting("weighted", F, G, start=START, weights=[1, 3])
    theirs = peer(primal.PPXA, [f, g], tau=tau, eta=1.4, weights=[0.25, 0.75])
    same(iterates("ppxa", weighted, tau, gamma=0.7, estimates=True), theirs)


@pytest.mark.parametrize(
    ("method", "momentum"),
    [
        ("fista", 0.2817535251),
        ("nesterov", 1 / 4),
        ("chambolle_dossal", 1 / 5),
        ("fista_restart", 0.2817535251),
    ],
)
def test_momentum_comes_from_the_right_iterates(method, momentum):
    # With τ = 1 the first entry goes to 0 at once, and a gradient step multiplies the second by 0.99.
    splitting = Splitting("diagonal", fn.LeastSquares(np.diag([1, 0.1]), [0, 0]), fn.Zero(), start=[1, 1])
    third = 0.99 * (0.9801 + momentum * (0.9801 - 0.99))
    assert_allclose(iterates(method, splitting, 1.0, 3), [[0, 0.99], [0, 0.9801], [0, third]], atol=1e-11)


@pytest.mark.parametrize("name", METHODS)
def test_every_method_weighs_the_penalty_inside_the_prox(name):
    data, kind = fn.SquaredDistance([3.0]), METHODS[name]
    forms = [  # each is least at 2.5
        Splitting("l1", data, 0.5 * fn.L1(), start=[0.0]),
        Splitting("huber", data, fn.Huber(0.1, 0.5), start=[0.0]),
        Splitting("three", data, fn.L1(0.2), fn.L1(0.3), start=[0.0]),
        Splitting("whole", fn.PlusSquaredDistance(fn.L1(0.5), [3.0]), fn.Zero(), start=[0.0]),
    ]
    applicable = [splitting for splitting in forms if not obstacle(kind, splitting)]
    assert applicable
    for splitting in applicable:
        if kind.converges:
            result = solve(instance_of(splitting), METHODS, name)
            assert result.converged
            assert result.x == pytest.approx([2.5], abs=1e-9)
        else:
            assert after(name, splitting, None, 1_000_000).x == pytest.approx([2.5], abs=1e-3)


def test_drs_returns_the_estimate_and_not_the_governing_point():
    splitting = Splitting("l1", fn.SquaredDistance([3.0]), fn.L1(), start=[0.0])
    result = solve(instance_of(splitting), METHODS, "drs", 1.0)
    assert (result.x[0], result.objective) == pytest.approx((2.0, 2.5))


def test_ppxa_leaves_the_start_alone():
    start = np.array([0.25])
    splitting = Splitting("three", fn.SquaredDistance([3.0]), fn.L1(), fn.Box(0, 1), start=start)
    assert solve(instance_of(splitting), METHODS, "ppxa").x == pytest.approx([1.0])
    assert start[0] == splitting.start[0] == 0.25


def test_solving_near_and_beyond_the_end_of_the_range():
    problem = instance_of(
        Splitting("q", fn.LeastSquares(np.diag([1, 0.99]), [1, 1]), fn.Zero(), start=[0, 0])
    )
    assert_allclose(solve(problem, METHODS, "fbs", 1.999).x, [1, 1 / 0.99], atol=1e-8)
    assert solve(problem, METHODS, "fbs", 3.0).status == "diverged"


@pytest.mark.parametrize("step", [1e-30, 1e-14, 1e30])
@pytest.mark.parametrize("terms", [(F, G), (F, G, fn.Box(-0.5, 0.5))])
def test_a_run_that_cannot_move_is_not_converged(terms, step):
    problem = instance_of(Splitting("stuck", *terms, start=START))
    assert not solve(problem, METHODS, "ppxa", step, max_iterations=2000).converged


def test_aliases_and_reasons():
    assert METHODS["ISTA"] is METHODS["projected-gradient"] is METHODS["fbs"]
    assert swept("gd", lasso())["skipped"][0]["reason"] == "needs the gradient of g"
    with pytest.raises(InputError, match="gd does not apply: it needs the gradient of g"):
        solve(instance_of(LASSO), METHODS, "gd")

"""References of whole problems: their accuracy, what they claim, and when there is none."""

import logging

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import splitbench as sb
from splitbench import functions as fn
from splitbench.reference import NoReference, conic_reference, newton

N = 12
rng = np.random.default_rng(0)
TALL = rng.standard_normal((30, N))
WIDE = rng.standard_normal((6, N))
TARGET = rng.standard_normal(30)
SIGNAL = np.cumsum(rng.standard_normal(N))
LABELS = np.sign(TARGET)
ONES = np.ones(N)
D = sp.eye_array(N - 1, N, k=1) - sp.eye_array(N - 1, N)
FIT = fn.LeastSquares(TALL, TARGET)


def splitting(*terms, name="given", **options):
    size = next(term.size for term in terms if term.size)
    return sb.Splitting(name, *terms, start=np.zeros(size), **options)


def reference_of(*terms, **options):
    return conic_reference(splitting(*terms, **options))


def squares(x):
    return cp.sum_squares(TALL @ x - TARGET) / 2


@pytest.mark.parametrize(
    ("terms", "objective"),
    [
        (
            (FIT, fn.L1(0.5), fn.Composed(fn.L1(2), aslinearoperator(D))),
            lambda x: squares(x) + 0.5 * cp.norm1(x) + 2 * cp.tv(x),
        ),
        (
            (fn.L1(), fn.Composed(fn.Hinge(LABELS), TALL)),
            lambda x: cp.norm1(x) + cp.sum(cp.pos(1 - cp.multiply(LABELS, TALL @ x))),
        ),
        (
            (fn.Logistic(TALL, LABELS, 0.1), fn.Nuclear((3, 4))),
            lambda x: (
                cp.sum(cp.logistic(-cp.multiply(LABELS, TALL @ x)))
                + 0.05 * cp.sum_squares(x)
                + cp.normNuc(cp.reshape(x, (3, 4), order="C"))
            ),
        ),
    ],
    ids=["fused_lasso", "svm", "low_rank_logistic"],
)
def test_a_problem_gets_the_solution_that_cvxpy_finds(terms, objective):
    problem = sb.Problem(*terms)
    x = cp.Variable(N)
    value = cp.Problem(cp.Minimize(objective(x))).solve(solver="SCS", eps=1e-9)
    assert problem.reference.objective == pytest.approx(value, rel=1e-7)
    assert_allclose(problem.reference.x, x.value, atol=1e-5)
    assert problem.reference.certificate < 1e-12


def test_the_automatic_reference_lets_a_sweep_measure_errors_and_check_guarantees():
    study = sb.run_study(sb.Problem(FIT, fn.L1Ball(0.5)), ["fbs", "drs"], steps=3)
    assert study.instances["unique"].tolist() == [True]
    assert len(study.traces) > 0
    assert study.traces["error"].notna().all()
    assert set(study.runs["verdict"]) <= {"holds", "attained", "no_guarantee"}
    assert (study.runs["verdict"] != "no_guarantee").sum() >= 4


def test_a_coupling_gets_its_multiplier():
    coupling = (D, -sp.eye_array(N - 1), np.zeros(N - 1))
    problem = splitting(fn.SquaredDistance(SIGNAL), fn.L1(0.7), coupling=coupling)
    reference = conic_reference(problem)
    assert_allclose(reference.x, fn.TotalVariation(0.7).prox(SIGNAL, 1.0), atol=1e-13)
    assert_allclose(D.T @ problem.solved(reference).solution.multiplier, SIGNAL - reference.x, atol=1e-13)


@pytest.mark.parametrize(
    ("terms", "unique"),
    [
        ((fn.LeastSquares(WIDE, TARGET[:6]), fn.L1(0.1)), True),
        ((fn.Quadratic(np.zeros((N, N)), SIGNAL), fn.Simplex()), True),
        ((fn.LeastSquares(np.c_[TALL, TALL], TARGET), fn.L1(0.1)), False),
        ((fn.Quadratic(np.zeros((3, 3)), [1, 1, 2]), fn.Simplex()), False),
        ((fn.Box(0 * ONES, 2), fn.Ball()), False),
        ((fn.SquaredDistance(SIGNAL), fn.L1(50), fn.L2Norm(50)), False),  # Only the subgradients are not.
    ],
)
def test_uniqueness_is_claimed_only_where_it_holds(terms, unique):
    assert reference_of(*terms).unique == unique


@pytest.mark.parametrize("level", [1e5, 1e9])
def test_a_solution_far_from_zero_keeps_its_detail(level):
    reference = reference_of(fn.SquaredDistance(SIGNAL + level), fn.Composed(fn.L1(), D))
    assert_allclose(reference.x - level, fn.TotalVariation().prox(SIGNAL, 1.0), rtol=0, atol=1e-14 * level)


@pytest.mark.parametrize("term", [fn.L2Norm(), fn.L1Ball(2), fn.SecondOrderCone(), fn.LogBarrier()], ids=repr)
def test_the_certificate_of_an_unpolished_point_bounds_its_error(term, monkeypatch):
    monkeypatch.setattr(newton, "MOST_STEPS", 0)
    monkeypatch.setattr("splitbench.reference.reference.ACCEPTABLE_ERROR", np.inf)
    reference = reference_of(fn.SquaredDistance(SIGNAL), term)
    assert np.linalg.norm(reference.x - term.prox(SIGNAL, 1.0)) <= reference.certificate + 1e-14
    assert reference.certificate < 1e-4


@pytest.mark.parametrize(
    ("terms", "cause"),
    [
        ((fn.Box(ONES, 2), fn.Ball()), "infeasible"),
        ((fn.Box(ONES, 2), fn.Simplex(N - 1e-5)), "infeasible|no solution"),
        ((fn.Quadratic(np.diag([1.0, 0]), [1, -1e-9]), fn.Box(0)), "unbounded"),
        ((fn.Logistic(WIDE, LABELS[:6]), fn.Zero()), "no minimiser"),
        ((fn.SquaredDistance(np.ones(200_000)), fn.Box(0)), "too large"),
    ],
)
def test_without_a_reference_the_log_says_why(terms, cause, caplog):
    with pytest.raises(sb.InputError, match=cause):
        reference_of(*terms)
    assert sb.Problem(*terms).reference is None
    assert "measured by their residual" in caplog.text


def test_a_users_subclass_gets_no_reference_and_no_operator_is_probed(caplog):
    class Doubled(fn.L1):
        def prox(self, x, tau):
            return super().prox(x, 2 * tau)

    products = []

    def recorded(x):
        products.append(x)
        return x

    K = LinearOperator((N, N), recorded, lambda x: x, dtype=float)
    caplog.set_level(logging.INFO, "splitbench")
    assert sb.Problem(FIT, fn.Composed(fn.L1(), K), 2 * Doubled()).reference is None
    assert "Doubled has no conic form" in caplog.text
    assert not products


def test_several_splittings_share_one_solution():
    distance = fn.SquaredDistance(SIGNAL)
    penalty = fn.Composed(fn.L1(), D)
    first = splitting(distance, fn.Box(-1, 1), penalty, name="first")
    second = splitting(fn.PlusSquaredDistance(fn.Box(-1, 1), SIGNAL, 2), fn.TotalVariation(2), name="second")
    reference = conic_reference(first, second)
    assert reference.objective is None  # One objective is twice the other.
    for one in (first, second):
        subgradients = one.solved(reference).solution.subgradients
        assert len(subgradients) == len(one.terms)
        assert_allclose(sum(subgradients), 0, atol=1e-13)
    with pytest.raises(NoReference, match="different solutions"):
        conic_reference(first, splitting(distance, fn.L1(), name="other"))

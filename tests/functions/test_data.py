"""The data of a term: as callers hold them, in any units, and kept from edits."""

import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy.linalg import hilbert, invhilbert
from scipy.sparse.linalg import aslinearoperator

import splitbench as sb
from splitbench import functions as fn
from splitbench.linalg.operators import DENSE, SMALL, Linear
from tests.functions.test_functions import SHIFT, TERMS

RNG = np.random.default_rng(0)


@pytest.mark.parametrize("copied", [False, True], ids=["built", "unpickled"])
@pytest.mark.parametrize("name", TERMS)
def test_no_attribute_or_array_of_a_term_can_be_edited(name, copied):
    term = pickle.loads(pickle.dumps(TERMS[name][0])) if copied else TERMS[name][0]
    for attribute, held in list(vars(term).items()):
        if not attribute.startswith("_") and attribute not in term.claims:
            with pytest.raises(sb.InputError, match="cannot be changed"):
                setattr(term, attribute, held)
        held = held.matrix if isinstance(held, Linear) else held
        if isinstance(held := held.data if sp.issparse(held) else held, np.ndarray):
            with pytest.raises(ValueError, match="read-only"):
                held *= 2


@pytest.mark.parametrize("name", ["huber", "paired_huber", "logistic"])
def test_overwritten_constants_leave_the_function_as_it_is(name):
    term = TERMS[name][0]
    edited = pickle.loads(pickle.dumps(term))
    edited.lipschitz, edited.convexity = 99.0, 0.01
    assert edited.value(SHIFT) == term.value(SHIFT)
    np.testing.assert_array_equal(edited.gradient(SHIFT), term.gradient(SHIFT))


def test_a_constant_that_is_overwritten_late_takes_effect():
    f = fn.SquaredDistance([1.0])
    problem = sb.Problem(f, fn.Zero())
    assert problem.constants["given"].alpha == 1
    f.lipschitz = 4.0
    assert problem.constants["given"].alpha == 0.25


def test_masked_entries_are_refused_and_an_empty_mask_is_not():
    b = np.ma.masked_values([2, 4, -999.0], -999)
    for build in (
        lambda: fn.LeastSquares(np.eye(3), b),
        lambda: fn.LeastSquares([b, b], [1, 1]),
        lambda: fn.Box(b),
    ):
        with pytest.raises(sb.InputError, match="masked"):
            build()
    assert fn.SquaredDistance(b[:2]).value(np.zeros(2)) == 10


FRAME = pd.DataFrame(np.diag([1.0, 2.0]), index=["a", "b"], columns=["a", "b"])


@pytest.mark.parametrize(
    "build",
    [
        lambda v: fn.LeastSquares(FRAME, v),
        lambda v: fn.Logistic(FRAME, v),
        lambda v: fn.Quadratic(FRAME, v),
        lambda v: fn.Quadratic(FRAME.loc[v.index]),
        lambda v: fn.Affine(FRAME, v),
        lambda v: fn.AffineOperator(FRAME, v),
        lambda v: fn.Box(v, FRAME["a"] + 1),
        lambda v: fn.Composed(fn.Translated(fn.L1(), v), FRAME),
        lambda v: sb.Problem(fn.LeastSquares(FRAME, [1, 1]), 2 * fn.Box(v)),
        lambda v: sb.Problem(fn.SquaredDistance(FRAME["a"]), fn.L1(), start=v),
        lambda v: sb.Problem(fn.Quadratic(FRAME), fn.L1(), reference=sb.Reference(v, None, 0)),
        lambda v: sb.Problem(fn.Quadratic(np.eye(2)), fn.L1(), coupling=(FRAME, -np.eye(2), v)),
    ],
)
def test_the_same_labels_in_another_order_are_refused(build):
    build(pd.Series([1.0, -1.0], index=["a", "b"]))
    with pytest.raises(sb.InputError, match="another order"):
        build(pd.Series([-1.0, 1.0], index=["b", "a"]))


def test_other_labels_are_matched_by_position():
    assert fn.LeastSquares(FRAME, pd.Series([1.0, 2.0])).value(np.ones(2)) == 0


def test_rounding_in_a_matrix_is_not_asymmetry():
    single = np.array([[2, 0.3], [np.nextafter(np.float32(0.3), np.float32(1)), 1]], "float32")
    assert fn.Quadratic(single).gradient(np.ones(2)) == pytest.approx([2.3, 1.3])
    expected = np.linalg.norm(invhilbert(8), 2)
    assert fn.Quadratic(np.linalg.inv(hilbert(8))).lipschitz == pytest.approx(expected, rel=1e-6)
    with pytest.raises(sb.InputError, match="not one triangle"):
        fn.Quadratic([[1, 1e-7], [0, 1]])


@pytest.mark.parametrize("form", [np.asarray, sp.csr_array, pd.DataFrame])
def test_rounding_in_single_precision_is_not_indefiniteness(form):
    covariance = np.cov(RNG.standard_normal((30, 5))).astype(np.float32)
    f = fn.Quadratic(form(covariance))
    assert f.convexity == 0 and f.lipschitz == pytest.approx(np.linalg.norm(covariance, 2), rel=1e-5)
    with pytest.raises(sb.InputError, match="indefinite"):
        _ = fn.Quadratic(form(covariance - np.float32(1e-3) * np.eye(30, dtype=np.float32))).lipschitz


def test_the_rank_of_a_set_is_told_at_the_precision_and_in_the_units_of_its_rows():
    row = RNG.standard_normal(3).astype(np.float32)
    repeated = fn.Affine(np.array([row, row / 3]), np.float32([1, 1 / 3]))
    assert_allclose(repeated.prox(np.zeros(3), 1), row / (row @ row), rtol=1e-5)
    assert_allclose(fn.Affine(np.float32([[1, 0], [0, 1e-8]]), [1, 1e-8]).prox(np.zeros(2), 1), 1, rtol=1e-6)


def test_bounds_that_cross_by_rounding_meet():
    assert fn.Box(0.1 + 0.2, 0.3).prox(np.zeros(1), 1) == 0.3


@pytest.mark.parametrize("form", [sp.csr_array, aslinearoperator])
@pytest.mark.parametrize(("coupling", "convex"), [(1.0, True), (1.001, False), (2.0, False)])
def test_a_large_indefinite_matrix_is_refused(form, coupling, convex):
    P = sp.eye_array(DENSE + 1, format="lil")
    P[0, 0], P[0, 7], P[7, 0] = 4, 2 * coupling, 2 * coupling
    if convex:
        assert fn.Quadratic(form(P)).lipschitz == pytest.approx(5, rel=1e-5)
    else:
        with pytest.raises(sb.InputError, match="indefinite"):
            _ = fn.Quadratic(form(P)).lipschitz


@pytest.mark.parametrize("size", [1e-12, 1.0, 1e12])
def test_membership_of_a_set_has_no_absolute_tolerance(size):
    x = size * np.array([1.0, -0.001])
    for term in (
        fn.Box(0),
        fn.Ball(size),
        fn.Simplex(size),
        fn.Translated(fn.Subspace([[1], [0]]), x[::-1] / 7),
    ):
        assert (term.value(x), term.value(term.prox(x, 1.0))) == (np.inf, 0)


@pytest.mark.parametrize("size", [1e-12, 1.0, 1e12])
@pytest.mark.parametrize("cone", [fn.Affine([[1, 1, 1]], [0]), fn.Composed(fn.Box(high=0), np.eye(3))])
def test_a_solution_at_the_tip_of_a_cone_has_a_finite_objective(cone, size):
    splitting = sb.Splitting("tip", fn.SquaredDistance(np.full(3, size)), cone, start=np.zeros(3))
    assert splitting.objective(np.full(3, 1e-14 * size)) == pytest.approx(1.5 * size**2, rel=1e-12, abs=0)
    assert splitting.objective(np.full(3, 1e-6 * size)) == np.inf


@pytest.mark.parametrize("n", [SMALL, SMALL + 1])
def test_an_operator_gets_the_solves_that_its_matrix_does(n):
    M, D = sp.eye_array(n) + sp.eye_array(n, k=1) / 3, sp.eye_array(n - 1, n, k=1) - sp.eye_array(n - 1, n)
    b, v = RNG.standard_normal(n), RNG.standard_normal(n - 1)
    f, K = fn.LeastSquares(aslinearoperator(M), b), Linear(aslinearoperator(D))
    assert f.solves_through(K)
    x = f.prox_through(K, v, 0.7)
    assert_allclose(M.T @ (M @ x - b) + D.T @ (D @ x - v) / 0.7, 0, atol=1e-11)


def test_the_norm_of_a_long_difference_operator_is_close_and_safe():
    n = 5000
    D = sp.eye_array(n - 1, n, k=1) - sp.eye_array(n - 1, n)
    assert 1 <= Linear(aslinearoperator(D)).norm / (2 * np.cos(np.pi / (2 * n))) <= 1 + 1e-4

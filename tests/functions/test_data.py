"""A term takes data in the forms that callers use, refuses bad data, and cannot be edited afterwards."""

import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp

import splitbench as sb
from splitbench import functions as fn
from splitbench.linalg.operators import Linear
from tests.functions.test_functions import B3, B9, LABELS, SHIFT, TALL, TERMS, WIDE


@pytest.mark.parametrize("copied", [False, True], ids=["built", "unpickled"])
@pytest.mark.parametrize("name", TERMS)
def test_no_attribute_or_array_of_a_term_can_be_edited(name, copied):
    term = TERMS[name][0]
    if copied:
        term = pickle.loads(pickle.dumps(term))
    for attribute, held in list(vars(term).items()):
        if not attribute.startswith("_") and attribute not in term.claims:
            with pytest.raises(sb.InputError, match="cannot be changed"):
                setattr(term, attribute, held)
        if isinstance(held, Linear):
            held = held.matrix
        if sp.issparse(held):
            held = held.data
        if isinstance(held, np.ndarray):
            with pytest.raises(ValueError, match="read-only"):
                held *= 2


@pytest.mark.parametrize("name", ["huber", "paired_huber", "logistic"])
def test_overwritten_constants_leave_the_function_as_it_is(name):
    term = TERMS[name][0]
    edited = pickle.loads(pickle.dumps(term))
    edited.lipschitz = 99.0
    edited.convexity = 0.01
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


@pytest.mark.parametrize("kind", [np.uint8, np.int16])
@pytest.mark.parametrize("form", [np.asarray, sp.csr_array])
def test_integers_do_not_wrap(kind, form):
    A = np.array([[200, 3], [100, 250], [7, 1]])
    b = np.array([255, 1, 90])
    term = fn.LeastSquares(form(A.astype(kind)), b.astype(kind))
    plain = fn.LeastSquares(A * 1.0, b * 1.0)
    assert term.lipschitz == pytest.approx(plain.lipschitz)
    np.testing.assert_allclose(term.prox(np.ones(2), 0.1), plain.prox(np.ones(2), 0.1))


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
        (lambda: fn.L1([1, -1]), r"weight\[1\] is -1"),
        (lambda: fn.SortedL1([2, 1, 3]), r"weights\[2\] exceeds weights\[1\]"),
        (lambda: fn.GroupL2([]), "no groups"),
        (lambda: fn.GroupL2([[0], []]), r"groups\[1\] is empty"),
        (lambda: fn.GroupL2([[0, 1], [2], [1]]), r"groups\[0\] and groups\[2\] overlap at the index 1"),
    ],
)
def test_bad_input_is_refused_with_its_cause(build, cause):
    with pytest.raises(sb.InputError, match=cause):
        build()

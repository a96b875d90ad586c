"""The Python calls refuse bad arguments with an `InputError` that says what is wrong."""

import numpy as np
import pytest

import splitbench as sb
from splitbench import functions as fn
from tests.api.helpers import A, B, lasso


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sb.Problem(fn.L1(), fn.Zero()), "give start"),
        (lambda: sb.Problem(fn.LeastSquares(A, B)), "two terms"),
        (lambda: sb.Problem(abs, fn.L1()), "no term"),
        (lambda: sb.Problem(fn.LeastSquares(A, B), fn.L1(), start=[0]), "8 entries"),
        (lambda: sb.Problem(fn.LeastSquares(A, B), fn.L1(), reference=np.zeros(8)), "Reference"),
        (lambda: sb.Problem.from_family("lasso", {"lamb": 1}), "Did you mean 'lam'"),
        (lambda: sb.solve(A), "Problem is needed"),
        (lambda: sb.solve(lasso(), dict), "subclass"),
        (lambda: sb.solve(lasso(), max_iterations=2.5), "whole number"),
        (lambda: sb.sweep(lasso(), steps=0.5), "whole number"),
        (lambda: sb.sweep(lasso(), steps=range(1, 10**12)), "10,000"),
        (lambda: sb.sweep(lasso(), []), "empty"),
        (lambda: sb.sweep([lasso(), lasso()]), "its own name"),
    ],
)
def test_a_bad_argument_is_refused_with_its_reason(call, message):
    with pytest.raises(sb.InputError, match=message):
        call()

"""A small lasso with a planted solution, on which the iterates of two recursions are compared."""

import numpy as np
from numpy.testing import assert_allclose

from splitbench import Splitting
from splitbench import functions as fn
from tests.small import planted_lasso

A, b, LAM, SOLUTION = planted_lasso()
F = fn.LeastSquares(A, b)
G = fn.L1(LAM)
START = np.linspace(-1, 1, len(SOLUTION))
LASSO = Splitting("lasso", F, G, start=START)


def assert_same_iterates(left, right):
    assert np.abs(np.diff(left, axis=0)).max() > 1e-3  # Two runs at rest would agree whatever they do.
    assert_allclose(left, right, atol=1e-12)

"""Random data that the tests of the Python calls share."""

import numpy as np

import splitbench as sb
from splitbench import functions as fn

_rng = np.random.default_rng(0)
A = _rng.standard_normal((40, 8))
B = _rng.standard_normal(40)
WIDE = _rng.standard_normal((10, 30))


def lasso(name="problem"):
    return sb.Problem(fn.LeastSquares(A, B), fn.L1(2.0), name=name)

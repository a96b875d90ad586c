"""Diagonal problems whose rates are known by hand, and a way to make one run on them."""

import numpy as np
import pytest
import scipy.sparse as sp

from splitbench import Method, Reference, Splitting
from splitbench import functions as fn
from splitbench.measurement.reasons import reasons_in
from tests.small import swept

compiled_and_plain = pytest.mark.parametrize("compiled", [True, False])


class Gradient(Method):
    """Gradient descent, without any claim."""

    needs = ("f.gradient",)

    def step(self, x):
        return x - self.tau * self.f.gradient(x)


def diagonal(curvatures, start, solution=0.0, g=None):
    """Return a solved quadratic with these curvatures. `start` and `solution` may be single numbers."""
    curvatures = np.array(curvatures, float)
    x = np.full_like(curvatures, solution)
    f = fn.Quadratic(sp.diags_array(curvatures), -curvatures * x)
    splitting = Splitting("diagonal", f, g or fn.Zero(), start=np.full_like(x, start))
    return splitting.solved(Reference(x, None, 0.0))


def run_at(method, splitting, step, **options):
    """Return the row of `runs` at one step."""
    (run,) = swept(method, splitting, steps=[step], **options)["runs"]
    return run


def reasons_of(run):
    return reasons_in(run["reasons"])

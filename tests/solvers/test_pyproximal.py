"""The methods that PyProximal also has make the same iterates there."""

import numpy as np
import pylops
import pyproximal
import pytest
from pyproximal.optimization import primal

from splitbench import Splitting
from tests.small import iterates
from tests.solvers.lasso import LAM, LASSO, START, A, F, G, assert_same_iterates, b

TAU = 0.25  # PyProximal rounds its step to single precision, which leaves this one as it is.
THEIR_F = pyproximal.L2(Op=pylops.MatrixMult(A), b=b, densesolver="numpy")
THEIR_G = pyproximal.L1(sigma=LAM)


def their_iterates(solver, *terms, **options):
    seen = []
    solver(*terms, tau=TAU, x0=START.copy(), niter=8, callback=lambda x: seen.append(x.copy()), **options)
    return np.array(seen)


@pytest.mark.parametrize(("name", "acceleration"), [("fbs", None), ("fista", "fista")])
def test_forward_backward_methods_match_their_proximal_gradient(name, acceleration):
    theirs = their_iterates(primal.ProximalGradient, THEIR_F, THEIR_G, acceleration=acceleration)
    assert_same_iterates(iterates(name, LASSO, TAU), theirs)


def test_the_estimates_of_drs_match_theirs():
    theirs = their_iterates(primal.DouglasRachfordSplitting, THEIR_F, THEIR_G, gfirst=False)
    assert_same_iterates(iterates("drs", LASSO, TAU, 7, estimates=True), theirs[1:])


def test_the_estimates_of_weighted_and_relaxed_ppxa_match_theirs():
    weighted = Splitting("weighted", F, G, start=START, weights=[1, 3])
    theirs = their_iterates(primal.PPXA, [THEIR_F, THEIR_G], eta=1.4, weights=[0.25, 0.75])
    assert_same_iterates(iterates("ppxa", weighted, TAU, gamma=0.7, estimates=True), theirs)

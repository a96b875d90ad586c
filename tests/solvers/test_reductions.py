"""Where a method's recursion is that of another, or one from a textbook, the iterates are the same."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from splitbench import Splitting
from splitbench import functions as fn
from tests.small import METHODS, after, iterates
from tests.solvers.lasso import LAM, LASSO, START, A, F, G, assert_same_iterates, b

K = np.random.default_rng(2).standard_normal((7, len(START)))
BOX = fn.Box(-0.4, 0.6)
ZERO = fn.Zero()
OUTER = fn.Composed(fn.L1(0.3), K)
ALPHA = 1 / F.lipschitz
RHO = F.convexity


def with_parameters(name, **values):
    return METHODS[name].with_parameters(values)


def splitting_of(*terms):
    return Splitting("given", *terms, start=START)


def gradient(x):
    return A.T @ (A @ x - b)


def soft_threshold(x, tau):
    return np.sign(x) * np.maximum(np.abs(x) - tau * LAM, 0)


def test_relaxed_prs_is_drs_at_a_half_and_prs_at_one():
    assert_same_iterates(iterates("relaxed_prs", LASSO, 0.7, gamma=0.5), iterates("drs", LASSO, 0.7))
    assert_same_iterates(iterates("relaxed_prs", LASSO, 0.7, gamma=1.0), iterates("prs", LASSO, 0.7))


def test_fbs_without_g_is_gd_and_without_f_is_ppa():
    smooth = splitting_of(F, ZERO)
    rough = splitting_of(ZERO, G)
    assert_same_iterates(iterates("fbs", smooth, 0.4), iterates("gd", smooth, 0.4))
    assert_same_iterates(iterates("fbs", rough, 0.4), iterates("ppa", rough, 0.4))


def test_pd3o_is_davis_yin_at_the_identity():
    terms = splitting_of(F, BOX, G)
    assert_same_iterates(
        iterates(with_parameters("pd3o", dual_share=1), terms, ALPHA), iterates("davis_yin", terms, ALPHA)
    )


def test_davis_yin_is_drs_without_f_and_fbs_without_g():
    assert_same_iterates(iterates("davis_yin", splitting_of(ZERO, F, G), 0.7), iterates("drs", LASSO, 0.7))
    assert_same_iterates(
        iterates("davis_yin", splitting_of(F, ZERO, G), ALPHA), iterates("fbs", LASSO, ALPHA)
    )


def test_condat_vu_is_chambolle_pock_without_f():
    assert_same_iterates(
        iterates(with_parameters("condat_vu", dual_share=0.8), splitting_of(ZERO, F, OUTER), 0.7),
        iterates(with_parameters("chambolle_pock", dual_share=0.8), splitting_of(F, OUTER), 0.7),
    )


def test_pd3o_is_chambolle_pock_without_f():
    """Its start has an estimate already, so it is one iteration ahead."""
    general = iterates(
        with_parameters("pd3o", dual_share=0.8), splitting_of(ZERO, F, OUTER), 0.7, estimates=True
    )
    special = iterates(
        with_parameters("chambolle_pock", dual_share=0.8), splitting_of(F, OUTER), 0.7, count=9
    )
    assert_same_iterates(general, special[1:])


@pytest.mark.parametrize("name", ["condat_vu", "pd3o"])
def test_a_primal_dual_method_is_fbs_without_h(name):
    start = soft_threshold(START, ALPHA / 2) if name == "pd3o" else START
    plain = iterates("fbs", Splitting("given", F, G, start=start), ALPHA / 2)
    assert_same_iterates(
        iterates(name, splitting_of(F, G, fn.Composed(ZERO, K)), ALPHA / 2, estimates=True), plain
    )


def test_chambolle_pock_is_drs_at_the_identity():
    primal = iterates(with_parameters("chambolle_pock", dual_share=1), LASSO, 0.7, count=9)
    assert_same_iterates(primal[1:], iterates("drs", LASSO, 0.7, estimates=True))


def test_heavy_ball_is_fbs_without_momentum():
    assert_same_iterates(
        iterates(with_parameters("heavy_ball", momentum=0), LASSO, ALPHA), iterates("fbs", LASSO, ALPHA)
    )


@pytest.mark.parametrize("name", ["tseng", "forward_reflected"])
def test_a_method_for_lipschitz_operators_is_ppa_without_one(name):
    assert_same_iterates(
        iterates(name, splitting_of(ZERO, G), 0.4), iterates("ppa", splitting_of(ZERO, G), 0.4)
    )


def test_triple_momentum_without_g_has_the_published_coefficients():
    r = 1 - np.sqrt(ALPHA * RHO)
    step = (1 + r) * ALPHA
    momentum = r**2 / (2 - r)
    ahead = r**2 / ((1 + r) * (2 - r))
    output = r**2 / (1 - r**2)
    previous = xi = START
    expected = []
    for _ in range(8):
        move = xi - previous
        previous = xi
        xi = xi + momentum * move - step * gradient(xi + ahead * move)
        expected.append(xi + output * (xi - previous))
    assert_same_iterates(iterates("triple_momentum", splitting_of(F, ZERO), ALPHA), expected)


def test_halpern_averages_prs_with_its_start():
    y = START
    expected = []
    for k in range(8):
        image = after("prs", Splitting("given", F, G, start=y), 0.7, 1).final[0]
        y = (START + (k + 1) * image) / (k + 2)
        expected.append(y)
    assert_same_iterates(iterates("halpern", LASSO, 0.7), expected)


def test_anderson_mixes_the_last_images_by_least_squares():
    x = START
    images = []
    residuals = []
    expected = []
    for _ in range(6):
        images.append(soft_threshold(x - ALPHA * gradient(x), ALPHA))
        residuals.append(images[-1] - x)
        mix = np.linalg.lstsq(np.diff(residuals[-4:], axis=0).T, residuals[-1])[0]
        x = images[-1] - mix @ np.diff(images[-4:], axis=0)
        expected.append(x)
    assert (np.diff(np.linalg.norm(residuals, axis=1)) < 0).all()  # So no extrapolation is taken back.
    assert_allclose(iterates("anderson", LASSO, ALPHA, count=6), expected, atol=1e-8)


@pytest.mark.parametrize("tau", [ALPHA / 100, 10 * ALPHA])
def test_adaptive_fbs_follows_the_published_rule(tau):
    found = iterates("adaptive_fbs", LASSO, tau)
    theta = 1 / 3
    points = [START, soft_threshold(START - tau * gradient(START), tau)]
    for _ in range(7):
        previous, x = points[-2:]
        curvature = np.linalg.norm(gradient(x) - gradient(previous)) / np.linalg.norm(x - previous)
        excess = 2 * (tau * curvature) ** 2 - 1
        theta = min(np.sqrt(2 / 3 + theta), excess**-0.5 if excess > 0 else np.inf)
        tau *= theta
        points.append(soft_threshold(x - tau * gradient(x), tau))
    assert_same_iterates(found, points[1:])

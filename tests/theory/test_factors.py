"""The published and the tight factors, against tabulated values, their usual formulas and brute force."""

import csv
import itertools
import math
import subprocess
import sys

import numpy as np
import pytest

from splitbench import theory
from splitbench.errors import InputError
from splitbench.theory import SETTINGS, Constants, reflection_tight
from tests.theory.classes import INF, METHODS, edge_classes, log_uniform, random_class


def test_factors_match_every_tabulated_rate(public_data):
    with (public_data / "rates.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert {(row["setting"], row["method"]) for row in rows} == set(itertools.product(SETTINGS, METHODS))
    for row in rows:
        c = Constants(float(row["alpha"]), float(row["beta"]), float(row["rho"]), row["setting"])
        bound, tight, _ = METHODS[row["method"]]
        assert bound(c, float(row["step"])) == pytest.approx(float(row["bound"]), abs=1e-9), row
        assert tight(c, float(row["step"])) == pytest.approx(float(row["tight"]), abs=2e-5), row


def test_cocoercive_factors_equal_their_usual_forms():
    rng = np.random.default_rng(0)
    for _ in range(100):
        c = random_class(rng, "cocoercive")
        a = c.alpha
        b = c.beta
        r = c.rho
        t = rng.uniform(0, 2 * a * b / (a + b))
        omega = math.sqrt((a - 2 * t * r * a + t * t * r) / (a + 2 * t * r * a + t * t * r))
        expected = {
            "gd": math.sqrt(1 - 2 * t * r * (2 * a * b - t * (a + b)) / (a * (2 * b - t))),
            "fbs": math.sqrt(1 - t * r * (2 * a - t) / a),
            "prs": omega,
            "drs": min((1 + omega) / 2, (b + t * t * r) / (b + t * b * r + t * t * r)),
        }
        assert {name: METHODS[name].bound(c, t) for name in expected} == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize(
    ("mu", "expected"),
    [
        (0.002, [0.9943178, 0.9943178, 0.9887006, 0.9887006, 0.8598114, 0.9299057]),
        (0.0001, [0.9997143, 0.9997143, 0.9994289, 0.9994289, 0.9667604, 0.9833802]),
    ],
)
def test_the_best_factors_of_the_total_variation_experiment_have_their_known_values(mu, expected):
    data_penalty = Constants(1, mu / (0.7 * math.cos(math.pi / 400) ** 2), 1)
    odd_even = Constants(mu / (mu + 0.35), 2 * mu / 0.7, 1)
    runs = [(data_penalty, name) for name in ("gd", "fbs_swapped")]
    runs += [(odd_even, name) for name in ("fbs", "fbs_swapped", "prs", "drs")]
    found = [METHODS[name].bound(c, METHODS[name].step(c)) for c, name in runs]
    assert found == pytest.approx(expected, abs=5e-8)


def boundary(c):
    """Sample the curvatures on the upper boundary of the class of f densely."""
    t = np.linspace(0, 1, 20001)
    top = 1 / c.alpha
    if c.setting == "smooth":
        return (top + c.rho) / 2 + (top - c.rho) / 2 * np.exp(1j * np.pi * t**3)
    arc = top / 2 * (1 + np.exp(1j * np.arccos(2 * c.rho / top - 1) * (1 - t**3)))
    return np.concatenate([arc, c.rho + 1j * arc[0].imag * t**2])


@pytest.mark.parametrize("setting", SETTINGS)
def test_tight_factors_equal_a_brute_force_maximum(setting):
    rng = np.random.default_rng(2)
    for _ in range(200):
        c = random_class(rng, setting)
        gamma = rng.choice([0.5, 1, rng.uniform()])
        tau = math.sqrt(c.alpha / c.rho) * log_uniform(rng, 0.1, 10)
        s = boundary(c)
        z = (1 - tau * s) / (1 + tau * s)
        low = (c.beta - tau) / (c.beta + tau)  # R_g lies in the disc on [low, 1].
        sampled = np.max(abs(1 - gamma + gamma * (1 + low) / 2 * z) + gamma * (1 - low) / 2 * abs(z))
        assert sampled - 1e-12 <= reflection_tight(c, tau, gamma) <= sampled + 1e-7
        tau = rng.uniform(0, 2 / (1 / c.alpha + 1 / c.beta))
        sampled = np.max(abs(1 - tau * s - tau / (2 * c.beta))) + tau / (2 * c.beta)
        assert theory.explicit_tight(c, tau) == pytest.approx(sampled, abs=1e-12)


@pytest.mark.parametrize("method", METHODS)
def test_tight_is_under_the_bound_and_gradients_are_no_worse_than_operators(method):
    bound, tight, _ = METHODS[method]
    rng = np.random.default_rng(3)
    compared = 0
    for smooth in [random_class(rng, "smooth") for _ in range(200)] + edge_classes("smooth"):
        general = Constants(smooth.alpha, smooth.beta, smooth.rho, "cocoercive")
        for tau in np.geomspace(1e-4, 1e4, 25).tolist():
            if bound(smooth, tau) is None:
                assert tight(smooth, tau) is tight(general, tau) is bound(general, tau) is None
                continue
            assert 0 <= tight(smooth, tau) <= bound(smooth, tau) < 1
            assert tight(smooth, tau) - 1e-14 <= tight(general, tau) <= bound(general, tau) < 1
            compared += 1
    assert compared > 1000


@pytest.mark.parametrize("setting", SETTINGS)
def test_there_is_no_factor_outside_the_range_of_steps_or_without_strong_convexity(setting):
    c = Constants(1, 3, 0.1, setting)
    resolvent = (theory.resolvent_factor, theory.resolvent_factor, lambda c: None)
    for bound, tight, step in [*METHODS.values(), resolvent]:
        for tau in (0, -1, INF, math.nan):
            assert bound(c, tau) is tight(c, tau) is None
        for alpha in (0, 1, INF):
            flat = Constants(alpha, 1, 0, setting)
            assert bound(flat, 0.1) is tight(flat, 0.1) is step(flat) is None
    for gamma in (0, 1.01, math.nan):
        assert theory.reflection_factor(c, 1, gamma) is reflection_tight(c, 1, gamma) is None
    assert theory.explicit_factor(c, 1.5) is theory.forward_backward_factor(c, 2) is None
    assert theory.backward_forward_factor(c, 6) == pytest.approx(1 / 1.6)
    assert theory.backward_forward_factor(c, math.nextafter(6, 7)) is None


@pytest.mark.parametrize("setting", SETTINGS)
@pytest.mark.parametrize(
    ("alpha", "beta", "expected"),
    [(1, 0, {"fbs", "prs", "drs"}), (0, 1, {"fbs_swapped", "drs"}), (0, 0, set()), (1, INF, set(METHODS))],
)
def test_only_the_expected_methods_keep_a_factor_with_a_nonsmooth_or_affine_term(
    alpha, beta, expected, setting
):
    c = Constants(alpha, beta, 0.1, setting)
    assert {name for name, (bound, _, _) in METHODS.items() if bound(c, 0.5) is not None} == expected


@pytest.mark.parametrize("setting", SETTINGS)
@pytest.mark.parametrize("method", METHODS)
def test_factors_are_continuous_at_the_limits_of_alpha_and_beta(method, setting):
    # Each limit (α, β) comes with a point close to it, and with the methods that have no factor there.
    limits = [
        ((1, 0), (1, 1e-13), {"gd", "fbs_swapped"}),
        ((1, INF), (1, 1e13), set()),
        ((0, 1), (1e-13, 1), {"gd", "fbs", "prs"}),
        ((4, 1), (4 - 1e-13, 1), set()),
    ]
    for limit, nearby, without_factor in limits:
        for factor in (METHODS[method].bound, METHODS[method].tight):
            at_limit = factor(Constants(*limit, 0.25, setting), 0.7)
            assert (at_limit is None) == (method in without_factor), limit
            if at_limit is not None:
                assert at_limit == pytest.approx(factor(Constants(*nearby, 0.25, setting), 0.7), abs=1e-10)


@pytest.mark.parametrize("setting", SETTINGS)
def test_a_multiple_of_the_identity_is_solved_in_one_step(setting):
    c = Constants(0.1, INF, 10, setting)
    for name in ("gd", "fbs", "prs"):
        bound, tight, step = METHODS[name]
        assert max(bound(c, step(c)), tight(c, step(c))) < 1e-15
    assert theory.douglas_rachford_step(c) is theory.backward_forward_step(c) is None


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((math.nan, 1, 0), "alpha"),
        ((1, -1, 0), "beta"),
        ((1, 1, "1"), "rho"),
        ((0, 1, INF), "finite"),
        ((2, 1, 0.500001), "inverse Lipschitz"),
        ((INF, 1, 0.1), "at most 1"),
        ((1, 1, 1, "smoth"), "Did you mean 'smooth'"),
    ],
)
def test_bad_constants_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        Constants(*arguments)


def test_rho_may_exceed_the_lipschitz_constant_by_rounding():
    c = Constants(np.float64(1 + 1e-15), 1, np.int64(1), "cocoercive")
    assert theory.forward_backward_factor(c, 0.5) == pytest.approx(0.5)


def test_importing_the_theory_does_not_load_scipy():
    code = "import sys, splitbench.theory; sys.exit('scipy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0

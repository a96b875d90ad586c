"""Factors, best steps and witnesses against tabulated values, brute force and matrix algebra."""

import csv
import itertools
import math
import subprocess
import sys

import numpy as np
import pytest

from splitbench import theory
from splitbench.errors import InputError
from splitbench.theory import SETTINGS, Constants, best_step, reflection_tight, witness

INF = math.inf
# Method: published factor, tight factor, published best step.
METHODS = {
    "gd": (theory.explicit_factor, theory.explicit_tight, theory.explicit_step),
    "fbs": (theory.forward_backward_factor, theory.forward_backward_factor, theory.forward_backward_step),
    "fbs_swapped": (
        theory.backward_forward_factor,
        theory.backward_forward_factor,
        theory.backward_forward_step,
    ),
    "prs": (theory.reflection_factor, reflection_tight, theory.reflection_step),
    "drs": (
        theory.douglas_rachford_factor,
        lambda c, tau: reflection_tight(c, tau, 0.5),
        theory.douglas_rachford_step,
    ),
}


def log_uniform(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def draw(rng, setting):
    alpha = log_uniform(rng, 1e-2, 1e2)
    return Constants(alpha, alpha * log_uniform(rng, 1e-2, 1e2), log_uniform(rng, 1e-3, 1) / alpha, setting)


def edge_classes(setting):
    pairs = [(0, 0.3), (2, 0.5), (49, 1 / 49), (1, 0.04)]
    return [Constants(a, b, r, setting) for (a, r), b in itertools.product(pairs, [0, 0.7, 30, INF])]


def test_every_tabulated_rate(public_data):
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
        c = draw(rng, "cocoercive")
        a, b, r = c.alpha, c.beta, c.rho
        t = rng.uniform(0, 2 * a * b / (a + b))
        omega = math.sqrt((a - 2 * t * r * a + t * t * r) / (a + 2 * t * r * a + t * t * r))
        expected = {
            "gd": math.sqrt(1 - 2 * t * r * (2 * a * b - t * (a + b)) / (a * (2 * b - t))),
            "fbs": math.sqrt(1 - t * r * (2 * a - t) / a),
            "prs": omega,
            "drs": min((1 + omega) / 2, (b + t * t * r) / (b + t * b * r + t * t * r)),
        }
        assert {name: METHODS[name][0](c, t) for name in expected} == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("setting", SETTINGS)
@pytest.mark.parametrize("method", METHODS)
def test_published_step_beats_a_fine_grid(method, setting):
    factor, _, step = METHODS[method]
    rng = np.random.default_rng(1)
    for c in [draw(rng, setting) for _ in range(25)] + edge_classes(setting):
        values = [factor(c, tau) for tau in np.geomspace(1e-5, 1e5, 1500).tolist()]
        held = [value for value in values if value is not None]
        if step(c) is None:
            assert not held or values[-1] < min(values[:-1]) or c.alpha * c.rho == pytest.approx(1)
            continue
        least = factor(c, step(c))
        assert least <= min(held) + 1e-14
        assert best_step(lambda tau, c=c: factor(c, tau), 1e-5, 1e5)[1] == pytest.approx(least, abs=1e-11)


@pytest.mark.parametrize("setting", SETTINGS)
def test_douglas_rachford_step_on_both_sides_of_its_switch(setting):
    for rho, beta in itertools.product([0.001, 0.3, 0.9], np.geomspace(0.5, 8, 200)):
        c = Constants(1, beta, rho, setting)
        least = min(theory.douglas_rachford_factor(c, math.sqrt(v / rho)) for v in (1, beta))
        assert theory.douglas_rachford_factor(c, theory.douglas_rachford_step(c)) <= least + 1e-15


@pytest.mark.parametrize(
    ("mu", "expected"),
    [
        (0.002, [0.9943178, 0.9943178, 0.9887006, 0.9887006, 0.8598114, 0.9299057]),
        (0.0001, [0.9997143, 0.9997143, 0.9994289, 0.9994289, 0.9667604, 0.9833802]),
    ],
)
def test_best_factors_of_the_total_variation_experiment(mu, expected):
    data_penalty = Constants(1, mu / (0.7 * math.cos(math.pi / 400) ** 2), 1)
    odd_even = Constants(mu / (mu + 0.35), 2 * mu / 0.7, 1)
    runs = [(data_penalty, name) for name in ("gd", "fbs_swapped")]
    runs += [(odd_even, name) for name in ("fbs", "fbs_swapped", "prs", "drs")]
    found = [METHODS[name][0](c, METHODS[name][2](c)) for c, name in runs]
    assert found == pytest.approx(expected, abs=5e-8)


def boundary(c):
    """Curvatures on the upper boundary of the class of f, sampled densely."""
    t, top = np.linspace(0, 1, 20001), 1 / c.alpha
    if c.setting == "smooth":
        return (top + c.rho) / 2 + (top - c.rho) / 2 * np.exp(1j * np.pi * t**3)
    arc = top / 2 * (1 + np.exp(1j * np.arccos(2 * c.rho / top - 1) * (1 - t**3)))
    return np.concatenate([arc, c.rho + 1j * arc[0].imag * t**2])


@pytest.mark.parametrize("setting", SETTINGS)
def test_tight_factors_equal_a_brute_force_maximum(setting):
    rng = np.random.default_rng(2)
    for _ in range(200):
        c, gamma = draw(rng, setting), rng.choice([0.5, 1, rng.uniform()])
        s, tau = boundary(c), math.sqrt(c.alpha / c.rho) * log_uniform(rng, 0.1, 10)
        z, low = (1 - tau * s) / (1 + tau * s), (c.beta - tau) / (c.beta + tau)
        sampled = np.max(abs(1 - gamma + gamma * (1 + low) / 2 * z) + gamma * (1 - low) / 2 * abs(z))
        assert sampled - 1e-12 <= reflection_tight(c, tau, gamma) <= sampled + 1e-7
        tau = rng.uniform(0, 2 / (1 / c.alpha + 1 / c.beta))
        sampled = np.max(abs(1 - tau * s - tau / (2 * c.beta))) + tau / (2 * c.beta)
        assert theory.explicit_tight(c, tau) == pytest.approx(sampled, abs=1e-12)


@pytest.mark.parametrize("method", METHODS)
def test_tight_is_under_the_bound_and_gradients_are_no_worse_than_operators(method):
    bound, tight, _ = METHODS[method]
    rng = np.random.default_rng(3)
    for smooth in [draw(rng, "smooth") for _ in range(200)] + edge_classes("smooth"):
        general = Constants(smooth.alpha, smooth.beta, smooth.rho, "cocoercive")
        for tau in np.geomspace(1e-4, 1e4, 25).tolist():
            if bound(smooth, tau) is None:
                assert tight(smooth, tau) is tight(general, tau) is bound(general, tau) is None
                continue
            assert 0 <= tight(smooth, tau) <= bound(smooth, tau) < 1
            assert tight(smooth, tau) - 1e-14 <= tight(general, tau) <= bound(general, tau) < 1


@pytest.mark.parametrize("setting", SETTINGS)
def test_where_no_factor_holds(setting):
    c = Constants(1, 3, 0.1, setting)
    for bound, tight, step in [*METHODS.values(), (theory.resolvent_factor,) * 2 + (lambda c: None,)]:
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
def test_which_methods_keep_a_factor(alpha, beta, expected, setting):
    c = Constants(alpha, beta, 0.1, setting)
    assert {name for name, (bound, _, _) in METHODS.items() if bound(c, 0.5) is not None} == expected


@pytest.mark.parametrize("setting", SETTINGS)
@pytest.mark.parametrize("method", METHODS)
def test_limits_are_continuous(method, setting):
    limits = [((1, 0), (1, 1e-13)), ((1, INF), (1, 1e13)), ((0, 1), (1e-13, 1)), ((4, 1), (4 - 1e-13, 1))]
    for (limit, near), factor in itertools.product(limits, METHODS[method][:2]):
        value = factor(Constants(*limit, 0.25, setting), 0.7)
        if value is not None:
            assert value == pytest.approx(factor(Constants(*near, 0.25, setting), 0.7), abs=1e-10)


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


def test_rounding_in_the_constants_is_forgiven():
    c = Constants(np.float64(1 + 1e-15), 1, np.int64(1), "cocoercive")
    assert theory.forward_backward_factor(c, 0.5) == pytest.approx(0.5)


def test_best_step_finds_a_narrow_kink_beside_a_wide_basin():
    def factor(tau):
        return min(0.5 + 0.01 * math.log(tau) ** 2, 0.49 + 3 * abs(math.log(tau / 123)))

    assert best_step(factor, 1e-3, 1e3) == pytest.approx((123, 0.49), rel=1e-12)


def test_best_step_at_the_ends():
    assert best_step(lambda tau: tau, 0.3, 7) == (0.3, 0.3)
    assert best_step(lambda tau: -tau, 0.3, 7) == (7, -7)
    assert best_step(lambda tau: tau, 2, 2) == (2, 2)
    assert best_step(lambda tau: -tau if tau < 2 else None, 0.3, 7) == pytest.approx((2, -2), rel=1e-13)
    assert best_step(lambda tau: None, 0.3, 7) is None
    for low, high in [(0, 1), (2, 1), (1, INF), (math.nan, 1)]:
        with pytest.raises(InputError, match="low <= high"):
            best_step(lambda tau: tau, low, high)


def one_step(operator, w, tau, gamma):
    eye = np.eye(2)
    prox_f = np.linalg.inv(eye + tau * w.f_hessian)
    if w.f_line is not None:
        prox_f = np.outer(w.f_line, w.f_line) @ prox_f
    prox_g = np.linalg.inv(eye + tau * w.g_hessian) if w.g_line is None else np.outer(w.g_line, w.g_line)
    if operator == "explicit":
        return eye - tau * (w.f_hessian + w.g_hessian)
    if operator == "forward_backward":
        return prox_g @ (eye - tau * w.f_hessian)
    if operator == "backward_forward":
        return prox_f @ (eye - tau * w.g_hessian)
    return (1 - gamma) * eye + gamma * (2 * prox_g - eye) @ (2 * prox_f - eye)


@pytest.mark.parametrize(
    ("operator", "gamma", "tight"),
    [
        ("explicit", 1, theory.explicit_tight),
        ("forward_backward", 1, theory.forward_backward_factor),
        ("backward_forward", 1, theory.backward_forward_factor),
        *[("reflection", g, lambda c, tau, g=g: reflection_tight(c, tau, g)) for g in (0.2, 0.5, 0.9, 1)],
    ],
)
def test_witnesses_attain_the_tight_factor(operator, gamma, tight):
    rng = np.random.default_rng(4)
    starts = []
    for c in [draw(rng, "smooth") for _ in range(60)] + edge_classes("smooth"):
        special = [step(c) for _, _, step in METHODS.values()]
        special = [tau * scale for tau in special if tau for scale in (0.5, 1, 1 + 1e-4, 1.5, 3)]
        for tau in [1 / c.rho, *special]:
            if tight(c, tau) is None:
                with pytest.raises(InputError, match="no contraction factor"):
                    witness(operator, c, tau, gamma)
                continue
            w = witness(operator, c, tau, gamma)
            ratio = np.linalg.norm(one_step(operator, w, tau, gamma) @ w.start) / np.linalg.norm(w.start)
            assert ratio == pytest.approx(tight(c, tau), abs=1e-11)
            assert w.ratio == tight(c, tau)
            assert (w.f_line is None, w.g_line is None) == (c.alpha > 0, c.beta > 0)
            assert np.linalg.eigvalsh(w.f_hessian) == pytest.approx(
                [c.rho, 1 / c.alpha if c.alpha else c.rho]
            )
            if c.beta:
                assert np.linalg.eigvalsh(w.g_hessian) == pytest.approx([0, 1 / c.beta], abs=1e-11)
            starts.append(w.start)
    assert len(starts) > 300
    if gamma < 1:
        assert sum(start.min() > 0.01 for start in starts) > 20, "interior maxima were not reached"


def test_witness_refuses_what_it_cannot_build():
    with pytest.raises(InputError, match="Did you mean 'reflection'"):
        witness("reflexion", Constants(1, 1, 0.1), 1)
    with pytest.raises(InputError, match="smooth setting only"):
        witness("reflection", Constants(1, 1, 0.1, "cocoercive"), 1)


def test_importing_the_theory_does_not_load_scipy():
    code = "import sys, splitbench.theory; sys.exit('scipy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0

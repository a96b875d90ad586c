"""Worst iterations, certified rates and witnesses, against published values and performance estimation."""

import math

import numpy as np
import pandas as pd
import pytest

import splitbench as sb
from splitbench.proofs.asymptotic import worst_rate
from splitbench.theory import Constants
from tests.small import METHODS

INF = math.inf
UNKNOWN = object()  # The other implementation gave no value to compare with.


def polyak(rho, **more):
    """Return the options of `certify` for Polyak's step and momentum."""
    root = math.sqrt(rho)
    return {"step": 4 / (1 + root) ** 2, "parameters": {"momentum": ((1 - root) / (1 + root)) ** 2}, **more}


# The expected factor of one step, certified rate and witness come from a separate implementation through
# CVXPY. Those of the momentum methods at rho = 0.1 agree with Taylor, Van Scoy and Lessard, and those of
# davis_yin with AutoLyap.
@pytest.mark.parametrize(
    ("method", "constants", "options", "expected"),
    [
        ("drs", (1, 1, 0.01), {"step": 14.0949}, (0.878042, 0.876464, 0.876463)),
        ("drs", (1, 1, 0.01), {"step": 40}, (0.952409, 0.952410, 0.952409)),
        ("drs", (1, 1, 0.1), {"step": 3, "setting": "cocoercive"}, (0.783373, 0.783374, UNKNOWN)),
        ("fista_strongly_convex", (1, INF, 0.1), {"step": 1}, (UNKNOWN, 0.751822, 0.683772)),
        ("fista_strongly_convex", (1, 0, 0.01), {"step": 1}, (UNKNOWN, 0.928009, 1 - math.sqrt(0.01))),
        ("heavy_ball", (1, INF, 0.1), polyak(0.1, history=1), (UNKNOWN, 0.860409, 0.519494)),
        ("heavy_ball", (1, INF, 0.1), polyak(0.1, history=2), (UNKNOWN, 0.860221, 0.519494)),
        ("heavy_ball", (1, INF, 0.01), polyak(0.01), (UNKNOWN, None, 0.818182)),
        ("triple_momentum", (1, INF, 0.1), {}, (UNKNOWN, 0.683773, 0.683772)),
        ("triple_momentum", (1, 0, 0.1), {}, (UNKNOWN, 0.683773, 0.683772)),
        ("davis_yin", (0.5, 0.25, 1), {"step": 0.5}, (0.673000, math.sqrt(0.451445), UNKNOWN)),
        ("chambolle_pock", (1, 1, 0.01), {"step": 5}, (UNKNOWN, 0.952381, 0.952381)),
        ("tseng", (1, 0, 0.1), {"step": 0.5, "setting": "lipschitz"}, (0.954545, 0.954342, UNKNOWN)),
    ],
)
def test_the_rates_agree_with_another_implementation(method, constants, options, expected):
    found = sb.certify(method, *constants, **options)
    for rate, value in zip((found.one_step, found.certified, found.witness), expected, strict=True):
        if value is not UNKNOWN:
            assert rate == pytest.approx(value, abs=2e-6)


def test_a_longer_history_proves_the_rate_that_a_rotation_attains():
    """AutoLyap gives √0.648865 from one iteration. With A = i and B = 1, 5z² − (4 − 2i)z − i = 0."""
    found = sb.certify("forward_reflected", 1, 0, 0, step=0.25, setting="lipschitz", rho_g=1)
    assert np.abs(np.roots([5, -4 + 2j, -1j])).max() <= found.certified <= math.sqrt(0.648865)
    assert found.witness == pytest.approx(found.certified, abs=1e-6)


def test_the_worst_step_is_the_tight_factor_and_proves_the_published_one(rates_table):
    table = pd.read_csv(rates_table)
    assert len(table) > 0
    for row in table.itertuples():
        found = sb.certify(row.method, row.alpha, row.beta, row.rho, step=row.step, setting=row.setting)
        assert found.one_step == pytest.approx(row.tight, abs=2e-5), row
        assert found.claim == pytest.approx(row.bound, abs=1e-9), row
        assert found.verdict == "proved", row


@pytest.mark.parametrize("scale", [1e-9, 1.0, 1e9])
@pytest.mark.parametrize("q", [1e-2, 1e-6])
def test_the_known_rates_are_proved_at_any_scale_and_conditioning(scale, q):
    for method, rate in (("fbs", (1 - q) / (1 + q)), ("prs", (1 - q**0.5) / (1 + q**0.5))):
        found = sb.certify(method, scale, 0, q / scale)
        assert found.verdict == "proved"
        assert found.certified >= rate
        assert math.log(found.certified) == pytest.approx(math.log(rate), rel=1e-4)


@pytest.mark.parametrize(
    ("seed", "method"),
    list(enumerate(["drs", "heavy_ball", "ppxa", "tseng", "triple_momentum", "condat_vu"])),
)
def test_a_run_on_the_slow_problem_has_the_rate_of_the_witness(seed, method):
    alpha, beta_over_alpha, q = 10 ** np.random.default_rng(seed).uniform([-3, -1, -2], [3, 1, -0.5])
    found = sb.certify(method, alpha, alpha * beta_over_alpha, q / alpha)
    runs = sb.sweep(
        found.slow_problem,
        method,
        steps=[found.step],
        parameters=found.parameters or None,
        relaxations=None if found.relaxation is None else [found.relaxation],
    )
    (run,) = runs.itertuples()
    assert run.local == pytest.approx(found.witness, abs=1e-6)
    assert run.local <= found.certified + 1e-7


def test_tuning_finds_the_best_step_of_forward_backward_splitting():
    found = sb.certify("fbs", 2, 0, 0.05, tune=True)
    assert found.step == pytest.approx(2 / (0.05 + 1 / 2), rel=1e-3)


def test_tuning_keeps_a_given_step_and_finds_a_momentum_as_good_as_any_on_a_grid():
    tuned = sb.certify("heavy_ball", 1, 0, 0.1, step=1.5, tune=True)
    grid = [sb.certify("heavy_ball", 1, 0, 0.1, step=1.5, parameters={"momentum": m / 10}) for m in range(5)]
    best_on_grid = min(found.certified for found in grid if found.certified is not None)
    assert tuned.step == 1.5
    assert tuned.certified <= best_on_grid + 1e-4


def test_rounding_in_the_constants_does_not_move_a_certified_rate():
    """The solver breaks down on some of these programs, which must not pass for infeasibility."""
    problems = [Constants(1, 0, 1e-3 * (1 + i * 1e-9)) for i in range(12)]
    rates = [worst_rate(METHODS["fista_strongly_convex"], constants, 1.0).certified for constants in problems]
    assert max(rates) - min(rates) < 1e-6

"""The figures of theory alone, against closed forms and the exact search for the best tight step."""

from functools import partial

import numpy as np
import pytest

from splitbench import registry, theory
from splitbench.experiment.tables import Tables
from splitbench.figures import draw_kinds, naming
from splitbench.figures.theory import momentum
from splitbench.figures.toolkit.style import paper_style
from splitbench.model.parameters import parse_parameters
from splitbench.proofs.asymptotic import worst_rate
from splitbench.storage.study import Study
from splitbench.summary import printed_names
from splitbench.summary.published import FIVE_METHODS, best_factors


@pytest.fixture(scope="module")
def drawings():
    empty = Study.from_tables([], Tables())
    with paper_style(empty):
        found = draw_kinds(empty, naming.SCOPES[naming.THEORY], theory=True)
        return {drawing.about.name: drawing for drawing in found}


def test_markers_are_at_the_published_best_steps(drawings):
    alpha = 1
    beta = 5
    rho = 0.1
    lipschitz = 1 / alpha + 1 / beta
    root = np.sqrt(alpha * rho)
    best_steps_and_factors = {
        "gd": (2 / (rho + lipschitz), (lipschitz - rho) / (lipschitz + rho)),
        "fbs": (2 / (rho + 1 / alpha), (1 - alpha * rho) / (1 + alpha * rho)),
        "fbs_swapped": (2 * beta, 1 / (1 + 2 * beta * rho)),
        "prs": (np.sqrt(alpha / rho), (1 - root) / (1 + root)),
        "drs": (np.sqrt(beta / rho), 2 / (2 + np.sqrt(beta * rho))),
    }
    ax = drawings["factors"].figure.axes[1]
    assert ax.get_title("left") == "(b) α = 1, β = 5, ρ = 0.1"
    for line, (step, factor) in zip(ax.lines, best_steps_and_factors.values(), strict=True):
        np.testing.assert_allclose(line.get_xydata()[line.get_markevery()], [(step, factor)])
        assert min(line.get_ydata()) == pytest.approx(factor)


def test_cocoercive_factors_are_never_below_smooth_ones(drawings):
    data = drawings["cocoercive"].data
    bounds = data.pivot(index=["beta", "method", "step"], columns="setting", values="bound").dropna()
    assert (bounds.cocoercive >= bounds.smooth - 1e-12).all()
    assert (bounds.cocoercive > bounds.smooth + 0.1).any()


@pytest.mark.parametrize("setting", theory.SETTINGS)
@pytest.mark.parametrize("method", FIVE_METHODS)
def test_the_quick_search_finds_the_least_tight_factor(method, setting):
    rng = np.random.default_rng(0)
    for rho, beta in 10 ** rng.uniform([-4, -3], [-0.05, 4], (12, 2)):
        constants = theory.Constants(1, beta, rho, setting)
        _, exact = theory.best_step(partial(FIVE_METHODS[method].tight, constants), 1e-5, 1e7)
        quick = best_factors(method, constants).tight
        assert np.log(quick) / np.log(exact) == pytest.approx(1, abs=1e-3)


def test_the_winners_by_published_smooth_factors_follow_the_closed_forms(drawings):
    data = drawings["winners"].data.query("setting == 'smooth' and factors == 'published'")
    x = data.alpha_rho
    y = data.beta_over_alpha
    least_factors = {
        "prs": (1 - np.sqrt(x)) / (1 + np.sqrt(x)),
        "drs": 2 / (2 + np.sqrt(x * y)),
        "fbs_swapped": 1 / (1 + 2 * x * y),
    }
    winners = np.array(list(least_factors))[np.argmin(list(least_factors.values()), axis=0)]
    assert data.winner.tolist() == winners.tolist()

    labels = drawings["winners"].figure.axes[0].texts
    assert {label.get_text() for label in labels} == set(map(printed_names.method, least_factors))
    for label in labels:
        across, up = label.get_position()
        nearest = np.argmin(np.log(x / across) ** 2 + np.log(y / up) ** 2)
        assert printed_names.method(winners[nearest]) == label.get_text()


def test_the_stored_rates_of_the_momentum_methods_can_be_proved_again():
    rows = momentum.tuned_rates().query("beta_over_alpha == 0 or alpha_rho == 0.01")
    assert set(rows.method) == set(momentum.METHODS)
    for row in rows.itertuples():
        method = registry.methods()[row.method].with_parameters(parse_parameters(row.parameters))
        worst = worst_rate(method, theory.Constants(1, row.beta_over_alpha, row.alpha_rho), row.step)
        advice = f"{row} is stale; run scripts/tune_momentum.py"
        assert np.log(worst.certified) == pytest.approx(np.log(row.certified), rel=1e-3), advice


def test_no_momentum_method_beats_the_published_rate_of_triple_momentum(drawings):
    tuned = drawings["momentum"].data.query("panel == 'a'")
    excess = tuned.certified - (1 - np.sqrt(tuned.alpha_rho))
    assert excess.min() > 0
    assert excess[tuned.method == "triple_momentum"].max() < 1e-6


def test_momentum_wins_nowhere_and_trails_prs_by_the_ratio_of_their_closed_forms(drawings):
    points = drawings["momentum"].data.query("panel == 'b'")
    assert set(points.without_prox_of_f) == {"triple_momentum"}
    assert set(points.winner).isdisjoint(momentum.METHODS)

    won_by_prs = points[points.winner == "prs"]
    assert len(won_by_prs) > 100
    root = np.sqrt(won_by_prs.alpha_rho)
    expected = np.log((1 - root) / (1 + root)) / np.log(1 - root)
    np.testing.assert_allclose(won_by_prs.behind, expected, rtol=1e-5)


def test_the_slack_is_right_at_a_known_point_and_never_below_one(drawings):
    data = drawings["slack"].data
    row = data[(data.setting == "smooth") & np.isclose(data.beta_over_alpha, 1)]
    slack = np.interp(np.log(0.01), np.log(row.alpha_rho), row.slack)
    assert slack == pytest.approx(np.log(0.878) / np.log(1 / 1.1), rel=0.01)
    assert (data.slack > 1 - 1e-9).all()

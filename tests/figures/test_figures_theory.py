"""The figures of theory alone, against closed forms and the exact search for the best tight step."""

from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest

from splitbench import registry, theory
from splitbench.figures.theory import factors, maps, momentum
from splitbench.figures.toolkit import style
from splitbench.model.parameters import parse_parameters
from splitbench.proofs.asymptotic import worst_rate
from splitbench.summary import published
from splitbench.summary.printed_names import method as printed


@pytest.fixture(scope="module")
def drawings():
    cases = SimpleNamespace(wants_theory=True)
    with style.paper():
        return {drawing.about.name: drawing for module in (factors, maps) for drawing in module.draw(cases)}


def test_markers_are_at_the_published_best_steps(drawings):
    alpha, beta, rho = 1, 5, 0.1
    lipschitz, root = 1 / alpha + 1 / beta, np.sqrt(alpha * rho)
    expected = [
        (2 / (rho + lipschitz), (lipschitz - rho) / (lipschitz + rho)),
        (2 / (rho + 1 / alpha), (1 - alpha * rho) / (1 + alpha * rho)),
        (2 * beta, 1 / (1 + 2 * beta * rho)),
        (np.sqrt(alpha / rho), (1 - root) / (1 + root)),
        (np.sqrt(beta / rho), 2 / (2 + np.sqrt(beta * rho))),
    ]
    ax = drawings["factors"].figure.axes[1]
    assert ax.get_title("left") == "(b) α = 1, β = 5, ρ = 0.1"
    for line, best in zip(ax.lines, expected, strict=True):
        np.testing.assert_allclose(line.get_xydata()[line.get_markevery()], [best])
        assert min(line.get_ydata()) == pytest.approx(best[1])


def test_cocoercive_factors_are_never_below_smooth_ones(drawings):
    data = drawings["cocoercive"].data
    wide = data.pivot(index=["beta", "method", "step"], columns="setting", values="bound").dropna()
    assert (wide.cocoercive >= wide.smooth - 1e-12).all() and (wide.cocoercive > wide.smooth + 0.1).any()


@pytest.mark.parametrize("setting", theory.SETTINGS)
@pytest.mark.parametrize("method", published.FIVE_METHODS)
def test_the_quick_search_finds_the_least_tight_factor(method, setting):
    rng = np.random.default_rng(0)
    for rho, beta in 10 ** rng.uniform([-4, -3], [-0.05, 4], (12, 2)):
        c = theory.Constants(1, beta, rho, setting)
        exact = theory.best_step(partial(published.FIVE_METHODS[method].tight, c), 1e-5, 1e7)[1]
        assert np.log(published.best_factors(method, c)[1]) / np.log(exact) == pytest.approx(1, abs=1e-3)


def test_winners_by_the_published_smooth_factors(drawings):
    data = drawings["winners"].data
    data = data[(data.setting == "smooth") & (data.factors == "published")]
    x, y = data.alpha_rho, data.beta_over_alpha
    best = {
        "prs": (1 - np.sqrt(x)) / (1 + np.sqrt(x)),
        "drs": 2 / (2 + np.sqrt(x * y)),
        "fbs_swapped": 1 / (1 + 2 * x * y),
    }
    assert data.winner.tolist() == [list(best)[index] for index in np.argmin(list(best.values()), axis=0)]
    labels = drawings["winners"].figure.axes[0].texts
    assert {label.get_text() for label in labels} == set(map(printed, best))
    for label in labels:
        across, up = label.get_position()
        nearest = np.argmin(np.log(x / across) ** 2 + np.log(y / up) ** 2)
        assert printed(data.winner.iloc[nearest]) == label.get_text()


def test_the_stored_rates_of_the_tuned_methods_are_proved_again():
    for row in momentum.tuned().query("beta_over_alpha == 0 or alpha_rho == 0.01").itertuples():
        kind = registry.methods()[row.method].with_parameters(parse_parameters(row.parameters))
        worst = worst_rate(kind, theory.Constants(1, row.beta_over_alpha, row.alpha_rho), row.step)
        stale = f"{row}; run scripts/tune_momentum.py"
        assert np.log(worst.certified) == pytest.approx(np.log(row.certified), rel=1e-3), stale


def test_no_momentum_method_beats_the_published_rate_of_triple_momentum(drawings):
    data = drawings["momentum"].data
    tuned, grid = data[data.panel == "a"], data[data.panel == "b"]
    over = tuned.certified - (1 - np.sqrt(tuned.alpha_rho))
    assert over.min() > 0 and over[tuned.method == "triple_momentum"].max() < 1e-6
    assert set(grid.without_prox_of_f) == {"triple_momentum"} and not set(grid.winner) & set(momentum.METHODS)
    rough = grid[grid.winner == "prs"]
    root = np.sqrt(rough.alpha_rho)
    np.testing.assert_allclose(rough.behind, np.log((1 - root) / (1 + root)) / np.log(1 - root), rtol=1e-5)


def test_the_slack_at_a_known_point(drawings):
    data = drawings["slack"].data
    point = data[(data.setting == "smooth") & np.isclose(data.beta_over_alpha, 1)]
    slack = np.interp(np.log(0.01), np.log(point.alpha_rho), point.slack)
    assert slack == pytest.approx(np.log(0.878) / np.log(1 / 1.1), rel=0.01)
    assert data.slack.min() > 1 - 1e-9

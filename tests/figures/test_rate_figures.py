"""The figures of rates show what the table of runs holds."""

import numpy as np
import pytest

from splitbench.experiment.tables import Tables
from splitbench.storage.study import Study
from tests.figures.helpers import AWKWARD_SLUG, draw, has_line, iterations_per_digit, legend_labels, rows_of


@pytest.mark.parametrize("method", ["fbs", "drs"])
def test_a_rate_panel_shows_every_rate_of_its_method(study, drawings, method):
    drawing = drawings[f"rates-{AWKWARD_SLUG}"]
    (instance,) = set(drawing.data.instance)
    runs = rows_of(study.runs, instance, method)
    (ax,) = [ax for ax in drawing.figure.axes if ax.get_title("left").endswith(f") {method.upper()}")]

    assert runs.measured.notna().sum() >= 3
    assert has_line([ax], runs.step, iterations_per_digit(runs.measured), method)
    for column in ("bound", "tight", "local"):
        assert has_line([ax], runs.step, iterations_per_digit(runs[column]))
    proved = runs.dropna(subset="certified")
    assert has_line([ax], proved.step, iterations_per_digit(proved.certified))

    bottom, top = ax.get_ylim()
    assert bottom < iterations_per_digit(runs.measured).min() <= iterations_per_digit(runs.bound).max() < top


@pytest.mark.parametrize(
    "name", ["four_rates", "agreement", "relaxation", "rates-tv", f"settings-{AWKWARD_SLUG}"]
)
def test_the_data_of_a_figure_are_rows_of_the_runs(study, drawings, name):
    data = drawings[name].data
    shared = [column for column in data.columns if column in study.runs]
    assert {"instance", "method", "step", "measured"} <= set(shared)
    assert len(data[shared].merge(study.runs[shared])) == len(data) > 0


def test_the_caption_of_agreement_counts_the_runs_that_agree(study, drawings):
    both = study.runs.dropna(subset=["measured", "local"])
    ratios = iterations_per_digit(both.local) / iterations_per_digit(both.measured)
    agreeing = ratios.between(0.95, 1.05).sum()
    assert agreeing > 0
    assert f"in {agreeing} of the {len(both)} runs" in drawings["agreement"].about.caption


def test_agreement_has_the_bound_across_and_the_measured_rate_up(study, drawings):
    _diagonal, *lines = drawings["agreement"].figure.axes[0].lines
    drawn = np.concatenate([line.get_xydata() for line in lines])
    runs = study.runs.dropna(subset=["measured", "bound"]).query("0 < bound < 1")
    expected = np.c_[iterations_per_digit(runs.bound), iterations_per_digit(runs.measured)]

    assert len(drawn) > 50
    np.testing.assert_allclose(sorted(drawn.tolist()), sorted(expected.tolist()), rtol=1e-6)
    assert (runs.measured - runs.measured_error <= runs.bound).all()


def test_a_violated_run_is_ringed(results):
    instance = results.instances[0]
    all_runs = results.tables.rows["runs"]
    first, *others = [
        run for run in all_runs if run["instance"] == instance["instance"] and run["method"] == "drs"
    ]
    tables = Tables()
    tables.rows["runs"] = [first | {"verdict": "violated"}, *others]

    drawings = draw(Study.from_tables([instance], tables), "rates.against_step.draw")
    figure = drawings[f"rates-{AWKWARD_SLUG}"].figure
    assert has_line(figure.axes, [first["step"]], [-1 / np.log10(first["measured"])])
    assert "violated" in legend_labels(figure)

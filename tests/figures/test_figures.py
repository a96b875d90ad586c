"""What the figures show is what the tables hold, whatever the study lacks and whatever its names are."""

import csv
import re
from dataclasses import replace

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text

from splitbench import InputError
from splitbench.experiment.tables import Tables
from splitbench.figures import PARTS, naming, plot_errors, plot_rates, render
from splitbench.figures.toolkit import style
from splitbench.figures.toolkit.saving import save
from splitbench.figures.toolkit.study_view import StudyView
from splitbench.storage import cells
from splitbench.storage.study import Study
from splitbench.summary import printed_names
from splitbench.summary.entries import MAX_ENTRIES_WITH_FIGURES, slug
from splitbench.summary.formatting import number
from splitbench.tuning.options import SweepOptions
from tests.figures.conftest import FIVE, METHODS, ODD, Own, drawn, has_line, odd, swept


def digits(rates):
    return np.log(0.1) / np.log(rates.where(rates < 1))


def featured(study, instance, method):
    return study.traces[(study.traces.instance == instance) & (study.traces.method == method)]


def test_the_workflow_knows_the_name_and_the_part_of_every_figure(drawings):
    for name, drawing in drawings.items():
        group = drawing.about.group
        assert re.fullmatch(naming.pattern([slug(group or "")]), name)
        assert naming.part(name) in ([f"entry-{slug(group)}"] if group else ["overview", "theory"])


def test_rate_panels_show_the_four_columns_of_the_runs(study, drawings):
    figure = odd(drawings, "rates")
    (instance,) = set(figure.data.instance)
    for method in ("fbs", "drs"):
        runs = study.runs[(study.runs.instance == instance) & (study.runs.method == method)]
        (ax,) = [ax for ax in figure.figure.axes if ax.get_title("left").endswith(f") {method.upper()}")]
        assert runs.measured.notna().sum() >= 3
        assert has_line([ax], runs.step, digits(runs.measured), method)
        for layer in ("bound", "tight", "local"):
            assert has_line([ax], runs.step, digits(runs[layer]))
        proved = runs.dropna(subset="certified")
        assert len(proved) and has_line([ax], proved.step, digits(proved.certified))
        assert ax.get_ylim()[0] < digits(runs.measured).min() <= digits(runs.bound).max() < ax.get_ylim()[1]


@pytest.mark.parametrize(
    "name", ["four_rates", "agreement", "relaxation", "rates-tv", f"settings-{slug(ODD)}"]
)
def test_the_data_of_a_figure_are_rows_of_the_runs(study, drawings, name):
    data = drawings[name].data
    shared = [column for column in data.columns if column in study.runs]
    assert {"instance", "method", "step", "measured"} <= set(shared)
    assert len(data[shared].merge(study.runs[shared])) == len(data) > 0


def test_agreement_counts_the_runs_that_agree(study, drawings):
    both = study.runs.dropna(subset=["measured", "local"])
    close = (digits(both.local) / digits(both.measured)).between(0.95, 1.05).sum()
    assert f"in {close} of the {len(both)} runs" in drawings["agreement"].about.caption
    lines = drawings["agreement"].figure.axes[0].lines[1:]
    x, y = np.concatenate([line.get_xydata() for line in lines]).T
    rates = study.runs.dropna(subset=["measured", "bound"]).query("0 < bound < 1")
    assert sorted(zip(x, y, strict=True)) == pytest.approx(  # measured is up, the bound across
        np.array(sorted(zip(digits(rates.bound), digits(rates.measured), strict=True)))
    )
    assert len(x) > 50 and (rates.measured - rates.measured_error <= rates.bound).all()


def test_errors_are_relative_and_lie_under_the_power_of_the_factor(study, drawings):
    figure = odd(drawings, "errors")
    (instance,) = set(figure.data.instance)
    trace, runs = featured(study, instance, "drs"), study.runs[study.runs.featured]
    factor = runs[(runs.instance == instance) & (runs.method == "drs")].bound.item()
    k, error = trace.k[1:], trace.error[1:] / trace.error.iloc[0]
    assert has_line(figure.figure.axes, k, error, "drs")
    assert has_line(figure.figure.axes, k, factor**k)


def test_the_six_published_curves_have_their_names(drawings):
    data = drawings["published-tv"].data
    assert set(zip(data.curve, data.splitting, data.method, strict=True)) == {
        ("EA", "data_penalty", "gd"),
        ("FBS", "data_penalty", "fbs_swapped"),
        ("FBS 2", "odd_even", "fbs"),
        ("FBS 3", "odd_even", "fbs_swapped"),
        ("PRS", "odd_even", "prs"),
        ("DRS", "odd_even", "drs"),
    }
    assert (data.value <= data.bound * (1 + 1e-6) + 1e-13).all()


@pytest.mark.parametrize(("name", "method"), [("gap", "fista"), ("residual", "drs")])
def test_guarantees_are_drawn_over_their_quantity(study, drawings, name, method):
    figure = drawings[name]
    trace = featured(study, figure.data.instance[0], method)[1:]
    assert has_line(figure.figure.axes, trace.k, trace[f"{name}_bound"])
    rows = figure.data[(figure.data.instance == figure.data.instance[0]) & (figure.data.method == method)]
    np.testing.assert_array_equal(rows.value[1:], trace[name])


def test_costs_are_calls_and_seconds_with_the_one_off_work(study, drawings):
    calls, time = odd(drawings, "calls"), odd(drawings, "time")
    instance = calls.data.instance[0]
    start = featured(study, instance, "fbs").distance.iloc[0]
    timings = study.timings.dropna(subset="seconds_per_iteration")
    for place, table in enumerate((study.traces, study.tuned_traces)):
        trace = table[(table.instance == instance) & (table.method == "drs")][1:]
        assert has_line([calls.figure.axes[place]], trace.calls, trace.distance / start, "drs")
        (timing,) = trace[:1].merge(timings, on=["instance", "method", "step"]).itertuples()
        seconds = trace.k * timing.seconds_per_iteration
        for panel, set_up in ((place, 0), (place + 2, timing.first_seconds)):
            assert has_line([time.figure.axes[panel]], set_up + seconds, trace.distance / start, "drs")
    assert {name for name, drawing in drawings.items() if drawing.about.timed} == {
        name for name in drawings if name.startswith("time-") or name == "ranking_seconds"
    }


def with_counts(made, column, counts):
    """The lassos, with this column of the runs of each method set by instance, and no other methods."""
    rows, tables = made[0][:6], Tables()
    place = {row["instance"]: index for index, row in enumerate(rows)}
    for run in made[1].rows["runs"]:
        if run["instance"] in place and run["method"] in counts:
            tables.add("runs", run | {column: counts[run["method"]][place[run["instance"]]]})
    return Study.from_tables(rows, tables)


def test_a_seed_that_misses_the_tolerance_cannot_flatter_the_median(made):
    counts = {"fbs": [10, None, None, 7, 30, 8], "drs": [5, None, 9, 1, 2, 3]}
    data = odd(
        drawn(with_counts(made, "iterations_to_target", counts), "comparison.iterations.draw"), "iterations"
    ).data
    found = data.set_index(["method", "value"])[["reached", "least", "median", "most"]].fillna(-1)
    assert found.loc["fbs", 100].tolist() == [1, 10, -1, -1]
    assert found.loc["fbs", 5].tolist() == [3, 7, 8, 30]
    assert found.loc["drs", 100].tolist() == [2, 5, 9, -1]


def test_a_splitting_that_only_some_settings_have_hides_no_other(made):
    study = with_counts(made, "iterations_to_target", {"fbs": [9] * 6, "drs": [5] * 6})
    extra = study.runs[study.runs.instance == study.runs.instance[0]].assign(splitting="whole")
    study.runs = pd.concat([extra, extra.assign(method="ppa"), study.runs])
    data = odd(drawn(study, "comparison.iterations.draw"), "iterations").data
    assert set(data.value[data.method == "drs"]) == {5, 100} and "ppa" in set(data.method)


def test_profiles_of_a_case_worked_by_hand_where_not_to_run_is_not_to_fail(made):
    counts = {"fbs": [10, 40, None, 8, None, 0], "drs": [20, 10, 5, 8, None, 3]}
    study = with_counts(made, "calls_to_target", counts)
    runs = study.runs.assign(iterations_to_target=study.runs.calls_to_target)
    study.runs = runs[(runs.method == "drs") | (runs.instance != study.instances.instance[4])]
    ax = drawn(study, "comparison.profiles.draw")["profiles"].figure.axes[0]
    for method, ran, within in (("fbs", 5, [3, 3, 3, 4]), ("drs", 6, [3, 4, 5, 5])):
        ((x, y),) = (line.get_data() for line in ax.lines if line.get_color() == style.look(method).colour)
        np.testing.assert_allclose(ran * y[np.searchsorted(x, [1, 2, 3, 4], side="right") - 1], within)


def test_estimates_are_the_stored_ones(study, drawings):
    signal, image = drawings["estimates-tv"], drawings["estimates-image"]
    stored = study.estimates["tv 6", "odd_even", "prs", 10]
    np.testing.assert_allclose(signal.data["prs on odd_even after 10"], stored, rtol=1e-5)
    reference = study.estimates["tv 6", "", "reference", 0]
    error = np.linalg.norm(stored - reference) / np.linalg.norm(reference)
    assert number(error, 2) in [text.get_text() for text in signal.figure.axes[0].texts]
    restored, original = (
        study.estimates["image 7", *key] for key in (("data_penalty", "gd", 100), ("", "original", 0))
    )
    decibels = -10 * np.log10(np.mean((restored - original) ** 2))
    assert any(
        text.get_text().endswith(f"\n{decibels:.1f} dB") for text in image.figure.axes[1].get_xticklabels()
    )
    tiles = [tile.get_array() for ax in image.figure.axes for tile in ax.images]
    for key in (("", "observed", 0), ("data_penalty", "gd", 100)):
        assert any(np.array_equal(tile, study.estimates["image 7", *key]) for tile in tiles)


def test_an_added_method_is_in_every_figure_that_applies_with_one_look(drawings):
    kinds = ("rates", "settings", "errors", "iterations", "calls", "time")
    look = style.look(Own.name)
    for figure in [drawings["agreement"], drawings["profiles"], *(odd(drawings, kind) for kind in kinds)]:
        assert Own.name in set(figure.data.method), figure.about.name
        lines = [line for ax in figure.figure.axes for line in ax.lines]
        assert (look.colour, look.marker) in [(line.get_color(), line.get_marker()) for line in lines]
        assert any(Own.name in text.get_text() for text in figure.figure.findobj(Text))


def test_built_in_methods_differ_in_name_colour_and_marker():
    names = set(map(printed_names.method, METHODS))
    assert len(names) == len(METHODS) and not [name for name in names if "_" in name]
    looks = [style.look(name) for name in METHODS]
    assert "added" not in {look.kin for look in looks}
    assert len({look.colour for look in looks}) == len({look.marker for look in looks}) == len(looks)


def test_names_stay_text_in_files(drawings, tmp_path):
    with style.paper():
        save(drawings["gap"], tmp_path)  # the group's name is a panel's title
    assert "$\\f" in drawings["gap"].figure.axes[0].get_title("left")
    with (tmp_path / "gap.csv").open(encoding="utf-8", newline="") as file:
        assert next(csv.DictReader(file))["instance"].startswith("'=$")
    assert all(re.fullmatch(r"[a-z0-9][a-z0-9_-]*", name) for name in drawings)
    names = ["a", "A", "a b", "a_b", "a--2", "é", "数", "..", "x" * 300, "x" * 301]
    assert len({slug(name).lower() for name in names}) == len(names)
    assert max(len(slug(name)) for name in names) < 60


def test_data_are_written_as_the_tables_are(drawings, tmp_path):
    rows = [['a,"b"\n', 0.1, 3, True], ["-1", None, 3, False], ["", 1e-300, -4, True], [None, 0.1, 0, True]]
    data = pd.DataFrame(rows, columns=["=text", "real", "count", "flag"])
    save(replace(drawings["gap"], figure=Figure((1, 1)), data=data), tmp_path)
    assert (tmp_path / "gap.csv").read_bytes() == cells.csv_lines([data.columns, *rows])


def test_a_run_that_arrives_at_once_is_seen():
    made = swept([("one", "perpendicular_lines", {}, 0, FIVE[-2:], SweepOptions(1, 20))])
    ax = drawn(Study.from_tables(*made), "convergence.under_bounds.draw")["errors-one"].figure.axes[0]
    assert has_line([ax], [1], [ax.get_ylim()[0]], "drs")


def test_seeds_of_one_setting_are_listed_by_method(made):
    study = with_counts(made, "iterations_to_target", {"fbs": [10, 50, 20] * 2, "drs": [5, 7, 9] * 2})
    study.instances = study.instances[:3]
    (ax,) = odd(drawn(study, "comparison.iterations.draw"), "iterations").figure.axes
    assert [label.get_text() for label in ax.get_yticklabels()] == ["FBS", "DRS"]
    assert has_line([ax], [10, 20, 50], [0] * 3, "fbs") and has_line([ax], [5, 7, 9], [1] * 3, "drs")


def test_files_are_the_same_whatever_the_users_settings(tmp_path):
    study = Study.from_tables(*swept([("one", "lasso", {}, 0, FIVE[-1:], SweepOptions([1.0], 300))]))
    (about,) = render(study, tmp_path / "a", "rates")
    with matplotlib.rc_context({"text.usetex": True, "font.size": 30, "savefig.bbox": "tight"}):
        render(study, tmp_path / "b", "rates")
        assert matplotlib.rcParams["font.size"] == 30
    files = {path.name: path.read_bytes() for path in (tmp_path / "a").iterdir()}
    assert files == {path.name: path.read_bytes() for path in (tmp_path / "b").iterdir()}
    assert set(files) == {f"{about.name}.{suffix}" for suffix in ("pdf", "png", "csv")}
    pdf = files["rates-one.pdf"]
    assert b"/FontFile2" in pdf and b"/Type3" not in pdf and b"Date" not in pdf
    written = pd.read_csv(tmp_path / "a/rates-one.csv", dtype=str)
    assert float(written.measured.item()) == study.runs.measured.item()


@pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")
@pytest.mark.parametrize(
    ("family", "parameters", "names", "plan"),
    [
        ("lasso", {}, ["gd"], SweepOptions(2)),  # it does not apply
        ("lasso", {}, ["fbs"], SweepOptions([1e6])),  # it diverges
        ("lasso", {"lam_ratio": 2}, ["fbs", "relaxed_prs"], SweepOptions([0.5])),  # it starts at the solution
        ("perpendicular_lines", {}, ["prs", "drs"], SweepOptions(1, 20)),  # one cycles, and one ends at once
        ("smooth_tv", {"n": 1}, ["drs"], SweepOptions(1, 1)),
    ],
)
def test_sweeps_with_little_to_show(family, parameters, names, plan):
    study = Study.from_tables(*swept([("one", family, parameters, 0, [METHODS[n] for n in names], plan)]))
    found = drawn(study)
    assert ("errors-one" in found) == (len(study.runs) > 0)
    for drawing in found.values():
        assert len(drawing.data) and drawing.about.caption.endswith(".")
        for ax in drawing.figure.axes:
            assert np.isfinite([ax.get_xlim(), ax.get_ylim()]).all()


def test_an_empty_study_has_no_figures_and_an_unknown_part_is_refused(tmp_path):
    empty = Study.from_tables([], Tables())
    assert [render(empty, tmp_path, part) for part in (None, *PARTS)] == [[]] * (1 + len(PARTS))
    with pytest.raises(InputError, match="Did you mean 'rates'"):
        render(empty, tmp_path, "rate")


def test_a_thousand_entries_give_few_groups_and_keep_every_family(made, caplog):
    rows = [made[0][0] | {"instance": f"i{i}", "group": f"g{i}"} for i in range(1000)]
    rows[-1]["family"] = "own"
    runs = [made[1].rows["runs"][0] | {"instance": row["instance"]} for row in rows]
    groups = StudyView(
        Study.from_tables(rows, replace(Tables(), rows=Tables().rows | {"runs": runs}))
    ).entries
    assert len(groups) == MAX_ENTRIES_WITH_FIGURES and groups[-1].name == "g999"
    assert "figures of their own" in caplog.text


def test_a_violated_run_is_ringed(made):
    rows, tables = made[0][:1], Tables()
    runs = [run for run in made[1].rows["runs"] if run["instance"] == rows[0]["instance"]]
    runs = [run for run in runs if run["method"] == "drs"]
    tables.rows["runs"] = [runs[0] | {"verdict": "violated"}, *runs[1:]]
    figure = odd(drawn(Study.from_tables(rows, tables), "rates.against_step.draw"), "rates").figure
    assert has_line(figure.axes, [runs[0]["step"]], [-1 / np.log10(runs[0]["measured"])])
    assert " violated" in [text.get_text() for text in figure.legends[0].texts]


def test_drawing_on_a_users_axes(study):
    instance = study.instances.instance[0]
    runs, traces = (table[table.instance == instance] for table in (study.runs, study.traces))
    figure = Figure()
    left, right = figure.subplots(1, 2)
    assert plot_rates(runs, left) is left and plot_errors(traces, right) is right
    drs, trace = runs[runs.method == "drs"], traces[traces.method == "drs"]
    assert has_line([left], drs.step, digits(drs.measured), "drs")
    assert has_line([right], trace.k, trace.error / trace.error.iloc[0], "drs")
    assert len(right.legend().texts) == 5 and left.legend().texts
    figure.draw_without_rendering()
    with pytest.raises(InputError, match="8 instances; choose one"):
        plot_rates(study.runs, left)
    with pytest.raises(InputError, match="lack the column k"):
        plot_errors(runs, left)

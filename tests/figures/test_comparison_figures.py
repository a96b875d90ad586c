"""The figures that compare methods, on counts that are set by hand."""

import numpy as np
import pandas as pd

from splitbench.experiment.tables import Tables
from splitbench.figures.toolkit import style
from splitbench.storage.study import Study
from tests.figures.helpers import AWKWARD_SLUG, draw, has_line


def lassos_with(results, column, counts):
    """Return a study of the six lassos and the methods of `counts`, which gives `column` for each lasso."""
    instances = results.instances[:6]
    place = {row["instance"]: index for index, row in enumerate(instances)}
    tables = Tables()
    for run in results.tables.rows["runs"]:
        if run["instance"] in place and run["method"] in counts:
            tables.add("runs", run | {column: counts[run["method"]][place[run["instance"]]]})
    return Study.from_tables(instances, tables)


def draw_iterations(study):
    return draw(study, "comparison.iterations.draw")[f"iterations-{AWKWARD_SLUG}"]


def test_a_seed_that_misses_the_target_cannot_flatter_the_median(results):
    counts = {"fbs": [10, None, None, 7, 30, 8], "drs": [5, None, 9, 1, 2, 3]}
    data = draw_iterations(lassos_with(results, "iterations_to_target", counts)).data
    found = data.set_index(["method", "value"])[["reached", "least", "median", "most"]]
    np.testing.assert_array_equal(found.loc["fbs", 100], [1, 10, np.nan, np.nan])
    np.testing.assert_array_equal(found.loc["fbs", 5], [3, 7, 8, 30])
    np.testing.assert_array_equal(found.loc["drs", 100], [2, 5, 9, np.nan])


def test_a_splitting_that_only_some_settings_have_hides_no_other(results):
    study = lassos_with(results, "iterations_to_target", {"fbs": [9] * 6, "drs": [5] * 6})
    extra = study.runs[study.runs.instance == study.runs.instance[0]].assign(splitting="whole")
    study.runs = pd.concat([extra, extra.assign(method="ppa"), study.runs])
    data = draw_iterations(study).data
    assert set(data.value[data.method == "drs"]) == {5, 100}
    assert "ppa" in set(data.method)


def test_the_seeds_of_a_single_setting_are_listed_by_method(results):
    study = lassos_with(results, "iterations_to_target", {"fbs": [10, 50, 20] * 2, "drs": [5, 7, 9] * 2})
    study.instances = study.instances[:3]
    (ax,) = draw_iterations(study).figure.axes
    assert [label.get_text() for label in ax.get_yticklabels()] == ["FBS", "DRS"]
    assert has_line([ax], [10, 20, 50], [0] * 3, "fbs")
    assert has_line([ax], [5, 7, 9], [1] * 3, "drs")


def test_a_profile_counts_only_the_instances_on_which_its_method_ran(results):
    counts = {"fbs": [10, 40, None, 8, None, 0], "drs": [20, 10, 5, 8, None, 3]}
    study = lassos_with(results, "calls_to_target", counts)
    runs = study.runs.assign(iterations_to_target=study.runs.calls_to_target)
    fbs_on_fifth = (runs.method == "fbs") & (runs.instance == study.instances.instance[4])
    study.runs = runs[~fbs_on_fifth]
    ax = draw(study, "comparison.profiles.draw")["profiles"].figure.axes[0]

    def shares_within_1_to_4_times(method):
        (line,) = [line for line in ax.lines if line.get_color() == style.colour(method)]
        x, y = line.get_data()
        return y[np.searchsorted(x, [1, 2, 3, 4], side="right") - 1]

    np.testing.assert_allclose(shares_within_1_to_4_times("fbs"), np.array([3, 3, 3, 4]) / 5)
    np.testing.assert_allclose(shares_within_1_to_4_times("drs"), np.array([3, 4, 5, 5]) / 6)

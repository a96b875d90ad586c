"""Which files are written, and what is in them, even for a study with little to show."""

import csv
import re
from dataclasses import replace

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from splitbench import InputError
from splitbench.experiment.tables import Tables
from splitbench.figures import PARTS, naming, render
from splitbench.figures.toolkit.saving import save
from splitbench.figures.toolkit.study_view import StudyView
from splitbench.figures.toolkit.style import paper_style
from splitbench.storage import cells
from splitbench.storage.study import Study
from splitbench.summary.entries import MAX_ENTRIES_WITH_FIGURES, slug
from splitbench.tuning.options import SweepOptions
from tests.figures.helpers import Job, draw, study_of


def test_the_workflow_knows_the_name_and_the_part_of_every_figure(drawings):
    assert len(drawings) > 30
    for name, drawing in drawings.items():
        assert re.fullmatch(r"[a-z0-9][a-z0-9_-]*", name)
        if drawing.about.group is None:
            assert re.fullmatch(naming.pattern([]), name)
            assert naming.part(name) == "overview"
        else:
            entry = slug(drawing.about.group)
            assert re.fullmatch(naming.pattern([entry]), name)
            assert naming.part(name) == f"entry-{entry}"


def test_an_awkward_name_stays_text_in_the_figure_and_its_data(study, drawings, tmp_path):
    drawing = drawings["gap"]
    assert "$\\f" in drawing.figure.axes[0].get_title("left")
    with paper_style(study):
        save(drawing, tmp_path)  # This would raise if the title were read as mathtext.
    with (tmp_path / "gap.csv").open(encoding="utf-8", newline="") as file:
        assert next(csv.DictReader(file))["instance"].startswith("'=$")


def test_data_are_written_as_the_tables_are(drawings, tmp_path):
    rows = [['a,"b"\n', 0.1, 3, True], ["-1", None, 3, False], ["", 1e-300, -4, True], [None, 0.1, 0, True]]
    data = pd.DataFrame(rows, columns=["=text", "real", "count", "flag"])
    save(replace(drawings["gap"], figure=Figure((1, 1)), data=data), tmp_path)
    assert (tmp_path / "gap.csv").read_bytes() == cells.csv_lines([data.columns, *rows])


def test_files_are_the_same_whatever_the_users_settings(tmp_path):
    study = study_of(Job("one", "lasso", {}, ["drs"], SweepOptions([1.0], 300)))
    render(study, tmp_path / "plain", "rates")
    with matplotlib.rc_context({"text.usetex": True, "font.size": 30, "savefig.bbox": "tight"}):
        render(study, tmp_path / "customised", "rates")
        assert matplotlib.rcParams["font.size"] == 30

    files = {path.name: path.read_bytes() for path in (tmp_path / "plain").iterdir()}
    assert files == {path.name: path.read_bytes() for path in (tmp_path / "customised").iterdir()}
    assert set(files) == {"rates-one.pdf", "rates-one.png", "rates-one.csv"}
    pdf = files["rates-one.pdf"]
    assert b"/FontFile2" in pdf  # A TrueType font is embedded.
    assert b"/Type3" not in pdf
    assert b"Date" not in pdf
    assert re.search(rb"/MediaBox \[ 0 0 244\.8 ", pdf)  # This is 3.4 inches, in points.
    written = pd.read_csv(tmp_path / "plain/rates-one.csv", dtype=str)
    assert float(written.measured.item()) == study.runs.measured.item()


@pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")
@pytest.mark.parametrize(
    "job",
    [
        pytest.param(Job("one", "lasso", {}, ["fbs"], SweepOptions([1e6])), id="diverges"),
        pytest.param(
            Job("one", "lasso", {"lam_ratio": 2}, ["fbs", "relaxed_prs"], SweepOptions([0.5])),
            id="starts at the solution",
        ),
        pytest.param(
            Job("one", "perpendicular_lines", {}, ["prs", "drs"], SweepOptions(1, 20)),
            id="cycles or ends at once",
        ),
        pytest.param(Job("one", "smooth_tv", {"n": 1}, ["drs"], SweepOptions(1, 1)), id="one iteration"),
    ],
)
def test_a_sweep_with_little_to_show_still_gives_sound_figures(job):
    drawings = draw(study_of(job))
    assert "errors-one" in drawings
    for drawing in drawings.values():
        assert len(drawing.data) > 0
        assert drawing.about.caption.endswith(".")
        for ax in drawing.figure.axes:
            assert np.isfinite([ax.get_xlim(), ax.get_ylim()]).all()


def test_a_method_that_does_not_apply_gives_no_figures():
    study = study_of(Job("one", "lasso", {}, ["gd"], SweepOptions(2)))
    assert draw(study) == {}


@pytest.mark.parametrize("part", [None, *PARTS])
def test_an_empty_study_has_no_figures(tmp_path, part):
    assert render(Study.from_tables([], Tables()), tmp_path, part) == []


def test_an_unknown_part_is_refused(tmp_path):
    with pytest.raises(InputError, match="Did you mean 'rates'"):
        render(Study.from_tables([], Tables()), tmp_path, "rate")


def test_few_of_a_thousand_entries_get_figures_but_every_family_does(results, caplog):
    instances = [results.instances[0] | {"instance": f"i{i}", "group": f"g{i}"} for i in range(1000)]
    instances[-1]["family"] = "own"
    tables = Tables()
    tables.rows["runs"] = [
        results.tables.rows["runs"][0] | {"instance": row["instance"]} for row in instances
    ]

    entries = StudyView(Study.from_tables(instances, tables)).entries
    assert len(entries) == MAX_ENTRIES_WITH_FIGURES
    assert entries[-1].name == "g999"
    assert "figures of their own" in caplog.text

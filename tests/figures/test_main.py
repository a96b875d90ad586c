"""What a paper needs of the main figures: their width, printed names, and the user's method first."""

import re
from importlib import import_module

import pandas as pd
import pytest
from matplotlib.text import Text
from pydantic import Field

from splitbench import Problem, Splitting, run_study
from splitbench.figures.toolkit import style
from splitbench.figures.toolkit.study_view import StudyView
from splitbench.summary import printed_names, published
from tests.figures.conftest import FAMILIES, METHODS, Own, drawn, has_line


def test_main_figures_fit_a_column_and_print_no_code_names(drawings):
    main = {name: drawing.figure for name, drawing in drawings.items() if drawing.about.headline}
    assert len(main) == 10 and {figure.get_figwidth() for figure in main.values()} == {3.4}
    for name, drawing in drawings.items():
        texts = " ".join(text.get_text() for text in drawing.figure.findobj(Text)).replace(Own.name, "")
        assert not re.findall(r"\w_\w|\bmu\b|condition", texts), name
        assert len(drawing.figure.axes) <= 9


def test_a_users_method_leads_the_headline_and_only_claims(study, drawings):
    headline = drawings["headline"]
    labels = [text.get_text().strip() for text in headline.figure.legends[0].texts]
    runs = study.runs[
        (study.runs.instance == headline.data.instance.iloc[0]) & (study.runs.method == Own.name)
    ]
    counts = runs[runs.featured].iterations_to_target.item(), runs[runs.in_range].iterations_to_target.min()
    assert labels[0] == "{}: {:.0f} → {:.0f}".format(Own.name, *counts) and "published step" not in labels
    assert has_line(
        headline.figure.axes, runs.step[runs.in_range], runs.iterations_to_target[runs.in_range], Own.name
    )
    assert " claimed bound" in [text.get_text() for text in drawings["four_rates"].figure.legends[0].texts]


def test_the_headline_marks_where_a_range_ends(study, drawings):
    headline = drawings["headline"]
    runs = study.runs[study.runs.instance == headline.data.instance.iloc[0]]
    bars = [line for line in headline.figure.axes[0].lines if line.get_marker() == "|"]
    marked = {line.get_color(): list(line.get_xdata()) for line in bars}
    assert marked[style.look(Own.name).colour] == [] and marked[style.look("drs").colour] == []
    assert runs[(runs.method == Own.name) & runs.in_range].step.max() < 0.8 * runs.alpha.iloc[0]

    fine = run_study(Problem.from_family("lasso"), ["fista", "drs"], steps=3, certify=0)
    with style.paper():
        (drawing,) = import_module("splitbench.figures.comparison.headline").draw(StudyView(fine))
    ends = [x for line in drawing.figure.axes[0].lines if line.get_marker() == "|" for x in line.get_xdata()]
    assert ends == pytest.approx([fine.runs.alpha.iloc[0]])


def test_a_method_that_ran_on_few_instances_is_ranked_apart(study, drawings):
    ranking = drawings["ranking_iterations"]
    tuned = ranking.data[ranking.data.steps == "tuned"].groupby("method").ratio
    labels = [label.get_text() for label in ranking.figure.axes[0].get_yticklabels()]
    assert tuned.median()["prs"] < tuned.median()["fista"]
    assert labels.index("FISTA (6)") < labels.index("PRS (1)")


def test_the_published_experiment_is_shown_at_one_size():
    rows = [("long", 2000, 0.002), ("wide", 200, 0.002), ("narrow", 200, 0.0001)]
    instances = pd.DataFrame(rows, columns=["instance", "n", "mu"]).assign(**published.EXPERIMENT_PARAMETERS)
    assert list(published.published_experiment(instances).instance) == ["wide", "narrow"]
    assert list(published.published_experiment(instances[:1]).instance) == ["long"]


def test_files_set_printed_names_and_own_methods_get_colours_of_their_own():
    class Named(FAMILIES["lasso"]):
        name = "named"
        condition: float = Field(100.0, title="cond(A)")

        def splittings(self, data):
            (one,) = super().splittings(data)
            return [Splitting("raw", *one.terms, start=one.start, printed_name="loss + ℓ1")]

    cells = {"printed_name": "Ours", "parameters": {"m": (1, 2)}, "printed_parameters": {"m": "ω"}}
    kinds = [type(name, (Own,), cells) for name in "abcd"]
    problems = [Problem.from_family(Named, {"n": 4, "condition": c}, name=f"p{c}") for c in (2, 3)]
    study = run_study(problems, kinds, steps=2, max_iterations=99)
    study.instances["group"] = "g"
    study.provenance["config"]["instances"]["g"] = {"title": "Our data"}
    with printed_names.names_of(study):
        colours = {style.look(name).colour for name in "abcd"}
    assert len(colours - {style.look(name).colour for name in METHODS}) == 4
    texts = " ".join(text.get_text() for text in drawn(study, "rates.against_step.draw")["rates-g"].figure.findobj(Text))
    assert all(text in texts for text in ("Ours (a)", "ω = 1", "Our data, cond(A) = 2: loss + ℓ1"))

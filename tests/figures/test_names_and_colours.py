"""How methods and entries are named and coloured, whatever their names are."""

import re

from matplotlib.text import Text
from pydantic import Field

from splitbench import Problem, Splitting, run_study
from splitbench.figures.toolkit import style
from splitbench.figures.toolkit.palette import USER_CATEGORY, appearance
from splitbench.summary import printed_names
from splitbench.summary.entries import slug
from tests.figures.helpers import AWKWARD_SLUG, FAMILIES, METHODS, UserMethod, draw


def all_text(figure):
    return " ".join(text.get_text() for text in figure.findobj(Text))


def test_built_in_methods_differ_in_name_colour_and_marker():
    names = {printed_names.method(method) for method in METHODS}
    looks = [appearance(method) for method in METHODS]
    assert len(names) == len(METHODS)
    assert not [name for name in names if "_" in name]
    assert USER_CATEGORY not in {look.category for look in looks}
    assert len({look.colour for look in looks}) == len(METHODS)
    assert len({look.marker for look in looks}) == len(METHODS)


def test_a_users_method_looks_the_same_in_every_figure(drawings):
    look = appearance(UserMethod.name)
    per_entry = ("rates", "settings", "errors", "iterations", "calls", "time")
    for name in ["agreement", "profiles", *(f"{kind}-{AWKWARD_SLUG}" for kind in per_entry)]:
        drawing = drawings[name]
        lines = [line for ax in drawing.figure.axes for line in ax.lines]
        assert UserMethod.name in set(drawing.data.method), name
        assert (look.colour, look.marker) in [(line.get_color(), line.get_marker()) for line in lines], name
        assert UserMethod.name in all_text(drawing.figure), name


def test_no_figure_prints_a_name_from_the_code(drawings):
    for name, drawing in drawings.items():
        text = all_text(drawing.figure).replace(UserMethod.name, "")
        assert not re.findall(r"\w_\w|\bmu\b|condition", text), name


def test_slugs_are_short_and_differ_even_if_case_is_ignored():
    names = ["a", "A", "a b", "a_b", "a--2", "é", "数", "..", "x" * 300, "x" * 301]
    assert len({slug(name).lower() for name in names}) == len(names)
    assert max(len(slug(name)) for name in names) < 60


def test_users_files_give_printed_names_and_their_methods_get_new_colours():
    class Named(FAMILIES["lasso"]):
        name = "named"
        condition: float = Field(100.0, title="cond(A)")

        def splittings(self, data):
            (one,) = super().splittings(data)
            return [Splitting("raw", *one.terms, start=one.start, printed_name="loss + ℓ1")]

    members = {"printed_name": "Ours", "parameters": {"m": (1, 2)}, "printed_parameters": {"m": "ω"}}
    methods = [type(name, (UserMethod,), members) for name in "abcd"]
    problems = [Problem.from_family(Named, {"n": 4, "condition": c}, name=f"p{c}") for c in (2, 3)]
    study = run_study(problems, methods, steps=2, max_iterations=99)
    study.instances["group"] = "g"
    study.provenance["config"]["instances"]["g"] = {"title": "Our data"}

    with printed_names.names_of(study):
        colours = {style.colour(name) for name in "abcd"}
    assert len(colours - {style.colour(name) for name in METHODS}) == 4

    text = all_text(draw(study, "rates.against_step.draw")["rates-g"].figure)
    assert "Ours (a)" in text
    assert "ω = 1" in text
    assert "Our data, cond(A) = 2: loss + ℓ1" in text

"""The leading methods on one instance, at their default steps beside the tuned ones, by each kind of cost.

Every method is scored alike, by its estimate.
"""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from splitbench.experiment.ranking import DEFAULT, RUN, TUNED
from splitbench.figures import Rendered
from splitbench.figures.toolkit import curves
from splitbench.figures.toolkit.curves import Curve, Panel
from splitbench.figures.toolkit.layout import COLUMN_WIDTH, PanelGrid
from splitbench.figures.toolkit.paging import entry_page_name
from splitbench.figures.toolkit.saving import Drawing
from splitbench.figures.toolkit.scales import DIVIDER, span
from splitbench.figures.toolkit.study_view import StudyView
from splitbench.measurement.target import TARGET
from splitbench.summary import printed_names, selection
from splitbench.summary.instances import InstanceInfo

MOST_METHODS = 6
DEPTH = 1e-9  # the foot of the axis
_AXES = {"k": "iteration", "calls": "gradient and prox calls", "seconds": "seconds"}
_TIMES = ["seconds_per_iteration", "first_seconds", "path"]
_WORDS = {
    "k": "",
    "calls": f" {curves.CALLS}",
    "seconds": " The upper row has the iterations alone, at the pace of a separate short run that measures "
    "no errors. The lower adds the method's set-up, such as a factorisation, which on a small problem can "
    "outlast the run. Compiling, and finding the problem's constants, are left out. Times depend on the "
    "machine and its load.",
}


def _curve(
    cases: StudyView, run: dict[str, object], trace: pd.DataFrame, x: str, unique: bool
) -> Curve | None:
    curve = Curve.of(run, trace, "distance" if unique else "residual", "k" if x == "seconds" else x).bare()
    curve = curve.relative(cases.start_distance(run) if unique else None)
    if x != "seconds":
        return curve if curve.x.any() or x == "k" else None
    timings = cases.rows("timings", str(run["instance"])).dropna(subset="seconds_per_iteration")
    for times in pd.DataFrame([run])[RUN].merge(timings, on=RUN)[_TIMES].to_dict("records"):
        return replace(curve, run=run | times | {"set_up": False}, x=curve.x * times["seconds_per_iteration"])
    return None


def _with_set_up(panel: Panel) -> Panel:
    def delayed(curve: Curve) -> Curve:
        first = curve.run["first_seconds"] if curve.run["first_seconds"] > 0 else 0.0
        return replace(curve, run=curve.run | {"set_up": True}, x=curve.x + (curve.x > 0) * first)

    return Panel((f"{panel.title[0]}, with set-up",), list(map(delayed, panel.curves)))


def _panels(cases: StudyView, case: InstanceInfo, x: str) -> list[Panel]:
    rows = cases.rows("ranking", case.instance)
    methods = selection.leading_methods(rows, MOST_METHODS, "iterations" if x == "k" else "calls")
    runs = cases.rows("runs", case.instance)
    unique, panels = set(runs["splitting"][runs["measure"] == "error"]), []
    for steps in (DEFAULT, TUNED):
        own = selection.at_steps(rows, steps)
        chosen = set(zip(own["splitting"], own["method"], strict=True))
        found = [
            _curve(cases, run | {"steps": steps}, trace, x, run["splitting"] in unique)
            for run, trace in curves.traced(cases, case, steps)
            if (not len(rows) or (run["method"] in methods and (run["splitting"], run["method"]) in chosen))
        ]
        if shown := [curve for curve in found if curve][:MOST_METHODS]:
            panels.append(Panel((curves.steps_title(steps, methods),), shown))
    return panels


def _figure(cases: StudyView, case: InstanceInfo, x: str, about: Rendered) -> Iterator[Drawing]:
    if not (panels := _panels(cases, case, x)):
        return
    columns = len(panels)
    panels += [_with_set_up(panel) for panel in panels if x == "seconds"]
    every = [curve for panel in panels for curve in panel.curves]
    residual = {curve.quantity for curve in every} == {"relative residual"}
    grid = PanelGrid(
        len(panels),
        columns,
        xlabel=_AXES[x],
        ylabel="relative residual" if residual else "relative distance to the solution",
        legend=curves.keys(panels),
        heading=case.title,
        panel_height=1.8,
        same_y=True,
        width=COLUMN_WIDTH if about.headline else None,
    )
    low, high = curves.limits_of(every)
    up = max(low, DEPTH), high
    across = span(
        *(curve.x[: (curve.y > DEPTH).nonzero()[0].max(initial=0) + 2] for curve in every), pad=0.03
    )
    for ax, panel in zip(grid.axes, panels, strict=True):
        curves.panel(ax, panel.curves, across, up)
        ax.axhline(TARGET, **DIVIDER)
        grid.set_title(ax, *panel.title)
    caption = (
        f"The leading methods and the baselines on {case.description}, each on its best splitting. "
        f"{curves.DEFAULT_STEP} {curves.TUNED_STEP} The dotted line is the target. Where the solution is "
        f"unknown or not unique, the residual stands for the distance.{_WORDS[x]}"
    )
    data = curves.table(panels, x, "steps", *((*_TIMES, "set_up") if x == "seconds" else ()), bounds=False)
    yield Drawing(replace(about, caption=caption), grid.finish(), data)


def main(cases: StudyView) -> Iterator[Drawing]:
    """By iterations, for one instance of each topic."""
    for topic, families in selection.TOPICS.items():
        if len(rows := selection.compared_rows(cases.study, families)):
            title = f"Before and after tuning: {printed_names.family(topic)}"
            about = Rendered(f"curves_{topic}", title, "", headline=True)
            yield from _figure(cases, cases.info(selection.example_instance(cases.study, rows)), "k", about)


def calls(cases: StudyView) -> Iterator[Drawing]:
    for group in cases.entries:
        about = Rendered(
            entry_page_name("calls", group), f"Error against oracle calls: {group.title}", "", group.name
        )
        yield from _figure(cases, group.typical, "calls", about)


def seconds(cases: StudyView) -> Iterator[Drawing]:
    for group in cases.entries:
        about = Rendered(
            entry_page_name("time", group), f"Error against time: {group.title}", "", group.name, True
        )
        yield from _figure(cases, group.typical, "seconds", about)

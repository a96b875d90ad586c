"""Error against iteration at the default and at the tuned step, under each method's bound."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from splitbench.experiment.ranking import DEFAULT, TUNED
from splitbench.figures import Rendered
from splitbench.figures.toolkit import curves, style
from splitbench.figures.toolkit.columns import grouped, require_one_instance
from splitbench.figures.toolkit.curves import Curve, Panel
from splitbench.figures.toolkit.layout import PanelGrid
from splitbench.figures.toolkit.paging import entry_page_name, paginate
from splitbench.figures.toolkit.saving import Drawing
from splitbench.figures.toolkit.scales import linear_axis, log_axis, span
from splitbench.figures.toolkit.study_view import StudyView
from splitbench.figures.toolkit.text import escaped_label
from splitbench.summary import printed_names
from splitbench.summary.formatting import listing
from splitbench.summary.instances import EntryInfo, InstanceInfo
from splitbench.summary.published import EXPERIMENT_CURVES
from splitbench.summary.selection import evenly_spaced

_ERROR_MEANS = "The error is the distance from the governing sequence to its limit, over its first value."


def plot(traces: pd.DataFrame, ax: Axes) -> Axes:
    require_one_instance(
        traces, ["instance", "splitting", "method", "step", "k", "error", "residual"], "traces"
    )
    traces = traces.assign(parameters=traces["parameters"].fillna("") if "parameters" in traces else "")
    found = grouped(traces, "splitting", "method", "step", "parameters")
    shown = []
    for (splitting, method, step, parameters), rows in found.items():
        quantity = "error" if rows["error"].notna().any() else "residual"
        label = method + (f" on {splitting}" if traces["splitting"].nunique() > 1 else "")
        if sum(key[:2] == (splitting, method) for key in found) > 1:
            label = ", ".join(
                [label, f"τ = {step:.4g}", *printed_names.assignments(method, math.nan, parameters)]
            )
        label += " (residual)" if quantity == "residual" else ""
        shown.append((label, Curve.of({"method": method}, rows.sort_values("k"), quantity).relative()))
    ax.set(yscale="log", xlabel="iteration", ylabel="relative error")
    if shown:
        up = curves.limits_of(every := [curve for _, curve in shown])
        curves.paint(ax, every, up, [{"label": escaped_label(label)} for label, _ in shown])
        ax.set_ylim(up)
    return ax


def draw(cases: StudyView) -> Iterator[Drawing]:
    for group in cases.entries:
        found = _curves(cases, group.typical)
        tuned = {(one.run["splitting"], one.method): one for one in _curves(cases, group.typical, TUNED)}
        for page, panels in enumerate(paginate(curves.panels_of(found, every=True), curves.MOST_PANELS // 2)):
            yield _figure(cases, group, page, [one for panel in panels for one in _pair(cases, panel, tuned)])
        if set(EXPERIMENT_CURVES) <= {(curve.run["splitting"], curve.method) for curve in found}:
            yield _published(cases, group)


def _curves(cases: StudyView, case: InstanceInfo, steps: str = DEFAULT) -> list[Curve]:
    found = curves.traced(cases, case, steps)
    return [Curve.of(run | {"steps": steps}, trace, run["measure"]).relative() for run, trace in found]


def _pair(cases: StudyView, panel: Panel, tuned: Mapping[tuple[str, str], Curve]) -> Iterator[Panel]:
    """The panel, and the same methods tuned, unless the study has no tuned run to show."""
    keys = [(curve.run["splitting"], curve.method) for curve in panel.curves]
    yield Panel((curves.steps_title(DEFAULT, (key[1] for key in keys)), *panel.title), panel.curves)
    if tuned:
        yield Panel(
            (curves.steps_title(TUNED, ()), *panel.title), [tuned[key] for key in keys if key in tuned]
        )


def _figure(cases: StudyView, group: EntryInfo, page: int, panels: Sequence[Panel]) -> Drawing:
    every = [curve for panel in panels for curve in panel.curves]
    residual = [printed_names.method(curve.method) for curve in every if curve.run["measure"] == "residual"]
    bounded = (curve.method for curve in every if np.isfinite(curve.bound).any())
    grid = PanelGrid(
        len(panels),
        2,
        xlabel="iteration",
        ylabel="relative residual" if len(residual) == len(every) else "relative error",
        legend=curves.keys(panels, style.layer_name("bound", bounded)),
        heading=group.typical.title,
        panel_height=1.7,
        same_y=True,
    )
    across, up = span([1], *(curve.x for curve in every), pad=0.02), curves.limits_of(every)
    for ax, panel in zip(grid.axes, panels, strict=True):
        curves.panel(ax, panel.curves, across, up)
        grid.set_title(ax, ": ".join(panel.title))
    caption = (
        f"Error against iteration on {group.typical.description}. {curves.DEFAULT_STEP} {curves.TUNED_STEP} "
        f"{_ERROR_MEANS} A dashed line is "
        f"the bound of the method of its colour, where it has one. {curves.ARRIVED}"
    )
    if residual:
        which = "" if len(residual) == len(every) else f" for {listing(dict.fromkeys(residual))}"
        caption += (
            f" Where the limit is unknown or not unique, as it is here{which}, the residual stands for "
        )
        caption += "the error."
    about = Rendered(
        entry_page_name("errors", group, page), f"Error against iteration: {group.title}", caption, group.name
    )
    return Drawing(about, grid.finish(), curves.table(panels, "k", "steps"))


def _published(cases: StudyView, group: EntryInfo) -> Drawing:
    """The six curves on a linear axis, where a linear rate is a straight line."""
    chosen = evenly_spaced(group.one_per_setting, 4)
    panels = []
    for case in chosen:
        found = {(curve.run["splitting"], curve.method): curve for curve in _curves(cases, case)}
        panels.append(
            Panel((", ".join(case.labels),), [found[key] for key in EXPERIMENT_CURVES if key in found])
        )
    twin = ("data_penalty", "fbs_swapped")  # the method has two curves, so one has filled markers
    looks = {key: style.marks(key[1], filled=key == twin, size=4.2) for key in EXPERIMENT_CURVES}
    keys = [
        style.key(
            f"{name}: {printed_names.method(key[1])} on {printed_names.splitting(key[0])}", **looks[key]
        )
        for key, name in EXPERIMENT_CURVES.items()
    ]
    keys.append(style.key("published bound", **style.LAYERS["bound"]))
    grid = PanelGrid(
        len(panels), 2, xlabel="iteration", ylabel="relative error", legend=keys, heading=group.title
    )
    for ax, panel in zip(grid.axes, panels, strict=True):
        last = max((curve.x[-1] for curve in panel.curves), default=1)
        linear_axis(ax, "x", (0, 1.04 * max(last, 1)), 6)
        log_axis(ax, "y", up := curves.limits_of(panel.curves))
        curves.paint(
            ax, panel.curves, up, [looks[curve.run["splitting"], curve.method] for curve in panel.curves]
        )
        grid.set_title(ax, *panel.title)
    caption = (
        "The six curves of Briceño-Arias and Pustelnik's denoising experiment, under their names there, on "
        f"{listing(case.description for case in chosen)}. {curves.DEFAULT_STEP} {_ERROR_MEANS} Markers "
        "are some of the measured errors, and dashed lines the published bounds."
    )
    title = f"The six published curves: {group.title}"
    about = Rendered(entry_page_name("published", group), title, caption, group.name)
    data = curves.table(panels, "k")
    names = [EXPERIMENT_CURVES[key] for key in zip(data["splitting"], data["method"], strict=True)]
    return Drawing(about, grid.finish(), data.assign(curve=names))

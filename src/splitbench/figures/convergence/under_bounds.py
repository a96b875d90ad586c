"""The figures `errors-ENTRY` and `published-ENTRY`: the error of each method under its bound.

A solid curve is the relative error of a run against the iteration. The dashed line of the same colour is the
method's bound on it, and the space between the two is what the bound gives away. In `errors-ENTRY`, each row
has some methods at their default steps on the left, and the same methods tuned on the right.
`published-ENTRY` has the six curves of Briceño-Arias and Pustelnik's denoising experiment. Its iterations are
on a linear axis, so that a linear rate is a straight line.

`splitbench.plot_errors` draws the same curves on a user's axes.
"""

import math
from collections.abc import Iterator, Sequence

import pandas as pd
from matplotlib.axes import Axes

from splitbench.experiment.ranking import DEFAULT, TUNED
from splitbench.figures import Rendered
from splitbench.figures.toolkit import captions, curves, legends, style
from splitbench.figures.toolkit.columns import grouped, require_one_instance
from splitbench.figures.toolkit.curves import PANELS_PER_PAGE, Curve, Panel
from splitbench.figures.toolkit.layout import PanelGrid
from splitbench.figures.toolkit.paging import entry_page_name, paginate
from splitbench.figures.toolkit.saving import Drawing
from splitbench.figures.toolkit.scales import linear_axis, log_axis, log_limits
from splitbench.figures.toolkit.study_view import StudyView
from splitbench.figures.toolkit.text import escaped_label
from splitbench.summary import printed_names
from splitbench.summary.formatting import listing
from splitbench.summary.instances import EntryInfo
from splitbench.summary.published import EXPERIMENT_CURVES
from splitbench.summary.selection import evenly_spaced

_ERROR_MEANING = "The error is the distance from the governing sequence to its limit, over its first value."

_Curves = dict[tuple[str, str], Curve]  # The keys are (splitting, method).


def draw(view: StudyView) -> Iterator[Drawing]:
    for entry in view.entries:
        untuned = _error_curves(view, entry.typical.instance, DEFAULT)
        tuned = _error_curves(view, entry.typical.instance, TUNED)
        for page, rows in enumerate(paginate(_rows_of_panels(untuned, tuned), PANELS_PER_PAGE // 2)):
            yield _draw_errors(entry, page, [panel for row in rows for panel in row])
        if all(key in untuned for key in EXPERIMENT_CURVES):
            yield _draw_published(view, entry)


def _error_curves(view: StudyView, instance: str, steps: str) -> _Curves:
    """Return the relative error of each run, or its relative residual if that is what the run measures."""
    found = {}
    for run, trace in curves.traced_runs(view, instance, steps):
        curve = Curve.from_trace(run | {"steps": steps}, trace, run["measure"])
        found[curve.splitting, curve.method] = curve.relative()
    return found


def _rows_of_panels(untuned: _Curves, tuned: _Curves) -> list[list[Panel]]:
    """Return a row for each splitting and group of methods. It has a tuned panel if any run is tuned."""
    methods_of: dict[str, list[str]] = {}
    for splitting, method in untuned:
        methods_of.setdefault(splitting, []).append(method)
    rows = []
    for splitting, all_methods in methods_of.items():
        for category, methods in style.method_groups(all_methods):
            subject = captions.splitting_title(splitting, category, len(methods_of))
            keys = [(splitting, method) for method in methods]
            row = []
            for steps, found in ((DEFAULT, untuned), (TUNED, tuned)):
                if found:
                    title = f"{captions.steps_title(steps)}: {subject}"
                    row.append(Panel((title,), [found[key] for key in keys if key in found]))
            rows.append(row)
    return rows


def _draw_errors(entry: EntryInfo, page: int, panels: Sequence[Panel]) -> Drawing:
    shown = curves.all_curves(panels)
    by_residual = [curve.method for curve in shown if curve.run["measure"] == "residual"]
    only_residuals = len(by_residual) == len(shown)
    bounded_methods = [curve.method for curve in shown if curve.has_bound]
    grid = PanelGrid(
        len(panels),
        2,
        xlabel="iteration",
        ylabel="relative residual" if only_residuals else "relative error",
        legend=curves.legend(panels, legends.prediction_name("bound", bounded_methods)),
        heading=entry.typical.title,
        panel_height=1.7,
        same_y=True,
    )
    xlim = log_limits([1], *(curve.x for curve in shown), pad=0.02)
    ylim = curves.y_limits(shown)
    for ax, panel in zip(grid.axes, panels, strict=True):
        curves.plot_log_log(ax, panel.curves, xlim, ylim)
        grid.set_title(ax, *panel.title)

    caption = (
        f"Error against iteration on {entry.typical.description}. {captions.DEFAULT_STEP} "
        f"{captions.TUNED_STEP} {_ERROR_MEANING} A dashed line is the bound of the method of its colour, "
        f"where it has one. {captions.LONE_MARKER}"
    )
    if by_residual:
        names = dict.fromkeys(printed_names.method(method) for method in by_residual)
        where = "here" if only_residuals else f"here for {listing(names)}"
        caption += (
            f" Where the limit is unknown or not unique, as it is {where}, the residual stands for the error."
        )
    title = f"Error against iteration: {entry.title}"
    about = Rendered(entry_page_name("errors", entry, page), title, caption, entry.name)
    return Drawing(about, grid.finish(), curves.table(panels, "k", "steps"))


def _draw_published(view: StudyView, entry: EntryInfo) -> Drawing:
    """Draw the six published curves, with a panel for each of up to four settings."""
    infos = evenly_spaced(entry.one_per_setting, 4)
    panels = []
    for info in infos:
        found = _error_curves(view, info.instance, DEFAULT)
        title = ", ".join(info.labels)
        panels.append(Panel((title,), [found[key] for key in EXPERIMENT_CURVES if key in found]))

    legend = []
    for (splitting, method), name in EXPERIMENT_CURVES.items():
        label = f"{name}: {printed_names.method(method)} on {printed_names.splitting(splitting)}"
        legend.append(legends.item(label, **_published_markers(splitting, method)))
    legend.append(legends.item("published bound", **style.BOUND))
    grid = PanelGrid(
        len(panels), 2, xlabel="iteration", ylabel="relative error", legend=legend, heading=entry.title
    )
    for ax, panel in zip(grid.axes, panels, strict=True):
        last_iteration = max([1, *(curve.x[-1] for curve in panel.curves)])
        ylim = curves.y_limits(panel.curves)
        linear_axis(ax, "x", (0, 1.04 * last_iteration), max_ticks=6)
        log_axis(ax, "y", ylim)
        markers = [_published_markers(curve.splitting, curve.method) for curve in panel.curves]
        curves.plot(ax, panel.curves, ylim, markers)
        grid.set_title(ax, *panel.title)

    caption = (
        "The six curves of Briceño-Arias and Pustelnik's denoising experiment, under their names there, on "
        f"{listing(info.description for info in infos)}. {captions.DEFAULT_STEP} {_ERROR_MEANING} Markers "
        "are some of the measured errors, and dashed lines the published bounds."
    )
    title = f"The six published curves: {entry.title}"
    about = Rendered(entry_page_name("published", entry), title, caption, entry.name)
    data = curves.table(panels, "k")
    data["curve"] = [EXPERIMENT_CURVES[key] for key in zip(data["splitting"], data["method"], strict=True)]
    return Drawing(about, grid.finish(), data)


def _published_markers(splitting: str, method: str) -> style.Style:
    """Return a curve's markers. Swapped FBS has two of the six curves, so one of them is filled."""
    filled = (splitting, method) == ("data_penalty", "fbs_swapped")
    return style.markers(method, filled=filled, size=4.2)


def plot_on_user_axes(traces: pd.DataFrame, ax: Axes) -> Axes:
    """Do the work of `splitbench.plot_errors`. A label says no more than is needed to tell the runs apart."""
    require_one_instance(
        traces, ["instance", "splitting", "method", "step", "k", "error", "residual"], "traces"
    )
    if "parameters" not in traces:
        traces = traces.assign(parameters="")
    runs = grouped(traces.fillna({"parameters": ""}), "splitting", "method", "step", "parameters")
    has_several_splittings = traces["splitting"].nunique() > 1
    pairs = [(splitting, method) for splitting, method, _, _ in runs]

    shown = []
    labels = []
    for (splitting, method, step, parameters), trace in runs.items():
        quantity = "error" if trace["error"].notna().any() else "residual"
        shown.append(Curve.from_trace({"method": method}, trace.sort_values("k"), quantity).relative())
        label = method
        if has_several_splittings:
            label += f" on {splitting}"
        if pairs.count((splitting, method)) > 1:
            assignments = printed_names.assignments(method, math.nan, parameters)
            label = ", ".join([label, f"τ = {step:.4g}", *assignments])
        if quantity == "residual":
            label += " (residual)"
        labels.append({"label": escaped_label(label)})

    ax.set(yscale="log", xlabel="iteration", ylabel="relative error")
    if shown:
        ylim = curves.y_limits(shown)
        curves.plot(ax, shown, ylim, labels)
        ax.set_ylim(ylim)
    return ax

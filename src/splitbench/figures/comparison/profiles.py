"""The figure `profiles`: Dolan and Moré's performance profiles over all instances, in oracle calls.

A method's curve gives the share of instances on which it needs at most x times the calls of the best method
there. Higher is better. The height at x = 1 is how often the method wins, and the height at the far right
about how often it reaches the target at all. The first page is a main figure, with the leading methods tuned.
The later pages have every method, at its default step on the left and tuned on the right.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from splitbench.experiment.ranking import DEFAULT, TUNED, ratios
from splitbench.figures import Rendered
from splitbench.figures.toolkit import captions, legends, style
from splitbench.figures.toolkit.layout import PanelGrid
from splitbench.figures.toolkit.paging import page_name, paginate
from splitbench.figures.toolkit.saving import Drawing
from splitbench.figures.toolkit.scales import linear_axis, log_axis
from splitbench.figures.toolkit.study_view import StudyView
from splitbench.summary import printed_names, selection
from splitbench.summary.formatting import counted, join_present

_MAX_LEADING_METHODS = 6
_ROWS_PER_PAGE = 3
_MAX_RATIO = 600.0  # The x axis ends here at the latest, so that a few very slow runs do not squeeze it.
_MARKERS_PER_CURVE = 5


class _Panel(NamedTuple):
    steps: str
    category: str
    methods: list[str]


def draw(view: StudyView) -> Iterator[Drawing]:
    ranking = view.study.ranking
    if ranking["instance"].nunique() < 2 or ranking["method"].nunique() < 2:
        return
    # Tuned runs are compared only with tuned runs, and untuned with untuned.
    rows = pd.concat(alike.assign(ratio=ratios(alike, "calls")) for _, alike in ranking.groupby("steps"))

    # A built-in method can lead only if it ran on at least half as many instances as any other.
    instance_counts = rows.groupby("method")["instance"].transform("nunique")
    eligible = (instance_counts >= instance_counts.max() / 2) | rows["method"].map(
        printed_names.is_user_method
    )
    leaders = selection.leading_methods(rows[eligible], _MAX_LEADING_METHODS, "calls")
    yield _draw_page(rows, 0, [_Panel(TUNED, "", leaders)])

    for page, groups in enumerate(paginate(style.method_groups(rows["method"]), _ROWS_PER_PAGE), start=1):
        panels = [_Panel(steps, *group) for group in groups for steps in (DEFAULT, TUNED)]
        yield _draw_page(rows, page, panels)


def _draw_page(rows: pd.DataFrame, page: int, panels: Sequence[_Panel]) -> Drawing:
    is_main = page == 0
    methods = style.in_legend_order(method for panel in panels for method in panel.methods)
    instance_counts = rows.groupby("method")["instance"].nunique()
    legend = []
    for method in methods:
        label = f"{printed_names.method(method)} ({instance_counts[method]})"
        legend.append(legends.item(label, **style.marked_line(method)))
    grid = PanelGrid(
        len(panels),
        2,
        xlabel="oracle calls, as a multiple of the fewest",
        ylabel="share of its instances",
        legend=legend,
        panel_height=1.8,
        same_y=True,
    )
    largest_ratio = rows.loc[rows["ratio"] < np.inf, "ratio"].to_numpy().max(initial=2)
    end = min(1.5 * largest_ratio, _MAX_RATIO)
    for ax, panel in zip(grid.axes, panels, strict=True):
        plot_profiles(ax, selection.at_steps(rows, panel.steps), panel.methods, end)
        if not is_main:
            grid.set_title(ax, join_present([captions.steps_title(panel.steps), panel.category]))

    subject = counted(rows["instance"].nunique(), "instance")
    if is_main:
        subject += ", for the leading methods and the familiar ones, tuned"
    caption = (
        f"Dolan–Moré profiles over {subject}: the share on which a method reaches the target within a "
        "multiple of the fewest gradient and prox calls that any method needs. A share is of the instances "
        "on which the method ran, and the legend gives their number. Each method takes its best splitting. "
        f"{captions.TUNED_STEP} {captions.target_reached(rows)}"
    )
    about = Rendered(page_name("profiles", page), "Performance profiles", caption, headline=is_main)
    is_shown = rows["method"].isin(methods) & rows["steps"].isin([panel.steps for panel in panels])
    data = rows.loc[is_shown, ["instance", "method", "steps", "calls", "ratio"]].replace(np.inf, np.nan)
    return Drawing(about, grid.finish(), data)


def plot_profiles(ax: Axes, rows: pd.DataFrame, methods: Sequence[str], end: float) -> None:
    """Draw the empirical distribution function of each method's ratios, from 1 to `end`."""
    log_axis(ax, "x", (0.9, end))
    linear_axis(ax, "y", (-0.02, 1.02), max_ticks=6)
    for index, method in enumerate(methods):
        sorted_ratios = np.sort(rows.loc[rows["method"] == method, "ratio"])
        # Each method has its markers at other places, so that coinciding curves can all be seen.
        offset = (index + 0.5) / len(methods)
        marked = end ** ((np.arange(_MARKERS_PER_CURVE) + offset) / _MARKERS_PER_CURVE)
        x = np.unique(np.r_[1, sorted_ratios[sorted_ratios < end], marked, end])
        shares = np.searchsorted(sorted_ratios, x, side="right") / max(len(sorted_ratios), 1)
        marker_indices = np.searchsorted(x, marked).tolist()
        ax.plot(x, shares, drawstyle="steps-post", markevery=marker_indices, **style.marked_line(method))

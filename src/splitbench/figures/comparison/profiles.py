"""Dolan–Moré performance profiles over all instances, in oracle calls."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from splitbench.experiment.ranking import DEFAULT, TUNED, ratios
from splitbench.figures import Rendered
from splitbench.figures.toolkit import curves, style
from splitbench.figures.toolkit.curves import MOST_PANELS
from splitbench.figures.toolkit.layout import PanelGrid
from splitbench.figures.toolkit.paging import page_name, paginate
from splitbench.figures.toolkit.saving import Drawing
from splitbench.figures.toolkit.scales import TARGET_MEANS, linear_axis, log_axis
from splitbench.figures.toolkit.study_view import StudyView
from splitbench.summary import printed_names, selection
from splitbench.summary.formatting import counted

_MOST_METHODS, _FURTHEST = 6, 600.0


def _paint(ax: Axes, rows: pd.DataFrame, methods: Sequence[str], end: float) -> None:
    log_axis(ax, "x", (0.9, end))
    linear_axis(ax, "y", (-0.02, 1.02), 6)
    for index, method in enumerate(methods):
        own = np.sort(rows["ratio"][rows["method"] == method])
        marked = end ** ((np.arange(5) + (index + 0.5) / len(methods)) / 5)  # staggered, so that all show
        x = np.unique(np.r_[1, own[own < end], marked, end])
        share, every = np.searchsorted(own, x, side="right") / max(len(own), 1), np.searchsorted(x, marked)
        ax.plot(x, share, drawstyle="steps-post", markevery=every.tolist(), **style.joined(method))


def _figure(
    cases: StudyView, rows: pd.DataFrame, page: int, panels: Sequence[tuple[str, str, Sequence[str]]]
) -> Drawing:
    """A panel is given by its steps, its kin and its methods."""
    methods = style.ordered(method for *_, members in panels for method in members)
    ran = rows.groupby("method")["instance"].nunique()
    keys = [
        style.key(f"{printed_names.method(name)} ({ran[name]})", **style.joined(name)) for name in methods
    ]
    x, y = "oracle calls, as a multiple of the fewest", "share of its instances"
    grid = PanelGrid(len(panels), 2, xlabel=x, ylabel=y, legend=keys, same_y=True, panel_height=1.8)
    end = min(1.5 * rows["ratio"][rows["ratio"] < np.inf].to_numpy().max(initial=2), _FURTHEST)
    for ax, (steps, kin, members) in zip(grid.axes, panels, strict=True):
        _paint(ax, selection.at_steps(rows, steps), members, end)
        if page:
            grid.set_title(ax, ", ".join(filter(None, [curves.steps_title(steps, members), kin])))
    scope = "" if page else ", for the leading methods and the baselines, tuned"
    caption = (
        f"Dolan–Moré profiles over {counted(rows['instance'].nunique(), 'instance')}{scope}: the share on "
        "which a method reaches the target within a multiple of the fewest gradient and prox calls that any "
        "method needs. A share is of the instances on which the method ran, and the legend gives their "
        f"number. Each method takes its best splitting. {curves.TUNED_STEP} {TARGET_MEANS}"
    )
    about = Rendered(page_name("profiles", page), "Performance profiles", caption, headline=not page)
    shown = rows["method"].isin(methods) & rows["steps"].isin([steps for steps, *_ in panels])
    data = rows.loc[shown, ["instance", "method", "steps", "calls", "ratio"]].replace(np.inf, np.nan)
    return Drawing(about, grid.finish(), data)


def draw(cases: StudyView) -> Iterator[Drawing]:
    rows = cases.study.ranking
    if rows["instance"].nunique() < 2 or rows["method"].nunique() < 2:
        return
    rows = pd.concat(own.assign(ratio=ratios(own, "calls")) for _, own in rows.groupby("steps"))
    ran = rows.groupby("method")["instance"].transform("nunique")
    common = rows[(ran >= ran.max() / 2) | rows["method"].map(printed_names.is_user_method)]
    yield _figure(cases, rows, 0, [(TUNED, "", selection.leading_methods(common, _MOST_METHODS, "calls"))])
    for page, bundles in enumerate(paginate(style.bundles(rows["method"]), MOST_PANELS // 2)):
        panels = [(steps, kin, members) for kin, members in bundles for steps in (DEFAULT, TUNED)]
        yield _figure(cases, rows, page + 1, panels)

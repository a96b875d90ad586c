"""The figures `ranking_iterations`, `ranking_calls` and `ranking_seconds`: the methods in order of cost.

On each instance we divide a method's cost by the least that any run needs there. A row shows the median of
these ratios for one method: filled when it is tuned, and open at its default step. The line runs from the
least to the most of its tuned ratios. The best method is at the top, and the distance between the two dots is
what tuning gains.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from splitbench.experiment.ranking import COSTS, TUNED, ratios, standings
from splitbench.figures import Rendered
from splitbench.figures.comparison.dot_plot import DotPlot
from splitbench.figures.toolkit import captions, style
from splitbench.figures.toolkit.saving import Drawing
from splitbench.figures.toolkit.study_view import StudyView
from splitbench.summary import printed_names, selection
from splitbench.summary.formatting import counted

_MAX_ROWS = 30  # This holds all the built-in methods. A user's methods are shown even if they rank lower.
_COST_NAMES = {"iterations": "iterations", "calls": "oracle calls", "seconds": "estimated seconds"}


def draw(view: StudyView) -> Iterator[Drawing]:
    compared = selection.compared_rows(view.study)
    if compared.empty:
        return
    for cost in COSTS:
        rows = compared.assign(ratio=ratios(compared, cost)).dropna(subset="ratio")
        order = standings(selection.at_steps(rows, TUNED), cost)
        if len(order) >= 2 and np.isfinite(rows["ratio"]).any():
            yield _draw_ranking(view, rows, order["ran"], cost)


def _draw_ranking(view: StudyView, rows: pd.DataFrame, instance_counts: pd.Series, cost: str) -> Drawing:
    """Draw one ranking. `instance_counts` says on how many instances each method ran, the best first."""
    total = rows["instance"].nunique()
    kept = {*selection.user_methods(rows)[:_MAX_ROWS], *instance_counts.index[:_MAX_ROWS]}
    shown = instance_counts[instance_counts.index.isin(kept)]
    # A method that ran on few instances has its median from other problems than the rest, so it goes below.
    ran_on_few = shown <= instance_counts.max() / 2
    ranked_apart = list(shown.index[ran_on_few])
    methods = [*shown.index[~ran_on_few], *ranked_apart]
    rows = rows[rows["method"].isin(methods)]

    labels = []
    for method in methods:
        label = printed_names.method(method)
        if instance_counts[method] < total:
            label += f" ({instance_counts[method]})"
        labels.append(label)
    summary = rows.groupby(["method", "steps"])["ratio"].agg(["min", "median", "max"])
    tuned = summary.xs(TUNED, level="steps")
    drawn_ratios = np.concatenate([summary["median"], tuned["min"], tuned["max"]])
    plot = DotPlot(labels, methods, f"{_COST_NAMES[cost]}, as a multiple of the fewest", drawn_ratios)
    for (method, steps), (least, median, most) in summary.clip(upper=plot.not_reached).iterrows():
        row = methods.index(method)
        plot.add_dots([median], row, method, steps)
        if steps == TUNED:
            plot.ax.plot([least, most], [row, row], color=style.colour(method), linewidth=0.7)
            plot.highlight_if_user_method(row, method)
    if ranked_apart:
        plot.ax.axhline(methods.index(ranked_apart[0]) - 0.5, color=style.GREY, linewidth=0.4)

    sizes = view.study.instances.set_index("instance")["n"][rows["instance"].unique()]
    caption = _caption(cost, rows, sizes, has_lower_group=bool(ranked_apart))
    title = f"Ranking by {_COST_NAMES[cost]}"
    about = Rendered(f"ranking_{cost}", title, caption, timed=cost == "seconds", headline=cost != "seconds")
    columns = ["instance", "method", "steps", "splitting", "step", "relaxation", "parameters", cost, "ratio"]
    return Drawing(about, plot.grid.finish(), rows[columns].replace(np.inf, np.nan))


def _caption(cost: str, rows: pd.DataFrame, sizes: pd.Series, has_lower_group: bool) -> str:
    caption = (
        f"The {_COST_NAMES[cost]} that each method needs on {counted(len(sizes), 'instance')} of "
        f"{sizes.min():,} to {sizes.max():,} unknowns, as a multiple of the fewest that any needs there. "
        "Markers are medians, and a line runs from the least to the most of the tuned runs. A number in "
        "brackets counts the instances on which a method ran, if not on all."
    )
    if has_lower_group:
        caption += " Those below the solid line ran on half or fewer, and are ranked apart."
    caption += (
        " Beyond a dotted line the target was not reached. "
        f"{captions.DEFAULT_STEP} {captions.TUNED_STEP} {captions.target_reached(rows)}"
    )
    if cost == "calls":
        caption += f" {captions.ORACLE_CALLS}"
    if cost == "seconds":
        caption += (
            " A time is the iterations at the pace of a short run, plus one-off work such as a "
            "factorisation. The comparison of solvers has measured times."
        )
    return caption

"""The figures `gap` and `residual`: sublinear guarantees over the runs that they bound.

Each panel shows one instance, with every method at its default step. A solid curve is the objective gap or
the fixed-point residual of a run, and the dashed line of the same colour is its guarantee. Both axes are
logarithmic, so a guarantee of order 1/k is a straight line. A curve that rises above its dashed line would
break the guarantee.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from splitbench.figures import Rendered
from splitbench.figures.toolkit import captions, curves, style
from splitbench.figures.toolkit.curves import PANELS_PER_PAGE, Curve, Panel
from splitbench.figures.toolkit.layout import PanelGrid
from splitbench.figures.toolkit.paging import chunks, page_name, paginate
from splitbench.figures.toolkit.saving import Drawing
from splitbench.figures.toolkit.scales import log_limits
from splitbench.figures.toolkit.study_view import StudyView
from splitbench.summary import printed_names
from splitbench.summary.formatting import listing
from splitbench.summary.instances import InstanceInfo
from splitbench.summary.selection import covering_splittings, evenly_spaced

_MAX_PANELS = 3 * PANELS_PER_PAGE
_MAX_CURVES_PER_PANEL = style.MAX_METHODS_PER_PANEL + 2


class _Texts(NamedTuple):
    title: str
    ylabel: str
    bound_label: str
    caption_opening: str


# The texts of each figure, by the column of the traces that it shows. That is also the figure's name.
_TEXTS = {
    "gap": _Texts(
        title="Objective gap under its bound",
        ylabel="objective gap F(x) − F*",
        bound_label="guarantee",
        caption_opening="The objective gap of each method that has a guarantee on it at this step, under "
        "that guarantee: of order 1/k for descent methods and 1/k² for accelerated ones.",
    ),
    "residual": _Texts(
        title="Fixed-point residual under the Krasnosel'skii–Mann bound",
        ylabel="fixed-point residual",
        bound_label="Krasnosel'skii–Mann bound",
        caption_opening="The residual at iteration k of each averaged iteration (1 − θ)Id + θT, under the "
        "Krasnosel'skii–Mann bound R√(θ/((1 − θ)(k + 1))), where R is the distance from the start to a "
        "fixed point. An added method is shown under its own bound on the residual.",
    ),
}


def draw(view: StudyView) -> Iterator[Drawing]:
    for quantity in _TEXTS:
        panels = []
        for entry in view.entries:
            panels += _panels(view, entry.typical, quantity)
        pages = paginate(evenly_spaced(panels, _MAX_PANELS), PANELS_PER_PAGE)
        for page, on_page in enumerate(pages):
            yield _draw_page(quantity, page, on_page)


def _panels(view: StudyView, info: InstanceInfo, quantity: str) -> list[Panel]:
    """Return the panels of one instance, on enough splittings to show each method with a guarantee."""
    guaranteed = []
    for run, trace in curves.traced_runs(view, info.instance):
        # A run that has a contraction factor for this quantity stores that linear bound in the same column.
        bound_is_linear = run["measure"] == quantity and np.isfinite(run["bound"])
        if trace[f"{quantity}_bound"].notna().any() and not bound_is_linear:
            guaranteed.append(Curve.from_trace(run, trace, quantity))

    panels = []
    for splitting in covering_splittings((curve.splitting, curve.method) for curve in guaranteed):
        members = [curve for curve in guaranteed if curve.splitting == splitting]
        panel_count = math.ceil(len(members) / _MAX_CURVES_PER_PANEL)
        title = (info.title, printed_names.splitting(splitting))
        panels += [
            Panel(title, list(some)) for some in chunks(members, math.ceil(len(members) / panel_count))
        ]
    return panels


def _draw_page(quantity: str, page: int, panels: Sequence[Panel]) -> Drawing:
    texts = _TEXTS[quantity]
    bound_label = texts.bound_label
    if any(printed_names.is_user_method(curve.method) for curve in curves.all_curves(panels)):
        bound_label = "published or claimed bound"
    legend = curves.legend(panels, bound_label)
    grid = PanelGrid(len(panels), xlabel="iteration k", ylabel=texts.ylabel, legend=legend)
    for ax, panel in zip(grid.axes, panels, strict=True):
        xlim = log_limits([1], *(curve.x for curve in panel.curves), pad=0.02)
        ylim = curves.y_limits(panel.curves, with_bounds=True)
        curves.plot_log_log(ax, panel.curves, xlim, ylim)
        grid.set_title(ax, *panel.title)

    instances = dict.fromkeys(panel.curves[0].run["instance"] for panel in panels)
    caption = (
        f"{texts.caption_opening} Dashed lines are the bounds, in each method's colour; some coincide. "
        f"{captions.DEFAULT_STEP} {captions.LONE_MARKER} Instances: {listing(instances, 16)}."
    )
    about = Rendered(page_name(quantity, page), texts.title, caption)
    return Drawing(about, grid.finish(), curves.table(panels, "k"))

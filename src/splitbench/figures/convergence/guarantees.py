"""Sublinear guarantees over the runs that they bound: the objective gap, and the fixed-point residual."""

from collections.abc import Iterator, Sequence

import numpy as np

from splitbench.figures import Rendered
from splitbench.figures.toolkit import curves, style
from splitbench.figures.toolkit.curves import Curve, Panel
from splitbench.figures.toolkit.layout import PanelGrid
from splitbench.figures.toolkit.paging import page_name, paginate
from splitbench.figures.toolkit.saving import Drawing
from splitbench.figures.toolkit.scales import span
from splitbench.figures.toolkit.study_view import StudyView
from splitbench.summary import printed_names
from splitbench.summary.formatting import listing
from splitbench.summary.instances import EntryInfo
from splitbench.summary.selection import covering_splittings, evenly_spaced

_MOST_PAGES = 3
# For each quantity: the figure's title, its y axis, its dashed line and the start of its caption.
_WORDS = {
    "gap": (
        "Objective gap under its bound",
        "objective gap F(x) − F*",
        "guarantee",
        "The objective gap of each method that has a guarantee on it at this step, under that guarantee: of "
        "order 1/k for descent methods and 1/k² for accelerated ones.",
    ),
    "residual": (
        "Fixed-point residual under the Krasnosel'skii–Mann bound",
        "fixed-point residual",
        "Krasnosel'skii–Mann bound",
        "The residual at iteration k of each averaged iteration (1 − θ)Id + θT, "
        "under the Krasnosel'skii–Mann bound "
        "R√(θ/((1 − θ)(k + 1))), where R is the distance from the start to a fixed point. An added method "
        "is shown under its own bound on the residual.",
    ),
}


def _panels(cases: StudyView, group: EntryInfo, quantity: str) -> list[Panel]:
    found = [
        Curve.of(run, trace, quantity)
        for run, trace in curves.traced(cases, group.typical)
        if trace[f"{quantity}_bound"].notna().any()
        and not (run["measure"] == quantity and np.isfinite(run["bound"]))  # that is a contraction instead
    ]
    panels = []
    for splitting in covering_splittings((curve.run["splitting"], curve.method) for curve in found):
        members = [curve for curve in found if curve.run["splitting"] == splitting]
        size = -(-len(members) // -(-len(members) // (style.MOST_CURVES + 2)))
        panels += [
            Panel((group.typical.title, printed_names.splitting(splitting)), members[i : i + size])
            for i in range(0, len(members), size)
        ]
    return panels


def draw(cases: StudyView) -> Iterator[Drawing]:
    for quantity in _WORDS:
        panels = [panel for group in cases.entries for panel in _panels(cases, group, quantity)]
        for page, shown in enumerate(
            paginate(evenly_spaced(panels, _MOST_PAGES * curves.MOST_PANELS), curves.MOST_PANELS)
        ):
            yield _figure(quantity, page, shown)


def _figure(quantity: str, page: int, panels: Sequence[Panel]) -> Drawing:
    title, label, bound, opening = _WORDS[quantity]
    own = any(printed_names.is_user_method(curve.method) for panel in panels for curve in panel.curves)
    keys = curves.keys(panels, "published or claimed bound" if own else bound)
    grid = PanelGrid(len(panels), xlabel="iteration k", ylabel=label, legend=keys)
    for ax, panel in zip(grid.axes, panels, strict=True):
        across = span([1], *(curve.x for curve in panel.curves), pad=0.02)
        curves.panel(ax, panel.curves, across, curves.limits_of(panel.curves, bounds=True))
        grid.set_title(ax, *panel.title)
    instances = dict.fromkeys(panel.curves[0].run["instance"] for panel in panels)
    caption = (
        f"{opening} Dashed lines are the bounds, in each method's colour; some coincide. "
        f"{curves.DEFAULT_STEP} {curves.ARRIVED} Instances: {listing(instances, 16)}."
    )
    return Drawing(
        Rendered(page_name(quantity, page), title, caption), grid.finish(), curves.table(panels, "k")
    )

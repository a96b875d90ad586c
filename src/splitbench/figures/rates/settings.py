"""The figure `settings-ENTRY`: measured rates and their bounds, for each setting that an entry varies.

A panel shows one setting, with the methods side by side. Markers are measured rates against the step, and the
dashed line of the same colour is the bound. Lower is faster. Comparing the panels shows how the best step and
the best method change with the setting.
"""

from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from splitbench.figures import Rendered
from splitbench.figures.rates import sweeps
from splitbench.figures.toolkit import captions, legends, style
from splitbench.figures.toolkit.layout import PanelGrid
from splitbench.figures.toolkit.paging import entry_page_name
from splitbench.figures.toolkit.saving import Drawing
from splitbench.figures.toolkit.scales import log_axis, log_limits, per_digit
from splitbench.figures.toolkit.study_view import StudyView
from splitbench.summary import printed_names
from splitbench.summary.formatting import listing
from splitbench.summary.instances import EntryInfo, InstanceInfo
from splitbench.summary.selection import covering_splittings, evenly_spaced

_MAX_PANELS = 9
_DUPLICATES = ("relaxed_prs", "admm")  # These are forms of PRS and DRS, whose curves they would cover.
_COLUMNS = [name for name in sweeps.COLUMNS if name not in ("tight", "local", "certified", "witness")]


class _Panel(NamedTuple):
    info: InstanceInfo
    splitting: str
    sweeps: list[pd.DataFrame]


def draw(view: StudyView) -> Iterator[Drawing]:
    for entry in view.entries:
        if len(entry.one_per_setting) < 2:
            continue
        infos = evenly_spaced(entry.one_per_setting, _MAX_PANELS)
        panels = _panels(view, infos, every_splitting=True)
        if len(panels) > _MAX_PANELS:
            panels = evenly_spaced(_panels(view, infos, every_splitting=False), _MAX_PANELS)
        if panels:
            yield _draw_entry(entry, panels)


def _panels(view: StudyView, infos: list[InstanceInfo], *, every_splitting: bool) -> list[_Panel]:
    """Return the panels of these instances, on every splitting or on just enough to show each method."""
    panels = []
    for info in infos:
        found = _sweeps_with_bound(view.rows("runs", info.instance))
        if every_splitting:
            splittings = list(dict.fromkeys(splitting for splitting, _ in found))
        else:
            splittings = covering_splittings(found)
        for splitting in splittings:
            for group in style.method_groups(method for name, method in found if name == splitting):
                panels.append(_Panel(info, splitting, [found[splitting, method] for method in group.methods]))
    return panels


def _sweeps_with_bound(runs: pd.DataFrame) -> dict[tuple[str, str], pd.DataFrame]:
    """Return the runs in range by splitting and method. The duplicates count only if there is no other."""
    found = {}
    for key, sweep in sweeps.default_sweeps(runs).items():
        if sweep["bound"].notna().any():
            found[key.splitting, key.method] = sweep[sweep["in_range"]]
    distinct = {(name, method): sweep for (name, method), sweep in found.items() if method not in _DUPLICATES}
    return distinct or found


def _draw_entry(entry: EntryInfo, panels: list[_Panel]) -> Drawing:
    runs = pd.concat([sweep for panel in panels for sweep in panel.sweeps])
    legend = [*legends.method_items(runs["method"]), legends.prediction_item("bound", runs["method"])]
    grid = PanelGrid(
        len(panels), xlabel="step τ", ylabel=captions.PER_DIGIT_LABEL, legend=legend, heading=entry.title
    )
    for ax, panel in zip(grid.axes, panels, strict=True):
        panel_runs = pd.concat(panel.sweeps)
        log_axis(ax, "x", log_limits(panel_runs["step"]))
        log_axis(ax, "y", log_limits(per_digit(panel_runs[["bound", "measured"]])))
        for sweep in panel.sweeps:
            sweeps.plot_predicted(ax, sweep, ["bound"], coloured=True)
            sweeps.plot_measured(ax, sweep, size=2.4)
        grid.set_title(ax, *panel.info.labels, printed_names.splitting(panel.splitting))

    instances = listing(runs["instance"].unique(), _MAX_PANELS)
    duplicates = listing(map(printed_names.method, _DUPLICATES))
    caption = (
        "Measured rates (markers) over the bounds (dashed lines), within each method's range of steps, on "
        f"the instances {instances}: the first seed of each setting shown. {captions.PER_DIGIT} Methods "
        f"without a contraction factor are left out, as are {duplicates} beside others, and runs without a "
        "fitted rate."
    )
    title = f"Measured rate over the bound, by setting: {entry.title}"
    about = Rendered(entry_page_name("settings", entry), title, caption, entry.name)
    return Drawing(about, grid.finish(), runs[_COLUMNS])

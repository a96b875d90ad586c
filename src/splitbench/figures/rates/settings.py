"""Measured rate against step over the bound, with the methods side by side, for each setting."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from splitbench.figures import Rendered
from splitbench.figures.rates import against_step
from splitbench.figures.toolkit import style
from splitbench.figures.toolkit.layout import PanelGrid
from splitbench.figures.toolkit.paging import entry_page_name
from splitbench.figures.toolkit.saving import Drawing
from splitbench.figures.toolkit.scales import PER_DIGIT, PER_DIGIT_MEANS, log_axis, per_digit, span
from splitbench.figures.toolkit.study_view import StudyView
from splitbench.summary import printed_names
from splitbench.summary.formatting import listing
from splitbench.summary.instances import InstanceInfo
from splitbench.summary.selection import covering_splittings, evenly_spaced

_MOST_PANELS = 9
_REPEATS = ("relaxed_prs", "admm")  # forms of prs and drs, whose curves they would cover


def _panels(
    cases: StudyView, case: InstanceInfo, every: bool
) -> list[tuple[InstanceInfo, list[pd.DataFrame]]]:
    found = {
        key[1:]: sweep[sweep["in_range"]]
        for key, sweep in against_step.sweeps(cases.rows("runs", case.instance)).items()
        if sweep["bound"].notna().any()
    }
    found = {key: sweep for key, sweep in found.items() if key[1] not in _REPEATS} or found
    return [
        (case, [found[splitting, method] for method in methods])
        for splitting in (dict.fromkeys(name for name, _ in found) if every else covering_splittings(found))
        for _, methods in style.bundles(method for name, method in found if name == splitting)
    ]


def draw(cases: StudyView) -> Iterator[Drawing]:
    for group in cases.entries:
        if len(group.one_per_setting) < 2:
            continue
        chosen = evenly_spaced(group.one_per_setting, _MOST_PANELS)
        panels = [panel for case in chosen for panel in _panels(cases, case, True)]
        if len(panels) > _MOST_PANELS:
            panels = evenly_spaced(
                [panel for case in chosen for panel in _panels(cases, case, False)], _MOST_PANELS
            )
        if not panels:
            continue
        runs = pd.concat([sweep for _, sweeps in panels for sweep in sweeps])
        keys = [*style.method_keys(runs["method"]), *style.layer_keys(["bound"], set(runs["method"]))]
        count = len(panels)
        grid = PanelGrid(count, xlabel="step τ", ylabel=PER_DIGIT, legend=keys, heading=group.title)
        for ax, (case, sweeps) in zip(grid.axes, panels, strict=True):
            log_axis(ax, "x", span(np.concatenate([sweep["step"] for sweep in sweeps])))
            log_axis(ax, "y", span(*(per_digit(sweep[["bound", "measured"]]) for sweep in sweeps)))
            for sweep in sweeps:
                against_step.layers(ax, sweep, tinted=True, shown=("bound",), size=2.4)
            grid.set_title(ax, *case.labels, printed_names.splitting(sweeps[0]["splitting"].iloc[0]))
        caption = (
            "Measured rates (markers) over the bounds (dashed lines), within each method's range "
            f"of steps, on the instances {listing(dict.fromkeys(runs['instance']), _MOST_PANELS)}: the "
            f"first seed of each setting shown. {PER_DIGIT_MEANS} Methods without a contraction factor are "
            f"left out, as are {listing(map(printed_names.method, _REPEATS))} beside "
            "others, and runs without a fitted "
            "rate."
        )
        title = f"Measured rate over the bound, by setting: {group.title}"
        about = Rendered(entry_page_name("settings", group), title, caption, group.name)
        yield Drawing(
            about,
            grid.finish(),
            runs[[c for c in against_step.COLUMNS if c not in ("tight", "local", *against_step.PROVED)]],
        )

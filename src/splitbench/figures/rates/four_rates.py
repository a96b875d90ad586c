"""The bound, the worst case, the prediction and the measurement, on one sweep."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from splitbench.figures import Rendered
from splitbench.figures.rates import against_step, agreement
from splitbench.figures.toolkit import style
from splitbench.figures.toolkit.columns import floats
from splitbench.figures.toolkit.layout import PanelGrid
from splitbench.figures.toolkit.saving import Drawing
from splitbench.figures.toolkit.scales import PER_DIGIT, PER_DIGIT_MEANS, log_axis, per_digit, span
from splitbench.figures.toolkit.study_view import StudyView
from splitbench.summary import printed_names
from splitbench.summary.instances import InstanceInfo
from splitbench.summary.selection import evenly_spaced

_ENOUGH = 10  # measured steps, for a curve


def _merit(sweep: pd.DataFrame) -> tuple[float, ...]:
    """A user's method first. Else predicted layers that lie apart; how well they predict has no say."""
    bound, tight, local = (np.log10(per_digit(floats(sweep, name))) for name in style.LAYERS)
    present = sum(bool(np.isfinite(layer).any()) for layer in (bound, tight, local))
    apart = min(np.nan_to_num(bound - tight).mean(), np.nan_to_num(tight - local).mean())
    method, measured = sweep["method"].iloc[0], sweep["measured"].dropna().to_numpy()
    familiar = method == "drs" and sweep["setting"].iloc[0] == "smooth"
    turns = len(measured) > 3 and 1 < measured.argmin() < len(measured) - 2
    own = printed_names.is_user_method(method) and len(measured) > 0
    return own, min(len(measured), _ENOUGH), present, familiar, turns, round(apart, 3)


def _example(cases: StudyView) -> tuple[InstanceInfo, pd.DataFrame] | None:
    found = [
        (case, sweep[sweep["in_range"]])
        for group in cases.entries
        for case in evenly_spaced(group.one_per_setting, 8)
        for sweep in against_step.sweeps(agreement.predicted(cases.rows("runs", case.instance))).values()
        if sweep["in_range"].any()
    ]
    return max(found, key=lambda pair: _merit(pair[1]), default=None)


def draw(cases: StudyView) -> Iterator[Drawing]:
    if agreement.fitted(cases.study.runs).empty or not (example := _example(cases)):
        return
    case, sweep = example
    method, splitting = sweep["method"].iloc[0], sweep["splitting"].iloc[0]
    present = [name for name in style.LAYERS if sweep[name].notna().any()]
    keys = style.layer_keys(present, [method])
    if "local" in present:
        keys[-1].set_color(style.look(method).colour)
    keys.append(style.key("measured", **style.marks(method)))
    keys += (
        [style.key("certified rate", **against_step.CERTIFIED)] if sweep["certified"].notna().any() else []
    )
    grid = PanelGrid(1, xlabel="step τ", ylabel=PER_DIGIT, legend=keys, panel_height=2.1)
    (ax,) = grid.axes
    log_axis(ax, "x", span(sweep["step"]))
    log_axis(ax, "y", against_step.limits_of(sweep))
    against_step.layers(ax, sweep, size=4)
    against_step.proved(ax, sweep)
    grid.set_title(ax, f"{case.title}: {printed_names.method(method)}")
    caption = (
        f"The rates of {printed_names.method(method)} against its step on {case.description}, split as "
        f"{printed_names.splitting(splitting)}: the {printed_names.published_or_claimed([method])} bound, the tight worst case over all "
        "problems with these constants, the local rate from the Jacobian at the solution, and the measured "
        "rate, where each exists. A dash marks a certified rate. The example is chosen so that the predicted "
        f"rates lie apart. {PER_DIGIT_MEANS}"
    )
    about = Rendered("four_rates", "Bound, worst case, prediction and measurement", caption, headline=True)
    yield Drawing(about, grid.finish(), sweep[[*agreement.COLUMNS, "measured_error", *against_step.PROVED]])

"""The figure `four_rates`: the bound, the worst case, the local rate and the measured rate of one sweep.

It introduces the four rates on one example, against the step. From the top come the published bound (dashed),
the tight worst case over the class of problems (grey), and the local rate of this problem (thin). The
markers are measured. The first gap is the slack of the bound, and the second is how much easier this problem
is than the worst of its class.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.lines import Line2D

from splitbench.figures import Rendered
from splitbench.figures.rates import agreement, sweeps
from splitbench.figures.toolkit import captions, legends, style
from splitbench.figures.toolkit.columns import floats
from splitbench.figures.toolkit.layout import PanelGrid
from splitbench.figures.toolkit.saving import Drawing
from splitbench.figures.toolkit.scales import log_axis, log_limits, per_digit
from splitbench.figures.toolkit.study_view import StudyView
from splitbench.figures.toolkit.style import PREDICTIONS
from splitbench.summary import printed_names
from splitbench.summary.selection import evenly_spaced

_ENOUGH_MEASUREMENTS = 10  # This many markers trace a curve, so more do not make a better example.
_MAX_SETTINGS = 8  # We look for the example in no more settings of each entry, to save time.


class _Suitability(NamedTuple):
    """How good an example a sweep is, with the most important property first.

    It leaves out how well the measurements agree with the predictions, so the choice cannot flatter them.
    """

    is_user_method: bool
    measurements: int
    predictions: int
    is_smooth_drs: bool
    best_step_is_interior: bool
    decades_between_predictions: float


def draw(view: StudyView) -> Iterator[Drawing]:
    if agreement.comparable_runs(view.study.runs).empty:
        return
    sweep = max(_candidates(view), key=_suitability, default=None)
    if sweep is None:
        return
    run = sweep.iloc[0]
    info = view.info(run["instance"])
    method = printed_names.method(run["method"])

    grid = PanelGrid(
        1, xlabel="step τ", ylabel=captions.PER_DIGIT_LABEL, legend=_legend(sweep), panel_height=2.1
    )
    (ax,) = grid.axes
    log_axis(ax, "x", log_limits(sweep["step"]))
    log_axis(ax, "y", sweeps.y_limits(sweep))
    sweeps.plot_predicted(ax, sweep)
    sweeps.plot_measured(ax, sweep, size=4)
    sweeps.plot_certified(ax, sweep)
    grid.set_title(ax, f"{info.title}: {method}")

    published = printed_names.published_or_claimed([run["method"]])
    caption = (
        f"The rates of {method} against its step on {info.description}, split as "
        f"{printed_names.splitting(run['splitting'])}: the {published} bound, the tight worst case over all "
        "problems with these constants, the local rate from the Jacobian at the solution, and the measured "
        "rate, where each exists. A dash marks a certified rate. The example is chosen so that the predicted "
        f"rates lie apart. {captions.PER_DIGIT}"
    )
    about = Rendered("four_rates", "Bound, worst case, prediction and measurement", caption, headline=True)
    yield Drawing(about, grid.finish(), sweep[[*agreement.COLUMNS, "measured_error", "certified", "witness"]])


def _candidates(view: StudyView) -> Iterator[pd.DataFrame]:
    """Yield the sweeps that could be shown, cut down to their steps in range that have a predicted rate."""
    for entry in view.entries:
        for info in evenly_spaced(entry.one_per_setting, _MAX_SETTINGS):
            runs = agreement.with_prediction(view.rows("runs", info.instance))
            for sweep in sweeps.default_sweeps(runs).values():
                if sweep["in_range"].any():
                    yield sweep[sweep["in_range"]]


def _suitability(sweep: pd.DataFrame) -> _Suitability:
    method = sweep["method"].iloc[0]
    measured = sweep["measured"].dropna().to_numpy()
    bound, tight, local = (np.log10(per_digit(floats(sweep, column))) for column in PREDICTIONS)
    smaller_gap = min(np.nan_to_num(bound - tight).mean(), np.nan_to_num(tight - local).mean())
    return _Suitability(
        is_user_method=printed_names.is_user_method(method) and len(measured) > 0,
        measurements=min(len(measured), _ENOUGH_MEASUREMENTS),
        predictions=len([logs for logs in (bound, tight, local) if np.isfinite(logs).any()]),
        is_smooth_drs=method == "drs" and sweep["setting"].iloc[0] == "smooth",
        best_step_is_interior=len(measured) > 0 and bool(1 < measured.argmin() < len(measured) - 2),
        decades_between_predictions=round(smaller_gap, 3),  # Rounding errors must not decide the choice.
    )


def _legend(sweep: pd.DataFrame) -> list[Line2D]:
    method = sweep["method"].iloc[0]
    items = []
    for column in PREDICTIONS:
        if sweep[column].notna().any():
            items.append(legends.prediction_item(column, [method]))
            if column == "local":
                items[-1].set_color(style.colour(method))
    items.append(legends.item("measured", **style.markers(method)))
    if sweep["certified"].notna().any():
        items.append(legends.item("certified rate", **sweeps.CERTIFIED))
    return items

"""The figures `prediction` and `agreement`: the measured rate of every run against the predicted rates.

Each point is a run, with a predicted rate across and the measured rate up, both as iterations per digit. On
the diagonal the prediction is exact, and below it the run is faster than predicted. The main figure,
`prediction`, has the bound and the local rate in one panel. `agreement` has a panel for each predicted rate,
and tells the methods apart.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from splitbench.experiment.tables import SWEEP
from splitbench.figures import Rendered
from splitbench.figures.rates.sweeps import bounded_methods, has_rate
from splitbench.figures.toolkit import captions, legends, style
from splitbench.figures.toolkit.columns import floats, grouped
from splitbench.figures.toolkit.layout import PanelGrid
from splitbench.figures.toolkit.saving import Drawing
from splitbench.figures.toolkit.scales import Limits, log_axis, log_limits, per_digit
from splitbench.figures.toolkit.study_view import StudyView
from splitbench.figures.toolkit.style import PREDICTIONS, Style
from splitbench.measurement.agreement import AGREEMENT
from splitbench.summary.formatting import counted

COLUMNS = [*SWEEP, "step", "bound", "tight", "local", "measured"]
_XLABEL = f"predicted {captions.PER_DIGIT_LABEL}"
_YLABEL = f"measured {captions.PER_DIGIT_LABEL}"
_DOT_COLOURS = {"bound": "#a0a0a0", "local": "#0072B2"}
_FEW_RUNS = 300  # With fewer runs there is room for larger markers.
_MANY_RUNS = 2000  # With more, markers are thinned out and stored as a bitmap, to keep the PDF small.
# Thinning keeps one marker in each cell of a grid. With this many cells a side, a cell is a marker's size.
_CELLS_FOR_DOTS = 400
_CELLS_FOR_MARKERS = 45


def with_prediction(runs: pd.DataFrame) -> pd.DataFrame:
    """Return the runs that have any predicted rate."""
    return runs[runs[list(PREDICTIONS)].notna().any(axis=1)]


def comparable_runs(runs: pd.DataFrame) -> pd.DataFrame:
    """Return the runs that have a measured rate and any predicted one."""
    return with_prediction(runs[has_rate(runs, "measured")])


def draw(view: StudyView) -> Iterator[Drawing]:
    runs = comparable_runs(view.study.runs)
    predictions = [column for column in PREDICTIONS if has_rate(runs, column).any()]
    if predictions:
        yield _draw_prediction(runs, [column for column in predictions if column in _DOT_COLOURS])
        yield _draw_agreement(runs, predictions)


def _draw_prediction(runs: pd.DataFrame, predictions: list[str]) -> Drawing:
    legend = []
    for column in predictions:
        label = f"by the {legends.prediction_name(column, bounded_methods(runs))}"
        legend.append(
            legends.item(label, color=_DOT_COLOURS[column], marker="o", markersize=3, linestyle="none")
        )
    grid = PanelGrid(1, xlabel=_XLABEL, ylabel=_YLABEL, legend=legend, panel_height=2.4)
    (ax,) = grid.axes
    scatter = _Scatter(ax, runs)
    for column in predictions:
        scatter.plot_dots(column, _DOT_COLOURS[column])

    caption = (
        f"The measured rate of {counted(len(runs), 'run')} on "
        f"{counted(runs['instance'].nunique(), 'instance')}, against its bound and against its local rate. "
        f"On the diagonal the prediction is exact. {captions.PER_DIGIT} {_how_well_local_predicts(runs)}"
    )
    about = Rendered("prediction", "What predicts the measured rate", caption, headline=True)
    return Drawing(about, grid.finish(), runs[COLUMNS].drop(columns="tight"))


def _draw_agreement(runs: pd.DataFrame, predictions: list[str]) -> Drawing:
    legend = legends.method_items(runs["method"])
    grid = PanelGrid(len(predictions), xlabel=_XLABEL, ylabel=_YLABEL, legend=legend, aspect=1, same_y=True)
    for ax, column in zip(grid.axes, predictions, strict=True):
        _Scatter(ax, runs).plot_by_method(column)
        name = legends.prediction_name(column, bounded_methods(runs))
        run_count = int(has_rate(runs, column).sum())
        grid.set_title(ax, f"{name}, {counted(run_count, 'run')}")

    caption = (
        f"The measured rate of every run against each rate predicted for it. {captions.PER_DIGIT} On the "
        "diagonal the prediction is exact; below it the run is faster. A predicted rate of 0, or of 1 or "
        "more, is not drawn, and one beyond the axis stands at its end."
    )
    if len(runs) > _MANY_RUNS:
        caption += " Where a method's markers would overlap, one stands for all."
    if "local" in predictions:
        caption += f" {_how_well_local_predicts(runs)}"
    about = Rendered("agreement", "Predicted against measured rates", caption)
    return Drawing(about, grid.finish(), runs[COLUMNS])


class _Scatter:
    """A panel with equal logarithmic axes and their diagonal, on which the given runs can be drawn."""

    def __init__(self, ax: Axes, runs: pd.DataFrame) -> None:
        self._ax = ax
        self._runs = runs
        self._limits = _limits(runs)
        self._is_crowded = len(runs) > _MANY_RUNS
        self._scale = 1.8 if len(runs) < _FEW_RUNS else 1.0
        log_axis(ax, "x", self._limits)
        log_axis(ax, "y", self._limits)
        ax.plot(self._limits, self._limits, color=style.INK, linewidth=0.5, zorder=1)

    def plot_dots(self, column: str, colour: str) -> None:
        """Draw all runs alike, with the predicted rate `column` across."""
        dot: Style = {"color": colour, "marker": "o", "markersize": 0.9 * self._scale**2}
        dot |= {"markerfacecolor": "none", "linestyle": "none", "zorder": 3}
        self._plot(self._runs, column, dot, _CELLS_FOR_DOTS)

    def plot_by_method(self, column: str) -> None:
        """Draw each run with its method's marker. The first methods of the legend come out on top."""
        runs_of = grouped(self._runs, "method")
        for method in reversed(style.in_legend_order(runs_of)):
            marker = style.markers(method, size=2.2 * self._scale)
            self._plot(runs_of[method], column, marker, _CELLS_FOR_MARKERS)

    def _plot(self, runs: pd.DataFrame, column: str, marker: Style, cells: int) -> None:
        low, high = self._limits
        points = np.minimum(per_digit(runs[[column, "measured"]].to_numpy(float)), high)
        points = points[np.isfinite(points).all(axis=1)]
        if self._is_crowded:  # Unlike a random sample, one point from each cell loses no outlier.
            cell_of_point = np.round(cells * np.log(points) / np.log(high / low))
            _, first_in_cell = np.unique(cell_of_point, axis=0, return_index=True)
            points = points[first_in_cell]
        marker = marker | {"markeredgewidth": 0.4 * self._scale}
        self._ax.plot(*points.T, rasterized=self._is_crowded, clip_on=False, in_layout=False, **marker)


def _limits(runs: pd.DataFrame) -> Limits:
    """Return limits that hold every rate, except a local one such as 1 − 10⁻¹⁶ that is slower than all."""
    heights = [per_digit(floats(runs, column)) for column in ("measured", "bound", "tight")]
    _, slowest = log_limits(*heights, pad=0)
    local = np.minimum(per_digit(floats(runs, "local")), slowest)
    return log_limits(*heights, local, pad=0.03)


def _how_well_local_predicts(runs: pd.DataFrame) -> str:
    """Return the sentences of a caption that count the runs whose measured and local rates agree."""
    both = runs[runs["local"].notna()]
    with np.errstate(all="ignore"):
        log_ratio = np.log(both["measured"]) / np.log(both["local"])
    agreeing = int((np.abs(log_ratio - 1) <= AGREEMENT).sum())
    return (
        f"The measured rate is within {AGREEMENT:.0%} of the local one, as a ratio of logarithms, in "
        f"{agreeing:,} of the {counted(len(both), 'run')} with both. The estimator was designed on the "
        "default study, where this share is in-sample."
    )

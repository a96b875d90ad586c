"""Estimates of a signal, with a panel for each iteration shown.

In a panel, the data are in the top row and each run has a row below. Every estimate lies over the reference
solution, which is grey, so grey shows only where the estimate is still wrong.
"""

from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from splitbench.arrays import Array
from splitbench.figures.convergence.estimates.pictures import Pictures, six_digits
from splitbench.figures.toolkit import legends, style
from splitbench.figures.toolkit.layout import PAGE_WIDTH, PanelGrid
from splitbench.figures.toolkit.scales import linear_axis, set_ticks
from splitbench.figures.toolkit.text import printable
from splitbench.summary import printed_names
from splitbench.summary.formatting import counted, number

_MAX_SAMPLES = 1200  # This is already more than a panel has pixels across.
# The rows are one unit of the y axis apart, and the range of the data fills this much of a row.
_SIGNAL_HEIGHT = 0.72
_REFERENCE_LINE = {"color": style.LIGHT_GREY, "linewidth": 1.5, "zorder": 1}
_DATA_LINES = ({"color": style.INK, "linewidth": 0.6, "zorder": 3}, {"color": "#CC6677", "linewidth": 0.4})


def draw_signals(pictures: Pictures) -> tuple[Figure, pd.DataFrame, str]:
    """Return the figure, its data, and the sentences of the caption that explain it."""
    (length,) = pictures.shape
    first_given = next(iter(pictures.given.values()))
    samples = _samples_to_draw(pictures.given.get("observed", first_given))
    lines = _lines_of_given(pictures)
    row_names = _row_names(pictures)

    grid = PanelGrid(
        len(pictures.iterations),
        xlabel="sample",
        legend=[legends.item(name, **line) for name, line in lines.items()],
        width=PAGE_WIDTH,
        panel_height=min(0.6 * len(row_names), 7.4),
    )
    for ax, k in zip(grid.axes, pictures.iterations, strict=True):
        _set_up_axes(ax, length, len(row_names))
        _draw_rows(ax, pictures, k, samples, lines)
        grid.set_title(ax, f"after {counted(k, 'iteration')}")
    set_ticks(grid.axes[0].yaxis, _SIGNAL_HEIGHT / 2 - np.arange(len(row_names)), row_names)

    columns = {name: six_digits(x[samples]) for name, x in pictures.by_column_name().items()}
    low, high = pictures.value_range()
    explanation = (
        f"Every row has the same scale, on which the data run from {number(low)} to {number(high)}. An "
        "estimate lies over the reference solution, in grey, and the number beside it is its relative "
        "distance from it."
    )
    if len(samples) < length:
        explanation += (
            f" Of the {length:,} samples, {len(samples):,} are drawn, where the data have local extremes."
        )
    return grid.finish(), pd.DataFrame({"sample": samples} | columns), explanation


def _samples_to_draw(x: Array) -> NDArray[np.intp]:
    """Return every index of a short signal. A long one is cut into stretches, which keep their extremes."""
    indices = np.arange(len(x))
    if len(x) <= _MAX_SAMPLES:
        return indices
    extremes = []
    for stretch in np.array_split(indices, _MAX_SAMPLES // 2):
        extremes += [stretch[x[stretch].argmin()], stretch[x[stretch].argmax()]]
    return np.unique(extremes)


def _lines_of_given(pictures: Pictures) -> dict[str, dict[str, Any]]:
    """Return the keywords of `plot` for each given signal."""
    lines = dict(zip(pictures.given, cycle(_DATA_LINES), strict=False))
    if "reference" in lines:
        lines["reference"] = _REFERENCE_LINE
    return lines


def _row_names(pictures: Pictures) -> list[str]:
    names = ["data"]
    for run in pictures.estimates:
        lines = [printed_names.method(run.method)]
        if pictures.has_several_splittings:
            lines.append(printed_names.splitting(run.splitting))
        names.append("\n".join(printable(line, 23) for line in lines))
    return names


def _set_up_axes(ax: Axes, length: int, rows: int) -> None:
    linear_axis(ax, "x", (0, length), 3)
    ax.set_xlim(0, 1.3 * length)  # The errors are written at the right of the signals.
    ax.spines["bottom"].set_bounds(0, length)
    ax.set(ylim=(0.85 - rows, 0.9), yticks=[])
    ax.tick_params(axis="y", length=0, pad=4)
    ax.spines["left"].set_visible(False)


def _draw_rows(
    ax: Axes, pictures: Pictures, k: int, samples: NDArray[np.intp], lines: dict[str, dict[str, Any]]
) -> None:
    """Draw the given signals in row 0, and the estimate of each run after k iterations in a row below."""
    low, high = pictures.value_range()

    def plot_in_row(x: Array, row: int, **line: Any) -> None:
        scaled = (x[samples] - low) / (high - low)
        near_its_row = (scaled > -0.6) & (scaled < 1.6)  # A wild estimate must not cover the other rows.
        ax.plot(samples, np.where(near_its_row, _SIGNAL_HEIGHT * scaled - row, np.nan), **line)

    for name, x in pictures.given.items():
        plot_in_row(x, 0, **lines[name])
    for row, (run, estimates) in enumerate(pictures.estimates.items(), start=1):
        if "reference" in pictures.given:
            plot_in_row(pictures.given["reference"], row, **_REFERENCE_LINE)
        if k in estimates:
            plot_in_row(estimates[k], row, color=style.colour(run.method), linewidth=0.6)
            error = pictures.error_label(estimates[k])
            ax.text(1.03 * pictures.shape[0], _SIGNAL_HEIGHT / 2 - row, error, va="center", fontsize=6)

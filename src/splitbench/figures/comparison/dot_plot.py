"""The dot plot that the rankings and the figure of seeds share: a row for each method, and a cost across."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from splitbench.experiment.ranking import DEFAULT, TUNED
from splitbench.figures.toolkit import legends, style
from splitbench.figures.toolkit.layout import PanelGrid
from splitbench.figures.toolkit.scales import log_axis, log_limits, set_ticks
from splitbench.figures.toolkit.text import printable
from splitbench.summary import printed_names

_ROW_HEIGHT = 0.118  # A row is as many inches high as a line of text.
_MAX_LABEL_LENGTH = 27  # Longer labels would take more than half of a column.


class DotPlot:
    """A panel whose rows are numbered from 0 at the top. A tuned run is a filled dot, and any other is open.

    Args:
        labels: the label of each row.
        methods: the methods that will be drawn.
        xlabel: the name of the cost.
        costs: the costs that the x axis must hold. An infinite one stands for a run that missed the target.

    Attributes:
        not_reached: the x at which to draw such runs, in a band at the right.
    """

    def __init__(self, labels: Sequence[str], methods: Iterable[str], xlabel: str, costs: Any) -> None:
        untuned_label = "default step"
        legend = [
            legends.item(untuned_label, **_dot(style.INK, DEFAULT)),
            legends.item("tuned", **_dot(style.INK, TUNED)),
        ]
        self.grid = PanelGrid(1, xlabel=xlabel, legend=legend, panel_height=_ROW_HEIGHT * (len(labels) + 0.5))
        (self.ax,) = self.grid.axes
        self.ax.set_ylim(len(labels) - 0.3, -0.7)
        set_ticks(self.ax.yaxis, range(len(labels)), [printable(text, _MAX_LABEL_LENGTH) for text in labels])
        self.ax.tick_params(axis="y", length=0)

        low, high = log_limits(costs)
        log_axis(self.ax, "x", (low, high))
        self.not_reached = high * (high / low) ** 0.05
        if np.isinf(costs).any():
            self.ax.set_xlim(low, high * (high / low) ** 0.1)
            self.ax.axvline(high, **style.DIVIDER)
            upright: style.Style = {"rotation": 90, "ha": "center", "va": "top", "in_layout": False}
            self.ax.text(self.not_reached, 0, "not reached", fontsize=6, color=style.GREY, **upright)

    def add_dots(self, costs: Any, row: float, method: str, steps: str) -> None:
        self.ax.plot(costs, np.full(len(costs), row), zorder=3, **_dot(style.colour(method), steps))

    def highlight_if_user_method(self, row: int, method: str) -> None:
        if printed_names.is_user_method(method):
            self.ax.axhspan(row - 0.5, row + 0.5, color=style.colour(method), alpha=0.12, linewidth=0)


def _dot(colour: str, steps: str) -> style.Style:
    return {
        "color": colour,
        "marker": "o",
        "markersize": 3.6,
        "markeredgewidth": 0.7,
        "markerfacecolor": colour if steps == TUNED else "none",
        "linestyle": "none",
    }

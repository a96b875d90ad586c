"""A figure of panels in a grid, under one legend, at the exact width of a journal's column or page.

Matplotlib's constrained layout places the panels, the labels and the legend. It fits them into a figure of a
given size, so this module adds what it cannot do: it chooses the height of the figure and the number of
columns of the legend, and shortens titles that are wider than their panel. All lengths are in inches.
"""

import math
import string
from collections.abc import Sequence

import numpy as np
from matplotlib import rcParams
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from splitbench.figures.toolkit.text import POINT, shortened_to_fit, text_width

COLUMN_WIDTH = 3.4
PAGE_WIDTH = 7.0

# The limits keep a figure and its caption on one page.
_MAX_PANEL_HEIGHT = 2.0
_MAX_HEIGHT_OF_ALL_PANELS = 6.0
_PADDING = 0.04  # This much is left free around each panel with its labels.
# These two only estimate the room that text takes. If they are off, the panels get a little more or less.
_LINE_HEIGHT = 0.12
_Y_LABELS_WIDTH = 0.5


class PanelGrid:
    """A figure under construction. Draw on `axes`, call `set_title` for each, and then call `finish`.

    Args:
        count: the number of panels.
        columns: the most panels in a row. By default there are two to four.
        xlabel: the label of the x axis of all panels.
        ylabel: the label of their y axis.
        legend: labelled artists, which are listed above the panels.
        heading: a line at the top that says what all the panels show.
        width: the width of the figure. By default one panel takes a column, and several take the page.
        panel_height: the height that a panel should have. By default it follows from `aspect`.
        aspect: the height of a panel over its width.
        same_y: whether the panels will have the same y axis, which is then numbered once in each row.
    """

    def __init__(
        self,
        count: int,
        columns: int | None = None,
        *,
        xlabel: str = "",
        ylabel: str = "",
        legend: Sequence[Artist] = (),
        heading: str = "",
        width: float | None = None,
        panel_height: float | None = None,
        aspect: float = 0.8,
        same_y: bool = False,
    ) -> None:
        self._rows = math.ceil(count / (columns or _default_columns(count)))
        self._columns = math.ceil(count / self._rows)
        self._titles: dict[Axes, list[str]] = {}
        if width is None:
            width = COLUMN_WIDTH if count == 1 else PAGE_WIDTH
        if panel_height is None:
            panel_width = (width - _Y_LABELS_WIDTH) / self._columns
            tallest = min(_MAX_PANEL_HEIGHT, _MAX_HEIGHT_OF_ALL_PANELS / self._rows)
            panel_height = min(aspect * panel_width, tallest)

        # Until `finish`, the figure holds only the panels. They have about their final size, from which
        # `scales.log_axis` tells how many ticks will fit.
        engine = ConstrainedLayoutEngine(w_pad=_PADDING, h_pad=_PADDING, wspace=0.03, hspace=0)
        self.figure = Figure(figsize=(width, self._rows * panel_height), layout=engine)
        self._canvas = FigureCanvasAgg(self.figure)
        cells = self.figure.add_gridspec(
            self._rows, self._columns, left=_Y_LABELS_WIDTH / width, right=1, bottom=0, top=1
        )
        self.axes = [self.figure.add_subplot(cells[index]) for index in range(count)]
        for index, ax in enumerate(self.axes):
            if same_y and index % self._columns > 0:
                ax.tick_params(labelleft=False)

        self._label_axes(xlabel, ylabel)
        self._margins_height = self._add_legend_and_heading(legend, heading)
        if xlabel:
            self._margins_height += _LINE_HEIGHT + _PADDING

    def set_title(self, ax: Axes, *lines: str) -> None:
        """Give a panel a title of the lines that are not empty. One of several panels gets a letter too."""
        title = [line for line in lines if line] or [""]
        if 1 < len(self.axes) <= len(string.ascii_lowercase):
            letter = string.ascii_lowercase[self.axes.index(ax)]
            title[0] = f"({letter}) {title[0]}"
        self._titles[ax] = title
        self._write_title(ax)

    def add_colourbar(
        self, colours: ScalarMappable, label: str, ticks: Sequence[float], tick_labels: Sequence[str]
    ) -> None:
        """Add a colour bar at the right of the panels, about as tall as one row of them."""
        bar = self.figure.colorbar(
            colours, ax=self.axes, label=label, shrink=1 / self._rows, anchor=(0, 1), pad=0.015
        )
        bar.minorticks_off()
        bar.set_ticks(ticks, labels=tick_labels)

    def finish(self) -> Figure:
        """Lay the figure out, and return it."""
        title_lines = max((len(lines) for lines in self._titles.values()), default=0)
        text_per_row = (title_lines + 1) * _LINE_HEIGHT + 3 * _PADDING  # The ticks take one line.
        height = self.figure.get_figheight() + self._rows * text_per_row + self._margins_height
        self.figure.set_figheight(round(height, 2))
        _fix_layout(self.figure)
        for ax in self._titles:  # Only now is the width of each panel final.
            self._write_title(ax)
        return self.figure

    def _write_title(self, ax: Axes) -> None:
        room = ax.bbox.width / self.figure.dpi + _PADDING
        lines = [shortened_to_fit(line, room, rcParams["axes.titlesize"]) for line in self._titles[ax]]
        ax.set_title("\n".join(lines))

    def _label_axes(self, xlabel: str, ylabel: str) -> None:
        if len(self.axes) == 1:
            self.axes[0].set(xlabel=xlabel, ylabel=ylabel)
            return
        if xlabel:
            self.figure.supxlabel(xlabel)
        if ylabel:
            self.figure.supylabel(ylabel)

    def _add_legend_and_heading(self, handles: Sequence[Artist], heading: str) -> float:
        """Add both above the panels, and return the height that they take."""
        room = self.figure.get_figwidth() - 4 * _PADDING
        heading = shortened_to_fit(heading, room, rcParams["figure.titlesize"])
        if handles:
            labels = [f" {handle.get_label()}" for handle in handles]  # A leading _ would hide an entry.
            # Constrained layout would put a title of the figure and this legend in the same place, so the
            # heading becomes the title of the legend.
            legend = self.figure.legend(
                handles,
                labels,
                title=heading,
                loc="outside upper center",
                ncols=_legend_columns(labels, room),
            )
            return legend.get_window_extent(self._canvas.get_renderer()).height / self.figure.dpi + _PADDING
        if heading:
            self.figure.suptitle(heading)
            return _LINE_HEIGHT + _PADDING
        return 0.0


def _default_columns(count: int) -> int:
    if count == 4:
        return 2
    if count <= 9:
        return 3
    return 4


def _legend_columns(labels: Sequence[str], room: float) -> int:
    """Return the fewest columns that give a legend its fewest lines within the width `room`."""
    size = rcParams["legend.fontsize"]
    handle = (rcParams["legend.handlelength"] + rcParams["legend.handletextpad"]) * size * POINT
    spacing = rcParams["legend.columnspacing"] * size * POINT
    widths = np.array([handle + text_width(label, size) for label in labels])
    for lines in range(1, len(labels)):
        columns = math.ceil(len(labels) / lines)
        column_widths = [column.max() for column in np.array_split(widths, columns)]
        if sum(column_widths) + spacing * (columns - 1) <= room:
            return columns
    return 1


def _fix_layout(figure: Figure) -> None:
    """Solve the layout once and keep it. Otherwise Matplotlib would solve it again for each file."""
    engine = figure.get_layout_engine()
    assert engine is not None
    engine.execute(figure)
    figure.set_layout_engine(None)
    # The solver's last digits can differ from run to run, and a PDF would record them.
    for ax in figure.axes:
        left, bottom, width, height = np.round(ax.get_position(original=True).bounds, 5)
        ax.set_position((left, bottom, width, height))

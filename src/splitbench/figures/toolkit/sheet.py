"""A page of panels, laid out in inches. Fixed margins cost nothing, and are the same on every machine."""

import math
import string
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from splitbench.figures.toolkit.lettering import printable

COLUMN, PAGE = 3.4, 7.0  # the widths of a journal's column and page
LETTER, _LINE = 0.056, 0.122  # the room that a letter and a line of text take


def _legend_columns(widths: Sequence[float], room: float) -> int:
    """The fewest that give the fewest lines. Each is as wide as its longest entry."""
    counts = range(1, len(widths) + 1)
    fitting = [n for n in counts if sum(part.max() for part in np.array_split(np.array(widths), n)) < room]
    return min(fitting, key=lambda n: (math.ceil(len(widths) / n), n), default=1)


class Sheet:
    """`count` panels in rows of at most `columns`, under one legend. A single panel takes a column's width.

    `shared` says that the panels of a row will have the same y axis, which is then numbered once.
    `narrow` keeps several panels within a column. `heading` names what they all show.
    """

    def __init__(
        self,
        count: int,
        columns: int | None = None,
        *,
        x: str = "",
        y: str = "",
        keys: Sequence[Artist] = (),
        height: float | None = None,
        title_lines: int = 1,
        left: float = 0.52,
        right: float = 0.1,
        gap: float = 0.4,
        below: float = 0.24,
        aspect: float = 0.8,
        wide: bool = False,
        shared: bool = False,
        narrow: bool = False,
        heading: str = "",
    ) -> None:
        self.shared, gap = shared, 0.16 if shared else gap
        columns = columns or (2 if count == 4 else 3 if count <= 9 else 4)
        rows = math.ceil(count / columns)
        self.columns = columns = math.ceil(count / rows)
        width = PAGE if wide or (count > 1 and not narrow) else COLUMN
        self.panel_width = (width - left - right - gap * (columns - 1)) / columns
        height = height or min(aspect * self.panel_width, 2.0, 7.6 / rows - 0.45)
        across = _legend_columns([0.38 + LETTER * 0.9 * len(str(key.get_label())) for key in keys], width)
        lines = math.ceil(len(keys) / across)
        above = 0.05 + _LINE * title_lines
        top, bottom = 0.03 + (0.08 + _LINE * lines if keys else 0), 0.13 if x else 0.0
        legend, top = top, top + (_LINE + 0.04 if heading else 0)
        pitch = above + height + below
        total = top + rows * pitch + bottom
        self.figure = Figure(figsize=(width, total))
        self.axes: list[Axes] = []
        for index in range(count):
            row, column = divmod(index, columns)
            corner = left + column * (self.panel_width + gap), total - top - (row + 1) * pitch + below
            self.axes.append(self.add(*corner, self.panel_width, height))
        if heading:
            text = printable(heading, int((width - left) / LETTER))
            self.figure.text(left / width, 1 - (legend + 0.02) / total, text, va="top", fontsize=7.5)
        if x:
            self.figure.text((left + width - right) / 2 / width, 0.04 / total, x, ha="center", va="bottom")
        if y:
            middle = (bottom + below + total - top - above) / 2 / total
            self.figure.text(0.03 / width, middle, y, rotation=90, ha="left", va="center")
        if keys:
            labels = [f" {key.get_label()}" for key in keys]  # a leading _ would hide an entry
            self.figure.legend(keys, labels, loc="upper center", ncols=across)

    def add(self, left: float, bottom: float, width: float, height: float) -> Axes:
        across, up = self.figure.get_size_inches()
        ax = self.figure.add_axes((left / across, bottom / up, width / across, height / up))
        ax.xaxis.set_label_coords(0.5, -0.19 / height)
        ax.yaxis.set_label_coords(-0.33 / width, 0.5)
        return ax

    def title(self, ax: Axes, *lines: str) -> None:
        """Name a panel. Where there are several, each has a letter too."""
        index = self.axes.index(ax)
        letter = f"({string.ascii_lowercase[index]}) " if 1 < len(self.axes) <= 26 else ""
        room = int((self.panel_width + 0.08) / LETTER)
        first, *rest = [line for line in lines if line] or [""]
        shown = [letter + printable(first, room - len(letter)), *(printable(line, room) for line in rest)]
        ax.set_title("\n".join(shown))

    def finished(self) -> Figure:
        for index, ax in enumerate(self.axes):
            if self.shared and index % self.columns:
                ax.yaxis.set_major_formatter(NullFormatter())
        return self.figure

    def colourbar(self, painted: Any, label: str, ticks: Sequence[float], labels: list[str]) -> None:
        """In the right margin, beside the first row."""
        across, up = self.figure.get_size_inches()
        box = self.axes[self.columns - 1].get_position()
        ax = self.add(box.x1 * across + 0.1, box.y0 * up, 0.08, box.height * up)
        bar = self.figure.colorbar(painted, cax=ax)
        bar.minorticks_off()
        bar.set_ticks(ticks, labels=labels)
        bar.set_label(label)
        ax.yaxis.set_label_coords(4.8, 0.5)

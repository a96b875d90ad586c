"""The items of a legend. Each is a line without data, which has only a label and a style."""

from collections.abc import Callable, Iterable
from typing import Any

from matplotlib.lines import Line2D

from splitbench.figures.toolkit import style
from splitbench.figures.toolkit.text import printable
from splitbench.summary import printed_names

_MAX_LABEL_LENGTH = 48  # A label of this length still fits in a column.


def item(label: str, **line: Any) -> Line2D:
    """Return one item. `line` holds keywords of `Axes.plot`."""
    return Line2D([], [], label=printable(label, _MAX_LABEL_LENGTH), **line)


def method_items(
    methods: Iterable[str], style_of: Callable[[str], style.Style] = style.markers
) -> list[Line2D]:
    """Return an item for each distinct method, under its printed name."""
    return [
        item(printed_names.method(method), **style_of(method)) for method in style.in_legend_order(methods)
    ]


def prediction_name(column: str, bounded_methods: Iterable[str]) -> str:
    """Name a predicted rate. A bound is called published or claimed, after the methods that have one."""
    if column == "bound":
        return f"{printed_names.published_or_claimed(bounded_methods)} bound"
    return {"tight": "tight worst case", "local": "local rate"}[column]


def prediction_item(column: str, bounded_methods: Iterable[str]) -> Line2D:
    """Return the item for the predicted rate "bound", "tight" or "local"."""
    return item(prediction_name(column, bounded_methods), **style.PREDICTIONS[column])

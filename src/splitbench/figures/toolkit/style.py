"""The style that all figures share: Matplotlib's settings, and the lines and markers for each kind of thing.

Theory is drawn as lines and measurements as markers. A `Style` holds keywords of `Axes.plot`.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, NamedTuple

import matplotlib.style

from splitbench.figures.toolkit.fonts import font_families
from splitbench.figures.toolkit.paging import chunks
from splitbench.figures.toolkit.palette import USER_CATEGORY, appearance
from splitbench.summary import printed_names

if TYPE_CHECKING:
    from splitbench.storage.study import Study

Style = dict[str, Any]

INK = "#1a1a1a"
GREY = "#6e6e6e"
LIGHT_GREY = "#b8b8b8"
PALE_GREY = "#e9e9e9"

DASHED = (0, (4, 2))
DOTTED = (0, (1, 1))
BOUND: Style = {"color": INK, "linewidth": 0.9, "linestyle": DASHED, "zorder": 2.2}
TIGHT: Style = {"color": LIGHT_GREY, "linewidth": 2.6, "linestyle": "-", "zorder": 2.1}
LOCAL: Style = {"color": INK, "linewidth": 0.8, "linestyle": "-", "zorder": 2.3}
# The line of each predicted rate, by its column in the table `runs`.
PREDICTIONS = {"bound": BOUND, "tight": TIGHT, "local": LOCAL}
# A faint line, which marks the target or sets apart the runs that have no value.
DIVIDER: Style = {"color": GREY, "linewidth": 0.4, "linestyle": (0, (1, 2))}

MAX_METHODS_PER_PANEL = 8  # More curves than this cannot be told apart.

# The sizes of the fonts are those at which a journal prints them, so a figure must be included unscaled.
_SETTINGS: dict[Any, Any] = {
    "font.size": 7,
    "text.parse_math": False,  # A $ in a user's name is only a $.
    "figure.dpi": 200,
    "figure.labelsize": 7,
    "figure.titlesize": 7.5,
    "figure.subplot.wspace": 0.1,
    "figure.subplot.hspace": 0,
    "axes.labelsize": 7,
    "axes.labelpad": 3,
    "axes.titlesize": 7,
    "axes.titley": 1.0,  # A fixed height spares Matplotlib a slow search for a free one.
    "axes.titlepad": 3,
    "axes.titlelocation": "left",
    "axes.linewidth": 0.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "xtick.labelsize": 6.5,
    "xtick.major.size": 2.5,
    "xtick.major.width": 0.5,
    "xtick.major.pad": 1.5,
    "ytick.labelsize": 6.5,
    "ytick.major.size": 2.5,
    "ytick.major.width": 0.5,
    "ytick.major.pad": 1.5,
    "legend.fontsize": 6.5,
    "legend.title_fontsize": 7.5,
    "legend.frameon": False,
    "legend.borderpad": 0.2,
    "legend.borderaxespad": 0.2,
    "legend.handlelength": 2.0,
    "legend.handletextpad": 0.5,
    "legend.columnspacing": 1.2,
    "legend.labelspacing": 0.35,
    "lines.solid_capstyle": "butt",
    "pdf.fonttype": 42,  # This embeds TrueType fonts. Many journals refuse the default, Type 3.
    "savefig.dpi": 200,
}


@contextmanager
def paper_style(study: Study) -> Iterator[None]:
    """Draw with our settings and the study's printed names inside the `with` block.

    Our settings start from Matplotlib's defaults, so the user's have no effect. Theirs return afterwards.
    """
    settings = _SETTINGS | {"font.family": font_families()}
    with matplotlib.style.context(["default", settings]), printed_names.names_of(study):
        yield


def colour(method: str) -> str:
    return appearance(method).colour


def markers(method: str, *, filled: bool = False, size: float = 3.6) -> Style:
    """Return the style of a method's measurements. Markers are open, so that coinciding ones can be seen."""
    look = appearance(method)
    return {
        "color": look.colour,
        "marker": look.marker,
        "markersize": size * _size_correction(look.marker),
        "markerfacecolor": look.colour if filled else "none",
        "markeredgewidth": 0.7,
        "linestyle": "none",
        "zorder": 4 if look.category == USER_CATEGORY else 3,
    }


def _size_correction(marker: Any) -> float:
    """Return a factor that makes all markers look equally large. Stars look small, and squares large."""
    is_regular_shape = len(marker) == 3
    if is_regular_shape or marker in ("*", "+", "1", "2"):
        return 1.35
    if marker in ("s", "D"):
        return 0.85
    return 1.0


def marked_line(method: str, *, filled: bool = False, size: float = 3.6) -> Style:
    """Return the style of a method's measurements joined by a line, which is thicker for a user's method."""
    linewidth = 1.3 if appearance(method).category == USER_CATEGORY else 0.7
    return markers(method, filled=filled, size=size) | {"linestyle": "-", "linewidth": linewidth}


def legend_position(method: str) -> tuple[int, str]:
    """Return the key by which methods are sorted in every figure."""
    return appearance(method).position, method


def in_legend_order(methods: Iterable[str]) -> list[str]:
    """Return the distinct methods, sorted."""
    return sorted(set(methods), key=legend_position)


class MethodGroup(NamedTuple):
    """Methods that share a panel. `category` is empty if they are all that there are."""

    category: str
    methods: list[str]


def method_groups(methods: Iterable[str]) -> list[MethodGroup]:
    """Divide the methods among panels: all in one if they fit, and otherwise by category."""
    ordered = in_legend_order(methods)
    if not ordered:
        return []
    if len(ordered) <= MAX_METHODS_PER_PANEL:
        return [MethodGroup("", ordered)]
    by_category: dict[str, list[str]] = {}
    for method in ordered:
        by_category.setdefault(appearance(method).category, []).append(method)
    groups = []
    for category, members in by_category.items():
        groups += [MethodGroup(category, list(some)) for some in chunks(members, MAX_METHODS_PER_PANEL)]
    return groups

"""One look for every figure: fonts and sizes, a colour and marker per method, a line per kind of theory."""

import zlib
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import matplotlib.style
from matplotlib.lines import Line2D

from splitbench.figures.toolkit.fonts import font_families
from splitbench.figures.toolkit.text import printable
from splitbench.summary import printed_names

INK, GREY, PALE = "#1a1a1a", "#6e6e6e", "#e9e9e9"
ADDED = "added"  # the kin of users' methods
MOST_CURVES = 8  # in one panel

LAYERS: dict[str, dict[str, Any]] = {
    "bound": {"color": INK, "linewidth": 0.9, "linestyle": (0, (4, 2)), "zorder": 2.2},
    "tight": {"color": "#b8b8b8", "linewidth": 2.6, "linestyle": "-", "zorder": 2.1},
    "local": {"color": INK, "linewidth": 0.8, "linestyle": "-", "zorder": 2.3},
}
LAYER_NAMES = {"bound": "bound", "tight": "tight worst case", "local": "local rate"}

# Markers that Matplotlib lacks, as their outlines.
_HOURGLASS = ((-1, 1), (1, 1), (-1, -1), (1, -1), (-1, 1))
_WIDE = ((-1, -0.5), (1, -0.5), (1, 0.5), (-1, 0.5), (-1, -0.5))
_WEDGE = ((-1, -1), (1, -1), (-1, 1), (-1, -1))
_CHEVRON = ((-1, -1), (0, 1), (1, -1), (0, -0.2), (-1, -1))
_LOZENGE = ((-1, 0), (0, 0.55), (1, 0), (0, -0.55), (-1, 0))


def _turned(outline: Iterable[tuple[float, float]]) -> tuple[tuple[float, float], ...]:
    return tuple((y, -x) for x, y in outline)


# Related methods share a panel. Most colours are Okabe and Ito's and Tol's, which colour-blind readers tell
# apart; no two methods have the same colour or the same marker.
KINS: dict[str, dict[str, tuple[str, Any]]] = {
    "classical": {
        "gd": ("#E69F00", "s"),
        "fbs": ("#0072B2", "o"),
        "fbs_swapped": ("#56B4E9", "D"),
        "prs": ("#D55E00", "^"),
        "drs": ("#009E73", "v"),
        "ppa": ("#CC79A7", "p"),
        "tseng": ("#5D3A9B", _HOURGLASS),
        "forward_reflected": ("#8C6D31", _turned(_HOURGLASS)),
    },
    "accelerated": {
        "fista": ("#332288", "<"),
        "chambolle_dossal": ("#999933", ">"),
        "nesterov": ("#CC6677", "d"),
        "fista_strongly_convex": ("#663300", "*"),
        "heavy_ball": ("#33BBEE", _WIDE),
        "triple_momentum": ("#009988", _LOZENGE),
        "halpern": ("#DDAA33", _turned(_WIDE)),
    },
    "adaptive": {
        "fbs_backtracking": ("#1F4E5F", (5, 2, 0)),
        "fista_backtracking": ("#44AA99", "+"),
        "fista_restart": ("#AA4499", "h"),
        "adaptive_fbs": ("#B8860B", _CHEVRON),
        "anderson": ("#7A9A01", _turned(_CHEVRON)),
    },
    "general": {
        "relaxed_prs": ("#882255", "P"),
        "admm": ("#117733", "X"),
        "ppxa": ("#EE7733", "1"),
        "davis_yin": ("#004488", "H"),
        "chambolle_pock": ("#6699CC", (4, 1, 0)),
        "condat_vu": ("#BBAA00", _WEDGE),
        "pd3o": ("#EE6677", _turned(_turned(_WEDGE))),
        "subgradient": ("#777777", "2"),
    },
}
# Stronger than any of those, and kept for users' methods.
_OWN_COLOURS = ("#E6007E", "#7A00E6", "#000000", "#A50F15")
_OWN_MARKERS = (
    *((points, 1, 0) for points in (3, 6, 7)),
    (3, 1, 180),
    (4, 1, 45),
    (5, 0, 180),
    (5, 1, 180),
    (8, 1, 0),
)

_RC: dict[Any, Any] = {
    "font.size": 7,
    "axes.titlesize": 7,
    "axes.labelsize": 7,
    "figure.labelsize": 7,
    "figure.titlesize": 7.5,
    "legend.title_fontsize": 7.5,
    "legend.fontsize": 6.5,
    "legend.borderpad": 0.2,
    "axes.labelpad": 3,
    "figure.subplot.wspace": 0.1,
    "figure.subplot.hspace": 0,
    "figure.dpi": 200,
    "xtick.labelsize": 6.5,
    "ytick.labelsize": 6.5,
    "text.parse_math": False,
    "axes.titley": 1.0,
    "axes.titlepad": 3,
    "axes.titlelocation": "left",
    "axes.linewidth": 0.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    **{
        f"{axis}tick.major.{key}": value
        for axis in "xy"
        for key, value in (("size", 2.5), ("width", 0.5), ("pad", 1.5))
    },
    "legend.frameon": False,
    "legend.handlelength": 2.0,
    "legend.handletextpad": 0.5,
    "legend.columnspacing": 1.2,
    "legend.labelspacing": 0.35,
    "legend.borderaxespad": 0.2,
    "lines.solid_capstyle": "butt",
    "pdf.fonttype": 42,
    "savefig.dpi": 200,
}


class Look(NamedTuple):
    colour: str
    marker: Any
    kin: str
    rank: int


_LOOKS = {
    name: Look(colour, marker, kin, 100 * i + j)
    for i, (kin, members) in enumerate(KINS.items())
    for j, (name, (colour, marker)) in enumerate(members.items())
}


@contextmanager
def paper() -> Iterator[None]:
    """Our settings over Matplotlib's defaults, whatever the user's are. Theirs come back afterwards."""
    with matplotlib.style.context(["default", _RC | {"font.family": font_families()}]):
        yield


def look(method: str) -> Look:
    """A user's method gets its look from its name, unless another in the study has that colour."""
    if method in _LOOKS and not printed_names.is_user_method(method):
        return _LOOKS[method]
    taken: list[int] = []
    for name in [*(other for other in printed_names.user_methods() if other < method), method]:
        marker, colour = divmod(zlib.crc32(name.encode(errors="replace")), len(_OWN_COLOURS))
        while colour in taken[len(taken) - len(taken) % len(_OWN_COLOURS) :]:
            colour, marker = (colour + 1) % len(_OWN_COLOURS), marker + 1
        taken.append(colour)
    return Look(_OWN_COLOURS[colour], _OWN_MARKERS[marker % len(_OWN_MARKERS)], ADDED, -1)


def rank(method: str) -> tuple[int, str]:
    return look(method).rank, method


def ordered(methods: Iterable[str]) -> list[str]:
    return sorted(set(methods), key=rank)


def bundles(methods: Iterable[str]) -> list[tuple[str, list[str]]]:
    """The methods in sets that fit one panel, each with the name of its kin: none if all fit in one."""
    names = ordered(methods)
    if len(names) <= MOST_CURVES:
        return [("", names)] if names else []
    kins: dict[str, list[str]] = {}
    for name in names:
        kins.setdefault(look(name).kin, []).append(name)
    return [
        (kin, members[first : first + MOST_CURVES])
        for kin, members in kins.items()
        for first in range(0, len(members), MOST_CURVES)
    ]


def marks(method: str, *, filled: bool = False, size: float = 3.6) -> dict[str, Any]:
    """Keywords of `plot` for a method's measurements. Open markers let coinciding ones be seen."""
    colour, marker, kin, _ = look(method)
    slight = len(marker) == 3 or marker in tuple("*+1234")  # a star, or only strokes
    return {
        "color": colour,
        "marker": marker,
        "markersize": size * (1.35 if slight else 0.85 if marker in ("s", "D") else 1.0),
        "markerfacecolor": colour if filled else "none",
        "markeredgewidth": 0.7,
        "linestyle": "none",
        "zorder": 4 if kin == ADDED else 3,
    }


def joined(method: str, *, filled: bool = False) -> dict[str, Any]:
    """The same for measurements that follow one another."""
    return marks(method, filled=filled) | {
        "linestyle": "-",
        "linewidth": 1.3 if look(method).kin == ADDED else 0.7,
    }


def key(label: str, **style: Any) -> Line2D:
    """An entry of a legend."""
    return Line2D([], [], label=printable(label, 48), **style)


def method_keys(methods: Iterable[str], drawn: Callable[[str], dict[str, Any]] = marks) -> list[Line2D]:
    return [key(printed_names.method(method), **drawn(method)) for method in ordered(methods)]


def layer_name(layer: str, methods: Iterable[str]) -> str:
    """`methods` are those that have a bound."""
    return f"{printed_names.published_or_claimed(methods)} bound" if layer == "bound" else LAYER_NAMES[layer]


def layer_keys(layers: Iterable[str], methods: Collection[str] = ()) -> list[Line2D]:
    return [key(layer_name(layer, methods), **LAYERS[layer]) for layer in layers]

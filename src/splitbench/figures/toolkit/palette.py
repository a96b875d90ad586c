"""The colour and the marker of each method.

A built-in method looks the same in every study, and no two share a colour or a marker. Most of the colours
are Okabe and Ito's or Tol's, which colour-blind readers can tell apart, and the markers still differ when a
figure is printed in grey. Users' methods get stronger colours, which no built-in method has.
"""

import zlib
from typing import Any, NamedTuple

from splitbench.experiment.comparison.options import SOLVE
from splitbench.summary import printed_names

USER_CATEGORY = "added"
SOLVER_CATEGORY = "solvers"

# Matplotlib has too few markers, so we give some more by the corners of their outlines.
_Outline = tuple[tuple[float, float], ...]
_HOURGLASS = ((-1, 1), (1, 1), (-1, -1), (1, -1), (-1, 1))
_BAR = ((-1, -0.5), (1, -0.5), (1, 0.5), (-1, 0.5), (-1, -0.5))
_WEDGE = ((-1, -1), (1, -1), (-1, 1), (-1, -1))
_CHEVRON = ((-1, -1), (0, 1), (1, -1), (0, -0.2), (-1, -1))
_LOZENGE = ((-1, 0), (0, 0.55), (1, 0), (0, -0.55), (-1, 0))


def _turned(outline: _Outline) -> _Outline:
    """Turn an outline clockwise by a right angle."""
    return tuple((y, -x) for x, y in outline)


# The colour and the marker of each built-in method, in the order of the legends. If the methods do not fit in
# one panel, each category gets its own. A marker (points, shape, angle) is Matplotlib's regular polygon for
# the shape 0, its star for 1, and its asterisk for 2.
_BUILT_IN: dict[str, dict[str, tuple[str, Any]]] = {
    "classical": {
        "gd": ("#E69F00", "s"),
        "fbs": ("#0072B2", "o"),
        "fbs_swapped": ("#56B4E9", "D"),
        "prs": ("#D55E00", "^"),
        "drs": ("#009E73", "v"),
        "ppa": ("#CC79A7", "p"),
        "leveraged_prs": ("#994F00", "4"),
        "tseng": ("#5D3A9B", _HOURGLASS),
        "forward_reflected": ("#8C6D31", _turned(_HOURGLASS)),
    },
    "accelerated": {
        "fista": ("#332288", "<"),
        "chambolle_dossal": ("#999933", ">"),
        "nesterov": ("#CC6677", "d"),
        "fista_strongly_convex": ("#663300", "*"),
        "heavy_ball": ("#33BBEE", _BAR),
        "triple_momentum": ("#009988", _LOZENGE),
        "pogm": ("#AA3377", "3"),
        "halpern": ("#DDAA33", _turned(_BAR)),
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
# The outside solvers. Two may look alike if they solve different problems.
_BASELINES: dict[str, tuple[str, Any]] = {
    "scikit_learn": ("#E69F00", "s"),
    "celer": ("#D55E00", "^"),
    "skglm": ("#56B4E9", "D"),
    "osqp": ("#E69F00", "s"),
    "scs": ("#D55E00", "^"),
    "clarabel": ("#56B4E9", "D"),
    "piqp": ("#5D3A9B", "o"),
    "lbfgsb": ("#E69F00", "s"),
    "condat": ("#56B4E9", "D"),
    "pyproximal": ("#D55E00", "^"),
}
_USER_COLOURS = ("#E6007E", "#7A00E6", "#000000", "#A50F15")
_USER_MARKERS = (
    (3, 1, 0),
    (6, 1, 0),
    (7, 1, 0),
    (3, 1, 180),
    (4, 1, 45),
    (5, 0, 180),
    (5, 1, 180),
    (8, 1, 0),
)


class Appearance(NamedTuple):
    """How a method is drawn. `position` is its place in a legend, where users' methods come first."""

    colour: str
    marker: Any
    category: str
    position: int


def _built_in_appearances() -> dict[str, Appearance]:
    appearances: dict[str, Appearance] = {}
    for category, methods in _BUILT_IN.items():
        for method, (colour, marker) in methods.items():
            appearances[method] = Appearance(colour, marker, category, position=len(appearances))
    return appearances


_APPEARANCES = _built_in_appearances()


def appearance(method: str) -> Appearance:
    """Return how a method is drawn, or any other solver."""
    if method == SOLVE:
        return Appearance("#000000", "*", SOLVER_CATEGORY, position=len(_APPEARANCES))
    if method in printed_names.baselines():
        colour, marker = _BASELINES.get(method) or _user_appearance(method)[:2]
        return Appearance(colour, marker, SOLVER_CATEGORY, position=len(_APPEARANCES) + 1)
    if method in _APPEARANCES and not printed_names.is_user_method(method):
        return _APPEARANCES[method]
    return _user_appearance(method)


def _user_appearance(method: str) -> Appearance:
    """Choose by a hash of the name, so that a user's method tends to look the same in every study.

    The study's methods choose in alphabetical order. One whose colour is taken moves on to the next colour
    and marker. Once all the colours are taken, they are all free again.
    """
    earlier = [other for other in printed_names.user_methods() if other < method]
    taken: set[int] = set()
    for name in [*earlier, method]:
        if len(taken) == len(_USER_COLOURS):
            taken.clear()
        marker, colour = divmod(zlib.crc32(name.encode(errors="replace")), len(_USER_COLOURS))
        while colour in taken:
            colour = (colour + 1) % len(_USER_COLOURS)
            marker += 1
        taken.add(colour)
    marker %= len(_USER_MARKERS)
    return Appearance(_USER_COLOURS[colour], _USER_MARKERS[marker], USER_CATEGORY, position=-1)

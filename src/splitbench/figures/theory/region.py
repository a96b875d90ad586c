"""Draw the part of a range on which a certificate's last lemma is proved, cell by cell.

One variable gives a curve of the proved bound, and two give a map. Three give maps at three values of the
last variable.
"""

from __future__ import annotations

import io
import math
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PatchCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from splitbench.proofs.certificate import Certificate
from splitbench.proofs.checker import Box, box_of, is_about_gap, number
from splitbench.proofs.lemmas import Lemma
from splitbench.proofs.variables import value_at
from splitbench.summary.formatting import counted

_SYMBOLS = {"tau": "step τ", "gamma": "relaxation γ", "beta": "β", "rho": "ρ"}
_OPEN: dict[str, Any] = {"facecolor": "0.92", "edgecolor": "0.6", "hatch": "////", "linewidth": 0}
_REFUTED: dict[str, Any] = {
    "color": "#D55E00",
    "marker": "x",
    "linestyle": "none",
    "clip_on": False,
    "zorder": 5,
}
_LEAST_LOGARITHMIC_RATIO = 8  # An axis is logarithmic if its ends differ by this factor.


def region_as_pdf(certificate: Certificate, refuted_at: Mapping[str, float] | None = None) -> bytes:
    """Return the figure. `refuted_at` is marked, if it is given."""
    own_operator = certificate["lemmas"][0]["recursion"].get("operator")
    *_, lemma = (one for one in certificate["lemmas"] if one["recursion"].get("operator") == own_operator)
    whole = box_of(lemma["range"])
    settings = {"font.size": 9, "pdf.fonttype": 42, "text.parse_math": False, "hatch.linewidth": 0.5}
    with matplotlib.style.context(["default", settings]):
        figure = Figure(figsize=(7, 3) if len(whole) == 3 else (4.6, 3.5), layout="constrained")
        if len(whole) == 1:
            _draw_curve(figure.subplots(), lemma, whole, refuted_at)
        else:
            _draw_maps(figure, lemma, whole, refuted_at)
        handles: list[Any] = [Patch(label="no proof", **_OPEN)] if lemma["open"] else []
        if refuted_at:
            handles.append(Line2D([], [], label="a claim is refuted", **_REFUTED))
        if handles:
            figure.legend(handles=handles, loc="outside lower center", ncols=2, frameon=False)
        figure.suptitle(
            f"{certificate['about']['method']}: {_title(lemma)}, in {counted(len(lemma['cells']), 'cell')}",
            size=9,
        )
        file = io.BytesIO()
        figure.savefig(file, format="pdf", metadata={"CreationDate": None, "Creator": "splitbench certify"})
    return file.getvalue()


def _title(lemma: Lemma) -> str:
    if lemma["kind"] == "rate":
        return f"where the rate r = {float(Fraction(lemma['bound'])):.5g} is proved"
    if lemma["kind"] == "sublinear":
        return f"where the {lemma['quantity']} is proved to vanish"
    return "where its factor is proved within 1%"


def _label(lemma: Lemma) -> str:
    if lemma["kind"] == "sublinear":
        return "proved c of cR²/k" if is_about_gap(lemma) else "proved c of cR/√(k + 1)"
    return "proved C of C·rᵏ" if lemma["kind"] == "rate" else "proved factor of one iteration"


def _bound_at(lemma: Lemma, cell: dict[str, Any], point: Mapping[str, Fraction]) -> float:
    level = max(value_at(number(proof["level"]), point) for proof in cell["proofs"])
    return float(level / number(lemma["class"]["unit"])) if is_about_gap(lemma) else math.sqrt(abs(level))


def _set_axis(axes: Axes, letter: str, name: str, whole: Box) -> None:
    low, high = map(float, whole[name])
    is_logarithmic = high >= _LEAST_LOGARITHMIC_RATIO * low > 0
    axes.set(**{f"{letter}scale": "log" if is_logarithmic else "linear", f"{letter}lim": (low, high)})
    axis = getattr(axes, f"{letter}axis")
    axis.set_label_text(_SYMBOLS.get(name, name))
    if is_logarithmic:
        axis.set_major_locator(LogLocator(subs=(1, 3) if high < 1000 * low else (1,)))
        axis.set_major_formatter(StrMethodFormatter("{x:g}"))
        axis.set_minor_formatter(NullFormatter())


def _draw_curve(axes: Axes, lemma: Lemma, whole: Box, refuted_at: Mapping[str, float] | None) -> None:
    (name,) = whole
    for cell in lemma["cells"]:
        low, high = box_of(cell["box"])[name]
        values = np.linspace(float(low), float(high), 17)
        bounds = [_bound_at(lemma, cell, {name: Fraction(value)}) for value in values]
        axes.plot(values, bounds, color="#0072B2", marker="|", markevery=[0, -1])
    for box in map(box_of, lemma["open"]):
        axes.axvspan(*map(float, box[name]), **_OPEN | {"linewidth": 0.5})
    if refuted_at:
        axes.plot([refuted_at[name]], [0], transform=axes.get_xaxis_transform(), **_REFUTED)
    _set_axis(axes, "x", name, whole)
    axes.set_ylabel(_label(lemma))


def _draw_maps(figure: Figure, lemma: Lemma, whole: Box, refuted_at: Mapping[str, float] | None) -> None:
    x, y, *others = whole
    slices: list[dict[str, Fraction]] = [{}]
    for name in others:
        low, high = whole[name]
        middle = Fraction(f"{math.sqrt(low * high) if low > 0 else float(low + high) / 2:.3g}")
        slices = [{name: value} for value in (low, middle, high)]

    def is_in(box: Box, fixed: Mapping[str, Fraction]) -> bool:
        return all(box[name][0] <= value <= box[name][1] for name, value in fixed.items())

    def rectangle(box: Box) -> Rectangle:
        (left, right), (bottom, top) = (map(float, box[name]) for name in (x, y))
        return Rectangle((left, bottom), right - left, top - bottom)

    panels = figure.subplots(1, len(slices), sharey=True, squeeze=False)[0]
    colours = Normalize()
    all_bounds = []
    for axes, fixed in zip(panels, slices, strict=True):
        shown = [(cell, box) for cell in lemma["cells"] if is_in(box := box_of(cell["box"]), fixed)]
        bounds = [
            _bound_at(lemma, cell, {name: sum(ends) / Fraction(2) for name, ends in box.items()} | fixed)
            for cell, box in shown
        ]
        all_bounds += bounds
        cells = PatchCollection(
            [rectangle(box) for _, box in shown], array=bounds, norm=colours, edgecolor="white", linewidth=0.2
        )
        axes.add_collection(cells)
        axes.add_collection(
            PatchCollection(
                [rectangle(box) for box in map(box_of, lemma["open"]) if is_in(box, fixed)], **_OPEN
            )
        )
        if refuted_at and all(
            math.isclose(refuted_at[name], value, rel_tol=0.02) for name, value in fixed.items()
        ):
            axes.plot([refuted_at[x]], [refuted_at[y]], **_REFUTED)
        _set_axis(axes, "x", x, whole)
        _set_axis(axes, "y", y, whole)
        axes.set_title(
            ", ".join(f"{_SYMBOLS.get(name, name)} = {float(value):.3g}" for name, value in fixed.items()),
            size=9,
        )
        axes.label_outer()
    colours.autoscale(all_bounds or [0, 1])
    figure.colorbar(cells, ax=panels, label=f"{_label(lemma)},\nat the centre of each cell")

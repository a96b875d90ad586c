"""What the methods have made of a signal or an image after a few, and many, iterations."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd

from splitbench.arrays import Array
from splitbench.families.signals.quality import psnr
from splitbench.figures import Rendered
from splitbench.figures.toolkit import curves, style
from splitbench.figures.toolkit.lettering import printable
from splitbench.figures.toolkit.paging import entry_page_name, paginate
from splitbench.figures.toolkit.saving import Drawing
from splitbench.figures.toolkit.scales import linear_axis
from splitbench.figures.toolkit.sheet import LETTER, PAGE, Sheet
from splitbench.figures.toolkit.study_view import StudyView
from splitbench.summary import printed_names
from splitbench.summary.formatting import counted, listing, number
from splitbench.summary.instances import InstanceInfo
from splitbench.summary.published import EXPERIMENT_CURVES
from splitbench.summary.selection import covering_splittings, evenly_spaced

_MOST_SAMPLES, _MOST_PIXELS, _MOST_SNAPSHOTS = 1200, 128, 3
_MOST_RUNS = 15  # on a page
_ABSENT = "A run that converged sooner shows its last estimate; one that stopped sooner shows none."
_GIVEN = ({"color": style.INK, "linewidth": 0.6, "zorder": 3}, {"color": "#CC6677", "linewidth": 0.4})

Run = tuple[str, str]  # a splitting and a method


@dataclass
class _Pictures:
    """An instance's own pictures by name, and the estimates of some runs by iteration."""

    given: dict[str, Array]
    estimates: dict[Run, dict[int, Array]]
    snapshots: list[int]

    def range(self) -> tuple[float, float]:
        """Of the given pictures, so that an estimate that diverges does not flatten the others."""
        finite = np.concatenate([x[np.isfinite(x)] for x in self.given.values()])
        low, high = (float(finite.min()), float(finite.max())) if finite.size else (0.0, 0.0)
        return (low, high) if high > low else (low - abs(low) - 1, low + abs(low) + 1)

    def error(self, x: Array) -> str:
        reference = self.given.get("reference")
        if reference is None or not reference.any():
            return ""
        with np.errstate(all="ignore"):
            error = float(np.linalg.norm(x - reference) / np.linalg.norm(reference))
        return "< 10⁻⁹" if error < 1e-9 else number(error, 2)

    def quality(self, x: Array) -> str:
        """The PSNR, where the original is known and x is another picture."""
        with np.errstate(all="ignore"):
            decibels = psnr(x, self.given["original"]) if "original" in self.given else math.nan
        return f"{decibels:.1f} dB".replace("-", "−") if math.isfinite(decibels) else ""

    def columns(self) -> dict[str, Array]:
        found = self.estimates.items()
        return self.given | {f"{m} on {s} after {k}": x for (s, m), by in found for k, x in by.items()}


def _rounded(x: Array) -> list[float]:
    return [float(f"{value:.6g}") for value in x.ravel().tolist()]


def _samples(x: Array) -> Any:
    """All places of a short signal; of a long one, those of the extremes of each stretch."""
    if len(x) <= _MOST_SAMPLES:
        return np.arange(len(x))
    stretches = np.array_split(np.arange(len(x)), _MOST_SAMPLES // 2)
    return np.unique([[part[x[part].argmin()], part[x[part].argmax()]] for part in stretches])


def _signals(pictures: _Pictures) -> tuple[Sheet, pd.DataFrame, str]:
    """An axes for each snapshot, with the runs one under another."""
    given, (low, high), runs = pictures.given, pictures.range(), list(pictures.estimates)
    size, snapshots = len(next(iter(given.values()))), pictures.snapshots
    kept = _samples(given.get("observed", next(iter(given.values()))))
    looks: dict[str, dict[str, Any]] = {
        name: {"color": "#b8b8b8", "linewidth": 1.5, "zorder": 1} if name == "reference" else look
        for name, look in zip(given, cycle(_GIVEN), strict=False)
    }
    keys = [style.key(name, **look) for name, look in looks.items()]
    pitch = min(0.6, 7.4 / (len(runs) + 1))
    sheet = Sheet(
        len(snapshots), x="sample", keys=keys, height=pitch * (len(runs) + 1), left=1.3, gap=0.12, wide=True
    )

    def lane(x: Array, row: int) -> Array:
        scaled = (x[kept] - low) / (high - low)
        return np.where((scaled > -0.6) & (scaled < 1.6), 0.72 * scaled - row, np.nan)

    for ax, k in zip(sheet.axes, snapshots, strict=True):
        linear_axis(ax, "x", (0, size), 3)
        ax.set(xlim=(0, 1.3 * size), ylim=(-len(runs) - 0.15, 0.9), yticks=[])
        ax.spines["left"].set_visible(False)
        ax.spines["bottom"].set_bounds(0, size)
        for name, x in given.items():
            for row in range(len(runs) + 1 if name == "reference" else 1):
                ax.plot(kept, lane(x, row), **looks[name])
        for row, run in enumerate(runs, 1):
            if (estimate := pictures.estimates[run].get(k)) is not None:
                ax.plot(kept, lane(estimate, row), color=style.look(run[1]).colour, linewidth=0.6)
                ax.text(1.03 * size, 0.36 - row, pictures.error(estimate), va="center", fontsize=6)
        sheet.title(ax, f"after {counted(k, 'iteration')}")
    several = len({splitting for splitting, _ in runs}) > 1
    names = [
        printable(printed_names.method(m), 23)
        + (f"\n{printable(printed_names.splitting(s), 23)}" if several else "")
        for s, m in runs
    ]
    for row, name in enumerate(["data", *names]):
        sheet.axes[0].text(-0.03 * size, 0.36 - row, name, ha="right", va="center", fontsize=6.5)
    data = {name: _rounded(x[kept]) for name, x in pictures.columns().items()}
    words = (
        f"Every row has the same scale, on which the data run from {number(low)} to {number(high)}. An "
        "estimate lies over the reference solution, in grey, and the number beside it is its relative "
        "distance from it."
    )
    if len(kept) < size:
        words += f" Of the {size:,} samples, {len(kept):,} are drawn, where the data have local extremes."
    return sheet, pd.DataFrame({"sample": kept} | data), words


def _images(pictures: _Pictures) -> tuple[Sheet, pd.DataFrame, str]:
    """Tiles on one axes, whose unit is the inch: the given pictures, then the snapshots of each run."""
    given, runs, snapshots = pictures.given, list(pictures.estimates), pictures.snapshots
    shape = next(iter(given.values())).shape
    stride, tall = math.ceil(max(shape) / _MOST_PIXELS), min(max(shape[0] / shape[1], 0.4), 1.2)
    across = min(len(runs), 1 if len(runs) < 3 else 2 if len(runs) < 9 else 3)
    width, between = PAGE - 0.1, 0.12
    block = (width - between * (across - 1)) / across
    side, large = min(block / len(snapshots), 2.3), min(width / len(given), 2.3 if len(runs) < 9 else 1.4)
    scored = "original" in given
    top, pitch = large * tall + 0.22, side * tall + 0.32 + 0.1 * scored
    height = top + pitch * math.ceil(len(runs) / across)
    sheet = Sheet(1, height=height, title_lines=0, left=0.05, right=0.05, below=0, wide=True)
    (ax,), (low, high) = sheet.axes, pictures.range()

    def tile(x: Array, left: float, upper: float, size: float, label: str) -> None:
        scale = min((size - 0.03) / shape[1], (size * tall - 0.03) / shape[0])
        extent = left, left + scale * shape[1], upper + scale * shape[0], upper
        ax.imshow(x[::stride, ::stride], "gray", vmin=low, vmax=high, extent=extent, interpolation="none")
        ax.text(left, extent[2] + 0.02, label, va="top", fontsize=5.5 if size < 1 else 6.5)

    for index, (name, x) in enumerate(given.items()):
        label = ", ".join(filter(None, [name, pictures.quality(x)]))
        tile(x, index * large, 0, large, printable(label, int(large / LETTER)))
    several = len({splitting for splitting, _ in runs}) > 1
    for index, (splitting, method) in enumerate(runs):
        row, column = divmod(index, across)
        left, upper = column * (block + between), top + row * pitch + 0.15
        name = printed_names.method(method) + several * f": {printed_names.splitting(splitting)}"
        ax.text(left, upper - 0.03, printable(name, int(block / LETTER)))
        for place, k in enumerate(snapshots):
            if (estimate := pictures.estimates[splitting, method].get(k)) is not None:
                label = ": ".join(filter(None, [f"{k:,}", pictures.error(estimate)]))
                tile(estimate, left + place * side, upper, side, f"{label}\n{pictures.quality(estimate)}")
    ax.set(xlim=(0, width), ylim=(height, 0), aspect="auto")
    ax.set_axis_off()
    rows, columns = np.indices(shape)[:, ::stride, ::stride]
    data = {name: _rounded(x[::stride, ::stride]) for name, x in pictures.columns().items()}
    words = (
        f"Black is {number(low)} and white {number(high)} throughout. Under an estimate stand its iteration "
        "and its relative distance from the reference solution."
    )
    words += " A value in dB is the PSNR against the original." if scored else ""
    words += f" One pixel in {stride} is shown in each direction." if stride > 1 else ""
    return sheet, pd.DataFrame({"row": rows.ravel(), "column": columns.ravel()} | data), words


def _pictures(
    cases: StudyView, case: InstanceInfo, keys: Sequence[tuple[str, str, str, int]]
) -> Iterator[_Pictures]:
    """Each method once, and the published curves, a page at a time."""
    stored = cases.study.estimates
    given = {key[2]: stored[key] for key in keys if not key[1]}
    shape = next((x.shape for x in given.values()), ())
    given = {name: x for name, x in given.items() if x.shape == shape}
    runs = list(dict.fromkeys(key[1:3] for key in keys if key[1]))
    if len(shape) not in (1, 2):
        return
    order = covering_splittings(runs)
    first = {method: (name, method) for name in reversed(order) for split, method in runs if split == name}
    published = set(EXPERIMENT_CURVES) if set(EXPERIMENT_CURVES) <= set(runs) else set()
    first |= {run[1]: run for run in EXPERIMENT_CURVES if published}
    chosen = sorted({*first.values(), *published}, key=lambda run: (style.rank(run[1]), run[0]))
    snapshots = evenly_spaced(sorted({key[3] for key in keys if key[1]}), _MOST_SNAPSHOTS)
    for _, shown in enumerate(paginate(chosen, _MOST_RUNS)):
        found = {
            run: {k: stored[key] for k in snapshots if (key := (case.instance, *run, k)) in stored}
            for run in shown
        }
        yield _Pictures(given, found, snapshots)


def draw(cases: StudyView) -> Iterator[Drawing]:
    keys: dict[str, list[tuple[str, str, str, int]]] = {}
    for key in cases.study.estimates:
        keys.setdefault(key[0], []).append(key)
    for group in cases.entries:
        chosen = evenly_spaced(group.one_per_setting, 2)
        found = (
            (case, shown) for case in chosen for shown in _pictures(cases, case, keys.get(case.instance, []))
        )
        for page, (case, pictures) in enumerate(found):
            image = next(iter(pictures.given.values())).ndim == 2
            sheet, data, words = (_images if image else _signals)(pictures)
            caption = (
                f"The estimates after {listing(f'{k:,}' for k in pictures.snapshots)} iterations on "
                f"{case.description}. {curves.DEFAULT_STEP} {words} {_ABSENT}"
            )
            title = f"{'Restored images' if image else 'Estimates'}: {case.title}"
            yield Drawing(
                Rendered(entry_page_name("estimates", group, page), title, caption, group.name),
                sheet.finished(),
                data,
            )

"""Predicted against measured rates, over all runs."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from splitbench.experiment.tables import SWEEP
from splitbench.figures import Rendered
from splitbench.figures.toolkit import style
from splitbench.figures.toolkit.columns import floats, grouped
from splitbench.figures.toolkit.layout import PanelGrid
from splitbench.figures.toolkit.saving import Drawing
from splitbench.figures.toolkit.scales import PER_DIGIT, PER_DIGIT_MEANS, log_axis, per_digit, span
from splitbench.figures.toolkit.study_view import StudyView
from splitbench.measurement.agreement import AGREEMENT
from splitbench.summary.formatting import counted

COLUMNS = [*SWEEP, "step", "bound", "tight", "local", "measured"]
_X, _Y = f"predicted {PER_DIGIT}", f"measured {PER_DIGIT}"
_TINTS = {"bound": "#a0a0a0", "local": "#0072B2"}
_CROWD = 2000  # runs, from which markers are thinned and the PDF holds them as a bitmap


def predicted(runs: pd.DataFrame) -> pd.DataFrame:
    return runs[runs[list(style.LAYERS)].notna().any(axis=1)]


def fitted(runs: pd.DataFrame) -> pd.DataFrame:
    """The runs with a measured rate and any predicted one."""
    return predicted(runs[np.isfinite(per_digit(floats(runs, "measured")))])


def limits_of(runs: pd.DataFrame) -> tuple[float, float]:
    """Room for all but a local rate such as 1 − 10⁻¹⁶, which is drawn at the edge."""
    heights = [per_digit(floats(runs, name)) for name in ("measured", "bound", "tight")]
    return span(*heights, np.minimum(per_digit(floats(runs, "local")), span(*heights, pad=0)[1]), pad=0.03)


def scatter(ax: Axes, runs: pd.DataFrame, layer: str, limits: tuple[float, float], colour: str = "") -> None:
    """The measured rate against that of a layer, in each method's look or all as dots of one colour."""
    log_axis(ax, "x", limits)
    log_axis(ax, "y", limits)
    ax.plot(limits, limits, color=style.INK, linewidth=0.5, zorder=1)
    scale = 1.8 if len(runs) < 300 else 1.0
    found = {"": runs} if colour else grouped(runs, "method")
    for method in reversed(style.ordered(found)):  # the classical methods on top, then the added ones
        points = np.minimum(per_digit(found[method][[layer, "measured"]].to_numpy(float)), limits[1])
        points = points[np.isfinite(points).all(axis=1)]
        if len(runs) > _CROWD:  # one marker of a method in each cell, so that no outlier is lost
            cells = np.round((400 if colour else 45) * np.log(points) / np.log(limits[1] / limits[0]))
            points = points[np.unique(cells, axis=0, return_index=True)[1]]
        look: dict[str, Any] = dict(
            style.marks(method or "fbs", size=2.2 * scale), markeredgewidth=0.4 * scale
        )
        if colour:
            look |= {"color": colour, "marker": "o", "markersize": 0.9 * scale**2}
        ax.plot(*points.T, rasterized=len(runs) > _CROWD, clip_on=False, **look)


def finding(runs: pd.DataFrame) -> str:
    """A sentence on how well the local rate predicts."""
    both = runs[runs["local"].notna()]
    with np.errstate(all="ignore"):
        close = int((np.abs(np.log(both["measured"]) / np.log(both["local"]) - 1) <= AGREEMENT).sum())
    return (
        f"The measured rate is within {AGREEMENT:.0%} of the local one, as a ratio of logarithms, in "
        f"{close:,} of the {counted(len(both), 'run')} with both. The estimator was designed on the "
        "default study, where this share is in-sample."
    )


def _prediction(runs: pd.DataFrame, names: Mapping[str, str]) -> Drawing:
    look: dict[str, Any] = {"marker": "o", "markersize": 3, "linestyle": "none"}
    keys = [style.key(f"by the {name}", color=_TINTS[layer], **look) for layer, name in names.items()]
    grid = PanelGrid(1, xlabel=_X, ylabel=_Y, legend=keys, panel_height=2.4)
    for layer in names:
        scatter(grid.axes[0], runs, layer, limits_of(runs), _TINTS[layer])
    caption = (
        f"The measured rate of {counted(len(runs), 'run')} on "
        f"{counted(runs['instance'].nunique(), 'instance')}, "
        f"against its bound and against its local rate. On the diagonal the prediction is exact. "
        f"{PER_DIGIT_MEANS} {finding(runs)}"
    )
    about = Rendered("prediction", "What predicts the measured rate", caption, headline=True)
    return Drawing(about, grid.finish(), runs[COLUMNS].drop(columns="tight"))


def draw(cases: StudyView) -> Iterator[Drawing]:
    runs = fitted(cases.study.runs)
    layers = [name for name in style.LAYERS if np.isfinite(per_digit(floats(runs, name))).any()]
    if not layers:
        return
    bounded = set(runs["method"][runs["bound"].notna()])
    yield _prediction(runs, {name: style.layer_name(name, bounded) for name in layers if name != "tight"})
    keys = style.method_keys(runs["method"])
    grid = PanelGrid(len(layers), xlabel=_X, ylabel=_Y, legend=keys, aspect=1, same_y=True)
    for ax, layer in zip(grid.axes, layers, strict=True):
        scatter(ax, runs, layer, limits_of(runs))
        count = int(np.isfinite(per_digit(floats(runs, layer))).sum())
        grid.set_title(ax, f"{style.layer_name(layer, bounded)}, {counted(count, 'run')}")
    caption = (
        f"The measured rate of every run against each rate predicted for it. {PER_DIGIT_MEANS} On the "
        "diagonal the prediction is exact; below it the run is faster. A predicted rate of 0, or of 1 or "
        "more, is not drawn, and one beyond the axis stands at its end."
    )
    caption += " Where a method's markers would overlap, one stands for all." if len(runs) > _CROWD else ""
    caption += f" {finding(runs)}" if "local" in layers else ""
    about = Rendered("agreement", "Predicted against measured rates", caption)
    yield Drawing(about, grid.finish(), runs[COLUMNS])

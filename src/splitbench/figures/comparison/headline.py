"""Which method, at which step: the iterations to the target against the step, on one instance."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from splitbench.experiment.ranking import DEFAULT, TUNED
from splitbench.experiment.tables import SWEEP
from splitbench.figures import Rendered
from splitbench.figures.rates import four_rates
from splitbench.figures.toolkit import style
from splitbench.figures.toolkit.columns import floats
from splitbench.figures.toolkit.layout import PanelGrid
from splitbench.figures.toolkit.saving import Drawing
from splitbench.figures.toolkit.scales import TARGET_MEANS, TO_TARGET, log_axis, span
from splitbench.figures.toolkit.study_view import StudyView
from splitbench.measurement.target import TARGET
from splitbench.summary import printed_names, selection
from splitbench.summary.formatting import count, listing
from splitbench.summary.published import published_experiment

_MOST_METHODS = 3
_NEXT_STEP = 1.15  # a range ends at a step if one within this multiple lies beyond it
_END: dict[str, Any] = {"marker": "|", "markersize": 15, "markeredgewidth": 0.8, "linestyle": "none"}
_RING: dict[str, Any] = {"marker": "o", "markersize": 8, "markerfacecolor": "none", "markeredgewidth": 0.8}
_RING |= {"linestyle": "none", "zorder": 5}
_BEFORE: dict[str, Any] = {"linestyle": ":", "linewidth": 0.7}  # at the default parameters and splitting


def _instance(cases: StudyView) -> str | None:
    """The published experiment, unless the study has a method of the user's that does not solve it."""
    study = cases.study
    rows = study.ranking.dropna(subset="iterations")
    for name in published_experiment(study.instances)["instance"].iloc[::-1]:
        here = rows[rows["instance"] == name]
        if len(here) and bool(selection.user_methods(here)) == bool(selection.user_methods(rows)):
            return str(name)
    rows = selection.compared_rows(study)
    return selection.example_instance(study, rows) if len(rows) else None


def _methods(rows: pd.DataFrame) -> list[str]:
    """The user's with their strongest rivals, or else the baselines."""
    rows = rows[rows["method"].isin(rows["method"][rows["iterations"].notna()])]
    if mine := selection.user_methods(rows):
        return selection.leading_methods(rows, min(len(mine), selection.MAX_USER_METHODS) + 2)
    order = dict.fromkeys([*selection.BASELINES, *selection.leading_methods(rows, _MOST_METHODS)])
    return [name for name in order if name in set(rows["method"])][:_MOST_METHODS]


def _sweep(runs: pd.DataFrame, best: pd.Series) -> pd.DataFrame:
    """That of this run, with the iterations that its factor promises, and its last step if the range ends."""
    same = runs[list(SWEEP)].fillna(0) == best[list(SWEEP)].fillna(0)
    sweep = runs[same.all(axis=1)].sort_values("step")
    inside, beyond = sweep[sweep["in_range"]], sweep["step"][~sweep["in_range"]]
    last = (inside["step"] == inside["step"].max()) & (inside["step"] * _NEXT_STEP >= beyond.min())
    with np.errstate(divide="ignore"):
        return inside.assign(promised=np.log(TARGET) / np.log(floats(inside, "bound")), ends=last)


def _splittings(tuned: pd.DataFrame) -> str:
    groups = tuned.groupby("splitting", sort=False)["method"]
    if len(groups) == 1:
        return printed_names.splitting(tuned["splitting"].iloc[0])
    return "; ".join(
        f"{listing(map(printed_names.method, own))}: {printed_names.splitting(name)}" for name, own in groups
    )


def _paint(ax: Axes, sweep: pd.DataFrame, best: pd.Series, default: pd.DataFrame) -> None:
    method, steps = best["method"], floats(sweep, "step")
    colour = style.look(method).colour
    dashed = style.LAYERS["bound"].copy()
    dashed["color"] = colour
    ax.plot(steps, np.maximum(floats(sweep, "promised"), 1), **dashed)
    counts = np.maximum(floats(sweep, "iterations_to_target"), 1)
    ax.plot(
        steps, counts, **style.joined(method) | {"markersize": style.marks(method, size=2.6)["markersize"]}
    )
    ax.plot(steps[sweep["ends"]], counts[sweep["ends"]], color=colour, **_END)
    ax.plot(best["step"], max(best["iterations"], 1), **style.marks(method, filled=True, size=6))
    ax.plot(default["step"], default["iterations"].clip(lower=1), color=colour, **_RING)


def draw(cases: StudyView) -> Iterator[Drawing]:
    if (instance := _instance(cases)) is None:  # no run reaches the target, so rates are all there is to show
        yield from (replace(one, about=replace(one.about, name="headline")) for one in four_rates.draw(cases))
        return
    case, rows, runs = cases.info(instance), cases.rows("ranking", instance), cases.rows("runs", instance)
    methods = _methods(rows)
    tuned, untuned = (
        selection.at_steps(rows, steps).set_index("method", drop=False) for steps in (TUNED, DEFAULT)
    )
    sweeps = {method: _sweep(runs, tuned.loc[method]) for method in methods}
    data, untuned = pd.concat(sweeps.values()), untuned.reindex(methods)
    before = {method: _sweep(runs, untuned.loc[method]) for method in methods}
    before = {m: own for m, own in before.items() if len(own) and not own.index.equals(sweeps[m].index)}
    bounded = set(data["method"][data["bound"].notna()])
    keys = [style.key(_label(tuned.loc[m], untuned.loc[m]), **style.joined(m)) for m in methods]
    keys.append(style.key(f"{printed_names.published_or_default(methods)} step", color=style.INK, **_RING))
    keys.append(style.key("best step", color=style.INK, marker="o", markersize=4.5, linestyle="none"))
    keys += [style.key(style.layer_name("bound", bounded), **style.LAYERS["bound"])] if bounded else []
    keys += [style.key("before tuning", color=style.INK, **_BEFORE)] if before else []
    if (data["ends"] & data["iterations_to_target"].notna()).any():
        keys.append(style.key("end of the range", color=style.INK, **_END | {"markersize": 7}))
    grid = PanelGrid(1, xlabel="step τ", ylabel=TO_TARGET, legend=keys, panel_height=2.1)
    (ax,), arrived = grid.axes, data.dropna(subset="iterations_to_target")
    log_axis(ax, "x", span(arrived["step"], untuned["step"], pad=0.04))
    log_axis(ax, "y", span(arrived["iterations_to_target"].clip(lower=1), untuned["iterations"], pad=0.06))
    for method in methods:
        _paint(ax, sweeps[method], tuned.loc[method], untuned.loc[[method]])
    for method, sweep in before.items():
        counts, colour = np.maximum(floats(sweep, "iterations_to_target"), 1), style.look(method).colour
        ax.plot(floats(sweep, "step"), counts, color=colour, **_BEFORE)
    grid.set_title(ax, case.title)
    caption = (
        f"Iterations against the step on {case.description}. The legend gives each method's count at its "
        f"{printed_names.published_or_default(methods)} step and at its best one. A curve has the method's best parameters and "
        f"splitting ({_splittings(tuned.loc[methods])}). {TARGET_MEANS}"
    )
    caption += " A dotted curve has the parameters and splitting of the ring." if before else ""
    caption += " A dashed line is the count that the method's contraction factor gives." if bounded else ""
    about = Rendered("headline", "Which method, at which step", caption, headline=True)
    data = pd.concat([data, *before.values()])
    yield Drawing(about, grid.finish(), data[[*SWEEP, "step", "iterations_to_target", "bound", "promised"]])


def _label(best: pd.Series, default: pd.Series) -> str:
    return f"{printed_names.method(best['method'])}: {count(default['iterations'])} → {count(best['iterations'])}"

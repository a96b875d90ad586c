"""The figure `headline`: which method to use, and at which step, on one instance.

Each curve gives a method's iterations to the target against its step, with its best parameters and splitting.
The ring is at the method's default step and the filled marker at its best one, and the legend gives both
counts. A dashed line is the count that the method's contraction factor promises. If tuning changed more than
the step, a dotted curve goes through the ring. A short upright bar marks the end of the method's range.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from splitbench.arrays import Array
from splitbench.experiment.ranking import DEFAULT, TUNED
from splitbench.experiment.tables import SWEEP
from splitbench.figures import Rendered
from splitbench.figures.rates import four_rates
from splitbench.figures.rates.sweeps import bounded_methods
from splitbench.figures.toolkit import captions, legends, style
from splitbench.figures.toolkit.columns import floats
from splitbench.figures.toolkit.layout import PanelGrid
from splitbench.figures.toolkit.saving import Drawing
from splitbench.figures.toolkit.scales import log_axis, log_limits
from splitbench.figures.toolkit.study_view import StudyView
from splitbench.figures.toolkit.style import Style
from splitbench.summary import printed_names, selection
from splitbench.summary.formatting import count, listing
from splitbench.summary.instances import InstanceInfo
from splitbench.summary.published import published_experiment

_MAX_METHODS = 3
# We mark the last step in range as the end of the range only if a step within this factor lies beyond it.
_NEAR_THE_END = 1.15
_RANGE_END: Style = {"marker": "|", "markersize": 15, "markeredgewidth": 0.8, "linestyle": "none"}
_RING: Style = {"marker": "o", "markersize": 8, "markerfacecolor": "none", "markeredgewidth": 0.8}
_RING |= {"linestyle": "none", "zorder": 5}
_BEFORE_TUNING: Style = {"linestyle": ":", "linewidth": 0.7}


@dataclass(frozen=True)
class _MethodResult:
    """What the figure shows of one method.

    Attributes:
        method: its name.
        default: its row of the ranking at its default step. All is NaN if it has none.
        best: its row of the ranking when tuned.
        sweep: the sweep that holds the best run.
        sweep_before_tuning: the sweep that holds the default run, if that is another.
    """

    method: str
    default: pd.Series
    best: pd.Series
    sweep: pd.DataFrame
    sweep_before_tuning: pd.DataFrame | None


def draw(view: StudyView) -> Iterator[Drawing]:
    instance = _choose_instance(view)
    if instance is None:  # No run reaches the target, so the rates are all that we can show.
        for drawing in four_rates.draw(view):
            yield replace(drawing, about=replace(drawing.about, name="headline"))
        return
    info = view.info(instance)
    ranking = view.rows("ranking", instance)
    results = [_result(method, ranking, view.rows("runs", instance)) for method in _choose_methods(ranking)]
    runs = pd.concat([result.sweep for result in results])
    before_tuning = [result for result in results if result.sweep_before_tuning is not None]

    legend = _legend(results, runs)
    grid = PanelGrid(
        1, xlabel="step τ", ylabel=captions.to_target_label(runs), legend=legend, panel_height=2.1
    )
    (ax,) = grid.axes
    reached = runs.dropna(subset="iterations_to_target")
    default_steps = [result.default["step"] for result in results]
    default_counts = [result.default["iterations"] for result in results]
    log_axis(ax, "x", log_limits(reached["step"], default_steps, pad=0.04))
    log_axis(ax, "y", log_limits(_counts(reached), default_counts, pad=0.06))
    for result in results:
        _plot_method(ax, result)
    grid.set_title(ax, info.title)

    about = Rendered("headline", "Which method, at which step", _caption(info, results, runs), headline=True)
    data = pd.concat([runs, *(result.sweep_before_tuning for result in before_tuning)])
    yield Drawing(about, grid.finish(), data[[*SWEEP, "step", "iterations_to_target", "bound", "promised"]])


def _choose_instance(view: StudyView) -> str | None:
    """Choose the published experiment, unless users' methods solve something but not that.

    Otherwise choose the usual example, or None if no run reaches the target.
    """
    study = view.study
    solved = study.ranking.dropna(subset="iterations")
    needs_user_method = bool(selection.user_methods(solved))
    smallest_mu_first = published_experiment(study.instances)["instance"].iloc[::-1]
    for instance in smallest_mu_first:
        rows = solved[solved["instance"] == instance]
        if not rows.empty and (selection.user_methods(rows) or not needs_user_method):
            return str(instance)
    rows = selection.compared_rows(study)
    if rows.empty:
        return None
    return selection.example_instance(study, rows)


def _choose_methods(ranking: pd.DataFrame) -> list[str]:
    """Choose the user's methods with their two strongest rivals, or else the baselines."""
    successful = set(ranking.loc[ranking["iterations"].notna(), "method"])
    rows = ranking[ranking["method"].isin(successful)]
    user_methods = selection.user_methods(rows)[: selection.MAX_USER_METHODS]
    if user_methods:
        return selection.leading_methods(rows, len(user_methods) + 2)
    by_priority = dict.fromkeys([*selection.BASELINES, *selection.leading_methods(rows, _MAX_METHODS)])
    return [method for method in by_priority if method in successful][:_MAX_METHODS]


def _result(method: str, ranking: pd.DataFrame, runs: pd.DataFrame) -> _MethodResult:
    by_steps = ranking[ranking["method"] == method].set_index("steps").reindex([DEFAULT, TUNED])
    default = by_steps.loc[DEFAULT]
    best = by_steps.loc[TUNED]
    sweep = _sweep_through(best, runs)
    default_sweep = _sweep_through(default, runs)
    if default_sweep.empty or default_sweep.index.equals(sweep.index):
        return _MethodResult(method, default, best, sweep, None)
    return _MethodResult(method, default, best, sweep, default_sweep)


def _sweep_through(run: pd.Series, runs: pd.DataFrame) -> pd.DataFrame:
    """Return the runs in range that differ from this one only in their step, with two more columns.

    `promised` is the count of iterations that the bound gives. `ends_range` marks the last step of the range.
    """
    same = runs[list(SWEEP)].fillna(0) == run[list(SWEEP)].fillna(0)  # NaN would not equal itself.
    sweep = runs[same.all(axis=1)].sort_values("step")
    inside = sweep[sweep["in_range"]]
    first_step_beyond = sweep.loc[~sweep["in_range"], "step"].min()
    is_last = inside["step"] == inside["step"].max()
    ends_range = is_last & (inside["step"] * _NEAR_THE_END >= first_step_beyond)
    with np.errstate(divide="ignore"):
        promised = np.log(floats(inside, "accuracy")) / np.log(floats(inside, "bound"))
    return inside.assign(promised=promised, ends_range=ends_range)


def _counts(runs: pd.DataFrame, column: str = "iterations_to_target") -> Array:
    """Return counts of iterations for a logarithmic axis, on which 0 is drawn at 1."""
    return np.maximum(floats(runs, column), 1)


def _plot_method(ax: Axes, result: _MethodResult) -> None:
    method = result.method
    colour = style.colour(method)
    sweep = result.sweep
    dashed: Style = style.BOUND | {"color": colour}
    ax.plot(floats(sweep, "step"), _counts(sweep, "promised"), **dashed)
    ax.plot(floats(sweep, "step"), _counts(sweep), **style.marked_line(method, size=2.6))
    end = sweep[sweep["ends_range"]]
    ax.plot(floats(end, "step"), _counts(end), color=colour, **_RANGE_END)

    best_marker = style.markers(method, filled=True, size=6)
    ax.plot(result.best["step"], np.maximum(result.best["iterations"], 1), **best_marker)
    ax.plot(result.default["step"], np.maximum(result.default["iterations"], 1), color=colour, **_RING)
    before = result.sweep_before_tuning
    if before is not None:
        ax.plot(floats(before, "step"), _counts(before), color=colour, **_BEFORE_TUNING)


def _legend(results: list[_MethodResult], runs: pd.DataFrame) -> list[Line2D]:
    items = []
    for result in results:
        counts = f"{count(result.default['iterations'])} → {count(result.best['iterations'])}"
        label = f"{printed_names.method(result.method)}: {counts}"
        items.append(legends.item(label, **style.marked_line(result.method)))
    items.append(legends.item("default step", color=style.INK, **_RING))
    items.append(legends.item("best step", color=style.INK, marker="o", markersize=4.5, linestyle="none"))
    if bounded_methods(runs):
        items.append(legends.prediction_item("bound", bounded_methods(runs)))
    if any(result.sweep_before_tuning is not None for result in results):
        items.append(legends.item("before tuning", color=style.INK, **_BEFORE_TUNING))
    if (runs["ends_range"] & runs["iterations_to_target"].notna()).any():
        items.append(legends.item("end of the range", color=style.INK, **_RANGE_END | {"markersize": 7}))
    return items


def _caption(info: InstanceInfo, results: list[_MethodResult], runs: pd.DataFrame) -> str:
    caption = (
        f"Iterations against the step on {info.description}. The legend gives each method's count at its "
        f"default step and at its best one. A curve has the method's best parameters and "
        f"splitting ({_best_splittings(results)}). {captions.target_reached(runs)}"
    )
    if any(result.sweep_before_tuning is not None for result in results):
        caption += " A dotted curve has the parameters and splitting of the ring."
    if bounded_methods(runs):
        caption += " A dashed line is the count that the method's contraction factor gives."
    return caption


def _best_splittings(results: list[_MethodResult]) -> str:
    """Name the best splitting. If the methods differ in it, say which takes which."""
    methods_of: dict[str, list[str]] = {}
    for result in results:
        methods_of.setdefault(result.best["splitting"], []).append(printed_names.method(result.method))
    if len(methods_of) == 1:
        return printed_names.splitting(results[0].best["splitting"])
    clauses = [f"{listing(methods)}: {printed_names.splitting(name)}" for name, methods in methods_of.items()]
    return "; ".join(clauses)

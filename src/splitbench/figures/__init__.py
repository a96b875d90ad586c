"""The figures of a study. They read its tables and never solve; docs/figures.md says how to read each.

Matplotlib is imported on first use, so that planning a study stays quick.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from splitbench.errors import unknown
from splitbench.figures.naming import KINDS

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame

    from splitbench.storage.study import Study

__all__ = ["PARTS", "Rendered", "plot_errors", "plot_rates", "render"]

# The kinds of each part.
_KINDS = {
    "overview": tuple(kind for kind, (scope, *_) in KINDS.items() if scope != "entry"),
    "rates": ("rates.against_step.draw", "rates.settings.draw"),
    "errors": ("convergence.under_bounds.draw", "comparison.iterations.draw", "convergence.estimates.draw"),
    "costs": ("convergence.error_curves.calls", "convergence.error_curves.seconds"),
}
PARTS = tuple(_KINDS)


@dataclass(frozen=True)
class Rendered:
    """A figure that was written as NAME.pdf, NAME.png and NAME.csv.

    Attributes:
        name: of its three files.
        title: plain text.
        caption: the same.
        group: the entry of the config that it shows; None for the whole study, or for theory alone.
        timed: whether it shows seconds, and so differs from run to run.
        headline: whether it is a main figure. The others are the appendix.

    Examples:
        >>> from tempfile import TemporaryDirectory
        >>> import splitbench as sb
        >>> from splitbench.figures import render
        >>> study = sb.run_study(sb.Problem.from_family("lasso"), "drs", steps=[1.0, 10.0])
        >>> with TemporaryDirectory() as folder:
        ...     (figure,) = render(study, folder, "rates")
        >>> figure.title, figure.headline
        ('Rate against step: lasso', False)
    """

    name: str
    title: str
    caption: str
    group: str | None = None  # the config entry that it shows; None for the whole study, or theory alone
    timed: bool = False  # it shows wall-clock time, so it differs from run to run
    headline: bool = False  # it is a main figure, of a column's width; the others are the appendix


def render(study: Study, folder: str | Path, part: str | None = None) -> list[Rendered]:
    """Write every figure for which the study has data, and return a `Rendered` for each.

    Args:
        study: the `Study`.
        folder: gets NAME.pdf, NAME.png and NAME.csv of each figure.
        part: "overview", "rates", "errors" or "costs"; by default all.

    Examples:
        >>> from tempfile import TemporaryDirectory
        >>> import splitbench as sb
        >>> from splitbench.figures import render
        >>> study = sb.run_study(sb.Problem.from_family("lasso"), "drs", steps=[1.0, 10.0])
        >>> with TemporaryDirectory() as folder:
        ...     [figure.name for figure in render(study, folder, "rates")]
        ['rates-lasso']
    """
    if part is not None and part not in _KINDS:
        raise unknown("part of the figures", part, PARTS)
    return render_kinds(study, Path(folder), _KINDS[part] if part else KINDS)


def render_kinds(study: Study, folder: Path, kinds: Iterable[str], theory: bool = False) -> list[Rendered]:
    """The figures of some of `naming.KINDS`. With `theory`, those of theory alone need no instances."""
    from splitbench.figures.toolkit.saving import save
    from splitbench.figures.toolkit.study_view import StudyView
    from splitbench.figures.toolkit.style import paper
    from splitbench.summary.printed_names import names_of

    folder.mkdir(parents=True, exist_ok=True)
    cases = StudyView(study, theory)
    with paper(), names_of(study):
        functions = [
            getattr(import_module(f"{__name__}.{m}"), f) for m, f in (k.rsplit(".", 1) for k in kinds)
        ]
        return [save(drawing, folder) for function in functions for drawing in function(cases)]


def plot_rates(runs: DataFrame, ax: Axes) -> Axes:
    """Iterations per digit against step: bound, tight, local and measured, for each method in `runs`.

    Args:
        runs: rows of the table `runs`, of one instance.
        ax: the Matplotlib axes, which are returned. Everything is labelled, so `ax.legend()` works.

    Examples:
        >>> import splitbench as sb
        >>> from matplotlib.figure import Figure
        >>> study = sb.run_study(sb.Problem.from_family("lasso"), "drs", steps=[1.0, 10.0])
        >>> sb.plot_rates(study.runs, Figure().subplots()).get_ylabel()
        'iterations per digit'
    """
    from splitbench.figures.rates.against_step import plot

    return plot(runs, ax)


def plot_errors(traces: DataFrame, ax: Axes) -> Axes:
    """Relative error against iteration, with its bound, for each run in `traces`.

    It draws `residual` where there is no `error`. If the solution is not unique, `error` is the distance to
    one particular fixed point, and need not fall to zero.

    Args:
        traces: rows of `traces` or `tuned_traces`, of one instance.
        ax: the Matplotlib axes, which are returned. Each run is labelled, so `ax.legend()` works.

    Examples:
        >>> import splitbench as sb
        >>> from matplotlib.figure import Figure
        >>> study = sb.run_study(sb.Problem.from_family("lasso"), "drs", steps=[1.0, 10.0])
        >>> sb.plot_errors(study.traces, Figure().subplots()).get_ylabel()
        'relative error'
    """
    from splitbench.figures.convergence.under_bounds import plot

    return plot(traces, ax)

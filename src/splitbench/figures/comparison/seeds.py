"""The figure `seeds`: how much the iterations to the target depend on the random draw of the data.

For up to three settings that were run with several seeds, it lists the leading methods, the best first. Each
dot is one seed: open at the default step, and filled when tuned. If the dots of two methods overlap, their
order may be chance.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from splitbench.experiment.ranking import DEFAULT, TUNED, standings
from splitbench.figures import Rendered
from splitbench.figures.comparison.dot_plot import DotPlot
from splitbench.figures.toolkit import captions
from splitbench.figures.toolkit.saving import Drawing
from splitbench.figures.toolkit.study_view import StudyView
from splitbench.figures.toolkit.text import printable
from splitbench.summary import printed_names, selection
from splitbench.summary.formatting import listing

_MAX_SETTINGS = 3
_MAX_METHODS = 5
_SHIFT_IN_ROW = {DEFAULT: -0.17, TUNED: 0.17}  # The open dots stand just above the filled ones.


class _MethodRow(NamedTuple):
    """A row of the plot, with the method's rows of the ranking on one setting."""

    position: int
    method: str
    results: pd.DataFrame


def draw(view: StudyView) -> Iterator[Drawing]:
    settings = selection.evenly_spaced(_settings_with_several_seeds(view), _MAX_SETTINGS)
    if not settings:
        return
    # Each setting has a row for its title, which has no label, and then a row for each method.
    labels: list[str] = []
    title_positions = {}
    method_rows = []
    for title, rows in settings:
        title_positions[title] = len(labels)
        labels.append("")
        for method in _methods_best_first(rows):
            method_rows.append(_MethodRow(len(labels), method, rows[rows["method"] == method]))
            labels.append(printed_names.method(method))
    data = pd.concat([row.results for row in method_rows])

    all_counts = data["iterations"].clip(lower=1).fillna(np.inf)
    plot = DotPlot(labels, data["method"], captions.to_target_label(data), all_counts)
    for title, position in title_positions.items():
        at_left_edge = plot.ax.get_yaxis_transform()
        plot.ax.text(0.02, position, printable(title, 38), transform=at_left_edge, va="center")
    for position, method, results in method_rows:
        plot.highlight_if_user_method(position, method)
        for steps, shift in _SHIFT_IN_ROW.items():
            counts = selection.at_steps(results, steps)["iterations"].clip(lower=1).fillna(plot.not_reached)
            plot.add_dots(counts, position + shift, method, steps)

    caption = (
        f"The spread over seeds on {listing(title_positions)}. Each marker is one draw of the data, for the "
        f"leading methods and the familiar ones. {captions.DEFAULT_STEP} {captions.TUNED_STEP} "
        f"{captions.target_reached(data)} Beyond a dotted line the target was not reached."
    )
    about = Rendered("seeds", "The spread over seeds", caption, headline=True)
    columns = ["instance", "method", "steps", "splitting", "step", "iterations"]
    yield Drawing(about, plot.grid.finish(), data[columns])


def _settings_with_several_seeds(view: StudyView) -> list[tuple[str, pd.DataFrame]]:
    """Return the title of each such setting, with its rows of the ranking."""
    compared = selection.compared_rows(view.study)
    titles = compared["instance"].map(lambda instance: view.info(instance).title)
    settings = compared.groupby(titles, sort=False)
    return [(title, rows) for title, rows in settings if rows["instance"].nunique() > 1]


def _methods_best_first(rows: pd.DataFrame) -> list[str]:
    leaders = selection.leading_methods(rows, _MAX_METHODS)
    order = standings(selection.at_steps(rows, TUNED), "iterations").index
    return [method for method in order if method in leaders]

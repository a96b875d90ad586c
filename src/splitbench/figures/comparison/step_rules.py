"""What it costs to choose the step beforehand, by each rule."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from splitbench.experiment.step_rules import BALANCED, CERTIFIED, LOCAL, MAX_COST, PUBLISHED, RULE_NAMES
from splitbench.figures import Rendered
from splitbench.figures.toolkit import style
from splitbench.figures.toolkit.layout import PanelGrid
from splitbench.figures.toolkit.saving import Drawing
from splitbench.figures.toolkit.scales import linear_axis, log_axis
from splitbench.figures.toolkit.study_view import StudyView
from splitbench.summary.formatting import counted

_LOOKS: dict[str, dict[str, Any]] = {
    PUBLISHED: {"color": style.INK, "linestyle": (0, (4, 2)), "linewidth": 0.9, "zorder": 3},
    CERTIFIED: {"color": "#b8b8b8", "linewidth": 2.6},
    BALANCED: {"color": "#D55E00", "linestyle": (0, (1, 1)), "linewidth": 1.2},
    LOCAL: {"color": "#0072B2", "linewidth": 1.3},
}


def draw(cases: StudyView) -> Iterator[Drawing]:
    rules = cases.study.rules
    if rules.empty:
        return
    keys = [style.key(name, **_LOOKS[rule]) for rule, name in RULE_NAMES.items()]
    grid = PanelGrid(
        1, xlabel="iterations, as a multiple of those at the best step", ylabel="share of sweeps", legend=keys
    )
    (ax,), total = grid.axes, len(rules) // len(RULE_NAMES)
    log_axis(ax, "x", (0.93, 30))
    linear_axis(ax, "y", (0, 1.02), 6)
    for rule in RULE_NAMES:
        costs = np.sort(rules["cost"][rules["rule"] == rule].dropna().clip(lower=1))
        x = np.unique(np.r_[1, costs, MAX_COST])
        ax.plot(x, np.searchsorted(costs, x, side="right") / total, drawstyle="steps-post", **_LOOKS[rule])
    caption = (
        f"Four rules for choosing the step before the problem is solved, over {counted(total, 'sweep')} of "
        "stationary methods: the share in which the rule's step needs at most a given multiple of the "
        "iterations of the best step. A rule that gives no step for a method takes its default step. The "
        "iterations that a pilot or the balancing spend on choosing are not counted."
    )
    about = Rendered("step_rules", "Choosing the step beforehand", caption, headline=True)
    yield Drawing(about, grid.finish(), rules.drop(columns="note"))

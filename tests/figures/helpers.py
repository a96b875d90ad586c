"""Build small studies, draw their figures, and look for lines in them."""

from typing import NamedTuple

import numpy as np

from splitbench import Method, registry
from splitbench.experiment.sweeping import describe, pictures, sweep_method
from splitbench.experiment.tables import Tables
from splitbench.figures import draw_kinds, naming
from splitbench.figures.toolkit.palette import appearance
from splitbench.figures.toolkit.style import paper_style
from splitbench.model.family import Instance
from splitbench.storage.study import Study
from splitbench.summary.entries import slug
from splitbench.tuning.options import SweepOptions

METHODS = registry.methods()
FAMILIES = registry.families()
# The name of an entry that is at once a spreadsheet's formula, broken mathtext, a path and markup.
AWKWARD = "=$\\frac{a}$ ../<b>é"
AWKWARD_SLUG = slug(AWKWARD)


class UserMethod(Method):
    """A user's method, whose name Matplotlib would hide from a legend."""

    name = "_own$"
    needs = ("f.gradient", "g.prox")

    def step(self, x):
        return self.g.prox(x - self.tau * self.f.gradient(x), self.tau)

    def max_step(self):
        return self.alpha

    def factor(self):
        return 1 - self.tau * self.rho


class Job(NamedTuple):
    """An instance, and how to sweep it. A method is given by its name or its class."""

    entry: str
    family: str
    parameters: dict
    methods: list
    options: SweepOptions
    seed: int = 0


class Results(NamedTuple):
    """The arguments of `Study.from_tables`."""

    instances: list
    tables: Tables


def run_jobs(jobs):
    """Sweep the instances. Each is named after its entry and its place in the list, such as "tv 6"."""
    results = Results([], Tables())
    for index, job in enumerate(jobs):
        instance = Instance(f"{job.entry} {index}", FAMILIES[job.family].configured(job.parameters), job.seed)
        results.instances.append(describe(instance) | {"group": job.entry})
        results.tables.estimates |= pictures(instance)
        for method in job.methods:
            method_class = METHODS[method] if isinstance(method, str) else method
            results.tables.extend(sweep_method(instance, method_class, job.options))
    assert not results.tables.rows["failures"]
    return results


def study_of(*jobs):
    return Study.from_tables(*run_jobs(jobs))


def draw(study, *kinds):
    """Return the drawings of some keys of `naming.KINDS` by name. The default is all but those of theory."""
    kinds = kinds or [*naming.SCOPES[naming.OVERVIEW], *naming.SCOPES[naming.ENTRY]]
    with paper_style(study):
        return {drawing.about.name: drawing for drawing in draw_kinds(study, kinds)}


def rows_of(table, instance, method):
    return table[(table.instance == instance) & (table.method == method)]


def iterations_per_digit(rates):
    """Compute it by another formula than the figures use."""
    return np.log(0.1) / np.log(rates.where(rates < 1))


def legend_labels(figure):
    return [text.get_text().strip() for text in figure.legends[0].texts]


def has_line(axes, x, y, method=None):
    """Return whether a line has exactly these points, and the method's colour and marker if one is given."""
    wanted = np.c_[x, y]
    assert np.isfinite(wanted).all(axis=1).any(), "a line without a visible point would prove nothing"
    lines = [line for ax in axes for line in ax.lines]
    if method is not None:
        look = appearance(method)
        lines = [
            line for line in lines if (line.get_color(), line.get_marker()) == (look.colour, look.marker)
        ]
    for line in lines:
        points = line.get_xydata()
        if points.shape == wanted.shape and np.allclose(points, wanted, rtol=1e-12, atol=0, equal_nan=True):
            return True
    return False

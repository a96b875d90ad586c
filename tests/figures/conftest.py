"""One small study with awkward names and a user's method, and its figures."""

import itertools
from importlib import import_module

import numpy as np
import pytest

from splitbench import Method, registry
from splitbench.experiment.sweeping import describe, pictures, sweep_method
from splitbench.experiment.tables import Tables
from splitbench.figures import naming
from splitbench.figures.toolkit import style
from splitbench.figures.toolkit.study_view import StudyView
from splitbench.model.family import Instance
from splitbench.storage.study import Study
from splitbench.summary import printed_names
from splitbench.summary.entries import slug
from splitbench.tuning.options import SweepOptions

METHODS, FAMILIES = registry.methods(), registry.families()
FIVE = [METHODS[name] for name in ("gd", "fbs", "fbs_swapped", "prs", "drs")]
ODD = "=$\\frac{a}$ ../<b>é"  # a formula, broken mathtext, a path and markup
KINDS = [kind for kind, (scope, *_) in naming.KINDS.items() if scope != "theory"]


class Own(Method):
    """A user's method, whose name Matplotlib would hide from a legend."""

    name = "_own$"
    needs = ("f.gradient", "g.prox")

    def step(self, x):
        return self.g.prox(x - self.tau * self.f.gradient(x), self.tau)

    def max_step(self):
        return self.alpha

    def factor(self):
        return 1 - self.tau * self.rho


def swept(entries):
    rows, tables = [], Tables()
    for index, (group, family, parameters, seed, kinds, plan) in enumerate(entries):
        instance = Instance(f"{group} {index}", FAMILIES[family].configured(parameters), seed)
        rows.append(describe(instance) | {"group": group})
        tables.estimates |= pictures(instance)
        for kind in kinds:
            tables.extend(sweep_method(instance, kind, plan))
    assert not tables.rows["failures"]
    return rows, tables


@pytest.fixture(scope="session")
def made():
    kinds = [METHODS[name] for name in ("fbs", "drs", "fista", "relaxed_prs")] + [Own]
    plan = SweepOptions(steps=3, max_iterations=400, relaxations=(0.75, 1.0), certify=1)
    lassos = [
        (ODD, "lasso", {"m": 12, "n": 6, "condition": condition}, seed, kinds, plan)
        for condition, seed in itertools.product((100, 5), range(3))
    ]
    tv = ("tv", "smooth_tv", {"n": 20, "mu": 0.1}, 0, FIVE, SweepOptions(steps=1, max_iterations=400))
    image = (
        "image",
        "smooth_tv",
        {"signal": "camera", "n": 6, "mu": 0.1},
        0,
        FIVE[:1],
        SweepOptions([0.1], 100),
    )
    return swept([*lassos, tv, image])


@pytest.fixture(scope="session")
def study(made):
    return Study.from_tables(*made)


def drawn(study, *kinds):
    cases = StudyView(study)
    places = [kind.rsplit(".", 1) for kind in kinds or KINDS]
    with style.paper(), printed_names.names_of(study):
        functions = (getattr(import_module(f"splitbench.figures.{module}"), name) for module, name in places)
        return {drawing.about.name: drawing for function in functions for drawing in function(cases)}


@pytest.fixture(scope="session")
def drawings(study):
    return drawn(study)


def odd(drawings, kind):
    return drawings[f"{kind}-{slug(ODD)}"]


def has_line(axes, x, y, method=None):
    """Whether a line has exactly these points, and the method's colour and marker."""
    for line in (line for ax in axes for line in ax.lines):
        look = style.look(method or "")
        if method and (line.get_color(), line.get_marker()) != (look.colour, look.marker):
            continue
        wanted = np.c_[x, y]
        points = line.get_xydata()
        if points.shape == wanted.shape and np.allclose(points, wanted, rtol=1e-12, atol=0, equal_nan=True):
            return True
    return False

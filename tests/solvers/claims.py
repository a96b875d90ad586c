"""The constants at which the methods' claims are tested, and a way to read those claims."""

import math

from splitbench.model.method import Progress
from splitbench.theory import Constants

# None of these is 1, so that a wrong power shows.
ALPHA = 0.8
BETA = 1.2
RHO = 0.25
GAMMA = 0.7
ALPHA_OF_SUM = 1 / (1 / ALPHA + 1 / BETA)  # This is the inverse Lipschitz constant of ∇f + ∇g.

# A guarantee is named by its quantity and its name.
VALUE = ("gap", "value")
GAP_DECREASES = ("gap", "gap_decreases")
DISTANCE = ("error", "distance")
BOUNDED = ("error", "bounded")
RESIDUAL = ("residual", "krasnoselskii_mann")
RESIDUAL_DECREASES = ("residual", "residual_decreases")
DISPLACEMENT = ("state.displacement", "displacement")

COMPOSITE = Constants(ALPHA, 0, 0)  # f is smooth and g is not.
NONSMOOTH = Constants(0, 0, 0)

METHODS_WITH_FACTOR = (
    "admm",
    "drs",
    "fbs",
    "fbs_swapped",
    "gd",
    "leveraged_prs",
    "ppa",
    "prs",
    "relaxed_prs",
)


def claims(method, k, /, radius=1.0, previous=math.nan, rounding=0.0, **state):
    """Return the method's bounds at iteration k, by quantity and name."""
    progress = Progress(k, radius, previous, rounding, state)
    return {(bound.quantity, bound.name): bound.at_most(progress) for bound in method.guarantees()}

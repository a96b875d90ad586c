"""The methods that have published factors, and classes of problems to try them on."""

import itertools
import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from splitbench import theory
from splitbench.theory import Constants

INF = math.inf


class Formulas(NamedTuple):
    """A method's published factor, its tight factor, and its published best step."""

    bound: Callable
    tight: Callable
    step: Callable


METHODS = {
    "gd": Formulas(theory.explicit_factor, theory.explicit_tight, theory.explicit_step),
    "fbs": Formulas(
        theory.forward_backward_factor, theory.forward_backward_factor, theory.forward_backward_step
    ),
    "fbs_swapped": Formulas(
        theory.backward_forward_factor, theory.backward_forward_factor, theory.backward_forward_step
    ),
    "prs": Formulas(theory.reflection_factor, theory.reflection_tight, theory.reflection_step),
    "drs": Formulas(
        theory.douglas_rachford_factor,
        partial(theory.reflection_tight, gamma=0.5),
        theory.douglas_rachford_step,
    ),
}


def log_uniform(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def random_class(rng, setting):
    """Draw constants with which every method has a factor at some steps."""
    alpha = log_uniform(rng, 1e-2, 1e2)
    beta = alpha * log_uniform(rng, 1e-2, 1e2)
    rho = log_uniform(rng, 1e-3, 1) / alpha
    return Constants(alpha, beta, rho, setting)


def edge_classes(setting):
    """Return classes in which a term is nonsmooth or affine, or f is a multiple of ‖x‖²."""
    alphas_and_rhos = [(0, 0.3), (2, 0.5), (49, 1 / 49), (1, 0.04)]
    betas = [0, 0.7, 30, INF]
    return [
        Constants(alpha, beta, rho, setting)
        for (alpha, rho), beta in itertools.product(alphas_and_rhos, betas)
    ]

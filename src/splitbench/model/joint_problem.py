"""Read f(x) + g(z) under Ax + Bz = c as a sum of terms in the joint unknown (x, z).

The constraint becomes one more summand, the indicator of {c} at Ax + Bz. `own_scale` can then judge each of
its rows, and each entry of x and z, as it does for any other sum. Only products with A and B are needed.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from splitbench.arrays import Array
from splitbench.functions import Box, Composed, Term
from splitbench.linalg.operators import Linear
from splitbench.model.own_scale import Inclusion
from splitbench.model.splitting import Coupling
from splitbench.model.summands import Sample, Summand


class JointProblem(NamedTuple):
    """The optimality conditions at one point (x, z), in the form that `OwnScales` takes."""

    smooth: list[Term]
    inclusions: list[Inclusion]
    point: Array


def joint_problem(coupling: Coupling, x: Array, f: Sample, g: Sample) -> JointProblem:
    """Return the conditions at x and at the point z of g's sample, from which the multiplier comes too."""
    z = g.point
    size = x.size + z.size
    select_x = Linear(sp.eye_array(x.size, size), norm=1.0)
    select_z = Linear(sp.eye_array(z.size, size, k=x.size), norm=1.0)

    smooth: list[Term] = []
    inclusions = []
    for sample, selection in ((f, select_x), (g, select_z)):
        if sample.term.offers("gradient"):
            smooth.append(Composed(sample.term, selection))
        else:
            inclusions.append(Inclusion(Summand(sample.term, selection), sample.point, sample.subgradient))

    A, B, c = coupling
    constraint = Summand(Box(c, c), _side_by_side(A, B))
    inclusions.append(Inclusion(constraint, c, coupling_multiplier(coupling, g)))
    return JointProblem(smooth, inclusions, np.concatenate([x, z]))


def coupling_multiplier(coupling: Coupling, g: Sample) -> Array:
    """Return the λ with −Bᵀλ ∈ ∂g(z). Unless B is a multiple of the identity, the sample must bring it."""
    if coupling.B.scale:
        return -g.subgradient / coupling.B.scale
    assert g.multiplier is not None
    return g.multiplier


def _side_by_side(A: Linear, B: Linear) -> Linear:
    """Return the map (x, z) ↦ Ax + Bz."""
    rows, split = A.shape
    operator = LinearOperator(
        (rows, split + B.shape[1]),
        matvec=lambda joint: A @ joint[:split] + B @ joint[split:],
        rmatvec=lambda y: np.concatenate([A.T @ y, B.T @ y]),
        dtype=float,
    )
    return Linear(operator)

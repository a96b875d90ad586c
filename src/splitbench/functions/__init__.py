"""Convex functions and monotone operators: the terms of a splitting.

Each is a `Term`, which offers some of a value, a gradient, a prox and a subgradient. The prox of h at x with
the step τ is the minimiser of h(u) + ‖u − x‖²/(2τ). A term also has two constants: `lipschitz`, which is
infinite if it is nonsmooth, and `convexity`, which is 0 unless its description says otherwise.
"""

from splitbench.functions.calculus import (
    Composed,
    Conjugate,
    MoreauEnvelope,
    PlusLinear,
    PlusSquaredDistance,
    SemiOrthogonal,
    SeparableSum,
    Translated,
)
from splitbench.functions.groups import GroupL2, SparseGroupL2
from splitbench.functions.losses import Hinge, KullbackLeibler, LogBarrier
from splitbench.functions.monotone import AffineOperator
from splitbench.functions.penalties import L1, Huber, L2Norm, LInfNorm, Logistic, PairedHuber, Support, Zero
from splitbench.functions.pooling import SortedL1, TotalVariation
from splitbench.functions.quadratic import LeastSquares, Quadratic, SquaredDistance
from splitbench.functions.sets import Affine, Ball, Box, HalfSpace, L1Ball, SecondOrderCone, Simplex, Subspace
from splitbench.functions.spectral import LogDet, Nuclear, NuclearBall, SemidefiniteCone
from splitbench.functions.term import Function, Scaled, Term

__all__ = [
    "L1",
    "Affine",
    "AffineOperator",
    "Ball",
    "Box",
    "Composed",
    "Conjugate",
    "Function",
    "GroupL2",
    "HalfSpace",
    "Hinge",
    "Huber",
    "KullbackLeibler",
    "L1Ball",
    "L2Norm",
    "LInfNorm",
    "LeastSquares",
    "LogBarrier",
    "LogDet",
    "Logistic",
    "MoreauEnvelope",
    "Nuclear",
    "NuclearBall",
    "PairedHuber",
    "PlusLinear",
    "PlusSquaredDistance",
    "Quadratic",
    "Scaled",
    "SecondOrderCone",
    "SemiOrthogonal",
    "SemidefiniteCone",
    "SeparableSum",
    "Simplex",
    "SortedL1",
    "SparseGroupL2",
    "SquaredDistance",
    "Subspace",
    "Support",
    "Term",
    "TotalVariation",
    "Translated",
    "Zero",
]

"""The interpolation conditions among the samples of a recursion, as linear forms in its Gram matrix.

Take two samples i and j of one term, with dx = xᵢ − xⱼ. Let w = u − μx be a subgradient of the term less
μ‖x‖²/2, with dw = wᵢ − wⱼ, and let fᵢ be the value of that difference. The solution is the sample 0, at which
x, w and f are zero. The conditions are:

smooth      fᵢ − fⱼ − ⟨wⱼ, dx⟩ − ‖dw‖²/(2(L − μ)) ≥ 0, for each ordered pair of a function's samples
monotone    ⟨dx, dw⟩ ≥ 0, for each pair of an operator's samples
cocoercive  ⟨L dx − du, du⟩ ≥ 0, in addition
lipschitz   ⟨L dx − du, L dx + du⟩ ≥ 0, in addition

Let the columns of X and U be the arguments of the products with K and Kᵀ, and let Y = KX and V = KᵀU. Then:

adjoint     XᵀV − YᵀU = 0, with a multiplier of either sign for each entry
norm        high² XᵀX − YᵀY ⪰ 0 and high² UᵀU − VᵀV ⪰ 0, each with a positive semidefinite multiplier
least       VᵀV − low² UᵀU ⪰ 0, likewise

Sources: Taylor, Hendrickx and Glineur, 2017, for functions; Ryu, Taylor, Bergeling and Giselsson, Operator
splitting performance estimation, 2020, for operators; Bousselmi, Hendrickx and Glineur, Interpolation
conditions for linear operators, 2024, for K.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from splitbench.arrays import Array
from splitbench.proofs.points import Point
from splitbench.proofs.programs.inequalities import Constraint
from splitbench.proofs.rational import power_of_two
from splitbench.proofs.recursion import ADJOINT, PRODUCT, PRODUCTS, Recursion, Sample, Tape

SOLUTION = 0  # This is the number of the solution among the samples.
OF_OPERATOR = ("adjoint", "norm", "least")  # These are the kinds of the conditions on K.

# An input whose greatest coefficient in a call is within this factor of 1 is not rescaled. The value is
# empirical: the solver copes with that much, and most methods then keep their own inputs.
WELL_SCALED = 100


def inner_product(a: Array, b: Array) -> Array:
    """Return the symmetric matrix M for which ⟨a, b⟩ = trace(MG), where G is the Gram matrix."""
    product = np.outer(a, b)
    return (product + product.T) / 2


class GramBasis(Tape):
    """A tape whose unknown vectors are the basis of the Gram matrix.

    They are scaled to be of about the same size whatever the constants, which keeps the program well
    conditioned.
    """

    def __init__(self, recursion: Recursion) -> None:
        super().__init__(recursion.setting, recursion.terms, recursion.operator)
        self.inputs = [self.unknown() / _input_scale(recursion, i) for i in range(recursion.inputs)]

    def new_output(self, term: int, step: Fraction, v: Point) -> Point:
        """Split the output into the part that strong convexity accounts for, and an unknown rest."""
        if self.operator and term in PRODUCTS:
            return self.unknown() * power_of_two(self.operator.high)
        least, greatest = self.terms[term].gains(step)
        if least == greatest:
            return v * least
        return v * least + self.unknown() * power_of_two(greatest - least)

    def coordinates(self, points: Sequence[Point]) -> Array:
        """Return the coefficients of the points in floats, with a row for each point."""
        return np.array([self.row(point) for point in points], dtype=float)

    def has_conditions(self, sample: Sample) -> bool:
        return sample.term in PRODUCTS or not self.terms[sample.term].is_known

    def has_value(self, sample: Sample) -> bool:
        """Return whether the sample has an unknown function value."""
        return self.setting == "smooth" and sample.term not in PRODUCTS and self.has_conditions(sample)


def _input_scale(recursion: Recursion, index: int) -> Fraction:
    """Return the divisor with which an input moves a call by about 1. A dual variable may need one."""
    influence = max((abs(call.at[index]) for call in recursion.calls), default=0)
    if influence == 0 or 1 / WELL_SCALED < influence < WELL_SCALED:
        return Fraction(1)
    return power_of_two(influence)


class Condition(NamedTuple):
    """The name of an interpolation condition: its kind, and the numbers of its two samples."""

    kind: str
    i: int
    j: int


class InterpolationConditions:
    """All conditions among the samples that a tape holds at this moment.

    In a proof, the function values must cancel. We use that to eliminate, for each sample j, the multiplier
    of the condition (0, j). The other multipliers are free, and are unknowns of the program.

    Attributes:
        free: the conditions whose multipliers are unknowns.
        eliminated: the conditions (0, j).
        forms: the quadratic part of each condition as a matrix, the free ones first.
        norms: the norm of each form. An unknown is a multiplier times this norm.
        call_count: how many calls the tape held.
    """

    def __init__(self, basis: GramBasis) -> None:
        self._size = len(basis.unknowns)
        self.call_count = len(basis.calls)
        forms: dict[Condition, Array] = {}
        for term in range(len(basis.terms)):
            forms.update(_conditions_of(basis, term))
        forms.update(_conditions_of_operator(basis))
        self._products = [[sample.number for sample in basis.samples_of(term)] for term in PRODUCTS]
        self.free = [condition for condition in forms if condition.i != SOLUTION]
        self.eliminated = [condition for condition in forms if condition.i == SOLUTION]
        ordered = [forms[condition] for condition in self.free + self.eliminated]
        self.forms = np.array(ordered).reshape(-1, self._size, self._size)
        self.norms = np.linalg.norm(self.forms, axis=(1, 2))
        self.norms[self.norms == 0] = 1

    def imply_nonnegative(self, forms: Array, values: Array) -> Constraint:
        """Return the constraint under which the conditions imply that an expression is nonnegative.

        The expression is linear in some unknowns, and affine in p. `forms[power of p, unknown]` is the matrix
        of its quadratic part, and `values[power of p, unknown, sample]` the coefficient of a function value.
        The constraint is over those unknowns, and then the free multipliers. Its rows say that all
        multipliers are positive, and its block that the remainder is positive definite.
        """
        unknowns = forms.shape[1]
        free = len(self.free)
        free_norms = self.norms[:free]
        # This holds each multiplier as a linear function, by power of p, condition and unknown.
        multipliers = np.zeros((2, len(self.forms), unknowns + free))
        multipliers[0, :free, unknowns:] = np.diag(1 / free_norms)
        for row, condition in enumerate(self.eliminated, start=free):
            signs = [_coefficient_of_value(other, condition.j) for other in self.free]
            multipliers[:, row, :unknowns] = -values[:, :, condition.j]
            multipliers[0, row, unknowns:] = signs / free_norms

        remainder = -np.tensordot(multipliers, self.forms, (1, 0))
        remainder[:, :unknowns] += forms[..., : self._size, : self._size]
        is_scalar = [condition.kind not in OF_OPERATOR for condition in self.free + self.eliminated]
        rows = (multipliers * self.norms[:, None])[:, is_scalar]
        return Constraint(rows, [remainder, *self._matrix_multipliers(multipliers)])

    def _matrix_multipliers(self, multipliers: Array) -> Iterator[Array]:
        """Yield the blocks which say that the multipliers of `norm` and of `least` are positive definite."""
        for kind, numbers in itertools.product(("norm", "least"), self._products):
            block = np.zeros((2, multipliers.shape[2], len(numbers), len(numbers)))
            for row, condition in enumerate(self.free):
                if condition.kind == kind and condition.i in numbers:
                    a, b = np.eye(len(numbers))[[numbers.index(condition.i), numbers.index(condition.j)]]
                    block += multipliers[:, row, :, None, None] * inner_product(a, b)
            if block.any():
                yield block / np.abs(block).max()


def _coefficient_of_value(condition: Condition, sample: int) -> int:
    if sample == condition.i:
        return 1
    if sample == condition.j:
        return -1
    return 0


def _conditions_of(basis: GramBasis, term: int) -> Iterator[tuple[Condition, Array]]:
    """Yield the conditions of one term, each with the matrix of its quadratic part."""
    curvature = basis.terms[term]
    if curvature.is_known:
        return
    mu, L = curvature.as_floats()
    spread = math.inf if curvature.L is None else float(curvature.L - curvature.mu)

    x_and_w = {}
    for sample in basis.samples_of(term):
        x_and_w[sample.number] = basis.coordinates([sample.x, sample.u - sample.x * curvature.mu])
    x_and_w[SOLUTION] = np.zeros((2, len(basis.unknowns)))

    for i, j in itertools.permutations(x_and_w, 2):
        dx, dw = x_and_w[i] - x_and_w[j]
        if basis.setting == "smooth":
            w_j = x_and_w[j][1]
            yield Condition("smooth", i, j), -inner_product(w_j, dx) - np.outer(dw, dw) / (2 * spread)
        elif i > j:
            yield Condition("monotone", i, j), inner_product(dx, dw)
            if math.isfinite(L):
                du = mu * dx + dw
                second_factor = du + (L * dx if basis.setting == "lipschitz" else 0)
                yield Condition(basis.setting, i, j), inner_product(spread * dx - dw, second_factor)


def _conditions_of_operator(basis: GramBasis) -> Iterator[tuple[Condition, Array]]:
    """Yield the entries of the conditions on K, each with its matrix."""
    if basis.operator is None:
        return
    low, high, _ = basis.operator
    products, adjoints = (
        {sample.number: basis.coordinates([sample.x, sample.u]) for sample in basis.samples_of(term)}
        for term in (PRODUCT, ADJOINT)
    )
    for (i, (x, y)), (j, (u, v)) in itertools.product(products.items(), adjoints.items()):
        yield Condition("adjoint", i, j), inner_product(x, v) - inner_product(y, u)
    for samples in (products, adjoints):
        for (i, a), (j, b) in itertools.combinations_with_replacement(samples.items(), 2):
            arguments = inner_product(a[0], b[0])
            images = inner_product(a[1], b[1])
            yield Condition("norm", i, j), high**2 * arguments - images
            if low and samples is adjoints:
                yield Condition("least", i, j), images - low**2 * arguments

"""The program for a goal of the form after ≤ p · before, where `before` is a squared distance.

`after` is a squared length, and p the square of the bound; or it is the gap F(x) − F*, and p the bound times
the unit of the terms. The first unknown multiplies the whole inequality, and the others are the free
multipliers.
"""

from fractions import Fraction

import numpy as np

from splitbench.arrays import Array
from splitbench.proofs.errors import OutOfReachError
from splitbench.proofs.lemmas import Goal
from splitbench.proofs.points import Point
from splitbench.proofs.programs.inequalities import join
from splitbench.proofs.programs.interpolation import GramBasis, InterpolationConditions
from splitbench.proofs.rational import power_of_two
from splitbench.proofs.recursion import GRADIENT

# This limits the size of the Gram matrix, since the time of a solve grows like its sixth power.
MOST_VECTORS = 90


class BoundProgram:
    """The program for one goal.

    `regularisation` adds that share of the inputs' squared norm to `before`. This keeps p finite when we seek
    a bad problem, and must be 0 when we seek a proof.

    Attributes:
        means: if the goal is a gap, the weights for each term, by sample, of the function values whose mean
            bounds the term at x.
        value_weights: the same weights of all terms together, for the values that are unknown.
        scale: the power of two by which the inequality is divided.
    """

    def __init__(self, goal: Goal, regularisation: float = 0.0) -> None:
        self.goal = goal
        self.basis = basis = GramBasis(goal.recursion)
        state, bounded = goal.before_and_after(basis, basis.inputs)

        self.means: list[dict[int, Fraction]] = []
        if goal.kind == "gap":
            self.means = [self._mean_for(term, bounded[0]) for term in range(len(basis.terms))]
        self.value_weights: dict[int, Fraction] = {}
        for mean in self.means:
            for number, weight in mean.items():
                if basis.has_value(basis.calls[number - 1]):
                    self.value_weights[number] = weight

        if self.size > MOST_VECTORS:
            raise OutOfReachError(f"it needs {self.size} unknown vectors, and the limit is {MOST_VECTORS}")
        self.conditions = InterpolationConditions(basis)

        state_rows = basis.coordinates(state)
        before = state_rows.T @ np.array(goal.metric, dtype=float) @ state_rows
        self.scale = float(power_of_two(np.abs(before).max() or 1))
        inputs = goal.recursion.inputs
        before[:inputs, :inputs] += regularisation * self.scale * np.eye(inputs)

        # These hold p · before − after, by power of p.
        bounded_rows = basis.coordinates(bounded)
        forms = np.array([[-bounded_rows.T @ self._form_of_after() @ bounded_rows], [before]])
        values = np.zeros((2, 1, len(basis.calls) + 1))
        for number, weight in self.value_weights.items():
            values[0, 0, number] = -weight
        constraint = self.conditions.imply_nonnegative(forms / self.scale, values / self.scale)
        self.system = join(1, [constraint], positive=[0])

    @property
    def size(self) -> int:
        """The number of rows of the Gram matrix."""
        return len(self.basis.unknowns)

    def _form_of_after(self) -> Array:
        """Return the quadratic part of `after`. A gap has one since the values leave out μ‖x‖²/2."""
        if self.goal.kind == "gap":
            convexity = sum(term.mu for term in self.basis.terms)
            return np.array([[convexity / 2]], dtype=float)
        return np.array(self.goal.measure or self.goal.metric, dtype=float)

    def _mean_for(self, term: int, x: Point) -> dict[int, Fraction]:
        """Return weights, by sample, of function values whose sum bounds the term at x.

        A smooth term is sampled at x itself. A nonsmooth one is bounded by convexity, for which x must be a
        mean of its sampled points and the solution.
        """
        basis = self.basis
        if basis.terms[term].L is None:
            return basis.mean_weights(term, x)
        sample = basis.find(term, GRADIENT, x)
        if sample is None:
            basis.call(term, GRADIENT, x)
            sample = basis.calls[-1]
        return {sample.number: Fraction(1)}

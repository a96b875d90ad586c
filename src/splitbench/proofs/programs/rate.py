"""The program for a Lyapunov function V, with V ≥ ‖state‖² and V⁺ ≤ pV. It proves the rate √p.

V is a quadratic form in the state and in the oracles' outputs during the next `history` iterations, plus a
linear form in the function values at those calls. V⁺ is the same function one iteration later.

Sources: Taylor, Van Scoy and Lessard, Lyapunov functions for first-order methods, ICML, 2018; Upadhyaya,
Banert, Taylor and Giselsson, Automated tight Lyapunov analysis for first-order methods, 2025.
"""

import itertools
from typing import NamedTuple

import numpy as np

from splitbench.arrays import Array
from splitbench.proofs.programs.inequalities import Inequalities, join
from splitbench.proofs.programs.interpolation import GramBasis, InterpolationConditions, inner_product
from splitbench.proofs.rational import as_array, invert_lower_triangular
from splitbench.proofs.recursion import Recursion, Sample


class ValuePair(NamedTuple):
    """The number of a sample whose function value is in V, and that of the sample in its place in V⁺."""

    now: int
    later: int


class RateProgram:
    """The program for one step of a stationary method.

    Its unknowns are, in this order, the entries of V's quadratic form, the weights of V's function values,
    the free multipliers of `positivity`, and those of `decrease`. The quadratic form is sought in the Gram
    basis, where it is well scaled. We require only V > 0, since rounding.py can then scale V up.

    Attributes:
        positivity: the conditions that are to imply V > 0.
        decrease: the conditions that are to imply V⁺ ≤ pV. They cover one more iteration.
        arguments: the places of V's vectors among the state and the outputs of all calls.
        to_basis: the exact matrix that gives the Gram basis from V's vectors.
        entries: the pair of indices (i, j), with i ≤ j, for each unknown of the quadratic form.
        value_pairs: the samples for each weight of a function value.
    """

    def __init__(self, step: Recursion, history: int = 1) -> None:
        self.step = step
        self.history = history
        self.basis = basis = GramBasis(step)

        next_state = step.run(basis, basis.inputs)
        state = next_state
        for _ in range(history - 1):
            state = step.run(basis, state)
        self.positivity = InterpolationConditions(basis)
        samples = [sample for sample in basis.samples if basis.has_conditions(sample)]
        step.run(basis, state)
        self.decrease = InterpolationConditions(basis)

        self.arguments = [*range(step.inputs), *(step.inputs + sample.number - 1 for sample in samples)]
        vectors_now = [*basis.inputs, *(sample.output for sample in samples)]
        vectors_later = [*next_state, *(self._one_iteration_later(sample).output for sample in samples)]
        size = len(vectors_now)
        self.to_basis = invert_lower_triangular(as_array(basis.row(point, size) for point in vectors_now))
        basis_later = self.to_basis @ as_array(basis.row(point) for point in vectors_later)

        self.entries = list(itertools.combinations_with_replacement(range(size), 2))
        self.value_pairs = [
            ValuePair(sample.number, self._one_iteration_later(sample).number)
            for sample in samples
            if basis.has_value(sample)
        ]
        self._decrease_forms = self._forms_of_decrease(basis_later.astype(float))
        self.system = self._inequalities()

    def _one_iteration_later(self, sample: Sample) -> Sample:
        return self.basis.calls[sample.number - 1 + len(self.step.calls)]

    def _forms_of_decrease(self, basis_later: Array) -> tuple[Array, Array]:
        """Return pV − V⁺. `basis_later` has a row for what replaces each basis vector of V in V⁺."""
        basis_now = np.eye(*basis_later.shape)
        size = basis_later.shape[1]
        unknowns = len(self.entries) + len(self.value_pairs)

        # These hold pV − V⁺, by power of p and unknown.
        forms = np.zeros((2, unknowns, size, size))
        values = np.zeros((2, unknowns, len(self.basis.calls) + 1))
        for unknown, (i, j) in enumerate(self.entries):
            forms[0, unknown] = -inner_product(basis_later[i], basis_later[j])
            forms[1, unknown] = inner_product(basis_now[i], basis_now[j])
        for unknown, pair in enumerate(self.value_pairs, start=len(self.entries)):
            values[0, unknown, pair.later] = -1
            values[1, unknown, pair.now] = 1
        return forms, values

    def _inequalities(self) -> Inequalities:
        forms, values = self._decrease_forms
        unknowns = forms.shape[1]
        positivity = self.positivity.imply_nonnegative(_coefficient_of_p(forms), _coefficient_of_p(values))
        decrease = self.decrease.imply_nonnegative(forms, values)
        system = join(unknowns, [positivity, decrease])
        if system.rows.size:
            return system
        # No term has conditions, but the solver needs a row. So we add that V has a positive trace.
        trace = [[float(i == j) for i, j in self.entries]]
        return system._replace(rows=np.array([trace, np.zeros_like(trace)]))

    def with_constant(self, squared_rate: float | None, squared_constant: float | None) -> Inequalities:
        """Return the system for y₀‖state‖² ≤ V ≤ C² y₀‖state‖² and V⁺ ≤ r²V. The one that is None is p.

        The unknowns are those of V, then y₀, and the free multipliers of these three in the order of
        `positivity`, `decrease`, and `positivity` again.
        """
        state = self.basis.coordinates(self.basis.inputs)
        forms, values = (np.insert(part, part.shape[1], 0, axis=1) for part in self._decrease_forms)
        lyapunov = _coefficient_of_p(forms)
        lyapunov_values = _coefficient_of_p(values)
        squared_norm = np.zeros_like(forms)
        squared_norm[0, -1] = state.T @ state

        lower = self.positivity.imply_nonnegative(lyapunov - squared_norm, lyapunov_values)
        decrease = self.decrease.imply_nonnegative(_at(forms, squared_rate), _at(values, squared_rate))
        times_p = squared_norm[::-1]
        upper = self.positivity.imply_nonnegative(_at(times_p, squared_constant) - lyapunov, -lyapunov_values)
        count = forms.shape[1]
        return join(count, [lower, decrease, upper], positive=[count - 1])


def _at(expression: Array, p: float | None) -> Array:
    """Turn a + pb into a constant, if p is given."""
    if p is None:
        return expression
    return np.array([expression[0] + p * expression[1], np.zeros_like(expression[1])])


def _coefficient_of_p(expression: Array) -> Array:
    """Turn a + pb into b + p · 0. That takes pV − V⁺ to V."""
    return np.array([expression[1], np.zeros_like(expression[1])])

"""The program for a lemma whose coefficients depend on some variables, on one box of them.

Each unknown of the proof is a polynomial of a low degree in each variable. Each requirement is then a matrix
of polynomials, which is positive definite on the box if all its Bernstein coefficients are. That is one
semidefinite program. Without variables, the box is a point, and there is one coefficient.

The equations of the requirements must hold exactly. They do not depend on the box, so we solve them once, in
fractions, and the solver in floats only chooses a combination of their solutions.
"""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import cache
from typing import Any

import numpy as np

from splitbench.arrays import Array
from splitbench.proofs.checker import ONE, Box, Number, Ratio, add, times
from splitbench.proofs.lemmas import text
from splitbench.proofs.programs.elimination import null_space
from splitbench.proofs.programs.inequalities import Inequalities
from splitbench.proofs.programs.interpolation import inner_product
from splitbench.proofs.programs.requirements import (
    LEVEL,
    UNIT,
    Matrix,
    Requirements,
    Unknown,
    common_denominator,
    polynomial_of,
)
from splitbench.proofs.variables import value_at

LEVEL_DEGREE = 2  # A level that varies has at most this degree in each variable.

Monomial = tuple[str, ...]


class PolynomialProgram:
    """The program for some requirements.

    `inside` is a point of the range, which names the variables. `degree` is that of the unknowns in each.
    If `level_varies`, the level may be a polynomial, and not only a number.

    Attributes:
        frames: how the checker is to test each matrix, as a lemma states it.
        rows: the unknowns that must be positive, in the order of the rows at a point.
    """

    def __init__(
        self,
        requirements: Requirements,
        inside: Mapping[str, Fraction],
        degree: int = 1,
        level_varies: bool = False,
    ) -> None:
        self.requirements = requirements
        self._variables = list(inside)
        self._degree = degree
        powers = itertools.product(range(degree + 1), repeat=len(inside))
        self._monomials = [
            tuple(sorted(itertools.chain(*([v] * e for v, e in zip(inside, p, strict=True))))) for p in powers
        ]
        self._solutions = self._solve_equations()

        # This holds the solutions in floats, by unknown, solution and monomial.
        self._place = {unknown: place for place, unknown in enumerate(requirements.unknowns)}
        self._basis = np.zeros((len(self._place), len(self._solutions), len(self._monomials)))
        for column, solution in enumerate(self._solutions.values()):
            for (unknown, monomial), value in solution.items():
                self._basis[self._place[unknown], column, self._monomials.index(monomial)] = value
        self.rows = [UNIT, *(key for key in requirements.nonnegative if self._basis[self._place[key]].any())]

        self.frames: dict[str, dict[str, Any]] = {}
        self._tensors: dict[str, tuple[list[Monomial], Array]] = {}
        self._scales: dict[str, Number] = {}
        for label, matrix in requirements.matrices.items():
            sign = 1 if value_at(matrix.scale, inside) > 0 else -1
            monomials, tensor = self._as_tensor(matrix)
            self._tensors[label] = (monomials, sign * tensor)
            self._scales[label] = sign * matrix.scale
            self.frames[label] = {
                "scale": text(sign * matrix.scale),
                "degrees": self._degrees_of(matrix, LEVEL_DEGREE if level_varies else 0),
                "kernel": [
                    [pivot, [[k, text(c)] for k, c in z.items()]] for pivot, z in matrix.kernel.items()
                ],
            }

    @property
    def is_possible(self) -> bool:
        """Whether the equations have a solution at all."""
        return (UNIT, ()) in self._solutions

    def _solve_equations(self) -> dict[tuple[Unknown, Monomial], dict[tuple[Unknown, Monomial], Fraction]]:
        """Return a basis of the coefficients of the unknowns with which each equation holds identically."""

        def monomials_of(unknown: Unknown) -> list[Monomial]:
            return [()] if unknown in (UNIT, LEVEL) else self._monomials

        identities: dict[Any, dict[Any, Fraction]] = defaultdict(dict)
        for index, equation in enumerate(self.requirements.equations):
            scale = common_denominator(equation.values())
            for unknown, coefficient in equation.items():
                polynomial = polynomial_of(scale * coefficient)
                for monomial in monomials_of(unknown):
                    for product, value in times(polynomial, {monomial: ONE}).items():
                        identities[index, product][unknown, monomial] = value
        names = [(unknown, m) for unknown in self.requirements.unknowns for m in monomials_of(unknown)]
        return null_space(identities.values(), names)

    def _as_tensor(self, matrix: Matrix) -> tuple[list[Monomial], Array]:
        """Return the monomials of a matrix, and its coefficients by unknown, row, column and monomial."""
        size = len(matrix.names)
        by_monomial: dict[Monomial, Array] = defaultdict(lambda: np.zeros((len(self._place), size, size)))
        for unknown, form in matrix.forms.items():
            for key, coefficient in form.items():
                i, j = map(matrix.names.index, key)
                for monomial, value in polynomial_of(coefficient).items():
                    by_monomial[monomial][self._place[unknown], i, j] += float(value) / 2
                    by_monomial[monomial][self._place[unknown], j, i] += float(value) / 2
        by_monomial[()] += 0  # This makes sure that there is a monomial.
        return list(by_monomial), np.stack(list(by_monomial.values()), axis=-1)

    def _degrees_of(self, matrix: Matrix, level_degree: int) -> dict[str, int]:
        own_degrees = {UNIT: 0, LEVEL: level_degree}
        terms = [(polynomial_of(matrix.scale), level_degree)]
        for unknown, form in matrix.forms.items():
            terms += [(polynomial_of(c), own_degrees.get(unknown, self._degree)) for c in form.values()]
        return {
            name: max(monomial.count(name) + own for polynomial, own in terms for monomial in polynomial)
            for name in self._variables
        }

    def system(self, box: Box, level: Number | None, others: Sequence[Number] = ()) -> Inequalities:
        """Return the inequalities on a box, for the level p · `level`. If that is None, it is an unknown.

        The proof need hold only where none of the `others` exceeds the level. For each of them there is one
        more unknown matrix, the multiplier of that condition.
        """
        names = self.requirements.matrices["multipliers"].names if others else []
        identity = np.eye(len(names))
        pairs = itertools.combinations_with_replacement(identity, 2)
        cut_entries = np.array([inner_product(a, b) for a, b in pairs])
        count = len(self._solutions)
        total = count + len(others) * len(cut_entries)
        cuts = [
            slice(count + i * len(cut_entries), count + (i + 1) * len(cut_entries))
            for i in range(len(others))
        ]

        blocks = []
        for label, (monomials, tensor) in self._tensors.items():
            if not tensor.size:
                continue
            grid = _Grid(box, self.frames[label]["degrees"])
            forms = tensor @ grid.monomials(monomials)
            unknowns = self._basis @ grid.monomials(self._monomials)
            values = np.zeros((2, total, grid.size, *tensor.shape[1:3]))
            if level is not None:
                unknowns[self._place[LEVEL]] = 0
                values[1, 0] = np.moveaxis(forms[self._place[LEVEL]] * grid.values(level), -1, 0)
            values[0, :count] = np.einsum("utn,uijn->tnij", unknowns, forms, optimize=True)
            for cut, other in zip(cuts, others, strict=True) if label == "multipliers" else ():
                weights = grid.values(self._scales[label] * (other - level))
                values[0, cut] = cut_entries[:, None] * weights[:, None, None] / _size_of(other - level, box)
            values /= np.abs(grid.values(self._scales[label])).max()
            blocks += list(np.einsum("bn,ptnij->bptij", grid.to_bernstein, values, optimize=True))
        for cut in cuts:
            blocks.append(np.zeros((2, total, len(names), len(names))))
            blocks[-1][0, cut] = cut_entries

        grid = _Grid(box, dict.fromkeys(box, self._degree))
        unknowns = self._basis[[self._place[key] for key in self.rows]] @ grid.monomials(self._monomials)
        rows = np.zeros((2, len(self.rows) * grid.size, total))
        rows[0, :, :count] = np.einsum("bn,utn->ubt", grid.to_bernstein, unknowns).reshape(-1, count)
        return Inequalities(rows, blocks)

    def proof(
        self, y: Array, box: Box, level: Number | None, others: Sequence[Number] = ()
    ) -> dict[str, Any]:
        """Return the proof, in fractions, that a solution of `system` stands for."""
        weights, for_cuts = np.split(y / y[0], [len(self._solutions)])
        coefficients = add(*zip(map(Fraction, weights), self._solutions.values(), strict=True))
        polynomials: dict[Unknown, dict[Monomial, Fraction]] = defaultdict(dict)
        for (unknown, monomial), value in coefficients.items():
            polynomials[unknown][monomial] = value
        texts = {unknown: text(Ratio(polynomial)) for unknown, polynomial in polynomials.items()}

        proof = self.requirements.functions(texts)
        for name in self.requirements.expression_names:
            proof[name] = [
                [*unknown[1:], texts[unknown]]
                for unknown in self._place
                if unknown[0] == name and unknown in texts
            ]
        if box:
            proof["level"] = texts.get(LEVEL, "0") if level is None else text(level)
        if others:
            pairs = list(
                itertools.combinations_with_replacement(self.requirements.matrices["multipliers"].names, 2)
            )
            proof["cuts"] = [
                [
                    [*pair, str(Fraction(weight / _size_of(other - level, box)))]
                    for pair, weight in zip(pairs, own, strict=True)
                ]
                for other, own in zip(others, np.split(for_cuts, len(others)), strict=True)
            ]
        return proof


def _size_of(polynomial: Number, box: Box) -> float:
    return float(np.abs(_Grid(box, dict.fromkeys(box, LEVEL_DEGREE)).values(polynomial)).max()) or 1.0


class _Grid:
    """As many evenly spaced points of a box as determine a polynomial of these degrees."""

    def __init__(self, box: Box, degrees: Mapping[str, int]) -> None:
        counts = {name: degrees[name] + 1 if low < high else 1 for name, (low, high) in box.items()}
        axes = [np.linspace(float(low), float(high), counts[name]) for name, (low, high) in box.items()]
        self._points = {
            name: axis.ravel() for name, axis in zip(box, np.meshgrid(*axes, indexing="ij"), strict=True)
        }
        self.size = math.prod(counts.values())
        # This matrix takes the values at the points to the Bernstein coefficients.
        self.to_bernstein: Any = np.ones((1, 1))
        for count in counts.values():
            self.to_bernstein = np.kron(self.to_bernstein, _to_bernstein(count))

    def monomials(self, monomials: Sequence[Monomial]) -> Array:
        ones = np.ones(self.size)
        return np.array([math.prod((self._points[name] for name in m), start=ones) for m in monomials])

    def values(self, polynomial: Number) -> Array:
        terms = {(): Fraction(0)} | polynomial_of(polynomial)
        return np.array(list(terms.values()), dtype=float) @ self.monomials(list(terms))


@cache
def _to_bernstein(count: int) -> Array:
    t = np.linspace(0, 1, count)
    degree = count - 1
    basis = [math.comb(degree, i) * t**i * (1 - t) ** (degree - i) for i in range(count)]
    return np.linalg.inv(np.transpose(basis))

"""Find the factor of one iteration in closed form, with a proof that can be followed by hand.

For a method with one vector of state, the slowest problem is often a sum of quadratics on the line, each with
its least or its greatest curvature. Its gain r is a rational function. Let w hold its state and the outputs
of its calls. With d the method's distance from the fixed point, let

    S = r² d(state)² − d(next state)² − Σ λᵢ · (the interpolation inequalities of call i and the solution).

A proof of this form that is tight has S positive semidefinite and zero at w. So Sw = 0, which gives the
multipliers λ. Completing squares in S then gives its weights. The formula is proved wherever the multipliers
and these weights are nonnegative, and it is tight there since a problem attains it.

Vectors and forms are those of checker.py: the unknown −1 is the state, and the unknown i is the output of
call i. The variables are named as in a method: tau, gamma, alpha, beta, rho and its parameters.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from typing import Any

import sympy

from splitbench.proofs.checker import (
    ONE,
    ZERO,
    Form,
    Number,
    Statement,
    Unrolling,
    Vector,
    add,
    applied,
    inner,
    number,
)
from splitbench.proofs.errors import OutOfReachError
from splitbench.proofs.lemmas import Lemma, is_proved, text
from splitbench.proofs.problem_class import Subject
from splitbench.proofs.programs.elimination import dot, null_space
from splitbench.proofs.tracing import goals
from splitbench.proofs.tracing.model import MethodModel
from splitbench.proofs.variables import math_on_stand_ins, value_at

CONSTANTS = ("alpha", "beta", "rho")
POSITIVE = ("tau", "gamma", *CONSTANTS)
DECREASE = 0  # Among the parts of S, this is the key of r² d(state)² − d(next state)².
NUDGE = Fraction(1, 10**9)  # On the border of two formulas, a sign is read at a point this far to one side.


def with_symbols(subject: Subject) -> Subject:
    """Return the subject with a variable for each number, except for constants that are 0 or infinite."""
    point = {
        name: Fraction(value)
        for name, value in subject.values().items()
        if isinstance(value, float) and (name not in CONSTANTS or 0 < value < math.inf)
    }
    return subject.on(replace(subject.problems, is_scaled=False)).exactly(point)


def statement_for(subject: Subject) -> Lemma:
    """Return the lemma without its formula and its proof, for a subject with symbols."""
    with math_on_stand_ins():
        goal, names = goals.one_step(MethodModel(subject))
    if goal.recursion.inputs > 1 or goal.recursion.operator or subject.problems.setting != "smooth":
        raise OutOfReachError("one is sought only for a state of one vector, for functions, and for K = I")
    return goal.statement() | {"state": names, "class": subject.stated_class()}


def find_formula(subject: Subject) -> tuple[dict[str, Any], Lemma]:
    """Return the formula and where it holds, as text for SymPy, and its lemma. Raise if none is found."""
    symbolic = with_symbols(subject)
    assert symbolic.branch is not None
    lemma = statement_for(symbolic)
    statement = Statement({}, lemma)
    for w in _quadratic_problems(statement.run):
        for side in (-1, 1):
            hypotheses = _Hypotheses(symbolic.branch.point, side)
            proof = _proof_through(statement, w, hypotheses)
            if proof is None:
                continue
            # The class must be consistent, and the method's code must take the branches that were traced.
            conditions = [hypotheses.nonnegative(value) for value, _, _ in statement.run.signs]
            conditions += [
                hypotheses.nonnegative(value, strict) for (_, strict), value in symbolic.branch.signs.items()
            ]
            if None in conditions:
                continue
            found = lemma | proof | {"kind": "formula", "where": list(hypotheses.is_strict)}
            if is_proved(found):
                return {
                    "rate": hypotheses.as_quotient(number(proof["bound"])),
                    "where": hypotheses.inequalities(),
                }, found
    raise OutOfReachError("at this point, no quadratics on the line give a tight proof")


def expression(stated: str) -> Any:
    """Return a number of a certificate as an expression of SymPy, without evaluating any of its text."""

    def polynomial(terms: Any) -> Any:
        return sum(sympy.Rational(c) * math.prod(map(sympy.Symbol, monomial)) for monomial, c in terms)

    value = number(stated)
    if isinstance(value, Fraction):
        return sympy.Rational(value)
    return polynomial(value.numerator.items()) / math.prod(map(polynomial, value.factors.elements()))


def _quadratic_problems(run: Unrolling) -> Iterator[Vector]:
    """Yield w for each choice of the least or the greatest curvature of every term."""
    for curvatures in itertools.product(*run.terms):
        w: Vector = {-1: ONE}
        for name, (call, stated) in enumerate(zip(run.calls, run.recursion["calls"], strict=True), start=1):
            is_new = call.u == {name: ONE}
            if is_new:  # A step of 0 is a gradient, and a curvature of None is infinite.
                step = number(stated["step"])
                curvature = curvatures[int(call.term)]
                gain = 1 / step if curvature is None else curvature / (1 + step * curvature)
                w[name] = gain * dot(add((1, call.x), (step, call.u)), w)
        yield w


def _proof_through(statement: Statement, w: Vector, hypotheses: _Hypotheses) -> dict[str, Any] | None:
    """Return the proof that is tight at w, unless one of its weights is negative at the point."""
    run = statement.run
    (next_state,) = Unrolling(statement.lemma["class"], run.recursion).iterate(run.inputs)
    gain = dot(next_state, w)
    rate = gain if value_at(gain, hypotheses.point) >= 0 else -gain

    # The two conditions between a call and the solution get the same multiplier, so their values cancel.
    calls = sorted(w.keys() - {-1})
    (decrease,) = statement.expressions({}, rate * rate).values()
    forms = {DECREASE: decrease}
    forms |= {i: run.remainder({}, [["smooth", i, 0, "1"], ["smooth", 0, i, "1"]]) for i in calls}
    products = {i: applied(form, w) for i, form in forms.items()}
    equations = [{i: product[name] for i, product in products.items() if name in product} for name in w]
    # We take the solution in which the decrease has the weight 1, and any free multiplier is 0.
    multipliers = null_space(equations, list(forms)).get(DECREASE)
    if multipliers is None:
        return None
    multipliers = {i: _simplified(value) for i, value in multipliers.items()}
    squares = _squares(add(*((multiplier, forms[i]) for i, multiplier in multipliers.items())))
    if squares is None:
        return None

    names = [-1, *range(1, len(run.calls) + 1)]
    proof: dict[str, Any] = {"bound": hypotheses.nonnegative(rate), "multipliers": [], "squares": []}
    weights = [proof["bound"]]
    for i in calls:
        weights.append(hypotheses.nonnegative(multipliers.get(i, ZERO)))
        proof["multipliers"] += [["smooth", i, 0, weights[-1]], ["smooth", 0, i, weights[-1]]]
    for weight, vector in squares:
        weights.append(hypotheses.nonnegative(weight))
        proof["squares"].append([[text(vector.get(name, ZERO)) for name in names], weights[-1]])
    return None if None in weights else proof


def _squares(form: Form) -> list[tuple[Number, Vector]] | None:
    """Write a quadratic form as Σ weight · ‖vector‖², by completing squares from its last unknown on."""
    squares = []
    while form := {key: _simplified(value) for key, value in form.items()}:
        pivot = max((i for i, j in form if i == j), default=None)
        if pivot is None:
            return None
        weight = form[pivot, pivot]
        # `applied` gives twice the row of the matrix.
        vector = {
            name: _simplified(value / (2 * weight)) for name, value in applied(form, {pivot: ONE}).items()
        }
        squares.append((weight, vector))
        form = add((1, form), (-weight, inner(vector, vector)))
    return squares


def _simplified(value: Number) -> Number:
    """Cancel every common factor, which the checker's arithmetic does not seek."""
    constant, factors = _factors(value)
    for polynomial, exponent in factors:
        for _ in range(abs(exponent)):
            factor = number(str(polynomial))
            constant = constant * factor if exponent > 0 else constant / factor
    return constant


def _factors(value: Number) -> tuple[Number, list[tuple[Any, int]]]:
    """Return a fraction, and irreducible polynomials with their exponents, whose product is the value."""
    constant, product = sympy.factor(expression(text(value))).as_coeff_Mul()
    factors = [(base, int(exponent)) for base, exponent in product.as_powers_dict().items() if base != 1]
    return Fraction(int(constant.p), int(constant.q)), factors


def _sides(polynomial: Any) -> tuple[Any, Any]:
    """Return the polynomials with positive coefficients whose difference it is."""
    positive = sum(term for term in sympy.Add.make_args(polynomial) if not term.could_extract_minus_sign())
    return sympy.S(positive), sympy.expand(positive - polynomial)


def _written(polynomial: Any) -> str:
    """Write a polynomial with its positive terms first."""
    positive, negative = _sides(sympy.expand(polynomial))
    if negative == 0 or positive == 0:
        return str(polynomial)
    return " - ".join([str(positive), *map(str, negative.as_ordered_terms())])


class _Hypotheses:
    """The polynomials that a proof assumes to be nonnegative. Each has the sign that it has at the point.

    `is_strict` tells for the text of each whether it must be positive.
    """

    def __init__(self, point: dict[str, Fraction], side: int) -> None:
        self.point = point
        self._beside = {
            name: value * (1 + side * NUDGE**i) for i, (name, value) in enumerate(point.items(), start=1)
        }
        self.is_strict = {name: True for name in POSITIVE if name in point}

    def nonnegative(self, value: Number, strict: bool = False) -> str | None:
        """Assume what makes the value nonnegative, and write it as a product that shows this.

        The result is None if the value is negative at the point.
        """
        constant, factors = _factors(value)
        product = ""
        for polynomial, exponent in factors:
            exact = number(str(polynomial))
            if exponent < 0 and not value_at(exact, self.point):
                return None
            if (value_at(exact, self.point) or value_at(exact, self._beside)) < 0:
                polynomial = -polynomial
                constant *= (-1) ** abs(exponent)
            terms = sympy.Poly(polynomial)
            is_evident = min(terms.coeffs()) > 0 and all(str(name) in POSITIVE for name in terms.gens)
            if not is_evident and (exponent % 2 or exponent < 0 or strict):
                stated = _written(polynomial)
                self.is_strict[stated] = self.is_strict.get(stated, False) or exponent < 0 or strict
            product += f"{'*' if exponent > 0 else '/'}({_written(polynomial)})**{abs(exponent)}"
        return None if constant < 0 else f"{constant}{product}"

    def inequalities(self) -> list[str]:
        """Return the hypotheses, with the negative terms of each on its right side."""
        sides = ((_sides(sympy.expand(expression(one))), strict) for one, strict in self.is_strict.items())
        return [f"{left} {'>' if strict else '>='} {right}" for (left, right), strict in sides]

    def as_quotient(self, value: Number) -> str:
        """Write a nonnegative value with a positive denominator, which stays in its factors."""
        numerator, denominator = sympy.fraction(sympy.factor(expression(text(value))))
        if value_at(number(str(denominator)), self.point) < 0:
            numerator, denominator = -numerator, -denominator
        above = _written(sympy.expand(numerator))
        if denominator == 1:
            return above
        parts = ((above, sympy.expand(numerator)), (str(denominator), denominator))
        return "/".join(written if part.is_Atom else f"({written})" for written, part in parts)

"""Verify a certificate in exact rational arithmetic. It needs only Python: `python checker.py FILE`.

The file states a class of problems and, for each lemma, a recursion, a bound and multipliers. The
interpolation inequalities are rebuilt here from the first two. An expression is nonnegative if, less the
inequalities times their multipliers, the function values cancel and a positive semidefinite form remains.

Each term is multiplied by `unit`, and shifted so that 0 is a subgradient at the solution 0. A call of a term
at v with the step t yields the u ∈ ∂term(x) with x = v − tu. Its value is term(x) − term(0) − μ‖x‖²/2.

The file has four parts: exact numbers, forms, the calls of a recursion, and lemmas. The manual's page "The
certificate format" defines every entry of a certificate.
"""

from __future__ import annotations

import ast
import hashlib
import json
import math
import operator
import re
import sys
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

FORMAT = 2  # A certificate of format 1 is one of format 2 without its later entries.
ZERO = Fraction(0)
ONE = Fraction(1)
PRODUCTS = ("K", "KT")  # A call of one of these "terms" multiplies by K or by Kᵀ.

Number = Any  # It is a Fraction, or a Ratio if it depends on variables.
Polynomial = dict[tuple[str, ...], Fraction]  # A monomial is the sorted tuple of its variables.
Box = dict[str, tuple[Fraction, Fraction]]  # It gives the interval of each variable, and is empty at a point.
Vector = dict[int, Number]  # coefficients of unknown vectors
# Coefficients of the inner products ⟨eᵢ, eⱼ⟩, i ≤ j, under (i, j), and of the value of call i, under (i,).
Form = dict[tuple[int, ...], Number]


class RejectedError(Exception):
    """The certificate does not prove what it states."""


def require(holds: bool, otherwise: str) -> None:
    if not holds:
        raise RejectedError(otherwise)


def add(*parts: tuple[Any, dict[Any, Any]]) -> dict[Any, Any]:
    """Return Σ weight · part over the pairs (weight, part), which hold polynomials, vectors or forms."""
    total: dict[Any, Any] = {}
    for weight, part in parts:
        if not weight:
            continue
        is_one = not isinstance(weight, Ratio) and weight == 1
        for key, value in part.items():
            scaled = value if is_one else weight * value
            total[key] = total[key] + scaled if key in total else scaled
    return {key: value for key, value in total.items() if value}


# Exact numbers


def times(a: Polynomial, b: Polynomial) -> Polynomial:
    return add(
        *((weight, {tuple(sorted(m + n)): value for n, value in b.items()}) for m, weight in a.items())
    )


def leading(polynomial: Polynomial) -> tuple[str, ...]:
    return max(polynomial, key=lambda monomial: (len(monomial), monomial))


def quotient(dividend: Polynomial, divisor: Polynomial) -> Polynomial | None:
    """Return the quotient of a long division, or None if it leaves a remainder."""
    result: Polynomial = {}
    lead = leading(divisor)
    while dividend:
        top = leading(dividend)
        monomial = tuple((Counter(top) - Counter(lead)).elements())
        if len(monomial) != len(top) - len(lead):
            return None
        result[monomial] = dividend[top] / divisor[lead]
        dividend = add((1, dividend), (-result[monomial], times({monomial: ONE}, divisor)))
    return result


class Ratio:
    """A rational function of the variables: a polynomial over a product of polynomials, its `factors`.

    Arithmetic returns a Fraction in place of a constant polynomial, so a Ratio is never zero.
    """

    def __init__(self, numerator: Polynomial, factors: Counter[Any] | None = None) -> None:
        self.numerator = numerator
        self.factors = factors or Counter()  # It counts each factor, as the sorted tuple of its items.

    @staticmethod
    def of(value: Number) -> Ratio:
        return value if isinstance(value, Ratio) else Ratio(add((Fraction(value), {(): ONE})))

    def simplest(self, cancel: bool) -> Number:
        numerator = self.numerator
        factors = Counter(self.factors)
        for factor in self.factors.elements() if cancel else ():
            divided = quotient(numerator, dict(factor))
            if divided is not None:
                numerator = divided
                factors -= {factor: 1}  # type: ignore[arg-type]
        if not numerator or (not factors and numerator.keys() == {()}):
            return numerator.get((), ZERO)
        return Ratio(numerator, factors)

    def over(self, factors: Counter[Any]) -> Polynomial:
        """Return the numerator that goes with these factors, which include its own."""
        numerator = self.numerator
        for factor in (factors - self.factors).elements():
            numerator = times(numerator, dict(factor))
        return numerator

    def __add__(self, value: Number) -> Number:
        other = Ratio.of(value)
        factors = self.factors | other.factors
        return Ratio(add((1, self.over(factors)), (1, other.over(factors))), factors).simplest(cancel=False)

    def __mul__(self, other: Number) -> Number:
        if not isinstance(other, Ratio):
            return Ratio(add((other, self.numerator)), self.factors).simplest(cancel=False)
        product = Ratio(times(self.numerator, other.numerator), self.factors + other.factors)
        return product.simplest(cancel=True)

    def __rtruediv__(self, other: Number) -> Number:
        """Divide by this. Each variable that divides the numerator becomes a factor of its own."""
        factors: Counter[Any] = Counter()
        rest = self.numerator
        for name in leading(rest):
            divided = quotient(rest, {(name,): ONE})
            if divided is not None:
                rest = divided
                factors[(((name,), ONE),)] += 1
        lead = rest[leading(rest)]
        if rest.keys() != {()}:
            factors[tuple(sorted(add((1 / lead, rest)).items()))] += 1
        return Ratio(Ratio({(): 1 / lead}).over(self.factors), factors) * Ratio.of(other)

    def __truediv__(self, other: Number) -> Number:
        return self * (ONE / other)

    def __neg__(self) -> Number:
        return self * -1

    def __sub__(self, other: Number) -> Number:
        return self + -other

    def __rsub__(self, other: Number) -> Number:
        return -self + other

    def __pow__(self, exponent: int) -> Number:
        return math.prod([self] * exponent, start=ONE)  # type: ignore[list-item]

    def __eq__(self, other: object) -> bool:
        return other is not None and not self - other

    def __str__(self) -> str:
        def text(items: Iterable[Any]) -> str:
            return (
                "(" + " + ".join("*".join([str(value), *monomial]) for monomial, value in sorted(items)) + ")"
            )

        return "/".join([text(self.numerator.items()), *map(text, sorted(self.factors.elements()))])

    __radd__ = __add__
    __rmul__ = __mul__
    __hash__ = None  # type: ignore[assignment]


_ARITHMETIC = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
}


def rational(text: Any) -> Fraction:
    require(isinstance(text, str) and bool(re.fullmatch(r"-?\d+(/\d+)?", text)), f"{text!r} is no fraction")
    return Fraction(text)


def number(text: Any) -> Number:
    """Read a fraction, or arithmetic on whole numbers and variables, such as "1/(1 + rho*tau)**2"."""
    if isinstance(text, str) and re.search(r"[()*+ ]|^-?[^\W\d]", text):
        return evaluated(ast.parse(text, mode="eval").body)
    return rational(text)


def evaluated(node: ast.expr) -> Number:
    match node:
        case ast.Constant(value=int(whole)):
            return Fraction(whole)
        case ast.Name(id=name):
            return Ratio({(name,): ONE})
        case ast.UnaryOp(op=ast.USub(), operand=operand):
            return -evaluated(operand)
        case ast.BinOp(left=base, op=ast.Pow(), right=ast.Constant(value=int(exponent))) if exponent < 100:
            return evaluated(base) ** exponent
        case ast.BinOp(left=left, op=sign, right=right) if type(sign) in _ARITHMETIC:
            return _ARITHMETIC[type(sign)](evaluated(left), evaluated(right))
    raise RejectedError(f"{ast.unparse(node)!r} is no fraction")


def bernstein(form: Form, box: Box, degrees: dict[str, int]) -> list[Form]:
    """Return the Bernstein coefficients of a form of polynomials, of at least these degrees.

    At each point of the box, the form is a mean of them.
    """
    if not any(isinstance(value, Ratio) for value in form.values()):
        return [form]
    ratios = {key: Ratio.of(value) for key, value in form.items()}
    require(not any(ratio.factors for ratio in ratios.values()), "a denominator is not cleared")
    terms = {(key, m): value for key, ratio in ratios.items() for m, value in ratio.numerator.items()}
    require(all(name in box for _, monomial in terms for name in monomial), "a variable has no range")
    coefficients = [terms]
    for name, (low, high) in box.items():
        degree = max(degrees.get(name, 0), *(monomial.count(name) for _, monomial in terms))
        # Coefficient i of xᵉ is the mean of all products of e among i high ends and degree − i low ones.
        all_means = []
        for i in range(degree + 1):
            sums = [ONE] + [ZERO] * degree
            for end in [high] * i + [low] * (degree - i):
                sums = [ONE] + [a + end * b for a, b in zip(sums[1:], sums, strict=False)]
            all_means.append([total / math.comb(degree, e) for e, total in enumerate(sums)])
        coefficients = [_replaced(old, name, means) for old in coefficients for means in all_means]
    return [{key: value for (key, _), value in terms.items() if value} for terms in coefficients]


def _replaced(terms: dict[Any, Fraction], name: str, powers: list[Fraction]) -> dict[Any, Fraction]:
    result: dict[Any, Fraction] = {}
    for (key, monomial), value in terms.items():
        place = (key, tuple(other for other in monomial if other != name))
        scaled = value * powers[monomial.count(name)]
        result[place] = result[place] + scaled if place in result else scaled
    return result


def has_sign(value: Number, box: Box, strict: bool) -> bool:
    """Return whether Bernstein coefficients show the value to be nonnegative, or positive, on the box."""

    def coefficients(polynomial: Polynomial) -> list[Fraction]:
        return [form.get((), ZERO) for form in bernstein({(): Ratio(polynomial)}, box, {})]

    if not isinstance(value, Ratio):
        return bool(value > 0 if strict else value >= 0)
    sign = 1
    for factor in value.factors.elements():
        ends = coefficients(dict(factor))
        if min(ends) <= 0 <= max(ends):
            return False
        sign *= 1 if ends[0] > 0 else -1
    return all(has_sign(sign * end, box, strict) for end in coefficients(value.numerator))


def covers(boxes: Sequence[Box], whole: Box) -> bool:
    """Return whether the boxes cover the whole, by cutting it in two at a side of one of them."""
    boxes = [
        box for box in boxes if all(box[v][0] < high and low < box[v][1] for v, (low, high) in whole.items())
    ]
    if not boxes:
        return False
    for name, (low, high) in whole.items():
        for cut in boxes[len(boxes) // 2][name]:
            if low < cut < high:
                return all(covers(boxes, whole | {name: half}) for half in ((low, cut), (cut, high)))
    return True  # That box meets the whole and has no side in it, so it contains it.


# Forms


def combine(weights: Sequence[str], parts: Sequence[dict[Any, Number]]) -> dict[Any, Number]:
    return add(*zip(map(number, weights), parts, strict=True))


def inner(a: Vector, b: Vector) -> Form:
    """Return the form ⟨a, b⟩."""
    rows = []
    for i, weight in a.items():
        rows.append((weight, {(min(i, j), max(i, j)): value for j, value in b.items()}))
    return add(*rows)


def quadratic(matrix: Sequence[Sequence[str]], vectors: Sequence[Vector]) -> Form:
    """Return the form Σ matrix[i][j] · ⟨vectors[i], vectors[j]⟩."""
    return add(*((1, inner(a, combine(row, vectors))) for row, a in zip(matrix, vectors, strict=True)))


def sum_of_squares(matrix: Sequence[Sequence[Any]]) -> bool:
    """Return whether a symmetric matrix is positive semidefinite, by completing squares."""
    while matrix:
        (pivot, *row), *rest = matrix
        if pivot < 0 or (pivot == 0 and any(row)):
            return False
        shares = [Fraction(value) / pivot if pivot else ZERO for value in row]
        pairs = zip(rest, shares, strict=True)
        matrix = [[a - share * b for a, b in zip(old[1:], row, strict=True)] for old, share in pairs]
    return True


def semidefinite(form: Form) -> bool:
    """Return whether a quadratic form is positive semidefinite.

    It is enough that a slightly smaller matrix of short integers is, which is much quicker to test.
    """
    names = sorted({i for key in form for i in key})
    matrix = [[form.get((min(i, j), max(i, j)), ZERO) for j in names] for i in names]
    for i, row in enumerate(matrix):
        row[i] *= 2  # An entry off the diagonal stands for both ⟨eᵢ, eⱼ⟩ and ⟨eⱼ, eᵢ⟩.
    grain = min((abs(row[i]) for i, row in enumerate(matrix) if row[i]), default=ONE) / 2**64
    # Rounding moves each entry by less than 1, and so each eigenvalue by less than the size.
    smaller = [[entry // grain for entry in row] for row in matrix]
    for i in range(len(smaller)):
        smaller[i][i] -= len(smaller)
    return sum_of_squares(smaller) or sum_of_squares(matrix)


def applied(form: Form, vector: Vector) -> Vector:
    """Return twice the matrix of a quadratic form, times the vector."""
    products = [(key, weight) for key, weight in form.items() if len(key) == 2]
    return add(*((vector.get(a), {b: weight}) for (i, j), weight in products for a, b in ((i, j), (j, i))))


def semidefinite_on(form: Form, box: Box, frame: dict[str, Any]) -> bool:
    """Return whether a quadratic form is positive semidefinite at every point of the box.

    The frame has a positive `scale` that clears the denominators, and `degrees` for the Bernstein basis. Each
    entry of its `kernel` is a null vector of the form, with a place at which it is 1 and the others are 0.
    That row and column are then combinations of the rest, and are left out.
    """
    kernel = {place: {i: number(text) for i, text in entries} for place, entries in frame.get("kernel", ())}
    for place, vector in kernel.items():
        if applied(form, vector) or any(vector.get(other, 0) != int(other == place) for other in kernel):
            return False
    scale = number(frame.get("scale", "1"))
    rest = add((scale, {key: value for key, value in form.items() if not kernel.keys() & key}))
    rest = {
        key: value.simplest(cancel=True) if isinstance(value, Ratio) else value for key, value in rest.items()
    }
    return has_sign(scale, box, strict=True) and all(
        map(semidefinite, bernstein(rest, box, frame.get("degrees", {})))
    )


# The calls of a recursion


class Evaluation(NamedTuple):
    """A point x of a term, with a subgradient u and the value there. For a product, u is Kx or Kᵀx."""

    term: int | str
    x: Vector
    u: Vector
    value: Form
    output: Vector  # What the call returns. It is u, except that a call through K returns x.


class Unrolling:
    """The oracle calls of a recursion, on a class of problems.

    `signs` lists the numbers that must be nonnegative, or positive if strict, for the calls to be as stated.
    """

    def __init__(self, problems: dict[str, Any], recursion: dict[str, Any]) -> None:
        self.setting = problems["setting"]
        self.unit = number(problems["unit"])
        require(self.setting in ("smooth", "cocoercive", "lipschitz"), "the setting is unknown")
        self.signs = [(self.unit, True, "the constants are inconsistent")]
        self.terms: list[tuple[Number, Number | None]] = []
        for term in problems["terms"]:
            mu = number(term["mu"])
            L = None if term["L"] is None else number(term["L"])
            self.signs += [
                (x, False, "the constants are inconsistent") for x in (mu, 0 if L is None else L - mu)
            ]
            self.terms.append((self.unit * mu, None if L is None else self.unit * L))
        require(0 < recursion["inputs"] <= len(recursion["results"][0]), "the inputs are miscounted")
        self.recursion = recursion
        self.calls: list[Evaluation] = []
        self.inputs: list[Vector] = [{-1 - i: ONE} for i in range(recursion["inputs"])]
        self.without_subgradient: set[int] = set()  # At these calls only the value is known.
        self._independent: dict[str, list[tuple[Vector, Vector]]] = {name: [] for name in PRODUCTS}

    def earlier(self, term: int, step: Number, v: Vector) -> Evaluation | None:
        """Return a call that answers this one too, as a prox and a gradient have one value at each point."""
        same = (one for one in self.calls if one.term == term)
        return next((one._replace(output=one.u) for one in same if add((1, one.x), (step, one.u)) == v), None)

    def product(self, term: str, v: Vector, name: int) -> Vector:
        """Return Kv or Kᵀv.

        It is the new unknown `name`, unless it follows from earlier ones by linearity.
        """
        known: Vector = {}
        for x, image in self._independent[term]:
            share = v.get(max(x), ZERO) / x[max(x)]
            v = add((1, v), (-share, x))
            known = add((1, known), (share, image))
        if not v:
            return known
        self._independent[term].append((v, add((1, {name: ONE}), (-1, known))))
        return {name: ONE}

    def call(self, term: Any, step: Number, v: Vector, through: bool = False) -> Evaluation:
        name = len(self.calls) + 1
        if term in PRODUCTS:
            u = self.product(term, v, name)
            self.calls.append(Evaluation(term, v, u, {}, u))
            return self.calls[-1]
        require(term in range(len(self.terms)), "a call is of no term")
        mu, L = self.terms[term]
        if step or through or L is None:
            self.signs.append((step, True, "a call is neither a prox nor a gradient"))
        value: Form = {(name,): ONE} if self.setting == "smooth" and mu != L else {}
        if through:  # This x minimises term(x) + ‖Kx − v‖²/(2 · step). The next two calls name its products.
            require(self.recursion["operator"] is not None, "there is no operator")
            x = {name: ONE}
            misfit = add((1, v), (-1, self.product("K", x, name + 1)))
            self.calls.append(
                Evaluation(term, x, add((1 / step, self.product("KT", misfit, name + 2))), value, x)
            )
            return self.calls[-1]
        u = add((mu / (1 + step * mu), v)) if mu == L else {name: ONE}
        self.calls.append(
            self.earlier(term, step, v) or Evaluation(term, add((1, v), (-step, u)), u, value, u)
        )
        return self.calls[-1]

    def iterate(self, inputs: list[Vector], recursion: dict[str, Any] | None = None) -> list[Vector]:
        """Make the calls of the lemma's recursion, or of another, and return its results."""
        recursion = recursion or self.recursion
        known = list(inputs)
        calls = recursion["calls"]
        for place, call in enumerate(calls):
            through = call.get("through", False)
            following = tuple(later["term"] for later in calls[place + 1 : place + 3])
            require(not through or following == PRODUCTS, "a call through K lacks its products")
            known.append(
                self.call(call["term"], number(call["step"]), combine(call["at"], known), through).output
            )
        return [combine(row, known) for row in recursion["results"]]

    def gap(self, x: Vector, means: Sequence[Any] | None, calls_before: int = 0) -> Form:
        """Return F(x) − F*, or an upper bound on it if a nonsmooth term has a mean.

        Without `means`, each nonsmooth term gets a new unknown value at x, at which it is not called.
        """
        require(
            self.setting == "smooth" and not self.recursion.get("operator"), "there is no objective to bound"
        )
        total = Form()
        for term, (mu, L) in enumerate(self.terms):
            if L is not None:
                require(not (means and means[term]), "a smooth term needs no mean")
                value = (self.earlier(term, ZERO, x) or self.call(term, ZERO, x)).value
            elif means is None:
                value = {(len(self.calls) + 1,): ONE}
                self.calls.append(Evaluation(term, x, {}, value, {}))
                self.without_subgradient.add(len(self.calls))
            else:
                value = self._mean_value(term, x, means[term], calls_before)
            total = add((1, total), (1, value), (mu / 2, inner(x, x)))
        return total

    def _mean_value(self, term: int, x: Vector, mean: Sequence[Sequence[Any]], calls_before: int) -> Form:
        """Bound the term at x by convexity. x is a mean of the solution and the pairs (call, weight)."""
        require(all(call >= 1 for call, _ in mean), "a mean is of no call")
        parts = [(rational(weight), self.calls[calls_before + call - 1]) for call, weight in mean]
        convex = all(w >= 0 and call.term == term for w, call in parts) and sum(w for w, _ in parts) <= 1
        require(convex and add(*((w, call.x) for w, call in parts)) == x, "the point is not that mean")
        return add(*((weight, call.value) for weight, call in parts))

    def inequality(self, kind: str, i: int, j: int) -> Form:
        """Return the interpolation condition between two calls.

        Calls count from 1, and 0 is the solution. The form is in the vectors xₖ and uₖ, under the names 2k
        and 2k + 1, which `expanded` replaces.
        """
        require(min(i, j) >= 0 and 0 < max(i, j) <= len(self.calls), "a multiplier is of no call")
        term: Any = self.calls[max(i, j) - 1].term

        def named(k: int) -> Evaluation:
            if not k:
                return Evaluation(term, {}, {}, {}, {})
            return self.calls[k - 1]._replace(x={2 * k: ONE}, u={2 * k + 1: ONE})

        a = named(i)
        b = named(j)
        if kind in ("adjoint", "norm", "least"):
            return self._condition_on_products(kind, a, b)
        require(a.term == b.term and term not in PRODUCTS, "a multiplier joins two terms")
        needs_subgradient = {j} if kind == "smooth" else {i, j}
        require(not needs_subgradient & self.without_subgradient, "a multiplier needs a missing subgradient")
        mu, L = self.terms[term]
        dx = add((1, a.x), (-1, b.x))
        du = add((1, a.u), (-1, b.u))
        excess = add((1, du), (-mu, dx))
        if kind == "monotone":
            return inner(dx, excess)
        require(kind == self.setting, f"a {kind} inequality does not hold in the {self.setting} setting")
        if kind == "smooth":
            curved = 1 / (2 * (L - mu)) if L is not None and mu != L else 0
            tangent = inner(add((1, b.u), (-mu, b.x)), dx)
            return add((1, a.value), (-1, b.value), (-1, tangent), (-curved, inner(excess, excess)))
        if L is None:
            raise RejectedError(f"a {kind} inequality needs a Lipschitz constant")
        if kind == "cocoercive":
            return inner(add((L, dx), (-1, du)), du)
        return inner(add((L, dx), (-1, du)), add((L, dx), (1, du)))

    def _condition_on_products(self, kind: str, a: Evaluation, b: Evaluation) -> Form:
        """Return an adjoint form, which is zero, or an entry of a positive semidefinite matrix of forms."""
        low, high = map(rational, self.recursion["operator"])
        terms = (a.term, b.term)
        if kind == "adjoint":
            require(terms == PRODUCTS, "an adjoint multiplier does not join K and its transpose")
            return add((1, inner(a.x, b.u)), (-1, inner(a.u, b.x)))
        require(
            terms == ("KT", "KT") or (terms == ("K", "K") and kind == "norm"), "a multiplier joins two terms"
        )
        if kind == "norm":
            return add((high**2, inner(a.x, b.x)), (-1, inner(a.u, b.u)))
        return add((1, inner(a.u, b.u)), (-(low**2), inner(a.x, b.x)))

    def expanded(self, form: Form) -> Form:
        """Rewrite a form in the xₖ and uₖ as one in the unknown vectors of the Gram matrix."""
        vectors = [{}, {}, *(vector for call in self.calls for vector in (call.x, call.u))]
        total: Form = {key: weight for key, weight in form.items() if len(key) == 1}
        for i, vector in enumerate(vectors):
            partner = add(*((form.get((i, j)), other) for j, other in enumerate(vectors)))
            total = add((1, total), (1, inner(vector, partner)))
        return total

    def remainder(self, form: Form, multipliers: Iterable[Sequence[Any]]) -> Form:
        """Return the form less the conditions times their multipliers."""
        used = [(-number(weight), self.inequality(kind, i, j)) for kind, i, j, weight in multipliers]
        return add((1, form), (1, self.expanded(add(*used))))


# Lemmas. Each function below unrolls one kind. It returns a function that gives the expressions which must be
# nonnegative, by the name of their multipliers, from a proof and a level.

Expressions = Callable[[dict[str, Any], Number], dict[str, Form]]


class Window(NamedTuple):
    """A state and some calls from it. A Lyapunov function is quadratic in these, and linear in the values."""

    state: list[Vector]
    calls: list[Evaluation]

    def function(self, matrix: Sequence[Sequence[str]], weights: Sequence[str]) -> Form:
        form = quadratic(matrix, self.state + [call.output for call in self.calls])
        return add((1, form), (1, combine(weights, [call.value for call in self.calls])))


def rate(run: Unrolling, lemma: dict[str, Any]) -> Expressions:
    """‖state‖² ≤ V ≤ level · ‖state‖² and V⁺ ≤ bound² V, where V sees the next `history` iterations."""
    history = lemma["history"]
    next_state = state = run.iterate(run.inputs)
    calls_per_step = len(run.calls)
    require(history in (1, 2, 3) and len(state) == len(run.inputs), "the recursion does not repeat")
    for _ in range(history):
        state = run.iterate(state)
    windows = (
        Window(run.inputs, run.calls[: history * calls_per_step]),
        Window(next_state, run.calls[calls_per_step:]),
    )
    squared_norm = add(*((1, inner(entry, entry)) for entry in run.inputs))

    def expressions(proof: dict[str, Any], level: Number) -> dict[str, Form]:
        now, later = (window.function(proof["quadratic"], proof["linear"]) for window in windows)
        decrease = add((rational(lemma["bound"]) ** 2, now), (-1, later))
        forms = {"positivity": add((1, now), (-1, squared_norm)), "multipliers": decrease}
        return forms | ({"ceiling": add((level, squared_norm), (-1, now))} if "constant" in lemma else {})

    return expressions


def bounded(run: Unrolling, lemma: dict[str, Any]) -> Expressions:
    """A quantity is at most level · d(state)², where d² is the quadratic form `metric`."""
    results = run.iterate(run.inputs)
    size = len(lemma["metric"])
    state = results[:size]
    if lemma["kind"] == "contraction":  # The results are the next state. Products of a state follow it.
        state = run.inputs + [call.output for call in run.calls[: size - len(run.inputs)]]
        after = quadratic(lemma["metric"], results)
    else:
        after = criterion(run, lemma, results[size:], 0)
    before = squared_distance(run, lemma, state)
    return lambda _, level: {"multipliers": add((level, before), (-1, after))}


def sublinear(run: Unrolling, lemma: dict[str, Any]) -> Expressions:
    """criterion ≤ W, W⁺ ≤ W, V⁺ + W ≤ V and 0 ≤ V, with V ≤ level · d(state)² at the start.

    So the criterion of iteration k, counted from 0, is at most level · d(first state)²/(k + 1).
    """
    now, next_state, quantity = iteration(run, lemma, run.inputs)
    later, _, _ = iteration(run, lemma, next_state)
    inputs: list[Vector] = [{-1 - len(run.inputs) - i: ONE} for i in range(lemma["start"]["inputs"])]
    first_state = run.iterate(inputs, lemma["start"])
    first, _, _ = iteration(run, lemma, first_state[: len(run.inputs)])
    radius = squared_distance(run, lemma, first_state)

    def expressions(proof: dict[str, Any], level: Number) -> dict[str, Form]:
        v, v_later, v_first = (w.function(proof["quadratic"], proof["linear"]) for w in (now, later, first))
        w, w_later = (w.function(proof["w_quadratic"], proof["w_linear"]) for w in (now, later))
        return {
            "dominance": add((1, w), (-1, quantity)),
            "monotony": add((1, w), (-1, w_later)),
            "multipliers": add((1, v), (-1, v_later), (-1, w)),
            "positivity": v,
            "ceiling": add((level, radius), (-1, v_first)),
        }

    return expressions


def monotone(run: Unrolling, lemma: dict[str, Any]) -> Expressions:
    """The criterion never increases. For a gap, the last result is the estimate before the iteration."""
    if "means" in lemma:
        *_, x, x_before = run.iterate(run.inputs)
        after = run.gap(x, lemma["means"])
        before = run.gap(x_before, None)
    else:
        _, next_state, before = iteration(run, lemma, run.inputs)
        _, _, after = iteration(run, lemma, next_state)
    return lambda *_: {"monotony": add((1, before), (-1, after))}


def iteration(
    run: Unrolling, lemma: dict[str, Any], state: list[Vector]
) -> tuple[Window, list[Vector], Form]:
    """Run a recursion whose results are the next state and then the vectors of its criterion."""
    calls_before = len(run.calls)
    results = run.iterate(state)
    window = Window(state, run.calls[calls_before:])
    return window, results[: len(state)], criterion(run, lemma, results[len(state) :], calls_before)


def criterion(run: Unrolling, lemma: dict[str, Any], vectors: list[Vector], calls_before: int) -> Form:
    if not is_about_gap(lemma):
        return quadratic(lemma["measure"], vectors)
    (x,) = vectors
    return run.gap(x, lemma["means"], calls_before)


def is_about_gap(lemma: dict[str, Any]) -> bool:
    return lemma["kind"] == "gap" or (lemma["kind"] in ("sublinear", "monotone") and "means" in lemma)


def squared_distance(run: Unrolling, lemma: dict[str, Any], state: list[Vector]) -> Form:
    """Return d(state)². If the metric is constant and there is no K, it is also tested to be a seminorm."""
    metric = quadratic(lemma["metric"], [{i: ONE} for i in range(len(state))])
    if not run.recursion.get("operator") and not any(isinstance(value, Ratio) for value in metric.values()):
        require(semidefinite(metric), "the metric is no norm")
    return quadratic(lemma["metric"], state)


KINDS = {"rate": rate, "sublinear": sublinear, "monotone": monotone}
KINDS |= dict.fromkeys(("contraction", "length", "gap"), bounded)

_IN_WORDS = {
    "positivity": "the lower bound on V",
    "ceiling": "the upper bound on V",
    "dominance": "the lower bound on W",
    "monotony": "the monotony",
}


class Statement:
    """What one lemma states, as expressions that must be nonnegative."""

    def __init__(self, certificate: dict[str, Any], lemma: dict[str, Any]) -> None:
        require(lemma["kind"] in KINDS, f"no lemma is of the kind {lemma['kind']!r}")
        self.lemma = lemma
        self.run = Unrolling(lemma.get("class", certificate), lemma["recursion"])
        for vector, (name, weight) in zip(self.run.inputs, lemma.get("shifts", ()), strict=False):
            require(name > 0, "an input is shifted by another")
            vector.update(add((number(weight), {name: ONE})))  # This only changes the basis.
        self.expressions = KINDS[lemma["kind"]](self.run, lemma)

    @property
    def level(self) -> Number:
        """The level that the lemma's bound stands for, or its constant if it is about a rate."""
        bound = rational(self.lemma["bound"])
        require(bound >= 0, "the bound is negative")
        if self.lemma["kind"] == "rate":
            constant = rational(self.lemma.get("constant", "1"))
            require(constant >= 0, "the constant is negative")
            return constant**2
        return self.run.unit * bound if is_about_gap(self.lemma) else bound**2

    def check_proof(
        self, proof: dict[str, Any], level: Number, box: Box, others: Sequence[Number] = ()
    ) -> None:
        """Verify a proof at this level, on the part of the box where none of the other levels is greater."""
        for value, strict, otherwise in self.run.signs:
            require(has_sign(value, box, strict), otherwise)
        frames = self.lemma.get("frames", {})
        for name, form in self.expressions(proof, level).items():
            words = _IN_WORDS.get(name, f"the {self.lemma['kind']}".replace("rate", "decrease of V"))
            matrices: dict[str, Form] = defaultdict(dict)
            for kind, i, j, weight in proof[name]:
                if kind in ("norm", "least"):
                    label = f"{name} {kind} {self.run.calls[max(i, j) - 1].term}"
                    matrices[label] = add((1, matrices[label]), (number(weight), inner({i: ONE}, {j: ONE})))
                elif kind != "adjoint":
                    require(has_sign(number(weight), box, False), f"a multiplier of {words} is negative")
            rest = self.run.remainder(form, proof[name])
            for index, (other, entries) in enumerate(zip(others, proof.get("cuts", ()), strict=True)):
                cut = add(*((rational(weight), inner({i: ONE}, {j: ONE})) for i, j, weight in entries))
                matrices[f"cut {index}"] = cut
                rest = add((1, rest), (other - level, cut))
            for label, matrix in matrices.items():
                require(
                    semidefinite_on(matrix, box, frames.get(label, {})),
                    f"a multiplier of {words} is negative",
                )
            require(all(len(key) == 2 for key in rest), f"the function values in {words} do not cancel")
            is_proved = semidefinite_on(rest, box, frames.get(name, {}))
            require(is_proved, f"what remains of {words} is not a sum of squares")

    def check_cell(self, cell: dict[str, Any]) -> None:
        """Verify that on the cell's box, the lemma holds at the greatest of the levels of its proofs."""
        box = box_of(cell["box"])
        levels = [number(proof["level"]) for proof in cell["proofs"]]
        require(len(levels) > 0, "a cell has no proof")
        for i, proof in enumerate(cell["proofs"]):
            self.check_proof(proof, levels[i], box, levels[:i] + levels[i + 1 :])


def box_of(intervals: dict[str, Sequence[str]]) -> Box:
    box = {name: (rational(low), rational(high)) for name, (low, high) in intervals.items()}
    require(all(low < high for low, high in box.values()), "an interval is empty")
    return box


def check_range(statement: Statement) -> None:
    """Verify a lemma on its `range`, except on the boxes that it lists as `open`."""
    lemma = statement.lemma
    boxes = [box_of(cell["box"]) for cell in lemma["cells"]]
    require(
        all(box.keys() == lemma["range"].keys() for box in boxes), "a cell has other variables than the range"
    )
    require(
        covers(boxes + [box_of(box) for box in lemma["open"]], box_of(lemma["range"])), "a cell is missing"
    )
    for cell, box in zip(lemma["cells"], boxes, strict=True):
        for proof in cell["proofs"]:
            require(
                has_sign(statement.level - number(proof["level"]), box, False), "a cell exceeds the bound"
            )
        statement.check_cell(cell)


def check_formula(lemma: dict[str, Any]) -> None:
    """Verify an identity: bound² d(state)² − d(next)² is a sum of conditions and squares, with weights.

    The weights are evidently nonnegative where all of `where` are. The lemma holds wherever that is so, the
    class is consistent, the steps are positive and no denominator vanishes.
    """
    hypotheses = [number(text) for text in lemma["where"]]

    def is_evident(node: ast.expr) -> bool:
        match node:
            case _ if isinstance(node, ast.Constant) or evaluated(node) in hypotheses:
                return True
            case ast.BinOp(left=base, op=ast.Pow(), right=ast.Constant(value=int(exponent))):
                return exponent % 2 == 0 or is_evident(base)
            case ast.BinOp(left=left, op=ast.Add() | ast.Mult() | ast.Div(), right=right):
                return is_evident(left) and is_evident(right)
        return False

    weights = [lemma["bound"], *(entry[-1] for entry in lemma["multipliers"] + lemma["squares"])]
    require(
        all(is_evident(ast.parse(text, mode="eval").body) for text in weights), "a weight may be negative"
    )
    run = Unrolling(lemma["class"], lemma["recursion"])
    require(not run.recursion.get("operator"), "a formula has no operator")
    (form,) = bounded(run, lemma | {"kind": "contraction"})({}, number(lemma["bound"]) ** 2).values()
    vectors = run.inputs + [call.output for call in run.calls]
    squares = [(number(weight), inner(*[combine(row, vectors)] * 2)) for row, weight in lemma["squares"]]
    require(
        run.remainder(form, lemma["multipliers"]) == add(*squares), "the identity of the formula is false"
    )


def check_lemma(certificate: dict[str, Any], lemma: dict[str, Any]) -> None:
    """Raise `RejectedError` unless the lemma is proved."""
    if lemma["kind"] == "formula":
        check_formula(lemma)
    elif "range" in lemma:
        check_range(Statement(certificate, lemma))
    else:
        statement = Statement(certificate, lemma)
        statement.check_proof(lemma, statement.level, {})


def digest(certificate: dict[str, Any]) -> str:
    """Return a hash that shows an edit which leaves the lemmas true, as of a label. It is no signature."""
    content = {key: value for key, value in certificate.items() if key != "sha256"}
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def check(certificate: Any) -> None:
    """Raise `RejectedError` unless the file is whole and every lemma in it is proved."""
    try:
        require(
            certificate["format"] in (1, FORMAT), f"its format is not 1 or {FORMAT}, which this checker reads"
        )
        require(len(certificate["lemmas"]) > 0, "it holds no lemma")
        for lemma in certificate["lemmas"]:
            check_lemma(certificate, lemma)
        require(certificate["sha256"] == digest(certificate), "it was edited after it was written")
    except (LookupError, TypeError, ValueError, ArithmeticError, SyntaxError, AttributeError) as error:
        raise RejectedError(f"it is malformed ({type(error).__name__}: {error})") from error


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit("usage: python checker.py FILE")
    try:
        content = json.loads(Path(sys.argv[1]).read_bytes())
        check(content)
    except (RejectedError, OSError, ValueError) as error:
        sys.exit(f"rejected: {error}")
    has_open_boxes = any(lemma.get("open") for lemma in content["lemmas"])
    print("verified, except on the boxes that it lists as open" if has_open_boxes else "verified")

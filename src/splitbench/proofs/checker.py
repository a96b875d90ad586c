"""Verify a certificate in exact rational arithmetic. It needs only Python: `python checker.py FILE`.

The file states a class of problems and, for each lemma, a recursion, a bound and multipliers. The
interpolation inequalities are rebuilt here from the first two. A condition holds if, less the inequalities
times their multipliers, the function values cancel and a positive semidefinite quadratic form remains.

Each term is multiplied by `unit`, and shifted so that 0 is a subgradient at the solution 0. A call of a term
at v with the step t yields the u ∈ ∂term(x) with x = v − tu. Its value is term(x) − term(0) − μ‖x‖²/2.
"""

import hashlib
import json
import re
import sys
from collections.abc import Iterable, Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

FORMAT = 1
ZERO = Fraction(0)
ONE = Fraction(1)

Vector = dict[int, Fraction]  # coefficients of unknown vectors
# Coefficients of the inner products ⟨eᵢ, eⱼ⟩, i ≤ j, under (i, j), and of the value of call i, under (i,).
Form = dict[tuple[int, ...], Fraction]


class RejectedError(Exception):
    """The certificate does not prove what it states."""


class Evaluation(NamedTuple):
    """A point x of a term, with a subgradient u and the value there."""

    term: int
    x: Vector
    u: Vector
    value: Form


def require(holds: bool, otherwise: str) -> None:
    if not holds:
        raise RejectedError(otherwise)


def rational(text: Any) -> Fraction:
    require(isinstance(text, str) and bool(re.fullmatch(r"-?\d+(/\d+)?", text)), f"{text!r} is no fraction")
    return Fraction(text)


def add(*parts: tuple[Any, dict[Any, Fraction]]) -> dict[Any, Fraction]:
    """Return Σ weight · part over the pairs (weight, part), which hold vectors or forms."""
    total: dict[Any, Fraction] = {}
    for weight, part in parts:
        if not weight:
            continue
        for key, value in part.items():
            scaled = value if weight == 1 else weight * value
            total[key] = total[key] + scaled if key in total else scaled
    return {key: value for key, value in total.items() if value}


def combine(weights: Sequence[str], parts: Sequence[dict[Any, Fraction]]) -> dict[Any, Fraction]:
    return add(*zip(map(rational, weights), parts, strict=True))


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


class Unrolling:
    """The oracle calls of a recursion, on a class of problems."""

    def __init__(self, certificate: dict[str, Any], recursion: dict[str, Any]) -> None:
        self.setting = certificate["setting"]
        self.unit = rational(certificate["unit"])
        require(self.setting in ("smooth", "cocoercive", "lipschitz"), "the setting is unknown")
        self.terms: list[tuple[Fraction, Fraction | None]] = []
        for term in certificate["terms"]:
            mu = rational(term["mu"])
            L = None if term["L"] is None else rational(term["L"])
            require(self.unit > 0 and mu >= 0 and (L is None or mu <= L), "the constants are inconsistent")
            self.terms.append((self.unit * mu, None if L is None else self.unit * L))
        require(0 < recursion["inputs"] <= len(recursion["results"][0]), "the inputs are miscounted")
        self.recursion = recursion
        self.calls: list[Evaluation] = []
        self.inputs: list[Vector] = [{-1 - i: ONE} for i in range(recursion["inputs"])]

    def earlier(self, term: int, step: Fraction, v: Vector) -> Evaluation | None:
        """Return a call that answers this one too, as a prox and a gradient have one value at each point."""
        same = (one for one in self.calls if one.term == term)
        return next((one for one in same if add((1, one.x), (step, one.u)) == v), None)

    def call(self, term: int, step: Fraction, v: Vector) -> Evaluation:
        require(term in range(len(self.terms)), "a call is of no term")
        mu, L = self.terms[term]
        require(step > 0 or (step == 0 and L is not None), "a call is neither a prox nor a gradient")
        number = len(self.calls) + 1
        u = add((mu / (1 + step * mu), v)) if mu == L else {number: ONE}
        value: Form = {(number,): ONE} if self.setting == "smooth" and mu != L else {}
        self.calls.append(self.earlier(term, step, v) or Evaluation(term, add((1, v), (-step, u)), u, value))
        return self.calls[-1]

    def iterate(self, inputs: list[Vector]) -> list[Vector]:
        known = list(inputs)
        for call in self.recursion["calls"]:
            known.append(self.call(call["term"], rational(call["step"]), combine(call["at"], known)).u)
        return [combine(row, known) for row in self.recursion["results"]]

    def value_at(self, term: int, x: Vector, mean: Sequence[Sequence[Any]]) -> Form:
        """Return the term's value at x or, if the term is nonsmooth, an upper bound on it by convexity.

        `mean` then gives x as a mean of the solution and some calls, in pairs (number of the call, weight).
        """
        if self.terms[term][1] is not None:
            require(not mean, "a smooth term needs no mean")
            return (self.earlier(term, ZERO, x) or self.call(term, ZERO, x)).value
        require(all(number >= 1 for number, _ in mean), "a mean is of no call")
        parts = [(rational(weight), self.calls[number - 1]) for number, weight in mean]
        convex = all(w >= 0 and call.term == term for w, call in parts) and sum(w for w, _ in parts) <= 1
        require(convex and add(*((w, call.x) for w, call in parts)) == x, "the point is not that mean")
        return add(*((weight, call.value) for weight, call in parts))

    def inequality(self, kind: str, i: int, j: int) -> Form:
        """Return the interpolation condition between two calls, which is nonnegative on the whole class.

        Calls count from 1, and 0 is the solution. The form is in the vectors xₖ and uₖ, under the names 2k
        and 2k + 1, which `expanded` replaces.
        """
        require(min(i, j) >= 0 and 0 < max(i, j) <= len(self.calls), "a multiplier is of no call")
        term = self.calls[max(i, j) - 1].term

        def named(k: int) -> Evaluation:
            if not k:
                return Evaluation(term, {}, {}, {})
            return self.calls[k - 1]._replace(x={2 * k: ONE}, u={2 * k + 1: ONE})

        a = named(i)
        b = named(j)
        require(a.term == b.term, "a multiplier joins two terms")
        mu, L = self.terms[term]
        dx = add((1, a.x), (-1, b.x))
        du = add((1, a.u), (-1, b.u))
        excess = add((1, du), (-mu, dx))
        if kind == "monotone":
            return inner(dx, excess)
        require(kind == self.setting, f"a {kind} inequality does not hold in the {self.setting} setting")
        if kind == "smooth":
            curved = 1 / (2 * (L - mu)) if L is not None and mu < L else 0
            tangent = inner(add((1, b.u), (-mu, b.x)), dx)
            return add((1, a.value), (-1, b.value), (-1, tangent), (-curved, inner(excess, excess)))
        if L is None:
            raise RejectedError(f"a {kind} inequality needs a Lipschitz constant")
        if kind == "cocoercive":
            return inner(add((L, dx), (-1, du)), du)
        return inner(add((L, dx), (-1, du)), add((L, dx), (1, du)))

    def expanded(self, form: Form) -> Form:
        """Rewrite a form in the xₖ and uₖ as one in the unknown vectors of the Gram matrix."""
        vectors = [{}, {}, *(vector for call in self.calls for vector in (call.x, call.u))]
        total: Form = {key: weight for key, weight in form.items() if len(key) == 1}
        for i, vector in enumerate(vectors):
            partner = add(*((form.get((i, j)), other) for j, other in enumerate(vectors)))
            total = add((1, total), (1, inner(vector, partner)))
        return total

    def nonnegative(self, form: Form, multipliers: Iterable[Sequence[Any]], name: str) -> None:
        """Raise `RejectedError` unless these multipliers prove that the form is nonnegative."""
        used = [(-rational(weight), self.inequality(kind, i, j)) for kind, i, j, weight in multipliers]
        require(all(weight <= 0 for weight, _ in used), f"a multiplier of {name} is negative")
        rest = add((1, form), (1, self.expanded(add(*used))))
        require(all(len(key) == 2 for key in rest), f"the function values in {name} do not cancel")
        require(semidefinite(rest), f"what remains of {name} is not a sum of squares")


def check_lemma(certificate: dict[str, Any], lemma: dict[str, Any]) -> None:
    """Raise `RejectedError` unless the lemma is proved. With d² the quadratic form `metric`, it states:

    rate         the results are the next state; ‖state‖² ≤ V and V⁺ ≤ bound² V
    contraction  the results are the next state; d(next) ≤ bound · d(state)
    length       the results are a state and more vectors; `measure`(those) ≤ bound² · d(state)²
    gap          the results are a state and a point x; F(x) − F* ≤ bound · d(state)²
    """
    run = Unrolling(certificate, lemma["recursion"])
    kind = lemma["kind"]
    bound = rational(lemma["bound"])
    require(bound >= 0, "the bound is negative")
    results = run.iterate(run.inputs)
    if kind == "rate":
        check_rate(run, lemma, bound, results)
    else:
        require(kind in ("contraction", "length", "gap"), f"no lemma is of the kind {kind!r}")
        check_bound(run, lemma, bound, results)


def check_rate(run: Unrolling, lemma: dict[str, Any], bound: Fraction, results: list[Vector]) -> None:
    """Check a Lyapunov function V of the state and the calls of the next `history` iterations."""
    history = lemma["history"]
    calls_per_step = len(run.calls)
    require(history in (1, 2, 3) and len(results) == len(run.inputs), "the recursion does not repeat")
    state = results
    for _ in range(history):
        state = run.iterate(state)

    def lyapunov(state: list[Vector], calls: list[Evaluation]) -> Form:
        form = quadratic(lemma["quadratic"], state + [call.u for call in calls])
        return add((1, form), (1, combine(lemma["linear"], [call.value for call in calls])))

    now = lyapunov(run.inputs, run.calls[: history * calls_per_step])
    later = lyapunov(results, run.calls[calls_per_step:])
    above_state = add((1, now), *((-1, inner(entry, entry)) for entry in run.inputs))
    run.nonnegative(above_state, lemma["positivity"], "the lower bound on V")
    run.nonnegative(add((bound**2, now), (-1, later)), lemma["multipliers"], "the decrease of V")


def check_bound(run: Unrolling, lemma: dict[str, Any], bound: Fraction, results: list[Vector]) -> None:
    """Check a lemma of the kind contraction, length or gap, which says after ≤ factor · d(state)²."""
    kind = lemma["kind"]
    size = len(lemma["metric"])
    unknowns = [{i: ONE} for i in range(size)]
    require(semidefinite(quadratic(lemma["metric"], unknowns)), "the metric is no norm")
    state = results[:size]
    if kind == "contraction":
        state = run.inputs
        after = quadratic(lemma["metric"], results)
        factor = bound**2
    elif kind == "length":
        after = quadratic(lemma["measure"], results[size:])
        factor = bound**2
    else:
        require(run.setting == "smooth" and len(results) == size + 1, "there is no objective to bound")
        x = results[size]
        after = Form()
        for term, ((mu, _), mean) in enumerate(zip(run.terms, lemma["means"], strict=True)):
            after = add((1, after), (1, run.value_at(term, x, mean)), (mu / 2, inner(x, x)))
        factor = run.unit * bound
    slack = add((factor, quadratic(lemma["metric"], state)), (-1, after))
    run.nonnegative(slack, lemma["multipliers"], f"the {kind}")


def digest(certificate: dict[str, Any]) -> str:
    """Return a hash that shows an edit which leaves the lemmas true, as of a label. It is no signature."""
    content = {key: value for key, value in certificate.items() if key != "sha256"}
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def check(certificate: Any) -> None:
    """Raise `RejectedError` unless the file is whole and every lemma in it is proved."""
    try:
        require(certificate["format"] == FORMAT, f"its format is not {FORMAT}, which this checker reads")
        require(len(certificate["lemmas"]) > 0, "it holds no lemma")
        for lemma in certificate["lemmas"]:
            check_lemma(certificate, lemma)
        require(certificate["sha256"] == digest(certificate), "it was edited after it was written")
    except (LookupError, TypeError, ValueError, ArithmeticError) as error:
        raise RejectedError(f"it is malformed ({type(error).__name__}: {error})") from error


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit("usage: python checker.py FILE")
    try:
        check(json.loads(Path(sys.argv[1]).read_bytes()))
    except (RejectedError, OSError, ValueError) as error:
        sys.exit(f"rejected: {error}")
    print("verified")

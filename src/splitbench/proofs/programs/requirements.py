"""Turn a lemma into exact linear requirements on the unknowns of its proof.

The checker's `Statement` gives the expressions that must be nonnegative. They are linear in the unknowns,
which are the entries of V and W, the level, and the multipliers. So we evaluate them for each unknown alone.

Some programs have no interior: every solution is singular in known directions, and a rounded one would be
indefinite. A `Face` names those directions. We then require the forms to vanish there, by exact equations,
and to be positive definite only on the rest.
"""

from __future__ import annotations

import itertools
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping
from typing import Any, NamedTuple

from splitbench.proofs.checker import (
    ONE,
    PRODUCTS,
    ZERO,
    Form,
    Number,
    Ratio,
    Statement,
    Vector,
    add,
    applied,
    inner,
)
from splitbench.proofs.programs.elimination import dot, reduced_basis
from splitbench.proofs.programs.interpolation import OF_OPERATOR, SOLUTION

# An unknown is one of these two, an entry such as ("quadratic", i, j) or ("linear", i), or a multiplier
# (expression, kind, i, j). UNIT multiplies whatever has no other unknown, which makes the program
# homogeneous.
Unknown = tuple[Any, ...]
UNIT: Unknown = ("unit",)
LEVEL: Unknown = ("level",)

FUNCTIONS = {"rate": [""], "sublinear": ["", "w_"]}  # These prefix the entries of V and of W in a proof.


class Face(NamedTuple):
    """What is known beforehand of the proof that one expression is nonnegative."""

    directions: list[Vector]  # What remains of the expression vanishes on these.
    uses_solution: bool  # If it is False, the proof compares only the calls with each other.


class Matrix(NamedTuple):
    """The requirement that Σ unknown · forms[unknown] be positive definite in the vectors `names`.

    The forms are multiplied by `scale`, which makes them polynomials, and lack the pivots of the `kernel`.
    """

    forms: dict[Unknown, Form]
    names: list[int]
    scale: Number
    kernel: dict[int, Vector]


class Requirements:
    """All that the proof of a lemma must satisfy. The multipliers `dropped` are zero.

    Attributes:
        unknowns: all of them, with UNIT and LEVEL first.
        nonnegative: the multipliers that are numbers with a sign.
        matrices: the semidefinite requirements, by the label that the checker has for each.
        equations: each gives the coefficients, by unknown, of something that must vanish.
    """

    def __init__(
        self, statement: Statement, faces: Mapping[str, Face], dropped: Collection[Unknown] = ()
    ) -> None:
        self.statement = statement
        self.nonnegative: list[Unknown] = []
        self.matrices: dict[str, Matrix] = {}
        self.equations: list[dict[Unknown, Number]] = []
        lemma = statement.lemma
        self._calls_in_window = len(lemma["recursion"]["calls"]) * lemma.get("history", 1)

        constant = statement.expressions(self.functions({}), ZERO)
        self.expression_names = list(constant)
        alone = {LEVEL: statement.expressions(self.functions({}), ONE)}
        for entry in self._entries_of_functions():
            alone[entry] = statement.expressions(self.functions({entry: "1"}), ZERO)
        self.unknowns = [UNIT, *alone]

        for name, form in constant.items():
            forms = {unknown: add((1, own[name]), (-1, form)) for unknown, own in alone.items()}
            self._add_expression(name, {UNIT: form} | forms, faces.get(name, Face([], True)), dropped)

    def functions(self, entries: Mapping[Unknown, str]) -> dict[str, Any]:
        """Return V and W as a proof states them, with these entries and zeros elsewhere."""
        calls = self._calls_in_window
        places = range(len(self.statement.run.inputs) + calls)
        stated: dict[str, Any] = {}
        for prefix in FUNCTIONS.get(self.statement.lemma["kind"], ()):
            quadratic = f"{prefix}quadratic"
            linear = f"{prefix}linear"
            stated[quadratic] = [[entries.get((quadratic, i, j), "0") for j in places] for i in places]
            stated[linear] = [entries.get((linear, i), "0") for i in range(calls)]
        return stated

    def _entries_of_functions(self) -> Iterator[Unknown]:
        run = self.statement.run
        calls = self._new_calls(1, self._calls_in_window)
        places = [*range(len(run.inputs)), *(len(run.inputs) + number - 1 for number in calls)]
        for prefix in FUNCTIONS.get(self.statement.lemma["kind"], ()):
            for i, j in itertools.combinations_with_replacement(places, 2):
                yield (f"{prefix}quadratic", i, j)
            yield from ((f"{prefix}linear", number - 1) for number in calls if run.calls[number - 1].value)

    def _new_calls(self, first: int, last: int) -> list[int]:
        """Return the numbers of those calls that are not answered by earlier ones."""
        run = self.statement.run
        numbers = range(first, last + 1)
        return [k for k in numbers if run.calls[k - 1].output == {k: ONE} or k in run.without_subgradient]

    def _add_expression(
        self, name: str, forms: dict[Unknown, Form], face: Face, dropped: Collection[Unknown]
    ) -> None:
        run = self.statement.run
        # The ceiling of a sublinear lemma is about a run of its own, which follows two iterations.
        is_own_run = name == "ceiling" and self.statement.lemma["kind"] == "sublinear"
        first = 2 * self._calls_in_window + 1 if is_own_run else 1
        last = max((k for form in forms.values() for key in form for k in key), default=0)
        # The conditions of a call through K need the two products that follow it.
        last = max(
            [last, *(k + 2 for k, call in enumerate(run.calls[:last], start=1) if call.output != call.u)]
        )

        matrix_multipliers: dict[str, dict[Unknown, Form]] = defaultdict(dict)
        for kind, i, j in self._conditions(self._new_calls(first, last), face):
            unknown = (name, kind, i, j)
            if unknown in dropped:
                continue
            self.unknowns.append(unknown)
            forms[unknown] = run.remainder({}, [[kind, i, j, "1"]])
            if kind not in OF_OPERATOR:
                self.nonnegative.append(unknown)
            elif kind != "adjoint":
                matrix_multipliers[f"{name} {kind} {run.calls[i - 1].term}"][unknown] = inner(
                    {i: ONE}, {j: ONE}
                )

        values = {
            unknown: {key: c for key, c in form.items() if len(key) == 1} for unknown, form in forms.items()
        }
        self._require_zero(values)
        directions = face.directions + self._null_vectors_of_operator()
        self._add_matrix(name, forms, directions)
        for label, entries in matrix_multipliers.items():
            # Along a direction, the arguments of the products and their images are unrelated.
            calls = {i: run.calls[i - 1] for _, _, i, _ in entries}
            arguments = [{i: dot(call.x, z) for i, call in calls.items()} for z in directions]
            images = [{i: dot(call.u, z) for i, call in calls.items()} for z in directions]
            self._add_matrix(label, entries, arguments + images)

    def _null_vectors_of_operator(self) -> list[Vector]:
        """Return each minimiser through K whose term is not strongly convex. It is free in ker K."""
        run = self.statement.run
        minimisers = [call for call in run.calls if call.output != call.u]
        return [call.x for call in minimisers if not run.terms[int(call.term)][0]]

    def _conditions(self, numbers: list[int], face: Face) -> Iterator[tuple[str, int, int]]:
        """Yield the kind and the two calls of each condition among these calls."""
        run = self.statement.run
        by_term = defaultdict(list)
        for number in numbers:
            by_term[run.calls[number - 1].term].append(number)
        for term, (_, L) in enumerate(run.terms):
            samples = by_term[term] + [SOLUTION] * face.uses_solution
            for i, j in itertools.permutations(samples, 2):
                if run.setting == "smooth" and j not in run.without_subgradient:
                    yield "smooth", i, j
                elif run.setting != "smooth" and i > j:
                    yield "monotone", i, j
                    if L is not None:
                        yield run.setting, i, j

        products, adjoints = (by_term[term] for term in PRODUCTS)
        yield from (("adjoint", i, j) for i, j in itertools.product(products, adjoints))
        for samples in (products, adjoints):
            for i, j in itertools.combinations_with_replacement(samples, 2):
                yield "norm", i, j
                if samples is adjoints and run.recursion["operator"][0] != "0" and not face.directions:
                    yield "least", i, j

    def _require_zero(self, parts: dict[Unknown, dict[Any, Number]]) -> None:
        """Require that Σ unknown · parts[unknown] vanish, entry by entry."""
        equations: dict[Any, dict[Unknown, Number]] = defaultdict(dict)
        for unknown, part in parts.items():
            for key, coefficient in part.items():
                equations[key][unknown] = coefficient
        self.equations += equations.values()

    def _add_matrix(self, label: str, forms: dict[Unknown, Form], directions: list[Vector]) -> None:
        names = sorted({k for form in forms.values() for key in form if len(key) == 2 for k in key})
        kernel = reduced_basis(({k: z[k] for k in names if z.get(k)} for z in directions), names[::-1])
        for z in kernel.values():
            self._require_zero({unknown: applied(form, z) for unknown, form in forms.items()})
        kept = [k for k in names if k not in kernel]
        if not kept:
            kept_forms = {}
        else:
            kept_forms = {
                unknown: {key: c for key, c in form.items() if len(key) == 2 and not kernel.keys() & key}
                for unknown, form in forms.items()
            }
        scale = common_denominator([c for form in kept_forms.values() for c in form.values()])
        cleared = {unknown: add((scale, form)) for unknown, form in kept_forms.items()}
        self.matrices[label] = Matrix(cleared, kept, scale, kernel)


def common_denominator(numbers: Collection[Number]) -> Number:
    """Return a polynomial that turns each of these into a polynomial."""
    factors: Counter[Any] = Counter()
    for number in numbers:
        factors |= Ratio.of(Ratio.of(number).simplest(cancel=True)).factors
    return Ratio(Ratio({(): ONE}).over(factors)).simplest(cancel=False)


def polynomial_of(number: Number) -> dict[tuple[str, ...], Any]:
    """Return the coefficients of a number whose denominator cancels."""
    return Ratio.of(Ratio.of(number).simplest(cancel=True)).numerator

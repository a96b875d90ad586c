"""Searches for the lemmas of a certificate. One is returned only once the checker has accepted it."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from splitbench.proofs import checker
from splitbench.proofs.conditions import Basis, Condition, joined, power_of_two, symmetric
from splitbench.proofs.points import OutOfReachError, Point
from splitbench.proofs.recursion import LETTERS, Matrix, Recursion
from splitbench.proofs.semidefinite import Attempt, Lowest, approach, descend, lowest, pulled_inside
from splitbench.tolerances import EPSILON

Lemma = dict[str, Any]  # as checker.py reads it

RATE_ACCURACY = 1e-6  # of a certified rate, relative to its logarithm
FLOOR = 1e-14  # of its square, where floats give out
ALLOWANCE = 1e-12  # by which a proved bound may exceed a tight claim, which is itself a rounded number
GAP_SHARE = 1e-4  # and, of a factor's distance from 1, the most that this may be
TINY = 1e-25  # the square of a factor that is 0 to within that allowance
MOST_VECTORS = 90  # the time of a solve grows like the sixth power of their number
ROUGH_SHARE = 1e-3  # of a bound, spent on the margin of a quick proof
MOST_DENSE = 24  # vectors, where a solve is dense


def factor_allowance(factor: float) -> float:
    return min(ALLOWANCE, GAP_SHARE * (1 - factor)) if factor < 1 else ALLOWANCE


def allowance(square: float, accuracy: float) -> float:
    """How far above a squared factor another may lie, and count as equal."""
    return FLOOR * max(square, 1) + (accuracy * square * abs(math.log(square)) if square > 0 else 0.0)


def bound_of(lemma: Lemma) -> float:
    return float(Fraction(lemma["bound"]))


def heading(recursion: Recursion, unit: Fraction = Fraction(1)) -> dict[str, Any]:
    """The class of problems, as a certificate states it."""
    terms = [{"mu": str(mu / unit), "L": None if L is None else str(L / unit)} for mu, L in recursion.terms]
    return {"setting": recursion.setting, "unit": str(unit), "terms": terms}


def _texts(rows: Iterable[Iterable[Any]]) -> list[list[str]]:
    return [[str(value) for value in row] for row in rows]


def statement(kind: str, bound: float, recursion: Recursion) -> Lemma:
    calls = [{"term": term, "step": str(step), "at": _texts([at])[0]} for term, step, at in recursion.calls]
    stated = {"inputs": recursion.inputs, "calls": calls, "results": _texts(recursion.results)}
    return {"kind": kind, "bound": str(Fraction(bound)), "recursion": stated}


def _first_proved(lemmas: Iterable[Lemma], stated: dict[str, Any]) -> Lemma | None:
    for lemma in lemmas:
        try:
            checker.check_lemma(stated, lemma)
        except checker.RejectedError:
            continue
        return lemma
    return None


def _root(square: float) -> float:
    return math.nextafter(math.sqrt(square), math.inf)


class RateProgram:
    """V ≥ ‖state‖² and V⁺ ≤ pV, for a V in the state and the outputs and values of `history` iterations."""

    def __init__(self, step: Recursion, history: int = 1) -> None:
        self.step, self.history, self.tape = step, history, (tape := Basis(step))
        state = following = step.run(tape, tape.inputs)
        for _ in range(history - 1):
            state = step.run(tape, state)
        self.positivity, seen = Condition(tape), list(tape.samples)
        step.run(tape, state)
        self.decrease, shift = Condition(tape), len(step.calls)

        # V is sought as a form in the tape's unknowns, which `change` gives from the state and the outputs.
        curved = [one for one in seen if tape.curved(one)]
        self.places = [*range(step.inputs), *(step.inputs + one.number - 1 for one in curved)]
        now = [*tape.inputs, *(one.u for one in curved)]
        then = [*following, *(tape.log[one.number - 1 + shift].u for one in curved)]
        self.change = _inverse(np.array([tape.row(point, len(now)) for point in now], dtype=object))
        after = (self.change @ np.array([tape.row(point) for point in then], dtype=object)).astype(float)
        before = np.eye(*after.shape)
        self.pairs = list(itertools.combinations_with_replacement(range(len(now)), 2))
        self.numbers = [
            (one.number, tape.log[one.number - 1 + shift].number) for one in seen if tape.valued(one)
        ]

        self.count = len(self.pairs) + len(self.numbers)
        forms = np.zeros((2, self.count, after.shape[1], after.shape[1]))
        values = np.zeros((2, self.count, len(tape.log) + 1))
        for k, (i, j) in enumerate(self.pairs):
            forms[:, k] = -symmetric(after[i], after[j]), symmetric(before[i], before[j])
        for k, (number, later) in enumerate(self.numbers, len(self.pairs)):
            values[0, k, later], values[1, k, number] = -1, 1
        alone = np.array([[0, 1], [0, 0]])  # V, from pV − V⁺
        self.system = joined(
            self.count,
            [
                self.positivity.inequalities(np.tensordot(alone, forms, 1), np.tensordot(alone, values, 1)),
                self.decrease.inequalities(forms, values),
            ],
        )

    def search(self, witness: float, accuracy: float = RATE_ACCURACY) -> list[Attempt]:
        """Unchecked solutions below the rate 1, the best last."""
        if witness >= 1 - FLOOR:
            return []
        if not self.system.rows.size:  # no term has inequalities, and the solver needs a row
            trace = [[float(i == j) for i, j in self.pairs]]
            self.system = self.system._replace(rows=np.array([trace, np.zeros_like(trace)]))
        trials = descend(self.system, witness**2, 1.0, lambda p: allowance(p, accuracy))
        return [trial for trial in trials if _root(trial.p) < 1]

    def prove(self, witness: float, accuracy: float = RATE_ACCURACY) -> Lemma | None:
        return _first_proved(map(self._rounded, reversed(self.search(witness, accuracy))), heading(self.step))

    def _rounded(self, trial: Attempt) -> Lemma:
        rate, inputs = _root(trial.p), self.step.inputs
        entries, weights, first, second = np.split(
            trial.y, [len(self.pairs), self.count, self.count + self.positivity.free]
        )
        # The solution is strict and its scale is free: this one puts V above ‖state‖².
        slack = np.tensordot(trial.y, self.system.blocks[0][0], 1)
        state = self.tape.floats(self.tape.inputs)[:, : len(slack)]
        scale = power_of_two(4 * abs(np.trace(state @ np.linalg.solve(slack, state.T))))
        form = np.full(self.change.shape, Fraction(0), dtype=object)
        for (i, j), entry in zip(self.pairs, entries, strict=True):
            form[i, j] = form[j, i] = scale * Fraction(entry) / (1 if i == j else 2)
        size = inputs + self.positivity.calls
        quadratic = np.zeros((size, size), dtype=object)
        quadratic[np.ix_(self.places, self.places)] = self.change.T @ form @ self.change
        now: dict[int, Fraction] = {}
        decrease: dict[int, Fraction] = defaultdict(Fraction)
        for (number, later), weight in zip(self.numbers, map(Fraction, weights), strict=True):
            now[number] = weight
            decrease[number] += Fraction(rate) ** 2 * weight
            decrease[later] -= weight
        return statement("rate", rate, self.step) | {
            "history": self.history,
            "quadratic": _texts(quadratic),
            "linear": [str(scale * now.get(number + 1, 0)) for number in range(self.positivity.calls)],
            "positivity": self.positivity.multipliers(first, now, scale),
            "multipliers": self.decrease.multipliers(second, decrease, scale),
        }


def _inverse(lower: Any) -> Any:
    """Of an exact lower triangular matrix."""
    inverse = np.eye(len(lower), dtype=int).astype(object)
    for i, row in enumerate(lower):
        inverse[i] = (inverse[i] - row[:i] @ inverse[:i]) / row[i]
    return inverse


class Goal(NamedTuple):
    """What a lemma of the kind contraction, length or gap is to bound. checker.py gives the meanings."""

    kind: str
    recursion: Recursion
    metric: Matrix
    measure: Matrix = ()

    def stated(self, bound: float = 0.0) -> Lemma:
        forms = {"metric": _texts(self.metric)} | ({"measure": _texts(self.measure)} if self.measure else {})
        return statement(self.kind, bound, self.recursion) | forms


class BoundProgram:
    """after ≤ p · before, for a goal.

    `guard` is a share of the inputs' size added to `before`, to keep p finite when seeking an instance.
    """

    def __init__(self, goal: Goal, guard: float = 0.0) -> None:
        kind, recursion, metric, measure = self.goal = goal
        self.tape = tape = Basis(recursion)
        results, size = recursion.run(tape, tape.inputs), len(metric)
        first, second = (tape.inputs, results) if kind == "contraction" else (results[:size], results[size:])
        self.shares = [self._shares(term, second[0]) for term in range(len(tape.terms)) if kind == "gap"]
        if len(tape.columns) > MOST_VECTORS:
            raise OutOfReachError(
                f"it needs {len(tape.columns)} unknown vectors, and the limit is {MOST_VECTORS}"
            )
        self.condition = Condition(tape)
        start, end = tape.floats(first), tape.floats(second)
        before = start.T @ np.array(metric, dtype=float) @ start
        self.scale = float(power_of_two(np.abs(before).max() or 1))
        before[: recursion.inputs, : recursion.inputs] += guard * self.scale * np.eye(recursion.inputs)
        convexity = [[sum(term.least for term in tape.terms) / 2]]
        weights = np.array(convexity if kind == "gap" else measure or metric, dtype=float)
        values = np.zeros((2, 1, len(tape.log) + 1))
        for number, share in self._valued.items():
            values[0, 0, number] = -share
        forms = np.array([[-end.T @ weights @ end], [before]])
        self.system = joined(1, [self.condition.inequalities(forms / self.scale, values / self.scale)], [0])

    def _shares(self, term: int, x: Point) -> dict[int, Fraction]:
        """Weights, by call, of values that bound the term's at x: by convexity, if x is a mean of points."""
        tape = self.tape
        if tape.terms[term].greatest is not None:
            if (reply := tape.find(term, Fraction(0), x)) is None:
                tape.call(term, Fraction(0), x)
            return {(reply or tape.log[-1]).number: Fraction(1)}
        shares = tape.mixture(term, x)
        if shares is None or sum(shares.values()) > 1:
            raise OutOfReachError(f"the nonsmooth {LETTERS[term]} may be infinite at the estimate")
        return shares

    @property
    def _valued(self) -> dict[int, Fraction]:
        pairs = (pair for shares in self.shares for pair in shares.items())
        return {number: share for number, share in pairs if self.tape.valued(self.tape.log[number - 1])}

    @cached_property
    def edge(self) -> Lowest | None:
        """The solver's word on the least p."""
        return lowest(self.system)

    def values(self) -> dict[int, float]:
        """In the solver's worst case, by call: from the inequality between the solution and each."""
        assert self.edge is not None
        condition, edge = self.condition, self.edge
        levels = np.tensordot(condition.forms, edge.gram, 2) - edge.slack * condition.norms
        return {j: float(level) for (_, i, j), level in zip(condition.names, levels, strict=True) if i == 0}

    def prove_closely(self, at_least: float) -> Lemma | None:
        """The least factor, to well within `factor_allowance`. Each solve is dense: for small programs."""

        def within(p: float) -> float:
            return max(factor_allowance(p**0.5) * max(p, p**0.5) / 2, 4 * EPSILON * p) + TINY

        if self.edge is None:
            return None
        low = at_least**2
        trials = descend(self.system, low, 1.01 * max(self.edge.p, low) + 1e-4, within)
        # Floats give out near the factor 0, where the last multipliers often serve all the same.
        hopeful = [trial._replace(p=low + within(low)) for trial in trials[-1:] if trial.p < FLOOR]
        return self._proved([*hopeful, *reversed(trials)], Fraction(1))

    def prove_tight(self, bound: float, unit: Fraction) -> Lemma | None:
        """A bound that may be the least one, to within a share of ALLOWANCE."""
        if len(self.tape.columns) > MOST_DENSE:
            return None
        return self._proved(approach(self.system, self._p(bound, unit), 0.9 * ALLOWANCE), unit)

    def prove_roughly(self, bound: float, unit: Fraction) -> Lemma | None:
        """A bound below this one, if one quick solve finds it."""
        p = self._p(bound, unit)
        deep = lowest(self.system, ROUGH_SHARE * p / len(self.tape.columns))
        return self._proved([Attempt(deep.p, deep.y, 0.0, (deep.y, []))] if deep and deep.p < p else [], unit)

    def _p(self, bound: float, unit: Fraction) -> float:
        return bound * float(unit) if self.goal.kind == "gap" else bound**2

    def prove(self, unit: Fraction) -> Lemma | None:
        """A bound just above the solver's."""
        return self._proved(pulled_inside(self.system, self.edge) if self.edge else (), unit)

    def _proved(self, trials: Iterable[Attempt], unit: Fraction) -> Lemma | None:
        def rounded(trial: Attempt) -> Lemma:
            bound = math.nextafter(trial.p / unit, math.inf) if self.goal.kind == "gap" else _root(trial.p)
            values = {number: -share / Fraction(self.scale) for number, share in self._valued.items()}
            multipliers = self.condition.multipliers(trial.y[1:] / trial.y[0], values, Fraction(self.scale))
            means = [
                [[number, str(share)] for number, share in shares.items() if term.greatest is None]
                for shares, term in zip(self.shares, self.tape.terms, strict=False)
            ]
            return (
                self.goal.stated(bound) | {"multipliers": multipliers} | ({"means": means} if means else {})
            )

        return _first_proved(map(rounded, trials), heading(self.goal.recursion, unit))

"""A recursion that is linear in its oracles, and the tape on which one is recorded. All numbers are exact.

A recursion takes some input vectors, makes oracle calls at linear combinations of what it knows, and returns
linear combinations of the inputs and the outputs. One iteration of a method is such a recursion, and so are
its start, its estimate and a run of several iterations. To compose recursions, we run them on a new tape.

Points are measured from the solution, and each term is tilted so that 0 is its subgradient there.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from splitbench.proofs.errors import OutOfReachError
from splitbench.proofs.points import Point
from splitbench.proofs.rational import Matrix, Row

LETTERS = "fgh"  # These name the terms, in order.
GRADIENT = Fraction(0)  # A call with this step is a gradient, and not a prox.


class Curvature(NamedTuple):
    """A term's strong convexity or monotonicity μ, and its Lipschitz constant L, which may be None."""

    mu: Fraction
    L: Fraction | None

    @property
    def is_known(self) -> bool:
        """Whether the class has the single member μ‖x‖²/2, which needs no interpolation conditions."""
        return self.mu == self.L

    def as_floats(self) -> tuple[float, float]:
        """Return μ and L, with infinity for a missing L."""
        if self.L is None:
            return float(self.mu), math.inf
        return float(self.mu), float(self.L)

    def gains(self, step: Fraction) -> tuple[Fraction, Fraction]:
        """Return the least and the greatest ratio of the output of a call to its argument."""
        least = self.mu / (1 + step * self.mu)
        if self.L is None:
            return least, 1 / step
        return least, self.L / (1 + step * self.L)


class Call(NamedTuple):
    """An oracle call at v, whose output is the u ∈ ∂term(x) with x = v − step · u.

    With a positive step, x is the prox at v. With the step 0, u is the gradient at v.
    """

    term: int
    step: Fraction
    at: Row  # The coefficients of v, over the inputs and the outputs of the earlier calls.


@dataclass(frozen=True)
class Recursion:
    """A map from input vectors, through oracle calls, to result vectors."""

    setting: str
    terms: tuple[Curvature, ...]
    inputs: int
    calls: tuple[Call, ...]
    results: Matrix  # Each result has a row of coefficients, over the inputs and the outputs of the calls.

    def run(self, tape: Tape, inputs: Sequence[Point]) -> list[Point]:
        """Return the results for these inputs, and record the calls on the tape."""
        known = list(inputs)
        for call in self.calls:
            argument = Point.combination(call.at, known)
            known.append(tape.call(call.term, call.step, argument))
        return [Point.combination(row, known) for row in self.results]

    def derive(self, inputs: int, body: Callable[[Tape, list[Point]], Iterable[Point]]) -> Recursion:
        """Return the recursion that `body` carries out on the same terms, from so many new inputs."""
        tape = Tape(self.setting, self.terms)
        unknowns = [tape.unknown() for _ in range(inputs)]
        return tape.recursion(body(tape, unknowns))

    def restricted(self, embedding: Matrix, kept: Iterable[int]) -> Recursion:
        """Return this recursion at the inputs `embedding` @ (new inputs), with only the results `kept`."""

        def body(tape: Tape, inputs: list[Point]) -> list[Point]:
            embedded = [Point.combination(row, inputs) for row in embedding]
            results = self.run(tape, embedded)
            return [results[i] for i in kept]

        return self.derive(len(embedding[0]), body)


class Sample(NamedTuple):
    """A point x and a subgradient u of a term there, as a call yielded them."""

    number: int  # The first call that yielded the sample. Calls count from 1, since 0 names the solution.
    term: int
    step: Fraction
    x: Point
    u: Point


class Tape:
    """Records oracle calls. A call that an earlier sample answers gets that sample, and no new unknown."""

    def __init__(self, setting: str, terms: tuple[Curvature, ...]) -> None:
        self.setting = setting
        self.terms = terms
        self.unknowns: list[int] = []  # These are the columns of a row, in order.
        self.samples: list[Sample] = []  # Each distinct sample is here once.
        self.calls: list[Sample] = []  # Each call has its sample here, even if it is a repeated one.

    def unknown(self, size: int = 0) -> Point:
        """Return a new unknown vector, which gets the next column."""
        point = Point.unknown(size)
        self.unknowns.extend(point.coefficients)
        return point

    def new_output(self, term: int, step: Fraction, v: Point) -> Point:
        """Return the output of a call that no earlier sample answers."""
        return self.unknown(v.size)

    def call(self, term: int, step: Fraction, v: Point) -> Point:
        """Record a call, and return its output u."""
        sample = self.find(term, step, v)
        if sample is None:
            u = self.new_output(term, step, v)
            sample = Sample(len(self.calls) + 1, term, step, v - u * step, u)
            self.samples.append(sample)
        self.calls.append(sample)
        return sample.u.copy()

    def samples_of(self, term: int) -> list[Sample]:
        return [sample for sample in self.samples if sample.term == term]

    def find(self, term: int, step: Fraction, v: Point) -> Sample | None:
        """Return the sample that answers this call, if there is one. It may come from another step."""
        for sample in self.samples_of(term):
            if v.same_as(sample.x + sample.u * step):
                return sample
        return None

    def conic_weights(self, term: int, x: Point) -> dict[int, Fraction] | None:
        """Write x as a combination of a nonsmooth term's sampled points with positive weights, if it is one.

        The weights are keyed by the number of the sample. Each point holds its own output, which no earlier
        point does, so they follow by back substitution.
        """
        weights = {}
        remainder = x
        for sample in reversed(self.samples_of(term)):
            own_output = max(sample.x.coefficients)
            weight = remainder.coefficients.get(own_output, 0) / sample.x.coefficients[own_output]
            if weight:
                weights[sample.number] = weight
                remainder = remainder - sample.x * weight
        if remainder.coefficients or any(weight < 0 for weight in weights.values()):
            return None
        return weights

    def row(self, point: Point, length: int | None = None) -> Row:
        """Return the coefficients of a point over the tape's unknowns, or over the first `length` of them."""
        if not point.coefficients.keys() <= set(self.unknowns):
            raise OutOfReachError("it keeps a vector outside its state")
        zero = Fraction(0)
        return tuple(point.coefficients.get(unknown, zero) for unknown in self.unknowns[:length])

    def recursion(self, results: Iterable[Point]) -> Recursion:
        """Return what was recorded, as a recursion with these results."""
        rows = tuple(self.row(point) for point in results)
        inputs = len(self.unknowns) - len(self.samples)
        calls = []
        for earlier_calls, sample in enumerate(self.samples):
            argument = sample.x + sample.u * sample.step
            calls.append(Call(sample.term, sample.step, self.row(argument, inputs + earlier_calls)))
        return Recursion(self.setting, self.terms, inputs, tuple(calls), rows)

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
PRODUCT = 3  # A call of this "term" multiplies by the linear operator K,
ADJOINT = 4  # and a call of this one by Kᵀ.
PRODUCTS = (PRODUCT, ADJOINT)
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


class Operator(NamedTuple):
    """Any linear map K with ‖K‖ ≤ high and ‖Kᵀy‖ ≥ low · ‖y‖. The term `outer` is composed with it."""

    low: float
    high: float
    outer: int


class Call(NamedTuple):
    """An oracle call at v, whose output is the u ∈ ∂term(x) with x = v − step · u.

    With a positive step, x is the prox at v. With the step 0, u is the gradient at v. The output of a call
    `through` K is the x that minimises term(x) + ‖Kx − v‖²/(2 · step). The next two calls are then Kx and
    Kᵀ(v − Kx), and the second of these is step · u.
    """

    term: int
    step: Fraction
    at: Row  # The coefficients of v, over the inputs and the outputs of the earlier calls.
    through: bool = False


@dataclass(frozen=True)
class Recursion:
    """A map from input vectors, through oracle calls, to result vectors."""

    setting: str
    terms: tuple[Curvature, ...]
    inputs: int
    calls: tuple[Call, ...]
    results: Matrix  # Each result has a row of coefficients, over the inputs and the outputs of the calls.
    operator: Operator | None = None

    def run(self, tape: Tape, inputs: Sequence[Point]) -> list[Point]:
        """Return the results for these inputs, and record the calls on the tape."""
        known = list(inputs)
        for call in self.calls:
            argument = Point.combination(call.at, known)
            known.append(tape.call(call.term, call.step, argument, call.through))
        return [Point.combination(row, known) for row in self.results]

    def derive(self, inputs: int, body: Callable[[Tape, list[Point]], Iterable[Point]]) -> Recursion:
        """Return the recursion that `body` carries out on the same terms, from so many new inputs."""
        tape = Tape(self.setting, self.terms, self.operator)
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
    u: Point  # For a product, this is Kx or Kᵀx.
    through: Point | None = None  # The argument, if the call was through K.

    @property
    def argument(self) -> Point:
        return self.x + self.u * self.step if self.through is None else self.through

    @property
    def output(self) -> Point:
        return self.u if self.through is None else self.x


class Tape:
    """Records oracle calls. A call that an earlier sample answers gets that sample, and no new unknown."""

    def __init__(self, setting: str, terms: tuple[Curvature, ...], operator: Operator | None = None) -> None:
        self.setting = setting
        self.terms = terms
        self.operator = operator
        # For K and Kᵀ, these are the arguments so far in echelon form, each with its image.
        self._independent: dict[int, list[tuple[Point, Point]]] = {PRODUCT: [], ADJOINT: []}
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

    def call(self, term: int, step: Fraction, v: Point, through: bool = False) -> Point:
        """Record a call, and return its output."""
        number = len(self.calls) + 1
        if term in PRODUCTS:
            sample = self._product(number, term, v.copy())
        elif through:
            sample = self._through(number, term, step, v.copy())
        elif earlier := self.find(term, step, v):
            sample = earlier._replace(through=None)
        else:
            u = self.new_output(term, step, v)
            sample = Sample(number, term, step, v - u * step, u)
            self.samples.append(sample)
        self.calls.append(sample)
        return sample.output.copy()

    def _product(self, number: int, term: int, v: Point) -> Sample:
        """Return the sample of Kv or Kᵀv, which is new unless it follows from earlier ones by linearity."""
        rest = v
        known = v * 0
        for x, image in self._independent[term]:
            pivot = max(x.coefficients)
            share = rest.coefficients.get(pivot, Fraction(0)) / x.coefficients[pivot]
            rest = rest - x * share
            known = known + image * share
        if not rest.coefficients:
            return Sample(number, term, GRADIENT, v, known)
        sample = Sample(number, term, GRADIENT, v, self.new_output(term, GRADIENT, v))
        self.samples.append(sample)
        self._independent[term].append((rest, sample.u - known))
        return sample

    def _through(self, number: int, term: int, step: Fraction, v: Point) -> Sample:
        place = len(self.samples)  # The sample goes before its two products, as its unknown does.
        x = self.unknown(v.size)
        image = self._product(number + 1, PRODUCT, x).u
        u = self._product(number + 2, ADJOINT, v - image).u / step
        self.samples.insert(place, Sample(number, term, step, x, u, through=v))
        return self.samples[place]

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
        are_positive = all(isinstance(weight, Fraction) and weight > 0 for weight in weights.values())
        if remainder.coefficients or not are_positive:
            return None
        return weights

    def mean_weights(self, term: int, x: Point) -> dict[int, Fraction]:
        """Write x as a mean of a nonsmooth term's sampled points and the solution, or raise."""
        weights = self.conic_weights(term, x)
        if weights is None or sum(weights.values()) > 1:
            raise OutOfReachError(f"the nonsmooth {LETTERS[term]} may be infinite at the estimate")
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
            at = self.row(sample.argument, inputs + earlier_calls)
            calls.append(Call(sample.term, sample.step, at, through=sample.through is not None))
        return Recursion(self.setting, self.terms, inputs, tuple(calls), rows, self.operator)

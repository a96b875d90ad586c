"""Run a piece of a method's code on symbolic points, and return the recursion that it carries out.

A state holds vectors and scalars. The vectors are symbolic, and become the inputs and the results of the
recursion. The scalars, such as a counter, are computed as in a real run, and end up in its coefficients.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from splitbench.arrays import Array
from splitbench.engine.state import as_state
from splitbench.errors import InputError
from splitbench.model.method import Method, State
from splitbench.model.solution import Solution
from splitbench.model.splitting import Splitting
from splitbench.proofs.dimension import AnySize, uses_len_only_with_zeros
from splitbench.proofs.errors import OutOfReachError
from splitbench.proofs.points import MEASURED, InnerProducts, Point, exact, is_vector
from splitbench.proofs.problem_class import Subject
from splitbench.proofs.recursion import Recursion, Tape
from splitbench.proofs.tracing.generic import GenericSplitting
from splitbench.proofs.variables import Variable, value_at
from splitbench.registry import describe_error

# Everything is traced in a small and in a large dimension, to catch a coefficient that depends on it.
SIZES = (1, 10_007)

# A state without its vectors. Each entry is a float, MEASURED, or None in the place of a vector.
Scalars = tuple[Any, ...]

# The code to be traced. It takes the method and the symbolic inputs, and returns a vector or a state.
Body = Callable[[Method, list[Point]], Any]


class Trace(NamedTuple):
    """What a piece of code returned: its vectors as the results of a recursion, and its scalars."""

    recursion: Recursion
    scalars: Scalars

    def same_as(self, other: Trace) -> bool:
        return self.recursion == other.recursion and same_scalars(self.scalars, other.scalars)


class Tracer:
    """Traces one method at one step, over a class of problems.

    If `like` is a splitting of the class, the method is shown its size, weights and traits, and a trace holds
    for those alone. Otherwise a trace holds in every dimension.

    The solution of a problem is described by x* and the terms' subgradients there. These sum to zero, and
    that of a zero term is zero, so only some of them are free. A term h(Kx) has a subgradient y* at Kx*, and
    adds Kᵀy* to that sum.
    """

    def __init__(self, subject: Subject, like: Splitting | None = None, sizes: Sequence[int] = SIZES) -> None:
        problems = subject.problems
        self.operator = problems.operator
        self._setting = problems.setting
        self._kind = subject.kind
        self._point = subject.branch.point if subject.branch else {}
        self._sizes = sizes if like is None else (like.start.size,)
        self._in_any_dimension = like is None
        self._splittings = [GenericSplitting(problems, size, like) for size in self._sizes]
        if like is None:
            obstacle = subject.kind.obstacle(self._splittings[0])
            if obstacle:
                raise OutOfReachError(f"it {obstacle}")
        self._methods = []
        for splitting in self._splittings:
            with splitting.watched(subject.kind):
                self._methods.append(subject.kind(splitting, subject.tau, subject.gamma))
        unit = problems.unit(subject.tau)
        self.unit = exact(unit)
        self.terms = problems.curvatures(unit)

        # The subgradient of the last of these terms balances the others, so it may not be composed.
        self._nonzero_terms = [i for i in range(len(self.terms)) if i not in problems.zero]
        if self.operator:
            outer = self.operator.outer
            self._nonzero_terms = [outer, *(i for i in self._nonzero_terms if i != outer)]
            if len(self._nonzero_terms) == 1:
                raise OutOfReachError("the composed term is the only one")
        self.solution_vectors = max(len(self._nonzero_terms), 1)  # It counts the free subgradients and x*.

    @property
    def method(self) -> Method:
        return self._methods[0]

    @property
    def read(self) -> set[str]:
        """The attributes of the splitting that the method has read."""
        return self._splittings[0].read

    def floats(self, rows: Any) -> Array:
        """Return exact numbers as an array of floats. Any variables are at the point of their branch."""
        return np.vectorize(lambda value: float(value_at(value, self._point)), otypes=[float])(
            np.array(rows, dtype=object)
        )

    def trace(self, member: str, inputs: int, body: Body) -> Trace:
        """Run `body` on so many unknown vectors, at each size. It calls this member of the method."""
        first, *others = (
            self._trace_once(method, splitting, self._size_for(member, size), inputs, body)
            for method, splitting, size in zip(self._methods, self._splittings, self._sizes, strict=True)
        )
        if not all(first.same_as(other) for other in others):
            raise OutOfReachError(
                "its coefficients depend on the problem's size or start, or on a hidden state"
            )
        return first

    def _size_for(self, member: str, size: int) -> int:
        """Return the dimension as this member of the method may see it."""
        if not self._in_any_dimension:
            return size
        any_size = AnySize(size)
        any_size.allows_len = uses_len_only_with_zeros(type(self.method), member)
        return any_size

    def _trace_once(
        self, method: Method, splitting: GenericSplitting, size: int, inputs: int, body: Body
    ) -> Trace:
        tape = Tape(self._setting, self.terms, self.operator)
        splitting.record_on(tape, self.unit)
        unknowns = [tape.unknown(size) for _ in range(inputs)]
        try:
            with splitting.watched(self._kind):
                entries = as_state(body(method, unknowns))
            scalars = tuple(_as_scalar(entry) for entry in entries)
        except (OutOfReachError, InputError):
            raise
        except Exception as error:
            raise OutOfReachError(f"it does not run on symbolic points ({describe_error(error)})") from error
        vectors = [Point.of(entry) for entry in entries if is_vector(entry)]
        return Trace(tape.recursion(vectors), scalars)

    def trace_start(self) -> Trace:
        """Trace `start`. The inputs are x₀ − x*, the free subgradients and x*."""

        def body(method: Method, inputs: list[Point]) -> Any:
            offset, *free, x_star = inputs
            self.place_solution(method, x_star, free)
            return method.start(x_star + offset)  # type: ignore[arg-type]

        return self.trace("start", 1 + self.solution_vectors, body)

    def trace_step(self, scalars: Scalars) -> Trace:
        """Trace `step` from a state with these scalars. The inputs are the vectors of that state."""
        size = vector_count(scalars)
        step = self.trace("step", size, lambda method, vectors: method.step(*state_from(scalars, vectors)))
        same_length = len(step.scalars) == len(scalars)
        if not size or not same_length or vector_places(step.scalars) != vector_places(scalars):
            raise OutOfReachError("step() does not return the vectors and scalars that start() does")
        return step

    def solution(self, x_star: Any, free: Sequence[Any], K: Any) -> tuple[list[Any], list[Any]]:
        """Return each term's point and subgradient at the solution. They may be symbolic or concrete."""
        zero = x_star * 0
        points = [x_star] * len(self.terms)
        pulled_back = list(free)
        if self.operator:
            points[self.operator.outer] = K @ x_star
            pulled_back[0] = K.T @ free[0]
        by_term = dict(zip(self._nonzero_terms, [*free, -sum(pulled_back, zero)], strict=False))
        return points, [by_term.get(term, zero) for term in range(len(self.terms))]

    def place_solution(self, method: Method, x_star: Point, free: Sequence[Point]) -> Solution:
        """Put the solution at x* for the rest of this trace. Return it as the method would be given it."""
        splitting = self._splittings[self._methods.index(method)]
        K = splitting.coupling.A if self.operator else None
        points, subgradients = self.solution(x_star, free, K)
        GenericSplitting.place_solution(splitting, points, subgradients)

        unscaled = [u / self.unit for u in subgradients]
        multiplier = unscaled[splitting.outer_index]
        if K:
            unscaled[splitting.outer_index] = K.T @ multiplier
        return Solution(x_star, unscaled, multiplier)  # type: ignore[arg-type]


def state_from(scalars: Scalars, vectors: Sequence[Point]) -> State:
    """Put the vectors in their places among the scalars."""
    remaining = iter(vectors)
    return tuple(next(remaining) if scalar is None else scalar for scalar in scalars)


def vector_places(scalars: Scalars) -> list[int]:
    return [place for place, scalar in enumerate(scalars) if scalar is None]


def vector_count(scalars: Scalars) -> int:
    return len(vector_places(scalars))


def same_scalar(a: Any, b: Any) -> bool:
    """Compare two entries of `Scalars`. MEASURED cannot be compared by `==`, whose result it hides."""
    if a is MEASURED or b is MEASURED:
        return a is b
    return a is b or a == b


def same_scalars(a: Scalars, b: Scalars) -> bool:
    return len(a) == len(b) and all(map(same_scalar, a, b))


def _as_scalar(entry: Any) -> Any:
    if isinstance(entry, InnerProducts) or entry is MEASURED:
        return MEASURED
    if is_vector(entry):
        return None
    return entry if isinstance(entry, Variable) else float(entry)

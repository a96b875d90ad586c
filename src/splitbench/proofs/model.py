"""Runs a method's own code on symbolic points, and reads off its recursion.

The recursions are written in differences from the fixed point, and for the terms times `unit`, which is α
where that is finite and positive. Subtracting ⟨u*, x⟩ from each term puts the solution at the origin.
"""

from __future__ import annotations

import inspect
from collections.abc import Callable, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from splitbench.arrays import Array
from splitbench.engine.inspection import Inspection
from splitbench.engine.state import as_state
from splitbench.errors import InputError
from splitbench.model.method import Method
from splitbench.model.solution import Solution
from splitbench.model.splitting import Splitting
from splitbench.proofs.errors import BiasedError
from splitbench.proofs.generic import GenericSplitting
from splitbench.proofs.points import MEASURED, AnySize, InnerProducts, OutOfReachError, Point
from splitbench.proofs.recursion import Matrix, ProblemClass, Recursion, Tape, echelon, selection
from splitbench.registry import describe_error

SIZES = (1, 10_007)  # everything is traced at two sizes, lest a coefficient depend on the dimension
DRIFT = 1e-13  # by which rounded coefficients may move the fixed point, relative to what they sum

Scalars = tuple[Any, ...]  # the entries of a state: None for a vector, MEASURED, or a number


class Reduced(NamedTuple):
    """A step on some entries of the state, which determine the rest, and the squared distance in them."""

    step: Recursion
    metric: Matrix | None
    names: tuple[str, ...]  # of those entries


class StepModel:
    """One method at one step, over a class of problems. Raises `OutOfReachError` with the reason.

    `like` is a problem of the class, whose size, weights and traits the method is then shown.
    """

    def __init__(
        self,
        kind: type[Method],
        problems: ProblemClass,
        tau: float,
        gamma: float | None,
        like: Splitting | None = None,
        sizes: Sequence[int] = SIZES,
    ) -> None:
        self.kind, self.problems, self._size = kind, problems, AnySize if like is None else int
        sizes = sizes if like is None else (like.start.size,)
        self._splittings = [GenericSplitting(problems, size, like) for size in sizes]
        if like is None and (obstacle := kind.obstacle(self._splittings[0])):
            raise OutOfReachError(f"it {obstacle}")
        self._methods = [kind(splitting, tau, gamma) for splitting in self._splittings]
        self.unit = problems.unit(tau)
        self.terms = problems.curvatures(self.unit)
        # The solution is free: x*, and a subgradient of all terms but the last, as they sum to zero.
        self._live = [i for i, term in enumerate(self._splittings[0].terms) if not term.is_zero]
        self._free = max(len(self._live), 1)

        self._origin, self.scalars = self._trace(1 + self._free, self._start)
        self.size = self.scalars.count(None)
        self.first, after = self._step(self.scalars)
        self._require_purity(after)
        self._steady = self._steady_scalars()
        self.stationary = self._steady is not None
        self.notes: list[str] = []
        self._iterations: list[tuple[Recursion, Scalars]] = []
        self._pending = self.scalars
        self._fixed, self.rests_as_declared = self._fixed_point()
        if not self.stationary:
            self.iteration(1)  # where a method that adapts first uses what it has measured

    def _require_purity(self, after: Scalars) -> None:
        def observe(method: Method, state: list[Point]) -> tuple[()]:
            """As a run does between its steps. What does not work on symbolic points is reported later."""
            with suppress(Exception):
                method.estimate(*_filled(self.scalars, state))
            with suppress(Exception):
                method.distance(_filled(self.scalars, state), _filled(self.scalars, state))
            return ()

        method = self._methods[0]
        self._trace(self.size, observe)
        inspection = Inspection(method)  # only now, when any cached property is filled
        beginning: Any = (method.start, type(method).__init__)
        if reason := inspection.chance or inspection.obstacle or Inspection(beginning).chance:
            raise OutOfReachError(reason)
        self._trace(self.size, observe)
        again, later = self._step(self.scalars)
        if (again, _key(later)) != (self.first, _key(after)) or inspection.changed():
            raise OutOfReachError("it keeps a hidden state, outside the one that step() returns")

    def _steady_scalars(self) -> Scalars | None:
        """Those of every iteration, with MEASURED for any that changes. None if the step depends on one."""
        scalars = self.scalars
        with suppress(OutOfReachError):
            while (traced := self._step(scalars))[0] == self.first:
                pairs = zip(scalars, _key(scalars), _key(traced[1]), strict=True)
                settled = tuple(scalar if before == after else MEASURED for scalar, before, after in pairs)
                if _key(settled) == _key(scalars):
                    return scalars
                scalars = settled
        return None

    # Tracing

    def _trace(self, inputs: int, body: Callable[[Method, list[Point]], Any]) -> tuple[Recursion, Scalars]:
        """The recursion of the vectors that `body` returns, and the scalars among them."""
        found = []
        for method, splitting in zip(self._methods, self._splittings, strict=True):
            tape, size = Tape(self.problems.constants.setting, self.terms), self._size(splitting.start.size)
            splitting.record(tape, self.unit)
            try:
                entries = as_state(body(method, [tape.unknown(size) for _ in range(inputs)]))
                scalars = tuple(map(_scalar, entries))
            except (OutOfReachError, InputError):
                raise
            except Exception as error:
                raise OutOfReachError(f"it does not run on symbolic points ({describe_error(error)})") from error
            found.append((tape.recursion(Point.of(one) for one in entries if _is_vector(one)), scalars))
        if len({(recursion, _key(scalars)) for recursion, scalars in found}) > 1:
            raise OutOfReachError(
                "its coefficients depend on the problem's size or start, or on a hidden state"
            )
        return found[0]

    def subgradients(self, free: Sequence[Any], zero: Any) -> list[Any]:
        """Of each term at the solution, from the free ones."""
        given = dict(zip(self._live, [*free, -sum(free, zero)], strict=False))
        return [given.get(i, zero) for i in range(len(self.terms))]

    def _start(self, method: Method, inputs: list[Point]) -> Any:
        """From x₀ − x*, the free subgradients and x*."""
        away, *free, x = inputs
        self._place(method, x, free)
        return method.start(x + away)  # type: ignore[arg-type]

    def _place(self, method: Method, x: Point, free: Sequence[Point]) -> None:
        self._splittings[self._methods.index(method)].place(x, self.subgradients(free, x * 0))

    def _step(self, scalars: Scalars) -> tuple[Recursion, Scalars]:
        step, after = self._trace(self.size, lambda method, state: method.step(*_filled(scalars, state)))
        if not self.size or [one is None for one in after] != [one is None for one in scalars]:
            raise OutOfReachError("step() does not return the vectors and scalars that start() does")
        return step, after

    def iteration(self, k: int) -> tuple[Recursion, Scalars]:
        """The step from iterate k, and the scalars of that iterate."""
        while len(self._iterations) <= k:
            scalars = self._pending
            constant = self._steady is not None and _key(scalars) == _key(self._steady)
            step, after = (self.first, scalars) if constant else self._step(scalars)
            if not self._rests(step, self._fixed):
                raise BiasedError("the solution does not stay a fixed point of it")
            if not self.stationary and self.metric_at(scalars) != self.metric:
                raise OutOfReachError("its distance changes with the iteration")
            self._iterations.append((step, scalars))
            self._pending = after
        return self._iterations[k]

    def estimate(self, scalars: Scalars) -> Recursion:
        estimate = self._trace(self.size, lambda method, state: method.estimate(*_filled(scalars, state)))[0]
        if len(estimate.results) != 1 or not self._rests(estimate, self._fixed, np.eye(self._free)[-1:]):
            raise OutOfReachError("at the fixed point, the estimate is not the solution")
        return estimate

    def length(self, scalars: Scalars, name: str) -> Recursion:
        """The vector whose norm a step from these scalars leaves in the entry `name` of the state."""

        def body(method: Method, state: list[Point]) -> Point:
            entry = as_state(method.step(*_filled(scalars, state)))[self.names.index(name)]
            if isinstance(entry, InnerProducts) and entry.rooted and len(entry.products) == 1:
                ((weight, a, b),) = entry.products
                if weight == 1 and a.parts == b.parts:
                    return a
            raise OutOfReachError(f"{name} is not the norm of a vector")

        if name not in self.names:
            raise OutOfReachError(f"its state has no entry {name}")
        length = self._trace(self.size, body)[0]
        if not self._rests(length, self._fixed, np.zeros((1, self._free))):
            raise OutOfReachError(f"{name} is not 0 at the fixed point")
        return length

    @cached_property
    def names(self) -> list[str]:
        """Of the entries of the state, as the engine has them."""
        names = list(inspect.signature(self._methods[0].step).parameters)
        return names if len(names) == len(self.scalars) else [f"entry_{i}" for i in range(len(self.scalars))]

    @property
    def reads_operator(self) -> bool:
        return self._splittings[0].reads_operator

    @cached_property
    def metric(self) -> Matrix | None:
        return self.metric_at(self._steady or self.scalars)

    def metric_at(self, scalars: Scalars) -> Matrix | None:
        """D, if the squared `distance` of two states is Σ Dᵢⱼ⟨dᵢ, dⱼ⟩ in their difference d."""
        found, unknown = [], tuple(None if scalar is None else MEASURED for scalar in scalars)

        def body(method: Method, inputs: list[Point]) -> list[Point]:
            moves, base = inputs[: self.size], inputs[self.size :]
            moved = [a + b for a, b in zip(moves, base, strict=True)]
            found.append(method.distance(_filled(scalars, moved), _filled(unknown, base)))
            if not isinstance(found[-1], InnerProducts) or not found[-1].rooted:
                raise OutOfReachError
            return [point for weight, a, b in found[-1].products for point in (a * weight, b)]

        try:
            traced = self._trace(2 * self.size, body)[0]
        except OutOfReachError:
            return None
        if traced.calls or any(any(row[self.size :]) for row in traced.results):
            return None
        rows = np.array(traced.results, dtype=object)[:, : self.size]
        product = rows[0::2].T @ rows[1::2]
        metric = (product + product.T) / 2
        lengths = np.sqrt(np.abs(metric.diagonal().astype(float)))
        lengths[lengths == 0] = 1
        least = np.linalg.eigvalsh(metric.astype(float) / np.outer(lengths, lengths))[0]
        return tuple(map(tuple, metric)) if metric.any() and least > -DRIFT else None

    # The fixed point, as an array with a row for each vector of the state, over the free u* and x*

    def _fixed_point(self) -> tuple[Array, bool]:
        """And whether that is the one which the method declares."""

        def declared(method: Method, inputs: list[Point]) -> Any:
            *free, x = inputs
            subgradients = [u / self.unit for u in self.subgradients(free, x * 0)]
            self._place(method, x, free)
            return method.fixed_point(Solution(x, subgradients, subgradients[-1]))  # type: ignore[arg-type]

        try:  # an oracle called at the solution adds nothing to it
            traced = self._trace(self._free, declared)[0]
            self._fixed_rows: Any = [row[: self._free] for row in traced.results]
            fixed = np.array(self._fixed_rows, dtype=float)
            if len(fixed) == self.size and self._rests(self.first, fixed):
                return fixed, True
        except OutOfReachError:
            pass
        matrix, target, _ = self._equations(self.first)
        matrix[-self.size :] -= np.eye(self.size)
        fixed = np.linalg.lstsq(matrix, target)[0].astype(np.float64)
        fixed += np.linalg.lstsq(matrix, target - matrix @ fixed)[0]
        fixed[np.abs(fixed) < DRIFT * np.abs(fixed).max(axis=0)] = 0
        if not (self.first.calls and self._rests(self.first, fixed)):
            raise BiasedError("it has no fixed point at which it calls its oracles at the solution")
        self._fixed_rows = [[Fraction(value) for value in row] for row in fixed]
        self.notes.append(
            "step() moves away from fixed_point(), so distances are taken to where it rests; "
            "no claim counts as proved, and `sweep` measures none, until fixed_point() returns that point"
        )
        return fixed, False

    def _equations(self, recursion: Recursion) -> tuple[Array, Array, Array]:
        """M and b such that M @ state − b holds each call's x − x*, then the results; and b's size."""
        *free, x = np.eye(self._free)
        slopes = self.subgradients(free, 0 * x)
        outputs = np.array([slopes[call.term] for call in recursion.calls]).reshape(-1, self._free)
        rows = [call.at for call in recursion.calls] + list(recursion.results)
        matrix = np.array([[*row, *[0] * (self.size + len(outputs) - len(row))] for row in rows], dtype=float)
        target = np.zeros((len(rows), self._free))
        for i, call in enumerate(recursion.calls):
            target[i] = x + float(call.step) * outputs[i]
        on_state, on_outputs = matrix[:, : self.size], matrix[:, self.size :]
        return on_state, target - on_outputs @ outputs, np.abs(target) + np.abs(on_outputs) @ np.abs(outputs)

    def _rests(self, recursion: Recursion, fixed: Array, results: Array | None = None) -> bool:
        """Whether, from this state, every call is at the solution and the results are as expected."""
        matrix, target, magnitude = self._equations(recursion)
        target[len(recursion.calls) :] += fixed if results is None else results
        error = np.abs(matrix @ fixed - target)
        return bool((error <= DRIFT * (magnitude + np.abs(matrix) @ np.abs(fixed))).all())

    # What the proofs start from

    @cached_property
    def start(self) -> tuple[Recursion, list[int]]:
        """The first state, from independent ones of x₀ − x*, the free u* and x*; and which those are."""

        def body(tape: Tape, inputs: list[Point]) -> list[Point]:
            state = zip(self._origin.run(tape, inputs), self._fixed_rows, strict=True)
            return [entry - Point.combination(row, inputs[1:]) for entry, row in state]

        whole = self._origin.rewritten(self._origin.inputs, body)
        rows = [*whole.results, *(call.at for call in whole.calls)]
        kept = list(echelon(row[: whole.inputs] for row in rows))
        return whole.restricted(selection(whole.inputs, kept), range(self.size)), kept

    def placed(self, inputs: Array) -> tuple[Array, Array, list[Array]]:
        """x₀, x* and each term's subgradient there, from values of the inputs of `start`."""
        whole = np.zeros((1 + self._free, inputs.shape[1]))
        whole[self.start[1]] = inputs
        away, *free, x = whole
        return x + away, x, [u / float(self.unit) for u in self.subgradients(free, 0 * x)]

    def reduced(self, for_estimate: bool) -> Reduced:
        """The step on the states that a run can reach, without the entries that influence nothing.

        So an entry that copies another is dropped, and a conserved quantity keeps the value of the start.
        """
        if self._steady is None:
            raise OutOfReachError(
                "its coefficients change with the iteration, so it has only bounds at iteration N"
            )
        size, rows = self.size, np.array(self.first.results, dtype=object)
        directions = [*zip(*self.start[0].results, strict=True), *rows[:, size:].T]
        for _ in range(size):
            basis = echelon(directions)
            directions = [*basis.values(), *(rows[:, :size] @ np.array(row) for row in basis.values())]
        embedding = np.array(list(basis.values()), dtype=object).T
        step = self.first.restricted(tuple(map(tuple, embedding)), basis)
        metric = None if self.metric is None else embedding.T @ np.array(self.metric) @ embedding

        seen = [call.at for call in step.calls] + list(np.eye(step.inputs) if metric is None else metric)
        if for_estimate:
            try:
                estimate = self.estimate(self._steady).restricted(tuple(map(tuple, embedding)), [0])
                seen += [*estimate.results, *(call.at for call in estimate.calls)]
            except OutOfReachError as reason:
                seen += list(np.eye(step.inputs))
                self.notes.append(f"the rate is that of the state, and not of estimate(): {reason}")
        for _ in range(step.inputs):
            kept = [i for i in range(step.inputs) if any(row[i] for row in seen)]
            seen += [step.results[i] for i in kept]
        places = [i for i, scalar in enumerate(self.scalars) if scalar is None]
        return Reduced(
            step.restricted(selection(step.inputs, kept), kept),
            None if metric is None else tuple(map(tuple, metric[np.ix_(kept, kept)])),
            tuple(self.names[places[list(basis)[i]]] for i in kept),
        )

    def run(self, count: int, ending: Callable[[Tape, list[list[Point]]], list[Point]]) -> Recursion:
        """`count` iterations from the start. `ending` gives the results, from all the states."""

        def body(tape: Tape, inputs: list[Point]) -> list[Point]:
            states = [self.start[0].run(tape, inputs)]
            for k in range(count):
                states.append(self.iteration(k)[0].run(tape, states[-1]))
            return ending(tape, states)

        return self.first.rewritten(self.start[0].inputs, body)


def _is_vector(entry: Any) -> bool:
    return isinstance(entry, Point) or (isinstance(entry, np.ndarray) and entry.ndim > 0)


def _scalar(entry: Any) -> Any:
    if isinstance(entry, InnerProducts) or entry is MEASURED:
        return MEASURED
    return None if _is_vector(entry) else float(entry)


def _key(scalars: Scalars) -> tuple[Any, ...]:
    """To compare by."""
    return tuple("measured" if one is MEASURED else one for one in scalars)


def _filled(scalars: Scalars, vectors: Sequence[Point]) -> tuple[Any, ...]:
    remaining = iter(vectors)
    return tuple(next(remaining) if scalar is None else scalar for scalar in scalars)

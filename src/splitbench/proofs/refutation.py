"""Proposes problems on which a claim may fail. One counts only if the method's own code breaks it there."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from splitbench.arrays import Array, inverse, norm
from splitbench.engine.iteration import STATE_PREFIX
from splitbench.engine.state import as_state, copy_state
from splitbench.model.method import Guarantee, Method, Progress, State
from splitbench.proofs import goals
from splitbench.proofs.examples import Example
from splitbench.proofs.lemmas import BoundProgram, Goal
from splitbench.proofs.model import StepModel
from splitbench.proofs.planar import Normal, steepest, transition, witness_of
from splitbench.proofs.points import OutOfReachError
from splitbench.proofs.recursion import ProblemClass
from splitbench.proofs.shapes import Pieces, Plane, Shape
from splitbench.tolerances import EPSILON

CLEARLY = 1e-10  # the excess over a claim, relative to the size of the problem, that no rounding explains
GUARD = 1e-8  # keeps finite a ratio of distances whose first can vanish
EARLY = (1, 2, 3, 5, 8)  # the iterations at which a worst case is sought
LONGEST_RUN = 300
RANK = 1e-9  # an eigenvalue of a Gram matrix below this share of the greatest is the solver's error


@dataclass(frozen=True)
class Subject:
    """A method at one step, over a class of problems."""

    kind: type[Method]
    problems: ProblemClass
    tau: float
    gamma: float | None

    def example(
        self, forms: Sequence[Plane | Pieces], start: Array, x: Array, slopes: Sequence[Array]
    ) -> Example:
        terms = []
        for (smoothness, convexity), form, u in zip(self.problems.pairs, forms, slopes, strict=True):
            lipschitz = max(inverse(smoothness), convexity) if smoothness else None
            terms.append(Shape(convexity=convexity, lipschitz=lipschitz, subgradient=list(u), form=form))
        return Example(
            method=self.kind.name,
            step=self.tau,
            relaxation=self.gamma,
            parameters={name: getattr(self.kind, name) for name in self.kind.declared_parameters()},
            setting=self.problems.constants.setting,  # type: ignore[arg-type]
            start=list(start),
            solution=list(x),
            terms=terms,
        )

    def planes(self, terms: Sequence[Normal]) -> list[Plane]:
        unit, planes = float(self.problems.unit(self.tau)), []
        for (direction,), (first,), (second,) in terms:
            across = None if math.isinf(second.real) else second.real / unit
            angle = 0.0 if np.iscomplexobj(direction) else math.atan2(direction[1], direction[0])
            planes.append(Plane(angle=angle, along=first.real / unit, across=across, twist=first.imag / unit))
        return planes


class _Run:
    """The method's own code on an example, with nothing symbolic."""

    def __init__(self, subject: Subject, example: Example) -> None:
        self.splitting = example.splitting().solved(example.reference())
        assert self.splitting.solution is not None
        self.method = subject.kind(self.splitting, subject.tau, subject.gamma)
        self.fixed = copy_state(as_state(self.method.fixed_point(self.splitting.solution)))
        self.rests = self.distance(self.step(self.fixed), self.fixed) <= CLEARLY / 100 * self.size(self.fixed)
        self.states = [copy_state(as_state(self.method.start(self.splitting.start.copy())))]
        self.radius = self.distance(self.states[0], self.fixed)
        self.extent = max(self.size(self.fixed), self.radius)

    def step(self, state: State) -> State:
        return copy_state(as_state(self.method.step(*copy_state(state))))

    def distance(self, a: State, b: State) -> float:
        return float(self.method.distance(copy_state(a), copy_state(b)))

    def size(self, state: State) -> float:
        return self.distance(state, tuple(0 * entry if np.ndim(entry) else entry for entry in state))

    def state(self, k: int) -> State:
        while len(self.states) <= k:
            self.states.append(self.step(self.states[-1]))
        return self.states[k]

    def error(self, k: int) -> float:
        return self.distance(self.state(k), self.fixed)


def _first(subject: Subject, examples: Iterable[Example], breach: Callable[[_Run], str]) -> Example | None:
    for example in examples:
        # A method that cannot run on an example is not refuted by it.
        with np.errstate(all="ignore"), suppress(Exception):
            if shows := breach(_Run(subject, example)):
                return example.model_copy(update={"shows": shows})
    return None


def refute_factor(
    subject: Subject, model: StepModel | None, claim: float, biased: bool = False
) -> Example | None:
    """`biased` says that no fixed point of the method solves the problem, which `fixed_point` cannot mend."""

    def breach(run: _Run) -> str:
        for k in range(1, LONGEST_RUN if run.rests or biased else 0):
            before, now = run.error(k - 1), run.error(k)
            if before > 0 and math.inf > now > claim * before + CLEARLY * max(run.extent, before):
                found = f"iteration {k} multiplies the distance by {now / before:.12g}"
                return f"{found}, and {claim:.12g} is claimed"
            if not now > CLEARLY * run.extent:
                break
        return ""

    proposed = _worst_steps(subject, model, claim) if model else ()
    return _first(subject, itertools.chain(proposed, _plain(subject, biased)), breach)


def refute_guarantee(
    subject: Subject, model: StepModel, guarantee: Guarantee, count: int, program: BoundProgram | None
) -> Example | None:
    """Within `count` iterations: on the worst case of a program for its quantity, or on a plain problem."""
    quantity = guarantee.quantity

    def value(run: _Run, k: int) -> float:
        if quantity == "gap":
            return float(run.splitting.objective(run.method.estimate(*copy_state(run.state(k)))))
        if quantity in ("error", "residual"):
            return run.distance(run.state(k), run.fixed if quantity == "error" else run.state(k + 1))
        return float(run.state(k)[model.names.index(quantity.removeprefix(STATE_PREFIX))])

    def breach(run: _Run) -> str:
        values = np.array([value(run, k) for k in range(count + 1)])
        entries = zip(model.names, zip(*run.states[1 : count + 1], strict=True), strict=True)
        scalars = {name: np.array(column) for name, column in entries if not np.ndim(column[0])}
        size = run.extent**2 / float(model.unit) if quantity == "gap" else run.extent
        progress = Progress(np.arange(1.0, count + 1), run.radius, values[:-1], EPSILON * size, scalars)
        found, claimed = values[1:], guarantee.at_most(progress) + np.zeros(count)
        rounding = CLEARLY * np.abs(claimed) + CLEARLY / 100 * size
        for i in np.flatnonzero(run.rests & np.isfinite(found) & (found > claimed + rounding))[:1]:
            shown = f"at iteration {i + 1} the {quantity} is {found[i]:.12g}"
            return f"{shown}, and {guarantee.name} claims at most {claimed[i]:.12g}"
        return ""

    def examples() -> Iterator[Example]:
        if program and program.goal.kind == "length":
            yield from _linear(subject, model, program.goal, 0.0)
        if program:
            yield from _interpolated(subject, model, program)
        yield from _plain(subject, shifted=False)

    return _first(subject, examples(), breach)


def slow_example(subject: Subject, model: StepModel) -> Example:
    """The problem behind the witness, from the start that leaves the most after many iterations."""
    rate, terms = witness_of(model.reduced(for_estimate=True).step)
    step, state = transition(model.first, terms)[0], transition(model.start[0], terms)[0]
    for _ in range(LONGEST_RUN):
        moved = step @ state
        if not np.abs(moved).max() > 0:
            break
        state = moved / np.abs(moved).max()
    inputs = np.linalg.svd(state)[2][0].reshape(-1, 2)
    example = subject.example(subject.planes(terms), *model.placed(inputs))
    return example.model_copy(update={"shows": f"the asymptotic rate is {rate:.9g}"})


def _worst_steps(subject: Subject, model: StepModel, claim: float) -> Iterator[Example]:
    with suppress(OutOfReachError):
        for k in EARLY:
            yield from _linear(subject, model, goals.step_of_run(model, k), claim)
        if model.stationary:
            yield slow_example(subject, model)
        for k in EARLY[:3]:
            yield from _interpolated(
                subject, model, BoundProgram(goals.step_of_run(model, k), math.sqrt(GUARD))
            )


def _linear(subject: Subject, model: StepModel, goal: Goal, above: float) -> Iterator[Example]:
    ratio, terms, inputs = steepest(goal.recursion, goal.metric, goal.measure, GUARD)
    if ratio * (1 + math.sqrt(GUARD)) > above:
        with suppress(ValueError):  # it is not of the class after all
            yield subject.example(subject.planes(terms), *model.placed(inputs / norm(inputs.ravel())))


def _interpolated(subject: Subject, model: StepModel, program: BoundProgram) -> Iterator[Example]:
    """Convex functions through the points of the solver's worst case."""
    tape, unit = program.tape, float(model.unit)
    if tape.setting != "smooth" or program.edge is None:
        return
    spectrum, vectors = np.linalg.eigh(program.edge.gram)
    kept = spectrum >= RANK * spectrum[-1]
    basis = vectors[:, kept] * np.sqrt(np.abs(spectrum[kept]))
    basis = np.pad(basis, ((0, 0), (0, max(2 - basis.shape[1], 0))))
    values, forms = program.values(), []
    for index, curvature in enumerate(tape.terms):
        mu, L = curvature.ends
        samples = [one for one in tape.samples if one.term == index and tape.curved(one)]
        pieces: dict[str, list[Any]] = {"slopes": [], "offsets": []}
        for one in samples:
            x, u = tape.floats([one.x, one.u]) @ basis
            w = u - mu * x
            pieces["slopes"].append(list(w / unit))
            pieces["offsets"].append(max(w @ x - values[one.number] - w @ w / (2 * (L - mu)), 0.0) / unit)
        forms.append(Pieces(**pieces))
    with suppress(ValueError):
        yield subject.example(forms, *model.placed(tape.floats(tape.inputs) @ basis))


def _plain(subject: Subject, shifted: bool) -> Iterator[Example]:
    """Quadratics with the extreme curvatures, which need no model of the method."""
    pairs, zero = subject.problems.pairs, np.zeros(2)
    x, u = (np.ones(2), np.ones(2) / subject.tau) if shifted else (zero, zero)
    slopes = [u, -u] if pairs[1][0] < math.inf else [zero, zero]
    for angle, turn in itertools.product(np.linspace(0, math.pi / 2, 5), (0.0, 0.1, 0.8, 1.5, 2.4)):
        forms = [
            Plane(
                angle=angle * (i > 0), along=rho, across=max(inverse(smoothness), rho) if smoothness else None
            )
            for i, (smoothness, rho) in enumerate(pairs)
        ]
        start = x + np.array([math.cos(turn), math.sin(turn)]) / (1e3 if shifted else 1)
        yield subject.example(forms, start, x, [*slopes, zero][: len(pairs)])

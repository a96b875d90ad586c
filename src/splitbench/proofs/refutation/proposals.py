"""Propose examples on which a claim may fail. They are only guesses, which runs.py puts to the test.

An example comes from a slow linear problem in the plane, from functions that interpolate the solver's worst
case, or from a fixed list of quadratics, which needs no model of the method. The counts and thresholds here
are empirical. A poor choice can miss a counterexample, but cannot make a false one.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from splitbench.arrays import Array, norm
from splitbench.proofs.errors import OutOfReachError
from splitbench.proofs.examples import Example, Pieces, Plane, Shape
from splitbench.proofs.lemmas import Goal
from splitbench.proofs.problem_class import Subject, parameter_values
from splitbench.proofs.programs.bound import BoundProgram
from splitbench.proofs.programs.interpolation import GramBasis
from splitbench.proofs.refutation.planar import NormalMatrices, greatest_ratio, slowest_rate, transition
from splitbench.proofs.search import BoundSearch
from splitbench.proofs.semidefinite import Optimum
from splitbench.proofs.tracing import goals
from splitbench.proofs.tracing.model import MethodModel, Placement
from splitbench.proofs.tracing.reduction import reduced_step

# We seek a bad step at these iterations of a run. A semidefinite program is solved only for the first few.
PLANAR_ITERATIONS = (1, 2, 3, 5, 8)
SOLVED_ITERATIONS = (1, 2, 3)

# This share of the inputs' squared norm is added to a squared distance, to keep a ratio finite where that
# distance can vanish. The solver is less accurate than an eigenvalue routine, and gets the root.
REGULARISATION = 1e-8
ROOT_OF_REGULARISATION = math.sqrt(REGULARISATION)

POWER_ITERATIONS = 300  # After so many steps, the slowest mode is taken to dominate.
NEGLIGIBLE_EIGENVALUE = 1e-9  # Below this share of the greatest, an eigenvalue of a Gram matrix is noise.

# The fixed quadratics have these angles between their terms, and start in these directions.
ANGLES = np.linspace(0, math.pi / 2, 5)
START_DIRECTIONS = (0.0, 0.1, 0.8, 1.5, 2.4)


def for_factor(model: MethodModel, claim: float) -> Iterator[Example]:
    """Yield examples on which an iteration may multiply the distance by more than `claim`."""
    with suppress(OutOfReachError):
        for k in PLANAR_ITERATIONS:
            yield from _planar(model, goals.step_of_run(model, k), above=claim)
        if model.is_stationary:
            yield slow_example(model)
        for k in SOLVED_ITERATIONS:
            program = BoundProgram(goals.step_of_run(model, k), ROOT_OF_REGULARISATION)
            yield from _interpolated(model, BoundSearch(program, model.unit))


def for_bound(model: MethodModel, search: BoundSearch) -> Iterator[Example]:
    """Yield examples on which the quantity that this search was to bound is large."""
    if search.program.goal.kind == "length":
        yield from _planar(model, search.program.goal, above=0.0)
    yield from _interpolated(model, search)


def slow_example(model: MethodModel) -> Example:
    """Return the problem behind the witness, with the start that leaves the most after many iterations."""
    witness = slowest_rate(reduced_step(model, with_estimate=True).step)
    step = transition(model.first_step, witness.terms)[0]
    inputs_to_state = transition(model.start, witness.terms)[0]
    for _ in range(POWER_ITERATIONS):
        moved = step @ inputs_to_state
        size = np.abs(moved).max()
        if not size > 0:
            break
        inputs_to_state = moved / size
    inputs = np.linalg.svd(inputs_to_state).Vh[0].reshape(-1, 2)
    example = _planar_example(model, witness.terms, inputs)
    return example.showing(f"the asymptotic rate is {witness.value:.9g}")


def fixed_quadratics(subject: Subject, *, shifted: bool) -> Iterator[Example]:
    """Yield quadratics with the extreme curvatures of the class.

    If `shifted`, the solution and the subgradients are not zero and the start is close to the solution. That
    exposes a method which moves away from the solution.
    """
    terms = subject.problems.terms
    solution = np.ones(2) if shifted else np.zeros(2)
    operator = subject.problems.operator
    low = operator.low if operator else None
    K = np.diag([operator.low, operator.high]) if operator else np.eye(2)
    subgradients = [np.zeros(2)] * len(terms)
    nonzero = [i for i in range(len(terms)) if i not in subject.problems.zero]
    if len(nonzero) > 1:
        for i in nonzero[1:]:
            subgradients[i] = -solution / subject.tau
        subgradients[nonzero[0]] = -sum(subgradients[:-1]) - K @ subgradients[-1]

    for angle, direction in itertools.product(ANGLES, START_DIRECTIONS):
        planes = [
            Plane(angle=angle if i > 0 else 0.0, along=term.convexity, across=term.finite_lipschitz)
            for i, term in enumerate(terms)
        ]
        offset = np.array([math.cos(direction), math.sin(direction)])
        if shifted:
            offset /= 1e3
        yield _example(subject, planes, Placement(solution + offset, solution, subgradients, low))


def _planar(model: MethodModel, goal: Goal, above: float) -> Iterator[Example]:
    """Yield the worst linear problem in the plane that is found, if its ratio may exceed `above`."""
    slowest, inputs = greatest_ratio(goal.recursion, goal.metric, goal.measure, REGULARISATION)
    if slowest.value * (1 + ROOT_OF_REGULARISATION) > above:
        with suppress(ValueError):  # Rounding has put the example outside its class.
            yield _planar_example(model, slowest.terms, inputs / norm(inputs.ravel()))


def _planar_example(model: MethodModel, terms: Sequence[NormalMatrices], inputs: Array) -> Example:
    singular_value = float(terms[-1].eigenvalue[0]) if model.subject.problems.operator else None
    planes = _planes(model, terms[: len(model.terms)])
    return _example(model.subject, planes, model.placement(inputs, singular_value))


def _planes(model: MethodModel, terms: Sequence[NormalMatrices]) -> list[Plane]:
    """Return the terms of one planar problem in the user's scale."""
    unit = float(model.unit)
    planes = []
    for (eigenvector,), (eigenvalue,), (other,) in terms:
        is_rotation = np.iscomplexobj(eigenvector)
        plane = Plane(
            angle=0.0 if is_rotation else math.atan2(eigenvector[1], eigenvector[0]),
            along=eigenvalue.real / unit,
            across=None if math.isinf(other.real) else other.real / unit,
            twist=eigenvalue.imag / unit,
        )
        planes.append(plane)
    return planes


def _interpolated(model: MethodModel, search: BoundSearch) -> Iterator[Example]:
    """Yield convex functions through the samples of the solver's worst case, if it has one."""
    basis = search.program.basis
    if basis.setting != "smooth" or basis.operator or search.optimum is None:
        return
    vectors = _vectors_with_gram_matrix(search.optimum.gram)
    values = _function_values(search.program, search.optimum)
    forms = [_pieces(basis, term, vectors, values, float(model.unit)) for term in range(len(basis.terms))]
    with suppress(ValueError):  # Rounding has put the example outside its class.
        placement = model.placement(basis.coordinates(basis.inputs) @ vectors)
        yield _example(model.subject, forms, placement)


def _vectors_with_gram_matrix(gram: Array) -> Array:
    """Return rows with these inner products, in as few dimensions as possible but at least two."""
    eigenvalues, eigenvectors = np.linalg.eigh(gram)
    kept = eigenvalues >= NEGLIGIBLE_EIGENVALUE * eigenvalues[-1]
    vectors = eigenvectors[:, kept] * np.sqrt(np.abs(eigenvalues[kept]))
    missing_columns = max(2 - vectors.shape[1], 0)
    return np.pad(vectors, ((0, 0), (0, missing_columns)))


def _function_values(program: BoundProgram, optimum: Optimum) -> dict[int, float]:
    """Return the function value of each sample j in the worst case.

    The slack of the condition (0, j) is its quadratic part less that value.
    """
    conditions = program.conditions
    values = np.tensordot(conditions.forms, optimum.gram, 2) - optimum.slacks * conditions.norms
    pairs = zip(conditions.eliminated, values[len(conditions.free) :], strict=True)
    return {condition.j: float(value) for condition, value in pairs}


def _pieces(basis: GramBasis, term: int, vectors: Array, values: dict[int, float], unit: float) -> Pieces:
    """Return the function that interpolates one term's samples, with an affine piece for each."""
    mu, L = basis.terms[term].as_floats()
    slopes = []
    offsets = []
    for sample in filter(basis.has_conditions, basis.samples_of(term)):
        x, u = basis.coordinates([sample.x, sample.u]) @ vectors
        w = u - mu * x
        # The offset is the conjugate of the maximum of the pieces, at w.
        offset = w @ x - values[sample.number] - w @ w / (2 * (L - mu))
        slopes.append(list(w / unit))
        offsets.append(max(offset, 0.0) / unit)
    return Pieces(slopes=slopes, offsets=offsets)


def _example(subject: Subject, forms: Sequence[Plane | Pieces], placement: Placement) -> Example:
    terms = [
        Shape(convexity=term.convexity, lipschitz=term.finite_lipschitz, subgradient=list(u), form=form)
        for term, form, u in zip(subject.problems.terms, forms, placement.subgradients, strict=True)
    ]
    operator = subject.problems.operator
    return Example(
        singular_values=(placement.singular_value or 0.0, operator.high) if operator else None,
        method=subject.kind.name,
        step=subject.tau,
        relaxation=subject.gamma,
        parameters=parameter_values(subject.kind),
        setting=subject.problems.setting,  # type: ignore[arg-type]
        start=list(placement.start),
        solution=list(placement.solution),
        terms=terms,
    )

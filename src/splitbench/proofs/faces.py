"""The directions in which a proof for every iteration must be singular.

Without strong convexity, a problem can have other solutions than x*. From such a fixed point nothing changes,
so V − V⁺ and W − W⁺ are zero there, and so is what remains of them. A method can also drift: it moves by the
same vector in each iteration, for as long as we like, and its residual stays the same.

Each set of directions is the null space of some vectors of the recursion, and is computed exactly.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from fractions import Fraction

from splitbench.proofs.checker import PRODUCTS, Evaluation, Statement, Unrolling, Vector, add
from splitbench.proofs.lemmas import Lemma
from splitbench.proofs.programs.elimination import null_space
from splitbench.proofs.programs.polynomial import PolynomialProgram
from splitbench.proofs.programs.requirements import Face, Requirements
from splitbench.proofs.semidefinite import can_be_positive


def programs_for(
    lemma: Lemma, points: Sequence[Mapping[str, Fraction]], degree: int = 1
) -> Iterator[PolynomialProgram]:
    """Yield a program with an interior for each kind of proof that exists at one of these points.

    Beside the singular directions, some multipliers may have to be zero. The solver finds out which.
    """
    statement = Statement({}, lemma)
    for faces in _kinds_of_proof(lemma):
        program = PolynomialProgram(Requirements(statement, faces), points[0], degree)
        for point in points if program.is_possible else ():
            box = {name: (value, value) for name, value in point.items()}
            is_positive = can_be_positive(program.system(box, level=None))
            if is_positive is not None and is_positive[0]:
                dropped = {
                    row for row, positive in zip(program.rows, is_positive, strict=True) if not positive
                }
                if dropped:
                    program = PolynomialProgram(Requirements(statement, faces, dropped), points[0], degree)
                if program.is_possible:
                    yield program
                break


def _kinds_of_proof(lemma: Lemma) -> Iterator[dict[str, Face]]:
    """Yield the face of each expression, for each kind of proof that is worth trying."""
    run = Unrolling(lemma["class"], lemma["recursion"])
    size = len(run.inputs)
    first = run.iterate(run.inputs)
    if lemma["kind"] == "monotone" and lemma["quantity"] == "gap":
        *_, after, before = first
        at_rest = _null_space(run, [_less(after, before), *_samples_coincide(run.calls)])
        yield {"monotony": Face(at_rest, uses_solution=False)}
        return

    calls_per_step = len(run.calls)
    second = run.iterate(first[:size])
    repeats = list(zip(run.calls[:calls_per_step], run.calls[calls_per_step:], strict=True))
    move = first[size:] if lemma["quantity"] == "residual" else []

    resting = [*map(_less, first, run.inputs), *move, *_samples_coincide(run.calls)]
    resting += [_less(later.output, call.output) for call, later in repeats]
    fixed_points = Face(_null_space(run, resting), uses_solution=False)
    beside_solution = [vector for call in run.calls for vector in _bounded_parts(run, call, None)]
    other_solutions = Face(_null_space(run, resting + beside_solution), uses_solution=True)

    if move:
        # Here W depends on the move alone, and its proofs compare successive iterations.
        drifting = list(map(_less, second[size:], move))
        drifting += [vector for call, later in repeats for vector in _bounded_parts(run, call, later)]
        yield {
            "dominance": Face(_null_space(run, move), uses_solution=False),
            "monotony": Face(_null_space(run, drifting), uses_solution=False),
            "multipliers": other_solutions,
        }
    if lemma["kind"] == "sublinear":
        # Far from the solution, an inequality with it has more slack than W − W⁺ can pay for.
        for dominance in (fixed_points, other_solutions):
            yield {"dominance": dominance, "monotony": fixed_points, "multipliers": other_solutions}


def _bounded_parts(run: Unrolling, call: Evaluation, other: Evaluation | None) -> Iterator[Vector]:
    """Yield what must vanish for two samples of a term to be at right angles: ⟨dx, du⟩ = 0.

    That is du if the term is smooth, and dx if it is strongly convex. None stands for the solution.
    """
    if call.term in PRODUCTS:
        return
    mu, L = run.terms[int(call.term)]
    if L is not None:
        yield _less(call.u, other.u if other else {})
    if mu:
        yield _less(call.x, other.x if other else {})


def _samples_coincide(calls: Iterable[Evaluation]) -> Iterator[Vector]:
    for a, b in itertools.combinations(calls, 2):
        if a.term == b.term and a.term not in PRODUCTS:
            yield _less(a.x, b.x)
            yield _less(a.u, b.u)


def _null_space(run: Unrolling, vectors: list[Vector]) -> list[Vector]:
    names = sorted(
        {name for vector in [*run.inputs, *(call.output for call in run.calls)] for name in vector}
    )
    return list(null_space(vectors, names).values())


def _less(a: Vector, b: Vector) -> Vector:
    return add((1, a), (-1, b))

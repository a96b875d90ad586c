"""Turn a solution in floats into a lemma in exact fractions, for the checker to verify.

Each float of the solution is taken as the fraction that it is, and the bound is rounded up. The function
values must cancel exactly, so the eliminated multipliers are computed afresh from the free ones. That moves
the remainder a little, which a solution inside the cone can bear.
"""

import math
from collections import defaultdict
from fractions import Fraction
from typing import Any

import numpy as np

from splitbench.arrays import Array
from splitbench.proofs.lemmas import Lemma, as_text, statement
from splitbench.proofs.programs.bound import BoundProgram
from splitbench.proofs.programs.interpolation import OF_OPERATOR, SOLUTION, InterpolationConditions
from splitbench.proofs.programs.rate import RateProgram
from splitbench.proofs.rational import FractionArray, power_of_two
from splitbench.proofs.semidefinite import Candidate


def root_rounded_up(square: float) -> float:
    return math.nextafter(math.sqrt(square), math.inf)


def rate_lemma(program: RateProgram, candidate: Candidate) -> Lemma:
    """Return the lemma that states the rate √p, with its Lyapunov function and its multipliers."""
    scale = _lyapunov_scale(program, candidate.y)
    return _rate_lemma(program, root_rounded_up(candidate.p), candidate.y, scale)


def rate_lemma_with_constant(
    program: RateProgram, y: Array, squared_rate: float, squared_constant: float
) -> Lemma:
    """Return the lemma for a solution y of `program.with_constant`."""
    place = len(program.entries) + len(program.value_pairs)
    others = np.delete(y / y[place], place)
    without_ceiling, for_ceiling = np.split(others, [len(others) - len(program.positivity.free)])
    lemma = _rate_lemma(program, root_rounded_up(squared_rate), without_ceiling, Fraction(1))
    values = {number: -Fraction(weight) for number, weight in enumerate(lemma["linear"], start=1)}
    return lemma | {
        "constant": str(Fraction(root_rounded_up(squared_constant))),
        "ceiling": _multipliers(program.positivity, for_ceiling, values, Fraction(1)),
    }


def _rate_lemma(program: RateProgram, rate: float, y: Array, scale: Fraction) -> Lemma:
    counts = [len(program.entries), len(program.value_pairs), len(program.positivity.free)]
    entries, weights, for_positivity, for_decrease = np.split(y, np.cumsum(counts))

    # These are the coefficients of the function values in V and in rate² · V − V⁺, by sample.
    in_lyapunov: dict[int, Fraction] = {}
    in_decrease: dict[int, Fraction] = defaultdict(Fraction)
    for pair, weight in zip(program.value_pairs, map(Fraction, weights), strict=True):
        in_lyapunov[pair.now] = weight
        in_decrease[pair.now] += Fraction(rate) ** 2 * weight
        in_decrease[pair.later] -= weight

    calls = range(1, program.positivity.call_count + 1)
    return statement("rate", rate, program.step) | {
        "history": program.history,
        "quadratic": as_text(_lyapunov_matrix(program, entries, scale)),
        "linear": [str(scale * in_lyapunov.get(number, 0)) for number in calls],
        "positivity": _multipliers(program.positivity, for_positivity, in_lyapunov, scale),
        "multipliers": _multipliers(program.decrease, for_decrease, in_decrease, scale),
    }


def _lyapunov_scale(program: RateProgram, y: Array) -> Fraction:
    """Return a factor that lifts V above ‖state‖².

    The program gives V ≥ M for a positive definite form M. If S holds the coordinates of the state, then
    ‖state‖² ≤ trace(SM⁻¹Sᵀ) · M. The factor 4 covers the rounding to a power of two, with room to spare.
    """
    remainder = np.tensordot(y, program.system.blocks[0][0], 1)
    state = program.basis.coordinates(program.basis.inputs)[:, : len(remainder)]
    return power_of_two(4 * abs(np.trace(state @ np.linalg.solve(remainder, state.T))))


def _lyapunov_matrix(program: RateProgram, entries: Array, scale: Fraction) -> FractionArray:
    """Return the quadratic form of V, over the state and the outputs of the calls."""
    in_basis = np.full(program.to_basis.shape, Fraction(0), dtype=object)
    for (i, j), entry in zip(program.entries, entries, strict=True):
        coefficient = scale * Fraction(entry)
        in_basis[i, j] = in_basis[j, i] = coefficient if i == j else coefficient / 2
    size = program.step.inputs + program.positivity.call_count
    matrix = np.zeros((size, size), dtype=object)
    matrix[np.ix_(program.arguments, program.arguments)] = program.to_basis.T @ in_basis @ program.to_basis
    return matrix


def bound_lemma(program: BoundProgram, candidate: Candidate, unit: Fraction) -> Lemma:
    """Return the lemma that states the program's goal with the bound that p stands for."""
    if program.goal.kind == "gap":
        bound = math.nextafter(candidate.p / unit, math.inf)
    else:
        bound = root_rounded_up(candidate.p)
    lemma = program.goal.statement(bound)

    scale = Fraction(program.scale)
    values = {number: -weight / scale for number, weight in program.value_weights.items()}
    unknowns = candidate.y[1:] / candidate.y[0]
    lemma["multipliers"] = _multipliers(program.conditions, unknowns, values, scale)

    if program.means:
        lemma["means"] = []
        for term, mean in zip(program.basis.terms, program.means, strict=True):
            # The checker samples a smooth term at the point itself, and needs no mean for it.
            stated = mean if term.L is None else {}
            lemma["means"].append([[number, str(weight)] for number, weight in stated.items()])
    return lemma


def _multipliers(
    conditions: InterpolationConditions, unknowns: Array, values: dict[int, Fraction], scale: Fraction
) -> list[list[Any]]:
    """Return every condition as [kind, i, j, multiplier], with the multipliers times `scale`.

    `unknowns` are the program's unknowns for the free multipliers. `values` are the coefficients, by sample,
    of the function values that the conditions must cancel.
    """
    free = [Fraction(multiplier) for multiplier in unknowns / conditions.norms[: len(conditions.free)]]
    eliminated = {condition.j: -values.get(condition.j, Fraction(0)) for condition in conditions.eliminated}
    if eliminated:  # Operators have no values, and so no eliminated multipliers.
        for condition, multiplier in zip(conditions.free, free, strict=True):
            if condition.kind in OF_OPERATOR:
                continue
            eliminated[condition.i] += multiplier
            if condition.j != SOLUTION:
                eliminated[condition.j] -= multiplier
    pairs = zip(conditions.free + conditions.eliminated, [*free, *eliminated.values()], strict=True)
    return [[*condition, str(scale * multiplier)] for condition, multiplier in pairs]

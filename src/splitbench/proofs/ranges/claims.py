"""Bound a method's claimed factor from below on a box, by running its own `factor` on enclosures.

A tight claim leaves a proof no room, so over a range we prove claim^0.99. That allows 1% more iterations.

The lemma says d(next state)² ≤ level · d(state)² on the box, where the level is a polynomial in the
variables. A claim is often the greater of two formulas, and no polynomial follows it well across that kink.
Each comparison in the code that may go both ways forks it into two paths, and we return a level for each
path. The lemma is then proved for the greatest of the levels at each point.
"""

from __future__ import annotations

import itertools
from contextlib import suppress
from fractions import Fraction

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from splitbench.model.claims import in_range
from splitbench.proofs.checker import Box, Number, Ratio
from splitbench.proofs.errors import OutOfReachError
from splitbench.proofs.problem_class import Subject
from splitbench.proofs.programs.polynomial import LEVEL_DEGREE
from splitbench.proofs.ranges.enclosures import Enclosure, Path, TooWideError, all_paths
from splitbench.proofs.tracing.generic import GenericSplitting
from splitbench.proofs.variables import math_on_stand_ins
from splitbench.registry import describe_error

EXPONENT = 0.99
WITHIN = f"within 1%: over a range, a tight claim r is proved as r^{EXPONENT}, which takes 1% more iterations"

MARGIN = 1e-11  # Each level is lowered by this, for the rounding of the enclosures.
CONVERSION_ROUNDING = 1e-14  # This is some dozens of roundings, relative to the terms that are summed.
NEGLIGIBLE = 1e-13  # A smaller coefficient is rounding, and is left out.


class NoClaimError(Exception):
    """The method claims no factor anywhere on the box."""


def levels_below_claim(subject: Subject, box: Box) -> list[Number]:
    """Return polynomials that are all at most (claim^0.99)², everywhere on the box.

    Raises `TooWideError` if the claim cannot be enclosed, or may be missing on a part of the box.
    """
    intervals = [(float(low), float(high)) for low, high in box.values()]

    def enclosed_claim(path: Path) -> Enclosure | None:
        variables = Enclosure.variables(intervals, path)
        claim = _claim(subject.at(dict(zip(box, variables, strict=True))))
        if claim is None:
            return None
        zero = variables[0] - variables[0]  # Adding it turns a constant claim into an enclosure too.
        return zero + claim

    with math_on_stand_ins():
        paths = list(all_paths(enclosed_claim))
    if all(claim is None for _, claim in paths):
        raise NoClaimError
    if any(claim is None for _, claim in paths):
        raise TooWideError

    levels: list[Enclosure] = []
    for claim in {claim.coefficients.tobytes(): claim for _, claim in paths}.values():
        polynomial = Enclosure(claim.coefficients, 0.0, claim.path)
        # A level must lie below the claim on every path, and not only on its own.
        excess = max(_greatest_on(path, polynomial - other) for path, other in paths)
        with suppress(TooWideError):  # A formula that is near zero somewhere cannot be raised to a power.
            levels.append(_polynomial_below((polynomial - excess) ** (2 * EXPONENT)))
    if not levels:
        raise TooWideError

    # A level that another exceeds throughout the box adds nothing.
    needed = [one for one in levels if not any((other - one).ends[0] > 0 for other in levels)]
    return [_in_variables(level, box) for level in needed]


def _polynomial_below(function: Enclosure) -> Enclosure:
    """Return a polynomial of the degree of a level that is nowhere above the function."""
    is_kept = (np.indices(function.coefficients.shape) <= LEVEL_DEGREE).all(axis=0)
    is_kept &= np.abs(function.coefficients) > NEGLIGIBLE
    polynomial = Enclosure(function.coefficients * is_kept, 0.0, function.path)
    return polynomial - (polynomial - function).ends[1] - MARGIN


def _claim(subject: Subject) -> Enclosure | float | None:
    splitting = GenericSplitting(subject.problems)
    try:
        with splitting.watched(subject.kind):
            method = subject.kind(splitting, subject.tau, subject.gamma)
            if not in_range(method) or method.constants.setting not in method.settings:
                return None
            claim = method.factor()
            if claim is not None and claim < 0:
                raise TooWideError  # This path may be one that no point takes, which a smaller box shows.
            return claim if claim is not None and claim < 1 else None
    except ArithmeticError:
        raise TooWideError from None
    except (TypeError, ValueError, AttributeError) as error:
        raise OutOfReachError(f"its claim cannot be enclosed on a range ({describe_error(error)})") from error


def _greatest_on(path: Path, function: Enclosure) -> float:
    """Bound a function from above where the path is taken.

    The conditions of the path are nonnegative there, so adding a multiple of one can only raise the function.
    We try the multiple that flattens
    it.
    """
    candidates = [function]
    variation = function.coefficients.flat[1:]
    for condition in path.conditions:
        direction = condition.coefficients.flat[1:]
        if variation @ direction < 0:
            candidates.append(function - condition * float(variation @ direction / (direction @ direction)))
    return min(candidate.ends[1] for candidate in candidates)


def _in_variables(polynomial: Enclosure, box: Box) -> Number:
    """Rewrite the polynomial in powers of the variables, and lower it by the rounding of that."""
    coefficients = polynomial.coefficients[(slice(LEVEL_DEGREE + 1),) * len(box)]
    magnitude = np.abs(coefficients)  # It becomes the sum of the sizes of all terms, anywhere on the box.
    size = len(coefficients)
    for low, high in box.values():
        matrix = np.zeros((size, size))
        for degree in range(size):
            powers = Chebyshev.basis(degree, domain=[float(low), float(high)]).convert(kind=Polynomial).coef
            matrix[degree, : len(powers)] = powers
        coefficients = np.tensordot(coefficients, matrix, (0, 0))  # This moves the axis to the end.
        greatest_powers = float(max(-low, high)) ** np.arange(size)
        magnitude = np.tensordot(magnitude, np.abs(matrix) @ greatest_powers, (0, 0))
    coefficients.flat[0] -= CONVERSION_ROUNDING * magnitude
    terms = {}
    for exponents in zip(*np.nonzero(coefficients), strict=True):
        names = itertools.chain(*([name] * exponent for name, exponent in zip(box, exponents, strict=True)))
        terms[tuple(sorted(names))] = Fraction(coefficients[exponents])
    return Ratio(terms).simplest(cancel=False)

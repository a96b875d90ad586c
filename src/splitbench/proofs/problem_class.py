"""A class of problems, over which a worst case is taken, and a method to be examined on it."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NamedTuple

from splitbench.arrays import inverse
from splitbench.model.method import Method
from splitbench.model.splitting import Splitting
from splitbench.proofs.errors import THROUGH_OPERATOR, OutOfReachError
from splitbench.proofs.recursion import LETTERS, Curvature
from splitbench.theory import Constants


class TermConstants(NamedTuple):
    """The constants of one term, as the user gives them."""

    inverse_lipschitz: float  # It is 0 if the term is nonsmooth, and infinite if it is affine.
    convexity: float

    @property
    def lipschitz(self) -> float:
        """The Lipschitz constant, which rounding may not put below the strong convexity."""
        return max(inverse(self.inverse_lipschitz), self.convexity)

    @property
    def finite_lipschitz(self) -> float | None:
        """The Lipschitz constant, or None if the term is nonsmooth."""
        return self.lipschitz if self.inverse_lipschitz else None

    def curvature(self, unit: Fraction) -> Curvature:
        """Return the exact constants of the term times `unit`."""
        mu = unit * Fraction(self.convexity)
        if self.inverse_lipschitz == 0:
            return Curvature(mu, None)
        if self.inverse_lipschitz == math.inf:
            return Curvature(mu, mu)
        return Curvature(mu, max(mu, unit / Fraction(self.inverse_lipschitz)))


@dataclass(frozen=True)
class ProblemClass:
    """All problems f + g, or f + g + h, with these constants."""

    constants: Constants
    beta_h: float | None = None  # The inverse Lipschitz constant of ∇h. It is None if there is no h.
    rho_g: float = 0.0  # The strong convexity of g.

    @property
    def setting(self) -> str:
        return self.constants.setting

    @property
    def terms(self) -> list[TermConstants]:
        f = TermConstants(self.constants.alpha, self.constants.rho)
        g = TermConstants(self.constants.beta, self.rho_g)
        if self.beta_h is None:
            return [f, g]
        return [f, g, TermConstants(self.beta_h, 0.0)]

    def unit(self, tau: float) -> Fraction:
        """Return the number by which we multiply the terms, so that no program depends on their scale."""
        alpha = self.constants.alpha
        return Fraction(alpha if 0 < alpha < math.inf else tau)

    def curvatures(self, unit: Fraction) -> tuple[Curvature, ...]:
        """Return the exact constants of the terms times `unit`."""
        return tuple(term.curvature(unit) for term in self.terms)


@dataclass(frozen=True)
class Subject:
    """What is examined: a method at one step and relaxation, over a class of problems."""

    kind: type[Method]
    problems: ProblemClass
    tau: float
    gamma: float | None


def parameter_values(kind: type[Method]) -> dict[str, float]:
    """Return the value that this class has for each parameter that it declares."""
    return {name: getattr(kind, name) for name in kind.declared_parameters()}


def class_for(kind: type[Method], problems: ProblemClass) -> ProblemClass:
    """Add a nonsmooth third term to the class, if the method needs one and the class has none."""
    needs_third_term = any(need.startswith("h.") for need in kind.needs)
    if needs_third_term and problems.beta_h is None:
        return replace(problems, beta_h=0.0)
    return problems


def class_of(splitting: Splitting) -> ProblemClass:
    """Return the class of the problems that have the constants of this splitting.

    As in the published factors, only the strong convexity of f counts, unless f is zero.
    """
    if splitting.coupled:
        raise OutOfReachError(THROUGH_OPERATOR)
    if len(splitting.terms) > len(LETTERS):
        raise OutOfReachError("the splitting has more than three terms")
    f, g, *others = splitting.terms
    beta_h = inverse(others[0].lipschitz) if others else None
    rho_g = g.convexity if f.is_zero else 0.0
    return ProblemClass(splitting.constants, beta_h, rho_g)

"""A class of problems, over which a worst case is taken, and a method to be examined on it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from splitbench.arrays import inverse
from splitbench.linalg.operators import SMALL, Linear, as_dense
from splitbench.model.method import Method
from splitbench.model.splitting import Splitting
from splitbench.proofs.checker import Ratio
from splitbench.proofs.errors import OutOfReachError
from splitbench.proofs.lemmas import assumptions
from splitbench.proofs.points import exact
from splitbench.proofs.recursion import LETTERS, Curvature, Operator
from splitbench.proofs.variables import Branch, StandIn, Variable
from splitbench.theory import Constants
from splitbench.tolerances import DATA_ROUNDING

LEAST_SPREAD = 1e-4  # A class is widened until 1 − αρ is this. With less, the solver loses its digits.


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

    def curvature(self, unit: Any) -> Curvature:
        """Return the exact constants of the term times `unit`."""
        mu = unit * _without_rounding(self.convexity)
        if self.inverse_lipschitz == 0:
            return Curvature(exact(mu), None)
        if self.inverse_lipschitz == math.inf:
            return Curvature(exact(mu), exact(mu))
        return Curvature(exact(mu), exact(max(unit / _without_rounding(self.inverse_lipschitz), mu)))


def _without_rounding(number: Any) -> Any:
    return number if isinstance(number, StandIn) else Fraction(number)


class StandInConstants(Constants):
    """Constants among which are stand-ins for numbers. The numbers themselves were checked before."""

    def __post_init__(self) -> None:
        pass


@dataclass(frozen=True)
class ProblemClass:
    """All problems f + g, or f + g + h, with these constants."""

    constants: Constants
    beta_h: float | None = None  # The inverse Lipschitz constant of ∇h. It is None if there is no h.
    rho_g: float = 0.0  # The strong convexity of g.
    operator: Operator | None = None  # With it, the constants of the outer term are those without K.
    zero: tuple[int, ...] = ()  # These terms are zero, and not only affine.
    is_scaled: bool = True  # A proof that is meant to be read leaves the terms at their own scale.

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

    def unit(self, tau: float) -> Any:
        """Return the number by which we multiply the terms, so that no program depends on their scale."""
        if not self.is_scaled:
            return Fraction(1)
        alpha = self.constants.alpha
        return _without_rounding(alpha if 0 < alpha < math.inf else tau)

    def curvatures(self, unit: Any) -> tuple[Curvature, ...]:
        """Return the exact constants of the terms times `unit`."""
        return tuple(term.curvature(unit) for term in self.terms)

    def through(self, low: float, high: float) -> ProblemClass:
        """Return the class in which the last term is composed with an operator of these singular values."""
        return replace(self, operator=Operator(low, high, outer=len(self.terms) - 1))


@dataclass(frozen=True)
class Subject:
    """What is examined: a method at one step and relaxation, over a class of problems."""

    kind: type[Method]
    problems: ProblemClass
    tau: float
    gamma: float | None

    def values(self) -> dict[str, float]:
        """Return every number that may vary, by the name that the method's code has for it."""
        constants = self.problems.constants
        values = {"tau": self.tau, "alpha": constants.alpha, "beta": constants.beta, "rho": constants.rho}
        if self.gamma is not None:
            values["gamma"] = self.gamma
        return values | parameter_values(self.kind)

    def at(self, changes: Mapping[str, Any]) -> Subject:
        """Return the subject with some of its `values` replaced, by floats or by stand-ins."""
        values = self.values() | dict(changes)
        has_stand_ins = any(isinstance(value, StandIn) for value in values.values())
        constants_type = StandInConstants if has_stand_ins else Constants
        constants = constants_type(values["alpha"], values["beta"], values["rho"], self.problems.setting)
        parameters = {name: values[name] for name in parameter_values(self.kind)}
        identity = {"name": self.kind.name, "__module__": self.kind.__module__}
        kind = type(self.kind.__name__, (self.kind,), identity | parameters) if parameters else self.kind
        return Subject(kind, replace(self.problems, constants=constants), values["tau"], values.get("gamma"))

    def exactly(self, point: Mapping[str, Fraction]) -> Subject:
        """Return the subject with a variable for each name in `point`, and exact numbers for the others.

        Its method takes the branches that it would take at that point. Whole-number parameters stay as they
        are.
        """
        branch = Branch(dict(point))
        variables = {name: Variable(Ratio({(name,): Fraction(1)}), branch) for name in point}
        values = self.values().items()
        numbers = {name: value for name, value in values if isinstance(value, float) and math.isfinite(value)}
        return self.at(
            {name: Variable(Fraction(value), branch) for name, value in numbers.items()} | variables
        )

    @property
    def branch(self) -> Branch | None:
        """The branch of its variables, if it was made by `exactly`."""
        tau: Any = self.tau
        return tau.branch if isinstance(tau, Variable) else None

    def stated_class(self) -> dict[str, Any]:
        """Return the class of problems as a certificate states it."""
        unit = self.problems.unit(self.tau)
        return assumptions(self.problems.setting, self.problems.curvatures(unit), exact(unit))

    def on(self, problems: ProblemClass) -> Subject:
        return replace(self, problems=problems)


def parameter_values(kind: type[Method]) -> dict[str, float]:
    """Return the value that this class has for each parameter that it declares."""
    return {name: getattr(kind, name) for name in kind.declared_parameters()}


def class_of(splitting: Splitting) -> ProblemClass:
    """Return the class of the problems that have the constants of this splitting, each term taken whole.

    As in the published factors, only the strong convexity of f counts, unless f is zero.
    """
    if splitting.coupled:
        raise OutOfReachError("it works under a constraint Ax + Bz = c")
    if len(splitting.terms) > len(LETTERS):
        raise OutOfReachError("the splitting has more than three terms")
    f, g, *others = splitting.terms
    beta_h = inverse(others[0].lipschitz) if others else None
    rho_g = g.convexity if f.is_zero else 0.0
    zero = tuple(index for index, term in enumerate(splitting.terms) if term.is_zero)
    return ProblemClass(splitting.constants, beta_h, rho_g, zero=zero)


def class_through_operator(kind: type[Method], splitting: Splitting) -> ProblemClass:
    """Return the class of a splitting with a term h(Kx), from h and the singular values of K."""
    whole = class_of(splitting)
    if kind.couples:  # It minimises f through K, for which the class must hold more than one function.
        alpha = min(whole.constants.alpha, (1 - LEAST_SPREAD) * inverse(whole.constants.rho))
        whole = replace(whole, constants=replace(whole.constants, alpha=alpha))
    K = splitting.coupling.A
    operator = Operator(_least_singular_value(K), K.norm, splitting.outer_index)
    beta = inverse(splitting.outer.lipschitz)
    if splitting.outer_index == 1:
        return replace(whole, constants=replace(whole.constants, beta=beta), rho_g=0.0, operator=operator)
    return replace(whole, beta_h=beta, operator=operator)


def _least_singular_value(K: Linear) -> float:
    """Return an s with ‖Kᵀy‖ ≥ s‖y‖. It is 0 if K is tall, or too large for a dense decomposition."""
    rows, columns = K.shape
    if rows > min(columns, SMALL):
        return 0.0
    eigenvalues = np.linalg.eigvalsh(as_dense(K.T.gram()))
    return math.sqrt(max(eigenvalues[0] - DATA_ROUNDING * eigenvalues[-1], 0.0))

"""Compute the reference of a problem from its splittings, and certify it.

Each splitting that has a conic form is solved by itself, since each needs its own multipliers. The first one
gives x. The certificate is the largest KKT residual that this x leaves in any of them. It comes from the
terms' own oracles, so a mistake in a conic form cannot make a wrong point look right.
"""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from splitbench import functions as fn
from splitbench.arrays import SLACK, Array, norm
from splitbench.errors import InputError
from splitbench.model.residual import kkt_residual
from splitbench.model.solution import Reference
from splitbench.model.splitting import Splitting
from splitbench.model.summands import Summand, is_composed
from splitbench.reference import newton
from splitbench.reference.atoms import Atom, decompose, require_ours
from splitbench.reference.errors import NoConicForm, NoReference
from splitbench.reference.matrices import sparse_matrix
from splitbench.reference.minimiser import Minimiser, is_worth_retrying, minimise
from splitbench.reference.no_solution import meets_every_row, refuse_infeasible
from splitbench.reference.program import require_few_variables
from splitbench.reference.recession import refuse_endless_descent
from splitbench.tolerances import NEWTON_ROUNDING

# The largest relative error in the optimality conditions that a reference may have. It is empirical, and
# admits a point that Newton's method could not polish. The certificate then says how far to trust that.
ACCEPTABLE_ERROR = 1e-6
# How often a poor solution is computed again, with the last one as the origin.
MOST_RECENTRINGS = 2


def automatic_reference(splittings: Sequence[Splitting]) -> Reference | None:
    """Return a reference for a problem that brings none. If none can be computed, log why and return None."""
    if not splittings or any(splitting.has_own_variables for splitting in splittings):
        return None  # Only the family knows how its variables relate to theirs.
    try:
        return conic_reference(*splittings)
    except InputError as error:
        level = logging.INFO if isinstance(error, NoConicForm) else logging.WARNING
        message = "no reference, since %s. Runs are measured by their residual"
        logging.getLogger("splitbench").log(level, message, error)
        return None


def conic_reference(*splittings: Splitting) -> Reference:
    """Solve a problem by Clarabel and then Newton's method, with the multipliers of each splitting.

    At least one of the splittings must have a conic form. Raises `NoSolution` if there is no solution, and
    `NoReference` if none can be computed. Both are kinds of `InputError`.
    """
    solved = []
    failures = []
    with np.errstate(all="ignore"):
        for splitting in splittings:
            try:
                solved.append(_SolvedSplitting(splitting))
            except NoReference as failure:
                failures.append(failure)
        if not solved:
            raise failures[0]
        x = solved[0].x
        certificates = [one.certificate(one.minimiser, x) for one in solved]
    if not all(certificate.relative <= ACCEPTABLE_ERROR for certificate in certificates):
        raise NoReference("the splittings have different solutions")

    objectives = [_objective(one.splitting, x, one.z) for one in solved]
    objectives += [_objective(splitting, x, None) for splitting in splittings if not splitting.coupled]
    extra: dict[str, Array] = {}
    for one in solved:
        extra |= one.multipliers()
    return Reference(
        x,
        objective=_common_value(objectives),
        certificate=max(certificate.absolute for certificate in certificates),
        unique=all(one.unique for one in solved),
        extra=extra,
    )


class _Certificate(NamedTuple):
    """The size of a KKT residual.

    Attributes:
        absolute: its size in the units of a gradient.
        relative: what rounding does not explain of it, as a share of the subgradients that must cancel.
    """

    absolute: float
    relative: float


@dataclass(frozen=True)
class _DecomposedSummand:
    """A summand h(Kx), with h as atoms in the variable Kx, and K as a sparse matrix."""

    outer_atoms: list[Atom]
    matrix: Any

    @staticmethod
    def of(outer: fn.Term, matrix: Any) -> "_DecomposedSummand":
        return _DecomposedSummand(list(decompose(Atom.of(outer, matrix.shape[0]))), sp.csr_array(matrix))

    def atoms(self) -> list[Atom]:
        """Return the atoms as functions of x."""
        return [replace(atom, matrix=atom.matrix @ self.matrix) for atom in self.outer_atoms]

    def multiplier(self, of_atoms: Iterator[Array]) -> Array:
        """Return a subgradient of h, for which it takes one multiplier for each atom from the iterator."""
        total = np.zeros(self.matrix.shape[0])
        for atom in self.outer_atoms:
            total = total + atom.pull_back(next(of_atoms))
        return total


class _SolvedSplitting:
    """The solution of one splitting. Under a coupling, the unknowns of its atoms are (x, z).

    Building one raises as `conic_reference` does.
    """

    def __init__(self, splitting: Splitting) -> None:
        self.splitting = splitting
        self.summands = _decomposed_summands(splitting)
        size = self.summands[0].matrix.shape[1]
        self.atoms = [atom for summand in self.summands for atom in summand.atoms()] or [Atom.zero(size)]
        self.minimiser = self._minimise(size)
        if not meets_every_row(self.atoms, self.minimiser.point.x):
            refuse_infeasible(self.atoms)

        error = self._error(self.minimiser)
        strongly_convex = not splitting.coupled and any(term.convexity for term in splitting.terms)
        self.unique = error <= ACCEPTABLE_ERROR and newton.is_unique(
            self.minimiser.conditions,
            self.minimiser.state,
            strongly_convex=strongly_convex,
            one_nonsmooth=_has_one_nonsmooth_term(splitting),
        )
        if not self.unique and not strongly_convex:
            refuse_endless_descent(self.atoms)
        if not error <= ACCEPTABLE_ERROR:
            raise NoReference(
                f"the conic solver misses the optimality conditions by {error:.1e} of their size: the "
                "problem is badly conditioned, or on the edge of having no solution"
            )
        self.x, self.z = np.split(self.minimiser.point.x, [splitting.start.size])

    def certificate(self, minimiser: Minimiser, x: Array | None = None) -> _Certificate:
        """Return the KKT residual of the minimiser, or that of another x with the minimiser's multipliers."""
        point, multipliers = minimiser.point
        if x is not None:
            point = np.concatenate([x, point[len(x) :]])
        lipschitz = sum(term.lipschitz for term in self.splitting.terms if term.offers("gradient"))
        tau = 1 / lipschitz if lipschitz else self.splitting.scale

        pairs = list(zip(self.atoms, multipliers, strict=True))
        at_point = [atom.gradient(atom.image(point)) if atom.smooth else y for atom, y in pairs]
        residual = kkt_residual(self.atoms, point, at_point, tau)
        absolute = float(np.nan_to_num(residual.absolute(tau), nan=np.inf))

        rounding = NEWTON_ROUNDING * (norm(point) + norm(minimiser.conditions.lengths)) / tau
        excess = absolute - rounding
        if not excess > 0:
            return _Certificate(absolute, 0.0)
        scale = sum(norm(abs(atom.matrix).T @ np.abs(y)) for atom, y in pairs)
        return _Certificate(absolute, float(np.divide(excess, scale)))

    def multipliers(self) -> dict[str, Array]:
        """Return the subgradients and multipliers, under the keys from which the splitting reads them."""
        name = self.splitting.name
        of_atoms = iter(self.minimiser.point.multipliers)
        multipliers = [summand.multiplier(of_atoms) for summand in self.summands]
        if self.splitting.coupled:
            return {f"{name}.multiplier": multipliers[-1]}

        subgradients = [summand.matrix.T @ y for summand, y in zip(self.summands, multipliers, strict=True)]
        extra = {f"{name}.subgradients": np.array(subgradients)}
        for i, term in enumerate(self.splitting.terms):
            if is_composed(term):
                extra[f"{name}.multiplier.{i}"] = multipliers[i]
                if i == self.splitting.outer_index:
                    extra[f"{name}.multiplier"] = multipliers[i]
        return extra

    def _minimise(self, size: int) -> Minimiser:
        latest = minimise(self.atoms, np.zeros(size))
        best = latest
        # A solution that is far from 0 shows its fine detail only when it is seen from a point near it.
        for _ in range(MOST_RECENTRINGS):
            if not is_worth_retrying(self._error(latest)):
                break
            latest = minimise(self.atoms, latest.point.x)
            best = min(best, latest, key=self._error)
        return best

    def _error(self, minimiser: Minimiser) -> float:
        """Return the worse of the relative errors in the scaled conditions and in the problem's own units."""
        if minimiser.error == np.inf:
            return np.inf
        return max(minimiser.error, self.certificate(minimiser).relative)


def _decomposed_summands(splitting: Splitting) -> list[_DecomposedSummand]:
    """Return one summand for each term, and a last one for the constraint of a coupling."""
    n = splitting.start.size
    for term in splitting.terms:
        require_ours(term)
    require_few_variables(n)

    decomposed = []
    if splitting.coupled:
        A, B, c = splitting.coupling
        identity = sp.eye_array(n + B.shape[1], format="csr")
        for i, term in enumerate(splitting.terms):
            selection = identity[n:] if i == 1 else identity[:n]  # Only g is a function of z.
            decomposed.append(_DecomposedSummand.of(term, selection))
        constraint = _DecomposedSummand.of(fn.Box(c, c), sp.hstack([sparse_matrix(A), sparse_matrix(B)]))
        return [*decomposed, constraint]

    for summand in map(Summand.of, splitting.terms):
        matrix = sp.eye_array(n) if summand.operator is None else sparse_matrix(summand.operator)
        decomposed.append(_DecomposedSummand.of(summand.outer, matrix))
    return decomposed


def _has_one_nonsmooth_term(splitting: Splitting) -> bool:
    """Return whether all terms are smooth but one, which has a prox and so needs no multiplier of its own."""
    nonsmooth = [term for term in splitting.terms if not term.offers("gradient")]
    return not splitting.coupled and len(nonsmooth) == 1 and nonsmooth[0].offers("prox")


def _objective(splitting: Splitting, x: Array, z: Array | None) -> float | None:
    """Return the objective, or None if a term has no value.

    Sets count as met, since the certificate already says how far outside them the point may lie.
    """
    if not all(term.offers("value") for term in splitting.terms):
        return None
    values = []
    for i, term in enumerate(splitting.terms):
        argument = z if splitting.coupled and i == 1 else x
        values.append(term.value_near(argument, np.inf))
    return float(sum(values))


def _common_value(objectives: list[float | None]) -> float | None:
    """Return the objective if the splittings agree on it. They may differ by a constant or a factor."""
    known = [value for value in objectives if value is not None]
    if known and np.ptp(known) <= SLACK * np.abs(known).max():
        return known[0]
    return None

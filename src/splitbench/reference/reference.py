"""From splittings to their reference, and its certificate."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from splitbench import functions as fn
from splitbench.arrays import SLACK, Array, norm
from splitbench.errors import InputError
from splitbench.model.solution import Reference
from splitbench.model.splitting import Splitting
from splitbench.reference.atoms import Atom, NoConicForm, NoReference, entries, require_ours, simplest
from splitbench.reference.optimum import GOOD, RAYS, Minimiser, optimum, refuse_endless_descent
from splitbench.reference.program import require_room
from splitbench.tolerances import NEWTON_ROUNDING

ACCEPTABLE = 1e-6  # the largest relative miss of the optimality conditions that a reference may have
REFINEMENTS = 2


def automatic_reference(splittings: Sequence[Splitting]) -> Reference | None:
    """That of a problem which brings none. Where there is none, the log says why."""
    if not splittings or not all(one.recover is np.copy and not one._lift for one in splittings):
        return None  # only the family knows how its variables relate to theirs
    try:
        return conic_reference(*splittings)
    except InputError as error:
        level = logging.INFO if isinstance(error, NoConicForm) else logging.WARNING
        logging.getLogger("splitbench").log(
            level, "no reference, since %s. Runs are measured by their residual", error
        )
        return None


def conic_reference(*splittings: Splitting) -> Reference:
    """The solution of a problem, by Clarabel and then Newton's method, with each splitting's multipliers.

    One of the splittings at least must have a conic form. Raises `InputError` if there is no solution, and
    its subclass `NoReference` if none can be computed.
    """
    solved, obstacles = [], []
    with np.errstate(all="ignore"):
        for splitting in splittings:
            try:
                solved.append(_Solved(splitting))
            except NoReference as obstacle:
                obstacles.append(obstacle)
        if not solved:
            raise obstacles[0]
        x = solved[0].x
        misses = [one.miss(one.found, x) for one in solved]
    if not all(miss.share <= ACCEPTABLE for miss in misses):
        raise NoReference("the splittings have different solutions")
    # Splittings may differ by a constant or a factor, and then there is no one objective.
    values = [one.objective(x) for one in solved]
    values += [_objective(one, x, None) for one in splittings if not one.coupled]
    known = [value for value in values if value is not None]
    agreed = known and np.ptp(known) <= SLACK * np.abs(known).max()
    return Reference(
        x,
        known[0] if agreed else None,
        max(miss.certificate for miss in misses),
        all(one.unique for one in solved),
        {key: value for one in solved for key, value in one.multipliers().items()},
    )


@dataclass(frozen=True)
class _Miss:
    certificate: float
    share: float  # of the forces that balance at the solution, beyond rounding


class _Solved:
    """One splitting's solution. Under a coupling the unknowns are (x, z)."""

    def __init__(self, splitting: Splitting) -> None:
        self.splitting, self.summands = splitting, _summands(splitting)
        size = self.summands[0].operator.shape[1]
        self.atoms = [atom for summand in self.summands for atom in summand.atoms()] or [Atom.free(size)]
        self.found = found = optimum(self.atoms, np.zeros(size))
        if found.status in RAYS:
            raise InputError(RAYS[found.status])
        # Seen from a point near it, a solution that is far from 0 shows its fine detail.
        for _ in range(REFINEMENTS):
            if not GOOD < self._error(found) < np.inf:
                break
            found = optimum(self.atoms, found.point[0])
            self.found = min(self.found, found, key=self._error)
        error = self._error(self.found)
        convex = not splitting.coupled and any(term.convexity for term in splitting.terms)
        rough = [term for term in splitting.terms if not term.offers("gradient")]
        one_rough = not splitting.coupled and len(rough) == 1 and rough[0].offers("prox")
        self.unique = error <= ACCEPTABLE and self.found.is_unique(convex, one_rough)
        if not (self.unique or convex):
            refuse_endless_descent(self.atoms)
        if not error <= ACCEPTABLE:
            raise NoReference(
                f"the conic solver misses the optimality conditions by {error:.1e} of their size: the "
                "problem is badly conditioned, or on the edge of having no solution"
            )
        self.x, self.z = np.split(self.found.point[0], [splitting.start.size])

    def _error(self, found: Minimiser) -> float:
        return max(found.error, self.miss(found).share) if found.error < np.inf else np.inf

    def miss(self, found: Minimiser, x: Array | None = None) -> _Miss:
        """What is left of the subgradients' sum, plus the force by which each misses its term at step 1/L.

        It is taken at x, if given, in the problem's own units and from the terms' own oracles.
        """
        point, ys = found.point
        point = point if x is None else np.concatenate([x, point[len(x) :]])
        lipschitz = sum(term.lipschitz for term in self.splitting.terms if term.offers("gradient"))
        tau, forces, total = 1 / lipschitz if lipschitz else self.splitting.scale, [], 0.0
        for atom, y in zip(self.atoms, ys, strict=True):
            z = atom.argument(point)
            forces.append(atom.matrix.T @ (atom.weight * atom.term.gradient(z) if atom.smooth else y))
            if not atom.smooth and atom.gain:
                step = tau * atom.gain**2
                total += atom.gain * norm(z - atom.prox(z + step * y, np.array([step]))) / step
        total = float(np.nan_to_num(total + norm(sum(forces)), nan=np.inf))
        excess = total - NEWTON_ROUNDING * (norm(point) + norm(found.conditions.lengths)) / tau
        size = sum(norm(abs(atom.matrix).T @ np.abs(y)) for atom, y in zip(self.atoms, ys, strict=True))
        return _Miss(total, float(np.divide(excess, size)) if excess > 0 else 0.0)

    def objective(self, x: Array) -> float | None:
        return _objective(self.splitting, x, self.z)

    def multipliers(self) -> dict[str, Array]:
        """Under the keys from which the splitting reads them."""
        splitting, ys = self.splitting, iter(self.found.point[1])
        duals = [summand.subgradient(ys) for summand in self.summands]
        if splitting.coupled:
            return {f"{splitting.name}.multiplier": duals[-1]}
        pulled = [summand.operator.T @ y for summand, y in zip(self.summands, duals, strict=True)]
        extra = {f"{splitting.name}.subgradients": np.array(pulled)}
        for i, term in enumerate(splitting.terms):
            if type(term) is fn.Composed:
                extra[f"{splitting.name}.multiplier.{i}"] = duals[i]
                if i == splitting.outer_index:
                    extra[f"{splitting.name}.multiplier"] = duals[i]
        return extra


@dataclass(frozen=True)
class _Summand:
    """h(Kx), with h taken apart."""

    parts: list[Atom]
    operator: Any

    @staticmethod
    def of(term: fn.Term, operator: Any) -> "_Summand":
        return _Summand(list(simplest(Atom.of(term, operator.shape[0]))), sp.csr_array(operator))

    def atoms(self) -> list[Atom]:
        return [replace(part, matrix=part.matrix @ self.operator) for part in self.parts]

    def subgradient(self, ys: Iterator[Array]) -> Array:
        """Of h, from those of its parts."""
        return sum((part.matrix.T @ next(ys) for part in self.parts), np.zeros(self.operator.shape[0]))


def _summands(splitting: Splitting) -> list[_Summand]:
    """One for each term, and a last one for the constraint of a coupling."""
    n, terms = splitting.start.size, splitting.terms
    for term in terms:
        require_ours(term)
    require_room(n)
    if splitting.coupled:
        A, B, c = splitting.coupling
        rows = sp.eye_array(n + B.shape[1], format="csr")
        own = [_Summand.of(term, rows[n:] if i == 1 else rows[:n]) for i, term in enumerate(terms)]
        return [*own, _Summand.of(fn.Box(c, c), sp.hstack([entries(A), entries(B)]))]
    return [
        _Summand.of(term.term, entries(term.operator))
        if type(term) is fn.Composed
        else _Summand.of(term, sp.eye_array(n))
        for term in terms
    ]


def _objective(splitting: Splitting, x: Array, z: Array | None) -> float | None:
    """How far the point may lie outside a set is part of the certificate."""
    if not all(term.offers("value") for term in splitting.terms):
        return None
    values = (
        term.value_near(z if splitting.coupled and i == 1 else x, np.inf)
        for i, term in enumerate(splitting.terms)
    )
    return float(sum(values))

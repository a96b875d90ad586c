"""Mehrotra's predictor and corrector on Σ Mᵀy = 0. It takes a few dozen steps, however K is conditioned."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from splitbench.arrays import Array
from splitbench.autosolve.interior.forces import (
    BOUNDS,
    NORMS,
    Bounds,
    Direction,
    Force,
    Gradient,
    Norms,
    gains,
    members,
    rewritten,
)
from splitbench.autosolve.interior.system import BandSystem, congruent, packed
from splitbench.functions import Term
from splitbench.model.summands import Summand
from splitbench.reference.atoms import Atom, NoReference, entries, simplest

STEPS = 100  # at most
TO_BOUNDARY = 0.99  # the share of the way to it that a step may go
SOFTNESS = 1e-13  # no slope exceeds the curvature by more than its inverse, nor falls below it by more


class Refinement(NamedTuple):
    """A point, and for each term h(Kx) a multiplier that is nearly a subgradient of h there."""

    x: Array
    multipliers: list[Array]


def refinements(terms: Sequence[Term], x: Array) -> Iterator[Refinement]:
    """One for each step from x. There are none if the problem is too large, or a term is of another kind."""
    try:
        parts = [Summand.of(term) for term in terms]
        wholes = [Atom.of(part.outer, len(part.image(x))) for part in parts]
        inner = [[one for atom in simplest(whole) for one in rewritten(atom)] for whole in wholes]
        path = _Path(
            [atom for part, own in zip(parts, inner, strict=True) for atom in _through(part, own)], x
        )
    except NoReference:
        return
    for _ in range(STEPS):
        if not path.advance():
            return
        forces = iter(path.forces)
        pulled = ((atom.matrix.T @ next(forces).y for atom in own) for own in inner)
        yield Refinement(
            path.x, [sum(ys, np.zeros(whole.size)) for ys, whole in zip(pulled, wholes, strict=True)]
        )


def _through(part: Summand, atoms: Sequence[Atom]) -> list[Atom]:
    K = entries(part.operator) if part.operator else None
    return [replace(atom, matrix=packed(atom.matrix if K is None else atom.matrix @ K)) for atom in atoms]


class _Path:
    def __init__(self, atoms: Sequence[Atom], x: Array) -> None:
        """The start is as far inside as x is long, or as a step of the smooth terms is."""
        self.x, smooth = x, [atom for atom in atoms if type(atom.term) not in (*NORMS, *BOUNDS)]
        slopes = {atom: Gradient(atom, x) for atom in smooth}
        constant = [one for one in slopes.values() if one.constant]
        varying = [atom for atom in atoms if not (atom in slopes and slopes[atom].constant)]
        patterns = [_pattern(members(atom) @ abs(atom.matrix)) for atom in varying]
        patterns += [_pattern(one.atom.matrix, abs(one.slopes())) for one in constant]
        self._system = BandSystem(patterns, len(x))
        self._fixed = [_hessian(one) for one in constant]

        curvature = sum((_hessian(slopes[atom]).diagonal() for atom in varying if atom in slopes), 0 * x)
        curvature += sum(one.diagonal() for one in self._fixed)
        pull = sum((atom.matrix.T @ one.y for atom, one in slopes.items()), 0 * x)
        length = np.abs(x).max() or np.abs(pull / np.where(curvature > 0, curvature, np.inf)).max() or 1.0
        norms = {atom: Norms(atom, x, length) for atom in atoms if type(atom.term) in NORMS}
        product = _mean_product([*norms.values()]) or length * np.mean(length * curvature + abs(pull)) or 1.0
        known: dict[Atom, Force] = {**slopes, **norms}
        self.forces = [known.get(atom) or Bounds(atom, x, length, product) for atom in atoms]
        self._varying = [force for force in self.forces if force not in constant]

        curvature = np.where(curvature > 0, curvature, curvature.mean() or product / length**2)
        self._fixed.append(sp.diags_array(SOFTNESS * curvature))
        for force in self.forces:
            force.give = SOFTNESS * gains(force.atom, curvature**-0.5) ** 2

    def advance(self) -> bool:
        """One step. False if it is not finite."""
        solve = self._system.factorised([*self._fixed, *map(_hessian, self._varying)])
        dx, directions, length = self._newton(solve, 0.0, [None] * len(self.forces))
        if product := _mean_product(self.forces):
            reached = [_scaled(direction, min(length, 1.0)) for direction in directions]
            target = product * (_mean_product(self.forces, reached) / product) ** 3
            foreseen = [_scaled(direction, min(length, 1.0) ** 0.5) for direction in directions]
            dx, directions, length = self._newton(solve, target, foreseen)
        length = min(TO_BOUNDARY * length, 1.0)
        self.x = self.x + length * dx
        for force, direction in zip(self.forces, directions, strict=True):
            force.move(length * (force.atom.matrix @ dx), _scaled(direction, length))
        return bool(np.isfinite(self.x).all())

    def _newton(
        self, solve: Callable[[Array], Array], target: float, foreseen: Sequence[Direction | None]
    ) -> tuple[Array, list[Direction], float]:
        """The directions, and how far along them every ν and s stays positive."""
        pairs = list(zip(self.forces, foreseen, strict=True))
        directions = [force.direction(0 * force.z, target, guess) for force, guess in pairs]
        pulls = [one.atom.matrix.T @ (one.y + d.y) for one, d in zip(self.forces, directions, strict=True)]
        dx = -solve(np.sum(pulls, axis=0))
        directions = [force.direction(force.atom.matrix @ dx, target, guess) for force, guess in pairs]
        falls = [np.r_[-d.nu / one.nu, -d.s / one.s] for one, d in zip(self.forces, directions, strict=True)]
        return dx, directions, 1 / np.concatenate(falls).max(initial=0.0)


def _scaled(direction: Direction, length: float) -> Direction:
    return Direction(*(length * part for part in direction))


def _mean_product(forces: Sequence[Force], moves: Sequence[Direction] | None = None) -> float:
    """Of the pairs whose product tends to 0, after these moves."""
    products = [np.zeros(0)]
    for i, force in enumerate(forces):
        nu, s = (force.nu + moves[i].nu, force.s + moves[i].s) if moves else (force.nu, force.s)
        products.append((nu * s)[np.broadcast_to(force.floor == 0, s.shape)])
    return float(np.mean(found)) if len(found := np.concatenate(products)) else 0.0


def _hessian(force: Force) -> Any:
    return congruent(force.atom.matrix, force.slopes())


def _pattern(matrix: Any, weights: Any = None) -> Any:
    """Where MᵀWM may have a nonzero; by default for a diagonal W. Any dense array stands for everywhere."""
    if not (sp.issparse(matrix) and sp.issparse(packed(matrix))):
        return np.ones((1, 1))
    return congruent(abs(matrix), sp.eye_array(matrix.shape[0]) if weights is None else weights)

"""Follow the central path by Mehrotra's predictor-corrector method.

We solve Σ Mᵀy = 0 together with the condition of each atom. A step factorises the Newton system once, and
solves it twice. The predictor aims at products νs = 0. How far it can go sets the product at which the
corrector aims, and the corrector also makes up for the predictor's second-order terms.

Source: Mehrotra, On the implementation of a primal-dual interior point method, 1992.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from splitbench.arrays import Array
from splitbench.autosolve.interior.conditions import (
    BOUNDS,
    NORMS,
    BoundCondition,
    Condition,
    Direction,
    NormCondition,
    SmoothCondition,
    as_supported_atoms,
    block_gains,
    block_sum_matrix,
)
from splitbench.autosolve.interior.system import BandSystem, Solver, congruence, dense_if_faster
from splitbench.functions import Term
from splitbench.model.summands import Summand
from splitbench.reference.atoms import Atom, decompose
from splitbench.reference.errors import NoReference
from splitbench.reference.matrices import sparse_matrix

# The method usually ends after a few dozen steps.
MOST_STEPS = 100
# A step goes this share of the way to where a ν or an s would vanish, as is customary.
FRACTION_TO_BOUNDARY = 0.99
# The entries of the Newton system stay between this share of the smooth terms' curvature and its inverse. It
# is empirical: with more the last steps are slow, and with less the factorisation loses all its digits.
REGULARISATION = 1e-13


class Iterate(NamedTuple):
    """A point, and for each term h(Kx) a multiplier that is nearly a subgradient of h at Kx."""

    x: Array
    multipliers: list[Array]


def iterates(terms: Sequence[Term], x: Array) -> Iterator[Iterate]:
    """Yield the iterates from x. There are none if the problem is too large, or a term is not supported."""
    summands = [Summand.of(term) for term in terms]
    sizes = [len(summand.image(x)) for summand in summands]
    try:
        outer_atoms = [_outer_atoms(summand, size) for summand, size in zip(summands, sizes, strict=True)]
        atoms = []
        for summand, own in zip(summands, outer_atoms, strict=True):
            atoms += _as_functions_of_x(own, summand)
        path = _CentralPath(atoms, x)
    except NoReference:
        return

    for _ in range(MOST_STEPS):
        path.step()
        if not np.isfinite(path.x).all():
            return
        conditions = iter(path.conditions)  # They are in the order of the atoms.
        multipliers = []
        for own, size in zip(outer_atoms, sizes, strict=True):
            multipliers.append(sum((atom.pull_back(next(conditions).y) for atom in own), np.zeros(size)))
        yield Iterate(path.x, multipliers)


def _outer_atoms(summand: Summand, size: int) -> list[Atom]:
    """Return the h of a summand h(Kx) as atoms in the variable Kx, which has `size` entries."""
    simple = decompose(Atom.of(summand.outer, size))
    return [supported for atom in simple for supported in as_supported_atoms(atom)]


def _as_functions_of_x(atoms: Sequence[Atom], summand: Summand) -> list[Atom]:
    if summand.operator is None:
        return [replace(atom, matrix=dense_if_faster(atom.matrix)) for atom in atoms]
    K = sparse_matrix(summand.operator)
    return [replace(atom, matrix=dense_if_faster(atom.matrix @ K)) for atom in atoms]


class _NewtonStep(NamedTuple):
    """A change of x and of each condition's unknowns, and how far along it every ν and s stays positive."""

    dx: Array
    directions: list[Direction]
    longest: float


class _CentralPath:
    """The state of the method: x, and one condition for each atom."""

    def __init__(self, atoms: Sequence[Atom], x: Array) -> None:
        self.x = x
        smooth = {
            atom: SmoothCondition(atom, x) for atom in atoms if type(atom.term) not in (*NORMS, *BOUNDS)
        }
        quadratic = {atom: condition for atom, condition in smooth.items() if condition.is_quadratic}

        patterns = [
            _pattern(block_sum_matrix(atom) @ abs(atom.matrix)) for atom in atoms if atom not in quadratic
        ]
        patterns += [
            _pattern(atom.matrix, abs(condition.linearise())) for atom, condition in quadratic.items()
        ]
        self._system = BandSystem(patterns, len(x))
        self._constant_hessians = [_hessian(condition) for condition in quadratic.values()]

        # The diagonal of the smooth terms' Hessian, and their gradient.
        curvature = sum(
            (_hessian(smooth[atom]).diagonal() for atom in smooth if atom not in quadratic), 0 * x
        )
        curvature += sum(hessian.diagonal() for hessian in self._constant_hessians)
        gradient = sum((atom.pull_back(condition.y) for atom, condition in smooth.items()), 0 * x)

        # We start as far inside as x is long, or if x is 0, as a diagonal Newton step is.
        newton_step = gradient / np.where(curvature > 0, curvature, np.inf)
        length = np.abs(x).max() or np.abs(newton_step).max() or 1.0
        norms = {atom: NormCondition(atom, x, length) for atom in atoms if type(atom.term) in NORMS}
        # The bounds start at the mean product of the norms, or else at a typical change of the objective.
        typical_change = length * np.mean(length * curvature + abs(gradient))
        product = _mean_product(list(norms.values())) or typical_change or 1.0

        made: dict[Atom, Condition] = {**smooth, **norms}
        self.conditions = [made.get(atom) or BoundCondition(atom, x, length, product) for atom in atoms]
        self._varying = [condition for condition in self.conditions if condition.atom not in quadratic]
        self._regularise(np.where(curvature > 0, curvature, curvature.mean() or product / length**2))

    def step(self) -> None:
        """Take one predictor-corrector step."""
        solve = self._system.factorise([*self._constant_hessians, *map(_hessian, self._varying)])
        newton = self._newton_step(solve, 0.0, [None] * len(self.conditions))

        product = _mean_product(self.conditions)
        if product:  # Without any pairs, the predictor is a plain Newton step and needs no corrector.
            predictor_length = min(newton.longest, 1.0)
            moves = [direction.scaled(predictor_length) for direction in newton.directions]
            target = product * (_mean_product(self.conditions, moves) / product) ** 3
            # A second-order term is a product of two changes, so this scales it by the predictor's length.
            predicted = [direction.scaled(predictor_length**0.5) for direction in newton.directions]
            newton = self._newton_step(solve, target, predicted)

        length = min(FRACTION_TO_BOUNDARY * newton.longest, 1.0)
        self.x = self.x + length * newton.dx
        for condition, direction in zip(self.conditions, newton.directions, strict=True):
            condition.move(length * (condition.atom.matrix @ newton.dx), direction.scaled(length))

    def _regularise(self, curvature: Array) -> None:
        """Bound the Newton system from below and above, relative to a positive curvature of each entry."""
        self._constant_hessians.append(sp.diags_array(REGULARISATION * curvature))
        for condition in self.conditions:
            condition.regularisation = REGULARISATION * block_gains(condition.atom, curvature**-0.5) ** 2

    def _newton_step(
        self, solve: Solver, target: float, predicted: Sequence[Direction | None]
    ) -> _NewtonStep:
        """Return the Newton step that aims at the products νs = target."""
        pairs = list(zip(self.conditions, predicted, strict=True))
        # Each dy is W dz plus a constant. The constant is the direction for dz = 0.
        subgradients = []
        for condition, guess in pairs:
            constant = condition.direction(0 * condition.z, target, guess)
            subgradients.append(condition.atom.pull_back(condition.y + constant.y))
        dx = -solve(np.sum(subgradients, axis=0))

        directions = []
        relative_falls = []
        for condition, guess in pairs:
            direction = condition.direction(condition.atom.matrix @ dx, target, guess)
            directions.append(direction)
            relative_falls += [-direction.nu / condition.nu, -direction.s / condition.s]
        return _NewtonStep(dx, directions, 1 / np.concatenate(relative_falls).max(initial=0.0))


def _mean_product(conditions: Sequence[Condition], moves: Sequence[Direction] | None = None) -> float:
    """Return the mean of the products νs that tend to 0, after these moves. It is 0 if there are none."""
    products = [np.zeros(0)]
    for i, condition in enumerate(conditions):
        nu = condition.nu
        s = condition.s
        if moves:
            nu = nu + moves[i].nu
            s = s + moves[i].s
        tends_to_zero = np.broadcast_to(condition.final_product == 0, s.shape)
        products.append((nu * s)[tends_to_zero])
    joined = np.concatenate(products)
    if len(joined) == 0:
        return 0.0
    return float(np.mean(joined))


def _hessian(condition: Condition) -> Any:
    """Return the condition's part MᵀWM of the Newton system."""
    return congruence(condition.atom.matrix, condition.linearise())


def _pattern(matrix: Any, weights: Any = None) -> Any:
    """Return where MᵀWM may have a nonzero, by default for a diagonal W. A dense array means anywhere."""
    if not (sp.issparse(matrix) and sp.issparse(dense_if_faster(matrix))):
        return np.ones((1, 1))
    if weights is None:
        weights = sp.eye_array(matrix.shape[0])
    return congruence(abs(matrix), weights)

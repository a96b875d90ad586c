"""The conic form of each simple term.

A norm or a loss is written by its epigraph: we add a variable that bounds it from above, and minimise that
bound. A set becomes constraints. The form of a conjugate is derived from that of the term, by conic duality.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from splitbench import functions as fn
from splitbench.reference.atoms import Atom, decompose
from splitbench.reference.errors import MOST_NONZEROS, NoConicForm, require_small
from splitbench.reference.matrices import sparse_matrix
from splitbench.reference.program import ConeProgram, Expression, ProgramData, concatenate

# A sorted ℓ₁ norm takes a constraint for each pair of a distinct weight and an entry. These constraints fill
# the factorisation in, so we allow far fewer of them than of nonzeros.
MOST_SORTED_PAIRS = MOST_NONZEROS // 25


def conic_program(atoms: Sequence[Atom]) -> tuple[ProgramData, list[slice]]:
    """Return the program that minimises the sum of the atoms, and the place of each atom's multiplier.

    The first variables are x. Each atom gets a copy of Mx, and the multiplier of the equation that defines
    this copy is a subgradient of the atom's term.
    """
    program = ConeProgram()
    x = program.variable(atoms[0].matrix.shape[1])
    places = []
    for atom in atoms:
        image = program.variable(atom.size)
        add_atom(program, atom, image + atom.offset)
        places.append(program.require("zero", image - x.mapped(atom.matrix)))
    return program.data(), places


def add_atom(program: ConeProgram, atom: Atom, z: Expression) -> None:
    """Add the atom's weight · term(z) to the objective."""
    h = atom.term
    w = atom.weight
    match type(h):
        case fn.Quadratic | fn.SquaredDistance | fn.LeastSquares:
            _ = h.convexity  # Computing this refuses an indefinite matrix.
            program.add_quadratic_cost(z, w * sparse_matrix(h.P))
            program.add_cost(w * h.q * z)
        case fn.L1:
            program.add_cost(w * h.weight * _absolute_values(program, z))
        case fn.L1Ball:
            program.nonnegative(h.radius - _absolute_values(program, z).sum())
        case fn.LInfNorm:
            largest = program.variable(1)
            program.nonnegative(largest - z, largest + z)
            program.add_cost(w * h.weight * largest)
        case fn.SortedL1:
            program.add_cost(w * _sorted_sum(program, h.weights, _absolute_values(program, z)))
        case fn.Hinge:
            loss = program.variable(len(z))
            program.nonnegative(loss, loss - 1 + h.labels * z)
            program.add_cost(w * h.weight * loss)
        case fn.L2Norm | fn.GroupL2:
            program.add_cost(w * h.weight * _block_norms(program, z, atom.blocks))
        case fn.Ball:
            program.require("second_order", concatenate(Expression.of(h.radius, 1), z))
        case fn.SecondOrderCone if len(z) == 1:
            program.require("nonnegative", z)
        case fn.SecondOrderCone:
            program.require("second_order", z)
        case fn.Box:
            _add_box(program, h, z)
        case fn.Simplex:
            program.require("zero", z.sum() - h.total)
            program.nonnegative(z)
        case fn.Subspace:
            coefficients = program.variable(len(h._rows))
            program.require("zero", z - coefficients.mapped(h._columns))
        case fn.Nuclear:
            program.add_cost(w * h.weight * _nuclear_norm(program, z, h.shape))
        case fn.NuclearBall:
            program.nonnegative(h.radius - _nuclear_norm(program, z, h.shape))
        case fn.SemidefiniteCone:
            program.semidefinite(z, _require_symmetric(program, z, h.order))
        case fn.LogDet:
            program.add_cost(-w * h.weight * _log_pivots(program, z, h.order))
        case fn.Logistic:
            # loss ≥ log(1 + exp(−z)) means that exp(−loss) + exp(−z − loss) ≤ 1.
            loss = program.variable(len(z))
            share = program.variable(len(z))
            program.exponential(-loss, 1.0, share)
            program.exponential(-z - loss, 1.0, 1 - share)
            program.add_cost(w * loss)
        case fn.LogBarrier:
            logs = program.variable(len(z))
            program.exponential(logs, 1.0, z)
            program.add_cost(-w * h.weight * logs)
        case fn.KullbackLeibler:
            # Up to a constant, the term is Σ z − b log(z/b), where b are the counts.
            observed = h.counts > 0
            logs = program.variable(int(observed.sum()))
            program.exponential(logs, h.counts[observed], z[observed])
            program.nonnegative(z[~observed])
            program.add_cost(w * h.weight * concatenate(z, -logs))
        case fn.Huber:
            _add_envelope(program, fn.L1(), z, h.mu, w * h.weight)
        case fn.MoreauEnvelope:
            _add_envelope(program, h.term, z, h.mu, w)
        case fn.Support:
            _add_conjugate(program, h.box, z, w)
        case fn.Conjugate:
            _add_conjugate(program, h.term, z, w)
        case _:
            raise NoConicForm(f"{h} has no conic form")


def _add_term(program: ConeProgram, term: fn.Term, z: Expression, weight: float) -> None:
    """Add weight · term(z) to the objective, for a term that need not be simple."""
    whole = Atom.of(term, len(z)).with_term(term, weight=weight)
    for atom in decompose(whole):
        add_atom(program, atom, z.mapped(atom.matrix) + atom.offset)


def _add_box(program: ConeProgram, box: Any, z: Expression) -> None:
    """Require low ≤ z ≤ high. Equal bounds become an equation, since two inequalities have no interior."""
    low = np.broadcast_to(box.low, len(z))
    high = np.broadcast_to(box.high, len(z))
    fixed = low == high
    has_low = np.isfinite(low) & ~fixed
    has_high = np.isfinite(high) & ~fixed
    program.require("zero", z[fixed] - low[fixed])
    program.nonnegative(z[has_low] - low[has_low], high[has_high] - z[has_high])


def _absolute_values(program: ConeProgram, z: Expression) -> Expression:
    """Return upper bounds on the |zᵢ|."""
    bounds = program.variable(len(z))
    program.nonnegative(bounds - z, bounds + z)
    return bounds


def _block_norms(program: ConeProgram, z: Expression, blocks: np.ndarray) -> Expression:
    """Return upper bounds on the norms of the consecutive blocks of z."""
    bounds = program.variable(int(blocks[-1]) + 1)
    # Each cone takes a bound, and then the entries of its block.
    order = np.argsort(np.concatenate([np.arange(len(bounds)), blocks]), kind="stable")
    program.require("second_order", concatenate(bounds, z)[order], np.bincount(blocks) + 1)
    return bounds


def _sorted_sum(program: ConeProgram, weights: np.ndarray, sizes: Expression) -> Expression:
    """Return entries whose sum bounds Σ weight · size, when both are sorted.

    The sorted pairing is the best of all pairings, so the bound is the dual of an assignment problem. That
    has a price for each entry and for each distinct weight.
    """
    levels, counts = np.unique(weights, return_counts=True)
    require_small(len(levels) * len(sizes), MOST_SORTED_PAIRS, "pairs of a weight and an entry")
    entry_prices = program.variable(len(sizes))
    level_prices = program.variable(len(levels))
    i, j = np.indices((len(sizes), len(levels))).reshape(2, -1)
    program.nonnegative(entry_prices, level_prices, entry_prices[i] + level_prices[j] - levels[j] * sizes[i])
    return concatenate(entry_prices, counts * level_prices)


def _nuclear_norm(program: ConeProgram, z: Expression, shape: tuple[int, int]) -> Expression:
    """Return an upper bound on the nuclear norm of Z: half the trace of a semidefinite [[U, Z], [Zᵀ, V]]."""
    rows, columns = shape
    order = rows + columns
    i, j = np.triu_indices(order)
    in_u_or_v = (j < rows) | (i >= rows)
    entries = concatenate(z, program.variable(int(in_u_or_v.sum())))
    place_among_new = len(z) + np.cumsum(in_u_or_v) - 1
    place_in_z = i * columns + j - rows
    places = np.empty((order, order), int)
    places[i, j] = places[j, i] = np.where(in_u_or_v, place_among_new, place_in_z)
    program.semidefinite(entries, places)
    return 0.5 * entries[places.diagonal()].sum()


def _require_symmetric(program: ConeProgram, z: Expression, order: int) -> np.ndarray:
    """Require that z is a symmetric matrix, and return the place in z of each entry of that matrix."""
    places = np.arange(len(z)).reshape(order, order)
    i, j = np.triu_indices(order, 1)
    program.require("zero", z[places[i, j]] - z[places[j, i]])
    return places


def _log_pivots(program: ConeProgram, z: Expression, order: int) -> Expression:
    """Return entries whose sum is a lower bound on log det Z.

    If L is lower triangular and [[Z, L], [Lᵀ, diag L]] is semidefinite, then det Z ≥ Π Lᵢᵢ.
    """
    i, j = np.tril_indices(order)
    entries = concatenate(z, program.variable(len(i)), Expression.of(0.0, 1))
    logs = program.variable(order)
    place_of_zero = len(entries) - 1
    factor = np.full((order, order), place_of_zero)
    factor[i, j] = len(z) + np.arange(len(i))
    diagonal = np.full((order, order), place_of_zero)
    np.fill_diagonal(diagonal, factor.diagonal())
    matrix = _require_symmetric(program, z, order)
    program.semidefinite(entries, np.block([[matrix, factor], [factor.T, diagonal]]))
    program.exponential(logs, 1.0, entries[factor.diagonal()])
    return logs


def _add_envelope(program: ConeProgram, term: fn.Term, z: Expression, mu: float, weight: float) -> None:
    """Add the Moreau envelope, which is the least of term(z − d) + ‖d‖²/(2μ) over d."""
    d = program.variable(len(z))
    program.add_quadratic_cost(d, weight / mu)
    _add_term(program, term, z - d, weight)


def _add_conjugate(program: ConeProgram, term: fn.Term, z: Expression, weight: float) -> None:
    """Add the conjugate h*(z), from the conic form (P, q, A, b) of h.

    By duality, h*(z) is the least ½pᵀPp + bᵀλ such that Pp + q − Aᵀλ = (z, 0) and λ lies in the dual cones.
    """
    inner = ConeProgram()
    _add_term(inner, term, inner.variable(len(z)), 1.0)
    data = inner.data()
    P, q, A, b, _ = data
    curved = np.flatnonzero(P.diagonal())  # The other entries of p would have no effect.
    p = program.variable(len(curved))
    multipliers = program.variable(len(b))
    balance = p.mapped(P[:, curved]) + q - multipliers.mapped(A.T)
    program.require("zero", balance - z.mapped(sp.eye_array(len(q), len(z))))
    program.add_quadratic_cost(p, weight * P[curved][:, curved])
    program.add_cost(weight * b * multipliers)
    for cones, rows in data.cones_with_rows():
        own = multipliers[rows]
        if cones.kind == "exponential":
            # (u, v, w) is in the dual of the exponential cone if (u − v, −u, w) is in the cone itself.
            program.exponential(own[::3] - own[1::3], -own[::3], own[2::3])
        elif (
            cones.kind != "zero"
        ):  # The multiplier of an equation is free, and the other cones are self-dual.
            program.require(cones.kind, own, cones.sizes)

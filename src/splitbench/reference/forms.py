"""The conic form of each simple term."""

import numpy as np
import scipy.sparse as sp

from splitbench import functions as fn
from splitbench.reference.atoms import (
    MOST_ENTRIES,
    Atom,
    NoConicForm,
    entries,
    require_small,
    simplest,
)
from splitbench.reference.program import ConeProgram, Expression, stacked


def add(program: ConeProgram, atom: Atom, z: Expression) -> None:
    """Add weight · term(z) to the objective."""
    h, w = atom.term, atom.weight
    match type(h):
        case fn.Quadratic | fn.SquaredDistance | fn.LeastSquares:
            _ = h.convexity  # which refuses an indefinite matrix
            program.pay_square(z, w * entries(h.P))
            program.pay(w * h.q * z)
        case fn.L1:
            program.pay(w * h.weight * _magnitudes(program, z))
        case fn.L1Ball:
            program.nonnegative(h.radius - _magnitudes(program, z).sum())
        case fn.LInfNorm:
            top = program.variable(1)
            program.nonnegative(top - z, top + z)
            program.pay(w * h.weight * top)
        case fn.SortedL1:
            program.pay(w * _best_assignment(program, h.weights, _magnitudes(program, z)))
        case fn.Hinge:
            loss = program.variable(len(z))
            program.nonnegative(loss, loss - 1 + h.labels * z)
            program.pay(w * h.weight * loss)
        case fn.L2Norm | fn.GroupL2:
            program.pay(w * h.weight * _norms(program, z, atom.blocks))
        case fn.Ball:
            program.require("second_order", stacked(Expression.of(h.radius, 1), z))
        case fn.SecondOrderCone:
            program.require("second_order" if len(z) > 1 else "nonnegative", z)
        case fn.Box:
            low, high = np.broadcast_to(h.low, len(z)), np.broadcast_to(h.high, len(z))
            fixed = low == high
            above, below = np.isfinite(low) & ~fixed, np.isfinite(high) & ~fixed
            program.require("zero", z[fixed] - low[fixed])
            program.nonnegative(z[above] - low[above], high[below] - z[below])
        case fn.Simplex:
            program.require("zero", z.sum() - h.total)
            program.nonnegative(z)
        case fn.Subspace:
            program.require("zero", z - program.variable(len(h._rows)).mapped(h._columns))
        case fn.Nuclear:
            program.pay(w * h.weight * _nuclear_norm(program, z, h.shape))
        case fn.NuclearBall:
            program.nonnegative(h.radius - _nuclear_norm(program, z, h.shape))
        case fn.SemidefiniteCone:
            program.semidefinite(z, _symmetric(program, z, h.order))
        case fn.LogDet:
            program.pay(-w * h.weight * _log_pivots(program, z, h.order))
        case fn.Logistic:  # exp(−loss) + exp(−z − loss) ≤ 1
            loss, share = program.variable(len(z)), program.variable(len(z))
            program.exponential(-loss, 1.0, share)
            program.exponential(-z - loss, 1.0, 1 - share)
            program.pay(w * loss)
        case fn.LogBarrier:
            logs = program.variable(len(z))
            program.exponential(logs, 1.0, z)
            program.pay(-w * h.weight * logs)
        case fn.KullbackLeibler:
            seen = h.counts > 0
            logs = program.variable(int(seen.sum()))  # b log(z/b)
            program.exponential(logs, h.counts[seen], z[seen])
            program.nonnegative(z[~seen])
            program.pay(w * h.weight * stacked(z, -logs))
        case fn.Huber:
            _envelope(program, fn.L1(), z, h.mu, w * h.weight)
        case fn.MoreauEnvelope:
            _envelope(program, h.term, z, h.mu, w)
        case fn.Support:
            _conjugate(program, h.box, z, w)
        case fn.Conjugate:
            _conjugate(program, h.term, z, w)
        case _:
            raise NoConicForm(f"{h} has no conic form")


def _add_term(program: ConeProgram, term: fn.Term, z: Expression, weight: float) -> None:
    for atom in simplest(Atom.of(term, len(z)).then(term, weight=weight)):
        add(program, atom, z.mapped(atom.matrix) + atom.offset)


def _magnitudes(program: ConeProgram, z: Expression) -> Expression:
    bounds = program.variable(len(z))
    program.nonnegative(bounds - z, bounds + z)
    return bounds


def _norms(program: ConeProgram, z: Expression, blocks: np.ndarray) -> Expression:
    """Bounds on the norms of consecutive blocks."""
    bounds = program.variable(int(blocks[-1]) + 1)
    order = np.argsort(np.concatenate([np.arange(len(bounds)), blocks]), kind="stable")
    program.require("second_order", stacked(bounds, z)[order], np.bincount(blocks) + 1)
    return bounds


def _best_assignment(program: ConeProgram, weights: np.ndarray, sizes: Expression) -> Expression:
    """A bound on Σ weight · size over all pairings, by the dual of the assignment problem."""
    levels, counts = np.unique(weights, return_counts=True)
    require_small(len(levels) * len(sizes), MOST_ENTRIES // 25, "pairs of a weight and an entry")
    of_entry, of_level = program.variable(len(sizes)), program.variable(len(levels))
    i, j = np.indices((len(sizes), len(levels))).reshape(2, -1)
    program.nonnegative(of_entry, of_level, of_entry[i] + of_level[j] - levels[j] * sizes[i])
    return stacked(of_entry, counts * of_level)


def _nuclear_norm(program: ConeProgram, z: Expression, shape: tuple[int, int]) -> Expression:
    """Half the trace of a semidefinite matrix [[U, Z], [Zᵀ, V]]."""
    rows, order = shape[0], sum(shape)
    i, j = np.triu_indices(order)
    free = (j < rows) | (i >= rows)
    entries = stacked(z, program.variable(int(free.sum())))
    places = np.empty((order, order), int)
    places[i, j] = places[j, i] = np.where(free, len(z) + np.cumsum(free) - 1, i * shape[1] + j - rows)
    program.semidefinite(entries, places)
    return 0.5 * entries[places.diagonal()].sum()


def _symmetric(program: ConeProgram, z: Expression, order: int) -> np.ndarray:
    """Requires that z is a symmetric matrix, and gives the place of each entry."""
    places, (i, j) = np.arange(len(z)).reshape(order, order), np.triu_indices(order, 1)
    program.require("zero", z[places[i, j]] - z[places[j, i]])
    return places


def _log_pivots(program: ConeProgram, z: Expression, order: int) -> Expression:
    """det Z ≥ Π L_ii, for a triangular L that makes [[Z, L], [Lᵀ, diag L]] semidefinite."""
    i, j = np.tril_indices(order)
    entries, logs = stacked(z, program.variable(len(i)), Expression.of(0.0, 1)), program.variable(order)
    factor, diagonal = np.full((2, order, order), len(entries) - 1)
    factor[i, j] = len(z) + np.arange(len(i))
    np.fill_diagonal(diagonal, factor.diagonal())
    program.semidefinite(entries, np.block([[_symmetric(program, z, order), factor], [factor.T, diagonal]]))
    program.exponential(logs, 1.0, entries[factor.diagonal()])
    return logs


def _envelope(program: ConeProgram, term: fn.Term, z: Expression, mu: float, weight: float) -> None:
    offset = program.variable(len(z))
    program.pay_square(offset, weight / mu)
    _add_term(program, term, z - offset, weight)


def _conjugate(program: ConeProgram, term: fn.Term, z: Expression, weight: float) -> None:
    """By duality h*(z) is the least ½pᵀPp + bᵀλ with Pp + q − Aᵀλ = (z, 0) and λ in the dual cones."""
    inner = ConeProgram()
    _add_term(inner, term, inner.variable(len(z)), 1.0)
    P, q, A, b, cones = inner.data()
    curved = np.flatnonzero(P.diagonal())
    p, multipliers = program.variable(len(curved)), program.variable(len(b))
    balance = p.mapped(P[:, curved]) + q - multipliers.mapped(A.T)
    program.require("zero", balance - z.mapped(sp.eye_array(len(q), len(z))))
    program.pay_square(p, weight * P[curved][:, curved])
    program.pay(weight * b * multipliers)
    end = 0
    for kind, sizes in cones:
        part = multipliers[end : (end := end + sizes.sum())]
        if kind == "exponential":
            program.exponential(part[::3] - part[1::3], -part[::3], part[2::3])
        elif kind != "zero":  # the others are their own duals
            program.require(kind, part, sizes)

"""The ways to write a quadratic program as two terms. A reference holds its multipliers under "y"."""

import numpy as np
from scipy.linalg import cho_factor, cho_solve, null_space

from splitbench.arrays import Vector, norm
from splitbench.errors import InputError
from splitbench.functions import Affine, Box, Composed, Quadratic, Support, Term, Zero
from splitbench.linalg.operators import DENSE
from splitbench.model.solution import Reference, Solution
from splitbench.model.splitting import Splitting
from splitbench.qp.program import Program
from splitbench.qp.projections import cheap_set, constraining
from splitbench.qp.scaling import equilibrate
from splitbench.qp.terms import OnGraph, Separable, stored
from splitbench.tolerances import EPSILON


def splittings(program: Program, every: bool = True) -> list[Splitting]:
    """Every one that applies, or only those on its set if that is simple. A nonconvex program has none."""
    if caveat := program.convexity_caveat():
        raise InputError(f"{caveat}. It cannot be swept, and is solved only by the default method")
    if cause := program.contradiction():
        raise InputError(f"the program is infeasible: {cause}")
    constraint = cheap_set(program)
    found = [projection(objective(program), constraint)] if constraint else []
    if isinstance(constraint, Affine):
        found += reduced(program, found[0].start)
    elif isinstance(constraint, Box) and program.P.nnz == np.count_nonzero(program.P.diagonal()):
        found.append(_direct("whole", Separable(program, constraint), Zero(), found[0].start))
    if found and not (every and len(constraining(program))):
        return found
    return [*found, lifted(program), *dual(program)]


def objective(program: Program) -> Quadratic:
    term = Quadratic(stored(program.P), program.q, program.r)
    term.convexity, term.lipschitz = program.curvature()
    return term


def projection(f: Quadratic, constraint: Term) -> Splitting:
    """The objective, and the indicator of a set with a cheap projection."""
    return _direct("projection", f, constraint, constraint.prox(np.zeros(f.size), 1.0))


def _direct(name: str, f: Term, g: Term, start: Vector) -> Splitting:
    """In the program's own variables."""

    def lift(reference: Reference) -> Solution:
        return Solution(reference.x, unique=reference.unique or f.convexity > 0)  # the rows may repeat

    return Splitting(name, f, g, start=start, lift=lift)


def reduced(program: Program, point: Vector) -> list[Splitting]:
    """The objective in orthonormal coordinates of the affine set through `point`: one term, with a prox."""
    basis = null_space(program.A[constraining(program)].toarray())
    if not basis.size:
        return []
    values, turn = np.linalg.eigh(basis.T @ (program.P @ basis))
    values[values <= 8 * max(program.n, 8) * EPSILON * program.curvature()[1]] = 0.0
    basis = basis @ turn
    f = Quadratic(np.diag(values), basis.T @ (program.P @ point + program.q), program.objective(point))

    def lift(reference: Reference) -> Solution:
        return Solution(basis.T @ (reference.x - point), unique=f.convexity > 0)

    def recover(w: Vector) -> Vector:
        return point + basis @ w

    return [Splitting("whole", f, Zero(), start=0 * values, lift=lift, recover=recover)]


def dual(program: Program) -> list[Splitting]:
    """Where P is definite and the rows are independent, so that there is a factor: the dual, in y, and the
    program as f(x) + g(Ax), on which ADMM is Douglas–Rachford splitting of that dual.
    """
    rows = constraining(program)
    if not len(rows) <= program.n <= DENSE or not program.curvature()[0] > 0:
        return []
    A, l, u, q = program.A[rows], program.l[rows], program.u[rows], program.q
    factors = cho_factor(program.P.toarray())
    response, free = -cho_solve(factors, A.T.toarray()), -cho_solve(factors, q)  # x = free + response · y
    hessian = -(A @ response)
    f = Quadratic((hessian + hessian.T) / 2, -(A @ free), -(q @ free) / 2 - program.r)
    try:
        if not f.convexity:
            return []
    except InputError:  # dependent rows, whose zero eigenvalue the solves have made negative
        return []
    g = Support(l, u)

    def multipliers(reference: Reference) -> Solution:
        y = program.admissible(reference.extra["y"])[rows]
        certificate = float(norm(y - g.prox(y - f.gradient(y), 1.0)))
        return Solution(y, certificate=certificate, unique=True)

    def primal(reference: Reference) -> Solution:
        return Solution(reference.x, multiplier=reference.extra["y"][rows], unique=True)

    def recover(y: Vector) -> Vector:
        return free + response @ y

    composed = Composed(Box(l, u), stored(A))
    composed.is_set = False  # no method can project on it
    return [
        Splitting("dual", f, g, start=np.zeros(len(rows)), lift=multipliers, recover=recover),
        Splitting("composed", objective(program), composed, start=np.zeros(program.n), lift=primal),
    ]


def lifted(program: Program) -> Splitting:
    """In (x, z), equilibrated: the objective on the subspace Ax = z, and the indicator of l ≤ z ≤ u."""
    rows, n = constraining(program), program.n
    scaled = equilibrate(
        Program(program.P, program.q, 0.0, program.A[rows], program.l[rows], program.u[rows])
    )
    inner, free = scaled.program, np.full(n, np.inf)

    def lift(reference: Reference) -> Solution:
        x, y = scaled.scale_x(reference.x), scaled.scale_y(reference.extra["y"][rows])
        normal = np.concatenate([np.zeros(n), y])
        point = np.concatenate([x, inner.A @ x])
        return Solution(point, [-normal, normal], certificate=inner.certificate(x, y))

    def recover(point: Vector) -> Vector:
        return scaled.unscale_x(point[:n])

    g = Box(np.concatenate([-free, inner.l]), np.concatenate([free, inner.u]))
    return Splitting("lifted", OnGraph(inner), g, start=np.zeros(n + inner.m), lift=lift, recover=recover)

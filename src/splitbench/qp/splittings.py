"""The ways to write a quadratic program as a sum of two terms, for the splitting methods.

    projection   the objective, and the indicator of a simple set
    whole        one term with an exact prox, and zero: for an affine set, or for a box with a diagonal P
    lifted       in (x, z): the objective on the subspace Ax = z, and the indicator of l ≤ z ≤ u
    dual         in y: a quadratic, and the support function of [l, u]
    composed     the objective, and the indicator of [l, u] composed with A

The `lift` of each translates a reference into its variables. A reference holds its multipliers under "y".
"""

import numpy as np
from scipy.linalg import cho_factor, cho_solve, null_space

from splitbench.arrays import Vector, norm
from splitbench.errors import InputError
from splitbench.functions import Affine, Box, Composed, Quadratic, Support, Term, Zero
from splitbench.linalg.operators import DENSE
from splitbench.model.solution import Reference, Solution
from splitbench.model.splitting import Splitting
from splitbench.qp.program import Program
from splitbench.qp.scaling import equilibrate
from splitbench.qp.simple_sets import constraining_rows, simple_set
from splitbench.qp.terms import DiagonalQuadraticOnBox, QuadraticOnGraph, dense_if_faster
from splitbench.tolerances import EPSILON


def splittings(program: Program, every: bool = True) -> list[Splitting]:
    """Return the splittings that apply to a convex program.

    If the feasible set is simple and `every` is False, return only those that project on it.
    """
    caveat = program.convexity_caveat()
    if caveat:
        raise InputError(f"{caveat}. It cannot be swept, and is solved only by the default method")
    contradiction = program.contradiction()
    if contradiction:
        raise InputError(f"the program is infeasible: {contradiction}")

    on_simple_set = _on_simple_set(program)
    is_constrained = len(constraining_rows(program)) > 0
    if on_simple_set and not (every and is_constrained):
        return on_simple_set
    return [*on_simple_set, _lifted(program), *_dual_and_composed(program)]


def projection(f: Quadratic, constraint: Term) -> Splitting:
    """Return the splitting into the objective and the indicator of a set with a cheap projection."""
    start = constraint.prox(np.zeros(f.size), 1.0)
    return _in_original_variables("projection", f, constraint, start)


def _on_simple_set(program: Program) -> list[Splitting]:
    """Return the splittings that need a simple feasible set, or none if it is not simple."""
    constraint = simple_set(program)
    if constraint is None:
        return []
    projected = projection(_objective(program), constraint)
    if isinstance(constraint, Affine):
        return [projected, *_on_affine_set(program, projected.start)]
    is_diagonal = program.P.nnz == np.count_nonzero(program.P.diagonal())
    if isinstance(constraint, Box) and is_diagonal:
        f = DiagonalQuadraticOnBox(program, constraint)
        return [projected, _in_original_variables("whole", f, Zero(), projected.start)]
    return [projected]


def _objective(program: Program) -> Quadratic:
    term = Quadratic(dense_if_faster(program.P), program.q, program.r)
    term.convexity, term.lipschitz = program.curvature()
    return term


def _in_original_variables(name: str, f: Term, g: Term, start: Vector) -> Splitting:
    def lift(reference: Reference) -> Solution:
        # Repeated rows make the reference's multipliers ambiguous, but this splitting does not use them.
        return Solution(reference.x, unique=reference.unique or f.convexity > 0)

    return Splitting(name, f, g, start=start, lift=lift)


def _on_affine_set(program: Program, point: Vector) -> list[Splitting]:
    """Return the objective in orthonormal coordinates w of the affine set, where x = point + basis · w.

    The basis makes the Hessian diagonal. If the set is a single point, there is no such splitting.
    """
    basis = null_space(program.A[constraining_rows(program)].toarray())
    if not basis.size:
        return []
    eigenvalues, eigenvectors = np.linalg.eigh(basis.T @ (program.P @ basis))
    _, greatest = program.curvature()
    rounding = 8 * max(program.n, 8) * EPSILON * greatest
    eigenvalues[eigenvalues <= rounding] = 0.0
    basis = basis @ eigenvectors
    f = Quadratic(np.diag(eigenvalues), basis.T @ (program.P @ point + program.q), program.objective(point))

    def lift(reference: Reference) -> Solution:
        return Solution(basis.T @ (reference.x - point), unique=f.convexity > 0)

    def recover(w: Vector) -> Vector:
        return point + basis @ w

    return [Splitting("whole", f, Zero(), start=np.zeros(f.size), lift=lift, recover=recover)]


def _dual_and_composed(program: Program) -> list[Splitting]:
    """Return the dual, and the program as f(x) + g(Ax), on which ADMM is Douglas–Rachford for that dual.

    They are offered only if P is definite and the rows are independent. The dual is then strongly convex, so
    the methods have a contraction factor.
    """
    rows = constraining_rows(program)
    if not len(rows) <= program.n <= DENSE or not program.curvature()[0] > 0:
        return []
    A = program.A[rows]
    l = program.l[rows]
    u = program.u[rows]

    # The minimiser of the Lagrangian is x = unconstrained_x + sensitivity · y.
    factors = cho_factor(program.P.toarray())
    sensitivity = -cho_solve(factors, A.T.toarray())
    unconstrained_x = -cho_solve(factors, program.q)
    hessian = -(A @ sensitivity)
    constant = -(program.q @ unconstrained_x) / 2 - program.r
    f = Quadratic((hessian + hessian.T) / 2, -(A @ unconstrained_x), constant)
    if not _is_strongly_convex(f):
        return []
    g = Support(l, u)

    def lift_to_dual(reference: Reference) -> Solution:
        y = program.admissible(reference.extra["y"])[rows]
        certificate = float(norm(y - g.prox(y - f.gradient(y), 1.0)))
        return Solution(y, certificate=certificate, unique=True)

    def lift_to_composed(reference: Reference) -> Solution:
        return Solution(reference.x, multiplier=reference.extra["y"][rows], unique=True)

    def recover(y: Vector) -> Vector:
        return unconstrained_x + sensitivity @ y

    constraint = Composed(Box(l, u), dense_if_faster(A))
    constraint.is_set = False  # No method can project on it.
    dual = Splitting("dual", f, g, start=np.zeros(len(rows)), lift=lift_to_dual, recover=recover)
    start = np.zeros(program.n)
    return [dual, Splitting("composed", _objective(program), constraint, start=start, lift=lift_to_composed)]


def _is_strongly_convex(f: Quadratic) -> bool:
    try:
        return f.convexity > 0
    except InputError:  # The rows are dependent, and rounding has made the zero eigenvalue negative.
        return False


def _lifted(program: Program) -> Splitting:
    """Return the lifted splitting of the equilibrated program, without the rows that constrain nothing."""
    n = program.n
    rows = constraining_rows(program)
    trimmed = Program(program.P, program.q, 0.0, program.A[rows], program.l[rows], program.u[rows])
    scaled = equilibrate(trimmed)
    scaled_program = scaled.program

    def lift(reference: Reference) -> Solution:
        x = scaled.scale_x(reference.x)
        y = scaled.scale_y(reference.extra["y"][rows])
        point = np.concatenate([x, scaled_program.A @ x])
        normal = np.concatenate([np.zeros(n), y])
        return Solution(point, [-normal, normal], certificate=scaled_program.certificate(x, y))

    def recover(point: Vector) -> Vector:
        return scaled.unscale_x(point[:n])

    no_bound = np.full(n, np.inf)
    f = QuadraticOnGraph(scaled_program)
    g = Box(np.concatenate([-no_bound, scaled_program.l]), np.concatenate([no_bound, scaled_program.u]))
    return Splitting("lifted", f, g, start=np.zeros(n + scaled_program.m), lift=lift, recover=recover)

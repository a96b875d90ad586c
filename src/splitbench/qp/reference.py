"""A certified solution, by a route that shares no iteration with the splitting methods under test.

Clarabel's interior-point method gives a start, and the polish takes it to rounding. Clarabel's status is not
trusted: each point is judged by its residuals, and infeasibility by a certificate that we check. If a start
does not lead to a solution, the next of three is tried. If the best point still has a row or a variable that
is wrong on its own scale, all of that is repeated in the program's natural units.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from splitbench.arrays import Array
from splitbench.errors import InputError
from splitbench.qp.definiteness import is_definite_above
from splitbench.qp.infeasibility import proves_descent_ray, proves_infeasible
from splitbench.qp.judging import Judge
from splitbench.qp.kkt import KKTSystem
from splitbench.qp.matrices import Triangle, max_norm
from splitbench.qp.natural_units import Scaling
from splitbench.qp.polish import COLD_START_WEIGHT, polish
from splitbench.qp.program import Program
from splitbench.qp.scaling import equilibrate
from splitbench.tolerances import DATA_ROUNDING

# `reference` promises this residual and backward error, and refuses a program on which it cannot reach it.
MAX_RESIDUAL = 1e-7

# The test of uniqueness is a heuristic that errs towards "not unique". A slack or a multiplier below this
# share of its scale may be 0. The residual must be a thousand times smaller, so that it cannot blur that.
ACTIVITY_TOLERANCE = 1e-7
MAX_RESIDUAL_FOR_UNIQUENESS = 1e-10

# To bound the memory, a Gram matrix that may have more entries than this is not formed.
MAX_GRAM_ENTRIES = 3e7


@dataclass(frozen=True)
class Certified:
    """The solution that `reference` returns, with Px + q + Aᵀy = 0.

    Attributes:
        x: the solution.
        y: the multipliers.
        objective: the objective at x.
        certificate: the 2-norm of (Px + q + Aᵀy, Ax − clip(Ax + y, l, u)).
        unique: True only if the active rows are independent, and P is definite on the null space of those
            that bind.

    Examples:
        >>> import numpy as np
        >>> from splitbench import qp
        >>> program = qp.Program(P=np.eye(2), q=[0, 0], r=5, A=[[1, 1]], l=[2], u=[np.inf])
        >>> solution = qp.reference(program)
        >>> solution.y, solution.unique
        (array([-1.]), True)
    """

    x: Array
    y: Array
    objective: float
    certificate: float
    unique: bool


class _Start(NamedTuple):
    """A scaled start for the polish, with its first weight and its budget of factorisations."""

    x: Array
    y: Array
    weight: float
    budget: int


class _Error(NamedTuple):
    """The error of a point, whose parts are compared in turn. The first is the verdict of the judge."""

    is_refused: bool
    residual: float
    certificate: float


def reference(program: Program) -> Certified:
    """Solve by Clarabel's interior-point method, then polish on the active set.

    Raises InputError if the program is not convex, infeasible or unbounded, or if its relative residuals,
    and the error of each row and each variable on its own scale, cannot be brought to 1e-7.

    Args:
        program: the `Program`.

    Examples:
        >>> import numpy as np
        >>> from splitbench import qp
        >>> program = qp.Program(P=np.eye(2), q=[0, 0], r=5, A=[[1, 1]], l=[2], u=[np.inf])
        >>> qp.reference(program).x
        array([1., 1.])
    """
    is_convex = not program.convexity_caveat()
    contradiction = program.contradiction()
    if contradiction:
        raise InputError(f"the program is infeasible: {contradiction}")

    judge = Judge(program, MAX_RESIDUAL)
    scaled: Scaling = equilibrate(program)
    best, error = _best_candidate(program, scaled, judge)
    if error.is_refused:
        scaled = judge.natural_units
        best, error = _best_candidate(program, scaled, judge)
    if best is None or error.is_refused:
        fault = f"relative residual {error.residual:.1e}"
        if error.residual <= MAX_RESIDUAL:
            fault = "a row or a variable is wrong on its own scale"
        raise InputError(
            f"no reference solution could be certified ({fault}): "
            "the program is too badly conditioned, or on the edge of being infeasible or unbounded"
        )
    x, y = best
    unique = (
        is_convex
        and error.residual <= MAX_RESIDUAL_FOR_UNIQUENESS
        and _is_unique(scaled.program, scaled.scale_x(x), scaled.scale_y(y))
    )
    return Certified(x, y, program.objective(x), error.certificate, unique)


def _best_candidate(
    program: Program, scaled: Scaling, judge: Judge
) -> tuple[tuple[Array, Array] | None, _Error]:
    """Return the best pair (x, y) and its error.

    Residuals below rounding count as equal. Once the judge accepts such a point, the search ends when two
    candidates in a row have failed to halve the certificate.
    """
    best = None
    least = _Error(True, np.inf, np.inf)
    stalls = 0
    for candidate in _candidates(program, scaled):
        x, y, verdict, _ = judge(scaled, *candidate)
        residual = max(program.residuals(x, y).worst, DATA_ROUNDING)
        error = _Error(verdict.backward > MAX_RESIDUAL, residual, program.certificate(x, y))
        if error < least._replace(certificate=least.certificate / 2):
            stalls = 0
        else:
            stalls += 1
        if error < least:
            best = (x, y)
            least = error
        if not least.is_refused and least.residual == DATA_ROUNDING and stalls >= 2:
            break
    return best, least


def _candidates(program: Program, scaled: Scaling) -> Iterator[tuple[Array, Array]]:
    """Yield each start and then its polished forms, in the units of the scaled program."""
    system = KKTSystem(scaled.program.K)
    for x, y, weight, budget in _starts(program, scaled):
        _raise_if_unsolvable(program, scaled, x, y)
        yield x, y
        for next_x, next_y in polish(scaled.program, system, x, y, weight=weight, budget=budget):
            _raise_if_unsolvable(program, scaled, next_x - x, next_y - y)
            x = next_x
            y = next_y
            yield x, y


def _starts(program: Program, scaled: Scaling) -> Iterator[_Start]:
    """Yield the starts for the polish, with the most trusted first."""
    x, y = _solve_by_clarabel(scaled.program)
    yield _Start(x, y, weight=1e-7, budget=100)
    # Clarabel can fail in one scaling and succeed in another.
    x, y = _solve_by_clarabel(program)
    yield _Start(scaled.scale_x(x), scaled.scale_y(y), COLD_START_WEIGHT, budget=500)
    # Where it stops far from the solution, its multipliers mislead the polish more than zeros do.
    yield _Start(np.zeros(program.n), np.zeros(program.m), COLD_START_WEIGHT, budget=500)


def _raise_if_unsolvable(program: Program, scaled: Scaling, x_drift: Array, y_drift: Array) -> None:
    """Raise InputError if the scaled drifts lead to a certificate that there is no solution."""
    if proves_infeasible(scaled.program, y_drift):
        raise InputError("the program is infeasible: a combination of its constraints is contradictory")
    if proves_descent_ray(scaled.program, x_drift):
        reference(program.without_objective())  # This raises if there is no feasible point to descend from.
        raise InputError("the program is unbounded: the objective falls without limit along a feasible ray")


def _solve_by_clarabel(program: Program) -> tuple[Array, Array]:
    """Return Clarabel's last iterate whatever its status: a solution or a ray, which the caller verifies."""
    import clarabel

    # Clarabel takes Ax + s = b with s in a cone. So the equalities come first, and then a row for each bound.
    is_equality = program.l == program.u
    has_upper = np.isfinite(program.u) & ~is_equality
    has_lower = np.isfinite(program.l) & ~is_equality
    identity = sparse.eye_array(program.m, format="csr")
    selection = sparse.vstack([identity[is_equality], identity[has_upper], -identity[has_lower]])
    P = sparse.csc_matrix(sparse.triu(program.P))
    A = sparse.csc_matrix(selection @ program.A).sorted_indices()
    b = np.concatenate([program.u[is_equality], program.u[has_upper], -program.l[has_lower]])
    cones = [
        clarabel.ZeroConeT(int(is_equality.sum())),
        clarabel.NonnegativeConeT(int(has_upper.sum() + has_lower.sum())),
    ]

    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.max_threads = 1
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-11
    solution = clarabel.DefaultSolver(P, program.q, A, b, cones, settings).solve()
    x = np.array(solution.x)
    y = selection.T @ np.array(solution.z)
    # An iterate that is NaN, or whose products could overflow, is of no use as a start.
    if max_norm(x) + max_norm(y) < 1e100:
        return x, y
    return np.zeros(program.n), np.zeros(program.m)


def _is_unique(program: Program, x: Array, y: Array) -> bool:
    """Return whether x and y are surely the only solution of an equilibrated program.

    y is unique if the active rows are independent. x is unique if P is definite on the null space of the
    binding rows B, which are the equalities and the rows with a multiplier. So we test P + BᵀB.
    """
    Ax = program.A @ x
    slack = np.minimum(Ax - program.l, program.u - Ax)
    active = slack <= ACTIVITY_TOLERANCE * (1 + program.abs_A @ np.abs(x))
    if active.sum() > program.n or not _has_definite_gram(program.A[active]):
        return False

    has_multiplier = np.abs(y) > ACTIVITY_TOLERANCE * max(1.0, max_norm(y))
    binding = active & ((program.l == program.u) | has_multiplier)
    P = program.P / (max_norm(program.P.data) or 1.0)
    return _is_clearly_definite(P) or _has_definite_gram(program.A[binding].T, plus=P)


def _has_definite_gram(rows: sparse.sparray, plus: sparse.sparray | None = None) -> bool:
    """Return whether rows·rowsᵀ + plus is definite, or False if that matrix is too large to form."""
    column_lengths = np.diff(rows.tocsc().indptr).astype(float)
    most_entries = min(column_lengths @ column_lengths, float(rows.shape[0]) ** 2)
    if most_entries > MAX_GRAM_ENTRIES:
        return False
    gram = rows @ rows.T
    if plus is not None:
        gram = gram + plus
    return _is_clearly_definite(gram)


def _is_clearly_definite(matrix: sparse.sparray) -> bool:
    """Return whether every eigenvalue is positive by far more than the rounding of a factorisation."""
    level = 1e-11 * max(1.0, max_norm(matrix.data))
    return is_definite_above(Triangle.from_blocks(matrix.tocsr()), level)

"""How far a point is from solving a program, with each equation judged on its own scale.

The optimality conditions are one equation for each variable, Px + q + Aᵀy = 0, and one condition for each
row: it lies within its bounds, and at the bound if it has a multiplier. We divide the error of each by the
size of its own terms. The greatest quotient is a componentwise backward error: the point solves a program
whose data differ from the given ones by about that share, entry by entry. It does not depend on the units of
any row, any variable or the objective, nor on any part of the program that an equation does not touch.

An entry that should be 0 comes out of a solver as noise, and an equation whose terms are all noise is wrong
by its whole size. Two things deal with that. An equation is allowed the rounding that its entries bring from
the other equations that determine them. And `without_noise` offers the point with its tiny entries set to 0.
"""

import numpy as np

from splitbench.arrays import Array
from splitbench.qp.matrices import Triangle, compiled, max_norm, products
from splitbench.qp.program import Program
from splitbench.tolerances import ITERATION_ROUNDING

# Terms that cancel count with this share of their size. It is a heuristic. With the whole size, iterates that
# run off along a ray would hide a fixed error. With none, terms that must cancel would have to do so exactly.
CANCELLED_SHARE = 1e-3

# This limits the work spent on a point whose noise runs along a chain of equations.
MAX_CLEANINGS = 20


def backward_errors(program: Program, x: Array, y: Array) -> Array:
    """Return the relative error of the equation of each variable, followed by that of each row."""
    n = program.n
    K = program.K
    y = program.admissible(y)
    point = np.concatenate([x, y])
    image, Aty = products(K, point)
    abs_K = K.with_values(np.abs(K.values))
    terms, abs_Aty = products(abs_K, np.abs(point))
    terms[:n] += abs_Aty + np.abs(program.q)

    Ax = image[n:]
    targets = np.where(y == 0, np.minimum(np.maximum(Ax, program.l), program.u), program.pressed_bounds(y))
    row_errors = np.abs(Ax - targets) - program.bound_rounding
    errors = np.concatenate([np.abs(image[:n] + program.q + Aty), row_errors])
    sizes = np.abs(np.concatenate([program.q, targets])) + np.abs(image) + CANCELLED_SHARE * terms

    excess = errors - ITERATION_ROUNDING * _inherited_sizes(abs_K, terms, point)
    return np.divide(excess, sizes, out=np.zeros(excess.size), where=excess > 0)


def without_noise(program: Program, x: Array, y: Array, tolerance: float) -> tuple[Array, Array]:
    """Return the pair with 0 for the tiny entries of the equations that it fails, for a scaled program.

    That may make other equations fail, so it is repeated. The result is only a guess, to be judged anew.
    """
    n = program.n
    point = np.concatenate([x, y])
    is_tiny = np.concatenate([np.abs(part) <= tolerance * max(max_norm(part), 1.0) for part in (x, y)])
    abs_K = program.K.with_values(np.abs(program.K.values))
    for _ in range(MAX_CLEANINGS):
        is_failed = backward_errors(program, point[:n], point[n:]) > tolerance
        weights, through_rows = products(abs_K, is_failed.astype(float))
        weights[:n] += through_rows
        is_noise = is_tiny & (weights > 0) & (point != 0)
        if not is_noise.any():
            break
        point[is_noise] = 0.0
    return point[:n], point[n:]


@compiled
def _inherited_sizes(abs_K: Triangle, terms: Array, point: Array) -> Array:
    """Return for each equation the size whose rounding its entries can bring into it.

    An equation with terms of size t fixes an entry with the coefficient a only to the rounding of t/a. A row
    without a multiplier fixes nothing, and an entry that is exactly 0 has no rounding.
    """
    entry_sizes = np.abs(point)
    for i in range(point.size):
        if i >= abs_K.n and point[i] == 0:
            continue
        for k in range(abs_K.starts[i], abs_K.starts[i + 1]):
            j = abs_K.columns[k]
            if abs_K.values[k] > 0:
                entry_sizes[j] = max(entry_sizes[j], terms[i] / abs_K.values[k])
                entry_sizes[i] = max(entry_sizes[i], terms[j] / abs_K.values[k])
    for i in range(point.size):
        if point[i] == 0:
            entry_sizes[i] = 0.0

    sizes = terms.copy()
    for i in range(point.size):
        for k in range(abs_K.starts[i], abs_K.starts[i + 1]):
            j = abs_K.columns[k]
            sizes[i] = max(sizes[i], abs_K.values[k] * entry_sizes[j])
            sizes[j] = max(sizes[j], abs_K.values[k] * entry_sizes[i])
    return sizes

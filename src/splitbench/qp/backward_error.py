"""How far a point is from solving a program, with each equation judged on its own scale.

The optimality conditions are one equation for each variable, Px + q + Aᵀy = 0, and one condition for each
row: it lies within its bounds, and at the bound if it has a multiplier. We divide the error of each by the
size of its own terms. The greatest quotient is a componentwise backward error: the point solves a program
whose data differ from the given ones by about that share, entry by entry. It does not depend on the units of
any row, any variable or the objective, nor on any part of the program that an equation does not touch.

An entry that should be 0 comes out of a solver as noise, and an equation whose terms are all noise is wrong
by its whole size. judging.py says how much of that is excused.
"""

import numpy as np

from splitbench.arrays import Array
from splitbench.qp.matrices import Triangle, block_maxima, compiled, products
from splitbench.qp.program import Program
from splitbench.tolerances import ITERATION_ROUNDING

# Terms that cancel count with this share of their size. It is a heuristic. With the whole size, iterates that
# run off along a ray would hide a fixed error. With none, terms that must cancel would have to do so exactly.
CANCELLED_SHARE = 1e-3


def backward_errors(program: Program, x: Array, y: Array, floors: Array | float = 0.0) -> Array:
    """Return the relative error of the equation of each variable, followed by that of each row.

    `floors` holds a further allowance for each equation. A multiplier of an infinite bound is ignored.
    """
    n = program.n
    point = np.concatenate([x, program.admissible(y)])
    image, Aty = products(program.K, point)
    terms = _terms(program, point)
    allowed = floors + ITERATION_ROUNDING * terms
    allowed[n:] += program.bound_rounding
    return _relative_errors(point[n:], image, Aty, terms, allowed, program.q, program.l, program.u)


def exceeds_gradient(program: Program, x: Array, y: Array, x_units: Array, share: float) -> bool:
    """Return whether Px + q + Aᵀy misses 0 by more than this share of the objective's gradient, in any block.

    `x_units` makes the variables of a block comparable. A block without an objective always passes.
    """
    n = program.n
    image, Aty = products(program.K, np.concatenate([x, program.admissible(y)]))
    errors = x_units * np.abs(image[:n] + program.q + Aty)
    sizes, _ = products(program.abs_K, np.concatenate([np.abs(x), 0 * y]))
    gradients = x_units * (sizes[:n] + np.abs(program.q))
    if (errors <= share * gradients).all():  # This spares most small programs the search for their blocks.
        return False
    owners = program.blocks[:n]
    of_block = block_maxima(gradients, owners, program.blocks)[owners]
    return bool(((errors > share * of_block) & (of_block > 0)).any())


def inherited_rounding(program: Program, x: Array, y: Array) -> Array:
    """Return for each equation the rounding that its entries bring from the equations that determine them."""
    point = np.concatenate([x, y])
    return ITERATION_ROUNDING * _inherited_sizes(program.abs_K, _terms(program, point), point)


def _terms(program: Program, point: Array) -> Array:
    """Return the sum of the sizes of the terms of each equation."""
    terms, abs_Aty = products(program.abs_K, np.abs(point))
    terms[: program.n] += abs_Aty + np.abs(program.q)
    return terms


@compiled
def _relative_errors(
    y: Array, image: Array, Aty: Array, terms: Array, allowed: Array, q: Array, l: Array, u: Array
) -> Array:
    """Return what each error exceeds its allowance by, relative to its terms. `image` is (Px, Ax)."""
    n = q.size
    errors = np.zeros(image.size)
    for k in range(image.size):
        if k < n:
            target = -q[k]
        elif y[k - n] == 0:
            target = min(max(image[k], l[k - n]), u[k - n])
        else:
            target = u[k - n] if y[k - n] > 0 else l[k - n]
        value = image[k] + Aty[k] if k < n else image[k]
        excess = abs(value - target) - allowed[k]
        if excess > 0:
            errors[k] = excess / (abs(target) + abs(image[k]) + CANCELLED_SHARE * terms[k])
    return errors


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

"""Every operation that a node of a graph can be, and what it means.

Those in the tables are computed inside generated loops, and their entries here are their only definitions.
Wherever a vector is expected, a scalar stands for one with equal entries.

Sources have no arguments:
    input        set by the caller for each run
    constant     the number or the vector `data`

These move entries, and `data` is a range of them:
    slice(x)             x[data]
    place(base, part)    base, with base[data] = part
    join(parts...)       the parts, end to end
    fill(s)              a vector of copies of the scalar

These need whole vectors in memory, so they lie between the loops. `kernels` runs them:
    dense(x), sparse(x)      the matrix `data` times x
    gather(x)                as `sparse`, for a matrix that only moves entries. It keeps the sign of a zero
    picked(x, wanted)        the transpose of the dense `data` times x where `wanted` is not 0, and else 0
    own_product(entries, x)  the square matrix with these entries, row after row, times x
    level(x, total)          the θ for which the entries of max(x − θ, 0) add up to `total`
    kernel(x, others...)     the compiled function `data`, a `native.Kernel`
    opaque(x, scalars...)    the Python function `data`, a `primitives.Opaque`

These make a line search:
    variable(first)                        a scalar that `repeat` changes
    repeat(step, count, smaller, rejected) while `rejected`: step ← smaller, count ← count + 1, and go back
"""

from collections.abc import Callable

from splitbench.compiler.lanes import Lanes, call_libm, intrinsic, multiply_add, where


def _clip(x: Lanes, low: Lanes, high: Lanes) -> Lanes:
    x = where(x < low, low, x)  # in this order an x of NaN stays NaN, and a bound of NaN is ignored
    return where(x > high, high, x)


def _combine(*args: Lanes) -> Lanes:
    total = args[0] * args[1]
    for coefficient, x in zip(args[2::2], args[3::2], strict=True):
        total = multiply_add(coefficient, x, total)
    return total


# Entry i of the result, from entry i of each argument.
ENTRYWISE: dict[str, Callable[..., Lanes]] = {
    "copy": lambda x: x,
    "combine": _combine,  # a·x + b·y + ..., from a, x, b, y, ... with scalar a, b, ...
    "add": lambda x, y: x + y,
    "subtract": lambda x, y: x - y,
    "multiply": lambda x, y: x * y,
    "divide": lambda x, y: x / y,
    "less": lambda x, y: where(x < y, 1.0, 0.0),
    "at_most": lambda x, y: where(x <= y, 1.0, 0.0),
    "where": lambda condition, yes, no: where(condition.is_zero(), no, yes),
    "clip": _clip,
    "shrink": lambda x, low, high: x - _clip(x, low, high),  # its zeros are exact, and products skip them
    "abs": lambda x: intrinsic("fabs", x),
    "sign": lambda x: where(x > 0.0, 1.0, where(x < 0.0, -1.0, intrinsic("fabs", x))),
    "sqrt": lambda x: intrinsic("sqrt", x),
    "exp": lambda x: call_libm("exp", x),
    "log1p": lambda x: call_libm("log1p", x),
}
COSTLY = frozenset({"divide", "sqrt", "exp", "log1p"})  # better stored than computed twice

# A scalar: the total so far, with entry i of each argument taken in. It starts from 0.
SUMS: dict[str, Callable[..., Lanes]] = {
    "sum": lambda total, x: total + x,
    "dot": lambda total, x, y: multiply_add(x, y, total),
    "distance": lambda total, x, y: multiply_add(x - y, x - y, total),  # squared
    # A checksum of the side of [low, high] on which each entry lies. Whole weights make it exact.
    "sides": lambda total, x, low, high, w: total + (where(x > high, w, 0.0) - where(x < low, w, 0.0)),
}

CALLS = frozenset(
    {"dense", "picked", "sparse", "gather", "own_product", "level", "kernel", "opaque", "repeat"}
)

"""How each of Python's operators and NumPy's functions is recorded in a graph of doubles.

A user's arithmetic is recorded as it is written, with one rounding for each operation. So (x + 2⁴⁰) − 2⁴⁰
rounds x, and 0 · ∞ is NaN. That holds for the methods in `solvers/` too. Only the order of the additions
within a sum or a matrix product is left open, as it is in NumPy.

This package's own formulas, such as the proxes of its terms, are *regrouped*, because we know that they do
not depend on such details. Adding or scaling their vectors only changes the coefficients of a linear
combination. So x − τ(a + b)/2 is one `combine` node, and τ/2 is computed once, before the loop. The module of
the calling code tells the two apart.
"""

import math
import operator
import sys
from collections.abc import Callable, Sequence
from types import FrameType
from typing import Any

import numpy as np

from splitbench.compiler.graph import Node, Untraceable

Symbol = Any  # a `symbols.Symbol`, which cannot be imported because its module imports this one

# A longer linear combination is evaluated in parts. Otherwise each later use of a part would add it up again.
# The value is empirical, and it decides the order of additions, so a change moves the last digits of results.
MAX_TERMS = 4

_TRACING_MODULES = (__name__, "splitbench.compiler.symbols")


def rule_for(function: Callable[..., Any]) -> Callable[..., Symbol]:
    """Return the rule that records this function for the code that is calling it."""
    rule = RULES[function]
    if rule in _REGROUPED and _caller_is_ours():
        return _REGROUPED[rule]
    return rule


def _caller_is_ours() -> bool:
    """Return whether the operation that is being recorded stands in the code of this package."""
    frame: FrameType | None = sys._getframe(3)  # The nearer frames are always in the tracing modules.
    while frame is not None:
        module = frame.f_globals.get("__name__", "")
        if module not in _TRACING_MODULES:
            return bool(module.startswith("splitbench."))
        frame = frame.f_back
    return False


# Results that are not floats in NumPy


def as_booleans(function: Callable[..., Any], result: Symbol) -> Symbol:
    """Correct a result that NumPy gives as booleans. A sum of them only says whether any is true."""
    if RULES[function] in (_add, _matmul):
        return result.entrywise("less", 0.0, result)
    return result


def as_integers(function: Callable[..., Any], result: Symbol) -> Symbol:
    """Correct a result that NumPy gives as integers. They have no −0, and adding 0 turns that into 0."""
    if RULES[function] in (_multiply, _negate):
        return result.entrywise("add", result, 0.0)
    return result


def largest_result(function: Callable[..., Any], bounds: Sequence[float], length: int) -> float:
    """Bound the magnitudes of a result of integers, given bounds on its operands and their length."""
    rule = RULES[function]
    if rule in (_sum, _matmul):
        return math.prod(bounds) * length
    if rule is _multiply:
        return math.prod(bounds)
    if rule is _square:
        return bounds[0] ** 2
    return sum(bounds)  # any other rule adds two operands, or picks among them


# Operations that no single function of Python or NumPy stands for. `dtypes` calls them on examples.


def power_of_two(x: Any) -> Any:
    return x**2


def power_of_half(x: Any) -> Any:
    return x**0.5


def concatenated(*parts: Any) -> Any:
    return np.concatenate(parts)


# The rules, which record an operation on doubles. Each is given `s`, which is the first symbol among the
# operands, and then all the operands.


def _add(s: Symbol, a: Any, b: Any) -> Symbol:
    return _add_or_subtract(s.lift(a), s.lift(b), 1.0)


def _subtract(s: Symbol, a: Any, b: Any) -> Symbol:
    a, b = s.lift(a), s.lift(b)
    threshold = _soft_threshold(a, b)
    if threshold is not None:
        return threshold
    return _add_or_subtract(a, b, -1.0)


def _add_or_subtract(a: Symbol, b: Symbol, sign: float) -> Symbol:
    size = max(a.size, b.size)
    if size == 1:
        return a.entrywise("add" if sign > 0 else "subtract", a, b)
    return a.record("combine", size, 1.0, a.lift(a, size), sign, a.lift(b, size))


def _soft_threshold(x: Symbol, other: Symbol) -> Symbol | None:
    """Return x − other as one operation if `other` is clip(x). That keeps its zeros exact in what follows."""
    clipped = other.single_node()
    if clipped is None or clipped.op != "clip":
        return None
    operand = clipped.args[0]
    if operand.op == "where" and _is_nan(operand.args[2]):  # `_clip` has put in the NaN of its bounds
        operand = operand.args[1]
    if operand is not x.single_node():
        return None
    return x.record("shrink", x.size, *clipped.args)


def _is_nan(node: Node) -> bool:
    number = node.args[0].number if node.op == "fill" else node.number
    return number is not None and math.isnan(number)


def _multiply(s: Symbol, a: Any, b: Any) -> Symbol:
    a, b = s.lift(a), s.lift(b)
    scalar, vector = (a, b) if a.size <= b.size else (b, a)
    if scalar.size == 1 and vector.size > 1:
        return s.record("combine", vector.size, scalar, vector)
    return s.entrywise("multiply", a, b)


def _negate(s: Symbol, a: Symbol) -> Symbol:
    return _multiply(s, a, -1.0)


def _divide(s: Symbol, a: Any, b: Any) -> Symbol:
    return s.entrywise("divide", a, b)


def _square(s: Symbol, a: Symbol, _power: Any = 2) -> Symbol:
    return s.entrywise("multiply", a, a)


def _root(s: Symbol, a: Symbol) -> Symbol:
    """Record a**0.5. For an array that is the square root, but for a number it is C's `pow`."""
    if a.type.is_mutable:
        return s.entrywise("sqrt", a)
    # `pow` differs only in that it drops the sign of −0 and of −∞.
    root = s.entrywise("abs", s.entrywise("sqrt", a))
    return s.entrywise("where", s.entrywise("at_most", a, -np.inf), np.inf, root)


def _where(s: Symbol, condition: Any, yes: Any, no: Any) -> Symbol:
    return s.entrywise("where", condition, yes, no)


def _sum(s: Symbol, a: Symbol) -> Symbol:
    return s.record("sum", 1, a)


def _matmul(s: Symbol, left: Any, right: Any) -> Symbol:
    if _is_matrix(left):
        return s.left_multiplied(s.graph.matrix(left))
    if _is_matrix(right):
        return s.left_multiplied(s.graph.matrix(right).T)
    other = right if left is s else left
    return _inner_product(s, s.lift(other))


def _is_matrix(operand: Any) -> bool:
    return isinstance(operand, np.ndarray | list | tuple) and np.ndim(operand) == 2


def _inner_product(a: Symbol, b: Symbol) -> Symbol:
    if a is b and len(a.terms) == 2:
        (x, first), (y, second) = a.terms.items()
        if {first.number, second.number} == {1.0, -1.0}:  # ‖x − y‖², for which x − y need not be evaluated
            return a.record("distance", 1, x, y)
    if a.size != b.size:
        raise Untraceable("an inner product of different sizes")
    return a.record("dot", 1, a, b)


def concatenate(s: Symbol, *parts: Any) -> Symbol:
    nodes = [s.lift(part).node for part in parts]
    return s.record("join", sum(node.size for node in nodes), *nodes)


def _entrywise(op: str) -> Callable[..., Symbol]:
    return lambda s, *args: s.entrywise(op, *args)


def _clip(s: Symbol, x: Any, low: Any, high: Any) -> Symbol:
    """Record a clipping whose result is NaN wherever x or a bound is, as in NumPy.

    The operation `clip` ignores a bound of NaN, which makes it faster. So x is first replaced by NaN wherever
    a bound is.
    """
    x, low, high = s.lift(x), s.lift(low), s.lift(high)
    are_numbers = [s.entrywise("at_most", bound, bound) for bound in (low, high) if _may_be_nan(bound)]
    if len(are_numbers) == 2:
        are_numbers = [s.entrywise("multiply", *are_numbers)]
    if are_numbers:
        x = s.entrywise("where", *are_numbers, x, np.nan)
    if low.size == high.size == 1:  # scalar bounds stay scalars, so that no vector of them is ever stored
        return s.record("clip", x.size, x, low, high)
    return s.entrywise("clip", x, low, high)


def _may_be_nan(bound: Symbol) -> bool:
    node = bound.single_node()
    if node is not None and node.op == "constant":
        return bool(np.isnan(node.data).any())
    # Our own loop-invariant bounds are made of checked weights and the step, and lie in the busiest loops.
    is_varying = any(vector.varying or coefficient.varying for vector, coefficient in bound.terms.items())
    return is_varying or not _caller_is_ours()


RULES: dict[Any, Callable[..., Symbol]] = {
    operator.add: _add,
    np.add: _add,
    operator.sub: _subtract,
    np.subtract: _subtract,
    operator.mul: _multiply,
    np.multiply: _multiply,
    operator.truediv: _divide,
    np.divide: _divide,
    operator.neg: _negate,
    np.negative: _negate,
    operator.pow: _square,
    power_of_two: _square,
    np.square: _square,
    operator.matmul: _matmul,
    np.matmul: _matmul,
    np.dot: _matmul,
    operator.abs: _entrywise("abs"),
    np.abs: _entrywise("abs"),
    operator.lt: _entrywise("less"),
    np.less: _entrywise("less"),
    operator.le: _entrywise("at_most"),
    np.less_equal: _entrywise("at_most"),
    np.zeros_like: lambda s, a: s.lift(0.0, a.size),
    np.empty_like: lambda s, a: s.lift(0.0, a.size),
    power_of_half: _root,
    concatenated: concatenate,
    np.greater: lambda s, a, b: s.entrywise("less", b, a),
    np.greater_equal: lambda s, a, b: s.entrywise("at_most", b, a),
    np.maximum: lambda s, a, b: _clip(s, a, b, np.inf),
    np.minimum: lambda s, a, b: _clip(s, a, -np.inf, b),
    np.clip: _clip,
    np.where: _where,
    np.sqrt: _entrywise("sqrt"),
    np.exp: _entrywise("exp"),
    np.log1p: _entrywise("log1p"),
    np.sign: _entrywise("sign"),
    np.sum: _sum,
    np.linalg.norm: lambda s, a: s.entrywise("sqrt", _inner_product(a, a)),
    np.diff: lambda s, a: a[1:] - a[:-1],
    np.copy: lambda s, a: a,
}


# The rules for this package's own formulas, which keep a vector as a linear combination


def _add_regrouped(s: Symbol, a: Any, b: Any) -> Symbol:
    a, b = s.lift(a), s.lift(b)
    size = max(a.size, b.size)
    if size == 1:
        return _add(s, a, b)
    left = s.lift(a, size)
    right = s.lift(b, size)
    while len(left.terms.keys() | right.terms.keys()) > MAX_TERMS:
        longer = max(left, right, key=lambda side: len(side.terms))
        longer.evaluate()
    terms = dict(left.terms)
    for vector, coefficient in right.terms.items():
        if vector in terms:
            terms[vector] = s.graph.make("add", 1, (terms[vector], coefficient))
        else:
            terms[vector] = coefficient
    terms = {vector: coefficient for vector, coefficient in terms.items() if coefficient.number != 0.0}
    if not terms:
        return s.lift(0.0, size)
    return s.with_terms(terms)


def _subtract_regrouped(s: Symbol, a: Any, b: Any) -> Symbol:
    a, b = s.lift(a), s.lift(b)
    if a.size == b.size == 1 or _soft_threshold(a, b) is not None:
        return _subtract(s, a, b)
    shrunk = b.single_node()
    if shrunk is not None and shrunk.op == "shrink" and shrunk.args[0] is a.single_node():
        # This is Moreau's identity. The derivative of a clipping has exact zeros, and a difference's has
        # none.
        return s.record("clip", a.size, *shrunk.args)
    return _add_regrouped(s, a, _negate_regrouped(s, b))


def _multiply_regrouped(s: Symbol, a: Any, b: Any) -> Symbol:
    a, b = s.lift(a), s.lift(b)
    scalar, vector = (a, b) if a.size <= b.size else (b, a)
    if scalar.size > 1 or vector.size == 1:
        return _multiply(s, a, b)
    factor = scalar.node
    terms = {}
    for node, coefficient in vector.terms.items():
        terms[node] = s.graph.make("multiply", 1, (factor, coefficient))
    return s.with_terms(terms)


def _negate_regrouped(s: Symbol, a: Symbol) -> Symbol:
    return _multiply_regrouped(s, a, -1.0)


def _divide_regrouped(s: Symbol, a: Any, b: Any) -> Symbol:
    a, b = s.lift(a), s.lift(b)
    if a.size > 1 and b.size == 1:
        return _multiply_regrouped(s, a, _divide(s, 1.0, b))
    return _divide(s, a, b)


_REGROUPED: dict[Callable[..., Symbol], Callable[..., Symbol]] = {
    _add: _add_regrouped,
    _subtract: _subtract_regrouped,
    _multiply: _multiply_regrouped,
    _negate: _negate_regrouped,
    _divide: _divide_regrouped,
}

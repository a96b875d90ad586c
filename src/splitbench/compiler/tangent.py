"""Differentiate a graph in forward mode, and find the kinks at which its derivative jumps.

`tangents` goes through the nodes in order, and adds to the graph the directional derivative of each, which is
called its tangent. The rules are NumPy code on symbols, so the result is simplified and compiled like any
other graph. A tangent that is known to be zero is None, and generates no code.

A prox such as soft thresholding is only piecewise smooth. The pieces are told apart by the side of its bounds
on which each clipped entry lies, and those sides together are the active set.
"""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from splitbench.arrays import norm
from splitbench.compiler.graph import Graph, Node, Untraceable
from splitbench.compiler.schedule import unfilled
from splitbench.compiler.symbols import Symbol
from splitbench.tolerances import EPSILON

Tangent = Any  # a symbol, or None for zero

# The weights of the checksum are whole numbers below this. A sum of 2²⁹ of them is still exact in a double.
_WEIGHT_LIMIT = 1 << 24

# The relative step of a difference quotient. A central difference of a smooth function would do better with
# a longer one, but a longer step is likelier to cross a kink.
_DIFFERENCE_STEP = EPSILON**0.5
_TINY_NORM = 1e-150  # stands in for the norm of a zero direction, so that nothing is divided by zero


class Kink(NamedTuple):
    """A vector and the bounds at which it is clipped. All three have the same size."""

    value: Symbol
    low: Symbol
    high: Symbol


def kinks(graph: Graph, outputs: Sequence[Node], inputs: Sequence[Node]) -> list[Kink]:
    """Return every clipping on the way from `inputs` to `outputs`."""
    found = []
    reached = set(inputs)
    for node in graph.needed(outputs):
        if reached.isdisjoint(node.args):
            continue
        reached.add(node)
        args = (Symbol(graph, arg) for arg in node.args)
        if node.op in ("clip", "shrink"):
            x, low, high = args
            found.append(Kink(x, x.lift(low, node.size), x.lift(high, node.size)))
        elif node.op == "kernel" and node.data.kink_rule:
            for x, low, high in node.data.kink_rule(Symbol(graph, node), *args):
                found.append(Kink(x, x.lift(low, x.size), x.lift(high, x.size)))
    return found


def active_set_checksum(found: Sequence[Kink]) -> Any:
    """Return a whole number that identifies the active set, as a symbol. It is 0.0 if there is no kink.

    Each entry has a random weight. That is added if the entry lies above its bounds, and subtracted if it
    lies below them. Two different active sets have the same checksum with a chance of about 1e-7.
    """
    checksums = []
    for kink, weights in zip(found, _weights(tuple(kink.value.size for kink in found)), strict=True):
        x = kink.value
        low = Symbol(x.graph, unfilled(kink.low.node))
        high = Symbol(x.graph, unfilled(kink.high.node))
        bounds_differ = low < high  # clipping between equal bounds gives a constant, which has no kink
        if bounds_differ.size == 1:
            checksums.append(x.record("sides", 1, x, low, high, weights) * bounds_differ)
        else:
            checksums.append(x.record("sides", 1, x, low, high, bounds_differ * weights))
    return _or_zero(_add(*checksums))


@lru_cache(maxsize=1)
def _weights(sizes: tuple[int, ...]) -> list[Any]:
    """Return the checksum's weights for kinks of these sizes. An iteration and its derivative share them."""
    rng = np.random.default_rng(0)
    return [rng.integers(1, _WEIGHT_LIMIT, size) for size in sizes]


def tangents(graph: Graph, outputs: Sequence[Node], seeds: Mapping[Node, Symbol]) -> list[Symbol]:
    """Return the derivatives of `outputs`, when each node in `seeds` moves in the direction given for it."""
    known = dict(seeds)
    for node in graph.needed(outputs):
        if any(arg in known for arg in node.args):
            args = [Symbol(graph, arg) for arg in node.args]
            arg_tangents = [known.get(arg) for arg in node.args]
            tangent = _tangent(node, Symbol(graph, node), args, arg_tangents)
            if tangent is not None:
                known[node] = tangent
    any_symbol = next(iter(seeds.values()))
    return [known[node] if node in known else any_symbol.lift(0.0, node.size) for node in outputs]


def _tangent(node: Node, value: Any, args: list[Any], d_args: list[Tangent]) -> Tangent:
    """Return the tangent of one node, from its value, its arguments and their tangents."""
    x = args[0]
    dx = d_args[0]
    only_x_moves = all(tangent is None for tangent in d_args[1:])
    match node.op:
        case "combine" | "multiply":
            return _product_rule(args, d_args)
        case "add":
            return _add(*d_args)
        case "subtract":
            return _subtract(dx, d_args[1])
        case "divide":
            return _add(dx, _multiply(d_args[1], -value)) / args[1]
        case "dot":
            return _product_rule(args, d_args).sum()
        case "distance":
            return 2 * ((x - args[1]) @ _subtract(dx, d_args[1]))
        case "sum" | "dense" | "sparse" | "gather" | "fill" | "copy" | "slice":  # these are linear
            return x.record(node.op, node.size, dx, data=node.data)
        case "place" | "join":  # these are linear in all their arguments together
            parts = [x.lift(_or_zero(d_arg), arg.size) for arg, d_arg in zip(args, d_args, strict=True)]
            return x.record(node.op, node.size, *parts, data=node.data)
        case "own_product" if dx is None:  # the matrix is fixed
            return x.record(node.op, node.size, x, d_args[1])
        case "clip":
            return _clip_rule(args, d_args)
        case "shrink" if only_x_moves:  # this is a single node, so that a product can skip its zeros
            return np.where(_is_between_bounds(*args), 0.0, dx)
        case "shrink":
            return _add(dx, -_clip_rule(args, d_args))
        case "where":
            return x.lift(np.where(x, _or_zero(d_args[1]), _or_zero(d_args[2])), node.size)
        case "less" | "at_most" | "sign":  # these are piecewise constant
            return None
        case "sqrt":
            return np.where(x > 0, dx / (2 * value), 0.0)
        case "exp":
            return value * dx
        case "log1p":
            return dx / (1 + x)
        case "abs":
            return np.sign(x) * dx
        case "level" if only_x_moves:  # it moves with the mean of the entries above it
            above = x > value
            return (above @ dx) / above.sum()
        case "kernel" if only_x_moves and node.data.derivative_rule:
            return x.lift(node.data.derivative_rule(value, dx, *args), node.size)
        case "opaque" if only_x_moves and node.data.linear:
            return node.data(node.size, dx, *args[1:])
        case "opaque" if only_x_moves:
            return _central_difference(node, x, dx, args[1:])
    raise Untraceable(f"no derivative of {node.op}")


def _product_rule(args: Sequence[Symbol], d_args: Sequence[Tangent]) -> Tangent:
    """Differentiate a·x + b·y + ..., whose arguments are a, x, b, y, ..."""
    terms = []
    for i in range(0, len(args), 2):
        terms.append(_multiply(d_args[i], args[i + 1]))
        terms.append(_multiply(d_args[i + 1], args[i]))
    return _add(*terms)


def _clip_rule(args: Sequence[Any], d_args: Sequence[Tangent]) -> Any:
    x, low, high = args
    dx, d_low, d_high = d_args
    if d_low is None and d_high is None:
        return np.where(_is_between_bounds(x, low, high), dx, 0.0)
    at_low = x <= low
    if_not_at_low = np.where(x >= high, _or_zero(d_high), _or_zero(dx))
    return np.where(at_low, _or_zero(d_low), if_not_at_low)


def _is_between_bounds(x: Any, low: Any, high: Any) -> Any:
    return (low < x) * (x < high)  # a symbol has no "and", but a product of zeros and ones does the same


def _central_difference(node: Node, x: Any, dx: Any, scalars: Sequence[Symbol]) -> Symbol:
    """Differentiate a Python function of which nothing is known."""
    h = _DIFFERENCE_STEP * np.where(x @ x > 0, norm(x), 1.0) / np.maximum(norm(dx), _TINY_NORM)
    backwards = -h
    ahead = node.data(node.size, x + h * dx, *scalars)
    behind = node.data(node.size, x + backwards * dx, *scalars)
    # The difference is evaluated first. Dividing each value by 2h would round it before they cancel.
    difference = Symbol(x.graph, (ahead - behind).node)
    return difference / (2 * h)


# Arithmetic in which None stands for zero


def _add(*terms: Tangent) -> Tangent:
    present = [term for term in terms if term is not None]
    if not present:
        return None
    return sum(present[1:], present[0])


def _subtract(a: Tangent, b: Tangent) -> Tangent:
    return _add(a, _multiply(b, -1.0))


def _multiply(tangent: Tangent, factor: Any) -> Tangent:
    if tangent is None:
        return None
    return tangent * factor


def _or_zero(tangent: Tangent) -> Any:
    return 0.0 if tangent is None else tangent

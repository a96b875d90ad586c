"""Forward differentiation of a graph, and the kinks at which its derivative changes."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from splitbench.arrays import norm
from splitbench.compiler.graph import Graph, Node, Untraceable
from splitbench.compiler.symbols import Symbol
from splitbench.tolerances import EPSILON

Kink = tuple[Symbol, Symbol, Symbol]  # a value, and the two bounds at which it is clipped


def kinks(graph: Graph, outputs: Sequence[Node], inputs: Sequence[Node]) -> list[Kink]:
    """Every clipping between `inputs` and `outputs`. The sides that they take are the active set."""
    found: list[Kink] = []
    reached = set(inputs)
    for node in graph.needed(outputs):
        if reached.isdisjoint(node.args):
            continue
        reached.add(node)
        args = [Symbol(graph, arg) for arg in node.args]
        if node.op in ("clip", "shrink"):
            found.append((args[0], args[0].lift(args[1], node.size), args[0].lift(args[2], node.size)))
        elif node.op == "kernel" and node.data.kink_rule:
            for x, low, high in node.data.kink_rule(Symbol(graph, node), *args):
                found.append((x, x.lift(low, x.size), x.lift(high, x.size)))
    return found


def active_set_checksum(found: Sequence[Kink]) -> Any:
    """An integer checksum of the active set: two that differ agree with a chance of about 1e-7."""
    rng, sums = np.random.default_rng(0), []
    for x, *bounds in found:
        low, high = (Symbol(x.graph, b.node.args[0]) if b.node.op == "fill" else b for b in bounds)
        weights, apart = rng.integers(1, 1 << 24, x.size), low < high  # equal bounds make no kink
        total = x.record("sides", 1, x, low, high, weights if apart.size == 1 else apart * weights)
        sums.append(total * apart if apart.size == 1 else total)
    return sum(sums[1:], sums[0]) if sums else 0.0


def tangents(graph: Graph, outputs: Sequence[Node], seeds: Mapping[Node, Symbol]) -> list[Symbol]:
    """The derivatives of `outputs` when each node in `seeds` moves in the direction given for it."""
    moved = dict(seeds)
    for node in graph.needed(outputs):
        if any(arg in moved for arg in node.args):
            args = [Symbol(graph, arg) for arg in node.args]
            change = _derivative(node, Symbol(graph, node), args, [moved.get(arg) for arg in node.args])
            if change is not None:
                moved[node] = change
    some = next(iter(seeds.values()))
    return [moved[node] if node in moved else some.lift(0.0, node.size) for node in outputs]


def _total(*parts: Any) -> Any:
    present = [part for part in parts if part is not None]
    return sum(present[1:], present[0]) if present else None


def _times(a: Any, b: Any) -> Any:
    return None if a is None or b is None else a * b


def _combined(args: Sequence[Symbol], changes: Sequence[Any]) -> Any:
    """The product rule over coefficient, vector, coefficient, vector, ..."""
    return _total(*(_times(change, args[i ^ 1]) for i, change in enumerate(changes)))


def _clipped(args: Sequence[Any], changes: Sequence[Any]) -> Any:
    x, low, high = args
    dx, d_low, d_high = (0.0 if change is None else change for change in changes)
    if changes[1] is None and changes[2] is None:
        return np.where((low < x) * (x < high), dx, 0.0)
    return np.where(x <= low, d_low, np.where(x >= high, d_high, dx))


def _derivative(node: Node, value: Any, args: list[Any], changes: list[Any]) -> Any:
    """The change of one node from those of its arguments; None stands for zero."""
    x, dx = args[0], changes[0]
    match node.op:
        case "combine" | "multiply":
            return _combined(args, changes)
        case "add":
            return _total(*changes)
        case "subtract":
            return _total(dx, _times(changes[1], -1.0))
        case "divide":
            return _total(dx, _times(changes[1], -value)) / args[1]
        case "dot":
            return _combined(args, changes).sum()
        case "distance":
            return 2 * ((x - args[1]) @ _total(dx, _times(changes[1], -1.0)))
        case "sum" | "dense" | "sparse" | "fill" | "copy" | "slice":
            return x.record(node.op, node.size, dx, data=node.data)
        case "place" | "join":
            parts = [x.lift(0.0, arg.size) if d is None else d for arg, d in zip(args, changes, strict=True)]
            return x.record(node.op, node.size, *parts, data=node.data)
        case "own_product" if dx is None:
            return x.record(node.op, node.size, x, changes[1])
        case "clip":
            return _clipped(args, changes)
        case "shrink":
            if changes[1] is None and changes[2] is None:  # as one node, so that a product skips its zeros
                return np.where((args[1] < x) * (x < args[2]), 0.0, dx)
            return _total(dx, -_clipped(args, changes))
        case "where":
            yes, no = (0.0 if change is None else change for change in changes[1:])
            return x.lift(np.where(x, yes, no), node.size)
        case "less" | "at_most" | "sign":
            return None
        case "sqrt":
            return np.where(x > 0, dx / (2 * value), 0.0)
        case "exp":
            return value * dx
        case "log1p":
            return dx / (1 + x)
        case "abs":
            return np.sign(x) * dx
        case "level" if changes[1] is None:
            above = x > value
            return (above @ dx) / above.sum()
        case "kernel" if node.data.derivative_rule and all(change is None for change in changes[1:]):
            return x.lift(node.data.derivative_rule(value, dx, *args), node.size)
        case "opaque" if all(change is None for change in changes[1:]):
            if node.data.linear:
                return node.data(node.size, dx, *args[1:])
            # Nothing is known of the function: central differences, with a step small beside its kinks.
            h = EPSILON**0.5 * np.where(x @ x > 0, norm(x), 1.0) / np.maximum(norm(dx), 1e-150)
            ahead, behind = (node.data(node.size, x + s * dx, *args[1:]) for s in (h, -h))
            return Symbol(x.graph, (ahead - behind).node) / (2 * h)
    raise Untraceable(f"no derivative of {node.op}")

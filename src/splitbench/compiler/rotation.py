"""Keeps the state in an orthogonal basis, where that saves products.

The prox of a quadratic is Q D Qᵀ: two dense products. With the state kept as Qᵀy, the first is needed only
for what the iteration adds to y. After a soft threshold that is sparse, and a product skips its zeros.
Of the second, only the entries that can pass the threshold are computed.
Lengths are the same in either basis.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from splitbench.arrays import Array, norm
from splitbench.compiler.graph import Graph, Node
from splitbench.compiler.schedule import operands
from splitbench.compiler.symbols import Symbol
from splitbench.tolerances import EPSILON

SMALLEST = 128  # entries, below which products are not the main cost
ORTHOGONAL = 16 * EPSILON  # the most that QQᵀ may change a vector by: what one iteration may lose to rounding
SPARSE_COST = 0.5  # of a product with a soft threshold, in dense products


class Rotation(NamedTuple):
    """An iteration on Qᵀy, for each entry y of the state that has the size of Q.

    Its state may go on with entries of its own, which start at 0.
    """

    basis: Array
    state: list[Node]
    following: list[Node]
    watched: list[Node]


def rotate_iteration(
    graph: Graph, state: Sequence[Node], following: Sequence[Node], watched: Sequence[Node]
) -> Rotation | None:
    """None unless the graph multiplies by an orthogonal matrix and its transpose, and would do so less."""
    nodes = graph.needed([*following, *watched])
    pair = None if any(node.op == "repeat" for node in nodes) else _orthogonal_pair(nodes)
    if pair is None:
        return None
    rewriter = _Rewriter(graph, *pair, state)
    for node in nodes:
        rewriter.add(node)
    found = Rotation(
        pair[0],
        [*map(rewriter.stored, state), *rewriter.memory],
        [*map(rewriter.stored, following), *rewriter.memory.values()],
        [rewriter.plain(node) for node in watched],
    )
    return found if _cost(graph.needed([*found.following, *found.watched])) < _cost(nodes) else None


def rotate_state(matrix: Array | None, state: Sequence[Any]) -> tuple[Any, ...]:
    """The state, with each entry that has the size of the matrix multiplied by it."""
    return tuple(x if matrix is None or np.size(x) != len(matrix) else matrix @ x for x in state)


def _cost(nodes: Sequence[Node]) -> float:
    products = (node for node in nodes if node.op in ("dense", "picked") and node.varying)
    return sum(node.data.size * (SPARSE_COST if _skips(node) else 1.0) for node in products)


def _skips(product: Node) -> bool:
    """Whether it lies before or after a soft threshold, or its derivative."""
    x = product.args[0]
    masked = x.op == "where" and any(map(_is_zero, x.args[1:]))
    return masked or x.op in ("shrink", "picked") or product.op == "picked"


def _is_zero(node: Node) -> bool:
    return node.op == "fill" and node.args[0].number == 0


def _orthogonal_pair(nodes: Sequence[Node]) -> tuple[Array, Array] | None:
    """Q and Qᵀ, of which Qᵀ is applied first."""
    square = [n.data for n in nodes if n.op == "dense" and n.varying and n.size == n.args[0].size >= SMALLEST]
    for i, first in enumerate(square):
        for second in (one for one in square[i + 1 :] if _same(one, first.T)):
            probe = np.random.default_rng(0).standard_normal(len(first))
            if norm(second @ (first @ probe) - probe) <= ORTHOGONAL * norm(probe):
                return second, first
    return None


def _same(a: Any, b: Array) -> bool:
    """Whether they are views of one matrix."""
    return a is b or bool(a.__array_interface__ == b.__array_interface__)


@dataclass
class _Sum:
    """Σ coefficient · node over `plain`, plus Q times the same sum over `turned`."""

    plain: dict[Node, Symbol]
    turned: dict[Node, Symbol]


class _Rewriter:
    """Adds a second iteration to the graph, in which a product with Q waits until its entries are needed."""

    def __init__(self, graph: Graph, basis: Array, transposed: Array, state: Sequence[Node]) -> None:
        self.graph, self.basis, self.transposed = graph, basis, transposed
        self.one = Symbol(graph, graph.constant(1.0))
        self.sums = {node: _Sum({}, {self._input(): self.one}) for node in state if node.size == len(basis)}
        self.memory: dict[Node, Node] = {}  # further entries of the state, and what follows each
        self._screens: dict[tuple[Node, ...], Node] = {}

    def add(self, node: Node) -> None:
        if not (node.varying and node.args):
            return
        args, waiting = node.args, any(self._sum(arg).turned for arg in node.args)
        if node.op == "combine" and node.size == len(self.basis):
            self.sums[node] = self._combined(args[::2], args[1::2])
        elif node.op == "dense" and _same(node.data, self.basis):
            self.sums[node] = _Sum({}, {self.plain(args[0]): self.one})
        elif node.op == "dense" and _same(node.data, self.transposed):
            self.sums[node] = _Sum({self.stored(args[0]): self.one}, {})
        elif node.op in ("shrink", "sides") and self._sum(args[0]).turned:
            x, *others = self._screened(*operands(node)[:3]), *map(self.plain, args[1:])
            self.sums[node] = _Sum({self.graph.make(node.op, node.size, [x, *others]): self.one}, {})
        elif node.op == "where" and _is_zero(args[1]) and not self._sum(args[2]).plain:
            wanted = np.where(self._symbol(args[0]), 0.0, 1.0)
            self.sums[node] = _Sum({self._picked(args[2], wanted).node: self.one}, {})
        else:
            read = self.stored if node.op in ("dot", "distance") and waiting else self.plain
            made = self.graph.make(node.op, node.size, [read(arg) for arg in args], node.data)
            self.sums[node] = _Sum({made: self.one}, {})

    def plain(self, node: Node) -> Node:
        """Its value."""
        parts = self._sum(node)
        turned = {self._product(self.basis, self._total(parts.turned)): self.one} if parts.turned else {}
        return self._total(parts.plain, turned)

    def stored(self, node: Node) -> Node:
        """Qᵀ times its value, if it has that size. Each term has its own product, and so keeps its zeros."""
        if node.size != len(self.basis):
            return self.plain(node)
        parts = self._sum(node)
        return self._total(
            parts.turned, {self._product(self.transposed, v): c for v, c in parts.plain.items()}
        )

    def _screened(self, *threshold: Node) -> Node:
        """x = u + Qw, in which an entry keeps its last value while it cannot have crossed a bound.

        Since an entry of Qw was last computed, it has drifted by at most the length of the path of w.
        """
        if threshold not in self._screens:
            x, low, high = threshold
            w, u = Symbol(self.graph, self._total(self._sum(x).turned)), self._sum(x).plain
            last, entries, drift = (self._input() for _ in range(3))
            grown = Symbol(self.graph, drift) + norm(w - Symbol(self.graph, last))
            known = Symbol(self.graph, self._total(u, {entries: self.one}))
            inside = (self._symbol(low) < known - grown) * (known + grown < self._symbol(high))
            renewed = w.each("where", inside, Symbol(self.graph, entries), self._picked(x, 1 - inside)).node
            self.memory |= {last: w.node, entries: renewed, drift: w.each("where", inside, grown, 0.0).node}
            self._screens[threshold] = self._total(u, {renewed: self.one})
        return self._screens[threshold]

    def _picked(self, node: Node, wanted: Any) -> Symbol:
        w = Symbol(self.graph, self._total(self._sum(node).turned))
        return w.record("picked", node.size, w, w.lift(wanted, node.size), data=self.transposed)

    def _input(self) -> Node:
        return self.graph.fresh("input", len(self.basis), (), None, True)

    def _symbol(self, node: Node) -> Any:
        return Symbol(self.graph, self.plain(node))

    def _sum(self, node: Node) -> _Sum:
        return self.sums.get(node) or _Sum({node: self.one}, {})

    def _combined(self, coefficients: Sequence[Node], vectors: Sequence[Node]) -> _Sum:
        found = _Sum({}, {})
        for coefficient, parts in zip(map(self.plain, coefficients), map(self._sum, vectors), strict=True):
            for terms, more in ((found.plain, parts.plain), (found.turned, parts.turned)):
                for vector, own in more.items():
                    terms[vector] = own * Symbol(self.graph, coefficient) + terms.get(vector, 0.0)
        return found

    def _total(self, *groups: dict[Node, Symbol]) -> Node:
        first, *others = (Symbol(self.graph, v) * c for terms in groups for v, c in terms.items())
        return sum(others, first).node

    def _product(self, matrix: Array, node: Node) -> Node:
        return self.graph.make("dense", node.size, [node], matrix)

"""Rewrite an iteration so that it keeps its state in an orthogonal basis, where that saves dense products.

The prox of a quadratic is Q D Qᵀ with Q orthogonal and D diagonal, which takes two dense products. On a
lasso, Douglas–Rachford spends nearly all its time in them. If the state y is kept as Qᵀy, both get cheaper:

- The product with Qᵀ is needed only for what an iteration adds to y. That comes from a soft threshold and
  is sparse, and a product skips its zeros.
- The product with Q is needed only in the entries that can pass the threshold. A bound on how far each entry
  has drifted screens out the others.

Lengths and inner products are the same in either basis, so they need no product at all.

The rewriter holds each vector in the form u + Qw, and multiplies by Q only when something needs the entries
of the vector. It adds the new iteration to the same graph. That is used if its products cost less,
and if no operation needs the entries to be exact.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from splitbench.arrays import Array, norm
from splitbench.compiler.graph import Graph, Node
from splitbench.compiler.schedule import operands, unfilled
from splitbench.compiler.symbols import Symbol
from splitbench.tolerances import ITERATION_ROUNDING

# Both are rough and empirical, and only decide which of two equivalent iterations runs.
MIN_SIZE = 128  # with fewer entries the products are not the main cost
SPARSE_COST = 0.5  # the cost of a product that skips entries, relative to a full one

Combination = dict[Node, Symbol]  # each vector of a linear combination, with its scalar coefficient


class Rotation(NamedTuple):
    """An iteration on Qᵀy, for each entry y of the state that has the size of the basis Q.

    Its state may have further entries after those of the original one. They must start at zero.
    """

    basis: Array
    state: list[Node]
    following: list[Node]
    watched: list[Node]


def rotate_iteration(
    graph: Graph, state: Sequence[Node], following: Sequence[Node], watched: Sequence[Node]
) -> Rotation | None:
    """Return the iteration in the basis of an orthogonal matrix that it uses, or None if nothing is saved."""
    nodes = graph.needed([*following, *watched])
    if any(node.op == "repeat" for node in nodes):
        return None
    matrices = _find_orthogonal_pair(nodes)
    if matrices is None or any(map(_needs_exact_entries, nodes)):
        return None
    basis, transposed = matrices
    rewriter = _Rewriter(graph, basis, transposed, state)
    for node in nodes:
        rewriter.add(node)
    new_state = [rewriter.in_basis(node) for node in state] + list(rewriter.extra_state)
    new_following = [rewriter.in_basis(node) for node in following] + list(rewriter.extra_state.values())
    new_watched = [rewriter.value(node) for node in watched]
    if _cost(graph.needed([*new_following, *new_watched])) >= _cost(nodes):
        return None
    return Rotation(basis, new_state, new_following, new_watched)


def rotate_state(matrix: Array | None, state: Sequence[Any]) -> tuple[Any, ...]:
    """Multiply each entry of a state that has the size of the matrix by it. None stands for the identity.

    An entry may also hold the vectors of several states, as its columns.
    """
    if matrix is None:
        return tuple(state)
    return tuple(matrix @ entry if np.shape(entry)[:1] == (len(matrix),) else entry for entry in state)


def _needs_exact_entries(node: Node) -> bool:
    """Return whether an operation may tell a vector from one that is equal up to rounding.

    A vector comes back from the basis with rounding errors in all its entries, even in those that were 0. A
    mask of its support would then be full. The rewriter also regroups sums, which undoes (x + 2⁴⁰) − 2⁴⁰.
    """
    if node.size == 1 or not node.varying:
        return False
    if node.op == "where":
        condition = node.args[0]
        return condition.varying and condition.op != "fill"
    if node.op == "combine":
        shifts = [vector for vector in node.args[1::2] if vector.op == "fill" and not vector.varying]
        return not all(map(_is_zero, shifts))
    return node.op in ("less", "at_most", "sign")


def _cost(nodes: Sequence[Node]) -> float:
    """Estimate how many matrix entries one iteration reads."""
    cost = 0.0
    for node in nodes:
        if node.op in ("dense", "picked") and node.varying:
            share = SPARSE_COST if _skips_entries(node) else 1.0
            cost += share * node.data.size
    return cost


def _skips_entries(product: Node) -> bool:
    """Return whether a product comes just before or after a soft threshold, or after its derivative."""
    x = product.args[0]
    is_masked = x.op == "where" and any(_is_zero(branch) for branch in x.args[1:])
    return product.op == "picked" or x.op in ("shrink", "picked") or is_masked


def _is_zero(node: Node) -> bool:
    return node.op == "fill" and node.args[0].number == 0


def _find_orthogonal_pair(nodes: Sequence[Node]) -> tuple[Array, Array] | None:
    """Return Q and Qᵀ, if each iteration multiplies by Qᵀ and later by Q, and Q is large and orthogonal."""
    matrices = [node.data for node in nodes if _is_large_square_product(node)]
    for i, transposed in enumerate(matrices):
        for basis in matrices[i + 1 :]:
            if _is_same_view(basis, transposed.T) and _is_inverse(basis, transposed):
                return basis, transposed
    return None


def _is_large_square_product(node: Node) -> bool:
    return node.op == "dense" and node.varying and node.size == node.args[0].size and node.size >= MIN_SIZE


def _is_inverse(basis: Array, transposed: Array) -> bool:
    """Return whether QQᵀ changes a random vector by no more than one iteration may lose to rounding."""
    probe = np.random.default_rng(0).standard_normal(len(basis))
    return bool(norm(basis @ (transposed @ probe) - probe) <= ITERATION_ROUNDING * norm(probe))


def _is_same_view(a: Any, b: Array) -> bool:
    """Return whether two arrays view the same memory in the same way."""
    return a is b or bool(a.__array_interface__ == b.__array_interface__)


@dataclass
class _Deferred:
    """A vector in the form u + Qw, where u and w are linear combinations of nodes."""

    u: Combination = field(default_factory=dict)
    w: Combination = field(default_factory=dict)


class _Rewriter:
    """Adds the rotated iteration to the graph, one node of the original at a time."""

    def __init__(self, graph: Graph, basis: Array, transposed: Array, state: Sequence[Node]) -> None:
        self.graph = graph
        self.basis = basis
        self.transposed = transposed
        self.one = Symbol(graph, graph.constant(1.0))
        self.extra_state: dict[Node, Node] = {}  # the inputs that screening adds, with their next values
        self._screened: dict[tuple[Node, Node, Node], Node] = {}
        self._rewritten: dict[Node, _Deferred] = {}
        for node in state:
            if node.size == len(basis):
                self._rewritten[node] = _Deferred(w={self._new_input(): self.one})

    def add(self, node: Node) -> None:
        """Rewrite the next node. Inputs and loop-invariant nodes stay as they are."""
        if node.varying and node.args:
            self._rewritten[node] = self._rewrite(node)

    def value(self, node: Node) -> Node:
        """Return a node of the new iteration that has the value of this one, u + Qw."""
        parts = self._parts(node)
        if not parts.w:
            return self._evaluate(parts.u)
        product = self._product(self.basis, self._evaluate(parts.w))
        return self._evaluate(parts.u, {product: self.one})

    def in_basis(self, node: Node) -> Node:
        """Return Qᵀu + w for a node of the basis's size, and the value of any other."""
        if node.size != len(self.basis):
            return self.value(node)
        parts = self._parts(node)
        # Each vector of u has a product of its own. Added up first, they would lose their zeros.
        products = {self._product(self.transposed, x): coefficient for x, coefficient in parts.u.items()}
        return self._evaluate(parts.w, products)

    def _rewrite(self, node: Node) -> _Deferred:
        args = node.args
        if node.op == "combine" and node.size == len(self.basis):
            return self._combine(map(self._symbol, args[::2]), vectors=args[1::2])
        if node.op == "divide" and node.size == len(self.basis) and args[1].op == "fill":
            return self._combine([1 / self._symbol(unfilled(args[1]))], vectors=args[:1])
        if node.op == "dense" and _is_same_view(node.data, self.basis):
            return _Deferred(w={self.value(args[0]): self.one})
        if node.op == "dense" and _is_same_view(node.data, self.transposed):
            return self._plain(self.in_basis(args[0]))
        if node.op in ("shrink", "sides") and self._parts(args[0]).w:
            x = self._screen(*operands(node)[:3])
            others = [self.value(arg) for arg in args[1:]]
            return self._plain(self.graph.make(node.op, node.size, [x, *others]))
        if node.op == "where" and _is_zero(args[1]) and not self._parts(args[2]).u:
            # This is where(condition, 0, Qw), the derivative of a soft threshold.
            wanted = np.where(self._symbol(args[0]), 0.0, 1.0)
            return self._plain(self._picked(args[2], wanted).node)
        if node.op in ("dot", "distance") and any(self._parts(arg).w for arg in args):
            new_args = [self.in_basis(arg) for arg in args]
        else:
            new_args = [self.value(arg) for arg in args]
        return self._plain(self.graph.make(node.op, node.size, new_args, node.data))

    def _combine(self, coefficients: Iterable[Symbol], vectors: Sequence[Node]) -> _Deferred:
        total = _Deferred()
        for factor, vector in zip(coefficients, vectors, strict=True):
            parts = self._parts(vector)
            _add_multiple(total.u, factor, parts.u)
            _add_multiple(total.w, factor, parts.w)
        return total

    def _screen(self, x: Node, low: Node, high: Node) -> Node:
        """Return a stand-in for x = u + Qw that equals it in every entry outside (low, high).

        The rows of Q have length 1. So since an entry of Qw was last computed, it has drifted by at most the
        length of the path that w has taken. While that cannot have carried the entry of x to a bound, the
        old entry of Qw will do. The state gains three vectors: the last w, the entries, and their drifts.
        """
        if (x, low, high) in self._screened:
            return self._screened[x, low, high]
        parts = self._parts(x)
        w = Symbol(self.graph, self._evaluate(parts.w))
        last_w = self._new_input()
        old_entries = self._new_input()
        old_drift = self._new_input()

        drift = Symbol(self.graph, old_drift) + norm(w - Symbol(self.graph, last_w))
        old_x = Symbol(self.graph, self._evaluate(parts.u, {old_entries: self.one}))
        safely_above_low = self._symbol(low) < old_x - drift
        safely_below_high = old_x + drift < self._symbol(high)
        safe = safely_above_low * safely_below_high
        recomputed = self._picked(x, 1 - safe)
        entries = w.entrywise("where", safe, Symbol(self.graph, old_entries), recomputed).node

        self.extra_state[last_w] = w.node
        self.extra_state[old_entries] = entries
        self.extra_state[old_drift] = w.entrywise("where", safe, drift, 0.0).node
        self._screened[x, low, high] = self._evaluate(parts.u, {entries: self.one})
        return self._screened[x, low, high]

    def _picked(self, node: Node, wanted: Any) -> Symbol:
        """Return the node's Qw where `wanted` is not zero, and zero elsewhere."""
        w = Symbol(self.graph, self._evaluate(self._parts(node).w))
        return w.record("picked", node.size, w, w.lift(wanted, node.size), data=self.transposed)

    def _parts(self, node: Node) -> _Deferred:
        return self._rewritten.get(node) or self._plain(node)

    def _plain(self, node: Node) -> _Deferred:
        return _Deferred(u={node: self.one})

    def _symbol(self, node: Node) -> Any:
        return Symbol(self.graph, self.value(node))

    def _evaluate(self, *combinations: Combination) -> Node:
        """Return the node for the sum of these linear combinations."""
        terms = []
        for combination in combinations:
            terms += [Symbol(self.graph, x) * coefficient for x, coefficient in combination.items()]
        return sum(terms[1:], terms[0]).node

    def _product(self, matrix: Array, node: Node) -> Node:
        return self.graph.make("dense", node.size, [node], matrix)

    def _new_input(self) -> Node:
        return self.graph.fresh("input", len(self.basis), (), None, varying=True)


def _add_multiple(total: Combination, factor: Symbol, combination: Combination) -> None:
    """Add factor · combination to `total`, in place."""
    for vector, coefficient in combination.items():
        total[vector] = coefficient * factor + total.get(vector, 0.0)

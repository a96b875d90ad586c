"""Trace NumPy code, by giving it symbols that record what is done to them in a graph.

A `Symbol` supports the operators, the indexing and the NumPy functions that methods and terms commonly use.
Anything else raises `Untraceable`, and so does anything that needs its value.

A symbol for a vector is a linear combination of nodes, with scalar nodes as coefficients. Adding or scaling
vectors only changes those coefficients. The combination becomes a node when something else reads it. So
x − τ(a + b)/2 is one `combine` node, and τ/2 is computed once, before the loop.

Indexing follows NumPy. A slice is a view, through which an assignment changes the whole vector.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NoReturn

import numpy as np

from splitbench.compiler.graph import Graph, Node, Untraceable, is_real, spans_vector

# A longer linear combination is evaluated in parts. Otherwise each later use of a part would add it up again.
# The value is empirical, and it decides the order of additions, so a change moves the last digits of results.
MAX_TERMS = 4

# A pass reads a slice by loading all the entries in between. Beyond this step, a sparse product does it.
MAX_SLICE_STEP = 4

Terms = dict[Node, Node]  # each vector of a linear combination, with its scalar coefficient
Entries = Any  # the indices that an index selects: a range, or an array of integers


class Symbol:
    """A stand-in for a NumPy vector or scalar. A scalar is a vector of size 1."""

    __array_priority__ = 100  # so that an array on the left of an operator defers to a symbol

    def __init__(self, graph: Graph, value: Node | Terms) -> None:
        self.graph = graph
        self.terms = {value: graph.constant(1.0)} if isinstance(value, Node) else value
        self.size = next(iter(self.terms)).size

    # Recording

    @property
    def node(self) -> Node:
        """The node that holds this value. Asking for it evaluates the linear combination."""
        return self._evaluate()

    def _evaluate(self) -> Node:
        """Replace the linear combination by a single node, which all later uses then share."""
        node = self._single_node()
        if node is None:
            node = self.graph.make("combine", self.size, self._combine_arguments())
            self.terms = {node: self.graph.constant(1.0)}
        return node

    def _single_node(self) -> Node | None:
        """Return the node if this symbol is evaluated already, and otherwise None."""
        vector, coefficient = next(iter(self.terms.items()))
        if len(self.terms) == 1 and coefficient.number == 1.0:
            return vector
        return None

    def _combine_arguments(self) -> list[Node]:
        """Return the coefficients and vectors in turn, arranged so that an iteration has the least to do."""
        terms = self._with_invariants_hoisted()
        # The first term costs a multiplication and the others a multiply-add, so one with ±1 goes first.
        arguments = []
        for vector in sorted(terms, key=lambda vector: not _is_unit(terms[vector])):
            arguments += [terms[vector], vector]
        return arguments

    def _with_invariants_hoisted(self) -> Terms:
        """Return the terms, with the loop-invariant ones added up into one if that saves work."""
        invariant: Terms = {}
        varying: Terms = {}
        for vector, coefficient in self.terms.items():
            group = varying if vector.varying or coefficient.varying else invariant
            group[vector] = coefficient
        # Hoisting a single term saves a multiplication only if no other term has the coefficient ±1.
        worth_hoisting = 2 if any(map(_is_unit, self.terms.values())) else 1
        if not varying or len(invariant) < worth_hoisting:
            return self.terms
        hoisted = Symbol(self.graph, invariant).node
        if hoisted in varying:  # the same vector is a term already, with a coefficient that varies
            return self.terms
        return varying | {hoisted: self.graph.constant(1.0)}

    def lift(self, value: Any, size: int = 1) -> "Symbol":
        """Turn a number or an array into a symbol of this graph. A scalar is broadcast to `size`."""
        symbol = value if isinstance(value, Symbol) else Symbol(self.graph, self.graph.constant(value))
        if size in (1, symbol.size):
            return symbol
        if symbol.size != 1:
            raise Untraceable(f"sizes {symbol.size} and {size} do not match")
        return self.record("fill", size, symbol)

    def record(self, op: str, size: int, *args: Any, data: Any = None) -> "Symbol":
        """Add an operation on `args` to this symbol's graph, and return its result."""
        nodes = [arg if isinstance(arg, Node) else self.lift(arg).node for arg in args]
        return Symbol(self.graph, self.graph.make(op, size, nodes, data))

    def entrywise(self, op: str, *args: Any) -> "Symbol":
        """Record an entrywise operation on `args`, with the scalars among them broadcast."""
        size = max(self.lift(arg).size for arg in args)
        return self.record(op, size, *(self.lift(arg, size) for arg in args))

    # Arithmetic

    def __add__(self, other: Any) -> "Symbol":
        other = self.lift(other)
        size = max(self.size, other.size)
        if size == 1:
            return self.entrywise("add", self, other)
        left = self.lift(self, size)
        right = self.lift(other, size)
        while len(left.terms.keys() | right.terms.keys()) > MAX_TERMS:
            longer = max(left, right, key=lambda side: len(side.terms))
            longer._evaluate()
        terms = dict(left.terms)
        for vector, coefficient in right.terms.items():
            if vector in terms:
                terms[vector] = self.graph.make("add", 1, (terms[vector], coefficient))
            else:
                terms[vector] = coefficient
        terms = {vector: coefficient for vector, coefficient in terms.items() if coefficient.number != 0.0}
        if not terms:
            return self.lift(0.0, size)
        return Symbol(self.graph, terms)

    def __sub__(self, other: Any) -> "Symbol":
        other = self.lift(other)
        x = self._single_node()
        clipped = other._single_node()
        if clipped is not None and clipped.op == "clip" and clipped.args[0] is x:
            # x − clip(x) is soft thresholding. As one operation, it keeps its zeros exact in what follows.
            return self.record("shrink", self.size, *clipped.args)
        if self.size == other.size == 1:
            return self.entrywise("subtract", self, other)
        return self + -other

    def __mul__(self, other: Any) -> "Symbol":
        other = self.lift(other)
        if self.size == 1 and other.size > 1:
            return other._scaled(self)
        if self.size > 1 and other.size == 1:
            return self._scaled(other)
        return self.entrywise("multiply", self, other)

    def _scaled(self, scalar: "Symbol") -> "Symbol":
        terms = {}
        for vector, coefficient in self.terms.items():
            terms[vector] = self.graph.make("multiply", 1, (scalar.node, coefficient))
        return Symbol(self.graph, terms)

    def __truediv__(self, other: Any) -> "Symbol":
        other = self.lift(other)
        if self.size > 1 and other.size == 1:
            return self * self.entrywise("divide", 1.0, other)
        return self.entrywise("divide", self, other)

    def __pow__(self, power: Any) -> "Symbol":
        if not isinstance(power, int | float) or power not in (2, 0.5):
            raise Untraceable("a power other than 2 or 0.5")
        if power == 2:
            return self * self
        return self.entrywise("sqrt", self)

    def __matmul__(self, other: Any) -> "Symbol":
        if isinstance(other, np.ndarray) and other.ndim == 2:
            return self.__rmatmul__(other.T)
        if other is self and len(self.terms) == 2:
            (x, a), (y, b) = self.terms.items()
            if {a.number, b.number} == {1.0, -1.0}:  # ‖x − y‖², for which x − y need not be evaluated
                return self.record("distance", 1, x, y)
        if self.lift(other).size != self.size:
            raise Untraceable("an inner product of different sizes")
        return self.record("dot", 1, self, other)

    def __rmatmul__(self, matrix: Any) -> "Symbol":
        if matrix.ndim == 1:
            return self @ matrix
        if matrix.ndim != 2 or matrix.shape[1] != self.size or not is_real(matrix):
            raise Untraceable(f"a product with a matrix of shape {matrix.shape}")
        op = "dense" if isinstance(matrix, np.ndarray) else "sparse"
        return self.record(op, matrix.shape[0], self, data=matrix)

    def __neg__(self) -> "Symbol":
        return self * -1.0

    def __rsub__(self, other: Any) -> "Symbol":
        return self.lift(other) - self

    def __rtruediv__(self, other: Any) -> "Symbol":
        return self.lift(other) / self

    def __abs__(self) -> "Symbol":
        return self.entrywise("abs", self)

    __radd__ = __add__
    __rmul__ = __mul__
    dot = __matmul__

    # Comparisons, which give 0 or 1

    def __lt__(self, other: Any) -> "Symbol":
        return self.entrywise("less", self, other)

    def __gt__(self, other: Any) -> "Symbol":
        return self.entrywise("less", other, self)

    def __le__(self, other: Any) -> "Symbol":
        return self.entrywise("at_most", self, other)

    def __ge__(self, other: Any) -> "Symbol":
        return self.entrywise("at_most", other, self)

    # Indexing, and changes in place

    def __getitem__(self, index: Any) -> "Symbol":
        entries = _selected_entries(index, self.size)
        if isinstance(index, slice):
            return _View(self, entries)
        return _take(self, entries)

    def __setitem__(self, index: Any, value: Any) -> None:
        entries = _selected_entries(index, self.size)
        if isinstance(value, _View) and value.whole is self and value.entries == entries:
            return  # Python ends `x[i:j] += y` with this assignment, but the view has changed x already
        self._overwrite(_put(self, entries, self.lift(value, len(entries))))

    def _overwrite(self, value: "Symbol") -> None:
        self.terms = value.terms

    def _update(self, value: "Symbol") -> "Symbol":
        """Finish an operator such as +=. As in NumPy, a vector changes in place and a scalar is replaced."""
        if self.size == 1 and not isinstance(self, _View):
            return value
        self._overwrite(value)
        return self

    def __iadd__(self, other: Any) -> "Symbol":
        return self._update(self + other)

    def __isub__(self, other: Any) -> "Symbol":
        return self._update(self - other)

    def __imul__(self, other: Any) -> "Symbol":
        return self._update(self * other)

    def __itruediv__(self, other: Any) -> "Symbol":
        return self._update(self / other)

    def __ipow__(self, other: Any) -> "Symbol":
        return self._update(self**other)

    # The rest of an array's interface

    def __len__(self) -> int:
        return self.size

    @property
    def shape(self) -> tuple[int]:
        return (self.size,)

    def sum(self) -> "Symbol":
        return self.record("sum", 1, self)

    def copy(self) -> "Symbol":
        return Symbol(self.graph, self.terms)

    def _needs_value(self, *_: Any, **__: Any) -> NoReturn:
        raise Untraceable("it needs the value of an iterate, for example to branch")

    __bool__ = __float__ = __iter__ = __array__ = __eq__ = __ne__ = _needs_value

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *args: Any, **options: Any) -> "Symbol":
        if method != "__call__":
            raise Untraceable(f"numpy.{ufunc.__name__}.{method}")
        return self.__array_function__(ufunc, (), args, options)

    def __array_function__(self, function: Any, _: Any, args: Sequence[Any], options: Any) -> "Symbol":
        if options:
            raise Untraceable(f"numpy.{function.__name__} with keywords")
        if function not in _NUMPY:
            raise Untraceable(f"numpy.{function.__name__}")
        return _NUMPY[function](self, *args)


def input_symbols(graph: Graph, like: Iterable[Any], *, varying: bool) -> tuple[Any, ...]:
    """Add an input to the graph for each of these arrays and numbers, with its size. Return the symbols."""
    return tuple(Symbol(graph, graph.fresh("input", np.size(entry), (), None, varying)) for entry in like)


def _is_unit(coefficient: Node) -> bool:
    return coefficient.number in (1.0, -1.0)


# Indexing


class _View(Symbol):
    """A slice. As in NumPy, it shares its entries with the whole vector: a change to either shows in both."""

    def __init__(self, whole: Symbol, entries: range) -> None:
        self.graph = whole.graph
        self.size = len(entries)
        self.whole = whole
        self.entries = entries
        self._taken_from: Node | None = None  # the value that the whole had when `_terms` was taken

    @property
    def terms(self) -> Terms:
        if self._taken_from is not self.whole.node:
            self._taken_from = self.whole.node
            self._terms = _take(self.whole, self.entries).terms
        return self._terms

    @terms.setter
    def terms(self, evaluated: Terms) -> None:
        self._terms = evaluated

    def _overwrite(self, value: Symbol) -> None:
        self.whole._overwrite(_put(self.whole, self.entries, value))


def _selected_entries(index: Any, size: int) -> Entries:
    """Return the entries that an index selects: a range for a slice or a single entry, or else an array."""
    entries: Entries
    if isinstance(index, slice):
        entries = range(size)[index]
        makes_matrix = False
    else:
        entries = np.atleast_1d(np.arange(size)[index])
        makes_matrix = entries.ndim > 1
    if len(entries) == 0 or makes_matrix:
        raise Untraceable("an index that selects nothing, or makes a matrix")
    if len(entries) == 1:
        return range(int(entries[0]), int(entries[0]) + 1)
    return entries


def _selection_matrix(entries: Entries, size: int) -> Any:
    """Return the sparse matrix S for which S @ x is x[entries]."""
    from scipy.sparse import csr_array

    count = len(entries)
    return csr_array((np.ones(count), np.asarray(entries), np.arange(count + 1)), shape=(count, size))


def _take(x: Symbol, entries: Entries) -> Symbol:
    """Return x[entries]."""
    node = x.node
    if not (isinstance(entries, range) and 0 < entries.step <= MAX_SLICE_STEP):
        return x.__rmatmul__(_selection_matrix(entries, x.size))
    if len(entries) == x.size:
        return x.copy()
    # An assignment to the even entries leaves the odd ones as they were, and the other way round.
    while node.op == "place" and _alternate(node.data, entries):
        node = node.args[0]
    return x.record("slice", len(entries), node, data=entries)


def _alternate(first: range, second: range) -> bool:
    """Return whether one range steps through even numbers, and the other through odd ones."""
    return first.step == second.step == 2 and first.start % 2 != second.start % 2


def _put(x: Symbol, entries: Entries, part: Symbol) -> Symbol:
    """Return a copy of x with `part` at these entries."""
    has_duplicates = isinstance(entries, np.ndarray) and len(np.unique(entries)) < len(entries)
    if part.size != len(entries) or has_duplicates:
        raise Untraceable("an assignment of the wrong size, or to an entry twice")
    step = entries.step if isinstance(entries, range) else None
    if step == 1 and len(entries) == x.size:
        return part
    if step in (1, 2) and spans_vector(entries, x.size):
        return x.record("place", x.size, x, part, data=entries)
    if step == 1:
        return _splice(x, entries, part)
    is_assigned = np.zeros(x.size)
    is_assigned[np.asarray(entries)] = 1.0
    scattered = part.__rmatmul__(_selection_matrix(entries, x.size).T)
    return x.entrywise("where", is_assigned, scattered, x)


def _splice(x: Symbol, entries: range, part: Symbol) -> Symbol:
    """Join what comes before these consecutive entries of x, the part, and what comes after them."""
    pieces = [part]
    if entries.start > 0:
        pieces.insert(0, _take(x, range(entries.start)))
    if entries.stop < x.size:
        pieces.append(_take(x, range(entries.stop, x.size)))
    return _concatenate(x, pieces)


# NumPy's functions. Each is first given `s`, which is any symbol of the graph, and then NumPy's arguments.


def _matmul(s: Symbol, left: Any, right: Any) -> Symbol:
    if isinstance(left, Symbol):
        return left @ right
    return right.__rmatmul__(left)


def _concatenate(s: Symbol, parts: Sequence[Any]) -> Symbol:
    nodes = [s.lift(part).node for part in parts]
    return s.record("join", sum(node.size for node in nodes), *nodes)


def _entrywise(op: str) -> Callable[..., Symbol]:
    return lambda s, *args: s.entrywise(op, *args)


def _clip(s: Symbol, x: Any, low: Any, high: Any) -> Symbol:
    x = s.lift(x)
    low = s.lift(-np.inf if low is None else low)
    high = s.lift(np.inf if high is None else high)
    if low.size == high.size == 1:  # scalar bounds stay scalars, so that no vector of them is ever stored
        return s.record("clip", x.size, x, low, high)
    return s.entrywise("clip", x, low, high)


_NUMPY: dict[Any, Callable[..., Symbol]] = {
    np.add: lambda s, a, b: s.lift(a) + b,
    np.subtract: lambda s, a, b: s.lift(a) - b,
    np.multiply: lambda s, a, b: s.lift(a) * b,
    np.divide: lambda s, a, b: s.lift(a) / b,
    np.negative: lambda s, a: -a,
    np.square: lambda s, a: a * a,
    np.less: _entrywise("less"),
    np.less_equal: _entrywise("at_most"),
    np.greater: lambda s, a, b: s.entrywise("less", b, a),
    np.greater_equal: lambda s, a, b: s.entrywise("at_most", b, a),
    np.maximum: lambda s, a, b: _clip(s, a, b, None),
    np.minimum: lambda s, a, b: _clip(s, a, None, b),
    np.clip: _clip,
    np.where: lambda s, condition, a, b: s.entrywise("where", condition, a, b),
    np.sqrt: _entrywise("sqrt"),
    np.exp: _entrywise("exp"),
    np.log1p: _entrywise("log1p"),
    np.abs: _entrywise("abs"),
    np.sign: _entrywise("sign"),
    np.sum: lambda s, a: a.sum(),
    np.dot: _matmul,
    np.matmul: _matmul,
    np.linalg.norm: lambda s, a: s.entrywise("sqrt", a @ a),
    np.concatenate: _concatenate,
    np.zeros_like: lambda s, a: s.lift(0.0, a.size),
    np.empty_like: lambda s, a: s.lift(0.0, a.size),
    np.diff: lambda s, a: a[1:] - a[:-1],
    np.copy: lambda s, a: a.copy(),
}

"""Stand-ins for NumPy vectors and scalars that record what is done to them."""

from collections.abc import Callable, Sequence
from typing import Any, NoReturn

import numpy as np

from splitbench.compiler.graph import Graph, Node, Untraceable, covers

MOST_TERMS = 4  # of a linear combination; a longer one is evaluated in parts, which later uses share
WIDEST_STEP = 4  # of a slice that a pass reads directly; any other is a product with a sparse matrix
Terms = dict[Node, Node]  # vector -> its scalar coefficient


class Symbol:
    """A traced value. Linear combinations of vectors stay unevaluated, so that a chain costs one pass."""

    __array_priority__ = 100

    def __init__(self, graph: Graph, value: Node | Terms) -> None:
        self.graph = graph
        self.terms = {value: graph.constant(1.0)} if isinstance(value, Node) else value
        self.size = next(iter(self.terms)).size

    @property
    def node(self) -> Node:
        """The evaluated value; later uses share it."""
        first, coefficient = next(iter(self.terms.items()))
        if len(self.terms) > 1 or coefficient.number != 1.0:
            first = self.graph.make("combine", self.size, self._operands())
            self.terms = {first: self.graph.constant(1.0)}
        return first

    def _operands(self) -> list[Node]:
        """Coefficient, vector, coefficient, vector, ... What does not vary is added up apart, once."""
        terms = dict(self.terms)
        fixed = {v: c for v, c in terms.items() if not (v.varying or c.varying)}
        plain = any(c.number in (1.0, -1.0) for c in terms.values())  # else even one saves a product
        if plain < len(fixed) < len(terms):
            terms = {v: c for v, c in terms.items() if v not in fixed}
            terms[Symbol(self.graph, fixed).node] = self.graph.constant(1.0)
        ordered = sorted(terms.items(), key=lambda term: term[1].number not in (1.0, -1.0))  # saves a product
        return [node for v, c in ordered for node in (c, v)]

    def lift(self, value: Any, size: int = 1) -> "Symbol":
        """`value` as a symbol of this graph, with a scalar broadcast to `size`."""
        symbol = value if isinstance(value, Symbol) else Symbol(self.graph, self.graph.constant(value))
        if size in (1, symbol.size):
            return symbol
        if symbol.size != 1:
            raise Untraceable(f"sizes {symbol.size} and {size} do not match")
        return self.record("fill", size, symbol)

    def record(self, op: str, size: int, *args: Any, data: Any = None) -> "Symbol":
        nodes = [arg if isinstance(arg, Node) else self.lift(arg).node for arg in args]
        return Symbol(self.graph, self.graph.make(op, size, nodes, data))

    def each(self, op: str, *args: Any) -> "Symbol":
        """An entrywise operation, with broadcasting."""
        size = max(self.lift(arg).size for arg in args)
        return self.record(op, size, *(self.lift(arg, size) for arg in args))

    def __add__(self, other: Any) -> "Symbol":
        other = self.lift(other)
        size = max(self.size, other.size)
        if size == 1:
            return self.each("add", self, other)
        left, right = self.lift(self, size), self.lift(other, size)
        while len(left.terms.keys() | right.terms.keys()) > MOST_TERMS:
            _ = max(left, right, key=lambda side: len(side.terms)).node
        terms = dict(left.terms)
        for v, c in right.terms.items():
            terms[v] = self.graph.make("add", 1, (terms[v], c)) if v in terms else c
        terms = {v: c for v, c in terms.items() if c.number != 0.0}
        return Symbol(self.graph, terms) if terms else self.lift(0.0, size)

    def __sub__(self, other: Any) -> "Symbol":
        other = self.lift(other)
        if len(self.terms) == len(other.terms) == 1:
            ((x, a),), ((clipped, b),) = self.terms.items(), other.terms.items()
            if clipped.op == "clip" and clipped.args[0] is x and a.number == b.number == 1.0:
                # Soft thresholding, as one operation: its zeros stay exact in what follows.
                return self.record("shrink", self.size, *clipped.args)
        return self.each("subtract", self, other) if self.size == other.size == 1 else self + -other

    def __mul__(self, other: Any) -> "Symbol":
        other = self.lift(other)
        if (self.size == 1) == (other.size == 1):
            return self.each("multiply", self, other)
        scalar, x = (self, other) if self.size == 1 else (other, self)
        terms = {v: self.graph.make("multiply", 1, (scalar.node, c)) for v, c in x.terms.items()}
        return Symbol(self.graph, terms)

    def __truediv__(self, other: Any) -> "Symbol":
        other = self.lift(other)
        if other.size == 1 < self.size:
            return self * self.each("divide", 1.0, other)
        return self.each("divide", self, other)

    def __pow__(self, power: Any) -> "Symbol":
        if not isinstance(power, int | float) or power not in (2, 0.5):
            raise Untraceable("a power other than 2 or 0.5")
        return self * self if power == 2 else self.each("sqrt", self)

    def __matmul__(self, other: Any) -> "Symbol":
        if isinstance(other, np.ndarray) and other.ndim == 2:
            return self.__rmatmul__(other.T)
        if other is self and len(self.terms) == 2:
            (x, a), (y, b) = self.terms.items()
            if {a.number, b.number} == {1.0, -1.0}:
                return self.record("distance", 1, x, y)
        if self.lift(other).size != self.size:
            raise Untraceable("an inner product of different sizes")
        return self.record("dot", 1, self, other)

    def __rmatmul__(self, matrix: Any) -> "Symbol":
        if matrix.ndim == 1:
            return self @ matrix
        if matrix.ndim != 2 or matrix.shape[1] != self.size or matrix.dtype.kind not in "fiub":
            raise Untraceable(f"a product with a matrix of shape {matrix.shape}")
        op = "dense" if isinstance(matrix, np.ndarray) else "sparse"
        return self.record(op, matrix.shape[0], self, data=matrix)

    def __getitem__(self, index: Any) -> "Symbol":
        entries = _entries(index, self.size)
        return _View(self, entries) if isinstance(index, slice) else _take(self, entries)

    def __setitem__(self, index: Any, value: Any) -> None:
        entries = _entries(index, self.size)
        if not (isinstance(value, _View) and value.whole is self and value.entries == entries):
            self._overwrite(_put(self, entries, self.lift(value, len(entries))))

    def _overwrite(self, value: "Symbol") -> None:
        self.terms = value.terms

    def _assign(self, value: "Symbol") -> "Symbol":
        """In place, as NumPy does it: every name for a vector sees the change, and a scalar is replaced."""
        if self.size == 1 and not isinstance(self, _View):
            return value
        self._overwrite(value)
        return self

    def __iadd__(self, other: Any) -> "Symbol":
        return self._assign(self + other)

    def __isub__(self, other: Any) -> "Symbol":
        return self._assign(self - other)

    def __imul__(self, other: Any) -> "Symbol":
        return self._assign(self * other)

    def __itruediv__(self, other: Any) -> "Symbol":
        return self._assign(self / other)

    def __ipow__(self, other: Any) -> "Symbol":
        return self._assign(self**other)

    def __neg__(self) -> "Symbol":
        return self * -1.0

    def __rsub__(self, other: Any) -> "Symbol":
        return self.lift(other) - self

    def __rtruediv__(self, other: Any) -> "Symbol":
        return self.lift(other) / self

    def __abs__(self) -> "Symbol":
        return self.each("abs", self)

    # Comparisons give 0 or 1.
    def __lt__(self, other: Any) -> "Symbol":
        return self.each("less", self, other)

    def __gt__(self, other: Any) -> "Symbol":
        return self.each("less", other, self)

    def __le__(self, other: Any) -> "Symbol":
        return self.each("at_most", self, other)

    def __ge__(self, other: Any) -> "Symbol":
        return self.each("at_most", other, self)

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

    __radd__, __rmul__, dot = __add__, __mul__, __matmul__
    __bool__ = __float__ = __iter__ = __array__ = __eq__ = __ne__ = _needs_value

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *args: Any, **options: Any) -> "Symbol":
        if method != "__call__":
            raise Untraceable(f"numpy.{ufunc.__name__}.{method}")
        return self.__array_function__(ufunc, (), args, options)

    def __array_function__(self, function: Any, _: Any, args: Sequence[Any], options: Any) -> "Symbol":
        if function not in _NUMPY or options:
            raise Untraceable(f"numpy.{function.__name__}" + (" with keywords" if options else ""))
        return _NUMPY[function](self, *args)


class _View(Symbol):
    """A slice. As in NumPy, it shares its entries with the whole: a change to either shows in both."""

    def __init__(self, whole: Symbol, entries: range) -> None:
        self.graph, self.size, self.whole, self.entries = whole.graph, len(entries), whole, entries
        self._of: Node | None = None

    @property
    def terms(self) -> Terms:
        if self._of is not self.whole.node:
            self._of, self._terms = self.whole.node, _take(self.whole, self.entries).terms
        return self._terms

    @terms.setter
    def terms(self, evaluated: Terms) -> None:
        self._terms = evaluated

    def _overwrite(self, value: Symbol) -> None:
        self.whole._overwrite(_put(self.whole, self.entries, value))


def _entries(index: Any, size: int) -> Any:
    """Those that an index selects: a range for a slice or a number, and otherwise an array."""
    if isinstance(index, slice):
        entries: Any = range(size)[index]
    else:
        entries = np.atleast_1d(np.arange(size)[index])
    if not len(entries) or (not isinstance(entries, range) and entries.ndim > 1):
        raise Untraceable("an index that selects nothing, or makes a matrix")
    return range(int(entries[0]), int(entries[0]) + 1) if len(entries) == 1 else entries


def _selection(entries: Any, size: int) -> Any:
    from scipy.sparse import csr_array

    count = len(entries)
    return csr_array((np.ones(count), np.asarray(entries), np.arange(count + 1)), shape=(count, size))


def _take(x: Symbol, entries: Any) -> Symbol:
    node = x.node
    if not (isinstance(entries, range) and 0 < entries.step <= WIDEST_STEP):
        return x.__rmatmul__(_selection(entries, x.size))
    if len(entries) == x.size:
        return x.copy()
    while node.op == "place" and node.data.step == entries.step == 2 and (node.data[0] - entries[0]) % 2:
        node = node.args[0]  # the entries in between are as they were
    return x.record("slice", len(entries), node, data=entries)


def _put(x: Symbol, entries: Any, part: Symbol) -> Symbol:
    """x with these entries replaced."""
    step = entries.step if isinstance(entries, range) else 0
    if part.size != len(entries) or (not step and len(set(entries.tolist())) < len(entries)):
        raise Untraceable("an assignment of the wrong size, or to an entry twice")
    if step == 1 and len(entries) == x.size:
        return part
    if step in (1, 2) and covers(entries, x.size):
        return x.record("place", x.size, x, part, data=entries)
    if step == 1:
        before, after = range(entries.start), range(entries[-1] + 1, x.size)
        parts = [*(_take(x, r) for r in [before] if r), part, *(_take(x, r) for r in [after] if r)]
        return _concatenate(x, parts)
    chosen = np.zeros(x.size)
    chosen[np.asarray(entries)] = 1.0
    return x.each("where", chosen, part.__rmatmul__(_selection(entries, x.size).T), x)


def _product(s: Symbol, left: Any, right: Any) -> Symbol:
    return left @ right if isinstance(left, Symbol) else right.__rmatmul__(left)


def _concatenate(s: Symbol, parts: Sequence[Any]) -> Symbol:
    nodes = [s.lift(part).node for part in parts]
    return s.record("join", sum(node.size for node in nodes), *nodes)


def _entrywise(op: str) -> Callable[..., Symbol]:
    return lambda s, *args: s.each(op, *args)


def _clip(s: Symbol, x: Any, low: Any, high: Any) -> Symbol:
    x, low, high = (
        s.lift(x),
        s.lift(-np.inf if low is None else low),
        s.lift(np.inf if high is None else high),
    )
    if low.size == high.size == 1:  # such bounds are not spread over vectors, which would have to be read
        return s.record("clip", x.size, x, low, high)
    return s.each("clip", x, low, high)


_NUMPY: dict[Any, Callable[..., Symbol]] = {
    np.add: lambda s, a, b: s.lift(a) + b,
    np.subtract: lambda s, a, b: s.lift(a) - b,
    np.multiply: lambda s, a, b: s.lift(a) * b,
    np.divide: lambda s, a, b: s.lift(a) / b,
    np.negative: lambda s, a: -a,
    np.square: lambda s, a: a * a,
    np.less: _entrywise("less"),
    np.less_equal: _entrywise("at_most"),
    np.greater: lambda s, a, b: s.each("less", b, a),
    np.greater_equal: lambda s, a, b: s.each("at_most", b, a),
    np.maximum: lambda s, a, b: _clip(s, a, b, None),
    np.minimum: lambda s, a, b: _clip(s, a, None, b),
    np.clip: _clip,
    np.where: lambda s, condition, a, b: s.each("where", condition, a, b),
    np.sqrt: _entrywise("sqrt"),
    np.exp: _entrywise("exp"),
    np.log1p: _entrywise("log1p"),
    np.abs: _entrywise("abs"),
    np.sign: _entrywise("sign"),
    np.sum: lambda s, a: a.sum(),
    np.dot: _product,
    np.matmul: _product,
    np.linalg.norm: lambda s, a: s.each("sqrt", a @ a),
    np.concatenate: _concatenate,
    np.zeros_like: lambda s, a: s.lift(0.0, a.size),
    np.empty_like: lambda s, a: s.lift(0.0, a.size),
    np.diff: lambda s, a: a[1:] - a[:-1],
    np.copy: lambda s, a: a.copy(),
}

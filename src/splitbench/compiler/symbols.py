"""Trace NumPy code, by giving it symbols that record what is done to them in a graph.

A `Symbol` supports the operators, the indexing and the NumPy functions that methods and terms commonly use.
Anything else raises `Untraceable`, and so does anything that needs its value.

Each symbol knows the NumPy type of the value that it stands for, which `dtypes` finds. So masks and integers
keep their own arithmetic, and `+=` changes an array in place but replaces a number. Indexing follows NumPy
too: a slice is a view, through which an assignment changes the whole vector.

`rules` says how each operation is recorded. For its sake a symbol holds a linear combination of nodes, which
becomes a single node when something reads it.
"""

import operator
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NoReturn

import numpy as np

from splitbench.compiler import dtypes, rules
from splitbench.compiler.diagonals import whole_diagonals
from splitbench.compiler.dtypes import BOOLEAN, FLOAT, FLOAT_VECTOR, INTEGER, Form, ValueType
from splitbench.compiler.graph import Graph, Node, Untraceable, is_real, spans_vector

# A pass reads a slice by loading all the entries in between. Beyond this step, a sparse product does it.
MAX_SLICE_STEP = 4

Terms = dict[Node, Node]  # each vector of a linear combination, with its scalar coefficient
Entries = Any  # the indices that an index selects: a range, or an array of integers


class Symbol:
    """A stand-in for a NumPy vector or scalar. In the graph, a scalar is a vector of size 1.

    Attributes:
        type: the type that the value would have in NumPy.
        largest: a bound on the magnitudes of its entries, if they are integers.
    """

    __array_priority__ = 100  # so that an array on the left of an operator defers to a symbol

    def __init__(
        self, graph: Graph, value: Node | Terms, value_type: ValueType = FLOAT_VECTOR, largest: float = 0.0
    ) -> None:
        self.graph = graph
        if isinstance(value, Node):
            self.terms = {value: graph.one}
            self.size = value.size
        else:
            self.terms = value
            self.size = next(iter(value)).size
        self.type = value_type
        self.largest = largest

    # Recording

    @property
    def node(self) -> Node:
        """The node that holds this value. Asking for it evaluates the linear combination."""
        return self.evaluate()

    def evaluate(self) -> Node:
        """Replace the linear combination by a single node, which all later uses then share."""
        node = self.single_node()
        if node is None:
            node = self.graph.make("combine", self.size, self._combine_arguments())
            self.terms = {node: self.graph.one}
        return node

    def single_node(self) -> Node | None:
        """Return the node if this symbol is evaluated already, and otherwise None."""
        terms = self.terms
        if len(terms) > 1:
            return None
        (vector,) = terms
        return vector if terms[vector] is self.graph.one else None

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
        return varying | {hoisted: self.graph.one}

    def lift(self, value: Any, size: int = 1) -> "Symbol":
        """Turn a number or an array into a symbol of this graph. A scalar is broadcast to `size`."""
        symbol = value if isinstance(value, Symbol) else Symbol(self.graph, self.graph.constant(value))
        if size == 1 or size == symbol.size:
            return symbol
        return Symbol(self.graph, self._filled(symbol.node, size))

    def record(self, op: str, size: int, *args: Any, data: Any = None) -> "Symbol":
        """Add an operation on `args` to this symbol's graph, and return its result."""
        return Symbol(self.graph, self.graph.make(op, size, [*map(self._node_of, args)], data))

    def entrywise(self, op: str, *args: Any) -> "Symbol":
        """Record an entrywise operation on `args`, with the scalars among them broadcast."""
        nodes = [*map(self._node_of, args)]
        sizes = {node.size for node in nodes}
        size = max(sizes)
        if len(sizes) > 1:
            nodes = [node if node.size == size else self._filled(node, size) for node in nodes]
        return Symbol(self.graph, self.graph.make(op, size, nodes))

    def _node_of(self, value: Any) -> Node:
        if isinstance(value, Symbol):
            return value.evaluate()
        return value if isinstance(value, Node) else self.graph.constant(value)

    def _filled(self, scalar: Node, size: int) -> Node:
        if scalar.size != 1:
            raise Untraceable(f"sizes {scalar.size} and {size} do not match")
        return self.graph.make("fill", size, [scalar])

    def with_terms(self, terms: Terms) -> "Symbol":
        """Return the symbol of this graph for a linear combination."""
        return Symbol(self.graph, terms)

    def as_type(self, value_type: ValueType) -> "Symbol":
        """Return a copy that stands for a value of this type. No entry is converted."""
        return Symbol(self.graph, self.terms, value_type, self.largest)

    # Arithmetic and comparisons

    def __add__(self, other: Any) -> "Symbol":
        return _apply(operator.add, self, other)

    def __sub__(self, other: Any) -> "Symbol":
        return _apply(operator.sub, self, other)

    def __rsub__(self, other: Any) -> "Symbol":
        return _apply(operator.sub, other, self)

    def __mul__(self, other: Any) -> "Symbol":
        return _apply(operator.mul, self, other)

    def __truediv__(self, other: Any) -> "Symbol":
        return _apply(operator.truediv, self, other)

    def __rtruediv__(self, other: Any) -> "Symbol":
        return _apply(operator.truediv, other, self)

    def __pow__(self, power: Any) -> "Symbol":
        if not isinstance(power, int | float) or power not in (2, 0.5):
            raise Untraceable("a power other than 2 or 0.5")
        if power == 0.5:
            return _apply(rules.power_of_half, self)
        if isinstance(power, float):
            return _apply(operator.pow, self, power)
        return _apply(rules.power_of_two, self)

    def __matmul__(self, other: Any) -> "Symbol":
        return _apply(operator.matmul, self, other)

    def __rmatmul__(self, other: Any) -> "Symbol":
        return _apply(operator.matmul, other, self)

    def __neg__(self) -> "Symbol":
        return _apply(operator.neg, self)

    def __abs__(self) -> "Symbol":
        return _apply(operator.abs, self)

    def __lt__(self, other: Any) -> "Symbol":
        return _apply(operator.lt, self, other)

    def __gt__(self, other: Any) -> "Symbol":
        return _apply(operator.lt, other, self)

    def __le__(self, other: Any) -> "Symbol":
        return _apply(operator.le, self, other)

    def __ge__(self, other: Any) -> "Symbol":
        return _apply(operator.le, other, self)

    __radd__ = __add__
    __rmul__ = __mul__

    def left_multiplied(self, matrix: Any) -> "Symbol":
        """Record the product of a dense or sparse matrix with this vector. The matrix must never change."""
        if matrix.ndim != 2 or matrix.shape[1] != self.size or not is_real(matrix):
            raise Untraceable(f"a product with a matrix of shape {matrix.shape}")
        size = matrix.shape[0]
        if isinstance(matrix, np.ndarray):
            return self.record("dense", size, self, data=matrix)
        diagonals = whole_diagonals(matrix)
        if not diagonals:
            return self.record("sparse", size, self, data=matrix)
        x = Symbol(self.graph, self.node)
        total = self.lift(0.0, size)
        for position, (rows, columns, values) in enumerate(diagonals):
            part = _put(self.lift(0.0, size), rows, _take(x, columns))
            factors = np.pad(values, (rows.start, size - rows.stop)) if np.ndim(values) else values
            product = rules.RULES[operator.mul](part, part, factors)
            total = rules.RULES[operator.add](total, total, product) if position else product
        return total

    # Indexing, and changes in place

    def __getitem__(self, index: Any) -> "Symbol":
        index = _plain_index(self, index)
        entries = _selected_entries(index, self.size)
        if isinstance(index, slice):
            return _View(self, entries)
        form = Form.VECTOR if np.ndim(index) else Form.NUMPY_SCALAR
        return Symbol(self.graph, _take(self, entries).terms, self.type._replace(form=form), self.largest)

    def __setitem__(self, index: Any, value: Any) -> None:
        entries = _selected_entries(_plain_index(self, index), self.size)
        is_own_view = isinstance(value, _View) and value.whole is self
        if is_own_view and isinstance(entries, range) and value.entries == entries:
            return  # Python ends `x[i:j] += y` with this assignment, but the view has changed x already
        dtype = _type_of(value).dtype
        if not np.can_cast(dtype, self.type.dtype):
            raise Untraceable(f"an assignment of {dtype} to an array of {self.type.dtype}")
        if self.type.dtype == INTEGER:
            _require_exact(_largest(value))
        self._overwrite(_put(self, entries, self.lift(value, len(entries))), _largest(value))

    def _overwrite(self, value: "Symbol", largest: float) -> None:
        """Take on the entries of `value`. Those that are new are at most `largest`, if they are integers."""
        self.terms = value.terms
        self.largest = max(self.largest, largest)

    def _update(self, value: "Symbol") -> "Symbol":
        """Finish an operator such as +=. As in NumPy, an array changes in place and a number is replaced."""
        if not self.type.is_mutable:
            return value
        if value.type.dtype != self.type.dtype or value.shape != self.shape:
            raise Untraceable("an operation in place whose result has another type or shape")
        self._overwrite(value, value.largest)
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

    def __imatmul__(self, other: Any) -> "Symbol":
        return self._update(self @ other)

    # The rest of an array's interface

    def __len__(self) -> int:
        return self.size

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.size,) if self.type.form is Form.VECTOR else ()

    def sum(self) -> "Symbol":
        return _apply(np.sum, self)

    def dot(self, other: Any) -> "Symbol":
        return _apply(np.dot, self, other)

    def copy(self) -> "Symbol":
        return self.as_type(self.type)

    def __deepcopy__(self, _: Any) -> "Symbol":
        return self.copy()

    __copy__ = copy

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
        if function is np.concatenate and len(args) == 1:
            return _apply(rules.concatenated, *args[0])
        if function is np.clip and len(args) == 3:
            return _clip_between(*args)
        if function not in rules.RULES:
            raise Untraceable(f"numpy.{function.__name__}")
        return _apply(function, *args)


def input_symbols(graph: Graph, like: Iterable[Any], *, varying: bool) -> tuple[Any, ...]:
    """Add an input of floats to the graph for each of these arrays and numbers. Return the symbols."""
    symbols = []
    for entry in like:
        node = graph.fresh("input", np.size(entry), (), None, varying)
        symbols.append(Symbol(graph, node, dtypes.type_of(entry)._replace(dtype=FLOAT)))
    return tuple(symbols)


def _is_unit(coefficient: Node) -> bool:
    return coefficient.number in (1.0, -1.0)


# Indexing


class _View(Symbol):
    """A slice. As in NumPy, it shares its entries with the whole vector: a change to either shows in both."""

    def __init__(self, whole: Symbol, entries: range) -> None:
        self.graph = whole.graph
        self.size = len(entries)
        self.type = whole.type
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

    @property
    def largest(self) -> float:  # type: ignore[override]
        return self.whole.largest

    def _overwrite(self, value: Symbol, largest: float) -> None:
        self.whole._overwrite(_put(self.whole, self.entries, value), largest)


def _plain_index(x: Symbol, index: Any) -> Any:
    """Return an index in its usual spelling. NumPy takes x[...] and x[:,] to be views, as it does x[:]."""
    if isinstance(index, tuple) and len(index) == 1:
        (index,) = index
    if x.type.form is not Form.VECTOR or isinstance(index, tuple):
        raise Untraceable("an index of a scalar, or one with several parts")
    if isinstance(index, Symbol):
        raise Untraceable("an index that depends on an iterate")
    return slice(None) if index is Ellipsis else index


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
        return x.record("gather", len(entries), node, data=_selection_matrix(entries, x.size))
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
    scattered = x.record("gather", x.size, part, data=_selection_matrix(entries, x.size).T)
    return x.entrywise("where", is_assigned, scattered, x)


def _splice(x: Symbol, entries: range, part: Symbol) -> Symbol:
    """Join what comes before these consecutive entries of x, the part, and what comes after them."""
    pieces = [part]
    if entries.start > 0:
        pieces.insert(0, _take(x, range(entries.start)))
    if entries.stop < x.size:
        pieces.append(_take(x, range(entries.stop, x.size)))
    return rules.concatenate(x, *pieces)


# Applying one of Python's operators or NumPy's functions


def _apply(function: Callable[..., Any], *args: Any) -> Symbol:
    """Record function(*args), of which at least one is a symbol, and give the result its NumPy type."""
    symbols = [arg for arg in args if isinstance(arg, Symbol)]
    value_type = dtypes.result_type(function, *map(_type_of, args))
    result = rules.rule_for(function)(symbols[0], *args)
    largest = 0.0
    if value_type.dtype.kind == "b":
        result = rules.as_booleans(function, result)
    elif value_type.dtype.kind == "i":
        length = max(map(len, symbols))
        largest = rules.largest_result(function, [_largest(arg) for arg in args], length)
        _require_exact(largest)
        result = rules.as_integers(function, result)
    return Symbol(result.graph, result.terms, value_type, largest)


def _type_of(value: Any) -> ValueType:
    return value.type if isinstance(value, Symbol) else dtypes.type_of(value)


def _largest(value: Any) -> float:
    """Return a bound on the magnitudes of an operand's integers or booleans, or 0 if it holds floats."""
    dtype = _type_of(value).dtype
    if dtype.kind == "f":
        return 0.0
    if dtype == BOOLEAN:
        return 1.0
    if isinstance(value, Symbol):
        return value.largest
    return float(np.max(np.abs(np.asarray(value, float))))


def _require_exact(largest: float) -> None:
    if largest >= dtypes.LARGEST_EXACT_INTEGER:
        raise Untraceable("integers that may be too large for a double")


def _clip_between(x: Any, low: Any, high: Any) -> Symbol:
    """Record `np.clip`, for which a bound may be None."""
    if low is None:
        return _apply(np.minimum, x, high)
    if high is None:
        return _apply(np.maximum, x, low)
    return _apply(np.clip, x, low, high)

"""Write a pass as a function `loop(frame, parameters)` in LLVM assembly.

The frame is the memory of one run. The function reads its sizes and the offsets of its vectors from the array
`parameters`, so one function serves problems of every size.

Each turn of the loop handles a SIMD register of consecutive positions j. The loop has two copies of its body.
The `inner` one runs where every entry is in range. The `edge` one runs at both ends: it reads past the end of
a vector, and masks the lanes that it must not use. In Python, the control flow would be:

    j = 0
    while True:
        if j == first:          # head
            while j < last:     # inner
                inner_body(j)
                j += width
        if j >= end:            # test
            break
        edge_body(j)            # edge
        j += width
    store_the_sums()            # exit

A slice generates no code of its own. The body asks for the entries stride · j + offset of a node, and a slice
merely passes the request on to its argument with another stride and offset.
"""

from collections.abc import Collection, Hashable
from dataclasses import dataclass
from typing import NamedTuple

from splitbench.compiler.graph import Node
from splitbench.compiler.lanes import Block, Lanes, integer_vector, vector_type, where
from splitbench.compiler.memory import ceil_divide, even_count, odd_start, round_up
from splitbench.compiler.operations import ENTRYWISE, SUMS
from splitbench.compiler.schedule import Output, Pass, extent, is_reduction, operands

# A turn of a loop takes at least this many entries. With registers of four doubles a sum then has two
# independent accumulators, so an addition need not wait for the one before it.
MIN_ENTRIES_PER_TURN = 8

# An offset up to this size, as in a stencil, is written into the code. A larger one usually depends on the
# size of the problem, so it is a parameter.
MAX_LITERAL_OFFSET = 8

LITERALS = (0.0, 1.0, -1.0, 2.0)  # these constants are written into the code; others are read from the frame

_FUNCTION = """define void @loop(ptr %frame, ptr %words) nounwind "min-legal-vector-width"="512" {{
entry:
{entry}
{body}
ret void
}}
{declarations}
"""
_LOOP = """br label %head
head:
%head.j = phi i64 [0, %entry], [%edge.next, %edge]
{head_sums}
%arrived = icmp eq i64 %head.j, {first}
br i1 %arrived, label %inner, label %test
inner:
%inner.j = phi i64 [%head.j, %head], [%inner.next, %inner]
{inner_sums}
{inner}
%inner.next = add nuw nsw i64 %inner.j, {width}
%inside = icmp slt i64 %inner.next, {last}
br i1 %inside, label %inner, label %test
test:
%edge.j = phi i64 [%head.j, %head], [%inner.next, %inner]
{edge_sums}
%more = icmp slt i64 %edge.j, {end}
br i1 %more, label %edge, label %exit
edge:
{edge}
%edge.next = add nuw nsw i64 %edge.j, {width}
br label %head
exit:
{exit}"""


class Parameter(NamedTuple):
    """An integer that a loop reads at run time: `number`, plus the offset of `node` if there is one."""

    node: Node | None
    number: int


@dataclass(frozen=True)
class Loop:
    """A generated function, and the parameters to call it with. Its source calls their array `%words`."""

    source: str
    parameters: list[Parameter]
    overrun: int  # the most entries by which it reaches past either end of a vector


def generate(step: Pass, deinterleaved: Collection[Node], lanes: int) -> Loop:
    """Generate the code of a pass, for a processor with this many doubles in a SIMD register."""
    if step.length == 1:
        function = _Function(step, deinterleaved, width=1)
        body = "\n".join(_Body(function, "once").lines)
    else:
        function = _Function(step, deinterleaved, width=max(lanes, MIN_ENTRIES_PER_TURN // step.period))
        body = function.write_loop()
    source = _FUNCTION.format(
        entry="\n".join(function.entry.lines),
        body=body,
        declarations="\n".join(sorted(function.declarations)),
    )
    return Loop(source, function.parameters, function.overrun)


class _Function:
    """What the bodies of a loop share: its parameters, its bounds, and the block that runs before it."""

    def __init__(self, step: Pass, deinterleaved: Collection[Node], width: int) -> None:
        self.step = step
        self.deinterleaved = deinterleaved
        self.width = width
        self.declarations: set[str] = set()
        self.entry = Block("entry", width, self.declarations)
        self.parameters: list[Parameter] = []
        self._parameter_indices: dict[Hashable, int] = {}
        self.overrun = 0

        self.sums: list[Output] = []
        self.entrywise: list[Output] = []
        whole_positions = []
        begun_positions = []
        for result in step.results:
            if result.value in step.computed and is_reduction(result.value):
                self.sums.append(result)
                size = extent(result.value)
            else:
                self.entrywise.append(result)
                size = result.value.size
            whole_positions.append(size // result.stride)
            begun_positions.append(ceil_divide(size, result.stride))
        self.end = round_up(max(begun_positions), width)
        # At the positions first ≤ j < last every entry is in range. Writing a body narrows them further.
        self.first = 0
        self.last = min(whole_positions)

    def load_parameter(self, block: Block, key: Hashable, parameter: Parameter) -> str:
        """Load a parameter in this block.

        Parameters are shared by `key`, which says what they mean. To share them by value would make the code
        depend on which sizes happen to be equal.
        """
        if key not in self._parameter_indices:
            self._parameter_indices[key] = len(self.parameters)
            self.parameters.append(parameter)
        address = block.write(f"getelementptr i64, ptr %words, i64 {self._parameter_indices[key]}")
        return block.write(f"load i64, ptr {address}")

    def pointer(self, node: Node, entry: int = 0) -> str:
        """Return a pointer to this entry of a stored node. It is computed before the loop."""
        offset = self.load_parameter(self.entry, (node, entry), Parameter(node, entry))
        return self.entry.write(f"getelementptr double, ptr %frame, i64 {offset}")

    def scalar(self, node: Node) -> str:
        """Return a register with a stored scalar in every lane. It is loaded before the loop."""
        value = self.entry.write(f"load double, ptr {self.pointer(node)}")
        return self.entry.broadcast(value)

    def write_loop(self) -> str:
        inner = _Body(self, "inner")
        edge = _Body(self, "edge")
        bounds = self._load_bounds()
        return _LOOP.format(
            width=self.width,
            inner="\n".join(inner.lines),
            edge="\n".join(edge.lines),
            exit=self._store_sums(),
            **bounds,
            **self._carry_sums(inner, edge),
        )

    def _load_bounds(self) -> dict[str, str]:
        """Load the positions at which the inner body begins and ends, and at which the loop ends."""
        first = round_up(self.first, self.width)
        last = self.last // self.width * self.width
        if first >= last:
            first = -1  # no position equals it, so the edge body does all the work
        bounds = {"first": first, "last": last, "end": self.end}
        return {
            name: self.load_parameter(self.entry, name, Parameter(None, position))
            for name, position in bounds.items()
        }

    def _carry_sums(self, inner: "_Body", edge: "_Body") -> dict[str, str]:
        """Return the phi instructions that carry each running sum from one block to the next."""
        kind = self.entry.type
        phis: dict[str, list[str]] = {"head": [], "inner": [], "edge": []}
        for i, (after_inner, after_edge) in enumerate(zip(inner.sums, edge.sums, strict=True)):
            phis["head"].append(f"%head.sum{i} = phi {kind} [zeroinitializer, %entry], [{after_edge}, %edge]")
            incoming = f"[%head.sum{i}, %head], [{after_inner}, %inner]"
            phis["inner"].append(f"%inner.sum{i} = phi {kind} {incoming}")
            phis["edge"].append(f"%edge.sum{i} = phi {kind} {incoming}")
        return {f"{label}_sums": "\n".join(lines) for label, lines in phis.items()}

    def _store_sums(self) -> str:
        """Return the exit block, which adds up the lanes of each running sum and stores the total."""
        block = Block("exit", self.width, self.declarations)
        add_lanes = f"double @llvm.vector.reduce.fadd.v{self.width}f64"
        for i, result in enumerate(self.sums):
            self.declarations.add(f"declare {add_lanes}(double, {block.type})")
            total = block.write(f"call reassoc {add_lanes}(double -0.0, {block.type} %edge.sum{i})")
            block.lines.append(f"store double {total}, ptr {self.pointer(result.target)}")
        return "\n".join(block.lines)


class _Body(Block):
    """One turn of the loop. Its label is "inner", "edge", or "once" in a pass over scalars.

    Throughout, a stride and an offset select the entries stride · j + offset of a node, where j runs over the
    positions of this turn, one in each lane.
    """

    def __init__(self, function: _Function, label: str) -> None:
        super().__init__(label, function.width, function.declarations)
        self.function = function
        self.masked = label == "edge"
        self._position = "0" if label == "once" else f"%{label}.j"  # the j of the first lane
        self._values: dict[tuple[Node, int, int], Lanes] = {}

        # The names of the running sums after this turn.
        self.sums = [self._add_to_sum(result, f"%{label}.sum{i}") for i, result in enumerate(function.sums)]
        # All loads come before the first store.
        values = [self._phases(result) for result in function.entrywise]
        for result, phases in zip(function.entrywise, values, strict=True):
            self._store(result, phases)

    def _phases(self, result: Output) -> list[str]:
        """Return one register of a result's entries, or at a stride of 2, one of even and one of odd ones."""
        return [self._value(result.value, result.stride, offset).name for offset in range(result.stride)]

    # Computing

    def _value(self, node: Node, stride: int, offset: int) -> Lanes:
        """Return these entries of a node, which are computed or loaded only once."""
        key = (node, stride, offset)
        if key not in self._values:
            if node in self.function.step.computed:
                self._values[key] = self._compute(node, stride, offset)
            elif node.number in LITERALS:
                self._values[key] = self.number(node.data)
            elif node.size == 1:
                self._values[key] = Lanes(self, self.function.scalar(node))
            else:
                self._values[key] = self._load(node, stride, offset)
        return self._values[key]

    def _compute(self, node: Node, stride: int, offset: int) -> Lanes:
        if node.op == "slice":
            entries = node.data
            (whole,) = operands(node)
            return self._value(whole, stride * entries.step, entries.start + entries.step * offset)
        if node.op == "place":
            return self._compute_place(node, stride, offset)
        values = [self._value(arg, stride, offset) for arg in operands(node)]
        if node.op == "fill":
            return values[0]
        if node.op in SUMS:  # it has only one term, or it would be among the function's sums
            return SUMS[node.op](self.number(0.0), *values)
        return ENTRYWISE[node.op](*values)

    def _compute_place(self, node: Node, stride: int, offset: int) -> Lanes:
        """Take each entry from the part where that was assigned, and otherwise from the base."""
        entries = node.data
        base, part = operands(node)
        part_offset, remainder = divmod(offset - entries.start, entries.step)
        if remainder:  # these entries lie between the assigned ones
            return self._value(base, stride, offset)
        part_stride = stride // entries.step
        assigned = self._value(part, part_stride, part_offset)
        mask = self._in_range(node, len(entries), part_stride, part_offset)
        if mask is None:
            return assigned
        return where(mask, assigned, self._value(base, stride, offset))

    def _add_to_sum(self, result: Output, running_sum: str) -> str:
        """Add this turn's terms to a running sum, and return the name of the new one."""
        node = result.value
        size = extent(node)
        total = Lanes(self, running_sum)
        for offset in range(result.stride):
            values = [self._value(arg, result.stride, offset) for arg in operands(node)]
            increased = SUMS[node.op](total, *values)
            mask = self._in_range(size, size, result.stride, offset)
            total = increased if mask is None else where(mask, increased, total)
        return total.name

    # Masking

    def _in_range(self, key: Hashable, size: int, stride: int, offset: int) -> Lanes | None:
        """Return the mask of the lanes in which 0 ≤ stride · j + offset < size.

        The inner body needs no mask and gets None, because its bounds are narrowed here to make that so.
        Masks with the same `key` share their parameter.
        """
        function = self.function
        first = ceil_divide(-offset, stride)
        last = ceil_divide(size - offset, stride)
        function.first = max(function.first, first)
        function.last = min(function.last, last)
        if not self.masked:
            return None
        count = function.load_parameter(self, ("count", key, stride, offset), Parameter(None, last - first))
        shifts = [lane - first for lane in range(self.width)]
        return Lanes(self, self._mask_below(self._position, shifts, count))

    def _mask_below(self, base: str, shifts: list[int], count: str) -> str:
        """Return the mask of 0 ≤ base + shift < count, with a lane for each shift."""
        width = len(shifts)
        bases = self.broadcast(base, "i64", width)
        counts = self.broadcast(count, "i64", width)
        indices = self.write(f"add {integer_vector(shifts, 'i64')}, {bases}")
        # One unsigned comparison tests both ends, since a negative index then counts as huge.
        return self.write(f"icmp ult {vector_type(width, 'i64')} {indices}, {counts}")

    # Loading and storing

    def _first_entry(self, stride: int) -> str:
        return self.write(f"mul i64 {self._position}, {stride}")

    def _address(self, node: Node, stride: int, offset: int, start: int) -> str:
        """Return a pointer to the entry start + stride · j + offset of a stored node, for the first lane."""
        function = self.function
        if abs(offset) > MAX_LITERAL_OFFSET:
            start += offset
            offset = 0
        reach_after = start + offset + stride * function.end - node.size
        reach_before = -start - offset
        function.overrun = max(function.overrun, reach_after, reach_before)
        entry = self.write(f"add i64 {self._first_entry(stride)}, {offset}")
        return self.write(f"getelementptr double, ptr {function.pointer(node, start)}, i64 {entry}")

    def _load(self, node: Node, stride: int, offset: int) -> Lanes:
        """Load the consecutive entries that contain the wanted ones, and pick those out."""
        start = 0
        if node in self.function.deinterleaved:
            if offset % 2:
                start = odd_start(node.size)
            stride = max(stride // 2, 1)
            offset //= 2
        phase = offset % stride
        width = stride * self.width
        address = self._address(node, stride, offset - phase, start)
        loaded = self.write(f"load {vector_type(width)}, ptr {address}, align 8")
        if stride > 1:
            loaded = self.shuffle(loaded, "poison", width, range(phase, width, stride))
        return Lanes(self, loaded)

    def _store(self, result: Output, phases: list[str]) -> None:
        target = result.target
        size = result.value.size
        if target in self.function.deinterleaved:
            even, odd = phases
            self._store_consecutive(even, 1, target, 0, even_count(size))
            self._store_consecutive(odd, 1, target, odd_start(size), size // 2)
        elif result.stride == 2:
            even, odd = phases
            alternating = [i // 2 + i % 2 * self.width for i in range(2 * self.width)]
            interleaved = self.shuffle(even, odd, self.width, alternating)
            self._store_consecutive(interleaved, 2, target, result.start, size)
        else:
            self._store_consecutive(phases[0], 1, target, result.start, size)

    def _store_consecutive(self, value: str, stride: int, target: Node, start: int, size: int) -> None:
        """Store this turn's share of the `size` entries of `target` that begin at `start`."""
        width = stride * self.width
        kind = vector_type(width)
        address = self._address(target, stride, 0, start)
        if self.masked:  # whatever lies past the end is read, and written back unchanged
            count = self.function.load_parameter(self, ("size", target, start), Parameter(None, size))
            mask = self._mask_below(self._first_entry(stride), list(range(width)), count)
            old = self.write(f"load {kind}, ptr {address}, align 8", shared=False)
            value = self.write(f"select <{width} x i1> {mask}, {kind} {value}, {kind} {old}")
        self.lines.append(f"store {kind} {value}, ptr {address}, align 8")

"""Turns a pass into a function `(frame, words)` in LLVM assembly.

The frame is the memory of one run. Sizes, and the places of vectors in the frame, are read from `words`, so
one function serves problems of every size.

The loop takes a vector register of positions at a time, and has its body twice. The `inner` one runs where
every entry is in range. The `edge` one runs at the ends: it reads past them, and masks what it must not use.
"""

from collections.abc import Collection, Hashable
from dataclasses import dataclass

from splitbench.compiler.graph import Node
from splitbench.compiler.lanes import Block, Lanes, integers, vector, where
from splitbench.compiler.operations import ENTRYWISE, SUMS
from splitbench.compiler.schedule import Output, Pass, extent, operands

ENTRIES = 8  # the fewest that one turn of a loop takes, so that a sum need not wait for its last addition
NEARBY = 8  # an offset of up to so many entries is written into the code
LITERALS = (0.0, 1.0, -1.0, 2.0)  # so are these constants; any other is read from the frame

Word = tuple[Node | None, int]  # a number, to which the place of the node is added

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


@dataclass(frozen=True)
class Loop:
    source: str
    words: list[Word]
    overrun: int  # the most entries by which it reaches past either end of a vector


def odd_start(size: int) -> int:
    """A vector that is stored *unzipped* has its even entries first, and its odd ones from here on."""
    return _round_up(size - size // 2, ENTRIES)


def generate(step: Pass, unzipped: Collection[Node], lanes: int) -> Loop:
    """For a processor whose vector registers hold so many doubles."""
    function = _Function(step, unzipped, 1 if step.length == 1 else max(lanes, ENTRIES // step.period))
    body = "\n".join(_Body(function, "once").lines) if step.length == 1 else function.loop()
    entry, declarations = "\n".join(function.entry.lines), "\n".join(sorted(function.declarations))
    source = _FUNCTION.format(entry=entry, body=body, declarations=declarations)
    return Loop(source, function.words, function.overrun)


class _Function:
    """What the bodies share: the words, the pointers and scalars read before the loop, and its bounds."""

    def __init__(self, step: Pass, unzipped: Collection[Node], width: int) -> None:
        self.step, self.unzipped, self.width = step, unzipped, width
        self.declarations: set[str] = set()
        self.entry = Block("entry", width, self.declarations)
        self.words: list[Word] = []
        self._word_numbers: dict[Hashable, int] = {}
        self.sums = [one for one in step.results if one.value in step.inner and _is_sum(one.value)]
        sizes = [(extent(one.value) if one in self.sums else one.value.size, one) for one in step.results]
        self.end = _round_up(max(-(-size // one.stride) for size, one in sizes), width)
        self.first, self.last = 0, min(size // one.stride for size, one in sizes)  # of the inner positions
        self.overrun = 0

    def word(self, block: Block, key: Hashable, word: Word) -> str:
        if key not in self._word_numbers:
            self._word_numbers[key] = len(self.words)
            self.words.append(word)
        place = block.write(f"getelementptr i64, ptr %words, i64 {self._word_numbers[key]}")
        return block.write(f"load i64, ptr {place}")

    def pointer(self, node: Node, entry: int = 0) -> str:
        place = self.word(self.entry, (node, entry), (node, entry))
        return self.entry.write(f"getelementptr double, ptr %frame, i64 {place}")

    def scalar(self, node: Node) -> str:
        return self.entry.spread(self.entry.write(f"load double, ptr {self.pointer(node)}"))

    def loop(self) -> str:
        inner, edge = _Body(self, "inner"), _Body(self, "edge")
        first, last = _round_up(self.first, self.width), self.last // self.width * self.width
        bounds = {"first": first if first < last else -1, "last": last, "end": self.end}
        parts = {name: self.word(self.entry, name, (None, value)) for name, value in bounds.items()}
        kind, ending = self.entry.type, Block("exit", self.width, self.declarations)
        phis: dict[str, list[str]] = {"head": [], "inner": [], "edge": []}
        for i, result in enumerate(self.sums):
            phis["head"].append(
                f"%head.sum{i} = phi {kind} [zeroinitializer, %entry], [{edge.sums[i]}, %edge]"
            )
            for label in ("inner", "edge"):
                phis[label].append(
                    f"%{label}.sum{i} = phi {kind} [%head.sum{i}, %head], [{inner.sums[i]}, %inner]"
                )
            add = f"double @llvm.vector.reduce.fadd.v{self.width}f64"
            self.declarations.add(f"declare {add}(double, {kind})")
            total = ending.write(f"call reassoc {add}(double -0.0, {kind} %edge.sum{i})")
            ending.lines.append(f"store double {total}, ptr {self.pointer(result.target)}")
        parts |= {f"{label}_sums": "\n".join(lines) for label, lines in phis.items()}
        parts |= {block.label: "\n".join(block.lines) for block in (inner, edge, ending)}
        return _LOOP.format(width=self.width, **parts)


class _Body(Block):
    """One turn of the loop, at the positions j. It knows a vector by its entries stride · j + offset."""

    def __init__(self, function: _Function, label: str) -> None:
        super().__init__(label, function.width, function.declarations)
        self.function, self.masked = function, label == "edge"
        self._position = "0" if label == "once" else f"%{label}.j"
        self._values: dict[tuple[Node, int, int], Lanes] = {}
        self.sums = [self._sum(one, f"%{label}.sum{i}") for i, one in enumerate(function.sums)]
        stored = [one for one in function.step.results if one not in function.sums]
        values = [[self._value(one.value, one.stride, i).name for i in range(one.stride)] for one in stored]
        for result, phases in zip(stored, values, strict=True):
            self._store(result, phases)

    def _value(self, node: Node, stride: int, offset: int) -> Lanes:
        key = node, stride, offset
        if key not in self._values:
            if node in self.function.step.inner:
                self._values[key] = self._compute(node, stride, offset)
            elif node.number in LITERALS:
                self._values[key] = self.number(node.data)
            elif node.size == 1:
                self._values[key] = Lanes(self, self.function.scalar(node))
            else:
                self._values[key] = self._load(node, stride, offset)
        return self._values[key]

    def _compute(self, node: Node, stride: int, offset: int) -> Lanes:
        args, entries = operands(node), node.data
        if node.op == "slice":
            return self._value(args[0], stride * entries.step, entries.start + entries.step * offset)
        if node.op == "place":
            within, between = divmod(offset - entries.start, entries.step)
            if between:
                return self._value(args[0], stride, offset)
            part = self._value(args[1], stride // entries.step, within)
            mask = self._in_range(node, len(entries), stride // entries.step, within)
            return where(mask, part, self._value(args[0], stride, offset)) if mask else part
        values = [self._value(arg, stride, offset) for arg in args]
        if node.op in SUMS:  # of one entry
            return SUMS[node.op](self.number(0.0), *values)
        return values[0] if node.op == "fill" else ENTRYWISE[node.op](*values)

    def _sum(self, result: Output, so_far: str) -> str:
        node, stride, total = result.value, result.stride, Lanes(self, so_far)
        for offset in range(stride):
            more = SUMS[node.op](total, *(self._value(arg, stride, offset) for arg in operands(node)))
            mask = self._in_range(extent(node), extent(node), stride, offset)
            total = where(mask, more, total) if mask else more
        return total.name

    def _in_range(self, owner: Hashable, size: int, stride: int, offset: int) -> Lanes | None:
        """The lanes in which 0 ≤ stride · j + offset < size. None in the inner body, where all must be."""
        function, first, last = self.function, -(offset // stride), -((offset - size) // stride)
        function.first, function.last = max(function.first, first), min(function.last, last)
        if not self.masked:
            return None
        count = function.word(self, ("count", owner, stride, offset), (None, last - first))
        return Lanes(self, self._below([j - first for j in range(self.width)], self._position, count))

    def _below(self, offsets: list[int], base: str, count: str) -> str:
        """A mask of 0 ≤ base + offset < count. As an unsigned number, a negative one is not below."""
        bases, counts = (self.spread(one, "i64", len(offsets)) for one in (base, count))
        indices = self.write(f"add {integers(offsets, 'i64')}, {bases}")
        return self.write(f"icmp ult {vector(len(offsets), 'i64')} {indices}, {counts}")

    def _address(self, node: Node, stride: int, offset: int, start: int = 0) -> str:
        function = self.function
        if abs(offset) > NEARBY:
            start, offset = start + offset, 0
        reach = start + offset + stride * function.end - node.size
        function.overrun = max(function.overrun, reach, -start - offset)
        entry = self.write(f"add i64 {self.write(f'mul i64 {self._position}, {stride}')}, {offset}")
        return self.write(f"getelementptr double, ptr {function.pointer(node, start)}, i64 {entry}")

    def _load(self, node: Node, stride: int, offset: int) -> Lanes:
        start = 0
        if node in self.function.unzipped:
            start, stride, offset = offset % 2 * odd_start(node.size), max(stride // 2, 1), offset // 2
        phase, width = offset % stride, stride * self.width
        address = self._address(node, stride, offset - phase, start)
        stretch = self.write(f"load {vector(width)}, ptr {address}, align 8")
        if stride > 1:
            stretch = self.shuffle(stretch, "poison", width, range(phase, width, stride))
        return Lanes(self, stretch)

    def _store(self, result: Output, phases: list[str]) -> None:
        target, size = result.target, result.value.size
        if target in self.function.unzipped:
            self._write_out(phases[0], 1, target, 0, size - size // 2)
            self._write_out(phases[1], 1, target, odd_start(size), size // 2)
        elif result.stride == 2:
            picks = [i // 2 + i % 2 * self.width for i in range(2 * self.width)]
            self._write_out(
                self.shuffle(phases[0], phases[1], self.width, picks), 2, target, result.start, size
            )
        else:
            self._write_out(phases[0], 1, target, result.start, size)

    def _write_out(self, value: str, stride: int, target: Node, start: int, size: int) -> None:
        width = stride * self.width
        kind, address = vector(width), self._address(target, stride, 0, start)
        if self.masked:  # what lies past the end is put back
            count = self.function.word(self, ("size", target, start), (None, size))
            mask = self._below(list(range(width)), self.write(f"mul i64 {self._position}, {stride}"), count)
            old = self.write(f"load {kind}, ptr {address}, align 8", shared=False)
            value = self.write(f"select <{width} x i1> {mask}, {kind} {value}, {kind} {old}")
        self.lines.append(f"store {kind} {value}, ptr {address}, align 8")


def _is_sum(node: Node) -> bool:
    return extent(node) > node.size


def _round_up(number: int, multiple: int) -> int:
    return -(-number // multiple) * multiple

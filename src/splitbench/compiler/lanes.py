"""Writes arithmetic on short vectors as LLVM assembly. One `Lanes` is one value in a vector register."""

import struct
from collections.abc import Iterable


class Block:
    """Straight-line code on vectors of `width` doubles. An instruction that is asked for twice is shared."""

    def __init__(self, label: str, width: int, declarations: set[str]) -> None:
        self.label, self.width, self.declarations = label, width, declarations
        self.type = vector(width)
        self.lines: list[str] = []
        self._names: dict[str, str] = {}

    def write(self, instruction: str, *, shared: bool = True) -> str:
        """Returns the name of its result."""
        if not shared or instruction not in self._names:
            self._names[instruction] = name = f"%{self.label}.{len(self.lines)}"
            self.lines.append(f"{name} = {instruction}")
        return self._names[instruction]

    def lanes(self, instruction: str) -> "Lanes":
        return Lanes(self, self.write(instruction))

    def number(self, value: float) -> "Lanes":
        entry = f"double 0x{struct.pack('>d', value).hex()}"
        return Lanes(self, f"<{', '.join([entry] * self.width)}>", value)

    def shuffle(self, first: str, second: str, width: int, picks: Iterable[int]) -> str:
        """The chosen entries of two vectors of this width, laid end to end."""
        kind = vector(width)
        return self.write(f"shufflevector {kind} {first}, {kind} {second}, {integers(picks, 'i32')}")

    def spread(self, scalar: str, kind: str = "double", width: int = 0) -> str:
        """A scalar in every lane."""
        full, width = vector(width or self.width, kind), width or self.width
        first = self.write(f"insertelement {full} poison, {kind} {scalar}, i32 0")
        return self.write(f"shufflevector {full} {first}, {full} poison, <{width} x i32> zeroinitializer")


class Lanes:
    """Python's operators, lane by lane. A comparison gives a mask for `where`, which is false for NaN."""

    __slots__ = ("block", "name", "number")

    def __init__(self, block: Block, name: str, number: float | None = None) -> None:
        self.block, self.name, self.number = block, name, number  # the number in every lane, if it is known

    def _with(self, instruction: str, other: "Lanes | float") -> "Lanes":
        return self.block.lanes(f"{instruction} {self.block.type} {self.name}, {_name(self.block, other)}")

    def __add__(self, other: "Lanes | float") -> "Lanes":
        return self._with("fadd", other)

    def __sub__(self, other: "Lanes | float") -> "Lanes":
        return self._with("fsub", other)

    def __mul__(self, other: "Lanes | float") -> "Lanes":
        return self._with("fmul", other)

    def __truediv__(self, other: "Lanes | float") -> "Lanes":
        return self._with("fdiv", other)

    def __lt__(self, other: "Lanes | float") -> "Lanes":
        return self._with("fcmp olt", other)

    def __le__(self, other: "Lanes | float") -> "Lanes":
        return self._with("fcmp ole", other)

    def __gt__(self, other: "Lanes | float") -> "Lanes":
        return self._with("fcmp ogt", other)

    def is_zero(self) -> "Lanes":
        return self._with("fcmp oeq", 0.0)


def vector(width: int, kind: str = "double") -> str:
    return f"<{width} x {kind}>"


def integers(values: Iterable[int], kind: str) -> str:
    """A constant vector, with its type."""
    entries = [f"{kind} {value}" for value in values]
    return f"{vector(len(entries), kind)} <{', '.join(entries)}>"


def where(mask: Lanes, yes: Lanes | float, no: Lanes | float) -> Lanes:
    block = mask.block
    choices = f"{block.type} {_name(block, yes)}, {block.type} {_name(block, no)}"
    return block.lanes(f"select <{block.width} x i1> {mask.name}, {choices}")


def intrinsic(name: str, *args: Lanes) -> Lanes:
    """One of LLVM's functions of vectors."""
    block = args[0].block
    function = f"{block.type} @llvm.{name}.v{block.width}f64"
    block.declarations.add(f"declare {function}({', '.join([block.type] * len(args))})")
    return block.lanes(f"call {function}({', '.join(f'{block.type} {arg.name}' for arg in args)})")


def multiply_add(a: Lanes, b: Lanes, c: Lanes) -> Lanes:
    """ab + c, rounded once where the processor can. Nothing else is fused or reordered."""
    if a.number in (1.0, -1.0):
        return c + b if a.number > 0 else c - b
    return intrinsic("fmuladd", a, b, c)


def library(name: str, x: Lanes) -> Lanes:
    """A function of the C library, called for each lane."""
    block, found = x.block, "poison"
    block.declarations.add(f"declare double @{name}(double)")
    for lane in range(block.width):
        entry = block.write(f"extractelement {block.type} {x.name}, i32 {lane}")
        value = block.write(f"call double @{name}(double {entry})")
        found = block.write(f"insertelement {block.type} {found}, double {value}, i32 {lane}")
    return Lanes(block, found)


def _name(block: Block, value: Lanes | float) -> str:
    return (value if isinstance(value, Lanes) else block.number(value)).name

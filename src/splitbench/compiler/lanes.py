"""Write SIMD arithmetic as LLVM assembly.

A `Lanes` is a value in a SIMD register, which holds several doubles side by side. Python's operators on it
compute nothing. They append an instruction to a `Block`, and return the register that holds its result.
"""

import struct
from collections.abc import Iterable


class Block:
    """A basic block: straight-line code on vectors of `width` doubles.

    `declarations` collects the external functions that it calls. All blocks of a function share that set.
    """

    def __init__(self, label: str, width: int, declarations: set[str]) -> None:
        self.label = label
        self.width = width
        self.declarations = declarations
        self.type = vector_type(width)
        self.lines: list[str] = []
        self._results: dict[str, str] = {}  # the name of each instruction's result

    def write(self, instruction: str, *, shared: bool = True) -> str:
        """Append an instruction, and return the name of its result.

        An instruction that is here already is not repeated. A load that must see an earlier store needs
        `shared=False`.
        """
        if not shared or instruction not in self._results:
            name = f"%{self.label}.{len(self.lines)}"
            self._results[instruction] = name
            self.lines.append(f"{name} = {instruction}")
        return self._results[instruction]

    def lanes(self, instruction: str) -> "Lanes":
        """Append an instruction whose result is a vector of this block's width."""
        return Lanes(self, self.write(instruction))

    def number(self, value: float) -> "Lanes":
        """Return a constant with this value in every lane. It is written in hexadecimal, which is exact."""
        entry = f"double 0x{struct.pack('>d', value).hex()}"
        entries = ", ".join([entry] * self.width)
        return Lanes(self, f"<{entries}>", value)

    def operand(self, value: "Lanes | float") -> str:
        """Return the text that stands for a register or a number in an instruction."""
        if isinstance(value, Lanes):
            return value.name
        return self.number(value).name

    def shuffle(self, first: str, second: str, width: int, picks: Iterable[int]) -> str:
        """Lay two vectors of this width end to end, and return a vector of the entries at `picks`."""
        kind = vector_type(width)
        return self.write(f"shufflevector {kind} {first}, {kind} {second}, {integer_vector(picks, 'i32')}")

    def broadcast(self, scalar: str, element: str = "double", width: int | None = None) -> str:
        """Return a vector with this scalar in every lane."""
        width = width or self.width
        kind = vector_type(width, element)
        first = self.write(f"insertelement {kind} poison, {element} {scalar}, i32 0")
        return self.write(f"shufflevector {kind} {first}, {kind} poison, <{width} x i32> zeroinitializer")


class Lanes:
    """A SIMD value, on which Python's operators act lane by lane.

    A comparison gives a mask for `where`. It is false in a lane that holds NaN.
    """

    __slots__ = ("block", "name", "number")

    def __init__(self, block: Block, name: str, number: float | None = None) -> None:
        self.block = block
        self.name = name
        self.number = number  # the value of every lane, if this is a constant

    def _binary(self, instruction: str, other: "Lanes | float") -> "Lanes":
        block = self.block
        return block.lanes(f"{instruction} {block.type} {self.name}, {block.operand(other)}")

    def __add__(self, other: "Lanes | float") -> "Lanes":
        return self._binary("fadd", other)

    def __sub__(self, other: "Lanes | float") -> "Lanes":
        return self._binary("fsub", other)

    def __mul__(self, other: "Lanes | float") -> "Lanes":
        return self._binary("fmul", other)

    def __truediv__(self, other: "Lanes | float") -> "Lanes":
        return self._binary("fdiv", other)

    def __lt__(self, other: "Lanes | float") -> "Lanes":
        return self._binary("fcmp olt", other)

    def __le__(self, other: "Lanes | float") -> "Lanes":
        return self._binary("fcmp ole", other)

    def __gt__(self, other: "Lanes | float") -> "Lanes":
        return self._binary("fcmp ogt", other)

    def is_zero(self) -> "Lanes":
        return self._binary("fcmp oeq", 0.0)


def vector_type(width: int, element: str = "double") -> str:
    return f"<{width} x {element}>"


def integer_vector(values: Iterable[int], element: str) -> str:
    """Return a constant vector of integers, preceded by its type."""
    entries = [f"{element} {value}" for value in values]
    return f"{vector_type(len(entries), element)} <{', '.join(entries)}>"


def where(mask: Lanes, yes: Lanes | float, no: Lanes | float) -> Lanes:
    """Take `yes` in the lanes where the mask is true, and `no` in the others."""
    block = mask.block
    choices = f"{block.type} {block.operand(yes)}, {block.type} {block.operand(no)}"
    return block.lanes(f"select <{block.width} x i1> {mask.name}, {choices}")


def intrinsic(name: str, *args: Lanes) -> Lanes:
    """Call one of LLVM's built-in functions of vectors, such as "sqrt"."""
    block = args[0].block
    function = f"{block.type} @llvm.{name}.v{block.width}f64"
    parameters = ", ".join([block.type] * len(args))
    arguments = ", ".join(f"{block.type} {arg.name}" for arg in args)
    block.declarations.add(f"declare {function}({parameters})")
    return block.lanes(f"call {function}({arguments})")


def multiply_add(a: Lanes, b: Lanes, c: Lanes) -> Lanes:
    """Return ab + c, rounded once if the processor can. No other arithmetic is contracted or reordered."""
    if a.number == 1.0:
        return c + b
    if a.number == -1.0:
        return c - b
    return intrinsic("fmuladd", a, b, c)


def call_libm(name: str, x: Lanes) -> Lanes:
    """Apply a scalar function of the C library, such as "exp", to one lane after another."""
    block = x.block
    block.declarations.add(f"declare double @{name}(double)")
    result = "poison"  # LLVM's word for a value that is not yet defined
    for lane in range(block.width):
        entry = block.write(f"extractelement {block.type} {x.name}, i32 {lane}")
        value = block.write(f"call double @{name}(double {entry})")
        result = block.write(f"insertelement {block.type} {result}, double {value}, i32 {lane}")
    return Lanes(block, result)

"""The code that is the same for every graph: the loop over iterations, and the calls between the passes.

Numba compiles it once. Its disk cache notices edits only to the file of the cached function, which is why
all of it lives in this one. `operations` says what each call means.

Memory is passed by address, which spares the reference counting; `machine.Machine` owns it. A vector of the
next run lies `stride` bytes further on.
"""

import logging
from typing import Any

import numpy as np
from llvmlite import ir
from numba import carray, njit, types
from numba.core import cgutils
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic

OPS = ("loop", "dense", "picked", "sparse", "own_product", "level", "repeat", "opaque")
LOOP, DENSE, PICKED, SPARSE, OWN_PRODUCT, LEVEL, REPEAT, OPAQUE = range(len(OPS))

# The words of an instruction: its operation, the sizes of its result and of its first argument, three that
# depend on the operation, and the places in a frame, in bytes, of its result and of up to four arguments.
OP, SIZE, WIDTH, DATA, OUT, ARG, WORDS = 0, 1, 2, 3, 6, 7, 11
PANEL = 24  # rows of a dense matrix that are stored together, column after column
_PICKS = 3  # columns that `picked` reads at a time

_LANES = 8 if "+avx512f" in get_host_cpu_features() else 4

# No flag that assumes finite numbers: a diverging run must show its infinities and NaNs.
_INNER: dict[str, Any] = {"error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_exact = njit(fastmath={"contract"}, **_INNER)
_summing = njit(fastmath={"contract", "reassoc"}, **_INNER)


def _cast(_: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.inttoptr(args[0], context.get_value_type(types.voidptr))

    return types.voidptr(address), generate


def _jump(_: Any, function: Any, frame: Any, words: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        kind = ir.FunctionType(ir.VoidType(), [ir.IntType(8).as_pointer()] * 2)
        pointers = [builder.inttoptr(arg, kind.args[0]) for arg in args[1:]]
        builder.call(builder.inttoptr(args[0], kind.as_pointer()), pointers)

    return types.void(function, frame, words), generate


_pointer: Any = intrinsic(_cast)  # from an address
_call: Any = intrinsic(_jump)  # the function at an address, with two pointers


class _Lanes:
    """Writes LLVM code on short vectors, for the products that Numba vectorises badly."""

    def __init__(self, builder: Any) -> None:
        self.builder, self.type, self.word = builder, ir.VectorType(ir.DoubleType(), _LANES), ir.IntType(64)

    def entry(self, kind: Any, address: Any, index: Any, row: int = 0, length: Any = None) -> Any:
        """A pointer to address[row, index], in an array of 8-byte entries whose rows have this length."""
        b = self.builder
        index = b.add(index, b.mul(self.word(row), length)) if row else index
        return b.bitcast(b.gep(b.inttoptr(address, self.word.as_pointer()), [index]), kind.as_pointer())

    def load(self, *place: Any) -> Any:
        return self.builder.load(self.entry(self.type, *place), align=8)

    def store(self, value: Any, *place: Any) -> None:
        self.builder.store(value, self.entry(self.type, *place), align=8)

    def shuffled(self, value: Any, order: list[int]) -> Any:
        return self.builder.shuffle_vector(value, value, ir.VectorType(ir.IntType(32), _LANES)(order))

    def spread(self, number: Any) -> Any:
        return self.shuffled(self.builder.insert_element(self.type(None), number, self.word(0)), [0] * _LANES)

    def fused(self, a: Any, b: Any, c: Any) -> Any:
        """ab + c."""
        kind, name = ir.FunctionType(self.type, [self.type] * 3), f"llvm.fmuladd.v{_LANES}f64"
        return self.builder.call(cgutils.get_or_insert_function(self.builder.module, kind, name), [a, b, c])

    def zero(self) -> Any:
        """A variable that starts at 0."""
        return cgutils.alloca_once_value(self.builder, self.type([0.0] * _LANES))

    def total(self, value: Any) -> Any:
        """Of the lanes."""
        for bit in reversed(range(_LANES.bit_length() - 1)):
            value = self.builder.fadd(value, self.shuffled(value, [i ^ (1 << bit) for i in range(_LANES)]))
        return self.builder.extract_element(value, self.word(0))


@_exact
def _at(address: int, n: int) -> Any:
    return carray(_pointer(address), n, np.float64)


def _of_six_words(generate: Any) -> Any:
    def tile(_: Any, a: Any, b: Any, c: Any, d: Any, e: Any, f: Any) -> Any:
        return types.void(*[types.int64] * 6), generate

    return intrinsic(tile)


def _tile_of(height: int) -> Any:
    """A product of `height` rows with one panel, whose sums stay in vector registers throughout.

    Each sum runs over the columns in their order, so it is the same in a batch of any size.
    """
    width = PANEL if height <= 2 else 3 * _LANES

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        v, (out, m, values, panel, columns, count) = _Lanes(builder), args
        for first in range(0, PANEL, width):
            parts = range(first, first + width, _LANES)
            places = [(row, part) for row in range(height) for part in parts]
            sums = {place: v.zero() for place in places}
            with cgutils.for_range(builder, count) as loop:
                j = builder.load(v.entry(v.word, columns, loop.index))
                lines = {part: v.load(panel, v.word(part), PANEL, j) for part in parts}
                for row in range(height):
                    x = v.spread(
                        builder.load(v.entry(v.type.element, values, v.word(row), height, loop.index))
                    )
                    for part in parts:
                        builder.store(v.fused(x, lines[part], builder.load(sums[row, part])), sums[row, part])
            for row, part in places:
                v.store(builder.load(sums[row, part]), out, v.word(part), row, m)

    return _of_six_words(generate)


def _dots_of(height: int) -> Any:
    """The inner products of `height` rows with some columns of all the panels. Any height sums alike."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        v, (out, m, values, panels, picks, count) = _Lanes(builder), args
        sums = {(row, pick): v.zero() for row in range(height) for pick in range(_PICKS)}
        columns = [builder.load(v.entry(v.word, picks, v.word(pick))) for pick in range(_PICKS)]
        with cgutils.for_range(builder, count) as loop:
            starts = [builder.add(builder.mul(loop.index, m), column) for column in columns]
            for part in range(0, PANEL, _LANES):
                lines = [v.load(panels, v.word(part), PANEL, start) for start in starts]
                for row in range(height):
                    x = v.load(values, v.word(PANEL * row + part), PANEL * height, loop.index)
                    for pick, line in enumerate(lines):
                        builder.store(v.fused(x, line, builder.load(sums[row, pick])), sums[row, pick])
        for place, lanes in enumerate(sums.values()):
            builder.store(v.total(builder.load(lanes)), v.entry(v.type.element, out, v.word(place)))

    return _of_six_words(generate)


_tile8, _tile4, _tile3, _tile2, _tile1 = map(_tile_of, (8, 4, 3, 2, 1))
_dots8, _dots4, _dots3, _dots2, _dots1 = map(_dots_of, (8, 4, 3, 2, 1))


@_exact
def _height(left: int) -> int:
    """Of the next tile. Eight rows need the 32 registers of AVX-512, and a lone row is slowest."""
    return min(_LANES, 8 if left >= 8 else 3 if left in (5, 6) else min(left, 4))


@_exact
def _dense(out: int, m: int, source: int, n: int, rows: int, stride: int, data: Any) -> None:
    """The matrix is stored in panels. A group of rows skips the columns in which all of them are zero."""
    spare, row, group = _at(data[1], 8 * PANEL), 0, 0
    packed = data[1] + 8 * spare.size  # for each group, its entries in those columns, side by side
    lists = packed + 8 * n * rows  # for each group, its columns and then how many they are
    while row < rows:
        columns, height = carray(_pointer(lists + 8 * (n + 1) * group), n + 1, np.int64), _height(rows - row)
        sizes, count = _at(packed + 8 * n * row, n), 0  # in the space that the entries will take
        for r in range(row, row + height, 4):
            first, last = source + stride * r, source + stride * (row + height - 1)
            w, x = _at(first, n), _at(min(first + stride, last), n)
            y, z = _at(min(first + 2 * stride, last), n), _at(min(first + 3 * stride, last), n)
            for j in range(n):
                sizes[j] = abs(w[j]) + abs(x[j]) + abs(y[j]) + abs(z[j]) + (sizes[j] if r > row else 0.0)
        for j in range(n):
            columns[np.uint64(count)] = j
            count += sizes[j] != 0
        values = _at(packed + 8 * n * row, n * height)
        for r in range(height):
            x = _at(source + stride * (row + r), n)
            for t in range(count):
                values[np.uint64(height * t + r)] = x[np.uint64(columns[t])]
        columns[n], row, group = count, row + height, group + 1
    for first in range(0, m, PANEL):
        row, group, whole = 0, 0, first + PANEL <= m
        while row < rows:
            height, listed = _height(rows - row), lists + 8 * (n + 1) * group
            to, apart = (out + stride * row + 8 * first, stride // 8) if whole else (data[1], PANEL)
            count = carray(_pointer(listed), n + 1, np.int64)[n]
            args = (to, apart, packed + 8 * n * row, data[0] + 8 * n * first, listed, count)
            if height == 8:
                _tile8(*args)
            elif height == 4:
                _tile4(*args)
            elif height == 3:
                _tile3(*args)
            elif height == 2:
                _tile2(*args)
            else:
                _tile1(*args)
            for r in range(0 if whole else height):
                o = _at(out + stride * (row + r), m)
                for i in range(m - first):
                    o[first + i] = spare[PANEL * r + i]
            row, group = row + height, group + 1


@_exact
def _picked(out: int, m: int, source: int, n: int, wanted: int, rows: int, stride: int, data: Any) -> None:
    """A group of rows reads only the columns that one of them wants."""
    panels, sums, packed = -(-n // PANEL), _at(data[1], 8 * PANEL), data[1] + 64 * PANEL
    listed, row = packed + 64 * PANEL * panels, 0
    picks = carray(_pointer(listed), m + _PICKS, np.int64)
    while row < rows:
        height, count = _height(rows - row), 0
        picks[:] = 0
        for r in range(height):
            x, asked = _at(source + stride * (row + r), n), _at(wanted + stride * (row + r), m)
            for panel in range(panels):
                values = _at(packed + 8 * PANEL * (height * panel + r), PANEL)
                for i in range(PANEL):
                    values[i] = x[np.uint64(PANEL * panel + i)] if PANEL * panel + i < n else 0.0
            for j in range(m):
                picks[j] |= asked[j] != 0
            _at(out + stride * (row + r), m)[:] = 0.0
        for j in range(m):
            picks[np.uint64(count)], count = j, count + picks[j]
        for first in range(0, count, _PICKS):  # the list goes on with columns that exist, and are ignored
            args = (data[1], m, packed, data[0], listed + 8 * first, panels)
            if height == 8:
                _dots8(*args)
            elif height == 4:
                _dots4(*args)
            elif height == 3:
                _dots3(*args)
            elif height == 2:
                _dots2(*args)
            else:
                _dots1(*args)
            for r in range(height):
                o, asked = _at(out + stride * (row + r), m), _at(wanted + stride * (row + r), m)
                for t in range(min(_PICKS, count - first)):
                    at = np.uint64(picks[np.uint64(first + t)])
                    o[at] = sums[np.uint64(_PICKS * r + t)] if asked[at] != 0 else 0.0
        row += height


@_exact
def _sparse(out: Any, x: Any, data: Any) -> None:
    ends = carray(_pointer(data[0]), len(out) + 1, np.uint32)
    columns, values = carray(_pointer(data[1]), ends[-1], np.uint32), _at(data[2], np.int64(ends[-1]))
    j = np.uint64(0)
    for i in range(len(out)):
        total, end = 0.0, np.uint64(ends[i + 1])
        while j < end:
            total += values[j] * x[columns[j]]
            j += np.uint64(1)
        out[i] = total


@_summing
def _own_product(out: Any, entries: Any, x: Any) -> None:
    for i in range(len(x)):
        line, total = entries[i * len(x) :], 0.0
        for j in range(len(x)):
            total += line[j] * x[j]
        out[i] = total


@_summing
def _level(x: Any, target: float) -> float:
    """Michelot's iteration: the level rises as entries below it are left out."""
    level, above = -np.inf, len(x) + 1
    while True:
        total, count = 0.0, 0
        for i in range(len(x)):
            total += 0.0 if x[i] <= level else x[i]
            count += 0 if x[i] <= level else 1
        if count >= above or count == 0:
            return level
        level, above = (total - target) / count, count


@_exact
def _for_one_run(line: Any, frame: int) -> bool:
    """Run an instruction on one frame. Says whether it is a `repeat` that must go back."""
    op, out, x = line[OP], _at(frame + line[OUT], line[SIZE]), _at(frame + line[ARG], line[WIDTH])
    second = frame + line[ARG + 1]
    if op == SPARSE:
        _sparse(out, x, line[DATA:OUT])
    elif op == OWN_PRODUCT:
        _own_product(out, x, _at(second, len(out)))
    elif op == LEVEL:
        out[0] = _level(x, _at(second, 1)[0])
    elif _at(frame + line[ARG + 3], 1)[0] != 0:
        x[0] = _at(frame + line[ARG + 2], 1)[0]
        _at(second, 1)[0] += 1
        return True
    return False


def _cached(function: Any) -> Any:
    try:
        return njit(function, cache=True, error_model="numpy")
    except RuntimeError:  # Numba can write neither beside this file nor in the user's home
        logging.getLogger("splitbench").warning(
            "the compiled loop cannot be cached, so each process compiles it; "
            "set NUMBA_CACHE_DIR to a folder that can be written"
        )
        return njit(function, error_model="numpy")


@_cached
def run(
    code: Any,
    watched: Any,
    base: int,
    stride: int,
    owner: Any,
    log: Any,
    turn: int,
    pc: int,
    k: int,
    end: int,
) -> tuple[int, int, int]:
    """Run iterations k to end − 1, from instruction `pc`, on as many frames as `owner` has entries.

    After each, the `watched` scalars go to log[owner, k], and `turn` passes to the other version of the code.
    It returns (pc, k, turn) early: with pc ≥ 0 at an instruction that Python must run, or when the first
    watched value is not zero.
    """
    rows, stop, count = len(owner), False, code.shape[1]
    first = np.int64(code.ctypes.data)
    while k < end and not stop:
        while pc < count:
            line = carray(_pointer(first + 8 * WORDS * (count * turn + pc)), WORDS, np.int64)
            out, source, data = base + line[OUT], base + line[ARG], line[DATA:OUT]
            if line[OP] == LOOP:
                for row in range(rows):
                    _call(line[DATA], base + stride * row, line[DATA + 1])
            elif line[OP] == DENSE:
                _dense(out, line[SIZE], source, line[WIDTH], rows, stride, data)
            elif line[OP] == PICKED:
                _picked(out, line[SIZE], source, line[WIDTH], base + line[ARG + 1], rows, stride, data)
            elif line[OP] == OPAQUE:
                return pc, k, turn
            else:
                for row in range(rows):
                    if _for_one_run(line, base + stride * row):
                        pc = line[DATA]
            pc += 1
        for row in range(rows if watched.shape[1] else 0):
            frame = _at(base + stride * row, stride // 8)
            for j in range(watched.shape[1]):
                log[np.uint64(owner[row]), np.uint64(k), j] = frame[np.uint64(watched[turn, j])]
            stop |= frame[watched[turn, 0]] != 0
        pc, k, turn = 0, k + 1, 1 - turn
    return -1, k, turn

"""The code that is the same for every graph: an interpreter of instructions, and the calls between passes.

`run`, at the end of this file, is the interpreter. An instruction is either a generated loop, or one of the
calls that `operations` defines. Most of this file is the two dense products, which work as a BLAS does. The
matrix is packed in panels of PANEL rows. The runs of a batch are taken in groups, and a micro-kernel
multiplies one group by one panel while all its sums stay in SIMD registers. Unlike a BLAS, they skip the
entries that are zero or unwanted in every run of a group, and they add up each run's sums in the same order
whatever the size of the batch.

Numba compiles all this once. Its disk cache notices edits only to the file of the cached function, so
everything that `run` calls must stay in this file.

Memory is passed by its address in bytes, which spares the reference counting. `machine.Machine` owns it. Each
run is a row, and the same vector of the next row lies `stride` bytes further on. An index is cast to
`np.uint64` where Numba would otherwise test it for being negative.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import carray, njit, types
from numba.core import cgutils
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic

from splitbench.compiler.caching import compiled

OPS = ("loop", "dense", "picked", "sparse", "gather", "own_product", "level", "repeat", "opaque")
LOOP, DENSE, PICKED, SPARSE, GATHER, OWN_PRODUCT, LEVEL, REPEAT, OPAQUE = range(len(OPS))

# An instruction is a row of integers. These are the positions of its words.
OP = 0
OUT_SIZE = 1  # the size of its result
ARG_SIZE = 2  # the size of its first argument
DATA = 3  # three words: the addresses of a loop and its parameters, or of a matrix's arrays, or a jump target
OUT = 6  # the offset of its result in a frame, in bytes
ARG = 7  # four words: the offsets of its arguments
WORDS = 11

FINISHED = -1  # what `run` returns in place of an instruction's index, unless it pauses at one

WORD = 8  # the bytes of a double, and of an integer
_LANES = 8 if "+avx512f" in get_host_cpu_features() else 4

# A micro-kernel keeps three registers of sums for each run of its group. With eight runs that takes 24 of
# the 32 registers of AVX-512, and with four it takes 12 of the 16 of AVX2. The rest hold the operands.
_SUMS_PER_RUN = 3
MAX_GROUP = 8
PANEL = 24  # the rows that three registers of eight lanes hold

# These leave out every flag that assumes finite numbers, since a diverging run must show its ∞ and NaN.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_in_order = njit(fastmath={"contract"}, **_OPTIONS)
_inlined = njit(fastmath={"contract"}, forceinline=True, **_OPTIONS)  # a call would slow a tiny product
_reordering_sums = njit(fastmath={"contract", "reassoc"}, **_OPTIONS)


# Addresses


def _pointer_definition(typing_context: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.inttoptr(args[0], context.get_value_type(types.voidptr))

    return types.voidptr(address), generate


def _call_definition(typing_context: Any, function: Any, frame: Any, parameters: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        pointer_type = ir.IntType(8).as_pointer()
        function_type = ir.FunctionType(ir.VoidType(), [pointer_type, pointer_type])
        pointers = [builder.inttoptr(arg, pointer_type) for arg in args[1:]]
        builder.call(builder.inttoptr(args[0], function_type.as_pointer()), pointers)

    return types.void(function, frame, parameters), generate


_pointer: Any = intrinsic(_pointer_definition)  # _pointer(address) turns an integer into a pointer
_call: Any = intrinsic(_call_definition)  # _call(function, frame, parameters) runs a generated loop


@_in_order
def _doubles(address: int, count: int) -> Any:
    """View the memory at this address as an array of doubles."""
    return carray(_pointer(address), count, np.float64)


@_in_order
def _integers(address: int, count: int) -> Any:
    """View the memory at this address as an array of integers."""
    return carray(_pointer(address), count, np.int64)


# The micro-kernels. Numba vectorises them badly, so they are written as LLVM instructions.

_DOUBLE = ir.DoubleType()
_INTEGER = ir.IntType(64)
_VECTOR = ir.VectorType(_DOUBLE, _LANES)


class _Simd:
    """Writes LLVM instructions on SIMD vectors. An index is a Python integer, or an LLVM one."""

    def __init__(self, builder: Any) -> None:
        self.builder = builder

    def index(self, row: Any, row_length: Any, column: Any) -> Any:
        """Return row · row_length + column."""
        start = self.builder.mul(_as_llvm(row), _as_llvm(row_length))
        return self.builder.add(_as_llvm(column), start)

    def load(self, kind: Any, address: Any, index: Any) -> Any:
        """Load a value of this type, which begins at address[index]."""
        return self.builder.load(self._pointer(kind, address, index), align=WORD)

    def store(self, value: Any, address: Any, index: Any) -> None:
        self.builder.store(value, self._pointer(value.type, address, index), align=WORD)

    def broadcast(self, number: Any) -> Any:
        """Return a vector with this number in every lane."""
        in_first_lane = self.builder.insert_element(_VECTOR(None), number, _INTEGER(0))
        return self._permute(in_first_lane, [0] * _LANES)

    def accumulator(self) -> Any:
        """Return a vector variable that starts at zero. LLVM will keep it in a register."""
        return cgutils.alloca_once_value(self.builder, _VECTOR([0.0] * _LANES))

    def add_product(self, accumulator: Any, a: Any, b: Any) -> None:
        """Add ab to an accumulator, with one rounding if the processor can."""
        builder = self.builder
        function_type = ir.FunctionType(_VECTOR, [_VECTOR] * 3)
        fused = cgutils.get_or_insert_function(builder.module, function_type, f"llvm.fmuladd.v{_LANES}f64")
        builder.store(builder.call(fused, [a, b, builder.load(accumulator)]), accumulator)

    def sum_lanes(self, vector: Any) -> Any:
        """Add up the lanes of a vector, by adding its upper half to its lower half until one is left."""
        half = _LANES // 2
        while half:
            vector = self.builder.fadd(vector, self._permute(vector, [lane ^ half for lane in range(_LANES)]))
            half //= 2
        return self.builder.extract_element(vector, _INTEGER(0))

    def _permute(self, vector: Any, order: list[int]) -> Any:
        return self.builder.shuffle_vector(vector, vector, ir.VectorType(ir.IntType(32), _LANES)(order))

    def _pointer(self, kind: Any, address: Any, index: Any) -> Any:
        array = self.builder.inttoptr(address, _INTEGER.as_pointer())
        return self.builder.bitcast(self.builder.gep(array, [_as_llvm(index)]), kind.as_pointer())


def _as_llvm(index: Any) -> Any:
    return _INTEGER(index) if isinstance(index, int) else index


def _micro_kernel(generate: Any) -> Any:
    """Make a function of six integers that Numba code can call, from the generator of its instructions."""

    def definition(typing_context: Any, a: Any, b: Any, c: Any, d: Any, e: Any, f: Any) -> Any:
        return types.void(*[types.int64] * 6), generate

    return intrinsic(definition)


def _tile_kernel(runs: int) -> Any:
    """Make the micro-kernel of `_dense` for a group of this many runs. It computes, for i < PANEL,

        out[run, i] = Σ values[t, run] · panel[columns[t], i] over t < count.

    Each sum goes through the columns in their order, so it is the same in a group of any size.
    """
    # A small group has enough registers for a whole panel at once.
    strip_width = PANEL if runs <= 2 else _SUMS_PER_RUN * _LANES

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        out, out_row_length, values, panel, columns, count = args
        simd = _Simd(builder)
        for first in range(0, PANEL, strip_width):
            strip = range(first, first + strip_width, _LANES)
            sums = {(run, i): simd.accumulator() for run in range(runs) for i in strip}
            with cgutils.for_range(builder, count) as loop:
                column = simd.load(_INTEGER, columns, loop.index)
                entries = {i: simd.load(_VECTOR, panel, simd.index(column, PANEL, i)) for i in strip}
                for run in range(runs):
                    x = simd.broadcast(simd.load(_DOUBLE, values, simd.index(loop.index, runs, run)))
                    for i in strip:
                        simd.add_product(sums[run, i], x, entries[i])
            for (run, i), accumulator in sums.items():
                simd.store(builder.load(accumulator), out, simd.index(run, out_row_length, i))

    return _micro_kernel(generate)


def _dots_kernel(runs: int) -> Any:
    """Make the micro-kernel of `_picked` for a group of this many runs. It computes, for t < _SUMS_PER_RUN,

        out[run, t] = Σ values[p, run, i] · panels[p, columns[t], i] over p < panel_count and i < PANEL.

    The order of each sum is the same in a group of any size.
    """
    picks = range(_SUMS_PER_RUN)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        out, panel_width, values, panels, columns, panel_count = args
        simd = _Simd(builder)
        sums = {(run, t): simd.accumulator() for run in range(runs) for t in picks}
        picked = [simd.load(_INTEGER, columns, t) for t in picks]
        with cgutils.for_range(builder, panel_count) as loop:
            starts = [simd.index(loop.index, panel_width, column) for column in picked]
            for i in range(0, PANEL, _LANES):
                entries = [simd.load(_VECTOR, panels, simd.index(start, PANEL, i)) for start in starts]
                for run in range(runs):
                    x = simd.load(_VECTOR, values, simd.index(loop.index, PANEL * runs, PANEL * run + i))
                    for t in picks:
                        simd.add_product(sums[run, t], x, entries[t])
        for (run, t), accumulator in sums.items():
            simd.store(simd.sum_lanes(builder.load(accumulator)), out, _SUMS_PER_RUN * run + t)

    return _micro_kernel(generate)


_tile8, _tile4, _tile3, _tile2, _tile1 = map(_tile_kernel, (8, 4, 3, 2, 1))
_dots8, _dots4, _dots3, _dots2, _dots1 = map(_dots_kernel, (8, 4, 3, 2, 1))


@_in_order
def _group_size(remaining: int) -> int:
    """Return how many of the remaining runs form the next group. Only AVX-512 has the registers for eight."""
    if remaining >= MAX_GROUP:
        return min(_LANES, MAX_GROUP)
    if remaining in (5, 6):
        return 3  # a group of one is the slowest, and 3 + 2 or 3 + 3 leaves none
    return min(remaining, 4)


# The dense product


@_in_order
def _dense(out: int, m: int, source: int, n: int, rows: int, stride: int, data: Any) -> None:
    """Multiply the vector at `source` in each row by an m × n matrix, and write the product to `out`.

    `data` has the addresses of the panels and of the scratch space. That space holds a spare tile, then the
    packed values of each group, and then the list of columns of each group.
    """
    panels = data[0]
    spare_tile = data[1]
    all_values = spare_tile + WORD * MAX_GROUP * PANEL
    all_columns = all_values + WORD * n * rows

    row = 0
    columns = all_columns
    while row < rows:
        runs = _group_size(rows - row)
        _pack_nonzeros(all_values + WORD * n * row, columns, source + stride * row, n, runs, stride)
        row += runs
        columns += WORD * (n + 1)

    # The panels are the outer loop, so that each is fetched from memory once for all the groups.
    for first in range(0, m, PANEL):
        panel = panels + WORD * n * first
        is_whole = first + PANEL <= m
        row = 0
        columns = all_columns
        while row < rows:
            runs = _group_size(rows - row)
            destination = out + stride * row + WORD * first
            # The last panel may be padded. Its product must not be written past the end of `out`.
            tile = destination if is_whole else spare_tile
            row_length = stride // WORD if is_whole else PANEL
            count = _integers(columns, n + 1)[n]
            args = (tile, row_length, all_values + WORD * n * row, panel, columns, count)
            if runs == 8:
                _tile8(*args)
            elif runs == 4:
                _tile4(*args)
            elif runs == 3:
                _tile3(*args)
            elif runs == 2:
                _tile2(*args)
            else:
                _tile1(*args)
            if not is_whole:
                _copy_tile(destination, spare_tile, m - first, runs, stride)
            row += runs
            columns += WORD * (n + 1)


@_inlined
def _pack_nonzeros(values_at: int, columns_at: int, source: int, n: int, runs: int, stride: int) -> None:
    """List the columns in which some run of a group is not zero, and pack the runs' entries in those columns.

    The list has n + 1 places, and the last says how many are used. The entries are packed as values[t, run].
    """
    # Add up the magnitudes in each column, four runs at a time. If fewer are left, the last one is repeated.
    # The sums borrow the space of the values.
    magnitudes = _doubles(values_at, n)
    last = source + stride * (runs - 1)
    for run in range(0, runs, 4):
        first = source + stride * run
        w = _doubles(first, n)
        x = _doubles(min(first + stride, last), n)
        y = _doubles(min(first + 2 * stride, last), n)
        z = _doubles(min(first + 3 * stride, last), n)
        for j in range(n):
            so_far = magnitudes[j] if run > 0 else 0.0
            magnitudes[j] = abs(w[j]) + abs(x[j]) + abs(y[j]) + abs(z[j]) + so_far

    # Every column is written, and the next overwrites it unless it counts. A branch would be unpredictable.
    columns = _integers(columns_at, n + 1)
    count = 0
    for j in range(n):
        columns[np.uint64(count)] = j
        count += int(magnitudes[j] != 0)
    columns[n] = count

    values = _doubles(values_at, n * runs)
    for run in range(runs):
        x = _doubles(source + stride * run, n)
        for t in range(count):
            values[np.uint64(runs * t + run)] = x[np.uint64(columns[t])]


@_inlined
def _copy_tile(destination: int, tile_at: int, count: int, runs: int, stride: int) -> None:
    """Copy the first `count` entries of each row of a tile to that run's frame."""
    for run in range(runs):
        out = _doubles(destination + stride * run, count)
        tile_row = _doubles(tile_at + WORD * PANEL * run, count)
        for i in range(count):
            out[i] = tile_row[i]


# The picked entries of a transposed product


@_in_order
def _picked(out: int, m: int, source: int, n: int, wanted: int, rows: int, stride: int, data: Any) -> None:
    """Multiply each row's vector by the transpose of an n × m matrix, but only where `wanted` is not zero.

    The other entries of `out` are zero. `data` is as in `_dense`. The scratch space holds the sums of one
    micro-kernel, then the packed values of one group, and then the columns that the group wants.
    """
    panels = data[0]
    panel_count = (n + PANEL - 1) // PANEL
    sums_at = data[1]
    values_at = sums_at + WORD * MAX_GROUP * PANEL
    columns_at = values_at + WORD * MAX_GROUP * PANEL * panel_count
    sums = _doubles(sums_at, MAX_GROUP * _SUMS_PER_RUN)
    columns = _integers(columns_at, m + _SUMS_PER_RUN)

    row = 0
    while row < rows:
        runs = _group_size(rows - row)
        _pack_by_panel(values_at, panel_count, source + stride * row, n, runs, stride)
        count = _list_wanted(columns_at, wanted + stride * row, m, runs, stride)
        for run in range(runs):
            _doubles(out + stride * (row + run), m)[:] = 0.0
        for first in range(0, count, _SUMS_PER_RUN):
            args = (sums_at, m, values_at, panels, columns_at + WORD * first, panel_count)
            if runs == 8:
                _dots8(*args)
            elif runs == 4:
                _dots4(*args)
            elif runs == 3:
                _dots3(*args)
            elif runs == 2:
                _dots2(*args)
            else:
                _dots1(*args)
            for run in range(runs):
                result = _doubles(out + stride * (row + run), m)
                is_wanted = _doubles(wanted + stride * (row + run), m)
                for t in range(min(_SUMS_PER_RUN, count - first)):
                    j = np.uint64(columns[np.uint64(first + t)])
                    result[j] = sums[np.uint64(_SUMS_PER_RUN * run + t)] if is_wanted[j] != 0 else 0.0
        row += runs


@_in_order
def _pack_by_panel(values_at: int, panel_count: int, source: int, n: int, runs: int, stride: int) -> None:
    """Pack the vectors of a group as values[panel, run, i], padded with zeros as the last panel is."""
    for run in range(runs):
        x = _doubles(source + stride * run, n)
        for panel in range(panel_count):
            values = _doubles(values_at + WORD * PANEL * (runs * panel + run), PANEL)
            for i in range(PANEL):
                entry = PANEL * panel + i
                values[i] = x[np.uint64(entry)] if entry < n else 0.0


@_in_order
def _list_wanted(columns_at: int, wanted: int, m: int, runs: int, stride: int) -> int:
    """List the columns that some run of a group wants, and return how many they are.

    The micro-kernel may read a few places past the end of the list. They hold columns that exist, and their
    sums are ignored.
    """
    columns = _integers(columns_at, m + _SUMS_PER_RUN)
    columns[:] = 0
    # The array first holds a flag of 0 or 1 for each column. The list then overwrites flags that were read.
    for run in range(runs):
        is_wanted = _doubles(wanted + stride * run, m)
        for j in range(m):
            columns[j] |= is_wanted[j] != 0
    count = 0
    for j in range(m):
        flag = columns[j]
        columns[np.uint64(count)] = j
        count += flag
    return count


# The calls that take one run at a time


@_in_order
def _sparse(out: Any, x: Any, data: Any, zero: float) -> None:
    """Multiply x by a sparse matrix. `data` has the addresses of its three arrays in the CSR format.

    Each sum starts at `zero`. SciPy starts at 0, but only −0 leaves the sign of every single term as it is.
    """
    row_starts = carray(_pointer(data[0]), len(out) + 1, np.uint32)
    nonzeros: Any = np.int64(row_starts[-1])
    columns = carray(_pointer(data[1]), nonzeros, np.uint32)
    values = _doubles(data[2], nonzeros)
    j = np.uint64(0)
    for i in range(len(out)):
        total = zero
        end = np.uint64(row_starts[i + 1])
        while j < end:
            total += values[j] * x[columns[j]]
            j += np.uint64(1)
        out[i] = total


@_reordering_sums
def _own_product(out: Any, entries: Any, x: Any) -> None:
    """Multiply x by the square matrix that `entries` lists row after row."""
    for i in range(len(x)):
        matrix_row = entries[i * len(x) :]
        total = 0.0
        for j in range(len(x)):
            total += matrix_row[j] * x[j]
        out[i] = total


@_reordering_sums
def _level(x: Any, target: float) -> float:
    """Return the θ for which the entries of max(x − θ, 0) add up to `target`, by Michelot's algorithm.

    It solves for θ as if all the entries above the last θ stayed above it, until no more drop out.
    """
    level = -np.inf
    last_count = len(x) + 1
    while True:
        total = 0.0
        count = 0
        for i in range(len(x)):
            has_dropped = x[i] <= level  # a NaN never drops out, so it shows in the result
            total += 0.0 if has_dropped else x[i]
            count += 0 if has_dropped else 1
        if count >= last_count or count == 0:
            return level
        level = (total - target) / count
        last_count = count


@_in_order
def _call_for_one_run(instruction: Any, frame: int) -> bool:
    """Run an instruction on one frame. Return whether it is a `repeat` that must jump back."""
    op = instruction[OP]
    out = _doubles(frame + instruction[OUT], instruction[OUT_SIZE])
    first = _doubles(frame + instruction[ARG], instruction[ARG_SIZE])
    second_at = frame + instruction[ARG + 1]
    if op in (SPARSE, GATHER):
        _sparse(out, first, instruction[DATA:OUT], -0.0 if op == GATHER else 0.0)
    elif op == OWN_PRODUCT:
        _own_product(out, first, _doubles(second_at, len(out)))
    elif op == LEVEL:
        out[0] = _level(first, _doubles(second_at, 1)[0])
    else:  # repeat(step, rejections, smaller, rejected)
        rejections = _doubles(second_at, 1)
        smaller = _doubles(frame + instruction[ARG + 2], 1)
        rejected = _doubles(frame + instruction[ARG + 3], 1)
        if rejected[0] != 0:
            first[0] = smaller[0]
            rejections[0] += 1
            return True
    return False


# The interpreter


@compiled
def run(
    code: Any,
    watched: Any,
    base: int,
    stride: int,
    owner: Any,
    log: Any,
    parity: int,
    pc: int,
    k: int,
    end: int,
) -> tuple[int, int, int]:
    """Run iterations k to end − 1, or until the first watched scalar is not zero in some run.

    Args:
        code: the instructions, with shape (parity, instruction, word).
        watched: the offsets of the watched scalars in a frame, in doubles, with shape (parity, scalar).
        base: the address of the first frame.
        stride: the bytes from one frame to the next.
        owner: the run in each row.
        log: receives the watched scalars, with shape (run, iteration, scalar).
        parity: the version of the code and of the offsets for iteration k. It alternates.
        pc: the index of the instruction at which to begin.
        k: the first iteration.
        end: the iteration before which to stop.

    Returns:
        The next pc, k and parity. The pc is FINISHED, or the index of an instruction that Python must run.
    """
    rows = len(owner)
    length = code.shape[1]
    watched_count = watched.shape[1]
    code_at = np.int64(code.ctypes.data)
    stop = False
    while k < end and not stop:
        while pc < length:
            instruction = _integers(code_at + WORD * WORDS * (length * parity + pc), WORDS)
            op = instruction[OP]
            data = instruction[DATA:OUT]
            out = base + instruction[OUT]
            source = base + instruction[ARG]
            if op == LOOP:
                for row in range(rows):
                    _call(instruction[DATA], base + stride * row, instruction[DATA + 1])
            elif op == DENSE:
                _dense(out, instruction[OUT_SIZE], source, instruction[ARG_SIZE], rows, stride, data)
            elif op == PICKED:
                wanted = base + instruction[ARG + 1]
                _picked(out, instruction[OUT_SIZE], source, instruction[ARG_SIZE], wanted, rows, stride, data)
            elif op == OPAQUE:
                return pc, k, parity
            else:
                for row in range(rows):
                    # If one run jumps back, all do. A run whose step was accepted computes the same again.
                    if _call_for_one_run(instruction, base + stride * row):
                        pc = instruction[DATA]
            pc += 1
        if watched_count:
            for row in range(rows):
                frame = _doubles(base + stride * row, stride // WORD)
                for j in range(watched_count):
                    log[np.uint64(owner[row]), np.uint64(k), j] = frame[np.uint64(watched[parity, j])]
                stop |= frame[watched[parity, 0]] != 0
        pc = 0
        k += 1
        parity = 1 - parity
    return FINISHED, k, parity

"""How vectors lie in memory: aligned with cache lines, and some of them deinterleaved.

A total variation couples each even entry of a vector with an odd neighbour, so its code reads and writes
every other entry. That is slow with SIMD instructions. So where it can, the machine stores such a vector
*deinterleaved*: first all its even entries, and then all its odd ones.
"""

from collections.abc import Sequence

import numpy as np

from splitbench.arrays import Array
from splitbench.compiler.graph import Node
from splitbench.compiler.operations import CALLS

DOUBLE_BYTES = 8
CACHE_LINE = 8  # in doubles


def ceil_divide(number: int, divisor: int) -> int:
    return -(-number // divisor)


def round_up(number: int, multiple: int) -> int:
    return ceil_divide(number, multiple) * multiple


def aligned_empty(size: int) -> Array:
    """Return an uninitialised vector that begins at a cache line."""
    return aligned_part(np.empty(size + CACHE_LINE), 0, size)


def aligned_part(memory: Array, earliest: int, size: int) -> Array:
    """Return `size` entries of `memory`, from the first cache line that begins at or after `earliest`."""
    base = memory.ctypes.data // DOUBLE_BYTES
    start = round_up(base + earliest, CACHE_LINE) - base
    return memory[start : start + size]


def even_count(size: int) -> int:
    """Return how many of the indices 0, ..., size − 1 are even."""
    return size - size // 2


def odd_start(size: int) -> int:
    """Return where the odd entries begin in a deinterleaved vector of this size."""
    return round_up(even_count(size), CACHE_LINE)


def paired_sizes(nodes: Sequence[Node]) -> set[int]:
    """Return the sizes of the vectors in which the code assigns to every other entry."""
    return {node.size for node in nodes if node.op == "place" and node.data.step == 2}


def needed_in_order(nodes: Sequence[Node]) -> set[Node]:
    """Return the nodes that cannot be deinterleaved, because something takes their entries in order."""
    in_order: set[Node] = set()
    for node in nodes:
        if node.op in CALLS:
            in_order.update([node, *node.args])
        elif node.op == "join":
            in_order.add(node)
        elif node.op == "place":
            in_order.add(node.args[1])
    return in_order

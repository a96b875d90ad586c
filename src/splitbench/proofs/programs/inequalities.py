"""The form of every program: strict linear matrix inequalities in a vector y, which depend on a number p.

p is the bound or its square. We seek the least p at which the inequalities have a solution.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from splitbench.arrays import Array


class Constraint(NamedTuple):
    """The rows and the blocks which say that one expression is nonnegative. See `Inequalities`."""

    rows: Array
    blocks: list[Array]  # The first is the remainder. Any others are multipliers that are matrices.


class Inequalities(NamedTuple):
    """The system (rows[0] + p rows[1]) y > 0, and Σₖ yₖ (block[0, k] + p block[1, k]) ≻ 0 for each block."""

    rows: Array  # Its shape is (2, rows, unknowns).
    blocks: list[Array]  # Each has the shape (2, unknowns, size, size).


def join(shared: int, constraints: Sequence[Constraint], positive: Sequence[int] = ()) -> Inequalities:
    """Combine constraints whose first `shared` unknowns are the same, and whose other unknowns are their own.

    The unknowns at the places `positive` are also required to be positive.
    """
    own_counts = [constraint.rows.shape[2] - shared for constraint in constraints]
    total = shared + sum(own_counts)
    positivity = np.zeros((2, len(positive), total))
    positivity[0, range(len(positive)), positive] = 1

    all_rows = [positivity]
    blocks = []
    offset = shared
    for constraint, own_count in zip(constraints, own_counts, strict=True):
        places = [*range(shared), *range(offset, offset + own_count)]
        offset += own_count
        rows = np.zeros((2, constraint.rows.shape[1], total))
        rows[:, :, places] = constraint.rows
        all_rows.append(rows)
        for own_block in constraint.blocks:
            block = np.zeros((2, total, *own_block.shape[2:]))
            block[:, places] = own_block
            blocks.append(block)
    return Inequalities(np.concatenate(all_rows, axis=1), blocks)

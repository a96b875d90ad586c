"""Cut a range into cells, on each of which one program proves the lemma.

A box without a proof is halved. What is still without one when the boxes are small, or the budget is spent,
stays open. The limits are empirical. They decide how much stays open, but never what is true.
"""

from __future__ import annotations

import itertools
import math
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from typing import Any

from splitbench.proofs.checker import Box, Number, RejectedError, Statement, bernstein, box_of, number
from splitbench.proofs.lemmas import Lemma
from splitbench.proofs.programs.polynomial import PolynomialProgram
from splitbench.proofs.semidefinite import solve_at

Cell = dict[str, Any]
Point = dict[str, Fraction]

MOST_ATTEMPTS = {1: 600, 2: 2500, 3: 12000}  # By the number of variables.
# A region that cannot be proved is outlined with boxes of this share of the range, by the number of
# variables.
OUTLINE = {1: 1 / 128, 2: 1 / 16, 3: 1 / 4}
SMALLEST = 1e-7  # No side of a box is cut below this share of the range.
FIRST_LOWERING = 16.0
MOST_LOWERINGS = 60

# The method is traced at these shares of the intervals, which no formula is likely to single out.
GENERIC_SHARES = (0.4142, 0.5772, 0.3679)


class HopelessError(Exception):
    """No part of the box has a proof, so it need not be halved."""


class Range:
    """An interval for each variable. A positive one is measured and cut on a logarithmic scale."""

    def __init__(self, intervals: Mapping[str, Sequence[float]]) -> None:
        self.box: Box = {name: (Fraction(low), Fraction(high)) for name, (low, high) in intervals.items()}

    def _at(self, name: str, interval: tuple[Fraction, Fraction], share: float) -> Fraction:
        """Return the point at this share of an interval, rounded to a short fraction."""
        if share in (0, 1):
            return interval[int(share)]
        low, high = map(float, interval)
        value = low * (high / low) ** share if self.box[name][0] > 0 else low + share * (high - low)
        grain = Fraction(2) ** math.floor(math.log2(min(value - low, high - value) / 64))
        return round(value / grain) * grain

    def share(self, name: str, box: Box) -> float:
        """Return the length of one side of a box, as a share of the range."""
        low, high = box[name]
        whole_low, whole_high = self.box[name]
        if whole_low > 0:
            return math.log(high / low) / math.log(whole_high / whole_low)
        return float((high - low) / (whole_high - whole_low))

    def is_outline(self, box: Box) -> bool:
        """Return whether the box is small enough to outline a region."""
        return all(self.share(name, box) < 1.2 * OUTLINE[len(box)] for name in box)

    @property
    def generic_point(self) -> Point:
        pairs = zip(self.box.items(), GENERIC_SHARES, strict=False)
        return {name: self._at(name, interval, share) for (name, interval), share in pairs}

    def centre(self, box: Box) -> Point:
        return {name: self._at(name, interval, 0.5) for name, interval in box.items()}

    def grid(self, shares: Sequence[float]) -> list[Point]:
        axes = [[self._at(name, interval, share) for share in shares] for name, interval in self.box.items()]
        return [dict(zip(self.box, values, strict=True)) for values in itertools.product(*axes)]

    def halves(self, box: Box) -> list[Box]:
        """Cut the box across its longest side. There are no halves if that is too short."""
        name = max(box, key=lambda name: self.share(name, box))
        if self.share(name, box) < SMALLEST:
            return []
        low, high = box[name]
        middle = self._at(name, box[name], 0.5)
        return [box | {name: (low, middle)}, box | {name: (middle, high)}]

    def cover(self, attempt: Callable[[Box], Cell | None], fails_at: Callable[[Point], bool]) -> Lemma:
        """Return the entries `range`, `cells` and `open` of a lemma.

        Once the statement is known to fail somewhere, we only outline where it holds. A box without a proof
        is then given up if it is small, or if the statement `fails_at` its centre and every corner.
        """
        outcomes: dict[tuple[Fraction, ...], bool] = {}

        def fails(point: Point) -> bool:
            key = tuple(point.values())
            if key not in outcomes:
                outcomes[key] = fails_at(point)
            return outcomes[key]

        def is_given_up(box: Box) -> bool:
            if self.is_outline(box):
                return any(outcomes.values()) or fails(self.centre(box)) or not self.halves(box)
            corners = (dict(zip(box, ends, strict=True)) for ends in itertools.product(*box.values()))
            return (
                any(outcomes.values())
                and box != self.box
                and fails(self.centre(box))
                and all(map(fails, corners))
            )

        for point in self.grid([0, 1]):
            fails(point)
        cells = []
        left_open = []
        waiting = deque([self.box])
        for _ in range(MOST_ATTEMPTS[len(self.box)]):
            if not waiting:
                break
            box = waiting.popleft()
            try:
                cell = attempt(box)
            except HopelessError:
                left_open.append(box)
                continue
            if cell:
                cells.append(cell)
            elif is_given_up(box):
                left_open.append(box)
            else:
                waiting.extend(self.halves(box))
        return {
            "range": as_text(self.box),
            "cells": cells,
            "open": [*map(as_text, merged([*left_open, *waiting]))],
        }


def as_text(box: Box) -> dict[str, list[str]]:
    return {name: [str(low), str(high)] for name, (low, high) in box.items()}


def merged(boxes: Sequence[Box]) -> list[Box]:
    """Join the boxes that share a whole side, along each variable in turn."""
    joined = list(boxes)
    for name in boxes[0] if boxes else ():
        ordered = sorted(joined, key=lambda box: ([box[other] for other in box if other != name], box[name]))
        joined = []
        for box in ordered:
            last = joined[-1] if joined else None
            if last and last[name][1] == box[name][0] and last | {name: box[name]} == box:
                last[name] = (last[name][0], box[name][1])
            else:
                joined.append(dict(box))
    return joined


def prove_cell(program: PolynomialProgram, box: Box, levels: Sequence[Number | None]) -> Cell | None:
    """Return a cell that the checker accepts, with a proof for each level. A level None is any number."""
    proofs = []
    for i, level in enumerate(levels):
        others = [*levels[:i], *levels[i + 1 :]]
        solution = solve_at(program.system(box, level, others), 1.0)
        if solution is None:
            return None
        proofs.append(program.proof(solution.y, box, level, others))
    cell = {"box": as_text(box), "proofs": proofs}
    statement: Statement = program.requirements.statement
    statement.lemma["frames"] = program.frames
    try:
        statement.check_cell(cell)
    except RejectedError:
        return None
    return cell


def greatest_level(cell: Cell) -> Fraction:
    """Return an upper bound on the levels of a cell, as the checker would find it."""
    box = box_of(cell["box"])
    forms = (form for proof in cell["proofs"] for form in bernstein({(): number(proof["level"])}, box, {}))
    return max(form.get((), Fraction(0)) for form in forms)


def lower_greatest_level(
    program: PolynomialProgram, whole: Range, cells: list[Cell], accuracy: float
) -> None:
    """Prove the cell with the greatest constant level again at a lower one, for as long as that succeeds.

    The level falls by ever smaller factors, down to 1 + `accuracy`. The cell may be cut up for it.
    """

    def cells_at(level: Fraction, box: Box, cuts: int) -> list[Cell]:
        cell = prove_cell(program, box, [level])
        if cell or not cuts:
            return [cell] if cell else []
        parts: list[Cell] = []
        for half in whole.halves(box):
            found = cells_at(level, half, cuts - 1)
            if not found:
                return []
            parts += found
        return parts

    factor = FIRST_LOWERING
    for _ in range(MOST_LOWERINGS):
        worst = max(cells, key=greatest_level, default=None)
        if worst is None or factor < 1 + accuracy:
            return
        level = Fraction(float(greatest_level(worst) / factor))
        better = cells_at(level, box_of(worst["box"]), cuts=len(whole.box))
        if better:
            cells.remove(worst)
            cells += better
        else:
            factor = math.sqrt(factor)

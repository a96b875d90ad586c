"""The certified rate and the witness of some of a method's runs, and the check of their local rates.

A proof takes longer than most runs do, so only a given number of runs get one.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from splitbench.experiment.tables import Row
from splitbench.measurement.agreement import AGREEMENT, log_ratio
from splitbench.measurement.record import CONSTANTS_ALLOWANCE
from splitbench.model.method import Method
from splitbench.model.splitting import Splitting
from splitbench.registry import blame

VIOLATED = "certified rate violated in the limit"
NONE = "no certified rate: "
UNSOUGHT = f"{NONE}not sought"
SLOWER = (
    "the witness is slower than the factor allows, so the factor fails on some problem with these constants"
)
DOUBLE_ROOT = 1e-7  # rounding moves a repeated eigenvalue by its own square root


class Candidates(NamedTuple):
    """The rows of `runs` at one value of the relaxation and the parameters, in order of step."""

    kind: type[Method]
    rows: list[Row]
    default_step: float
    exceeds: Callable[[Row, float], bool]  # whether a run's local rate is above another, beyond its own error


def certify(splitting: Splitting, sweeps: Sequence[Candidates], most: int) -> list[Row]:
    """Fill in up to `most` rows, and say why the others are empty. Returns those that violate their rate."""
    runs = [(sweep, row) for sweep in sweeps for row in sweep.rows]
    reason = _obstacle(splitting, sweeps[0].kind, most)
    notes = {} if reason else {place: _fill(splitting, *runs[place]) for place in _chosen(runs, most)}
    if len(set(notes.values())) == 1 and all(row["witness"] is None for _, row in runs):
        (reason,) = set(notes.values())  # the method is out of reach, whatever the step
    violating = []
    for place, (_, row) in enumerate(runs):
        note = notes.get(place, reason or f"{UNSOUGHT} at this step, with certify = {most}")
        row["note"] = "; ".join(filter(None, [row["note"], note]))
        if note.startswith(VIOLATED):
            row["verdict"] = "violated"
            violating.append(row)
    return violating


def _obstacle(splitting: Splitting, kind: type[Method], most: int) -> str:
    if not most:
        return f"{UNSOUGHT}, with certify = 0"
    if not (splitting.constants.rho or kind.constants_of(splitting).rho):
        return f"{NONE}rho = 0"
    return "" if kind.compiled else f"{NONE}the method asks to be run only as it is"


def _chosen(runs: Sequence[tuple[Candidates, Row]], most: int) -> list[int]:
    """The places of the featured run, the fastest, each other sweep's default step, and ever finer grids."""
    every, rows = range(len(runs)), [row for _, row in runs]
    if len(runs) <= most:
        return list(every)
    defaults = [place for place, (sweep, row) in enumerate(runs) if row["step"] == sweep.default_step]
    order = sorted(defaults, key=lambda place: not rows[place]["featured"])
    inside = [place for place in every if rows[place]["in_range"]]
    for default in list(order):
        order += _coarse_to_fine([place for place in inside if runs[place][0] is runs[default][0]])
    order = list(dict.fromkeys([*order, *every]))
    # Rounding may change which run is the fastest. It has a turn of its own, so that it displaces no other.
    arrived = [place for place in inside if rows[place]["iterations_to_target"]]
    fastest = sorted(arrived, key=lambda place: rows[place]["iterations_to_target"])[:1]
    return order[:1] if most == 1 else list(dict.fromkeys([*order[: most - 1], *fastest]))


def _coarse_to_fine(places: list[int]) -> list[int]:
    """The ends, the middle, the quarters, and so on, with repeats."""
    shares = (i / 2**level for level in range(len(places).bit_length() + 1) for i in range(2**level + 1))
    return [places[round(share * (len(places) - 1))] for share in shares if places]


def _fill(splitting: Splitting, sweep: Candidates, row: Row) -> str:
    """Returns the row's note."""
    from splitbench.proofs.asymptotic import worst_rate

    try:
        worst = worst_rate(sweep.kind, splitting, row["step"], row["relaxation"])
        row["certified"], row["witness"] = worst.certified, worst.witness
        notes = [worst.note or _checked(splitting, sweep, row), SLOWER if _refutes_factor(row) else ""]
        return "; ".join(filter(None, notes))
    except Exception as error:  # the run itself is sound, and stays
        row["certified"] = None
        return f"{NONE}the search for one failed ({blame(error)})"


def _refutes_factor(row: Row) -> bool:
    """That fails no run: this problem may well keep the factor."""
    return None not in (row["witness"], row["bound"]) and row["witness"] > row["bound"] + DOUBLE_ROOT


def _checked(splitting: Splitting, sweep: Candidates, row: Row) -> str:
    local, measured, allowed = row["local"], row["measured"], row["certified"] + CONSTANTS_ALLOWANCE
    if local is None or local <= allowed:
        return ""
    if not sweep.exceeds(row, allowed):
        return "the local rate is above the certified one, within its own error"
    shown = measured is not None and measured > allowed and abs(log_ratio(measured, local) - 1) <= AGREEMENT
    if not shown and _slowest_of_any_state(splitting, sweep.kind, row) > allowed:
        return "the local rate is above the certified one, which covers only the states that a run reaches"
    return (
        f"{VIOLATED}: the local rate {local:.10g} is above {row['certified']:.10g}, "
        "so the constants or an oracle of the problem are wrong"
    )


def _slowest_of_any_state(splitting: Splitting, kind: type[Method], row: Row) -> float:
    """A proof covers the states that a run can reach from its start, but the Jacobian covers them all."""
    from splitbench.proofs.asymptotic import witness_from_any_state

    return witness_from_any_state(kind, splitting, row["step"], row["relaxation"])

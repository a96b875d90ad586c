"""The rate that the Jacobian at a run's limit predicts, and what it says of the run and of the claims."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from splitbench.arrays import Array
from splitbench.measurement.agreement import AGREEMENT, log_ratio
from splitbench.measurement.asymptotic_claims import Claim, claims
from splitbench.measurement.causes import cause
from splitbench.measurement.fit import Fit
from splitbench.measurement.jacobian import Derivative, Jacobians
from splitbench.measurement.record import Record
from splitbench.measurement.spectrum import Spectrum, spectra
from splitbench.measurement.state_space import StateSpace

UNSTABLE = 1 + 1e-9
_UNKNOWN = "the run's fixed point is not known"


@dataclass(frozen=True)
class Local:
    rate: float | None = None
    identified: int | None = None  # the iteration from which the active set is that of the fixed point
    note: str = ""
    refuted: tuple[Claim, ...] = ()


def local_rates(derivative: Derivative | None, records: Sequence[Record], fits: Sequence[Fit]) -> list[Local]:
    """Of as many runs as the derivative has room for. A run's does not depend on the others.

    Each is taken at the target if that is an isolated fixed point of the whole state, or else at the end.
    """
    if derivative is None:
        return [_not_stationary(record) for record in records]
    limits = [None if record.run.has_hidden_state else _Limit(record) for record in records]
    sought = [limit for limit in limits if limit and not limit.reason]
    _linearise(derivative, [limit for limit in sought if limit.move_to_target()], unique=True)
    left = [limit for limit in sought if not (limit.reason or limit.isolated)]
    _linearise(derivative, [limit for limit in left if limit.move_to_end()], unique=False)
    return [
        limit.local(fit) if limit else _not_stationary(record)
        for limit, record, fit in zip(limits, records, fits, strict=True)
    ]


def _not_stationary(record: Record) -> Local:
    settled = "active_set" in record.last and record.run.status == "converged"
    return Local(None, record.changed if settled else None, "no local rate: the method is not stationary")


class _Limit:
    """The search for where one run is heading. It ends with the spectrum there, or with a reason."""

    derivative: Derivative
    point: Array
    noise: float  # how far the point may lie from the limit
    active_set: float | None

    def __init__(self, record: Record) -> None:
        self.record, self.states = record, StateSpace(record.run)
        self.spectrum: Spectrum | None = None
        self.reason = _UNKNOWN if record.run.error_measure.target_moves else ""

    @property
    def jacobian(self) -> Jacobians:
        return Jacobians(self.derivative, [self.states], self.point[None])

    @property
    def isolated(self) -> bool:
        """A unique solution is an isolated fixed point, unless the state holds more than that solution."""
        return self.spectrum is not None and (self.states.simple or not self.spectrum.neutral)

    def move_to_target(self) -> bool:
        gauge = self.record.run.error_measure
        if gauge.quantity != "error" or not gauge.target:
            return False
        self.point, self.noise = np.concatenate(gauge.target), self.record.noise
        return self.states.heads_for(self.point)

    def move_to_end(self) -> bool:
        record = self.record
        if record.run.status != "converged":
            self.reason = _UNKNOWN
            return False
        self.point, self.noise = np.concatenate(record.run.final), record.noise + record.last["residual"]
        if not self.states.rests(self.point):
            self.reason = "part of the state is still moving at the end of the run"
        return not self.reason

    def accept(self, found: Spectrum | None, unique: bool) -> None:
        if found is None:
            self.reason = "the spectral radius of the Jacobian did not settle"
        elif self.states.blind and not (unique and found.neutral):
            found = found.seen_part(self.jacobian, self.states.sees)
            self.reason = "" if found else "the slowest mode lies in a part of the state that is not measured"
        self.spectrum = found

    def local(self, fit: Fit) -> Local:
        record, found = self.record, self.spectrum
        if self.reason or found is None:
            return Local(note=f"no local rate: {self.reason}")
        tracked = "active_set" in record.last
        settled = not tracked or self.active_set in (None, record.last["active_set"])
        refuted = tuple(self._refuted(found))
        notes = ["the fixed point is unstable at this step"] if found.radius > UNSTABLE else []
        if fit.rate is not None and not abs(log_ratio(fit.rate, found.radius) - 1) <= AGREEMENT:
            notes.append(f"measured differs from local: {cause(self.jacobian, found, record, fit, settled)}")
        return Local(found.radius, record.changed if tracked and settled else None, "; ".join(notes), refuted)

    def _refuted(self, found: Spectrum) -> Iterator[Claim]:
        """The claims that a mode, of those that they speak of, is too slow for."""
        for claim in claims(self.record):
            if found.radius + found.error <= claim.rate:
                continue
            jacobian, states = self.jacobian, self.states
            if (found := found.completed(jacobian)).radius <= claim.rate:
                continue
            seen = found.seen_part(jacobian, states.sees)
            if seen and claim.on_estimate:
                seen = seen.seen_part(jacobian, partial(states.moves_estimate, self.point))
            if seen and seen.radius > claim.rate and seen.radius - seen.accuracy(jacobian) > claim.rate:
                yield claim


def _linearise(derivative: Derivative, limits: Sequence[_Limit], *, unique: bool) -> None:
    """Give each its spectrum, or the reason why it has none."""
    if not limits:
        return
    jacobians = Jacobians(derivative, [one.states for one in limits], np.array([one.point for one in limits]))
    kinked = derivative.at_kink(jacobians, np.array([one.noise for one in limits]))
    active_sets, linear = derivative.active_sets(jacobians), jacobians.predicts_step()
    for row, limit in enumerate(limits):
        limit.derivative, limit.active_set = derivative, active_sets[row]
        if kinked[row]:
            limit.reason = "no strict complementarity, so the iteration has a kink at its limit"
        elif not linear[row]:
            limit.reason = "the iteration is not differentiable at its limit"
    if rows := [row for row, limit in enumerate(limits) if not limit.reason]:
        for row, found in zip(rows, spectra(jacobians.only(rows), unique=unique), strict=True):
            limits[row].accept(found, unique)

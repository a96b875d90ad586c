"""The local rate of a run: the spectral radius of the Jacobian of one iteration, at the run's limit.

We first linearise at the fixed point that the reference gives. If there is none, or it is not isolated, the
run may end elsewhere. We then linearise at the last state of a converged run, and leave out the eigenvalue 1,
which moves along the set of fixed points. There is no local rate where the iteration is not differentiable.

The local rate is then compared with the measured one, and with every rate that the method claims. Runs are
linearised in batches for speed, but the result of one never depends on the others.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from splitbench.arrays import Array
from splitbench.measurement.agreement import agree
from splitbench.measurement.asymptotic_claims import Claim, asymptotic_claims
from splitbench.measurement.causes import Disagreement, causes_of
from splitbench.measurement.fit import Fit
from splitbench.measurement.jacobian import Derivative, Jacobians
from splitbench.measurement.reasons import Reason
from splitbench.measurement.record import Record
from splitbench.measurement.spectrum import Spectrum, spectra
from splitbench.measurement.state_space import StateSpace

# A fixed point is unstable above this radius. The margin keeps a radius of 1 from counting by its rounding.
UNSTABLE = 1 + 1e-9


class LocalRate(NamedTuple):
    """What the Jacobian at the limit says of one run."""

    rate: float | None = None
    identified: int | None = None  # the iteration from which the active set is that of the fixed point
    reasons: tuple[Reason, ...] = ()  # why there is no rate, or what is odd about it
    refuted: tuple[Claim, ...] = ()


def local_rates(
    derivative: Derivative | None, records: Sequence[Record], fits: Sequence[Fit]
) -> list[LocalRate]:
    """Return the local rate of each run. There may be at most `derivative.capacity` runs."""
    if derivative is None:
        return [_not_stationary(record) for record in records]

    limits = {}
    for index, record in enumerate(records):
        if not record.run.has_hidden_state:
            limits[index] = _Limit(record, derivative)
    _find_spectra(derivative, list(limits.values()))

    rates = []
    for index, record in enumerate(records):
        if index in limits:
            rates.append(limits[index].local_rate())
        else:
            rates.append(_not_stationary(record))

    disagreements = {index: limit.disagreement(fits[index]) for index, limit in limits.items()}
    to_explain = {index: disagreement for index, disagreement in disagreements.items() if disagreement}
    if to_explain:
        causes = causes_of(
            list(to_explain.values()), _jacobians_at(derivative, [limits[index] for index in to_explain])
        )
        for index, cause in zip(to_explain, causes, strict=True):
            rates[index] = rates[index]._replace(reasons=(*rates[index].reasons, cause))
    return rates


def _jacobians_at(derivative: Derivative, limits: Sequence["_Limit"]) -> Jacobians:
    return Jacobians(
        derivative, [limit.space for limit in limits], np.array([limit.point for limit in limits])
    )


def _not_stationary(record: Record) -> LocalRate:
    identified = None
    if "active_set" in record.last and record.run.status == "converged":
        identified = record.active_set_changed
    return LocalRate(identified=identified, reasons=(Reason.NOT_STATIONARY,))


class _Limit:
    """The search for the limit of one run. It ends with the spectrum there, or with a `failure`."""

    point: Array  # the flat state that is taken for the limit
    noise: float  # how far the point may lie from the true limit
    active_set: float | None  # the signature of the active set at the point, if the derivative knows it

    def __init__(self, record: Record, derivative: Derivative) -> None:
        self.record = record
        self.derivative = derivative
        self.space = StateSpace(record.run)
        self.spectrum: Spectrum | None = None
        self.failure: Reason | None = None
        if record.run.error_measure.target_moves:
            self.failure = Reason.FIXED_POINT_UNKNOWN

    @property
    def is_isolated(self) -> bool:
        """A unique solution is an isolated fixed point, unless the state holds more than that solution."""
        if self.spectrum is None:
            return False
        return self.space.is_plain_vector or not self.spectrum.has_eigenvalue_one

    def try_reference(self) -> bool:
        """Take the reference's fixed point for the limit. Return whether the run heads there."""
        measure = self.record.run.error_measure
        if measure.quantity != "error" or not measure.target:
            return False
        self.point = np.concatenate(measure.target)
        self.noise = self.record.noise
        return self.space.heads_for(self.point)

    def try_last_state(self) -> bool:
        """Take the run's last state for the limit. Return whether the whole state rests there."""
        record = self.record
        if record.run.status != "converged":
            self.failure = Reason.FIXED_POINT_UNKNOWN
            return False
        self.point = np.concatenate(record.run.final)
        self.noise = record.noise + record.last["residual"]
        if not self.space.unseen_part_rests(self.point):
            self.failure = Reason.STATE_STILL_MOVING
            return False
        return True

    def set_spectrum(self, spectrum: Spectrum | None, unique: bool) -> None:
        """Keep the spectrum at the point, without the slow modes that `distance` does not see."""
        self.spectrum = spectrum
        if spectrum is None:
            self.failure = Reason.RADIUS_NOT_FOUND
            return
        will_try_last_state = unique and spectrum.has_eigenvalue_one
        if self.space.has_unseen_part and not will_try_last_state:
            self.spectrum = spectrum.seen_part(self._jacobian(), self.space.sees)
            if self.spectrum is None:
                self.failure = Reason.SLOWEST_MODE_UNMEASURED

    def local_rate(self) -> LocalRate:
        """Return the spectral radius, with the claims that it refutes."""
        if self.failure:
            return LocalRate(reasons=(self.failure,))
        spectrum = self.spectrum
        assert spectrum is not None
        identified = None
        if "active_set" in self.record.last and self._ends_on_active_set:
            identified = self.record.active_set_changed
        reasons = (Reason.UNSTABLE_FIXED_POINT,) if spectrum.radius > UNSTABLE else ()
        return LocalRate(spectrum.radius, identified, reasons, tuple(self._refuted_claims(spectrum)))

    def disagreement(self, fit: Fit) -> Disagreement | None:
        """Return what is to be explained, if the run has both rates and they differ."""
        if self.failure or self.spectrum is None or fit.rate is None or agree(fit.rate, self.spectrum.radius):
            return None
        return Disagreement(self.record, fit, self.spectrum.radius, self._ends_on_active_set)

    @property
    def _ends_on_active_set(self) -> bool:
        last = self.record.last
        return "active_set" not in last or self.active_set in (None, last["active_set"])

    def _refuted_claims(self, spectrum: Spectrum) -> Iterator[Claim]:
        """Yield each claim for which a mode that it speaks of is too slow, beyond the error of its radius.

        The tests come in order of cost, and the first settles nearly every claim.
        """
        for claim in asymptotic_claims(self.record):
            if spectrum.radius + spectrum.error <= claim.rate:
                continue
            jacobian = self._jacobian()
            spectrum = spectrum.with_all_eigenvalues(jacobian)
            if spectrum.radius <= claim.rate:
                continue
            seen = spectrum.seen_part(jacobian, self.space.sees)
            if seen and claim.on_estimate:
                seen = seen.seen_part(jacobian, partial(self.space.moves_estimate, self.point))
            if seen and seen.radius > claim.rate and seen.radius - seen.accuracy(jacobian) > claim.rate:
                yield claim

    def _jacobian(self) -> Jacobians:
        return _jacobians_at(self.derivative, [self])


def _find_spectra(derivative: Derivative, limits: Sequence[_Limit]) -> None:
    """Give each limit its spectrum or its failure: at the reference if that will do, or else at the end."""
    at_reference = []
    for limit in limits:
        if not limit.failure and limit.try_reference():
            at_reference.append(limit)
    _linearise(derivative, at_reference, unique=True)

    at_last_state = []
    for limit in limits:
        if not limit.failure and not limit.is_isolated and limit.try_last_state():
            at_last_state.append(limit)
    _linearise(derivative, at_last_state, unique=False)


def _linearise(derivative: Derivative, limits: Sequence[_Limit], *, unique: bool) -> None:
    """Find the spectrum at each point where the iteration is differentiable."""
    if not limits:
        return
    jacobians = _jacobians_at(derivative, limits)
    at_kink = derivative.at_kink(jacobians, np.array([limit.noise for limit in limits]))
    active_sets = derivative.active_sets(jacobians)
    predicts_step = jacobians.predicts_step()

    differentiable = []
    for row, limit in enumerate(limits):
        limit.active_set = active_sets[row]
        if at_kink[row]:
            limit.failure = Reason.KINK_AT_LIMIT
        elif not predicts_step[row]:
            limit.failure = Reason.NOT_DIFFERENTIABLE
        else:
            differentiable.append(row)
    if differentiable:
        found = spectra(jacobians.only(differentiable), unique=unique)
        for row, spectrum in zip(differentiable, found, strict=True):
            limits[row].set_spectrum(spectrum, unique)

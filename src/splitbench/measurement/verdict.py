"""Turn the record of a run into its row of the table `runs`: its rates, its verdict and its note."""

from collections.abc import Iterator, Sequence
from typing import Any

from splitbench.engine.driver import Driver
from splitbench.measurement.agreement import agree, speed_difference
from splitbench.measurement.bound_check import BoundCheck
from splitbench.measurement.fit import Fit
from splitbench.measurement.jacobian import Derivative
from splitbench.measurement.local import LocalRate, local_rates
from splitbench.measurement.modes import refined
from splitbench.measurement.reasons import Reason, Remark, note_cells
from splitbench.measurement.record import Record
from splitbench.model.claims import in_range
from splitbench.model.method import Method

# A run attains its bound if their speeds differ by at most this share. It is a convention.
ATTAINED = 0.01

# This ends the name of a check that compares a claim with the local rate.
IN_THE_LIMIT = "_in_the_limit"


def judge(records: Sequence[Record], driver: Driver, derivative: Derivative | None) -> list[dict[str, Any]]:
    """Return the row of each run that the driver has made. There may be at most `derivative.capacity` runs.

    A claim that the local rate refutes is also added to the record, as a failed check.
    """
    fits = refined([_fit(record) for record in records], records, driver)
    rows = []
    for record, fit, local in zip(records, fits, local_rates(derivative, records, fits), strict=True):
        rows.append(_row(record, fit, local))
        _add_failed_checks(record, local)
    return rows


def _fit(record: Record) -> Fit:
    if record.run.status == "diverged":
        return Fit(reason=Reason.DIVERGED)
    if not record.run.kind.converges:
        return Fit(reason=Reason.REACHES_NEIGHBOURHOOD)
    return record.fit()


def _row(record: Record, fit: Fit, local: LocalRate) -> dict[str, Any]:
    run = record.run
    method = run.theory
    violations = list(_violations(record, local))
    remarks = [*violations, *_remarks_on_run(record), *_remarks_on_rates(method, record, fit, local)]
    return {
        "step": run.tau,
        "relaxation": run.gamma,
        "alpha": method.constants.alpha,
        "beta": method.constants.beta,
        "rho": method.constants.rho,
        "setting": method.constants.setting,
        "in_range": in_range(method),
        "status": run.status,
        "iterations": run.iterations,
        "measure": run.error_measure.quantity,
        "bound": record.bound,
        "tight": record.tight,
        "local": local.rate,
        "identified": local.identified,
        "measured": fit.rate,
        "measured_error": fit.error,
        "worst_step": record.worst_step,
        "worst_step_until": record.worst_step_until,
        "verdict": "violated" if violations else _verdict_without_violation(record, fit, local),
        "accuracy": run.accuracy,
        "target": record.approach.quantity,
        "iterations_to_target": record.approach.reached,
        "calls_to_target": record.calls_to[run.accuracy],
        **note_cells(remarks),
        **record.calls,
    }


def _verdict_without_violation(record: Record, fit: Fit, local: LocalRate) -> str:
    if _attains(record.bound, fit, local):
        return "attained"
    if record.checks:
        return "holds"
    return "no_guarantee"


def _attains(bound: float | None, fit: Fit, local: LocalRate) -> bool:
    """Return whether the measured rate is that of the bound, and is the asymptotic one.

    A window may only pass through the bound. So the rate must also agree with the local rate or, if there is
    none, with the end of its own interval.
    """
    if not (bound and fit.rate and speed_difference(fit.rate, bound) <= ATTAINED):
        return False
    if local.rate is None:
        return agree(fit.rate, fit.rate - (fit.error or 0.0))
    return agree(fit.rate, local.rate)


def _violations(record: Record, local: LocalRate) -> Iterator[Remark]:
    for name, check in record.checks.items():
        if check.violated_at:
            yield Remark(Reason.GUARANTEE_VIOLATED, name=name, iteration=check.violated_at)
    for claim in local.refuted:
        yield Remark(Reason.VIOLATED_IN_THE_LIMIT, name=claim.name, local=local.rate, claimed=claim.rate)


def _remarks_on_run(record: Record) -> Iterator[Remark]:
    run = record.run
    if run.why_unconverged:
        yield Remark(Reason.NOT_CONVERGED, why=run.why_unconverged)
    if run.error_measure.target and not run.error_measure.exact:
        yield Remark(Reason.ROUGH_REFERENCE)
    if run.error_measure.target_moves:
        yield Remark(Reason.LEAVES_REFERENCE)


def _remarks_on_rates(method: Method, record: Record, fit: Fit, local: LocalRate) -> Iterator[Remark]:
    if record.bound is None:
        yield Remark(_why_no_factor(method))
    elif record.tight is None:
        yield Remark(Reason.NO_TIGHT_FACTOR_STATED)
    if fit.reason:
        yield Remark(fit.reason)
    for reason in local.reasons:
        yield Remark(reason)
    if record.worst_step is None:
        yield Remark(Reason.NO_WORST_STEP)


def _why_no_factor(method: Method) -> Reason:
    if not in_range(method):
        return Reason.STEP_OUT_OF_RANGE
    if type(method).factor is Method.factor:
        return Reason.NO_FACTOR_STATED
    if method.rho == 0:
        return Reason.NO_FACTOR_AT_RHO_ZERO
    return Reason.NO_FACTOR_FOR_CONSTANTS


def _add_failed_checks(record: Record, local: LocalRate) -> None:
    """Add a check that fails at the last iteration, for each claim that the local rate refutes."""
    last = max(record.run.iterations, 1)
    for claim in local.refuted:
        assert local.rate is not None
        check = BoundCheck(ratio=local.rate / claim.rate, iteration=last, violated_at=last)
        record.checks[claim.name + IN_THE_LIMIT] = check

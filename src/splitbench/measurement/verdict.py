"""A run's row: its four rates, its verdict, and a note on every value that is missing."""

from collections.abc import Sequence
from typing import Any

from splitbench.measurement.agreement import AGREEMENT, log_ratio
from splitbench.measurement.fit import Fit
from splitbench.measurement.jacobian import Derivative
from splitbench.measurement.local import Local, local_rates
from splitbench.measurement.record import Check, Record
from splitbench.model.claims import in_range
from splitbench.model.method import Method

ATTAINED = 0.01  # as a ratio of logarithms
IN_THE_LIMIT = "_in_the_limit"  # ends the name of the check of a claim against the local rate


def judge(records: Sequence[Record], derivative: Derivative | None) -> list[dict[str, Any]]:
    """The rows of as many runs as the derivative has room for."""
    fits = [_fit(record) for record in records]
    return list(map(_row, records, fits, local_rates(derivative, records, fits)))


def _fit(record: Record) -> Fit:
    if record.run.status == "diverged":
        return Fit(reason="the run diverged")
    if not record.run.kind.converges:
        return Fit(reason="the method reaches only a neighbourhood of the solution")
    return record.fit()


def _row(record: Record, fit: Fit, local: Local) -> dict[str, Any]:
    run = record.run
    method = run.method()
    broken = {name: check.violated_at for name, check in record.checks.items() if check.violated_at}
    if broken or local.refuted:
        verdict = "violated"
    elif _attains(record.bound, fit, local):
        verdict = "attained"
    else:
        verdict = "holds" if record.checks else "no_guarantee"
    notes = [f"{name} violated at iteration {iteration}" for name, iteration in broken.items()]
    notes += _refutations(record, local)
    if run.why_unconverged:
        notes.append(f"not converged: {run.why_unconverged}")
    if run.error_measure.target and not run.error_measure.exact:
        notes.append("measured by the residual: the reference is too rough for the error")
    if run.error_measure.target_moves:
        notes.append("the method moves away from the reference: check step() and fixed_point()")
    notes += [_missing_factor(method, record), fit.reason and f"no measured rate: {fit.reason}", local.note]
    if record.worst_step is None:
        notes.append("no worst iteration: none lies above the floor")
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
        "verdict": verdict,
        "note": "; ".join(note for note in notes if note),
        "iterations_to_target": record.approach.reached,
        "calls_to_target": record.calls_to_target,
        **record.calls,
    }


def _attains(bound: float | None, fit: Fit, local: Local) -> bool:
    """A window that passes through the bound is not enough: the rate must be the asymptotic one."""
    if not (bound and fit.rate and abs(log_ratio(fit.rate, bound) - 1) <= ATTAINED):
        return False
    other = fit.rate - (fit.error or 0.0) if local.rate is None else local.rate
    return abs(log_ratio(fit.rate, other) - 1) <= AGREEMENT


def _refutations(record: Record, local: Local) -> list[str]:
    """Adds a failed check, at the last iteration, for each claim that the local rate refutes."""
    notes, last = [], max(record.run.iterations, 1)
    for claim in local.refuted:
        assert local.rate is not None
        record.checks[claim.name + IN_THE_LIMIT] = Check(local.rate / claim.rate, last, last)
        notes.append(
            f"{claim.name} violated in the limit: "
            f"the local rate {local.rate:.10g} is above the claimed {claim.rate:.10g}"
        )
    return notes


def _missing_factor(method: Method, record: Record) -> str:
    if record.bound is not None:
        return "" if record.tight is not None else "no tight factor: the method states none"
    if not in_range(method):
        return "no factor: the step is outside the range"
    if type(method).factor is Method.factor:
        return "no factor: the method has none"
    return "no factor: rho = 0" if method.rho == 0 else "no factor: none holds for these constants"

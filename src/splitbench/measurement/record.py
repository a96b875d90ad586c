"""Check every iteration of a run as it streams past, and keep a thinned trace.

The engine hands over a run in pieces. A piece has a column for each watched quantity, with an entry for each
of some consecutive iterations. A `Record` checks the piece against the method's contraction factor and its
guarantees, counts the oracle calls, and then keeps only a few of its iterations. docs/measurement.md derives
the allowances for rounding.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from splitbench.arrays import Array, Indices
from splitbench.compiler.counting import COUNTS
from splitbench.compiler.loops import compiled_loop
from splitbench.engine.iteration import STATE_PREFIX
from splitbench.engine.run import Run
from splitbench.measurement.bound_check import BoundCheck
from splitbench.measurement.fit import Fit, fit_rate, residual_stalls
from splitbench.measurement.optimum import Optimum
from splitbench.measurement.reasons import Reason
from splitbench.measurement.target import Approach
from splitbench.measurement.thinning import geometric_means, kept_between
from splitbench.model.claims import factors, in_range
from splitbench.model.method import Guarantee, Progress
from splitbench.tolerances import ITERATION_ROUNDING

# `worst_step` counts only the iterations whose ratio the noise cannot move by more than this. A smaller value
# would give more digits, from fewer iterations.
RATIO_ALLOWANCE = 1e-7

# This is added to a factor for the rounding in α, β and ρ. It is ten times tolerances.DATA_ROUNDING.
CONSTANTS_ALLOWANCE = 1e-11

# The worst ratio of a one-step bound counts only values above this share of the first. Such a floor is the
# same on every machine, which the noise is not.
ONE_STEP_FLOOR = 1e-6

_TRACED_COLUMNS = ("error", "residual", "distance", "gap")

Columns = Mapping[str, np.ndarray]


class Record:
    """Everything that is kept of one run. Its size grows only with the logarithm of the iteration count."""

    def __init__(self, run: Run, optimum: Optimum, accuracies: Sequence[float] = ()) -> None:
        self.run = run
        self.optimum = optimum
        method = run.theory
        self.bound, self.tight = factors(method)
        self.guarantees: list[Guarantee] = []
        if in_range(method):
            self.guarantees = list(method.guarantees())
        self.checks: dict[str, BoundCheck] = defaultdict(BoundCheck)
        self.worst_step: float | None = None  # the largest ratio of successive errors
        self.worst_step_until: int | None = None  # the last iteration that lay far enough above the noise
        self.noise = run.error_measure.noise  # what rounding may add to the error in one iteration
        self.active_set_changed = 0  # the last iteration whose active set differed from the one before
        self.calls = dict.fromkeys(COUNTS, 0)  # the oracle calls made to reach the latest iterate
        self.approaches = {accuracy: Approach(run, accuracy) for accuracy in (run.accuracy, *accuracies)}
        self.approach = self.approaches[run.accuracy]
        self.calls_to: dict[float, int | None] = dict.fromkeys(self.approaches)  # by accuracy
        self.last: dict[str, float] = {}  # each column at the latest iteration
        self._first: dict[str, float] = {}  # and at iteration 0
        self._trace_pieces: dict[str, list[Array]] = defaultdict(list)
        self._middles: list[Array] = []
        self._mean_errors: list[Array] = []

    def add(self, first: int, piece: Columns) -> None:
        """Take in the piece that begins at the iteration `first`."""
        columns = dict(piece)
        if "objective" in columns:
            columns["gap"] = columns["objective"] - self.optimum.value
        k = np.arange(first, first + len(columns["stop"]))
        if not self._first:
            self._first = {name: values[0] for name, values in columns.items()}
        if "size" in columns:
            self.noise = max(self.noise, ITERATION_ROUNDING * columns["size"].max())

        calls = self._count_calls(columns)
        self._check_contraction(k, columns)
        bounds = self._check_guarantees(k, columns)
        self._follow_active_set(k, columns)
        self._follow_approach(first, columns, calls)
        # The steps above read the end of the previous piece from `last`, so it is renewed only now.
        self.last = {name: values[-1] for name, values in columns.items()}

        trace = {name: columns[name] for name in _TRACED_COLUMNS if name in columns}
        self._keep_thinned(first, trace | {"k": k, "calls": calls} | bounds)

    @property
    def least_factor(self) -> float | None:
        """The smaller of the published and the tight contraction factor."""
        if self.bound is None or self.tight is None:
            return self.bound
        return min(self.bound, self.tight)

    @property
    def trace(self) -> dict[str, Array]:
        """The columns at the kept iterations."""
        return {name: np.concatenate(pieces) for name, pieces in self._trace_pieces.items()}

    @property
    def fitted_iterations(self) -> Array:
        """The middles of the stretches between kept iterations, at which the fit sees a mean error."""
        return np.concatenate(self._middles)

    def fit(self) -> Fit:
        """Fit the rate of the run's measure, which is its error or else its residual."""
        k = self.fitted_iterations
        errors = np.concatenate(self._mean_errors)
        # A step is at most as long as two errors, so a last error below that is a dip and not an arrival.
        errors[-1] = max(errors[-1], self.last["residual"] / 2)
        fit = fit_rate(k, errors, self.noise, self.active_set_changed)
        if self.run.status == "max_iterations" and residual_stalls(fit, k, self.trace["residual"]):
            return Fit(reason=Reason.RESIDUAL_STALLS)
        return fit

    def _count_calls(self, columns: Columns) -> Indices:
        """Return the calls of all oracles that were made to reach each iterate of the piece.

        A column counts the calls of the step that leaves an iterate, so they are charged to the next one.
        """
        made = []
        for name in COUNTS:
            made.append(_running_total(self.calls[name] + self.last.get(name, 0), columns[name]))
            self.calls[name] = int(made[-1][-1])
        gradient_calls, prox_calls = made
        return gradient_calls + prox_calls

    def _check_contraction(self, k: Indices, columns: Columns) -> None:
        """Update `worst_step`, and check each ratio of successive errors against the factor."""
        quantity = self.run.error_measure.quantity
        steps = _after_iteration_zero(k)
        now = columns[quantity][steps]
        before = self._previous(quantity, columns)[steps]
        noise = np.full(len(now), self.noise)
        if quantity == "residual":
            noise = self._residual_noise(columns)[steps]

        ratio, last_counted = _worst_clear_ratio(now, before, noise)
        if last_counted >= 0:
            self.worst_step = max(self.worst_step or 0.0, float(ratio))
            self.worst_step_until = int(k[steps][last_counted])

        factor = self.least_factor
        if factor is not None:
            bound = (factor + CONSTANTS_ALLOWANCE) * before
            floor = factor * self._one_step_floor(quantity)
            self.checks["contraction"].update(k[steps], now, bound, noise, floor=floor)

    def _check_guarantees(self, k: Indices, columns: Columns) -> dict[str, Array]:
        """Check each guarantee. Return a column for the trace with the first bound on each quantity."""
        curves: dict[str, Array] = {}
        if not self.guarantees:
            return curves
        steps = _after_iteration_zero(k)
        state = {name.removeprefix(STATE_PREFIX): columns[name] for name in columns if STATE_PREFIX in name}
        for guarantee in self.guarantees:
            claimed = self._claimed_bound(guarantee, k, columns, state)
            if claimed is None:
                continue
            quantity = guarantee.quantity
            bound = claimed + CONSTANTS_ALLOWANCE * np.abs(claimed)
            allowance = self._allowance(quantity, k, columns)
            floor = 0.0
            if guarantee.stepwise:
                floor = self._one_step_floor(quantity)
            else:
                curves.setdefault(f"{quantity}_bound", np.where(k > 0, claimed, np.nan))
            check = self.checks[guarantee.name]
            check.update(k[steps], columns[quantity][steps], bound[steps], allowance[steps], floor=floor)
        return curves

    def _claimed_bound(
        self, guarantee: Guarantee, k: Indices, columns: Columns, state: Columns
    ) -> Array | None:
        """Return the bound at each iteration, or None if it needs a reference or values that we lack."""
        if guarantee.quantity not in columns:
            return None
        radius = self.run.error_measure.radius
        previous = self._previous(guarantee.quantity, columns)
        progress = Progress(k.astype(float), radius, previous, self.optimum.rounding, state)
        claimed = np.broadcast_to(np.asarray(guarantee.at_most(progress), float), k.shape)

        steps = _after_iteration_zero(k)
        undefined = np.isnan(claimed[steps])
        if np.isnan(radius) and undefined.all():
            return None
        if undefined[np.isfinite(columns[guarantee.quantity][steps])].any():
            raise ValueError(f"the guarantee {guarantee.name} is NaN")
        return claimed

    def _allowance(self, quantity: str, k: Indices, columns: Columns) -> Array:
        """Return by how much rounding may lift the quantity above its bound, at each iteration."""
        if quantity == "gap":
            return self.optimum.rounding + self.optimum.growth * _finite_or_zero(columns["distance"] ** 2)
        if quantity == "error":
            accumulated = k * max(self.noise, self.run.error_measure.error_noise)
            # A step that lands on a fixed point at 0 is still rounded like the state that it left.
            return accumulated + ITERATION_ROUNDING * _finite_or_zero(self._previous("error", columns))
        return self._residual_noise(columns)

    def _residual_noise(self, columns: Columns) -> Array:
        """Return the noise in comparing two residuals, which involve four rounded states.

        A step is rounded relative to the state, which may be far larger than the fixed point.
        """
        errors = columns.get("error", 0 * columns["stop"])
        return 4 * (self.noise + ITERATION_ROUNDING * _finite_or_zero(errors))

    def _one_step_floor(self, quantity: str) -> float:
        first = self._first[quantity]
        return ONE_STEP_FLOOR * first if first < np.inf else 0.0

    def _previous(self, name: str, columns: Columns) -> Array:
        """Return the column one iteration earlier. Before iteration 0 it is NaN."""
        previous = np.empty(len(columns[name]))
        previous[0] = self.last.get(name, np.nan)
        previous[1:] = columns[name][:-1]
        return previous

    def _follow_active_set(self, k: Indices, columns: Columns) -> None:
        if "active_set" not in columns:
            return
        position = _last_change(self.last.get("active_set", np.nan), columns["active_set"])
        if position >= 0:
            self.active_set_changed = int(k[position])

    def _follow_approach(self, first: int, columns: Columns, calls: Indices) -> None:
        for accuracy, approach in self.approaches.items():
            approach.add(first, columns)
            if approach.reached is None:
                self.calls_to[accuracy] = None
            elif approach.reached >= first:
                self.calls_to[accuracy] = int(calls[approach.reached - first])

    def _keep_thinned(self, first: int, trace: Columns) -> None:
        """Keep a few iterations of the piece, and always the last one of the run."""
        count = len(trace["k"])
        kept = kept_between(first, first + count) - first
        has_ended = bool(self.run.final)
        if has_ended and (not len(kept) or kept[-1] != count - 1):
            kept = np.concatenate((kept, [count - 1]))
        for name, values in trace.items():
            self._trace_pieces[name].append(values[kept])
        middles, means = geometric_means(trace["k"], trace[self.run.error_measure.quantity], kept)
        self._middles.append(middles)
        self._mean_errors.append(means)


@compiled_loop
def _running_total(first: float, counts: Array) -> Indices:
    """Return at each position `first` plus the counts before that position."""
    totals = np.empty(len(counts), np.int64)
    total = int(first)
    for i in range(len(counts)):
        totals[i] = total
        total += int(counts[i])
    return totals


@compiled_loop
def _worst_clear_ratio(now: Array, before: Array, noise: Array) -> tuple[float, int]:
    """Return the largest ratio that is clear of the noise, and the position of the last such, or else −1."""
    worst = 0.0
    last = -1
    for i in range(len(now)):
        if before[i] * RATIO_ALLOWANCE > 2 * noise[i] and np.isfinite(now[i] / before[i]):
            worst = max(worst, now[i] / before[i])
            last = i
    return worst, last


@compiled_loop
def _last_change(before: float, values: Array) -> int:
    """Return the last position whose value differs from the one before it, or else −1."""
    for i in range(len(values) - 1, 0, -1):
        if values[i] != values[i - 1]:
            return i
    return 0 if values[0] != before else -1


def _after_iteration_zero(k: Indices) -> slice:
    """Return the part of a piece that a bound speaks of. No step leads to iteration 0."""
    return slice(1 if k[0] == 0 else 0, None)


def _finite_or_zero(values: Array) -> Array:
    """Replace what has overflowed by 0, since an infinite allowance would excuse everything."""
    return np.where(values < np.inf, values, 0.0)

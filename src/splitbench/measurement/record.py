"""Checks every iteration of a run as it streams past, and keeps a thinned trace."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from splitbench.arrays import Array, norm
from splitbench.compiler.counting import COUNTS
from splitbench.engine.iteration import STATE_PREFIX
from splitbench.engine.run import Run
from splitbench.functions.quadratic import Quadratic
from splitbench.measurement.fit import Fit, condensed, fit_rate, kept_between, stalls
from splitbench.measurement.target import Approach
from splitbench.model.claims import factors, in_range
from splitbench.model.method import Guarantee, Progress
from splitbench.model.splitting import Splitting
from splitbench.tolerances import EPSILON, ITERATION_ROUNDING

RATIO_ALLOWANCE = 1e-7  # worst_step counts only the steps whose ratio noise cannot move by more
CONSTANTS_ALLOWANCE = 1e-11  # on a factor, for the rounding in α, β and ρ
CLEAR = 1e4  # a worst ratio counts the iterations whose bound is this many times its allowance
DEPTH = 1e-6  # and, if it compares successive values, those above this share of the first
_TRACED: tuple[str, ...] = ("error", "residual", "distance", "gap")


def _finite(values: Array) -> Array:
    """An overflow excuses nothing."""
    return np.where(values < np.inf, values, 0.0)


@dataclass(frozen=True)
class Optimum:
    """The least objective value, and the rounding error of a value near it, which grows with the distance."""

    value: float = np.nan
    rounding: float = np.nan
    growth: float = 0.0  # per squared distance

    @staticmethod
    def of(splitting: Splitting) -> "Optimum":
        solution = splitting.solution
        if solution is None or not splitting.has_objective:
            return Optimum()
        x = solution.x
        values = np.array([[term.value(point) for term in splitting.terms] for point in (x, 0 * x)], float)
        size = np.abs(values[np.isfinite(values)]).sum() + norm(x) * sum(map(norm, solution.subgradients))
        curvature = sum(term.lipschitz for term in splitting.terms if isinstance(term, Quadratic))
        rounding = 128 * EPSILON * (size + (x @ x) * curvature) + (solution.certificate or 0.0) * norm(x)
        return Optimum(values[0].sum(), rounding, 128 * EPSILON * curvature)


@dataclass
class Check:
    """How close a run came to a bound: the worst ratio of observed to allowed, the allowance included.

    Every iteration can break the bound, but one that rounding rules sets the ratio only if it does.
    """

    ratio: float = 0.0
    iteration: int = 0
    violated_at: int | None = None

    def update(self, k: Array, observed: Array, bound: Array, allowance: Any, *, floor: float) -> None:
        if not len(k):
            return
        allowed = bound + allowance
        broken = ~(observed <= allowed) & (allowed < np.inf)  # NaN breaks a bound too
        counted = broken | ((bound >= CLEAR * allowance) & (bound >= floor))
        ratios = np.where(counted & (allowed > 0), observed / allowed, 0.0)
        ratios[np.isnan(ratios)] = 0.0
        ratios[broken & ~(ratios > 1)] = np.inf
        worst = int(np.argmax(ratios))
        if ratios[worst] > self.ratio:
            self.ratio, self.iteration = float(ratios[worst]), int(k[worst])
        if self.violated_at is None and broken.any():
            self.violated_at = int(k[np.argmax(broken)])


class Record:
    """Everything that is kept of one run. Its size grows only with the logarithm of the iteration count."""

    def __init__(self, run: Run, optimum: Optimum) -> None:
        self.run, self.optimum = run, optimum
        method = run.method()
        self.bound, self.tight = factors(method)
        self.guarantees: list[Guarantee] = list(method.guarantees()) if in_range(method) else []
        self.checks: dict[str, Check] = defaultdict(Check)
        self.worst_step: float | None = None
        self.noise = run.error_measure.noise
        self.changed = 0  # the last iteration whose active set differed from the one before
        self.calls = dict.fromkeys(COUNTS, 0)  # made to reach the last iterate
        self.approach = Approach(run)
        self.calls_to_target: int | None = None
        self.last: dict[str, float] = {}
        self._first: dict[str, float] = {}
        self._pieces: dict[str, list[Array]] = defaultdict(list)
        self._means: list[tuple[Array, Array]] = []

    def add(self, first: int, piece: Mapping[str, Array]) -> None:
        columns = dict(piece)
        if "objective" in columns:
            columns["gap"] = columns["objective"] - self.optimum.value
        count = len(columns["stop"])
        k: Any = np.arange(first, first + count)
        self._first = self._first or {name: values[0] for name, values in columns.items()}
        self.noise = max(self.noise, ITERATION_ROUNDING * np.max(columns.get("size", 0.0)))
        trace = {name: columns[name] for name in _TRACED if name in columns}
        trace |= {"k": k, "calls": self._count_calls(columns)}
        self._check_contraction(k, columns)
        trace |= self._check_guarantees(k, columns)
        if "active_set" in columns:
            changes = np.flatnonzero((columns["active_set"] != self._before("active_set", columns)) & (k > 0))
            self.changed = first + int(changes[-1]) if len(changes) else self.changed
        self.approach.add(first, columns)
        if (reached := self.approach.reached) is None or reached >= first:
            self.calls_to_target = None if reached is None else int(trace["calls"][reached - first])
        self.last = {name: values[-1] for name, values in columns.items()}
        kept = kept_between(first, first + count) - first
        if self.run.final and (not len(kept) or kept[-1] != count - 1):
            kept = np.append(kept, count - 1)
        for name, values in trace.items():
            self._pieces[name].append(values[kept])
        self._means.append(condensed(k, columns[self.run.error_measure.quantity], kept))

    @property
    def means(self) -> tuple[Array, Array]:
        """The condensed measure, and the iterations at which it is placed."""
        k, errors = (np.concatenate(parts) for parts in zip(*self._means, strict=True))
        return k, errors

    def fit(self) -> Fit:
        k, errors = self.means
        # A step is at most as long as two errors, so a last error below that is a dip, not an arrival.
        errors[-1] = max(errors[-1], self.last["residual"] / 2)
        fit = fit_rate(k, errors, self.noise, self.changed)
        if self.run.status == "max_iterations" and stalls(fit, k, self.trace["residual"]):
            return Fit(reason="the error falls but the residual does not, as on the way to a cycle")
        return fit

    @property
    def trace(self) -> dict[str, Array]:
        return {name: np.concatenate(pieces) for name, pieces in self._pieces.items()}

    def _before(self, name: str, columns: Mapping[str, Array]) -> Array:
        return np.concatenate([[self.last.get(name, np.nan)], columns[name][:-1]])

    def _count_calls(self, columns: Mapping[str, Array]) -> Array:
        total: Any = 0
        for name in COUNTS:
            made = self.calls[name] + self.last.get(name, 0) + np.cumsum(columns[name]) - columns[name]
            self.calls[name], total = int(made[-1]), total + made
        return np.asarray(total)

    def _depth(self, quantity: str) -> float:
        """A floor for one-step ratios that is the same on every machine, as the noise is not."""
        return DEPTH * float(_finite(np.asarray(self._first[quantity])))

    def _residual_noise(self, columns: Mapping[str, Array]) -> Array:
        """A step is rounded relative to the state, which may be far larger than the fixed point."""
        return 4 * (self.noise + ITERATION_ROUNDING * _finite(columns.get("error", 0 * columns["stop"])))

    def _allowance(self, quantity: str, k: Array, columns: Mapping[str, Array]) -> Array:
        if quantity == "gap":
            return self.optimum.rounding + self.optimum.growth * _finite(columns["distance"] ** 2)
        if quantity != "error":
            return self._residual_noise(columns)
        # A step that lands on a fixed point at 0 is still rounded like the state that it left.
        left = _finite(self._before("error", columns))
        return k * max(self.noise, self.run.error_measure.error_noise) + ITERATION_ROUNDING * left

    def _check_contraction(self, k: Array, columns: Mapping[str, Array]) -> None:
        skip = int(k[0] == 0)
        now, before = (
            columns[self.run.error_measure.quantity][skip:],
            self._before(self.run.error_measure.quantity, columns)[skip:],
        )
        noise = (
            self.noise if self.run.error_measure.quantity == "error" else self._residual_noise(columns)[skip:]
        )
        ratios = (now / before)[before > 2 * noise / RATIO_ALLOWANCE]
        if len(ratios := ratios[np.isfinite(ratios)]):
            self.worst_step = max(self.worst_step or 0.0, float(ratios.max()))
        if self.bound is not None:
            factor = self.bound if self.tight is None else min(self.bound, self.tight)
            bound, floor = (
                (factor + CONSTANTS_ALLOWANCE) * before,
                factor * self._depth(self.run.error_measure.quantity),
            )
            self.checks["contraction"].update(k[skip:], now, bound, noise, floor=floor)

    def _check_guarantees(self, k: Array, columns: Mapping[str, Array]) -> dict[str, Array]:
        """Returns, for each quantity, the curve of its first guarantee."""
        curves: dict[str, Array] = {}
        skip = int(k[0] == 0)
        state = {name.removeprefix(STATE_PREFIX): columns[name] for name in columns if STATE_PREFIX in name}
        for guarantee in self.guarantees:
            quantity = guarantee.quantity
            if quantity not in columns:  # it needs a reference, or values, that the problem lacks
                continue
            before, radius = self._before(quantity, columns), self.run.error_measure.radius
            allowed = guarantee.at_most(Progress(k * 1.0, radius, before, self.optimum.rounding, state))
            allowed = np.broadcast_to(allowed, k.shape)
            if np.isnan(radius) and np.isnan(allowed[skip:]).all():
                continue
            if np.isnan(allowed[skip:][np.isfinite(columns[quantity][skip:])]).any():
                raise ValueError(f"the guarantee {guarantee.name} is NaN")
            stepwise = guarantee.stepwise
            bound, allowance = (
                allowed + CONSTANTS_ALLOWANCE * np.abs(allowed),
                self._allowance(quantity, k, columns),
            )
            compared = (values[skip:] for values in (k, columns[quantity], bound, allowance))
            self.checks[guarantee.name].update(*compared, floor=self._depth(quantity) if stepwise else 0.0)
            if not stepwise:
                curves.setdefault(f"{quantity}_bound", np.where(k > 0, allowed, np.nan))
        return curves

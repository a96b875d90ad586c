"""Searches for the step and parameters with the least certified rate, or the least bound after N steps."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from splitbench.model.method import Method
from splitbench.proofs import goals
from splitbench.proofs.asymptotic import history_for
from splitbench.proofs.generic import GenericSplitting, class_for
from splitbench.proofs.lemmas import BoundProgram, RateProgram
from splitbench.proofs.model import StepModel
from splitbench.proofs.planar import witness_of
from splitbench.proofs.points import OutOfReachError
from splitbench.proofs.recursion import ProblemClass
from splitbench.theory import Constants

STEP, RELAXATION = "tau", "gamma"  # no parameter can have these names
ACCURACY = 1e-4  # of the rates that are compared, relative to their logarithms
REACH = 1e6  # the step stays within this factor of the usual one
DIGITS = 6  # of the result, which is then short enough to type
EVALUATIONS = 60  # in one descent, for each unknown
MOST_STARTS = 16  # combinations of the declared values

Setting = Mapping[str, float]


class Tuned(NamedTuple):
    step: float
    relaxation: float | None
    parameters: dict[str, float]
    note: str = ""


def usual_step(method: Method) -> float:
    best = method.best_step() if method.constants.setting in method.settings else None
    return float(best if best and best < math.inf else method.typical_step())


def tuned(
    kind: type[Method],
    problems: Constants | ProblemClass,
    step: float | None = None,
    relaxation: float | None = None,
    held: Collection[str] = (),
    iterations: int | None = None,
) -> Tuned:
    """A local optimum, from the best point of a grid. Raises `OutOfReachError` if nothing has a bound.

    A step or a relaxation that is given stays, as do the `held` parameters. With `iterations`, a method
    without a linear rate is tuned for its gap after so many or, if that has no bound, its residual.
    """
    problems = class_for(kind, ProblemClass(problems) if isinstance(problems, Constants) else problems)
    return _Search(kind, problems, step, relaxation, held, iterations).result()


class _Search:
    def __init__(
        self,
        kind: type[Method],
        problems: ProblemClass,
        step: float | None,
        relaxation: float | None,
        held: Collection[str],
        iterations: int | None,
    ) -> None:
        self.kind, self.problems, self.splitting = kind, problems, GenericSplitting(problems)
        self.parameters = kind.declared_parameters()
        self.choices = {n: (getattr(kind, n),) if n in held else v for n, v in self.parameters.items()}
        if kind.relaxations:
            self.choices[RELAXATION] = kind.relaxations if relaxation is None else (relaxation,)
        # A parameter whose declared values are all whole numbers takes only those.
        self.free = [n for n, v in self.parameters.items() if n not in held and not _whole(v)]
        self.free += [RELAXATION] * (bool(kind.relaxations) and relaxation is None) + [STEP] * (step is None)
        first = {name: values[0] for name, values in self.choices.items()}
        self.usual = step or usual_step(self.method(first | {STEP: math.nan})) or float(problems.unit(1.0))
        # A claimed factor is judged only within the step range. Without one, any certified step will do.
        self.ranged = step is None and kind.factor is not Method.factor
        self.loss = self._chosen_loss(self.model(first | {STEP: self.usual}), iterations)

    def method(self, setting: Setting) -> Method:
        kind = self.kind.with_parameters({name: setting[name] for name in self.parameters})
        return kind(self.splitting, setting[STEP], setting.get(RELAXATION))

    def model(self, setting: Setting) -> StepModel:
        method = self.method(setting)
        return StepModel(type(method), self.problems, method.tau, method.gamma, sizes=(1,))

    def end(self, setting: Setting) -> float:
        """The longest step to try."""
        method = self.method(setting)
        end = method.max_step() * (1 if method.max_step_included else 1 - 10.0 ** (1 - DIGITS))
        return min(end if self.ranged else math.inf, self.usual * REACH)

    def _chosen_loss(self, model: StepModel, iterations: int | None) -> Callable[[StepModel], float]:
        if iterations is None or (model.stationary and any(term.least for term in model.terms)):
            model.reduced(for_estimate=True)
            return _rate_loss
        try:
            quantity = "gap" if BoundProgram(goals.after(model, "gap", 1)).edge else "residual"
        except OutOfReachError:
            quantity = "residual"

        def bound(model: StepModel) -> float:
            edge = BoundProgram(goals.after(model, quantity, iterations)).edge
            return -1 / max(edge.p, 1e-300) if edge else math.inf

        return bound

    def value(self, setting: Setting, loss: Callable[[StepModel], float]) -> float:
        """Negative where there is a bound."""
        try:
            allowed = self.usual / REACH <= setting[STEP] <= self.end(setting)
            with np.errstate(all="ignore"):
                return (
                    loss(self.model(setting)) if allowed and 0 < setting.get(RELAXATION, 1) <= 1 else math.inf
                )
        except (OutOfReachError, ArithmeticError, ValueError):
            return math.inf

    def grid(self) -> list[dict[str, float]]:
        settings = []
        for values in itertools.islice(itertools.product(*self.choices.values()), MOST_STARTS):
            setting = dict(zip(self.choices, values, strict=True)) | {STEP: self.usual}
            end = self.end(setting) if STEP in self.free else self.usual
            steps = self.usual * 2.0 ** np.arange(-6, 9) if STEP in self.free else [self.usual]
            settings += [setting | {STEP: step} for step in sorted({min(float(step), end) for step in steps})]
        return settings

    def descend(self, start: Setting, spread: float) -> dict[str, float]:
        """Nelder–Mead, in the logarithm of the step. A point beyond a limit is reflected in it."""
        sizes = [1.0 if name == STEP else max(map(abs, self.choices[name])) or 1.0 for name in self.free]

        def setting(moves: Iterable[float]) -> dict[str, float]:
            moved = dict(start)
            for name, move, size in zip(self.free, map(float, moves), sizes, strict=True):
                moved[name] = start[name] * math.exp(move) if name == STEP else start[name] + move * size
                end = self.end(moved) if name == STEP else 1.0 if name == RELAXATION else math.inf
                moved[name] = end * end / moved[name] if moved[name] > end else moved[name]
            return moved

        count = len(self.free)
        options = {
            "initial_simplex": spread * np.eye(count + 1, count, -1),
            "xatol": 10.0**-DIGITS if count == 1 else ACCURACY,
            "fatol": math.inf,
            "maxfev": EVALUATIONS * count,
        }
        with np.errstate(invalid="ignore"):
            found = minimize(
                lambda x: self.value(setting(x), self.loss),
                np.zeros(count),
                method="Nelder-Mead",
                options=options,
            )
        return setting(found.x)

    def result(self) -> Tuned:
        best: dict[str, float] = {}
        least = math.inf
        # The witness is quick, and no certified rate lies below it.
        floor = (lambda model: _log(_witness(model))) if self.loss is _rate_loss else (lambda _: -math.inf)
        for bound, setting in sorted(
            ((self.value(s, floor), s) for s in self.grid()), key=lambda pair: pair[0]
        ):
            if bound < min(least, 0) and (value := self.value(setting, self.loss)) < least:
                best, least = setting, value
        for spread in (0.3, 0.1, 0.03) if best and self.free else ():  # a simplex collapses early on a ridge
            before, found = least, self.descend(best, spread)
            if (value := self.value(found, self.loss)) < least:
                best, least = found, value
            if len(self.free) == 1 or (least < 0 and before - least < -10 * ACCURACY * least):
                break
        if not least < 0:
            raise OutOfReachError("no step and parameters were found at which it has a bound")
        for digits in range(DIGITS, 16):
            short = best | {name: float(f"{best[name]:.{digits}g}") for name in self.free}
            if self.value(short, self.loss) <= least * (1 - ACCURACY):
                best = short
                break
        note = ""
        if STEP in self.free and best[STEP] > self.end(best) * (1 - 10 * ACCURACY):
            note = "the tuned step is the longest that was allowed, and a longer one may do better"
        return Tuned(best[STEP], best.get(RELAXATION), {name: best[name] for name in self.parameters}, note)


def _whole(values: Collection[float]) -> bool:
    return all(isinstance(value, int) for value in values)


def _log(rate: float) -> float:
    return math.log(max(rate, 1e-300))


def _witness(model: StepModel) -> float:
    return witness_of(model.reduced(for_estimate=True).step)[0]


def _rate_loss(model: StepModel) -> float:
    """The logarithm of the unchecked rate or, to lead the search back to where there is one, the witness."""
    step = model.reduced(for_estimate=True).step
    witness = witness_of(step)[0]
    trials = RateProgram(step, history_for(model)).search(witness, ACCURACY)
    return _log(trials[-1].p) / 2 if trials else witness

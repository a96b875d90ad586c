"""Search for the step and the parameters with the least certified rate, or the least bound after N steps.

We evaluate a grid of steps at each combination of the declared parameter values, and run Nelder–Mead from the
best point. The search compares the solver's unchecked bounds, and `certify` then proves the bound at the
result. The constants here are empirical, and trade the time of the search against the quality of its result.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Collection, Iterable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from splitbench.model.method import Method
from splitbench.proofs.asymptotic import history_for
from splitbench.proofs.errors import OutOfReachError
from splitbench.proofs.problem_class import ProblemClass, Subject
from splitbench.proofs.programs.bound import BoundProgram
from splitbench.proofs.programs.rate import RateProgram
from splitbench.proofs.refutation.planar import slowest_rate
from splitbench.proofs.search import rate_candidates
from splitbench.proofs.semidefinite import Optimum, minimise_p
from splitbench.proofs.tracing import goals
from splitbench.proofs.tracing.generic import GenericSplitting, class_for
from splitbench.proofs.tracing.model import MethodModel
from splitbench.proofs.tracing.reduction import reduced_step
from splitbench.theory import Constants

# These are the keys of the step and the relaxation in a `Choice`. No parameter can have these names.
STEP = "tau"
RELAXATION = "gamma"

ACCURACY = 1e-4  # The losses that are compared have this relative accuracy.
NEGLIGIBLE = 10 * ACCURACY  # A smaller relative difference is taken for noise.
STEP_RANGE = 1e6  # The step stays within this factor of the usual one.
GRID_FACTORS = 2.0 ** np.arange(-6, 9)  # The grid has these multiples of the usual step.
MOST_COMBINATIONS = 16  # The grid has at most so many combinations of the declared values.
EVALUATIONS = 60  # One descent may evaluate the loss so often for each unknown.
SIMPLEX_SIZES = (0.3, 0.1, 0.03)  # A simplex collapses early on a ridge, so we restart with smaller ones.
DIGITS = 6  # The result has so many digits if that costs nothing, and is then short enough to type.
TINY = 1e-300  # It stands for a bound of 0, whose logarithm or reciprocal we need.

# The step, the relaxation and the parameters, by name.
Choice = dict[str, float]

# A number to be minimised, which is negative exactly where the method has a bound.
Loss = Callable[[MethodModel], float]


class Tuned(NamedTuple):
    step: float
    relaxation: float | None
    parameters: dict[str, float]
    note: str = ""


def usual_step(method: Method) -> float:
    """Return the method's best step if its theory gives a finite one here, and otherwise its typical one."""
    if method.constants.setting in method.settings:
        best = method.best_step()
        if best and best < math.inf:
            return float(best)
    return float(method.typical_step())


def tuned(
    kind: type[Method],
    problems: Constants | ProblemClass,
    step: float | None = None,
    relaxation: float | None = None,
    held: Collection[str] = (),
    iterations: int | None = None,
    constant: float | None = None,
) -> Tuned:
    """Return a local optimum. Raises `OutOfReachError` if the method has a bound nowhere.

    A step or a relaxation that is given stays, as do the `held` parameters. With `iterations`, a method
    without a linear rate is tuned for its gap after so many or, if that has no bound, for its residual. With
    a `constant`, only rates r count that are proved with C · rᵏ for that C.
    """
    if isinstance(problems, Constants):
        problems = ProblemClass(problems)
    space = _Space(kind, class_for(kind, problems), step, relaxation, held)
    loss, lower_bound = _losses_for(space.model(space.default), iterations, constant)

    best, least = _best_of_grid(space, loss, lower_bound)
    if best is not None and space.free:
        best, least = _refine(space, loss, best, least)
    if best is None or not least < 0:
        raise OutOfReachError("no step and parameters were found at which it has a bound")
    best = _shortened(space, loss, best, least)

    note = ""
    if STEP in space.free and best[STEP] > space.longest_step(best) * (1 - NEGLIGIBLE):
        note = "the tuned step is the longest that was allowed, and a longer one may do better"
    return Tuned(best[STEP], best.get(RELAXATION), space.parameters_in(best), note)


class _Space:
    """The choices among which we search.

    Attributes:
        values: the values on the grid of each parameter, and of the relaxation.
        free: the names of what varies continuously.
        default: the first of each of those values, with the given or the usual step.
    """

    def __init__(
        self,
        kind: type[Method],
        problems: ProblemClass,
        step: float | None,
        relaxation: float | None,
        held: Collection[str],
    ) -> None:
        self._kind = kind
        self._problems = problems
        self._splitting = GenericSplitting(problems)
        # A claimed factor is judged only within the step range. Without one, any certified step will do.
        self._keeps_step_range = step is None and kind.factor is not Method.factor

        self.values: dict[str, tuple[float, ...]] = {}
        self.free: list[str] = []
        for name, declared in kind.declared_parameters().items():
            self.values[name] = (getattr(kind, name),) if name in held else declared
            # A parameter whose declared values are all whole numbers takes only those.
            if name not in held and not all(isinstance(value, int) for value in declared):
                self.free.append(name)
        if kind.relaxations and relaxation is None:
            self.values[RELAXATION] = kind.relaxations
            self.free.append(RELAXATION)
        elif kind.relaxations and relaxation is not None:
            self.values[RELAXATION] = (relaxation,)
        if step is None:
            self.free.append(STEP)

        first = {name: values[0] for name, values in self.values.items()}
        self._usual_step = (
            step or usual_step(self._method(first | {STEP: math.nan})) or float(problems.unit(1.0))
        )
        self.default = first | {STEP: self._usual_step}

    def parameters_in(self, choice: Choice) -> dict[str, float]:
        return {name: choice[name] for name in self.values if name != RELAXATION}

    def _method(self, choice: Choice) -> Method:
        kind = self._kind.with_parameters(self.parameters_in(choice))
        return kind(self._splitting, choice[STEP], choice.get(RELAXATION))

    def model(self, choice: Choice) -> MethodModel:
        """Trace the method at one size only, which is quicker. The final proof traces it again in full."""
        method = self._method(choice)
        return MethodModel(Subject(type(method), self._problems, method.tau, method.gamma), sizes=(1,))

    def longest_step(self, choice: Choice) -> float:
        """Return the longest step that may go with the other values of this choice."""
        longest = self._usual_step * STEP_RANGE
        if not self._keeps_step_range:
            return longest
        method = self._method(choice)
        end = method.max_step()
        if not method.max_step_included:
            end *= 1 - 10.0 ** (1 - DIGITS)  # The step stays inside when it is shortened to DIGITS.
        return min(end, longest)

    def evaluate(self, choice: Choice, loss: Loss) -> float:
        """Return the loss of a choice, which is infinite if it is not allowed or the method fails on it."""
        try:
            step_allowed = self._usual_step / STEP_RANGE <= choice[STEP] <= self.longest_step(choice)
            if not step_allowed or not 0 < choice.get(RELAXATION, 1) <= 1:
                return math.inf
            with np.errstate(all="ignore"):
                return loss(self.model(choice))
        except (OutOfReachError, ArithmeticError, ValueError):
            return math.inf

    def grid(self) -> list[Choice]:
        choices = []
        for values in itertools.islice(itertools.product(*self.values.values()), MOST_COMBINATIONS):
            choice = dict(zip(self.values, values, strict=True)) | {STEP: self._usual_step}
            if STEP not in self.free:
                choices.append(choice)
                continue
            longest = self.longest_step(choice)
            steps = {min(float(step), longest) for step in self._usual_step * GRID_FACTORS}
            choices += [choice | {STEP: step} for step in sorted(steps)]
        return choices

    def moved(self, start: Choice, moves: Iterable[float]) -> Choice:
        """Return the choice that Nelder–Mead's coordinates stand for, with one move for each free name.

        The step moves on a logarithmic scale, and the others in units of their greatest declared value. The
        step comes last, since its limit depends on the others.
        """
        choice = dict(start)
        for name, move in zip(self.free, map(float, moves), strict=True):
            if name == STEP:
                choice[STEP] = start[STEP] * math.exp(move)
                choice[STEP] = _reflected(choice[STEP], self.longest_step(choice))
                continue
            size = max(map(abs, self.values[name])) or 1.0
            choice[name] = start[name] + move * size
            if name == RELAXATION:
                choice[name] = _reflected(choice[name], 1.0)
        return choice


def _reflected(value: float, limit: float) -> float:
    """Reflect a value beyond its limit on a logarithmic scale, so that a simplex can settle on the limit."""
    return limit * limit / value if value > limit else value


# The stages of the search


def _best_of_grid(space: _Space, loss: Loss, lower_bound: Loss) -> tuple[Choice | None, float]:
    """Return the best choice on the grid, and its loss. The quick lower bound rules most choices out."""
    bounded = [(space.evaluate(choice, lower_bound), choice) for choice in space.grid()]
    best = None
    least = math.inf
    for bound, choice in sorted(bounded, key=lambda pair: pair[0]):
        if bound < min(least, 0):
            value = space.evaluate(choice, loss)
            if value < least:
                best = choice
                least = value
    return best, least


def _refine(space: _Space, loss: Loss, best: Choice, least: float) -> tuple[Choice, float]:
    """Descend from the best choice until a restart gains nothing, and return the new one with its loss."""
    for simplex_size in SIMPLEX_SIZES:
        before = least
        found = _nelder_mead(space, loss, best, simplex_size)
        value = space.evaluate(found, loss)
        if value < least:
            best = found
            least = value
        has_settled = least < 0 and before - least < -NEGLIGIBLE * least
        if has_settled or len(space.free) == 1:
            break
    return best, least


def _nelder_mead(space: _Space, loss: Loss, start: Choice, simplex_size: float) -> Choice:
    unknowns = len(space.free)
    options = {
        "initial_simplex": simplex_size * np.eye(unknowns + 1, unknowns, -1),
        "xatol": 10.0**-DIGITS if unknowns == 1 else ACCURACY,
        "fatol": math.inf,
        "maxfev": EVALUATIONS * unknowns,
    }
    with np.errstate(invalid="ignore"):  # SciPy subtracts infinite losses.
        found = minimize(
            lambda moves: space.evaluate(space.moved(start, moves), loss),
            np.zeros(unknowns),
            method="Nelder-Mead",
            options=options,
        )
    return space.moved(start, found.x)


def _shortened(space: _Space, loss: Loss, best: Choice, least: float) -> Choice:
    """Round the free values to the fewest digits, from DIGITS on, that keep the loss."""
    for digits in range(DIGITS, 16):
        rounded = best | {name: float(f"{best[name]:.{digits}g}") for name in space.free}
        if space.evaluate(rounded, loss) <= least * (1 - ACCURACY):
            return rounded
    return best


# The losses


def _losses_for(model: MethodModel, iterations: int | None, constant: float | None) -> tuple[Loss, Loss]:
    """Return the loss that suits the method, and a lower bound on it that is quick to compute."""
    may_have_rate = model.is_stationary and any(term.mu for term in model.terms)
    if iterations is None or may_have_rate:
        reduced_step(model, with_estimate=True)  # This raises, with the reason, if it is not stationary.
        return partial(_log_rate, constant=constant), _log_witness
    try:
        has_gap_bound = _optimum(model, "gap", 1) is not None
    except OutOfReachError:
        has_gap_bound = False
    quantity = "gap" if has_gap_bound else "residual"
    return partial(_negative_inverse_bound, quantity=quantity, k=iterations), lambda _: -math.inf


def _log_rate(model: MethodModel, constant: float | None) -> float:
    """Return the logarithm of the unchecked rate.

    Where there is none, we return the witness itself. It is positive, and leads the search back to a rate.
    """
    step = reduced_step(model, with_estimate=True).step
    witness = slowest_rate(step).value
    candidates = rate_candidates(RateProgram(step, history_for(model)), witness, ACCURACY, constant)
    if not candidates:
        return witness
    return math.log(max(candidates[-1].p, TINY)) / 2


def _log_witness(model: MethodModel) -> float:
    witness = slowest_rate(reduced_step(model, with_estimate=True).step).value
    return math.log(max(witness, TINY))


def _negative_inverse_bound(model: MethodModel, quantity: str, k: int) -> float:
    optimum = _optimum(model, quantity, k)
    if optimum is None:
        return math.inf
    return -1 / max(optimum.p, TINY)


def _optimum(model: MethodModel, quantity: str, k: int) -> Optimum | None:
    return minimise_p(BoundProgram(goals.at_iteration(model, quantity, k)).system)

"""Best steps: closed forms for the published factors, and a search for any other factor.

A closed form is None if no step has a factor, and also if the factor keeps falling as the step grows.
"""

import math
from collections.abc import Callable

from splitbench.errors import InputError
from splitbench.theory.constants import Constants

# The search tries a logarithmic grid with this many intervals, and refines this many of its local minima.
# Both are heuristics, which trade the calls of the factor against the narrowest basin that is found.
GRID_INTERVALS = 256
REFINED_MINIMA = 8

GOLDEN_SECTION = (3 - math.sqrt(5)) / 2
STEP_RESOLUTION = 1e-14  # Refinement ends at a bracket of this relative width, about 45 machine epsilons.


def explicit_step(c: Constants) -> float | None:
    """Return the step that minimises `explicit_factor`.

    With L = 1/α + 1/β, it is 2/(ρ + L) in the smooth setting, and 2/(L + √(L/α)) in the cocoercive one.

    Args:
        c: the constants.

    Examples:
        >>> from splitbench import theory
        >>> c = theory.Constants(alpha=1, beta=1, rho=0.01)
        >>> round(theory.explicit_step(c), 6)
        0.995025
    """
    if not (c.rho > 0 and c.alpha > 0 and c.beta > 0):
        return None
    lipschitz = c.lipschitz_f + c.lipschitz_g
    if c.setting == "smooth":
        return 2 / (c.rho + lipschitz)
    return 2 / (lipschitz + math.sqrt(lipschitz) * math.sqrt(c.lipschitz_f))


def forward_backward_step(c: Constants) -> float | None:
    """Return the step that minimises `forward_backward_factor`.

    It is 2/(ρ + 1/α) in the smooth setting, and α in the cocoercive one.

    Args:
        c: the constants.

    Examples:
        >>> from splitbench import theory
        >>> c = theory.Constants(alpha=1, beta=1, rho=0.01)
        >>> round(theory.forward_backward_step(c), 6)
        1.980198
    """
    if not (c.rho > 0 and c.alpha > 0):
        return None
    if c.setting == "smooth":
        return 2 / (c.rho + c.lipschitz_f)
    return c.alpha


def backward_forward_step(c: Constants) -> float | None:
    """Return the step that minimises `backward_forward_factor`. It is 2β, the end of the range.

    Args:
        c: the constants.

    Examples:
        >>> from splitbench import theory
        >>> c = theory.Constants(alpha=1, beta=1, rho=0.01)
        >>> round(theory.backward_forward_step(c), 6)
        2.0
    """
    if not (c.rho > 0 and 0 < c.beta < math.inf):
        return None
    return 2 * c.beta


def reflection_step(c: Constants) -> float | None:
    """Return the step that minimises `reflection_factor`. It is √(α/ρ), whatever the relaxation.

    Args:
        c: the constants.

    Examples:
        >>> from splitbench import theory
        >>> c = theory.Constants(alpha=1, beta=1, rho=0.01)
        >>> round(theory.reflection_step(c), 6)
        10.0
    """
    if not (c.rho > 0 and c.alpha > 0):
        return None
    return math.sqrt(c.alpha / c.rho)


def douglas_rachford_step(c: Constants) -> float | None:
    """Return the step that minimises `douglas_rachford_factor`.

    Its two bounds are least at √(α/ρ) and at √(β/ρ). The step is that of the bound with the lower minimum.

    Args:
        c: the constants.

    Examples:
        >>> from splitbench import theory
        >>> c = theory.Constants(alpha=1, beta=1, rho=0.01)
        >>> round(theory.douglas_rachford_step(c), 6)
        10.0
    """
    if c.rho == 0 or math.isinf(c.beta):
        return None
    # The minima of the two bounds are equal at this β.
    break_even = 4 * c.alpha
    if c.setting == "cocoercive":
        break_even /= (1 + math.sqrt(max(0.0, 1 - c.alpha * c.rho))) ** 2
    if c.beta <= break_even:
        return reflection_step(c)
    return math.sqrt(c.beta / c.rho)


def best_step(factor: Callable[[float], float | None], low: float, high: float) -> tuple[float, float] | None:
    """Search [low, high] for the step with the least factor.

    The lowest local minima on a logarithmic grid are each refined by golden-section search. That needs no
    derivatives, so it finds kinks and the ends of the admissible range to rounding. A basin that is narrower
    than 1/256 of the logarithmic range can be missed.

    Args:
        factor: a function that gives the factor of a step, or None if the step has none.
        low: the least step.
        high: the greatest step.

    Returns:
        The step and its factor, or None if no step that was tried has a factor.

    Examples:
        >>> from splitbench import theory
        >>> c = theory.Constants(alpha=1, beta=1, rho=0.01)
        >>> step, factor = theory.best_step(lambda tau: theory.reflection_tight(c, tau, 0.5), 0.01, 1e4)
        >>> round(step, 2), round(factor, 4)
        (14.09, 0.878)
    """
    if not 0 < low <= high < math.inf:
        raise InputError(f"the steps to search must satisfy 0 < low <= high < inf, not [{low!r}, {high!r}]")

    def factor_or_inf(step: float) -> float:
        value = factor(step)
        if value is None or math.isnan(value):
            return math.inf
        return value

    # The ends are repeated, so that every point of the grid has two neighbours.
    steps = [low, *_logarithmic_grid(low, high), high]
    values = [factor_or_inf(step) for step in steps]
    minima = []
    for i in range(1, len(steps) - 1):
        if values[i] < math.inf and values[i] <= min(values[i - 1], values[i + 1]):
            minima.append(i)
    minima.sort(key=lambda i: values[i])

    refined = [
        _golden_section(factor_or_inf, steps[i - 1], steps[i], steps[i + 1]) for i in minima[:REFINED_MINIMA]
    ]
    return min(refined, key=lambda step_and_factor: step_and_factor[1], default=None)


def _logarithmic_grid(low: float, high: float) -> list[float]:
    """Return the steps of the grid. Its ends are exact, and rounding puts no step outside them."""
    steps = [low]
    for i in range(1, GRID_INTERVALS):
        fraction = i / GRID_INTERVALS
        step = low ** (1 - fraction) * high**fraction
        steps.append(min(max(step, low), high))
    return [*steps, high]


def _golden_section(
    function: Callable[[float], float], left: float, best: float, right: float
) -> tuple[float, float]:
    """Narrow the bracket left ≤ best ≤ right on a logarithmic scale, and return the best point and its value.

    The best point so far is always kept, so steps with an infinite value cannot mislead the search.

    SciPy's `minimize_scalar` does not serve here. Its bounded method located the kinks of the published
    factors to 8 digits where this finds 14, and its golden method refuses a minimum at an end of the range.
    """
    least = function(best)
    while right - left > STEP_RESOLUTION * best:
        farther_end = right if right / best > best / left else left
        probe = best * (farther_end / best) ** GOLDEN_SECTION
        if probe == best:
            break
        value = function(probe)
        # The better of the two points becomes the centre, and the worse one an end.
        if value < least:
            worse = best
            best = probe
            least = value
        else:
            worse = probe
        if worse < best:
            left = worse
        else:
            right = worse
    return best, least

"""What a term says about the size of each single entry of its argument, and of its subgradient.

`own_scale` needs to tell data from rounding. A bound of 10⁻¹³ is data, and must be met to several digits. A
coefficient of 10⁻¹³ that tends to zero is not. We read the data off the library's terms, and probe the prox
of any other term. Types are matched exactly, since a subclass may stand for another function.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from splitbench import functions as fn
from splitbench.arrays import Array
from splitbench.functions.term import VANISHING

# One random direction may happen to leave an entry of a product almost zero, so we try a few.
PROBES = 3
# The relative step of a difference quotient. It is so short that the quotient also holds 10¹⁰ times the
# oracle's rounding. A residual of 10⁻⁸ of that size is then a hundred roundings.
PROBE_STEP = 1e-10

ENTRYWISE = (fn.Zero, fn.L1, fn.Huber, fn.Box, fn.Support, fn.Hinge, fn.KullbackLeibler, fn.LogBarrier)
WRAPPERS = (fn.Scaled, fn.Translated, fn.PlusLinear, fn.PlusSquaredDistance)


class EntrySizes(NamedTuple):
    """The data of a nonsmooth term near a point. An entry is 0 where the term has none.

    Attributes:
        position: the size of a bound, a shift or a kink that holds the entry away from zero.
        slope: the size of a cost or a weight that is part of the entry's subgradient.
    """

    position: Array
    slope: Array


def is_entrywise(term: Any) -> bool:
    """Return whether the term is a sum over single entries, whose prox takes a step for each of them."""
    if type(term) in WRAPPERS:
        return is_entrywise(term.term)
    if type(term) is fn.SeparableSum:
        return all(map(is_entrywise, term.terms))
    return type(term) in ENTRYWISE or vars(type(term)).get("takes_a_step_per_entry", False)


def entry_sizes(h: Any, point: Array, vanished: float) -> EntrySizes:
    """Return the data of h at a point that its prox gave.

    Of a set that we can only probe, an entry below the share `vanished` of the largest counts as zero.
    """
    none = np.zeros_like(point)
    match type(h):
        case fn.Box:
            is_at_bound = (point == h.low) | (point == h.high)
            return EntrySizes(np.abs(np.where(is_at_bound, point, h.prox(none, 1.0))), none)
        case fn.L1:
            return EntrySizes(none, h.weight * (point != 0))
        case fn.Hinge:
            return EntrySizes(none + 1, h.weight * (h.labels * point < 1))
        case fn.LogBarrier:
            return EntrySizes(point, h.weight / point)
        case fn.KullbackLeibler:
            return EntrySizes(point * (h.counts > 0), none + h.weight)
        case fn.Scaled:
            position, slope = entry_sizes(h.term, point, vanished)
            return EntrySizes(position, h.weight * slope)
        case fn.Translated:
            position, slope = entry_sizes(h.term, point - h.shift, vanished)
            return EntrySizes(position + np.abs(h.shift), slope)
        case fn.PlusLinear:
            position, slope = entry_sizes(h.term, point, vanished)
            return EntrySizes(position, slope + np.abs(h.slope))
        case fn.PlusSquaredDistance:
            position, slope = entry_sizes(h.term, point, vanished)
            pull = h.weight * (np.abs(h.center) + np.abs(point))
            return EntrySizes(position, slope + pull * (h.center != 0))
        case fn.SeparableSum:
            parts = [entry_sizes(term, point[block], vanished) for term, block in h.blocks]
            return EntrySizes(*map(np.concatenate, zip(*parts, strict=True)))
    if h.has_domain and h.offers("prox"):
        return EntrySizes(_probed_position(h, point, vanished), none)
    return EntrySizes(none, none)


def gradient_parts(f: Any, x: Array) -> Array:
    """Return the size of the numbers that add up to each entry of the gradient, as far as they are known."""
    match type(f):
        case fn.Scaled:
            return f.weight * gradient_parts(f.term, x)
        case fn.Composed:
            return spread(f.operator.T.__matmul__, gradient_parts(f.term, f.operator @ x))
        case fn.LeastSquares:
            return spread(f.A.T.__matmul__, np.abs(f.A @ x) + np.abs(f.b))
        case fn.Logistic:
            return spread(f.A.T.__matmul__, 1 / (1 + np.exp(f.labels * (f.A @ x))))
    return np.abs(f.gradient(x.copy()))


def spread(linear_map: Callable[[Array], Array], sizes: Array) -> Array:
    """Estimate |M| · sizes, from the products of M with a few random vectors whose entries have these sizes.

    This works for an operator too, whose entries we cannot see.
    """
    return np.max([np.abs(linear_map(sizes * probe)) for probe in _probes(sizes.size)], axis=0)


def response(oracle: Callable[[Array], Array], x: Array, sizes: Array) -> Array:
    """Return the `spread` of the oracle's Jacobian at x."""
    here = oracle(x.copy())
    return spread(lambda move: (oracle(x + PROBE_STEP * move) - here) / PROBE_STEP, sizes)


def _probed_position(h: fn.Term, point: Array, vanished: float) -> Array:
    """Return the size of each entry of a point of the domain, or of those that the projection mixes in."""

    def project(x: Array) -> Array:
        return h.prox(x, VANISHING)

    sizes = np.abs(point)
    is_data = sizes > vanished * sizes.max()
    with suppress(ArithmeticError, ValueError):  # A user's prox may refuse so short a step.
        is_data |= np.abs(project(0 * point)) > vanished * sizes
        sizes = np.fmax(sizes, response(project, point, sizes))
    return np.where(is_data, sizes, 0.0)


@lru_cache(maxsize=4)
def _probes(size: int) -> Array:
    """Return fixed random vectors, as rows. Each entry has either sign, and a size between ½ and 1."""
    rng = np.random.default_rng(0)
    return rng.choice([-1.0, 1.0], (PROBES, size)) * rng.uniform(0.5, 1, (PROBES, size))

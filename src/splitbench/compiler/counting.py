"""Counts a method's gradient and prox calls, in plain and in traced runs alike."""

from collections.abc import Callable
from typing import Any

from splitbench.arrays import Scalar, Vector
from splitbench.compiler.primitives import shrink_until
from splitbench.compiler.symbols import Symbol

COUNTS = ("gradient_calls", "prox_calls")
_COUNTED_AS = {
    "gradient": "gradient_calls",
    "subgradient": "gradient_calls",
    "prox": "prox_calls",
    "prox_through": "prox_calls",
}
Tally = dict[str, Scalar]  # by the names in COUNTS


class Counted:
    """A term that adds its oracle calls to a shared tally."""

    def __init__(self, term: Any, tally: Tally) -> None:
        self.counted_term, self.tally = term, tally

    def __getattr__(self, name: str) -> Any:
        attribute = getattr(self.counted_term, name)
        if name not in _COUNTED_AS:
            return attribute

        def oracle(*args: Any, **keywords: Any) -> Any:
            self.tally[_COUNTED_AS[name]] += 1
            return attribute(*args, **keywords)

        return oracle


def line_search(
    term: Any, trial: Callable[[Scalar], tuple[Vector, Scalar]], tau: Scalar, factor: float
) -> tuple[Vector, Scalar]:
    """`shrink_until`, on the tally of `term`. A trace passes through `trial` once, whatever is rejected."""
    tally: Tally = term.tally if isinstance(term, Counted) else {}
    before = dict(tally)
    point, tau, rejections = shrink_until(trial, tau, factor)
    if isinstance(rejections, Symbol):
        tally |= {name: now + rejections * (now - before[name]) for name, now in tally.items()}
    return point, tau

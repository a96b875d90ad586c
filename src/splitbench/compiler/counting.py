"""Count a method's calls of gradients and proxes, in plain and in traced runs alike.

In a trace the counts are constants of the graph, except after a line search. There they are expressions in
the number of rejected steps.
"""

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
Tally = dict[str, Scalar]  # the number of calls under each name in COUNTS


class Counted:
    """A stand-in for a term, which adds each oracle call to a tally that all the terms share."""

    def __init__(self, term: Any, tally: Tally) -> None:
        self.counted_term = term
        self.tally = tally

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
    """Run `shrink_until`, and count the calls of every trial on the tally of `term`.

    Returns the accepted point and its step.
    """
    # `isinstance` would ask the term for its class, which the generic term of a proof refuses.
    tally: Tally = term.tally if issubclass(type(term), Counted) else {}
    before = dict(tally)
    point, tau, rejections = shrink_until(trial, tau, factor)
    if isinstance(rejections, Symbol):
        # A trace calls `trial` only once. Each rejection will cost as many calls again.
        for name in before:
            calls_per_trial = tally[name] - before[name]
            tally[name] = tally[name] + rejections * calls_per_trial
    return point, tau

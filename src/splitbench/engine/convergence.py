"""Whether a run that meets the stopping rule has converged. A short step proves nothing: momentum pauses on
a vertex, a primal variable waits for its dual, and a tiny step stills everything."""

import numpy as np

from splitbench.arrays import Array, norm
from splitbench.engine.oracle_calls import record_oracle_calls
from splitbench.engine.run import Run
from splitbench.engine.state import as_state, copy_state
from splitbench.engine.stopping import Thresholds
from splitbench.model.method import State
from splitbench.model.optimality import ERROR, FAINT, assess
from splitbench.tolerances import ORACLE_ROUNDING

MARGIN = 10  # by which the optimality residual may exceed the run's tolerance
LEAST_TOLERANCE = 1e-12  # a smaller one lengthens a run, but asks no more of its end
EARLY = 4  # iterations that show how far each entry of the state tends to move


def check(run: Run, state: State, following: State, estimate: Array) -> str:
    """Why the run has not converged at this state; empty if it has."""
    tolerance = max(run.tolerance, LEAST_TOLERANCE)
    # The rule has seen the method's own distance shrink by the tolerance. Lengths in other units need only
    # confirm half of those digits, as the conditioning may cost them the rest.
    if (entry := _restless(run, state, following, tolerance**0.5)) is not None:
        return f"entry {entry + 1} of the state still moves"
    start, solution = run.splitting.start, run.splitting.solution
    near = solution and norm(estimate - solution.x) <= tolerance**0.5 * norm(start - solution.x)
    pausing = _may_be_pausing(run, state)
    if near and run.error_measure.exact and not (pausing and _is_short(run, state)):
        return ""
    found = assess(run.splitting, estimate, lambda: record_oracle_calls(run, state))
    if found is None:
        return "the iterates rest, but the terms offer no way to test their optimality"
    residual, allowed = found.residual(start), MARGIN * tolerance
    if (residual <= allowed or found.is_rounding) and found.heeds_every_term(max(FAINT, allowed)):
        return ""
    frozen = not pausing and _restless(run, state, following, 0.0) is None  # so that it can get no closer
    if found.bounds_error(start, max(ERROR, allowed) if frozen else allowed):
        return ""
    return f"the iterates rest where the relative optimality residual is still {residual:.0e}"


def _may_be_pausing(run: Run, state: State) -> bool:
    """A counter may move a still run on. It has not, if the run stands where it last seemed to rest."""
    if all(map(np.ndim, state)):
        return False
    return not run.last_rest or _restless(run, run.last_rest, state, 0.0) is not None


def _is_short(run: Run, state: State) -> bool:
    """Whether the error is above the tolerance, so that the run has stopped only by standing still."""
    if run.error_measure.quantity != "error" or not run.error_measure.target:
        return False
    return bool(run.method().distance(state, run.error_measure.target) > 2 * Thresholds.of(run).low)


def _restless(run: Run, state: State, following: State, share: float) -> int | None:
    """The first vector of the state that moves by more than this share of its travel. Counters may run."""
    for i, (first, now, then) in enumerate(zip(run.start, state, following, strict=True)):
        if not np.ndim(now):
            continue
        move = norm(then - now)
        if move <= max(share * norm(now - first), ORACLE_ROUNDING * norm(now)):
            continue
        if not share:
            return i
        early = _early_move(run, i)  # the scale of an entry that ends where it began, as a velocity does
        if not (move <= share * early if early else _is_unfelt(run, state, following, i, share)):
            return i
    return None


def _is_unfelt(run: Run, state: State, following: State, entry: int, share: float) -> bool:
    """Whether an entry with no scale of its own could move 1/share times as far, and the rest not notice.

    So can a multiplier that is 0 but for the rounding of Moreau's identity.
    """
    pushed = list(copy_state(state))
    pushed[entry] += (following[entry] - state[entry]) / share
    method = run.method()
    method.start(run.splitting.start.copy())
    after = as_state(method.step(*pushed))
    others = [i for i, value in enumerate(state) if i != entry and np.ndim(value)]
    ends = [
        (method.estimate(*copy_state(one)), *(one[i] for i in others))
        for one in (run.start, following, after)
    ]
    return all(
        norm(felt - then) <= share * norm(then - first) for first, then, felt in zip(*ends, strict=True)
    )


def _early_move(run: Run, entry: int) -> float:
    method, states = run.method(), [run.start]
    method.start(run.splitting.start.copy())
    for _ in range(EARLY):
        states.append(copy_state(as_state(method.step(*copy_state(states[-1])))))
    return max(float(norm(state[entry] - run.start[entry])) for state in states)

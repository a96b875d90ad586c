"""Check that a run which has met the stopping rule has really converged.

The stopping rule sees only short steps, and a short step proves nothing. Momentum pauses on a vertex, a
primal variable waits for its dual, and a tiny step size makes every step short. So we ask for more:

1. Every vector of the method's state must be at rest, each in its own units.
2. The estimate must be near the reference solution, or else pass the test of `model.optimality`, which uses
   the terms' own oracles and none of the method's claims. Either way, each entry counts on its own scale.
3. The estimate must not lie far out on a ray along which the objective falls for ever.
"""

import numpy as np

from splitbench.arrays import Array, norm
from splitbench.compiler.loops import compiled_loop
from splitbench.engine.oracle_calls import record_oracle_calls
from splitbench.engine.run import Run
from splitbench.engine.state import as_state, copy_state
from splitbench.engine.stopping import Thresholds
from splitbench.model.method import State
from splitbench.model.optimality import ACCEPTED_ERROR, OWN_SCALE_MARGIN
from splitbench.model.subgradients import assess
from splitbench.reference.recession import endless_descent
from splitbench.tolerances import ORACLE_ROUNDING

# The optimality residual may exceed the run's tolerance by this factor, since the two measure different
# things. It is empirical: with less, runs go on past their tolerance, and with more, they may end too early.
RESIDUAL_MARGIN = 10
# A smaller tolerance lengthens a run but asks no more of its end, where the residual is mostly rounding.
LEAST_TOLERANCE = 1e-12
# The number of iterations from the start that show how far a vector of the state tends to move. A few are
# needed, since a velocity or a multiplier may not move in the first.
EARLY_ITERATIONS = 4


def check(run: Run, state: State, following: State, estimate: Array) -> str:
    """Return why the run has not converged at this state, or an empty string if it has.

    `following` is the state one step later, and `estimate` is the x for which `state` stands.
    """
    tolerance = max(run.tolerance, LEAST_TOLERANCE)
    # The stopping rule has seen the method's own distance shrink by the tolerance. Lengths in other norms
    # need to confirm only half of those digits, since the conditioning may cost them the rest.
    half_digits = tolerance**0.5

    moving = _first_moving_vector(run, state, following, half_digits)
    if moving is not None:
        return f"entry {moving + 1} of the state still moves"

    may_be_pausing = _may_be_pausing(run, state)
    is_near = _is_near_reference(run, estimate, half_digits)
    if is_near and may_be_pausing and _error_exceeds_tolerance(run, state):
        is_near = False  # The run has paused early.
    if is_near and _no_entry_can_hide(run, estimate, half_digits):
        return ""

    optimality = assess(run.splitting, estimate, lambda: record_oracle_calls(run, state))
    if optimality is None:
        return "" if is_near else "the iterates rest, but the terms offer no way to test their optimality"
    allowed_residual = RESIDUAL_MARGIN * tolerance
    allowed_on_own_scale = max(half_digits, OWN_SCALE_MARGIN * allowed_residual)
    if is_near and optimality.own_scale_error(allowed_residual) <= allowed_on_own_scale:
        return ""
    allowed_error = allowed_residual
    if not may_be_pausing and _equal_to_rounding(state, following):
        allowed_error = max(ACCEPTED_ERROR, allowed_error)  # The run can get no closer.
    start = run.splitting.start
    if optimality.is_optimal(start, allowed_residual, accept_rounding=True, error=allowed_error):
        return str(endless_descent(run.splitting, estimate) or "")
    residual = optimality.relative_residual(start, allowed_residual).worst
    return f"the iterates rest where the relative optimality residual is still {residual:.0e}"


def _is_near_reference(run: Run, estimate: Array, share: float) -> bool:
    """Return whether an accurate reference shows that the error has shrunk to this share of the first."""
    solution = run.splitting.solution
    if solution is None or not run.error_measure.exact:
        return False
    return bool(norm(estimate - solution.x) <= share * norm(run.splitting.start - solution.x))


def _no_entry_can_hide(run: Run, estimate: Array, share: float) -> bool:
    """Return whether each entry is near the reference, as a share of its own size or of its own way.

    An entry that has neither is held to the least of the others.
    """
    solution = run.splitting.solution
    assert solution is not None
    return _are_entries_near(np.ravel(estimate), solution.x, run.splitting.start, share)


@compiled_loop
def _are_entries_near(estimate: Array, solution: Array, start: Array, share: float) -> bool:
    sizes = np.maximum(np.abs(solution), np.abs(start - solution))
    least_size = np.inf
    for size in sizes:
        if 0 < size < least_size:
            least_size = size
    return bool((np.abs(estimate - solution) <= share * np.maximum(sizes, least_size)).all())


def _may_be_pausing(run: Run, state: State) -> bool:
    """Return whether the run may only have paused.

    A method with an iteration counter can stand still and move again, so we wait until it has stopped twice
    at one point.
    """
    has_counter = len(_vector_positions(state)) < len(state)
    if not has_counter:
        return False
    return not run.last_rest or not _equal_to_rounding(run.last_rest, state)


def _error_exceeds_tolerance(run: Run, state: State) -> bool:
    """Return whether the error is still too large, so that the run has stopped only by standing still."""
    measure = run.error_measure
    if measure.quantity != "error" or not measure.target:
        return False
    return bool(run.method().distance(state, measure.target) > 2 * Thresholds.of(run).low)


def _vector_positions(state: State) -> list[int]:
    """Return the positions of the state's vectors. Its other entries are counters, which may run for ever."""
    return [i for i, entry in enumerate(state) if isinstance(entry, np.ndarray)]


def _equal_to_rounding(state: State, other: State) -> bool:
    return all(
        norm(other[i] - state[i]) <= ORACLE_ROUNDING * norm(state[i]) for i in _vector_positions(state)
    )


def _first_moving_vector(run: Run, state: State, following: State, share: float) -> int | None:
    """Return the position of the first vector of the state that still moves, or None if all are at rest.

    A vector is at rest if its move is below `share` times its scale, which is its distance from the start. A
    velocity ends where it began, so its scale is how far it moved in the first iterations. A vector that has
    neither scale is at rest if the rest of the state does not feel its move.
    """
    for i in _vector_positions(state):
        move = norm(following[i] - state[i])
        travelled = norm(state[i] - run.start[i])
        if move <= max(share * travelled, ORACLE_ROUNDING * norm(state[i])):
            continue
        early_travel = _early_travel(run, i)
        if early_travel:
            at_rest = move <= share * early_travel
        else:
            at_rest = _has_no_effect(run, state, following, i, share)
        if not at_rest:
            return i
    return None


def _early_travel(run: Run, position: int) -> float:
    """Return how far one vector of the state gets from its start in the first few iterations."""
    method = run.started_method()
    state = run.start
    farthest = 0.0
    for _ in range(EARLY_ITERATIONS):
        state = copy_state(as_state(method.step(*copy_state(state))))
        farthest = max(farthest, float(norm(state[position] - run.start[position])))
    return farthest


def _has_no_effect(run: Run, state: State, following: State, position: int, share: float) -> bool:
    """Return whether one vector could move 1/share times as far without moving the rest of the state.

    An example is a multiplier that is 0 except for the rounding in Moreau's identity.
    """
    perturbed = list(copy_state(state))
    perturbed[position] += (following[position] - state[position]) / share
    method = run.started_method()
    after_perturbed = as_state(method.step(*perturbed))
    others = [i for i in _vector_positions(state) if i != position]

    def watched(whole: State) -> list[Array]:
        return [method.estimate(*copy_state(whole)), *(whole[i] for i in others)]

    triples = zip(watched(run.start), watched(following), watched(after_perturbed), strict=True)
    return all(norm(changed - plain) <= share * norm(plain - first) for first, plain, changed in triples)

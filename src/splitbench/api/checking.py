"""`check`, the public entry to the tests in validation/."""

from splitbench.api.problem import Problem, instance_of
from splitbench.validation import Soundness, examine


def check(problem: Problem) -> Soundness:
    """Test the problem's oracles, operators, constants and reference against each other.

    | Test | Requires |
    |---|---|
    | purity | finite real doubles of the right shape, the same when asked again, and no changed argument |
    | gradient, subgradient | ⟨∇h(x), y − x⟩ ≤ h(y) − h(x) ≤ ⟨∇h(y), y − x⟩, on long and short segments |
    | convexity, monotonicity | ⟨Δu, Δx⟩ ≥ 0, for (sub)gradients u from the gradient or else the prox |
    | constants | convexity · ‖Δx‖² ≤ ⟨Δu, Δx⟩ ≥ ‖Δu‖²/lipschitz, along the worst direction found |
    | symmetry | a gradient without a value does no work around a loop, unless `is_gradient` is False |
    | prox | (x − p)/τ is a subgradient at p = prox(x, τ), at three steps a factor of 30 apart |
    | firm nonexpansiveness | ‖Δp‖² ≤ ⟨Δp, Δx⟩, at one step and across steps |
    | bregman, prox_through | what a subclass inherits agrees with its own gradient |
    | linearity, adjoint | A(ax + by) = aAx + bAy at sizes 1e-9, 1 and 1e9, and ⟨Ax, y⟩ = ⟨x, Aᵀy⟩ |
    | optimality | the reference's residual is within ten times its certificate, or no better point is near |
    | objective | the reference's objective is that of its x |
    | uniqueness | if it is claimed without strong convexity, two starts do not rest at two points |

    No scale is assumed. A few iterations show where the problem lives, and the probes spread over several
    orders of magnitude around that point and around 0. An indicator may answer 0 everywhere, or test
    membership within 1e-3; its set is then taken from its prox. Under a coupling, optimality is tested only
    if B is a multiple of the identity.

    Args:
        problem: the `Problem`.

    Returns:
        The tests made, which print as a list. `ok` says that none failed, and so does its truth. Each of
        `failures` has `piece`, `test` and `failure`.

    Examples:
        >>> import numpy as np
        >>> import splitbench as sb
        >>> from splitbench.functions import Function, SquaredDistance
        >>> forgetful = Function(value=lambda x: np.abs(x).sum(), prox=lambda x, tau: x - np.clip(x, -1, 1))
        >>> found = sb.check(sb.Problem(SquaredDistance([3.0, 0.5]), forgetful))
        >>> found.ok, found.failures[0].test
        (False, 'prox')
    """
    return examine(instance_of(problem))

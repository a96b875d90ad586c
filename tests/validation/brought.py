"""Terms as a user would write them, in any units, and ways to ask the checks about them."""

import numpy as np

import splitbench as sb
from splitbench import functions as fn
from splitbench import validation
from splitbench.api.problem import instance_of

N = 12
_rng = np.random.default_rng(0)
A = _rng.standard_normal((20, N))
B = _rng.standard_normal(20)
CENTER = 2 * _rng.standard_normal(N)
LEAST, GREATEST = np.linalg.eigvalsh(A.T @ A)[[0, -1]]
# Each pair is a unit of x and a unit of the objective.
UNITS = [(1.0, 1.0), (1e-9, 1.0), (1e9, 1.0), (1.0, 1e-9), (1.0, 1e9), (1e-9, 1e-18), (1e9, 1e18)]


def in_units(
    length, cost, value=None, gradient=None, prox=None, subgradient=None, lipschitz=None, convexity=0
):
    """Return the term cost · h(x/length), given the oracles of h."""
    curvature = cost / length**2
    return fn.Function(
        value=value and (lambda x: cost * value(x / length)),
        gradient=gradient and (lambda x: cost / length * gradient(x / length)),
        subgradient=subgradient and (lambda x: cost / length * subgradient(x / length)),
        prox=prox and (lambda x, tau: length * prox(x / length, tau * curvature)),
        lipschitz=lipschitz and lipschitz * curvature,
        convexity=convexity * curvature,
    )


def beside_a_fit(oracles, length=1.0, cost=1.0):
    """Return the problem of a squared distance plus the term with these oracles, in these units."""
    fit = fn.SquaredDistance(length * CENTER, cost / length**2)
    return sb.Problem(fit, in_units(length, cost, **oracles))


def soft(x, level):
    return np.sign(x) * np.maximum(np.abs(x) - level, 0)


def squares(**changes):
    """Return the oracles and the constants of ½‖Ax − B‖², with some of them replaced."""
    oracles = {
        "value": lambda x: np.sum((A @ x - B) ** 2) / 2,
        "gradient": lambda x: A.T @ (A @ x - B),
        "prox": lambda x, tau: np.linalg.solve(np.eye(N) + tau * A.T @ A, x + tau * A.T @ B),
    }
    return oracles | {"lipschitz": GREATEST, "convexity": LEAST} | changes


def absolute(**changes):
    """Return the oracles of the ℓ1 norm, with some of them replaced."""
    return {"value": lambda x: np.abs(x).sum(), "prox": soft} | changes


def refusal(problem):
    """Return the message with which the automatic checks refuse a problem, or "" if they let it run."""
    instance = instance_of(problem)
    assert instance.splittings  # Without any, the checks would pass it unseen.
    try:
        validation.require_sound(instance, reference=True)
    except sb.InputError as error:
        return str(error)
    return ""

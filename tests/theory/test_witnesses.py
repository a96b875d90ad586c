"""One iteration on a witness, done by matrix algebra, attains the tight factor."""

import numpy as np
import pytest

from splitbench import theory
from splitbench.errors import InputError
from splitbench.theory import Constants, reflection_tight, witness
from tests.theory.classes import METHODS, edge_classes, random_class


def one_step(operator, w, tau, gamma):
    """Return the matrix of one iteration on the witness w."""
    eye = np.eye(2)
    prox_f = np.linalg.inv(eye + tau * w.f_hessian)
    if w.f_line is not None:
        prox_f = np.outer(w.f_line, w.f_line) @ prox_f
    prox_g = np.linalg.inv(eye + tau * w.g_hessian) if w.g_line is None else np.outer(w.g_line, w.g_line)
    if operator == "explicit":
        return eye - tau * (w.f_hessian + w.g_hessian)
    if operator == "forward_backward":
        return prox_g @ (eye - tau * w.f_hessian)
    if operator == "backward_forward":
        return prox_f @ (eye - tau * w.g_hessian)
    return (1 - gamma) * eye + gamma * (2 * prox_g - eye) @ (2 * prox_f - eye)


@pytest.mark.parametrize(
    ("operator", "gamma", "tight"),
    [
        ("explicit", 1, theory.explicit_tight),
        ("forward_backward", 1, theory.forward_backward_factor),
        ("backward_forward", 1, theory.backward_forward_factor),
        *[("reflection", g, lambda c, tau, g=g: reflection_tight(c, tau, g)) for g in (0.2, 0.5, 0.9, 1)],
    ],
)
def test_witnesses_attain_the_tight_factor(operator, gamma, tight):
    rng = np.random.default_rng(4)
    starts = []
    for c in [random_class(rng, "smooth") for _ in range(60)] + edge_classes("smooth"):
        # The worst direction switches at the best steps, so we try steps around them.
        steps = [1 / c.rho]
        for method in METHODS.values():
            if method.step(c):
                steps += [method.step(c) * scale for scale in (0.5, 1, 1 + 1e-4, 1.5, 3)]
        for tau in steps:
            if tight(c, tau) is None:
                with pytest.raises(InputError, match="no contraction factor"):
                    witness(operator, c, tau, gamma)
                continue
            w = witness(operator, c, tau, gamma)
            ratio = np.linalg.norm(one_step(operator, w, tau, gamma) @ w.start) / np.linalg.norm(w.start)
            assert ratio == pytest.approx(tight(c, tau), abs=1e-11)
            assert w.ratio == tight(c, tau)
            assert (w.f_line is None, w.g_line is None) == (c.alpha > 0, c.beta > 0)
            assert np.linalg.eigvalsh(w.f_hessian) == pytest.approx(
                [c.rho, 1 / c.alpha if c.alpha else c.rho]
            )
            if c.beta:
                assert np.linalg.eigvalsh(w.g_hessian) == pytest.approx([0, 1 / c.beta], abs=1e-11)
            starts.append(w.start)
    assert len(starts) > 300
    if gamma < 1:
        assert sum(start.min() > 0.01 for start in starts) > 20, "interior maxima were not reached"


def test_witness_refuses_what_it_cannot_build():
    with pytest.raises(InputError, match="Did you mean 'reflection'"):
        witness("reflexion", Constants(1, 1, 0.1), 1)
    with pytest.raises(InputError, match="smooth setting only"):
        witness("reflection", Constants(1, 1, 0.1, "cocoercive"), 1)

"""Each conic form is tested against the term's own prox, which tests/functions checks by its definition."""

import numpy as np
import pytest

from splitbench import Splitting
from splitbench import functions as fn
from splitbench.reference import conic_reference
from tests.functions.test_functions import TERMS, N

POINT = 2 * np.random.default_rng(1).standard_normal(N)
WITH_PROX = [name for name, (term, _) in TERMS.items() if term.offers("prox")]


def reference_of_prox(term, unit=1.0, weight=1.0):
    """Return the reference of the problem that defines prox(POINT), in other units of x and the objective."""
    distance = fn.SquaredDistance(unit * POINT, weight / unit**2)
    if unit != 1:
        term = weight * fn.Composed(term, np.eye(N) / unit)
    return conic_reference(Splitting("prox", distance, term, start=np.zeros(N)))


@pytest.mark.parametrize("name", WITH_PROX)
def test_the_reference_equals_the_prox_in_any_units(name):
    term, _ = TERMS[name]
    unit, weight = 10.0 ** np.random.default_rng(WITH_PROX.index(name)).choice([-9, 9], 2)
    reference = reference_of_prox(term, unit, weight)
    np.testing.assert_allclose(reference.x / unit, term.prox(POINT, 1.0), rtol=0, atol=1e-12)
    assert reference.unique
    assert reference.certificate < 1e-12 * weight / unit


@pytest.mark.parametrize("name", WITH_PROX)
def test_the_conic_form_is_right_without_the_polish(name, monkeypatch):
    """Newton's method uses the prox, and so would hide a wrong form.

    We test the conjugate, whose form is derived from that of the term, so that one solve covers both.
    """
    monkeypatch.setattr("splitbench.reference.newton.MOST_STEPS", 0)
    monkeypatch.setattr("splitbench.reference.reference.ACCEPTABLE_ERROR", np.inf)
    monkeypatch.setattr("splitbench.reference.minimiser.RETRY_ERROR", np.inf)
    term, _ = TERMS[name]
    by_moreau = POINT - term.prox(POINT, 1.0)
    np.testing.assert_allclose(reference_of_prox(fn.Conjugate(term)).x, by_moreau, atol=1e-4)

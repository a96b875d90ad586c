"""Each conic form, against the term's own prox, which tests/functions compares with its definition."""

import numpy as np
import pytest

from splitbench import Splitting
from splitbench import functions as fn
from splitbench.reference import conic_reference, newton
from tests.functions.test_functions import TERMS, N

POINT = 2 * np.random.default_rng(1).standard_normal(N)
PROXABLE = [name for name, (term, _) in TERMS.items() if term.offers("prox")]


def nearest(term, unit=1.0, weight=1.0):
    distance = fn.SquaredDistance(unit * POINT, weight / unit**2)
    term = term if unit == 1 else weight * fn.Composed(term, np.eye(N) / unit)
    return conic_reference(Splitting("prox", distance, term, start=np.zeros(N)))


@pytest.mark.parametrize("name", PROXABLE)
def test_the_reference_is_the_prox_to_rounding_in_any_units(name):
    term = TERMS[name][0]
    unit, weight = 10.0 ** np.random.default_rng(PROXABLE.index(name)).choice([-9, 9], 2)
    reference = nearest(term, unit, weight)
    np.testing.assert_allclose(reference.x / unit, term.prox(POINT, 1.0), rtol=0, atol=1e-12)
    assert reference.unique and reference.certificate < 1e-12 * weight / unit


@pytest.mark.parametrize("name", PROXABLE)
def test_the_form_of_the_conjugate_is_right_before_any_polish(name, monkeypatch):
    """Newton's method uses the prox, and so would mend a wrong form. That of h* is derived from that of h."""
    monkeypatch.setattr(newton, "STEPS", 0)
    monkeypatch.setattr("splitbench.reference.reference.ACCEPTABLE", np.inf)
    monkeypatch.setattr("splitbench.reference.reference.GOOD", np.inf)
    monkeypatch.setattr("splitbench.reference.optimum.GOOD", np.inf)
    term = TERMS[name][0]
    np.testing.assert_allclose(nearest(fn.Conjugate(term)).x, POINT - term.prox(POINT, 1.0), atol=1e-4)

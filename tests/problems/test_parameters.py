"""What holds for the parameters of every family."""

import numpy as np
import pytest

from splitbench import registry
from tests.problems.helpers import make

FAMILIES = registry.families()


@pytest.mark.parametrize("family", FAMILIES)
def test_every_parameter_has_a_description(family):
    fields = FAMILIES[family].model_fields
    assert [name for name, field in fields.items() if not field.description] == []


@pytest.mark.parametrize("family", FAMILIES)
def test_the_stored_parameters_can_be_read_back(family):
    stored = make(family).family.model_dump()
    assert FAMILIES[family].configured(stored).model_dump() == stored


@pytest.mark.parametrize("family", ["lasso", "logistic", "qp", "cocoercive"])
def test_the_seed_decides_the_instance(family):
    x = make(family, seed=1).reference.x
    assert np.array_equal(x, make(family, seed=1).reference.x)
    assert not np.allclose(x, make(family, seed=2).reference.x)


@pytest.mark.parametrize("family", ["lasso", "logistic"])
def test_lam_ratio_one_is_where_the_solution_vanishes(family):
    assert not make(family, lam_ratio=1.0).reference.x.any()
    assert np.count_nonzero(make(family, lam_ratio=0.999).reference.x) == 1

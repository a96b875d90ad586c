"""Each outside solver is given our problem: its answer has the objective of our own reference."""

import numpy as np
import pytest

import splitbench as sb
from splitbench import registry
from splitbench.api.problem import instance_of
from splitbench.experiment.comparison.black_box import _as_answer
from splitbench.experiment.comparison.scoring import scorer_of

SPARSE = {"m": 80, "n": 120, "density": 0.1}
LASSOS = [{}, {"ridge": 0.3, "intercept": True}, SPARSE | {"standardize": True}]
QPS = [{"constraint": name, "n": 12} for name in ("box", "simplex", "general")]
PICTURE = {"signal": "camera", "n": 12}
CASES = [
    *((name, "lasso", case) for name in ("scikit_learn", "celer") for case in LASSOS),
    *((name, "logistic", case) for name in ("scikit_learn", "celer") for case in ({}, SPARSE)),
    ("skglm", "lasso", LASSOS[1]),
    ("skglm", "logistic", {"ridge": 0.3, "intercept": True}),
    *((name, "qp", case) for name in ("osqp", "scs", "clarabel", "piqp") for case in QPS),
    ("lbfgsb", "smooth_tv", {"n": 50}),
    ("lbfgsb", "smooth_tv", PICTURE),
    ("condat", "tv", {"n": 50}),
    ("pyproximal", "tv", PICTURE),
    ("pyproximal", "tv", PICTURE | {"isotropic": True, "blur": 0.6}),
]


@pytest.mark.parametrize(("name", "family", "parameters"), CASES)
def test_a_baseline_solves_the_problem_that_we_state(name, family, parameters):
    baseline = registry.baselines()[name]()
    if baseline.missing():
        pytest.skip(f"{name} is not installed")
    instance = instance_of(sb.Problem.from_family(family, parameters, seed=3))
    data = instance.family.baseline_data(instance.data)
    assert baseline.obstacle(data) is None

    scorer = scorer_of(instance)
    answer = _as_answer(instance, scorer, baseline.solve(data, 1e-11))
    assert scorer.error(answer) < 1e-7
    np.testing.assert_allclose(answer.x, instance.reference.x, atol=2e-3)


def test_every_baseline_has_a_case():
    assert {name for name, _, _ in CASES} == set(registry.baselines())


@pytest.mark.parametrize(
    ("name", "family", "parameters"),
    [
        ("scikit_learn", "lasso", {"penalty": "huber"}),
        ("celer", "lasso", {"lower": 0}),
        ("scikit_learn", "logistic", {"intercept": True}),
        ("osqp", "qp", {"constraint": "ball"}),
        ("condat", "tv", {"blur": 1}),
    ],
)
def test_a_baseline_refuses_a_variant_that_it_would_ignore(name, family, parameters):
    instance = instance_of(sb.Problem.from_family(family, parameters))
    assert "variant" in registry.baselines()[name]().obstacle(instance.family.baseline_data(instance.data))

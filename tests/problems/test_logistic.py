"""Logistic regression: its solutions against scikit-learn, and its labels."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from splitbench import InputError
from tests.problems.helpers import logistic_by_scikit_learn, logistic_objective, make, reference_and_solution


@pytest.mark.filterwarnings("ignore:.*penalty")
@pytest.mark.parametrize("parameters", [{}, {"m": 20, "n": 40}, {"ridge": 0.05}], ids=str)
def test_logistic_regression_agrees_with_scikit_learn(parameters):
    instance = make("logistic", **parameters)
    A = instance.data["A"]
    labels = instance.data["b"]
    lam = instance.data["lam"]
    ridge = instance.family.ridge
    x = logistic_by_scikit_learn(A, labels, lam, ridge, intercept=False).coef_[0]
    minimum = logistic_objective(labels * (A @ x), lam, ridge, x)

    assert 0 < np.count_nonzero(x) < len(x)
    for answer in reference_and_solution(instance):
        assert_allclose(answer.x, x, atol=1e-6)
        assert answer.objective == pytest.approx(minimum, rel=1e-11)
    constants = instance.splittings[0].constants
    assert 1 / constants.alpha == pytest.approx(np.linalg.norm(A, 2) ** 2 / 4 + ridge)
    assert constants.rho == pytest.approx(ridge)


def test_any_two_values_are_labels_and_the_greater_is_positive(saved):
    instance = make("logistic", data=saved(np.ones((4, 1)), [5, 5, 5, 2]), lam=0)
    assert instance.reference.x == pytest.approx([np.log(3)])


def test_a_third_label_is_refused_with_its_row(saved):
    with pytest.raises(InputError, match=r"3 different values.*data row 3"):
        _ = make("logistic", data=saved(np.ones((4, 1)), [0, 1, 2, 1])).data


def test_separable_classes_without_a_penalty_are_refused(saved):
    with pytest.raises(InputError, match="a plane separates"):
        _ = make("logistic", data=saved([[1.0], [-2.0]], [1, 0]), lam=0).data


def test_an_intercept_can_separate_the_classes(saved):
    file = saved([[1.0], [2.0]], [0, 1])
    assert make("logistic", data=file, lam=0).reference.unique
    with pytest.raises(InputError, match="a plane separates"):
        _ = make("logistic", data=file, lam=0, intercept=True).data


def test_words_are_labels_and_the_user_is_told_which_is_positive(tmp_path, caplog):
    file = tmp_path / "table.csv"
    file.write_text("a,ill\n1,yes\n1,no\n1,yes\n,no\n1,yes\n")
    with caplog.at_level("INFO", "splitbench"):
        instance = make("logistic", data=file, lam=0, missing="drop")
        assert instance.reference.x == pytest.approx([np.log(3)])
    for told in (instance.data["source"], caplog.text):
        assert "'no' is −1 (1 rows) and 'yes' is +1 (3 rows)" in told
        assert "dropped 1 row(s)" in told
    file.write_text("a,ill\n1,yes\n2,no\n3,maybe\n")
    with pytest.raises(InputError, match="the third is 'maybe'"):
        _ = make("logistic", data=file).data

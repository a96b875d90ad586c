"""The group lasso: its solutions against SCS, and a user's ways to name the groups."""

import cvxpy as cp
import numpy as np
import pytest

from splitbench import InputError
from tests.problems.helpers import make, minimum_by_scs, reference_and_solution

RNG = np.random.default_rng(0)
A = RNG.standard_normal((25, 5)) * [1, 30, 1, 0.2, 1] + 2
B = RNG.standard_normal(25) + 7
GROUPS = [[0, 3], [1], [2, 4]]


@pytest.fixture
def table(tmp_path):
    """Return the parameters that read A and B from a file.

    The target comes first, so that the number of a feature's column differs from its position in x.
    """
    path = tmp_path / "t.csv"
    header = "y,colour_red,age,height,colour_blue,weight"
    np.savetxt(path, np.column_stack([B, A]), delimiter=",", header=header, comments="")
    return {"data": path, "target": "y"}


@pytest.mark.parametrize(
    "parameters",
    [{}, {"intercept": True}, {"ridge": 3.0}, {"weights": "equal", "intercept": True, "ridge": 0.5}],
)
def test_the_reference_and_solve_agree_with_scs(table, parameters):
    lam = 2
    instance = make("group_lasso", groups=[["colour_*"], ["age"], [4, 6]], lam=lam, **table, **parameters)
    family = instance.family
    x = cp.Variable(5)
    intercept = cp.Variable() if family.intercept else 0
    exponent = {"sqrt": 0.5, "equal": 0}[family.weights]
    penalty = sum(len(group) ** exponent * cp.norm(x[group]) for group in GROUPS)
    smooth_part = cp.sum_squares(A @ x + intercept - B) / 2 + family.ridge * cp.sum_squares(x) / 2
    minimum = minimum_by_scs(smooth_part + lam * penalty)
    expected = np.append(x.value, intercept.value) if family.intercept else x.value

    for answer in reference_and_solution(instance):
        assert answer.objective == pytest.approx(minimum, rel=1e-8)
        np.testing.assert_allclose(answer.x, expected, atol=1e-6)


def test_groups_of_one_feature_give_the_lasso(table):
    grouped = make("group_lasso", group_size=1, **table)
    np.testing.assert_allclose(grouped.reference.x, make("lasso", **table).reference.x, atol=1e-12)


def test_lam_ratio_one_is_where_the_solution_vanishes():
    above = make("group_lasso", m=12, n=7, lam_ratio=1.001).reference
    below = make("group_lasso", m=12, n=7, lam_ratio=0.999).reference
    assert np.abs(above.x).max() < 1e-12 <= np.abs(below.x).max()


@pytest.mark.parametrize(
    "groups", [[[2, 5], [3], [4, 6]], [["COLOUR_*"], ["height", "weight"]], ["c", "a", "s", "c", "s"]]
)
def test_numbers_names_and_labels_give_the_same_groups(table, groups):
    group_of = make("group_lasso", groups=groups, **table).data["group"]
    members = [np.flatnonzero(group_of == group).tolist() for group in set(group_of)]
    assert sorted(members) == GROUPS


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        (None, "set groups"),
        ([[2, 3], [3, 4]], "must not overlap"),
        ([[0, 2]], "count from 1"),
        ([[1, 2]], "column 1 is no feature"),
        ([["hight"]], "height"),
        ([1, 1, 2], "each of the 5 features"),
        ([[2], []], "is empty"),
        ([[2.5]], "names or numbers"),
    ],
)
def test_bad_groups_are_refused(table, groups, message):
    with pytest.raises(InputError, match=message):
        _ = make("group_lasso", groups=groups, **table).data

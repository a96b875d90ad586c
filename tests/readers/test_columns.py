"""Choosing columns, and reading those with missing values or with words as labels."""

import numpy as np
import pytest

from splitbench.errors import InputError
from splitbench.readers import read_regression
from tests.readers.tables import (
    BODY,
    CLEAN,
    DROP,
    VALUES,
    features_and_target,
)


def test_columns_are_chosen_by_name_or_by_number(saved):
    path = saved('id,a,A,y,note\nk 1,1,2,3,"x; y, z"\nk 2,4,5,6,\nk 3,7,8,0,\n')
    data = read_regression(path, drop=["ID", 5])
    assert (data.names, data.target.tolist()) == (("a", "A"), [3, 6, 0])
    data = read_regression(path, target="A", columns=[4, "a"])
    assert features_and_target(data).tolist() == [[3, 1, 2], [6, 4, 5], [0, 7, 8]]
    for choice, message in [
        ({"target": "noet"}, "Did you mean 'note'"),
        ({"target": 0}, "count from 1"),
        ({"target": "y", "drop": ["y"]}, "also listed"),
        ({"target": "y", "columns": ["y", "a"]}, "is the target"),
        ({"columns": ["a", 2]}, "twice"),
    ]:
        with pytest.raises(InputError, match=message):
            read_regression(path, **choice)


@pytest.mark.parametrize("header", ["", "a,b,y\n"])
@pytest.mark.parametrize("position", [0, 1, 3])
@pytest.mark.parametrize("row", ["1,,3", ",2,3", "1,2,", "NA,NA,NA", "?,2,nan", "1,#N/A,3", "1, - ,3"])
def test_missing_values_are_dropped_on_request(saved, header, position, row):
    lines = BODY.split()
    lines.insert(position, row)
    path = saved(header + "\n".join(lines))
    data = read_regression(path, options=DROP)
    np.testing.assert_array_equal(features_and_target(data), VALUES)
    assert "dropped 1 row(s)" in data.summary
    assert f"1 of 4 rows, the first at row {position + 1 + bool(header)}" in data.warnings[0]


def test_only_missing_values_in_chosen_columns_are_dropped(saved):
    path = saved("a,b,y\n1,,3\n4,5,\n7,,9\n")
    assert features_and_target(read_regression(path, drop=["b"], options=DROP)).tolist() == [[1, 3], [7, 9]]
    with pytest.raises(InputError, match=r"every row has a missing value \(2 in 'b', 1 in 'y'\)"):
        read_regression(path, options=DROP)
    with pytest.raises(InputError, match="missing=drop"):
        read_regression(path)
    assert features_and_target(read_regression(saved("1,2,3\n4,5,\n7,8,\n"), options=DROP)).tolist() == [
        [1, 2, 3]
    ]
    for damage in ("inf", "∞", "1x", "=A1"):
        with pytest.raises(InputError, match="row 6, column 2"):
            read_regression(saved(f"{CLEAN}1,NA,3\n1,{damage},3\n"), options=DROP)


@pytest.mark.parametrize(
    ("labels", "classes", "target"),
    [
        ("yes no no yes", ("no", "yes"), [1, 0, 0, 1]),
        ("Yes no NO yes", ("no", "Yes"), [1, 0, 0, 1]),
        ("a A A a", ("A", "a"), [1, 0, 0, 1]),
        ("+ - ? +", ("-", "+"), [1, 0, 1]),
        ("none some NA none", ("none", "some"), [0, 1, 0]),
        ("R - M R", ("M", "R"), [1, 0, 1]),
        ("2 NA 10 2", (), [2, 10, 2]),
    ],
)
@pytest.mark.parametrize("header", ["", "a,b,class\n"])
def test_words_in_the_target_become_classes(saved, header, labels, classes, target):
    path = saved(header + "".join(f"{i}.5,7,{label}\n" for i, label in enumerate(labels.split())))
    data = read_regression(path, labels=True, options=DROP)
    assert (data.classes, data.target.tolist()) == (classes, target)
    if len(target) < 4:
        with pytest.raises(InputError, match=r"column 3.*missing=drop"):
            read_regression(path, labels=True)


def test_an_unknown_name_shows_how_a_table_without_a_header_was_read(saved):
    with pytest.raises(InputError, match=r"unknown column 'price'.*read as: .*skipped title row"):
        read_regression(saved("Prices\n" + BODY), target="price")
    with pytest.raises(InputError, match="unknown column 'price'") as refusal:
        read_regression(saved(CLEAN), target="price")
    assert "read as" not in str(refusal.value)

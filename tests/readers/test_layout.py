"""Titles, headers, row names and totals are told from the data."""

import numpy as np
import pytest

from splitbench.errors import InputError
from splitbench.readers import ReadOptions, read_regression, read_signal
from tests.readers.tables import (
    BODY,
    VALUES,
    features_and_target,
)


@pytest.mark.parametrize("top", ["", "My results\n"])
def test_a_table_without_a_header_loses_no_row(saved, top):
    data = read_regression(saved(top + BODY))
    np.testing.assert_array_equal(features_and_target(data), VALUES)
    assert bool(data.warnings) == bool(top)


@pytest.mark.parametrize("first", ["Ann,NA,NA", "Ann,,", "Ann,1x,?"])
def test_a_label_does_not_make_a_damaged_row_a_header(saved, first):
    with pytest.raises(InputError, match="row 1"):
        read_regression(saved(first + "\nBo,1,2\nCy,5,4\n"), drop=[1])


@pytest.mark.parametrize(("last", "warned"), [("Total,0,1", True), ("Di,6,6", True), ("Di,6,7", False)])
def test_a_row_of_totals_gets_a_warning(saved, last, warned):
    data = read_regression(saved(f"who,a,y\nBo,1,2\nCy,5,4\n{last}\n"), drop=["who"])
    assert any("row 4 looks like a row of totals" in warning for warning in data.warnings) == warned


@pytest.mark.parametrize("labels", [(1, 2, 3), (7, 2, 40), ("Bo", "Cy", "Di")])
@pytest.mark.parametrize(
    ("header", "row"),
    [
        (",a,y", "{},{},{}"),
        ('"","a","y"', '"{}",{},{}'),
        ('"a" "y"', '"{}" {} {}'),
        ('"a";"y"', '"{}";{};{}'),
        ("a y", "{} {} {}"),
        ("a\ty", "{}\t{}\t{}"),
    ],
)
def test_row_names_from_pandas_and_r_are_not_read_as_a_feature(saved, header, row, labels):
    path = saved("\n".join([header, *map(row.format, labels, (5, 3, 8), (2, 9, 4))]))
    data = read_regression(path)
    assert (data.names, features_and_target(data).tolist()) == (("a",), [[5, 2], [3, 9], [8, 4]])
    assert "left out as row numbers or names" in data.warnings[-1]
    assert (
        features_and_target(read_regression(path, drop=["column1"])).tolist()
        == features_and_target(data).tolist()
    )


def test_row_numbers_are_kept_if_they_are_listed_in_columns(saved):
    data = read_regression(saved(",a,y\n4,5,2\n1,3,9\n"), columns=[1, 2])
    assert data.matrix.tolist() == [[4, 5], [1, 3]]


def test_row_names_in_quotes_may_be_any_numbers(saved):
    assert read_regression(saved('"a" "y"\n"3" 5 2\n"3.1" 3 9\n')).names == ("a",)
    assert read_signal(saved('"x"\n"4" 0.5\n"9" 2\n')).values.tolist() == [0.5, 2]


def test_an_unnamed_first_column_of_fractions_is_data(saved):
    data = read_regression(saved(",a,y\n" + BODY))
    assert data.names == ("column1", "a")
    assert "has no name" in data.warnings[0]


def test_a_title_that_could_be_a_header_from_r_gets_a_warning(saved):
    path = saved("My results\n4 5 2\n1 3 9\n")
    assert "set header=false" in read_regression(path).warnings[0]
    assert len(read_regression(path, options=ReadOptions(header=False)).names) == 2


def test_a_named_column_of_row_numbers_gets_a_warning(saved):
    assert "row numbers" in read_regression(saved("id,y\n1,5\n2,3\n3,9\n")).warnings[0]


@pytest.mark.parametrize("top", ["3,no", "3,2", "3", "Title\n3,no", "a,y", "3,2,yes", "# a,b,y"])
@pytest.mark.parametrize("separator", ",;")
def test_header_true_takes_no_row_of_data(saved, top, separator):
    path = saved(f"{top}\n{BODY}".replace(",", separator))
    np.testing.assert_array_equal(
        features_and_target(read_regression(path, options=ReadOptions(header=True))), VALUES
    )


def test_header_true_takes_numbers_below_a_title(saved):
    for top in ("Spectra\n400,410,420\n", "Year,2024\n0,1,2\n"):
        data = read_regression(saved(top + BODY), options=ReadOptions(header=True))
        np.testing.assert_array_equal(features_and_target(data), VALUES)
        assert "row 2 is taken as the header" in data.warnings[0]

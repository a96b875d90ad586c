"""A signal in one column of a table."""

import pandas as pd
import pytest

from splitbench.errors import InputError
from splitbench.readers import ReadOptions, read_signal
from tests.readers.tables import (
    DROP,
    write_workbook,
)


@pytest.mark.parametrize(
    "content",
    [
        "1.05\n-2\n3.5\n",
        "value\n1.05\n-2\n3.5",
        "Well log 7\nwell value\n1.05\n-2\n3.5\n",
        "value\n1,05\n-2\n3,5\n",
        "1,05\n-2\n3,5\n",
        "value;\n1,05;\n-2;\n3,5;\n",
        "value,\n1.05,\n-2,\n3.5,\n",
    ],
)
def test_a_single_column_is_read_in_every_spelling(saved, content):
    assert read_signal(saved(content)).values.tolist() == [1.05, -2, 3.5]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1,5\n2,7\n", "set decimal"),
        ("t,v\n1,5\n2,7\n", "set column to one of: t, v"),
        ("price\n$2\n$3\n", r"row 3.*'\$3'"),
        ("1.O5\n2\n3\n", "row 1"),
        ("NaN\n2\n3\n", "row 1"),
        ("value\nNaN\n2\n3\n", "row 2"),
        ("value\nabc\n2\n3\n", "row 2"),
        ('value\n1\n""\n3\n', "row 3.*empty"),
    ],
)
def test_a_damaged_or_ambiguous_column_is_refused(saved, content, message):
    with pytest.raises(InputError, match=message):
        read_signal(saved(content))


def test_a_signal_is_chosen_among_several_columns(saved):
    assert read_signal(saved("day,v\n2024-01-01,5\n2024-01-02,7\n"), column="V").values.tolist() == [5, 7]
    assert read_signal(saved("1,5\n2,7\n"), column=2).values.tolist() == [5, 7]


def test_a_blank_row_after_every_row_is_not_a_missing_value(saved):
    assert read_signal(saved("v\n\n1\n\n3\n\n")).values.tolist() == [1, 3]


@pytest.mark.parametrize(
    ("cells", "row"), [(["v", None, 1, 3], 2), (["v", 1, None, 3], 3), ([1, None, 3], 2)], ids=str
)
def test_a_blank_cell_of_a_signal_is_a_missing_value(saved, tmp_path, cells, row):
    text = saved("".join(f"{cell or ''}\n" for cell in cells) + "\n\n")
    for path in (text, write_workbook(tmp_path / "signal.xlsx", data=[[cell] for cell in cells])):
        with pytest.raises(InputError, match=rf"row {row}, column 1.*empty.*missing=drop"):
            read_signal(path)
        signal = read_signal(path, options=DROP)
        assert signal.values.tolist() == [1, 3] and "dropped 1 row(s)" in signal.summary


@pytest.mark.parametrize("values", [[7.25, 8.5, 6.75], [7, 9, 6]])
@pytest.mark.parametrize("labels", [None, ["mon", "tue", "wed"]])
def test_the_name_that_pandas_gives_to_a_series_is_questioned(saved, values, labels):
    path = saved(pd.Series(values, labels).to_csv(index=bool(labels)))
    column = 2 if labels else None
    (warning,) = read_signal(path, column=column).warnings
    assert "0 may be a column name" in warning
    settled = read_signal(path, column=column, options=ReadOptions(header=True))
    assert settled.values.tolist() == values
    assert read_signal(path, column=column, options=ReadOptions(header=False)).warnings == ()


@pytest.mark.parametrize("content", ["0.0\n1.5\n4\n", "level\n0\n1.5\n4\n"])
def test_a_first_value_of_zero_that_cannot_be_a_name_is_not_questioned(saved, content):
    assert read_signal(saved(content)).warnings == ()


@pytest.mark.parametrize(
    ("content", "column", "in_thousands"),
    [
        ("870\n4.500\n-12.040\n", None, [870, 4500, -12040]),
        ("sales\n4.500\n3.125\n", None, [4500, 3125]),
        ("day\tsales\nmon\t4.500\ntue\t870\n", "sales", [4500, 870]),
    ],
)
def test_points_that_could_all_mark_thousands_are_questioned(saved, content, column, in_thousands):
    path = saved(content)
    (warning,) = read_signal(path, column=column).warnings
    assert "'4.500' in row 2" in warning
    assert read_signal(path, column=column, options=ReadOptions(decimal=",")).values.tolist() == in_thousands
    assert read_signal(path, column=column, options=ReadOptions(decimal=".")).warnings == ()


@pytest.mark.parametrize("other", ["0.125", "2.5", "1234.500", "2.500e3"])
def test_one_plain_fraction_settles_the_point(saved, other):
    assert read_signal(saved(f"4.500\n870\n{other}\n")).warnings == ()

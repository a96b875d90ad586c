"""A signal in one column of a table."""

import pytest

from splitbench.errors import InputError
from splitbench.readers import read_signal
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

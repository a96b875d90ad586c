"""Delimited text and ARFF, as people save them and as they damage them."""

import gzip

import numpy as np
import pandas as pd
import pytest

from splitbench.errors import InputError
from splitbench.readers import ReadOptions, read_regression, read_signal
from tests import samples
from tests.readers.tables import (
    ARFF,
    BODY,
    CLEAN,
    DROP,
    GERMAN,
    SAVED_FORMS,
    VALUES,
    features_and_target,
)


@pytest.mark.parametrize("form", SAVED_FORMS)
def test_saved_forms_read_as_the_clean_file(saved, form):
    data = read_regression(saved(SAVED_FORMS[form], "DATA.TXT"), target="Y")
    np.testing.assert_array_equal(features_and_target(data), VALUES)
    assert data.names == ("größe", "b")


def test_the_summary_says_how_the_file_was_read(saved, tmp_path):
    data = read_regression(saved(("Titel\n\n" + GERMAN).encode("cp1252")))
    for fact in ("3 rows × 2", "'y'", "semicolon", "decimal comma", "cp1252", "title row(s) 1", "1 blank"):
        assert fact in data.summary
    assert str(tmp_path) not in data.summary
    assert "set encoding" in data.warnings[0]


@pytest.mark.parametrize("header", ["", "a,b,y\n"])
@pytest.mark.parametrize("position", [0, 1, 3])
@pytest.mark.parametrize(
    ("row", "column"),
    [
        ("1,,3", 2),
        (",2,3", 1),
        ("1,2,", 3),
        ("x,2,3", 1),
        ("1,NaN,3", 2),
        ("1,2,inf", 3),
        ("1,2,1e999", 3),
        ("1,1_0,3", 2),
        ("NA,NA,NA", 1),
        ("#N/A,2,3", 1),
        ("?,?,?", 1),
        ("1,2", 3),
        ("1", 2),
        ("1,2,3,4", 4),
    ],
)
def test_a_damaged_cell_is_refused_with_its_row_and_column(saved, header, position, row, column):
    lines = BODY.split()
    lines.insert(position, row)
    with pytest.raises(InputError, match=rf"data.csv, row {position + 1 + bool(header)}, column {column}\b"):
        read_regression(saved(header + "\n".join(lines)))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        (" \n\n", "empty"),
        ("a,b,y\n", "no row of numbers"),
        ("a,b,y\nkg,m,s\n" + BODY, "rows 1 and 2 both hold text"),
        ("a,y\n" + BODY, "names 2 columns"),
        ("a,b,c,y\n" + BODY, "names 4 columns"),
        ("0,1,2\n" + BODY, "set header"),
        ("y,400,410\n" + BODY, "set header=true"),
        ('a,b,y\n1,"2,3\n' + BODY, "row 2: a quote"),
        ('a,y\n"1,234",5\n"2,500",6\n', "row 2, column 1.*set decimal"),
        ("a;y\n1.234;5\n2.500;6\n", "row 2, column 1.*set decimal"),
        ("a;y\n1,5;5\n2,5;6\n1.234;7\n", "row 4, column 1.*ambiguous"),
        ("a;y\n1,5;5\n2,5;6\n1.5;7\n", "row 4, column 1.*decimal mark"),
        (b"\x00\x01\x02\x03" * 9, "neither text"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "cut short"),
    ],
)
def test_a_damaged_or_ambiguous_table_is_refused_with_the_cause(saved, content, message):
    with pytest.raises(InputError, match=message):
        read_regression(saved(content))


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("a;y\n1.234;5\n", {"decimal": "."}, [[1.234, 5]]),
        ("a;y\n1.234;5\n", {"decimal": ","}, [[1234, 5]]),
        ("a\ty\n1 234,5\t2 000\n", {}, [[1234.5, 2000]]),
        ("a;y\n1.234,5;2.000\n", {}, [[1234.5, 2000]]),
        ('a,y\n"1,234.5","2,000"\n', {}, [[1234.5, 2000]]),
        ("0,1,2\n" + BODY, {"header": True}, VALUES),
        ("0,1,2\n" + BODY, {"header": False}, [[0, 1, 2], *VALUES]),
        (CLEAN.replace(",", ":"), {"separator": ":"}, VALUES),
    ],
)
def test_an_option_or_a_telling_cell_settles_how_a_table_is_read(saved, content, options, expected):
    data = read_regression(saved(content), options=ReadOptions(**options))
    np.testing.assert_array_equal(features_and_target(data), expected)


def test_the_named_encoding_is_used(saved):
    path = saved(("вес,b,y\n" + BODY).encode("cp1251"))
    assert read_regression(path, options=ReadOptions(encoding="cp1251")).names == ("вес", "b")


@pytest.mark.parametrize("key", ["separator", "decimal", "encoding", "header", "format", "missing"])
def test_a_bad_option_is_refused_by_its_name(key):
    with pytest.raises(InputError, match=key):
        ReadOptions(**{key: "nonsense"})


@pytest.mark.parametrize("day", ["2021-03-04", "4.3.2021", "20210304", "4"])
@pytest.mark.parametrize("separator", ",; \t")
@pytest.mark.parametrize("named", [True, False])
def test_times_of_day_are_not_libsvm(saved, day, separator, named):
    header = ("day " if separator == " " else "") + f"time{separator}temp\n"
    rows = "".join(f"{day} 12:{m}{separator}{v}\n" for m, v in ((30, 15), (40, 25), (50, 2)))
    column = "temp" if named else 2 + (separator == " ")
    assert read_signal(saved(header * named + rows), column=column).values.tolist() == [15, 25, 2]


def test_libsvm_entries_that_look_like_times_are_still_libsvm(saved):
    assert read_regression(saved("1 1:10 2:20\n2 1:30\n")).matrix.toarray().tolist() == [[10, 20], [30, 0]]


def test_arff_attributes_name_the_columns(saved):
    data = read_regression(saved(ARFF), drop=["place"], labels=True, options=DROP)
    assert (data.names, data.classes) == (("leaf size",), ("far down", "up"))
    assert features_and_target(data).tolist() == [[1.5, 1], [-2, 0]]
    with pytest.raises(InputError, match=r"row 10, column 1 \(leaf size\)"):
        read_signal(saved(ARFF), column=1)
    with pytest.raises(InputError, match="row 12: sparse ARFF"):
        read_signal(saved(ARFF + "{0 1}"), column=1)


@pytest.mark.parametrize("seed", range(24))
def test_what_pandas_writes_comes_back_exactly(saved, seed):
    rng = np.random.default_rng(seed)
    max_rows = 1500 if seed < 4 else 9
    shape = (rng.integers(1, max_rows), rng.integers(2, 6))
    values = rng.normal(size=shape) * 10.0 ** rng.integers(-9, 9, shape)
    separator, decimal = [",.", ";,", "\t,", " .", " ,", ";."][seed % 6]
    frame = pd.DataFrame(values).add_prefix("v")
    text = frame.to_csv(sep=separator, decimal=decimal, index=False, header=bool(rng.integers(2)))
    np.testing.assert_array_equal(features_and_target(read_regression(saved(text))), values)


def test_tables_with_the_quirks_of_public_ones_are_read_exactly(own_data):
    folder = own_data / "regression"
    rows = samples.measurements()
    sparse = read_regression(folder / "scaled.txt")
    np.testing.assert_allclose(np.c_[sparse.matrix.toarray(), sparse.target], rows, rtol=1e-15)
    trial = read_regression(folder / "trial.data", target="y", drop=["row_names", "train"])
    np.testing.assert_array_equal(features_and_target(trial), rows)
    with pytest.raises(InputError, match=r"row 2, column 6 \(train\)"):
        read_regression(folder / "trial.data")
    for name in ("levels.csv", "levels.txt"):
        np.testing.assert_array_equal(read_signal(own_data / "signals" / name).values, samples.levels())


def test_public_tables_agree_with_other_readers(public_data):
    from sklearn.datasets import load_diabetes

    folder = public_data / "regression"
    X, y = load_diabetes(return_X_y=True, scaled=False)
    np.testing.assert_allclose(features_and_target(read_regression(folder / "diabetes.csv")), np.c_[X, y])
    np.testing.assert_allclose(read_regression(folder / "diabetes.libsvm").matrix.toarray(), X)
    assert read_regression(folder / "abalone_scale.txt").matrix.shape == (4176, 8)
    prostate = read_regression(folder / "prostate.data", target="lpsa", drop=["row_names", "train"])
    expected = np.loadtxt(folder / "prostate.data", skiprows=1, usecols=range(1, 10))
    np.testing.assert_array_equal(features_and_target(prostate), expected)
    with pytest.raises(InputError, match=r"row 2, column 11 \(train\)"):
        read_regression(folder / "prostate.data")
    for name, skip in (("well_log.csv", 1), ("well_log_full.txt", 0)):
        path = public_data / "signals" / name
        np.testing.assert_array_equal(read_signal(path).values, np.loadtxt(path, skiprows=skip))

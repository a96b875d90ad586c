"""Delimited text and xlsx, as people save them and as they damage them."""

import gzip
import re
import subprocess
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from splitbench.errors import InputError
from splitbench.readers import ReadOptions, limits, read_regression, read_signal, table
from tests import samples

BODY = "1.5,-2,10\n0.25,4,20.5\n7,1e-3,-30\n"
CLEAN = "größe,b,y\n" + BODY
VALUES = np.array([[1.5, -2, 10], [0.25, 4, 20.5], [7, 1e-3, -30]])
DROP = ReadOptions(missing="drop")
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def saved(tmp_path):
    def save(content, name="data.csv"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return save


def whole(data):
    return np.column_stack([data.matrix, data.target])


def quoted(text, separator):
    return "".join(",".join(f'"{cell}"' for cell in line.split(separator)) + "\n" for line in text.split())


SAME = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-32", "cp1252")},
    "big-endian utf-16": ("\ufeff" + CLEAN).encode("utf-16-be"),
    **{repr(mark): CLEAN.replace(",", mark) for mark in (";", "\t", "|", "   ", ", ", " ,", ",\t", " \t")},
    **{repr(end): CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", "\n\n", ",\n", "\n,,\n")},
    "decimal commas": GERMAN,
    "decimal commas and tabs": GERMAN.replace(";", "\t"),
    "decimal commas and blanks": GERMAN.replace(";", " "),
    "quoted decimal commas": quoted(GERMAN, ";"),
    "quoted": quoted(CLEAN, ","),
    "title": "Results of 2024\n" + CLEAN,
    "padded titles": "Results,,\nYear,2024,\n,,\n" + CLEAN,
    "title over blanks": "Results of the 2024 run\n" + CLEAN.replace(",", " "),
    "sep line": "sep=;\n" + GERMAN,
    "commented header": "# made today\n# " + CLEAN.replace(",", " "),
    "minus sign": CLEAN.replace("-", "\u2212"),
    "full-width digits": CLEAN.replace("1.5", "１．５").replace("-2", "－２"),
    "Fortran exponent": CLEAN.replace("1e-3", "1.0D-03"),
    "gzip": gzip.compress(CLEAN.encode()),
}


@pytest.mark.parametrize("form", SAME)
def test_saved_forms_read_as_the_clean_file(saved, form):
    data = read_regression(saved(SAME[form], "DATA.TXT"), target="Y")
    np.testing.assert_array_equal(whole(data), VALUES)
    assert data.names == ("größe", "b")


def test_summary_says_what_was_read(saved, tmp_path):
    data = read_regression(saved(("Titel\n\n" + GERMAN).encode("cp1252")))
    for fact in ("3 rows × 2", "'y'", "semicolon", "decimal comma", "cp1252", "title row(s) 1", "1 blank"):
        assert fact in data.summary
    assert str(tmp_path) not in data.summary
    assert "set encoding" in data.warnings[0]


@pytest.mark.parametrize("top", ["", "My results\n"])
def test_no_header(saved, top):
    data = read_regression(saved(top + BODY))
    np.testing.assert_array_equal(whole(data), VALUES)
    assert bool(data.warnings) == bool(top)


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
def test_damage_is_located_wherever_it_stands(saved, header, position, row, column):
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
def test_refusals(saved, content, message):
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
def test_options_and_grouping(saved, content, options, expected):
    data = read_regression(saved(content), options=ReadOptions(**options))
    np.testing.assert_array_equal(whole(data), expected)


@pytest.mark.parametrize("first", ["Ann,NA,NA", "Ann,,", "Ann,1x,?"])
def test_a_label_does_not_make_a_damaged_row_a_header(saved, first):
    with pytest.raises(InputError, match="row 1"):
        read_regression(saved(first + "\nBo,1,2\nCy,5,4\n"), drop=[1])


@pytest.mark.parametrize(("last", "warned"), [("Total,0,1", True), ("Di,6,6", True), ("Di,6,7", False)])
def test_row_of_totals(saved, last, warned):
    data = read_regression(saved(f"who,a,y\nBo,1,2\nCy,5,4\n{last}\n"), drop=["who"])
    assert any("row 4 looks like a row of totals" in warning for warning in data.warnings) == warned


def test_named_encoding(saved):
    path = saved(("вес,b,y\n" + BODY).encode("cp1251"))
    assert read_regression(path, options=ReadOptions(encoding="cp1251")).names == ("вес", "b")


@pytest.mark.parametrize("key", ["separator", "decimal", "encoding", "header", "format", "missing"])
def test_bad_option_is_named(key):
    with pytest.raises(InputError, match=key):
        ReadOptions(**{key: "nonsense"})


def test_choosing_columns(saved):
    path = saved('id,a,A,y,note\nk 1,1,2,3,"x; y, z"\nk 2,4,5,6,\nk 3,7,8,0,\n')
    data = read_regression(path, drop=["ID", 5])
    assert (data.names, data.target.tolist()) == (("a", "A"), [3, 6, 0])
    data = read_regression(path, target="A", columns=[4, "a"])
    assert whole(data).tolist() == [[3, 1, 2], [6, 4, 5], [0, 7, 8]]
    for choice, message in [
        ({"target": "noet"}, "Did you mean 'note'"),
        ({"target": 0}, "count from 1"),
        ({"target": "y", "drop": ["y"]}, "also listed"),
        ({"target": "y", "columns": ["y", "a"]}, "is the target"),
        ({"columns": ["a", 2]}, "twice"),
    ]:
        with pytest.raises(InputError, match=message):
            read_regression(path, **choice)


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
def test_row_names_from_pandas_and_r_are_no_feature(saved, header, row, labels):
    path = saved("\n".join([header, *map(row.format, labels, (5, 3, 8), (2, 9, 4))]))
    data = read_regression(path)
    assert (data.names, whole(data).tolist()) == (("a",), [[5, 2], [3, 9], [8, 4]])
    assert "left out as row numbers or names" in data.warnings[-1]
    assert whole(read_regression(path, drop=["column1"])).tolist() == whole(data).tolist()


def test_row_names_can_be_kept_and_are_told_from_data(saved):
    assert read_regression(saved(",a,y\n4,5,2\n1,3,9\n"), columns=[1, 2]).matrix.tolist() == [[4, 5], [1, 3]]
    assert read_regression(saved('"a" "y"\n"3" 5 2\n"3.1" 3 9\n')).names == ("a",)
    assert read_signal(saved('"x"\n"4" 0.5\n"9" 2\n')).values.tolist() == [0.5, 2]
    unnamed = read_regression(saved(",a,y\n" + BODY))
    assert len(unnamed.names) == 2 and "has no name" in unnamed.warnings[0]
    titled = saved("My results\n4 5 2\n1 3 9\n")
    assert "set header=false" in read_regression(titled).warnings[0]
    assert len(read_regression(titled, options=ReadOptions(header=False)).names) == 2
    assert "row numbers" in read_regression(saved("id,y\n1,5\n2,3\n3,9\n")).warnings[0]


@pytest.mark.parametrize("top", ["3,no", "3,2", "3", "Title\n3,no", "a,y", "3,2,yes", "# a,b,y"])
@pytest.mark.parametrize("separator", ",;")
def test_header_true_takes_no_row_of_data(saved, top, separator):
    path = saved(f"{top}\n{BODY}".replace(",", separator))
    np.testing.assert_array_equal(whole(read_regression(path, options=ReadOptions(header=True))), VALUES)


def test_header_true_takes_numbers_below_a_title(saved):
    for top in ("Spectra\n400,410,420\n", "Year,2024\n0,1,2\n"):
        data = read_regression(saved(top + BODY), options=ReadOptions(header=True))
        np.testing.assert_array_equal(whole(data), VALUES)
        assert "row 2 is taken as the header" in data.warnings[0]


@pytest.mark.parametrize("header", ["", "a,b,y\n"])
@pytest.mark.parametrize("position", [0, 1, 3])
@pytest.mark.parametrize("row", ["1,,3", ",2,3", "1,2,", "NA,NA,NA", "?,2,nan", "1,#N/A,3", "1, - ,3"])
def test_missing_values_are_dropped_on_request(saved, header, position, row):
    lines = BODY.split()
    lines.insert(position, row)
    path = saved(header + "\n".join(lines))
    data = read_regression(path, options=DROP)
    np.testing.assert_array_equal(whole(data), VALUES)
    assert "dropped 1 row(s)" in data.summary
    assert f"1 of 4 rows, the first at row {position + 1 + bool(header)}" in data.warnings[0]


def test_only_missing_values_in_chosen_columns_are_dropped(saved):
    path = saved("a,b,y\n1,,3\n4,5,\n7,,9\n")
    assert whole(read_regression(path, drop=["b"], options=DROP)).tolist() == [[1, 3], [7, 9]]
    with pytest.raises(InputError, match=r"every row has a missing value \(2 in 'b', 1 in 'y'\)"):
        read_regression(path, options=DROP)
    with pytest.raises(InputError, match="missing=drop"):
        read_regression(path)
    assert whole(read_regression(saved("1,2,3\n4,5,\n7,8,\n"), options=DROP)).tolist() == [[1, 2, 3]]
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
def test_words_as_labels(saved, header, labels, classes, target):
    path = saved(header + "".join(f"{i}.5,7,{label}\n" for i, label in enumerate(labels.split())))
    data = read_regression(path, labels=True, options=DROP)
    assert (data.classes, data.target.tolist()) == (classes, target)
    if len(target) < 4:
        with pytest.raises(InputError, match=r"column 3.*missing=drop"):
            read_regression(path, labels=True)


@pytest.mark.parametrize("day", ["2021-03-04", "4.3.2021", "20210304", "4"])
@pytest.mark.parametrize("separator", ",; \t")
@pytest.mark.parametrize("named", [True, False])
def test_times_of_day_are_not_libsvm(saved, day, separator, named):
    header = ("day " if separator == " " else "") + f"time{separator}temp\n"
    rows = "".join(f"{day} 12:{m}{separator}{v}\n" for m, v in ((30, 15), (40, 25), (50, 2)))
    column = "temp" if named else 2 + (separator == " ")
    assert read_signal(saved(header * named + rows), column=column).values.tolist() == [15, 25, 2]


def test_libsvm_that_looks_like_times(saved):
    assert read_regression(saved("1 1:10 2:20\n2 1:30\n")).matrix.toarray().tolist() == [[10, 20], [30, 0]]


ARFF = """% Made today
@RELATION trial
@attribute 'leaf size' numeric
@ATTRIBUTE place string
@attribute kind {up, 'far down'}

@data
1.5, 'Kent, UK', up
% a remark
?,x,up
-2,"it's",'far down' % another
"""


def test_arff_keeps_its_names(saved):
    data = read_regression(saved(ARFF), drop=["place"], labels=True, options=DROP)
    assert (data.names, data.classes) == (("leaf size",), ("far down", "up"))
    assert whole(data).tolist() == [[1.5, 1], [-2, 0]]
    with pytest.raises(InputError, match=r"row 10, column 1 \(leaf size\)"):
        read_signal(saved(ARFF), column=1)
    with pytest.raises(InputError, match="row 12: sparse ARFF"):
        read_signal(saved(ARFF + "{0 1}"), column=1)


@pytest.mark.parametrize("seed", range(24))
def test_what_pandas_writes_comes_back_exactly(saved, seed):
    rng = np.random.default_rng(seed)
    shape = rng.integers(1, 1500 if seed < 4 else 9), rng.integers(2, 6)
    values = rng.normal(size=shape) * 10.0 ** rng.integers(-9, 9, shape)
    separator, decimal = [",.", ";,", "\t,", " .", " ,", ";."][seed % 6]
    frame = pd.DataFrame(values).add_prefix("v")
    text = frame.to_csv(sep=separator, decimal=decimal, index=False, header=bool(rng.integers(2)))
    np.testing.assert_array_equal(whole(read_regression(saved(text))), values)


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
def test_one_column(saved, content):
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
def test_one_column_refusals(saved, content, message):
    with pytest.raises(InputError, match=message):
        read_signal(saved(content))


def test_signal_column_and_gaps(saved):
    assert read_signal(saved("day,v\n2024-01-01,5\n2024-01-02,7\n"), column="V").values.tolist() == [5, 7]
    assert read_signal(saved("1,5\n2,7\n"), column=2).values.tolist() == [5, 7]
    assert read_signal(saved("v\n\n1\n\n3\n\n")).values.tolist() == [1, 3]


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_workbook(tmp_path):
    path = tmp_path / "Book.XLSX"
    rows = [["a", "b", "y"], *VALUES.tolist()]
    data = read_regression(workbook(path, data=[["Title"], [], *([None, *row] for row in rows)]))
    np.testing.assert_array_equal(whole(data), VALUES)
    assert "'data'" in read_regression(workbook(path, notes=[["Read me"]], data=rows)).summary
    workbook(path, data=rows, other=[["a", "y"], [1.234, "1.234,5"]])
    assert whole(read_regression(path, options=ReadOptions(sheet="OTHER"))).tolist() == [[1.234, 1234.5]]
    with pytest.raises(InputError, match="set sheet to one of: data, other"):
        read_regression(path)
    for cell in (None, "=A2", True):
        with pytest.raises(InputError, match="row 5, column 2"):
            read_regression(workbook(path, data=[*rows, [1, cell, 3]]))


def test_missing_file_and_folder(saved, tmp_path):
    saved(CLEAN)
    with pytest.raises(InputError, match=r"no such file. Did you mean 'data.csv'"):
        read_regression(tmp_path / "Dta.csv")
    with pytest.raises(InputError, match="folder"):
        read_regression(tmp_path)


@pytest.mark.parametrize("limit", ["MAX_BYTES", "MAX_VALUES", "MAX_TABLE_COLUMNS"])
def test_limits(saved, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 2)
    with pytest.raises(InputError, match="over the limit of 2"):
        read_regression(saved(CLEAN))


def test_decompression_is_bounded(saved, monkeypatch):
    monkeypatch.setattr(limits, "FREE_EXPANSION_BYTES", 1000)
    with pytest.raises(InputError, match="unpacks to over"):
        read_regression(saved(gzip.compress(b"1,2\n" * 10**6)))


def test_import_is_light():
    code = "import sys, splitbench.readers; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert "splitbench.readers" in loaded
    assert not loaded & {"pandas", "sklearn", "highspy", "openpyxl", "PIL", "tifffile", "scipy.io"}


def test_tables_with_the_quirks_of_public_ones(own_data):
    folder, rows = own_data / "regression", samples.measurements()
    sparse = read_regression(folder / "scaled.txt")
    np.testing.assert_allclose(np.c_[sparse.matrix.toarray(), sparse.target], rows, rtol=1e-15)
    trial = read_regression(folder / "trial.data", target="y", drop=["row_names", "train"])
    np.testing.assert_array_equal(whole(trial), rows)
    with pytest.raises(InputError, match=r"row 2, column 6 \(train\)"):
        read_regression(folder / "trial.data")
    for name in ("levels.csv", "levels.txt"):
        np.testing.assert_array_equal(read_signal(own_data / "signals" / name).values, samples.levels())


def test_public_tables(public_data):
    from sklearn.datasets import load_diabetes

    folder = public_data / "regression"
    X, y = load_diabetes(return_X_y=True, scaled=False)
    np.testing.assert_allclose(whole(read_regression(folder / "diabetes.csv")), np.c_[X, y])
    np.testing.assert_allclose(read_regression(folder / "diabetes.libsvm").matrix.toarray(), X)
    assert read_regression(folder / "abalone_scale.txt").matrix.shape == (4176, 8)
    prostate = read_regression(folder / "prostate.data", target="lpsa", drop=["row_names", "train"])
    expected = np.loadtxt(folder / "prostate.data", skiprows=1, usecols=range(1, 10))
    np.testing.assert_array_equal(whole(prostate), expected)
    with pytest.raises(InputError, match=r"row 2, column 11 \(train\)"):
        read_regression(folder / "prostate.data")
    for name, skip in (("well_log.csv", 1), ("well_log_full.txt", 0)):
        path = public_data / "signals" / name
        np.testing.assert_array_equal(read_signal(path).values, np.loadtxt(path, skiprows=skip))


@pytest.mark.parametrize(
    ("cells", "row"), [(["v", None, 1, 3], 2), (["v", 1, None, 3], 3), ([1, None, 3], 2)], ids=str
)
def test_a_blank_cell_of_a_signal_is_a_missing_value(saved, tmp_path, cells, row):
    text = saved("".join(f"{cell or ''}\n" for cell in cells) + "\n\n")
    for path in (text, workbook(tmp_path / "signal.xlsx", data=[[cell] for cell in cells])):
        with pytest.raises(InputError, match=rf"row {row}, column 1.*empty.*missing=drop"):
            read_signal(path)
        signal = read_signal(path, options=DROP)
        assert signal.values.tolist() == [1, 3] and "dropped 1 row(s)" in signal.summary


def edited(path, old, new):
    """The workbook with a change to its XML."""
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    assert any(old in content for content in members.values())
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            archive.writestr(
                name, re.sub(re.escape(old) + rb"(?:(?<=</f>)<v ?/>|(?<=</f>)<v></v>)?", new, content)
            )
    return path


@pytest.mark.parametrize("cells", [["v", 1, 2, "=A3*2"], ["=A2*2", 1, 2], ["v", "=1+1", "=A2"]], ids=str)
@pytest.mark.parametrize("options", [ReadOptions(), DROP], ids=["refuse", "drop"])
def test_formulas_without_results_are_named(tmp_path, cells, options):
    path = workbook(tmp_path / "b.xlsx", data=[[cell] for cell in cells])
    with pytest.raises(InputError, match="is a formula with no saved result"):
        read_signal(path, options=options)
    with pytest.raises(InputError, match="is a formula with no saved result"):
        read_signal(edited(path, b"</f>", b"</f><v>0</v>"), options=options)


def test_formulas_with_results_or_in_other_columns_are_harmless(tmp_path):
    path = workbook(tmp_path / "b.xlsx", data=[["a", "b", "y"], [1, 5, "=A2*2"], [3, 4, "=A2*2"]])
    with pytest.raises(InputError, match=r"row 2, column 3 \(y\): '=A2\*2' is a formula"):
        read_regression(path)
    assert read_regression(path, drop=["y"]).target.tolist() == [5, 4]
    assert read_regression(edited(path, b"</f>", b"</f><v>2</v>")).target.tolist() == [2, 2]


def test_a_strict_workbook_is_named(tmp_path):
    path = workbook(tmp_path / "b.xlsx", data=VALUES.tolist())
    edited(path, b"schemas.openxmlformats.org/spreadsheetml/2006", b"purl.oclc.org/ooxml/spreadsheetml")
    with pytest.raises(InputError, match="Strict Open XML"):
        read_regression(path)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("end", ["\n", "\r", "\r\n\r\n"])
def test_a_table_is_sized_exactly_before_it_is_decoded(saved, monkeypatch, encoding, end):
    path = saved(end.join(["Run 7", "x1;x2;y", *["1,5;2;3"] * 100]).encode(encoding))
    monkeypatch.setattr(table, "_INSPECTED_BYTES", 201)
    monkeypatch.setattr(limits, "CHUNK_BYTES", 50)
    monkeypatch.setattr(limits, "MAX_VALUES", 300)
    assert read_regression(path).matrix.shape == (100, 2)
    monkeypatch.setattr(limits, "MAX_VALUES", 299)
    monkeypatch.setattr(table.Table, "read_columns", None)
    with pytest.raises(InputError, match="300 values is over the limit of 299"):
        read_regression(path)

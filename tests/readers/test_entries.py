"""A matrix with unknown entries, from a table, from triples and from an array."""

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from numpy.testing import assert_array_equal
from scipy.io import savemat

import splitbench as sb
from splitbench.readers.entries import read_entries

NAN = np.nan
MATRIX = np.array([[4.5, -1.25, NAN], [NAN, 3.5, NAN], [NAN, NAN, 1200.5]])


@pytest.fixture
def written(tmp_path):
    def write(text):
        path = tmp_path / "m.csv"
        path.write_text(text, encoding="utf-8")
        return path

    return write


@pytest.mark.parametrize(
    "text",
    [
        "4.5,-1.25,\n,3.5,NA\n,,1200.5\n",
        ",a,b,c\nu,4.5,-1.25,\nv,,3.5,\nw,,,1200.5\n",
        "a;b;c\r\n4,5;-1,25;\r\n;3,5;\r\n;;1200,5\r\n",
        "0,0,4.5\n1,1,3.5\n0,1,-1.25\n2,2,1200.5\n",
        "i j value\n3 3 1200.5\n1 1 4.5\n2 2 3.5\n1 2 -1.25\n",
        "user,item,rating\n9,70,4.5\n10,800,3.5\n9,800,-1.25\n200,9000,1200.5\n",
        "user,item,rating\nann,x,4.5\nbob,y,3.5\nann,y,-1.25\ncy,z,1200.5\n",
        ",user,item,rating\n0,ann,x,4.5\n1,bob,y,3.5\n2,ann,y,-1.25\n3,cy,z,1200.5\n",
        "user,item,rating\nan\u00e9,x,4.5\nbob,y,3.5\nane\u0301,y,-1.25\ncy,z,1200.5\n",
    ],
)
def test_every_way_to_write_it_gives_the_matrix(written, text):
    assert_array_equal(read_entries(written(text)).values, MATRIX)


def test_nan_or_an_entry_that_is_not_stored_is_unknown(tmp_path):
    np.save(tmp_path / "m.npy", MATRIX)
    np.savez(tmp_path / "m.npz", anything=MATRIX)
    savemat(tmp_path / "m.mat", {"M": sp.csc_array(np.nan_to_num(MATRIX))})
    for name in ("m.npy", "m.npz", "m.mat"):
        assert_array_equal(read_entries(tmp_path / name).values, MATRIX)
    assert_array_equal(read_entries(tmp_path / "m.mat", complete=True).values, np.nan_to_num(MATRIX))


def test_whole_numbers_in_three_columns_are_a_matrix_if_the_user_says_so(written):
    path = written("1,1,5\n2,2,7\n")
    assert "layout=matrix" in read_entries(path).warnings[0]
    assert_array_equal(read_entries(path, layout="matrix").values, [[1, 1, 5], [2, 2, 7]])


@pytest.mark.parametrize(("last", "warned"), [("Total,1,1", True), ("w,4.5,2", True), ("w,4.5,3", False)])
def test_a_row_of_totals_gets_a_warning(written, last, warned):
    found = read_entries(written(f"name,a,b\nu,4.5,-1.5\nv,,3.5\n{last}\n"), layout="matrix")
    assert any("row 4 looks like a row of totals" in warning for warning in found.warnings) == warned


def test_labels_that_may_be_one_are_kept_apart_with_a_warning(written):
    found = read_entries(written("user,item,rating\nAnn,x,1.5\nann,y,2.5\n"), layout="triples")
    assert found.values.shape == (2, 2) and "'Ann' and 'ann' are two rows" in found.warnings[0]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("1,1,4.5\n2,1,3\n1,1,2\n", {}, r"m.csv, row 3: the entry \(1, 1\) is in row 1 too"),
        ("1,1,4.5\n2.5,1,3\n", {"layout": "triples"}, "row 2, column 1: '2.5' is neither"),
        ("1,1,4.5,9\n2,1,3,9\n", {"layout": "triples"}, "triples need 3 columns, not 4"),
        ("user,item,rating,note\nann,x,4.5,ok\nbob,y,3,ok\n", {}, "row 2, column 2.*set layout=triples"),
        ("1.5,2\n3,\n4,5\n", {"complete": True}, "row 2, column 2: the entry is missing"),
    ],
)
def test_a_fault_is_refused_with_its_place(written, text, options, message):
    with pytest.raises(sb.InputError, match=message):
        read_entries(written(text), **options)


def test_the_matrix_families_solve_a_problem_from_a_file(written):
    game = sb.Problem.from_family("bilinear_game", {"data": str(written("2,-1\n-1,1\n"))})
    np.testing.assert_allclose(sb.solve(game).x, [0.4, 0.6, 0.4, 0.6], atol=1e-8)
    keys = {"data": str(written("1.5,1.5\n1.5,\n")), "exact": True}
    np.testing.assert_allclose(sb.solve(sb.Problem.from_family("matrix_completion", keys)).x, 1.5, atol=1e-3)


def test_points_that_could_mark_thousands_are_questioned_in_text_but_not_in_a_workbook(tmp_path):
    (tmp_path / "m.tsv").write_text("4.125\t870\n12\t3.375\n")
    (warning,) = read_entries(tmp_path / "m.tsv", complete=True).warnings
    assert "'4.125' in row 1" in warning
    pd.DataFrame([[4.125, 870], [12, 3.375]]).to_excel(tmp_path / "m.xlsx", header=False, index=False)
    assert read_entries(tmp_path / "m.xlsx", complete=True).warnings == ()

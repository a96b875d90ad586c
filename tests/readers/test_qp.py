"""Quadratic programs from mat, npz and QPS."""

import numpy as np
import pytest
from scipy import sparse
from scipy.io import savemat

from splitbench.errors import InputError
from splitbench.readers import read_qp

INF = np.inf
QPS = """NAME          small
ROWS
 N  cost
 G  low
 E  band
COLUMNS
    x         cost               3.0   low                1.0
    x         band               4.0
    y         low               -2.5   band               1.0
RHS
    rhs       cost               7.0   low                0.5
    rhs       band               6.0
RANGES
    rng       band              -2.0
BOUNDS
 UP bnd       x                  9.0
 FR bnd       y
QUADOBJ
    x         x                  5.0
    x         y                 -1.0
    y         y                  2.0
ENDATA
"""
PROBLEM = {
    "P": np.array([[5.0, -1], [-1, 2]]),
    "q": [3, 0],
    "r": -7,
    "A": [[1, -2.5], [4, 1], [1, 0], [0, 1]],
    "l": [0.5, 4, 0, -INF],
    "u": [INF, 6, 9, INF],
}


def arrays(qp):
    return {"P": qp.P.toarray(), "q": qp.q, "r": qp.r, "A": qp.A.toarray(), "l": qp.l, "u": qp.u}


def from_text(folder, text, name="p.QPS"):
    (folder / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return read_qp(folder / name)


def from_arrays(folder, **changes):
    np.savez(
        folder / "p.npz", **{key: value for key, value in (PROBLEM | changes).items() if value is not None}
    )
    return read_qp(folder / "p.npz")


DIALECTS = {
    "clean": QPS,
    "names with spaces": QPS.replace("low", "l w").replace("x  ", "x 1"),
    "lower case": QPS.lower(),
    "Windows": QPS.replace("\n", "\r\n\r\n").encode("utf-16"),
    "free": "\n".join(" ".join(line.split()) for line in QPS.split("\n")),
    "Fortran": QPS.replace("3.0", ".3D1"),
    "no set names": QPS.replace("rhs", "   ").replace("bnd", "   "),
    "QMATRIX": QPS.replace("QUADOBJ", "QMATRIX\n y x -1"),
    "QSECTION": QPS.replace("QUADOBJ", "QSECTION cost"),
    "lower triangle": QPS.replace("x         y", "y         x"),
    "column resumed": QPS.replace("    x         band               4.0\n", "").replace(
        "RHS", " x band 4\nRHS"
    ),
    "stars in names": QPS.replace("rhs", "*B*")
    .replace("y  ", "*y ")
    .replace(" y\n", " *y\n")
    .replace("cost", "*ob*"),
    "a set named *": QPS.replace("rng", "*  "),
    "star comments": QPS.replace("RHS\n", "* x band 9\n  * 2 columns\nRHS\n  *demand\n  *** 3 ***\n")
    + " * end\n",
    "dollar comments": QPS.replace("6.0", "6.0   $ low 3").replace(" low\n", " low $the least\n"),
    "dollars in names": QPS.replace("low", "$lo").replace("rhs", "$rh"),
    "dollar comments in fixed format": QPS.replace("low", "l w").replace("6.0", "6.0   $ demand"),
    "a value for FR": QPS.replace("bnd       y", "bnd       y  0"),
    "a value for FR and no set": QPS.replace("bnd       y", "y 0").replace("bnd", "   "),
    "a value for MI and no set": QPS.replace("FR bnd       y", "MI y -1e30").replace("bnd", "   "),
    "a column named like a section": "\n".join(
        line.strip() for line in QPS.replace(" x ", " name ").split("\n")
    ),
    "PuLP minimises": "*SENSE:Minimize\n" + QPS,
    "OBJSENSE overrules a comment": "*SENSE:Maximize\n" + QPS.replace("ROWS", "OBJSENSE MIN\nROWS"),
    "many comments": "* remark\n" * 300 + QPS,
    "second N row": QPS.replace(" G ", " N other\n G ").replace("RANGES", " rhs other 3\nRANGES"),
}


@pytest.mark.parametrize("form", DIALECTS)
def test_every_dialect_of_qps_gives_the_same_problem(tmp_path, capfd, form):
    np.testing.assert_equal(arrays(from_text(tmp_path, DIALECTS[form], "p.txt")), PROBLEM)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("sense", ["OBJSENSE\n    MAX", "OBJSENSE MAXIMIZE", "*SENSE:Maximize"])
def test_maximisation_is_negated_with_a_warning(tmp_path, sense):
    qp = from_text(tmp_path, QPS.replace("ROWS", sense + "\nROWS"))
    np.testing.assert_equal(arrays(qp), PROBLEM | {"P": -PROBLEM["P"], "q": [-3, 0], "r": 7})
    assert "negated" in qp.warnings[0]


def test_a_remark_on_maximising_is_pointed_out(tmp_path):
    qp = from_text(tmp_path, "* Maximise the profit\n" + QPS)
    np.testing.assert_equal(arrays(qp), PROBLEM)
    assert "row 1: a comment speaks of maximising" in qp.warnings[0]


def test_unusual_but_valid_qps_is_read(tmp_path):
    assert from_text(tmp_path, QPS.replace("-2.5", "1e-11")).A[0, 1] == 1e-11
    assert from_text(tmp_path, QPS.replace("-2.5", "1e17")).A[0, 1] == 1e17
    assert "dropped" in from_text(tmp_path, QPS.replace("-2.5", "1e-14")).warnings[0]
    assert from_text(tmp_path, QPS.replace("5.0", "-5.0")).P[0, 0] == -5
    assert from_text(tmp_path, QPS.partition("QUADOBJ")[0] + "ENDATA").P.nnz == 0
    crossed = from_text(tmp_path, QPS.replace("BOUNDS", "BOUNDS\n LO bnd x 10"))
    assert (crossed.l[2], crossed.u[2]) == (10, 9)
    assert "new variable" in from_text(tmp_path, QPS.replace("bnd       x", "bnd       z")).warnings[0]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("3.0", "3,5", "row 7: '3,5'"),
        ("3.0", "inf", "row 7: 'inf'"),
        ("9.0", "nan", "row 16: 'nan'"),
        ("9.0", "-9.", "negative upper bound"),
        ("x         band", "x         bend", "row 8: 'bend' is not declared"),
        ("x         band", "x         cost", "row 8.*twice"),
        ("ENDATA", " y x -1\nENDATA", "row 22.*one triangle"),
        ("QUADOBJ", "QMATRIX", "not symmetric"),
        ("COLUMNS", "COLUMNS\n m 'MARKER' 'INTORG'", "row 7: integer"),
        (" FR ", " BV ", "row 17: integer"),
        ("QUADOBJ", "QCMATRIX low", "quadratic and conic"),
        ("QUADOBJ", "ENDATA\nQUADOBJ", "more follows"),
        ("RANGES", "SOS", "'SOS' is not a supported section"),
        ("ENDATA", "", "cut short"),
        ("rng       band", "*rn       bend", "row 14: 'bend' is not declared"),
    ],
)
def test_faulty_qps_is_refused_with_the_cause(tmp_path, capfd, old, new, message):
    with pytest.raises(InputError, match=message):
        from_text(tmp_path, QPS.replace(old, new))
    assert capfd.readouterr() == ("", "")


def test_npz_and_mat_give_the_same_problem(tmp_path):
    np.testing.assert_equal(arrays(from_arrays(tmp_path, u=[1e20 - 1e6, 6, 9, 1e30])), PROBLEM)
    stored = PROBLEM | {"P": sparse.csc_array(PROBLEM["P"])}
    savemat(tmp_path / "p.mat", {key.swapcase(): value for key, value in stored.items()})
    np.testing.assert_equal(arrays(read_qp(tmp_path / "p.mat")), PROBLEM)
    free = from_arrays(tmp_path, A=None, l=None, u=None, r=None)
    assert (free.A.shape, free.l.shape, free.r) == ((0, 2), (0,), 0)
    rounded = from_arrays(tmp_path, P=[[5, -1], [-1 + 1e-14, 2]]).P
    assert rounded[0, 1] == rounded[1, 0] == pytest.approx(-1)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"P": np.triu(PROBLEM["P"])}, "row 1, column 2.*one triangle"),
        ({"P": [[5, 1], [2, 2]]}, "not symmetric"),
        ({"P": np.eye(3)}, "P is 3 × 3, but q has 2"),
        ({"q": [1, INF]}, "q, row 2"),
        ({"l": [0, np.nan, 0, 0]}, "l, row 2"),
        ({"u": [1, 2]}, "u has 2 values, but A has 4"),
        ({"r": [1, 2]}, "one number"),
        ({"A": None}, "need A"),
        ({"q": None}, "expected the variables"),
        ({"lb": [0, 0]}, "lb cannot be used"),
    ],
)
def test_arrays_that_make_no_qp_are_refused_with_the_cause(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        from_arrays(tmp_path, **changes)


def with_sorted_constraints(qp):
    """Return P, A and all vectors joined. The mat files list the constraints in another order."""
    rows = np.array(sorted(np.c_[qp.A.toarray(), qp.l, qp.u].tolist()))
    return qp.P.toarray(), rows[:, :-2], np.r_[qp.q, qp.r, rows[:, -2], rows[:, -1]]


@pytest.mark.parametrize(
    ("any_data", "huge", "shifted"),
    [("own_data", "HUGE", "HUGE"), ("public_data", "PRIMALC2", "HS21")],
    indirect=["any_data"],
)
def test_the_mat_and_qps_files_of_a_problem_agree(any_data, huge, shifted):
    problems = {path.stem: read_qp(path) for path in (any_data / "qp").glob("*.mat")}
    assert not any(qp.warnings for qp in problems.values())
    bounds = np.r_[problems[huge].l, problems[huge].u]
    assert np.abs(bounds[np.isfinite(bounds)]).max() < 1e10
    assert problems[shifted].r == -100
    texts = sorted((any_data / "qp").glob("*.QPS"))
    assert texts
    for path in texts:
        (*text, vectors), (*stored, stored_vectors) = map(
            with_sorted_constraints, (read_qp(path), problems[path.stem])
        )
        for ours, theirs in zip(text, stored, strict=True):
            np.testing.assert_allclose(ours, theirs, rtol=1e-12, err_msg=path.name)
        # The mat files' own vectors are rounded: QFORPLAN.mat holds 7.1e-14 where the text has a 0.
        np.testing.assert_allclose(vectors, stored_vectors, rtol=1e-12, atol=1e-13, err_msg=path.name)

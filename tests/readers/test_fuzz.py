"""Whatever the text, a reader gives sound data or an InputError."""

from contextlib import suppress

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from splitbench.errors import InputError
from splitbench.readers import ReadOptions, read_regression, read_signal
from tests.fuzzing import MARKS, NUMBERS, damaged, fuzz
from tests.readers import tables, test_qp

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

TABLES = [text for text in tables.SAVED_FORMS.values() if isinstance(text, str)]
TABLES += [tables.BODY, tables.ARFF, "v\n1\n2\n", "1,5\n2,7\n", '"a" "y"\n"1" 5 no\n"3" 2 yes\n']
LIBSVM_TEXTS = ["+1 1:1 3:200\n-1\n\n4 2:5 # note\n2 1:3\n", "1 qid:2 0:1.5 7:2\n0 qid:2 4:1\n"]
WORDS = ["NA", "?", '""', "sep=;", "# ", "total", "=A1", "12:30", "1.234,5", "0,1,2", "@data", "yes"]
OPTIONS = st.just(ReadOptions()) | st.builds(
    ReadOptions,
    separator=st.sampled_from([None, None, ",", ";", " ", "\t", "\\", "]"]),
    decimal=st.sampled_from([None, ".", ","]),
    header=st.sampled_from([None, True, False]),
    missing=st.sampled_from([None, "drop"]),
    encoding=st.sampled_from([None, None, None, "utf-16", "ascii", "utf-7"]),
)
CELLS = st.lists(st.sampled_from(["", "a", "1", "2", *WORDS, *NUMBERS, *MARKS]), max_size=4)
GRIDS = st.builds(
    lambda rows, mark: "\n".join(map(mark.join, rows)), st.lists(CELLS, max_size=6), st.sampled_from(",; \t")
)


def check_regression(path, **choices):
    """Assert that the file gives sound data, or raise an InputError."""
    data = read_regression(path, **choices)
    assert data.matrix.shape == (len(data.target), len(data.names))
    assert min(data.matrix.shape) > 0
    assert np.isfinite(abs(data.matrix).max())
    assert np.isfinite(data.target).all()


@pytest.mark.parametrize("text", LIBSVM_TEXTS)
def test_the_undamaged_libsvm_texts_are_read(tmp_path, text):
    """If they were refused, damaging them would test nothing. Other files test the tables and MPS texts."""
    path = tmp_path / "data"
    path.write_text(text)
    check_regression(path)


@fuzz
@given(damaged(TABLES, WORDS) | GRIDS, OPTIONS, st.booleans(), st.sampled_from([None, 1, 2, "y"]))
def test_a_damaged_table_gives_finite_data_or_is_refused(tmp_path, text, options, labels, column):
    path = tmp_path / "data"
    path.write_bytes(text.encode())
    with suppress(InputError):
        check_regression(path, options=options, labels=labels, target=column)
    with suppress(InputError):
        values = read_signal(path, column=column, options=options).values
        assert values.size and np.isfinite(values).all()


@fuzz
@given(
    st.lists(
        st.lists(st.floats(allow_nan=False, allow_infinity=False) | st.none(), min_size=3, max_size=3),
        max_size=8,
    ),
    st.sampled_from([",.", ";,", "\t.", "|."]),
    st.sampled_from(["", "NA", "?", "NaN"]),
)
@example([[1, 2, 3], [4, None, None], [None, None, 5]], "\t.", "")
def test_a_table_with_gaps_gives_its_complete_rows_or_is_refused(tmp_path, rows, marks, gap):
    cells = [[gap if v is None else f"{v:.17e}".replace(".", marks[1]) for v in row] for row in rows]
    path = tmp_path / "data"
    path.write_text("\n".join(map(marks[0].join, ["aby", *cells])))
    complete = [row for row in rows if None not in row]
    try:
        data = read_regression(path, options=tables.DROP)
    except InputError:
        assert not complete
    else:
        assert tables.features_and_target(data).tolist() == complete


@fuzz
@given(
    damaged(
        LIBSVM_TEXTS,
        ["qid:", " 9:1", "0:"],
    ),
    st.sampled_from(["data", "data.libsvm"]),
    st.sampled_from([None, ","]),
)
def test_damaged_libsvm_gives_finite_data_or_is_refused(tmp_path, text, name, decimal):
    (tmp_path / name).write_bytes(text.encode())
    with suppress(InputError):
        check_regression(tmp_path / name, options=ReadOptions(decimal=decimal))


SECTIONS = ["ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS", "QUADOBJ", "QMATRIX", "OBJSENSE", "MAX", "ENDATA"]
ENTRIES = [
    "x",
    "y",
    "cost",
    "low",
    "N",
    "FR",
    "MI",
    "FX",
    " UP x 1e30",
    " FX bnd z -inf",
    " rng cost 1",
    " y y 1e299",
]


@fuzz
@given(damaged([text for text in test_qp.DIALECTS.values() if isinstance(text, str)], SECTIONS + ENTRIES))
def test_damaged_mps_gives_a_consistent_qp_or_is_refused(tmp_path, capfd, text):
    with suppress(InputError):
        qp = test_qp.from_text(tmp_path, text)
        assert qp.A.shape == (len(qp.l), len(qp.q)) == (len(qp.u), qp.P.shape[0])
        assert np.isfinite(np.r_[qp.P.data, qp.A.data, qp.q, qp.r]).all() and not np.isnan([qp.l, qp.u]).any()
    assert capfd.readouterr() == ("", "")

"""Sheets, margins and formulas in xlsx workbooks."""

import re
import zipfile

import numpy as np
import pytest

from splitbench.errors import InputError
from splitbench.readers import ReadOptions, read_regression, read_signal
from tests.readers.tables import (
    DROP,
    VALUES,
    features_and_target,
    write_workbook,
)

ROWS = [["a", "b", "y"], *VALUES.tolist()]


def test_a_title_and_an_empty_first_column_are_skipped(tmp_path):
    indented_rows = [[None, *row] for row in ROWS]
    path = write_workbook(tmp_path / "Book.XLSX", data=[["Title"], [], *indented_rows])
    np.testing.assert_array_equal(features_and_target(read_regression(path)), VALUES)


def test_the_only_sheet_with_numbers_is_chosen(tmp_path):
    path = write_workbook(tmp_path / "b.xlsx", notes=[["Read me"]], data=ROWS)
    assert "sheet 'data'" in read_regression(path).summary


def test_one_of_several_sheets_with_numbers_must_be_named(tmp_path):
    path = write_workbook(tmp_path / "b.xlsx", data=ROWS, other=[["a", "y"], [1.234, "1.234,5"]])
    with pytest.raises(InputError, match="set sheet to one of: data, other"):
        read_regression(path)
    other = read_regression(path, options=ReadOptions(sheet="OTHER"))
    # The decimal comma of the text cell must not turn the stored 1.234 into 1234.
    assert features_and_target(other).tolist() == [[1.234, 1234.5]]


@pytest.mark.parametrize("cell", [None, "=A2", True])
def test_a_cell_that_is_no_number_is_refused_with_its_place(tmp_path, cell):
    path = write_workbook(tmp_path / "b.xlsx", data=[*ROWS, [1, cell, 3]])
    with pytest.raises(InputError, match="row 5, column 2"):
        read_regression(path)


def edit_xml(path, old, new):
    """Replace `old` in the workbook's XML. An empty result that follows a formula is removed with it."""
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
def test_a_formula_without_a_result_is_refused(tmp_path, cells, options):
    path = write_workbook(tmp_path / "b.xlsx", data=[[cell] for cell in cells])
    with pytest.raises(InputError, match="is a formula with no saved result"):
        read_signal(path, options=options)
    with pytest.raises(InputError, match="is a formula with no saved result"):
        read_signal(edit_xml(path, b"</f>", b"</f><v>0</v>"), options=options)


def test_formulas_with_results_or_in_other_columns_are_harmless(tmp_path):
    path = write_workbook(tmp_path / "b.xlsx", data=[["a", "b", "y"], [1, 5, "=A2*2"], [3, 4, "=A2*2"]])
    with pytest.raises(InputError, match=r"row 2, column 3 \(y\): '=A2\*2' is a formula"):
        read_regression(path)
    assert read_regression(path, drop=["y"]).target.tolist() == [5, 4]
    assert read_regression(edit_xml(path, b"</f>", b"</f><v>2</v>")).target.tolist() == [2, 2]


def test_a_strict_open_xml_workbook_is_refused_by_name(tmp_path):
    path = write_workbook(tmp_path / "b.xlsx", data=VALUES.tolist())
    edit_xml(path, b"schemas.openxmlformats.org/spreadsheetml/2006", b"purl.oclc.org/ooxml/spreadsheetml")
    with pytest.raises(InputError, match="Strict Open XML"):
        read_regression(path)

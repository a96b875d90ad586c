import csv
import json

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp

from splitbench.errors import InputError
from splitbench.experiment.tables import Tables
from splitbench.storage import cells
from splitbench.storage.archive import Archive, check_storable, write_archive
from splitbench.storage.files import writing
from splitbench.storage.manifest import TABLES
from splitbench.storage.study import Study, load_study

NAMES = ["=1+1", "+a", "-a", "@a", " =a", "'a", "007", "1e5", "1/2", "true", "NA", "nan", 'a,"b"\nc', "λ"]


def study_of(names, steps):
    tables = Tables()
    for name, step in zip(names, steps, strict=True):
        flags = {"in_range": True, "featured": False, "iterations": 3, "prox_calls": 6}
        tables.add("runs", {"instance": name, "method": name, "step": step, "beta": np.inf} | flags)
    tables.estimates[names[0], "", "observed", 0] = np.eye(2)
    return Study.from_tables([{"instance": name, "target": name} for name in names], tables, {"seeds": {}})


def test_a_study_comes_back_as_it_was_saved(tmp_path):
    rng = np.random.default_rng(0)
    names = NAMES * 200
    steps = (rng.random(len(names)) * 10.0 ** rng.integers(-300, 300, len(names))).tolist()
    saved = study_of(names, steps)
    saved.save(tmp_path)
    study = load_study(tmp_path)
    assert study.runs["step"].tolist() == steps
    assert study.runs["method"].tolist() == study.instances["target"].tolist() == names
    assert study.runs["bound"].isna().all()
    assert (study.estimates[names[0], "", "observed", 0] == np.eye(2)).all()
    for table in TABLES:
        pd.testing.assert_frame_equal(getattr(study, table), getattr(saved, table))


def test_no_text_can_start_a_formula():
    (row,) = csv.reader([cells.csv_lines([[*NAMES[:5], "\tx", -1.5, None]]).decode()])
    assert row == ["'=1+1", "'+a", "'-a", "'@a", "' =a", "'\tx", "-1.5", ""]


def test_an_edited_table_is_refused_unless_asked_for(tmp_path):
    study_of(["a"], [0.25]).save(tmp_path)
    path = tmp_path / "tables/runs.csv"
    path.write_text(path.read_text().replace("0.25", "0.26"))
    with pytest.raises(InputError, match=r"runs.csv: changed since"):
        _ = load_study(tmp_path).runs
    assert load_study(tmp_path, check=False).runs["step"][0] == 0.26


def test_a_later_format_is_refused(tmp_path):
    study_of(["a"], [0.25]).save(tmp_path)
    manifest = tmp_path / "manifest.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"format": 99}))
    with pytest.raises(InputError, match="upgrade splitbench"):
        load_study(tmp_path)


def test_an_archive_keeps_types_and_layouts(tmp_path):
    A = np.asfortranarray(np.arange(6.0).reshape(2, 3))
    data = {"A": A, "S": sp.csc_array(A), "nested": [(1, None), {"x": np.inf}], "rows": b"1,2\n"}
    write_archive(tmp_path / "a.npz", data.items())
    back = Archive(tmp_path / "a.npz")
    assert (back["A"] == A).all()
    assert back["A"].flags.f_contiguous
    assert isinstance(back["S"], sp.csc_array)
    assert (back["S"].toarray() == A).all()
    assert (back["nested"], back["rows"]) == (data["nested"], data["rows"])


@pytest.mark.parametrize("value", [len, np.array([{}])])
def test_what_would_need_a_pickle_is_refused(value):
    with pytest.raises(InputError, match=r"data\['f'\] is .* cannot be stored"):
        check_storable({"f": value}, "data")


def test_an_interrupted_write_keeps_the_old_file(tmp_path):
    path = tmp_path / "file"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), writing(path) as file:
        file.write(b"new")
        raise KeyboardInterrupt
    assert [(one.name, one.read_text()) for one in tmp_path.iterdir()] == [("file", "old")]

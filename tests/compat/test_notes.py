"""The reasons of results that were stored without them are recovered from their notes."""

from pathlib import Path

import pandas as pd
import pytest

from splitbench.compat.notes import reasons_of
from splitbench.measurement import reasons
from splitbench.measurement.reasons import Reason, Remark, has_reason

HERE = Path(__file__).parent
STORED_RUNS = [
    HERE / "format_1/tables/runs.csv",
    HERE / "format_2/tables/runs.csv",
    HERE.parents[1] / "results/published/tables/runs.csv.xz",
]


@pytest.mark.parametrize("path", STORED_RUNS, ids=lambda path: path.parents[1].name)
def test_every_stored_sentence_gives_a_reason_that_fits_the_missing_values(path):
    runs = pd.read_csv(path)
    notes = runs["note"].fillna("")
    recovered = notes.map(reasons_of)
    assert (notes != "").any()
    for note in set(notes) - {""}:
        assert len(reasons_of(note).split()) == len(note.split("; ")), note

    explanations = {
        "bound": reasons.NO_FACTOR,
        "measured": reasons.NO_MEASURED_RATE,
        "local": reasons.NO_LOCAL_RATE,
        "certified": reasons.NO_CERTIFIED_RATE,
    }
    for column in explanations.keys() & set(runs):
        assert has_reason(recovered, *explanations[column]).tolist() == runs[column].isna().tolist(), column


@pytest.mark.parametrize("reason", Reason)
def test_each_reason_is_recovered_from_its_sentence(reason):
    numbers = {"iteration": 3, "local": 0.9, "claimed": 0.8, "certified": 0.8, "certify": 4}
    remark = Remark(reason, name="descent", why="this; and that", error="ValueError: a; b", **numbers)
    assert reasons_of(remark.sentence) == reason


def test_wordings_of_the_first_release_are_recognised():
    note = "no measured rate: ends in finitely many steps; no worst step: none lies above the floor"
    assert reasons_of(note) == "finite_termination no_worst_step"
    assert reasons_of("") == ""

"""Reasons are stored as values, and the note is made from them."""

from pathlib import Path

import pandas as pd

from splitbench.measurement.reasons import SENTENCES, Reason, Remark, add_remarks, has_reason, note_cells


def test_every_reason_has_a_sentence_and_is_documented():
    page = (Path(__file__).parents[2] / "docs/outputs.md").read_text()
    assert set(SENTENCES) == set(Reason)
    assert [reason for reason in Reason if f"`{reason}`" not in page] == []


def test_the_note_and_the_reasons_grow_together():
    row = note_cells([Remark(Reason.GUARANTEE_VIOLATED, name=name, iteration=3) for name in ("a", "b")])
    add_remarks(row, [])
    add_remarks(row, [Remark(Reason.DIVERGED)], in_front=True)
    assert row == {
        "note": "no measured rate: the run diverged; a violated at iteration 3; b violated at iteration 3",
        "reasons": "diverged guarantee_violated",
    }


def test_has_reason_matches_whole_values_only():
    column = pd.Series(["proof_not_sought", "diverged proof_not_sought_at_step", ""])
    assert has_reason(column, Reason.PROOF_NOT_SOUGHT).tolist() == [True, False, False]
    assert has_reason(column, Reason.PROOF_NOT_SOUGHT, Reason.DIVERGED).tolist() == [True, True, False]

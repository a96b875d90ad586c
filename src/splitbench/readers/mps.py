"""Read a QPS or MPS file with HiGHS, once `mps_check` has checked and rewritten it."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from splitbench.readers.mps_check import check_mps
from splitbench.readers.source import Source

# HiGHS drops entries up to this size, and cannot be told to keep smaller ones.
_SMALLEST_ENTRY = 1e-12
_HIGHS_OPTIONS = {
    "log_to_console": False,
    "small_matrix_value": _SMALLEST_ENTRY,
    "large_matrix_value": np.inf,
    "infinite_cost": np.inf,
}


def read_mps(source: Source) -> dict[str, Any]:
    """Return P, q, r, A, l and u by name. The last rows of A are an identity, which bounds the variables."""
    from scipy import sparse

    checked = check_mps(source)
    if not checked.columns:
        raise source.error("there are no variables")
    source.notes.append("fixed format" if checked.fixed_format else "free format")
    for warning in checked.warnings[:5]:
        source.warn(warning)
    if checked.free_rows:
        source.warn(
            f"{len(checked.free_rows)} N row(s) after the objective {checked.objective!r} are ignored"
        )

    model = _parse_with_highs(source, checked.to_text())
    lp = model.lp_
    n = lp.num_col_
    # HiGHS stores the lower triangle of P, and nothing for a linear program.
    triangle = _to_csc(model.hessian_, (n, n)) if model.hessian_.dim_ else sparse.csc_array((n, n))
    P = sparse.tril(triangle) + sparse.tril(triangle, -1).T
    constraints = _to_csc(lp.a_matrix_, (lp.num_row_, n))

    sign = 1.0
    if checked.maximise:
        sign = -1.0
        source.warn(
            "the file maximises; its objective is negated, so the minimum is minus the file's maximum"
        )
    source.notes.append(f"the last {n} rows of A bound the variables")
    return {
        "P": sign * P,
        "q": sign * np.array(lp.col_cost_),
        "r": sign * np.array([lp.offset_]),
        "A": sparse.vstack([constraints, sparse.eye_array(n)]),
        "l": np.concatenate([lp.row_lower_, lp.col_lower_]),
        "u": np.concatenate([lp.row_upper_, lp.col_upper_]),
    }


def _parse_with_highs(source: Source, text: str) -> Any:
    import highspy

    highs = highspy.Highs()
    for option, value in _HIGHS_OPTIONS.items():
        highs.setOptionValue(option, value)
    log: list[str] = []
    highs.cbLogging.subscribe(lambda event: log.append(" ".join(event.message.split())))

    with source.parsing("QPS"), tempfile.TemporaryDirectory() as folder:
        # HiGHS reads only files, and tells their format by the extension.
        copy = Path(folder, "problem.mps")
        copy.write_text(text, encoding="ascii")
        status = highs.readModel(str(copy))

    # HiGHS says what it refused or dropped only in its log.
    if status == highspy.HighsStatus.kError:
        first_error = next((line for line in log if line.startswith("ERROR")), "no cause given")
        cause = first_error.removeprefix("ERROR: ").replace(str(copy), "it")
        raise source.error(f"HiGHS cannot read it: {cause}")
    for line in log:
        if "below tolerance" in line or "less than or equal to" in line:  # HiGHS 1.14 has the second wording.
            source.warn(
                f"entries no larger than {_SMALLEST_ENTRY:g} are dropped; to keep them, use npz or mat"
            )
        elif "ignored" in line:
            source.warn(f"HiGHS reports: {line.removeprefix('WARNING: ')}")
    return highs.getModel()


def _to_csc(matrix: Any, shape: tuple[int, int]) -> Any:
    from scipy.sparse import csc_array

    values = np.array(matrix.value_, dtype=float)
    indices = np.array(matrix.index_, dtype=np.int64)
    return csc_array((values, indices, matrix.start_), shape=shape)

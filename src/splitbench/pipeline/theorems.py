"""The jobs of the target `theorems`: the five published factors, proved over ranges and found as formulas.

They depend on no instance, only on the files in solvers/. Each job writes the files of `certify --out` into a
folder of its own, and its answer as answer.json.
"""

from __future__ import annotations

import json
import time
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from splitbench.storage.files import read_json, write_bytes

ANSWER = "answer.json"

# These are the arguments of `certify`, with α = 1, to which any α can be scaled. A range of steps stays
# inside the method's own range for every β, so that a factor is claimed at every point.
_RHO = (0.01, 0.5)
RANGES: dict[str, dict[str, Any]] = {
    "gd": {"step": (0.05, 0.95), "beta": (1.0, 20.0), "rho": _RHO},
    "fbs": {"step": (0.05, 1.95), "beta": 0.0, "rho": _RHO},  # A proof for β = 0 holds for every β.
    "fbs_swapped": {"step": (0.05, 2.0), "beta": (1.0, 20.0), "rho": _RHO},
    "prs": {"step": (0.1, 50.0), "beta": 0.0, "rho": _RHO},
    "drs": {"step": (0.5, 20.0), "beta": (0.25, 8.0), "rho": _RHO},
}
# A formula is sought at a point (method, τ, β, ρ), and then holds on a region around it.
FORMULAS = {
    "gd-short": ("gd", 0.5, 1.0, 0.1),
    "gd-long": ("gd", 0.99, 1.0, 0.1),
    "fbs-short": ("fbs", 1.0, 0.0, 0.1),
    "fbs-long": ("fbs", 1.9, 0.0, 0.1),
    "fbs_swapped": ("fbs_swapped", 1.0, 1.0, 0.1),
    "prs-short": ("prs", 1.0, 0.0, 0.1),
    "prs-long": ("prs", 10.0, 0.0, 0.1),
    "drs-short": ("drs", 1.0, 1.0, 0.1),
    "drs-long": ("drs", 30.0, 1.0, 0.1),
    "drs-flat": ("drs", 30.0, 100.0, 0.1),
    "drs-between": ("drs", 12.0, 10.0, 0.1),
}
JOBS: dict[str, dict[str, Any]] = {
    f"range-{method}": {"method": method, **given} for method, given in RANGES.items()
}
JOBS |= {
    f"formula-{name}": {"method": method, "step": step, "beta": beta, "rho": rho, "formula": True}
    for name, (method, step, beta, rho) in FORMULAS.items()
}


def prove(_inputs: Sequence[Path], outputs: Sequence[Path], name: str) -> None:
    """Run one job, and check its certificate again as a referee would."""
    from splitbench.api.certifying import certify, recheck

    (answer,) = outputs
    folder = answer.parent
    started = time.perf_counter()
    found = certify(alpha=1.0, **JOBS[name])
    seconds = time.perf_counter() - started
    found.save(folder)
    stated, _ = recheck(folder / "certificate.json")
    cells = sum(len(lemma["cells"]) for lemma in stated["lemmas"] if "claim" in lemma)
    record = {
        "format": 1,
        "name": name,
        "given": JOBS[name],
        "cells": cells,
        "seconds": seconds,
        **found.to_dict(),
    }
    write_bytes(answer, json.dumps(record, indent=1).encode())


def summarise(answers: Iterable[str], page: str) -> None:
    from splitbench.report.theorem_tables import document

    write_bytes(Path(page), document([read_json(Path(answer)) for answer in answers]).encode())

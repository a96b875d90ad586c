"""The runs as the page carries them: by column, each distinct text once, compressed."""

import base64
import gzip
import json
import math
from typing import Any

import pandas as pd

from splitbench.storage.study import Study
from splitbench.summary.findings.parts import at_published_step
from splitbench.summary.formatting import rate

TEXTS = ("instance", "family", "splitting", "method", "parameters", "status", "verdict", "note")
RATES = ("bound", "tight", "certified", "witness", "local", "measured", "worst_step")
DIGITS = {"step": 7, "relaxation": 7, "alpha": 4, "beta": 4, "rho": 4, "measured_error": 2, "iterations": 15}


def packed(study: Study) -> str:
    """Gzipped JSON in base64, in which no name can end the script element that holds it."""
    runs = study.runs
    columns: dict[str, Any] = {"published": at_published_step(study).astype(int).tolist()}
    columns["in_range"] = runs["in_range"].astype(int).tolist()
    for name in RATES:
        columns[name] = [
            _number(rate(value) if 1e-3 < value < 1e3 else f"{value:.4g}") for value in runs[name]
        ]
    for name, digits in DIGITS.items():
        columns[name] = [_number(f"{value:.{digits}g}") for value in runs[name]]
    texts = {}
    for name in TEXTS:
        codes, distinct = pd.factorize(runs[name])
        columns[name], texts[name] = codes.tolist(), distinct.tolist()
    content = json.dumps({"columns": columns, "texts": texts}, separators=(",", ":"), allow_nan=False)
    return base64.b64encode(gzip.compress(content.encode(), compresslevel=6, mtime=0)).decode()


def _number(text: str) -> float | str | None:
    """JSON has no infinity, and JavaScript's Number reads this spelling of it."""
    value = float(text)
    return value if math.isfinite(value) else None if math.isnan(value) else text.replace("inf", "Infinity")

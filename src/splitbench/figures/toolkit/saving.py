"""Write a figure as a PDF and a PNG file, and the numbers that it shows as a CSV file.

The files hold no date, so the same study always gives the same bytes.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from splitbench.figures import Rendered
from splitbench.storage import cells
from splitbench.storage.files import write_bytes, writing


@dataclass
class Drawing:
    """A figure that is not yet written, with its name and caption, and the numbers that it shows."""

    about: Rendered
    figure: Figure
    data: pd.DataFrame


def save(drawing: Drawing, folder: Path) -> Rendered:
    """Write the three files into the folder, and return their description."""
    name = drawing.about.name
    with writing(folder / f"{name}.pdf") as file:
        drawing.figure.savefig(file, format="pdf", metadata={"CreationDate": None, "Creator": "splitbench"})
    with writing(folder / f"{name}.png") as file:
        quick = {"compress_level": 3}
        drawing.figure.savefig(file, format="png", metadata={"Software": "splitbench"}, pil_kwargs=quick)
    write_bytes(folder / f"{name}.csv", _csv(drawing.data))
    return drawing.about


def _csv(data: pd.DataFrame) -> bytes:
    """Return the bytes that `cells.csv_lines` gives for the study's tables, but work a column at a time."""
    columns = [_format_column(column) for _, column in data.items()]
    body = "".join(",".join(row) + "\n" for row in zip(*columns, strict=True))
    return cells.csv_lines([data.columns]) + body.encode()


def _format_column(column: pd.Series) -> list[str]:
    """Format each cell. Most cells of a column repeat, so each distinct value is formatted only once."""
    codes, distinct = pd.factorize(column)
    texts = [_format_cell(value) for value in distinct.tolist()]
    texts.append("")  # An empty cell has the code −1, which selects this last text.
    return np.array(texts, object)[codes].tolist()


def _format_cell(value: object) -> str:
    if type(value) is float:
        return repr(value)
    # An empty text that is alone on its line would be quoted, so we write a second cell and remove it.
    return cells.csv_lines([[value, None]]).decode().removesuffix(",\n")

"""A figure and its data as three files, which hold no date and so are the same in every run."""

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
    """A figure that is not yet written, with the numbers that it shows."""

    about: Rendered
    figure: Figure
    data: pd.DataFrame


def _written(column: pd.Series) -> list[str]:
    """Each cell as the tables would hold it. Most cells repeat, so each value is formatted once."""
    codes, distinct = pd.factorize(column)
    texts = [
        repr(value) if type(value) is float else cells.csv_lines([[value, None]]).decode()[: -len(",\n")]
        for value in distinct.tolist()
    ]
    return np.array([*texts, ""], object)[codes].tolist()  # an empty cell has the code −1


def _csv(data: pd.DataFrame) -> bytes:
    rows = zip(*(_written(column) for _, column in data.items()), strict=True)
    return cells.csv_lines([data.columns]) + "".join(",".join(row) + "\n" for row in rows).encode()


def save(drawing: Drawing, folder: Path) -> Rendered:
    about, figure, data = drawing.about, drawing.figure, drawing.data
    with writing(folder / f"{about.name}.pdf") as file:
        figure.savefig(file, format="pdf", metadata={"CreationDate": None, "Creator": "splitbench"})
    with writing(folder / f"{about.name}.png") as file:
        figure.savefig(
            file, format="png", metadata={"Software": "splitbench"}, pil_kwargs={"compress_level": 3}
        )
    write_bytes(folder / f"{about.name}.csv", _csv(data))
    return about

"""Estimates of an image. The first panel has the given images, and each other panel the estimates of a run.

All images share one grey scale. Under an estimate stand its iteration, its relative distance from the
reference solution, and its PSNR if the original is known.
"""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from splitbench.arrays import Array
from splitbench.figures.convergence.estimates.pictures import Pictures, Run, six_digits
from splitbench.figures.toolkit.layout import PAGE_WIDTH, PanelGrid
from splitbench.figures.toolkit.scales import set_ticks
from splitbench.figures.toolkit.text import shortened_to_fit
from splitbench.summary import printed_names
from splitbench.summary.formatting import join_present, number

_MAX_PIXELS = 128  # A longer side is thinned out, since the CSV file has a row for each pixel shown.
_GAP = 0.04  # The space between two images, as a share of their width.


class _Tile(NamedTuple):
    """An image with the lines under it. Its `place` in the panel counts from 0 at the left."""

    place: int
    image: Array
    lines: list[str]


def draw_images(pictures: Pictures) -> tuple[Figure, pd.DataFrame, str]:
    """Return the figure, its data, and the sentences of the caption that explain it."""
    stride = math.ceil(max(pictures.shape) / _MAX_PIXELS)
    panels = [("data", _given_tiles(pictures))]
    panels += [(_run_title(pictures, run), _estimate_tiles(pictures, run)) for run in pictures.estimates]

    columns = _columns_to_fit_a_page(len(panels))
    places = max(len(pictures.given), len(pictures.iterations), 3)
    tile_width = PAGE_WIDTH / columns / places
    image_aspect = pictures.shape[0] / pictures.shape[1]
    grid = PanelGrid(
        len(panels), columns, width=PAGE_WIDTH, panel_height=tile_width * min(image_aspect, 1.2) + 0.1
    )
    low, high = pictures.value_range()
    for ax, (title, tiles) in zip(grid.axes, panels, strict=True):
        for tile in tiles:
            extent = (tile.place, tile.place + 1 - _GAP, image_aspect * (1 - _GAP), 0)
            thinned = tile.image[::stride, ::stride]
            ax.imshow(thinned, "gray", vmin=low, vmax=high, extent=extent, interpolation="none")
        ax.set(xlim=(0, places), ylim=(image_aspect * (1 - _GAP), 0), anchor="NW")
        _label_tiles(ax, tiles, tile_width)
        grid.set_title(ax, title)

    explanation = (
        f"Black is {number(low)} and white {number(high)} throughout. Under an estimate stand its iteration "
        "and its relative distance from the reference solution."
    )
    if "original" in pictures.given:
        explanation += " A value in dB is the PSNR against the original."
    if stride > 1:
        explanation += f" One pixel in {stride} is shown in each direction."
    return grid.finish(), _pixel_table(pictures, stride), explanation


def _columns_to_fit_a_page(panel_count: int) -> int:
    if panel_count <= 3:
        return 1
    if panel_count <= 8:
        return 2
    return 3


def _given_tiles(pictures: Pictures) -> list[_Tile]:
    named_images = enumerate(pictures.given.items())
    return [_Tile(place, x, [name, pictures.psnr_label(x)]) for place, (name, x) in named_images]


def _estimate_tiles(pictures: Pictures, run: Run) -> list[_Tile]:
    tiles = []
    for k, x in pictures.estimates[run].items():
        first_line = join_present([f"{k:,}", pictures.error_label(x)], ": ")
        tiles.append(_Tile(pictures.iterations.index(k), x, [first_line, pictures.psnr_label(x)]))
    return tiles


def _run_title(pictures: Pictures, run: Run) -> str:
    title = printed_names.method(run.method)
    if pictures.has_several_splittings:
        title += f": {printed_names.splitting(run.splitting)}"
    return title


def _label_tiles(ax: Axes, tiles: list[_Tile], tile_width: float) -> None:
    """Write each tile's lines under it as a tick label, so that the layout makes room for them."""
    font_size = 5.5 if tile_width < 1 else 6.5
    labels = []
    for tile in tiles:
        lines = [shortened_to_fit(line, tile_width, font_size) for line in tile.lines]
        labels.append(join_present(lines, "\n"))
    set_ticks(ax.xaxis, [tile.place + (1 - _GAP) / 2 for tile in tiles], labels)
    ax.tick_params(axis="x", length=0, labelsize=font_size)
    ax.yaxis.set_visible(False)
    ax.spines[:].set_visible(False)


def _pixel_table(pictures: Pictures, stride: int) -> pd.DataFrame:
    """Return a row for each pixel shown, and a column for each image."""
    rows, columns = np.indices(pictures.shape)[:, ::stride, ::stride]
    values = {name: six_digits(x[::stride, ::stride]) for name, x in pictures.by_column_name().items()}
    return pd.DataFrame({"row": rows.ravel(), "column": columns.ravel()} | values)

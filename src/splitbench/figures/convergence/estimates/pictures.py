"""Choose the stored signals or images that a page shows, and score them."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from splitbench.arrays import Array
from splitbench.families.signals.quality import psnr
from splitbench.figures.toolkit import style
from splitbench.figures.toolkit.paging import paginate
from splitbench.summary.formatting import number
from splitbench.summary.published import EXPERIMENT_CURVES
from splitbench.summary.selection import covering_splittings, evenly_spaced

_RUNS_PER_PAGE = 15
_MAX_ITERATIONS_SHOWN = 3


class Run(NamedTuple):
    splitting: str
    method: str


@dataclass
class Pictures:
    """The signals or images of one page. They all have the same shape.

    Attributes:
        given: the instance's own pictures by name, such as "original", "observed" and "reference".
        estimates: the estimates of each run, by iteration. A run that stopped early lacks the later ones.
        iterations: the iterations that are shown.
    """

    given: dict[str, Array]
    estimates: dict[Run, dict[int, Array]]
    iterations: list[int]

    @property
    def shape(self) -> tuple[int, ...]:
        return next(iter(self.given.values())).shape

    @property
    def has_several_splittings(self) -> bool:
        return len({run.splitting for run in self.estimates}) > 1

    def value_range(self) -> tuple[float, float]:
        """Return the range of the given pictures. With the estimates, a diverging one would flatten all."""
        finite = np.concatenate([x[np.isfinite(x)] for x in self.given.values()])
        if finite.size == 0:
            return -1.0, 1.0
        low = float(finite.min())
        high = float(finite.max())
        if low == high:
            return low - abs(low) - 1, low + abs(low) + 1
        return low, high

    def error_label(self, x: Array) -> str:
        """Write the relative distance of x from the reference solution, or "" if there is none."""
        reference = self.given.get("reference")
        if reference is None or not reference.any():
            return ""
        with np.errstate(all="ignore"):
            error = float(np.linalg.norm(x - reference) / np.linalg.norm(reference))
        if error < 1e-9:
            return "< 10⁻⁹"
        return number(error, 2)

    def psnr_label(self, x: Array) -> str:
        """Write the PSNR of x against the original, or "" if the original is unknown or is x itself."""
        if "original" not in self.given:
            return ""
        with np.errstate(all="ignore"):
            decibels = psnr(x, self.given["original"])
        if not math.isfinite(decibels):
            return ""
        return f"{decibels:.1f} dB".replace("-", "−")

    def by_column_name(self) -> dict[str, Array]:
        """Return every picture under the name of its column in the figure's CSV file."""
        columns = dict(self.given)
        for run, by_iteration in self.estimates.items():
            for k, x in by_iteration.items():
                columns[f"{run.method} on {run.splitting} after {k}"] = x
        return columns


def six_digits(x: Array) -> list[float]:
    """Flatten a picture for the CSV file. More digits would make the file larger and show nothing more."""
    return [float(f"{value:.6g}") for value in x.ravel().tolist()]


def pages_of_pictures(stored: Mapping[tuple[str, str, str, int], Array], instance: str) -> Iterator[Pictures]:
    """Yield the pages of an instance, or nothing if it has neither signals nor images.

    `stored` is `Study.estimates`, whose keys are (instance, splitting, method, iteration). A given picture
    has an empty splitting there, and its name in place of the method.
    """
    given: dict[str, Array] = {}
    iterations_of: dict[Run, list[int]] = {}
    for key in stored:
        owner, splitting, name, k = key
        if owner != instance:
            continue
        if splitting:
            iterations_of.setdefault(Run(splitting, name), []).append(k)
        else:
            given[name] = stored[key]
    if not given:
        return
    shape = next(iter(given.values())).shape
    if len(shape) not in (1, 2):
        return
    given = {name: x for name, x in given.items() if x.shape == shape}

    stored_iterations = sorted(set().union(*iterations_of.values()))
    iterations = evenly_spaced(stored_iterations, _MAX_ITERATIONS_SHOWN)
    for runs in paginate(_runs_to_show(list(iterations_of)), _RUNS_PER_PAGE):
        estimates = {}
        for run in runs:
            present = [k for k in iterations if k in iterations_of[run]]
            estimates[run] = {k: stored[instance, run.splitting, run.method, k] for k in present}
        yield Pictures(given, estimates, iterations)


def _runs_to_show(runs: list[Run]) -> list[Run]:
    """Return the six runs of the published experiment if all are there, and one of every other method."""
    chosen = [Run(*curve) for curve in EXPERIMENT_CURVES]
    if not set(chosen) <= set(runs):
        chosen = []
    for splitting in covering_splittings(runs):
        methods_shown = {run.method for run in chosen}
        chosen += [run for run in runs if run.splitting == splitting and run.method not in methods_shown]
    return sorted(chosen, key=lambda run: (style.legend_position(run.method), run.splitting))

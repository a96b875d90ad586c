"""The base classes of the families that restore a signal or an image.

The original comes from a user's file, from the samples that are installed with PyWavelets, or from a random
generator. `load` returns it, and `observe` adds the noise. A user's file is taken to be the observation
itself, unless the user asks us to degrade it.
"""

from collections.abc import Mapping
from typing import ClassVar, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from splitbench.arrays import Array
from splitbench.errors import InputError
from splitbench.families.datafile import FileFamily, announce, read_options
from splitbench.model.family import Data


class BuiltInSignal(NamedTuple):
    default_n: int
    largest_n: int
    default_noise: float


BUILT_IN = {
    "steps": BuiltInSignal(default_n=200, largest_n=10_000_000, default_noise=0.7),
    "ecg": BuiltInSignal(default_n=1024, largest_n=1024, default_noise=0.0),
    "camera": BuiltInSignal(default_n=128, largest_n=512, default_noise=0.1),
    "ascent": BuiltInSignal(default_n=128, largest_n=512, default_noise=0.1),
}
PICTURES = ("camera", "ascent")
SignalName = Literal["steps", "ecg", "camera", "ascent"]
Start = Literal["zero", "observed"]

DEFAULT_JUMPS = 15

# Sums of the squares of such values stay far below the largest float, which is near 1e308.
LARGEST_VALUE = 1e100


class SignalFamily(FileFamily):
    """A family whose data hold the "observed" signal, and the "original" if we simulated the observation."""

    synthetic_keys: ClassVar[tuple[str, ...]] = ("signal",)
    file_keys: ClassVar[tuple[str, ...]] = ("column",)

    signal: SignalName = Field(
        "steps", description="a built-in signal (steps, ecg) or picture (camera, ascent)"
    )
    n: int | None = Field(None, ge=1, description="samples, or pixels a side: 200 of steps, 128 of a picture")
    noise: float | None = Field(
        None, ge=0, description="standard deviation of added noise: 0.7 on steps, 0.1 on a picture, else 0"
    )
    column: int | str | None = Field(None, description="the name or number of the column with the signal")
    start: Start = Field("zero", description="where every run begins: zero or observed")

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        if self.n == 1 and self.signal in PICTURES:
            raise ValueError("n is 1, but a picture needs 2 pixels a side or more")
        largest = BUILT_IN[self.signal].largest_n
        if self.data is None and self.n is not None and self.n > largest:
            raise ValueError(f"n is {self.n:,}, but can be at most {largest:,} for the signal {self.signal}")
        return self

    def load(self, rng: np.random.Generator, jumps: int | None = None) -> tuple[Array, str]:
        """Return the signal or the image without added noise, and a phrase that says what it is."""
        if self.data is not None:
            return self._read(self.data)
        n = self.n or BUILT_IN[self.signal].default_n
        if self.signal == "steps":
            if jumps is None:
                jumps = min(DEFAULT_JUMPS, n - 1)
            return _random_steps(rng, n, jumps), f"{n} samples with {jumps} jumps"
        import pywt

        if self.signal == "ecg":
            return pywt.data.ecg()[:n].astype(np.float64), f"{n} samples of PyWavelets' ECG"
        picture = getattr(pywt.data, self.signal)()
        return _downsample(picture, n), f"PyWavelets' {self.signal}, {n} × {n} pixels"

    def observe(
        self,
        rng: np.random.Generator,
        values: Array,
        source: str,
        usual: float,
        degraded: Array | None = None,
    ) -> Data:
        """Return the family's data: the `values`, or their `degraded` form, with Gaussian noise added.

        Unless the user sets the noise, it is `usual` on a built-in signal and 0 on a file. `source` says what
        the values are.
        """
        noise = self.noise
        if noise is None:
            noise = usual if self.data is None else 0.0
        observed = values if degraded is None else degraded
        if noise > 0:
            observed = observed + noise * rng.standard_normal(values.shape)
            source += f"; noise {noise:g} added"

        largest = np.max(np.abs(observed))
        if not largest <= LARGEST_VALUE:  # Written so, the test also refuses NaN.
            place = self.data or self.signal
            raise InputError(f"{place}: a value of {largest:g} is beyond {LARGEST_VALUE:g}; rescale the data")
        data: Data = {"observed": observed, "source": source}
        if observed is not values:
            data["original"] = values
        return data

    def pictures(self, data: Data) -> Mapping[str, Array]:
        return {name: data[name] for name in ("original", "observed") if name in data}

    def starting_point(self, data: Data) -> Array:
        """Return the point at which every run begins, as the parameter `start` chooses it."""
        if self.start == "observed":
            return data["observed"].ravel()
        return np.zeros(data["observed"].size)

    def _read(self, path: str) -> tuple[Array, str]:
        """Return the file's values and their summary. A single row or column is a signal."""
        from splitbench.readers import read_signal

        signal = read_signal(path, column=self.column, options=read_options(self))
        values = signal.values.ravel() if 1 in signal.values.shape else signal.values
        if self.n is not None and set(values.shape) != {self.n}:
            size = " × ".join(map(str, values.shape))
            raise InputError(f"{path}: holds {size} values, but n is {self.n}; remove n, as the file sets it")
        return values, announce(signal)


class Denoising(SignalFamily):
    """A signal or an image with Gaussian noise, and the weight χ of a penalty on its differences."""

    synthetic_keys = ("signal", "jumps")
    snapshots = (10, 100, 10_000)

    chi: float = Field(0.7, gt=0, description="the weight χ of the penalty")
    jumps: int | None = Field(
        None, ge=0, description=f"of the signal steps: {DEFAULT_JUMPS}, or n − 1 if that is less"
    )

    def unused(self) -> dict[str, str]:
        unused = {}
        if self.signal != "steps":
            unused["jumps"] = f"on the signal {self.signal}"
        return unused | super().unused()

    @model_validator(mode="after")
    def _check_jumps(self) -> Self:
        n = self.n or BUILT_IN[self.signal].default_n
        if self.jumps is not None and self.jumps >= n:
            raise ValueError(f"jumps is {self.jumps}, but {n} samples have room for {n - 1}")
        return self

    def generate(self, rng: np.random.Generator) -> Data:
        values, source = self.load(rng, self.jumps)
        return self.observe(rng, values, source, BUILT_IN[self.signal].default_noise)


def _random_steps(rng: np.random.Generator, n: int, jumps: int) -> Array:
    """Return a piecewise constant signal with levels between 0 and 8, and jumps at distinct random places."""
    places = np.sort(rng.choice(n - 1, jumps, replace=False)) + 1
    levels = rng.uniform(0, 8, jumps + 1)
    return np.repeat(levels, np.diff([0, *places, n]))


def _downsample(picture: Array, n: int) -> Array:
    """Return a square 8-bit picture as n × n pixels from 0 to 1, each of which is the mean over its area."""
    side = len(picture)
    edges = np.linspace(0, side, n + 1)
    # Entry (i, j) is the part of the old pixel j that lies before the edge i.
    before_edge = np.clip(edges[:, None] - np.arange(side), 0, 1)
    averaging = np.diff(before_edge, axis=0) * (n / side)
    return averaging @ (picture / 255) @ averaging.T

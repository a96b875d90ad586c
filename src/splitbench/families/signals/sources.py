"""Where a signal or an image comes from: a user's file, a real one from PyWavelets, or a random one."""

from collections.abc import Mapping
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from splitbench.arrays import Array
from splitbench.errors import InputError
from splitbench.families.datafile import FileFamily, announce, read_options
from splitbench.model.family import Data

# For each built-in signal: its default n, its largest n, and its default noise.
BUILT_IN = {
    "steps": (200, 10_000_000, 0.7),
    "ecg": (1024, 1024, 0.0),
    "camera": (128, 512, 0.1),
    "ascent": (128, 512, 0.1),
}
PICTURES = ("camera", "ascent")
JUMPS = 15
LARGEST_VALUE = 1e100  # sums of squares must not overflow
SignalName = Literal["steps", "ecg", "camera", "ascent"]
Start = Literal["zero", "observed"]


class SignalFamily(FileFamily):
    """A family whose data are `observed`, and `original` where the observation is simulated from it."""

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
        largest = BUILT_IN[self.signal][1]
        if self.n == 1 and self.signal in PICTURES:
            raise ValueError("n is 1, but a picture needs 2 pixels a side or more")
        if self.data is None and (self.n or 0) > largest:
            raise ValueError(f"n is {self.n:,}, but can be at most {largest:,} for the signal {self.signal}")
        return self

    def load(self, rng: np.random.Generator, jumps: int | None = None) -> tuple[Array, str]:
        """The values before anything is added to them, and what they are."""
        if self.data is not None:
            return self._read(self.data)
        n = self.n or BUILT_IN[self.signal][0]
        if self.signal == "steps":
            jumps = min(JUMPS, n - 1) if jumps is None else jumps
            return steps(n, jumps, rng), f"{n} samples with {jumps} jumps"
        import pywt

        if self.signal == "ecg":
            return pywt.data.ecg()[:n].astype(np.float64), f"{n} samples of PyWavelets' ECG"
        return _reduced(getattr(pywt.data, self.signal)(), n), f"PyWavelets' {self.signal}, {n} × {n} pixels"

    def observe(
        self,
        rng: np.random.Generator,
        values: Array,
        source: str,
        usual: float,
        degraded: Array | None = None,
    ) -> Data:
        """The values, or their `degraded` form, with noise: `usual` on a built-in signal, unless set."""
        noise = self.noise if self.noise is not None else usual if self.data is None else 0.0
        observed = values if degraded is None else degraded
        if noise:
            observed = observed + noise * rng.standard_normal(values.shape)
            source += f"; noise {noise:g} added"
        if not (largest := np.max(np.abs(observed))) <= LARGEST_VALUE:
            place = self.data or self.signal
            raise InputError(f"{place}: a value of {largest:g} is beyond {LARGEST_VALUE:g}; rescale the data")
        return {"observed": observed, "source": source} | ({} if observed is values else {"original": values})

    def pictures(self, data: Data) -> Mapping[str, Array]:
        return {name: data[name] for name in ("original", "observed") if name in data}

    def starting_point(self, data: Data) -> Array:
        return data["observed"].ravel() if self.start == "observed" else np.zeros(data["observed"].size)

    def _read(self, path: str) -> tuple[Array, str]:
        from splitbench.readers import read_signal

        read = read_signal(path, column=self.column, options=read_options(self))
        values = read.values.ravel() if 1 in read.values.shape else read.values
        if self.n is not None and set(values.shape) != {self.n}:
            size = " × ".join(map(str, values.shape))
            raise InputError(f"{path}: holds {size} values, but n is {self.n}; remove n, as the file sets it")
        return values, announce(read)


class Denoising(SignalFamily):
    """A signal or an image with Gaussian noise, and the weight χ of a penalty on its differences."""

    synthetic_keys = ("signal", "jumps")
    snapshots = (10, 100, 10_000)

    chi: float = Field(0.7, gt=0, description="the weight χ of the penalty")
    jumps: int | None = Field(
        None, ge=0, description=f"of the signal steps: {JUMPS}, or n − 1 if that is less"
    )

    def unused(self) -> dict[str, str]:
        return (
            {} if self.signal == "steps" else {"jumps": f"on the signal {self.signal}"}
        ) | super().unused()

    @model_validator(mode="after")
    def _check_jumps(self) -> Self:
        n = self.n or BUILT_IN[self.signal][0]
        if (self.jumps or 0) >= n:
            raise ValueError(f"jumps is {self.jumps}, but {n} samples have room for {n - 1}")
        return self

    def generate(self, rng: np.random.Generator) -> Data:
        values, source = self.load(rng, self.jumps)
        return self.observe(rng, values, source, BUILT_IN[self.signal][2])


def steps(n: int, jumps: int, rng: np.random.Generator) -> Array:
    """A piecewise constant signal with levels between 0 and 8, and jumps at distinct random places."""
    places = np.sort(rng.choice(n - 1, jumps, replace=False)) + 1
    return np.repeat(rng.uniform(0, 8, jumps + 1), np.diff([0, *places, n]))


def _reduced(picture: Array, n: int) -> Array:
    """An 8-bit picture on the scale from 0 to 1, with each of n × n pixels the mean over its area."""
    edges = np.linspace(0, len(picture), n + 1)
    covered = np.clip(edges[:, None] - np.arange(len(picture)), 0, 1)
    means = np.diff(covered, axis=0) * (n / len(picture))
    return means @ (picture / 255) @ means.T

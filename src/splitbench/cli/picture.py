"""The solution of `solve` as a picture: its file, and its PSNR."""

import io
from argparse import Namespace
from pathlib import Path

import numpy as np

from splitbench.api.problem import Problem, instance_of
from splitbench.arrays import Array
from splitbench.errors import InputError
from splitbench.families.signals.quality import WHITE_LEVELS, psnr

SUFFIXES = (".png", ".tif", ".tiff", ".npy")


class Picture:
    """Refuses `--picture` and `--original` when it is made, before anything is solved."""

    def __init__(self, problem: Problem, arguments: Namespace) -> None:
        instance = instance_of(problem)
        pictures = instance.family.pictures(instance.data)
        self.observed, self.original = pictures.get("observed"), pictures.get("original")
        self.path = arguments.picture and Path(arguments.picture)
        if self.observed is None and (self.path or arguments.original):
            raise InputError(f"the family {arguments.family} has no picture; remove --picture and --original")
        if arguments.original:
            self.original = self._read(arguments.original)
        elif self.original is not None and self.original.ndim != 2:
            self.original = None
        if self.path:
            self._check_path([arguments.original, getattr(instance.family, "data", None)])

    def qualities(self, x: Array) -> dict[str, float]:
        """The PSNR of x and of the observation, for an image whose original is known."""
        if self.original is None or self.observed is None or x.size != self.original.size:
            return {}
        return {"psnr": psnr(x, self.original), "observed_psnr": psnr(self.observed, self.original)}

    def save(self, x: Array) -> None:
        from splitbench.storage.files import write_bytes

        assert self.observed is not None
        image, content, suffix = x.reshape(self.observed.shape), io.BytesIO(), self.path.suffix.lower()
        if suffix == ".npy":
            np.save(content, image)
        elif suffix == ".png":
            from PIL import Image

            Image.fromarray(self._pixels(image)).save(content, "PNG")
        else:
            import tifffile

            tifffile.imwrite(content, image, photometric="minisblack")
        write_bytes(self.path, content.getvalue())

    def _pixels(self, image: Array) -> np.ndarray:
        """On the scale of the source. Noise may carry an observation a little beyond its white."""
        source = self.observed if self.original is None else self.original
        assert source is not None
        white = next((one for one in WHITE_LEVELS if source.max() <= 2 * one), source.max())
        kind = np.uint16 if white == WHITE_LEVELS[-1] else np.uint8
        return np.rint(np.clip(image / white, 0, 1) * np.iinfo(kind).max).astype(kind)

    def _read(self, path: str) -> Array:
        from splitbench.readers import read_signal

        assert self.observed is not None
        values = read_signal(path).values.squeeze()
        if values.shape != self.observed.shape:
            sizes = (" × ".join(map(str, one.shape)) for one in (values, self.observed))
            raise InputError("{}: holds {} values, but the problem has {}".format(path, *sizes))
        return values

    def _check_path(self, inputs: list[str | None]) -> None:
        assert self.observed is not None
        allowed = SUFFIXES if self.observed.ndim == 2 else SUFFIXES[-1:]
        if self.path.suffix.lower() not in allowed:
            raise InputError(f"--picture {self.path}: the name must end in {' or '.join(allowed)}")
        if self.path.is_dir() or not self.path.parent.is_dir():
            raise InputError(
                f"--picture {self.path}: " + ("this is a folder" if self.path.is_dir() else "no such folder")
            )
        if self.path.exists() and any(self.path.samefile(one) for one in inputs if one):
            raise InputError(f"--picture {self.path}: this would overwrite an input; choose another name")

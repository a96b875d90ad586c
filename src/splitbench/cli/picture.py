"""The flags --picture and --original of `solve`, which save the solution as an image and give its PSNR."""

import io
from argparse import Namespace
from pathlib import Path

import numpy as np

from splitbench.api.problem import Problem, instance_of
from splitbench.arrays import Array
from splitbench.errors import InputError
from splitbench.families.signals.quality import WHITE_LEVELS, psnr

IMAGE_SUFFIXES = (".png", ".tif", ".tiff", ".npy")
SIGNAL_SUFFIXES = (".npy",)


class Picture:
    """The pictures that belong to a problem. Making this checks both flags, before anything is solved.

    Attributes:
        observed: the family's noisy signal or image, or None if it has none.
        original: the clean one, from --original or from the family. It is None if that is not known.
        path: the file in which to save the solution, or None.
    """

    def __init__(self, problem: Problem, arguments: Namespace) -> None:
        instance = instance_of(problem)
        pictures = instance.family.pictures(instance.data)
        self.observed = pictures.get("observed")
        self.original: Array | None = None
        self.path = Path(arguments.picture) if arguments.picture else None
        if self.observed is None:
            if self.path or arguments.original:
                raise InputError(
                    f"the family {arguments.family} has no picture; remove --picture and --original"
                )
            return

        if arguments.original:
            self.original = _read_original(arguments.original, self.observed.shape)
        elif "original" in pictures and pictures["original"].ndim == 2:
            # Unless the user gives an original, we report the PSNR only of an image.
            self.original = pictures["original"]
        if self.path:
            suffixes = IMAGE_SUFFIXES if self.observed.ndim == 2 else SIGNAL_SUFFIXES
            inputs = [arguments.original, getattr(instance.family, "data", None)]
            _check_destination(self.path, suffixes, [file for file in inputs if file])

    def psnrs(self, x: Array) -> dict[str, float]:
        """Return the "psnr" of x and the "observed_psnr", or nothing if the original is not known."""
        if self.original is None or self.observed is None or x.size != self.original.size:
            return {}
        return {"psnr": psnr(x, self.original), "observed_psnr": psnr(self.observed, self.original)}

    def save_if_asked(self, x: Array) -> None:
        """Write x to the file of --picture. A PNG holds whole pixels, and any other format holds x itself."""
        if self.path is None or self.observed is None:
            return
        from splitbench.storage.files import write_bytes

        image = x.reshape(self.observed.shape)
        content = io.BytesIO()
        suffix = self.path.suffix.lower()
        if suffix == ".npy":
            np.save(content, image)
        elif suffix == ".png":
            from PIL import Image

            source = self.observed if self.original is None else self.original
            Image.fromarray(_whole_pixels(image, source)).save(content, "PNG")
        else:
            import tifffile

            tifffile.imwrite(content, image, photometric="minisblack")
        write_bytes(self.path, content.getvalue())


def _whole_pixels(image: Array, source: Array) -> np.ndarray:
    """Return the image with 16 bits to a pixel if its source seems to have had 16, and otherwise with 8."""
    brightest = source.max()
    # Noise may carry an observation beyond its white level, so we allow it twice that.
    possible_levels = [level for level in WHITE_LEVELS if brightest <= 2 * level]
    white = min(possible_levels, default=brightest)
    dtype = np.uint16 if white == np.iinfo(np.uint16).max else np.uint8
    return np.rint(np.clip(image / white, 0, 1) * np.iinfo(dtype).max).astype(dtype)


def _read_original(path: str, shape: tuple[int, ...]) -> Array:
    from splitbench.readers import read_signal

    values = read_signal(path).values.squeeze()
    if values.shape != shape:
        found = " × ".join(map(str, values.shape))
        needed = " × ".join(map(str, shape))
        raise InputError(f"{path}: holds {found} values, but the problem has {needed}")
    return values


def _check_destination(path: Path, suffixes: tuple[str, ...], inputs: list[str]) -> None:
    """Refuse a path for --picture that cannot be written, or that is one of the input files."""
    if path.suffix.lower() not in suffixes:
        raise InputError(f"--picture {path}: the name must end in {' or '.join(suffixes)}")
    if path.is_dir():
        raise InputError(f"--picture {path}: this is a folder")
    if not path.parent.is_dir():
        raise InputError(f"--picture {path}: no such folder")
    if path.exists() and any(path.samefile(file) for file in inputs):
        raise InputError(f"--picture {path}: this would overwrite an input; choose another name")

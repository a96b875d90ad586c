"""The peak signal-to-noise ratio (PSNR), which says how near a restored picture is to the original."""

import numpy as np

from splitbench.arrays import Array

# The value of a white pixel on each of the usual scales: floats, 8 bits and 16 bits.
WHITE_LEVELS = (1, 255, 65_535)


def psnr(x: Array, original: Array) -> float:
    """Return the PSNR of x in decibels. The peak is the original's white level, or else its range."""
    peak = _white_level(original) or np.ptp(original)
    mean_squared_error = np.mean((np.ravel(x) - original.ravel()) ** 2)
    with np.errstate(divide="ignore", invalid="ignore"):
        return float(10 * np.log10(peak**2 / mean_squared_error))


def _white_level(picture: Array) -> float | None:
    """Return the white level of a picture on one of the usual scales, or None for any other array."""
    if picture.ndim != 2 or picture.min() < 0:
        return None
    is_whole = not (picture % 1).any()
    brightest = picture.max()
    for level in WHITE_LEVELS:
        # Fractions may come from colours that were made grey, or from other units, which have no white. We
        # take them for the first only if the picture uses a fair part of the scale.
        fills_the_scale = brightest > level / 4
        if brightest <= level and (is_whole or fills_the_scale):
            return level
    return None

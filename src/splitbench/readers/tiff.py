"""Read a TIFF image with tifffile, as grey levels on the scale in which it was stored.

A TIFF file is a list of pages. Exactly one of them must be an image that is neither a thumbnail nor a mask.
"""

import io
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from splitbench.readers import limits
from splitbench.readers.arrays import check_real
from splitbench.readers.images import ORIENTATION_TAG, to_grey, warn_of_orientation
from splitbench.readers.source import Source

# Looking at more pages would only delay the refusal of a long stack.
_INSPECTED_PAGES = 100


def read_tiff(source: Source) -> np.ndarray:
    from tifffile import PHOTOMETRIC, TiffFile

    with source.parsing("TIFF"), _raise_logged_errors(), TiffFile(io.BytesIO(source.data)) as file:
        page = _find_main_page(source, file)
        _check_size(source, page)
        _check_channels(source, page)
        pixels = _decode(source, page)
        source.notes.append(f"{page.bitspersample}-bit TIFF")
        if page.photometric == PHOTOMETRIC.PALETTE:
            colours = _read_palette(page)
            pixels = colours[pixels.astype(np.intp)]
        if page.photometric == PHOTOMETRIC.MINISWHITE:
            source.warn("0 is white in this image; the stored values are kept")
        warn_of_orientation(source, page.tags.valueof(ORIENTATION_TAG))
    check_real(source, "the image", pixels.dtype)
    return to_grey(source, pixels)


@contextmanager
def _raise_logged_errors() -> Iterator[None]:
    """Keep tifffile's log off the terminal, and raise its first error. Left alone, it logs and carries on."""
    errors = []

    def intercept(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.ERROR:
            errors.append(record.getMessage())
        return False

    logger = logging.getLogger("tifffile")
    logger.addFilter(intercept)
    try:
        yield
    finally:
        logger.removeFilter(intercept)
    if errors:
        raise ValueError(errors[0])


def _find_main_page(source: Source, file: Any) -> Any:
    """Return the page of the image. It may follow its thumbnail, or be a subpage of it."""
    top_pages = [page.aspage() for page in file.pages[:_INSPECTED_PAGES]]
    pages = list(top_pages)
    for page in top_pages:
        subpages = page.pages or []
        pages += [subpage.aspage() for subpage in subpages[:_INSPECTED_PAGES]]

    images = [page for page in pages if not (page.is_reduced or page.is_mask)] or pages
    if len(images) > 1 or images[0].imagedepth > 1 or _has_stack_in_one_page(file):
        raise source.error("this is a stack of images; save the one you want")
    return images[0]


def _has_stack_in_one_page(file: Any) -> bool:
    """Return whether a whole stack is stored behind the first page, as ImageJ, MetaMorph and tifffile can."""
    imagej = file.imagej_metadata or {}
    metamorph = file.stk_metadata or {}
    if imagej.get("images", 1) > 1 or metamorph.get("NumberPlanes", 1) > 1:
        return True
    return file.is_shaped and file.series[0].is_truncated


def _check_size(source: Source, page: Any) -> None:
    limits.check(source.name, page.imagewidth * page.imagelength, limits.MAX_PIXELS, "pixels")
    limits.check(source.name, page.tilewidth * page.tilelength, limits.MAX_PIXELS, "pixels in a tile")
    if not page.size:
        raise ValueError("it has no width or no height")
    for offset, size in zip(page.dataoffsets, page.databytecounts, strict=True):
        if offset + size > len(source.data):
            raise source.error("the image is cut short")


def _check_channels(source: Source, page: Any) -> None:
    """Refuse any channels but grey, RGB or the indices of a palette, with perhaps one for transparency."""
    from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC

    # The JPEG decoder turns YCbCr into RGB.
    is_jpeg = page.compression in (COMPRESSION.OJPEG, COMPRESSION.JPEG)
    if page.photometric == PHOTOMETRIC.RGB or (page.photometric == PHOTOMETRIC.YCBCR and is_jpeg):
        channel_count = 3
    elif page.photometric in (PHOTOMETRIC.MINISWHITE, PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.PALETTE):
        channel_count = 1
    else:
        raise source.error("its colours are neither grey, RGB nor a palette; save it as one of these")

    if EXTRASAMPLE.ASSOCALPHA in page.extrasamples or EXTRASAMPLE.UNASSALPHA in page.extrasamples:
        channel_count += 1
    if page.samplesperpixel > channel_count:
        raise source.error(f"this is a stack of {page.samplesperpixel} channels; save the one you want")


def _decode(source: Source, page: Any) -> np.ndarray:
    """Return the page's pixels, with any channels along the last axis."""
    from tifffile import TIFF

    compression = getattr(page.compression, "name", page.compression)
    unsupported = f"its compression, {compression}, is not supported; save it with ZIP, LZW or none"
    if page.compression not in TIFF.DECOMPRESSORS:
        raise source.error(unsupported)
    if page.dtype is None:
        cause = f"its kind of {page.bitspersample}-bit pixel is not supported; save it with 8 or 16"
        raise source.error(cause)
    try:
        pixels = page.asarray()
    except ImportError:  # imagecodecs was built without this codec.
        raise source.error(unsupported) from None

    has_channels_first = page.axes.startswith("S")
    return np.moveaxis(pixels, 0, -1) if has_channels_first else pixels


def _read_palette(page: Any) -> np.ndarray:
    """Return a row of R, G and B for each colour of the palette.

    A TIFF palette always has 16 bits. Most are 8-bit colours multiplied by 256 or 257, which we undo.
    """
    colormap = np.asarray(page.colormap)
    for factor in (257, 256):
        if not (colormap % factor).any():
            return (colormap // factor).T
    return colormap.T

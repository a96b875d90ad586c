"""Read PNG and JPEG images with Pillow, as grey levels on the scale in which they were stored."""

import io
from typing import Any

import numpy as np

from splitbench.readers import limits
from splitbench.readers.source import Source

ORIENTATION_TAG = 274  # It has this number in both TIFF and Exif.
_LUMA_WEIGHTS = np.array([0.299, 0.587, 0.114])  # They are those of ITU-R BT.601.

# These come from the PNG specification.
_PNG_SIGNATURE_SIZE = 8
_PNG_DEPTH_OFFSET = 24
_PNG_COLOUR_TYPE_OFFSET = 25
_PNG_GREY = 0
_PNG_GREY_AND_ALPHA = 4
_PNG_METADATA_CHUNKS = (b"tEXt", b"zTXt", b"iTXt", b"iCCP")


def read_png(source: Source) -> np.ndarray:
    with source.parsing("PNG"):
        data = _remove_png_metadata(source.data)
        image = _open_png(data)
        limits.check(source.name, image.width * image.height, limits.MAX_PIXELS, "pixels")
        if image.n_frames > 1:
            raise source.error(f"this is a stack of {image.n_frames} images; save the one you want")
        # Decoding alone does not look at the checksums.
        _open_png(data).verify()

        depth = data[_PNG_DEPTH_OFFSET]
        colour_type = data[_PNG_COLOUR_TYPE_OFFSET]
        if image.mode == "P":
            source.notes.append(f"{depth}-bit palette PNG")
            return to_grey(source, np.asarray(image.convert("RGBA")))

        source.notes.append(f"{depth}-bit PNG")
        if depth == 16 and colour_type != _PNG_GREY:
            pixels = _read_16_bit_channels(data, image, colour_type)
        elif depth in (2, 4):
            # Pillow stretches these levels to 0..255.
            stretch = 255 // (2**depth - 1)
            pixels = np.asarray(image) // stretch
        else:
            pixels = np.asarray(image)
    return to_grey(source, pixels)


def _remove_png_metadata(data: bytes) -> bytes:
    """Remove texts and colour profiles. They do not affect the pixels, and Pillow refuses large ones."""
    kept = [data[:_PNG_SIGNATURE_SIZE]]
    position = _PNG_SIGNATURE_SIZE
    while position < len(data):
        # A chunk is its length, its type, its content and a checksum. All but the content take four bytes.
        length = int.from_bytes(data[position : position + 4])
        chunk_type = data[position + 4 : position + 8]
        end = position + 12 + length
        if chunk_type not in _PNG_METADATA_CHUNKS:
            kept.append(data[position:end])
        position = end
    return b"".join(kept)


def _open_png(data: bytes, raw_mode: str | None = None) -> Any:
    """Open the image. `raw_mode` overrules how Pillow unpacks the bytes of a pixel."""
    from PIL.PngImagePlugin import PngImageFile

    image = PngImageFile(io.BytesIO(data))
    if raw_mode:
        image.tile = [tile._replace(args=raw_mode) for tile in image.tile]
    return image


def _read_16_bit_channels(data: bytes, image: Any, colour_type: int) -> np.ndarray:
    """Return all 16 bits of each channel. Left alone, Pillow keeps only the high byte."""
    if colour_type == _PNG_GREY_AND_ALPHA:
        # The four bytes of a pixel pass through unchanged as four 8-bit channels.
        return np.asarray(_open_png(data, "RGBA")).view(">u2")
    # Read as little-endian, each channel gives its other byte.
    low_bytes = np.asarray(_open_png(data, f"{image.mode};16L"))
    high_bytes = np.asarray(image).astype(np.uint16)
    return high_bytes * 256 + low_bytes


def read_jpeg(source: Source) -> np.ndarray:
    from PIL.JpegImagePlugin import JpegImageFile

    with source.parsing("JPEG"):
        try:
            image = JpegImageFile(io.BytesIO(source.data))
        except SyntaxError as error:
            # Pillow raises this one class both for damage and for a kind of JPEG that it cannot decode.
            raise source.error(
                "only 8-bit JPEG, grey or in colour, is read, and this file is of another kind or damaged "
                f"({error}); save it as PNG or TIFF"
            ) from None
        limits.check(source.name, image.width * image.height, limits.MAX_PIXELS, "pixels")
        if image.mode == "CMYK":
            raise source.error("its colours are CMYK; save it as grey or RGB")
        pixels = np.asarray(image)
        warn_of_orientation(source, image.getexif().get(ORIENTATION_TAG))
    source.notes.append("8-bit JPEG")
    return to_grey(source, pixels)


def warn_of_orientation(source: Source, orientation: object) -> None:
    # The value 1 means upright, and 2 to 8 are the other rotations and reflections.
    if orientation in range(2, 9):
        source.warn("its Orientation tag is ignored, so a viewer shows it turned or mirrored")


def to_grey(source: Source, pixels: np.ndarray) -> np.ndarray:
    """Turn pixels of shape (height, width) or (height, width, channels) into grey levels."""
    if pixels.ndim == 2:
        return pixels
    has_alpha = pixels.shape[2] in (2, 4)
    if has_alpha:
        alpha = pixels[..., -1]
        pixels = pixels[..., :-1]
        opaque = np.iinfo(alpha.dtype).max if alpha.dtype.kind in "iu" else 1
        if (alpha < opaque).any():
            source.warn("transparency is ignored")
    channels_are_equal = (pixels == pixels[..., :1]).all()
    if channels_are_equal:
        return pixels[..., 0]
    source.notes.append("colour made grey as 0.299 R + 0.587 G + 0.114 B")
    return pixels @ _LUMA_WEIGHTS

"""PNG, TIFF and JPEG images."""

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image, PngImagePlugin
from PIL.ExifTags import Base

from splitbench.errors import InputError
from splitbench.readers import read_signal
from tests.readers.arrays import X, Y, png

LUMA = [0.299, 0.587, 0.114]


@pytest.mark.parametrize("depth", [8, 16])
@pytest.mark.parametrize(("colour_type", "channels"), [(0, 1), (4, 2), (2, 3), (6, 4)])
def test_a_png_keeps_its_values_at_every_depth_and_colour_type(tmp_path, depth, colour_type, channels):
    pixels = np.random.default_rng(0).integers(2**depth, size=(5, 7, channels))
    path = tmp_path / "i.PNG"
    path.write_bytes(png(pixels, depth, colour_type))
    image = read_signal(path)
    np.testing.assert_allclose(image.values, pixels[..., :3] @ LUMA if channels > 2 else pixels[..., 0])
    assert ("made grey" in image.summary) == (channels > 2)
    assert bool(image.warnings) == (channels in (2, 4))


def test_four_bit_png_keeps_its_values(tmp_path):
    path = tmp_path / "i.png"
    path.write_bytes(png(np.array([[0x3F]]), 4, 0, size=(2, 1)))
    assert read_signal(path).values.tolist() == [[3, 15]]


def test_large_metadata_in_a_png_are_ignored(tmp_path):
    text = PngImagePlugin.PngInfo()
    text.add_text("history", "x" * 2_000_000, zip=True)
    Image.fromarray(X.astype(np.uint8)).save(tmp_path / "i.png", pnginfo=text, icc_profile=bytes(2_000_000))
    np.testing.assert_array_equal(read_signal(tmp_path / "i.png").values, X)


@pytest.mark.parametrize("name", ["i.png", "i.tif"])
def test_palette_gives_colours_and_not_indices(tmp_path, name):
    image = Image.frombytes("P", (2, 1), b"\1\0")
    image.putpalette([10, 20, 30, 200, 100, 0])
    image.save(tmp_path / name)
    expected = [[np.dot([200, 100, 0], LUMA), np.dot([10, 20, 30], LUMA)]]
    np.testing.assert_allclose(read_signal(tmp_path / name).values, expected)


@pytest.mark.parametrize("dtype", ["uint8", "uint16", "int16", "float32"])
def test_pixels_keep_their_values(tmp_path, dtype):
    pixels = (np.arange(-10, 25).reshape(5, 7) * 901).astype(dtype)
    np.save(tmp_path / "i.npy", pixels)
    tifffile.imwrite(tmp_path / "i.tif", pixels, compression="zlib", byteorder=">")
    Image.fromarray(pixels).save(tmp_path / "lzw.tif", compression="tiff_lzw")
    for name in ("i.npy", "i.tif", "lzw.tif"):
        values = read_signal(tmp_path / name).values
        assert values.dtype == np.float64
        np.testing.assert_array_equal(values, pixels)


def test_a_tiff_with_separate_colour_planes_is_made_grey(tmp_path):
    planes = np.arange(60, dtype=np.uint16).reshape(3, 4, 5) * 999
    tifffile.imwrite(tmp_path / "i.tif", planes, photometric="rgb", planarconfig="separate")
    np.testing.assert_allclose(read_signal(tmp_path / "i.tif").values, np.tensordot(LUMA, planes, 1))


def test_stacks_and_huge_images_are_refused(tmp_path):
    frames = np.arange(50, dtype=np.uint8).reshape(2, 5, 5)
    tifffile.imwrite(tmp_path / "stack.tif", frames, photometric="minisblack")
    Image.fromarray(frames[0]).save(
        tmp_path / "stack.png", append_images=[Image.fromarray(frames[1])], save_all=True
    )
    np.save(tmp_path / "stack.npy", frames)
    (tmp_path / "huge.png").write_bytes(png(frames[0], 8, 0, size=(10**5, 10**5)))
    tifffile.imwrite(tmp_path / "huge.tif", frames[0])
    with tifffile.TiffFile(tmp_path / "huge.tif", mode="r+b") as file:
        file.pages.first.tags["ImageWidth"].overwrite(10**9)
    for path in tmp_path.iterdir():
        with pytest.raises(
            InputError, match="over the limit" if path.stem == "huge" else "a stack|one image"
        ):
            read_signal(path)


@pytest.mark.parametrize("compression", [None, "lzw", "zlib", "zstd", "packbits", "lzma", "jpeg2000"])
def test_pixels_do_not_depend_on_compression(tmp_path, compression):
    pixels = np.random.default_rng(0).integers(2**16, size=(16, 24, 4), dtype=np.uint16)
    style = {"compression": compression, "byteorder": ">", "extratags": [(274, "H", 1, 6)]}
    if compression == "jpeg2000":
        # tifffile would write the codec's pixels with their bytes swapped.
        style |= {"compressionargs": {"reversible": True}, "byteorder": "<"}
    for stored in (pixels, pixels.astype(np.uint8)):
        tifffile.imwrite(tmp_path / "i.tif", stored, photometric="rgb", extrasamples=["assocalpha"], **style)
        image = read_signal(tmp_path / "i.tif")
        np.testing.assert_allclose(image.values, stored[..., :3] @ LUMA)
        assert "Orientation" in image.warnings[0]


def test_rarer_kinds_of_tiff_are_read_or_refused_with_the_cause(tmp_path):
    path = tmp_path / "i.tif"
    levels = np.arange(256).reshape(16, 16)
    tifffile.imwrite(path, levels / 7, compression="lzw", predictor=3)
    np.testing.assert_array_equal(read_signal(path).values, levels / 7)
    for pixels, depth in [(levels.astype(np.uint8) % 16, 4), (levels.astype(np.uint16) * 16, 12)]:
        bits = (pixels[..., None] >> np.arange(depth)[::-1]) & 1
        strips = iter([np.packbits(bits).tobytes()])  # Not every release of imagecodecs can pack bits.
        tifffile.imwrite(path, strips, shape=pixels.shape, dtype=pixels.dtype, bitspersample=depth)
        np.testing.assert_array_equal(read_signal(path).values, pixels)
    Image.fromarray(levels % 3 == 0).save(path, compression="group4")
    np.testing.assert_array_equal(read_signal(path).values, levels % 3 == 0)
    tifffile.imwrite(path, np.full((16, 16, 3), (200, 100, 0), np.uint8), compression="jpeg")
    np.testing.assert_allclose(read_signal(path).values, np.dot([200, 100, 0], LUMA), atol=1)
    with tifffile.TiffFile(path, mode="r+b") as file:
        file.pages.first.tags["Compression"].overwrite(34661)
        file.pages.first.tags["PhotometricInterpretation"].overwrite(2)
    with pytest.raises(InputError, match="its compression, JBIG, is not supported"):
        read_signal(path)
    tifffile.imwrite(path, levels)
    with tifffile.TiffFile(path, mode="r+b") as file:
        file.pages.first.tags["ImageWidth"].overwrite(0)
    with pytest.raises(InputError, match="damaged"):
        read_signal(path)


@pytest.mark.parametrize("below", [0, 1])
@pytest.mark.parametrize("order", [1, -1])
def test_a_thumbnail_is_not_the_image(tmp_path, order, below):
    first, second = [(X, 0), (X[::2, ::2], 1)][::order]
    with tifffile.TiffWriter(tmp_path / "i.tif") as file:
        file.write(first[0].astype(np.uint8), subfiletype=first[1], subifds=below)
        file.write(second[0].astype(np.uint8), subfiletype=second[1])
    np.testing.assert_array_equal(read_signal(tmp_path / "i.tif").values, X)


def test_a_file_with_further_arrays_is_refused(tmp_path):
    tifffile.imwrite(tmp_path / "i.tif", np.ones((5, 6, 7), np.uint8), truncate=True)
    with (tmp_path / "i.npy").open("wb") as file:
        np.save(file, Y)
        np.save(file, Y)
    for name in ("i.tif", "i.npy"):
        with pytest.raises(InputError, match="save the one you want"):
            read_signal(tmp_path / name)


@pytest.mark.parametrize("progressive", [False, True])
def test_a_jpeg_agrees_with_another_decoder(tmp_path, progressive):
    path = tmp_path / "photo"
    ramp = np.add.outer(np.arange(16), 3 * np.arange(24)).astype(np.uint8)
    colour = np.dstack([ramp, 2 * ramp, 200 - ramp])
    for pixels, expected in ((ramp, ramp), (colour, colour @ LUMA)):
        Image.fromarray(pixels).save(path, "JPEG", quality=100, subsampling=0, progressive=progressive)
        values = read_signal(path).values
        decoded = imagecodecs.jpeg8_decode(path.read_bytes())
        np.testing.assert_allclose(values, decoded @ LUMA if decoded.ndim == 3 else decoded)
        assert np.abs(values - expected).mean() < 0.5  # the format rounds even at its best quality


def test_a_turned_jpeg_gets_a_warning_and_other_kinds_are_refused(tmp_path):
    path = tmp_path / "photo"
    ramp = np.add.outer(np.arange(16), 3 * np.arange(24)).astype(np.uint8)
    turned = Image.Exif()
    turned[Base.Orientation] = 6
    Image.fromarray(ramp).save(path, "JPEG", exif=turned)
    assert read_signal(path).values.shape == ramp.shape
    assert "Orientation" in read_signal(path).warnings[0]
    Image.new("CMYK", (8, 8)).save(path, "JPEG")
    with pytest.raises(InputError, match="CMYK"):
        read_signal(path)
    path.write_bytes(imagecodecs.jpeg8_encode(ramp.astype(np.uint16), bitspersample=12))
    with pytest.raises(InputError, match="only 8-bit JPEG"):
        read_signal(path)

"""The flags --picture and --original of `splitbench solve`."""

import numpy as np
import pytest
from PIL import Image
from scipy.ndimage import gaussian_filter

CLEAN = (40 + 150 * np.tri(12, 16)).astype(np.uint8)
DEBLUR = "solve tv --data blurred.png --original clean.png --set blur=1 --set chi=0.1 --json"


@pytest.fixture(autouse=True)
def pictures(tmp_path):
    blurred = np.rint(gaussian_filter(1.0 * CLEAN, 1, mode="reflect")).astype(np.uint8)
    Image.fromarray(CLEAN).save(tmp_path / "clean.png")
    Image.fromarray(blurred).save(tmp_path / "blurred.png")


def test_solve_saves_the_restored_picture_and_gives_its_psnr(cli):
    done = cli(f"{DEBLUR} --picture out.png")
    assert done.code == 0
    x = np.reshape(done.json["x"], CLEAN.shape)
    assert done.json["psnr"] == pytest.approx(10 * np.log10(255**2 / np.mean((x - CLEAN) ** 2)))
    assert done.json["psnr"] > done.json["observed_psnr"] + 10
    np.testing.assert_array_equal(Image.open("out.png"), np.rint(x))


def test_the_picture_never_overwrites_an_input(cli):
    cli(f"{DEBLUR} --picture clean.png").assert_refused("would overwrite an input")
    np.testing.assert_array_equal(Image.open("clean.png"), CLEAN)

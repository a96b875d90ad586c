"""The families smooth_tv, tv and restoration: their data, their files and their solutions."""

import math

import numpy as np
import pytest
from PIL import Image

from splitbench import InputError
from splitbench.experiment.sweeping import describe, pictures, sweep_method
from splitbench.tuning.options import SweepOptions
from tests.problems.helpers import METHODS, make, solution


def test_the_start_is_recorded():
    assert describe(make("smooth_tv"))["start"] == "zero"
    instance = make("smooth_tv", start="observed")
    assert describe(instance)["start"] != "zero"
    np.testing.assert_array_equal(instance.splittings[1].start, instance.data["observed"])


def test_the_seed_decides_the_signal():
    data = make("tv", seed=1).data
    np.testing.assert_array_equal(data["observed"], make("tv", seed=1).data["observed"])
    assert not np.any(data["observed"] == make("tv", seed=2).data["observed"])
    assert np.count_nonzero(np.diff(data["original"])) == 15


def test_restoration_brings_the_picture_nearer_to_the_original():
    instance = make("restoration", n=40, ridge=0.01)
    shown = {name: picture for (_, _, name, _), picture in pictures(instance).items()}
    error_before = np.linalg.norm(shown["observed"] - shown["original"])
    error_after = np.linalg.norm(shown["reference"] - shown["original"])
    assert error_after < error_before

    estimates = sweep_method(instance, METHODS["prs"], SweepOptions(steps=0)).estimates
    after_100_iterations = estimates["restoration", "data_penalty", "prs", 100]
    np.testing.assert_allclose(after_100_iterations, shown["reference"], atol=1e-7)


def assert_solve_finds_the_reference(instance):
    result = solution(instance)
    np.testing.assert_allclose(result.x, instance.reference.x, atol=1e-7)
    assert result.objective == pytest.approx(instance.reference.objective, rel=1e-8, abs=1e-12)


@pytest.mark.parametrize("family", ["smooth_tv", "tv", "restoration"])
@pytest.mark.parametrize("n", [1, 2, 3])
def test_the_shortest_signals_are_solved(family, n):
    assert_solve_finds_the_reference(make(family, signal="steps", n=n))


@pytest.mark.parametrize(
    ("family", "parameters"),
    [
        ("smooth_tv", {"signal": "camera", "n": 2}),
        ("smooth_tv", {"signal": "camera", "n": 3}),
        ("smooth_tv", {"signal": "ecg"}),
        ("tv", {}),
        ("tv", {"signal": "ecg", "chi": 10}),
    ],
)
def test_the_built_in_signals_are_solved(family, parameters):
    assert_solve_finds_the_reference(make(family, **parameters))


def test_a_signal_with_values_near_1e5_is_solved(any_data):
    (file,) = (any_data / "signals").glob("*.txt")
    instance = make("smooth_tv", data=file, chi=2e4, mu=100)
    np.testing.assert_allclose(solution(instance).x, instance.reference.x, rtol=1e-9)


def test_a_signal_is_the_same_from_text_and_from_npy(tmp_path):
    z = np.array([0, 200, 3, 250, 7], np.uint8)
    np.save(tmp_path / "z.npy", z)
    (tmp_path / "z.csv").write_text("time,level\n" + "".join(f"{i},{v}\n" for i, v in enumerate(z)))
    for parameters in ({"data": tmp_path / "z.npy"}, {"data": tmp_path / "z.csv", "column": "level"}):
        np.testing.assert_allclose(make("tv", chi=2, **parameters).reference.x, [1, 198, 5, 248, 8])


@pytest.mark.parametrize("name", ["z.png", "z.tif"])
@pytest.mark.parametrize("family", ["smooth_tv", "restoration"])
def test_an_image_is_the_same_from_a_picture_file_and_from_npy(tmp_path, family, name):
    pixels = np.random.default_rng(0).integers(0, 256, (5, 8), dtype=np.uint8)
    np.save(tmp_path / "z.npy", pixels)
    Image.fromarray(pixels).save(tmp_path / name)
    from_picture = make(family, data=tmp_path / name)
    from_npy = make(family, data=tmp_path / "z.npy")
    assert from_picture.data["observed"].shape == (5, 8)
    assert "original" not in from_picture.data
    np.testing.assert_allclose(from_picture.reference.x, from_npy.reference.x, atol=1e-12)


def test_a_file_is_degraded_only_on_request(tmp_path):
    z = np.array([0.0, 0, 0, 0, 1, 0, 0, 0, 0])
    path = tmp_path / "z.npy"
    np.save(path, z)
    np.testing.assert_array_equal(make("restoration", data=path).data["observed"], z)
    blurred = make("restoration", data=path, simulate=True).data
    np.testing.assert_array_equal(blurred["original"], z)
    assert blurred["observed"][4] == pytest.approx((2 * math.pi) ** -0.5)
    assert "noise 0.1 added" in make("tv", data=path, noise=0.1).data["source"]


@pytest.mark.parametrize(
    ("family", "parameters", "message"),
    [
        ("smooth_tv", {"mu": 0}, "mu is 0"),
        ("smooth_tv", {"mu": 1e-14}, "use the family tv"),
        ("smooth_tv", {"n": 10**9}, "at most 10,000,000"),
        ("smooth_tv", {"n": 5, "jumps": 5}, "room for 4"),
        ("smooth_tv", {"signal": "ecg", "jumps": 3}, "jumps has no effect"),
        ("smooth_tv", {"signal": "camera", "n": 1}, "2 pixels a side"),
        ("tv", {"noise": 1e200}, "rescale the data"),
        ("restoration", {"mu": 1e-300}, "raise mu"),
        ("tv", {"isotropic": True}, "isotropic has no effect"),
        ("restoration", {"wavelet": "db22"}, "db2"),
        ("restoration", {"blur": 3, "ridge": 0}, "set ridge"),
        ("restoration", {"simulate": True}, "without a data file"),
    ],
)
def test_a_bad_parameter_is_refused_with_its_reason(family, parameters, message):
    with pytest.raises(InputError, match=message):
        _ = make(family, **parameters).data

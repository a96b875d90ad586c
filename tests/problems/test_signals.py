"""The families as users meet them: the published experiment, sweeps, files and bad input."""

import math

import numpy as np
import pytest
from PIL import Image

from splitbench import InputError, registry
from splitbench.autosolve.race import solve
from splitbench.experiment.sweeping import describe, pictures, sweep_method
from splitbench.model.claims import default_step
from splitbench.tuning.options import SweepOptions
from tests.problems.helpers import make

METHODS = registry.methods()
# Each published curve, and its rate at the best step for μ = 0.002 and for μ = 0.0001.
PUBLISHED = {
    ("data_penalty", "gd"): (0.9943178, 0.9997143),
    ("data_penalty", "fbs_swapped"): (0.9943178, 0.9997143),
    ("odd_even", "fbs"): (0.9887006, 0.9994289),
    ("odd_even", "fbs_swapped"): (0.9887006, 0.9994289),
    ("odd_even", "prs"): (0.8598114, 0.9667604),
    ("odd_even", "drs"): (0.9299057, 0.9833802),
}


@pytest.mark.parametrize(("name", "method"), PUBLISHED)
@pytest.mark.parametrize(("column", "mu"), [(0, 0.002), (1, 0.0001)])
def test_published_rates(name, method, column, mu):
    instance, kind = make("smooth_tv", n=200, chi=0.7, mu=mu), METHODS[method]
    (splitting,) = (each for each in instance.splittings if each.name == name)
    tables = sweep_method(instance, kind, SweepOptions([default_step(kind(splitting))]))
    (run,) = (row for row in tables.rows["runs"] if row["splitting"] == name)
    expected, rounding = PUBLISHED[name, method][column], 0.5e-7
    assert (run["bound"], run["local"]) == pytest.approx((expected, expected), abs=rounding)
    assert run["measured"] == pytest.approx(expected, abs=rounding + min(run["measured_error"], 1e-7))
    assert (run["status"], run["verdict"]) == ("converged", "attained")
    assert [key[3] for key in tables.estimates if key[1] == name] == [10, 100, 10_000]


@pytest.mark.parametrize(("name", "method"), PUBLISHED)
def test_the_published_rates_are_the_same_from_the_observation(name, method):
    instance, kind = make("smooth_tv", start="observed"), METHODS[method]
    (splitting,) = (each for each in instance.splittings if each.name == name)
    tables = sweep_method(instance, kind, SweepOptions([default_step(kind(splitting))]))
    (run,) = (row for row in tables.rows["runs"] if row["splitting"] == name)
    assert run["verdict"] == "attained" and run["bound"] == pytest.approx(
        PUBLISHED[name, method][0], abs=1e-7
    )


def test_published_constants():
    chi, mu = 0.7, 0.002
    whole, halves = (each.constants for each in make("smooth_tv").splittings)
    assert (whole.alpha, whole.beta, whole.rho) == pytest.approx(
        (1, mu / chi / math.cos(math.pi / 400) ** 2, 1)
    )
    assert (halves.alpha, halves.beta, halves.rho) == pytest.approx((mu / (mu + chi / 2), 2 * mu / chi, 1))


def test_the_start_is_recorded():
    assert describe(make("smooth_tv"))["start"] == "zero"
    instance = make("smooth_tv", start="observed")
    assert describe(instance)["start"] != "zero"
    np.testing.assert_array_equal(instance.splittings[1].start, instance.data["observed"])


def test_the_seed_decides_the_data():
    first, again, other = (make("tv", seed).data for seed in (1, 1, 2))
    np.testing.assert_array_equal(first["observed"], again["observed"])
    assert not np.any(first["observed"] == other["observed"])
    assert np.count_nonzero(np.diff(first["original"])) == 15


@pytest.mark.parametrize(
    ("family", "parameters", "applicable"),
    [
        ("smooth_tv", {"n": 21, "mu": 0.05}, {"gd", "fbs", "fbs_swapped", "prs", "drs", "admm"}),
        ("smooth_tv", {"signal": "camera", "n": 4, "chi": 0.15, "mu": 0.02}, {"gd", "fbs", "prs", "ppxa"}),
        ("tv", {"n": 12, "jumps": 2}, {"fista", "drs", "davis_yin", "ppxa", "chambolle_pock", "subgradient"}),
        ("restoration", {"n": 6, "blur": 0.4, "ridge": 0}, {"gd", "fbs", "fbs_swapped", "prs", "drs"}),
    ],
)
def test_every_method_keeps_its_guarantee_on_the_compiled_path(family, parameters, applicable):
    instance, runs = make(family, **parameters), []
    for kind in METHODS.values():
        rows = sweep_method(instance, kind, SweepOptions(2, 200)).rows
        assert not rows["failures"]
        assert {row["path"] for row in rows["timings"]} <= {"compiled"}
        runs += rows["runs"]
    assert applicable <= {run["method"] for run in runs}
    assert not [run for run in runs if run["verdict"] == "violated" or "moves away" in run["note"]]


def test_restoration_brings_the_picture_nearer_to_the_original():
    instance = make("restoration", n=40, ridge=0.01)
    shown = {key[2]: x for key, x in pictures(instance).items()}
    before, after = (np.linalg.norm(shown[name] - shown["original"]) for name in ("observed", "reference"))
    assert after < before
    estimates = sweep_method(instance, METHODS["prs"], SweepOptions(0)).estimates
    np.testing.assert_allclose(
        estimates["restoration", "data_penalty", "prs", 100], shown["reference"], atol=1e-7
    )


@pytest.mark.parametrize(
    ("family", "parameters"),
    [
        *(
            (family, {"signal": "steps", "n": n})
            for family in ("smooth_tv", "tv", "restoration")
            for n in (1, 2, 3)
        ),
        *(("smooth_tv", {"signal": "camera", "n": n}) for n in (2, 3)),
        ("tv", {}),
        ("smooth_tv", {"signal": "ecg"}),
        ("tv", {"signal": "ecg", "chi": 10}),
    ],
)
def test_solve_finds_the_reference(family, parameters):
    instance = make(family, **parameters)
    result = solve(instance, METHODS)
    assert result.status == "converged"
    np.testing.assert_allclose(result.x, instance.reference.x, atol=1e-7)
    assert result.objective == pytest.approx(instance.reference.objective, rel=1e-8, abs=1e-12)


def test_a_signal_is_the_same_from_text_and_from_npy(tmp_path):
    z = np.array([0, 200, 3, 250, 7], np.uint8)
    np.save(tmp_path / "z.npy", z)
    (tmp_path / "z.csv").write_text("time,level\n" + "".join(f"{i},{v}\n" for i, v in enumerate(z)))
    for parameters in ({"data": tmp_path / "z.npy"}, {"data": tmp_path / "z.csv", "column": "level"}):
        np.testing.assert_allclose(make("tv", chi=2, **parameters).reference.x, [1, 198, 5, 248, 8])


def test_an_image_is_the_same_from_png_tiff_and_npy(tmp_path):
    pixels = np.random.default_rng(0).integers(0, 256, (5, 8), dtype=np.uint8)
    np.save(tmp_path / "z.npy", pixels)
    for name in ("z.png", "z.tif"):
        Image.fromarray(pixels).save(tmp_path / name)
        for family in ("smooth_tv", "restoration"):
            ours, theirs = (make(family, data=tmp_path / file) for file in (name, "z.npy"))
            assert ours.data["observed"].shape == (5, 8) and "original" not in ours.data
            np.testing.assert_allclose(ours.reference.x, theirs.reference.x, atol=1e-12)


def test_a_file_is_degraded_only_on_request(tmp_path):
    np.save(path := tmp_path / "z.npy", z := np.eye(1, 9, 4)[0])
    np.testing.assert_array_equal(make("restoration", data=path).data["observed"], z)
    blurred = make("restoration", data=path, simulate=True).data
    np.testing.assert_array_equal(blurred["original"], z)
    assert blurred["observed"][4] == pytest.approx((2 * math.pi) ** -0.5)
    assert "noise 0.1 added" in make("tv", data=path, noise=0.1).data["source"]


def test_a_signal_with_values_of_1e5(any_data):
    (file,) = (any_data / "signals").glob("*.txt")
    instance = make("smooth_tv", data=file, chi=2e4, mu=100)
    result = solve(instance, METHODS)
    assert result.status == "converged"
    np.testing.assert_allclose(result.x, instance.reference.x, rtol=1e-9)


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
def test_bad_input_is_refused(family, parameters, message):
    with pytest.raises(InputError, match=message):
        _ = make(family, **parameters).data


@pytest.mark.parametrize("family", ["smooth_tv", "tv", "restoration"])
def test_every_parameter_is_described(family):
    assert all(field.description for field in registry.families()[family].model_fields.values())

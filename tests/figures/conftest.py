"""One small study with awkward names and a user's method, and its figures."""

import pytest

from splitbench.storage.study import Study
from splitbench.summary.published import FIVE_METHODS
from splitbench.tuning.options import SweepOptions
from tests.figures.helpers import AWKWARD, Job, UserMethod, draw, run_jobs


@pytest.fixture(scope="session")
def results():
    """Sweep six lassos (two condition numbers with three seeds each), then a signal and an image."""
    methods = ["fbs", "drs", "fista", "relaxed_prs", UserMethod]
    options = SweepOptions(steps=3, max_iterations=400, relaxations=(0.75, 1.0), certify=1)
    lassos = [
        Job(AWKWARD, "lasso", {"m": 12, "n": 6, "condition": condition}, methods, options, seed)
        for condition in (100, 5)
        for seed in range(3)
    ]
    signal = Job("tv", "smooth_tv", {"n": 20, "mu": 0.1}, list(FIVE_METHODS), SweepOptions(1, 400))
    image = Job(
        "image", "smooth_tv", {"signal": "camera", "n": 6, "mu": 0.1}, ["gd"], SweepOptions([0.1], 100)
    )
    return run_jobs([*lassos, signal, image])


@pytest.fixture(scope="session")
def study(results):
    return Study.from_tables(*results)


@pytest.fixture(scope="session")
def drawings(study):
    return draw(study)

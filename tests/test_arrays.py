import json
import os
import subprocess
import sys
from decimal import Decimal

import numpy as np
import pytest

from splitbench.arrays import exp, geomspace, powers

PROBE = """
import hashlib, json
from splitbench import registry
from splitbench.tuning.grid import StepGrid
from splitbench.families import datasets, synthetic
from splitbench.families.signals.blur import periodic_gains
from splitbench.model.family import Instance
from splitbench.storage.provenance import environment
import numpy as np

lasso = Instance("a", registry.families()["lasso"].configured({"m": 30, "n": 20, "condition": 1e3}), 0)
grid = StepGrid(registry.methods()["drs"](lasso.splittings[0], 1.0), 25)
grid.widen([1e3 * grid.steps[-1]])
kernel = datasets.breast_cancer()["P"]
arrays = synthetic.spectrum(500, 1e4), lasso.data["A"], grid.steps, periodic_gains(64, 2.5), kernel
hashes = [hashlib.sha256(np.array(a).tobytes()).hexdigest() for a in arrays]
print(json.dumps([environment()["cpu"], hashes]))
"""


def test_against_decimal_arithmetic():
    x = np.random.default_rng(0).uniform(-30, 30, (5, 8))
    assert exp(x) == pytest.approx(np.array([[float(Decimal(v).exp()) for v in row] for row in x]), 3e-16, 0)
    assert powers(20.0, x[0]) == pytest.approx([float(20 ** Decimal(v)) for v in x[0]], 3e-16, 0)


@pytest.mark.parametrize("count", [0, 1, 2, 3, 50])
def test_geomspace_has_exact_ends(count):
    found = geomspace(0.3, 7e-5, count)
    assert found == pytest.approx(np.geomspace(0.3, 7e-5, count), 1e-14, 0)
    assert found[:1].tolist() + found[1:][-1:].tolist() == [0.3, 7e-5][:count]


def test_data_and_steps_keep_their_bits_without_vector_extensions():
    extensions = np.show_config("dicts")["SIMD Extensions"].get("found")
    if not extensions:
        pytest.skip("NumPy uses no vector extensions here")
    held = {"NPY_DISABLE_CPU_FEATURES": " ".join(extensions)}
    (cpu, hashes), (plain_cpu, plain_hashes) = (
        json.loads(subprocess.check_output([sys.executable, "-c", PROBE], env=os.environ | more))
        for more in ({}, held)
    )
    assert hashes == plain_hashes
    assert cpu != plain_cpu  # so that verify can name the cause of what does differ

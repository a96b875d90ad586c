"""The data and the steps of a study are accurate, and have the same bits with any SIMD instructions."""

import json
import os
import subprocess
import sys
from decimal import Decimal

import numpy as np
import pytest

from splitbench.arrays import exp, geomspace, powers

# This prints a description of the processor, and hashes of some data and steps.
PROBE = """
import hashlib, json
from splitbench import registry
from splitbench.tuning.grid import StepGrid
from splitbench.tuning.trials import step_scale
from splitbench.families import datasets, synthetic
from splitbench.families.signals.blur import periodic_gains
from splitbench.model.family import Instance
from splitbench.storage.provenance import environment
import numpy as np

lasso = Instance("a", registry.families()["lasso"].configured({"m": 30, "n": 20, "condition": 1e3}), 0)
grid = StepGrid(registry.methods()["drs"](lasso.splittings[0], 1.0), 25)
grid.widen([1e3 * grid.steps[-1]], step_scale(grid.method))
kernel = datasets.breast_cancer()["P"]
arrays = synthetic.spectrum(500, 1e4), lasso.data["A"], grid.steps, periodic_gains(64, 2.5), kernel
hashes = [hashlib.sha256(np.array(a).tobytes()).hexdigest() for a in arrays]
print(json.dumps([environment()["cpu"], hashes]))
"""


def test_exp_and_powers_agree_with_decimal_arithmetic():
    x = np.random.default_rng(0).uniform(-30, 30, (5, 8))
    exact_exp = np.array([[float(Decimal(entry).exp()) for entry in row] for row in x])
    exact_powers = [float(20 ** Decimal(entry)) for entry in x[0]]
    assert exp(x) == pytest.approx(exact_exp, rel=3e-16, abs=0)
    assert powers(20.0, x[0]) == pytest.approx(exact_powers, rel=3e-16, abs=0)


@pytest.mark.parametrize("count", [0, 1, 2, 3, 50])
def test_geomspace_agrees_with_numpy_and_has_exact_ends(count):
    found = geomspace(0.3, 7e-5, count)
    assert found == pytest.approx(np.geomspace(0.3, 7e-5, count), rel=1e-14, abs=0)
    if count >= 1:
        assert found[0] == 0.3
    if count >= 2:
        assert found[-1] == 7e-5


def run_probe(**environment):
    output = subprocess.check_output([sys.executable, "-c", PROBE], env=os.environ | environment)
    return json.loads(output)


def test_data_and_steps_have_the_same_bits_without_simd_extensions():
    extensions = np.show_config("dicts")["SIMD Extensions"].get("found")
    if not extensions:
        pytest.skip("NumPy uses no vector extensions here")
    cpu, hashes = run_probe()
    plain_cpu, plain_hashes = run_probe(NPY_DISABLE_CPU_FEATURES=" ".join(extensions))
    assert hashes == plain_hashes
    assert cpu != plain_cpu  # so that verify can name the cause of what does differ

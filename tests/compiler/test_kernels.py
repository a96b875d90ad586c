"""The compiled loop on machines unlike this one: with AVX-512, and with nowhere to cache it."""

import errno
import importlib.util
import itertools
import shutil
from unittest.mock import patch

import numba
import numpy as np
import pytest

from splitbench.compiler import kernels, machine
from splitbench.compiler.graph import Graph

# This does not depend on the lanes, and takes time to compile.
LEFT_OUT = ("_call_for_one_run",)


def read_only_copy(folder, features=""):
    """The kernels, imported on a CPU with these features. Permissions do not stop root, but files do."""
    (folder / "__pycache__").touch()
    (folder / "home").touch()
    spec = importlib.util.spec_from_file_location("copied_kernels", shutil.copy(kernels.__file__, folder))
    module = importlib.util.module_from_spec(spec)
    with (
        patch.dict("os.environ", dict.fromkeys(["HOME", "XDG_CACHE_HOME"], str(folder / "home"))),
        patch.object(numba.config, "CACHE_DIR", ""),
        patch("numba.core.codegen.get_host_cpu_features", return_value=features),
    ):
        spec.loader.exec_module(module)
    return module


@pytest.fixture(scope="module")
def wide(tmp_path_factory):
    """Eight lanes, compiled without a cache. LLVM splits the vectors on a CPU with narrower ones."""
    module = read_only_copy(tmp_path_factory.mktemp("kernels"), "+avx2,+avx512f")
    assert module._LANES == 8
    vars(module).update(dict.fromkeys(LEFT_OUT, module._in_order(lambda *_: False)))
    return module


def evaluated(module, op, size, inputs, data):
    """One instruction. Each input has a row for each run."""
    graph, rows = Graph(), len(inputs[0])
    nodes = [graph.fresh("input", value.shape[1], (), None, False) for value in inputs]
    out = graph.make(op, size, nodes, data)
    machine._cache_folder()  # that of the real kernels
    with patch.object(machine, "kernels", module):
        batch = machine.Machine(graph, kept=[out], rows=rows)
        batch.load(dict(zip(nodes, inputs, strict=True)), rows)
    return batch[out]


def check(wide, expected, op, inputs, data):
    found = evaluated(wide, op, expected.shape[1], inputs, data)
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-12)
    np.testing.assert_array_equal(found, evaluated(kernels, op, expected.shape[1], inputs, data))


@pytest.mark.parametrize("rows", [1, 2, 7, 8, 15, 17])
def test_eight_lanes_multiply_as_numpy_does(wide, rows):
    rng = np.random.default_rng(rows)
    for (m, n), density in itertools.product([(2, 3), (24, 9), (25, 40), (71, 33)], [1, 0.1, 0]):
        matrix, x = rng.normal(size=(m, n)), rng.normal(size=(rows, n)) * (rng.random((rows, n)) < density)
        check(wide, x @ matrix.T, "dense", [x], matrix)


@pytest.fixture(scope="module")
def narrow(tmp_path_factory):
    module = read_only_copy(tmp_path_factory.mktemp("kernels"), "+avx2")
    vars(module).update(dict.fromkeys([*LEFT_OUT, "_dense"], module._in_order(lambda *_: False)))
    return module


@pytest.mark.parametrize("lanes", ["narrow", "wide"])
@pytest.mark.parametrize("rows", [1, 2, 7, 8, 15, 17])
def test_picked_entries_are_those_of_the_product_in_any_batch(lanes, rows, request):
    rng, module = np.random.default_rng(rows), request.getfixturevalue(lanes)
    for (m, n), density in itertools.product([(2, 3), (24, 9), (25, 40), (71, 2)], [1, 0.2, 0]):
        matrix, x, wanted = (
            rng.normal(size=(m, n)),
            rng.normal(size=(rows, m)),
            rng.random((rows, n)) < density,
        )
        found = evaluated(module, "picked", n, [x, wanted], matrix)
        np.testing.assert_allclose(found, wanted * (x @ matrix), rtol=0, atol=1e-12)
        assert (found[-1:] == evaluated(module, "picked", n, [x[-1:], wanted[-1:]], matrix)).all()


def test_an_installation_that_cannot_cache_says_how_to(tmp_path, caplog):
    assert read_only_copy(tmp_path).run.stats.cache_path is None
    assert "set NUMBA_CACHE_DIR" in caplog.text
    assert kernels.run.stats.cache_path is not None


def test_a_full_disk_costs_only_the_cache(monkeypatch):
    run = kernels._cached(lambda *_: (-1, 1, 0))
    monkeypatch.setattr(kernels, "run", run)
    monkeypatch.setattr(machine, "_cache_folder", lambda: None)
    full = OSError(errno.ENOSPC, "No space left on device")
    with patch("numba.core.caching.Cache.save_overload", side_effect=full) as save:
        machine.warm_up.__wrapped__()
        evaluated(kernels, "copy", 1, [np.ones((1, 1))], None)
    assert save.call_count == len(run.signatures) == 1

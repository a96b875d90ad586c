"""The dense products are right with SIMD registers of either width, and the kernels work without a cache."""

import importlib.util
import itertools
import shutil
from unittest.mock import patch

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from splitbench.compiler import caching, kernels, machine
from splitbench.compiler.graph import Graph

BATCH_SIZES = [1, 2, 7, 8, 15, 17]  # between them, these have groups of every size


def import_uncached_copy(folder, features=""):
    """Import a copy of the kernels, as on a processor with these features and with nowhere to write a cache.

    Permissions do not stop root, so a file stands in the way of each folder that Numba would make.
    """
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


def leave_out(module, *names):
    """Replace functions that a test does not call, since they take time to compile."""
    for name in names:
        setattr(module, name, module._in_order(lambda *_: False))


@pytest.fixture(scope="module")
def eight_lanes(tmp_path_factory):
    """The kernels for AVX-512. They run anywhere, because LLVM splits vectors that are too wide."""
    module = import_uncached_copy(tmp_path_factory.mktemp("kernels"), "+avx2,+avx512f")
    assert module._LANES == 8
    leave_out(module, "_call_for_one_run")
    return module


@pytest.fixture(scope="module")
def four_lanes(tmp_path_factory):
    module = import_uncached_copy(tmp_path_factory.mktemp("kernels"), "+avx2")
    assert module._LANES == 4
    leave_out(module, "_call_for_one_run", "_dense")
    return module


def evaluate(module, op, size, inputs, data):
    """Run one operation with this module's kernels. Each input, and the result, has a row for each run."""
    graph = Graph()
    rows = len(inputs[0])
    nodes = [graph.fresh("input", value.shape[1], (), None, varying=False) for value in inputs]
    out = graph.make(op, size, nodes, data)
    machine._cache_folder()  # this remembers the folder of the real kernels, before they are replaced
    with patch.object(machine, "kernels", module):
        batch = machine.Machine(graph, kept=[out], rows=rows)
        batch.load(dict(zip(nodes, inputs, strict=True)), rows)
    return batch[out]


@pytest.mark.parametrize(("m", "n"), [(2, 3), (23, 5), (24, 24), (25, 70), (100, 9)])
def test_a_dense_product_is_right_and_does_not_depend_on_its_batch(m, n):
    rng = np.random.default_rng(m)
    matrix = rng.standard_normal((m, n))
    x = rng.standard_normal((19, n)) * (rng.random((19, n)) < 0.3)
    x[3] = 0.0
    x[5, 0] = np.nan  # it must reach its own run's product, and no other
    together = evaluate(kernels, "dense", m, [x], matrix)
    assert_allclose(together, x @ matrix.T, atol=1e-13)
    for count in (1, 2, 7, 15):
        assert_array_equal(evaluate(kernels, "dense", m, [x[-count:]], matrix), together[-count:])


@pytest.mark.parametrize("rows", BATCH_SIZES)
def test_a_dense_product_with_eight_lanes_is_right_and_has_this_processors_bits(eight_lanes, rows):
    rng = np.random.default_rng(rows)
    for (m, n), density in itertools.product([(2, 3), (24, 9), (25, 40), (71, 33)], [1, 0.1, 0]):
        matrix = rng.normal(size=(m, n))
        x = rng.normal(size=(rows, n)) * (rng.random((rows, n)) < density)
        found = evaluate(eight_lanes, "dense", m, [x], matrix)
        assert_allclose(found, x @ matrix.T, rtol=0, atol=1e-12)
        assert_array_equal(found, evaluate(kernels, "dense", m, [x], matrix))


@pytest.mark.parametrize("lanes", ["four_lanes", "eight_lanes"])
@pytest.mark.parametrize("rows", BATCH_SIZES)
def test_picked_entries_are_right_and_do_not_depend_on_their_batch(lanes, rows, request):
    module = request.getfixturevalue(lanes)
    rng = np.random.default_rng(rows)
    for (m, n), density in itertools.product([(2, 3), (24, 9), (25, 40), (71, 2)], [1, 0.2, 0]):
        matrix = rng.normal(size=(m, n))
        x = rng.normal(size=(rows, m))
        wanted = rng.random((rows, n)) < density
        found = evaluate(module, "picked", n, [x, wanted], matrix)
        assert_allclose(found, wanted * (x @ matrix), rtol=0, atol=1e-12)
        assert_array_equal(evaluate(module, "picked", n, [x[-1:], wanted[-1:]], matrix), found[-1:])


def test_an_installation_that_cannot_cache_warns_and_names_the_remedy(tmp_path, caplog):
    caching._warn_of_missing_cache.cache_clear()
    assert import_uncached_copy(tmp_path).run.stats.cache_path is None
    assert "set NUMBA_CACHE_DIR" in caplog.text
    assert kernels.run.stats.cache_path is not None

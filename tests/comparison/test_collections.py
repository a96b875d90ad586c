"""Collections and patterns in a config, and fetching a collection's files from a server on this machine."""

import hashlib
import socket
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import numpy as np
import pytest
from scipy.io import savemat

import splitbench as sb
from splitbench.families import maros_meszaros
from splitbench.pipeline.config.loading import load_config
from splitbench.registry import BUNDLE


@pytest.fixture
def mirror(tmp_path, monkeypatch):
    """Serve a collection of one problem, whose solution is x = (1, 1). Return the served folder."""
    served = tmp_path / "served"
    served.mkdir()
    program = {"P": np.eye(2), "q": np.zeros(2), "r": 0.0, "A": np.ones((1, 2)), "l": [2.0], "u": [1e20]}
    savemat(served / "TINY.mat", program)
    checksum = hashlib.sha256((served / "TINY.mat").read_bytes()).hexdigest()
    monkeypatch.setattr(maros_meszaros, "checksums", lambda: {"TINY.mat": checksum})
    server = HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=served))
    threading.Thread(target=partial(server.serve_forever, 0.01), daemon=True).start()
    monkeypatch.setenv("SPLITBENCH_MIRROR", f"http://127.0.0.1:{server.server_port}")
    monkeypatch.setenv("SPLITBENCH_DATA", str(tmp_path / "kept"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    yield served
    server.shutdown()
    server.server_close()


def solution():
    return sb.solve(sb.Problem.from_family("qp", {"problem": "TINY"})).x


def test_a_problem_is_fetched_once_and_then_read_from_the_folder(mirror):
    assert solution() == pytest.approx([1, 1])
    (mirror / "TINY.mat").unlink()
    assert solution() == pytest.approx([1, 1])


def test_a_file_with_another_checksum_is_refused_and_a_users_own_is_kept(mirror, tmp_path):
    (mirror / "TINY.mat").write_bytes(b"another")
    with pytest.raises(sb.InputError, match="checksum differs"):
        solution()
    assert not (tmp_path / "kept/TINY.mat").exists()

    (tmp_path / "kept/TINY.mat").write_bytes(b"mine")
    with pytest.raises(sb.InputError, match="checksum differs; remove it"):
        solution()
    assert (tmp_path / "kept/TINY.mat").read_bytes() == b"mine"


def test_without_a_connection_the_message_says_what_to_do(mirror, monkeypatch):
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        monkeypatch.setenv("SPLITBENCH_MIRROR", f"http://127.0.0.1:{unanswered.getsockname()[1]}")
        with pytest.raises(sb.InputError, match=r"TINY.mat is not in .* set SPLITBENCH_DATA"):
            solution()


def config_of(entry):
    return load_config(None, {"format": 2, "methods": ["fbs"], "instances": {"mine": entry}})


def test_a_collection_stands_for_all_its_problems_or_those_chosen():
    assert len(config_of({"collection": "maros_meszaros"}).instances) == 137
    (chosen,) = config_of({"collection": "maros_meszaros", "vary": {"problem": ["HS21"]}}).instances
    assert (chosen.family, chosen.parameters) == ("qp", {"problem": "HS21"})
    with pytest.raises(sb.InputError, match="maros_meszaros"):
        config_of({"collection": "maros"})
    with pytest.raises(sb.InputError, match="HS21"):
        config_of({"collection": "maros_meszaros", "vary": {"problem": ["HS21x"]}})


def test_a_pattern_stands_for_the_files_that_match(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "set [1]").mkdir()
    for name in ("b.csv", "a.csv", "c.txt"):
        (tmp_path / "set [1]" / name).write_text("1,2\n3,5\n")
    config = config_of({"family": "lasso", "parameters": {"data": "set [1]/*.csv"}})
    assert [spec.data for spec in config.instances] == ["set [1]/a.csv", "set [1]/b.csv"]
    with pytest.raises(sb.InputError, match="no file matches"):
        config_of({"family": "lasso", "parameters": {"data": "*.mps"}})


def test_the_shipped_collections_time_each_baseline_only_on_its_own_families():
    specs = load_config(BUNDLE / "config/collections.yaml").instances
    solvers = {spec.family: set(spec.solvers) for spec in specs}
    assert solvers["qp"] == {"osqp", "scs", "clarabel", "piqp", "splitbench.solve"}
    assert {"scikit_learn", "celer", "skglm"} <= solvers["lasso"] & solvers["logistic"]
    assert not any(spec.methods for spec in specs)

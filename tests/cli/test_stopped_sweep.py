"""What `splitbench sweep` keeps if a method never ends, or if the sweep itself is stopped."""

import fcntl
import os
import signal
import sys
import tempfile
import time
from pathlib import Path

import pytest

import splitbench as sb
from splitbench.cli import main, sweep_folder
from tests.cli.helpers import write
from tests.pipeline.conftest import start

# It holds a lock for as long as its process lives.
FOREVER = """
import fcntl, time
from splitbench import Method

class Forever(Method):
    needs = ("f.gradient", "g.prox")
    compiled = False

    def step(self, x):
        lock = open("lock", "w")
        fcntl.flock(lock, fcntl.LOCK_EX)
        open("began", "w").close()
        time.sleep(1000)
"""
SWEEP = "sweep lasso --set m=8 --set n=4 --steps 0.5 --certify 0 --out o --methods"


def wait_until(condition):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def is_unlocked(name):
    with Path(name).open("w") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
    return True


def stop_after_fbs(signal_number):
    """Start a sweep of fbs and the endless method, and send it the signal once fbs is done."""

    def sweep():
        # A shell's background job ignores SIGINT, and the tests may be one.
        signal.signal(signal.SIGINT, signal.default_int_handler)
        sys.exit(main(f"{SWEEP} fbs,forever".split()))

    write("solvers/forever.py", FOREVER)
    with tempfile.NamedTemporaryFile("w+") as log:
        process = start(sweep, log)
        try:
            wait_until(lambda: Path("began").exists() and "running forever" in Path(log.name).read_text())
            os.kill(process.pid, signal_number)
            process.join(timeout=60)
            assert not process.is_alive()
        finally:
            process.kill()


@pytest.mark.parametrize("signal_number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_stopped_sweep_keeps_the_finished_methods_and_says_what_it_lacks(cli, signal_number, caplog):
    stop_after_fbs(signal_number)
    study = sb.load_study("o")
    assert list(study.runs.method) == ["fbs"]
    assert study.faults() == ["incomplete: the sweep has not finished forever"]
    assert "o is incomplete" in caplog.text
    cli("publish o").assert_refused("was stopped")
    if sys.platform == "linux":
        wait_until(lambda: is_unlocked("lock"))  # The endless method has died with the sweep.


def test_a_stopped_sweep_keeps_an_earlier_one_too(cli):
    assert cli(f"{SWEEP} drs").code == 0
    stop_after_fbs(signal.SIGKILL)
    assert list(sb.load_study("o").runs.method) == ["drs"]
    assert list(sb.load_study("o/incomplete").runs.method) == ["fbs"]
    assert cli(f"{SWEEP} prs").code == 0
    assert sb.load_study("o").faults() == []
    assert not Path("o/incomplete").exists()


def test_a_sweep_that_is_stopped_between_two_files_still_opens(cli, monkeypatch):
    def write_until_the_runs(path, content):
        write_bytes(path, content)
        if path == Path("o/tables/runs.csv"):
            raise KeyboardInterrupt

    write_bytes = sweep_folder.write_bytes
    with monkeypatch.context() as patch:
        patch.setattr(sweep_folder, "write_bytes", write_until_the_runs)
        assert cli(f"{SWEEP} fbs").code == 130
    study = sb.load_study("o")
    assert (list(study.runs.method), len(study.instances), len(study.timings)) == (["fbs"], 1, 1)
    assert cli(f"{SWEEP} drs").code == 0
    assert list(sb.load_study("o").runs.method) == ["drs"]


def test_a_method_past_the_limit_is_a_failure_and_the_sweep_is_complete(cli):
    write("solvers/forever.py", FOREVER)
    done = cli(f"{SWEEP} forever --time-limit 0.2")
    assert done.code == 1
    fault = "failed: forever on instance 'lasso': stopped at the time limit of 0.2 s"
    assert fault in done.err
    assert sb.load_study("o").faults() == [fault]


def test_python_takes_the_limit_too_and_gets_the_same_rows(cli):
    write("solvers/forever.py", FOREVER)
    problem = sb.Problem.from_family("lasso", {"m": 8, "n": 4})
    limited = sb.run_study(problem, ["drs", "fbs"], steps=2, time_limit=600)
    plain = sb.run_study(problem, ["drs", "fbs"], steps=2)
    for table in ("runs", "instances", "traces", "names"):
        assert getattr(limited, table).equals(getattr(plain, table))
    with pytest.raises(sb.InputError, match="forever failed on lasso: stopped at the time limit"):
        sb.sweep(problem, "forever", steps=[0.5], time_limit=0.2)

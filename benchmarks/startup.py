"""Time start-up and compilation, each in a fresh interpreter. No other suite includes them."""

import os
import subprocess
import sys
import tempfile

from benchmarks.records import version_of
from benchmarks.workloads import Loop, first_applicable, instance

version = version_of(__file__)

COMMANDS = {
    "help": ["--help"],
    "rates": ["rates", "--alpha", "1", "--beta", "1", "--rho", "0.01"],
    "solve": ["solve", "lasso"],
}


def _command(arguments: list[str], **variables: str) -> None:
    command = [sys.executable, "-m", "splitbench", *arguments]
    subprocess.run(command, check=True, capture_output=True, env=os.environ | variables)


class CommandLine:
    params = list(COMMANDS)
    param_names = ("command",)

    def setup(self, name: str) -> None:
        _command(COMMANDS[name])

    def time_command(self, name: str) -> None:
        _command(COMMANDS[name])


class Compilation:
    number = 1
    repeat = 2
    rounds = 1
    warmup_time = 0
    timeout = 300

    def time_solve_with_empty_cache(self) -> None:
        with tempfile.TemporaryDirectory() as cache:
            _command(COMMANDS["solve"], NUMBA_CACHE_DIR=cache)


class Tracing:
    """Time what a method pays on each splitting before its first iteration."""

    params = ["fbs", "fista_backtracking", "drs", "admm"]
    param_names = ("method",)

    def setup(self, method: str) -> None:
        self.splitting = first_applicable(method, instance("lasso"))
        self.time_trace(method)

    def time_trace(self, method: str) -> None:
        Loop(method, self.splitting, 1).finish()

"""`splitbench check`, which tests a problem's terms, constants and reference against each other."""

from argparse import Namespace
from typing import TextIO

from splitbench import api
from splitbench.cli.instance import naming_users_files, problem_from


def run(arguments: Namespace, out: TextIO) -> int:
    problem = problem_from(arguments)
    with naming_users_files(arguments.family):
        report = api.check(problem)
    print(report, file=out)
    return 0 if report.ok else 1

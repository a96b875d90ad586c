"""Calls in a child process: the time limit, crashes and exceptions."""

import os
import re
import signal
import time

import pytest

from splitbench import registry
from splitbench.errors import InputError
from splitbench.experiment.calls import Call, call_in_child
from splitbench.experiment.isolation import checked_time_limit


def outcomes(*functions, time_limit=0.2):
    """Return what each function returns, or else the cause of its failure."""
    results = []
    call_in_child([Call(function, str) for function in functions], time_limit, results.extend)
    return results


def answer(start_clock):
    return 42


def swallow_everything(start_clock):
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    signal.signal(signal.SIGALRM, signal.SIG_IGN)
    start_clock()
    while True:
        try:
            time.sleep(1000)
        except BaseException:
            continue


def spin_in_compiled_code(start_clock):
    start_clock()
    re.match(r"(a+)+b", "a" * 100)


@pytest.mark.parametrize("endless", [swallow_everything, spin_in_compiled_code])
def test_an_endless_call_is_stopped_and_the_others_finish(endless):
    assert outcomes(answer, endless, answer) == [42, "stopped at the time limit of 0.2 s", 42]


def test_each_call_has_the_whole_limit_from_when_it_starts_its_clock():
    def prepare_at_length(start_clock):
        time.sleep(1.2)
        start_clock()
        return "prepared"

    def work(start_clock):
        start_clock()
        time.sleep(0.3)
        return "worked"

    assert outcomes(*[work] * 4, prepare_at_length, time_limit=1) == ["worked"] * 4 + ["prepared"]


def test_a_crash_costs_one_call():
    assert outcomes(lambda _: os._exit(3), answer) == ["the process exited with code 3", 42]


def test_an_exception_comes_back_with_its_line_in_the_users_file():
    code = compile("\n\n1 / 0", "solvers/mine.py", "exec")
    with pytest.raises(ZeroDivisionError) as caught:
        outcomes(lambda _: exec(code))
    assert registry.describe_error(caught.value).startswith("solvers/mine.py, line 3: ZeroDivisionError")


def test_an_exception_that_cannot_be_pickled_keeps_its_message():
    class LocalError(Exception):
        pass

    def fail(start_clock):
        raise LocalError("the cause")

    with pytest.raises(InputError, match="LocalError: the cause"):
        outcomes(fail)


@pytest.mark.parametrize("limit", [0, -1, float("nan"), True, "1h", [5], None])
def test_a_limit_must_be_a_positive_number(limit):
    with pytest.raises(InputError, match="positive number of seconds"):
        checked_time_limit(limit)

"""What all commands have in common: help, a quick start, exit codes and error messages. Also `list`."""

import io
import subprocess
import sys
from pathlib import Path

import pytest

from splitbench import registry
from splitbench.cli.arguments import COMMANDS
from tests.cli.helpers import CONSTANTS, Done

HEAVY_MODULES = {"scipy", "pandas", "numba", "matplotlib", "pydantic", "snakemake", "sklearn"}
PRINT_IMPORTED_MODULES = """
import sys
from splitbench.cli import main
assert main(sys.argv[1:]) == 0
print(*sys.modules)
"""


@pytest.mark.parametrize("command", ["", *COMMANDS])
def test_the_help_of_every_command_has_examples(cli, command):
    done = cli(f"{command} --help")
    assert done.code == 0
    assert f"examples:\n  splitbench {command}" in done.out
    assert cli(f"help {command}") == done


@pytest.mark.parametrize(
    ("line", "forbidden"), [("--help", HEAVY_MODULES | {"numpy"}), (f"rates {CONSTANTS}", HEAVY_MODULES)]
)
def test_quick_commands_import_nothing_heavy(line, forbidden, tmp_path):
    command = [sys.executable, "-c", PRINT_IMPORTED_MODULES, *line.split()]
    done = subprocess.run(command, capture_output=True, text=True, check=True, cwd=tmp_path)
    imported = set(done.stdout.splitlines()[-1].split())
    assert "splitbench.cli" in imported
    assert not imported & forbidden


def test_the_exit_code_reaches_the_shell():
    done = subprocess.run([sys.executable, "-m", "splitbench", "slove"], capture_output=True, text=True)
    Done(done.returncode, done.stdout, done.stderr).assert_refused("Did you mean 'solve'?")


@pytest.mark.parametrize(
    ("line", "phrase"),
    [
        ("", "name a command"),
        ("rates --alpha 1", "--beta"),
        ("rates --alpah 1", "Did you mean '--alpha'?"),
        ("rates --alpha -1e-3 --beta 1 --rho 0", "alpha must be"),
        ("rates --alpha nan --beta 1 --rho 0", "alpha must be"),
        ("rates --alpha 2 --beta 1 --rho 1", "inverse Lipschitz"),
        (f"rates {CONSTANTS} --step 0", "the step is 0"),
        (f"rates {CONSTANTS} --relaxation 2", "]0, 1]"),
        (f"rates {CONSTANTS} --setting smoth", "Did you mean 'smooth'?"),
        ("solve laso", "Did you mean 'lasso'?"),
        ("solve lasso --method fsita", "Did you mean 'fista'?"),
        ("solve lasso --method gd", "needs the gradient of g"),
        ("solve lasso --set lam_ration=1", "Did you mean 'lam_ratio'?"),
        ("solve lasso --set lam", "KEY=VALUE"),
        ("solve lasso --set lam=-1", "lam is -1"),
        ("solve lasso --set lam=1 --set lam=2", "set twice"),
        ("solve lasso --set m=1e7 --set n=1e7", "smaller"),
        ("solve lasso --step inf", "finite"),
        ("solve lasso --seed -1", "seed"),
        ("solve lasso --max-iterations 0", "max_iterations"),
        ("solve lasso --data absent.csv", "absent.csv"),
        ("solve cocoercive --data a.csv", "reads no file"),
        ("sweep lasso", "--out"),
        ("sweep lasso --out o --steps 1,,2", "empty entry"),
        ("sweep lasso --out o --steps 1,-2", "positive"),
        ("sweep lasso --out o --count 1e12", "10,000"),
        ("sweep lasso --out o --count 3 --steps 1", "not both"),
        ("sweep lasso --out o --tolerance 2", "below 1"),
        ("sweep lasso --out o --time-limit 0", "positive number of seconds"),
        ("sweep lasso --out o --time-limit nan", "positive number of seconds"),
        ("sweep lasso --out o --methods gd", "gd does not apply"),
        ("list drss", "Did you mean 'drs'?"),
        ("verify absent --against absent", "absent"),
        ("publish", "results"),
    ],
)
def test_bad_input_gets_one_message_and_leaves_no_file(cli, line, phrase):
    cli(line).assert_refused(phrase)
    assert not list(Path().iterdir())


def test_progress_is_a_bar_on_a_terminal_and_lines_in_a_log(cli, monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    line = "sweep lasso --methods fbs,drs --steps 1 --out o"
    logged = cli(line).err
    assert "2 of 2 methods are done after" in logged
    assert "\r" not in logged
    monkeypatch.setattr(sys, "stderr", Terminal())
    assert cli(line).code == 0
    assert "2/2" in sys.stderr.getvalue()
    assert "are done" not in sys.stderr.getvalue()


def test_list_names_every_method_and_family(cli):
    first_words = {line.split()[0] for line in cli("list").out.splitlines() if line}
    assert {*registry.methods(), *registry.families()} <= first_words


def test_list_describes_a_family_by_its_name_and_a_method_by_its_alias(cli):
    assert "lam_ratio" in cli("list lasso").out
    assert cli("list ista").out.startswith("fbs:")

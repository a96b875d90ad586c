import pytest

from splitbench import figures
from splitbench.cli import main

pytest.register_assert_rewrite("tests.cli.helpers")

from tests.cli.helpers import Done  # noqa: E402


@pytest.fixture
def cli(tmp_path, monkeypatch, capfd):
    """Return a function that runs a command in an empty folder.

    It splits its first argument into words, and takes any further ones as they are. A sweep draws no figures
    here, since they are slow, and test_docs.py checks them.
    """
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(figures, "PARTS", ())

    def run(line, *words):
        code = main([*line.split(), *map(str, words)])
        printed = capfd.readouterr()
        return Done(code, printed.out, printed.err)

    return run

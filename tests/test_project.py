"""The files that repeat a fact agree with its source, and the package keeps its layout."""

import json
import re

import pytest

from splitbench.cli import arguments
from splitbench.tuning import options
from tests.conftest import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PACKAGE = ROOT / "src" / "splitbench"


def test_at_most_ten_modules_are_loose():
    loose = [file.name for file in PACKAGE.glob("*.py")]
    assert "method.py" in loose and len(loose) <= 10, loose


def test_asv_pins_what_the_lock_file_does():
    lock = (ROOT / "requirements.lock").read_text()
    pins = json.loads((ROOT / "asv.conf.json").read_text())["matrix"]["req"]
    assert "numba" in pins
    for name, (version,) in pins.items():
        assert re.search(rf"^{name}=={re.escape(version)} ", lock, re.M), name


def test_the_help_gives_the_default_of_certify():
    assert arguments.CERTIFIED == options.DEFAULT_CERTIFIED_RUNS


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```", "", page.read_text("utf-8"), flags=re.S)
    targets = re.findall(r"\]\((?!https?:|#)([^)#\s]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_readme_leads_to_every_page():
    readme = PAGES[0].read_text("utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []

import json
import platform
import subprocess
from importlib import metadata
from pathlib import Path

import numpy as np
import threadpoolctl

from splitbench.storage import provenance
from splitbench.storage.privacy import public_text, public_value


def test_the_environment_is_complete_and_names_no_place_or_person():
    found = provenance.environment()
    assert found["packages"]["numpy"] == np.__version__
    assert found["python"] == platform.python_version()
    assert found["cpu"]
    assert all(library["internal_api"] for library in found["blas"])
    assert not any(
        text in json.dumps(found) for text in ('"/', f'"{platform.node()}"', f'"{Path.home().name}"')
    )


def test_a_change_to_the_code_is_noticed_and_one_to_the_results_is_not(tmp_path, monkeypatch):
    def git(*arguments):
        command = [
            "git",
            "-C",
            tmp_path,
            "-c",
            "user.name=test",
            "-c",
            "user.email=test@example.org",
            *arguments,
        ]
        return subprocess.run(command, check=True, capture_output=True, text=True).stdout.strip()

    def revision():
        code = provenance.environment.__wrapped__()["code"]
        return code["commit"], code["modified"]

    (tmp_path / "solvers").mkdir()
    (tmp_path / "solvers/a.py").touch()
    git("init")
    git("add", ".")
    git("commit", "--no-gpg-sign", "--no-verify", "-m", "First")
    monkeypatch.setattr(provenance, "BUNDLE", tmp_path)
    (tmp_path / "notes.txt").touch()
    assert revision() == (git("rev-parse", "HEAD"), False)
    (tmp_path / "solvers/a.py").write_text("x = 1")
    assert revision() == (git("rev-parse", "HEAD"), True)


def test_paths_are_given_from_the_study_or_by_name(tmp_path, monkeypatch):
    (study := tmp_path / "study").mkdir()
    monkeypatch.chdir(study)
    files = [str(study / "data/a.csv"), str(tmp_path / "b.csv"), "../c.csv", "~/d.csv"]
    public = public_value({"vary": {"data": files}, "separator": "/"})
    assert public == {"vary": {"data": ["data/a.csv", "b.csv", "c.csv", "d.csv"]}, "separator": "/"}
    assert public_text(f"{files[1]}, row 2; see {files[0]}", files[1]) == "b.csv, row 2; see data/a.csv"


def test_every_library_that_computes_is_recorded():
    assert provenance.environment()["packages"]["qdldl"] == metadata.version("qdldl")


def test_a_mac_is_described_by_its_chip_and_by_accelerate(monkeypatch):
    build = {"Build Dependencies": {"blas": {"name": "accelerate", "version": "unknown"}}}
    monkeypatch.setattr(np, "show_config", lambda mode: build)
    monkeypatch.setattr(threadpoolctl, "threadpool_info", list)
    monkeypatch.setattr(platform, "system", lambda: "Darwin")
    monkeypatch.setattr(platform, "mac_ver", lambda: ("15.1", ("", "", ""), "arm64"))
    answers = {"machdep.cpu.brand_string": "Apple M3"}
    monkeypatch.setattr(provenance, "_output_of", lambda *command: answers.get(command[-1]))
    found = provenance.environment.__wrapped__()
    assert found["cpu"].startswith("Apple M3 ")
    assert [(blas["internal_api"], blas["version"]) for blas in found["blas"]] == [
        ("accelerate", "macOS 15.1")
    ]

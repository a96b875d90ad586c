"""Record what a result was computed with: the code, the packages, the BLAS and the processor.

We call these the environment. Each job stamps its result with the time and its environment, since the jobs of
one study may run on several machines, or months apart. The study's provenance then lists each distinct
environment once. It holds no absolute path, user name or host name.
"""

import json
import os
import platform
import subprocess
from base64 import urlsafe_b64encode
from collections.abc import Iterable, Mapping
from datetime import UTC, datetime
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from splitbench.registry import BUNDLE, PACKAGE
from splitbench.storage.files import checksum, digest
from splitbench.storage.privacy import public_path, public_value

NUMERICAL_PACKAGES = (
    "numpy",
    "scipy",
    "numba",
    "llvmlite",
    "scikit-learn",
    "clarabel",
    "qdldl",
    "pywavelets",
)
PRESENTING_PACKAGES = ("pandas", "matplotlib", "pillow", "jinja2")
READING_PACKAGES = ("pydantic", "highspy", "openpyxl", "tifffile", "imagecodecs", "charset-normalizer")

# These parts of the library affect no result, and these affect none of the tables.
PARTS_WITHOUT_RESULTS = ("__main__", "cli", "scaffold", "verification")
PRESENTING_PARTS = ("summary", "figures", "report")

# An uncommitted change to one of these marks a checkout as modified.
_CODE = ("src", "solvers", "problems", "workflow", "Snakefile", "pyproject.toml", "requirements.lock")


def capture(config: Mapping[str, Any] | None = None, files: Iterable[Path] = ()) -> dict[str, Any]:
    """Return the provenance of a study that this process computes from these data files and plug-ins."""
    return {
        "config": public_value(config or {}),
        "inputs": {public_path(str(path)): checksum(path) for path in files},
        "environments": summarise([stamp()]),
    }


def stamp() -> dict[str, Any]:
    """Return the time and the environment, which a job stores with its result."""
    return {"time": datetime.now(UTC).isoformat(timespec="seconds"), "environment": environment()}


class Environments:
    """A tally of stamps: each distinct environment, with how many results were computed in it, and when."""

    def __init__(self) -> None:
        self._by_hash: dict[str, dict[str, Any]] = {}

    def add(self, stamp: Mapping[str, Any]) -> None:
        time = stamp["time"]
        key = digest(stamp["environment"])
        if key not in self._by_hash:
            self._by_hash[key] = stamp["environment"] | {"jobs": 0, "first": time, "last": time}
        entry = self._by_hash[key]
        entry["jobs"] += 1
        entry["first"] = min(entry["first"], time)
        entry["last"] = max(entry["last"], time)

    def summary(self) -> list[dict[str, Any]]:
        return sorted(self._by_hash.values(), key=lambda entry: entry["first"])


def summarise(stamps: Iterable[Mapping[str, Any]]) -> list[dict[str, Any]]:
    """Return the distinct environments of these stamps, the earliest first."""
    environments = Environments()
    for job_stamp in stamps:
        environments.add(job_stamp)
    return environments.summary()


@cache
def environment() -> dict[str, Any]:
    """Describe this process. Once is enough, since its code cannot change after it is loaded."""
    packages = (*NUMERICAL_PACKAGES, *PRESENTING_PACKAGES, *READING_PACKAGES, "snakemake")
    extensions = ", ".join(_vector_extensions()) or "baseline"
    return {
        "code": {
            "version": _version("splitbench"),
            **_revision(),
            "sha256": library_hash(),
            "computing": computing_hash(),
        },
        "python": platform.python_version(),
        "packages": versions(packages),
        "blas": _blas_libraries(),
        "cpu": f"{_processor_name()} ({extensions})",
        "system": f"{platform.system()} {platform.machine()}",
    }


def versions(packages: Iterable[str]) -> dict[str, str | None]:
    """Return the version of each package, or None where it is not installed."""
    return {name: _version(name) for name in packages}


def library_hash(without: Iterable[str] = ()) -> str:
    """Return a hash of the library's files, without the named top-level modules and packages."""
    skipped = {"bundled", *without}
    checksums = {}
    for folder, _, names in os.walk(PACKAGE):
        for name in names:
            path = Path(folder, name)
            relative = path.relative_to(PACKAGE)
            is_skipped = Path(relative.parts[0]).stem in skipped or "__pycache__" in relative.parts
            is_editors_file = name.startswith((".", "#")) or name.endswith("~")
            if not (is_skipped or is_editors_file):
                checksums[relative.as_posix()] = checksum(path)
    return digest(checksums)


def computing_hash() -> str:
    """Return a hash of those files of the library that the tables depend on."""
    return library_hash(without=PARTS_WITHOUT_RESULTS + PRESENTING_PARTS)


def _version(package: str) -> str | None:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return None


def _revision() -> dict[str, Any]:
    """Return the library's commit, and whether its files were modified since. Either is None if unknown.

    A checkout is asked through git. If pip installed the package from a git address, it noted the commit.
    """
    if (BUNDLE / ".git").exists():
        changes = _git("status", "--porcelain", "--", *_CODE)
        modified = None if changes is None else bool(changes)
        return {"commit": _git("rev-parse", "HEAD"), "modified": modified}
    try:
        installed = metadata.distribution("splitbench")
    except metadata.PackageNotFoundError:
        return {"commit": None, "modified": None}
    origin = json.loads(installed.read_text("direct_url.json") or "{}")
    return {"commit": origin.get("vcs_info", {}).get("commit_id"), "modified": _is_modified(installed)}


def _is_modified(installed: metadata.Distribution) -> bool | None:
    """Return whether a file differs from the checksum that came with it, or None if we cannot tell."""
    recorded = {
        file: file.hash.value for file in installed.files or () if file.hash and file.parts[0] == "splitbench"
    }
    is_what_runs = Path(str(installed.locate_file("splitbench"))).resolve() == PACKAGE
    if not recorded or not is_what_runs:
        return None
    return any(_wheel_checksum(Path(str(file.locate()))) != value for file, value in recorded.items())


def _wheel_checksum(path: Path) -> str | None:
    """Return a file's SHA-256 as a wheel's RECORD writes it, or None if the file is missing."""
    if not path.exists():
        return None
    return urlsafe_b64encode(bytes.fromhex(checksum(path))).decode().rstrip("=")


def _git(*arguments: str) -> str | None:
    return _output_of("git", "--no-optional-locks", "-C", str(BUNDLE), *arguments)


def _output_of(*command: str) -> str | None:
    """Return what a command prints, or None if it is missing or fails."""
    try:
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()
    except (OSError, subprocess.CalledProcessError):
        return None


def _blas_libraries() -> list[dict[str, Any]]:
    """Describe the BLAS of NumPy and that of SciPy, which may be two."""
    import scipy.linalg  # noqa: F401  (A BLAS can be asked only once it is loaded.)
    from threadpoolctl import threadpool_info

    keys = ("internal_api", "version", "architecture", "num_threads")
    loaded = [library for library in threadpool_info() if library["user_api"] == "blas"]
    if not loaded:
        loaded = [_blas_of_numpys_build()]
    return sorted(({key: library.get(key) for key in keys} for library in loaded), key=str)


def _blas_of_numpys_build() -> dict[str, Any]:
    """Describe a BLAS that threadpoolctl cannot ask, such as Accelerate, which is a part of macOS."""
    import numpy as np

    config: Any = np.show_config("dicts")
    blas = config.get("Build Dependencies", {}).get("blas", {})
    name = blas.get("name", "unknown")
    if name.lower() == "accelerate":
        return {"internal_api": name, "version": f"macOS {platform.mac_ver()[0]}"}
    return {"internal_api": name, "version": blas.get("version")}


def _vector_extensions() -> list[str]:
    """Return the vector instructions that NumPy uses. Virtual machines give one name to many processors."""
    import numpy as np

    config: Any = np.show_config("dicts")
    return list(config.get("SIMD Extensions", {}).get("found", ()))


def _processor_name() -> str:
    if platform.system() == "Darwin":  # Python calls every Apple chip "arm".
        return _output_of("/usr/sbin/sysctl", "-n", "machdep.cpu.brand_string") or platform.machine()
    listing = Path("/proc/cpuinfo")
    if listing.exists():
        for line in listing.read_text().splitlines():
            key, _, value = line.partition(":")
            if key.strip() == "model name":
                return value.strip()
    return platform.processor() or platform.machine()

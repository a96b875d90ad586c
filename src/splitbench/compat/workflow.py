"""Support for a study's folder that `splitbench init` made in an earlier release."""

from pathlib import Path
from typing import Any

PROFILE = Path("profiles/default/config.yaml")

# The settings that earlier profiles lack, each with what it gains.
_LATER_SETTINGS = {
    "force-use-threads": "Jobs start seconds sooner with `force-use-threads: true`",
    "logger": "Snakemake shows a progress bar in place of each job with `logger: splitbench`",
}


def advice_on_profile() -> list[str]:
    """Return a sentence on each useful setting that the working folder's profile does not mention."""
    if not PROFILE.is_file():
        return []
    profile = PROFILE.read_bytes()
    return [f"{gain} in {PROFILE}." for key, gain in _LATER_SETTINGS.items() if key.encode() not in profile]


def support_first_snakefile(plan: Any, default_targets: list[Any]) -> None:
    """Answer the call `study.receipts("gate")`, by which the first Snakefile asked for its targets."""
    plan.receipts = lambda stage: default_targets

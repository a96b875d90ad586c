"""Find the study's config from what Snakemake has read.

Snakemake hands a workflow one dictionary, in which its config files and the flags of --config are merged.
That has no line numbers, and its values follow the rules of YAML 1.1. So we read the file again ourselves,
and take from the dictionary only the keys that differ from the file.
"""

import json
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from splitbench.pipeline.config.loading import load_config
from splitbench.pipeline.config.model import Config

DEFAULT = Path("config/study.yaml")


def study_config(config: Mapping[str, Any], files: list[Path], home: Path) -> Config:
    """Return the study's config. `files` are those that Snakemake read, and `home` holds the Snakefile."""
    for file in files:
        in_file = _read_as_snakemake_does(file)
        # A file with keys that `config` lacks belongs to another workflow, which uses this one as a module.
        if in_file.keys() <= config.keys():
            changed = {
                key: value for key, value in config.items() if key not in in_file or in_file[key] != value
            }
            return load_config(_relative_if_possible(file), changed, home)
    if "instances" in config:
        return load_config(None, config, home)
    return load_config(_find_default_file(home), config, home)


def _read_as_snakemake_does(file: Path) -> dict[str, Any]:
    text = file.read_text(encoding="utf-8")
    try:
        return json.loads(text)
    except ValueError:
        return yaml.load(text, yaml.FullLoader)


def _relative_if_possible(file: Path) -> Path:
    return file.relative_to(Path.cwd()) if file.is_relative_to(Path.cwd()) else file


def _find_default_file(home: Path) -> Path:
    """Return the default config of the working folder, or else the one beside the Snakefile."""
    beside_snakefile = home / DEFAULT
    if not beside_snakefile.exists():
        return DEFAULT
    if not DEFAULT.exists():
        return beside_snakefile
    if not beside_snakefile.samefile(DEFAULT):
        print(f"Using {DEFAULT} of the working folder, not {beside_snakefile}.", file=sys.stderr)
    return DEFAULT

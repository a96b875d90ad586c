"""Expand an entry of a config into its instances: one for each combination of varied values and each seed.

The family checks the parameters of each combination, and any data file must be readable.
"""

import itertools
import os
from collections.abc import Iterator
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from splitbench.errors import InputError
from splitbench.experiment.comparison.options import SOLVE
from splitbench.model.family import Family
from splitbench.pipeline.config.document import Document, Place
from splitbench.pipeline.config.entry import Entry, label_value
from splitbench.pipeline.config.model import Spec
from splitbench.pipeline.config.study import Settings
from splitbench.registry import describe_error
from splitbench.storage.privacy import public_value


def expand_entry(
    document: Document, name: str, entry: Entry, settings: Settings, home: Path
) -> Iterator[Spec]:
    """Yield the instances of the entry `name`. A data file is looked for in `home` too."""
    solvers = [] if settings.compare is False else [*settings.compared_methods(), *settings.baselines, SOLVE]
    for values in itertools.product(*entry.vary.values()):
        varied = dict(zip(entry.vary, values, strict=True))
        parameters = entry.parameters | varied
        if isinstance(parameters.get("data"), str):
            parameters["data"] = _locate_data(parameters["data"], home)
        data_file = _check_parameters(document, name, entry, parameters, varied)

        labels = [f"{key}={label_value(value)}" for key, value in public_value(varied).items()]
        for seed in entry.seeds or [0]:
            seed_label = [f"seed={seed}"] if entry.seeds else []
            yield Spec(
                name=" ".join([name, *labels, *seed_label]),
                group=name,
                family=entry.family.name,
                parameters=parameters,
                seed=seed,
                methods=settings.methods,
                settings=settings.sweep_options(),
                time_limit=settings.time_limit,
                data=data_file,
                solvers=solvers,
                comparison=settings.comparison_options(),
            )


def _locate_data(path: str, home: Path) -> str:
    """Return the path within `home` if the file is there and not in the working folder."""
    # Unlike those of pathlib, these functions raise nothing for a name that the system refuses.
    path = os.path.expanduser(path)  # noqa: PTH111
    if not os.path.exists(path) and os.path.isfile(home / path):  # noqa: PTH110, PTH113
        return str(home / path)
    return path


def _check_parameters(
    document: Document, name: str, entry: Entry, parameters: dict[str, Any], varied: dict[str, Any]
) -> str | None:
    """Check one combination of parameters, and return the data file that the family reads, if any."""

    def place_of(key: str) -> Place:
        if key in varied:
            return ("instances", name, "vary", key, entry.vary[key].index(varied[key]))
        return ("instances", name, "parameters", key)

    family = _configure(entry.family, parameters)
    if isinstance(family, str):
        cause = family
        key = _find_faulty_key(entry.family, parameters, cause)
        if isinstance(entry.parameters.get(key), list):
            cause += "; for an instance with each value, move it under vary"
        raise document.error(place_of(key), cause)

    data_file = getattr(family, "data", None)
    if not isinstance(data_file, str | Path):
        return None
    try:
        _check_readable(str(data_file), config_folder=Path(document.name).parent)
    except InputError as error:
        raise document.error(place_of("data"), error) from None
    return str(data_file)


def _configure(family: type[Family], parameters: dict[str, Any]) -> Family | str:
    """Return the family with these parameters, or else its complaint. A user's family may raise anything."""
    try:
        return family.configured(parameters)
    except InputError as error:
        return str(error)
    except Exception as error:
        return describe_error(error)


def _find_faulty_key(family: type[Family], parameters: dict[str, Any], complaint: str) -> str:
    """Return a parameter without which the family no longer makes this complaint, or "" if there is none."""
    # Leaving out the data or a required parameter may change any complaint, so these come last.
    keys = sorted(parameters, key=lambda key: key == "data" or family.model_fields[key].is_required())
    for key in keys:
        others = {other: value for other, value in parameters.items() if other != key}
        if _configure(family, others) != complaint:
            return key
    return ""


def _check_readable(path: str, config_folder: Path) -> None:
    try:
        Path(path).open("rb").close()
    except FileNotFoundError:
        advice = _suggest_data_file(path, config_folder)
        raise InputError(f"the data file {path!r} does not exist. {advice}") from None
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise InputError(f"the data file {path!r} cannot be read: {cause}") from None


def _suggest_data_file(text: str, config_folder: Path) -> str:
    """Suggest the file beside the config, the path with forward slashes, or a file of a similar name."""
    path = Path(text)
    siblings = {other.name.lower(): other for other in path.parent.glob("*") if os.path.isfile(other)}  # noqa: PTH113
    similar = [siblings[name] for name in get_close_matches(path.name.lower(), siblings, n=1)]
    for candidate in (config_folder / path, Path(text.replace("\\", "/")), *similar):
        if os.path.isfile(candidate):  # noqa: PTH113
            return f"Did you mean {str(candidate)!r}?"
    return "A path is relative to the study's folder."

"""Checks on a config's values. Each raises the document's error for the place of the value."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from splitbench.errors import InputError, unknown
from splitbench.model.method import Method
from splitbench.model.parameters import check_names
from splitbench.pipeline.config.document import Document, Place
from splitbench.pipeline.config.keys import SETTINGS
from splitbench.registry import Registry
from splitbench.tuning.options import (
    DEFAULT_CERTIFIED_RUNS,
    SweepOptions,
    checked_options,
    checked_parameters,
)

SWEEP = SweepOptions(certify=DEFAULT_CERTIFIED_RUNS).settings()


@contextmanager
def at(document: Document, place: Place) -> Iterator[None]:
    """Give the file and line to an `InputError` from inside, or to the system's refusal of a path."""
    try:
        yield
    except InputError as error:
        raise document.error(place, error) from None
    except OSError as error:
        raise document.error(place, f"{str(error.filename)[:60]!r}: {error.strerror}") from None


def mapping(
    document: Document, place: Place, value: Any, keys: Collection[str] | None = None
) -> dict[str, Any]:
    """A mapping with no other keys than `keys`. An empty value is an empty mapping."""
    if value is None:
        return {}
    if not isinstance(value, dict):
        found = "a list" if isinstance(value, list) else repr(value)[:60]
        raise document.error(
            place, f"{place[-1] if place else 'the config'} is {found}; write it as key: value"
        )
    for key in value:
        if keys is not None and key not in keys:
            raise document.error((*place, key), unknown("key", key, keys))
    return value


def whole(value: Any) -> Any:
    """1e5 as 100000."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


def settings(
    document: Document, place: Place, given: Mapping[str, Any], known: Registry[Method]
) -> dict[str, Any]:
    """Those of `SETTINGS` that are given, in a form that does not depend on how they were written."""
    found: dict[str, Any] = {}
    for key in SETTINGS:
        if key not in given:
            continue
        value = given[key]
        if key == "methods":
            found[key] = methods(document, (*place, key), value, known)
            continue
        if key == "parameters":
            found[key] = parameters(document, (*place, key), value)
            continue
        with at(document, (*place, key)):
            worded = key == "certify" or (key == "steps" and isinstance(value, str))
            for part in [] if worded else value if isinstance(value, list) else [value]:
                if isinstance(part, bool) or not isinstance(part, int | float | None):
                    raise InputError(f"{key} has {part!r}, where a number is needed")
            if key == "steps" and isinstance(value, float):
                raise InputError(f"steps is {value}; give a count such as 25, or a list such as [{value}]")
            if key == "relaxations" and isinstance(value, int | float):
                value = [value]
            plan = checked_options(**SWEEP | {key: whole(value) if key == "max_iterations" else value})
        checked = getattr(plan, key)
        found[key] = sorted(set(checked)) if key == "steps" and isinstance(value, list) else checked
    return found


def parameters(document: Document, place: Place, value: Any) -> dict[str, list[float]] | None:
    found: dict[str, list[float]] = {}
    for name, values in sorted(mapping(document, place, value).items()):
        with at(document, (*place, name)):
            found |= checked_parameters({name: values}) or {}
    return found or None


def parameter_names(document: Document, place: Place, given: Any, kinds: Collection[type[Method]]) -> None:
    for name in given or ():
        with at(document, (*place, name)):
            check_names([name], kinds)


def methods(document: Document, place: Place, value: Any, known: Registry[Method]) -> list[str]:
    if value is None or value == "all":
        return list(known)
    if isinstance(value, dict):
        named = mapping(document, place, value, ["except"]).get("except")
        left_out = methods(document, (*place, "except"), named, known) if named else []
        if kept := [name for name in known if name not in left_out]:
            return kept
        raise document.error(place, "methods leaves out every method")
    names = value.split(",") if isinstance(value, str) else value
    if not isinstance(names, list) or not names:
        raise document.error(place, "methods must be a list of names, such as [fbs, drs], or all")
    found = set()
    for index, name in enumerate(names):
        with at(document, (*place, index)):
            found.add(known.resolve(str(name).strip()))
    return sorted(found)


def data_file(text: str, config: Path) -> None:
    """Refuse a path that is not a file that can be read, with the nearest one that is."""
    path = Path(text)
    try:
        with path.open("rb"):
            return
    except FileNotFoundError:
        cause = "does not exist"
    except (OSError, ValueError) as error:
        raise InputError(
            f"the data file {text!r} cannot be read: {getattr(error, 'strerror', error)}"
        ) from None
    near = [other for other in (config.parent / path, Path(text.replace("\\", "/"))) if other.is_file()]
    siblings = {other.name.lower(): other for other in path.parent.glob("*") if other.is_file()}
    near += [siblings[name] for name in get_close_matches(path.name.lower(), siblings, n=1)]
    hint = f"Did you mean {str(near[0])!r}?" if near else "A path is relative to the study's folder."
    raise InputError(f"the data file {text!r} {cause}. {hint}")

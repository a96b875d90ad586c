"""The problem that `solve` and `sweep` are given: FAMILY, --data, --set and --seed."""

from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, get_args, get_origin

from splitbench import registry
from splitbench.api import Problem
from splitbench.api.lookup import family_of, method_of, own_files
from splitbench.errors import InputError


def problem(arguments: Namespace) -> Problem:
    family = family_of(arguments.family)
    parameters: dict[str, Any] = {} if arguments.data is None else {"data": arguments.data}
    if parameters and "data" not in family.model_fields:
        raise InputError(f"the family {family.name} generates its data, and reads no file; remove --data")
    for key, text in arguments.set:
        if key in parameters:
            raise InputError(f"{key} is set twice")
        field = family.model_fields.get(key)
        try:
            parameters[key] = text if key == "data" else _value(text, field and field.annotation)
        except InputError as error:
            raise InputError(f"--set {key}: {error}") from error
    return Problem.from_family(family, parameters, seed=arguments.seed)


@contextmanager
def blamed(family: str, method: str | None = None) -> Iterator[None]:
    """Name the user's files in an error that arises from what they return, and so passes through none."""
    kinds = [family_of(family), *([method_of(method)] if method else [])]
    files = [registry.short_path(path) for path in own_files(kinds)]
    try:
        yield
    except (InputError, MemoryError, OSError):
        raise
    except Exception as error:
        cause = registry.describe_error(error)
        if not files or any(file in cause for file in files):
            raise
        raise InputError(f"{' or '.join(files)}: {cause}") from error


def _value(text: str, annotation: Any) -> Any:
    """As in a config, except that a list needs no brackets."""
    from splitbench.pipeline.config import parse_value

    listed = any(get_origin(option) in (list, tuple) for option in (annotation, *get_args(annotation)))
    if listed and "," in text and text.lstrip()[:1] not in "[\"'":
        return [parse_value(item) for item in text.split(",")]
    return parse_value(text)

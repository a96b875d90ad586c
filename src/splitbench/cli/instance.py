"""The problem that `solve`, `sweep` and `check` are given by FAMILY, --data, --set and --seed."""

from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, get_args, get_origin

from splitbench import registry
from splitbench.api import Problem
from splitbench.api.lookup import family_of, method_of, users_files
from splitbench.errors import InputError
from splitbench.model.family import Family


def problem_from(arguments: Namespace) -> Problem:
    """Return the problem that the command line describes."""
    family = family_of(arguments.family)
    parameters: dict[str, Any] = {}
    if arguments.data is not None:
        if "data" not in family.model_fields:
            raise InputError(f"the family {family.name} generates its data, and reads no file; remove --data")
        parameters["data"] = arguments.data
    for key, text in arguments.set:
        if key in parameters:
            raise InputError(f"{key} is set twice")
        try:
            parameters[key] = _read_value(family, key, text)
        except InputError as error:
            raise InputError(f"--set {key}: {error}") from error
    return Problem.from_family(family, parameters, seed=arguments.seed)


@contextmanager
def naming_users_files(family: str, method: str | None = None) -> Iterator[None]:
    """Add the names of the user's own files to an unexpected error within the block.

    If such a file returns something wrong, the error arises later, in our code. Its traceback then does not
    pass through the file, and would give the user no clue.
    """
    classes: list[type] = [family_of(family)]
    if method:
        classes.append(method_of(method))
    files = [registry.short_path(path) for path in users_files(classes)]
    try:
        yield
    except (InputError, MemoryError, OSError):
        raise
    except Exception as error:
        cause = registry.describe_error(error)
        is_already_named = any(file in cause for file in files)
        if not files or is_already_named:
            raise
        raise InputError(f"{' or '.join(files)}: {cause}") from error


def _read_value(family: type[Family], key: str, text: str) -> Any:
    """Read the value of `--set` as a config would, except that a list needs no brackets."""
    if key == "data":
        return text  # A path stays as it is, even if it looks like a number.
    from splitbench.pipeline.config import parse_value

    is_bracketed_or_quoted = text.lstrip().startswith(("[", '"', "'"))
    if _takes_a_list(family, key) and "," in text and not is_bracketed_or_quoted:
        return [parse_value(entry) for entry in text.split(",")]
    return parse_value(text)


def _takes_a_list(family: type[Family], key: str) -> bool:
    """Return whether the parameter's type is a list or a tuple, or a union with one of these."""
    if key not in family.model_fields:
        return False
    annotation = family.model_fields[key].annotation
    return any(get_origin(option) in (list, tuple) for option in (annotation, *get_args(annotation)))

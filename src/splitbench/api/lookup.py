"""A method or a family, from its name or from a class that a notebook defines."""

import logging
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any, TypeVar

from splitbench import registry
from splitbench.errors import InputError
from splitbench.model.family import Family
from splitbench.model.method import Method

T = TypeVar("T")


def method_of(given: str | type[Method]) -> type[Method]:
    if isinstance(given, str):
        return registry.methods(Path.cwd())[given]
    kind = _named(given, Method)
    if not hasattr(kind, "step"):
        raise InputError(f"class {kind.__name__} does not define step()")
    return kind


def family_of(given: str | type[Family]) -> type[Family]:
    return registry.families(Path.cwd())[given] if isinstance(given, str) else _named(given, Family)


def candidates() -> dict[str, type[Method]]:
    """What `solve` chooses from. A user's own method takes part only if it calls itself dependable."""
    chosen, found = dict(registry.methods()), registry.methods(Path.cwd())
    for name in [name for name, path in found.files.items() if path.parents[1] != registry.BUNDLE]:
        try:
            if found[name].dependable:
                chosen[name] = found[name]
        except InputError as error:
            logging.getLogger("splitbench").warning("%s; solving without it", error)
    return chosen


def own_files(kinds: Iterable[type]) -> list[Path]:
    """The user's files in which these methods and families are defined."""
    paths = (Path(getattr(sys.modules.get(kind.__module__), "__file__", None) or ".") for kind in kinds)
    plugins = (path for path in paths if path.parent.name in ("solvers", "problems"))
    return [path for path in plugins if path.parents[1] != registry.BUNDLE]


def _named(kind: Any, base: type[T]) -> type[T]:
    """A class from a file is named after the file; any other after itself."""
    if not (isinstance(kind, type) and issubclass(kind, base)):
        raise InputError(f"{kind!r} is neither a name nor a subclass of splitbench.{base.__name__}")
    if "name" not in vars(kind):
        setattr(kind, "name", kind.__name__)  # noqa: B010
    return kind

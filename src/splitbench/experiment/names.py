"""The rows of the table `names`: how figures and papers should print what users' files define.

The names are stored with the results, so that a study can be drawn without those files.
"""

import sys
from collections.abc import Iterator, Mapping
from pathlib import Path

from splitbench.errors import InputError
from splitbench.experiment.tables import Row
from splitbench.model.baseline import Baseline
from splitbench.model.family import Instance
from splitbench.model.method import Method
from splitbench.registry import BUNDLE


def method_names(kind: type[Method]) -> Iterator[Row]:
    """Yield the printed names of a method and of its parameters.

    A user's method always has a row, since a later release may have a built-in method of the same name.
    """
    if kind.printed_name or not _is_built_in(kind):
        yield _row("method", kind.name, kind.printed_name or kind.name)
    if not isinstance(kind.printed_parameters, Mapping):
        raise InputError(f'printed_parameters of {kind.name} must be a dict, such as {{"momentum": "θ"}}')
    for name, printed in kind.printed_parameters.items():
        yield _row("parameter", f"{kind.name}.{name}", printed)


def baseline_names(kind: type[Baseline]) -> Iterator[Row]:
    """Yield the printed name of a baseline."""
    yield _row("baseline", kind.name, kind.printed_name or kind.name)


def problem_names(instance: Instance, with_splittings: bool = True) -> list[Row]:
    """Return the printed names that the instance's family gives to itself, its keys and its splittings."""
    family = type(instance.family)
    rows = []
    if family.printed_name:
        rows.append(_row("family", family.name, family.printed_name))
    for key, field in family.model_fields.items():
        if field.title:
            rows.append(_row("key", f"{family.name}.{key}", field.title))
    for splitting in instance.splittings if with_splittings else ():
        if splitting.printed_name:
            rows.append(_row("splitting", splitting.name, splitting.printed_name))
    return [row | {"instance": instance.name} for row in rows]


def _is_built_in(kind: type[Method]) -> bool:
    file = getattr(sys.modules.get(kind.__module__), "__file__", None)
    return file is not None and Path(file).parent == BUNDLE / "solvers"


def _row(kind: str, name: str, printed: object) -> Row:
    on_one_line = " ".join(str(printed).split())
    return {"kind": kind, "name": name, "printed": on_one_line}

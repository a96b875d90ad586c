"""The rows of the table `names`: what users' files say that figures and papers should print."""

import sys
from collections.abc import Iterator, Mapping
from pathlib import Path

from splitbench.errors import InputError
from splitbench.experiment.tables import Row
from splitbench.model.family import Instance
from splitbench.model.method import Method
from splitbench.registry import BUNDLE


def method_names(kind: type[Method]) -> Iterator[Row]:
    """A method from outside the package always has a row, as it may bear the name of a later built-in one."""
    file = getattr(sys.modules.get(kind.__module__), "__file__", None)
    own = not file or Path(file).parent != BUNDLE / "solvers"
    if own or kind.printed_name:
        yield _row("method", kind.name, kind.printed_name or kind.name)
    if not isinstance(kind.printed_parameters, Mapping):
        raise InputError(f'printed_parameters of {kind.name} must be a dict, such as {{"momentum": "θ"}}')
    for name, printed in kind.printed_parameters.items():
        yield _row("parameter", f"{kind.name}.{name}", printed)


def problem_names(instance: Instance) -> list[Row]:
    family = type(instance.family)
    named = [("family", family.name, family.printed_name)]
    named += [
        ("key", f"{family.name}.{key}", field.title or "") for key, field in family.model_fields.items()
    ]
    named += [("splitting", one.name, one.printed_name) for one in instance.splittings]
    return [_row(*cells) | {"instance": instance.name} for cells in named if cells[2]]


def _row(kind: str, name: str, printed: object) -> Row:
    return {"kind": kind, "name": name, "printed": " ".join(str(printed).split())}

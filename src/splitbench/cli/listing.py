"""`splitbench list`."""

import inspect
import json
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any, TextIO

from splitbench import registry
from splitbench.cli import terminal
from splitbench.errors import InputError, unknown
from splitbench.model.parameters import swept_values


def run(arguments: Namespace, out: TextIO) -> int:
    methods, families = registry.methods(Path.cwd()), registry.families(Path.cwd())
    if arguments.name is not None:
        print(_describe(arguments.name, methods, families), file=out)
        return 0
    broken: list[str] = []
    parts = [
        terminal.table(
            _rows(methods, broken, lambda kind: [_needs(kind)]), ["method", "needs", "what it is"]
        ),
        terminal.table(_rows(families, broken, lambda kind: []), ["family", "what it is"]),
        "'splitbench list NAME' describes a method, or a family and its parameters.",
    ]
    print("\n\n".join(parts), file=out)
    if broken:
        raise InputError("; ".join(broken))
    return 0


def _rows(found: registry.Registry[Any], broken: list[str], cells: Callable[[Any], list[str]]) -> list[Any]:
    """A broken file does not hide the others."""
    rows = []
    for name in found:
        try:
            kind = found[name]
        except InputError as error:
            broken.append(str(error))
            continue
        summary = " ".join(_about(kind).split("\n\n")[0].split())
        aliases = ", ".join(getattr(kind, "aliases", ()))
        rows.append([name, *cells(kind), f"{summary} Also named {aliases}." if aliases else summary])
    return rows


def _about(kind: Any) -> str:
    return inspect.cleandoc(kind.__doc__ or "")


def _needs(kind: Any) -> str:
    return " ".join(kind.needs) or "-"


def _describe(name: str, methods: registry.Registry[Any], families: registry.Registry[Any]) -> str:
    for found, details in ((families, _parameters), (methods, _traits)):
        try:
            resolved = found.resolve(name)
        except InputError:
            continue
        kind = found[resolved]
        return "\n\n".join(filter(None, [f"{resolved}: {_about(kind)}", details(kind)]))
    raise unknown("method or family", name, [*methods, *families])


def _parameters(kind: Any) -> str:
    rows = []
    for name, field in kind.model_fields.items():
        default = None if field.is_required() else field.get_default(call_default_factory=True)
        shown = "-" if default is None else json.dumps(default, default=str).strip('"')
        rows.append([name, "required" if field.is_required() else shown, field.description or ""])
    return terminal.table(rows, ["parameter", "default", "meaning"])


def _traits(kind: Any) -> str:
    traits = {
        "needs": ", ".join(kind.needs),
        "settings": ", ".join(kind.settings),
        "relaxations": ", ".join(map(str, kind.relaxations)),
        "parameters": " ".join(
            f"{name}={','.join(map(str, values))}" for name, values in swept_values(kind, None).items()
        ),
        "also named": ", ".join(kind.aliases),
    }
    return terminal.table([(name, value) for name, value in traits.items() if value])

"""`splitbench list`, which lists the methods, baselines and families, or describes one from its docstring."""

import inspect
import json
from argparse import Namespace
from pathlib import Path
from typing import Any, TextIO

from pydantic.fields import FieldInfo

from splitbench import registry
from splitbench.cli import terminal
from splitbench.errors import InputError, unknown
from splitbench.model.baseline import Baseline
from splitbench.model.family import Family
from splitbench.model.method import Method
from splitbench.model.parameters import swept_values
from splitbench.registry import Registry


def run(arguments: Namespace, out: TextIO) -> int:
    methods = registry.methods(Path.cwd())
    families = registry.families(Path.cwd())
    baselines = registry.baselines(Path.cwd())
    if arguments.name is None:
        _list_all(methods, baselines, families, out)
    elif _has(baselines, arguments.name):
        print(_describe_baseline(baselines[arguments.name]), file=out)
    else:
        print(_describe(arguments.name, methods, families), file=out)
    return 0


def _list_all(
    methods: Registry[Method], baselines: Registry[Baseline], families: Registry[Family], out: TextIO
) -> None:
    """Print the tables. A broken file is reported afterwards, so that it does not hide the others."""
    loaded_methods, method_errors = _load_all(methods)
    loaded_baselines, baseline_errors = _load_all(baselines)
    loaded_families, family_errors = _load_all(families)
    method_rows = [
        [method.name, " ".join(method.needs) or "-", _summary(method)] for method in loaded_methods
    ]
    baseline_rows = [[kind.name, " ".join(kind.families), _summary(kind)] for kind in loaded_baselines]
    family_rows = [[family.name, _summary(family)] for family in loaded_families]
    parts = [
        terminal.table(method_rows, ["method", "needs", "what it is"]),
        terminal.table(baseline_rows, ["baseline", "solves", "what it is"]),
        terminal.table(family_rows, ["family", "what it is"]),
        "'splitbench list NAME' describes a method, a baseline, or a family and its parameters.",
    ]
    print("\n\n".join(parts), file=out)
    errors = method_errors + baseline_errors + family_errors
    if errors:
        raise InputError("; ".join(errors))


def _load_all(files: Registry[Any]) -> tuple[list[Any], list[str]]:
    """Return the classes that load, and the error of each file that does not."""
    classes = []
    errors = []
    for name in files:
        try:
            classes.append(files[name])
        except InputError as error:
            errors.append(str(error))
    return classes, errors


def _summary(cls: type) -> str:
    """Return the first paragraph of the docstring on one line, followed by any aliases."""
    first_paragraph, _, _ = _docstring(cls).partition("\n\n")
    summary = " ".join(first_paragraph.split())
    aliases = getattr(cls, "aliases", ())
    if aliases:
        summary += f" Also named {', '.join(aliases)}."
    return summary


def _docstring(cls: type) -> str:
    return inspect.cleandoc(cls.__doc__ or "")


def _describe(name: str, methods: Registry[Method], families: Registry[Family]) -> str:
    """Return the docstring of a family with its parameters, or else that of a method with its properties."""
    cls: type[Family] | type[Method]
    if _has(families, name):
        cls = families[name]
        details = _parameter_table(cls)
    elif _has(methods, name):
        cls = methods[name]
        details = _property_table(cls)
    else:
        raise unknown("method or family", name, [*methods, *families])
    text = f"{cls.name}: {_docstring(cls)}"
    return f"{text}\n\n{details}" if details else text


def _describe_baseline(baseline: type[Baseline]) -> str:
    properties = {
        "solves": ", ".join(baseline.families),
        "also with": ", ".join(baseline.handles),
        "requires": ", ".join(baseline.requires),
        "not installed": ", ".join(baseline.missing()),
    }
    table = terminal.table([(name, value) for name, value in properties.items() if value])
    return f"{baseline.name}: {_docstring(baseline)}\n\n{table}"


def _has(files: Registry[Any], name: str) -> bool:
    """Return whether this is the name of one of the files, or an alias."""
    try:
        files.resolve(name)
    except InputError:
        return False
    return True


def _parameter_table(family: type[Family]) -> str:
    rows = [[name, _default(field), field.description or ""] for name, field in family.model_fields.items()]
    return terminal.table(rows, ["parameter", "default", "meaning"])


def _default(field: FieldInfo) -> str:
    """Return a parameter's default as a user would write it in a config."""
    if field.is_required():
        return "required"
    default = field.get_default(call_default_factory=True)
    if default is None:
        return "-"
    return json.dumps(default, default=str).strip('"')


def _property_table(method: type[Method]) -> str:
    parameters = [
        f"{name}={','.join(map(str, values))}" for name, values in swept_values(method, None).items()
    ]
    properties = {
        "needs": ", ".join(method.needs),
        "settings": ", ".join(method.settings),
        "relaxations": ", ".join(map(str, method.relaxations)),
        "parameters": " ".join(parameters),
        "also named": ", ".join(method.aliases),
    }
    return terminal.table([(name, value) for name, value in properties.items() if value])

"""The parts of the manual that are read from the code and from the published snapshot."""

import inspect
import json
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

from splitbench import functions, registry
from splitbench.cli.arguments import parsers
from splitbench.pipeline.config.entry import Entry
from splitbench.pipeline.config.study import Study
from splitbench.report import paper
from splitbench.report.markdown import escape

SNAPSHOT = Path(__file__).resolve().parents[2] / "results" / "published"
MODULES = ("", ".functions", ".theory", ".readers", ".qp", ".figures", ".report")  # the public ones


def public(module: str) -> dict[str, Any]:
    """The functions and classes of a public module. One that is also at the top level is listed there."""
    found = import_module(f"splitbench{module}")
    named = {name: getattr(found, name) for name in found.__all__}
    top = public("").values() if module else ()
    return {name: one for name, one in named.items() if callable(one) and one not in top}


def methods() -> str:
    rows = []
    for name, kind in registry.methods().items():
        values = {
            **kind.declared_parameters(),
            **({"relaxation": kind.relaxations} if kind.relaxations else {}),
        }
        swept = "; ".join(f"`{key}` {', '.join(f'{one:g}' for one in own)}" for key, own in values.items())
        rows.append(
            [_code([name, *kind.aliases]), _code(kind.needs), _prose(inspect.getdoc(kind) or ""), swept]
        )
    return _table(["Method", "Needs", "Recursion, step range and guarantee", "Parameters"], rows)


def families() -> str:
    """A key is described under the first family that has it."""
    blocks, first = [], dict[tuple[str, str, Any], str]()
    for name, kind in sorted(registry.families().items(), key=lambda pair: -len(pair[1].model_fields)):
        rows, shared = [], defaultdict(list)
        for key, field in kind.model_fields.items():
            default = field.get_default(call_default_factory=True)
            shown = "" if default in (None, (), []) else f"`{_value(default)}`"
            if (home := first.setdefault((key, shown, field.description), name)) == name:
                rows.append([f"`{key}`", shown, _prose(field.description or "")])
            else:
                shared[home].append(key)
        paragraphs = (inspect.getdoc(kind) or "").split("\n\n")
        blocks += [f"## {name}", *(text if text.startswith("    ") else _prose(text) for text in paragraphs)]
        blocks += [_table(["Key", "Default", "Meaning"], rows)] if rows else []
        blocks += [f"As in [{home}](#{home}): {_code(own)}." for home, own in shared.items()]
    return "\n\n".join(blocks)


def terms() -> str:
    kinds = {"Function": list[list[str]](), "Set": [], "Calculus": []}
    for name, term in public(".functions").items():
        if term not in (functions.Term, functions.Function):
            arguments = inspect.signature(term).parameters
            built = term.__module__.endswith("calculus") or term is functions.Scaled
            kind = "Calculus" if built else "Set" if term.is_set else "Function"
            kinds[kind].append([f"`{name}({', '.join(arguments)})`", _summary(term)])
            if kind == "Function":
                oracles = ("gradient", "prox", "subgradient")
                own = (one for one in oracles if getattr(term, one) is not getattr(functions.Term, one))
                kinds[kind][-1].append(", ".join(own))
    return "\n\n".join(_table([kind, "Is", "Offers"][: len(rows[0])], rows) for kind, rows in kinds.items())


def settings() -> str:
    rows = []
    for key, field in Study.model_fields.items():
        default = "" if field.default is None else f"`{_value(field.default)}`"
        rows.append([f"`{key}`", default, field.description or ""])
    return _table(["Key", "Default", "Meaning"], rows)


def entries() -> str:
    return _meanings("Key", {key: field.description or "" for key, field in Entry.model_fields.items()})


def commands() -> str:
    blocks = []
    for name, parser in parsers()[1].items():
        rows = [
            [
                f"`{' '.join([*one.option_strings, *[str(one.metavar)] * bool(one.metavar)])}`",
                _prose(one.help),
            ]
            for one in parser.arguments
            if one.help and one.dest not in ("help", "traceback")
        ]
        blocks += [f"### {name}", _prose(parser.description or ""), _table(["Argument", "Meaning"], rows)]
    return "\n\n".join(blocks)


def names() -> str:
    rows = [[f"`splitbench.{name}`", _summary(one)] for name, one in public("").items()]
    rows += [[f"`splitbench{module}`", _code(public(module))] for module in MODULES[1:]]
    return _table(["Name", "Is"], rows)


def macros() -> str:
    rows = ([_code(rf"\sb{name}" for name in own.split()), text] for own, text in paper.MEANINGS.items())
    return _table(["Macros", "Value"], rows)


def latex_tables() -> str:
    return _meanings("Table", paper.TABLES)


def gallery() -> str:
    blocks = []
    for figure in json.loads((SNAPSHOT / "figures.json").read_text("utf-8"))["figures"]:
        name, title = figure["name"], escape(figure["title"])
        blocks += [f"## {title}", f"![{title}](../results/published/figures/{name}.png)"]
        blocks += [
            escape(figure["caption"]),
            f"```sh\n./run snakemake --cores 8 results/figures/{name}.pdf\n```",
        ]
    return "\n\n".join(blocks)


def _meanings(what: str, meanings: Mapping[str, str]) -> str:
    return _table([what, "Meaning"], ([f"`{key}`", text] for key, text in meanings.items()))


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = (" | ".join(re.sub(r"(?<!\\)\|", r"\|", cell) for cell in row) for row in (header, *rows))
    first, *rest = (f"| {line} |" for line in lines)
    return "\n".join([first, "|" + "---|" * len(header), *rest])


def _code(words: Iterable[str]) -> str:
    return ", ".join(f"`{word}`" for word in words)


def _value(value: Any) -> str:
    return json.dumps(value).strip('"')


def _summary(public: Any) -> str:
    return _prose((inspect.getdoc(public) or "").split("\n\n")[0])


def _prose(text: str) -> str:
    """A docstring on one line. Outside its backticks, a star or an underscore is mathematics."""
    pieces = " ".join(text.split()).split("`")
    pieces[::2] = (re.sub(r"[*]|(?<![^\W_])_|_(?![^\W_])|<(?=\w)", r"\\\g<0>", one) for one in pieces[::2])
    return re.sub(r"\bdocs/(\w+)\.md", r"[\1](\1.md)", "`".join(pieces))

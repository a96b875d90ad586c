"""From a file to a `Config`, or to one message on what is wrong with it."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from splitbench import registry
from splitbench.errors import InputError
from splitbench.model.method import Method
from splitbench.pipeline.config import keys, valid
from splitbench.pipeline.config.document import Document, parse, parse_value
from splitbench.pipeline.config.entries import MOST_INSTANCES, Entry
from splitbench.pipeline.config.model import FORMAT, STEPS_IN_FORMAT_1, Config, Spec
from splitbench.readers.decoding import decode
from splitbench.tuning.options import SEARCH, checked_count, checked_options

LARGEST_FILE = 8 << 20
MOST_RUNS = 20_000_000
SEARCHED = 25  # rows, roughly, that a search gives
OPTIONS = {"output": "results", "instances_per_job": 32}


def load_config(path: Path | None, replaced: Mapping[str, Any] | None = None, home: Path = Path()) -> Config:
    """`replaced` holds top-level keys that take the place of the file's.

    Methods, families and data files are looked for from the current folder, and then from `home`.
    """
    document = _read(path) if path else Document("config", {})
    command = Document("--config" if path else "config", _reread(replaced or {}))
    methods, families = registry.methods(Path.cwd()), registry.families(Path.cwd())
    methods.files = dict(sorted((registry.methods(home).files | methods.files).items()))
    families.files = dict(sorted((registry.families(home).files | families.files).items()))
    options = dict(OPTIONS)
    defaults = {"methods": list(methods), **valid.SWEEP}
    if _format(command, _format(document, 1)) == 1:
        defaults["steps"] = STEPS_IN_FORMAT_1
    for source in (document, command):
        given = valid.mapping(source, (), source.value, keys.STUDY)
        defaults |= valid.settings(source, (), given, methods)
        options |= _options(source, given)
    stated = command if "parameters" in command.value else document
    document = command if "instances" in command.value else document
    listed = valid.mapping(document, ("instances",), document.value.get("instances"))
    if not listed:
        raise document.error(
            ("instances",), "no instances; add one, as in instances: {mine: {family: lasso}}"
        )
    entries = [Entry(document, name, value, families, methods) for name, value in listed.items()]
    _refuse_explosion(document, entries, defaults, methods)
    used = {name: methods[name] for entry in entries for name in (defaults | entry.overrides)["methods"]}
    valid.parameter_names(stated, ("parameters",), defaults["parameters"], used.values())
    for entry in entries:
        kinds = [used[name] for name in (defaults | entry.overrides)["methods"]]
        place = (*entry.place, "overrides", "parameters")
        valid.parameter_names(document, place, entry.overrides.get("parameters"), kinds)
    specs: dict[str, Spec] = {}
    for entry in entries:
        for spec in entry.specs(defaults, home):
            if specs.setdefault(spec.name, spec) is not spec:
                raise document.error(entry.place, f"two instances would be named {spec.name!r}; rename one")
    resolved = {
        "format": FORMAT,
        **defaults,
        "instances": {entry.name: entry.resolved() for entry in entries},
    }
    return Config(
        instances=list(specs.values()),
        resolved=resolved,
        methods={name: methods.files[name] for name in used},
        kinds=used,
        families={spec.family: families.files[spec.family] for spec in specs.values()},
        **options,  # type: ignore[arg-type]
    )


def _read(path: Path) -> Document:
    try:
        with path.open("rb") as file:
            content = file.read(LARGEST_FILE + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if len(content) > LARGEST_FILE:
        raise InputError(f"{path}: larger than {LARGEST_FILE >> 20} MB, which is the limit for a config")
    document = parse(str(path), decode(str(path), content, None)[0])
    document.value = valid.mapping(document, (), document.value)
    return document


def _reread(value: Any) -> Any:
    """Snakemake leaves the entries of a list, and numbers such as 1e-4, as text."""
    if isinstance(value, Mapping):
        return {str(key): _reread(part) for key, part in value.items()}
    if isinstance(value, list | tuple):
        return [_reread(part) for part in value]
    return parse_value(value) if isinstance(value, str) else value


def _format(document: Document, default: int) -> int:
    version = document.value.get("format", default)
    if type(version) is not int or not 1 <= version <= FORMAT:
        newer = type(version) is int and version > FORMAT
        advice = "upgrade splitbench" if newer else f"write format: {FORMAT}"
        cause = f"format is {version!r}, and this release reads formats up to {FORMAT}"
        raise document.error(("format",), f"{cause}; {advice}")
    return version


def _options(document: Document, given: Mapping[str, Any]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    if "instances_per_job" in given:
        with valid.at(document, ("instances_per_job",)):
            found["instances_per_job"] = checked_count(
                given["instances_per_job"], "instances_per_job", MOST_INSTANCES
            )
    if "output" in given:
        with valid.at(document, ("output",)):
            found["output"] = _output(given["output"])
    return found


def _output(value: Any) -> str:
    text = str(value) if type(value) is int else value
    if not isinstance(text, str) or not text.strip() or not text.isprintable() or set(text) & set("{}"):
        raise InputError(f"output is {value!r}; give the path of a folder, without braces")
    folder = Path(text).expanduser() if text.startswith("~/") else Path(text)
    if Path.cwd().is_relative_to(folder.resolve()):
        raise InputError(
            f"output is {text!r}, which holds the study itself; give the results their own folder"
        )
    if blocked := [part for part in (folder, *folder.parents) if part.is_file()]:
        raise InputError(f"output is {text!r}, but {blocked[0]} is a file")
    return str(folder)


def _refuse_explosion(
    document: Document, entries: list[Entry], defaults: dict[str, Any], methods: registry.Registry[Method]
) -> None:
    """Counts before anything is expanded. It loads each method, so a broken file is reported here."""
    instances = runs = 0
    for entry in entries:
        settings = defaults | entry.overrides
        kinds = [methods[name] for name in settings.pop("methods")]
        with valid.at(document, entry.place):
            sweeps = sum(map(checked_options(**settings).sweeps_of, kinds))
        steps = SEARCHED if settings["steps"] == SEARCH else settings["steps"]
        steps = steps if isinstance(steps, int) else len(steps)
        instances += entry.count
        runs += entry.count * steps * sweeps
        for total, most, what in ((instances, MOST_INSTANCES, "instances"), (runs, MOST_RUNS, "runs")):
            if total > most:
                size = f"{total:,}" if total < 10**18 else "more than 1e18"
                cause = f"{entry.name} brings the study to {size} {what}, and the limit is {most:,}"
                raise document.error(entry.place, f"{cause}; vary fewer values, or split the study")

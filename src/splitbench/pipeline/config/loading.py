"""Turn a config file into a `Config`, or into one message on what is wrong with it.

The file's top level is checked, and the keys given on the command line replace its own. Each entry is then
checked, and its overrides replace the study's settings. Only once the study is known not to be too large
are the entries expanded into instances.
"""

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from splitbench import registry
from splitbench.errors import InputError
from splitbench.model.method import Method
from splitbench.model.parameters import check_names
from splitbench.pipeline.config.document import Document, Place, parse, parse_value
from splitbench.pipeline.config.entry import Entries, Entry
from splitbench.pipeline.config.instances import expand_entry
from splitbench.pipeline.config.model import FORMAT, STEPS_IN_FORMAT_1, Config, Spec
from splitbench.pipeline.config.section import Registries
from splitbench.pipeline.config.shorthands import written_out
from splitbench.pipeline.config.study import MAX_INSTANCES, Settings, Study, plain_values
from splitbench.readers.decoding import decode
from splitbench.tuning.options import SEARCH, checked_options

# A file or a study beyond these limits is more likely to be a slip than a plan.
MAX_FILE_MEGABYTES = 8
MAX_RUNS = 20_000_000
# A search for the best step gives roughly this many runs.
RUNS_PER_SEARCH = 25


def load_config(path: Path | None, replaced: Mapping[str, Any] | None = None, home: Path = Path()) -> Config:
    """Read a config. `replaced` holds top-level keys that take the place of the file's.

    Methods, families and data files are looked for in the working folder, and then in `home`.
    """
    file = _read_file(path) if path else Document("config", {})
    command_line = Document("--config" if path else "config", _parse_strings(replaced or {}))
    registries = _find_plugins(home)

    study = Study.read(file, (), file.value, registries)
    replacements = Study.read(command_line, (), command_line.value, registries).given()
    study = study.model_copy(update=replacements)
    if study.format == 1 and "steps" not in study.model_fields_set:
        study.steps = STEPS_IN_FORMAT_1

    def source_of(key: str) -> Document:
        return command_line if key in replacements else file

    document = source_of("instances")
    entries = _read_entries(document, study, registries, home)
    settings = {name: study.model_copy(update=entry.overrides.given()) for name, entry in entries.items()}

    # Loading a method runs its file, so a broken one is reported only if the study uses it.
    used_names = dict.fromkeys(
        method for own in settings.values() for method in (*own.methods, *own.compared_methods())
    )
    methods = {name: registries.methods[name] for name in used_names}
    _check_size(document, entries, settings, methods)
    _check_parameter_names(source_of("parameters"), (), study, methods.values())
    for name, entry in entries.items():
        own_methods = [methods[method] for method in settings[name].methods]
        _check_parameter_names(document, ("instances", name, "overrides"), entry.overrides, own_methods)
        _keep_suited_baselines(settings[name], entry, registries)

    instances = _expand_entries(document, entries, settings, home)
    resolved = {
        "format": FORMAT,
        **plain_values({key: getattr(study, key) for key in Settings.model_fields}),
        "instances": {name: entry.to_plain_values() for name, entry in entries.items()},
    }
    return Config(
        output=study.output,
        instances_per_job=study.instances_per_job,
        instances=instances,
        resolved=resolved,
        methods={name: registries.methods.files[name] for name in methods},
        kinds=methods,
        families={spec.family: registries.families.files[spec.family] for spec in instances},
        baselines={name: registries.baselines[name] for own in settings.values() for name in own.baselines},
        baseline_files=registries.baselines.files,
    )


def _read_file(path: Path) -> Document:
    max_bytes = MAX_FILE_MEGABYTES * 2**20
    try:
        with path.open("rb") as file:
            content = file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if len(content) > max_bytes:
        raise InputError(f"{path}: larger than {MAX_FILE_MEGABYTES} MB, which is the limit for a config")
    return parse(str(path), decode(str(path), content).text)


def _parse_strings(value: Any) -> Any:
    """Parse each string within a value. Snakemake leaves the items of a list, and 1e-4, as text."""
    if isinstance(value, Mapping):
        return {str(key): _parse_strings(part) for key, part in value.items()}
    if isinstance(value, list | tuple):
        return [_parse_strings(part) for part in value]
    if isinstance(value, str):
        return parse_value(value)
    return value


def _find_plugins(home: Path) -> Registries:
    """Return those of both folders, sorted by name. A file of the working folder takes precedence."""
    folders = (home, Path.cwd())
    return Registries(registry.methods(*folders), registry.families(*folders), registry.baselines(*folders))


def _read_entries(document: Document, study: Study, registries: Registries, home: Path) -> dict[str, Entry]:
    listed = Entries.read(document, (), {"instances": study.instances}, registries).instances
    entries = {}
    for name, value in listed.items():
        place = ("instances", name)
        entries[name] = Entry.read(document, place, written_out(document, place, value, home), registries)
    return entries


def _keep_suited_baselines(settings: Settings, entry: Entry, registries: Registries) -> None:
    """Leave an entry only the baselines that take its family."""
    family = entry.family.name
    settings.baselines = [
        name for name in settings.baselines if family in registries.baselines[name].families
    ]


def _check_size(
    document: Document,
    entries: Mapping[str, Entry],
    settings: Mapping[str, Settings],
    methods: Mapping[str, type[Method]],
) -> None:
    """Refuse a study with too many instances or runs, at the entry that takes it over the limit."""
    instance_count = 0
    run_count = 0
    for name, entry in entries.items():
        try:
            instance_count += entry.instance_count
            run_count += entry.instance_count * _count_runs_per_instance(settings[name], methods)
            _check_total(name, instance_count, MAX_INSTANCES, "instances")
            _check_total(name, run_count, MAX_RUNS, "runs")
        except InputError as error:
            raise document.error(("instances", name), error) from None


def _count_runs_per_instance(settings: Settings, methods: Mapping[str, type[Method]]) -> int:
    options = checked_options(**settings.sweep_options())
    sweep_count = sum(options.sweeps_of(methods[name]) for name in settings.methods)
    if settings.steps == SEARCH:
        return sweep_count * RUNS_PER_SEARCH
    if isinstance(settings.steps, int):
        return sweep_count * settings.steps
    return sweep_count * len(settings.steps)


def _check_total(entry_name: str, total: int, limit: int, unit: str) -> None:
    if total > limit:
        size = f"{total:,}" if total < 10**18 else "more than 1e18"
        raise InputError(
            f"{entry_name} brings the study to {size} {unit}, and the limit is {limit:,}; "
            "vary fewer values, or split the study"
        )


def _check_parameter_names(
    document: Document, place: Place, settings: Settings, methods: Collection[type[Method]]
) -> None:
    """Refuse a parameter in these settings that none of the methods has."""
    for name in settings.parameters or ():
        try:
            check_names([name], methods)
        except InputError as error:
            raise document.error((*place, "parameters", name), error) from None


def _expand_entries(
    document: Document, entries: Mapping[str, Entry], settings: Mapping[str, Settings], home: Path
) -> list[Spec]:
    instances: dict[str, Spec] = {}
    for name, entry in entries.items():
        for spec in expand_entry(document, name, entry, settings[name], home):
            if spec.name in instances:
                cause = f"two instances would be named {spec.name!r}; rename one"
                raise document.error(("instances", name), cause)
            instances[spec.name] = spec
    return list(instances.values())

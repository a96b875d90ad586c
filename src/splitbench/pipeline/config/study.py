"""The top level of a config, as pydantic models.

`Settings` holds the keys that a study sets for all entries and that an entry may override. `Study` adds the
other keys. Each value is brought into one form, so that how it was written changes no result.
The manual's table is written from the descriptions.
"""

import math
from pathlib import Path
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainValidator,
    StrictFloat,
    StrictInt,
    TypeAdapter,
    ValidationInfo,
    field_validator,
)

from splitbench.errors import InputError
from splitbench.experiment.comparison.options import DEFAULT_SECONDS
from splitbench.experiment.isolation import DEFAULT_TIME_LIMIT, checked_time_limit
from splitbench.pipeline.config.model import FORMAT
from splitbench.pipeline.config.section import (
    NestedError,
    Registries,
    Section,
    describe_value,
    integer_if_whole,
    registries_of,
)
from splitbench.tuning.options import (
    DEFAULT_CERTIFIED_RUNS,
    SEARCH,
    SweepOptions,
    checked_count,
    checked_options,
    checked_parameters,
)

# A study with more instances than this is more likely to be a slip than a plan.
MAX_INSTANCES = 10_000

DEFAULT_SWEEP = SweepOptions(certify=DEFAULT_CERTIFIED_RUNS).settings()

_LIST_OF_NUMBERS = TypeAdapter(list[StrictFloat])


def plain_values(settings: dict[str, Any]) -> dict[str, Any]:
    """Return settings as a stored config holds them, so that it can be read again.

    The time limit of a sweep is left out, since a finished sweep does not depend on it.
    """
    plain = {key: value for key, value in settings.items() if key != "time_limit"}
    if plain.get("methods") == []:
        plain["methods"] = "none"
    if plain.get("answer_limit") == math.inf:
        plain["answer_limit"] = "inf"  # JSON has no infinite number.
    return plain


def _list_if_number(value: Any) -> Any:
    return [value] if isinstance(value, int | float) else value


def _resolve_method(name: Any, info: ValidationInfo) -> str:
    return registries_of(info).methods.resolve(str(name).strip())


def _list_methods(value: Any, info: ValidationInfo) -> list[Any]:
    """Turn all, none, {except: ...} and names between commas into a list of names."""
    every_method = list(registries_of(info).methods)
    if value is None or value == "all":
        return every_method
    if value == "none":
        return []
    if isinstance(value, dict):
        left_out = _AllMethodsExcept.model_validate(value, context=info.context).names
        kept = [name for name in every_method if name not in left_out]
        if not kept:
            raise InputError("methods leaves out every method")
        return kept
    if isinstance(value, str):
        return value.split(",")
    if not isinstance(value, list) or not value:
        raise InputError("methods must be a list of names, such as [fbs, drs], or all")
    return value


_MethodNames = Annotated[
    list[Annotated[str, BeforeValidator(_resolve_method)]],
    BeforeValidator(_list_methods),
    AfterValidator(lambda names: sorted(set(names))),
]


class _AllMethodsExcept(Section):
    names: _MethodNames = Field([], alias="except")

    @field_validator("names", mode="wrap")
    @classmethod
    def _allow_none(cls, value: Any, check: Any) -> Any:
        return check(value) if value else []


def _resolve_baseline(name: Any, info: ValidationInfo) -> str:
    return registries_of(info).baselines.resolve(str(name).strip())


def _list_baselines(value: Any, info: ValidationInfo) -> list[Any]:
    """Turn all, none and names between commas into a list of names."""
    if value is None or value == "none":
        return []
    if value == "all":
        return list(registries_of(info).baselines)
    if isinstance(value, str):
        return value.split(",")
    if not isinstance(value, list):
        raise InputError("baselines must be a list of names, such as [scikit_learn, osqp], or all, or none")
    return value


_BaselineNames = Annotated[
    list[Annotated[str, BeforeValidator(_resolve_baseline)]],
    BeforeValidator(_list_baselines),
    AfterValidator(lambda names: sorted(set(names))),
]
_METHOD_NAMES = TypeAdapter(_MethodNames)


def _switch_or_methods(value: Any, info: ValidationInfo) -> bool | list[str]:
    if isinstance(value, bool) or value == []:
        return value
    return _METHOD_NAMES.validate_python(value, context=info.context)


def _time_limit_or_none(value: Any) -> float | None:
    return None if value is None else checked_time_limit(value)


class Settings(Section):
    """How instances are swept, and how solvers are compared on them."""

    methods: _MethodNames = Field(
        "all",  # type: ignore[assignment]
        validate_default=True,
        description="The methods to sweep: names from `splitbench list`, `{except: [halpern]}`, or `none`.",
    )
    compare: Annotated[bool | list[str], PlainValidator(_switch_or_methods)] = Field(
        True,
        description="The methods to time beside the baselines and `solve`, or `none`. "
        "`true` stands for those of `methods`, and with `false` nothing is timed.",
    )
    baselines: _BaselineNames = Field(
        [],
        description="Outside solvers from `splitbench list`, or `all`. Each runs where it applies.",
    )
    accuracy: StrictFloat = Field(
        DEFAULT_SWEEP["accuracy"],
        description="The relative error at which steps are tuned and methods ranked.",
    )
    accuracies: Annotated[list[StrictFloat], BeforeValidator(_list_if_number)] = Field(
        DEFAULT_SWEEP["accuracies"], description="The errors at which every comparison is reported."
    )
    steps: Any = Field(
        DEFAULT_SWEEP["steps"],
        description="`search` for the best; a count to spread across each method's range; "
        "or a list of the steps.",
    )
    max_iterations: Annotated[StrictInt, BeforeValidator(integer_if_whole)] = Field(
        DEFAULT_SWEEP["max_iterations"], description="For each run."
    )
    tolerance: StrictFloat = Field(
        DEFAULT_SWEEP["tolerance"], description="A run stops once its error has shrunk by this factor."
    )
    relaxations: Annotated[list[StrictFloat] | None, BeforeValidator(_list_if_number)] = Field(
        None, description="A list, for the methods that have a relaxation. By default each method's own."
    )
    parameters: dict[str, Any] | None = Field(
        None,
        description="Values of the methods' parameters, by NAME or METHOD.NAME. "
        "By default each method's own.",
    )
    certify: Any = Field(
        DEFAULT_SWEEP["certify"],
        description="How many runs of each method on each splitting get a certified rate, or `all`.",
    )
    time_limit: Annotated[float, PlainValidator(checked_time_limit)] = Field(
        DEFAULT_TIME_LIMIT,
        description="The seconds for one method on one instance, or `inf`. "
        "Past it, that sweep becomes a row of `failures.csv`.",
    )
    answer_limit: Annotated[float | None, PlainValidator(_time_limit_or_none)] = Field(
        None,
        description="The seconds that a timed solver may take for one answer. "
        "By default 10, or `time_limit` if that is less.",
    )

    def sweep_options(self) -> dict[str, Any]:
        """Return the arguments of `SweepOptions`."""
        return {key: getattr(self, key) for key in DEFAULT_SWEEP}

    def comparison_options(self) -> dict[str, Any]:
        """Return the arguments of `ComparisonOptions`. Steps are tuned only where they are to be searched."""
        shared = {key: getattr(self, key) for key in ("accuracies", "accuracy", "max_iterations")}
        return shared | {
            "time_limit": self.answer_limit or min(self.time_limit, DEFAULT_SECONDS),
            "tune": self.steps == SEARCH,
        }

    def compared_methods(self) -> list[str]:
        if isinstance(self.compare, bool):
            return self.methods if self.compare else []
        return self.compare

    @field_validator("max_iterations", "tolerance", "relaxations", "certify", "accuracy", "accuracies")
    @classmethod
    def _check_range(cls, value: Any, info: ValidationInfo) -> Any:
        assert info.field_name is not None
        return _check_sweep_option(info.field_name, value)

    @field_validator("steps")
    @classmethod
    def _check_steps(cls, steps: Any) -> Any:
        if isinstance(steps, list):
            numbers = _LIST_OF_NUMBERS.validate_python(steps)
            return sorted(set(_check_sweep_option("steps", numbers)))
        if isinstance(steps, int | str):
            return _check_sweep_option("steps", steps)
        example = steps if isinstance(steps, float) else "0.1, 1"
        raise InputError(
            f"steps is {describe_value(steps)}; give a count such as 25, or a list such as [{example}]"
        )

    @field_validator("parameters")
    @classmethod
    def _check_parameters(cls, parameters: dict[str, Any] | None) -> dict[str, list[float]] | None:
        """Check the values one name at a time, so that a fault gets its own line."""
        checked: dict[str, list[float]] = {}
        for name, values in sorted((parameters or {}).items()):
            try:
                checked |= checked_parameters({name: values}) or {}
            except InputError as error:
                raise NestedError(error, name) from None
        return checked or None


def _check_sweep_option(key: str, value: Any) -> Any:
    """Check one option by the rules that `sweep` applies to it, and return its normal form."""
    options = checked_options(**(DEFAULT_SWEEP | {key: value}))
    return getattr(options, key)


class Study(Settings):
    """The top level of a config, or the keys that the command line replaces in it."""

    format: int = Field(1, description="The version of this format. In format 1, `steps` is 25 by default.")
    output: str = Field("results", description="The folder of the results.")
    instances_per_job: int = Field(
        32, description="The most instances of an entry in one job. It changes no result."
    )
    # The entries are checked later, because the command line may replace them.
    instances: Any = Field(None, description="The entries, each under a name of your choice.")

    @classmethod
    def _check_mapping(cls, mapping: dict[str, Any], registries: Registries) -> None:
        # The format comes first, because a newer one may well have keys that are unknown here.
        version = mapping.get("format", 1)
        is_integer = type(version) is int
        if not (is_integer and 1 <= version <= FORMAT):
            advice = f"write format: {FORMAT}, without quotes"
            if is_integer and version > FORMAT:
                advice = "upgrade splitbench"
            cause = f"format is {version!r}, and this release reads formats up to {FORMAT}; {advice}"
            raise NestedError(cause, "format")
        super()._check_mapping(mapping, registries)

    @field_validator("instances_per_job", mode="before")
    @classmethod
    def _check_instances_per_job(cls, value: Any) -> int:
        return checked_count(value, "instances_per_job", MAX_INSTANCES)

    @field_validator("output", mode="before")
    @classmethod
    def _check_output(cls, value: Any) -> str:
        text = str(value) if type(value) is int else value  # A folder may be named 2026.
        is_path = isinstance(text, str) and text.strip() and text.isprintable()
        # Snakemake would take braces for a wildcard.
        if not is_path or "{" in text or "}" in text:
            raise InputError(f"output is {value!r}; give the path of a folder, without braces")

        folder = Path(text).expanduser() if text.startswith("~/") else Path(text)
        try:
            holds_study = Path.cwd().is_relative_to(folder.resolve())
            files_in_the_way = [path for path in (folder, *folder.parents) if path.is_file()]
        except OSError as error:
            raise InputError(f"output is {text[:60]!r}: {error.strerror}") from None
        if holds_study:
            advice = "give the results their own folder"
            raise InputError(f"output is {text!r}, which holds the study itself; {advice}")
        if files_in_the_way:
            raise InputError(f"output is {text!r}, but {files_in_the_way[0]} is a file")
        return str(folder)

"""The base of the pydantic models of a config, which turns their first fault into a message with its line."""

from typing import Annotated, Any, NamedTuple, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ValidationError,
    ValidationInfo,
    model_validator,
)

from splitbench.errors import InputError, unknown
from splitbench.model.baseline import Baseline
from splitbench.model.family import Family
from splitbench.model.method import Method
from splitbench.pipeline.config.document import Document, Place
from splitbench.registry import Registry

# This is what a message says for each of pydantic's errors of type.
_ADVICE = {
    "dict_type": "write it as key: value",
    "model_type": "write it as key: value",
    "list_type": "a list is needed, such as [1, 2]",
    "float_type": "a number is needed",
    "int_type": "a whole number is needed",
}


class Registries(NamedTuple):
    """The methods, families and baselines that a config may name."""

    methods: Registry[Method]
    families: Registry[Family]
    baselines: Registry[Baseline]


class NestedError(InputError):
    """A fault at a `place` within the value that is being checked."""

    def __init__(self, cause: object, *place: str | int) -> None:
        super().__init__(cause)
        self.place = place


class Section(BaseModel):
    """A mapping that has no other keys than its fields. An empty value is an empty mapping."""

    @classmethod
    def read(cls, document: Document, place: Place, value: Any, registries: Registries) -> Self:
        """Check the value at this place of the document. The error names the first fault, with its line."""
        try:
            return cls.model_validate(value, context=registries)
        except ValidationError as errors:
            first = errors.errors()[0]
        place = (*place, *first["loc"])
        cause = first.get("ctx", {}).get("error")
        if cause is None:
            key = next((part for part in reversed(place) if isinstance(part, str)), "the config")
            verb = "has" if place and isinstance(place[-1], int) else "is"
            cause = (
                f"{key} {verb} {describe_value(first['input'])}; {_ADVICE.get(first['type'], first['msg'])}"
            )
        if isinstance(cause, NestedError):
            place = (*place, *cause.place)
        raise document.error(place, cause)

    def given(self) -> dict[str, Any]:
        """Return the values of the keys that the config states."""
        return {key: value for key, value in self if key in self.model_fields_set}

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, value: Any, info: ValidationInfo) -> Any:
        if isinstance(value, dict):
            cls._check_mapping(value, registries_of(info))
        return _mapping_if_empty(value)

    @classmethod
    def _check_mapping(cls, mapping: dict[str, Any], registries: Registries) -> None:
        """Refuse an unknown key, and suggest the nearest one. This comes before any value is checked."""
        known = [field.alias or name for name, field in cls.model_fields.items()]
        for key in mapping:
            if key not in known:
                raise NestedError(unknown("key", key, known), key)


def registries_of(info: ValidationInfo) -> Registries:
    assert isinstance(info.context, Registries)
    return info.context


def describe_value(value: Any) -> str:
    return "a list" if isinstance(value, list) else repr(value)[:60]


def _mapping_if_empty(value: Any) -> Any:
    return {} if value is None else value


def integer_if_whole(value: Any) -> Any:
    """Turn 1e5 into 100000."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


MappingOrEmpty = Annotated[dict[str, Any], BeforeValidator(_mapping_if_empty)]

"""An entry of `instances`: a family, its parameters, the values to vary and the seeds."""

import itertools
import json
import math
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from splitbench.errors import InputError, unknown
from splitbench.model.family import Family
from splitbench.model.method import Method
from splitbench.pipeline.config import valid
from splitbench.pipeline.config.document import Document, Place
from splitbench.pipeline.config.keys import ENTRY, SETTINGS
from splitbench.pipeline.config.model import Spec
from splitbench.registry import Registry, describe_error
from splitbench.storage.privacy import public_value

MOST_INSTANCES = 10_000
LONGEST_NAME = 100


class Entry:
    """Checked when it is made, but for the values of its parameters, which `specs` checks."""

    def __init__(
        self, document: Document, name: str, value: Any, families: Registry[Family], methods: Registry[Method]
    ) -> None:
        self.document, self.name = document, name
        self.place: Place = ("instances", name)
        if not (name.strip() and name.isprintable() and len(name) <= LONGEST_NAME):
            raise self._error(f"an entry's name must be one line of 1 to {LONGEST_NAME} characters")
        given = valid.mapping(document, self.place, value)
        if not isinstance(given.get("family"), str):
            valid.mapping(document, self.place, given, ENTRY)
            raise self._error(f"{name} needs a family, one of: {', '.join(families)}", "family")
        with valid.at(document, (*self.place, "family")):
            self.family = families[given["family"]]
        for key in given:
            if key not in ENTRY and (key in SETTINGS or key in self.family.model_fields):
                home = "overrides" if key in SETTINGS else "parameters"
                raise self._error(f"{key} belongs under {home}, as in {home}: {{{key}: ...}}", key)
        valid.mapping(document, self.place, given, ENTRY)
        self.parameters, self.vary = self._parameters(given, "parameters"), self._parameters(given, "vary")
        for key, values in self.vary.items():
            if key in self.parameters:
                raise self._error(f"{key} is under both parameters and vary; keep one", "vary", key)
            self._distinct(values, "vary", key)
        self.seeds, self.title = self._seeds(given.get("seeds")), self._title(given.get("title"))
        place = (*self.place, "overrides")
        overrides = valid.mapping(document, place, given.get("overrides"), SETTINGS)
        self.overrides = valid.settings(document, place, overrides, methods)
        self.count = math.prod(map(len, self.vary.values())) * len(self.seeds or [0])

    def specs(self, defaults: dict[str, Any], home: Path) -> Iterator[Spec]:
        settings = defaults | self.overrides
        methods = settings.pop("methods")
        for values in itertools.product(*self.vary.values()):
            varied = dict(zip(self.vary, values, strict=True))
            parameters = self.parameters | varied
            if isinstance(parameters.get("data"), str):
                parameters["data"] = _located(parameters["data"], home)
            data = self._checked(parameters)
            labels = [f"{key}={_label(value)}" for key, value in public_value(varied).items()]
            for seed in self.seeds or [0]:
                name = " ".join([self.name, *labels, *([f"seed={seed}"] if self.seeds else [])])
                yield Spec(name, self.name, self.family.name, parameters, seed, methods, settings, data)

    def resolved(self) -> dict[str, Any]:
        parts = (self.family.name, self.parameters, self.vary, self.seeds, self.overrides, self.title)
        return {key: part for key, part in zip(ENTRY, parts, strict=True) if part}

    def _error(self, cause: object, *keys: str | int) -> InputError:
        return self.document.error((*self.place, *keys), cause)

    def _parameters(self, given: dict[str, Any], section: str) -> dict[str, Any]:
        found = valid.mapping(self.document, (*self.place, section), given.get(section))
        for key in found:
            if key in self.family.model_fields:
                continue
            if key in ("seed", "seeds"):
                raise self._error("seeds belongs beside family, as in seeds: [0, 1]", section, key)
            cause = unknown(f"{self.family.name} parameter", key, self.family.model_fields)
            raise self._error(f"{cause}. A method's parameters belong under overrides", section, key)
        return found

    def _distinct(self, values: Any, *keys: str) -> None:
        if not isinstance(values, list) or not values:
            raise self._error(f"{keys[-1]} must be a list of one value or more, such as [1, 2]", *keys)
        seen = set()
        for index, value in enumerate(values):
            if (label := _label(value)) in seen:
                raise self._error(f"{keys[-1]} has {label} twice", *keys, index)
            seen.add(label)

    def _title(self, given: Any) -> str:
        """On one line, with plain spaces, as it is often pasted from a paper."""
        if not isinstance(given, str | None) or len(given or "") > LONGEST_NAME:
            raise self._error(f"title must be text, of at most {LONGEST_NAME} characters", "title")
        title = " ".join((given or "").split())
        for letter in title:
            if not letter.isprintable():
                raise self._error(f"title has the invisible character U+{ord(letter):04X}", "title")
        return title

    def _seeds(self, value: Any) -> list[int] | None:
        if value is None:
            return None
        if type(value) is int and 1 <= value <= MOST_INSTANCES:
            return list(range(value))
        if not isinstance(value, list) or not all(type(seed) is int and 0 <= seed < 2**53 for seed in value):
            expected = f"a count from 1 to {MOST_INSTANCES:,}, or a list of whole numbers such as [0, 7]"
            raise self._error(f"seeds is {str(value)[:60]}; give {expected}", "seeds")
        self._distinct(value, "seeds")
        return value

    def _checked(self, parameters: dict[str, Any]) -> str | None:
        """The file that the family reads with these parameters, if any."""
        try:
            family = self.family.configured(parameters)
        except Exception as error:
            cause = str(error) if isinstance(error, InputError) else describe_error(error)
            named = re.search(r"parameter (\w+)", cause)
            key = named[1] if named else ""
            listed = isinstance(parameters.get(key), list) and key not in self.vary
            hint = "; for an instance with each value, move it under vary" if listed else ""
            raise self._error(cause + hint, *self._home(key, parameters)) from None
        data = getattr(family, "data", None)
        if not isinstance(data, str | Path):
            return None
        with valid.at(self.document, (*self.place, *self._home("data", parameters))):
            valid.data_file(str(data), Path(self.document.name))
        return str(data)

    def _home(self, key: str, parameters: dict[str, Any]) -> Place:
        if key not in self.vary:
            return "parameters", key
        values = self.vary[key]
        return "vary", key, values.index(parameters[key]) if parameters[key] in values else 0


def _located(data: str, home: Path) -> str:
    """With the functions of `os.path`, which raise nothing for a bad name."""
    data = os.path.expanduser(data)  # noqa: PTH111
    return str(home / data) if not os.path.exists(data) and os.path.isfile(home / data) else data  # noqa: PTH110, PTH113


def _label(value: Any) -> str:
    """The same for 10 and 10.0, so that how a number is written never renames an instance."""
    if isinstance(value, float) and abs(value) < 1e15:
        value = valid.whole(value)
    return value if isinstance(value, str) else json.dumps(value, separators=(",", ":"), ensure_ascii=False)

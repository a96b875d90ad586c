"""An argument parser whose errors are one line long, and the functions that read the values of flags."""

import argparse
import re
from collections.abc import Sequence
from typing import Any, NoReturn

from splitbench.errors import InputError, unknown

_NEGATIVE_NUMBER = re.compile(r"-(\.?\d|inf|nan)", re.IGNORECASE)
_FLAG = re.compile(r"--?[A-Za-z]")


class Parser(argparse.ArgumentParser):
    """A parser that raises an `InputError`, and suggests the flag that was meant.

    Flags cannot be abbreviated, so that adding one never breaks a script.

    Attributes:
        arguments: all that were added, in order. The manual lists them from here.
        takes_value: for each flag, whether a value follows it.
    """

    def __init__(self, **options: Any) -> None:
        self.arguments: list[argparse.Action] = []
        self.takes_value: dict[str, bool] = {}
        super().__init__(allow_abbrev=False, formatter_class=argparse.RawDescriptionHelpFormatter, **options)

    def add_argument(self, *names: str, **options: Any) -> argparse.Action:
        action = super().add_argument(*names, **options)
        self.arguments.append(action)
        for flag in action.option_strings:
            self.takes_value[flag] = action.nargs != 0
        return action

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See '{self.prog} --help'")

    def prepare(self, words: Sequence[str]) -> list[str]:
        """Refuse an unknown flag, and return the words with each negative number joined to its flag by "=".

        argparse would take a number such as -1e-3 for a flag.
        """
        prepared: list[str] = []
        for position, word in enumerate(words):
            if word == "--":
                return [*prepared, *words[position:]]
            is_value = bool(prepared) and self.takes_value.get(prepared[-1], False)
            if is_value and _NEGATIVE_NUMBER.match(word):
                prepared[-1] += f"={word}"
                continue
            flag, _, _ = word.partition("=")
            if _FLAG.match(word) and flag not in self.takes_value:
                raise unknown("option", flag, self.takes_value)
            prepared.append(word)
        return prepared


def number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number") from None


def whole(text: str) -> int:
    """Read an integer, which may also be written like 1e5."""
    # Going through a float would round a long seed. But `int` refuses a text of thousands of digits.
    if text.isdecimal() and len(text) < 100:
        return int(text)
    value = number(text)
    if not value.is_integer():
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number")
    return int(value)


def whole_or_all(text: str) -> int | str:
    return text if text == "all" else whole(text)


def names(text: str) -> list[str]:
    """Read a list with commas between its entries."""
    entries = [entry.strip() for entry in text.split(",")]
    if not all(entries):
        raise argparse.ArgumentTypeError(f"{text[:60]!r} has an empty entry")
    return entries


def numbers(text: str) -> list[float]:
    return [number(entry) for entry in names(text)]


def assignment(text: str) -> tuple[str, str]:
    """Read KEY=VALUE, and return the key and the text of the value."""
    key, _, value = text.partition("=")
    key = key.strip()
    if not key or not value:
        raise argparse.ArgumentTypeError(f"{text!r} is not of the form KEY=VALUE")
    return key, value


def parameter(text: str) -> tuple[str, list[float]]:
    """Read NAME=V,V, and return the name and its values."""
    name, values = assignment(text)
    return name, numbers(values)


def number_or_range(text: str) -> float | tuple[float, float]:
    """Read a number, or LOW:HIGH."""
    low, colon, high = text.partition(":")
    return (number(low), number(high)) if colon else number(text)


def parameter_or_range(text: str) -> tuple[str, list[Any]]:
    """Read NAME=VALUE or NAME=LOW:HIGH, and return the name and a list of what was given."""
    name, values = assignment(text)
    return name, [number_or_range(entry) for entry in names(values)]


def by_name(parameters: Sequence[tuple[str, list[float]]]) -> dict[str, Any]:
    """Return the values of all `--param` flags by name. If a name is repeated, its values are joined."""
    joined: dict[str, list[float]] = {}
    for name, values in parameters:
        joined.setdefault(name, []).extend(values)
    return joined


def path(text: str) -> str:
    """Refuse an empty path, which an unset shell variable gives, and which would mean the current folder."""
    if not text:
        raise argparse.ArgumentTypeError("the path is empty")
    return text

"""Parse YAML into plain values, and remember the line of each for messages.

PyYAML parses the text into a tree of nodes, and we turn the nodes into values ourselves. Its own rules, those
of YAML 1.1, would take 1e-4 for text, an entry named "no" for false, and 1:30 for 90. It would also let a
repeated key pass in silence.
"""

import math
import re
from dataclasses import dataclass, field
from typing import Any

from yaml import MappingNode, MarkedYAMLError, Node, ScalarNode, SequenceNode
from yaml.composer import Composer, ComposerError
from yaml.cyaml import CParser  # type: ignore[attr-defined]
from yaml.events import AliasEvent
from yaml.reader import ReaderError
from yaml.resolver import BaseResolver
from yaml.scanner import ScannerError

from splitbench.compat.anchors import with_anchor_respelled
from splitbench.errors import InputError

# Aliases of aliases can make a short text stand for billions of values. They may add this many, beyond one
# value for each character of the text.
MAX_COPIES = 50_000
# A config needs about five levels. The limit also stops an alias that contains itself.
MAX_DEPTH = 20

Place = tuple[str | int, ...]  # These are the keys and indices that lead to a value.

_CONSTANTS: dict[str, Any] = {
    "": None,
    "~": None,
    "null": None,
    "true": True,
    "false": False,
    ".inf": math.inf,
    "+.inf": math.inf,
    "-.inf": -math.inf,
    ".nan": math.nan,
}
_DIGITS = r"[0-9]+(?:_[0-9]{3})*"
_INTEGER = re.compile(rf"[-+]?{_DIGITS}")
_FLOAT = re.compile(rf"[-+]?(?:{_DIGITS}(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
# Text pasted from a web page or a PDF often has no-break spaces as its indentation, or after punctuation.
_PASTED_SPACES = re.compile(r"^[ \xa0]+|(?<=[:,-])\xa0+", re.MULTILINE)
_PLAIN_TYPES = ("str", "int", "float", "bool", "null", "timestamp", "seq", "map", "value")
_PLAIN_TAGS = {f"tag:yaml.org,2002:{name}" for name in _PLAIN_TYPES}


@dataclass
class Document:
    """A parsed text. `name` begins every message, and `lines` has the line of each key and each list item."""

    name: str
    value: Any = None
    lines: dict[Place, int] = field(default_factory=dict)

    def error(self, place: Place, cause: object) -> InputError:
        """Return the error for a place, with its line or else that of the nearest place which holds it."""
        while place and place not in self.lines:
            place = place[:-1]
        if not place:
            return InputError(f"{self.name}: {cause}")
        return self.error_on_line(self.lines[place], cause)

    def error_on_line(self, line: int, cause: object) -> InputError:
        return InputError(f"{self.name}, line {line}: {cause}")


def parse(name: str, text: str) -> Document:
    """Parse a YAML text, which messages will call `name`."""
    document = Document(name)
    text = _PASTED_SPACES.sub(lambda spaces: " " * len(spaces[0]), text)
    root = _parse_nodes(document, text)
    if root is not None:
        document.value = _ValueBuilder(document, max_values=len(text) + MAX_COPIES).build(root, ())
    return document


def _parse_nodes(document: Document, original: str) -> Node | None:
    """Return the root of the text's tree of nodes, or None if the text is empty."""
    text = original
    while True:
        # Bytes of the command line that are not UTF-8 are passed on, so that the parser refuses them.
        data = text.encode(errors="surrogatepass")
        try:
            return _NodeParser(data).get_single_node()
        except RecursionError:
            raise document.error((), "nested too deeply") from None
        except ReaderError as error:
            line = data[: error.position].count(b"\n") + 1
            raise document.error_on_line(line, f"not valid YAML: {error.reason}") from None
        except MarkedYAMLError as error:
            respelled = with_anchor_respelled(text, error, original)
            if respelled is None:
                raise _explain_syntax_error(document, text, error) from None
            text = respelled


def parse_value(text: str) -> Any:
    """Read one value as a config would: a number, true, false, null, a [list], a {mapping} or text."""
    text = text.strip()
    if text.startswith(("[", "{", '"', "'")):
        return parse(f"the value {text!r}", text).value
    return _parse_scalar(text)


def _parse_scalar(text: str) -> Any:
    if text.lower() in _CONSTANTS:
        return _CONSTANTS[text.lower()]
    number = text.replace("\N{MINUS SIGN}", "-")
    # A very long integer becomes a float, since Python refuses to convert thousands of digits.
    if _INTEGER.fullmatch(number) and len(number) < 100:
        return int(number)
    if _FLOAT.fullmatch(number):
        return float(number)
    return text


class _NodeParser(Composer, CParser, BaseResolver):
    """PyYAML's parser in C, which accepts the tabs of indented JSON, with its composer in Python.

    The composer in C would crash on very deep nesting, where this one raises a RecursionError.
    """

    def __init__(self, data: bytes) -> None:
        CParser.__init__(self, data)
        Composer.__init__(self)
        BaseResolver.__init__(self)

    def compose_node(self, parent: Any, index: Any) -> Any:
        # YAML lets an anchor be defined again, after which its alias means the later value. PyYAML does not.
        event = self.peek_event()
        if not isinstance(event, AliasEvent):
            self.anchors.pop(event.anchor, None)
        return super().compose_node(parent, index)


def _explain_syntax_error(document: Document, text: str, error: MarkedYAMLError) -> InputError:
    """Return the parser's complaint, with advice on the usual slips."""
    mark = error.problem_mark
    assert mark is not None
    rest = text[mark.index :]
    start = error.context_mark
    in_double_quotes = start is not None and text[start.index :].startswith('"')

    cause = error.problem
    if rest.startswith("\t"):
        cause = "a tab, where YAML allows only spaces"
    elif rest.startswith(("`", "@")):
        cause = f"nothing may begin with {rest[0]}; remove it, or put the text in quotes"
    elif isinstance(error, ComposerError) and rest.startswith("---"):
        cause = "a second document begins here; remove the ---"
    elif isinstance(error, ScannerError) and in_double_quotes and "\\" in text[start.index : mark.index + 1]:
        cause = f"{cause}; put a path with backslashes in single quotes"
    elif start is not None and start.line != mark.line:
        cause = f"{cause}, {error.context} that begins on line {start.line + 1}"
    return document.error_on_line(mark.line + 1, f"not valid YAML: {cause}")


def _line_of(node: Node) -> int:
    return node.start_mark.line + 1


class _ValueBuilder:
    """Turns nodes into values, with every alias written out, and records their lines in the document."""

    def __init__(self, document: Document, max_values: int) -> None:
        self._document = document
        self._max_values = max_values
        self._count = 0

    def build(self, node: Node, place: Place) -> Any:
        self._count_value(place, depth=len(place))
        if node.tag not in _PLAIN_TAGS:
            raise self._document.error(place, f"the tag {node.tag} is not supported")

        if isinstance(node, ScalarNode):
            is_quoted = bool(node.style)
            return node.value if is_quoted else _parse_scalar(node.value)

        if isinstance(node, SequenceNode):
            items = []
            for index, item in enumerate(node.value):
                self._document.lines[*place, index] = _line_of(item)
                items.append(self.build(item, (*place, index)))
            return items

        mapping = {}
        for name, (key, value) in self._collect_pairs(node, place, depth=0).items():
            self._document.lines[*place, name] = _line_of(key)
            mapping[name] = self.build(value, (*place, name))
        return mapping

    def _collect_pairs(self, node: Node, place: Place, depth: int) -> dict[str, tuple[Node, Node]]:
        """Return a mapping's nodes of key and value by name, with those that `<<` merges into it."""
        self._count_value(place, depth)
        if not isinstance(node, MappingNode):
            raise self._document.error(place, "<< takes the aliases of a few other mappings")

        pairs: dict[str, tuple[Node, Node]] = {}
        for key, value in node.value:
            if not isinstance(key, ScalarNode):
                cause = "a key must be a name, not a list or a mapping"
                raise self._document.error_on_line(_line_of(key), cause)
            if key.value in pairs:
                first_key, _ = pairs[key.value]
                cause = f"the key {key.value!r} is repeated; it is first on line {_line_of(first_key)}"
                raise self._document.error_on_line(_line_of(key), cause)
            pairs[key.value] = (key, value)

        if "<<" in pairs:
            _, merged = pairs.pop("<<")
            others = merged.value if isinstance(merged, SequenceNode) else [merged]
            for other in others:
                pairs = self._collect_pairs(other, place, depth + 1) | pairs
        return pairs

    def _count_value(self, place: Place, depth: int) -> None:
        self._count += 1
        if self._count > self._max_values:
            cause = f"more than {self._max_values:,} values, with the aliases written out"
            raise self._document.error(place, cause)
        if depth > MAX_DEPTH:
            raise self._document.error(place, f"more than {MAX_DEPTH} levels, with the aliases written out")

"""Keep reading configs whose anchors have names such as `&mu_0.1` or `&λ`.

YAML allows these names, and earlier releases read them. PyYAML takes only ASCII letters, digits, - and _.
So where it stops at another name, we spell that name in hexadecimal, and it parses the text again.
"""

import re

from yaml import MarkedYAMLError

_ANCHOR_OR_ALIAS = re.compile(r"[&*]([^\s,\[\]{}]+)")
_PLAIN_NAME = re.compile(r"[\w-]+", re.ASCII)


def with_anchor_respelled(text: str, error: MarkedYAMLError, original: str) -> str | None:
    """Return the text with the name that caused the error respelled, or None if no name caused it."""
    if error.context_mark is None:
        return None
    found = _ANCHOR_OR_ALIAS.match(text, error.context_mark.index)
    if found is None or _PLAIN_NAME.fullmatch(found[1]):
        return None
    if f"&{found[1]}" not in original:
        return None  # This is no alias, but perhaps a pattern such as *.csv that needs quotes.
    respelled = "hex-" + found[1].encode(errors="surrogatepass").hex()
    return text[: found.start(1)] + respelled + text[found.end(1) :]

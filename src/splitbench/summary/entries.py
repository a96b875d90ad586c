"""Which entries of a config get figures, and how an entry is named in a file name."""

import hashlib
import re
import unicodedata
from collections import Counter
from collections.abc import Mapping

MOST_GROUPS = 32


def illustrated(families: Mapping[str, str]) -> list[str]:
    """The entries that get figures. Of too many, every family keeps one before any keeps two."""
    seen: Counter[str] = Counter()
    turns = {}
    for entry, family in families.items():
        turns[entry] = seen[family]
        seen[family] += 1
    kept = set(sorted(turns, key=turns.__getitem__)[:MOST_GROUPS])
    return [entry for entry in families if entry in kept]


def slug(name: str) -> str:
    """A part of a file name. Different names give different slugs, even where letter case is ignored."""
    if re.fullmatch(r"[a-z0-9][a-z0-9_]{0,39}", name):
        return name
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode().lower()
    stem = re.sub(r"[^a-z0-9]+", "_", plain).strip("_")[:30] or "x"
    return f"{stem}-h{hashlib.sha256(name.encode(errors='backslashreplace')).hexdigest()[:10]}"

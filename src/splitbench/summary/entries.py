"""Choose the entries of a config that get figures of their own, and name them in file names.

The workflow needs both while it plans a study, so this module imports nothing that is slow to load.
"""

import hashlib
import re
import unicodedata
from collections import Counter
from collections.abc import Mapping

# Each entry gets about ten figures. The limit keeps a config of a thousand files quick to draw and to read.
MAX_ENTRIES_WITH_FIGURES = 32


def entries_with_figures(family_of_entry: Mapping[str, str]) -> list[str]:
    """Return the entries that get figures, in their given order.

    If there are too many, every family keeps its first entry before any family keeps a second.
    """
    entries_seen: Counter[str] = Counter()
    place_in_family = {}
    for entry, family in family_of_entry.items():
        place_in_family[entry] = entries_seen[family]
        entries_seen[family] += 1
    by_priority = sorted(family_of_entry, key=lambda entry: place_in_family[entry])
    kept = set(by_priority[:MAX_ENTRIES_WITH_FIGURES])
    return [entry for entry in family_of_entry if entry in kept]


def slug(name: str) -> str:
    """Return a form of the name that is safe in a file name.

    A short, plain, lower-case name is kept. Any other is simplified and gains a hash, so that different names
    give different slugs even on a file system that ignores letter case.
    """
    if re.fullmatch(r"[a-z0-9][a-z0-9_]{0,39}", name):
        return name
    ascii_name = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode().lower()
    stem = re.sub(r"[^a-z0-9]+", "_", ascii_name).strip("_")[:30] or "x"
    digest = hashlib.sha256(name.encode(errors="backslashreplace")).hexdigest()
    return f"{stem}-h{digest[:10]}"

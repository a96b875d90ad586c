"""Spread the panels of a large figure over several pages, and name those pages."""

import logging
import math
from collections.abc import Sequence
from typing import TypeVar

from splitbench.summary.entries import slug
from splitbench.summary.instances import EntryInfo

log = logging.getLogger("splitbench")
T = TypeVar("T")

MAX_PAGES = 8  # One figure gets no more, so that a study with very many methods is still quick to draw.


def paginate(panels: Sequence[T], per_page: int) -> list[Sequence[T]]:
    """Divide the panels evenly among as few pages as possible. Warn if some do not fit on `MAX_PAGES`."""
    room = per_page * MAX_PAGES
    if len(panels) > room:
        log.warning("a figure has room for %d of its %d panels", room, len(panels))
        panels = panels[:room]
    page_count = math.ceil(len(panels) / per_page)
    pages = []
    for page in range(page_count):
        start = math.ceil(page * len(panels) / page_count)
        stop = math.ceil((page + 1) * len(panels) / page_count)
        pages.append(panels[start:stop])
    return pages


def chunks(items: Sequence[T], size: int) -> list[Sequence[T]]:
    """Cut the items into pieces of `size`, of which the last may be shorter."""
    return [items[start : start + size] for start in range(0, len(items), size)]


def page_name(name: str, page: int) -> str:
    """Return the file name of a page, counted from 0: NAME, NAME--2, NAME--3 and so on."""
    if page == 0:
        return name
    return f"{name}--{page + 1}"


def entry_page_name(name: str, entry: EntryInfo, page: int = 0) -> str:
    """Return the file name of a page of an entry's own figure, such as rates-lasso--2."""
    return page_name(f"{name}-{slug(entry.name)}", page)

"""Read the files in assets/, and fill in those that are Jinja templates."""

from pathlib import Path
from typing import Any

import jinja2

ASSETS = Path(__file__).parent / "assets"


def asset(name: str) -> str:
    """Return the text of a file in assets/."""
    return (ASSETS / name).read_text(encoding="utf-8")


def fill(name: str, context: dict[str, Any], **options: Any) -> str:
    """Fill in a template. The options go to Jinja, and a name that the context lacks is an error."""
    environment = jinja2.Environment(
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
        **options,
    )
    return environment.from_string(asset(name)).render(context)

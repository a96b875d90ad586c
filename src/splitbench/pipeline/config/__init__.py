"""Read a study's config, check it and expand it into instances. docs/config.md describes every key."""

from splitbench.pipeline.config.document import parse_value

__all__ = ["parse_value"]

"""Damaged text for the parsers. The run is short and seeded, unless SPLITBENCH_FUZZ sets its examples.

The long run is random, and also fails an input that takes over two seconds.
"""

import os

from hypothesis import HealthCheck, settings
from hypothesis import strategies as st

LONG_RUN_EXAMPLES = int(os.environ.get("SPLITBENCH_FUZZ", 0))
fuzz = settings(
    max_examples=LONG_RUN_EXAMPLES or 150,
    derandomize=not LONG_RUN_EXAMPLES,
    deadline=2000 if LONG_RUN_EXAMPLES else None,
    database=None,
    suppress_health_check=list(HealthCheck),
)

NUMBERS = [
    "0",
    "1",
    "-1",
    "2.5",
    "1,5",
    "1e308",
    "1e999",
    "1e-400",
    "1e20",
    "-1e30",
    "nan",
    "inf",
    "1_0",
    "٣",
    "²",
]
MARKS = [*" \t\n\r,;:|\"'#%*$=.-+[]{}\\\0\1\x0b\x1c\x85\xa0\u2028\u2212\ufeff"]


# A long run of one piece shows up a slow pattern, though only the long run times it.
MOST_REPEATS = 30_000 if LONG_RUN_EXAMPLES else 5000
REPEATS = [1] * 8 + [0, 2, 400, MOST_REPEATS]


@st.composite
def damaged(draw, texts, words):
    """Draw one of the texts, and replace or insert a few characters, words or lines in it."""
    text = draw(st.sampled_from(texts))
    pieces = st.sampled_from([*words, *NUMBERS, *MARKS]) | st.text(max_size=3)
    edit_count = draw(st.integers(1, 4))
    for _ in range(edit_count):
        piece = draw(pieces) * draw(st.sampled_from(REPEATS))
        separator = draw(st.sampled_from(["", " ", "\n"]))
        parts = text.split(separator) if separator else list(text)
        position = draw(st.integers(0, len(parts)))
        if separator == "\n" and draw(st.booleans()):
            piece = draw(st.sampled_from(parts))  # This repeats a line of the text.
        replaced_count = draw(st.integers(0, 2))
        parts[position : position + replaced_count] = [piece]
        text = separator.join(parts)
    return text

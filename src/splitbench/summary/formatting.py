"""Turn numbers and lists into text for the figures and the reports.

Rounding must not mislead. A share is never rounded up to 100%, and a slow rate is never rounded to 1.
"""

import math
from collections.abc import Iterable

MISSING = "–"
DIGITS = "-0123456789"
SUPERSCRIPTS = "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"


def count(value: float) -> str:
    """Write a whole number with commas between its thousands, or a dash for NaN."""
    if math.isnan(value):
        return MISSING
    return f"{int(value):,}"


def counted(value: int, noun: str) -> str:
    """Write a count with its noun, such as "1 run" or "1,200 runs"."""
    if value == 1:
        return f"{value:,} {noun}"
    return f"{value:,} {noun}s"


def share(part: int, whole: int) -> str:
    """Write a percentage, rounded down, so that 100% means all and 95.0% means at least that."""
    if not whole:
        return MISSING
    if part == 0:
        return "0%"
    if part == whole:
        return "100%"
    tenths = 1000 * int(part) // int(whole)
    if tenths == 0:
        return "<0.1%"
    return f"{tenths / 10:.1f}%"


def power_of_ten(exponent: int) -> str:
    """Write a power of ten with a raised exponent, such as 10⁻⁶."""
    return "10" + str(exponent).translate(str.maketrans(DIGITS, SUPERSCRIPTS))


def number(value: float, digits: int = 3) -> str:
    """Write a number briefly for a label, without trailing zeros: 0.25, 1200, 10⁻⁶ or 2·10⁻⁴."""
    if math.isnan(value):
        return "undefined"
    if math.isinf(value):
        return rounded(value)
    scientific = f"{value:.{digits - 1}e}"
    if value == 0 or 1e-3 <= abs(value) < 1e4:
        text = f"{float(scientific):.12g}"
    else:
        mantissa, exponent = scientific.split("e")
        text = f"{float(mantissa):.12g}·{power_of_ten(int(exponent))}"
    return text.replace("-", "−").removeprefix("1·")


def as_power(value: float) -> str:
    """Write an accuracy with a power of ten, such as 10⁻³ or 5·10⁻⁴."""
    mantissa, exponent = f"{value:.2e}".split("e")
    return f"{float(mantissa):g}·{power_of_ten(int(exponent))}".removeprefix("1·")


def rounded(value: float, digits: int = 3, *, exact: bool = False) -> str:
    """Write a number for a table, with `digits` significant digits: 1.00, 1,230 or 2.50·10⁻⁴.

    An `exact` value was chosen and not measured, so its trailing zeros say nothing and are dropped.
    """
    if math.isnan(value):
        return MISSING
    if value < 0:
        return "−" + rounded(-value, digits, exact=exact)
    if value == 0:
        return "0"
    if math.isinf(value):
        return "∞"

    scientific = f"{value:.{digits - 1}e}"
    mantissa, exponent_text = scientific.split("e")
    exponent = int(exponent_text)
    if -4 <= exponent < 6:
        decimals = max(digits - 1 - exponent, 0)
        leading = f"{float(scientific):,.{decimals}f}"
        scale = ""
    else:
        leading = mantissa
        scale = f"·{power_of_ten(exponent)}"
    if exact and "." in leading:
        leading = leading.rstrip("0").rstrip(".")
    return (leading + scale).removeprefix("1·")


def parameter(value: float) -> str:
    """Write the value of a parameter, with up to four significant digits."""
    return rounded(value, 4, exact=True)


def rate(value: float) -> str:
    """Write a rate with seven decimals, or with enough to give three digits of its distance from 1."""
    if not math.isfinite(value):
        return rounded(value)
    decimals = 7
    if value != 1:
        needed = 2 - math.floor(math.log10(abs(1 - value)))
        decimals = min(max(decimals, needed), 16)  # A float holds no more than 16.
    return f"{value:.{decimals}f}"


def join_present(parts: Iterable[str], separator: str = ", ") -> str:
    """Join the parts that are not empty."""
    return separator.join(part for part in parts if part)


def all_of(names: Iterable[str]) -> str:
    """List all the names, as in "a, b and c"."""
    words = list(names)
    all_but_last = ", ".join(words[:-1])
    return join_present([all_but_last, *words[-1:]], " and ")


def listing(names: Iterable[str], most: int = 8) -> str:
    """List at most `most` of the names and count the rest, as in "a, b and 7 more"."""
    words = list(names)
    if len(words) > most:
        words = [*words[:most], f"{len(words) - most} more"]
    return all_of(words)

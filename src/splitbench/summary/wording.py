"""Numbers and lists as text for figures and reports. Rounding hides no exception or slow rate."""

import math
from collections.abc import Iterable

MISSING = "–"
DIGITS, RAISED = "-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"


def count(value: float) -> str:
    return MISSING if math.isnan(value) else f"{int(value):,}"


def counted(value: int, noun: str) -> str:
    return f"{value:,} {noun}{'' if value == 1 else 's'}"


def share(part: int, whole: int) -> str:
    """A percentage, rounded down: 100% means all, and 95.0% means at least that."""
    if not whole:
        return MISSING
    if part in (0, whole):
        return "100%" if part else "0%"
    tenths = 1000 * int(part) // int(whole)
    return f"{tenths / 10:.1f}%" if tenths else "<0.1%"


def power(exponent: int) -> str:
    return "10" + str(exponent).translate(str.maketrans(DIGITS, RAISED))


def number(value: float, digits: int = 3) -> str:
    """Short, for a label: such as 0.25, 1200, 10⁻⁶ or 2·10⁻⁴."""
    if not math.isfinite(value):
        return "undefined" if math.isnan(value) else rounded(value)
    mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
    if value == 0 or 1e-3 <= abs(value) < 1e4:
        return f"{float(f'{mantissa}e{exponent}'):.12g}".replace("-", "−")
    return f"{float(mantissa):.12g}·{power(int(exponent))}".replace("-", "−").removeprefix("1·")


def rounded(value: float, digits: int = 3, *, exact: bool = False) -> str:
    """For a table: such as 1.00, 1,230 or 2.50·10⁻⁴. An `exact` value drops its trailing zeros."""
    if not math.isfinite(value):
        return MISSING if math.isnan(value) else "∞" if value > 0 else "−∞"
    if value == 0:
        return "0"
    lead, raised = f"{abs(value):.{digits - 1}e}".split("e")
    scale = f"·{power(exponent := int(raised))}"
    if -4 <= exponent < 6:
        lead, scale = f"{float(f'{lead}e{raised}'):,.{max(digits - 1 - exponent, 0)}f}", ""
    if exact and "." in lead:
        lead = lead.rstrip("0").rstrip(".")
    return ("−" if value < 0 else "") + (lead + scale).removeprefix("1·")


def parameter(value: float) -> str:
    return rounded(value, 4, exact=True)


def rate(value: float) -> str:
    """Seven decimals, or as many as give its distance from 1 three digits."""
    if not math.isfinite(value):
        return rounded(value)
    needed = 2 - math.floor(math.log10(abs(1 - value))) if value != 1 else 0
    return f"{value:.{min(max(7, needed), 16)}f}"


def all_of(names: Iterable[str]) -> str:
    """Such as "a, b and c"."""
    words = list(names)
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def listing(names: Iterable[str], most: int = 8) -> str:
    """The same, cut short: "a, b and 7 more"."""
    words = list(names)
    return all_of([*words[:most], f"{len(words) - most} more"] if len(words) > most else words)

"""The one exception that means bad input."""

from collections.abc import Iterable
from difflib import get_close_matches

_MAX_LISTED = 40  # the most names that a message lists, which is a few lines of a terminal


class InputError(ValueError):
    """Bad input; a `ValueError`. The message names the file, the place and the cause.

    Examples:
        >>> import splitbench as sb
        >>> sb.Problem.from_family("laso")  # doctest: +ELLIPSIS
        Traceback (most recent call last):
        splitbench.errors.InputError: unknown family 'laso'. Did you mean 'lasso'?...
    """


def unknown(kind: str, name: str, known: Iterable[str]) -> InputError:
    """Return the error for a name that does not exist. It suggests the nearest name, and lists the others."""
    names = sorted(known)
    message = f"unknown {kind} {name!r}."

    by_lower_case = {other.lower(): other for other in names}
    close = get_close_matches(name.lower(), by_lower_case, n=1)
    if close:
        message += f" Did you mean {by_lower_case[close[0]]!r}?"

    listed = names[:_MAX_LISTED]
    if len(names) > _MAX_LISTED:
        listed.append("...")
    return InputError(f"{message} Choose from: {', '.join(listed)}")

"""The one error that users are meant to see."""

from collections.abc import Iterable
from difflib import get_close_matches


class KinewearError(Exception):
    """Bad input or an unmet condition. The message is one line: the cause, then the remedy."""


def unknown_name(kind: str, name: object, valid: Iterable[str]) -> KinewearError:
    """Return the error for a name that is not among the valid ones."""
    names = list(valid)
    close = get_close_matches(str(name), names, n=1)
    hint = f" (did you mean {close[0]}?)" if close else ""
    return KinewearError(f"unknown {kind} {name!r}{hint}; valid names: {', '.join(names)}")


def one_line(error: BaseException) -> str:
    """Return an expected error as one line of text, naming the file of an ``OSError``."""
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return " ".join(str(error).split())

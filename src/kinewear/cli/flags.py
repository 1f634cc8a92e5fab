"""Settings dataclasses as command-line flags."""

import argparse
from collections.abc import Container
from dataclasses import fields
from typing import Any, TypeAlias, TypeVar

from kinewear.ros.settings import build

T = TypeVar("T")
Commands: TypeAlias = "argparse._SubParsersAction[Any]"

_REPEATABLE = ("map", "forward", "lengths", "device")


def add_flags(
    parser: argparse.ArgumentParser, kind: type, only: Container[str] | None = None
) -> None:
    """Add a flag for each field of a settings dataclass."""
    for field in fields(kind):
        if only is not None and field.name not in only:
            continue
        flag, text = "--" + field.name.replace("_", "-"), field.metadata["description"]
        if isinstance(field.default, bool):
            parser.add_argument(flag, action="store_true", help=text)
            continue
        text += f" (default: {field.default})" if field.default else ""
        action = "append" if field.name in _REPEATABLE else "store"
        parser.add_argument(flag, action=action, metavar=field.metadata["metavar"], help=text)


def from_flags(args: argparse.Namespace, kind: type[T]) -> T:
    """Return the settings that the flags gave."""
    given = {name: value for name, value in vars(args).items() if value is not None}
    return build(
        kind, given | {name: ",".join(given[name]) for name in _REPEATABLE if name in given}
    )

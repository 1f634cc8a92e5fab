"""Settings that are declared once, and serve as ROS parameters, launch arguments and flags."""

import math
from collections.abc import Mapping
from dataclasses import field, fields
from typing import Any, TypeVar

from kinewear.errors import KinewearError

Value = bool | int | float | str
T = TypeVar("T")
V = TypeVar("V", bool, int, float, str)

_TRUTH = {"true": True, "1": True, "yes": True, "false": False, "0": False, "no": False}


def setting(default: V, description: str, metavar: str = "") -> V:
    """Declare a dataclass field with the text that documents it."""
    return field(default=default, metadata={"description": description, "metavar": metavar})


def coerce(name: str, value: object, default: Value) -> Value:
    """Return ``value`` in the type of ``default``."""
    try:
        result = (
            _TRUTH[str(value).lower()] if isinstance(default, bool) else type(default)(str(value))
        )
    except (KeyError, ValueError):
        result = math.nan
    if isinstance(result, float) and not math.isfinite(result):
        kind = {bool: "true or false", int: "a whole number"}.get(type(default), "a number")
        raise KinewearError(f"{name} must be {kind}, not {value!r}")
    return result


def build(kind: type[T], values: Mapping[str, Any]) -> T:
    """Return the settings dataclass ``kind``, from those of ``values`` that it has."""
    own: Any = fields(kind)  # type: ignore[arg-type]
    return kind(
        **{f.name: coerce(f.name, values[f.name], f.default) for f in own if f.name in values}
    )


def check_range(name: str, value: float, low: float, high: float) -> None:
    """Refuse a setting outside its limits."""
    if not low <= value <= high:
        raise KinewearError(f"{name} must be from {low:g} to {high:g}, not {value:g}")

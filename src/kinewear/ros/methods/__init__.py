"""The calibrator's methods. Each is a module of its name with ``start(request) -> Procedure``."""

import importlib
import pkgutil
from dataclasses import dataclass

from kinewear.calibration.model import Calibration
from kinewear.calibration.procedure import Procedure
from kinewear.errors import unknown_name
from kinewear.ros.base import KinewearNode
from kinewear.suit import Suit

METHODS = tuple(module.name for module in pkgutil.iter_modules(__path__))


@dataclass(frozen=True)
class Request:
    """What a method may need. It can subscribe to more than frames through ``node``."""

    node: KinewearNode
    suit: Suit
    hold_s: float
    current: Calibration | None
    redo: tuple[str, ...] = ()
    solver: str = ""


def check(method: str) -> None:
    """Refuse a name that is no method's."""
    if method not in METHODS:
        raise unknown_name("calibration method", method, METHODS)


def start(method: str, request: Request) -> Procedure:
    """Return the procedure of a method."""
    check(method)
    return importlib.import_module(f"{__name__}.{method}").start(request)

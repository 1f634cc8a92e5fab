"""The parts of the console. Each is a module with ``attach(node, page)`` and its ``ORDER``."""

import importlib
import pkgutil

from kinewear.console.page import Page
from kinewear.ros.base import KinewearNode


def attach_all(node: KinewearNode, page: Page) -> None:
    """Put every panel on the page, and connect it to the graph."""
    names = [module.name for module in pkgutil.iter_modules(__path__)]
    modules = [importlib.import_module(f"{__name__}.{name}") for name in names]
    for module in sorted(modules, key=lambda module: module.ORDER):
        module.attach(node, page)

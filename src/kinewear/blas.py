"""Keeping BLAS to one thread. Our matrices are small, so its others would only spin."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import numpy  # noqa: F401  # the controller finds only libraries that are loaded
from threadpoolctl import ThreadpoolController


@contextmanager
def one_thread() -> Iterator[None]:
    """Limit BLAS within a block or a decorated function. It halves the CPU that ``solve`` takes."""
    with _controller().limit(limits=1, user_api="blas"):
        yield


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()

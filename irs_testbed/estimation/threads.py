"""One BLAS thread: more of them are slow on small matrices, and change the rounding."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module

from threadpoolctl import ThreadpoolController


@contextmanager
def one_thread() -> Iterator[None]:
    with _controller().limit(limits=1, user_api="blas"):
        yield


@cache
def _controller() -> ThreadpoolController:
    # Finding the libraries takes milliseconds, and finds only those already loaded.
    import_module("scipy.linalg")
    return ThreadpoolController()

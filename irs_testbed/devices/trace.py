"""A record of the bytes exchanged with devices, for bug reports."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from irs_testbed.core.errors import InputError

_LOG = logging.getLogger("irs_testbed.trace")


def trace(address: object, direction: str, data: bytes | str) -> None:
    """Record what was sent (">") or received ("<"). This is cheap while no trace is open."""
    _LOG.debug("%s %s %r", address, direction, data)


@contextmanager
def tracing(path: Path | None) -> Iterator[None]:
    """Append the trace to `path` while the context is open."""
    if path is None:
        yield
        return
    try:
        handler = logging.FileHandler(path, encoding="utf-8")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}. Choose another path.") from error
    handler.setFormatter(logging.Formatter("%(created).6f %(message)s"))
    _LOG.addHandler(handler)
    _LOG.setLevel(logging.DEBUG)
    try:
        yield
    finally:
        _LOG.setLevel(logging.NOTSET)
        _LOG.removeHandler(handler)
        handler.close()

"""Expected failures. Each message names the cause and the next step, and needs no traceback."""

from collections.abc import Iterable
from difflib import get_close_matches


class IrsError(Exception):
    """Base of every expected failure."""


class InputError(IrsError, ValueError):
    """An argument, profile or file cannot be used as given."""


class DeviceError(IrsError):
    """A device is absent, silent, or gave an answer that cannot be trusted."""


class StoreError(IrsError):
    """A run cannot be read or written."""


class StrategyError(IrsError):
    """A user's strategy or estimator failed. `__cause__` holds its exception."""


class Stopped(IrsError):
    """The user asked to stop, and the reading under way has been stored."""


class BusyError(IrsError):
    """Another process holds a port, an instrument or a run."""


def explain(error: BaseException) -> str:
    """Any failure as a message for the user."""
    if isinstance(error, StrategyError):
        return f"{str(error).rstrip('.')}. --debug shows its traceback."
    if isinstance(error, IrsError):
        return str(error)
    if isinstance(error, OSError) and error.filename is not None:
        path = excerpt(str(error.filename), 200)
        return f"cannot use {path}: {error.strerror}. Check the path and its permissions."
    if isinstance(error, MemoryError):
        return "this computer ran out of memory. Use fewer readings, or group the elements."
    return f"unexpected {excerpt(error, 300)}. --debug shows its traceback."


def unknown_name(what: str, name: object, allowed: Iterable[str]) -> str:
    """The message for an unknown name. It suggests the nearest allowed one, if any is near."""
    choices = sorted(allowed)
    typed = str(name).lower()
    nearest = [choice for choice in choices if len(typed) > 2 and choice.startswith(typed)]
    nearest += get_close_matches(typed, choices, n=1)
    hint = f" Did you mean '{nearest[0]}'?" if nearest else ""
    return f"unknown {what} {excerpt(name)}.{hint} Allowed: {', '.join(choices)}."


def excerpt(value: object, length: int = 80) -> str:
    """Quote foreign text for a message: short, and with control characters escaped."""
    quoted = repr(value)
    return quoted if len(quoted) <= length else quoted[: length - 3] + "..."

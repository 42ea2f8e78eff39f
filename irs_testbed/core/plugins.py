"""Drivers, strategies and estimators come from entry points. Each is imported when asked for."""

from functools import cache
from importlib.metadata import EntryPoints, entry_points
from typing import Any

from irs_testbed.core.errors import InputError, unknown_name


@cache
def _installed() -> Any:
    return entry_points()


def _entries(group: str) -> EntryPoints:
    return _installed().select(group=f"irs_testbed.{group}")


def plugin_names(group: str) -> list[str]:
    return sorted({entry.name for entry in _entries(group)})


@cache
def load_plugin(group: str, name: str, what: str, base: type | None = None) -> Any:
    """`what` is the word for it in messages. With `base`, it must be a complete subclass."""
    found = {entry.value: entry for entry in _entries(group) if entry.name == name}
    if not found:
        raise InputError(unknown_name(what, name, plugin_names(group)))
    if len(found) > 1:
        raise InputError(
            f"two packages offer a {what} '{name}' ({' and '.join(found)}). Uninstall one."
        )
    [(target, entry)] = found.items()
    title = f"the {what} '{name}' ({target})"
    try:
        plugin = entry.load()
    except (Exception, SystemExit) as error:  # a broken plugin must not end the program
        raise InputError(f"{title} failed to load: {error!r}. Reinstall its package.") from error
    if base and not (isinstance(plugin, type) and issubclass(plugin, base)):
        raise InputError(f"{title} is not a {base.__name__} class.")
    if missing := sorted(getattr(plugin, "__abstractmethods__", ())):
        raise InputError(f"{title} lacks {', '.join(missing)}.")
    return plugin

"""Finding drivers through entry points. Each is imported only when it is asked for."""

from functools import cache
from importlib.metadata import EntryPoint, entry_points

from irs_testbed.core.errors import InputError, unknown_name
from irs_testbed.devices.roles import Board, Device, Receiver, Source

ROLES: dict[str, type[Device]] = {"board": Board, "receiver": Receiver, "source": Source}  # type: ignore[type-abstract]


@cache
def _entries(role: str) -> list[EntryPoint]:
    return list(entry_points(group=f"irs_testbed.{role}s"))


def driver_names(role: str) -> list[str]:
    return sorted({entry.name for entry in _entries(role)})


def load_driver(role: str, name: str) -> type[Device]:
    found = {entry.value: entry for entry in _entries(role) if entry.name == name}
    if not found:
        raise InputError(unknown_name(f"{role} driver", name, driver_names(role)))
    if len(found) > 1:
        raise InputError(
            f"two packages offer a driver '{name}' ({' and '.join(found)}). Uninstall one."
        )
    [(target, entry)] = found.items()
    try:
        driver = entry.load()
    except (Exception, SystemExit) as error:  # someone else's code: it must not end ours
        raise InputError(
            f"the driver '{name}' ({target}) failed to load: {error!r}. Reinstall its package."
        ) from error
    if not (isinstance(driver, type) and issubclass(driver, ROLES[role])):
        raise InputError(f"the driver '{name}' ({target}) is not a {ROLES[role].__name__} class.")
    if missing := sorted(driver.__abstractmethods__):
        raise InputError(f"the driver '{name}' ({target}) lacks {', '.join(missing)}.")
    return driver

"""The drivers that are installed, by role."""

from typing import Any

from irs_testbed.core.plugins import load_plugin, plugin_names
from irs_testbed.devices.positioner import Positioner
from irs_testbed.devices.roles import Board, Device, Receiver, Source

ROLES: dict[str, Any] = {
    "board": Board,
    "receiver": Receiver,
    "source": Source,
    "positioner": Positioner,
}


def driver_names(role: str) -> list[str]:
    return plugin_names(f"{role}s")


def load_driver(role: str, name: str) -> type[Device]:
    return load_plugin(f"{role}s", name, f"{role} driver", ROLES[role])

"""This computer's serial ports, from the system's list. None is opened: that can reset a board."""

import json
import re
from dataclasses import dataclass
from typing import Any

from serial.tools import list_ports

_RIS_USB_ID, _RIS_SERIAL_PREFIX = (0x0403, 0x6015), "D3"  # Windows hides the product's name
_TEENSY_VENDOR, _QUECTEL_VENDOR = 0x16C0, 0x2C7C


@dataclass(frozen=True)
class Port:
    port: str
    description: str
    usb_serial: str | None
    profile_lines: list[str]


def serial_ports() -> list[Port]:
    """USB adapters first."""
    found = sorted(sorted(list_ports.comports()), key=lambda info: info.vid is None)
    numbers = [info.serial_number for info in found]
    ports = []
    for info in found:
        words = [info.manufacturer, info.product or info.description]
        description = " ".join(word for word in words if word and word != "n/a")
        # Clones share one number, and so do the several ports of one modem.
        is_unique = info.serial_number and numbers.count(info.serial_number) == 1
        key, value = ("usb_serial", info.serial_number) if is_unique else ("port", info.device)
        lines = [*_entry(info, description), f"    {key}: {_quoted(str(value))}"]
        ports.append(Port(info.device, description or "no description", info.serial_number, lines))
    return ports


def _entry(info: Any, description: str) -> list[str]:
    vendor = info.vid
    if "Open Source RIS" in description:
        return ["boards:", "  - driver: opensource-ris"]
    if (vendor, info.pid) == _RIS_USB_ID and str(info.serial_number).startswith(_RIS_SERIAL_PREFIX):
        return ["boards:", "  - driver: opensource-ris    # probably: it has that board's USB chip"]
    if vendor == _TEENSY_VENDOR:
        return ["boards:", "  - driver: teensy-codebook   # if it has the codebook firmware"]
    if vendor == _QUECTEL_VENDOR:
        return ["receivers:", "  - driver: modem             # if this is its AT port"]
    return ["boards:", "  - driver: serial            # add rows and columns, or name its driver"]


def _quoted(text: str) -> str:
    return text if re.fullmatch(r"[\w/][\w/.-]*", text, re.ASCII) else json.dumps(text)

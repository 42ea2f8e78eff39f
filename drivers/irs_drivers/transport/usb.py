"""Serial ports by the serial number of their USB adapter. This looks at this computer only."""

import os

from serial.tools import list_ports

from irs_testbed.devices import DeviceError


def usb_serial_of(port: str) -> str | None:
    if "://" in port:
        return None
    matches = (p.serial_number for p in list_ports.comports() if _same_port(p.device, port))
    return next(matches, None)


def port_with_usb_serial(usb_serial: str | None, last_name: str) -> str | None:
    """The adapter's port now, or None. `last_name` settles it if adapters share a number."""
    if usb_serial is None:
        return None
    ports = [port.device for port in list_ports.comports() if port.serial_number == usb_serial]
    if any(_same_port(port, last_name) for port in ports):
        return last_name
    if len(ports) > 1:
        raise DeviceError(
            f"{' and '.join(sorted(ports))} share the USB serial number {usb_serial}. "
            "Choose one with `port`."
        )
    return ports[0] if ports else None


def _same_port(one: str, other: str) -> bool:
    return one_spelling(one) == one_spelling(other)


def one_spelling(port: str) -> str:
    """A path with its links followed. `COM3` is not resolved, since that would open it."""
    return os.path.realpath(port) if port.startswith(("/", ".")) else port.upper()

"""Shorter waits, where the length of the wait is not what a test is about."""

from types import SimpleNamespace

import pytest
from serial.urlhandler import protocol_socket

from irs_drivers.emulators import analyzer_models, base, opensource_ris, serial_firmware
from support import closed_port

SILENT_FAULTS = ("late-reply", "half-reply", "dropped-connection")


@pytest.fixture(autouse=True)
def short_waits(monkeypatch):
    # pyserial waits 0.3 s after closing a socket, for servers that are slower than ours.
    monkeypatch.setattr(protocol_socket, "time", SimpleNamespace(sleep=lambda _: None))
    monkeypatch.setattr(base, "_IDLE_POLL_S", 0.004)
    monkeypatch.setattr(analyzer_models.RigolEmulator, "opc_delay_s", 0.002)
    monkeypatch.setattr(analyzer_models.RsaEmulator, "mode_switch_s", 0)


@pytest.fixture
def fast_board(monkeypatch):
    """Bytes take no time on the wire, and a reboot takes 0.1 s."""
    monkeypatch.setattr(serial_firmware, "BITS_PER_BYTE", 0)
    monkeypatch.setattr(opensource_ris, "_BOOT_S", 0.1)


@pytest.fixture
def fast_grbl(monkeypatch):
    """The driver may ask for GRBL's status 50 times per second."""
    for module in ("grbl", "grbl_link"):
        monkeypatch.setattr(f"irs_drivers.positioners.{module}.STATUS_INTERVAL_S", 0.02)
    monkeypatch.setattr("irs_drivers.emulators.grbl._BOOT_S", 0.02)


@pytest.fixture
def faulty_read():
    """Read through a fault with a short time-out, then give the driver its own back."""

    def read(receiver, emulator, fault):
        options = receiver.options
        if fault in SILENT_FAULTS:
            receiver.options = options.model_copy(update={"timeout_s": 0.05})
            emulator._patience_s = 0.1
        try:
            return receiver.read()
        finally:
            receiver.options = options

    return read


@pytest.fixture
def refusing_port():
    return closed_port()

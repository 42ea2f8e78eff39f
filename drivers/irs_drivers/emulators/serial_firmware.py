"""Firmware behind a serial line, with transfer times, reboots and unplugging."""

from abc import abstractmethod
from time import perf_counter
from typing import Any, ClassVar

from irs_drivers.emulators.base import BOARD_FAULTS, INTO_THE_SWEEP_S, CableEmulator
from irs_drivers.emulators.cables import serial_cable
from irs_drivers.transport.serial_link import BITS_PER_BYTE
from irs_testbed.core.arrays import Ints
from irs_testbed.devices import Wiring

UNPLUGGED_S = 0.15


class SerialEmulator(CableEmulator):
    """`baud=None` is native USB, which takes any rate and no time."""

    def __init__(self, wiring: Wiring, port: str | None, patience_s: float, baud: int | None):
        super().__init__(
            wiring, serial_cable(port if wiring.keep_address else None, baud), patience_s
        )
        self._byte_s = BITS_PER_BYTE / baud if baud else 0.0

    @property
    def options(self) -> dict[str, Any]:
        return {"port": self.cable.url, "usb_serial": None}

    def gather(self, timeout_s: float = 0.0) -> int:
        count = super().gather(timeout_s)
        self.pause(count * self._byte_s)
        return count

    def send(self, reply: bytes) -> None:
        self.pause(len(reply) * self._byte_s)
        super().send(reply)

    def send_deaf(self, reply: bytes) -> None:
        """Reply as firmware that cannot listen meanwhile: as many bytes of input are lost."""
        self.pause(len(reply) * self._byte_s)
        super().gather()
        del self.inbox[: len(reply)]
        super().send(reply)

    def stay_deaf(self, seconds: float) -> None:
        end_s = perf_counter() + seconds
        while perf_counter() < end_s:
            self.pause(0)
            self.cable.receive(min(max(end_s - perf_counter(), 0), 0.02))
        self.inbox.clear()


class BoardEmulator(SerialEmulator):
    faults: ClassVar[tuple[str, ...]] = (*BOARD_FAULTS, "half-reply", "unplug")

    @abstractmethod
    def lose_power(self) -> None:
        """Forget everything, and clear the surface."""

    @abstractmethod
    def boot(self) -> None:
        """From the return of power to listening again."""

    def latch(self, pattern: Ints) -> None:
        self.wiring.show(pattern)

    def switch(self, pattern: Ints, acknowledgement: bytes) -> None:
        """Act on a good frame, unless a fault strikes."""
        fault = self.wiring.fault(self.faults)
        if fault not in ("lost-frame", "reboot", "unplug"):
            self.latch(pattern)
            self.answer(acknowledgement, fault)
        if fault == "reboot-in-sweep":
            self.pause(INTO_THE_SWEEP_S)
        if fault in ("reboot", "reboot-in-sweep", "unplug"):
            self.power_cycle(unplugged=fault == "unplug")

    def power_cycle(self, unplugged: bool = False) -> None:
        self.lose_power()
        if unplugged:
            self.replug(UNPLUGGED_S)
        self.boot()

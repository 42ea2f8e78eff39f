"""A simulated person, who reads each instruction, carries it out, and says so."""

import re
from time import perf_counter
from typing import Any

from irs_drivers.emulators.axis import LATE_START_S, MOTION_FAULTS
from irs_drivers.emulators.serial_firmware import SerialEmulator
from irs_testbed.devices import Wiring

_INSTRUCTION = re.compile(
    r"Move .*? to (?:'(.*)'|(\S+) (?:deg|m)), step away, and press Enter\.", re.DOTALL
)
_WALK_S = 0.1


class PersonEmulator(SerialEmulator):
    """Any other line makes them stop where they are. A `stall` is a pause on the way."""

    def __init__(self, wiring: Wiring, port: str | None) -> None:
        super().__init__(wiring, port, patience_s=0, baud=None)
        self._instruction: re.Match[str] | None = None
        self._start_s = self._end_s = 0.0
        self._is_walking = False
        wiring.move(0.0)

    @property
    def options(self) -> dict[str, Any]:
        return {"simulated_person": self.cable.url}

    def hear(self) -> None:
        for line in self.lines():
            self._instruction = _INSTRUCTION.fullmatch(line.encode("latin-1").decode())
            if self._instruction:
                fault = self.wiring.fault(MOTION_FAULTS)
                self._start_s = perf_counter() + LATE_START_S * (fault == "late-start")
                self._end_s = self._start_s + _WALK_S * (3 if fault == "stall" else 1)
        if not self._instruction or perf_counter() < self._start_s:
            return
        if not self._is_walking:
            self._is_walking = True
            self.wiring.move(None)
        if perf_counter() >= self._end_s:
            place, number = self._instruction.groups()
            self.wiring.move(float(number) if number else place)
            self.send(self._instruction[0].encode() + b"\n")
            self._instruction, self._is_walking = None, False

"""The original NanoVNA's shell. It takes any frequency, so that any profile can be tried."""

from time import perf_counter

import numpy as np

from irs_drivers.emulators.base import REPLY_FAULTS
from irs_drivers.emulators.serial_firmware import SerialEmulator
from irs_testbed.devices import Wiring

_PROMPT = "ch> "
_LONGEST_LINE, _MOST_POINTS = 47, 101
_POINT_S = 0.0002
_UNCORRECTED = 0.6 * np.exp(2j)  # the cables that a calibration had taken out
_REFLECTION = "0.200000000 -0.100000000 "
_ANSWERS = {
    "info": ["Kernel:       4.0.0", "Board:        NanoVNA", "Build time:   Jun 20 2020"],
    "version": ["0.8.0"],
    "power": ["usage: power {0-3|-1}"],
}


class NanoVnaEmulator(SerialEmulator):
    faults: tuple[str, ...] = (*REPLY_FAULTS, "lost-frame", "not-a-number")

    def __init__(self, wiring: Wiring, port: str | None, patience_s: float, point_s: float):
        super().__init__(wiring, port, patience_s, baud=None)
        self.axis_hz = _axis_hz(50_000, 900_000_000, _MOST_POINTS)
        self.calibration: str | None = None  # "saved" or "unsaved"
        self.is_corrected = self.is_paused = False
        self._scanned_hz: list[int] = []
        self.delay_ps = 0.0
        self._timeout_s, self._allowed_point_s = patience_s, point_s

    def calibrate(self, start_hz: float, stop_hz: float, points: int, saved: bool = True) -> None:
        """As a user does, before a run."""
        self.axis_hz = _axis_hz(int(start_hz), int(stop_hz), points)
        self.calibration, self.is_corrected = "saved" if saved else "unsaved", True
        self.faults = (*type(self).faults, "correction-off")

    def opened(self) -> None:
        self.send(f"\r\nNanoVNA Shell\r\n{_PROMPT}".encode())

    def hear(self) -> None:
        for typed in self.lines(b"\r"):
            line = typed.replace("\n", "")[:_LONGEST_LINE]
            name, *arguments = line.split() or [""]
            fault = self.wiring.fault(self.faults) if name == "scan" else None
            if fault != "lost-frame":
                lines = self._scan(arguments, fault) if name == "scan" else self._obey(line.strip())
                self.answer("\r\n".join([line, *lines, _PROMPT]).encode("latin-1"), fault)

    def _obey(self, line: str) -> list[str]:
        if line in ("cal on", "cal off"):
            self.is_corrected = line == "cal on"
        elif line in ("pause", "resume"):
            self.is_paused = line == "pause"
            self._scanned_hz = []
        elif line == "cal":
            return ["Es Er Et " * bool(self.calibration) + "cal'ed " * self.is_corrected]
        elif line == "frequencies":
            return [str(frequency_hz) for frequency_hz in self._scanned_hz or self.axis_hz]
        elif line == "edelay":
            return [f"{self.delay_ps:.9f}"]
        elif line:
            return _ANSWERS.get(line, [f"{line.split()[0]}?"])
        return []

    def _scan(self, arguments: list[str], fault: str | None) -> list[str]:
        if len(arguments) != 4 or not all(word.isdecimal() for word in arguments):
            return ["usage: scan {start(Hz)} {stop(Hz)} [points] [outmask]"]
        start_hz, stop_hz, points, mask = map(int, arguments)
        if not 0 < start_hz <= stop_hz:
            return ["frequency range is invalid"]
        if not 0 < points <= _MOST_POINTS:
            return [f"sweep points exceeds range {_MOST_POINTS}"]
        self.is_paused, axis_hz = True, _axis_hz(start_hz, stop_hz, points)
        self._scanned_hz = axis_hz
        self._patience_s = self._timeout_s + points * self._allowed_point_s
        if self.is_corrected and self.calibration == "unsaved":
            self.calibration = "lost"  # the last saved one takes its place
        self.is_corrected &= fault != "correction-off"
        start_s = perf_counter()
        self.pause(points * _POINT_S)
        s21 = np.array(self.wiring.read_trace(start_s, perf_counter(), axis_hz), complex)
        if self.calibration and not (self.is_corrected and self.calibration == "saved"):
            s21 *= _UNCORRECTED
        if fault == "not-a-number":
            s21[points // 2] = np.nan
        return [
            f"{frequency_hz} " * (mask & 1)
            + _REFLECTION * bool(mask & 2)
            + f"{value.real:.9f} {value.imag:.9f} " * bool(mask & 4)
            for frequency_hz, value in zip(axis_hz, s21, strict=True)
        ]


def _axis_hz(start_hz: int, stop_hz: int, points: int) -> list[int]:
    return [start_hz + (stop_hz - start_hz) * i // max(points - 1, 1) for i in range(points)]

"""What spectrum analyzers share: the old trace stays until a sweep ends, and settings matter."""

from collections.abc import Callable
from time import perf_counter
from typing import Any, ClassVar

import numpy as np

from irs_drivers.emulators.scpi_instrument import ScpiError, block, choice, number, switch
from irs_drivers.emulators.settling import Settling
from irs_drivers.emulators.sweeping import COMPRESSION_DB, NOT_A_NUMBER, SweepingEmulator
from irs_testbed.core.arrays import Floats, to_dbm, to_mw
from irs_testbed.devices import Wiring

_FLOOR_DBM = -130.0
_RIPPLE = 0.6  # of the power along a trace, so that a mean of decibels reads low
_WRONG_DETECTOR_DB = -2.5
_HOLDS: dict[str, Callable[[Floats, Floats], Floats]] = {
    "MAXH": np.maximum,
    "MINH": np.minimum,
    "AVER": lambda old, new: (old + new) / 2,
}


class AnalyzerEmulator(SweepingEmulator):
    identity: ClassVar[str]  # with a place for the serial number
    faults: tuple[str, ...] = (*SweepingEmulator.faults, "error-queue", "overload", "frozen-trace")
    trace_name: ClassVar[str] = "TRACE1"

    def __init__(self, wiring: Wiring, resource: str | None, patience_s: float, carrier_hz: float):
        super().__init__(
            wiring, resource, patience_s, self.identity.format(100_001 + wiring.number)
        )
        self.is_overloaded = self.was_overloaded = False
        self._carrier_hz = carrier_hz
        self._tuning = Settling(wiring, "tune", 1.5e9)
        self._ripple_phase = 0.0  # moves with each sweep: no two real traces are the same
        self._free_running_since_s = perf_counter()
        self.setting("continuous", "INITiate#:CONTinuous", 1, switch)
        self.setting("centre_hz", "[SENSe:]FREQuency:CENTer", 1.5e9, number(9e3, 50e9))
        self.setting("span_hz", "[SENSe:]FREQuency:SPAN", 3e9, number(0, 50e9))
        self.setting("rbw_hz", "[SENSe:]BANDwidth[:RESolution]", 1e6, number(1, 10e6))
        self.setting("sweep_time_s", "[SENSe:]SWEep:TIME", 0.05, number(1e-6, 4000))
        self.setting("format", "FORMat[:TRACe][:DATA]", "ASC", choice("ASCii", "REAL,32"))
        self.handle("INITiate#[:IMMediate]", lambda _: self._trigger())
        self.handle("ABORt", lambda _: self._abort())
        self.handle("TRACe#[:DATA]?", self._answer_trace)
        self.handle("CALCulate#:MARKer#:Y?", lambda _: f"{self.trace_dbm()[0]:.6E}")
        self.declare()
        self._trace_dbm = np.full(int(self.settings["points"]), _FLOOR_DBM)

    def declare(self) -> None:
        """Add the maker's own commands, with settings called `points` and `trace_mode`."""

    def press_view(self) -> None:
        """Freeze the trace. Some models keep that apart from the mode, as Update off."""
        self.settings |= {"update": 0} if "update" in self.settings else {"trace_mode": "VIEW"}

    def is_detecting_power(self) -> bool:
        return bool(self.settings["detector"] == "RMS")

    def format_ascii(self, trace_dbm: list[float]) -> bytes:
        return ",".join([f"{value:.6E}" for value in trace_dbm]).encode()

    def change(self, name: str, value: Any) -> None:
        super().change(name, value)
        if name == "trace_mode" and "update" in self.settings:
            self.settings["update"] = 1
        if name == "centre_hz":
            self._tuning.start(value)
        self._abort()

    def tick(self) -> None:
        if self._tuning.update() and self._tuning.reaches_the_room:
            self._carrier_hz = self._tuning.value  # the room decides what is heard there

    def finish_operations(self) -> None:
        self.pause_until(self._tuning.settled_s)
        self.tick()
        if self.sweep_s:  # in continuous mode there is no end to wait for
            self.pause_until(self.sweep_s[1])
            self.trace_dbm()

    def trace_dbm(self) -> Floats:
        """The last sweep that has ended."""
        now_s, sweep_s = perf_counter(), self.settings["sweep_time_s"]
        if self.settings["continuous"] and now_s - self._free_running_since_s > sweep_s:
            end_s = now_s - (now_s - self._free_running_since_s) % sweep_s
            self._update_trace(end_s - sweep_s, end_s)
        elif self.sweep_s and now_s >= self.sweep_s[1]:
            self._update_trace(*self.sweep_s)
            self.sweep_s = None
        return self._trace_dbm

    def _update_trace(self, start_s: float, end_s: float) -> None:
        mode = self.settings["trace_mode"]
        if mode == "VIEW" or not self.settings.get("update", 1):
            return
        old_dbm, self._trace_dbm = self._trace_dbm, self._measure(start_s, end_s)
        if mode in _HOLDS and len(old_dbm) == len(self._trace_dbm):
            self._trace_dbm = _HOLDS[mode](old_dbm, self._trace_dbm)

    def _abort(self) -> None:
        self.sweep_s, self.fault, self._free_running_since_s = None, None, perf_counter()
        self.is_overloaded = False

    def _trigger(self) -> None:
        self.trace_dbm()
        if self.settings["continuous"]:
            raise ScpiError(-213, "Init ignored")
        self.is_overloaded = False
        self.start_sweep(self.settings["sweep_time_s"])
        if self.fault == "frozen-trace":
            self.press_view()

    def _measure(self, start_s: float, end_s: float) -> Floats:
        settings, points = self.settings, int(self.settings["points"])
        power_dbm = self.wiring.read_dbm(start_s, end_s)
        if not self.is_detecting_power():
            power_dbm += _WRONG_DETECTOR_DB
        if self.fault == "overload":
            self.is_overloaded = self.was_overloaded = True
            power_dbm += COMPRESSION_DB
        ripple = 1 + _RIPPLE * np.cos(2 * np.pi * np.arange(points) / points + self._ripple_phase)
        self._ripple_phase += 1
        tuned_hz = settings["centre_hz"] + settings["span_hz"] * np.linspace(-0.5, 0.5, points)
        width_hz = max(settings["rbw_hz"], settings["span_hz"] / (points - 1))
        is_heard = np.abs(tuned_hz - self._carrier_hz) <= width_hz / 2
        if self._tuning.reaches_the_room:
            is_heard &= start_s >= self._tuning.settled_s
        trace_dbm = np.where(is_heard, to_dbm(to_mw(power_dbm) * ripple), _FLOOR_DBM)
        if self.fault == "not-a-number":
            trace_dbm[points // 2] = NOT_A_NUMBER
        return trace_dbm

    def _answer_trace(self, name: str) -> bytes:
        choice(self.trace_name)(name)
        trace_dbm = self.trace_dbm()
        self.pass_fault_to_reply()
        if self.settings["format"] == "ASC":
            return self.format_ascii(trace_dbm.tolist())
        is_big_endian = self.settings.get("byte_order") == "NORM"
        return block(trace_dbm.astype(">f4" if is_big_endian else "<f4").tobytes())

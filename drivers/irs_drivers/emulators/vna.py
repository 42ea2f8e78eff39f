"""What SCPI network analyzers share: a sweep, a calibration that it can spoil, and old traces."""

from time import perf_counter
from typing import Any, ClassVar

import numpy as np

from irs_drivers.emulators.scpi_instrument import ScpiError, block, choice, number, switch
from irs_drivers.emulators.settling import Settling
from irs_drivers.emulators.sweeping import NOT_A_NUMBER, SweepingEmulator
from irs_testbed.core.arrays import Complexes, Floats
from irs_testbed.devices import Wiring

FREQUENCY_HZ = number(9e3, 110e9)
_UNCORRECTED = 0.6 * np.exp(2j)  # the cables that a calibration had taken out
_REFLECTION = 0.2 - 0.1j  # on any trace but S21
_NO_SIGNAL = 1e-8
_RETRACE_S = 0.001
_BANDWIDTH_STEPS_HZ = np.outer(10.0 ** np.arange(7), [1, 1.5, 2, 3, 5, 7]).ravel()


class VnaEmulator(SweepingEmulator):
    """It starts uncalibrated and sweeping, with averaging on, RF off, and no trace of S21."""

    identity: ClassVar[str]  # with a place for the serial number
    faults: tuple[str, ...] = (*SweepingEmulator.faults, "error-queue", "changed-sweep")
    block_digits: ClassVar[int | None] = None
    extrapolates: ClassVar[bool] = False  # or else correction goes off beyond the calibrated range

    def __init__(self, wiring: Wiring, resource: str | None, patience_s: float) -> None:
        super().__init__(
            wiring, resource, patience_s, self.identity.format(100_001 + wiring.number)
        )
        self.calibrated_hz: tuple[float, float] | None = None
        self.segments: list[list[float]] = []  # the start, stop and points of each
        self.traces = {"Trc1": "S11"}
        self.selected: str | None = None
        self.is_awaited = True  # whether *OPC? waits for the running sweep
        self._s21: Complexes = np.zeros(0, complex)
        self._level = Settling(wiring, "set_level", 0.0)
        kinds = choice("LINear", "LOGarithmic", "SEGMent", "POWer")
        self.setting("type", "SENSe#:SWEep:TYPE", "LIN", kinds)
        self.setting("start_hz", "SENSe#:FREQuency:STARt", 10e6, FREQUENCY_HZ)
        self.setting("stop_hz", "SENSe#:FREQuency:STOP", 8.5e9, FREQUENCY_HZ)
        self.setting("points", "SENSe#:SWEep:POINts", 201.0, number(2, 20_001))
        for header in ("BANDwidth", "BWIDth"):
            self.setting("bandwidth_hz", f"SENSe#:{header}[:RESolution]", 1e5, _bandwidth_hz)
        self.setting("level_dbm", "SOURce#:POWer[:LEVel]", 0.0, number(-60, 10))
        self.setting("output", "OUTPut#[:STATe]", 0, switch)
        self.setting("averaging", "SENSe#:AVERage[:STATe]", 1, switch)
        self.setting("correction", "SENSe#:CORRection[:STATe]", 0, switch)
        self.setting("byte_order", "FORMat:BORDer", "NORM", choice("NORMal", "SWAPped"))
        self.handle("SYSTem:PRESet", lambda _: self.preset())
        self.handle("ABORt", lambda _: self.abort())
        self.declare()

    def declare(self) -> None:
        """Add the maker's own commands, with settings called `format` and `continuous`."""

    def calibrate(self, start_hz: float, stop_hz: float, points: int) -> None:
        """As a user does, before a run."""
        self.settings |= {"start_hz": start_hz, "stop_hz": stop_hz, "points": float(points)}
        self.settings["correction"], self.calibrated_hz = 1, (start_hz, stop_hz)
        self.faults = (*type(self).faults, "correction-off")

    def preset(self) -> None:
        self.calibrated_hz = None
        super().preset()

    def change(self, name: str, value: Any) -> None:
        settings = self.settings
        if name == "correction" and value and not self._can_correct():
            raise ScpiError(-221, "Settings conflict;no calibration")
        if name == "type" and value == "SEGM" and not self.segments:
            raise ScpiError(-221, "Settings conflict;no segment")
        if name == "output" and value != settings[name]:
            self.wiring.transmit(bool(value))
        super().change(name, value)
        if name in ("start_hz", "stop_hz") and settings["start_hz"] > settings["stop_hz"]:
            settings["start_hz"] = settings["stop_hz"] = value
        if not self._can_correct():
            settings["correction"] = 0
        self._level.start(settings["level_dbm"])
        self.abort()

    def tick(self) -> None:
        self._level.update(is_live=self.settings["output"])
        if self.sweep_s and perf_counter() >= self.sweep_s[1]:
            self._measure(*self.sweep_s)
            self.sweep_s = None

    def abort(self) -> None:
        self.sweep_s = self.fault = None

    def trigger(self, is_awaited: bool = True) -> None:
        self.is_awaited = is_awaited
        self.start_sweep(self.sweep_time_s() * (1 + self.settings["correction"]))
        if self.fault == "correction-off":
            self.settings["correction"] = 0
        elif self.fault == "changed-sweep":
            self.settings |= {"type": "LIN", "start_hz": self.settings["start_hz"] - 7e6}

    def finish_operations(self) -> None:
        self.pause_until(self._level.settled_s)
        if self.sweep_s and self.is_awaited:
            self.pause_until(self.sweep_s[1])
        self.tick()

    def sweep_time_s(self) -> float:
        return _RETRACE_S + len(self.axis_hz()) / float(self.settings["bandwidth_hz"])

    def axis_hz(self) -> Floats:
        kind, settings = self.settings["type"], self.settings
        if kind == "SEGM":
            return np.concatenate([np.linspace(a, b, int(n)) for a, b, n in self.segments])
        if kind == "POW":
            return np.full(int(settings["points"]), 1e9)
        spacing = np.geomspace if kind == "LOG" else np.linspace
        return spacing(settings["start_hz"], settings["stop_hz"], int(settings["points"]))

    def data(self, trace: str | None) -> Floats:
        """The real and imaginary parts of the last sweep that has ended."""
        if trace is None:
            raise ScpiError(-221, "Settings conflict;no measurement selected")
        if self.settings["continuous"]:
            now_s, sweep_s = perf_counter(), self.sweep_time_s()
            self._measure(now_s - 2 * sweep_s, now_s - sweep_s)
        values = self._s21 if self.traces[trace] == "S21" else np.full(len(self._s21), _REFLECTION)
        parts = np.resize(values, len(self.axis_hz())).view(float)
        if self.fault == "not-a-number":
            parts[len(parts) // 2] = NOT_A_NUMBER
        self.pass_fault_to_reply()
        return parts

    def formatted(self, numbers: Floats) -> bytes:
        if self.settings["format"].startswith("ASC"):
            return ",".join([f"{value:+.11E}" for value in numbers.tolist()]).encode()
        order = ">" if self.settings["byte_order"] == "NORM" else "<"
        width = 4 if self.settings["format"].endswith("32") else 8
        return block(numbers.astype(f"{order}f{width}").tobytes(), self.block_digits)

    def _can_correct(self) -> bool:
        return self.calibrated_hz is not None and (self.extrapolates or self._is_inside().all())

    def _is_inside(self) -> Any:
        (lowest_hz, highest_hz), axis_hz = self.calibrated_hz or (0, 0), self.axis_hz()
        return (lowest_hz <= axis_hz) & (axis_hz <= highest_hz)

    def _measure(self, start_s: float, end_s: float) -> None:
        settings, axis_hz = self.settings, self.axis_hz()
        s21 = np.array(self.wiring.read_trace(start_s, end_s, axis_hz.tolist()), complex)
        if not settings["output"] or start_s < self._level.settled_s:
            s21[:] = _NO_SIGNAL
        if self.calibrated_hz:
            s21[~(self._is_inside() & bool(settings["correction"]))] *= _UNCORRECTED
        is_averaged = settings["averaging"] and len(s21) == len(self._s21)
        self._s21 = (s21 + self._s21) / 2 if is_averaged else s21


def _bandwidth_hz(argument: str) -> float:
    return float(
        _BANDWIDTH_STEPS_HZ[np.searchsorted(_BANDWIDTH_STEPS_HZ, number(1, 1e6)(argument))]
    )

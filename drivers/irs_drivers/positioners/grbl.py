"""One axis of GRBL 1.1. Moves are jogs, which can be cancelled without losing the position.

A restart sets the position to 0 wherever the stage stands, and its banner is missed if the port is
closed. So the origin is marked with a tool number, which GRBL keeps only until it restarts.
"""

import re
import secrets
from time import perf_counter
from typing import Any, Literal

from pydantic import Field

from irs_drivers.emulators.grbl import GrblEmulator
from irs_drivers.positioners.grbl_link import (
    CANCEL_JOG,
    HOLD,
    RESET,
    RESTART,
    STATUS_INTERVAL_S,
    GrblLink,
)
from irs_drivers.positioners.motor import Motor, MotorOptions
from irs_drivers.transport.serial_device import SerialDevice, SerialOptions
from irs_testbed.core.errors import excerpt
from irs_testbed.core.settings import PositiveSeconds
from irs_testbed.devices import DeviceError, Emulator, Motion, Wiring

_STEP_IDLE_DELAY, _INCHES, _SOFT_LIMITS, _HOMING, _TOP_RATE, _TRAVEL = 1, 13, 20, 22, 110, 130
_MM_PER_INCH = 25.4
_LONGEST_HOMING_S = 180.0
_MOST_REPORTS_WITHOUT_OFFSET = 30
_ARRIVAL_MARGIN_S = 0.02


class Grbl(Motor, SerialDevice):
    """One axis of a stepper stage with GRBL 1.1. For a turntable, GRBL's millimetre is a degree."""

    class Options(SerialOptions, MotorOptions):
        axis: Literal["X", "Y", "Z"] = "X"
        """Which of GRBL's axes."""
        speed: float | None = Field(None, gt=0)
        """Degrees or metres per second, up to GRBL's top rate. Default: 6 deg/s, or 0.05 m/s."""
        origin: float = 0.0
        """The machine position that counts as 0, in degrees or metres. Negative after homing."""
        boot_time_s: PositiveSeconds = 2.5
        """How long it may take to restart when the port is opened."""

    tested_against = "an emulator of GRBL 1.1h; no real stage"
    recovery = (
        "The readings so far are kept. Put the stage back at its zero, turn GRBL off and on, and "
        "start a new run for the remaining points. With homing ($22=1), a run can be resumed."
    )

    def __init__(self, options: Any, frequency_hz: float) -> None:
        super().__init__(options, frequency_hz)
        self._grbl = GrblLink(self.link, options.timeout_s, self._on_upset)
        self._axis = "XYZ".index(options.axis)
        self._scale = 1000 if self.unit == "m" else 1  # GRBL's millimetres per metre or degree
        self._settings: dict[int, float] = {}
        self._mark = 0  # the tool number that marks our origin; 0 if there is none
        self._is_homing = False
        self._work_offset: str | None = None
        self._latest = Motion(None, False)
        self._arrival_s = 0.0

    @property
    def speed(self) -> float:
        top_rate = self._settings.get(_TOP_RATE + self._axis)  # per minute
        return min(super().speed, top_rate / 60 / self._scale) if top_rate else super().speed

    @property
    def _can_home(self) -> bool:
        return bool(self._settings.get(_HOMING))

    def caveats(self) -> list[str]:
        caveats = ["GRBL counts steps and has no encoder, so a stall or a slip goes unnoticed."]
        if self._settings.get(_STEP_IDLE_DELAY, 255) != 255:
            caveats.append("The motors are off between moves. `$1=255` makes them hold the stage.")
        return caveats

    def emulate(self, wiring: Wiring) -> Emulator:
        return GrblEmulator(wiring, self.options, self._scale, self.emulated_speed).start()

    def _connect(self) -> None:
        if not self._is_homing:  # then only a reset stops it, and `_halt` sends that
            self.link.open()
            self._grbl.wake(self.options.boot_time_s)
            self.link.keep_dtr()

    def _prepare(self) -> str:
        self._halt()
        self._grbl.synchronize()
        version = self._grbl.command("$I", "[VER:")[0][5:-1].rstrip(":")
        found = re.findall(r"^\$(\d+)=(\d+\.?\d*)", "\n".join(self._grbl.command("$$", "$")), re.M)
        self._settings = {int(number): float(value) for number, value in found}
        self._limits = None
        if self._settings.get(_SOFT_LIMITS) and (travel := self._settings[_TRAVEL + self._axis]):
            self._limits = -travel / self._scale - self.options.origin, 0 - self.options.origin
        self._check_origin()
        self._work_offset = None
        for _ in range(_MOST_REPORTS_WITHOUT_OFFSET):
            if self._read_status().position is not None or not self._mark:
                break
        identity = self.with_adapter(f"GRBL {version}, axis {self.options.axis}")
        # So that a run is not resumed on an origin which another run has set since.
        return identity if self._can_home else f"{identity}, origin {self._mark}"

    def _check_origin(self) -> None:
        tool = re.search(r" T(\d+)", self._grbl.command("$G", "[GC:")[0])
        mark = int(tool[1]) if tool else 0
        if self._can_home:
            self._mark = mark if mark == self._mark else 0  # the first move homes it
        elif self.must_keep_origin and (not mark or self._mark not in (0, mark)):
            self._lose_position(RESTART)
            self._raise_if_lost()
        else:
            self._mark = mark or self._set_mark()
            self.must_keep_origin = True

    def _set_mark(self) -> int:
        mark = 1 + secrets.randbelow(255)
        self._grbl.command(f"T{mark}")
        return mark

    def _go(self, target: float) -> None:
        self._grbl.listen()
        if not self._mark:
            self._is_homing = True
            self._grbl.command("$H", timeout_s=_LONGEST_HOMING_S)
            self._is_homing = False
            self._mark = self._set_mark()
        elif self._latest.is_moving:
            self._halt()  # or the new jog would wait behind the old one
        end, rate = (target + self.options.origin) * self._scale, 60 * self.speed * self._scale
        self._grbl.command(f"$J=G21 G90 G53 {self.options.axis}{end:z.3f} F{rate:.3f}")
        start = self._latest.position
        if isinstance(start, float):
            self._arrival_s = perf_counter() + abs(target - start) / self.speed + _ARRIVAL_MARGIN_S
        self._latest = Motion(start, True)

    def _motion(self) -> Motion:
        self._grbl.listen()
        now_s = perf_counter()
        # A request just before the arrival would delay the one that finds it idle.
        is_nearly_there = now_s < self._arrival_s < now_s + STATUS_INTERVAL_S
        if now_s < self._grbl.next_status_s or is_nearly_there:
            return self._latest
        return self._read_status()

    def _read_status(self) -> Motion:
        state, fields = self._grbl.status()
        if state == "Alarm" and self._mark:
            self._on_upset("it is in its alarm state")
        if state not in ("Idle", "Jog") and not (state == "Alarm" and not self._mark):
            raise _not_ready(state)
        self._latest = Motion(self._position(fields) if self._mark else None, state == "Jog")
        return self._latest

    def _position(self, fields: dict[str, str]) -> float | None:
        self._work_offset = fields.get("WCO", self._work_offset)  # only some reports have it
        try:
            parts = [fields["MPos"]] if "MPos" in fields else [fields["WPos"], self._work_offset]
            if None in parts:
                return None
            reported = sum(float(str(part).split(",")[self._axis]) for part in parts)
        except (KeyError, IndexError, ValueError) as error:
            raise DeviceError(f"its status report has no position: {excerpt(fields)}.") from error
        millimetres = reported * (_MM_PER_INCH if self._settings.get(_INCHES) else 1)
        return round(millimetres / self._scale - self.options.origin, 6)

    def _halt(self) -> None:
        if self._is_homing:
            self._is_homing = False
            self.link.write(RESET)
            self._connect()
        self._arrival_s = 0.0
        for _ in self._braking():
            self.link.write(CANCEL_JOG)
            state, fields = self._grbl.status()
            if state == "Run":  # another program's move. While idle, a hold would lock it.
                self.link.write(HOLD)
            elif state in ("Idle", "Alarm"):
                self._latest = Motion(self._position(fields) if self._mark else None, False)
                return
            elif state != "Jog":
                raise _not_ready(state)

    def _on_upset(self, cause: str) -> None:
        if cause != RESTART:
            self._target, self._is_homing = None, False  # an alarm stops the motors
        if cause != RESTART and self._can_home:
            self._loss = f"{cause}. Clear the cause, and resume: the first move then homes it."
        elif self._mark and not self._can_home:
            self._lose_position(cause)


def _not_ready(state: str) -> DeviceError:
    return DeviceError(f"it is in the state {excerpt(state)}. Release it, or turn it off and on.")

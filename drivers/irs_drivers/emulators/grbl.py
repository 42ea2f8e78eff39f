"""GRBL 1.1h on an Arduino, with a motor on one axis. Of G-code it knows only jogs and `T`."""

import re
from typing import Any

from irs_drivers.emulators.axis import MOTION_FAULTS, Axis
from irs_drivers.emulators.cables import PtyCable
from irs_drivers.emulators.serial_firmware import SerialEmulator
from irs_testbed.devices import Wiring

_BOOT_S = 0.1
_LONGEST_LINE = 79
_REPORTS_PER_OFFSET = 10
_JOG = re.compile(r"\$J=G21G90G53([XYZ])(-?\d+\.?\d*)(?:F(\d+\.?\d*))?")


class GrblEmulator(SerialEmulator):
    """As delivered, it has neither homing nor soft limits. A negative `origin` turns both on.

    GRBL cannot see a true stall. Here `stall` is the hold button, which ends a jog early.
    """

    faults = (*MOTION_FAULTS, "lost-frame", "lost-ack", "garbage", "late-reply", "half-reply")

    def __init__(self, wiring: Wiring, options: Any, scale: float, speed: float) -> None:
        super().__init__(wiring, options.port, options.timeout_s, baud=115_200)
        self._letter, self._speed = options.axis, speed
        self._home = -options.origin * scale  # machine zero, in the room
        has_homing = int(options.origin < 0)
        self.settings: dict[int, float] = {1: 25, 10: 1, 13: 0, 20: has_homing, 22: has_homing}
        for axis in range(3):
            self.settings[110 + axis] = 2 * 60 * speed * scale
            self.settings[130 + axis] = 2 * self._home if has_homing else 200.0
        self.work_offset = 0.0
        self.axis = Axis(wiring, scale, speed, 0.0 if has_homing else self._home)
        self._line = ""
        self._waiting: list[str] = []
        self._zero = self.axis.position
        self._clear()

    @property
    def options(self) -> dict[str, Any]:
        return super().options | {"speed": self._speed}

    def opened(self) -> None:
        if isinstance(self.cable, PtyCable) and self.cable.drops_dtr:
            self.restart()

    def restart(self) -> None:
        """The position becomes 0, wherever the stage stands."""
        self.axis.cut_power()
        self._zero = self.axis.position
        self.stay_deaf(_BOOT_S)
        self._greet(is_locked=False)

    def hear(self) -> None:
        self._update()
        while self.inbox:
            self._take(self.inbox.pop(0))
        while self._waiting and self.state not in ("Hold:0", "Home", "Stuck"):
            if self._waiting[0].startswith("$J=") and self.state == "Jog":
                break  # it waits in the planner
            if (reply := self._execute(self._waiting.pop(0))) is not None:
                self._say(reply)

    def _clear(self, is_locked: bool = False) -> None:
        self.state = "Alarm" if is_locked or self.settings[22] else "Idle"
        self._tool = self._reports = 0
        self._line, self._waiting = "", []

    def _greet(self, is_locked: bool) -> None:
        self._clear(is_locked)
        lock = ["[MSG:'$H'|'$X' to unlock]"] if self.state == "Alarm" else []
        self._say("", "Grbl 1.1h ['$' for help]", *lock)

    def _say(self, *lines: str) -> None:
        self.send("".join(f"{line}\r\n" for line in lines).encode())

    def _update(self) -> None:
        self.axis.update()
        if self.state not in ("Jog", "Home") or self.axis.is_pending:
            return
        if self.axis.trouble == "switch":
            self.state = "Stuck"  # it hears nothing but a reset
            self._say("ALARM:1", "[MSG:Reset to continue]")
            return
        if self.state == "Home":
            self._zero = self._home
            self._say("ok")
        self.state = "Idle"

    def _take(self, byte: int) -> None:
        self._update()
        if byte == 0x18:
            if is_moving := self.state in ("Jog", "Home"):
                self._say("ALARM:3" if self.state == "Jog" else "ALARM:6")
            self.axis.cut_power()
            self._greet(is_locked=is_moving or self.state in ("Stuck", "Alarm"))
        elif self.state in ("Stuck", "Home") and byte in b"?!~\x85":
            pass
        elif byte == ord("?"):
            self._report()
        elif byte in b"!\x85" and self.state == "Jog":
            self.axis.brake()
        elif (byte, self.state) in ((ord("!"), "Idle"), (ord("~"), "Hold:0")):
            self.state = "Hold:0" if self.state == "Idle" else "Idle"
        elif byte in b"\r\n":
            self._waiting.append(self._line)
            self._line = ""
        elif ord(" ") < byte < 0x80 and byte not in b"!~":
            self._line += chr(byte).upper()

    def _report(self) -> None:
        position = self.axis.position - self._zero
        if int(self.settings[10]) & 1:
            fields = [f"MPos:{self._triple(position)}"]
        else:
            fields = [f"WPos:{self._triple(position - self.work_offset)}"]
        fields.append(f"FS:{60 * self.axis.speed * self.axis.is_moving:.0f},0")
        if self._reports % _REPORTS_PER_OFFSET == 0:
            fields.append(f"WCO:{self._triple(self.work_offset)}")
        self._reports += 1
        self._say(f"<{self.state}|{'|'.join(fields)}>")

    def _triple(self, millimetres: float) -> str:
        value = f"{millimetres / 25.4:.4f}" if self.settings[13] else f"{millimetres:.3f}"
        return ",".join(value if letter == self._letter else "0.000" for letter in "XYZ")

    def _execute(self, line: str) -> str | None:
        if len(line) > _LONGEST_LINE:
            return "error:11"
        if not line:
            return "ok"
        if line == "$G":
            return f"[GC:G0 G54 G17 G21 G90 G94 M5 M9 T{self._tool} F0 S0]\r\nok"
        if line.startswith("$J="):
            return self._jog(line) if self.state == "Idle" else "error:8"
        if line.startswith("$"):
            return "error:8" if self.state == "Jog" else self._execute_system(line)
        if self.state != "Idle":
            return "error:9"
        if not re.fullmatch(r"T\d+", line) or int(line[1:]) > 255:
            return "error:20"
        self._tool = int(line[1:])
        return "ok"

    def _execute_system(self, line: str) -> str | None:
        if line == "$$":
            return "".join(f"${key}={value}\r\n" for key, value in self.settings.items()) + "ok"
        if line == "$I":
            return "[VER:1.1h.20190825:]\r\n[OPT:V,15,128]\r\nok"
        if line == "$X":
            self.state = "Idle"
            return "[MSG:Caution: Unlocked]\r\nok"
        if line != "$H":
            return "error:3"
        if not self.settings[22]:
            return "error:5"
        self.state, self.axis.speed = "Home", self.settings[110] / 60
        self.axis.go(self._home)
        return None

    def _jog(self, line: str) -> str | None:
        if not (match := _JOG.fullmatch(line)) or match[1] != self._letter:
            return "error:16"
        if not float(match[3] or 0):
            return "error:22"
        number, target = "XYZ".index(self._letter), float(match[2])
        if self.settings[20] and not -self.settings[130 + number] <= target <= 0:
            return "error:15"
        fault = self.wiring.fault(self.faults)
        if fault != "lost-frame":
            self.state = "Jog"
            self.axis.speed = min(float(match[3]), self.settings[110 + number]) / 60
            self.axis.go(self._zero + target, fault)
            self.answer(b"ok\r\n", fault)
        return None

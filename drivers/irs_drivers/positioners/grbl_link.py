"""GRBL 1.1's lines: commands and their `ok`, status reports, and messages that come unasked."""

import math
import re
from collections.abc import Callable
from contextlib import suppress
from time import perf_counter, sleep

from irs_drivers.transport.serial_link import SerialLink, SilenceError
from irs_testbed.core.errors import excerpt
from irs_testbed.devices import DeviceError

STATUS_INTERVAL_S = 0.2  # GRBL asks for at most five status requests per second
CANCEL_JOG, HOLD, RESET = b"\x85", b"!", b"\x18"  # they act at once, and get no `ok`
RESTART = "it restarted"
_BANNER = re.compile(r"Grbl\w* \d")
_STATUS = re.compile(r"<(\w+)(?::\d)?\|(.*)>")
_MOST_LINES = 200
_ALARMS = {"ALARM:1": "it hit a limit switch (ALARM:1)"}
_ERRORS = {
    "error:8": "it is not idle",
    "error:9": "an alarm has locked it. Move it clear of its switches, and turn it off and on",
    "error:15": "the target is beyond its soft limits",
}


class Refused(DeviceError):
    pass


class GrblLink:
    """`on_upset` hears of each restart and alarm, before the DeviceError that follows."""

    def __init__(self, link: SerialLink, timeout_s: float, on_upset: Callable[[str], None]):
        self._link, self._timeout_s, self._on_upset = link, timeout_s, on_upset
        self._status_asked_s = -math.inf

    @property
    def next_status_s(self) -> float:
        return self._status_asked_s + STATUS_INTERVAL_S

    def wake(self, boot_time_s: float) -> None:
        """Cancel any jog, and wait until it listens. Opening the port may have restarted it."""
        # After a limit switch it hears nothing but a reset.
        for request in (CANCEL_JOG, CANCEL_JOG, RESET):
            self._request_status(request)
            with suppress(SilenceError):
                for _ in range(_MOST_LINES):
                    line = self._raw_line(boot_time_s)
                    if _BANNER.search(line) or _STATUS.fullmatch(line):
                        return
        raise DeviceError(
            f"nothing on {self._link.name} answers as GRBL 1.1 does. Check the port and `baud`."
        )

    def synchronize(self) -> None:
        """Drop everything that was sent before now: replies keep their order."""
        self._link.write(b"$G\n")
        is_answered = False
        for _ in range(_MOST_LINES):
            line = self._raw_line(self._timeout_s)
            if is_answered and line == "ok":
                return
            is_answered = line.startswith("[GC:")
        raise DeviceError("it does not answer `$G` as GRBL 1.1 does.")

    def command(self, text: str, answer: str = "", timeout_s: float | None = None) -> list[str]:
        """The lines before `ok`. With `answer`, an `ok` counts only after a line that begins so."""
        self._link.write(text.encode() + b"\n")  # CR LF would be two lines, and earn two `ok`s
        lines: list[str] = []
        for _ in range(_MOST_LINES):
            line = self._line(timeout_s or self._timeout_s)
            if line == "ok" and (lines or not answer):
                return lines
            if line.startswith("error:"):
                raise Refused(f"it refused `{text}`: {_ERRORS.get(line, excerpt(line))}.")
            if line.startswith(answer):
                lines.append(line)
        raise DeviceError(f"it never says `ok` to `{text}`.")

    def status(self) -> tuple[str, dict[str, str]]:
        """The state, and the fields after it. It first waits until `next_status_s`."""
        self._request_status()
        for _ in range(_MOST_LINES):
            if match := _STATUS.fullmatch(self._line(self._timeout_s)):
                fields = [field.partition(":") for field in match[2].split("|")]
                return match[1], {name: value for name, _, value in fields}
        raise DeviceError("it gives no status report.")

    def listen(self) -> None:
        """Read what has come unasked, without waiting."""
        for _ in range(_MOST_LINES):
            if not self._link.skip_lines((), 0, self._timeout_s):
                return
            self._line(self._timeout_s)

    def _request_status(self, first: bytes = b"") -> None:
        if first:
            self._link.write(first)
        sleep(max(self.next_status_s - perf_counter(), 0))
        self._link.write(b"?")
        self._status_asked_s = perf_counter()

    def _line(self, timeout_s: float) -> str:
        line = self._raw_line(timeout_s)
        if (has_restarted := _BANNER.search(line)) or line.startswith("ALARM:"):
            cause = RESTART if has_restarted else _ALARMS.get(line, f"it raised {excerpt(line)}")
            self._on_upset(cause)
            raise DeviceError(f"{cause}.")
        if not (line.isascii() and line.isprintable()):
            raise DeviceError(f"its reply was garbled: {excerpt(line)}.")
        return line

    def _raw_line(self, timeout_s: float) -> str:
        return self._link.read_until(b"\n", timeout_s).decode("ascii", errors="replace").strip()

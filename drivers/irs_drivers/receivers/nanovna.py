"""A NanoVNA's text shell. Each `scan` sweeps afresh, and prints its own frequencies."""

from contextlib import suppress
from secrets import token_hex

import numpy as np

from irs_drivers.emulators.nanovna import NanoVnaEmulator
from irs_drivers.receivers.bands import Span, segments
from irs_drivers.receivers.vna import UsersSweep, Vna, VnaOptions, complex_trace
from irs_drivers.transport.serial_device import SerialDevice, SerialOptions
from irs_testbed.core.arrays import Complexes, Floats
from irs_testbed.core.errors import excerpt
from irs_testbed.core.settings import PositiveSeconds
from irs_testbed.devices import DeviceError, Emulator, Wiring

_PROMPT = b"ch> "
_MOST_POINTS = 101
_FREQUENCY_AND_S21 = 1 | 4
_CORRECTED = "cal'ed"
_WATCHED = ("cal", "edelay", "power")  # without an argument, none of these changes anything
_USUAL_TOP_HZ = 1.5e9


class NanoVna(Vna, SerialDevice):
    """A NanoVNA with the text shell, such as the H and H4; not the V2. Reads complex S21, in dB."""

    class Options(SerialOptions, VnaOptions):
        point_time_s: PositiveSeconds = 0.02
        """The longest that one point takes. It lengthens the time-out: raise it below 100 Hz."""

    tested_against = "an emulator written from the firmware's source; no real instrument"
    unit = "dB"  # its level is a drive strength, not a power
    _known_as = ""

    def open(self) -> str:
        self._is_open = False
        self.link.open()
        # The shell names an unknown command in its answer, so all that precedes that is stale.
        token = f"irs{token_hex(4)}"
        self.link.write(f"\r{token}\r".encode())
        try:
            self.link.read_until(f"{token}?\r\n".encode() + _PROMPT, self.options.timeout_s)
        except DeviceError as error:
            raise DeviceError(f"{error} Is it a NanoVNA? V2 models are not supported.") from error
        info = self._ask("info")
        if not (names := [line for line in info if "nanovna" in line.lower()]):
            raise DeviceError(f"it answers `info` with {excerpt(info)}, so it is no NanoVNA.")
        identity = self.with_adapter(", ".join([" ".join(names[0].split()), *self._ask("version")]))
        if self._known_as not in ("", identity):
            raise DeviceError(
                f"{excerpt(identity)} answered in place of {excerpt(self._known_as)}."
            )
        if self._users is None:
            self._note_users_settings()
        self._known_as = identity
        self._check_band_on_opening()
        if self._must_be_corrected != self._is_corrected():
            self._ask(f"cal {'on' if self._must_be_corrected else 'off'}")
        self._check_unchanged()
        self._configure()
        self._is_open = True
        return self._with_correction(identity)

    def close(self) -> None:
        if self._is_open and self._users is not None:
            with suppress(DeviceError):
                if self._users.is_corrected and not self._must_be_corrected:
                    self._ask("cal on")
                self._ask("resume")  # `scan` has paused its display
        self._is_open = False
        super().close()

    def read_trace(self) -> Complexes:
        if not self._is_open:
            raise DeviceError(f"{self.link.name} is not open.")
        rows = np.concatenate([self._scan(span) for span in self._spans])
        self._check_unchanged()
        return complex_trace(rows[:, 1:].ravel(), len(rows))[self._pick_band(rows[:, 0])]

    def caveats(self) -> list[str]:
        caveats = super().caveats()
        if self.options.max_frequency_hz is None and max(self.band_hz) > _USUAL_TOP_HZ:
            caveats.append(
                "Its range is not checked, and most models end near 1.5 GHz: set `max_frequency`."
            )
        return caveats

    def emulate(self, wiring: Wiring) -> Emulator:
        options = self.options
        return NanoVnaEmulator(
            wiring, options.port, options.timeout_s, options.point_time_s
        ).start()

    def _note_users_settings(self) -> None:
        is_corrected = self._is_corrected()
        axis_hz: Floats = np.empty(0)
        if is_corrected and self.options.correction == "keep":
            raise DeviceError(
                "its correction is on, and a scan can replace a calibration that is not saved. "
                "Save it on the NanoVNA, then set `correction: interpolate`."
            )
        if is_corrected:
            self._ask("resume")  # or it lists the last scan of a killed run
            axis_hz = _table(self._ask("frequencies"), columns=1)[:, 0]
        self._watched = self._state()
        self._users = UsersSweep(axis_hz, is_corrected)

    def _configure(self) -> None:
        self._spans = segments(self.band_hz, _MOST_POINTS)

    def _scan(self, span: Span) -> Floats:
        points = max(span.points, 2)  # the firmware divides the span by points - 1
        command = f"scan {span.start_hz:.0f} {span.stop_hz:.0f} {points} {_FREQUENCY_AND_S21}"
        rows = _table(self._ask(command, points * self.options.point_time_s), columns=3)
        if len(rows) != points:
            raise DeviceError(f"it gave {len(rows)} points for `{command}`.")
        return rows

    def _is_corrected(self) -> bool:
        return _CORRECTED in " ".join(self._ask("cal"))

    def _state(self) -> dict[str, str]:
        return {command: " ".join(self._ask(command)) for command in _WATCHED}

    def _check_unchanged(self) -> None:
        state = self._state()
        if (_CORRECTED in state["cal"]) != self._must_be_corrected:
            raise DeviceError(f"its correction went {'off' if self._must_be_corrected else 'on'}.")
        for command, answer in state.items():
            before = self._watched[command]
            if set(answer.split()) ^ set(before.split()) not in (set(), {_CORRECTED}):
                raise DeviceError(
                    f"`{command}` now gives {excerpt(answer)}, not {excerpt(before)}: someone "
                    "changed its settings. Set them back."
                )

    def _ask(self, command: str, extra_s: float = 0.0) -> list[str]:
        """The lines between the echo and the prompt."""
        self.link.write(f"{command}\r".encode())
        reply = self.link.read_until(_PROMPT, self.options.timeout_s + extra_s)
        echo, *lines = reply.removesuffix(_PROMPT).decode("ascii", errors="replace").split("\r\n")
        if echo != command:
            raise DeviceError(f"it echoed {excerpt(echo)} for `{command}`, so it is out of step.")
        return [line.strip() for line in lines if line.strip()]


def _table(lines: list[str], columns: int) -> Floats:
    with suppress(ValueError):
        rows = np.array([line.split() for line in lines], float)
        if rows.shape[1:] == (columns,) and np.isfinite(rows).all():
            return rows
    raise DeviceError(f"it answered {excerpt(' '.join(lines))} in place of a sweep.")

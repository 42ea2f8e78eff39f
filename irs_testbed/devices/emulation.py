"""How an emulator connects to the simulated room."""

from collections.abc import Sequence
from typing import Any, Protocol

from irs_testbed.core.arrays import Complexes, Ints

FAULTS = (
    "lost-frame",
    "lost-ack",
    "garbage",
    "reboot",
    "reboot-in-sweep",
    "unplug",
    "late-reply",
    "half-reply",
    "dropped-connection",
    "overload",
    "not-a-number",
    "error-queue",
    "dropout",
    "frozen-trace",
    "late-opening",
    "late-start",
    "stall",
)


class Wiring(Protocol):
    """One device's view of the room. Times are `time.perf_counter()` seconds."""

    number: int  # the device's index among those of its role, from 0
    keep_address: bool  # listen where the profile says, if that is on loopback

    def show(self, pattern: Ints) -> None:
        """A board latched this pattern."""

    def transmit(self, on: bool) -> None:
        """A source turned its RF on or off."""

    def read_dbm(self, start_s: float, end_s: float) -> float:
        """A receiver's reading, with noise, over an interval that has passed."""

    def read_trace(self, start_s: float, end_s: float, band_hz: Sequence[float]) -> Complexes:
        """A network analyzer's sweep, with noise: S21 at each frequency, times sqrt(1 mW)."""

    def tune(self, frequency_hz: float) -> None:
        """A source or a receiver is now tuned there. Without this call, it follows the carrier."""

    def set_level(self, level_dbm: float) -> None:
        """A source has this level now. The first that it gives is the room's nominal level."""

    def move(self, position: float | str | None) -> None:
        """A positioner is there now, or has begun to move (None)."""

    def signal_dbm(self) -> float:
        """The power at a receiver now, without noise, for emulators that stream samples."""

    def fault(self, kinds: Sequence[str]) -> str | None:
        """Call once per opening, pattern or reading: which of these FAULTS to inject, if any."""


class Emulator(Protocol):
    @property
    def options(self) -> dict[str, Any]:
        """The profile keys that point a driver at this emulator."""

    def close(self) -> None: ...

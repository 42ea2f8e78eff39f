"""What all emulators share: a thread, an inbox, and faults in replies."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import suppress
from threading import Event, Thread
from time import perf_counter
from typing import Any, Self

from irs_drivers.emulators.cables import Cable
from irs_testbed.devices import Wiring

REPLY_FAULTS = ("garbage", "late-reply", "half-reply", "dropped-connection")  # `answer` does these
RECEIVER_FAULTS = ("lost-frame", "late-reply", "overload", "not-a-number")
BOARD_FAULTS = ("lost-frame", "lost-ack", "garbage", "late-reply", "reboot", "reboot-in-sweep")
INTO_THE_SWEEP_S = 0.001  # when `reboot-in-sweep` strikes
_IDLE_POLL_S = 0.02
_LATE_BY_S = 0.1
_GARBAGE = b"\x00\xfe[/red]\x1b[2J7"  # includes markup and a control code


class _Closing(Exception):
    pass


class CableEmulator(ABC):
    """Firmware with one thread. `patience_s` is the host's time-out; a late reply exceeds it."""

    def __init__(self, wiring: Wiring, cable: Cable, patience_s: float) -> None:
        self.wiring, self.cable = wiring, cable
        self.inbox = bytearray()
        self._patience_s = patience_s
        self._is_opening = False  # nothing has been heard on this connection yet
        self._late_openings = 0
        self._closing = Event()
        self._thread = Thread(target=self._serve, name=type(self).__name__, daemon=True)

    @property
    @abstractmethod
    def options(self) -> dict[str, Any]:
        """The profile keys that point a driver here."""

    @abstractmethod
    def hear(self) -> None:
        """Act on what is in the inbox, and remove what was used."""

    def opened(self) -> None:  # noqa: B027
        """A host has opened the port or connected."""

    def start(self) -> Self:
        self._thread.start()
        return self

    def close(self) -> None:
        if not self._closing.is_set():
            self._closing.set()
            self._thread.join()
            self.cable.close()

    def pause(self, seconds: float) -> None:
        if self._closing.wait(max(seconds, 0)):
            raise _Closing

    def pause_until(self, moment_s: float) -> None:
        self.pause(moment_s - perf_counter())

    def pause_past_timeout(self) -> None:
        self.pause(self._patience_s + _LATE_BY_S)

    def gather(self, timeout_s: float = 0.0) -> int:
        """Move what has arrived to the inbox. Returns how many bytes that was."""
        openings, data = self.cable.openings, self.cable.receive(timeout_s)
        if self.cable.openings != openings:
            self._is_opening = True
            self.opened()
        if data and self._is_opening:
            self._is_opening = False
            if self.wiring.fault(("late-opening",)):
                data = self.spoil_opening(data)
        self.inbox += data
        return len(data)

    def spoil_opening(self, request: bytes) -> bytes:
        """Delay a connection's first request, or lose it, by turns. Returns what is left of it."""
        self._late_openings += 1
        if self._late_openings % 2 == 0:
            return b""
        self.pause_past_timeout()
        return request

    def lines(self, end: bytes = b"\n") -> Iterator[str]:
        """Take each whole line from the inbox, without its end."""
        while end in self.inbox:
            line, _, self.inbox = self.inbox.partition(end)
            yield line.decode("latin-1")

    def send(self, reply: bytes) -> None:
        self.cable.send(reply)

    def replug(self, after_s: float = 0.0) -> None:
        self.cable.unplug()
        self._closing.wait(after_s)
        self.cable.plug_in()

    def answer(self, reply: bytes, fault: str | None) -> None:
        """Send a reply, with the fault if that is one that affects replies."""
        if fault == "late-reply":
            self.pause_past_timeout()
            for _ in range(3):  # the worst case: it reaches the host's next connection
                self.gather()
        if fault == "dropped-connection":
            self.replug()
        elif fault == "half-reply":
            self.send(reply[: len(reply) // 2])
        elif fault != "lost-ack":
            self.send(_GARBAGE + reply if fault == "garbage" else reply)

    def _serve(self) -> None:
        with suppress(_Closing):
            while not self._closing.is_set():
                self.gather(_IDLE_POLL_S)
                self.hear()

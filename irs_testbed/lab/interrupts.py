"""The first Ctrl-C asks for a stop after the current reading; the second stops at once."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager
from threading import Event

_ENDING_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")


class StopRequest(Event):
    signal_number: int = signal.SIGINT

    @property
    def exit_code(self) -> int:
        return 128 + self.signal_number


@contextmanager
def catching_signals(stop: StopRequest, patient: bool) -> Iterator[None]:
    """Turn ending signals into KeyboardInterrupt, so that clean-up runs.

    If `patient`, the first one only sets `stop`.
    """

    def handle(number: int, frame: object) -> None:
        impatient = stop.is_set() or not patient
        stop.signal_number = number
        stop.set()
        if impatient:
            raise KeyboardInterrupt

    numbers = [getattr(signal, name) for name in _ENDING_SIGNALS if hasattr(signal, name)]
    before = {
        number: signal.signal(number, handle)
        for number in numbers
        # `nohup` ignores SIGHUP so that the run outlives the terminal.
        if number.name != "SIGHUP" or signal.getsignal(number) != signal.SIG_IGN
    }
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)

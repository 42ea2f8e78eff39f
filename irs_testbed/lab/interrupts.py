"""Signals. While a lab works, the first asks for a stop after the current reading."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from threading import Event

from irs_testbed.core.errors import Stopped

INTERRUPTIONS = (Stopped, KeyboardInterrupt, SystemExit)
_ENDING_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")


class StopRequest(Event):
    signal_number: int = signal.SIGINT
    is_patient = False
    is_own = False  # of one lab in a script, which may go on after Ctrl-C

    @property
    def exit_code(self) -> int:
        return 128 + self.signal_number

    def exception(self) -> BaseException:
        is_ctrl_c = self.signal_number == signal.SIGINT
        return KeyboardInterrupt() if is_ctrl_c else SystemExit(self.exit_code)


@contextmanager
def catching_signals(stop: StopRequest) -> Iterator[None]:
    """Turn ending signals into exceptions, so that clean-up runs.

    A program's own handlers stay, and so does the ignored SIGHUP of `nohup`.
    """

    def handle(number: int, frame: object) -> None:
        is_impatient, stop.signal_number = stop.is_set() or not stop.is_patient, number
        if stop.is_patient or not stop.is_own:
            stop.set()
        if is_impatient:
            raise stop.exception()

    before = {}
    with suppress(ValueError):  # only the main thread may handle signals
        for number in (getattr(signal, name) for name in _ENDING_SIGNALS if hasattr(signal, name)):
            is_ignored = signal.getsignal(number) == signal.SIG_IGN and not stop.is_own
            is_usual = signal.getsignal(number) in (signal.SIG_DFL, signal.default_int_handler)
            if is_usual or (is_ignored and number.name != "SIGHUP"):
                before[number] = signal.signal(number, handle)
    try:
        yield
    finally:
        with suppress(ValueError):
            for number, handler in before.items():
                if signal.getsignal(number) is handle:
                    signal.signal(number, handler)

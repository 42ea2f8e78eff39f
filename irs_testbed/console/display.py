"""Showing a campaign while it runs: live on a terminal, as plain lines elsewhere.

The engine only updates numbers. A thread of its own does all the drawing and writing, so a slow,
blocked or broken terminal can neither delay nor end a measurement.
"""

from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from threading import Event as Flag
from threading import Thread
from time import perf_counter

from rich.console import Console
from rich.control import Control
from rich.live import Live

from irs_testbed.console.dashboard import backend_label, dashboard
from irs_testbed.console.progress import Progress
from irs_testbed.console.terminal import say
from irs_testbed.measurement.events import (
    ChannelChange,
    Event,
    Fault,
    Instruction,
    Listener,
    Opened,
    Relabelled,
)

_FRAME_S = 0.2
_LINE_EVERY_S = 5.0
_MOST_WAITING_LINES = 1000
_LAST_FRAME_S = 2.0


@contextmanager
def showing(console: Console, stop: Flag) -> Iterator[Listener]:
    display = _Display(console, stop)
    thread = Thread(target=display.draw, name="display", daemon=True)
    thread.start()
    try:
        yield display.hear
    finally:
        display.finished.set()
        thread.join(_LAST_FRAME_S)


class _Display:
    def __init__(self, console: Console, stop: Flag) -> None:
        self.finished = Flag()
        self._console, self._stop = console, stop
        self._progress = Progress()
        self._lines: deque[str] = deque(maxlen=_MOST_WAITING_LINES)

    def hear(self, event: Event) -> None:
        self._progress.hear(event)
        if isinstance(event, Opened):
            self._lines.append(f"{event.title}, {backend_label(event.backend)}")
            self._lines.extend(f"  {name}: {who}" for name, who in event.identities.items())
        elif isinstance(event, Fault):
            self._lines.append(f"Fault, {event.device}: {event.message}")
        elif isinstance(event, ChannelChange | Relabelled | Instruction) and event.message:
            self._lines.append(event.message)

    def draw(self) -> None:
        console = self._console
        is_live = console.is_interactive and console.encoding.startswith("utf")
        with suppress(Exception):
            self._draw_frames() if is_live else self._print_lines()

    def _ticks(self) -> Iterator[Progress]:
        is_last = False
        while not is_last:
            is_last = self.finished.wait(_FRAME_S)
            if self._progress.has_started:
                self._progress.has_ended = is_last
                yield self._progress

    def _draw_frames(self) -> None:
        console = self._console
        colour = console.color_system is not None and not console.no_color
        live = Live(
            console=console, auto_refresh=False, redirect_stdout=False, redirect_stderr=False
        )
        try:
            for progress in self._ticks():
                live.start()
                frame = dashboard(progress, console.width, colour, self._stop.is_set())
                live.update(frame, refresh=True)
                console.control(Control.move_to_column(0))  # or an echoed ^C would scroll the frame
        finally:
            live.stop()

    def _print_lines(self) -> None:
        next_line_s, was_stopping = perf_counter() + _LINE_EVERY_S, False
        for progress in self._ticks():
            while self._lines:
                say(self._console, self._lines.popleft())
            if self._stop.is_set() and not was_stopping:
                was_stopping = True
                say(self._console, "Stopping after this reading. Ctrl-C again stops at once.")
            if perf_counter() > next_line_s or progress.has_ended:
                next_line_s = perf_counter() + _LINE_EVERY_S
                say(self._console, progress.line)

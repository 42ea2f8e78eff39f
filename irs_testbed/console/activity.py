"""The progress and the labelled lines of `doctor` and `calibrate`."""

import textwrap
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from time import perf_counter

from rich.console import Console
from rich.live import Live
from rich.text import Text

from irs_testbed.console.terminal import plain, say
from irs_testbed.measurement.events import Event, Fault, Reading

_LINE_EVERY_S = 15.0


class Activity:
    """A live count of readings on a terminal, and a line now and then elsewhere."""

    def __init__(self, console: Console, is_live: bool) -> None:
        self._console, self._is_live = console, is_live
        self._readings = self._faults = 0
        self._next_line_s = perf_counter() + _LINE_EVERY_S

    def announce(self, step: str) -> None:
        with suppress(Exception):  # nothing that is only for show may end a measurement
            say(self._console, step, "dim")

    def hear(self, event: Event) -> None:
        self._readings += isinstance(event, Reading)
        self._faults += isinstance(event, Fault)
        if not self._is_live and perf_counter() > self._next_line_s:
            self._next_line_s = perf_counter() + _LINE_EVERY_S
            self.announce(self.__rich__().plain)

    def __rich__(self) -> Text:
        faults = f", {self._faults:,} faults" if self._faults else ""
        return Text(f"  {self._readings:,} readings{faults}")


@contextmanager
def activity(console: Console) -> Iterator[Activity]:
    shown = Activity(console, console.is_interactive)
    with ExitStack() as stack:
        if console.is_interactive:
            live = Live(
                shown, console=console, transient=True, redirect_stdout=False, redirect_stderr=False
            )
            stack.enter_context(live)
        yield shown


def hanging(
    console: Console,
    label: str,
    text: str,
    label_style: str = "bold",
    text_style: str | None = None,
) -> None:
    """`text` beside its label. A terminal gets it wrapped; a pipe gets one line to search."""
    lines = plain(text).split("\n")
    if console.is_terminal:
        wrapper = textwrap.TextWrapper(
            max(console.width - len(label), 20), break_long_words=False, break_on_hyphens=False
        )
        lines = [part for line in lines for part in wrapper.wrap(line)]
    body = ("\n" + " " * len(label)).join(lines)
    console.print(Text.assemble((label, label_style), (body, text_style or "")), soft_wrap=True)

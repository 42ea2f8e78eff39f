"""Progress of a long read or of many fits. Quick work shows nothing."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import perf_counter

from rich.console import Console
from rich.live import Live
from rich.text import Text

from irs_testbed.console.terminal import say

_QUIET_S, _LIVE_EVERY_S, _LINE_EVERY_S = 2.0, 0.2, 10.0


@contextmanager
def counter(console: Console) -> Iterator[Callable[[str, int, int], None]]:
    """One live line on a terminal, and a line now and then elsewhere."""
    live = Live(console=console, transient=True, auto_refresh=False, redirect_stdout=False)
    next_s = perf_counter() + _QUIET_S

    def show(what: str, done: int, total: int) -> None:
        nonlocal next_s
        if perf_counter() < next_s:
            return
        text = f"{done:,} of {max(done, total):,} {what}"
        if console.is_interactive:
            live.start()
            live.update(Text(text, "dim"), refresh=True)
        else:
            say(console, text)
        next_s = perf_counter() + (_LIVE_EVERY_S if console.is_interactive else _LINE_EVERY_S)

    try:
        yield show
    finally:
        live.stop()

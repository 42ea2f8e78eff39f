"""What the commands that open a lab have in common."""

from rich.console import Console

from irs_testbed.console import terminal
from irs_testbed.lab.interrupts import StopRequest

STOP = StopRequest()  # set by Ctrl-C and the other ending signals


def console_for(as_json: bool) -> Console:
    """Standard output is kept for the JSON."""
    return terminal.err if as_json else terminal.out

"""`irs-testbed`: the commands, and the one place where failures become messages."""

import io
import sys
from importlib import import_module, metadata
from importlib.util import find_spec
from typing import Annotated

import typer

from irs_testbed.campaign.interrupts import StopRequest, catching_signals
from irs_testbed.errors import IrsError, excerpt
from irs_testbed.ui.terminal import err, out, say

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
if find_spec("irs_testbed.cli.campaign"):
    app.add_typer(import_module("irs_testbed.cli.campaign").app, name="campaign")
for _name in "init doctor calibrate analyze report export deploy drivers emulate schema bench soak pace".split():  # noqa
    if find_spec(f"irs_testbed.cli.{_name}"):
        app.command()(getattr(import_module(f"irs_testbed.cli.{_name}"), _name))


def _show_version(wanted: bool) -> None:
    if wanted:
        say(out, f"irs-testbed {metadata.version('irs-testbed')}")
        raise typer.Exit


@app.callback()
def _options(
    debug: Annotated[bool, typer.Option("--debug", help="Show a failure's traceback.")] = False,
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Find and deploy the best reflection of an IRS from power readings alone."""


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a Windows pipe cannot hold every character
    debug = "--debug" in sys.argv  # people add it at the end of the command that failed
    stop = StopRequest()
    try:
        with catching_signals(stop, patient=False):
            app([word for word in sys.argv[1:] if word != "--debug"], prog_name="irs-testbed")
    except (SystemExit, KeyboardInterrupt):
        if stop.is_set():
            sys.exit(stop.exit_code)
        raise
    except Exception as error:
        if debug:
            raise
        say(err, f"Error: {_explain(error)}", "red")
        sys.exit(1)


def _explain(error: Exception) -> str:
    if isinstance(error, IrsError):
        return str(error)
    if isinstance(error, MemoryError):
        return "out of memory. Use fewer readings, or group the elements."
    return f"unexpected {excerpt(error, 300)}. Please report it, with the output of --debug."

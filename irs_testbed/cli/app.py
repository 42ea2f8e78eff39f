"""`irs-testbed`: the commands, and the one place where failures become messages."""

import io
import sys
from importlib import metadata
from typing import Annotated

import typer

from irs_testbed.cli import campaign
from irs_testbed.cli.analyze import analyze
from irs_testbed.cli.bench import bench
from irs_testbed.cli.calibrate import calibrate
from irs_testbed.cli.deploy import deploy
from irs_testbed.cli.doctor import doctor
from irs_testbed.cli.drivers import drivers
from irs_testbed.cli.emulate import emulate
from irs_testbed.cli.export import export
from irs_testbed.cli.init import init
from irs_testbed.cli.on_bench import STOP
from irs_testbed.cli.report import report
from irs_testbed.cli.schema import schema
from irs_testbed.console.terminal import err, out, say
from irs_testbed.core.errors import explain
from irs_testbed.lab.interrupts import INTERRUPTIONS, catching_signals

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
app.add_typer(campaign.app, name="campaign", rich_help_panel="On a bench")
for _panel, _commands in {
    "Getting ready": (init, drivers, schema, emulate),
    "On a bench": (doctor, calibrate, deploy),
    "Without a bench": (analyze, report, export, bench),
}.items():
    for _command in _commands:
        app.command(rich_help_panel=_panel)(_command)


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
            stream.reconfigure(errors="backslashreplace")  # for a pipe in a Windows code page
    debug = "--debug" in sys.argv  # people add it at the end of the command that failed
    try:
        with catching_signals(STOP):
            app([word for word in sys.argv[1:] if word != "--debug"], prog_name="irs-testbed")
    except INTERRUPTIONS:
        if STOP.is_set():
            sys.exit(STOP.exit_code)
        raise
    except Exception as error:
        if STOP.is_set():  # a closed terminal also breaks whatever writes to it
            sys.exit(STOP.exit_code)
        if debug:
            raise
        say(err, f"Error: {explain(error)}", "red")
        sys.exit(1)

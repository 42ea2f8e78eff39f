"""`irs-testbed report`."""

from pathlib import Path
from typing import Annotated

import typer

from irs_testbed.cli.source_options import (
    ForceOption,
    SourceArgument,
    SourceOptions,
    with_source_options,
)
from irs_testbed.cli.tune_all import TuneAllOption, with_shared_patterns
from irs_testbed.console import terminal
from irs_testbed.core.summary import INCONCLUSIVE_EXIT_CODE


@with_source_options
def report(
    source: SourceArgument,
    options: SourceOptions,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Default: report.html in the run, or beside the log."),
    ] = None,
    figures: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Also write each figure as PDF, SVG and PNG.")
    ] = None,
    angle: Annotated[
        str | None,
        typer.Option(
            metavar="CONDITION", help="A log's angle in degrees, if its name does not say."
        ),
    ] = None,
    tune_all: TuneAllOption = None,
    force: ForceOption = False,
) -> None:
    """Write one HTML page about a run or a log. It needs no network."""
    from irs_testbed.console.analysis import print_caveats
    from irs_testbed.report.curves import with_angle
    from irs_testbed.report.page import default_path, write_report

    recording, method = options.load(source)
    recording = with_angle(recording, angle) if angle else recording
    recording, method = with_shared_patterns(recording, method, tune_all)
    path = out or default_path(recording)
    verb = "Replaced" if path.exists() else "Wrote"
    findings = write_report(recording, method, path, figures, force)
    print_caveats(terminal.err, recording, findings.notes)
    terminal.say(
        terminal.out, f"{verb} {path}" + (f", with figures in {figures}" if figures else "")
    )
    if findings.is_inconclusive:
        terminal.say(terminal.err, "Inconclusive: the patterns had no effect.", "red")
        raise typer.Exit(INCONCLUSIVE_EXIT_CODE)

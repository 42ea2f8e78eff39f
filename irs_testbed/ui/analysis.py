"""What the console says about an analysed run or log."""

from rich import box
from rich.console import Console
from rich.table import Table

from irs_testbed.analysis.answer import Analysis
from irs_testbed.analysis.groups import describe_groups
from irs_testbed.analysis.recording import Recording
from irs_testbed.ui.drawing import pattern_grid
from irs_testbed.ui.terminal import plain, say

_GRID_LINES = 16


def print_analysis(console: Console, analysis: Analysis) -> None:
    recording, method, row = analysis.recording, analysis.method, analysis.best_row
    n_training = len(analysis.drift_db)
    checks = f", {n:,} checks" if (n := len(recording.kinds) - n_training) else ""
    say(console, f"Readings  {n_training:,} fitted{checks}, from {recording.path}")
    if recording.layout:
        say(console, f"Read as   {recording.layout}")
    say(console, f"Elements  {describe_groups(analysis.fit.surface)}")
    say(console, f"Method    {method.objective.kind}, estimator {analysis.fit.method}\n")
    console.print(_powers(analysis))
    say(console, "")
    if console.is_terminal:
        colour = console.color_system is not None and not console.no_color
        console.print(
            pattern_grid(recording.surface, analysis.pattern, console.width, _GRID_LINES, colour)
        )
    say(console, f"Pattern   {analysis.pattern_hex}", "bold")
    best_hex = recording.surface.to_hex(recording.patterns[row])
    say(
        console, f"Best row  {best_hex}\n          at {recording.row_word} {recording.numbers[row]}"
    )


def _powers(analysis: Analysis) -> Table:
    recording = analysis.recording
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    table.add_column("Receiver", overflow="fold")
    for title in ("Best row", "Predicted", "90% interval", "Over best", "Held-out"):
        style = "bold" if title == "Predicted" else None
        table.add_column(title, justify="right", no_wrap=True, style=style)
    for k, (name, unit) in enumerate(zip(recording.receivers, recording.units, strict=True)):
        best_dbm, ours_dbm = recording.power_dbm[analysis.best_row, k], analysis.predicted_dbm[k]
        table.add_row(
            plain(name),
            f"{best_dbm:.2f} {unit}",
            f"{ours_dbm:.2f} {unit}",
            "{:.1f} to {:.1f}".format(*analysis.interval_dbm[k]),
            f"{ours_dbm - best_dbm:+.2f} dB",
            f"{analysis.fit.holdout_rmse_db[k]:.2f} dB rms",
        )
    return table


def print_caveats(console: Console, recording: Recording, notes: list[str]) -> None:
    """What must be seen whatever else is printed."""
    if recording.simulated:
        say(console, f"SIMULATED readings ({recording.backend} backend)", "magenta")
    if recording.run and recording.run.result is None:
        say(console, f"The run is {recording.run.status}: these are its readings so far.", "yellow")
    for entry in recording.skipped:
        say(console, f"Skipped   {entry.summary(recording.row_word)}", "yellow")
    for note in notes:
        console.print(plain(f"Note: {note}"), style="yellow", soft_wrap=not console.is_terminal)

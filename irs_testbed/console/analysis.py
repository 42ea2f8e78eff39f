"""What the console says about an analysed run or log."""

from rich.console import Console

from irs_testbed.analysis.answer import Analysis
from irs_testbed.analysis.groups import describe_groups
from irs_testbed.analysis.recording import Recording
from irs_testbed.console.drawing import pattern_grid
from irs_testbed.console.terminal import plain, print_table, say

_GRID_LINES = 16


def print_analysis(console: Console, analysis: Analysis) -> None:
    recording, method, row = analysis.recording, analysis.method, analysis.best_row
    n_training = len(analysis.drift_db)
    checks = f", {n:,} checks" if (n := len(recording.kinds) - n_training) else ""
    say(console, f"Readings  {n_training:,} fitted{checks}, from {recording.path}")
    if recording.layout:
        say(console, f"Read as   {recording.layout}")
    if analysis.is_inconclusive:
        say(console, "Result    inconclusive", "bold red")
        return
    say(console, f"Elements  {describe_groups(analysis.fit.surface)}")
    say(console, f"Method    {method.objective.kind}, estimator {analysis.fit.method}\n")
    print_table(console, _powers(analysis), bold="Predicted")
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


def _powers(analysis: Analysis) -> dict[str, list[str]]:
    recording = analysis.recording
    best_dbm, ours_dbm = recording.power_dbm[analysis.best_row], analysis.predicted_dbm
    return {
        "Receiver": recording.receivers,
        "Best row": [f"{v:.2f} {unit}" for v, unit in zip(best_dbm, recording.units, strict=True)],
        "Predicted": [f"{v:.2f} {unit}" for v, unit in zip(ours_dbm, recording.units, strict=True)],
        "90% interval": [f"{low:.1f} to {high:.1f}" for low, high in analysis.interval_dbm],
        "Over best": [f"{lead_db:+.2f} dB" for lead_db in ours_dbm - best_dbm],
        "Held-out error": [f"{error_db:.2f} dB" for error_db in analysis.fit.holdout_rmse_db],
    }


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

"""What the console says when a campaign has ended."""

import os
import shlex
import subprocess

from rich import box
from rich.console import Console
from rich.table import Table

from irs_testbed.campaign.summary import COMPLETED, Summary
from irs_testbed.ui.terminal import plain, say
from irs_testbed.units import format_duration

_LONGEST_PATTERN = 130


def command_line(*words: object) -> str:
    """A command that can be pasted into this system's shell."""
    texts = ["irs-testbed", *map(str, words)]
    return subprocess.list2cmdline(texts) if os.name == "nt" else shlex.join(texts)


def print_ending(console: Console, summary: Summary) -> None:
    if summary.status == COMPLETED:
        console.print(_powers(summary))
        _print_result(console, summary)
    counts = f"{summary.measurements:,} training readings, {summary.checks:,} checks"
    say(console, f"Readings  {counts}, {summary.faults:,} faults")
    if spent := [(s, what) for what, s in summary.time_spent_s.items() if s >= 0.0005]:
        parts = [f"{what} {format_duration(s)}" for s, what in sorted(spent, reverse=True)]
        for start in range(0, len(parts), 3):
            say(console, f"{'' if start else 'Time':10}{', '.join(parts[start : start + 3])}")
    say(console, f"Run       {summary.run} ({summary.status})", "bold")
    for note in summary.notes:
        console.print(plain(f"Note: {note}"), style="yellow", soft_wrap=not console.is_terminal)


def _powers(summary: Summary) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    table.add_column("Receiver", overflow="fold")
    for title in ("Baseline", "Predicted", "Measured", "Gain", "Fit error"):
        style = "bold" if title == "Gain" else None
        table.add_column(title, justify="right", no_wrap=True, style=style)
    for k, (name, unit) in enumerate(zip(summary.receivers, summary.units, strict=True)):
        powers = (summary.baseline_dbm, summary.predicted_dbm, summary.measured_dbm)
        table.add_row(
            plain(name),
            *(_cell(values, k, ".2f", unit) for values in powers),
            _cell(summary.gain_db, k, "+.2f", "dB"),
            _cell(summary.holdout_rmse_db, k, ".2f", "dB"),
        )
    return table


def _cell(values: list[float] | None, number: int, form: str, unit: str) -> str:
    value = values[number] if values else None
    return "-" if value is None else f"{value:{form}} {unit}"


def _print_result(console: Console, summary: Summary) -> None:
    say(console, "")
    if summary.gap_db is not None:
        side = "short of" if summary.gap_db > -0.005 else "above the optimiser's result with"
        say(console, f"SIMULATED {abs(summary.gap_db):.2f} dB {side} perfect knowledge", "magenta")
    pattern = summary.pattern_hex or ""
    if len(pattern) > _LONGEST_PATTERN:
        pattern = f"{pattern[:24]}... (`irs-testbed export` writes it out)"
    say(console, f"Deployed  {pattern}")

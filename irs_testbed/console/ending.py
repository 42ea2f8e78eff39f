"""What the console says when a campaign has ended."""

import os
import shlex
import subprocess

from rich.console import Console

from irs_testbed.console.points import print_points
from irs_testbed.console.terminal import cells, plain, print_table, say
from irs_testbed.core.point_notes import point_notes
from irs_testbed.core.summary import Summary
from irs_testbed.core.units import format_duration

_LONGEST_PATTERN = 130


def command_line(*words: object) -> str:
    """A command that can be pasted into this system's shell."""
    texts = ["irs-testbed", *map(str, words)]
    return subprocess.list2cmdline(texts) if os.name == "nt" else shlex.join(texts)


def print_ending(console: Console, summary: Summary) -> None:
    if summary.points:
        print_points(console, summary.to_record()["points"])
    elif summary.pattern:
        print_table(console, _powers(summary), bold="Gain")
        _print_result(console, summary)
    counts = f"{summary.measurements:,} training readings, {summary.checks:,} checks"
    counts += f", {summary.discarded:,} discarded" if summary.discarded else ""
    say(console, f"Readings  {counts}, {summary.faults:,} faults")
    if spent := [(s, what) for what, s in summary.time_spent_s.items() if s >= 0.0005]:
        parts = [f"{what} {format_duration(s)}" for s, what in sorted(spent, reverse=True)]
        for start in range(0, len(parts), 3):
            say(console, f"{'' if start else 'Time':10}{', '.join(parts[start : start + 3])}")
    say(console, f"Run       {summary.run} ({summary.status})", "bold")
    own = point_notes(
        ((point["at"], point["notes"]) for point in summary.points or ()), summary.notes
    )
    for note in [*summary.notes, *own]:
        console.print(plain(f"Note: {note}"), style="yellow", soft_wrap=not console.is_terminal)


def _powers(summary: Summary) -> dict[str, list[str]]:
    units, decibels = summary.units, ["dB"] * len(summary.units)
    return {
        "Receiver": summary.receivers,
        "Baseline": cells(summary.baseline_dbm, units),
        "Predicted": cells(summary.predicted_dbm, units),
        "Measured": cells(summary.measured_dbm, units),
        "Gain": cells(summary.gain_db, decibels, "+.2f"),
        "Held-out error": cells(summary.holdout_rmse_db, decibels),
    }


def _print_result(console: Console, summary: Summary) -> None:
    say(console, "")
    if summary.gap_db is not None:
        side = "short of" if summary.gap_db > -0.005 else "above the optimiser's result with"
        say(console, f"SIMULATED {abs(summary.gap_db):.2f} dB {side} perfect knowledge", "magenta")
    pattern = summary.pattern_hex or ""
    if len(pattern) > _LONGEST_PATTERN:
        pattern = f"{pattern[:24]}... (`irs-testbed export` writes it out)"
    say(console, f"Deployed  {pattern}")

"""What the console says about an analysed run or log."""

import numpy as np
from rich.console import Console

from irs_testbed.analysis.answer import Analysis, describe_source
from irs_testbed.analysis.groups import describe_groups
from irs_testbed.analysis.points import Analyses
from irs_testbed.analysis.ranking import Ranking, hex_of, label_of
from irs_testbed.console.drawing import pattern_grid
from irs_testbed.console.points import print_points
from irs_testbed.console.terminal import cells, hanging, plain, print_table, say
from irs_testbed.core.arrays import Ints
from irs_testbed.core.recording import Recording
from irs_testbed.core.summary import COMPLETED, INCONCLUSIVE

_GRID_LINES, _BAR_WIDTH = 16, 20


def print_analysis(console: Console, analysis: Analysis | Analyses) -> None:
    recording, source = analysis.recording, describe_source(analysis.recording)
    checks = f", {source['checks']:,} checks" if source["checks"] else ""
    verb = "ranked" if recording.codebook is None else "fitted"
    say(console, f"Readings  {source['measurements']:,} {verb}{checks}, from {recording.path}")
    if recording.layout:
        hanging(console, "Read as   ", recording.layout, "")
    if isinstance(analysis, Analyses):
        print_points(console, analysis.records())
    elif analysis.ranking and analysis.pattern is None and not analysis.is_inconclusive:
        _print_ranking(console, recording, analysis.ranking)
    elif analysis.pattern is None or analysis.best_row is None:
        say(console, "Result    inconclusive", "bold red")
    else:
        _print_point(console, analysis, analysis.pattern, analysis.best_row)
    if recording.codebook is None:
        say(console, "With --codebook FILE, a fit could find a better pattern than these.", "dim")


def _print_point(console: Console, analysis: Analysis, pattern: Ints, row: int) -> None:
    recording, method = analysis.recording, analysis.method
    if analysis.fit:
        say(console, f"Elements  {describe_groups(analysis.fit.surface)}")
        say(console, f"Method    {method.objective.kind}, estimator {analysis.fit.method}\n")
    print_table(console, _powers(analysis), bold="Predicted")
    say(console, "")
    if console.is_terminal:
        colour = console.color_system is not None and not console.no_color
        console.print(pattern_grid(recording.surface, pattern, console.width, _GRID_LINES, colour))
    say(console, f"Pattern   {analysis.pattern_hex}", "bold")
    named = f", pattern {label_of(recording, row)}" if recording.labels else ""
    say(console, f"Best row  {hex_of(recording, row)}")
    say(console, f"          at {recording.row_word} {recording.numbers[row]}{named}")


def _print_ranking(console: Console, recording: Recording, ranking: Ranking) -> None:
    """The best patterns, with a bar for each one's lead over the weakest."""
    entries, weakest_dbm = ranking.to_record(recording), ranking.power_dbm.min(axis=0)
    shares = (ranking.power_dbm - weakest_dbm) / max(np.ptp(ranking.power_dbm, axis=0).max(), 1e-9)
    columns = {"Pattern": [entry["label"] for entry in entries]}
    for k, (name, unit) in enumerate(zip(recording.receivers, recording.units, strict=True)):
        powers = cells([entry["power_dbm"][k] for entry in entries], [unit] * len(entries))
        bars = ("#" * round(share * _BAR_WIDTH) for share in shares[:, k])
        columns[f"{plain(name)} "] = [
            f"{p} {bar:.<{_BAR_WIDTH}}" for p, bar in zip(powers, bars, strict=False)
        ]
    say(console, "")
    print_table(console, columns | {"Readings": [str(entry["readings"]) for entry in entries]})
    say(console, f"\nBest      {entries[0]['label']}, of {len(ranking.rows):,} patterns", "bold")


def _powers(analysis: Analysis) -> dict[str, list[str]]:
    record, units = analysis.to_record(), analysis.recording.units
    best_dbm, ours_dbm = record["best_measured"]["power_dbm"], analysis.predicted_dbm
    leads_db = None if ours_dbm is None else (ours_dbm - best_dbm).tolist()
    intervals = record["predicted_interval_dbm"] or [[None]] * len(units)
    return {
        "Receiver": analysis.recording.receivers,
        "Best row": cells(best_dbm, units),
        "Predicted": cells(record["predicted_dbm"], units),
        "90% interval": ["-" if None in p else "{:.1f} to {:.1f}".format(*p) for p in intervals],
        "Over best": cells(leads_db, ["dB"] * len(units), "+.2f"),
        "Held-out error": cells(record["holdout_rmse_db"], ["dB"] * len(units)),
    }


def print_caveats(console: Console, recording: Recording, notes: list[str]) -> None:
    """What must be seen whatever else is printed."""
    if recording.simulated:
        say(console, f"SIMULATED readings ({recording.backend} backend)", "magenta")
    if recording.is_run and recording.status not in (COMPLETED, INCONCLUSIVE):
        say(console, f"The run is {recording.status}: these are its readings so far.", "yellow")
    for entry in recording.skipped:
        say(console, f"Skipped   {entry.summary(recording.row_word)}", "yellow")
    for note in notes:
        console.print(plain(f"Note: {note}"), style="yellow", soft_wrap=not console.is_terminal)

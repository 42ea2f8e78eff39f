"""One line for each point of a sweep or a log."""

from typing import Any

from rich.console import Console

from irs_testbed.console.terminal import cells, say
from irs_testbed.core.summary import INCONCLUSIVE
from irs_testbed.core.units import format_point

_MOST_LINES = 200
_LONGEST_PATTERN = 18


def print_points(console: Console, points: list[dict[str, Any]]) -> None:
    """`points` are as `--json` prints them. A terminal is spared the middle of a long list."""
    left_out = max(len(points) - _MOST_LINES, 0) * console.is_terminal
    shown = points[: _MOST_LINES // 2] + points[_MOST_LINES // 2 + left_out :]
    places = [format_point(point["at"]) for point in shown]
    width = max(map(len, places), default=0)
    for number, (place, point) in enumerate(zip(places, shown, strict=True)):
        if left_out and number == _MOST_LINES // 2:
            say(console, f"... {left_out:,} more points, which --json and `export` give", "dim")
        say(console, f"{place:{width}}  {_finding(point)}")


def _finding(point: dict[str, Any]) -> str:
    if point["status"] == INCONCLUSIVE:
        return "inconclusive: the patterns had no effect"
    units, pattern = point["units"], point["pattern_hex"] or ""
    pattern = (
        pattern if len(pattern) <= _LONGEST_PATTERN else f"{pattern[: _LONGEST_PATTERN - 3]}..."
    )
    if point["measured_dbm"]:
        gains = ", ".join(cells(point["gain_db"], ["dB"] * len(units), "+.2f"))
        return f"{', '.join(cells(point['measured_dbm'], units))}  gain {gains}  {pattern}"
    if point["predicted_dbm"]:
        return f"{', '.join(cells(point['predicted_dbm'], units))} predicted  {pattern}"
    best = point.get("best_measured")
    return (
        f"{', '.join(cells(best['power_dbm'], units))} at best" if best else pattern or "no result"
    )

"""One line for each point of a sweep or a log."""

import re
from collections.abc import Iterable
from typing import Any

from rich.console import Console

from irs_testbed.console.terminal import cells, plain
from irs_testbed.core.summary import INCONCLUSIVE
from irs_testbed.core.units import format_point

_MOST_LINES = 200
_LONGEST_PATTERN, _LONGEST_LABEL = 18, 48


def print_points(console: Console, points: Iterable[dict[str, Any]]) -> None:
    """`points` are as `--json` prints them. A terminal is spared the middle of a long list."""
    found, receivers = [], []
    for point in points:
        found.append((format_point(point["at"]), _finding(point)))
        receivers = point["receivers"]
    width = max((len(place) for place, _ in found), default=0)
    lines = [plain(f"{place:{width}}  {text}".replace("\n", " ")) for place, text in found]
    if console.is_terminal and max(map(len, lines), default=0) > console.width:
        lines = [re.sub(r"  0x\w+\.\.\.$", "", line) for line in lines]  # a part of a pattern
    if console.is_terminal and (left_out := len(lines) - _MOST_LINES) > 0:
        middle = slice(_MOST_LINES // 2, _MOST_LINES // 2 + left_out)
        lines[middle] = [f"... {left_out:,} more points, which --json and `export` give"]
    if len(receivers) > 1:
        lines.insert(0, plain(f"Receivers {', '.join(receivers)}"))
    console.out("\n".join(lines))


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
    findings = []
    if point["predicted_dbm"]:
        findings.append(f"{', '.join(cells(point['predicted_dbm'], units))} predicted  {pattern}")
    if (best := point.get("best_measured")) and (point.get("ranking") or not findings):
        label = best["label"]
        label = label if len(label) <= _LONGEST_LABEL else f"{label[: _LONGEST_LABEL - 3]}..."
        findings.append(f"{', '.join(cells(best['power_dbm'], units))} at best  pattern {label}")
    return "; ".join(findings) or pattern or "no result"

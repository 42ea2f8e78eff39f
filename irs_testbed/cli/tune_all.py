"""`--tune-all` for `report` and `export`."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any

import typer

from irs_testbed.console import terminal
from irs_testbed.console.counter import counter
from irs_testbed.core.errors import InputError

if TYPE_CHECKING:
    from irs_testbed.analysis.answer import Analysis
    from irs_testbed.core.recording import Method, Recording

TuneAllOption = Annotated[
    list[str] | None,
    typer.Option(metavar="CONDITION", help="Find one pattern for all of its values."),
]


def with_shared_patterns(
    recording: "Recording", method: "Method", names: list[str] | None
) -> "tuple[Recording, Method]":
    """The same recording, with the answers of `analyze --tune-all` as its points' results."""
    from irs_testbed.analysis.points import Analyses, analyze_points

    if not names:
        return recording, method
    if recording.codebook is None:
        raise InputError(f"{recording.path} only names its patterns. Add --codebook.")
    with counter(terminal.err) as progress:
        found = analyze_points(recording, method, names, progress)
    if not isinstance(found, Analyses) or len(found.points) == 1:
        return recording, method
    notes = [
        *found.notes,
        f"One pattern was chosen for all values of {' and '.join(names)}.",
    ]
    shared = replace(recording, results=[*map(_result, found.points)], notes=notes)
    return shared, replace(method, is_chosen=False)  # or each point would be fitted again


def _result(point: "Analysis") -> dict[str, Any]:
    result = point.to_record() | {"at": point.at, "objective": None}
    if point.pattern is None and point.ranking:  # it was chosen by its readings, without a fit
        pattern = point.recording.patterns[point.ranking.rows[0]]
        result["pattern"] = pattern.tolist()
        result["pattern_hex"] = point.recording.surface.to_hex(pattern)
        result["predicted_dbm"] = point.ranking.power_dbm[0].tolist()
    return result

"""`--tune-all` for `report` and `export`."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

import typer

from irs_testbed.console import terminal
from irs_testbed.console.counter import counter
from irs_testbed.core.errors import InputError

if TYPE_CHECKING:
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
    if not isinstance(found, Analyses):
        return recording, method
    results = list(found.records())
    for point, result in zip(found.points, results, strict=True):
        if point.pattern is None and point.ranking and not point.is_inconclusive:
            pattern = point.recording.patterns[point.ranking.rows[0]]  # measured, but not fitted
            result |= {
                "pattern": pattern.tolist(),
                "pattern_hex": recording.surface.to_hex(pattern),
            }
    note = (
        f"One pattern was chosen for every {' and '.join(names)}. Measure it to confirm its gain."
    )
    shared = replace(recording, results=results, notes=[*recording.notes, note])
    return shared, replace(method, is_chosen=False)  # or each point would be fitted again

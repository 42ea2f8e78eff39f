"""The notes of many points, as a short list."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

from irs_testbed.core.units import format_point

_MOST_NOTES = 8


def point_notes(
    points: Iterable[tuple[Mapping[str, Any], Iterable[str]]], said: list[str]
) -> list[str]:
    """From each point's settings and notes, leaving out those already `said` of the whole.

    Of notes that differ only in their figures, the first is given.
    """
    alike = defaultdict(list)
    for at, own in points:
        for note in own:
            alike[re.sub(r"[-+]?\d[\d.,]*", "", note)].append((at, note))
    notes = []
    for (at, note), *more in sorted(alike.values(), key=len, reverse=True):
        others = f" (1 of {len(more) + 1:,} such notes.)" * bool(more)
        if not any(note in text for text in said):
            notes.append(f"At {format_point(at)}: {note}{others}")
    if len(notes) > _MOST_NOTES:
        notes[_MOST_NOTES:] = ["`analyze --json` gives the other notes of each point."]
    return notes

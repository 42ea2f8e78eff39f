"""`analyze`: one analysis for each point of a recording."""

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from irs_testbed.analysis.answer import Analysis, analyze_recording, describe_source
from irs_testbed.analysis.loading import Hardware, load_recording
from irs_testbed.core.objective import Objective, as_objective
from irs_testbed.core.recording import Method, Recording
from irs_testbed.core.summary import INCONCLUSIVE
from irs_testbed.core.surface import Surface
from irs_testbed.logs import LogOptions


@dataclass(frozen=True, eq=False)
class Analyses:
    recording: Recording
    points: list[Analysis]  # in the order measured

    @property
    def is_inconclusive(self) -> bool:
        return all(point.is_inconclusive for point in self.points)

    @property
    def notes(self) -> list[str]:
        return [*self.recording.notes, *(self.recording.result or {}).get("notes", [])]

    def to_record(self) -> dict[str, Any]:
        """What `analyze --json` prints."""
        status = INCONCLUSIVE if self.is_inconclusive else self.recording.status
        points = [{"at": point.at, **point.to_record()} for point in self.points]
        return describe_source(self.recording) | {
            "status": status,
            "notes": self.notes,
            "points": points,
        }


def analyze_points(recording: Recording, method: Method) -> Analysis | Analyses:
    parts = recording.split()
    is_alone = len(parts) == 1 and "points" not in (recording.result or {})

    def of(part: Recording) -> Analysis:
        part = part if is_alone else replace(part, notes=[], skipped=[])
        return analyze_recording(part, method if method.is_chosen else part.method, is_alone)

    return of(parts[0]) if is_alone else Analyses(recording, [of(part) for part in parts])


def analyze(
    path: str | os.PathLike[str],
    surface: Surface | None = None,
    objective: Objective | str | None = None,
    method: str | None = None,
    **log_options: Any,
) -> Analysis | Analyses:
    """The best pattern for a run or a log, as `irs-testbed analyze` finds it.

    Several points give `.points`, with one analysis each. `method` is the estimator. `log_options`
    are the command's options for reading a log, such as `power=["Rx level"]` or `unit="mW"`.
    """
    recording = load_recording(Path(path), Hardware(surface), LogOptions(**log_options))
    usual = recording.method
    goal = usual.objective if objective is None else as_objective(objective)
    chosen = replace(usual, objective=goal, estimator=method or usual.estimator, is_chosen=True)
    return analyze_points(recording, chosen if objective or method else usual)

"""What a report says about several points, or about patterns that a log only names."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from irs_testbed.analysis.results import find_results
from irs_testbed.core.arrays import Bools, Floats, Ints
from irs_testbed.core.axes import Axis, axes_of
from irs_testbed.core.point_notes import point_notes
from irs_testbed.core.point_results import PointResults, entry_numbers
from irs_testbed.core.recording import Method, Recording
from irs_testbed.core.summary import INCONCLUSIVE
from irs_testbed.lab.grid import REPEAT, STRATEGY
from irs_testbed.lab.opening import SCRIPT
from irs_testbed.report.findings import Basics
from irs_testbed.report.slices import Slice, take_slice

_MOST_AXES = 4
MEASURED, PREDICTED, BEST_ENTRY = "Tuned, measured", "Tuned, predicted", "Best training pattern"


@dataclass(frozen=True)
class PointFindings(Basics):
    results: PointResults
    axes: list[Axis]  # those that vary

    @property
    def has_no_effect(self) -> Bools:
        return self.results.status == INCONCLUSIVE

    @cached_property
    def levels(self) -> dict[str, Floats]:
        """The powers that can stand for a point's result, the most direct first."""
        results, has_effect = self.results, ~self.has_no_effect[:, None]
        is_predicted = np.isnan(results.measured_dbm)
        return {
            MEASURED: results.measured_dbm,
            PREDICTED: np.where(is_predicted, results.predicted_dbm, np.nan),
            BEST_ENTRY: np.where(has_effect, results.best_entry_dbm, np.nan),
        }

    @cached_property
    def main_level(self) -> str:
        """The first of `levels` that is known at half as many points as any other."""
        counts = {name: np.isfinite(dbm[:, 0]).sum() for name, dbm in self.levels.items()}
        return next(name for name, count in counts.items() if 2 * count >= max(counts.values()))

    def slice_over(self, running: Sequence[Axis]) -> Slice:
        return take_slice(self.axes, running, np.isfinite(self.levels[self.main_level][:, 0]))

    @cached_property
    def sweeps(self) -> list[Slice]:
        """One slice for each axis that makes a curve, the longest first."""
        strategies = [axis for axis in self.axes if axis.name == STRATEGY]
        for running in ([a for a in self.axes if a.name not in (STRATEGY, REPEAT)], strategies):
            slices = [self.slice_over([a, *(s for s in strategies if s is not a)]) for a in running]
            lengths = [len(each.coordinates(each.running[0])) for each in slices]
            # Axes that change together, as along a track, cannot be held one at a time.
            found = [
                (length, each)
                for length, each in zip(lengths, slices, strict=True)
                if length > max(1, len(each.running[0].values) // 4)
            ]
            if found:
                return [each for _, each in sorted(found, key=lambda e: -e[0])[:_MOST_AXES]]
        points = np.arange(len(self.results.status))
        axis = self.axes[0] if len(self.axes) == 1 else Axis("point", points + 1, points)
        return [Slice([axis], points[axis.is_set[axis.places]], {})] if len(points) > 1 else []

    @cached_property
    def has_codebook(self) -> bool:
        """Whether someone chose the training patterns, so that each is of interest by itself."""
        run = self.recording
        used = {each.get(STRATEGY) for each in (run.profile.get("campaign", {}), *run.results)}
        is_chosen = not run.is_run or run.purpose == SCRIPT or "codebook" in used
        return is_chosen and len(self.results.shared_entries) > 0

    def is_one_pattern(self, shown: Slice) -> bool:
        """Whether several points of the slice have a winner, and all have the same."""
        hexes = [text for n in shown.points if (text := self.results.records[n].get("pattern_hex"))]
        return len(hexes) > 1 and len(set(hexes)) == 1 and self.main_level != BEST_ENTRY

    @cached_property
    def tuned_levels(self) -> dict[str, Floats]:
        """`levels`, without the best training pattern where that would say nothing or mislead.

        It is often the winner itself. And each point's own would beat a pattern that they share.
        """
        results, codebook = self.results, self.recording.codebook
        if codebook is None or self.main_level == BEST_ENTRY:
            return self.levels
        entries = {n: self.recording.surface.to_hex(codebook[n]) for n in {*results.best_entry}}
        pairs = zip(results.pattern_hex, results.best_entry, strict=True)
        is_winner = all(text in ("", entries[n]) for text, n in pairs)
        if (is_winner and self.main_level == MEASURED) or any(
            map(self.is_one_pattern, self.sweeps)
        ):
            return {name: dbm for name, dbm in self.levels.items() if name != BEST_ENTRY}
        return self.levels

    def entry_name(self, entry: int) -> str:
        """A log's own label, or else the number of a pattern that the points share."""
        if self.recording.labels:
            return self.recording.labels[entry]
        return str(self._numbers[entry]) if entry in self.results.shared_entries else ""

    @cached_property
    def _numbers(self) -> Ints:
        return entry_numbers(self.recording)


def investigate_points(recording: Recording, method: Method) -> PointFindings:
    results, notes = find_results(recording, method)
    notes = [*recording.notes, *(recording.result or {}).get("notes", []), *notes]
    notes = list(dict.fromkeys(notes))
    own = (record.get("notes", ()) for record in results.records)
    return PointFindings(
        recording,
        method,
        notes + point_notes(zip(recording.points, own, strict=True), notes),
        bool((results.status == INCONCLUSIVE).all()),
        results,
        [axis for axis in axes_of(recording) if len(axis.values) > 1],
    )

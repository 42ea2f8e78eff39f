"""What is known at each point of a recording, as arrays with one row per point."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from irs_testbed.core.arrays import Bools, Floats, Ints, to_dbm, to_mw
from irs_testbed.core.objective import Objective
from irs_testbed.core.reading import BASELINE, point_key
from irs_testbed.core.recording import Recording
from irs_testbed.core.summary import INCONCLUSIVE

VERIFIED, NOT_VERIFIED, NO_RESULT = "verified", "not verified", "no result"
_SHARED = 0.8  # of the training readings, if the points are to count as using one codebook


@dataclass(frozen=True, eq=False)
class PointResults:
    """Each power is (points, K), with NaN where it is not known."""

    records: list[dict[str, Any]]  # with the keys of `--json`; empty where there is no result
    status: NDArray[np.str_]
    baseline_dbm: Floats
    predicted_dbm: Floats
    measured_dbm: Floats
    holdout_rmse_db: Floats
    best_entry: Ints  # the codebook's row with the best mean training reading, or -1
    best_entry_dbm: Floats
    shared_entries: Ints  # (E,) rows of the codebook, if the points share their training patterns
    mean_power_dbm: Floats  # (points, E, K) of their training readings

    @property
    def powers(self) -> dict[str, Floats]:
        return {
            "baseline_dbm": self.baseline_dbm,
            "best_entry_dbm": self.best_entry_dbm,
            "predicted_dbm": self.predicted_dbm,
            "measured_dbm": self.measured_dbm,
            "gain_db": self.measured_dbm - self.baseline_dbm,
            "holdout_rmse_db": self.holdout_rmse_db,
        }

    @property
    def pattern_hex(self) -> list[str]:
        """Empty where there is no winner."""
        return [record.get("pattern_hex") or "" for record in self.records]

    def patterns(self, n_elements: int) -> Ints:
        """(points, N), with -1 where there is no winner."""
        patterns = np.full((len(self.records), n_elements), -1, np.int16)
        for row, record in zip(patterns, self.records, strict=True):
            row[:] = record.get("pattern") or -1
        return patterns


def stored_results(recording: Recording) -> list[dict[str, Any]]:
    """Each point's latest tuning."""
    latest = {point_key(result["at"]): result for result in recording.results}
    return [latest.get(point_key(at), {}) for at in recording.points]


def tabulate(recording: Recording, records: list[dict[str, Any]], goal: Objective) -> PointResults:
    shape = len(records), len(recording.receivers)

    def column(key: str) -> Floats:
        return np.array([record.get(key) or [None] * shape[1] for record in records], float)

    n_entries = recording.pattern_numbers.max(initial=0) + 1
    cells = recording.point_numbers * n_entries + recording.pattern_numbers
    cells, cell_dbm = _means_dbm(recording, recording.training, cells)
    points, entries = np.divmod(cells, n_entries)

    ranked = np.lexsort((-goal.score_db(cell_dbm), points))
    best = ranked[np.unique(points[ranked], return_index=True)[1]]
    best_entry, best_entry_dbm = np.full(shape[0], -1), np.full(shape, np.nan)
    best_entry[points[best]], best_entry_dbm[points[best]] = entries[best], cell_dbm[best]

    is_common = np.bincount(entries, minlength=n_entries) > len(best) / 2
    is_common &= is_common[entries].sum() >= _SHARED * len(entries)
    mean_power_dbm, kept = (
        np.full((shape[0], is_common.sum(), shape[1]), np.nan),
        is_common[entries],
    )
    mean_power_dbm[points[kept], (np.cumsum(is_common) - 1)[entries[kept]]] = cell_dbm[kept]

    shared = np.flatnonzero(is_common)
    order = np.argsort(entry_numbers(recording)[shared])
    baseline_dbm = column("baseline_dbm")
    return PointResults(
        records,
        np.array([_status(record) for record in records]),
        np.where(np.isnan(baseline_dbm), _all_zeros_dbm(recording, shape), baseline_dbm),
        column("predicted_dbm"),
        column("measured_dbm"),
        column("holdout_rmse_db"),
        best_entry,
        best_entry_dbm,
        shared[order],
        mean_power_dbm[:, order],
    )


def entry_numbers(recording: Recording) -> Ints:
    """Each codebook row's number from 0, as people see it: in the order trained, then the rest."""
    count, trained = recording.pattern_numbers.max(initial=0) + 1, recording.training
    firsts = np.full(count, len(trained))
    np.minimum.at(firsts, recording.pattern_numbers[trained], np.flatnonzero(trained))
    return np.argsort(np.argsort(firsts, kind="stable"))


def group_means(groups: Ints, values: np.ndarray) -> tuple[Ints, np.ndarray]:
    """The groups that occur, rising, and the mean of each one's rows of `values`."""
    found, places, counts = np.unique(groups, return_inverse=True, return_counts=True)
    sums = np.zeros((len(found), values.shape[1]), values.dtype)
    np.add.at(sums, places, values)
    return found, sums / counts[:, None]


def _means_dbm(recording: Recording, rows: Bools, groups: Ints) -> tuple[Ints, Floats]:
    found, means_mw = group_means(groups[rows], to_mw(recording.power_dbm[rows]))
    return found, to_dbm(means_mw)


def _all_zeros_dbm(recording: Recording, shape: tuple[int, int]) -> Floats:
    rows, power_dbm = recording.kinds == BASELINE, np.full(shape, np.nan)
    if recording.codebook is not None:
        rows |= (
            recording.training & (recording.codebook.sum(axis=1) == 0)[recording.pattern_numbers]
        )
    points, means_dbm = _means_dbm(recording, rows, recording.point_numbers)
    power_dbm[points] = means_dbm
    return power_dbm


def _status(record: dict[str, Any]) -> str:
    if record.get("status") == INCONCLUSIVE:
        return INCONCLUSIVE
    if not record.get("pattern_hex"):
        return NO_RESULT
    return VERIFIED if record.get("measured_dbm") else NOT_VERIFIED

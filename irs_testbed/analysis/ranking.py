"""The measured patterns of one point, best first. It needs no fit, and no codebook."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from irs_testbed.core.arrays import Floats, Ints, to_dbm, to_mw
from irs_testbed.core.objective import Objective
from irs_testbed.core.recording import Recording

MOST_LISTED = 10


@dataclass(frozen=True, eq=False, slots=True)
class Ranking:
    rows: Ints  # (P,) of the recording: each pattern's best training reading
    power_dbm: Floats  # (P, K), its repeats averaged in mW
    counts: Ints  # (P,) of readings

    def to_record(self, recording: Recording) -> list[dict[str, Any]]:
        rows, powers, counts = (
            a[:MOST_LISTED].tolist() for a in (self.rows, self.power_dbm, self.counts)
        )
        return [
            {"label": label_of(recording, row), "power_dbm": power_dbm, "readings": count}
            for row, power_dbm, count in zip(rows, powers, counts, strict=True)
        ]


def rank_patterns(recording: Recording, goal: Objective) -> Ranking:
    rows = np.flatnonzero(recording.training)
    rows = rows[np.argsort(-goal.score_db(recording.power_dbm[rows]), kind="stable")]
    numbers, power_dbm = recording.pattern_numbers[rows], recording.power_dbm[rows]
    if len(set(numbers.tolist())) == len(rows):
        return Ranking(rows, power_dbm, np.ones(len(rows), int))
    _, best, which, counts = np.unique(numbers, True, True, True)
    sums_mw = np.column_stack([np.bincount(which, each) for each in to_mw(power_dbm).T])
    mean_dbm = to_dbm(sums_mw / counts[:, None])
    order = np.argsort(-goal.score_db(mean_dbm), kind="stable")
    return Ranking(rows[best[order]], mean_dbm[order], counts[order])


def label_of(recording: Recording, row: int) -> str:
    """The log's own number or name for a row's pattern, or else its hex."""
    return (
        recording.labels[recording.pattern_numbers[row]]
        if recording.labels
        else hex_of(recording, row) or ""
    )


def hex_of(recording: Recording, row: int) -> str | None:
    book = recording.codebook
    return None if book is None else recording.surface.to_hex(book[recording.pattern_numbers[row]])

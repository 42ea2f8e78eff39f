"""Which readings are implausible. An alarm only asks for a probe: it may be a true deep null."""

from dataclasses import dataclass

import numpy as np

from irs_testbed.core.arrays import Floats
from irs_testbed.measurement.drift import resolution_db

WINDOW = 64  # earlier readings that a new one is compared with
JUMP_DB = 10.0  # a Rayleigh fade falls this far below all of a window once in 600 readings
_STREAK = 12  # readings in a row below the median
_STREAK_DEPTH_DB = 3.0
_UNLIKELY_REPEATS = 1e-3
_FINEST_STEP_DB = 1e-3


@dataclass(frozen=True)
class Alarm:
    receiver: int
    count: int  # of the latest readings that are in doubt
    is_frozen: bool = False


def implausible(levels_dbm: Floats, earlier_dbm: Floats | None, unchecked: int) -> Alarm | None:
    """Judge the last of (R, K) levels. `earlier_dbm` is what its pattern read before, if known.

    The last `unchecked` readings came after the latest probe.
    """
    past_dbm, level_dbm = levels_dbm[:-1], levels_dbm[-1]
    jumped = (level_dbm < past_dbm.min(axis=0) - JUMP_DB) | (
        level_dbm > past_dbm.max(axis=0) + JUMP_DB
    )
    if earlier_dbm is not None:
        jumped |= np.abs(level_dbm - earlier_dbm) > JUMP_DB
    if jumped.any():
        return Alarm(int(jumped.argmax()), 1)
    # Near the noise floor a dropout is no jump, but it lasts longer than any run of bad luck.
    if unchecked >= _STREAK and len(past_dbm) >= _STREAK + 5:
        before_dbm, streak_dbm = np.sort(levels_dbm[:-_STREAK], axis=0), levels_dbm[-_STREAK:]
        depths_db = before_dbm[len(before_dbm) // 2] - streak_dbm
        low = (depths_db.min(axis=0) > 0) & (depths_db.mean(axis=0) > _STREAK_DEPTH_DB)
        if low.any():
            return Alarm(int(low.argmax()), _STREAK)
    return None


def repeating(levels_dbm: Floats, unchecked: int) -> Alarm | None:
    """A receiver whose last readings are equal more often than its earlier ones make likely."""
    for receiver in np.flatnonzero(levels_dbm[-1] == levels_dbm[-2]):
        series_dbm = levels_dbm[:, receiver]
        differing = np.flatnonzero(series_dbm != series_dbm[-1])
        if not len(differing):
            continue
        past_dbm = series_dbm[: differing[-1] + 2]
        count = len(series_dbm) - len(past_dbm) + 1
        step_db = max(resolution_db(past_dbm[:, None]), _FINEST_STEP_DB)
        if np.ptp(past_dbm) < 2.5 * step_db:
            continue  # a coarse receiver: no pattern is known to read otherwise
        chance = max(np.mean(np.diff(past_dbm) == 0), step_db / np.ptp(past_dbm))
        if chance ** min(count - 1, unchecked) < _UNLIKELY_REPEATS:
            return Alarm(int(receiver), count, is_frozen=True)
    return None

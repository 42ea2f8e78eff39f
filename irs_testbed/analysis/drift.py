"""The gain drift that a recording's own checks show, found as the campaign found it."""

from collections.abc import Iterator

import numpy as np

from irs_testbed.analysis.recording import Recording
from irs_testbed.core.arrays import Floats
from irs_testbed.measurement.drift import Check, DriftWatch, drift_notes
from irs_testbed.measurement.events import BASELINE, REFERENCE


def find_drift(recording: Recording) -> tuple[Floats, list[str]]:
    """(M, K): each training reading's gain relative to the end. And sentences for the user."""
    n_training, checks = int(recording.training.sum()), list(_checks(recording))
    if not checks or not n_training:
        return np.zeros((n_training, len(recording.receivers))), []
    watch = DriftWatch(checks[0])
    notes = [change for check in checks[1:] if (change := watch.add(check))]
    drift_db = watch.gain_db(n_training)
    return drift_db, notes + drift_notes(drift_db)


def _checks(recording: Recording) -> Iterator[Check]:
    """Whole checks only: as many readings of the first reference as, after them, of the second."""
    is_first_baseline = (recording.kinds == BASELINE) & (np.cumsum(recording.training) == 0)
    rows = np.flatnonzero(is_first_baseline | (recording.kinds == REFERENCE))
    if recording.time_s is None or not len(rows):
        return
    after = np.cumsum(recording.training)[rows]
    references = None
    for check in np.split(rows, np.flatnonzero(np.diff(after)) + 1):
        if len(check) % 2:
            continue
        patterns = recording.patterns[check].reshape(2, len(check) // 2, -1)
        if references is None and (patterns[0, 0] != patterns[1, 0]).any():
            references = patterns[:, :1]
        if references is not None and (patterns == references).all():
            power_dbm = recording.power_dbm[check].reshape(2, len(check) // 2, -1)
            position = int(after[np.searchsorted(rows, check[0])])
            yield Check(position, float(recording.time_s[check[-1]]), power_dbm)

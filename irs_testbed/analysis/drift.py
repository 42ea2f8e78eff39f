"""The gain drift that a recording's own checks show, found as the campaign found it."""

import numpy as np

from irs_testbed.core.arrays import Floats
from irs_testbed.core.reading import Reading
from irs_testbed.core.recording import Recording
from irs_testbed.measurement.drift import drift_notes, watch_of


def find_drift(recording: Recording) -> tuple[Floats, list[str]]:
    """(M, K): each training reading's gain relative to the end. And sentences for the user."""
    n_training, watch = int(recording.training.sum()), None
    if n_training and recording.time_s is not None:
        rows = recording.kinds, recording.pattern_numbers, recording.power_dbm, recording.time_s
        watch, changes = watch_of(map(Reading, *rows))
    if watch is None:
        return np.zeros((n_training, len(recording.receivers))), []
    drift_db = watch.gain_db(n_training)
    return drift_db, changes + drift_notes(drift_db)

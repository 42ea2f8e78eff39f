"""Each point's result, for reports and exports: the run's own, or else that of a fit."""

from dataclasses import replace

import numpy as np

from irs_testbed.analysis.answer import analyze_recording
from irs_testbed.core.point_results import PointResults, stored_results, tabulate
from irs_testbed.core.recording import Method, Recording

_MOST_FITS = 300  # about a minute


def find_results(
    recording: Recording, method: Method, fit_all: bool = False
) -> tuple[PointResults, list[str]]:
    """And notes. Very many points are fitted only with `fit_all`, or if the method was chosen."""
    method.objective.check(len(recording.receivers))
    records, notes = stored_results(recording), []
    if (n_earlier := len(recording.results) - sum(map(bool, records))) > 0:
        notes.append(f"Each point has its latest tuning. {n_earlier:,} earlier are left out.")
    is_open = np.array([method.is_chosen or not record for record in records])
    is_open &= np.bincount(recording.point_numbers[recording.training], minlength=len(records)) > 0
    is_open &= recording.codebook is not None
    if is_open.sum() > _MOST_FITS and not (fit_all or method.is_chosen):
        notes.append(
            f"{is_open.sum():,} points were not fitted. To fit them, add --estimator auto."
        )
    elif is_open.any():
        parts = recording.split()
        for n in np.flatnonzero(is_open):
            part = replace(parts[n], notes=[], skipped=[])
            records[n] = analyze_recording(part, method, is_alone=False).to_record()
    return tabulate(recording, records, method.objective), notes

"""Where the channel changes in a log that has no mark there, and whose patterns do not recur.

Binary segmentation (Scott and Knott, Biometrics 30, 1974) on the evidence of a ridge regression of
amplitude on the states. A cut stands only if each side predicts itself far better than the other.
"""

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from irs_testbed.core.arrays import Floats, Ints
from irs_testbed.logs.comparison import MOST_ROWS, Readings

_SHORTEST_SERIES = 20
_LONGEST_LOG = 10_000  # rows; the search takes a few seconds there
_RIDGES = (0.003, 0.1, 3.0)  # unexplained variance over explained, from a quiet bench to noise
_LEAST_GAIN = 10.0  # in log evidence


def can_find_changes(readings: Readings) -> bool:
    return readings.states is not None and len(readings.patterns) <= _LONGEST_LOG


def find_changes(readings: Readings, rows: Ints) -> list[int]:
    """The places among `rows` at which a new series starts."""
    if not can_find_changes(readings):
        return []
    steps_db = np.diff(readings.power_dbm[rows])
    if (steps_db >= 0).all() or (steps_db <= 0).all():  # sorted by power, and not by time
        return []
    candidates = sorted({
        start + cut
        for start in range(0, max(len(rows) - MOST_ROWS, 1), MOST_ROWS)
        for cut in _segment(readings, rows[start : start + 2 * MOST_ROWS])
    })  # fmt: skip
    cuts = [0]
    for cut in candidates:
        before = rows[cuts[-1] : cut][-MOST_ROWS:]
        ends = [end for end in candidates if cut + _SHORTEST_SERIES <= end < cut + MOST_ROWS]
        if len(before) >= _SHORTEST_SERIES and any(
            _are_drawn_alike(readings, before, after) and readings.contradict(before, after)
            for after in (rows[cut:end][:MOST_ROWS] for end in [*ends, len(rows)])
        ):
            cuts.append(cut)
    return cuts[1:]


def _are_drawn_alike(readings: Readings, one: Ints, other: Ints) -> bool:
    """Unlike two stages of a search, where one channel can need two linear models."""
    within = readings.kernel(one, one).mean() + readings.kernel(other, other).mean()
    by_chance = 1 / len(one) + 1 / len(other)
    return bool(within - 2 * readings.kernel(one, other).mean() < 3 * by_chance)


def _segment(readings: Readings, rows: Ints) -> list[int]:
    if len(rows) < 2 * _SHORTEST_SERIES:
        return []
    kernel, amplitudes = readings.kernel(rows, rows), readings.amplitudes(rows)
    deviations = amplitudes / amplitudes.mean() - 1
    forward = _log_evidence(kernel, deviations)
    backward = _log_evidence(kernel[::-1, ::-1], deviations[::-1])[::-1]
    places = np.arange(_SHORTEST_SERIES, len(rows) - _SHORTEST_SERIES + 1)
    gains = forward[places - 1] + backward[places] - forward[-1]
    if not gains.max() > _LEAST_GAIN:
        return []
    cut = int(places[gains.argmax()])
    later = _segment(readings, rows[cut:])
    return [*_segment(readings, rows[:cut]), cut, *(cut + place for place in later)]


def _log_evidence(kernel: Floats, values: Floats) -> Floats:
    """Of the first 1, 2, ... values, each time with the scale and ridge that suit them best."""
    counts, evidence = np.arange(1, len(values) + 1), []
    for ridge in _RIDGES:
        lower = cholesky(kernel + ridge * np.eye(len(values)), lower=True, check_finite=False)
        innovations = solve_triangular(lower, values, lower=True, check_finite=False)
        variances = np.maximum(np.cumsum(innovations**2) / counts, 1e-12)
        evidence.append(-counts / 2 * np.log(variances) - np.cumsum(np.log(np.diag(lower))))
    return np.max(evidence, axis=0)

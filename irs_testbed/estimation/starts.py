"""Fit a model to readings that are all there already, from as many starts as it takes."""

from collections.abc import Iterator

import numpy as np

from irs_testbed.arrays import Floats
from irs_testbed.estimation.amplitude import fit_amplitudes
from irs_testbed.estimation.beams import Beams
from irs_testbed.estimation.model import ChannelModel

_MAX_STEPS = 50
_SETTLED = 0.05
_MAX_STARTS = 6
_WORK_FOR_STARTS = 2e7  # a problem of this much work a step gets only two
_CONVINCING = 0.2  # the typical miss, as a share of the miss of a constant


def work(n_readings: int, n_groups: int) -> int:
    """In proportion to the time of one step of a model."""
    return n_readings * n_groups * min(n_readings, 2 * n_groups)


def best_model(
    beams: Beams, rows: np.ndarray, amplitudes: Floats, rng: np.random.Generator
) -> ChannelModel:
    """Stop at the first start that predicts left-out readings well, or keep the best."""
    spread = np.mean(np.abs(amplitudes - np.median(amplitudes)))
    affordable = np.clip(_WORK_FOR_STARTS // work(len(rows), beams.n_groups), 2, _MAX_STARTS)
    tried: list[tuple[float, ChannelModel]] = []
    for model in _starts(beams, rows, amplitudes, rng):
        model.refine(_MAX_STEPS, _SETTLED)
        miss, variance = model.surprises()
        tried.append((_misfit(miss, variance), model))
        typical = np.mean(np.minimum(np.abs(miss), 3 * np.sqrt(variance)))
        if typical <= _CONVINCING * spread or len(tried) == affordable:
            break
    return min(tried, key=lambda attempt: attempt[0])[1]


def _starts(
    beams: Beams, rows: np.ndarray, amplitudes: Floats, rng: np.random.Generator
) -> Iterator[ChannelModel]:
    # With many readings, least squares gets most of the way at a fraction of the cost.
    if len(rows) >= 3 * rows.shape[1]:
        yield ChannelModel(beams, rows, amplitudes, rng, fit_amplitudes(rows, amplitudes, rng))
    while True:
        yield ChannelModel(beams, rows, amplitudes, rng)


def _misfit(miss: Floats, variance: Floats) -> float:
    """Minus twice the mean log-likelihood of the left-out readings, with heavy tails."""
    return float(np.mean(np.log(variance) + 9 * np.log1p(miss**2 / variance / 8)))

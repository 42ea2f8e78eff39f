"""Fit a model to readings that are all there already, from as many starts as it takes."""

from collections.abc import Iterator

import numpy as np

from irs_testbed.arrays import Floats
from irs_testbed.estimation.amplitude import fit_amplitudes
from irs_testbed.estimation.beams import Beams
from irs_testbed.estimation.model import ChannelModel

SETTLED = 0.15  # of the amplitudes' uncertainty: a step that moves them less is the last
_MAX_STEPS = 40
_MAX_STARTS = 6
_WORK_FOR_STARTS = 3e7  # a problem of this much work a step gets only two
_CONVINCING = 0.3  # the typical miss, as a share of the miss of a constant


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
        # A start that is still far off can be slow before it is quick, so it gets a second go.
        for tolerance in (SETTLED, SETTLED / 8):
            model.refine(_MAX_STEPS, tolerance)
            miss, variance = model.surprises()
            if np.mean(np.minimum(np.abs(miss), 3 * np.sqrt(variance))) <= _CONVINCING * spread:
                return model
        tried.append((_misfit(miss, variance), model))
        if len(tried) == affordable:
            break
    return min(tried, key=lambda attempt: attempt[0])[1]


def _starts(
    beams: Beams, rows: np.ndarray, amplitudes: Floats, rng: np.random.Generator
) -> Iterator[ChannelModel]:
    while True:
        # With many readings, least squares gets most of the way at a fraction of the cost.
        if len(rows) >= 3 * rows.shape[1]:
            yield ChannelModel(beams, rows, amplitudes, rng, fit_amplitudes(rows, amplitudes, rng))
        yield ChannelModel(beams, rows, amplitudes, rng)


def _misfit(miss: Floats, variance: Floats) -> float:
    """Minus twice the mean log-likelihood of the left-out readings, with heavy tails."""
    return float(np.mean(np.log(variance) + 9 * np.log1p(miss**2 / variance / 8)))

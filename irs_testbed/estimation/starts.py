"""Fit a model to readings that are all there already, from as many starts as it takes."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from irs_testbed.core.arrays import Floats
from irs_testbed.estimation.amplitude import fit_amplitudes
from irs_testbed.estimation.beams import Beams
from irs_testbed.estimation.design import squared
from irs_testbed.estimation.model import ChannelModel

SETTLED = 0.15  # of the amplitudes' uncertainty: a step that moves them less is the last
_MAX_STEPS = 40
_MAX_STARTS = 6
_WORK_FOR_STARTS = 3e7  # a problem of this much work per step gets only two
_CONVINCING = 0.3  # the typical residual, as a share of the residual of a constant
_REPLAY_OPENING = 8


class _Attempt(NamedTuple):
    model: ChannelModel
    misfit: float  # minus twice the mean log-likelihood of left-out readings, under Student's t
    convincing: bool


def work(n_readings: int, n_groups: int) -> int:
    """In proportion to the time of one step of a model."""
    return n_readings * n_groups * min(n_readings, 2 * n_groups)


def best_model(
    beams: Beams, rows: np.ndarray, amplitudes: Floats, rng: np.random.Generator
) -> ChannelModel:
    """Stop once a start predicts left-out readings well, and keep the best one tried."""
    affordable = np.clip(_WORK_FOR_STARTS // work(len(rows), beams.n_groups), 2, _MAX_STARTS)
    starts = _starts(beams, rows, amplitudes, rng)
    tried = []
    if _are_alike(rows):
        # A search's patterns share so much that a false direct path also predicts them well.
        tried.append(_settle(_replay(beams, rows, amplitudes, rng)))
    tried.append(_settle(next(starts)))
    while len(tried) < affordable and not any(attempt.convincing for attempt in tried):
        tried.append(_settle(next(starts)))
    return min(tried, key=lambda attempt: attempt.misfit).model


def restarted_if_poor(model: ChannelModel, rng: np.random.Generator) -> ChannelModel:
    """A model that grew with its readings, or a fresh one if that predicts them better."""
    grown = _settle(model)
    if grown.convincing:
        return model
    fresh = _settle(best_model(model.prior.beams, model.rows, model.amplitudes, rng))
    return fresh.model if fresh.misfit < grown.misfit else model


def _starts(
    beams: Beams, rows: np.ndarray, amplitudes: Floats, rng: np.random.Generator
) -> Iterator[ChannelModel]:
    while True:
        # With many readings, least squares gets most of the way at a fraction of the cost.
        if len(rows) >= 3 * rows.shape[1]:
            yield ChannelModel(beams, rows, amplitudes, rng, fit_amplitudes(rows, amplitudes, rng))
        yield ChannelModel(beams, rows, amplitudes, rng)


def _are_alike(rows: np.ndarray) -> bool:
    """Whether patterns resemble the one before them more than random ones would."""
    likeness = squared((rows[1:, 1:] * rows[:-1, 1:].conj()).mean(axis=1)).mean()
    return len(rows) > 2 * _REPLAY_OPENING and likeness > 0.03 + 2 / (rows.shape[1] - 1)


def _replay(
    beams: Beams, rows: np.ndarray, amplitudes: Floats, rng: np.random.Generator
) -> ChannelModel:
    """Take the readings in their order, as the search that chose them did."""
    model = ChannelModel(beams, rows[:_REPLAY_OPENING], amplitudes[:_REPLAY_OPENING], rng)
    while (known := len(model.rows)) < len(rows):
        model.refine(3)
        batch = slice(known, known + max(3, known // (10 if known < 2 * beams.n_groups else 2)))
        model.add(rows[batch], amplitudes[batch])
    return model


def _settle(model: ChannelModel) -> _Attempt:
    spread = np.mean(np.abs(model.amplitudes - np.median(model.amplitudes)))
    # A start that is still far off can be slow before it is quick, so it gets a second try.
    for tolerance in (SETTLED, SETTLED / 8):
        model.refine(_MAX_STEPS, tolerance)
        residual, variance = model.residuals()
        typical = np.mean(np.minimum(np.abs(residual), 3 * np.sqrt(variance)))
        if convincing := bool(typical <= _CONVINCING * spread):
            break
    misfit = np.mean(np.log(variance) + 9 * np.log1p(residual**2 / variance / 8))
    return _Attempt(model, float(misfit), convincing)

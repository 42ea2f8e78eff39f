"""Fit a model to readings that are all there already, from as many starts as it takes."""

from collections.abc import Iterator
from copy import copy
from typing import NamedTuple

import numpy as np

from irs_testbed.core.arrays import Floats
from irs_testbed.estimation.amplitude import fit_amplitudes
from irs_testbed.estimation.beam_search import DECISIVE, BeamSearch
from irs_testbed.estimation.beams import Beams
from irs_testbed.estimation.design import squared
from irs_testbed.estimation.model import ChannelModel
from irs_testbed.estimation.phase_model import PhaseModel

SETTLED = 0.15  # of the amplitudes' uncertainty: a step that moves them less is the last
_MAX_STEPS = 40
_MAX_STARTS = 6
_WORK_FOR_STARTS = 3e7  # a problem of this much work per step gets only two
_CONVINCING = 0.3  # the typical residual, as a share of the residual of a constant
_WEIGHT_OF_LEFT_OUT = 20  # all the left-out readings count as so many unseen ones
_REPLAY_OPENING = 16
_MOST_FOR_A_BEAM = 512  # readings; a beam that these cannot show is too weak to start from


Unseen = tuple[np.ndarray, np.ndarray]  # rows, and their readings


class _Attempt(NamedTuple):
    model: ChannelModel
    misfit: float
    convincing: bool


def work(n_readings: int, n_groups: int) -> int:
    """In proportion to the time of one step of a model."""
    return n_readings * n_groups * min(n_readings, 2 * n_groups)


def misfit(residual: Floats, variance: Floats) -> float:
    """Minus twice the mean log-likelihood of left-out amplitudes, under Student's t."""
    return float(np.mean(np.log(variance) + 9 * np.log1p(residual**2 / variance / 8)))


def first_model(
    beams: Beams, rows: np.ndarray, readings: np.ndarray, rng: np.random.Generator
) -> ChannelModel:
    """A model that is not yet refined: from a dominant beam, if the readings show one."""
    kind = PhaseModel if np.iscomplexobj(readings) else ChannelModel
    search = _search(beams, rows, np.abs(readings))
    start = next(search.likeliest()) if search.evidence > DECISIVE else None
    return kind(beams, rows, readings, rng, start)


def best_model(
    beams: Beams,
    rows: np.ndarray,
    readings: np.ndarray,
    rng: np.random.Generator,
    unseen: Unseen | None = None,
) -> ChannelModel:
    """Stop once a start predicts well, and keep the best one tried.

    With few readings a wrong start learns a prior that fits them, and then predicts even left-out
    ones well. Only `unseen` readings, which took no part in the fit, expose it.
    """
    if np.iscomplexobj(readings):  # a linear problem, with no wrong phases to settle on
        return with_coupling(_settle(first_model(beams, rows, readings, rng)).model)
    affordable = np.clip(_WORK_FOR_STARTS // work(len(rows), beams.n_groups), 2, _MAX_STARTS)
    starts = _starts(beams, rows, readings, rng)
    tried = []
    if _are_alike(rows):
        # A search's patterns share so much that a false direct path also predicts them well.
        tried.append(_settle(_replay(beams, rows, readings, rng), unseen))
    tried.append(_settle(next(starts), unseen))
    while len(tried) < affordable and not any(attempt.convincing for attempt in tried):
        tried.append(_settle(next(starts), unseen))
    return with_coupling(min(tried, key=lambda attempt: attempt.misfit).model)


def with_coupling(model: ChannelModel) -> ChannelModel:
    """A settled model, or one with coupling if that predicts left-out readings better."""
    if model.coupling.strengths is not None:
        return model
    linear = misfit(*model.residuals())
    coupled = copy(model)
    coupled.learn(seek_coupling=True)
    if coupled.coupling.strengths is None:
        return model
    coupled.refine(_MAX_STEPS, SETTLED / 3)
    return coupled if misfit(*coupled.residuals()) < linear else model


def restarted_if_poor(model: ChannelModel, rng: np.random.Generator) -> ChannelModel:
    """A model that grew with its readings, or a fresh one if that predicts them better."""
    grown = _judge(model)
    if grown.convincing:
        return model
    fresh = _judge(best_model(model.prior.beams, model.rows, model.readings, rng))
    return fresh.model if fresh.misfit < grown.misfit else model


def _search(beams: Beams, rows: np.ndarray, amplitudes: Floats) -> BeamSearch:
    search, used = BeamSearch(beams), slice(_MOST_FOR_A_BEAM)
    ceiling = 4 * np.quantile(amplitudes, 0.9, method="lower")  # an outlier must not pick the beam
    search.add(rows[used], np.minimum(amplitudes[used], ceiling))
    return search


def _starts(
    beams: Beams, rows: np.ndarray, amplitudes: Floats, rng: np.random.Generator
) -> Iterator[ChannelModel]:
    def from_least_squares() -> Iterator[ChannelModel]:
        # With many readings, it gets most of the way at a fraction of the cost.
        if len(rows) >= 3 * rows.shape[1]:
            yield ChannelModel(beams, rows, amplitudes, rng, fit_amplitudes(rows, amplitudes, rng))

    yield from from_least_squares()
    for beam in _search(beams, rows, amplitudes).likeliest():
        yield ChannelModel(beams, rows, amplitudes, rng, beam)
        yield ChannelModel(beams, rows, amplitudes, rng)
        yield from from_least_squares()


def _are_alike(rows: np.ndarray) -> bool:
    """Whether patterns resemble the one before them more than random ones would."""
    likeness = squared((rows[1:, 1:] * rows[:-1, 1:].conj()).mean(axis=1)).mean()
    return len(rows) > _REPLAY_OPENING and likeness > 0.03 + 2 / (rows.shape[1] - 1)


def _replay(
    beams: Beams, rows: np.ndarray, amplitudes: Floats, rng: np.random.Generator
) -> ChannelModel:
    """Take the readings in their order, as the search that chose them did."""
    model = first_model(beams, rows[:_REPLAY_OPENING], amplitudes[:_REPLAY_OPENING], rng)
    while (known := len(model.rows)) < len(rows):
        model.refine(3)
        batch = slice(known, known + max(3, known // (10 if known < 2 * beams.n_groups else 2)))
        model.add(rows[batch], amplitudes[batch])
    return model


def _settle(model: ChannelModel, unseen: Unseen | None = None) -> _Attempt:
    # A start that is still far off can be slow before it is quick, so it gets a second try.
    for tolerance in (SETTLED, SETTLED / 8):
        model.refine(_MAX_STEPS, tolerance)
        if (attempt := _judge(model, unseen)).convincing:
            break
    return attempt


def _judge(model: ChannelModel, unseen: Unseen | None = None) -> _Attempt:
    tests, weights = [model.residuals()], [_WEIGHT_OF_LEFT_OUT]
    if unseen is not None and len(unseen[0]):
        tests.append(model.residuals_of(*unseen))
        weights.append(len(unseen[0]))
    spread = np.mean(np.abs(model.amplitudes - np.median(model.amplitudes)))
    typical = max(np.minimum(np.abs(r), 3 * np.sqrt(variance)).mean() for r, variance in tests)
    mean_misfit = float(np.average([misfit(*test) for test in tests], weights=weights))
    # Of two fits that predict about alike, the one with a dominant beam is more often right.
    mean_misfit -= model.prior.beams.peak_share(model.mean[1:])
    return _Attempt(model, mean_misfit, bool(typical <= _CONVINCING * spread))

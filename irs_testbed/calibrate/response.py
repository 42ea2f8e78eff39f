"""How the readings respond to the patterns: effect size, noise and lag."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import fdtrc

from irs_testbed.core.arrays import DB_PER_NEPER, Bools, Floats, Ints, mean_dbm, to_mw

Measure = Callable[[Ints, float], Floats]  # (M, N) patterns and the wait before each, to (M, K) dBm

PROBE_PATTERNS, _PASSES = 24, 3
_LONGEST_WAIT_S = 0.5
_MOST_LAG = 16
_AVERAGED_SHARES = 0.5, 0.75, 0.9
_FALSE_ALARM_RATE = 1e-4  # of noise taken for an effect, at each lag tried
_SLOW_WAIT_S = 0.1
_FIRST_RUNG_S, _RUNG, _HALVINGS, _WAIT_MARGIN = 0.002, 4, 3, 1.2
_FLUSHING, _STEADY = 10, 12
# Mostly alternating, but aperiodic, so that no lag aligns it with itself.
_STEPS = np.array([int(bit) for bit in "010110100101011001101010"])
_DEVIATIONS, _NEGLIGIBLE = 4.0, 0.02  # a step's shortfall must exceed noise, and this share


@dataclass(frozen=True)
class Response:
    """One value per receiver, from random patterns that were each read several times."""

    level_dbm: Floats
    effect_db: Floats  # the standard deviation from pattern to pattern, without the noise
    noise_db: Floats  # the standard deviation among one pattern's readings
    rounding_db: Floats  # the readings' step, or 0
    lag: Ints  # in readings
    is_visible: Bools  # the patterns change the power by more than chance would
    means_dbm: Floats  # (patterns, K)


@dataclass(frozen=True)
class Timing:
    wait_s: float  # after which every receiver is steady, except those that lag
    longest_wait_s: float
    is_tested: Bools  # the steps were large enough, compared with the noise
    is_lagging: Bools  # even after the longest wait


def examine(
    measure: Measure, patterns: Ints, wait_s: float, rng: np.random.Generator
) -> tuple[Response, Timing]:
    """Find the wait, from `wait_s` up, that gives steady readings, and the response with it."""
    response, probed_at_s = probe(measure, patterns, wait_s, rng), wait_s
    if not response.is_visible.all() and wait_s < _SLOW_WAIT_S:
        # A slow surface spreads its effect over so many readings that it seems to have all_false.
        response, probed_at_s = probe(measure, patterns, _SLOW_WAIT_S, rng), _SLOW_WAIT_S
    all_false = np.zeros_like(response.is_visible)
    timing = Timing(wait_s, _longest_wait_s(wait_s), all_false, all_false)
    if response.is_visible.any():
        pair = patterns[_farthest_pair(response.means_dbm[:, response.is_visible])]
        timing = _time_steps(measure, pair, response, wait_s)
    if timing.wait_s > probed_at_s:
        response = probe(measure, patterns, timing.wait_s, rng)
    trails = response.is_visible & (response.lag > 0)
    timing = replace(
        timing, is_tested=timing.is_tested | trails, is_lagging=timing.is_lagging | trails
    )
    return response, timing


def refine_timing(
    measure: Measure, patterns: Ints, response: Response, timing: Timing, receiver: int
) -> Timing:
    """Time the steps again, with a much larger step, which reveals a smaller settling error.

    Each element takes the state that went with the most, or the least, power in `patterns`.
    """
    amplitude = np.sqrt(to_mw(measure(patterns, timing.wait_s)[:, receiver]))
    excess = amplitude - amplitude.mean()
    merits = np.array([excess @ (patterns == state) for state in range(patterns.max() + 1)])
    pair = np.array([merits.argmin(axis=0), merits.argmax(axis=0)])
    keeping_up = replace(response, is_visible=response.is_visible & ~timing.is_lagging)
    finer = _time_steps(measure, pair, keeping_up, timing.wait_s)
    return replace(timing, wait_s=finer.wait_s, is_tested=timing.is_tested | finer.is_tested)


def probe(measure: Measure, patterns: Ints, wait_s: float, rng: np.random.Generator) -> Response:
    order = np.concatenate([rng.permutation(len(patterns)) for _ in range(_PASSES)])
    power_dbm = measure(patterns[order], wait_s)
    rounding_db = np.array([_rounding_db(series) for series in power_dbm.T])
    level_dbm = mean_dbm(power_dbm)
    # Amplitudes, because in decibels the patterns that fall into a null would dominate.
    amplitude = np.sqrt(to_mw(power_dbm - level_dbm))
    least_variance = (rounding_db**2 / 12 + 1e-8) / DB_PER_NEPER**2
    trials = [
        _split_variance(order[: len(order) - lag], amplitude[lag:], least_variance)
        for lag in range(_MOST_LAG + 1)
    ]
    # A running average hides the effect too, so try inverting it. The steps then test for lag.
    for kept in _AVERAGED_SHARES:
        undone = (amplitude[1:] - kept * amplitude[:-1]) / (1 - kept)
        trials.append(_split_variance(order[1:], undone, least_variance))
    chance, between, within, means = (np.array(part) for part in zip(*trials, strict=True))
    # A lag must do clearly better than all_false.
    ratio, is_shown = between / within, chance < _FALSE_ALARM_RATE
    is_better = ~is_shown[0] | (ratio.max(axis=0) > 2 * ratio[0])
    best = np.where(is_shown.any(axis=0) & is_better, ratio.argmax(axis=0), 0)
    each = best, np.arange(len(best))
    return Response(
        level_dbm=level_dbm,
        effect_db=DB_PER_NEPER * np.sqrt(np.maximum(between[each] - within[each], 0) / _PASSES),
        noise_db=DB_PER_NEPER * np.sqrt(within[each]),
        rounding_db=rounding_db,
        lag=np.where(best <= _MOST_LAG, best, 0),
        is_visible=is_shown[each],
        means_dbm=level_dbm + DB_PER_NEPER * np.log(np.maximum(means[best, :, each[1]].T, 1e-6)),
    )


def _split_variance(
    labels: Ints, values: Floats, least_variance: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """An analysis of variance: the chance of no effect, the two mean squares, and the means."""
    counts = np.bincount(labels)
    means = np.array([values[labels == label].mean(axis=0) for label in range(len(counts))])
    freedoms = len(counts) - 1, len(labels) - len(counts)
    between = counts @ (means - values.mean(axis=0)) ** 2 / freedoms[0]
    within = np.maximum(((values - means[labels]) ** 2).sum(axis=0) / freedoms[1], least_variance)
    return fdtrc(*freedoms, between / within), between, within, means


def _rounding_db(power_dbm: Floats) -> float:
    """Rounded readings can repeat exactly, and so seem free of noise."""
    gaps_db = np.diff(np.unique(power_dbm.round(4)))
    if not len(gaps_db) or (step_db := float(gaps_db.min())) < 0.009:
        return 0.0
    is_lattice = np.abs(gaps_db / step_db - (gaps_db / step_db).round()).max() < 0.02
    return round(step_db, 3) if is_lattice else 0.0


def _longest_wait_s(wait_s: float) -> float:
    return max(_LONGEST_WAIT_S, 2 * wait_s)


def _time_steps(measure: Measure, pair: Ints, response: Response, wait_s: float) -> Timing:
    """Step between a weak and a strong pattern, and check that the readings reach each level."""
    longest_s, all_false = _longest_wait_s(wait_s), np.zeros_like(response.is_visible)
    steady = []
    for pattern in pair:
        measure(pattern[None], longest_s)
        steady.append(to_mw(measure(np.tile(pattern, (_FLUSHING + _STEADY, 1)), 0)[_FLUSHING:]))
    levels = np.mean(steady, axis=1)
    rounding = (levels * response.rounding_db * 2 / DB_PER_NEPER) ** 2 / 12
    variance = np.maximum(np.var(steady, axis=1, ddof=1), rounding).sum(axis=0)
    step = levels[1] - levels[0]
    allowed = np.maximum(_DEVIATIONS * np.sqrt(2 * variance / _STEADY), _NEGLIGIBLE * np.abs(step))
    is_tested = response.is_visible & (allowed < np.abs(step))

    def falls_short(after_s: float) -> Bools:
        power = to_mw(measure(pair[_STEPS], after_s))
        reached = power[_STEPS == 1].mean(axis=0) - power[_STEPS == 0].mean(axis=0)
        return is_tested & ((step - reached) * np.sign(step) > allowed)

    is_late = falls_short(wait_s)
    if is_late.any():
        is_late &= falls_short(wait_s)  # repeat, in case of an outlier
    if not is_late.any():
        return Timing(wait_s, longest_s, is_tested, all_false)
    # Long waits are tried last, because they take long. `ladder_s[rung]` was the last one needed.
    ladder_s, rung, is_lagging = [wait_s], 0, is_late
    while is_lagging.any() and ladder_s[-1] < longest_s:
        ladder_s.append(min(max(_RUNG * ladder_s[-1], _FIRST_RUNG_S), longest_s))
        is_still_late = is_lagging & falls_short(ladder_s[-1])
        rung = len(ladder_s) - 1 if (is_still_late != is_lagging).any() else rung
        is_lagging = is_still_late
    if not rung:
        return Timing(wait_s, longest_s, is_tested, is_lagging)
    is_slow, enough_s = is_late & ~is_lagging, ladder_s[rung]
    too_short_s = ladder_s[rung - 1] or enough_s / _RUNG
    for _ in range(_HALVINGS):
        middle_s = float(np.sqrt(too_short_s * enough_s))
        if (falls_short(middle_s) & is_slow).any():
            too_short_s = middle_s
        else:
            enough_s = middle_s
    return Timing(float(f"{_WAIT_MARGIN * enough_s:.2g}"), longest_s, is_tested, is_lagging)


def _farthest_pair(means_dbm: Floats) -> Ints:
    """The two patterns that differ most at the receiver where they differ least."""
    amplitude = np.sqrt(to_mw(means_dbm))
    gaps = (np.abs(amplitude[:, None] - amplitude) / np.ptp(amplitude, axis=0)).min(axis=2)
    return np.array(np.unravel_index(gaps.argmax(), gaps.shape))

"""Rough sizes read off the amplitudes alone, which give a fit its starting scale."""

from dataclasses import dataclass

import numpy as np

from irs_testbed.core.arrays import Bools, Floats


@dataclass(frozen=True)
class Moments:
    direct: float  # the power that no pattern changes
    scattered: float  # the power that the groups add to a random pattern
    rounding: float  # an amplitude's variance from the readings' resolution, over its power
    inliers: Bools  # the readings that are not far from all the others


def rice_moments(amplitudes: Floats) -> Moments:
    """Split the power p by the moments of Rice's distribution: direct² = E[p]² - var(p)."""
    distance = np.abs(amplitudes - np.median(amplitudes))
    levels = np.unique(np.log(amplitudes))
    step = np.diff(levels).min() if 1 < len(levels) < 0.8 * len(amplitudes) else 0.0
    step = min(step, np.log(10) / 20)  # coarser than 1 dB, it is repeats and not rounding
    inliers = distance <= 4 * np.quantile(distance, 0.75) + 2 * step * np.median(amplitudes)
    power = amplitudes[inliers] ** 2
    mean, rounding = power.mean(), step**2 / 12
    direct = np.sqrt(max(mean**2 - power.var(), 0))
    if direct < 0.8 * mean:  # few readings cannot tell this from none
        direct = 0.1 * mean
    return Moments(direct, max(mean - direct, (1e-8 + 4 * rounding) * mean), rounding, inliers)

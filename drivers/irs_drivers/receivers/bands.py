"""From a band of frequencies, in any order and at any spacing, to sweeps and back."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from irs_testbed.core.arrays import Floats, Ints

_SAME_HZ = 1e3  # as for every other tuned frequency
_ROUNDING_HZ = 2.0  # of a step between frequencies in whole hertz


class Span(NamedTuple):
    """A linear sweep."""

    start_hz: float
    stop_hz: float
    points: int


def pick(axis_hz: Floats, band_hz: Sequence[float]) -> Ints | None:
    """Where each frequency of the band lies on a sweep's axis. None if any is missing."""
    if not len(axis_hz):
        return None
    order = np.argsort(axis_hz)
    rising_hz = axis_hz[order]
    nearest = order[np.searchsorted((rising_hz[1:] + rising_hz[:-1]) / 2, band_hz)]
    is_held = np.abs(axis_hz[nearest] - band_hz) <= _tolerance_hz(band_hz)
    return nearest if is_held.all() else None


def linear_span(band_hz: Sequence[float], most_points: int) -> Span | None:
    """The linear sweep with the fewest points that holds the whole band, if there is one."""
    rising_hz, tolerance_hz = np.unique(band_hz), _tolerance_hz(band_hz)
    start_hz, stop_hz = float(rising_hz[0]), float(rising_hz[-1])
    if start_hz == stop_hz:  # not every model takes one point, or a span of zero
        return Span(stop_hz - 2 * _SAME_HZ, stop_hz, 2)
    for points in range(len(rising_hz), most_points + 1):
        step_hz = (stop_hz - start_hz) / (points - 1)
        steps = (rising_hz - start_hz) / step_hz
        if np.abs(steps - steps.round()).max() * step_hz <= tolerance_hz / 2:
            return Span(start_hz, stop_hz, points)
    return None


def segments(band_hz: Sequence[float], most_points: int) -> list[Span]:
    """The band as rising, evenly spaced runs in whole hertz."""
    slack_hz = min(_ROUNDING_HZ, 2 * _tolerance_hz(band_hz) / most_points)  # it adds up
    runs: list[list[float]] = [[]]
    for frequency_hz in np.unique(np.round(band_hz)).tolist():
        run = runs[-1]
        is_even = len(run) < 2 or abs(frequency_hz - run[-1] - (run[1] - run[0])) <= slack_hz
        if is_even and len(run) < most_points:
            run.append(frequency_hz)
        else:
            runs.append([frequency_hz])
    return [Span(run[0], run[-1], len(run)) for run in runs]


def _tolerance_hz(band_hz: Sequence[float]) -> float:
    """Close frequencies must not be read from the same point."""
    return float(np.min(np.diff(np.unique(band_hz)) / 4, initial=_SAME_HZ))

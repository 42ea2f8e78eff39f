"""One reading, and the point at which it was taken."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from time import time
from typing import Any

import numpy as np

from irs_testbed.core.arrays import Complexes, Floats, Ints, mean_dbm

TRAINING = "training"  # the only kind that feeds a fit
BASELINE = "baseline"
REFERENCE = "reference"
VERIFICATION = "verification"
RESUME = "resume"
EFFECT = "effect"  # tests whether the patterns move the power at all
PROBE = "probe"  # tests whether the signal is there, and the receivers are measuring
DISCARDED = "discarded"  # taken during a dropout, or from a frozen receiver

# The settings that a reading was taken under, by column name: {"table_deg": 30.0}. A plain campaign
# has the one point {}. For a network analyzer's trace, the frequency is a tuple: the whole band.
Point = Mapping[str, Any]
FREQUENCY, LEVEL = "frequency_hz", "level_dbm"


def point_key(at: Point) -> tuple[tuple[str, Any], ...]:
    return tuple(sorted(at.items()))


def points_of(at: Point) -> list[Point]:
    """The point itself or, for a trace, one point per frequency."""
    band = at.get(FREQUENCY)
    return [{**at, FREQUENCY: hz} for hz in band] if isinstance(band, tuple) else [at]


@dataclass(frozen=True)
class Reading:
    """Values taken while the boards are known to have held the pattern.

    There is one value per receiver. A trace has those for each of its frequencies in turn.
    """

    kind: str
    pattern: Ints
    power_dbm: Floats
    time_s: float = field(default_factory=time)
    number: int = 0  # its index in the run
    at: Point = field(default_factory=dict)
    amplitude: Complexes | None = None  # in sqrt-milliwatts; NaN for a receiver without phase

    @property
    def level_dbm(self) -> Floats:
        """One power per receiver: for a trace, the mean over its band."""
        band = self.at.get(FREQUENCY)
        if not isinstance(band, tuple):
            return self.power_dbm
        return mean_dbm(self.power_dbm.reshape(len(band), -1))

    @property
    def values(self) -> Floats | Complexes:
        """Complex amplitudes if every receiver gives them, and otherwise dBm."""
        has_phase = self.amplitude is not None and not np.isnan(self.amplitude).any()
        return self.amplitude if has_phase and self.amplitude is not None else self.power_dbm

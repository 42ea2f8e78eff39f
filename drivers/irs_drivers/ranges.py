"""The frequencies or levels that a device may be set to: by the profile, and by its own account."""

import math
from dataclasses import dataclass

from irs_testbed.core.settings import Settings
from irs_testbed.devices import Hertz, InputError


class FrequencyLimits(Settings):
    min_frequency_hz: Hertz | None = None
    """A sweep that goes lower is refused before it starts."""
    max_frequency_hz: Hertz | None = None
    """A sweep that goes higher is refused before it starts."""


@dataclass
class Range:
    """`lowest` and `highest` are the profile's keys `min_NAME` and `max_NAME`."""

    name: str
    lowest: float | None
    highest: float | None
    of_device: tuple[float, float] | None = None
    is_needed: bool = False  # a value has been checked, so `open` should learn `of_device`

    def check(self, value: float) -> None:
        self.is_needed = True
        if not math.isfinite(value) or (self.name == "frequency" and value <= 0):
            raise InputError(f"{value} is not a {self.name}.")
        if self.lowest is not None and value < self.lowest:
            limit = f"below `min_{self.name}`, {self._spelled(self.lowest)}"
        elif self.highest is not None and value > self.highest:
            limit = f"above `max_{self.name}`, {self._spelled(self.highest)}"
        elif self.of_device and not self.of_device[0] <= value <= self.of_device[1]:
            limit = f"outside its range, {' to '.join(map(self._spelled, self.of_device))}"
        else:
            return
        raise InputError(f"{self._spelled(value)} is {limit}.")

    def _spelled(self, value: float) -> str:
        return gigahertz(value) if self.name == "frequency" else f"{value:g} dBm"


def frequency_range(options: FrequencyLimits) -> Range:
    return Range("frequency", options.min_frequency_hz, options.max_frequency_hz)


def gigahertz(frequency_hz: float) -> str:
    return f"{frequency_hz / 1e9:.10g} GHz"

"""What the engine tells the store and the console."""

from collections.abc import Callable
from dataclasses import dataclass, field
from time import time

from irs_testbed.arrays import Floats, Ints

TRAINING = "training"  # the only kind that feeds a fit; the others are checks
BASELINE = "baseline"
REFERENCE = "reference"
VERIFICATION = "verification"
RESUME = "resume"


@dataclass(frozen=True)
class Reading:
    """One power from each receiver, taken while the boards are known to have held the pattern."""

    kind: str
    pattern: Ints
    power_dbm: Floats
    time_s: float = field(default_factory=time)


@dataclass(frozen=True)
class Fault:
    device: str
    message: str


@dataclass(frozen=True)
class ChannelChange:
    message: str


Event = Reading | Fault | ChannelChange
Listener = Callable[[Event], None]

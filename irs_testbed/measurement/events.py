"""What the engine tells the store and the console."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from time import time

from irs_testbed.core.arrays import Floats, Ints
from irs_testbed.strategies.base import Forecast, Task

TRAINING = "training"  # the only kind that feeds a fit; the others are checks
BASELINE = "baseline"
REFERENCE = "reference"
VERIFICATION = "verification"
RESUME = "resume"
EFFECT = "effect"  # tests whether the patterns move the power at all
PROBE = "probe"  # tests whether the signal is there, and the receivers are measuring
DISCARDED = "discarded"  # taken during a dropout, or from a frozen receiver


@dataclass(frozen=True)
class Reading:
    """One power from each receiver, taken while the boards are known to have held the pattern."""

    kind: str
    pattern: Ints
    power_dbm: Floats
    time_s: float = field(default_factory=time)
    number: int = 0  # its place in the run


@dataclass(frozen=True)
class Fault:
    device: str
    message: str


@dataclass(frozen=True)
class ChannelChange:
    message: str


@dataclass(frozen=True)
class Relabelled:
    """Readings with a new kind: `discarded` if they turned out to be spoilt, or their own again."""

    readings: Sequence[Reading]
    message: str


@dataclass(frozen=True)
class Waiting:
    """A pause before the next attempt to get a reading."""

    reason: str
    pause_s: float
    left_s: float | None = None  # until the run gives up
    reopen: int | None = None  # the number of a receiver to open again first


@dataclass(frozen=True)
class Started:
    """The devices are open, and the run is about to take its first reading or to carry on."""

    title: str
    backend: str
    task: Task
    planned: int
    units: dict[str, str]  # by receiver
    identities: dict[str, str]  # by device
    earlier: Sequence[Reading]


Event = Started | Reading | Forecast | Fault | ChannelChange | Relabelled | Waiting
Listener = Callable[[Event], None]

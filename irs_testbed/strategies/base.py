"""What a strategy is: it proposes patterns and hears their readings, and does no I/O."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from irs_testbed.core.arrays import Floats, Ints
from irs_testbed.core.objective import Objective
from irs_testbed.core.surface import Surface

if TYPE_CHECKING:
    from irs_testbed.estimation import Fit


@dataclass(frozen=True)
class Task:
    """Everything that a strategy is told before the first reading."""

    surface: Surface
    measurements: int  # the budget of training readings
    objective: Objective = field(default_factory=Objective)
    seed: int = 0
    estimator: str = "auto"
    optimizer: str = "auto"
    tolerance_db: float | None = None
    codebook: Ints | None = None  # (M, N); None sweeps steering beams


@dataclass(frozen=True)
class Forecast:
    """The objective's score that the best pattern so far is expected to reach (90% interval)."""

    score_db: float
    low_db: float
    high_db: float


@dataclass(frozen=True)
class Conclusion:
    """A strategy's pick. What it cannot know is None."""

    pattern: Ints
    predicted_dbm: Floats | None = None
    holdout_rmse_db: Floats | None = None
    fit: "Fit | None" = None
    notes: tuple[str, ...] = ()  # sentences for the user: warnings, why it stopped


class Strategy(ABC):
    """Ask and tell, one pattern ahead.

    The engine asks for the next pattern while the current one is being measured, so up to two
    patterns await their readings. Readings are told in the order asked. The same seed and the same
    sequence of calls give the same patterns, which is how a run is resumed.
    """

    def __init__(self, task: Task) -> None:
        self.task = task
        self.planned = task.measurements  # the most readings that it will ask for
        self.reading_bytes = 0  # the memory that it needs per reading, beyond the reading itself

    @abstractmethod
    def ask(self) -> Ints | None:
        """The next pattern. None means "tell me first" if a reading is due, or else "done"."""

    def tell(self, pattern: Ints, power_dbm: Floats) -> None:  # noqa: B027
        """Hear the K readings of the oldest pattern asked.

        Trust `pattern` over what was asked: they can differ in a run resumed on another computer.
        """

    def forecast(self) -> Forecast | None:
        """For display, so it must be cheap and must not alter later patterns."""
        return None

    @abstractmethod
    def conclude(self, patterns: Ints, power_dbm: Floats) -> Conclusion:
        """Pick a pattern from all training readings, (M, N) and (M, K), corrected for drift."""


def retell(strategy: Strategy, patterns: Ints, readings: Floats) -> Strategy:
    """Tell a new strategy of readings already taken, asking one ahead as the engine does."""
    awaited = 0
    for pattern, reading in zip(patterns, readings, strict=True):
        while awaited < 2 and strategy.ask() is not None:
            awaited += 1
        strategy.tell(pattern.astype(int), reading)
        awaited = max(awaited - 1, 0)
    return strategy

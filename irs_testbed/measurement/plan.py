"""A plan says what to measure next. It does no I/O.

A plan depends on its seed and its readings alone, so replaying stored readings restores it.
"""

from collections import deque
from collections.abc import Callable, Generator, Iterable
from dataclasses import dataclass
from typing import Generic, TypeVar

from irs_testbed.core.arrays import Ints
from irs_testbed.core.errors import StoreError
from irs_testbed.measurement.events import TRAINING, Reading, Waiting

Result = TypeVar("Result")


@dataclass(frozen=True)
class Step:
    kind: str
    pattern: Ints
    deliver: Callable[[Reading], None]
    wait: Waiting | None = None  # before the pattern is set


# A script yields steps, or None to wait for the readings that are due, and returns its result.
Script = Generator[Step | None, None, Result]


class Plan(Generic[Result]):
    """`due` holds the step being measured and, if it can be known yet, the one after it."""

    result: Result  # once nothing is due

    def __init__(self, script: Script[Result]) -> None:
        self.due: deque[Step] = deque()
        self._steps = self._keeping_result(script)
        self._fill()

    def accept(self, reading: Reading) -> None:
        """Take the reading of the first step due, and look further ahead."""
        self.due.popleft().deliver(reading)
        self._fill()

    def replay(self, readings: Iterable[Reading]) -> None:
        """Take stored readings again. Checks that are not due are passed over."""
        for reading in readings:
            is_due = bool(self.due) and self.due[0].kind == reading.kind
            if reading.kind == TRAINING and not is_due:
                raise StoreError(
                    "this computer or release plans the run differently, so it cannot carry on. "
                    "Resume it where it began; `irs-testbed analyze` can still use its readings."
                )
            # A check counts only for its own pattern: another computer may pick another winner.
            if is_due and (
                reading.kind == TRAINING or (self.due[0].pattern == reading.pattern).all()
            ):
                self.accept(reading)

    def _fill(self) -> None:
        while len(self.due) < 2 and (step := next(self._steps, None)) is not None:
            self.due.append(step)

    def _keeping_result(self, script: Script[Result]) -> Script[None]:
        self.result = yield from script


def measure(
    kind: str, patterns: Iterable[Ints], wait: Waiting | None = None
) -> Script[list[Reading]]:
    """Measure the patterns in order, and return their readings."""
    readings: list[Reading] = []
    count = 0
    for count, pattern in enumerate(patterns, start=1):
        yield Step(kind, pattern, readings.append, wait if count == 1 else None)
    while len(readings) < count:
        yield None
    return readings

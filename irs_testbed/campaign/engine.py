"""The measuring loop.

A reading counts only if the boards acknowledged its pattern before the sweep began and answered
again after it ended: a board that reboots clears at once but says so half a second later. The next
pattern's acknowledgement is that second answer, so it costs nothing. Storing, thinking and staging
all happen during the next sweep.
"""

from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from threading import Event as Flag
from time import perf_counter
from typing import Protocol

from irs_testbed.arrays import Floats, Ints
from irs_testbed.campaign.events import Fault, Listener, Reading
from irs_testbed.campaign.plan import Step
from irs_testbed.errors import DeviceError, IrsError

RETRIES = 6
_FIRST_BACKOFF_S, _LONGEST_BACKOFF_S = 0.2, 10.0


class Stopped(IrsError):
    """The user asked to stop, and the reading under way has been stored."""


class DevicesFailed(DeviceError):
    """One or more devices failed at the same step."""

    def __init__(self, faults: list[Fault], preface: str = "") -> None:
        lines = [f"{fault.device}: {fault.message}" for fault in faults]
        super().__init__("\n  ".join([preface, *lines]) if preface else "\n".join(lines))
        self.faults, self.preface = faults, preface


class Bench(Protocol):
    """All the devices, as the engine sees them. Each call may raise DevicesFailed."""

    def stage(self, pattern: Ints) -> None: ...
    def switch(self, pattern: Ints) -> None: ...
    def confirm(self) -> None: ...
    def start_sweep(self) -> None: ...
    def finish_sweep(self) -> Floats: ...
    def recover(self) -> None: ...


class Schedule(Protocol):
    due: deque[Step]

    def accept(self, reading: Reading) -> None: ...


class _FixedSchedule:
    def __init__(self, steps: Iterable[Step]) -> None:
        self.due = deque(steps)
        self.readings: list[Reading] = []

    def accept(self, reading: Reading) -> None:
        self.due.popleft()
        self.readings.append(reading)


class Engine:
    """Takes readings through faults. `listener` hears each one before the schedule does."""

    def __init__(
        self,
        bench: Bench,
        listener: Listener = lambda event: None,
        retries: int = RETRIES,
        stop: Flag | None = None,
    ) -> None:
        self.spent_s: Counter[str] = Counter()
        self._bench, self._listener, self._retries = bench, listener, retries
        self._stop = stop or Flag()
        self._failures_in_a_row = 0

    def run(self, schedule: Schedule) -> None:
        """Measure until nothing is due."""
        self.persist(lambda: self._measure(schedule))

    def measure(self, kind: str, patterns: Iterable[Ints]) -> list[Reading]:
        schedule = _FixedSchedule(Step(kind, pattern) for pattern in patterns)
        self.run(schedule)
        return schedule.readings

    def hold(self, pattern: Ints) -> None:
        """Leave a pattern on the boards."""

        def switch_and_confirm() -> None:
            self._bench.switch(pattern)
            self._bench.confirm()

        self.persist(switch_and_confirm)

    def _measure(self, schedule: Schedule) -> None:
        bench, due = self._bench, schedule.due
        unconfirmed: Reading | None = None  # of due[0]; a fault drops it, and the step stays due
        while due:
            upcoming = 0 if unconfirmed is None else 1
            if upcoming == len(due) or self._stop.is_set():
                if unconfirmed is None:
                    raise Stopped("stopped on request")
                with self._timing("switching"):
                    bench.confirm()
                self._accept(schedule, unconfirmed)
                unconfirmed = None
                continue
            step = due[upcoming]
            with self._timing("switching"):
                bench.switch(step.pattern)
            with self._timing("measuring"):
                bench.start_sweep()
            if unconfirmed is not None:
                self._accept(schedule, unconfirmed)
            if len(due) > 1:
                with self._timing("switching"):
                    bench.stage(due[1].pattern)
            with self._timing("measuring"):
                unconfirmed = Reading(step.kind, step.pattern, bench.finish_sweep())

    def _accept(self, schedule: Schedule, reading: Reading) -> None:
        with self._timing("storing"):
            self._listener(reading)
        self._failures_in_a_row = 0
        with self._timing("thinking"):
            schedule.accept(reading)

    def persist(self, work: Callable[[], None]) -> None:
        """Do some work on the bench, reopening its devices and starting again if they fail."""
        self._failures_in_a_row = 0
        while True:
            try:
                if self._failures_in_a_row:
                    with self._timing("recovering"):
                        self._back_off()
                        self._bench.recover()
                return work()
            except DevicesFailed as failure:
                for fault in failure.faults:
                    self._listener(fault)
                self._failures_in_a_row += 1
                if self._failures_in_a_row > self._retries:
                    preface = f"gave up after {self._failures_in_a_row} failure(s) in a row."
                    raise DevicesFailed(failure.faults, preface) from failure

    def _back_off(self) -> None:
        repeats = self._failures_in_a_row - 1
        pause_s = _FIRST_BACKOFF_S * 2 ** min(repeats - 1, 16) if repeats else 0
        if self._stop.wait(min(pause_s, _LONGEST_BACKOFF_S)):
            raise Stopped("stopped on request")

    @contextmanager
    def _timing(self, activity: str) -> Iterator[None]:
        started_s = perf_counter()
        try:
            yield
        except DevicesFailed:
            activity = "recovering"  # waiting for a time-out is not the activity's own cost
            raise
        finally:
            self.spent_s[activity] += perf_counter() - started_s  # type: ignore[assignment]

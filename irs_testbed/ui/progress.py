"""What a display knows about a campaign. Each event costs the same, however long the run."""

from collections import Counter, deque
from time import monotonic

from irs_testbed.arrays import Floats
from irs_testbed.campaign.events import (
    BASELINE,
    TRAINING,
    ChannelChange,
    Event,
    Fault,
    Reading,
    Started,
)
from irs_testbed.strategies.base import Forecast

_REMEMBERED = 200


class Progress:
    def __init__(self, started: Started) -> None:
        self.started = started
        self.training = self.checks = 0
        self.last: Reading | None = None
        self.recent_dbm: deque[Floats] = deque(maxlen=_REMEMBERED)
        self.forecasts: deque[Forecast] = deque(maxlen=_REMEMBERED)
        self.baseline_db: float | None = None  # this and `best_db` are the objective's score
        self.best_db: float | None = None
        self.best_dbm: Floats | None = None
        self.faults: Counter[str] = Counter()
        self.failing: set[str] = set()  # devices with a fault since the last reading
        self.alerts: deque[str] = deque(maxlen=2)
        self._times_s: deque[float] = deque(maxlen=_REMEMBERED)
        for reading in started.earlier:
            self.hear(reading)
        self._times_s.clear()

    def hear(self, event: Event) -> None:
        if isinstance(event, Reading):
            self._hear_reading(event)
        elif isinstance(event, Forecast):
            self.forecasts.append(event)
        elif isinstance(event, Fault):
            self.faults[event.device] += 1
            self.failing.add(event.device)
            self.alerts.append(f"{event.device}: {event.message}")
        elif isinstance(event, ChannelChange):
            self.alerts.append(event.message)

    @property
    def readings_per_s(self) -> float | None:
        times_s = tuple(self._times_s)
        if len(times_s) < 2 or times_s[-1] == times_s[0]:
            return None
        return (len(times_s) - 1) / (times_s[-1] - times_s[0])

    @property
    def left_s(self) -> float | None:
        rate = self.readings_per_s
        return None if rate is None else (self.started.planned - self.training) / rate

    def gain_db(self, score_db: float) -> float:
        """Over the all-zeros baseline."""
        return score_db - (self.baseline_db or 0.0)

    def _hear_reading(self, reading: Reading) -> None:
        self.last = reading
        self.failing = set()
        self.recent_dbm.append(reading.power_dbm)
        score_db = float(self.started.task.objective.score_db(reading.power_dbm))
        if reading.kind == TRAINING:
            self.training += 1
            self._times_s.append(monotonic())
            if self.best_db is None or score_db > self.best_db:
                self.best_db, self.best_dbm = score_db, reading.power_dbm
        else:
            self.checks += 1
            if reading.kind == BASELINE:
                self.baseline_db = score_db

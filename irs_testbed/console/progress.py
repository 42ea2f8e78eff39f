"""What a display knows about a campaign. Each event costs the same, however long the run."""

from collections import Counter, deque
from math import log2
from time import perf_counter

from irs_testbed.core.arrays import Floats
from irs_testbed.core.units import format_duration
from irs_testbed.measurement.events import (
    BASELINE,
    PROBE,
    TRAINING,
    VERIFICATION,
    ChannelChange,
    Event,
    Fault,
    Reading,
    Relabelled,
    Started,
    Waiting,
)
from irs_testbed.strategies.base import Forecast

_REMEMBERED = 200


class Progress:
    def __init__(self, started: Started) -> None:
        self.started = started
        self._training: set[int] = set()  # the readings' numbers
        self.has_ended = False
        self.waiting: Waiting | None = None
        self.last: Reading | None = None
        self.recent_dbm: deque[Floats] = deque(maxlen=_REMEMBERED)
        self.forecast: Forecast | None = None
        self.widths_db: dict[int, float] = {}  # of its interval, four for each doubling of readings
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
            self.forecast = event
            self.widths_db[int(4 * log2(self.training + 1))] = event.high_db - event.low_db
        elif isinstance(event, Fault):
            self.faults[event.device] += 1
            self.failing.add(event.device)
            self.alerts.append(f"{event.device}: {event.message}")
        elif isinstance(event, ChannelChange):
            self.alerts.append(event.message)
        elif isinstance(event, Relabelled):
            self._training -= {reading.number for reading in event.readings}
            self._training |= {r.number for r in event.readings if r.kind == TRAINING}
            self.alerts.append(event.message)
        elif isinstance(event, Waiting):
            self.waiting = event

    @property
    def training(self) -> int:
        return len(self._training)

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

    @property
    def waiting_text(self) -> str | None:
        if (waiting := self.waiting) is None:
            return None
        limit = "" if waiting.left_s is None else f" for up to {format_duration(waiting.left_s)}"
        return f"Waiting{limit}: {waiting.reason}"

    @property
    def forecast_text(self) -> str | None:
        if (forecast := self.forecast) is None:
            return None
        scores_db = (forecast.score_db, forecast.low_db, forecast.high_db)
        return "{:+.2f} dB ({:+.2f} to {:+.2f})".format(*map(self.gain_db, scores_db))

    def _hear_reading(self, reading: Reading) -> None:
        self.last = reading
        self.failing = set()
        self.waiting = self.waiting if reading.kind == PROBE else None
        if reading.kind in (TRAINING, VERIFICATION):  # the references would swamp the scale
            self.recent_dbm.append(reading.power_dbm)
        score_db = float(self.started.task.objective.score_db(reading.power_dbm))
        if reading.kind == TRAINING:
            self._training.add(reading.number)
            self._times_s.append(perf_counter())
            if self.best_db is None or score_db > self.best_db:
                self.best_db, self.best_dbm = score_db, reading.power_dbm
        elif reading.kind == BASELINE:
            self.baseline_db = score_db

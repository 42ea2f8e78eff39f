"""Readings for `doctor` and `calibrate`, taken by the campaign's engine."""

from collections import Counter
from functools import partial
from threading import Event as Flag

import numpy as np

from irs_testbed.core.arrays import Floats, Ints
from irs_testbed.lab.setup import Setup
from irs_testbed.measurement.engine import Engine
from irs_testbed.measurement.events import Event, Fault, Listener, Reading
from irs_testbed.measurement.rig import Rig

_STALE_READINGS = 4  # a receiver that lags may give so many from before a change


class Meter:
    def __init__(self, setup: Setup, rig: Rig, listener: Listener, stop: Flag) -> None:
        self.rig, self.readings = rig, 0
        self.faults: dict[str, Counter[str]] = {}  # how often each message came, by device
        self._listener = listener
        self._engine = Engine(rig, self._hear, setup.profile.campaign.brief_retries, stop)
        self._intervals_s: list[float] = []
        self._zeros = np.zeros(setup.surface.n_elements, int)

    @property
    def pace_s(self) -> float:
        """The usual time from one reading to the next, without the wait for settling."""
        return max(float(np.median(self._intervals_s)), 0.0)

    def measure(self, kind: str, patterns: Ints, wait_s: float) -> Floats:
        """(M, N) patterns to (M, K) powers, each read `wait_s` after its switch."""
        self.rig.settling_time_s = wait_s
        for board in self.rig.boards:
            board.expect(map(partial(self.rig.part_for, board), patterns))
        readings = self._engine.measure(kind, patterns)
        self._intervals_s.extend(np.diff([reading.time_s for reading in readings]) - wait_s)
        return np.array([reading.power_dbm for reading in readings])

    def measure_steady(self, kind: str, count: int, wait_s: float) -> Floats:
        """Readings with every element in state 0."""
        patterns = np.tile(self._zeros, (_STALE_READINGS + count, 1))
        return self.measure(kind, patterns, wait_s)[_STALE_READINGS:]

    def measure_without_source(self, count: int, wait_s: float) -> Floats:
        self._engine.persist(partial(self.rig.set_output, False))
        power_dbm = self.measure_steady("floor", count, wait_s)
        self._engine.persist(partial(self.rig.set_output, True))
        self.measure_steady("flush", 0, wait_s)
        return power_dbm

    def clear(self) -> None:
        """Leave every element in state 0."""
        self._engine.hold(self._zeros)

    def _hear(self, event: Event) -> None:
        self.readings += isinstance(event, Reading)
        if isinstance(event, Fault):
            self.faults.setdefault(event.device, Counter())[event.message] += 1
        self._listener(event)

"""The simulated room that in-process devices and emulators share."""

import json
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from threading import Lock
from time import perf_counter
from typing import Any, TextIO

import numpy as np

from irs_testbed.arrays import Ints, to_dbm, to_mw
from irs_testbed.profile.setup import Setup

_QUIET_DBM, _QUIET_SPREAD_DB = -120.0, 0.3  # with the source off, in scenarios without noise
_REMEMBERED_SWITCHES = 64


@dataclass(frozen=True)
class _Scene:
    since_s: float
    pattern: Ints
    transmitting: bool


class World:
    """Remembers when each pattern took effect, so a sweep that spans a switch reads a mixture."""

    def __init__(self, setup: Setup, real_time: bool, record: TextIO | None = None) -> None:
        self.simulation = setup.simulation()
        self.settings = setup.profile.simulation
        self.n_devices = len(setup.boards) + len(setup.receivers)
        self._surface, self._record, self._lock = setup.surface, record, Lock()
        self._settling_s = self.settings.settling_time_s if real_time else 0.0
        first = _Scene(-np.inf, np.zeros(setup.surface.n_elements, int), not setup.sources)
        self._scenes = deque([first], _REMEMBERED_SWITCHES)
        self._answers = [deque[float]([], self.settings.lag + 1) for _ in setup.receivers]
        self._quiet_rng = np.random.default_rng(setup.task.seed)

    def show(self, board: int, pattern: Ints) -> None:
        with self._lock:
            last = self._scenes[-1]
            whole = last.pattern.copy()
            self._surface.split(whole)[board].flat[:] = pattern
            self._scenes.append(_Scene(perf_counter() + self._settling_s, whole, last.transmitting))

    def transmit(self, on: bool) -> None:
        with self._lock:
            last = self._scenes[-1]
            self._scenes.append(_Scene(max(perf_counter(), last.since_s), last.pattern, on))
        self.note(transmitting=on)

    def read_dbm(self, receiver: int, start_s: float, end_s: float) -> float:
        scenes = self._scenes_between(start_s, end_s)
        last = scenes[-1]
        if last.transmitting:
            power_dbm = self.simulation.read_dbm(last.pattern, receiver)
        else:
            power_dbm = self._quiet_dbm + _QUIET_SPREAD_DB * self._quiet_rng.standard_normal()
        if len(scenes) > 1 and end_s > start_s:
            edges_s = [start_s, *(scene.since_s for scene in scenes[1:]), end_s]
            powers_mw = to_mw([self._signal_dbm(scene, receiver) for scene in scenes])
            mixed_mw = np.average(powers_mw, weights=np.diff(edges_s))
            power_dbm += float(to_dbm(mixed_mw / powers_mw[-1]))
        if self._record:
            patterns = sorted({self._surface.to_hex(scene.pattern) for scene in scenes})
            self.note(receiver=receiver, patterns=patterns, power_dbm=float(power_dbm))
        self._answers[receiver].append(float(power_dbm))
        return self._answers[receiver][0]

    def signal_dbm(self, receiver: int) -> float:
        now_s = perf_counter()
        return self._signal_dbm(self._scenes_between(now_s, now_s)[-1], receiver)

    def note(self, **entry: Any) -> None:
        """Add a line to the record of what truly happened."""
        if self._record:
            with self._lock:
                print(json.dumps(entry), file=self._record, flush=True)

    @property
    def _quiet_dbm(self) -> float:
        return _QUIET_DBM if self.simulation.noise_dbm is None else self.simulation.noise_dbm

    def _signal_dbm(self, scene: _Scene, receiver: int) -> float:
        if not scene.transmitting:
            return self._quiet_dbm
        return float(self.simulation.true_dbm(scene.pattern)[receiver])

    def _scenes_between(self, start_s: float, end_s: float) -> list[_Scene]:
        scenes: list[_Scene] = []
        with self._lock:
            for scene in reversed(self._scenes):
                if scene.since_s <= end_s:
                    scenes.insert(0, scene)
                if scene.since_s <= start_s:
                    break
            return scenes or [self._scenes[0]]


class Wire:
    """One device's Wiring into a World."""

    def __init__(self, world: World, name: str, number: int, keep_address: bool = False) -> None:
        self.number, self.keep_address = number, keep_address
        self._world, self._name = world, name
        self._faults = world.settings.faults
        self._rng = np.random.default_rng([self._faults.seed, *name.encode()])

    def show(self, pattern: Ints) -> None:
        self._world.show(self.number, pattern)

    def transmit(self, on: bool) -> None:
        self._world.transmit(on)

    def read_dbm(self, start_s: float, end_s: float) -> float:
        return self._world.read_dbm(self.number, start_s, end_s)

    def signal_dbm(self) -> float:
        return self._world.signal_dbm(self.number)

    def fault(self, kinds: Sequence[str]) -> str | None:
        # Each device takes its share, so that the rate is a share of readings.
        if self._rng.random() >= self._faults.rate / self._world.n_devices:
            return None
        allowed = [kind for kind in kinds if kind in self._faults.kinds]
        if not allowed:
            return None
        kind = allowed[self._rng.integers(len(allowed))]
        self._world.note(device=self._name, fault=kind)
        return kind

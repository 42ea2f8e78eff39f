"""The simulated room that in-process devices and emulators share."""

import json
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from threading import Lock
from time import perf_counter
from typing import Any, TextIO

import numpy as np

from irs_testbed.core.arrays import Complexes, Ints, to_dbm, to_mw
from irs_testbed.devices import Device, Receiver, Source
from irs_testbed.devices.emulation import FAULTS
from irs_testbed.sim.settings import SimulationSettings, Spell
from irs_testbed.sim.simulation import Simulation

_QUIET_DBM, _QUIET_SPREAD_DB = -120.0, 0.3  # with the source off, in scenarios without noise
_REMEMBERED_SWITCHES = 64
_FLOOR_SAMPLES = 10  # that a reading of noise alone averages
_LONGEST_DROPOUT = 30  # readings, of an injected one


@dataclass(frozen=True)
class _Scene:
    since_s: float
    pattern: Ints
    transmitting: bool


class World:
    """Remembers when each pattern took effect, so a sweep that spans a switch reads a mixture."""

    def __init__(
        self,
        simulation: Simulation,
        settings: SimulationSettings,
        devices: Sequence[Device],
        seed: int,
        real_time: bool,
        record: TextIO | None = None,
    ) -> None:
        self.simulation, self.settings = simulation, settings
        receivers = [device for device in devices if isinstance(device, Receiver)]
        n_sources = sum(isinstance(device, Source) for device in devices)
        self.n_devices = len(devices) - n_sources
        self._surface, self._record, self._lock = simulation.surface, record, Lock()
        self._settling_s = settings.settling_time_s if real_time else 0.0
        first = _Scene(-np.inf, np.zeros(self._surface.n_elements, int), not n_sources)
        self._scenes = deque([first], _REMEMBERED_SWITCHES)
        self._answers = [deque[float]([], settings.lag + 1) for _ in receivers]
        self._quiet_rng = np.random.default_rng(seed)
        self._seed, self._real_time = seed, real_time
        self._dropouts = [self.settings.dropout] if self.settings.dropout else []
        self._frozen_receiver = self.settings.frozen_receiver

    def show(self, board: int, pattern: Ints) -> None:
        if self._is_during(self.settings.frozen_board):
            return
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
        last, answers = scenes[-1], self._answers[receiver]
        is_lost = any(self._is_during(spell, receiver) for spell in self._dropouts)
        is_frozen = receiver == 0 and bool(answers) and self._is_during(self._frozen_receiver)
        if last.transmitting:
            power_dbm = self.simulation.read_dbm(last.pattern, receiver)
        else:
            power_dbm = self._quiet_dbm + _QUIET_SPREAD_DB * self._quiet_rng.standard_normal()
        if len(scenes) > 1 and end_s > start_s:
            edges_s = [start_s, *(scene.since_s for scene in scenes[1:]), end_s]
            powers_mw = to_mw([self._signal_dbm(scene, receiver) for scene in scenes])
            mixed_mw = np.average(powers_mw, weights=np.diff(edges_s))
            power_dbm += float(to_dbm(mixed_mw / powers_mw[-1]))
        if is_lost or is_frozen:
            power_dbm, scenes = answers[-1] if is_frozen else self._floor_dbm(receiver), []
        if self._record:
            patterns = sorted({self._surface.to_hex(scene.pattern) for scene in scenes})
            self.note(receiver=receiver, patterns=patterns, power_dbm=float(power_dbm))
        answers.append(float(power_dbm))
        return answers[0]

    def drop_out(self, receiver: int, readings: int) -> None:
        """Lose the signal from the receiver's next reading on."""
        if self._real_time:
            start = self.simulation.readings_taken(receiver)
            self._dropouts = [*self._dropouts[-3:], Spell(at=start, readings=readings)]

    def reopen(self, receiver: int) -> None:
        if receiver == 0 and self._answers[0] and self._is_during(self._frozen_receiver):
            self._frozen_receiver = None

    def _is_during(self, spell: Spell | None, receiver: int = 0) -> bool:
        return spell is not None and spell.covers(self.simulation.readings_taken(receiver))

    def _floor_dbm(self, receiver: int) -> float:
        rng = np.random.default_rng(
            [self._seed, receiver, self.simulation.readings_taken(receiver)]
        )
        power_dbm = self._quiet_dbm + to_dbm(rng.gamma(_FLOOR_SAMPLES) / _FLOOR_SAMPLES)
        step_db = self.settings.quantization_db
        return float(np.round(power_dbm / step_db) * step_db if step_db else power_dbm)

    def signal_dbm(self, receiver: int) -> float:
        if any(self._is_during(spell, receiver) for spell in self._dropouts):
            return self._quiet_dbm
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
        self._dropout_rng = self._rng.spawn(1)[0]

    def show(self, pattern: Ints) -> None:
        self._world.show(self.number, pattern)

    def transmit(self, on: bool) -> None:
        self._world.transmit(on)

    def read_dbm(self, start_s: float, end_s: float) -> float:
        # A dropout spoils many readings, so it is as rare as one kind among all.
        if self._dropout_rng.random() < 1 / len(FAULTS) and self.fault(["dropout"]):
            self._world.drop_out(self.number, int(self._dropout_rng.integers(_LONGEST_DROPOUT)) + 1)
        return self._world.read_dbm(self.number, start_s, end_s)

    def read_trace(self, start_s: float, end_s: float, band_hz: Sequence[float]) -> Complexes:
        return np.full(len(band_hz), np.sqrt(to_mw(self.read_dbm(start_s, end_s))), complex)

    def tune(self, frequency_hz: float) -> None:
        self._world.note(device=self._name, frequency_hz=frequency_hz)

    def set_level(self, level_dbm: float) -> None:
        self._world.note(device=self._name, level_dbm=level_dbm)

    def move(self, position: float | str | None) -> None:
        self._world.note(device=self._name, position=position)

    def reopen(self) -> None:
        self._world.reopen(self.number)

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

"""One device's Wiring into a World."""

from collections.abc import Sequence

import numpy as np

from irs_testbed.core.arrays import Complexes, Ints
from irs_testbed.devices import Device, Source
from irs_testbed.devices.emulation import FAULTS
from irs_testbed.sim.world import World

_LONGEST_DROPOUT = 30  # readings, of an injected one


class Wire:
    def __init__(
        self, world: World, device: Device, number: int, keep_address: bool = False
    ) -> None:
        self.number, self.keep_address = number, keep_address
        self._world, self._name, self._is_source = world, device.name, isinstance(device, Source)
        self._faults = world.settings.faults
        self._rng = np.random.default_rng([self._faults.seed, *device.name.encode()])
        self._dropout_rng = self._rng.spawn(1)[0]

    def show(self, pattern: Ints) -> None:
        self._world.show(self.number, pattern)

    def transmit(self, on: bool) -> None:
        self._world.note(transmitting=on)
        if self._is_source:  # a network analyzer's emulator silences its own trace
            self._world.change(transmitting=on)

    def tune(self, frequency_hz: float) -> None:
        if self._is_source:
            self._world.change(frequency_hz=frequency_hz)
        else:
            self._world.tunings_hz[self.number] = frequency_hz

    def set_level(self, level_dbm: float) -> None:
        self._world.note(device=self._name, level_dbm=level_dbm)
        if self._is_source:
            self._world.change(level_dbm=level_dbm)

    def move(self, position: float | str | None) -> None:
        self._world.note(device=self._name, position=position)
        self._world.move(self._name, position)

    def read_dbm(self, start_s: float, end_s: float) -> float:
        self._risk_dropout()
        return self._world.read_dbm(self.number, start_s, end_s)

    def read_trace(self, start_s: float, end_s: float, band_hz: Sequence[float]) -> Complexes:
        self._risk_dropout()
        return self._world.read_trace(self.number, start_s, end_s, band_hz)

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

    def _risk_dropout(self) -> None:
        """A dropout spoils many readings, so it is as rare as one kind among all."""
        if self._dropout_rng.random() < 1 / len(FAULTS) and self.fault(["dropout"]):
            self._world.drop_out(self.number, int(self._dropout_rng.integers(_LONGEST_DROPOUT)) + 1)

"""A room for one emulator, which records what happened and injects a fault on request."""

from collections.abc import Sequence
from time import perf_counter

import numpy as np

from irs_testbed.core.arrays import Complexes, Ints, to_dbm, to_mw

DELAY_S = 13.7e-9
_SAME_HZ = 1e3
Offer = tuple[tuple[str, ...], str]  # the faults that an emulator offered at some step, and one


class Room:
    number, keep_address = 0, False

    def __init__(self, power_dbm: float) -> None:
        self.shown: list[Ints] = []
        self.is_transmitting = False
        self.frequency_hz: float | None = None
        self.level_dbm: float | None = None
        self.powers_dbm: dict[float, float] = {}  # once a device is tuned to these frequencies
        self.sweeps = 0
        self.positions: list[float | str | None] = []
        self.offers: dict[Offer, None] = {}
        self.armed: Offer | None = None
        self._levels = [(-np.inf, power_dbm)]  # each since a time

    def set_power(self, power_dbm: float) -> None:
        self._levels = [*self._levels, (perf_counter(), power_dbm)]

    def show(self, pattern: Ints) -> None:
        self.shown.append(np.array(pattern))

    def transmit(self, on: bool) -> None:
        self.is_transmitting = on

    def read_dbm(self, start_s: float, end_s: float) -> float:
        since_s, levels_dbm = np.transpose(self._levels)
        if end_s <= start_s:
            return float(levels_dbm[since_s <= end_s][-1])
        shares_s = np.diff(np.clip([*since_s, np.inf], start_s, end_s))
        return float(to_dbm(np.average(to_mw(levels_dbm), weights=shares_s)))

    def read_trace(self, start_s: float, end_s: float, band_hz: Sequence[float]) -> Complexes:
        """A path with a delay, so that each frequency has a phase of its own."""
        self.sweeps += 1
        amplitude = np.sqrt(to_mw(self.read_dbm(start_s, end_s)))
        return amplitude * np.exp(-2j * np.pi * np.array(band_hz) * DELAY_S)

    def tune(self, frequency_hz: float) -> None:
        self.frequency_hz = frequency_hz
        for known_hz, power_dbm in self.powers_dbm.items():
            if self.is_tuned_to(known_hz):
                self.set_power(power_dbm)

    def is_tuned_to(self, frequency_hz: float) -> bool:
        return self.frequency_hz is not None and abs(self.frequency_hz - frequency_hz) <= _SAME_HZ

    def set_level(self, level_dbm: float) -> None:
        self.level_dbm = level_dbm

    def move(self, position: float | str | None) -> None:
        self.positions.append(position)

    def signal_dbm(self) -> float:
        return self._levels[-1][1]

    def fault(self, kinds: Sequence[str]) -> str | None:
        # Faults while opening have a test of their own.
        self.offers |= {(tuple(kinds), kind): None for kind in kinds if kind != "late-opening"}
        if self.armed is None or self.armed[0] != tuple(kinds):
            return None
        (_, kind), self.armed = self.armed, None
        return kind

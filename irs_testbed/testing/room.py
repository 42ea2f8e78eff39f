"""A room for one emulator, which records what happened and injects a fault on request."""

from collections.abc import Sequence
from time import perf_counter

import numpy as np

from irs_testbed.core.arrays import Ints, to_dbm, to_mw

Offer = tuple[tuple[str, ...], str]  # the faults that an emulator offered at some step, and one


class Room:
    number, keep_address = 0, False

    def __init__(self, power_dbm: float) -> None:
        self.shown: list[Ints] = []
        self.is_transmitting = False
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

    def signal_dbm(self) -> float:
        return self._levels[-1][1]

    def fault(self, kinds: Sequence[str]) -> str | None:
        # Faults while opening have a test of their own.
        self.offers |= {(tuple(kinds), kind): None for kind in kinds if kind != "late-opening"}
        if self.armed is None or self.armed[0] != tuple(kinds):
            return None
        (_, kind), self.armed = self.armed, None
        return kind

"""The room's signal as a radio samples it: a tone with a little noise, clipped at full scale."""

from time import perf_counter

import numpy as np

from irs_testbed.core.arrays import Complexes, to_mw
from irs_testbed.devices import Wiring

_NOISE_DBFS = -120.0


class Tone:
    def __init__(self, wiring: Wiring) -> None:
        self._wiring = wiring
        self._rng = np.random.default_rng(wiring.number)
        self._cycles = 0.0
        self._error_db = 0.0

    def begin_reading(self) -> None:
        """Apply the jitter, drift and lag that the room gives this reading."""
        signal_dbm, now_s = self._wiring.signal_dbm(), perf_counter()
        error_db = self._wiring.read_dbm(now_s, now_s) - signal_dbm
        self._error_db = error_db if self._wiring.signal_dbm() == signal_dbm else 0.0

    def level_dbm(self) -> float:
        return self._wiring.signal_dbm() + self._error_db

    def samples(self, count: int, level_dbfs: float, cycles_per_sample: float) -> Complexes:
        """The next `count`. A tone beyond half the sample rate is filtered out."""
        cycles = self._cycles + cycles_per_sample * np.arange(count)
        self._cycles = (self._cycles + cycles_per_sample * count) % 1
        amplitude = np.sqrt(to_mw(level_dbfs)) * (abs(cycles_per_sample) < 0.5)
        parts = (amplitude * np.exp(2j * np.pi * cycles)).view(float)
        parts += np.sqrt(to_mw(_NOISE_DBFS) / 2) * self._rng.standard_normal(2 * count)
        return parts.clip(-1, 1).astype("<f4").view("<c8")

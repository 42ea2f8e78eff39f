"""A frequency or level that takes a moment to settle. The room hears of it only then."""

from collections.abc import Callable
from time import perf_counter

from irs_testbed.devices import Wiring

SETTLING_S = 0.005


class Settling:
    """`report` names the method of the wiring to call. Older wirings lack it, and are not told."""

    def __init__(self, wiring: Wiring, report: str, value: float) -> None:
        self.value = value  # where the hardware really is
        self.settled_s = 0.0
        self._report: Callable[[float], None] | None = getattr(wiring, report, None)
        self._target = value
        self._reported: float | None = None

    @property
    def reaches_the_room(self) -> bool:
        return self._report is not None

    def start(self, target: float) -> None:
        if target != self._target:
            self._target, self.settled_s = target, perf_counter() + SETTLING_S

    def update(self, is_live: bool = True) -> bool:
        """True once it has settled. A source is not live while its RF is off."""
        if perf_counter() < self.settled_s:
            return False
        self.value = self._target
        if self._report and is_live and self._reported != self.value:
            self._reported = self.value
            self._report(self.value)
        return True

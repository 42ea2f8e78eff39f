"""An instrument that knows just the commands that a profile gives the `scpi` driver.

It checks that the driver follows the description, not that a real instrument accepts it.
"""

import re
from collections.abc import Mapping
from functools import partial
from time import perf_counter

import numpy as np

from irs_drivers.emulators.scpi_instrument import ScpiError, block
from irs_drivers.emulators.settling import Settling
from irs_drivers.emulators.sweeping import COMPRESSION_DB, NOT_A_NUMBER, SweepingEmulator
from irs_drivers.receivers.scpi_description import (
    BINARY_TYPES,
    Condition,
    ScpiOptions,
    fill,
    header_of,
)
from irs_testbed.core.arrays import Floats, to_dbm, to_mw
from irs_testbed.devices import Wiring

_RIPPLE = np.array([1.6, 0.4, 1.3, 0.7])  # of mean 1, so that a mean of decibels reads low
_FREQUENCY = r"([0-9]+(?:\.[0-9]+)?(?:E\+[0-9]+)?)"
_TURNS = np.array([1, 1j, -1, -1j])  # so that a mean of complex values reads low


class DescribedEmulator(SweepingEmulator):
    """The old result stays until a measurement ends, and none starts before the whole setup."""

    def __init__(
        self, wiring: Wiring, options: ScpiOptions, values: Mapping[str, float], patience_s: float
    ) -> None:
        identity = f"Emulated,{options.identity or 'meter'},{100_001 + wiring.number},1.0"
        super().__init__(wiring, options.resource, patience_s, identity)
        self.faults += ("error-queue",) * options.error_queue
        self.faults += ("overload",) * any(check.bits_clear for check in options.checks)
        self._description, self._values = options, values
        self._obeyed: set[str] = set()
        self._power_dbm: float | None = None
        self._tuning = Settling(wiring, "tune", values["frequency"])
        self._learn_commands()
        if not options.error_queue:
            self.handle("SYSTem:ERRor[:NEXT]?", lambda _: None)
        for header in {header_of(command) for command in [*self._known, *self._answers]}:
            self.handle(header, partial(self._obey, header))

    def opened(self) -> None:
        super().opened()
        self.fault = None

    def tick(self) -> None:
        self._tuning.update(is_live=any("{frequency}" in c for c in self._description.setup))

    def finish_operations(self) -> None:
        self.pause_until(self._tuning.settled_s)
        self.tick()
        if self.sweep_s:
            self.pause_until(self.sweep_s[1])
            self._power_dbm, self.sweep_s = self.wiring.read_dbm(*self.sweep_s), None

    def send(self, reply: bytes) -> None:
        is_bare = reply.startswith(b"#") and not self._description.newline_after_block
        super().send(reply[:-1] if is_bare else reply)

    def _learn_commands(self) -> None:
        options = self._description
        self._setup, self._trigger = self._spelled(options.setup), self._spelled(options.trigger)
        self._known = {*self._setup, *self._trigger, *self._spelled(options.teardown)}
        self._answers = {self._spelled([options.fetch])[0]: self._fetch}
        for condition in [*options.checks, *filter(None, [options.wait_for])]:
            self._answers[self._spelled([condition.query])[0]] = partial(self._status, condition)

    def _follow_frequency(self, command: str) -> None:
        """Retune, if it is a command of the setup with another frequency."""
        for template in self._description.setup:
            [spelled] = self._spelled([template.replace("{frequency}", "\0")])
            match = re.fullmatch(re.escape(spelled).replace("\0", _FREQUENCY), command)
            if match and match.groups():
                self._values = {**self._values, "frequency": float(match[1])}
                self._learn_commands()
                self._tuning.start(float(match[1]))
                if not (self._description.trigger or self._description.wait_for):
                    self.finish_operations()  # the profile gives no way to wait, so it blocks

    def _spelled(self, commands: list[str]) -> list[str]:
        return [" ".join(fill(c, self._values).upper().lstrip(":").split()) for c in commands]

    def _obey(self, header: str, argument: str) -> bytes | str | None:
        command = " ".join([header, *argument.upper().split()])
        if (self.sweep_s and perf_counter() >= self.sweep_s[1]) or command == "*WAI":
            self.finish_operations()
        if command in self._answers:
            return self._answers[command]()
        if command not in self._known:
            self._follow_frequency(command)
        if command not in self._known:
            raise ScpiError(-224, "Illegal parameter value")
        is_set_up = self._obeyed.issuperset(self._setup)
        self._obeyed.add(command)
        if is_set_up and [command] == [c for c in self._trigger if c != "*WAI"][-1:]:
            self.start_sweep(self._description.sweep_time_s)
        return None

    def _status(self, condition: Condition) -> str:
        if condition is self._description.wait_for:
            is_met = self.sweep_s is None and perf_counter() >= self._tuning.settled_s
            self.tick()
        else:
            is_met = not (self.fault == "overload" and condition.bits_clear)
        if condition.equals is None:
            return "0" if is_met else str(1 << condition.bits_clear[0])
        return fill(condition.equals, self._values) if is_met else "BUSY"

    def _fetch(self) -> bytes | str | None:
        if not self._trigger and self._obeyed.issuperset(self._setup):
            self.start_sweep(self._description.sweep_time_s)
            self.finish_operations()
        self.pass_fault_to_reply()
        if self._power_dbm is None or self.fault == "not-a-number":
            numbers: Floats = np.full(2, NOT_A_NUMBER)
        else:
            numbers = self._numbers(self._power_dbm + COMPRESSION_DB * (self.fault == "overload"))
        if binary_type := BINARY_TYPES.get(self._description.format):
            return block(numbers.astype(binary_type).tobytes())
        return ",".join(f"{number:+.8E}" for number in numbers)

    def _numbers(self, power_dbm: float) -> Floats:
        options = self._description
        power = to_mw(power_dbm - options.reference_db)
        powers = power * (np.ones(1) if options.pick == "first" else _RIPPLE)
        if options.values == "complex":
            return (np.sqrt(powers) * _TURNS).view(float)
        numbers = to_dbm(powers) if options.values in ("dBm", "dB") else powers
        if options.pick == "y":
            return np.column_stack([np.arange(len(numbers)), numbers]).ravel()
        return np.append(numbers, [0.0, 0.0]) if options.pick == "first" else numbers

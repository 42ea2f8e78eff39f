"""A signal generator. Like a real one, it keeps transmitting after its host disconnects."""

from functools import partial
from typing import Any

from irs_drivers.emulators.base import REPLY_FAULTS
from irs_drivers.emulators.scpi_instrument import Parser, ScpiEmulator, ScpiError, number, switch
from irs_drivers.emulators.settling import Settling
from irs_testbed.devices import Wiring

_LEVEL = "[SOURce#:]POWer[:LEVel][:IMMediate]"


class GeneratorEmulator(ScpiEmulator):
    """A fault may strike whenever the output switches, or is retuned while it is on."""

    faults = (*REPLY_FAULTS, "lost-frame", "lost-ack", "error-queue")

    def __init__(
        self, wiring: Wiring, resource: str | None, patience_s: float, feeds_mixer: bool = False
    ) -> None:
        super().__init__(
            wiring, resource, patience_s, "Rohde&Schwarz,SMB100A,1406.6000k03/100001,3.1"
        )
        self._settling = {"level_dbm": Settling(wiring, "set_level", -30.0)}
        if not feeds_mixer:  # or its frequency is not the room's
            self._settling["frequency_hz"] = Settling(wiring, "tune", 1e9)
        self.setting("offset_db", f"{_LEVEL}:OFFSet", 0.0, number(-100, 100))
        for name, header, preset, parse in (
            ("output", "OUTPut#[:STATe]", 0, switch),
            ("frequency_hz", "[SOURce#:]FREQuency[:CW]", 1e9, number(100e3, 40e9)),
            ("level_dbm", f"{_LEVEL}[:AMPLitude]", -30.0, number(-145, 18)),
        ):
            self.setting(name, header, preset, parse)
            self.handle(header, partial(self._set, name, parse))

    def change(self, name: str, value: Any) -> None:
        if name == "output" and value != self.settings[name]:
            self.wiring.transmit(bool(value))
        if name in self._settling:
            self._settling[name].start(value)
        super().change(name, value)

    def read_back(self, name: str) -> Any:
        """A query gives the old value until the new one has settled."""
        is_settling = name in self._settling and not self._settling[name].update(is_live=False)
        return self._settling[name].value if is_settling else super().read_back(name)

    def tick(self) -> None:
        for settling in self._settling.values():
            settling.update(is_live=self.settings["output"])

    def finish_operations(self) -> None:
        self.pause_until(max(settling.settled_s for settling in self._settling.values()))
        self.tick()

    def _set(self, name: str, parse: Parser, argument: str) -> None:
        can_fail = name == "output" or self.settings["output"]
        fault = self.wiring.fault(self.faults) if can_fail else None
        if fault == "error-queue":
            raise ScpiError(-300, "Device-specific error")
        if fault != "lost-frame":
            self.change(name, parse(argument))
            self.reply_fault = fault

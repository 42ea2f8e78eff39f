"""A signal generator. Like a real one, it keeps transmitting after its host disconnects."""

from typing import Any

from irs_drivers.emulators.base import REPLY_FAULTS
from irs_drivers.emulators.scpi_instrument import ScpiEmulator, ScpiError, number, switch
from irs_testbed.devices import Wiring

_LEVEL = "[SOURce#:]POWer[:LEVel][:IMMediate]"


class GeneratorEmulator(ScpiEmulator):
    """A fault may strike whenever the output switches. The room ignores the level."""

    faults = (*REPLY_FAULTS, "lost-frame", "lost-ack", "error-queue")

    def __init__(self, wiring: Wiring, resource: str | None, patience_s: float) -> None:
        super().__init__(
            wiring, resource, patience_s, "Rohde&Schwarz,SMB100A,1406.6000k03/100001,3.1"
        )
        self.setting("output", "OUTPut#[:STATe]", 0, switch)
        self.setting("frequency_hz", "[SOURce#:]FREQuency[:CW]", 1e9, number(100e3, 40e9))
        self.setting("level_dbm", f"{_LEVEL}[:AMPLitude]", -30.0, number(-145, 18))
        self.setting("offset_db", f"{_LEVEL}:OFFSet", 0.0, number(-100, 100))
        self.handle("OUTPut#[:STATe]", self._switch)

    def change(self, name: str, value: Any) -> None:
        if name == "output" and value != self.settings[name]:
            self.wiring.transmit(bool(value))
        super().change(name, value)

    def _switch(self, argument: str) -> None:
        fault = self.wiring.fault(self.faults)
        if fault == "error-queue":
            raise ScpiError(-300, "Device-specific error")
        if fault != "lost-frame":
            self.change("output", switch(argument))
            self.reply_fault = fault

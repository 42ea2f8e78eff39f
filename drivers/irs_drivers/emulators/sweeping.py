"""A SCPI instrument that measures when triggered, and keeps its old result until then."""

from time import perf_counter

from irs_drivers.emulators.base import REPLY_FAULTS
from irs_drivers.emulators.scpi_instrument import ScpiEmulator, ScpiError

NOT_A_NUMBER = 9.91e37
COMPRESSION_DB = -6.0  # of an overloaded reading


class SweepingEmulator(ScpiEmulator):
    faults: tuple[str, ...] = (*REPLY_FAULTS, "not-a-number")
    fault: str | None = None  # of the latest sweep
    sweep_s: tuple[float, float] | None = None  # the start and end of a running sweep

    def start_sweep(self, duration_s: float) -> None:
        if self.sweep_s:
            raise ScpiError(-213, "Init ignored")
        self.fault = self.wiring.fault(self.faults)
        if self.fault == "error-queue":  # no sweep, so the old result looks like a new one
            self.queue_error(-300, "Device-specific error;Sweep aborted")
        else:
            self.sweep_s = (now_s := perf_counter()), now_s + duration_s

    def pass_fault_to_reply(self) -> None:
        if self.fault in REPLY_FAULTS:
            self.reply_fault, self.fault = self.fault, None

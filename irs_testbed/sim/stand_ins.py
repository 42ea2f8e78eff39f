"""In-process devices for the `sim` backend: no ports and no waiting."""

from time import perf_counter

from irs_testbed.devices import Board, Device, Layout, Receiver, Source
from irs_testbed.sim.world import Wire


class _StandIn(Device):
    def __init__(self, real: Device, wiring: Wire) -> None:
        super().__init__(real.options, real.frequency_hz)
        self._real, self._wiring = real, wiring

    def open(self) -> str:
        return f"simulated {self.options.driver}"

    def close(self) -> None:
        pass


class _Board(_StandIn, Board):
    @property
    def layout(self) -> Layout:
        assert isinstance(self._real, Board)
        return self._real.layout

    def commit(self) -> None:
        self._wiring.show(self.staged)


class _Receiver(_StandIn, Receiver):
    def open(self) -> str:
        self._wiring.reopen()
        return super().open()

    def read(self) -> float:
        now_s = perf_counter()
        return self._wiring.read_dbm(now_s, now_s)


class _Source(_StandIn, Source):
    def open(self) -> str:
        self.set_output(True)
        return super().open()

    def close(self) -> None:
        self.set_output(False)

    def set_output(self, on: bool) -> None:
        self._wiring.transmit(on)


def stand_in(real: Device, wiring: Wire) -> Device:
    if isinstance(real, Board):
        return _Board(real, wiring)
    return _Receiver(real, wiring) if isinstance(real, Receiver) else _Source(real, wiring)

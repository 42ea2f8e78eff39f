"""Contract tests for source drivers."""

from contextlib import suppress

from irs_testbed.devices import DeviceError, Source
from irs_testbed.testing.device import DeviceContract, persistently


class SourceContract(DeviceContract):
    role = "source"

    def test_rf_is_on_from_opening_to_closing_unless_turned_off(self) -> None:
        with self._emulated() as (source, _, room):
            source.open()
            assert room.is_transmitting, "`open` must turn RF on"
            for on in (False, True):
                source.set_output(on)
                assert room.is_transmitting == on, "`set_output` returned before RF had switched"
            source.close()
            assert not room.is_transmitting, "`close` must turn RF off"

    def test_no_fault_leaves_rf_on_in_silence(self) -> None:
        with self._emulated(**self.fault_options) as (source, _, room):
            persistently(source.open)
            for offer in list(room.offers):
                persistently(source.open)
                room.armed = offer
                with suppress(DeviceError):
                    source.close()
                    assert not room.is_transmitting, f"'{offer[1]}' went unnoticed, with RF on"
                room.armed = None

    def _use(self, device: Source) -> None:
        device.set_output(True)

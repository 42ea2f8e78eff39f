"""Limits, refusals and the watch for outside changes. The contracts test retuning itself."""

import pytest

from irs_drivers.emulators import analyzer_models, settling
from irs_drivers.emulators.soapy import EmulatedRadio
from irs_drivers.receivers.analyzers import Keysight, Rigol, RohdeSchwarz, Siglent
from irs_drivers.receivers.gnuradio import GnuRadio
from irs_drivers.receivers.modem import Modem
from irs_drivers.receivers.scpi import ScpiReceiver
from irs_drivers.receivers.soapy import Soapy
from irs_drivers.sources.scpi_generator import ScpiGenerator
from irs_testbed.devices import DeviceError, InputError
from irs_testbed.testing.room import Room
from support import ScriptedWiring, emulated, make_driver

ANALYZERS = [RohdeSchwarz, Keysight, Rigol, Siglent]
FOLLOWS = {"setup": ["INIT:CONT OFF", "SENS:FREQ {frequency} Hz"]}
TUNABLE = [(driver, {}) for driver in (*ANALYZERS, Soapy, ScpiGenerator)]
TUNABLE += [(ScpiReceiver, FOLLOWS), (Soapy, {"device": "driver=plutosdr"})]
TUNABLE += [(Soapy, {"device": "driver=hackrf", "sample_rate": "8 MS/s"})]


@pytest.mark.parametrize(("driver", "options"), TUNABLE)
def test_it_follows_within_the_profiles_limits(driver, options):
    room, limits = Room(-60), {"min_frequency": "5 GHz", "max_frequency": "6 GHz"}
    with emulated(driver, room, **options | limits) as (device, _):
        for frequency_hz, key in ((4.9e9, "`min_frequency`"), (6.1e9, "`max_frequency`")):
            with pytest.raises(InputError, match=key):
                device.check_frequency(frequency_hz)
        device.set_frequency(5e9)
        device.open()
        assert room.frequency_hz == 5e9
        device.set_frequency(6e9)
        assert room.frequency_hz == 6e9


@pytest.mark.parametrize("driver", [RohdeSchwarz, Keysight, Soapy, ScpiGenerator])
def test_its_own_range_is_known_after_opening(driver):
    with emulated(driver, Room(-60)) as (device, _):
        device.check_frequency(200e9)
        device.open()
        with pytest.raises(InputError, match="200 GHz is outside its range"):
            device.check_frequency(200e9)


@pytest.mark.parametrize("driver", [Rigol, Siglent])
def test_an_analyzer_that_does_not_give_its_range_still_never_reads_beyond_it(driver):
    with emulated(driver, Room(-60)) as (analyzer, _):
        analyzer.open()
        with pytest.raises(DeviceError, match="frequency"):
            analyzer.set_frequency(200e9)


@pytest.mark.parametrize("driver", ANALYZERS)
def test_the_watch_follows_the_new_frequency(driver):
    with emulated(driver, Room(-60), sweep_time="1 ms") as (analyzer, emulator):
        analyzer.open()
        analyzer.set_frequency(5.6e9)
        assert analyzer.read() == pytest.approx(-60, abs=0.01)
        emulator.settings["centre_hz"] = 5.53e9
        with pytest.raises(DeviceError, match="someone changed"):
            analyzer.read()


def test_an_fph_is_retuned_in_hertz(monkeypatch):
    monkeypatch.setattr(RohdeSchwarz, "emulator", analyzer_models.FphEmulator)
    with emulated(RohdeSchwarz, room := Room(-60)) as (analyzer, _):
        analyzer.open()
        analyzer.set_frequency(2.4e9)
        assert room.frequency_hz == 2.4e9


@pytest.mark.parametrize(
    ("driver", "options", "advice"),
    [
        (GnuRadio, {}, "flowgraph tunes"),
        (Modem, {}, "cell decides"),
        (ScpiReceiver, {}, "no command in `setup`"),
        (ScpiGenerator, {"frequency": "3 GHz"}, "`frequency` of its own"),
    ],
)
def test_a_device_that_cannot_follow_says_why(driver, options, advice):
    with pytest.raises(InputError, match=advice):
        make_driver(driver, **options).check_frequency(5e9)


def test_the_room_never_hears_a_preset_level_or_a_frequency_before_a_mixer(monkeypatch):
    monkeypatch.setattr(settling, "SETTLING_S", 0)
    room, levels_dbm = Room(-60), []
    room.set_level = levels_dbm.append
    with emulated(ScpiGenerator, room, 28e9, level=-10, frequency="3 GHz") as (generator, _):
        generator.open()
        generator.set_level(-20)
        generator.open()
    assert (levels_dbm, room.frequency_hz) == ([-10, -20], None)


def test_a_generator_can_be_retuned_under_a_wiring_of_the_last_release():
    with emulated(ScpiGenerator, ScriptedWiring()) as (generator, emulator):
        generator.open()
        generator.set_frequency(2e9)
        assert emulator.settings["frequency_hz"] == 2e9


def test_a_radio_that_does_not_lock_is_a_fault(monkeypatch):
    with emulated(Soapy, Room(-60), timeout="0.1 s") as (radio, _):
        radio.open()
        monkeypatch.setattr(EmulatedRadio, "readSensor", lambda *_: "false")
        with pytest.raises(DeviceError, match="does not lock"):
            radio.set_frequency(2e9)

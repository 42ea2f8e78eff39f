"""Analyzer models, the trace mode, and checks that must not go off in silence."""

import pytest

from irs_drivers.emulators import analyzer_models as models
from irs_drivers.receivers.analyzers import Keysight, Rigol, RohdeSchwarz, Siglent
from irs_testbed.devices import DeviceError
from support import ScriptedWiring, emulated

MODELS = {
    "FSV": (RohdeSchwarz, models.RohdeSchwarzEmulator),
    "FPH": (RohdeSchwarz, models.FphEmulator),
    "N9030B": (Keysight, models.KeysightEmulator),
    "DSA875": (Rigol, models.RigolEmulator),
    "RSA3045": (Rigol, models.RsaEmulator),
    "SSA3032X": (Siglent, models.SiglentEmulator),
    "SVA1015": (Siglent, models.SvaEmulator),
    "SSA5085A": (Siglent, models.Ssa5000Emulator),
}
QUICK = {"sweep_time": "1 ms"}
OVERLOAD_QUERY = "STATus:QUEStionable:INTegrity:CONDition?"


@pytest.fixture(params=MODELS)
def driver(request, monkeypatch):
    driver, emulator = MODELS[request.param]
    monkeypatch.setattr(driver, "emulator", emulator)
    return driver


@pytest.mark.parametrize("preset", [True, False])
def test_view_raises_and_reopening_gives_fresh_readings(driver, preset):
    wiring = ScriptedWiring(-50.0)
    with emulated(driver, wiring, **QUICK, preset=preset) as (analyzer, _):
        analyzer.open()
        assert [analyzer.read(), analyzer.read()] == pytest.approx([-50.0] * 2, abs=1e-4)
        wiring.power_dbm, wiring.faults = -70.0, ["frozen-trace"]
        for _ in range(2):
            with pytest.raises(DeviceError, match="View"):
                analyzer.read()
        analyzer.open()
        assert analyzer.read() == pytest.approx(-70.0, abs=1e-4)
        assert not [caveat for caveat in analyzer.caveats() if "no answer" in caveat]


@pytest.mark.parametrize("mode", ["MAXH", "AVER"])
def test_a_hold_is_cleared_on_opening_and_noticed_later(driver, mode):
    wiring = ScriptedWiring()
    with emulated(driver, wiring, **QUICK, preset=False) as (analyzer, emulator):
        emulator.settings["trace_mode"] = mode
        analyzer.open()
        for wiring.power_dbm in (-40.0, -70.0):
            assert analyzer.read() == pytest.approx(wiring.power_dbm, abs=1e-4)
        emulator.settings["trace_mode"] = mode
        with pytest.raises(DeviceError, match=f"now gives '{mode}'"):
            analyzer.read()


@pytest.mark.parametrize(("driver", "count"), [(RohdeSchwarz, 1), (Keysight, 2)])
def test_the_checks_share_a_round_trip_with_the_trace(driver, count):
    with emulated(driver, ScriptedWiring(), **QUICK) as (analyzer, emulator):
        analyzer.open()
        messages, execute = [], emulator._execute
        emulator._execute = lambda message: messages.append(message) or execute(message)
        analyzer.read()
    assert len(messages) == count


def test_an_fpc_gets_the_small_command_set(monkeypatch):
    monkeypatch.setattr(
        models.FphEmulator, "identity", "Rohde&Schwarz,FPC1000,1328.6660K02/{},1.00"
    )
    monkeypatch.setattr(RohdeSchwarz, "emulator", models.FphEmulator)
    with emulated(RohdeSchwarz, ScriptedWiring(), **QUICK) as (analyzer, _):
        analyzer.open()
        assert analyzer.read() == pytest.approx(-61.5, abs=1e-4)
        assert analyzer.caveats() == ["Overload is not checked: this model does not report it."]


def test_an_rsa_may_take_longer_than_the_time_out_to_leave_real_time_mode(monkeypatch):
    monkeypatch.setattr(models.RsaEmulator, "mode_switch_s", 0.3)
    monkeypatch.setattr(Rigol, "emulator", models.RsaEmulator)
    with emulated(Rigol, ScriptedWiring(), **QUICK, timeout="0.25 s") as (analyzer, emulator):
        analyzer.open()
        assert analyzer.read() == pytest.approx(-61.5, abs=1e-4)
        emulator.settings["mode"] = "RTSA"
        with pytest.raises(DeviceError, match="now gives 'RTSA'"):
            analyzer.read()


def test_a_rounded_bandwidth_is_reported():
    with emulated(Rigol, ScriptedWiring(), rbw="290 kHz") as (analyzer, _):
        analyzer.open()
        assert "`rbw` was rounded from 290000 Hz to 100000 Hz." in analyzer.caveats()


@pytest.mark.parametrize("driver", [RohdeSchwarz, Keysight])
def test_an_analyzer_with_every_check_has_no_caveats(driver):
    with emulated(driver, ScriptedWiring()) as (analyzer, _):
        assert analyzer.caveats() == []
        analyzer.open()
        assert analyzer.caveats() == []


def miss_overload_queries(emulator, count):
    """The first is answered late, and the others not at all."""
    missed = []

    def answer(_):
        if len(missed) < count:
            missed.append(None)
            if len(missed) > 1:
                return None
            emulator.reply_fault = "late-reply"
        return str(16 * emulator.is_overloaded)

    emulator.handle(OVERLOAD_QUERY, answer)


def test_one_late_answer_does_not_turn_the_overload_check_off():
    wiring = ScriptedWiring(faults=["overload"])
    with emulated(Keysight, wiring, **QUICK, timeout="0.3 s") as (analyzer, emulator):
        miss_overload_queries(emulator, 1)
        analyzer.open()
        assert analyzer.caveats() == []
        with pytest.raises(DeviceError, match="overload"):
            analyzer.read()


def test_a_check_that_stays_off_is_reported_and_tried_again_on_reopening():
    with emulated(Keysight, ScriptedWiring(), **QUICK, timeout="0.3 s") as (analyzer, emulator):
        miss_overload_queries(emulator, 2)
        analyzer.open()
        assert analyzer.caveats() == [
            "A check of overload is off: `:STAT:QUES:INT:COND?` got no answer."
        ]
        analyzer.open()
        assert analyzer.caveats() == []


def test_an_answer_that_cannot_be_understood_is_reported():
    with emulated(Keysight, ScriptedWiring()) as (analyzer, emulator):
        emulator.handle("DETector:TRACe#?", lambda _: "3")
        analyzer.open()
        assert analyzer.caveats() == ["The detector is unconfirmed: `:DET:TRAC1?` gives '3'."]


@pytest.mark.parametrize(
    ("query", "answer"), [("DETector:TRACe#?", '"POS"'), ("INITiate:CONTinuous?", "+1")]
)
def test_a_wrong_setting_is_refused_however_it_is_spelled(query, answer):
    with emulated(Keysight, ScriptedWiring()) as (analyzer, emulator):
        emulator.handle(query, lambda _: answer)
        with pytest.raises(DeviceError, match="Set that by hand"):
            analyzer.open()

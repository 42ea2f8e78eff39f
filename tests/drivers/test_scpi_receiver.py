import struct
from contextlib import closing, contextmanager, suppress

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from irs_drivers.receivers.scpi import ScpiReceiver
from irs_drivers.receivers.scpi_description import Condition
from irs_testbed.core.errors import InputError
from irs_testbed.devices import DeviceError
from irs_testbed.lab.setup import load_setup
from support import (
    ROOT,
    ScriptedWiring,
    dialogue,
    emulated,
    make_driver,
    receiver_campaign,
    write_profile,
)

NO_ERROR = (b"SYST:ERR?\n", b'0,"No error"\n')
IDENTITY = (b"*IDN?\n", b"Maker,Meter,1,1.0\n")
DONE = (b"*OPC?\n", b"1\n")
BARE = {"setup": [], "trigger": [], "fetch": "READ?", "error_queue": False}


def example(name):
    text = (ROOT / "profiles" / f"{name}.yaml").read_text("utf-8")
    [entry] = yaml.load(text, yaml.BaseLoader)["receivers"]
    return {key: value for key, value in entry.items() if key not in ("driver", "resource")}


@contextmanager
def scripted(options, *exchanges):
    with dialogue(*exchanges) as port:
        resource = {"resource": f"TCPIP::127.0.0.1::{port}::SOCKET"}
        with closing(make_driver(ScpiReceiver, **options | resource)) as meter:
            yield meter


def accepted(commands):
    return [(line + b"\n" + NO_ERROR[0], NO_ERROR[1]) for line in commands.split(b"|")]


def test_the_power_sensor_example_byte_for_byte():
    identity = (b"*IDN?\n", b"ROHDE&SCHWARZ,NRP18S,100001,02.20\n")
    checks = [(b"SENS:FREQ?\n", b"5.530000E+09\n"), NO_ERROR, identity]
    setup = accepted(
        b'*RST|INIT:CONT OFF|SENS:FUNC "POW:AVG"|SENS:FREQ 5530000000|SENS:AVER:COUN:AUTO OFF|'
        b"SENS:AVER:COUN 4|SENS:AVER:STAT ON|SENS:AVER:TCON REP|SENS:POW:AVG:APER 0.002"
    )
    idle = (b"STAT:OPER:COND?\n", b"32\n")
    measure = [(b"INIT:IMM\nSTAT:OPER:COND?\n", b"48\n"), idle]
    script = [identity, NO_ERROR, *setup, idle, *checks]
    script += [*measure, (b"FETCH?\n", b"2.0E-08,7.0,7.0\n"), *checks]
    script += [*measure, (b"FETCH?\n", b"-3.0E-12,0,0\n"), *checks]
    with scripted(example("power-sensor"), *script) as sensor:
        sensor.open()
        assert sensor.read() == pytest.approx(-46.9897, abs=1e-4)  # 20 nW
        assert sensor.read() == -80


def test_the_network_analyzer_example_byte_for_byte():
    identity = (b"*IDN?\n", b"Rohde-Schwarz,ZNB20-2Port,1311601062101551,2.10\n")
    checks = [(b"SENS1:FREQ:CW?\n", b"5530000000\n"), (b"SOUR1:POW?\n", b"-10\n")]
    checks += [NO_ERROR, identity]
    setup = accepted(
        b"*RST|INIT:CONT:ALL OFF|CALC1:PAR:SDEF 'Trc1','S21'|SENS1:SWE:TYPE POIN|"
        b"SENS1:FREQ:CW 5530000000|SENS1:SWE:POIN 11|SENS1:BAND 1000|SOUR1:POW -10|OUTP1 ON"
    )
    script = [identity, NO_ERROR, *setup, DONE, *checks, (b"INIT1:IMM\n*OPC?\n", b"1\n")]
    script += [(b"CALC1:DATA? SDAT\n", b"0.006,0.008,-0.01,0\n"), *checks]
    with scripted(example("vna"), *script, (b"OUTP1 OFF\n*IDN?\n", identity[1])) as vna:
        vna.open()
        assert (vna.read(), vna.unit) == (pytest.approx(-50.0), "dBm")  # |S21| is 0.01


WITH_NEWLINES = b"#18" + b"\xc2\x48\x0a\x0a" * 2  # -50.0098 twice


@pytest.mark.parametrize(
    ("options", "reply", "expected"),
    [
        ({}, b"-60,-70\n", -62.5964),
        ({"values": "mW"}, b"3e-3,-1e-3\n", -30),
        ({"pick": "y"}, b"5.53e9,-60,5.53e9,-60\n", -60),
        ({"values": "dB", "source_level": "5 dBm"}, b"-60\n", -55),
        ({"format": "float32-big"}, WITH_NEWLINES + b"\n", -50.0098),
        ({"format": "float32-big", "newline_after_block": False}, WITH_NEWLINES, -50.0098),
        ({"format": "float64-little"}, b"#18" + struct.pack("<d", -33) + b"\n", -33),
    ],
)
def test_each_kind_of_result(options, reply, expected):
    with scripted(BARE | options, IDENTITY, IDENTITY, (b"READ?\n", reply), IDENTITY) as meter:
        meter.open()
        assert meter.read() == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("options", "reply", "message"),
    [
        ({"values": "W"}, b"-1e-12\n", "below its noise"),
        ({"values": "complex"}, b"1,2,3\n", "in place of pairs"),
        ({}, b"5.53e9,-60\n", "no level in dB"),
        ({}, b"1\n-60\n", "out of step"),
    ],
)
def test_a_result_that_is_no_power_raises(options, reply, message):
    with scripted(BARE | options, IDENTITY, IDENTITY, (b"READ?\n", reply), IDENTITY) as meter:
        meter.open()
        with pytest.raises(DeviceError, match=message):
            meter.read()


def test_checks_that_the_profile_leaves_out_are_reported():
    assert len(make_driver(ScpiReceiver, **BARE).caveats()) == 2
    assert not make_driver(ScpiReceiver, checks=[{"query": "A?", "equals": "1"}]).caveats()


def test_relative_values_are_labelled_dbfs():
    assert make_driver(ScpiReceiver, values="complex").unit == "dBFS"


def test_another_instrument_gets_neither_setup_nor_teardown():
    with scripted(example("vna"), IDENTITY) as vna, pytest.raises(DeviceError, match="Maker,Meter"):
        vna.open()


def test_a_refused_setup_command_is_named():
    script = [IDENTITY, NO_ERROR, (b"INIT:CONT OFF\nSYST:ERR?\n", b'-113,"Undefined"\n'), NO_ERROR]
    with scripted({}, *script) as meter, pytest.raises(DeviceError, match=r"CONT OFF.*-113"):
        meter.open()


def test_a_setting_that_reads_back_wrong_is_named():
    options = BARE | {"checks": [{"query": "FREQ?", "equals": "{frequency}"}]}
    with (
        scripted(options, IDENTITY, (b"FREQ?\n", b"4e9\n")) as meter,
        pytest.raises(DeviceError, match=r"`FREQ\?` gives '4e9'"),
    ):
        meter.open()


def test_polling_gives_up():
    options = {"wait_for": {"query": "MODE?", "equals": "HOLD"}, "timeout": "0.5 s"}
    with emulated(ScpiReceiver, ScriptedWiring(), **options) as (meter, emulator):
        emulator.handle("MODE?", lambda _: "CONT")
        with pytest.raises(DeviceError, match="still gives 'CONT'"):
            meter.open()


DESCRIPTIONS = [
    {},
    BARE | {"pick": "y"},
    {"trigger": ["INIT", "*WAI"], "values": "mW", "format": "float64-big"},
    {"values": "dB", "source_level": -5, "format": "float32-little", "newline_after_block": False},
    {
        "setup": ["SENS:SWE:MODE HOLD"],
        "trigger": ["SENS:SWE:MODE SING"],
        "wait_for": {"query": "SENS:SWE:MODE?", "equals": "HOLD"},
    },
    example("power-sensor"),
    example("vna"),
]


@pytest.mark.parametrize("options", DESCRIPTIONS)
def test_each_reading_is_fresh(options):
    wiring = ScriptedWiring()
    with emulated(ScpiReceiver, wiring, **options) as (meter, _):
        meter.open()
        for wiring.power_dbm in (-61.5, -40.25, -73.0):
            assert meter.read() == pytest.approx(wiring.power_dbm, abs=1e-4)


REPLY_FAULTS = ["garbage", "late-reply", "half-reply", "dropped-connection"]


@pytest.mark.parametrize("fault", [*REPLY_FAULTS, "not-a-number", "error-queue", "overload"])
def test_a_fault_raises_and_reopening_gives_the_next_true_reading(fault, faulty_read):
    wiring = ScriptedWiring(-50.0, [None, fault])
    options = {"checks": [{"query": "STAT:QUES:COND?", "bits_clear": [3]}]}
    with emulated(ScpiReceiver, wiring, **options) as (meter, emulator):
        assert fault in emulator.faults
        identity = meter.open()
        meter.read()
        with pytest.raises(DeviceError):
            faulty_read(meter, emulator, fault)
        wiring.power_dbm = -70.0
        assert meter.open() == identity
        assert meter.read() == pytest.approx(-70.0, abs=1e-4)


@pytest.mark.parametrize("name", ["power-sensor", "vna"])
def test_a_whole_campaign_ends_near_the_best(name, tmp_path, fast_board):
    entry = example(name) | {"driver": "scpi", "sweep_time": "1 ms", "floor": "-150 dBm"}
    assert receiver_campaign(tmp_path, entry).gap_db < 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"setup": ["AVER:COUN ${COUNT}"]}, "is not one SCPI command"),
        ({"setup": ["AVER ON\nOUTP ON"]}, "is not one SCPI command"),
        ({"setup": ["APER 5 µs"]}, "is not one SCPI command"),
        ({"setup": ["*OPC?"]}, "is a query"),
        ({"fetch": "FETCH"}, "must be a query"),
        ({"setup": ["DISP:TEXT {name}"]}, "unknown placeholder 'name'"),
        ({"setup": ["POW {source_level}"]}, "give it a value"),
        ({"checks": [{"query": "FREQ?"}]}, "either `equals` or `bits_clear`"),
        ({"values": "complex", "pick": "first"}, "come in pairs"),
    ],
)
def test_a_bad_description_is_refused_with_its_line(options, message, tmp_path, monkeypatch):
    monkeypatch.setenv("COUNT", "4;:OUTP ON")
    profile = write_profile(tmp_path, receivers=[{"driver": "scpi"} | options])
    with pytest.raises(InputError, match=rf"profile.yaml:\d+: receivers.0.*{message}"):
        load_setup(profile)


@given(st.text("AB:*?;{}1 \n\r\"'µ", max_size=12) | st.text())
def test_any_text_is_one_command_or_refused(text):
    with suppress(ValidationError):
        [command] = make_driver(ScpiReceiver, setup=[text]).options.setup
        assert command.isascii() and not set(command) & set(";\n\r")


@given(st.text("0123456789+-.eE,#") | st.text())
def test_any_answer_meets_a_condition_or_not_or_raises(answer):
    for test in ({"equals": "1"}, {"bits_clear": [4]}):
        with suppress(DeviceError):
            condition = Condition.model_validate({"query": "A?"} | test)
            assert condition.holds_for(answer, {}) in (True, False)

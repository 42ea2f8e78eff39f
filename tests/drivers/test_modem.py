from contextlib import closing, contextmanager, suppress
from time import perf_counter

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from irs_drivers.emulators.modem import ModemEmulator
from irs_drivers.receivers.modem import Modem
from irs_drivers.receivers.rsrp_reports import REPORTS, parse_rsrp
from irs_testbed.devices import DeviceError
from support import ScriptedWiring, dialogue, emulated, make_driver, receiver_campaign, wait_for

QUICK = {"refresh_time": "2 ms"}
GREETING = (b"AT+CGSN\r", b"AT+CGSN\r\r\n490154203237518\r\n\r\nOK\r\n")
DUAL = [
    '+QENG: "servingcell","NOCONN"',
    '+QENG: "LTE","FDD",001,01,2D1AB04,271,1300,3,5,5,A1B2,-92,-9,-63,9,6,80,-',
    '+QENG: "NR5G-NSA",001,01,747,-95,12,-11,504990,78,1,1',
]
LTE = ['+QENG: "servingcell","NOCONN","LTE","FDD",001,01,ABCDEF,27,1300,3,5,5,1234,-94,-12,-60,9,-']
NR = ['+QENG: "servingcell","NOCONN","NR5G-SA","TDD", 001,01,9013B,299,690E,633984,78,12,-107,-13']
ANTENNAS = ["+QRSRP: -101,-105,-140,-32768,LTE", "+QRSRP: -93,-101,-92,-91,NR5G"]


@contextmanager
def scripted(*exchanges, **options):
    with dialogue(*exchanges) as port:
        address = f"socket://127.0.0.1:{port}"
        with closing(make_driver(Modem, port=address, **QUICK | options)) as modem:
            yield modem


@pytest.mark.parametrize(
    ("report", "request_", "line", "rsrp_dbm"),
    [
        ("cesq", b"AT+CESQ\r", b"+CESQ: 99,99,255,255,31,62", -78.5),  # from -79 up to -78
        ("qrsrp", b"AT+QRSRP\r", b"+QRSRP: -101,-105,-105,-99,LTE", -101),
        ("qeng", b'AT+QENG="servingcell"\r', LTE[0].encode(), -94),
    ],
)
def test_the_dialogue_byte_for_byte(report, request_, line, rsrp_dbm):
    reply = b'\r\n+CMTI: "SM",1\r\n\r\n' + line + b"\r\n\r\nOK\r\n"
    with scripted(GREETING, (request_, reply), report=report) as modem:
        assert modem.open() == "modem with IMEI 490154203237518"
        assert modem.read() == rsrp_dbm


def test_half_a_command_left_by_a_killed_run_does_no_harm():
    with scripted((b"AT+CGSN\r", b"\r\nERROR\r\n"), GREETING) as modem:
        assert modem.open().endswith("490154203237518")


def test_the_wrong_port_of_a_modem_is_explained():
    with (
        scripted(*[(b"AT+CGSN\r", b"")] * 3, timeout="50 ms") as modem,
        pytest.raises(DeviceError, match="the one for AT commands"),
    ):
        modem.open()
    with (
        scripted((b"AT+CGSN\r", b"$GPGSA,A,1,,,*1E\r\n" * 100)) as modem,
        pytest.raises(DeviceError, match="GPS port"),
    ):
        modem.open()


@pytest.mark.parametrize(
    ("reply", "arguments", "expected"),
    [
        (["+CESQ: 99,99,255,255,31,1"], ("cesq", "lte"), (-139.5, None)),
        (["+CESQ: 99,99,255,255,31,96"], ("cesq", "lte"), (-44.5, None)),
        (["+CESQ: 99,99,255,255,255,255,30,60,21"], ("cesq", "nr"), (-96.5, None)),
        (ANTENNAS, ("qrsrp", "lte", 1), (-105, None)),
        (ANTENNAS, ("qrsrp", "nr", 3), (-91, None)),
        (DUAL, ("qeng", "lte"), (-92, "PCI 271, ARFCN 1300")),
        (DUAL, ("qeng", "nr"), (-95, "PCI 747, ARFCN 504990")),
        (NR, ("qeng", "nr"), (-107, "PCI 299, ARFCN 633984")),
        (['+QENG: "NR5G-NSA",001,01,747,-95,12,-11'], ("qeng", "nr"), (-95, "PCI 747")),
    ],
)
def test_each_layout(reply, arguments, expected):
    assert parse_rsrp(reply, *arguments) == expected


@pytest.mark.parametrize(
    ("reply", "arguments", "message"),
    [
        (["+CESQ: 99,99,255,255,255,255,30,60,21"], ("cesq", "lte"), "no LTE RSRP"),
        (["+CESQ: 99,99,255,255,31,62"], ("cesq", "nr"), "no NR RSRP"),
        (["+CESQ: 99,99,255,255,31,0"], ("cesq", "lte"), "bottom of its range"),
        (["+CESQ: 99,99,255,255,31,97"], ("cesq", "lte"), "top of its range"),
        (ANTENNAS, ("qrsrp", "lte", 2), "Check the antenna"),
        (ANTENNAS, ("qrsrp", "lte", 3), "no LTE RSRP"),
        (['+QENG: "servingcell","SEARCH"'], ("qeng", "lte"), "found a cell"),
        ([NR[0].replace("690E,", "")], ("qeng", "nr"), "top of its range"),  # that is the RSRQ
    ],
)
def test_what_is_no_measurement_raises(reply, arguments, message):
    with pytest.raises(DeviceError, match=message):
        parse_rsrp(reply, *arguments)


FIELDS = st.sampled_from(["LTE", "NR5G", "NR5G-SA", "NR5G-NSA", '"servingcell"', "-", "-90", "62"])


@given(st.lists(FIELDS | st.integers().map(str) | st.text(max_size=3), max_size=16))
def test_any_reply_gives_a_level_in_range_or_raises(fields):
    for name, report in REPORTS.items():
        for technology in ("lte", "nr"):
            with suppress(DeviceError):
                rsrp_dbm, _ = parse_rsrp([report.prefix + ",".join(fields)], name, technology)
                assert -156 < rsrp_dbm < -31


@pytest.mark.parametrize("technology", ["lte", "nr"])
@pytest.mark.parametrize("report", REPORTS)
def test_each_reading_is_of_signal_that_came_after_it_began(report, technology):
    wiring = ScriptedWiring()
    options = {"report": report, "technology": technology, "refresh_time": "30 ms"}
    with emulated(Modem, wiring, **options) as (modem, _):
        modem.open()
        for wiring.power_dbm in (-61.3, -110.8):
            began_s = perf_counter()
            assert modem.read() == pytest.approx(wiring.power_dbm, abs=0.5)
            assert wiring.sweeps[-1][0] > began_s


def reopened(modem):
    with suppress(DeviceError):  # an unplugged port takes a moment to return
        return modem.open()


@pytest.mark.parametrize("fault", ModemEmulator.faults)
def test_a_fault_raises_and_reopening_gives_the_next_true_reading(fault):
    wiring = ScriptedWiring(-50.5, [fault])
    with emulated(Modem, wiring, timeout="0.4 s", **QUICK) as (modem, _):
        identity = modem.open()
        with pytest.raises(DeviceError):
            modem.read()
        wiring.power_dbm = -70.5
        wait_for(lambda: reopened(modem) == identity)
        assert modem.read() == -70.5


@pytest.mark.parametrize("technology", ["lte", "nr"])
@pytest.mark.parametrize(
    ("name", "cell"), [("cell", "PCI 12, ARFCN"), ("arfcn", "PCI 271, ARFCN 12")]
)
def test_a_handover_is_noticed_even_after_reopening(technology, name, cell):
    options = {"report": "qeng", "technology": technology, **QUICK}
    with emulated(Modem, ScriptedWiring(), **options) as (modem, emulator):
        modem.open()
        modem.read()
        assert modem.caveats() == []
        setattr(emulator, name, 12)
        modem.open()
        with pytest.raises(DeviceError, match=f"from cell 'PCI 271, ARFCN .*' to cell '{cell}"):
            modem.read()


def test_a_report_without_the_cell_says_that_a_handover_would_go_unnoticed():
    [caveat] = make_driver(Modem, report="cesq").caveats()
    assert caveat.startswith("Handovers are not checked")


def test_only_qrsrp_has_antennas():
    with pytest.raises(ValidationError, match="tells the antennas apart"):
        make_driver(Modem, antenna=1)


def test_a_whole_campaign_ends_near_the_best(tmp_path, fast_board):
    assert receiver_campaign(tmp_path, {"driver": "modem", **QUICK}).gap_db < 1

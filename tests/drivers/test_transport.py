import socket
import struct
from contextlib import closing, contextmanager, suppress
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from irs_drivers.transport import usb
from irs_drivers.transport.scpi_replies import parse_error, parse_numbers, split_answers
from irs_drivers.transport.serial_link import SerialLink
from irs_drivers.transport.visa_link import VisaLink, visa_address
from irs_testbed.devices import DeviceError
from support import dialogue

REPLIES = st.binary(max_size=40) | st.text("#0123459.,-eE\n ", max_size=20).map(str.encode)


@pytest.mark.parametrize(
    "reply",
    [b"-61.5,-7.025E+01\n", b"#212-61.5,-70.25\n", b"-61.5, -70.25,\n\0\0", b"-61.5,-70.25\r\n"],
)
def test_numbers_in_each_makers_dress(reply):
    assert parse_numbers(reply).tolist() == [-61.5, -70.25]


@pytest.mark.parametrize(
    "reply",
    [b"\n", b"9.91E37", b"-9.9E37", b"nan", b"1_0", b"1,,2", b"#15-61", b"#13-61.5", b"#0-61\n"],
)
def test_what_is_not_a_measurement_is_never_a_number(reply):
    with pytest.raises(DeviceError):
        parse_numbers(reply)


@given(REPLIES, st.sampled_from([None, "<f4", ">f8"]))
def test_any_reply_is_finite_numbers_or_refused(reply, binary_type):
    with suppress(DeviceError):
        values = parse_numbers(reply, binary_type)
        assert values.size and np.isfinite(values).all()


@given(st.lists(st.floats(-200, 50, width=32), min_size=1, max_size=30), st.data())
def test_a_block_reads_back_whole_and_never_in_part(values, data):
    payload = struct.pack(f">{len(values)}f", *values)
    block = b"#3%03d%s" % (len(payload), payload)
    assert parse_numbers(block + b"\n", ">f4").tolist() == values
    with pytest.raises(DeviceError):
        parse_numbers(block[: data.draw(st.integers(0, len(block) - 1))], ">f4")


def test_error_queue_entries():
    assert parse_error('+0,"No error"') is None
    assert parse_error('-113,"Undefined header;FOO"') == "-113 'Undefined header;FOO'"
    assert split_answers('1;-113,"a;b"; 0') == ["1", '-113,"a;b"', "0"]


@given(st.text() | st.text('0123-+,"; x'))
def test_any_answer_is_an_error_entry_or_refused(answer):
    with suppress(DeviceError):
        assert (parse_error(answer) is None) == (int(answer.split(",")[0].strip()) == 0)


@contextmanager
def visa_link(*exchanges):
    with dialogue(*exchanges) as port:
        link = VisaLink(f"TCPIP::127.0.0.1::{port}::SOCKET", "@py")
        with closing(link):
            link.open()
            yield link


def test_a_block_may_hold_newlines():
    block = b"#18\n\n\n\n\n\n\x80\xc2\n"
    with visa_link((b"A?\n", block), (b"B?\n", b"1\n")) as link:
        link.write("A?")
        assert link.read(60) == block
        link.write("B?")
        assert link.read(60) == b"1\n"


@pytest.mark.parametrize(
    ("reply", "cause"),
    [(b"#9999999999", "limit"), (b"1" * 4_100_000, "limit"), (b"-61.", "no whole reply")],
    ids=["block", "line", "half"],
)
def test_an_endless_or_half_reply_is_refused(reply, cause):
    with visa_link((b"A?\n", reply + b"\n" * (cause == "limit"))) as link:
        link.write("A?")
        with pytest.raises(DeviceError, match=cause):
            link.read(60 if cause == "limit" else 0.2)


def test_nagles_delay_is_off_on_both_links():
    with visa_link() as link:
        session = link._resource.visalib.sessions[link._resource.session]
        assert session.interface.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)
    with dialogue() as port, closing(SerialLink(f"socket://127.0.0.1:{port}", 9600)) as link:
        link.open()
        assert link._port._socket.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)


def test_one_instrument_has_one_lock_however_it_is_spelled():
    same = ["TCPIP::fsv.invalid::5025::SOCKET", "tcpip0::FSV.invalid::inst0::INSTR"]
    assert visa_address(same[0]) == visa_address(same[1])
    assert visa_address("GPIB::20::INSTR") == visa_address("gpib0::20")
    assert len({visa_address(f"TCPIP::127.0.0.1::{port}::SOCKET") for port in (5025, 5555)}) == 2


def plug_in(monkeypatch, **serial_by_port):
    ports = [SimpleNamespace(device=p, serial_number=n) for p, n in serial_by_port.items()]
    monkeypatch.setattr(usb.list_ports, "comports", lambda: ports)


def test_a_usb_adapter_is_followed_to_its_new_name(monkeypatch):
    opened = []
    monkeypatch.setattr("serial.serial_for_url", lambda name, *_, **__: opened.append(name))
    link = SerialLink("COM3", 115_200)
    plug_in(monkeypatch, COM3="A1", COM4="B2")
    link.open()
    plug_in(monkeypatch, COM3="B2", COM7="A1")
    link.open()
    assert opened == ["COM3", "COM7"]


def test_an_absent_or_ambiguous_usb_serial_is_refused(monkeypatch):
    plug_in(monkeypatch, COM3="0001", COM4="0001")
    with pytest.raises(DeviceError, match="COM3 and COM4 share"):
        SerialLink(None, 115_200, "0001").open()
    with pytest.raises(DeviceError, match="no USB adapter has the serial number 'A1'"):
        SerialLink(None, 115_200, "A1").open()

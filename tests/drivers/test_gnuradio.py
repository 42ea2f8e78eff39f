import json
import struct
import subprocess
import sys
from contextlib import closing, suppress
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from irs_drivers.emulators.gnuradio import FlowgraphEmulator
from irs_drivers.receivers.gnuradio import GnuRadio
from irs_drivers.transport.gnuradio_messages import parse_message
from irs_testbed.devices import DeviceError
from support import ScriptedWiring, emulated, lacking, make_driver, receiver_campaign

SYSTEM_PYTHON = "/usr/bin/python3"
QUICK = {"sample_rate": "4 MS/s", "guard": "1 ms", "samples": 2048}
TWO_SAMPLES = b"\x00\x00\x00\x3f\x00\x00\x80\xbe" + b"\x00\x00\x00\x00\x00\x00\x80\x3f"
HEADER = b"\xf0\x5f\x01" + b"\x00\x10\x00\x00\x00\x00\x00\x00"  # the count of tags follows
TIME_TAG = bytes(8) + b"\x02\x00\x07rx_time" + b"\x0c\x00\x00\x00\x02\x0b" + bytes(8)
TIME_TAG += b"\x04" + bytes(8) + b"\x01"


@pytest.mark.parametrize(
    ("start", "offset", "is_retimed"),
    [
        (b"", None, False),
        (HEADER + bytes(8), 4096, False),
        (HEADER + b"\x01" + bytes(7) + TIME_TAG, 4096, True),
    ],
)
def test_messages_byte_for_byte(start, offset, is_retimed):
    message = parse_message(start + TWO_SAMPLES)
    assert message.samples.tolist() == [0.5 - 0.25j, 1j]
    assert (message.offset, message.is_retimed) == (offset, is_retimed)


PIECES = st.sampled_from([TIME_TAG, bytes(8), b"\x07", b"\x08\xff\xff\xff\xff", b"\x0a\x0b\xff"])


@given(st.booleans(), st.integers(0, 2**64 - 1), st.lists(PIECES | st.binary(max_size=9)))
def test_any_message_gives_samples_or_raises(has_header, n_tags, pieces):
    data = (HEADER + struct.pack("<Q", n_tags)) * has_header + b"".join(pieces)
    with suppress(DeviceError):
        samples = parse_message(data).samples
        assert len(samples) and data.endswith(samples.tobytes())


@pytest.mark.parametrize(
    "options", [{}, {"tone_offset": "1 MHz", "bandwidth": "50 kHz"}, {"full_scale": 2048}]
)
def test_each_reading_is_fresh(options):
    wiring = ScriptedWiring()
    with emulated(GnuRadio, wiring, **QUICK | options) as (radio, _):
        radio.open()
        for wiring.power_dbm in (-61.5, -40.25, -83.0):
            assert radio.read() == pytest.approx(wiring.power_dbm + 20, abs=0.01)


def test_the_emulator_holds_old_samples_as_a_flowgraph_does():
    wiring = ScriptedWiring(-50.0)
    with emulated(GnuRadio, wiring, **QUICK | {"guard": 0, "buffered": 0}) as (radio, _):
        radio.open()
        wiring.power_dbm = -70.0
        assert radio.read() == pytest.approx(-30.0, abs=0.01)


@pytest.mark.parametrize("fault", FlowgraphEmulator.faults)
def test_a_fault_raises_and_reopening_gives_the_next_true_reading(fault):
    wiring = ScriptedWiring(-50.0, [fault])
    with emulated(GnuRadio, wiring, timeout="0.5 s", **QUICK) as (radio, _):
        radio.open()
        with pytest.raises(DeviceError):
            radio.read()
        wiring.power_dbm = -70.0
        radio.open()
        try:
            power_dbfs = radio.read()
        except DeviceError:  # the spoilt stream's last message can reach the new subscription
            power_dbfs = radio.read()
        assert power_dbfs == pytest.approx(-50.0, abs=0.01)


def test_a_whole_campaign_ends_near_the_best_and_is_labelled_dbfs(tmp_path, fast_board):
    summary = receiver_campaign(tmp_path, {"driver": "gnuradio", **QUICK})
    assert summary.gap_db < 1 and summary.units == ["dBFS"]


def test_a_flowgraph_that_is_not_running_is_noticed_on_opening(refusing_port):
    radio = make_driver(GnuRadio, endpoint=f"tcp://127.0.0.1:{refusing_port}", timeout="0.1 s")
    with closing(radio), pytest.raises(DeviceError, match="Start the flowgraph"):
        radio.open()


def test_the_sinks_own_wildcard_is_no_address():
    with pytest.raises(ValidationError, match="not an address such as"):
        make_driver(GnuRadio, endpoint="tcp://*:5556")


def test_missing_pyzmq_gives_its_install_command(monkeypatch, refusing_port):
    monkeypatch.setitem(sys.modules, "zmq", None)
    with pytest.raises(DeviceError, match="pip install pyzmq"):
        make_driver(GnuRadio, endpoint=f"tcp://127.0.0.1:{refusing_port}").open()


@pytest.fixture(scope="module")
def flowgraph(tmp_path_factory):
    """A real flowgraph: its sinks' addresses, and a function that sets its amplitude."""
    if not Path("/usr/lib/python3/dist-packages/gnuradio").exists():
        lacking("needs `apt install --no-install-recommends gnuradio`")
    words = [SYSTEM_PYTHON, "-I", Path(__file__).parent / "peers" / "flowgraph.py"]
    home = {"HOME": str(tmp_path_factory.mktemp("home"))}  # GNU Radio writes its preferences there
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(words, env=home, **pipes) as process:

        def set_amplitude(amplitude):
            print(amplitude, file=process.stdin, flush=True)
            assert process.stdout.readline() == "set\n"

        try:
            yield json.loads(process.stdout.readline()), set_amplitude
        finally:
            process.kill()


@pytest.mark.parametrize("sink", ["plain", "keyed", "tagged"])
def test_a_real_flowgraph_gives_fresh_readings(flowgraph, sink):
    addresses, set_amplitude = flowgraph
    band = {"tone_offset": "250 kHz", "bandwidth": "10 kHz"}
    with closing(make_driver(GnuRadio, endpoint=addresses[sink], **band)) as radio:
        radio.open()
        for amplitude, power_dbfs in [(0.1, -20), (0.001, -60), (0.5, -6.0206), (0.01, -40)]:
            set_amplitude(amplitude)
            assert radio.read() == pytest.approx(power_dbfs, abs=0.001)


@pytest.mark.parametrize(
    ("sink", "amplitude", "message"), [("plain", 1, "overload"), ("overflowing", 0.1, "overflow")]
)
def test_a_real_flowgraph_shows_clipping_and_overflow(flowgraph, sink, amplitude, message):
    addresses, set_amplitude = flowgraph
    set_amplitude(amplitude)
    with closing(make_driver(GnuRadio, endpoint=addresses[sink])) as radio:
        radio.open()
        with pytest.raises(DeviceError, match=message):
            radio.read()


@pytest.mark.parametrize("has_tags", [True, False])
def test_a_sink_without_tags_is_reported(has_tags):
    with emulated(GnuRadio, ScriptedWiring(), **QUICK) as (radio, emulator):
        send, start = emulator._socket.send, 0 if has_tags else 19
        object.__setattr__(emulator._socket, "send", lambda data: send(data[start:]))
        radio.open()
        radio.read()
        assert any("Pass Tags" in caveat for caveat in radio.caveats()) != has_tags

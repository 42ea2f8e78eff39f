from contextlib import closing

import numpy as np
import pytest
import serial
from hypothesis import given
from hypothesis import strategies as st

from irs_drivers.boards.opensource_ris import OpenSourceRis
from irs_drivers.emulators.opensource_ris import OpenSourceRisEmulator
from irs_testbed.devices import DeviceError
from support import ScriptedWiring, dialogue, emulated, make_driver, wait_for

GREETING = (b"\r?SerialNo\n", b"#SerNo:  12\n")
BANNER = (
    b"\nOpen Source RIS\nFirmware version: 1.1\nSerial no.:  12\nRow count: 16\n"
    b"Column count: 16\n\n#READY!\n"
)
FRAME = b"!0x" + b"FF00" * 16
ROW, COLUMN = np.divmod(np.arange(256), 16)
LEFT_HALF = (COLUMN < 8).astype(int)


def board_at(port, **options):
    return closing(make_driver(OpenSourceRis, port=f"socket://127.0.0.1:{port}", **options))


@pytest.mark.parametrize(
    ("pattern", "digits"),
    [
        ((ROW == 0) & (COLUMN == 0), b"8" + b"0" * 63),
        (COLUMN < 8, b"FF00" * 16),
        (ROW < 8, b"F" * 32 + b"0" * 32),
    ],
)
def test_the_makers_test_vectors_go_out_byte_for_byte(pattern, digits):
    script = [(b"!0x" + digits + b"\n", b"#OK\n"), (b"?Pattern\n", b"#0X" + digits + b"\n")]
    with dialogue(GREETING, *script) as port, board_at(port) as board:
        assert board.open() == "Open Source RIS no. 12"
        board.stage(pattern.astype(int))
        board.commit()
        board.confirm()


def test_a_staged_frame_is_abandoned_when_replaced_and_on_closing():
    script = (FRAME + b"\r!0x" + b"0" * 64 + b"\r", b"")
    with dialogue(GREETING, script) as port, board_at(port) as board:
        board.open()
        board.stage(LEFT_HALF)
        board.stage(np.zeros(256, int))


def test_read_back_catches_a_corrupted_frame_that_was_acknowledged():
    script = [(FRAME + b"\n", b"#OK\n"), (b"?Pattern\n", b"#0XFF01" + b"FF00" * 15 + b"\n")]
    with dialogue(GREETING, *script) as port, board_at(port, read_back=True) as board:
        board.open()
        board.stage(LEFT_HALF)
        with pytest.raises(DeviceError, match="wrong read-back"):
            board.commit()


def test_opening_skips_a_banner_and_an_old_acknowledgement():
    greeting = (GREETING[0], b"#OK\n" + BANNER + GREETING[1])
    with dialogue(greeting) as port, board_at(port) as board:
        assert board.open() == "Open Source RIS no. 12"


def test_a_link_so_slow_that_the_greeting_is_repeated():
    script = [
        (GREETING[0] * 2, GREETING[1]),
        (b"?Pattern\n", GREETING[1] + b"#0X" + b"0" * 64 + b"\n"),
        (FRAME + b"\n", b"#OK\n"),
    ]
    with dialogue(*script) as port, board_at(port) as board:
        board.open()
        board.stage(LEFT_HALF)
        board.commit()


class CannedPort:
    """Answers the first write, and is silent after that."""

    def __init__(self, reply):
        self.reply, self.waiting = reply, b""

    in_waiting = property(lambda self: len(self.waiting))

    def write(self, data):
        if data == b"\n":
            self.waiting = self.reply

    def read(self, count):
        data, self.waiting = self.waiting[:count], self.waiting[count:]
        return data


@given(st.binary(max_size=12) | st.text("#OK\n\r ", max_size=6).map(str.encode))
def test_only_a_true_acknowledgement_counts(reply):
    board = make_driver(OpenSourceRis, timeout="0.1 ms")
    board.link._port = CannedPort(reply)
    board.stage(LEFT_HALF)
    if reply.startswith(b"#OK\n"):
        board.commit()
    else:
        with pytest.raises(DeviceError):
            board.commit()


def test_staging_leaves_the_surface_alone():
    wiring = ScriptedWiring()
    with emulated(OpenSourceRis, wiring) as (board, emulator):
        board.open()
        board.stage(LEFT_HALF)
        wait_for(lambda: len(emulator._frame) == 67)
        assert wiring.shown == []
        board.commit()
        assert np.array_equal(wiring.shown, [LEFT_HALF])


def test_a_frame_left_by_a_killed_run_is_not_executed():
    wiring = ScriptedWiring()
    with emulated(OpenSourceRis, wiring) as (board, emulator):
        with serial.Serial(emulator.options["port"], 115200) as killed:
            killed.write(FRAME)
            wait_for(lambda: len(emulator._frame) == 67)
        assert board.open() == "Open Source RIS no. 12"
        assert wiring.shown == []


def test_a_banner_that_came_during_a_long_sweep_voids_it():
    with emulated(OpenSourceRis, ScriptedWiring(faults=["reboot-in-sweep"])) as (board, _):
        board.open()
        board.stage(LEFT_HALF)
        board.commit()
        wait_for(lambda: board.link._port.in_waiting)
        board.stage(1 - LEFT_HALF)
        with pytest.raises(DeviceError, match="rebooted"):
            board.commit()


def test_a_wrong_baud_rate_gives_silence_and_a_hint(monkeypatch):
    monkeypatch.setattr("irs_drivers.boards.opensource_ris._IDENTIFY_TIMEOUT_S", 0.1)
    with (
        emulated(OpenSourceRis, ScriptedWiring(), baud=9600, timeout="0.1 s") as (board, _),
        pytest.raises(DeviceError, match=r"stayed silent.*baud rate"),
    ):
        board.open()


@pytest.fixture
def firmware():
    wiring = ScriptedWiring()
    with (
        closing(OpenSourceRisEmulator(wiring).start()) as emulator,
        serial.Serial(emulator.options["port"], 115200, timeout=10) as port,
    ):
        yield port, wiring


@pytest.mark.parametrize(
    ("request_bytes", "reply"),
    [
        (FRAME + b"\n", b"#OK\n"),
        (b"noise " + FRAME.lower() + b"\n", b"#OK\n"),
        (b"?Pattern\n", b"#0X" + b"0" * 64 + b"\n"),
        (b"?serialno\n", b"#SerNo:  12\n"),
        (b"?Vext\n", b"#09.14 V\n"),
        (b"!Reset\n", BANNER),
    ],
)
def test_the_emulator_answers_as_the_firmware_does(firmware, request_bytes, reply):
    port, _ = firmware
    port.write(request_bytes)
    assert port.read(len(reply)) == reply
    assert len(BANNER) == 95


@pytest.mark.parametrize(
    "frame",
    [
        FRAME + b"\r\n",
        FRAME[:-1] + b"\n",
        FRAME + b"0\n",
        FRAME[:-1] + b"G\n",
        FRAME[:20] + b" " + FRAME[20:] + b"\n",
        FRAME[:20] + FRAME + b"\n",  # after a truncated write, the next command is lost too
        b"?Pattern2\n",
        b"!BT-Key=12\n",
        b"!" + b"A" * 200 + b"\n",
    ],
)
def test_the_emulator_meets_a_bad_frame_with_silence(firmware, frame):
    port, wiring = firmware
    port.write(frame + b"?Vext\n")
    assert port.read_until() == b"#09.14 V\n"
    assert wiring.shown == []


def test_the_emulator_loses_a_command_sent_back_to_back(firmware):
    port, wiring = firmware
    port.write(FRAME + b"\n!0x" + b"0" * 64 + b"\n?Vext\n")
    assert port.read(13) == b"#OK\n#09.14 V\n"
    assert np.array_equal(wiring.shown, [LEFT_HALF])

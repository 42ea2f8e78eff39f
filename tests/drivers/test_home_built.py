from contextlib import closing, suppress

import numpy as np
import pytest
import serial
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from irs_drivers.boards.checksums import CHECKSUMS
from irs_drivers.boards.frame_format import FrameFormat
from irs_drivers.boards.home_built import HomeBuiltBoard
from irs_drivers.emulators.home_built import HomeBuiltEmulator
from irs_testbed.devices import DeviceError
from support import ROOT, AnsweringPort, ScriptedWiring, dialogue, emulated, make_driver, wait_for

GRID = {"rows": 2, "columns": 3, "bits": 2}
PATTERN = np.array([0, 1, 2, 3, 3, 1])  # 00 01 10 11 11 01
OK = b"OK\n"
FORMATS = [
    ({}, b"1BD0\n", OK),
    ({"bit_order": "lsb-first"}, b"E407\n", OK),
    ({"encoding": "decimal", "frame": r"S <pattern>\r\n"}, b"S 0,1,2,3,3,1\r\n", OK),
    ({"encoding": "decimal", "separator": "", "frame": "<<pattern>>"}, b"<012331>", OK),
    ({"encoding": "decimal", "codes": [0, 85, 170, 255]}, b"0,85,170,255,255,85\n", OK),
    ({"encoding": "binary"}, b"000110111101\n", OK),
    ({"encoding": "binary", "bit_order": "lsb-first"}, b"001001111110\n", OK),
    ({"codes": [0, 1, 3, 2]}, b"1E90\n", OK),
    ({"encoding": "bytes", "frame": "<pattern>"}, b"\x00\x01\x02\x03\x03\x01", OK),
    ({"encoding": "bytes", "element_map": "snake-rows"}, b"\x00\x01\x02\x01\x03\x03\n", OK),
    ({"encoding": "decimal", "element_map": [[7, 6, 5], [0, 1, 2]]}, b"3,3,1,0,0,2,1,0\n", OK),
    ({"frame": "P<pattern>*<checksum>\n", "checksum": "xor8"}, b"P1BD0*07\n", OK),
    ({"acknowledgement": "=<pattern>\r\n"}, b"1BD0\n", b"=1BD0\r\n"),
    ({"acknowledgement": "OK <any>\n"}, b"1BD0\n", b"OK 17 ms\n"),
    (
        {
            "encoding": "packed",
            "frame": "\xaa\\x55<pattern><checksum>",
            "checksum": "sum8",
            "checksum_covers": "frame",
            "acknowledgement": r"\x06<checksum>",
        },
        b"\xaa\x55\x1b\xd0\xea",
        b"\x06\xea",
    ),
]


@pytest.fixture(autouse=True)
def short_quiet_time(monkeypatch):
    monkeypatch.setattr("irs_drivers.boards.home_built._FIRST_QUIET_S", 0.01)


def board_at(port, **options):
    url = f"socket://127.0.0.1:{port}"
    return closing(make_driver(HomeBuiltBoard, port=url, **GRID | options))


def switch(board, pattern=PATTERN):
    board.stage(pattern)
    board.commit()


def hear(data, **options):
    """What the firmware latches and answers, without a thread."""
    wiring, replies = ScriptedWiring(), []
    emulator = HomeBuiltEmulator(wiring, make_driver(HomeBuiltBoard, **GRID | options).options)
    with closing(emulator.cable):
        emulator.send = replies.append
        emulator.inbox += data
        emulator.hear()
    return [pattern.tolist() for pattern in wiring.shown], b"".join(replies)


@pytest.mark.parametrize(("options", "frame", "reply"), FORMATS)
def test_frames_go_out_byte_for_byte(options, frame, reply):
    with dialogue((frame, reply), (frame, reply)) as port, board_at(port, **options) as board:
        assert board.open() == "serial 2x3, 2 bit"
        switch(board)
        board.confirm()


@pytest.mark.parametrize(("options", "frame", "reply"), FORMATS)
def test_the_emulator_reads_the_same_bytes(options, frame, reply):
    assert hear(frame, **options) == ([PATTERN.tolist()], reply)


@pytest.mark.parametrize(
    ("options", "frame"),
    [
        ({}, b"1BD\n"),
        ({}, b"1BD00\n"),
        ({}, b"1BD0\r\n"),
        ({}, b"1B1BD0\n"),  # after a truncated write, the next frame is lost too
        ({"encoding": "decimal"}, b"0,1,2,3,3,4\n"),
        ({"frame": "<pattern><checksum>\n", "checksum": "xor8"}, b"1BD008\n"),
        ({"encoding": "packed", "frame": r"\xaa<pattern>"}, b"\xab\x1b\xd0"),
    ],
)
def test_the_emulator_meets_a_bad_frame_with_silence(options, frame):
    assert hear(frame, **options) == ([], b"")


@settings(max_examples=60)
@given(
    st.integers(1, 8),
    st.sampled_from(["hex", "decimal", "binary", "packed", "bytes"]),
    st.sampled_from(["msb-first", "lsb-first"]),
    st.sampled_from(list(CHECKSUMS)),
    st.permutations(range(9)),
    st.lists(st.integers(0, 255), min_size=6, max_size=6),
)
def test_any_format_carries_any_pattern(bits, encoding, bit_order, checksum, slots, values):
    options = {"bits": bits, "encoding": encoding, "bit_order": bit_order, "checksum": checksum}
    options |= {"frame": "#<pattern>*<checksum>\n", "element_map": slots[:6]}
    pattern = np.array(values) % 2**bits
    frame, _ = FrameFormat(make_driver(HomeBuiltBoard, **GRID | options).options).exchange(pattern)
    assert hear(frame * 2, **options) == ([pattern.tolist()] * 2, OK * 2)


@given(st.binary(max_size=8) | st.text("OK\r\n", max_size=5).map(str.encode))
def test_only_a_true_acknowledgement_counts(reply):
    board = make_driver(HomeBuiltBoard, **GRID, timeout="0.1 ms", baud=10**8)
    board.link._port = AnsweringPort(reply)
    if reply == OK:
        switch(board)
    else:
        with pytest.raises(DeviceError):
            switch(board)


def test_with_a_cancel_byte_frames_are_staged_and_abandoned():
    script = (b"\r" + b"0000\r" + b"1BD0\n", OK), (b"0000\r", b"")
    with dialogue(*script) as port, board_at(port, cancel="\r") as board:
        board.open()
        board.stage(0 * PATTERN)
        switch(board)
        board.stage(0 * PATTERN)


def test_a_frame_left_by_a_killed_run_spoils_nothing():
    wiring = ScriptedWiring()
    with emulated(HomeBuiltBoard, wiring, **GRID, cancel="\r") as (board, emulator):
        with serial.Serial(emulator.options["port"], 115200) as killed:
            killed.write(b"FFF0")
            wait_for(lambda: len(emulator.inbox) == 4)
        board.open()
        switch(board)
        assert np.array_equal(wiring.shown, [PATTERN])


def test_an_acknowledgement_owed_from_before_does_not_pass_for_ours():
    with dialogue((b"1BD0\n", OK + OK)) as port, board_at(port) as board:
        board.open()
        with pytest.raises(DeviceError, match="followed its acknowledgement"):
            switch(board)


def test_an_owed_acknowledgement_does_not_hide_a_lost_frame():
    wiring = ScriptedWiring(faults=["late-reply", "lost-frame"])
    with emulated(HomeBuiltBoard, wiring, **GRID, timeout="0.4 s") as (board, _):
        board.open()
        board.stage(np.zeros_like(PATTERN))
        with pytest.raises(DeviceError):
            board.commit()
        board.open()
        with suppress(DeviceError):
            switch(board)
            assert np.array_equal(wiring.shown[-1], PATTERN)


def test_another_line_end_is_shown():
    with dialogue((b"1BD0\n", b"OK\r\n")) as port, board_at(port) as board:
        board.open()
        with pytest.raises(DeviceError, match=r"answered b'OK\\r\\n', not b'OK\\n'"):
            switch(board)


def test_a_board_that_never_answers_can_be_driven():
    with dialogue((b"1BD0\n", b"")) as port, board_at(port, acknowledgement="") as board:
        board.open()
        switch(board)
        assert "lost frame" in board.caveats()[0]


def documented_board(number):
    page = (ROOT / "docs" / "boards.md").read_text("utf-8")
    text = page.partition("### Two boards behind a Raspberry Pi")[2].split("```")[1]
    options = yaml.safe_load(text.removeprefix("yaml"))[number]
    return {key: value for key, value in options.items() if key not in ("driver", "port")}


@pytest.mark.parametrize("greeting", [b"a", b"aa"])
def test_the_glasgow_three_bit_surface(greeting):
    script = (b"", greeting), (b"011" * 192, b"a")
    with dialogue(*script) as port, board_at(port, **documented_board(0)) as board:
        board.open()
        switch(board, np.full(192, 0b011))


JSON_FRAME = b'{"type":"command","cmd":"APPLY_PATTERN","cell_bits":"1' + b"0" * 23 + b'"}\n'
JSON_ACK = b'{"type":"ack","cmd":"APPLY_PATTERN","cell_bits":"1' + b"0" * 23 + b'"}\n'
TELEMETRY = b'{"type":"telemetry","mode":"MANUAL"}\n'
FIRST_CELL = (np.arange(24) == 0).astype(int)


def test_telemetry_is_skipped_before_after_and_between_acknowledgements():
    script = [
        (b"", TELEMETRY),
        (JSON_FRAME, 2 * TELEMETRY + JSON_ACK + TELEMETRY),
        (JSON_FRAME, JSON_ACK + TELEMETRY),
        (JSON_FRAME, TELEMETRY + JSON_ACK),
    ]
    with dialogue(*script) as port, board_at(port, bits=1, **documented_board(1)) as board:
        board.open()
        for _ in range(3):
            switch(board, FIRST_CELL)


@pytest.mark.parametrize(
    ("reply", "message"),
    [
        (TELEMETRY + b'{"type":"error","message":"bad"}\n', '"type":"error"'),
        (TELEMETRY, "no acknowledgement"),
        (TELEMETRY[:-1] + JSON_ACK, "no acknowledgement"),
        (JSON_ACK + TELEMETRY + JSON_ACK, "followed its acknowledgement"),
    ],
)
def test_telemetry_hides_no_fault(reply, message):
    options = documented_board(1) | {"bits": 1, "timeout": "0.2 s"}
    with dialogue((JSON_FRAME, reply)) as port, board_at(port, **options) as board:
        board.open()
        with pytest.raises(DeviceError, match=message):
            switch(board, FIRST_CELL)


def test_telemetry_that_arrives_slowly_is_skipped_whole():
    wiring, patterns = ScriptedWiring(), np.eye(24, dtype=int)[:8]
    with emulated(HomeBuiltBoard, wiring, **documented_board(1)) as (board, _):
        board.open()
        for pattern in patterns:
            switch(board, pattern)
    assert np.array_equal(wiring.shown, patterns)


def test_a_board_that_resets_on_opening_needs_its_delay():
    wiring = ScriptedWiring()
    with emulated(HomeBuiltBoard, wiring, **GRID, reset_delay="0.8 s") as (board, emulator):
        hasty = make_driver(HomeBuiltBoard, **GRID, **emulator.options)
        with closing(hasty), pytest.raises(DeviceError, match="reset_delay"):
            hasty.open()
            switch(hasty)
        assert not np.any(wiring.shown)
        board.open()
        switch(board)
        assert np.array_equal(wiring.shown[-1], PATTERN)


def test_a_wrong_baud_rate_gives_silence_and_a_hint():
    with emulated(HomeBuiltBoard, ScriptedWiring(), **GRID) as (_, emulator):
        board = make_driver(HomeBuiltBoard, **GRID, **emulator.options, baud=9600, timeout="0.1 s")
        with closing(board), pytest.raises(DeviceError, match=r"no acknowledgement.*baud"):
            board.open()
            switch(board)


def test_a_second_opener_of_the_port_is_turned_away():
    with emulated(HomeBuiltBoard, ScriptedWiring(), **GRID) as (board, emulator):
        board.open()
        with pytest.raises(DeviceError, match="Another program"):
            make_driver(HomeBuiltBoard, **GRID, **emulator.options).open()

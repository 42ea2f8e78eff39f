import zlib
from contextlib import closing

import numpy as np
import pytest
import serial
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from irs_drivers.boards.teensy_codebook import TeensyCodebook
from irs_drivers.emulators.teensy_codebook import TeensyEmulator
from irs_testbed.devices import DeviceError
from support import AnsweringPort, ScriptedWiring, dialogue, emulated, make_driver, wait_for

SMALL = {"rows": 4, "columns": 6, "mask_bytes": 3, "element_map": "rows"}
EMPTY = b"OK store=empty masks=0 mask_bytes=0 name=none backend=ram\r\n"
BANNER = b"OK RAM_STORE\r\nWARN NO_CODEBOOK_LOADED\r\nOK RIS_FW=3\r\nOK BOOT\r\n"
GREETING = (b"\nPING\n", BANNER + b"PONG\r\n"), (b"STATUS\n", EMPTY)
# Three masks that spell the text whose CRC-32 is published as the check value.
PATTERNS = np.unpackbits(np.frombuffer(b"123456789", np.uint8)).reshape(3, 24)
BEGIN = b"CODEBOOK_BEGIN irs 3 3 CBF43926\n"
UPLOAD = (b"STATUS\n", EMPTY), (BEGIN, b"READY\r\n"), (b"123456789", b"OK VERIFIED\r\n")
LOADED = b"OK store=ram masks=3 mask_bytes=3 name=irs crc=CBF43926\r\n"


def board_at(port, **options):
    url = f"socket://127.0.0.1:{port}"
    return closing(make_driver(TeensyCodebook, port=url, **SMALL | options))


def applied(index):
    return b"APPLY %d\n" % index, b"OK APPLY_QUEUED\r\nOK APPLIED %d\r\n" % index


def switch(board, pattern):
    board.stage(pattern)
    board.commit()


def uploads_of(emulator):
    """The number of masks in each upload that the firmware is asked for, from now on."""
    counts, begin = [], emulator._begin_upload
    emulator._begin_upload = lambda words: counts.append(int(words[1])) or begin(words)
    return counts


def test_a_plan_is_uploaded_once_and_stepped_through_byte_for_byte():
    script = *GREETING, *UPLOAD, applied(0), applied(2), applied(1), (b"STATUS\n", LOADED)
    with dialogue(*script) as port, board_at(port) as board:
        assert board.open() == "Teensy codebook controller"
        board.expect(iter(PATTERNS))
        for pattern in PATTERNS[[0, 2, 1]]:
            switch(board, pattern)
        board.confirm()


def test_the_element_map_places_bits_from_the_top_of_the_first_byte():
    upload = (b"CODEBOOK_BEGIN irs 1 1 D56F2B94\n", b"READY\r\n"), (b"\x04", b"OK VERIFIED\r\n")
    options = {"rows": 1, "columns": 2, "mask_bytes": 1, "element_map": [7, 5]}
    with dialogue(*GREETING, UPLOAD[0], *upload) as port, board_at(port, **options) as board:
        board.open()
        board.stage(np.array([0, 1]))


@pytest.mark.parametrize(
    ("reply", "message"),
    [
        (b"OK APPLY_QUEUED\r\nOK APPLIED 1\r\n", "OK APPLIED 1.* in place of `OK APPLIED 0`"),
        (b"OK APPLY_QUEUED\r\nOK APPLIED 0", "no `OK APPLIED 0`: only"),
        (b"ERR NO_CODEBOOK\r\n", "rebooted"),
    ],
)
def test_only_its_own_index_acknowledges_a_mask(reply, message):
    script = *GREETING, *UPLOAD, (b"APPLY 0\n", reply)
    with dialogue(*script) as port, board_at(port, timeout="0.3 s") as board:
        board.open()
        board.expect(iter(PATTERNS))
        with pytest.raises(DeviceError, match=message):
            switch(board, PATTERNS[0])


def test_an_upload_cannot_hide_a_reboot():
    script = *GREETING, *UPLOAD, applied(0), (b"STATUS\n", EMPTY)
    with dialogue(*script) as port, board_at(port) as board:
        board.open()
        board.expect(iter(PATTERNS))
        switch(board, PATTERNS[0])
        with pytest.raises(DeviceError, match="rebooted"):
            board.stage(1 - PATTERNS[0])


@given(st.binary(max_size=20) | st.lists(st.sampled_from([b"OK", b"\r", b"\n"])).map(b"".join))
def test_any_other_status_is_refused(reply):
    board = make_driver(TeensyCodebook, **SMALL, timeout="0.1 ms")
    board.link._port, board._status = AnsweringPort(reply), LOADED.decode().strip()
    with pytest.raises(DeviceError):
        board.confirm()


def test_a_plan_past_1024_goes_in_chunks():
    wiring = ScriptedWiring()
    patterns = np.arange(1, 1101)[:, None] >> np.arange(24) & 1
    with emulated(TeensyCodebook, wiring, **SMALL, timeout="30 s") as (board, emulator):
        counts = uploads_of(emulator)
        board.open()
        board.expect(iter(patterns))
        for pattern in patterns:
            switch(board, pattern)
    assert counts == [1024, 76]
    assert np.array_equal(wiring.shown, patterns)


def test_an_unforeseen_pattern_costs_one_mask():
    wiring = ScriptedWiring()
    with emulated(TeensyCodebook, wiring, **SMALL) as (board, emulator):
        counts = uploads_of(emulator)
        board.open()
        for pattern in PATTERNS[[0, 1, 1, 2]]:
            switch(board, pattern)
    assert counts == [1, 1, 1]
    assert np.array_equal(wiring.shown, PATTERNS[[0, 1, 1, 2]])


def test_chunks_shrink_to_the_memory_that_it_has():
    wiring = ScriptedWiring()
    patterns = np.random.default_rng(0).integers(2, size=(1100, 5120))
    with emulated(TeensyCodebook, wiring, timeout="30 s") as (board, emulator):
        counts = uploads_of(emulator)
        board.open()
        board.expect(iter(patterns))
        for pattern in patterns[[0, 255, 256]]:
            switch(board, pattern)
    assert counts == [1024, 512, 256, 256]
    assert np.array_equal(wiring.shown, patterns[[0, 255, 256]])


def test_references_that_recur_stay_in_every_chunk(monkeypatch):
    monkeypatch.setattr("irs_drivers.emulators.teensy_codebook._HEAP_BYTES", 3 * 32)
    numbers = [n for start in range(3, 93, 10) for n in (1, 2, *range(start, start + 10))]
    patterns = np.array(numbers)[:, None] >> np.arange(24) & 1
    with emulated(TeensyCodebook, ScriptedWiring(), **SMALL, chunk=64) as (board, emulator):
        counts = uploads_of(emulator)
        board.open()
        board.expect(iter(patterns))
        for pattern in patterns:
            switch(board, pattern)
    assert counts == [64, 32, 32, 32]


def test_an_upload_left_by_a_killed_run_is_brought_to_an_end():
    wiring = ScriptedWiring()
    with emulated(TeensyCodebook, wiring, **SMALL, timeout="0.5 s") as (board, emulator):
        with serial.Serial(emulator.options["port"], timeout=30) as killed:
            killed.write(b"CODEBOOK_BEGIN old 300 1280 1234\n")
            assert killed.read_until() == b"READY\r\n"
            killed.write(b"ABORT\n")
            wait_for(lambda: emulator.inbox)
        board.open()
        switch(board, PATTERNS[0])
    assert np.array_equal(wiring.shown, PATTERNS[:1])


def mask_of(rows, columns, **options):
    pattern = np.zeros((64, 80), int)
    pattern[rows, columns] = 1
    return make_driver(TeensyCodebook, **options)._mask(pattern.ravel())


@pytest.mark.parametrize(
    ("row", "column", "index", "value"), [(0, 0, 20, 0x80), (17, 35, 107, 0x40), (63, 79, 1239, 1)]
)
def test_the_built_in_map_places_single_elements(row, column, index, value):
    assert mask_of(row, column) == bytes(index) + bytes([value]) + bytes(1279 - index)


def test_the_built_in_map_gives_the_published_checksums():
    assert zlib.crc32(mask_of(0, slice(None))) == 0x66D5C386
    assert zlib.crc32(mask_of(slice(None), slice(None))) == 0x9F14E6AA
    assert "inferred" in make_driver(TeensyCodebook).caveats()[0]


def test_first_element_mirrors_the_built_in_map():
    assert mask_of(0, 79, first_element="top-right") == mask_of(0, 0)


@pytest.mark.parametrize(
    ("options", "columns"),
    [
        ({}, 80),
        ({"element_map": list(range(5120))}, 80),
        ({"element_map": list(range(4096))}, 64),
        ({"element_map": "snake-rows"}, 64),
        ({"mask_bytes": 512}, 64),
        ({"rows": 64, "columns": 64, "mask_bytes": 1280, "first_element": "top-left"}, 64),
    ],
)
def test_a_profile_written_for_64_columns_keeps_them(options, columns):
    board = make_driver(TeensyCodebook, **options)
    assert (board.layout.rows, board.layout.columns) == (64, columns)
    assert TeensyCodebook.Options.model_validate(board.options.to_record()) == board.options


@pytest.mark.parametrize(("fault", "uploads"), [("lost-ack", [3]), ("reboot", [3, 2])])
def test_reopening_uploads_again_only_if_the_codebook_is_gone(fault, uploads):
    wiring = ScriptedWiring()
    with emulated(TeensyCodebook, wiring, **SMALL, timeout="0.3 s") as (board, emulator):
        counts = uploads_of(emulator)
        board.open()
        board.expect(iter(PATTERNS))
        switch(board, PATTERNS[0])
        wiring.faults = [fault]
        with pytest.raises(DeviceError):
            switch(board, PATTERNS[1])
        board.open()
        switch(board, PATTERNS[1])
    assert counts == uploads
    assert np.array_equal(wiring.shown[-1], PATTERNS[1])


def test_a_codebook_that_another_program_uploaded_is_replaced():
    wiring = ScriptedWiring()
    with emulated(TeensyCodebook, wiring, **SMALL) as (board, emulator):
        other = make_driver(TeensyCodebook, **SMALL | emulator.options)
        for device, pattern in ((board, 0), (other, 1), (board, 0)):
            with closing(device):
                device.open()
                switch(device, PATTERNS[pattern])
    assert np.array_equal(wiring.shown, PATTERNS[[0, 1, 0]])


def test_hardware_of_another_size_needs_the_element_map():
    with pytest.raises(DeviceError, match="fill in `element_map`"):
        make_driver(TeensyCodebook, columns=64).open()


def test_a_map_must_fit_the_mask():
    with pytest.raises(ValidationError, match="need 1281 bytes"):
        make_driver(TeensyCodebook, rows=1, columns=2, element_map=[0, 10240])


def hear(*pieces):
    """What the firmware latches and answers, without a thread."""
    wiring, replies = ScriptedWiring(), []
    emulator = TeensyEmulator(wiring, np.arange(24))
    with closing(emulator.cable):
        emulator.send = replies.append
        for piece in pieces:
            emulator.inbox += piece
            emulator.hear()
    return [pattern.tolist() for pattern in wiring.shown], replies


@pytest.mark.parametrize(
    ("request_bytes", "reply"),
    [
        (b"\r\n\n  PING\r\n", b"PONG\r\n"),
        (b"ping\n", b"ERR UNKNOWN_COMMAND\r\n"),
        (b"STATUS\n", EMPTY),
        (b"CLEAR\n", b"OK CLEARED\r\n"),
        (b"ABORT\n", b"OK ABORTED\r\n"),
        (b"CODEBOOK_END\n", b"ERR NOT_UPLOADING\r\n"),
        (b"APPLY 0\n", b"ERR NO_CODEBOOK\r\n"),
        (b"APPLY -1\n", b"ERR APPLY_ARGS\r\n"),
        (b"CODEBOOK_BEGIN x 1 1\n", b"ERR CODEBOOK_BEGIN_ARGS\r\n"),
        (b"CODEBOOK_BEGIN x 1025 1 0\n", b"ERR CODEBOOK_BEGIN_REJECTED\r\n"),
        (b"CODEBOOK_BEGIN x 1 1281 0\n", b"ERR CODEBOOK_BEGIN_REJECTED\r\n"),
        (BEGIN + b"ABORT\nPIN", b"READY\r\nERR CRC_MISMATCH\r\n"),
    ],
)
def test_the_emulator_answers_as_the_firmware_does(request_bytes, reply):
    assert b"".join(hear(request_bytes)[1]) == reply


@pytest.mark.parametrize(
    ("request_bytes", "last_reply", "shown"),
    [
        (b"STATUS\n", LOADED, []),
        (b"2\n", b"OK APPLIED 2\r\n", [PATTERNS[2].tolist()]),
        (b"APPLY two\n", b"OK APPLIED 0\r\n", [PATTERNS[0].tolist()]),
        (b"APPLY 3\n", b"ERR INDEX_OUT_OF_RANGE\r\n", []),
        (b"CODEBOOK_BEGIN x 1024 1280 0\nAPPLY 1\n", b"OK APPLIED 1\r\n", [[0] * 24]),
    ],
)
def test_the_emulator_steps_through_a_codebook(request_bytes, last_reply, shown):
    patterns, replies = hear(BEGIN, b"123456789", request_bytes)
    assert (patterns, replies[-1]) == (shown, last_reply)


@given(st.lists(st.sampled_from([BEGIN, b"APPLY ", b"1", b" ", b"\n", b"\xff", b"123456789"])))
def test_the_emulator_survives_any_input(pieces):
    assert all(reply.endswith(b"\r\n") for reply in hear(*pieces)[1])

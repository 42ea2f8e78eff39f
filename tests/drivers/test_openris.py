import socket
from contextlib import closing

import numpy as np
import pytest
from pydantic import ValidationError

from irs_drivers.boards.openris import OpenRis
from irs_testbed.devices import DeviceError
from irs_testbed.profile.setup import load_setup
from support import (
    ScriptedWiring,
    closed_port,
    dialogue,
    emulated,
    make_driver,
    wait_for,
    write_profile,
)

ROW = b" ".join([b"0"] * 32)
BLANK = b";".join([ROW] * 16)
TOP_LEFT = (np.arange(256) == 0).astype(int)


def board_at(port, **options):
    return closing(make_driver(OpenRis, host="127.0.0.1", port=port, **options))


def switch(board, pattern):
    board.stage(pattern)
    board.commit()


@pytest.mark.parametrize(
    ("element", "options", "frame"),
    [
        # The makers' script puts row 15 - j, column i of its matrix in pair j of the frame's row i.
        (0, {}, b"01" + b"0 " * 30 + b"1 1;" + BLANK[64:]),
        (240, {"polarization": "vertical"}, b"010 1" + BLANK[3:]),
        (15, {"polarization": "horizontal", "tiles": [3]}, b"03" + BLANK[:-3] + b"1 0"),
        (1, {"element_map": "rows", "first_element": "top-left"}, b"010 0 1 1" + BLANK[7:]),
    ],
)
def test_frames_go_out_byte_for_byte(element, options, frame):
    assert len(frame) == 1025
    with dialogue((frame, b"a"), (frame, b"a")) as port, board_at(port, **options) as board:
        board.open()
        switch(board, (np.arange(256) == element).astype(int))
        board.confirm()


def test_tiles_stand_side_by_side_and_each_frame_is_acknowledged():
    script = (b"02" + BLANK, b"a"), (b"01" + BLANK.replace(b"0", b"1"), b"a")
    with dialogue(*script) as port, board_at(port, tiles=[2, 1]) as board:
        assert (board.layout.rows, board.layout.columns) == (16, 32)
        assert board.open() == "OpenRIS, tile(s) 2, 1"
        switch(board, np.tile([0] * 16 + [1] * 16, 16))


@pytest.mark.parametrize(("reply", "message"), [(b"b", "answered b'b'"), (b"", "one client")])
def test_anything_but_an_acknowledgement_raises(reply, message):
    timeout = "10 s" if reply else "0.05 s"
    with dialogue((b"01" + BLANK, reply)) as port, board_at(port, timeout=timeout) as board:
        board.open()
        with pytest.raises(DeviceError, match=message):
            switch(board, 0 * TOP_LEFT)


def test_a_spare_acknowledgement_does_not_pass_for_the_next():
    with dialogue((b"01" + BLANK, b"aa")) as port, board_at(port) as board:
        board.open()
        switch(board, 0 * TOP_LEFT)
        with pytest.raises(DeviceError, match="unasked"):
            switch(board, TOP_LEFT)


def test_an_absent_server_is_named():
    with board_at(closed_port()) as board, pytest.raises(DeviceError, match=r"127\.0\.0\.1.*Check"):
        board.open()


@pytest.mark.parametrize(
    "options",
    [
        {"tiles": [4]},  # it would end the server
        {"tiles": [1, 1]},
        {"host": "127.0.0.1:13591"},
        {"element_map": list(range(1, 257))},
    ],
)
def test_bad_options_are_refused(options):
    with pytest.raises(ValidationError):
        make_driver(OpenRis, **options)


@pytest.mark.parametrize(
    ("frequency", "states"),
    [("3.5 GHz", [0.155 - 0.878j, 0.138 + 0.782j]), ("3.45 GHz", [1, -1])],
)
def test_the_published_states_apply_only_at_their_frequency(tmp_path, frequency, states):
    profile = write_profile(tmp_path, frequency=frequency, boards=[{"driver": "openris"}])
    assert np.allclose(load_setup(profile).surface.states, states, atol=1e-3)


@pytest.fixture
def server():
    wiring = ScriptedWiring()
    with (
        emulated(OpenRis, wiring) as (_, emulator),
        socket.create_connection(("127.0.0.1", emulator.options["port"]), 30) as client,
    ):
        yield client, wiring, emulator


def test_the_emulator_latches_and_then_acknowledges(server):
    client, wiring, _ = server
    client.sendall(b"01" + b"0 " * 30 + b"1 1;" + BLANK[64:])
    assert client.recv(9) == b"a"
    assert np.array_equal(wiring.shown, [TOP_LEFT])


def test_the_emulator_drops_a_split_frame(server):
    client, wiring, emulator = server
    receive, arrived = emulator.cable.receive, []
    emulator.cable.receive = lambda wait_s: arrived.append(receive(wait_s)) or arrived[-1]
    wait_for(lambda: arrived)
    for piece in (b"01" + BLANK[:600], BLANK[600:]):
        client.sendall(piece)
        wait_for(lambda piece=piece: piece in arrived)
    client.sendall(b"01" + BLANK.replace(b"0", b"1"))
    assert client.recv(9) == b"a"
    assert np.array_equal(wiring.shown, [np.ones(256)])


@pytest.mark.parametrize(
    ("frame", "reply"),
    [(b"01" + BLANK[:-2] + b"  ", b"b"), (b"04" + BLANK, b""), (b"01" + BLANK[:-1] + b"x", b"")],
)
def test_the_emulator_hangs_up_on_a_bad_frame(server, frame, reply):
    client, wiring, _ = server
    client.sendall(frame)
    assert client.makefile("rb").read() == reply
    assert wiring.shown == []

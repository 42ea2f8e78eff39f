import socket
import struct
from contextlib import closing, contextmanager
from threading import Thread

import numpy as np
import pytest
from pydantic import ValidationError

from irs_drivers.boards.openris import OpenRis
from irs_testbed.devices import DeviceError
from irs_testbed.lab.setup import load_setup, stored_setup
from support import (
    PATIENCE_S,
    ScriptedWiring,
    emulated,
    make_driver,
    wait_for,
    write_profile,
)

ROW = b" ".join([b"0"] * 32)
BLANK = b";".join([ROW] * 16)
PROBE = b"01" + b" " * 1023
TOP_LEFT = (np.arange(256) == 0).astype(int)


@contextmanager
def dialogue(*exchanges):
    """A free server: it takes the probe, then (frame, reply) pairs on a second connection."""
    connections, heard = [[(PROBE, b"b")], exchanges], []

    def serve():
        for script in connections:
            with listener.accept()[0] as host:
                for _, reply in script:
                    heard.append(host.recv(1025, socket.MSG_WAITALL))
                    host.sendall(reply)
                if script is exchanges:
                    heard.append(host.recv(1025))

    with socket.create_server(("127.0.0.1", 0)) as listener:
        thread = Thread(target=serve, daemon=True)
        thread.start()
        yield listener.getsockname()[1]
        thread.join(PATIENCE_S)
    assert heard == [PROBE, *(frame for frame, _ in exchanges), b""]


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
    timeout = "10 s" if reply else "0.3 s"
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


def test_an_absent_server_is_named(refusing_port):
    with board_at(refusing_port) as board, pytest.raises(DeviceError, match=r"127\.0\.0\.1.*Check"):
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
    [
        ("3.3 GHz", [(0.0, -23), (-1.2, -70)]),
        ("3.45 GHz", [(-0.55, -61.5), (-3.35, -230.5)]),
        ("3.5 GHz", [(-0.9, -80), (-2.2, -280)]),
        ("3.7 GHz", [(-2.1, -267), (-0.4, -328)]),
        ("3.8 GHz", [(0, 0), (0, 180)]),
    ],
)
def test_the_published_states_apply_across_their_band(tmp_path, frequency, states):
    states = [10 ** (db / 20) * np.exp(1j * np.radians(degrees)) for db, degrees in states]
    profile = write_profile(tmp_path, frequency=frequency, boards=[{"driver": "openris"}])
    assert np.allclose(load_setup(profile).surface.states, states, atol=1e-3)


def test_a_stored_run_keeps_the_states_that_it_began_with(tmp_path):
    setup = load_setup(
        write_profile(tmp_path, frequency="3.45 GHz", boards=[{"driver": "openris"}])
    )
    record = setup.to_record()
    assert np.array_equal(stored_setup(record).surface.states, setup.surface.states)
    record["boards"][0]["calibration"] = []
    assert np.allclose(stored_setup(record).surface.states, [1, -1])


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


def connect(emulator):
    return socket.create_connection(("127.0.0.1", emulator.options["port"]), 30)


def test_the_emulator_latches_a_queued_frame_after_its_sender_has_left(server):
    client, wiring, emulator = server
    with connect(emulator) as queued:
        queued.sendall(b"01" + BLANK)
    client.sendall(b"01" + BLANK.replace(b"0", b"1"))
    assert client.recv(9) == b"a"
    client.close()
    wait_for(lambda: len(wiring.shown) == 2)
    assert np.array_equal(wiring.shown, [np.ones(256), np.zeros(256)])


def test_a_reset_connection_ends_the_emulators_server(server):
    client, _, emulator = server
    client.sendall(b"01" + BLANK)
    assert client.recv(9) == b"a"
    client.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    client.close()
    with connect(emulator) as other:
        assert other.recv(9) == b""


def test_a_busy_server_gets_no_frame_and_one_connection_however_often_we_try(server):
    client, wiring, emulator = server
    with board_at(emulator.options["port"], timeout="0.2 s") as board:
        for _ in range(4):
            with pytest.raises(DeviceError, match="serving another client"):
                board.open()
                switch(board, TOP_LEFT)
            board.close()
        client.close()
        wait_for(lambda: emulator.cable.openings > 1)
        board.open()
        assert wiring.shown == []
        switch(board, TOP_LEFT)
    assert np.array_equal(wiring.shown, [TOP_LEFT])
    assert emulator.cable.openings == 4  # the other client's, the queued probe, a probe, the frames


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

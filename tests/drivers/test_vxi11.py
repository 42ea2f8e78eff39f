"""INSTR resources, through pyvisa-py's real VXI-11 client."""

import socket
import struct
from contextlib import closing, contextmanager
from threading import Thread

import pytest

from irs_drivers.receivers.analyzers import Keysight, Rigol, RohdeSchwarz
from irs_drivers.transport.visa_link import VisaLink
from support import PATIENCE_S, ScriptedWiring, emulated, make_driver

CREATE_LINK, WRITE, READ = 10, 11, 12
BY_COUNT, BY_CHARACTER, BY_END = 1, 2, 4
IO_TIMEOUT = 15
ENDINGS = [b"", b"\n", b"\n\0\0"]


def read_reply(messages, count):
    if not messages:
        return struct.pack(">3I", IO_TIMEOUT, 0, 0)
    data = b"".join(messages[0][:count].partition(b"\n")[:2])
    messages[0] = messages[0][len(data) :]
    reason = BY_COUNT * (len(data) == count) | BY_CHARACTER * data.endswith(b"\n")
    if not messages[0]:
        reason |= BY_END
        messages.pop(0)
    return struct.pack(">3I", 0, reason, len(data)) + data + bytes(-len(data) % 4)


@contextmanager
def vxi11_server(answer):
    """`answer` takes what was written, and gives the reply or None. Yields the resource."""

    def serve():
        messages = []
        with listener.accept()[0] as host, host.makefile("rb") as calls:
            while mark := calls.read(4):
                call = calls.read(int.from_bytes(mark) & 0x7FFFFFFF)
                procedure, arguments, result = int.from_bytes(call[20:24]), call[40:], bytes(4)
                if procedure == CREATE_LINK:
                    result = struct.pack(">4I", 0, 1, 0, 4096)
                elif procedure == WRITE:
                    length = int.from_bytes(arguments[16:20])
                    messages += filter(None, [answer(arguments[20 : 20 + length])])
                    result = struct.pack(">2I", 0, length)
                elif procedure == READ:
                    result = read_reply(messages, int.from_bytes(arguments[4:8]))
                reply = call[:4] + struct.pack(">5I", 1, 0, 0, 0, 0) + result
                host.sendall(struct.pack(">I", 1 << 31 | len(reply)) + reply)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        thread = Thread(target=serve, daemon=True)
        thread.start()
        yield f"TCPIP::127.0.0.1,{listener.getsockname()[1]}::INSTR"
        thread.join(PATIENCE_S)


@pytest.mark.parametrize("ending", ENDINGS)
@pytest.mark.parametrize("newline_after_block", [True, False])
@pytest.mark.parametrize("reply", [b"-61.5", b"#14\n\0\n\n", b"#14\nabc", b"7" * 20_000], ids=len)
def test_a_reply_ends_by_end_or_by_its_newline(reply, newline_after_block, ending):
    with (
        vxi11_server(lambda _: reply + ending) as resource,
        closing(VisaLink(resource, "@py")) as link,
    ):
        link.open()
        for _ in range(2):
            link.write("A?")
            assert link.read(5, newline_after_block) in (reply, reply + ending[:1])


@pytest.mark.parametrize("ending", ENDINGS)
@pytest.mark.parametrize("driver", [RohdeSchwarz, Keysight, Rigol])
def test_an_analyzer_is_read_over_vxi11(driver, ending):
    def answer(message):
        answers = emulator._execute(message.decode())
        return answers and b";".join(answers) + ending

    wiring = ScriptedWiring()
    with (
        emulated(driver, wiring) as (_, emulator),
        vxi11_server(answer) as resource,
        closing(make_driver(driver, resource=resource, sweep_time="1 ms")) as analyzer,
    ):
        analyzer.open()
        for wiring.power_dbm in (-61.5, -40.25):
            assert analyzer.read() == pytest.approx(wiring.power_dbm, abs=1e-4)

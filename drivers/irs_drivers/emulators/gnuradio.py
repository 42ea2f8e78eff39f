"""A flowgraph that publishes the room's signal in real time, with tags, through a buffer."""

import struct
from collections import deque
from threading import Event, Thread
from time import perf_counter
from typing import Any

import numpy as np

from irs_drivers.emulators.base import RECEIVER_FAULTS
from irs_drivers.emulators.cables import cannot_listen, loopback_port
from irs_drivers.emulators.tone import Tone
from irs_drivers.receivers.sdr import SdrOptions
from irs_drivers.transport.zmq_link import load_zmq
from irs_testbed.devices import Wiring

_FULL_SCALE_DBM = -20.0
_OVERLOAD_DBFS = 6.0
_MESSAGE_SAMPLES = 4096
_BUFFERED_MESSAGES = 2
_IDLE_POLL_MS = 20
_SUBSCRIBED = b"\x01"


class FlowgraphEmulator:
    """A fault lasts for one subscription. Nothing is computed while nobody listens."""

    faults = (*RECEIVER_FAULTS, "half-reply")

    def __init__(
        self, wiring: Wiring, endpoint: str | None, signal: SdrOptions, full_scale: float
    ) -> None:
        zmq = load_zmq()
        port = loopback_port(endpoint) if wiring.keep_address else 0
        self._context = zmq.Context()
        self._socket = self._context.socket(zmq.XPUB)  # a PUB that reports subscriptions
        self._socket.linger, self._socket.xpub_verbose = 0, True
        try:
            self._socket.bind(f"tcp://127.0.0.1:{port or '*'}")
        except zmq.ZMQError as error:
            self._context.destroy()
            raise cannot_listen(port, error.strerror) from error
        self.options: dict[str, Any] = {"endpoint": self._socket.last_endpoint.decode()}
        self._wiring, self._signal, self._full_scale = wiring, signal, full_scale
        self._tone, self._offset = Tone(wiring), 0
        self._levels_dbm = deque([wiring.signal_dbm()] * _BUFFERED_MESSAGES)
        self._closing = Event()
        self._thread = Thread(target=self._serve, name=type(self).__name__, daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        self._thread.join()
        self._context.destroy()

    def _serve(self) -> None:
        message_s = _MESSAGE_SAMPLES / self._signal.sample_rate
        is_heard, fault, due_s = False, None, 0.0
        while not self._closing.is_set():
            if self._socket.poll(0 if is_heard else _IDLE_POLL_MS):
                if is_heard := self._socket.recv().startswith(_SUBSCRIBED):
                    fault, due_s = self._wiring.fault(self.faults), perf_counter()
                    self._tone.begin_reading()
            elif is_heard:
                self._publish(fault)
                due_s += message_s
                self._closing.wait(max(due_s - perf_counter(), 0))

    def _publish(self, fault: str | None) -> None:
        self._levels_dbm.append(self._tone.level_dbm())
        level_dbfs = self._levels_dbm.popleft() - _FULL_SCALE_DBM
        turns = self._signal.tone_offset_hz / self._signal.sample_rate
        samples = self._tone.samples(
            _MESSAGE_SAMPLES, _OVERLOAD_DBFS if fault == "overload" else level_dbfs, turns
        ) * np.float32("nan" if fault == "not-a-number" else self._full_scale)
        data = struct.pack("<HBQQ", 0x5FF0, 1, self._offset, 0) + samples.tobytes()
        self._offset += _MESSAGE_SAMPLES * (2 if fault == "lost-frame" else 1)
        if fault != "late-reply":
            self._socket.send(data[:-4] if fault == "half-reply" else data)

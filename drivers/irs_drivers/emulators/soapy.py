"""Radios with the quirks of real ones, and a substitute for `SoapySDR.Device` to reach it.

They talk over loopback, so that another process can use the radio, with or without SoapySDR.
A request is a line, `CALL NUMBER`. The reply is a line with a number; samples follow their count.
"""

import math
import re
import socket
from time import perf_counter
from types import SimpleNamespace
from typing import Any

import numpy as np

from irs_drivers.emulators.base import RECEIVER_FAULTS, CableEmulator
from irs_drivers.emulators.cables import TcpCable
from irs_drivers.emulators.settling import Settling
from irs_drivers.emulators.tone import Tone
from irs_testbed.core.arrays import Complexes
from irs_testbed.devices import Wiring

EMULATED_DRIVER = "irs-emulator"
_PORT = re.compile(rf"driver={EMULATED_DRIVER},port=([0-9]{{1,5}})")
_RANGES = {"SampleRate": (1e3, 61.44e6), "Frequency": (1e6, 100e9), "Gain": (0, 76)}
_PRESETS = {"SampleRate": 1e6, "Frequency": 1e9, "Gain": 0.0, "GainMode": 1.0}
_TIMEOUT, _CORRUPTION, _OVERFLOW, _NOT_SUPPORTED = -1, -3, -4, -5
_PACKET_SAMPLES = 2040
_LEFT_OVER_SAMPLES = 12 * _PACKET_SAMPLES
_HACKRF_BUFFER_SAMPLES = 131_072
_NO_SAMPLES = np.empty(0, np.complex64)
_AGC_LEVEL_DBFS, _OVERLOAD_DBFS = -12.0, 6.0
_START_UP_S, _START_UP_GAIN = 0.0005, 0.1
_REPLY_TIMEOUT_S = 10.0


class SoapyEmulator(CableEmulator):
    """Full scale is 0 dBm less the gain.

    Like a Pluto, it starts with automatic gain and ignores `setGain` meanwhile. Like a USRP, it
    clips settings to its range silently, and keeps old samples when the stream stops.
    """

    faults = (*RECEIVER_FAULTS, "garbage", "dropped-connection")
    has_lock_sensor = True

    def __init__(
        self,
        wiring: Wiring,
        device: str | None,
        patience_s: float,
        carrier_hz: float,
        offset_hz: float = 0.0,
    ) -> None:
        kept = _PORT.fullmatch(device or "") if wiring.keep_address else None
        self._tcp = TcpCable(int(kept[1]) if kept and int(kept[1]) < 2**16 else 0)
        super().__init__(wiring, self._tcp, patience_s)
        self._tone, self._carrier_hz = Tone(wiring), carrier_hz
        self._tuning, self._offset_hz = Settling(wiring, "tune", carrier_hz), offset_hz
        self.opened()

    @property
    def options(self) -> dict[str, Any]:
        return {"device": f"driver={EMULATED_DRIVER},port={self._tcp.port}"}

    def opened(self) -> None:
        self.inbox.clear()
        self.settings = dict(_PRESETS)
        self._unread: Complexes = _NO_SAMPLES
        self._started_s: float | None = None
        self._sampled_s = self._level_dbm = 0.0
        self._fault: str | None = None

    def spoil_opening(self, request: bytes) -> bytes:
        """Calls into a radio's library have no time-out, so it fails as a radio that is absent."""
        self.cable.unplug()
        return b""

    def hear(self) -> None:
        self._is_locked()
        for line in self.lines():
            call, _, number = line.partition(" ")
            result = self._obey(call, float(number)) if _is_number(number) else _NOT_SUPPORTED
            if isinstance(result, np.ndarray):
                self.send(b"%d\n" % len(result) + result.tobytes())
            else:
                self.send(b"%.12g\n" % result)

    def _is_locked(self) -> bool:
        is_locked = self._tuning.update()
        if self._tuning.reaches_the_room:
            self._carrier_hz = self._tuning.value  # the room decides what is heard there
        return is_locked

    def _obey(self, call: str, number: float) -> float | Complexes:
        verb, name = call[:3], call[3:]
        if call == "readStream":
            return self._read(timeout_s=number / 1e6)
        if call == "readSensor" and self.has_lock_sensor:
            return self._is_locked()
        if call == "activateStream":
            self._activate()
        elif call == "deactivateStream":
            self._deactivate()
        elif call == "setupStream":
            self._set_up()
        elif verb not in ("get", "set") or name not in self.settings:
            return _NOT_SUPPORTED
        elif verb == "get":
            return self.settings[name]
        elif name != "Gain" or not self.settings["GainMode"]:
            self.settings[name] = float(np.clip(number, *_RANGES.get(name, (0, 1))))
            if name == "Frequency":
                self._tuning.start(self.settings[name] + self._offset_hz)
        return 0

    def _set_up(self) -> None:
        """Most modules set up a stream without starting it."""

    def _activate(self) -> None:
        self._fault, self._started_s = self.wiring.fault(self.faults), perf_counter()
        self._sampled_s = 0.0
        self._tone.begin_reading()

    def _deactivate(self) -> None:
        if self._started_s is not None:
            self._unread = self._sample(_LEFT_OVER_SAMPLES)
        self._started_s = None

    def _read(self, timeout_s: float) -> float | Complexes:
        if not len(self._unread) and (code := self._next_buffer(timeout_s)) is not None:
            return code
        packet, self._unread = np.split(self._unread, [_PACKET_SAMPLES])
        return packet

    def _next_buffer(self, timeout_s: float, count: int = _PACKET_SAMPLES) -> int | None:
        """Wait for `count` new samples. Returns SoapySDR's code if they do not come."""
        if self._started_s is None or self._fault == "late-reply":
            self.pause(timeout_s)
            return _TIMEOUT
        if self._fault == "dropped-connection":
            self.cable.unplug()
        if self._fault in ("lost-frame", "garbage"):
            return _OVERFLOW if self._fault == "lost-frame" else _CORRUPTION
        self._level_dbm = self._tone.level_dbm()
        self._unread = self._sample(count)
        self.pause_until(self._started_s + self._sampled_s)
        return None

    def _sample(self, count: int) -> Complexes:
        settings = self.settings
        level_dbfs = _AGC_LEVEL_DBFS if settings["GainMode"] else self._level_dbm + settings["Gain"]
        if self._fault == "overload":
            level_dbfs = _OVERLOAD_DBFS
        is_locked = self._is_locked()
        turns = (self._carrier_hz - settings["Frequency"]) / settings["SampleRate"]
        turns = turns if is_locked else 1.0  # out of the band
        samples = self._tone.samples(count, level_dbfs, turns)
        starting_up = max(round((_START_UP_S - self._sampled_s) * settings["SampleRate"]), 0)
        samples[:starting_up] *= _START_UP_GAIN
        self._sampled_s += count / settings["SampleRate"]
        return samples * np.float32("nan") if self._fault == "not-a-number" else samples


class PlutoEmulator(SoapyEmulator):
    """It streams from `setupStream` on. A read waits for a buffer, whatever its time-out."""

    has_lock_sensor = False

    def _set_up(self) -> None:
        self._started_s = perf_counter()

    def _activate(self) -> None:
        self._unread = _NO_SAMPLES
        super()._activate()

    def _deactivate(self) -> None:
        self._unread, self._started_s = _NO_SAMPLES, None

    def _next_buffer(self, timeout_s: float, count: int = 0) -> int | None:
        count = 2 ** math.ceil(math.log2(self.settings["SampleRate"] / 60))
        return 0 if self._started_s is None else super()._next_buffer(timeout_s, count)


class HackRfEmulator(SoapyEmulator):
    """A read starts the stream by itself. The rest of a buffer outlasts stopping and starting."""

    has_lock_sensor = False

    def _activate(self) -> None:
        if self._started_s is None:
            super()._activate()

    def _deactivate(self) -> None:
        self._started_s = None

    def _next_buffer(self, timeout_s: float, count: int = _HACKRF_BUFFER_SAMPLES) -> int | None:
        self._activate()
        full_s = (self._started_s or 0.0) + self._sampled_s + count / self.settings["SampleRate"]
        if full_s > perf_counter() + timeout_s:
            self.pause(timeout_s)
            return _TIMEOUT
        return super()._next_buffer(timeout_s, count)


RADIOS = {"plutosdr": PlutoEmulator, "hackrf": HackRfEmulator}  # by SoapySDR's driver name


class EmulatedRadio:
    """The calls of `SoapySDR.Device` that the driver makes, under their own names."""

    def __init__(self, arguments: dict[str, str]) -> None:
        address = "127.0.0.1", int(arguments["port"])
        with socket.create_connection(address, _REPLY_TIMEOUT_S) as connection:
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._link = connection.makefile("rwb")  # it keeps the socket open

    def __getattr__(self, call: str) -> Any:
        """Settings and stream controls, of which only a setter's last argument matters."""
        return lambda *arguments: self._ask(
            call, arguments[-1] if call[3:] in _PRESETS and call[:3] == "set" else 0
        )

    def getHardwareKey(self) -> str:
        return "emulated radio"

    def getHardwareInfo(self) -> dict[str, str]:
        return {}

    def getNumChannels(self, direction: int) -> int:
        return 2

    def hasGainMode(self, direction: int, channel: int) -> bool:
        return True

    def getFrequencyRange(self, direction: int, channel: int) -> list[Any]:
        lowest_hz, highest_hz = _RANGES["Frequency"]
        return [SimpleNamespace(minimum=lambda: lowest_hz, maximum=lambda: highest_hz)]

    def listSensors(self, direction: int, channel: int) -> tuple[str, ...]:
        return () if self._ask("readSensor", 0) == _NOT_SUPPORTED else ("lo_locked",)

    def readSensor(self, direction: int, channel: int, name: str) -> str:
        return "true" if self._ask("readSensor", 0) == 1 else "false"

    def listAntennas(self, direction: int, channel: int) -> tuple[str, ...]:
        return "RX", "TX/RX", "RX2", "A_BALANCED", "LNAH", "LNAL", "LNAW"

    def setAntenna(self, direction: int, channel: int, name: str) -> None:
        """All connectors receive the same signal."""

    def closeStream(self, stream: object) -> None:
        """The stream holds nothing."""

    def readStream(self, stream: object, buffers: list[Any], count: int, timeoutUs: int) -> Any:
        code = int(self._ask("readStream", timeoutUs))
        if code > 0:
            buffers[0][:code] = np.frombuffer(self._link.read(8 * code), "<c8", code)
        return SimpleNamespace(ret=code)

    def close(self) -> None:
        self._link.close()

    def _ask(self, call: str, number: float) -> float:
        self._link.write(f"{call} {float(number)!r}\n".encode())
        self._link.flush()
        if not (reply := self._link.readline(64)):
            raise ConnectionError("the radio has gone")
        return float(reply)


def _is_number(text: str) -> bool:
    return bool(re.fullmatch(r"-?[0-9]{1,15}(\.[0-9]*)?(e-[0-9]+)?", text))

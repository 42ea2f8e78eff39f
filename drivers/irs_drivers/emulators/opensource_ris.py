"""The Open Source RIS, following the parser of its firmware 1.1."""

import re
import string

import numpy as np

from irs_drivers.emulators.serial_firmware import BoardEmulator
from irs_testbed.core.arrays import Ints
from irs_testbed.devices import Wiring

_BAUD = 115_200
_ELEMENTS = 256
_BUFFER_BYTES = 128
_BOOT_S = 0.53
_BLUETOOTH_KEY_S = 2.0
_ADMITTED = {"!": string.ascii_uppercase + string.digits + "-=", "?": string.ascii_uppercase}


class OpenSourceRisEmulator(BoardEmulator):
    def __init__(self, wiring: Wiring, port: str | None = None, patience_s: float = 1.0) -> None:
        super().__init__(wiring, port, patience_s, _BAUD)
        self._serial_number = f"{12 + wiring.number:3d}"
        self._frame = ""  # empty while idle; it never times out
        self._pattern: Ints = np.zeros(_ELEMENTS, np.uint8)

    def hear(self) -> None:
        while self.inbox:
            character = chr(self.inbox[:1].upper()[0])
            del self.inbox[0]
            frame, self._frame = self._frame, ""
            if not frame:
                self._frame = character if character in _ADMITTED else ""
            elif character == "\n":
                self._execute(frame)
            elif character in _ADMITTED[frame[0]] and len(frame) <= _BUFFER_BYTES:
                self._frame = frame + character

    def send(self, reply: bytes) -> None:
        self.send_deaf(reply)

    def latch(self, pattern: Ints) -> None:
        self._pattern = pattern
        super().latch(pattern)

    def lose_power(self) -> None:
        self._frame = ""
        self.latch(np.zeros(_ELEMENTS, np.uint8))

    def boot(self) -> None:
        self.stay_deaf(_BOOT_S)
        self.send(
            f"\nOpen Source RIS\nFirmware version: 1.1\nSerial no.: {self._serial_number}\n"
            "Row count: 16\nColumn count: 16\n\n#READY!\n".encode()
        )

    def _execute(self, frame: str) -> None:
        if re.fullmatch("!0X[0-9A-F]{64}", frame):
            self.switch(np.unpackbits(np.frombuffer(bytes.fromhex(frame[3:]), np.uint8)), b"#OK\n")
        elif frame == "?PATTERN":
            self.send(f"#0X{np.packbits(self._pattern).tobytes().hex().upper()}\n".encode())
        elif frame == "?SERIALNO":
            self.send(f"#SerNo: {self._serial_number}\n".encode())
        elif frame == "?VEXT":
            self.send(b"#09.14 V\n")
        elif frame == "!RESET":
            self.power_cycle()
        elif re.fullmatch("!BT-KEY=[0-9]{6}", frame):
            self.stay_deaf(_BLUETOOTH_KEY_S)
            self.send(b"#OK\n")

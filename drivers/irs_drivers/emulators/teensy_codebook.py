"""The Teensy codebook controller, following the parser and the store of its firmware 3."""

import re
import zlib
from typing import Any

import numpy as np

from irs_drivers.emulators.serial_firmware import BoardEmulator
from irs_testbed.core.arrays import Ints
from irs_testbed.devices import Wiring

_MOST_MASKS, _MOST_MASK_BYTES = 1024, 1280
_HEAP_BYTES = 480_000  # a Teensy 4 allocates from a bank of 512 KiB
_LINE_BYTES = 127
_SHIFT_S_PER_BYTE = 0.025 / _MOST_MASK_BYTES
_BOOT_S = 0.1
_BANNER = b"OK RAM_STORE\r\nWARN NO_CODEBOOK_LOADED\r\nOK RIS_FW=3\r\nOK BOOT\r\n"
_FIXED_REPLIES = {"PING": "PONG", "ABORT": "OK ABORTED", "CODEBOOK_END": "ERR NOT_UPLOADING"}


class TeensyEmulator(BoardEmulator):
    """`slots` is its wiring: each element's bit in a mask. `keys` tells a driver the same."""

    def __init__(
        self,
        wiring: Wiring,
        slots: Ints,
        port: str | None = None,
        patience_s: float = 1.0,
        keys: dict[str, Any] | None = None,
    ) -> None:
        super().__init__(wiring, port, patience_s, baud=None)
        self._slots, self._keys = slots, keys or {}
        self._name, self._n_masks, self._mask_bytes, self._crc = "", 0, 0, 0
        self._payload: bytes | None = None  # None unless a codebook has been verified
        self._due_bytes = 0  # of the upload under way

    @property
    def options(self) -> dict[str, Any]:
        return super().options | self._keys

    def hear(self) -> None:
        while self.inbox:
            if self._due_bytes:
                if len(self.inbox) < self._due_bytes:
                    return
                self._finish_upload()
            elif end := re.search(b"\n[\r\n]*+" if self.inbox[0] in b"\r\n" else b"\n", self.inbox):
                start, stop = end.span()
                line = self.inbox[:start].replace(b"\r", b"")[:_LINE_BYTES].lstrip(b" \t")
                del self.inbox[:stop]
                if line:
                    self._execute(line.decode("latin-1"))
            else:
                return

    def lose_power(self) -> None:
        self._payload, self._due_bytes = None, 0
        self._show(b"")

    def boot(self) -> None:
        self.stay_deaf(_BOOT_S)
        self.send(_BANNER)

    def _execute(self, line: str) -> None:
        if line in _FIXED_REPLIES:
            self._say(_FIXED_REPLIES[line])
        elif line == "STATUS":
            self._say(self._status())
        elif line == "CLEAR":
            self._show(b"")
            self._say("OK CLEARED")
        elif line.startswith("APPLY ") or re.fullmatch("[0-9]+", line):
            self._apply(_leading_number(line.removeprefix("APPLY ")))
        elif line.startswith("CODEBOOK_BEGIN "):
            self._say(self._begin_upload(line.split()[1:]))
        else:
            self._say("ERR UNKNOWN_COMMAND")

    def _status(self) -> str:
        if self._payload is None:
            return "OK store=empty masks=0 mask_bytes=0 name=none backend=ram"
        return (
            f"OK store=ram masks={self._n_masks} mask_bytes={self._mask_bytes} "
            f"name={self._name} crc={self._crc:X}"
        )

    def _apply(self, index: int) -> None:
        if not 0 <= index < 2**16:
            self._say("ERR APPLY_ARGS")
        elif self._payload is None:
            self._say("ERR NO_CODEBOOK")
        elif index >= self._n_masks:
            self._say("ERR INDEX_OUT_OF_RANGE")
        else:
            self._say("OK APPLY_QUEUED")
            self.pause(self._mask_bytes * _SHIFT_S_PER_BYTE)
            mask = self._payload[index * self._mask_bytes : (index + 1) * self._mask_bytes]
            self.switch(self._pattern_of(mask), b"OK APPLIED %d\r\n" % index)

    def _begin_upload(self, words: list[str]) -> str:
        if len(words) < 4:
            return "ERR CODEBOOK_BEGIN_ARGS"
        n_masks, mask_bytes = map(_leading_number, words[1:3])
        if not (0 < n_masks <= _MOST_MASKS and 0 < mask_bytes <= _MOST_MASK_BYTES):
            return "ERR CODEBOOK_BEGIN_REJECTED"
        if n_masks * mask_bytes > _HEAP_BYTES:
            # The firmware frees the old masks first, and goes on offering them, as zeros.
            self._payload = self._payload and b""
            return "ERR CODEBOOK_BEGIN_REJECTED"
        digits = re.match("(?:0[xX])?([0-9a-fA-F]+)", words[3])
        self._name, self._crc = words[0], int(digits[1], 16) if digits else 0
        self._n_masks, self._mask_bytes = n_masks, mask_bytes
        self._payload, self._due_bytes = None, n_masks * mask_bytes
        return "READY"

    def _finish_upload(self) -> None:
        fault = self.wiring.fault(("lost-frame", "garbage"))
        if fault == "lost-frame":
            del self.inbox[: -(-self._due_bytes // 2)]
            return
        if fault == "garbage":
            self.inbox[0] ^= 0x10
        payload = bytes(self.inbox[: self._due_bytes])
        del self.inbox[: self._due_bytes]
        self._due_bytes = 0
        self._payload = payload if zlib.crc32(payload) == self._crc else None
        self._say("ERR CRC_MISMATCH" if self._payload is None else "OK VERIFIED")

    def _pattern_of(self, mask: bytes) -> Ints:
        padded = np.frombuffer(mask.ljust(_MOST_MASK_BYTES, b"\0"), np.uint8)
        return padded[self._slots // 8] >> (7 - self._slots % 8) & 1

    def _show(self, mask: bytes) -> None:
        self.latch(self._pattern_of(mask))

    def _say(self, line: str) -> None:
        self.send(f"{line}\r\n".encode("latin-1"))


def _leading_number(text: str) -> int:
    """As C reads one: whatever is not a number is 0."""
    match = re.match(r"\s*[+-]?[0-9]+", text, re.ASCII)
    return int(match[0]) if match else 0

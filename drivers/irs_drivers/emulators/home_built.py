"""Firmware for any frame that a profile can describe. It ignores a bad frame."""

import re
from time import perf_counter
from typing import TYPE_CHECKING

import numpy as np

from irs_drivers.boards.checksums import CHECKSUMS
from irs_drivers.boards.frame_format import ANY, CHECKSUM, PATTERN, as_bytes
from irs_drivers.emulators.serial_firmware import BoardEmulator
from irs_testbed.devices import Wiring

if TYPE_CHECKING:
    from irs_drivers.boards.home_built import HomeBuiltBoard

_BOOT_S = 0.1
_TELEMETRY_INTERVAL_S = 0.25
_BANNER = b"booted\r\n"
_FIELD = re.compile(f"({PATTERN}|{CHECKSUM}|{ANY})")


class HomeBuiltEmulator(BoardEmulator):
    """With a `reset_delay` it reboots whenever its port is opened, as an Arduino does.

    It sends the lines of `ignore_lines` on opening, after each frame, and four times a second.
    """

    def __init__(self, wiring: Wiring, options: "HomeBuiltBoard.Options") -> None:
        super().__init__(wiring, options.port, options.timeout_s, options.baud)
        self._format, self._slots = options, options.slots()
        self._n_slots = int(self._slots.max()) + 1
        self._cancel = as_bytes(options.cancel or "")
        parts = _FIELD.split(options.frame)
        self._syntax = re.compile(b"".join(map(self._syntax_of, parts)), re.DOTALL)
        # Text is read up to its end mark, and anything else by its length.
        self._end = as_bytes(parts[-1]) if options.is_text else b""
        self._length = sum(map(self._length_of, parts))
        self._is_reset = False
        self._telemetry_due_s = 0.0

    def opened(self) -> None:
        self._telemetry_due_s = 0.0
        self._is_reset = self._format.reset_delay_s > 0

    def hear(self) -> None:
        if self._is_reset:
            self._is_reset = False
            self.power_cycle()
        if self.cable.openings and perf_counter() >= self._telemetry_due_s:
            self._send_telemetry()
        while self.inbox:
            if match := self._syntax.match(bytes(self.inbox)):
                del self.inbox[: match.end()]
                self._execute(match)
            elif count := self._invalid_bytes():
                del self.inbox[:count]
            else:
                return

    def lose_power(self) -> None:
        self.latch(np.zeros(len(self._slots), int))

    def boot(self) -> None:
        self.stay_deaf(self._format.reset_delay_s / 2 or _BOOT_S)
        self.send(_BANNER)

    def _send_telemetry(self) -> None:
        self._telemetry_due_s = perf_counter() + _TELEMETRY_INTERVAL_S
        for start in map(as_bytes, self._format.ignore_lines):
            self.send(start)  # in two pieces, as a slow line delivers it
            if not start.endswith(b"\n"):
                self.send(b"21.5\n")

    def _invalid_bytes(self) -> int:
        """How much of an inbox that starts with no good frame can never become one."""
        marks = [mark for mark in (self._cancel, self._end) if mark and mark in self.inbox]
        if marks:
            return min(self.inbox.index(mark) + len(mark) for mark in marks)
        return int(not self._end and len(self.inbox) >= self._length)

    def _execute(self, match: re.Match[bytes]) -> None:
        options, payload = self._format, match["pattern"]
        fields = {PATTERN: payload, ANY: b"17 ms"}
        if options.checksum:
            before = match.string[: match.start("checksum")]
            due = CHECKSUMS[options.checksum](
                before if options.checksum_covers == "frame" else payload
            )
            fields[CHECKSUM] = sent = match["checksum"]
            if due != (bytes.fromhex(sent.decode()) if options.is_text else sent):
                return
        values = self._values(payload)
        state_of = {code: state for state, code in enumerate(options.state_codes)}
        states = [state_of.get(values[slot]) for slot in self._slots]
        if None not in states:
            parts = _FIELD.split(options.acknowledgement)
            self.switch(np.array(states), b"".join(fields.get(p) or as_bytes(p) for p in parts))
            self._send_telemetry()

    def _values(self, payload: bytes) -> list[int]:
        options, bits = self._format, self._format.bits
        if options.encoding == "bytes":
            return list(payload)
        if options.encoding == "decimal":
            return list(map(int, re.findall(rb"\d+" if options.separator else rb"\d", payload)))
        step = 1 if options.bit_order == "msb-first" else -1
        if options.encoding == "binary":
            stream = payload.decode()
        else:
            data = bytes.fromhex(payload.decode()) if options.encoding == "hex" else payload
            stream = "".join(f"{byte:08b}"[::step] for byte in data)
        return [int(stream[n * bits : (n + 1) * bits][::step], 2) for n in range(self._n_slots)]

    def _syntax_of(self, part: str) -> bytes:
        options = self._format
        if part not in (PATTERN, CHECKSUM):
            return re.escape(as_bytes(part))
        if part == PATTERN and options.encoding == "decimal":
            number = rb"\d{1,3}" if options.separator else rb"\d"
            separator = re.escape(as_bytes(options.separator))
            body = b"%s(?:%s%s){%d}" % (number, separator, number, self._n_slots - 1)
        elif part == PATTERN and options.encoding == "binary":
            body = b"[01]{%d}" % self._length_of(part)
        else:
            body = b"%s{%d}" % (b"[0-9A-F]" if options.is_text else b".", self._length_of(part))
        return b"(?P%s%s)" % (part.encode(), body)

    def _length_of(self, part: str) -> int:
        options = self._format
        width = 2 if options.is_text else 1
        if part == CHECKSUM and options.checksum:
            return width * len(CHECKSUMS[options.checksum](b""))
        if part != PATTERN:
            return len(as_bytes(part))
        if options.encoding == "binary":
            return self._n_slots * options.bits
        is_packed = options.encoding in ("hex", "packed")
        return width * -(-self._n_slots * options.bits // 8) if is_packed else self._n_slots

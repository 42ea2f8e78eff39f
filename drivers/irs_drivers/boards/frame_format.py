"""The frame of a home-built board, as its profile describes it."""

import re
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from irs_drivers.boards.checksums import CHECKSUMS
from irs_drivers.boards.element_map import GridOptions
from irs_testbed.core.arrays import Ints
from irs_testbed.core.errors import InputError, excerpt
from irs_testbed.core.limits import MAX_BITS
from irs_testbed.core.settings import refusal

PATTERN, CHECKSUM, ANY = "<pattern>", "<checksum>", "<any>"
_ESCAPE = re.compile(r"\\(x[0-9a-fA-F]{2}|.?)", re.DOTALL)
_ESCAPED = {"n": "\n", "r": "\r", "t": "\t", "\\": "\\"}
_FIELD = re.compile(f"({PATTERN}|{CHECKSUM})")


def as_bytes(text: str) -> bytes:
    """One byte per character. Escapes work whether or not YAML's quotes have resolved them."""

    def character(match: re.Match[str]) -> str:
        if len(match[1]) == 3:
            return chr(int(match[1][1:], 16))
        if match[1] not in _ESCAPED:
            raise InputError(rf"{excerpt(text)} has an escape other than \n, \r, \t, \\ and \xNN")
        return _ESCAPED[match[1]]

    try:
        return _ESCAPE.sub(character, text).encode("latin-1")
    except UnicodeError:
        raise InputError(rf"{excerpt(text)} is not plain bytes; write each as \xNN") from None


def _checked(text: str) -> str:
    as_bytes(text)
    return text


_Bytes = Annotated[str, Field(max_length=256), AfterValidator(_checked)]
_Checksum = Literal["sum8", "xor8", "crc8", "crc16-ccitt", "crc16-modbus", "crc32"]


class FrameOptions(GridOptions):
    bits: int = Field(1, ge=1, le=MAX_BITS)
    """Bits per element."""
    frame: _Bytes = "<pattern>\n"
    """What is sent. `<pattern>` and `<checksum>` are filled in; `\\xNN` is any byte."""
    encoding: Literal["hex", "decimal", "binary", "packed", "bytes"] = "hex"
    """`packed` fills bytes with `bits` bits per element, and `hex` is those bytes as text. `binary`
    is `bits` digits 0 or 1 per element, `decimal` one number, and `bytes` one byte."""
    separator: _Bytes = ","
    """Between `decimal` numbers. With `""` each is one digit."""
    bit_order: Literal["msb-first", "lsb-first"] = "msb-first"
    """Which end of a byte `packed` and `hex` fill first, or which `binary` digit comes first."""
    codes: list[Annotated[int, Field(ge=0, le=255)]] | None = None
    """The value sent for each state, such as a Gray code or DAC levels. Default: 0, 1, 2, ..."""
    checksum: _Checksum | None = None
    """Sent as raw bytes, or as hex digits where the pattern is text."""
    checksum_covers: Literal["pattern", "frame"] = "pattern"
    """The pattern as it is sent, or every byte of the frame before the checksum."""
    acknowledgement: _Bytes = "OK\n"
    """The reply once the pattern is latched. It may echo `<pattern>` or `<checksum>`, and `<any>`
    skips text. `""` is for a board that never answers, whose faults then go undetected."""
    ignore_lines: list[Annotated[_Bytes, Field(min_length=1)]] = Field(default_factory=list)
    """Lines that start with any of these are skipped, such as telemetry. Other unasked bytes are a
    fault."""
    cancel: _Bytes | None = None
    """The bytes that make the firmware drop a partial text frame. With it, frames are staged."""

    @property
    def is_text(self) -> bool:
        return self.encoding in ("hex", "decimal", "binary")

    @property
    def state_codes(self) -> list[int]:
        return self.codes or list(range(2**self.bits))

    @model_validator(mode="after")
    def _check_frame(self) -> Self:
        fields = [PATTERN, CHECKSUM] if self.checksum else [PATTERN]
        if _FIELD.findall(self.frame) != fields:
            advice = "" if self.checksum else f"; {CHECKSUM} needs the key `checksum`"
            raise refusal(f"it must hold {' and then '.join(fields)}, once{advice}", "frame")
        if self.encoding == "decimal" and self.separator and self.frame.endswith(tuple(fields)):
            raise refusal(r"decimal numbers vary in length, so end it with a mark like \n", "frame")
        return self

    @model_validator(mode="after")
    def _check_cancel(self) -> Self:
        if not self.cancel:
            return self
        if not self.is_text:
            raise refusal("any byte can be part of a binary frame; remove this key", "cancel")
        in_frames = b"0123456789ABCDEF" + as_bytes(_FIELD.sub("", self.frame))
        in_frames += as_bytes(self.separator) if self.encoding == "decimal" else b""
        if as_bytes(self.cancel)[0] in in_frames:
            raise refusal("it starts with a byte that is part of a frame; use another", "cancel")
        return self

    @model_validator(mode="after")
    def _check_acknowledgement(self) -> Self:
        parts = self.acknowledgement.split(ANY)
        if len(parts) > 2 or (len(parts) == 2 and not all(parts)):
            raise refusal(f"{ANY} may come once, with fixed text on both sides", "acknowledgement")
        if CHECKSUM in self.acknowledgement and not self.checksum:
            raise refusal(f"{CHECKSUM} needs the key `checksum`", "acknowledgement")
        return self

    @model_validator(mode="after")
    def _check_ignored_lines(self) -> Self:
        fixed = as_bytes(_FIELD.split(self.acknowledgement.split(ANY)[0])[0])
        for start in map(as_bytes, self.ignore_lines):
            if b"\n" in start[:-1]:
                raise refusal("give the start of one line in each entry", "ignore_lines")
            if fixed and (fixed.startswith(start) or start.startswith(fixed)):
                raise refusal(
                    f"{excerpt(start)} cannot be told from the acknowledgement", "ignore_lines"
                )
        return self

    @model_validator(mode="after")
    def _check_codes(self) -> Self:
        codes, n_states = self.state_codes, 2**self.bits
        if not len(codes) == len(set(codes)) == n_states:
            raise refusal(f"{self.bits} bit(s) need {n_states} different values", "codes")
        if self.encoding in ("hex", "packed", "binary") and max(codes) >= n_states:
            raise refusal(f"{max(codes)} does not fit {self.bits} bit(s); use `bytes`", "codes")
        if self.encoding == "decimal" and not self.separator and max(codes) > 9:
            raise refusal(f"{max(codes)} is more than one digit, so one is needed", "separator")
        if re.search(b"[0-9]", as_bytes(self.separator)):
            raise refusal("it cannot hold a digit", "separator")
        return self


class FrameFormat:
    def __init__(self, options: FrameOptions) -> None:
        self._options = options
        self._slots, self._codes = options.slots(), np.array(options.state_codes, np.uint8)

    def exchange(self, pattern: Ints) -> tuple[bytes, list[bytes]]:
        """The frame, and its acknowledgement: whole, or the parts before and after `<any>`."""
        options, payload = self._options, self._payload(pattern)
        fields = {PATTERN: payload}
        if options.checksum:
            before = _fill(options.frame.partition(CHECKSUM)[0], fields)
            check = CHECKSUMS[options.checksum](
                before if options.checksum_covers == "frame" else payload
            )
            fields[CHECKSUM] = check.hex().upper().encode() if options.is_text else check
        reply = [_fill(part, fields) for part in options.acknowledgement.split(ANY)]
        return _fill(options.frame, fields), reply

    def _payload(self, pattern: Ints) -> bytes:
        options = self._options
        values = np.zeros(self._slots.max() + 1, np.uint8)
        values[self._slots] = self._codes[pattern]
        if options.encoding == "bytes":
            return values.tobytes()
        if options.encoding == "decimal":
            return as_bytes(options.separator).join(b"%d" % value for value in values.tolist())
        bits = np.unpackbits(values[:, None], axis=1, count=options.bits, bitorder="little")
        is_msb_first = options.bit_order == "msb-first"
        bits = bits[:, ::-1] if is_msb_first else bits
        if options.encoding == "binary":
            return (bits + ord("0")).tobytes()
        packed = np.packbits(bits, bitorder="big" if is_msb_first else "little").tobytes()
        return packed.hex().upper().encode() if options.encoding == "hex" else packed


def _fill(template: str, fields: dict[str, bytes]) -> bytes:
    return b"".join(fields.get(part) or as_bytes(part) for part in _FIELD.split(template))

"""Reading a message of GNU Radio's ZMQ PUB sink: complex float32, after tags if it passes them."""

import struct
from dataclasses import dataclass

import numpy as np

from irs_testbed.core.arrays import Complexes
from irs_testbed.devices import DeviceError

_MAGIC = b"\xf0\x5f\x01"  # 0x5FF0, and version 1
_HEADER = struct.Struct("<3sQQ")  # magic, offset of the first sample, number of tags
_SAMPLE = np.dtype("<c8")
_TIME_KEY = b"\x02\x00\x07rx_time"

# Tags are serialised PMTs: a byte for the type, then big-endian contents.
_FIXED_BYTES = {0x00: 0, 0x01: 0, 0x03: 4, 0x04: 8, 0x05: 16, 0x06: 0, 0x0B: 8, 0x0D: 8}
_SYMBOL, _UNIFORM_VECTOR = 0x02, 0x0A
_PAIRS, _LISTS = (0x07, 0x09), (0x08, 0x0C)
_ITEM_BYTES = (1, 1, 2, 2, 4, 4, 8, 8, 4, 8, 8, 16)  # from uint8 to complex128


@dataclass(frozen=True)
class Message:
    samples: Complexes
    offset: int | None = None  # of the first sample, since the flowgraph started
    is_retimed: bool = False  # a USRP source sends a new time stamp after an overflow


def parse_message(data: bytes) -> Message:
    offset, start, is_retimed = None, 0, False
    if data.startswith(_MAGIC):
        try:
            _, offset, n_tags = _HEADER.unpack_from(data)
            start = _HEADER.size
            for _ in range(n_tags):  # an offset, then a key, a value and a source
                is_retimed |= data.startswith(_TIME_KEY, start + 8)
                start = _skip_values(data, start + 8, 3)
        except (struct.error, LookupError, OverflowError) as error:
            raise DeviceError("a message's tags cannot be read. Turn Pass Tags off.") from error
    if start >= len(data) or (len(data) - start) % _SAMPLE.itemsize:
        raise DeviceError(
            f"a message of {len(data):,} bytes does not hold whole samples. "
            "Make the sink's type complex."
        )
    return Message(np.frombuffer(data, _SAMPLE, offset=start), offset, is_retimed)


def _skip_values(data: bytes, at: int, count: int) -> int:
    """Each iteration consumes a byte, so a wrong count stops at the end of the data."""
    while count:
        kind, at, count = data[at], at + 1, count - 1
        if kind in _PAIRS:
            count += 2
        elif kind in _LISTS:
            count, at = count + struct.unpack_from(">I", data, at)[0], at + 4
        elif kind == _SYMBOL:
            at += 2 + struct.unpack_from(">H", data, at)[0]
        elif kind == _UNIFORM_VECTOR:
            item, length, padding = struct.unpack_from(">BIB", data, at)
            at += 6 + padding + length * _ITEM_BYTES[item]
        else:
            at += _FIXED_BYTES[kind]
    return at

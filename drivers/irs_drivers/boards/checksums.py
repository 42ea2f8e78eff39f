"""Common checksums. Each function returns the bytes to send."""

import binascii
from collections.abc import Callable
from functools import reduce
from operator import xor


def _crc8(data: bytes) -> int:
    crc = 0
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = (crc << 1) ^ 0x107 if crc & 0x80 else crc << 1
    return crc


def _crc16_modbus(data: bytes) -> int:
    crc = 0xFFFF
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = (crc >> 1) ^ 0xA001 if crc & 1 else crc >> 1
    return crc


CHECKSUMS: dict[str, Callable[[bytes], bytes]] = {
    "sum8": lambda data: bytes([sum(data) % 256]),
    "xor8": lambda data: bytes([reduce(xor, data, 0)]),
    "crc8": lambda data: bytes([_crc8(data)]),
    "crc16-ccitt": lambda data: binascii.crc_hqx(data, 0xFFFF).to_bytes(2, "big"),
    "crc16-modbus": lambda data: _crc16_modbus(data).to_bytes(2, "little"),
    "crc32": lambda data: binascii.crc32(data).to_bytes(4, "little"),
}

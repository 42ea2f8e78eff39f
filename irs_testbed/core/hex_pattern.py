"""A pattern as text: `0x` and hex, first element most significant, zero-padded on the left."""

import re

import numpy as np

from irs_testbed.core.arrays import Ints
from irs_testbed.core.errors import InputError, excerpt

_HEX = re.compile(r"(?:!?0[xX])?([0-9a-fA-F]+)")


def hex_digits(n_elements: int, bits: int) -> int:
    return -(-n_elements * bits // 4)


def to_hex(pattern: Ints, bits: int) -> str:
    stream = np.unpackbits(pattern.astype(np.uint8)[:, None], axis=1)[:, 8 - bits :].ravel()
    padded = np.concatenate([np.zeros(-stream.size % 8, np.uint8), stream])
    return "0x" + np.packbits(padded).tobytes().hex()[-hex_digits(len(pattern), bits) :]


def from_hex(text: str, n_elements: int, bits: int) -> Ints:
    """Read `0x`, `0X`, `!0x` or bare hex. A short pattern is refused: it may be truncated."""
    match = _HEX.fullmatch(text.strip()) if isinstance(text, str) else None
    if not match:
        raise InputError(f"{excerpt(text)} is not a hex pattern. Write 0x and the digits 0-9, a-f.")
    digits, expected = match[1], hex_digits(n_elements, bits)
    if len(digits) != expected:
        raise InputError(
            f"the pattern has {len(digits)} hex digits, but {n_elements} elements of {bits} bit(s) "
            f"need {expected}. Write it in full, with its leading zeros."
        )
    packed = bytes.fromhex(digits.zfill(expected + expected % 2))
    stream = np.unpackbits(np.frombuffer(packed, np.uint8))
    padding = stream.size - n_elements * bits
    if stream[:padding].any():
        raise InputError(f"the pattern sets more than the surface's {n_elements * bits} bits.")
    return stream[padding:].reshape(n_elements, bits) @ (1 << np.arange(bits - 1, -1, -1))

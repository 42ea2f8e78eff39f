"""From the pattern cells of each row to one array of states."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterable
from operator import itemgetter

import numpy as np
from numpy.typing import NDArray

from irs_testbed.core.arrays import Ints
from irs_testbed.core.errors import InputError, excerpt
from irs_testbed.core.hex_pattern import hex_digits
from irs_testbed.core.limits import MAX_ELEMENTS, MAX_LOG_STATES, MAX_READINGS
from irs_testbed.core.surface import Surface
from irs_testbed.logs.cells import LONG_HEX_DIGITS, as_hex, as_number, as_state, list_items, tidy
from irs_testbed.logs.rows import Row, Unusable
from irs_testbed.logs.table import Table

NO_PATTERN = "no pattern"
_SUMMARY = re.compile(r"(?i)\s*(total|sum|summe|suma|mean|average|median|min|max)\w{0,4}:?\s*")
_ABOVE_ANY_FREQUENCY = 1e13  # Hz


class Decoder(ABC):
    """`decode` each row, `keep` those that count, and then ask for the `patterns`."""

    def __init__(self, table: Table, columns: list[int], width: int, surface: Surface | None):
        self.table, self.columns, self.width, self.surface = table, columns, width, surface
        self._kept: list[bytes] = []
        if not surface and width > MAX_ELEMENTS:
            raise table.error(
                table.sample[0],
                f"{width:,} elements are past the limit of {MAX_ELEMENTS:,}. If each has several "
                "bits, say so with --shape and --bits.",
            )
        self._most_rows = min(MAX_READINGS, MAX_LOG_STATES // width)
        if table.sheet.most_rows > self._most_rows + 1:
            raise self._too_many()

    def keep(self, decoded: bytes) -> None:
        self._kept.append(decoded)
        if len(self._kept) > self._most_rows:
            raise self._too_many()

    def _too_many(self) -> InputError:
        return InputError(
            f"{self.table.path} is past the limit of {self._most_rows:,} rows for "
            f"{self.width:,} elements. Split the file."
        )

    def _stacked(self) -> NDArray[np.uint8]:
        return np.frombuffer(b"".join(self._kept), np.uint8).reshape(len(self._kept), -1)

    @property
    @abstractmethod
    def description(self) -> str: ...

    @abstractmethod
    def decode(self, row: Row) -> bytes:
        """Raises Unusable."""

    @abstractmethod
    def patterns(self) -> Ints:
        """(M, width). Without a surface, hex gives one element a bit."""

    @abstractmethod
    def mismatch(self) -> str | None:
        """How the patterns fail to fit the surface, if they do."""


class HexDecoder(Decoder):
    def __init__(
        self,
        table: Table,
        columns: list[int],
        lengths: list[int],
        prefixed: bool,
        pad: bool,
        surface: Surface | None,
        skip_mangled: bool,
    ) -> None:
        self._lengths, self._digits = lengths, sum(lengths)
        self._prefixed, self._pad, self._skip_mangled = prefixed, pad, skip_mangled
        super().__init__(
            table, columns, surface.n_elements if surface else 4 * self._digits, surface
        )
        self._spare_bits = 4 * self._digits - self.width * (surface.bits if surface else 1)

    @property
    def description(self) -> str:
        return f"hex in {self.table.label(self.columns)}"

    def mismatch(self) -> str | None:
        if not self.surface or self._digits == (
            needed := hex_digits(self.width, self.surface.bits)
        ):
            return None
        return (
            f"the patterns have {self._digits} hex digits, but {self.width} elements of "
            f"{self.surface.bits} bit(s) need {needed}."
        )

    def decode(self, row: Row) -> bytes:
        digits = "".join(
            [self._part(row, *at) for at in zip(self.columns, self._lengths, strict=True)]
        )
        if int(digits[0], 16) >> (4 - self._spare_bits):
            raise Unusable("the pattern sets more bits than the surface has")
        return bytes.fromhex("0" * (len(digits) % 2) + digits)

    def _part(self, row: Row, column: int, length: int) -> str:
        found = as_hex(cell := row.cell(column))
        if found and len(found.digits) == length:
            return found.digits
        ours = found is not None and found.prefixed == self._prefixed
        if found and ours and self._pad and len(found.digits) < length:
            if row.unterminated and column == len(row.cells) - 1:
                raise Unusable("the file ends in the middle of it")
            return found.digits.zfill(length)
        if not self._prefixed and is_mangled(cell, length):
            if not self._skip_mangled:
                raise mangled_error(self.table, row, column)
            raise Unusable("a spreadsheet turned the pattern into a number")
        if not found or not ours:
            raise Unusable(NO_PATTERN)
        if not (found.prefixed or self.table.header) and len(found.digits) < length / 2:
            raise Unusable(NO_PATTERN)  # such as a frequency, on another kind of line
        if len(found.digits) > length:
            raise Unusable(f"the pattern has more than {length} hex digits")
        raise Unusable(
            f"the pattern has fewer than {length} hex digits (--pad-hex adds leading zeros)"
        )

    def patterns(self) -> Ints:
        bits = self.surface.bits if self.surface else 1
        stream = np.unpackbits(self._stacked(), axis=1)[:, -self.width * bits :]
        states = stream[:, ::bits].copy()
        for place in range(1, bits):
            states <<= 1
            states |= stream[:, place::bits]
        return states


class _Codes(dict[str, int]):
    """Gives each spelling of a setting one byte, so that a cell costs one look-up."""

    def __init__(self) -> None:
        self.settings: list[int] = []

    def __missing__(self, cell: str) -> int:
        setting = as_state(cell)
        if setting is None or (setting not in self.settings and len(self.settings) == 256):
            raise Unusable(NO_PATTERN)
        if setting not in self.settings:
            self.settings.append(setting)
        self[cell] = self.settings.index(setting)
        return self[cell]


class StatesDecoder(Decoder):
    """One value an element: in `columns` of their own, as a `list` in a cell, or as `digits`."""

    def __init__(
        self, table: Table, columns: list[int], notation: str, width: int, surface: Surface | None
    ) -> None:
        super().__init__(table, columns, width, surface)
        self._notation, self._codes, self._numbers = notation, _Codes(), list[int]()
        self._pick, self._needed = itemgetter(*columns), max(columns) + 1
        self._widest = max(table.width, len(table.names))
        self._last_number = 0
        self._labelled = bool(_SUMMARY.fullmatch(table.sample[0].cells[0]))  # as in a "max" search

    @property
    def description(self) -> str:
        form = {
            "columns": "one column an element",
            "list": "lists",
            "digits": "one digit an element",
        }
        return f"{form[self._notation]} in {self.table.label(self.columns)}"

    def mismatch(self) -> str | None:
        if not self.surface or self.width == self.surface.n_elements:
            return None
        return (
            f"the patterns have {self.width} states ({self.table.label(self.columns)}), but the "
            f"surface has {self.surface.n_elements} elements."
        )

    def decode(self, row: Row) -> bytes:
        if len(row.cells) < self._needed:
            raise Unusable(NO_PATTERN if len(row.cells) < self._needed / 2 else "too few cells")
        items: Iterable[str]
        if self._notation == "columns":
            if _SUMMARY.fullmatch(row.cells[0]) and not self._labelled:
                raise Unusable("a summary of the other rows")
            items = self._pick(row.cells)
        elif self._notation == "list":
            items = [item for column in self.columns for item in list_items(row.cells[column])]
        else:
            items = "".join(tidy(row.cells[column]).removeprefix("0b") for column in self.columns)
        decoded = bytes(map(self._codes.__getitem__, items))
        if len(decoded) != self.width:
            raise Unusable(f"the pattern does not have {self.width} states")
        if self._notation == "columns" and as_number(row.cell(self._widest)):
            raise Unusable("too many cells")  # one cell too many shifts all that follow
        self._last_number = row.number
        return decoded

    def keep(self, decoded: bytes) -> None:
        super().keep(decoded)
        self._numbers.append(self._last_number)

    def patterns(self) -> Ints:
        codes, settings = self._stacked(), np.array(self._codes.settings)
        used = np.zeros(len(settings), bool)
        used[codes.ravel()] = True
        states = self._as_states(settings, set(settings[used].tolist()))
        top = self.surface.n_states if self.surface else _usual_state_count(states, codes)
        wrong = used & ((states < 0) | (states >= top))
        if wrong.any():
            first = int(wrong[codes].any(axis=1).argmax())
            value = settings[codes[first]][wrong[codes[first]]][0]
            raise self.table.error(
                Row(self._numbers[first], []),
                f"an element has state {value}, but the surface's states are 0 to {top - 1}.",
                "Check the cell, and the bits that --board, --profile or --shape and --bits give.",
            )
        return states.astype(np.uint8)[codes]

    def _as_states(self, settings: Ints, used: set[int]) -> Ints:
        notes, top = self.table.notes, max(used)
        if used == {-1, 1}:
            notes.append("The value +1 was read as state 0, and -1 as state 1.")
            return (1 - settings) // 2
        steps = [360 // self.surface.n_states] if self.surface else [180, 90, 45]
        for step in steps:
            if step >= 45 and top >= 45 and all(setting % step == 0 for setting in used):
                notes.append(f"The values were read as degrees: {step} is state 1.")
                return settings // step
        if (
            min(used) == 1
            and top == (self.surface.n_states if self.surface else 2 ** (top - 1).bit_length()) > 1
        ):
            notes.append("The file counts states from 1. The answer counts them from 0.")
            return settings - 1
        return settings


def _usual_state_count(states: Ints, codes: Ints) -> int:
    """A power of two that holds the states of nearly every row, so that a slip stands out."""
    highest = np.clip(states, 0, 255).astype(np.uint8)[codes].max(axis=1)
    return 2 ** max(int(np.quantile(highest, 0.9, method="higher")).bit_length(), 1)


def is_mangled(cell: str, length: int) -> bool:
    """Whether a number stands where hex of `length` digits should. A frequency is not that."""
    number = as_number(cell)
    if number is None or number.unit or number.value < 0:
        return False
    if length < LONG_HEX_DIGITS:
        return number.value.is_integer()
    return number.value == 0 or number.value >= _ABOVE_ANY_FREQUENCY


def mangled_error(table: Table, row: Row, column: int, can_skip: bool = True) -> InputError:
    cell = tidy(row.cell(column))
    remedies = ["Use the original file, or import its patterns as text"]
    if can_skip:
        remedies += ["add --pad-hex if only leading zeros were lost"] * cell.isdecimal()
        remedies += ["add --skip-mangled to leave such rows out"]
    return table.error(
        row,
        f"the pattern {excerpt(cell, 30)} seems to have been turned into a number by a "
        f"spreadsheet, which loses digits. {'; or '.join(remedies)}.",
    )

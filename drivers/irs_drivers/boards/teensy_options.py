"""The profile keys of the Teensy codebook controller, and the wiring of its makers' surface."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any, Self

import numpy as np
from pydantic import Field, ValidationInfo, model_validator

from irs_drivers.boards.element_map import ElementMap, GridOptions, read_map
from irs_drivers.transport.serial_device import SerialOptions
from irs_testbed.core.arrays import Ints
from irs_testbed.core.errors import InputError
from irs_testbed.core.settings import refusal
from irs_testbed.devices import BoardOptions

MOST_MASKS, MOST_MASK_BYTES = 1024, 1280
_ROWS, _COLUMNS, _TILE_SIDE = 64, 80, 16
_SQUARE_COLUMNS = 64  # the makers' README calls the panel 64 × 64, and some profiles rely on it
_GROUP_BITS = 160  # one byte for each of the 20 tiles


class TeensyOptions(GridOptions, SerialOptions, BoardOptions):
    baud: int = Field(921_600, gt=0)
    """Bits per second. Native USB ignores it."""
    rows: int = Field(_ROWS, ge=1)
    """Elements from top to bottom."""
    columns: int = Field(_COLUMNS, ge=1)
    """Elements from left to right. The default is 64 with other `rows` or `mask_bytes`, or with an
    `element_map` that does not list 64 × 80 elements."""
    element_map: ElementMap | None = None
    """A list or file that gives each element, in reading order, its bit in the mask; bit 0 is the
    first byte's highest. Or a named order, as for `serial`. Default: the inferred wiring of the
    makers' 64 × 80 surface."""
    mask_bytes: int = Field(MOST_MASK_BYTES, ge=1, le=MOST_MASK_BYTES)
    """The length of a mask. Bits that no element uses are 0."""
    chunk: int = Field(MOST_MASKS, ge=1, le=MOST_MASKS)
    """The most masks in one upload. It is halved for as long as the Teensy lacks the memory."""

    @model_validator(mode="before")
    @classmethod
    def _default_columns(cls, data: Any, info: ValidationInfo) -> Any:
        if not isinstance(data, Mapping) or data.get("columns") is not None:
            return data
        sizes = data.get("rows") or _ROWS, data.get("mask_bytes") or MOST_MASK_BYTES
        is_full_size = sizes == (_ROWS, MOST_MASK_BYTES)
        if data.get("element_map") is not None:
            with suppress(InputError):  # the field reports it, with its line
                is_full_size &= len(read_map(data["element_map"], info)) == _ROWS * _COLUMNS
        return {**data, "columns": _COLUMNS if is_full_size else _SQUARE_COLUMNS}

    @model_validator(mode="after")
    def _check_fit(self) -> Self:
        if (needed := int(self.slots().max()) // 8 + 1) > self.mask_bytes:
            raise refusal(f"the elements need {needed} bytes", "mask_bytes")
        return self

    @property
    def uses_built_in_map(self) -> bool:
        sizes = self.rows, self.columns, self.mask_bytes
        return self.element_map is None and sizes == (_ROWS, _COLUMNS, MOST_MASK_BYTES)

    def slots(self) -> Ints:
        slots = super().slots()
        return _built_in_slots(*np.divmod(slots, _COLUMNS)) if self.uses_built_in_map else slots


def _built_in_slots(row: Ints, column: Ints) -> Ints:
    """Inferred from the makers' codebooks: under this map their beams are seamless rings."""
    (tile_row, y), (tile_column, x) = np.divmod(row, _TILE_SIDE), np.divmod(column, _TILE_SIDE)
    tile = _COLUMNS // _TILE_SIDE * tile_row + tile_column
    step = 4 * (y // 2) + 2 * (x % 2) + (x + y) % 2
    return _GROUP_BITS * (2 * step + 1) + 8 * tile + x // 2  # the even groups stay 0

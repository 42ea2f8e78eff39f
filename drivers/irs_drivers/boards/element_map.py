"""Each element's position in a frame, for boards whose wiring the profile describes."""

import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, ValidationInfo, model_validator

from irs_testbed.core.arrays import Ints
from irs_testbed.core.errors import InputError, excerpt
from irs_testbed.core.limits import MAX_ELEMENTS, MAX_YAML_BYTES
from irs_testbed.core.settings import Metres, Settings, refusal
from irs_testbed.core.text_files import read_text

_ORDERS = ("rows", "columns", "snake-rows", "snake-columns")
_MOST_SLOTS = 4 * MAX_ELEMENTS
_SLOT = re.compile(r"[0-9]{1,9}")


def read_map(value: Any, info: ValidationInfo) -> Any:
    """A file becomes its numbers, so that a stored profile needs no other file."""
    if value in _ORDERS:
        return value
    if isinstance(value, str):
        path = (info.context or {}).get("folder", Path()) / Path(value).expanduser()
        try:
            text = read_text(path, MAX_YAML_BYTES)
        except InputError as error:
            raise InputError(f"it is none of {', '.join(_ORDERS)}, and {error}") from error
        value = re.findall(r"[^\s,;]+", re.sub("#.*", "", text))
    if not isinstance(value, list):
        raise InputError(f"{excerpt(value)} is not {', '.join(_ORDERS)}, a list or a file")
    slots = [slot for row in value for slot in (row if isinstance(row, list) else [row])]
    for slot in slots:
        if not _SLOT.fullmatch(str(slot)) or int(slot) >= _MOST_SLOTS:
            raise InputError(f"{excerpt(slot)} is not a whole number from 0 to {_MOST_SLOTS - 1}")
    return [int(slot) for slot in slots]


def _as_pair(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else (value, value)


Corner = Literal["top-left", "top-right", "bottom-left", "bottom-right"]
ElementMap = Annotated[
    Literal["rows", "columns", "snake-rows", "snake-columns"] | list[int],
    BeforeValidator(read_map, json_schema_input_type=str | list[int | list[int]]),
]
_Length = Annotated[Metres, Field(gt=0)]
Pitch = Annotated[
    tuple[_Length, _Length],
    BeforeValidator(_as_pair, json_schema_input_type=Metres | tuple[Metres, Metres]),
]


class GridOptions(Settings):
    rows: int = Field(ge=1)
    """Elements from top to bottom."""
    columns: int = Field(ge=1)
    """Elements from left to right."""
    pitch_m: Pitch | None = None
    """From one element to the next: one length, or horizontal and vertical. Default: unknown."""
    element_map: ElementMap | None = "rows"
    """The order on the wire: `rows`, `columns`, `snake-rows` or `snake-columns`. Or a list or file
    that gives each element, in reading order, its slot in the frame, counted from 0."""
    first_element: Corner = "top-left"
    """Where a named order starts, seen from the front."""

    @model_validator(mode="after")
    def _check_grid(self) -> Self:
        if self.rows * self.columns > MAX_ELEMENTS:
            raise refusal(
                f"{self.rows} x {self.columns} elements are past the limit of {MAX_ELEMENTS:,}. "
                "Describe each tile of elements as one element",
                "rows",
            )
        check_map(self.element_map, self.rows * self.columns)
        return self

    def slots(self) -> Ints:
        return slots_of(self.element_map or "rows", self.first_element, self.rows, self.columns)


def check_map(element_map: str | list[int] | None, n_elements: int) -> None:
    if not isinstance(element_map, list):
        return
    if len(element_map) != n_elements:
        raise refusal(
            f"it has {len(element_map)} numbers for {n_elements} elements; give each one",
            "element_map",
        )
    if (uses := np.bincount(element_map)).max() > 1:
        raise refusal(f"slot {uses.argmax()} is used twice; give each its own", "element_map")


def slots_of(element_map: str | list[int], first: Corner, rows: int, columns: int) -> Ints:
    """Each element's place on the wire, for the elements in reading order."""
    if isinstance(element_map, list):
        return np.array(element_map)
    row, column = np.divmod(np.arange(rows * columns), columns)
    if first.startswith("bottom"):
        row = rows - 1 - row
    if first.endswith("right"):
        column = columns - 1 - column
    line, along, length = (row, column, columns) if "rows" in element_map else (column, row, rows)
    if element_map.startswith("snake"):
        along = np.where(line % 2, length - 1 - along, along)
    return line * length + along

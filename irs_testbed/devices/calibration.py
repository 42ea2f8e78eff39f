"""Calibration files: what was measured about one board or receiver, and when it applies."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, ValidationInfo, model_validator

from irs_testbed.core.arrays import Complexes
from irs_testbed.core.errors import InputError, excerpt
from irs_testbed.core.settings import (
    Dbm,
    Decibels,
    Degrees,
    Hertz,
    PositiveDecibels,
    Seconds,
    Settings,
    refusal,
)
from irs_testbed.core.yaml_document import Document

FORMAT = 1
_FREQUENCY_TOLERANCE = 1e-3  # this close to a measured frequency counts as the same
_Level = Annotated[Decibels, Field(ge=-300, le=300)]


class StatesRow(Settings):
    frequency_hz: Hertz
    amplitude_db: list[_Level] = Field(min_length=2)
    """One value per state."""
    phase_deg: list[Degrees] = Field(min_length=2)
    """One value per state."""


class OffsetRow(Settings):
    frequency_hz: Hertz
    offset_db: _Level
    """Added to a reading to give dBm."""


class Calibration(Settings):
    format: int
    """The version of this file's layout."""
    driver: str
    """The driver of the device that was measured."""
    device: str | None = None
    """That device's identity. Without it the file applies to every device of the driver."""
    simulated: bool = False
    """It was measured on a simulated backend, so the hardware backend refuses it."""
    frequency_hz: Hertz | None = None
    """The carrier at which it was measured. A table's rows give their own."""
    note: str | None = None
    """How and when it was measured."""
    settings: dict[str, Any] = Field(default_factory=dict)
    """Profile keys of the device, such as its gain, that must be unchanged for it to apply."""
    states: list[StatesRow] = Field(default_factory=list)
    """A board's reflection coefficients, at one or more frequencies."""
    stuck_elements: list[Annotated[int, Field(ge=0)]] | None = None
    """A board's elements, counted from 0 in reading order, that do not switch."""
    settling_time_s: Seconds | None = None
    """From an acknowledged pattern to a steady reading."""
    offsets: list[OffsetRow] = Field(default_factory=list)
    """A receiver's offset, at one or more frequencies."""
    noise_floor_dbm: Dbm | None = None
    """A receiver's reading with the source off."""
    repeatability_db: PositiveDecibels | None = None
    """The standard deviation of a receiver's repeated readings."""

    @model_validator(mode="before")
    @classmethod
    def _refuse_later_formats(cls, data: Any) -> Any:
        if isinstance(data, Mapping) and str(data.get("format", FORMAT)) != str(FORMAT):
            raise refusal(
                f"this release reads format {FORMAT}, not {excerpt(data['format'])}; upgrade "
                "irs-testbed",
                "format",
            )
        return data

    @model_validator(mode="after")
    def _check_tables(self) -> Self:
        for number, row in enumerate(self.states):
            if not len(row.amplitude_db) == len(row.phase_deg) == len(self.states[0].phase_deg):
                raise refusal("needs one amplitude and one phase for each state", "states", number)
        for key, rows in (("states", self.states), ("offsets", self.offsets)):
            if (np.diff([row.frequency_hz for row in rows]) <= 0).any():
                raise refusal("the rows' frequencies must rise", key)
        return self

    def states_at(self, frequency_hz: float) -> Complexes:
        measured_hz = _covering(self.states, frequency_hz, "table of states")
        amplitudes_db = np.array([row.amplitude_db for row in self.states])
        phases = np.unwrap(np.radians([row.phase_deg for row in self.states]), axis=0)
        logarithms = amplitudes_db * np.log(10) / 20 + 1j * phases
        return np.exp([np.interp(frequency_hz, measured_hz, state) for state in logarithms.T])

    def offset_db_at(self, frequency_hz: float) -> float:
        measured_hz = _covering(self.offsets, frequency_hz, "offset")
        return float(np.interp(frequency_hz, measured_hz, [row.offset_db for row in self.offsets]))


def same_frequency(one_hz: float, other_hz: float) -> bool:
    return abs(one_hz / other_hz - 1) <= _FREQUENCY_TOLERANCE


def covers(rows: list[StatesRow] | list[OffsetRow], wanted_hz: float) -> bool:
    low_hz, high_hz = rows[0].frequency_hz, rows[-1].frequency_hz
    return same_frequency(min(max(wanted_hz, low_hz), high_hz), wanted_hz)


def _covering(rows: list[StatesRow] | list[OffsetRow], wanted_hz: float, what: str) -> list[float]:
    measured_hz = [row.frequency_hz for row in rows]
    low_hz, high_hz = measured_hz[0], measured_hz[-1]
    if not covers(rows, wanted_hz):
        span = f"{low_hz / 1e9:g}" + (f" to {high_hz / 1e9:g}" if len(rows) > 1 else "")
        raise InputError(
            f"its {what} was measured at {span} GHz, not at {wanted_hz / 1e9:g} GHz. "
            "Check `frequency`, or give the device a `calibration` for that frequency."
        )
    return measured_hz


def read_calibration(path: Path, notes: list[str] | None = None) -> Calibration:
    """Warnings about how the file was read are appended to `notes`."""
    document = Document.read(path)
    if notes is not None:
        notes += document.notes
    return document.validate(Calibration)


def _load(value: Any, info: ValidationInfo) -> Any:
    """Paths become their contents, so that a stored profile needs no other file."""
    context = info.context or {}
    folder, notes = context.get("folder", Path()), context.get("notes")
    return [
        read_calibration(folder / Path(entry).expanduser(), notes)
        if isinstance(entry, str)
        else entry
        for entry in (value if isinstance(value, list) else [value])
    ]


Calibrations = Annotated[
    list[Calibration],
    BeforeValidator(_load, json_schema_input_type=str | Calibration | list[str | Calibration]),
]

"""The surface that a log was measured on: from a driver, or from a shape."""

import re
from collections.abc import Sequence

import numpy as np
from pydantic import ValidationError

from irs_testbed.core.bundled_files import bundled_folder
from irs_testbed.core.errors import InputError, excerpt
from irs_testbed.core.surface import Panel, Surface
from irs_testbed.core.units import wavelength_m
from irs_testbed.devices.calibration import Calibration, read_calibration
from irs_testbed.devices.plugins import load_driver
from irs_testbed.devices.roles import Board, Layout

_ANY_FREQUENCY_HZ = 5e9  # a driver needs one, though its layout does not depend on it


def surface_of_boards(drivers: Sequence[str], frequency_hz: float | None) -> tuple[Surface, str]:
    """Boards of one kind, side by side, and a sentence on what had to be assumed."""
    if len(set(drivers)) > 1:
        raise InputError("--board takes boards of one kind. Describe a mixture with --profile.")
    layout, states, assumed = layout_of(drivers[0], frequency_hz), None, ""
    if layout.state_table:
        table = read_calibration(bundled_folder("calibration") / layout.state_table)
        if frequency_hz is None:
            frequency_hz = _design_frequency_hz(table)
            assumed = f"The carrier was taken as {frequency_hz / 1e9:g} GHz; --frequency sets it."
        try:
            states = table.states_at(frequency_hz)
        except InputError as error:
            cause = str(error).partition(" Check")[0]
            raise InputError(f"--board {drivers[0]}: {cause} Check --frequency.") from error
    spacing = None
    if layout.pitch_m and frequency_hz:
        horizontal, vertical = (pitch_m / wavelength_m(frequency_hz) for pitch_m in layout.pitch_m)
        spacing = (horizontal, vertical)
    width = layout.columns * (spacing[0] if spacing else 0.5)
    panels = [
        Panel(layout.rows, layout.columns, spacing, (number * width, 0.0, 0.0))
        for number in range(len(drivers))
    ]
    return Surface.of_panels(panels, layout.bits, states), assumed


def layout_of(name: str, frequency_hz: float | None) -> Layout:
    driver = load_driver("board", name)
    try:
        options = driver.Options.model_validate({"driver": name, "name": "board"})
    except ValidationError as error:
        raise InputError(
            f"the driver '{name}' has no size of its own. Give --profile, or --shape and --bits."
        ) from error
    board = driver(options, frequency_hz or _ANY_FREQUENCY_HZ)
    assert isinstance(board, Board)
    return board.layout


def _design_frequency_hz(table: Calibration) -> float:
    """Where the states' phases are spread most evenly around the circle."""
    best = min(table.states, key=lambda row: abs(np.exp(1j * np.radians(row.phase_deg)).sum()))
    return best.frequency_hz


def surface_of_shape(shape: str, bits: int) -> Surface:
    match = re.fullmatch(r"\s*([0-9]{1,9})\s*[xX×*,]\s*([0-9]{1,9})\s*", shape)
    if not match:
        raise InputError(f"--shape {excerpt(shape)}: write ROWSxCOLUMNS, as in 16x16.")
    return Surface(int(match[1]), int(match[2]), bits, spacing=None)

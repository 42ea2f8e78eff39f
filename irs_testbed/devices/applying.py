"""Whether a calibration applies to a device, and which table to use at a frequency."""

from typing import Literal

from pydantic import ValidationError

from irs_testbed.core.errors import InputError, excerpt, unknown_name
from irs_testbed.devices.calibration import Calibration, covers, same_frequency
from irs_testbed.devices.roles import Device

_WIDEST_GAP = 0.05  # of the frequency, between two files that are interpolated


def check_applies(calibration: Calibration, device: Device) -> None:
    options = device.options
    if calibration.driver != options.driver:
        raise InputError(
            f"it was measured on a {excerpt(calibration.driver)} device, not on this "
            f"'{options.driver}'. Calibrate this one."
        )
    keys = [field.alias or name for name, field in type(options).model_fields.items()]
    now = options.to_record() | {"calibration": None}
    for key, value in calibration.settings.items():
        if key not in keys:
            raise InputError(f"its settings hold an {unknown_name('key', key, keys)}")
        try:  # the driver knows that `10 dB` and 10.0 are the same
            then = type(options).model_validate(now | {key: value}).to_record()
            is_same = then.get(key) == now.get(key)
        except ValidationError:
            is_same = False
        if not is_same:
            raise InputError(
                f"it was measured with {key} = {_shown(value)}, but the profile has "
                f"{_shown(now.get(key))}. Restore the setting, or calibrate again."
            )


def _shown(value: object) -> str:
    return "none" if value is None else excerpt(value).strip("'")


def table_for(
    calibrations: list[Calibration], kind: Literal["states", "offsets"], frequency_hz: float
) -> Calibration | None:
    """The last table that covers the frequency, or else one made of the two nearest rows.

    If neither exists, return the last table, which will refuse the frequency.
    """
    tables = [table for table in reversed(calibrations) if getattr(table, kind)]
    for table in tables:
        if covers(getattr(table, kind), frequency_hz):
            return table
    rows = [row for table in tables for row in getattr(table, kind)]
    rows.sort(key=lambda row: abs(row.frequency_hz - frequency_hz))
    below = next((row for row in rows if row.frequency_hz < frequency_hz), None)
    above = next((row for row in rows if row.frequency_hz > frequency_hz), None)
    if below and above and above.frequency_hz - below.frequency_hz <= _WIDEST_GAP * frequency_hz:
        if kind == "states" and len(below.phase_deg) != len(above.phase_deg):
            raise InputError("its tables differ in their number of states. Remove the wrong one.")
        return tables[0].model_copy(update={kind: [below, above]})
    return tables[0] if tables else None


def caveats(calibrations: list[Calibration], name: str, frequency_hz: float) -> list[str]:
    """Notes on every value that is simulated, or used at another frequency than measured."""
    notes, here = [], f"{frequency_hz / 1e9:g} GHz"
    for kind in ("states", "offsets"):
        table = table_for(calibrations, kind, frequency_hz)
        rows = getattr(table, kind) if table else []
        if rows and not any(same_frequency(row.frequency_hz, frequency_hz) for row in rows):
            notes.append(f"The calibration of {name} was interpolated to {here}.")
    for calibration in calibrations:
        if calibration.simulated:
            notes.append(f"A calibration of {name} is SIMULATED: it says nothing about hardware.")
        measured_hz = calibration.frequency_hz or frequency_hz
        if not same_frequency(measured_hz, frequency_hz) and (
            calibration.stuck_elements or calibration.settling_time_s
        ):
            notes.append(
                f"The stuck elements and settling time of {name} were measured at "
                f"{measured_hz / 1e9:g} GHz, and are assumed to apply at {here} too."
            )
    return list(dict.fromkeys(notes))

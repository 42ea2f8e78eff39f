"""The settings of a point: their names and units, and whether the devices can follow them."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from irs_testbed.core.errors import InputError, excerpt, unknown_name
from irs_testbed.core.reading import FREQUENCY, LEVEL, Point
from irs_testbed.core.units import parse_quantity
from irs_testbed.devices import Device, NetworkAnalyzer, Positioner
from irs_testbed.measurement.motion import check_reach
from irs_testbed.measurement.rig import transmitters_of, tunable

_LOWEST_CARRIER_HZ = 1e6
_LONGEST_PLACE = 40


def unit_of(axis: str, devices: Sequence[Device], others: Sequence[str] = ()) -> str | None:
    """None for a positioner that also takes named places. `others` are further allowed axes."""
    units: dict[str, str | None] = {"frequency": "Hz", "level": "dBm"}
    units |= {device.name: device.unit for device in devices if isinstance(device, Positioner)}
    if axis not in units:
        raise InputError(unknown_name("axis", axis, [*units, *others]))
    return units[axis]


def parse_settings(axis: str, values: Sequence[Any], unit: str | None) -> tuple[str, list[Any]]:
    """The axis's column, and its values in Hz, dBm, degrees or metres, or as names."""
    try:
        return f"{axis}_{(unit or 'deg').lower()}", [
            parse_quantity(v, unit or "deg") + 0.0 for v in values
        ]
    except InputError:
        if unit:
            raise
    for value in values:
        if not (
            isinstance(value, str) and value.isprintable() and 0 < len(value) <= _LONGEST_PLACE
        ):
            raise InputError(f"{excerpt(value)} is neither an angle nor a short name of a place.")
    return axis, list(values)


def columns_of(positioner: Positioner) -> tuple[str, str]:
    return f"{positioner.name}_{positioner.unit or 'deg'}", positioner.name


def positions_in(at: Point, devices: Sequence[Device]) -> dict[Positioner, Any]:
    return {
        d: at[c] for d in devices if isinstance(d, Positioner) for c in columns_of(d) if c in at
    }


def check_settings(
    column: str, values: Sequence[Any], devices: Sequence[Device], is_band: bool = False
) -> None:
    """Refuse values that a device cannot follow. Once it is open, its own limits count too."""
    if column == FREQUENCY:
        if min(values) < _LOWEST_CARRIER_HZ:
            raise InputError(f"{min(values):g} Hz is below 1 MHz. Add the unit, as in 5.53 GHz.")
        for device in tunable(devices):
            with _naming(device.name):
                if is_band and isinstance(device, NetworkAnalyzer):
                    device.check_band(values)
                    continue
                for value in values:
                    device.check_frequency(value)
    elif column == LEVEL:
        if not transmitters_of(devices):
            raise InputError("no device sets the level. Add a `source` to the profile.")
        for transmitter in transmitters_of(devices):
            with _naming(transmitter.name):
                for value in values:
                    transmitter.check_level(value)
    for value in values:
        for positioner, target in positions_in({column: value}, devices).items():
            with _naming(positioner.name):
                check_reach(positioner, target)


@contextmanager
def _naming(name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}: {error}") from error


def point_with(at: Point, settings: Mapping[str, Any], devices: Sequence[Device]) -> Point:
    """The point with new values of some axes, each checked against the devices."""
    point = dict(at)
    for axis, value in settings.items():
        unit = unit_of(axis, devices)
        with _naming(axis):
            column, values = parse_settings(axis, [value], unit)
        check_settings(column, values, devices)
        point.pop(f"{axis}_deg" if column == axis else axis, None)  # a place replaces an angle
        point[column] = values[0]
    return point

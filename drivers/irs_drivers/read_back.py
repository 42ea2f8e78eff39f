"""Comparing a setting that was read back with what was asked for."""

import math

from irs_testbed.devices import DeviceError

_SAME = 1e-7  # relative; instruments keep some settings as float32


def check_rounding(
    key: str, wanted: float, actual: float, unit: str, tolerance: dict[str, float]
) -> list[str]:
    """A caveat if the value was rounded. Raises beyond `tolerance`, as `math.isclose` takes it."""
    if not math.isclose(actual, wanted, **tolerance):
        raise DeviceError(
            f"it set {key} to {actual:.10g}, not to {wanted:.10g}. Ask for a value that it offers."
        )
    return rounding_caveats(key, wanted, actual, unit)


def rounding_caveats(key: str, wanted: float, actual: float, unit: str) -> list[str]:
    if math.isclose(actual, wanted, rel_tol=_SAME):
        return []
    return [f"`{key}` was rounded from {wanted:.10g} {unit} to {actual:.10g} {unit}."]

"""Comparing a setting that was read back with what was asked for."""

import math
from dataclasses import dataclass

from irs_testbed.devices import DeviceError

_SAME = 1e-7  # relative; instruments keep some settings as float32


@dataclass(frozen=True)
class Setting:
    """A value to ask for, and how far it may be rounded, as `math.isclose` takes that."""

    value: float
    unit: str
    rel_tol: float = 0.0
    abs_tol: float = 0.0

    def check(self, key: str, actual: float) -> list[str]:
        """A caveat if the value was rounded. Raises if it is beyond the tolerance."""
        wanted, found = f"{self.value:.10g} {self.unit}", f"{actual:.10g} {self.unit}"
        if not math.isclose(actual, self.value, rel_tol=self.rel_tol, abs_tol=self.abs_tol):
            raise DeviceError(
                f"it set {key} to {found}, not to {wanted}. Ask for a value that it offers, and "
                "check its unit and that nobody else is using it."
            )
        is_same = math.isclose(actual, self.value, rel_tol=_SAME)
        return [] if is_same else [f"`{key}` was rounded from {wanted} to {found}."]

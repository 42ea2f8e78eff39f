"""A recording as an xarray dataset."""

import json
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray

if TYPE_CHECKING:
    from irs_testbed.core.recording import Recording

_UNITS = {"hz": "Hz", "dbm": "dBm", "deg": "degree", "m": "m"}  # by the ending of an axis's name
_MOST_STATES = 2**25  # past this, each pattern stands only once, in `codebook`


def to_dataset(recording: "Recording") -> xarray.Dataset:
    unit = {"units": ", ".join(dict.fromkeys(recording.units))}
    both, codebook = ("reading", "receiver"), recording.codebook
    data: dict[str, Any] = {
        "power_dbm": (both, recording.power_dbm, unit),
        "pattern_number": ("reading", recording.pattern_numbers),
    }
    if recording.amplitude is not None:
        data["phase_deg"] = both, np.angle(recording.amplitude, deg=True), {"units": "degree"}
    if codebook is not None:
        data["codebook"] = ("codebook_entry", "element"), codebook
        if len(recording.kinds) * codebook.shape[1] <= _MOST_STATES:
            data["pattern"] = ("reading", "element"), recording.patterns
    coordinates: dict[str, Any] = {
        "receiver": recording.receivers,
        "unit": ("receiver", recording.units),
        "kind": ("reading", recording.kinds),
    }
    if recording.time_s is not None:
        coordinates["time"] = "reading", (recording.time_s * 1e6).astype("datetime64[us]")
    for name, values in recording.axes.items():
        ending = name.rpartition("_")[2]
        values = values.astype(str) if values.dtype == object else values
        units = {"units": _UNITS[ending]} if "_" in name and ending in _UNITS else {}
        coordinates[name] = "reading", values[recording.point_numbers], units
    facts: dict[str, Any] = {"source": str(recording.path), "backend": recording.backend}
    if recording.is_run:
        facts |= {"status": recording.status, "seed": recording.seed}
        facts |= {"simulated": int(bool(recording.simulated)), "bits": recording.surface.bits}
        facts["profile_json"] = json.dumps(recording.profile)
    return xarray.Dataset(data, coordinates, {k: v for k, v in facts.items() if v is not None})

"""What may change in the profile of a run that is resumed."""

import re
from collections.abc import Iterator

from irs_testbed.core.errors import InputError
from irs_testbed.core.surface import surface_to_record
from irs_testbed.lab.setup import Setup

_DEVICE_OPTION = r"(\w+s\.\d+|source)\.(?!(name|driver|calibration|unit|origin)\b).+"
_PACE = r"campaign\.(retries|patience|staging|settling_time)|simulation\.(faults|dropout|frozen_).*"


def describe_changes(old: object, new: object) -> str:
    return "; ".join(f"{key}: {was} -> {now}" for key, was, now in _differences(old, new))


def check_same_experiment(before: Setup, after: Setup) -> None:
    same_surface = surface_to_record(before.surface) == surface_to_record(after.surface)
    for key, _, _ in _differences(before.to_record(), after.to_record()):
        if not (same_surface and re.fullmatch(f"{_DEVICE_OPTION}|{_PACE}", key)):
            raise InputError(
                f"a resumed run cannot change {key}. Only devices' addresses and settings, and the "
                "campaign's retries, patience, staging and settling_time, may change."
            )


def _differences(old: object, new: object, key: str = "") -> Iterator[tuple[str, object, object]]:
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        old, new = dict(enumerate(old)), dict(enumerate(new))
    if isinstance(old, dict) and isinstance(new, dict):
        for inner in old | new:
            yield from _differences(old.get(inner), new.get(inner), f"{key}.{inner}".lstrip("."))
    elif old != new:
        yield key, old, new

"""Emulators that outlive any one campaign, for other processes to use."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import yaml

from irs_testbed.core.errors import InputError
from irs_testbed.core.text_files import read_bytes, replacing
from irs_testbed.devices import Device
from irs_testbed.lab.connection import emulators
from irs_testbed.lab.setup import Setup
from irs_testbed.lab.simulated import make_world

Addresses = dict[Device, dict[str, Any]]

_HEADING = "# Written by `irs-testbed emulate`. It holds while those emulators run.\n"
_LARGEST_PROFILE_BYTES = 2**28


@contextmanager
def emulated_bench(setup: Setup, record: Path | None) -> Iterator[Addresses]:
    with ExitStack() as stack:
        try:
            file = stack.enter_context(record.open("a", encoding="utf-8")) if record else None
        except OSError as error:
            raise InputError(f"cannot write {record}: {error.strerror}.") from error
        world = make_world(setup, real_time=True, record=file)
        yield stack.enter_context(emulators(setup, world, keep_addresses=True))


def write_pointed_profile(path: Path, setup: Setup, addresses: Addresses) -> None:
    if path.exists() and not read_bytes(path, _LARGEST_PROFILE_BYTES).startswith(_HEADING.encode()):
        raise InputError(f"{path} exists, and `emulate` did not write it. Choose another name.")
    record = setup.to_record()
    entries = [
        *record["boards"],
        *record["receivers"],
        *([record["source"]] if setup.sources else []),
    ]
    entries += record["positioners"]
    for entry, device in zip(entries, setup.devices, strict=True):
        entry.update(addresses[device])
    with replacing(path) as draft:
        draft.write_bytes((_HEADING + yaml.safe_dump(record, sort_keys=False)).encode())

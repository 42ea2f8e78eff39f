"""`open_lab`: a profile's devices for your own script or notebook."""

import os
from collections.abc import Iterable
from pathlib import Path

from irs_testbed.console.activity import Activity
from irs_testbed.core.backends import Backend
from irs_testbed.core.checks import check_number
from irs_testbed.core.errors import InputError, unknown_name
from irs_testbed.lab.interrupts import StopRequest
from irs_testbed.lab.lab import Lab
from irs_testbed.lab.opening import SCRIPT, start_lab
from irs_testbed.lab.setup import load_setup
from irs_testbed.storage.store import dated_folder


def open_lab(
    profile: str | os.PathLike[str],
    backend: str = "hardware",
    out: str | os.PathLike[str] | None = None,
    seed: int | None = None,
    overrides: Iterable[str] = (),
) -> Lab:
    """Lock and open the devices, and begin a run in `out` or under runs/.

    `overrides` are KEY=VALUE, as for `--set`. A lab that is left open is closed at exit.
    """
    if backend not in list(Backend):
        raise InputError(unknown_name("backend", backend, Backend))
    changes = [overrides] if isinstance(overrides, str) else list(overrides)
    if seed is not None:
        check_number("seed", seed, 0, whole=True)
        changes.append(f"campaign.seed={seed}")
    setup, stop = load_setup(Path(profile), changes), StopRequest()
    folder = dated_folder(Path("runs"), Path(profile).stem) if out is None else Path(out)
    stop.is_own = True
    return start_lab(setup, Backend(backend), SCRIPT, Activity().hear, stop, folder.absolute())

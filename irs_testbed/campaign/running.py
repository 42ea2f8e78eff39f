"""Running the campaign that a profile describes, and carrying it on after a stop."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from irs_testbed.core.backends import Backend
from irs_testbed.core.errors import InputError, IrsError, StoreError
from irs_testbed.core.reading import RESUME, TRAINING, Reading
from irs_testbed.core.recording import Recording
from irs_testbed.core.summary import Summary
from irs_testbed.lab.changes import check_same_experiment
from irs_testbed.lab.interrupts import INTERRUPTIONS, StopRequest
from irs_testbed.lab.lab import Lab
from irs_testbed.lab.opening import SCRIPT, holding_run, start_lab
from irs_testbed.lab.setup import Setup, stored_setup
from irs_testbed.measurement.drift import Check, watch_of
from irs_testbed.measurement.events import Listener
from irs_testbed.measurement.plan import measure
from irs_testbed.measurement.training import references_of
from irs_testbed.storage.database import FILE_NAME, database_of
from irs_testbed.storage.run import open_run

_PURPOSE = "campaign"


def run_campaign(
    setup: Setup,
    backend: Backend,
    folder: Path,
    display: Listener,
    stop: StopRequest,
    earlier: Recording | None = None,
    force: bool = False,
) -> Summary:
    """Raises if the run cannot begin. Once it has, the summary says how it ended."""
    setup.rehearse(backend)
    lab = start_lab(setup, backend, _PURPOSE, display, stop, folder, earlier)
    try:
        with lab.working():
            if not lab.store.results():
                _restore(lab, lab.store.readings(), force)
                lab.run_tuning(setup.profile.campaign.strategy, setup.task)
    except BaseException as error:
        lab.close(error)
        if not isinstance(error, (IrsError, MemoryError, *INTERRUPTIONS)):
            raise
    lab.close()
    assert lab.summary is not None
    return lab.summary


def resume_campaign(
    path: Path, overrides: Sequence[str], force: bool, display: Listener, stop: StopRequest
) -> Summary:
    database = database_of(path)
    if database.name != FILE_NAME:
        raise StoreError(f"{path} is not a run. Give the folder that holds {FILE_NAME}.")
    folder = database.parent
    with holding_run(folder, _PURPOSE):
        run = open_run(folder)
        if run.result is not None:
            return Summary(**{**run.result, "run": str(folder)})
        if run.purpose == SCRIPT:
            raise InputError(
                f"a script took the readings of {folder}, so there is no campaign to carry on. "
                "`irs-testbed analyze` and `open_run` can use them."
            )
        setup = stored_setup(run.profile, overrides)
        check_same_experiment(stored_setup(run.profile), setup)
        return run_campaign(setup, Backend(str(run.backend)), folder, display, stop, run, force)


def _restore(lab: Lab, stored: list[Reading], force: bool) -> None:
    """Hand the stored readings to the lab, once the references show the same channel."""
    lab.guard.restore(stored)
    seek = partial(lab.link.seek, sum(reading.kind != RESUME for reading in stored))
    seek()
    repeats = lab.link.settings.check_repeats
    if len(lab.guard.readings) < 2 * repeats:
        return
    patterns = np.repeat(references_of(lab.link.task_at(lab.at)), repeats, axis=0)
    now = lab.run(partial(measure, RESUME, patterns), aside=True)
    seek()  # so that the simulated noise goes on as if nothing had happened
    watch, _ = watch_of(lab.guard.readings)
    done = sum(reading.kind == TRAINING for reading in lab.guard.readings)
    if watch and (moved_db := watch.movement_db(Check.of(now, done))) and not force:
        raise InputError(
            f"the channel has moved since the run stopped: its references differ by "
            f"{moved_db:.1f} dB. Start a new run, or add --force to mix old and new readings."
        )

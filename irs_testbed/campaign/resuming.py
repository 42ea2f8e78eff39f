"""Handing a stopped run's readings back to the lab."""

from functools import partial

import numpy as np

from irs_testbed.core.errors import InputError
from irs_testbed.core.reading import RESUME, TRAINING, Point, Reading, point_key
from irs_testbed.lab.lab import Lab
from irs_testbed.measurement.drift import Check, watch_of
from irs_testbed.measurement.plan import measure
from irs_testbed.measurement.training import references_of


def restore(lab: Lab, stops: list[Point], stored: list[Reading], force: bool) -> None:
    """Restore the unfinished stops, once the references show that the channel has not moved."""
    own: dict[object, list[Reading]] = {point_key(at): [] for at in stops}
    for reading in stored:
        own.get(point_key(reading.at), []).append(reading)
    for at in stops:
        if readings := own[point_key(at)]:
            lab.guard_at(at).restore(readings)
    seek = partial(lab.link.seek, sum(reading.kind != RESUME for reading in stored))
    seek()
    if not stored or point_key(at := stored[-1].at) not in own:
        return
    lab.aim(at)
    guard, repeats = lab.guard_at(at), lab.link.settings.check_repeats
    if len(guard.readings) < 2 * repeats:
        return
    patterns = np.repeat(references_of(lab.link.task_at(at)), repeats, axis=0)
    now = lab.run(partial(measure, RESUME, patterns), aside=True)
    seek()  # so that the simulated noise goes on as if nothing had happened
    watch, _ = watch_of(guard.readings)
    done = sum(reading.kind == TRAINING for reading in guard.readings)
    if watch and (moved_db := watch.movement_db(Check.of(now, done))) and not force:
        raise InputError(
            f"the channel has moved since the run stopped: its references differ by "
            f"{moved_db:.1f} dB. Start a new run, or add --force to mix old and new readings."
        )

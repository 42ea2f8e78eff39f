"""Reading a run, finished or not, as plain arrays."""

import json
import os
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from irs_testbed.core.arrays import Bools, Floats, Ints
from irs_testbed.core.errors import StoreError
from irs_testbed.core.objective import Objective
from irs_testbed.core.surface import Surface, surface_from_record
from irs_testbed.storage.database import connect, database_of, storage_errors


@dataclass(frozen=True)
class RunEvent:
    time_s: float
    readings_before: int
    kind: str  # fault, channel-change, resumed, interrupted, failed or completed
    device: str
    message: str


@dataclass(frozen=True, repr=False)
class Run:
    """One row a reading, checks included, in the order taken. `training` selects those to fit."""

    path: Path
    status: str  # completed, interrupted, failed, or unfinished (still running, or killed)
    backend: str
    seed: int
    created_s: float
    surface: Surface
    objective: Objective
    receivers: list[str]
    units: list[str]  # dBm, or dBFS for an uncalibrated SDR
    kinds: NDArray[np.str_]  # (R,)
    time_s: Floats  # (R,) since 1970
    patterns: Ints  # (R, N)
    power_dbm: Floats  # (R, K), not corrected for drift
    events: list[RunEvent]
    result: dict[str, Any] | None  # what `--json` printed, once completed
    profile: dict[str, Any]  # resolved, with copies of its calibrations
    devices: dict[str, str]  # identities, by name
    software: dict[str, str]

    @property
    def training(self) -> Bools:
        return self.kinds == "training"

    @property
    def simulated(self) -> bool:
        return self.backend != "hardware"

    def __repr__(self) -> str:
        return f"<Run {self.path}: {self.status}, {len(self.kinds)} readings on {self.backend}>"


def open_run(path: str | os.PathLike[str]) -> Run:
    """A snapshot of the run at `path`. It is safe while a campaign is still writing."""
    database = database_of(Path(path))
    damaged = "If it is an irs-testbed run, restore its whole folder from a copy."
    with storage_errors(f"read {database}", damaged), closing(connect(database)) as connection:
        connection.execute("BEGIN")
        facts = connection.execute("SELECT name, json FROM facts").fetchall()
        rows = connection.execute("SELECT * FROM readings ORDER BY number").fetchall()
        events = connection.execute("SELECT * FROM events ORDER BY rowid").fetchall()
    try:
        return _assemble(database.parent, {n: json.loads(v) for n, v in facts}, rows, events)
    except (KeyError, TypeError, ValueError) as error:
        raise StoreError(f"{database} is damaged ({error!r}). {damaged}") from error


def _assemble(folder: Path, facts: dict[str, Any], rows: list[Any], events: list[Any]) -> Run:
    surface = surface_from_record(facts["surface"])
    patterns = np.empty((len(rows), surface.n_elements), np.int16)
    for pattern, row in zip(patterns, rows, strict=True):
        pattern[:] = surface.from_hex(row[3])
    power_dbm = np.array([json.loads(row[4]) for row in rows], float)
    return Run(
        path=folder,
        status=facts["status"],
        backend=facts["backend"],
        seed=facts["seed"],
        created_s=facts["created_s"],
        surface=surface,
        objective=Objective(**facts["objective"]),
        receivers=list(facts["units"]),
        units=list(facts["units"].values()),
        kinds=np.array([row[1] for row in rows], str),
        time_s=np.array([row[2] for row in rows], float),
        patterns=patterns,
        power_dbm=power_dbm.reshape(len(rows), len(facts["units"])),
        events=[RunEvent(*event) for event in events],
        result=facts.get("result"),
        profile=facts["profile"],
        devices=facts["devices"],
        software=facts["software"],
    )

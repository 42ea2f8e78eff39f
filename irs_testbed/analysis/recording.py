"""What runs and logs have in common: rows of patterns and powers, on a known surface."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from irs_testbed.core.arrays import Bools, Floats, Ints, mean_dbm
from irs_testbed.core.backends import Backend
from irs_testbed.core.objective import Objective
from irs_testbed.core.surface import Surface
from irs_testbed.logs import Skipped
from irs_testbed.measurement.events import BASELINE, TRAINING
from irs_testbed.storage.run import Run
from irs_testbed.strategies.catalog import NETWORK_OPTIMIZERS


@dataclass(frozen=True)
class Method:
    """How readings become a pattern."""

    objective: Objective = field(default_factory=Objective)
    estimator: str = "auto"
    optimizer: str = "auto"
    seed: int = 0
    is_chosen: bool = False  # by the user, in place of the recording's own


@dataclass(frozen=True, eq=False, repr=False)
class Recording:
    path: Path
    surface: Surface
    receivers: list[str]
    units: list[str]
    kinds: NDArray[np.str_]  # (R,)
    patterns: Ints  # (R, N)
    power_dbm: Floats  # (R, K)
    time_s: Floats | None  # (R,) since 1970
    numbers: Ints  # (R,) by which the user finds each row
    row_word: str  # what those numbers count: reading, line, row or entry
    method: Method  # the one that goes with these readings, unless the user names another
    backend: str | None = None  # a lab's own log does not say
    run: Run | None = None
    layout: str | None = None  # how a log's columns were understood
    skipped: list[Skipped] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def training(self) -> Bools:
        return self.kinds == TRAINING

    @property
    def simulated(self) -> bool | None:
        return None if self.backend is None else self.backend != Backend.HARDWARE

    @property
    def baseline_dbm(self) -> Floats | None:
        """The power with every element in state 0, if that was ever measured."""
        rows = self.kinds == BASELINE
        beside_winner = rows & (np.cumsum(self.training) > 0)
        rows = beside_winner if beside_winner.any() else rows
        rows = rows if rows.any() else self.training & ~self.patterns.any(axis=1)
        return mean_dbm(self.power_dbm[rows]) if rows.any() else None


def recording_of(run: Run) -> Recording:
    settings = run.profile["campaign"]
    estimator, optimizer = settings["estimator"], settings["optimizer"]
    if settings["strategy"] in NETWORK_OPTIMIZERS:
        estimator, optimizer = "nn", NETWORK_OPTIMIZERS[settings["strategy"]]
    return Recording(
        path=run.path,
        surface=run.surface,
        receivers=run.receivers,
        units=run.units,
        kinds=run.kinds,
        patterns=run.patterns,
        power_dbm=run.power_dbm,
        time_s=run.time_s,
        numbers=np.arange(len(run.kinds)),
        row_word="reading",
        method=Method(run.objective, estimator, optimizer, run.seed),
        backend=run.backend,
        run=run,
    )

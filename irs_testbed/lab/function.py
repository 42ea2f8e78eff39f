"""A campaign over a Python function, for benches that bring their own drivers."""

import warnings
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from irs_testbed.core.arrays import Floats, Ints
from irs_testbed.core.checks import as_numbers, check_number
from irs_testbed.core.errors import InputError, excerpt
from irs_testbed.core.limits import MAX_READINGS, MAX_RECEIVERS
from irs_testbed.core.objective import Objective, as_objective
from irs_testbed.core.summary import INCONCLUSIVE
from irs_testbed.core.surface import Surface
from irs_testbed.measurement.effect import NO_EFFECT
from irs_testbed.measurement.engine import Engine
from irs_testbed.measurement.events import Event, Reading, Relabelled
from irs_testbed.measurement.guard import Guard
from irs_testbed.measurement.memory import check_memory
from irs_testbed.measurement.plan import Plan, Script
from irs_testbed.measurement.tuning import Outcome, Tuning
from irs_testbed.strategies import make_strategy
from irs_testbed.strategies.base import Task


def tune(
    surface: Surface,
    measure: Callable[[Ints], ArrayLike],
    measurements: int = 64,
    strategy: str = "adaptive",
    checks: bool = True,
    seed: int = 0,
    *,
    objective: Objective | str = "max-min",
    estimator: str = "auto",
    optimizer: str = "auto",
    tolerance_db: float | None = None,
    codebook: ArrayLike | None = None,
) -> Outcome:
    """Find the best pattern. `measure(pattern)` sets it and returns each receiver's dBm.

    `measurements` is the budget of training readings. Checks (baseline, drift, verification) are
    extra calls, the last of which sets the winner; `checks=False` takes none.
    """
    check_number("measurements", measurements, 1, MAX_READINGS, whole=True)
    check_number("seed", seed, 0, whole=True)
    if tolerance_db is not None:
        check_number("tolerance_db", tolerance_db, 1e-9)
    task = Task(
        surface,
        int(measurements),
        as_objective(objective),
        int(seed),
        estimator,
        optimizer,
        tolerance_db,
        None if codebook is None else np.atleast_2d(surface.check_patterns(codebook)),
    )
    check_memory(make_strategy(strategy, task))
    taken: list[Reading] = []

    def hear(event: Event) -> None:
        if isinstance(event, Reading):
            taken.append(event)
        elif isinstance(event, Relabelled):
            notes.append(event.message)
            for reading in event.readings:
                taken[reading.number] = reading

    def script() -> Script[Outcome]:
        return Tuning(make_strategy(strategy, task), checks).script()

    notes: list[str] = []
    guard = Guard(listener=hear)
    try:
        outcome = Engine(_FunctionBench(measure), hear).run(
            Plan(guard.watching(script) if checks else script())
        )
    except BaseException as error:
        error.readings = taken  # type: ignore[attr-defined]
        raise
    if outcome.status == INCONCLUSIVE:
        warnings.warn(f"The tuning is inconclusive. {NO_EFFECT}", RuntimeWarning, stacklevel=2)
    return replace(outcome, notes=(*outcome.notes, *notes))


class _FunctionBench:
    real_time = False

    def __init__(self, measure: Callable[[Ints], ArrayLike]) -> None:
        self._measure = measure
        self._receivers: int | None = None

    def switch(self, pattern: Ints) -> None:
        self._pattern = pattern

    def finish_sweep(self) -> Floats:
        returned = self._measure(self._pattern.copy())
        power_dbm = np.array(as_numbers(returned, "what measure returns", float), ndmin=1)
        if power_dbm.ndim != 1:
            raise InputError(f"measure returned {excerpt(returned)}, not one value per receiver.")
        if not 1 <= len(power_dbm) <= MAX_RECEIVERS:
            raise InputError(f"measure must return 1 to {MAX_RECEIVERS} values.")
        self._receivers = self._receivers or len(power_dbm)
        if len(power_dbm) != self._receivers:
            raise InputError(
                f"measure returned {len(power_dbm)} values, but {self._receivers} at first."
            )
        return power_dbm

    def _nothing(self, *_: object) -> None:
        """The function switches and measures in one call, and handles its own faults."""

    stage = confirm = start_sweep = recover = _nothing

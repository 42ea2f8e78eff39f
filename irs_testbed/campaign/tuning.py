"""A campaign over a Python function, for benches that bring their own drivers."""

from collections.abc import Callable
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from irs_testbed.arrays import Floats, Ints
from irs_testbed.campaign.engine import Engine
from irs_testbed.campaign.plan import Outcome, Plan
from irs_testbed.errors import InputError, excerpt
from irs_testbed.limits import MAX_READINGS, MAX_RECEIVERS
from irs_testbed.objective import Objective, as_objective
from irs_testbed.strategies import make_strategy
from irs_testbed.strategies.base import Task
from irs_testbed.surface import Surface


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
    if not isinstance(measurements, Integral) or not 1 <= measurements <= MAX_READINGS:
        raise InputError(f"measurements must be 1 to {MAX_READINGS:,}, not {measurements!r}.")
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"seed must be a whole number from 0, not {excerpt(seed)}.")
    if tolerance_db is not None and not tolerance_db > 0:
        raise InputError(f"tolerance_db must be above 0, not {tolerance_db!r}.")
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
    plan = Plan(make_strategy(strategy, task), checks)
    Engine(_FunctionBench(measure)).run(plan)
    assert plan.outcome is not None
    return plan.outcome


class _FunctionBench:
    def __init__(self, measure: Callable[[Ints], ArrayLike]) -> None:
        self._measure = measure
        self._receivers: int | None = None

    def switch(self, pattern: Ints) -> None:
        self._pattern = pattern

    def finish_sweep(self) -> Floats:
        returned = self._measure(self._pattern.copy())
        try:
            power_dbm = np.array(returned, float, ndmin=1)
        except (TypeError, ValueError):
            power_dbm = np.array([np.nan])
        if power_dbm.ndim != 1 or not np.isfinite(power_dbm).all():
            raise InputError(
                f"measure returned {excerpt(returned)}: it must return one finite dBm value a "
                "receiver, never NaN."
            )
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

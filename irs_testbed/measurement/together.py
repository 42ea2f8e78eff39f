"""Points that are tuned together: the frequencies of one trace, or the values of `tune: all`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from irs_testbed.core.arrays import Floats, Ints
from irs_testbed.core.reading import Point
from irs_testbed.estimation import Fit, estimate
from irs_testbed.measurement.training import Training
from irs_testbed.measurement.tuning import without_drift
from irs_testbed.optimization.joint import optimize_jointly
from irs_testbed.strategies.base import Conclusion, Task
from irs_testbed.strategies.catalog import Choice, Supervised

_MOST_FITS = 32  # of one band: neighbouring frequencies have nearly the same channel


@dataclass(eq=False)
class Member:
    """One point, with its share of a training."""

    at: Point
    task: Task
    training: Training
    columns: slice  # of the training's values
    table: tuple[Ints, Any, Floats]  # patterns, values and drift, for those columns
    has_effect: bool
    pick: Conclusion | None = None

    @property
    def values(self) -> Any:
        return without_drift(*self.table[1:])

    def conclude(self, choice: Choice) -> Conclusion:
        """A trace's training was steered by the whole band, so each frequency concludes anew."""
        strategy, patterns = self.training.strategy, self.table[0]
        if len(self.training.training[0].power_dbm) > self.table[1].shape[1]:
            strategy = Supervised(choice, self.task)
            if not strategy.strategy.concludes_alone:
                strategy.retell(patterns, self.table[1])
        return strategy.conclude(patterns, self.values)


def pick_for(members: Sequence[Member], choice: Choice) -> None:
    """Give all the members one pattern. Each counts as further receivers under the objective."""
    members = [member for member in members if member.has_effect]
    if len(members) <= 1:
        for member in members:
            member.pick = member.conclude(choice)
        return
    middle, every = members[len(members) // 2], -(-len(members) // _MOST_FITS)
    task, patterns, own = middle.task, middle.table[0], middle.conclude(choice)
    if own.fit is None and all(np.array_equal(member.table[0], patterns) for member in members):
        objective = task.objective.repeated(len(members), middle.values.shape[1])
        strategy, values = (
            Supervised(choice, replace(task, objective=objective)),
            np.hstack([m.values for m in members]),
        )
        if not strategy.strategy.concludes_alone:
            strategy.retell(patterns, values)
        pick = strategy.conclude(patterns, values)
        for member in members:
            member.pick = pick
        return
    is_band = all(member.training is middle.training for member in members)
    fitted = [*members[:-1:every], members[-1]] if is_band else members
    fits = {
        member: _fit(member, own if member is middle else member.conclude(choice))
        for member in fitted
    }
    channels = [(fit.surface.states, fit.channel) for fit in fits.values()]
    pattern = optimize_jointly(task.surface, channels, task.objective, task.seed)
    for member in members:
        member.pick = Conclusion(pattern)
        if fit := fits.get(member):
            member.pick = Conclusion(
                pattern, fit.predict(pattern), fit.holdout_rmse_db, fit, fit.warnings
            )


def _fit(member: Member, own: Conclusion) -> Fit:
    """A search such as greedy has no model of its own, so its readings are fitted."""
    task = member.task
    return own.fit or estimate(
        task.surface, member.table[0], member.values, task.estimator, seed=task.seed
    )

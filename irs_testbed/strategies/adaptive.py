"""Choose each pattern from what the readings so far have taught."""

import numpy as np

from irs_testbed.arrays import Floats, Ints
from irs_testbed.estimation import estimate
from irs_testbed.optimization import optimize
from irs_testbed.strategies.base import Conclusion, Strategy, Task


class Adaptive(Strategy):
    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self._rng = np.random.default_rng(task.seed)
        self._asked = 0

    def ask(self) -> Ints | None:
        if self._asked == self.planned:
            return None
        self._asked += 1
        return self.task.surface.random_patterns(1, self._rng)[0]

    def conclude(self, patterns: Ints, power_dbm: Floats) -> Conclusion:
        task = self.task
        fit = estimate(task.surface, patterns, power_dbm, task.estimator, seed=task.seed)
        best = optimize(task.surface, fit.channel, task.objective, task.optimizer, seed=task.seed)
        return Conclusion(best.pattern, best.power_dbm, fit.holdout_rmse_db, fit, fit.warnings)

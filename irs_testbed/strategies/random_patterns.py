"""Strategies that measure seeded random patterns, and differ only in what they make of them."""

from dataclasses import replace

import numpy as np

from irs_testbed import estimation
from irs_testbed.core.arrays import Floats, Ints, to_mw
from irs_testbed.core.errors import InputError, unknown_name
from irs_testbed.optimization import check_optimizer
from irs_testbed.strategies.base import Conclusion, Strategy, Task


class RandomPatterns(Strategy):
    """A seed fixes the patterns, and a smaller budget measures the first of the same ones."""

    looks_ahead = concludes_alone = True

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self._asked = 0

    def ask(self) -> Ints | None:
        if self._asked == self.planned:
            return None
        self._asked += 1
        return self.task.surface.random_patterns(1, self.rng)[0]


class BestSample(RandomPatterns):
    """Random-max sampling (RMS): the pattern that measured best."""

    def conclude(self, patterns: Ints, power_dbm: Floats) -> Conclusion:
        return Conclusion(patterns[self.task.objective.score_db(power_dbm).argmax()])


class ConditionalMean(RandomPatterns):
    """Conditional sample mean (CSM): for each group, the state with the best mean reading."""

    def conclude(self, patterns: Ints, power_dbm: Floats) -> Conclusion:
        surface, objective = self.task.surface, self.task.objective
        score_db = objective.score_db(power_dbm)
        # A null averages the leak itself: one deep fade would swamp a mean of its inverse.
        merit = -to_mw(-score_db) if objective.kind == "null" else to_mw(score_db)
        choices = surface.contract(patterns)
        means = np.full((surface.n_states, surface.n_groups), -np.inf)
        for state, row in enumerate(means):
            used = choices == state
            total = np.einsum("m,mg->g", merit, used)  # unlike `@`, it makes no copy in floats
            np.divide(total, used.sum(axis=0), out=row, where=used.any(axis=0))
        return Conclusion(surface.expand(means.argmax(axis=0)))


class FitAndOptimize(RandomPatterns):
    """Estimate the channel with the task's estimator, then apply the task's optimiser."""

    uses_phase = True

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        if task.estimator not in estimation.ESTIMATORS:
            raise InputError(unknown_name("estimator", task.estimator, estimation.ESTIMATORS))
        if task.measurements < estimation.FEWEST_READINGS:
            raise InputError(
                f"too few measurements: {task.measurements}, and a fit needs at least "
                f"{estimation.FEWEST_READINGS}."
            )
        check_optimizer(task.surface, task.objective, task.optimizer)
        # A large fit holds one real or complex float per group; the network holds several copies.
        each_bytes = 72 if task.estimator == "nn" else 5 if task.surface.bits == 1 else 10
        self.reading_bytes = each_bytes * task.surface.n_groups

    def tell(self, pattern: Ints, power_dbm: Floats) -> None:
        # The first reading is the first sight of how many receivers there are.
        task = self.task
        check_optimizer(task.surface, task.objective, task.optimizer, receivers=len(power_dbm))


class NetworkExact(FitAndOptimize):
    """The paper's schemes: its network, and then one of its three optimisers."""

    optimizer = "exact"

    def __init__(self, task: Task) -> None:
        super().__init__(replace(task, estimator="nn", optimizer=self.optimizer))


class NetworkSdr(NetworkExact):
    optimizer = "sdr"


class NetworkRefine(NetworkExact):
    optimizer = "refine"


NETWORK_OPTIMIZERS = {"nn-ge": "exact", "nn-sdr": "sdr", "nn-sr": "refine"}  # by strategy

"""What most labs run: change one element or group, and keep the change if it measures better."""

import numpy as np

from irs_testbed.core.arrays import Floats, Ints
from irs_testbed.strategies.base import Conclusion, Strategy, Task


class Greedy(Strategy):
    """Passes over the groups from all zeros, trying each one's other states.

    Each pass starts by measuring the best pattern afresh, so that one lucky reading, or drift,
    cannot block every later change. The search ends early when a whole pass changes nothing.
    """

    concludes_alone = True

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        surface = task.surface
        self._pass_length = 1 + surface.n_groups * (surface.n_states - 1)
        self._best = np.zeros(surface.n_groups, int)
        self._best_db = -np.inf
        self._pass_start = self._best
        self._asked = self._told = 0

    def ask(self) -> Ints | None:
        if self._asked > self._told or self._asked == self.planned:
            return None
        surface, trial = self.task.surface, self._best.copy()
        position = self._asked % self._pass_length
        if position == 0:
            if self._asked and (trial == self._pass_start).all():
                return None
            self._pass_start = trial
        else:
            group, turn = divmod(position - 1, surface.n_states - 1)
            trial[group] = (self._pass_start[group] + turn + 1) % surface.n_states
        self._asked += 1
        return surface.expand(trial)

    def tell(self, pattern: Ints, power_dbm: Floats) -> None:
        score_db = float(self.task.objective.score_db(power_dbm))
        if self._told % self._pass_length == 0 or score_db > self._best_db:
            self._best, self._best_db = self.task.surface.contract(pattern), score_db
        self._told += 1

    def conclude(self, patterns: Ints, power_dbm: Floats) -> Conclusion:
        last_pass = (len(patterns) - 1) // self._pass_length * self._pass_length
        best = last_pass + self.task.objective.score_db(power_dbm[last_pass:]).argmax()
        notes = []
        if len(patterns) < self._pass_length:
            notes.append(
                f"Greedy needs {self._pass_length:,} readings to try every element once, and had "
                f"{len(patterns):,}. Raise the measurements, or group the elements."
            )
        elif best == last_pass and len(patterns) == last_pass + self._pass_length:
            notes.append("Greedy stopped because a whole pass found nothing better.")
        return Conclusion(patterns[best], notes=tuple(notes))

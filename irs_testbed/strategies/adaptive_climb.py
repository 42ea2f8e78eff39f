"""The end of an adaptive campaign on a coupled surface: check the model's pick, and improve it.

The coupling model is approximate, so readings near its pick can do better than the model does.
"""

from collections import defaultdict

import numpy as np

from irs_testbed.core.arrays import Complexes, Floats, Ints
from irs_testbed.core.objective import Objective

_FIRST_REPEATS = 3
_REPEAT_INTERVAL = 8
_MOST_NOISE_DB = 0.15  # past this, single changes are lost in the noise
_CAUTION = 1.0  # standard errors taken off a pattern's mean score


class Climb:
    """Greedy search by measurement, which tries first the changes that the model rates highest."""

    def __init__(
        self, states: Complexes, objective: Objective, channel: Complexes, starts: list[Ints]
    ) -> None:
        """`channel` is linear, and holds near the first of the (G,) `starts`."""
        self._objective, first = objective, starts[0]
        jumps = states - states[first][:, None]
        field = channel[:, 0] + channel[:, 1:] @ states[first]
        fields = field + channel[:, 1:].T[:, None] * jumps[..., None]
        order = np.argsort(-objective.score_mw(np.abs(fields) ** 2), axis=None)
        self._changes = [divmod(int(i), len(states)) for i in order if jumps.flat[i]][::-1]
        self._queue = [first] * _FIRST_REPEATS + starts[1:]
        self._scores_db: dict[tuple[int, ...], list[float]] = defaultdict(list)
        self._first, self._asked = first, 0

    def ask(self) -> Ints:
        self._asked += 1
        if self._queue:
            return self._queue.pop(0)
        choice = self.best()
        if self._asked % _REPEAT_INTERVAL and self._changes:
            group, state = self._changes.pop()
            choice[group] = state
        return choice

    def tell(self, choice: Ints, power_dbm: Floats) -> None:
        self._scores_db[tuple(choice.tolist())].append(float(self._objective.score_db(power_dbm)))

    @property
    def is_futile(self) -> bool:
        """Whether the noise is too high, or other patterns were measured, as in an older run."""
        if self._scores_db and tuple(self._first.tolist()) not in self._scores_db:
            return True
        return not self._queue and self._noise_db() > _MOST_NOISE_DB

    def best(self) -> Ints:
        margin_db = _CAUTION * self._noise_db()
        rated = {c: sum(s) / len(s) - margin_db / len(s) ** 0.5 for c, s in self._scores_db.items()}
        return np.array(max(rated, key=rated.__getitem__, default=self._first))

    def _noise_db(self) -> float:
        repeats = [scores for scores in self._scores_db.values() if len(scores) > 1]
        squares = sum(np.var(scores) * len(scores) for scores in repeats)
        return float(np.sqrt(squares / max(sum(len(scores) - 1 for scores in repeats), 1)))

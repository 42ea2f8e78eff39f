"""What every optimiser works on: free groups only, and a channel of size about one."""

from dataclasses import dataclass

import numpy as np

from irs_testbed.core.arrays import Complexes, Floats, Ints
from irs_testbed.core.objective import Objective


@dataclass(frozen=True)
class Problem:
    """Choose one of `states` for each group. The objective's weights are part of the channel."""

    states: Complexes  # (S,)
    direct: Complexes  # (K,)
    gains: Complexes  # (K, G)
    objective: Objective
    offset_db: float  # a score here plus this is the caller's score

    @classmethod
    def scaled(cls, states: Complexes, channel: Complexes, objective: Objective) -> "Problem":
        if objective.weights is not None:
            channel = channel * np.sqrt(objective.weights)[:, None]
            objective = Objective(objective.kind, suppress=objective.suppress)
        size = np.abs(channel).max() or 1.0
        channel = channel / size
        sign = {"null": -1, "contrast": 0}.get(objective.kind, 1)
        return cls(states, channel[:, 0], channel[:, 1:], objective, sign * 20 * np.log10(size))

    @property
    def n_receivers(self) -> int:
        return self.gains.shape[0]

    @property
    def n_groups(self) -> int:
        return self.gains.shape[1]

    @property
    def suppressed(self) -> Ints:
        return np.flatnonzero(self.objective.suppressed(self.n_receivers))

    def field(self, choices: Ints) -> Complexes:
        """(..., G) states to (K, ...) fields: with receivers first, reducing over them is fast."""
        return (self.direct + self.states[choices] @ self.gains.T).T

    def score_db(self, field: Complexes) -> Floats:
        """(K, ...) fields to (...) scores."""
        return self.objective.score_mw((field.real**2 + field.imag**2).T).T

    def best_of(self, choices: Ints) -> Ints:
        return choices[self.score_db(self.field(choices)).argmax()]

"""What the adaptive strategy measures next, given its belief about the channel."""

from collections import deque
from zlib import crc32

import numpy as np

from irs_testbed.core.arrays import Complexes, Floats, Ints
from irs_testbed.core.objective import Objective
from irs_testbed.core.surface import Surface
from irs_testbed.estimation.belief import Belief
from irs_testbed.optimization import quick_optimize
from irs_testbed.strategies.base import Forecast

_DRAWS = 32
_EXPLORATION_STEP = 0.7  # a probe's departure from the mean channel, as a share of the mean's size
_LEAST_STEP = 0.2  # in standard deviations, for when the mean is still near zero
_GAIN_WINDOW = 16
_GAIN_QUANTILE = 0.85
_NULL_DRAWS = 4
_NUDGES = 6
_ERROR_INFLATION = 1.5  # a prior learnt from the same readings makes the belief too sure of itself


class Prober:
    """Turns draws from a belief into patterns. Every method but `adopt` needs a belief."""

    def __init__(self, surface: Surface, objective: Objective, rng: np.random.Generator) -> None:
        self.forecast: Forecast | None = None
        self._surface, self._objective, self._rng = surface, objective, rng
        # A deep fade teaches little, so suppressed receivers are learnt by serving them too.
        self._training_objective = (
            Objective() if objective.kind in ("null", "contrast") else objective
        )
        self._incumbent = np.zeros(surface.n_groups, int)
        self._errors: list[Complexes] = []
        self._tried: set[int] = set()
        self._gains_db: deque[float] = deque(maxlen=_GAIN_WINDOW)

    def adopt(self, belief: Belief) -> None:
        self._belief, self._mean = belief, belief.channel
        errors = belief.errors(_DRAWS, self._rng)
        self._errors = list(errors)
        self._incumbent = self._best(self._mean, self._objective, self._incumbent)
        scores_db = self._score_db(self._mean + _ERROR_INFLATION * errors, self._incumbent)
        self.forecast = Forecast(*np.quantile(scores_db, [0.5, 0.05, 0.95]).tolist())

    def explore(self) -> Ints:
        """The best pattern for a channel that strays from the mean where the belief is unsure.

        This is Thompson sampling (Thompson, 1933) with a fixed relative step: for a posterior error
        e, the channel is mean + share ‖mean‖ e / ‖e‖. Early on that is less than a true draw, and
        keeps a strong field as the reference that makes amplitudes nearly linear. Later it is more,
        and keeps the patterns from becoming all alike.
        """
        error = self._error()
        size, error_size = (np.linalg.norm(part[:, 1:], axis=1) for part in (self._mean, error))
        # Receivers that share a pattern have weaker fields.
        share = _EXPLORATION_STEP / len(size) ** 0.2
        step = np.maximum(share * size / error_size, _LEAST_STEP)
        channel = self._mean + step[:, None] * error
        return self._untried(self._best(channel, self._training_objective))

    def try_null(self, best_measured: Ints) -> Ints:
        """A pattern that nulls several plausible channels at once, which only a sure null does."""
        draws = self._mean + np.array([self._error() for _ in range(_NULL_DRAWS)])
        goal, receivers = self._objective, len(self._mean)
        for_all = Objective(
            goal.kind,
            None if goal.weights is None else tuple(goal.weights) * _NULL_DRAWS,
            [draw * receivers + k for draw in range(_NULL_DRAWS) for k in goal.suppress],
        )
        start = self._surface.contract(best_measured)
        return self._untried(self._best(np.vstack(list(draws)), for_all, start))

    def remaining_gain_db(self) -> float:
        """What knowing the channel would add, at most, for most of the latest plausible ones."""
        channel = self._mean + _ERROR_INFLATION * self._error()
        best = self._best(channel, self._objective, self._incumbent)
        gain_db = self._score_db(channel, best) - self._score_db(channel, self._incumbent)
        self._gains_db.append(float(gain_db))
        if len(self._gains_db) < _GAIN_WINDOW:
            return np.inf
        return float(np.quantile(self._gains_db, _GAIN_QUANTILE))

    def _untried(self, choice: Ints) -> Ints:
        """Nudge a repeat to a new pattern: a wrong belief could confirm itself on a few forever."""
        choice = choice.astype(np.uint8)
        for _ in range(_NUDGES):
            if crc32(choice.tobytes()) not in self._tried:
                break
            choice[self._rng.integers(len(choice))] = self._rng.integers(self._surface.n_states)
        self._tried.add(crc32(choice.tobytes()))
        return self._surface.expand(choice.astype(int))

    def _error(self) -> Complexes:
        if not self._errors:
            self._errors = list(self._belief.errors(_DRAWS, self._rng))
        return self._errors.pop()

    def _best(self, channel: Complexes, objective: Objective, start: Ints | None = None) -> Ints:
        return quick_optimize(self._surface.states, channel, objective, self._rng, start)

    def _score_db(self, channels: Complexes, choice: Ints) -> Floats:
        fields = channels[..., 0] + channels[..., 1:] @ self._surface.states[choice]
        return self._objective.score_mw(np.abs(fields) ** 2)

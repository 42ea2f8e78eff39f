"""What the adaptive strategy measures next, given its belief about the channel."""

from collections import deque
from zlib import crc32

import numpy as np

from irs_testbed.core.arrays import Complexes, Floats, Ints
from irs_testbed.core.objective import Objective
from irs_testbed.core.surface import Surface
from irs_testbed.estimation.belief import Belief
from irs_testbed.estimation.design import squared
from irs_testbed.optimization import quick_optimize
from irs_testbed.optimization.exact import Hull
from irs_testbed.strategies.base import Forecast

_DRAWS = 32
_STEPS = (0.7, 0.45, 0.55, 0.35)  # a candidate's departure from the mean, over the mean's size
_STEPS_TO_STOP = (0.7, 0.5, 1.0, 0.85)  # longer ones rule out distant channels sooner
_STEPS_TO_SHARE = (1.0, 1.5, 2.0, 2.5)  # a shared pattern lies far from this point's own best
_LEAST_STEP = 0.2  # in standard deviations, for when the mean is still near zero
# An opposite pattern teaches less of what the model gets wrong near the best one.
_OPPOSITE_CREDIT = 0.7
_NOISY_DB = 0.4
_MANY_GROUPS = 1024  # past this, half the steps are tried
_GAIN_WINDOW = 16
_GAIN_QUANTILE = 0.85
_NULL_DRAWS = 4
_NUDGES = 6
_RESTART_INTERVAL = 8
_TINY = 1e-300
_ERROR_INFLATION = 1.5  # a prior learnt from the same readings makes the belief too sure of itself


class Prober:
    """Turns draws from a belief into patterns. Every method but `adopt` needs a belief."""

    def __init__(self, surface: Surface, objective: Objective, rng: np.random.Generator) -> None:
        self.forecast: Forecast | None = None
        self.incumbent = np.zeros(surface.n_groups, int)  # the best choice for the mean
        self.sees_coupling = False
        self._surface, self._objective, self._rng = surface, objective, rng
        # A deep fade teaches little, so suppressed receivers are learnt by serving them too.
        self._suppresses = objective.kind in ("null", "contrast")
        self._training_objective = Objective() if self._suppresses else objective
        self._hull = Hull(surface.states)
        self._opposites = self._hull.furthest(surface.states.mean() - surface.states)
        self._tried: set[int] = set()
        self._gains_db: deque[float] = deque(maxlen=_GAIN_WINDOW)

    def adopt(self, belief: Belief, is_solved: bool) -> None:
        """Follow the belief. The costly parts wait until it has been solved afresh."""
        self._belief, goal = belief, self._training_objective
        coupled = belief.coupled if is_solved else None
        if is_solved:
            self.sees_coupling = coupled is not None
        if coupled is not None:
            starts = [self.incumbent]
            if belief.n_readings % _RESTART_INTERVAL < 2:
                starts.append(self._best(coupled.channel, goal))
            self.incumbent = max((coupled.climb(s, goal) for s in starts), key=lambda c: c[1])[0]
            self.mean = coupled.near(self.incumbent)
        elif not self.sees_coupling:
            self.mean = belief.channel
            if is_solved or len(self.mean) == 1:
                self.incumbent = self._best(self.mean, goal, self.incumbent)
        if is_solved:
            best = self._best(self.mean, self._objective) if self._suppresses else self.incumbent
            errors = _ERROR_INFLATION * belief.errors(_DRAWS, self._rng)
            scores_db = self._score_db(self.mean + errors, best)
            self.forecast = Forecast(*np.quantile(scores_db, [0.5, 0.05, 0.95]).tolist())

    def settle(self, best_measured: Ints) -> None:
        """Search the coupled model thoroughly for the incumbent."""
        if (coupled := self._belief.coupled) is not None:
            starts = np.array([self.incumbent, best_measured])
            self.incumbent = coupled.search(starts, self._objective, self._rng)
            self.mean = coupled.near(self.incumbent)

    def explore(self, hopes_to_stop: bool, is_shared: bool) -> Ints:
        """Of a few candidates, the pattern whose reading is expected to teach the most.

        As in Thompson sampling (Thompson, 1933), a candidate is the best pattern for the mean plus
        a posterior error e, but with a set step: mean + step ‖mean‖ e / ‖e‖. A short step keeps a
        strong field as the reference that makes amplitudes nearly linear. With a noisy receiver,
        each opposite pattern is a candidate too: it cancels the direct path, and the jitter too.
        The winner takes the most variance off the choice between each group's two best states.
        """
        states, mean = self._surface.states, self.mean
        offered = _STEPS_TO_STOP if hopes_to_stop and not self.sees_coupling else _STEPS
        offered = _STEPS_TO_SHARE if is_shared else offered
        steps = np.array(offered[: 1 if len(mean) > 1 else 2 if mean.size > _MANY_GROUPS else None])
        errors = self._belief.errors(len(steps), self._rng)
        size, error_sizes = (np.linalg.norm(part[..., 1:], axis=-1) for part in (mean, errors))
        # Receivers that share a pattern have weaker fields, and need shorter steps.
        scales = np.maximum(np.outer(steps, size) / error_sizes / len(mean) ** 0.2, _LEAST_STEP)
        channels = mean + scales[..., None] * errors
        field = mean[:, 0] + mean[:, 1:] @ states[self.incumbent]
        per_field = field.conj() / (squared(field) + _TINY)  # makes a change relative
        if len(mean) == 1:  # keep the incumbent's phase: with coupling, `mean` holds only near it
            choices = self._hull.furthest((per_field @ channels[..., 1:]).conj())
        else:
            choices = np.array([self._best(own, self._training_objective) for own in channels])
        credit = np.ones(len(steps))
        if self._belief.jitter_db > _NOISY_DB and not self.sees_coupling:
            choices = np.vstack([choices, self._opposites[choices]])
            credit = np.append(credit, np.full(len(steps), _OPPOSITE_CREDIT))
        jumps = states[self._runners_up(per_field @ mean[:, 1:])] - states[self.incumbent]
        moves = zip(self._belief.moves(self._surface.expand(choices)), per_field, strict=True)
        worth = sum(((own * weight * jumps).real ** 2).sum(axis=(0, 2)) for own, weight in moves)
        return self._untried(choices[np.argmax(credit * worth)])

    def _runners_up(self, gains: Complexes) -> Ints:
        """Each group's next best state, of the incumbent's two neighbours in phase."""
        states = self._surface.states
        by_phase = np.argsort(np.angle(states - states.mean()))
        sides = by_phase[
            (np.argsort(by_phase)[self.incumbent] + np.array([[1], [-1]])) % len(states)
        ]
        return np.where((gains * (states[sides[0]] - states[sides[1]])).real > 0, *sides)

    def try_null(self, best_measured: Ints) -> Ints:
        """A pattern that nulls several plausible channels at once, which only a sure null does."""
        start, coupled = self._surface.contract(best_measured), self._belief.coupled
        mean = self._belief.channel if coupled is None else coupled.near(start)
        draws = mean + self._belief.errors(_NULL_DRAWS, self._rng)
        goal, receivers = self._objective, len(self.mean)
        for_all = Objective(
            goal.kind,
            None if goal.weights is None else tuple(goal.weights) * _NULL_DRAWS,
            [draw * receivers + k for draw in range(_NULL_DRAWS) for k in goal.suppress],
        )
        return self._untried(self._best(np.vstack(list(draws)), for_all, start))

    def remaining_gain_db(self) -> float:
        """What knowing the channel would add, at most, for most of the latest plausible ones."""
        channel = self.mean + _ERROR_INFLATION * self._belief.errors(1, self._rng)[0]
        best = self._best(channel, self._objective, self.incumbent)
        gain_db = self._score_db(channel, best) - self._score_db(channel, self.incumbent)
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

    def _best(self, channel: Complexes, objective: Objective, start: Ints | None = None) -> Ints:
        return quick_optimize(self._surface.states, channel, objective, self._rng, start)

    def _score_db(self, channels: Complexes, choice: Ints) -> Floats:
        fields = channels[..., 0] + channels[..., 1:] @ self._surface.states[choice]
        return self._objective.score_mw(np.abs(fields) ** 2)

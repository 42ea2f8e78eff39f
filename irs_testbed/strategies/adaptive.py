"""Choose each pattern from what the readings so far have taught. See docs/estimation.md."""

import numpy as np

from irs_testbed.core.arrays import Floats, Ints, as_dbm, to_mw
from irs_testbed.estimation import FEWEST_READINGS, Fit, estimate
from irs_testbed.estimation.belief import Belief, is_affordable
from irs_testbed.estimation.fit import FEWEST_HELD_OUT
from irs_testbed.estimation.methods import fit_of
from irs_testbed.estimation.starts import work
from irs_testbed.estimation.threads import one_thread
from irs_testbed.strategies.adaptive_climb import Climb
from irs_testbed.strategies.adaptive_opening import Opening
from irs_testbed.strategies.adaptive_probes import Prober
from irs_testbed.strategies.base import Conclusion, Forecast, Task
from irs_testbed.strategies.random_patterns import FitAndOptimize

_FIRST_STEPS = 2
_CHEAP_WORK = 5e5  # up to this, every reading gets a whole step of the model
_WORK_PER_READING = 2e6  # past it, steps are spaced to cost about this much
_LONGEST_WAIT = 6  # but they come at least once the readings have grown by one part in so many
_SHORTEST_WAIT = 24
_COUPLING_GROWTH = 1.1  # of the readings, between one look for coupling and the next
_CLIMB_SHARE = 0.12
_SHORTEST_CLIMB = 6
_LEARNING_SHARE = 0.6
_FEWEST_TO_LEARN = 10
_WEIGHT_OF_THE_FIT = 0.25
_RECENT_SHARE = 4  # the reported error is that of the last quarter of the readings
_STREAM = 8002


class Adaptive(FitAndOptimize):
    """Find the dominant beam, then keep a belief and measure what would improve it most."""

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self._rng = np.random.default_rng([task.seed, _STREAM])
        self._opening = Opening(task.surface, self._rng)
        self._prober = Prober(task.surface, task.objective, self._rng)
        self._suppresses = task.objective.kind in ("null", "contrast")
        # A nulling campaign learns first, and spends the rest of its budget on trying nulls.
        self._learning_budget = self.planned
        if self._suppresses:
            self._learning_budget = max(round(_LEARNING_SHARE * self.planned), _FEWEST_TO_LEARN)
        self._patterns: list[Ints] = []
        self._readings: list[np.ndarray] = []
        self._predictions: dict[int, tuple[Floats, Floats]] = {}  # made before each reading
        self._best_measured = (-np.inf, np.zeros(task.surface.n_elements, int))
        self._belief: Belief | None = None
        self._climb: Climb | None = None
        self._next_step = self._next_coupling_test = 0
        self._converged = False

    def ask(self) -> Ints | None:
        if self._asked == self.planned or self._converged:
            return None
        self._asked += 1
        task = self.task
        with one_thread():
            if self._belief is None:
                return self._opening.ask()
            if self._asked > self._learning_budget and self._suppresses:
                return self._prober.try_null(self._best_measured[1])
            if task.tolerance_db is not None and not self._suppresses:
                self._converged = self._prober.remaining_gain_db() < task.tolerance_db
            if self._is_time_to_climb():
                self._prober.settle(rival := task.surface.contract(self._best_measured[1]))
                starts = [self._prober.incumbent, rival]
                self._climb = Climb(task.surface.states, task.objective, self._prober.mean, starts)
                self._learning_budget = self._asked - 1
            if self._climb is not None and not self._climb.is_futile:
                return task.surface.expand(self._climb.ask())
            return self._prober.explore(task.tolerance_db is not None, task.is_shared)

    def tell(self, pattern: Ints, readings: np.ndarray) -> None:
        power_dbm = as_dbm(np.array(readings))
        super().tell(pattern, power_dbm)
        self._patterns.append(np.array(pattern))
        self._readings.append(np.array(readings))
        if (score_db := float(self.task.objective.score_db(power_dbm))) > self._best_measured[0]:
            self._best_measured = (score_db, self._patterns[-1])
        if self._climb is not None and len(self._patterns) > self._learning_budget:
            self._climb.tell(self.task.surface.contract(self._patterns[-1]), power_dbm)
        with one_thread():
            if self._belief is None:
                self._open(power_dbm)
            elif is_affordable(len(self._patterns), self.task.surface.n_groups):
                self._update(self._belief)

    def forecast(self) -> Forecast | None:
        return self._prober.forecast

    def conclude(self, patterns: Ints, readings: np.ndarray) -> Conclusion:
        if not np.ptp(patterns, axis=0).any() or len(patterns) < FEWEST_READINGS:
            return super().conclude(patterns, readings)
        task, power_dbm = self.task, as_dbm(readings)
        is_ours = np.array_equal(patterns, self._patterns)
        with one_thread():
            fit = self._finished_fit(patterns, readings) if is_ours else None
            fit = fit or estimate(task.surface, patterns, readings, task.estimator, seed=task.seed)
            if self._suppresses:
                # Real nulls are mispredicted, so only a measured one will do. The fit counts too,
                # so that an outlier cannot win alone.
                power_mw = to_mw(power_dbm) + _WEIGHT_OF_THE_FIT * to_mw(fit.predict(patterns))
                pattern = patterns[task.objective.score_mw(power_mw).argmax()]
            elif is_ours and self._climb is not None and not self._climb.is_futile:
                pattern = task.surface.expand(self._climb.best())
            else:
                pattern = fit.optimize(task.objective, task.optimizer, seed=task.seed).pattern
        notes = fit.warnings
        if self._converged:
            notes += (
                f"Stopped after {len(patterns):,} readings: less than {task.tolerance_db:g} dB "
                "is likely left to gain.",
            )
        return Conclusion(pattern, fit.predict(pattern), fit.holdout_rmse_db, fit, notes)

    def _is_time_to_climb(self) -> bool:
        length = max(round(_CLIMB_SHARE * self.planned), _SHORTEST_CLIMB)
        is_due = self._asked == self.planned - length + 1
        return is_due and self._prober.sees_coupling and not (self._suppresses or self._converged)

    def _open(self, power_dbm: Floats) -> None:
        self._opening.tell(self._patterns[-1], power_dbm)
        is_late = self._suppresses and len(self._patterns) + 2 >= self._learning_budget
        if self._opening.is_over or is_late:
            so_far = np.array(self._patterns), np.array(self._readings)
            self._belief = Belief(self.task.surface, *so_far, self._rng, search=False)
            self._belief.refine(_FIRST_STEPS)
            self._next_step = len(self._patterns) + 1
            self._prober.adopt(self._belief, is_solved=True)

    def _update(self, belief: Belief) -> None:
        """Add the reading in place, and now and then take a step of the whole model.

        A costly step is spread over three readings (solve, learn, solve), so that each part fits
        into a sweep. The schedule counts readings, never seconds, so that a run can be replayed.
        """
        count = len(self._patterns)
        cost = work(count, self.task.surface.n_groups)
        stage = count - self._next_step
        if cost <= _CHEAP_WORK or stage == 1:
            seek_coupling = count >= self._next_coupling_test
            if seek_coupling:
                self._next_coupling_test = round(_COUPLING_GROWTH * count)
            belief.learn(seek_coupling)
        self._predictions[count - 1] = belief.add(
            self._patterns[-1][None], self._readings[-1][None]
        )
        if solves := cost <= _CHEAP_WORK or stage in (0, 2):
            belief.solve()
        if cost <= _CHEAP_WORK or stage == 2:
            wait = np.clip(cost / _WORK_PER_READING, count / _SHORTEST_WAIT, count / _LONGEST_WAIT)
            self._next_step = count + int(wait) - 2 if wait >= 3 and cost > _CHEAP_WORK else count
        self._prober.adopt(belief, solves)

    def _finished_fit(self, patterns: Ints, readings: np.ndarray) -> Fit | None:
        """The running belief, refined to the end, unless it cannot serve."""
        task, belief = self.task, self._belief
        end = min(self._learning_budget, len(patterns))
        recent = [row for row in range(end - end // _RECENT_SHARE, end) if row in self._predictions]
        if (
            belief is None
            or task.estimator != "auto"
            or belief.n_readings < len(patterns)
            or np.iscomplexobj(readings) != np.iscomplexobj(self._readings[0])
        ):
            return None
        rng, held_out = np.random.default_rng(task.seed), np.full((2, *readings.shape), np.nan)
        if len(recent) >= FEWEST_HELD_OUT and not np.array_equal(readings, self._readings):
            # The running predictions lagged the drift, so predict again from corrected readings.
            earlier = Belief(task.surface, patterns[: recent[0]], readings[: recent[0]], rng)
            held_out[:, recent] = earlier.add(patterns[recent], readings[recent])
        else:
            for row in recent:
                held_out[:, row : row + 1] = self._predictions[row]
        belief.correct(readings)
        belief.finish(rng)
        return fit_of(belief, patterns, as_dbm(readings), held_out, rng)

"""Choose each pattern from what the readings so far have taught. See docs/estimation.md."""

import numpy as np

from irs_testbed.core.arrays import Floats, Ints, to_mw
from irs_testbed.estimation import Fit, estimate
from irs_testbed.estimation.belief import Belief, is_affordable
from irs_testbed.estimation.methods import fit_of
from irs_testbed.estimation.threads import one_thread
from irs_testbed.optimization import optimize
from irs_testbed.strategies.adaptive_probes import Prober
from irs_testbed.strategies.base import Conclusion, Forecast, Task
from irs_testbed.strategies.random_patterns import FitAndOptimize

_OPENING = 8  # random patterns, which show the scale of the powers
_LONGEST_OPENING = 20
_STEPS_PER_UPDATE = 2
_BATCH_SHARE = 24  # the model is updated once the readings have grown by one part in so many
_LEARNING_SHARE = 0.6
_WEIGHT_OF_THE_FIT = 0.25
_RECENT_SHARE = 4  # the reported error is that of the last quarter of the readings
_STREAM = 8002


class Adaptive(FitAndOptimize):
    """Keep a belief about the channel, and measure patterns near the one that it favours."""

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self._thinking_rng = np.random.default_rng([task.seed, _STREAM])
        self._prober = Prober(task.surface, task.objective, self._thinking_rng)
        self._suppresses = task.objective.kind in ("null", "contrast")
        # A nulling campaign learns first, and spends the rest of its budget on trying nulls.
        self._learning_budget = self.planned
        if self._suppresses:
            self._learning_budget = max(round(_LEARNING_SHARE * self.planned), _OPENING + 2)
        self._patterns: list[Ints] = []
        self._power_dbm: list[Floats] = []
        self._predicted_dbm: list[Floats] = []
        self._best_measured = (-np.inf, np.zeros(task.surface.n_elements, int))
        self._belief: Belief | None = None
        self._converged = False

    def ask(self) -> Ints | None:
        if self._belief is None:
            return super().ask()
        if self._asked == self.planned or self._converged:
            return None
        self._asked += 1
        task = self.task
        with one_thread():
            if self._asked > self._learning_budget:
                return self._prober.try_null(self._best_measured[1])
            if task.tolerance_db is not None and not self._suppresses:
                self._converged = self._prober.remaining_gain_db() < task.tolerance_db
            return self._prober.explore()

    def tell(self, pattern: Ints, power_dbm: Floats) -> None:
        super().tell(pattern, power_dbm)
        self._patterns.append(np.array(pattern))
        self._power_dbm.append(np.array(power_dbm))
        if (score_db := float(self.task.objective.score_db(power_dbm))) > self._best_measured[0]:
            self._best_measured = (score_db, self._patterns[-1])
        with one_thread():
            if self._belief is None:
                self._predicted_dbm.append(np.full(len(power_dbm), np.nan))
            else:
                self._predicted_dbm.append(self._belief.predict(pattern[None])[0])
            self._update_if_due()

    def forecast(self) -> Forecast | None:
        return self._prober.forecast

    def conclude(self, patterns: Ints, power_dbm: Floats) -> Conclusion:
        task = self.task
        with one_thread():
            fit = self._fit(patterns, power_dbm)
            if self._suppresses and self._belief is not None:
                # Real nulls are mispredicted, so only a measured one will do. The fit counts too,
                # so that an outlier cannot win alone.
                power_mw = to_mw(power_dbm) + _WEIGHT_OF_THE_FIT * to_mw(fit.predict(patterns))
                pattern = patterns[task.objective.score_mw(power_mw).argmax()]
            else:
                pattern = optimize(
                    task.surface, fit.channel, task.objective, task.optimizer, seed=task.seed
                ).pattern
        notes = fit.warnings
        if self._converged:
            notes += (
                f"Stopped after {len(patterns):,} readings: less than {task.tolerance_db:g} dB "
                "is likely left to gain.",
            )
        return Conclusion(pattern, fit.predict(pattern), fit.holdout_rmse_db, fit, notes)

    def _update_if_due(self) -> None:
        """The schedule counts readings, never seconds, so that a run can be replayed."""
        surface, count = self.task.surface, len(self._patterns)
        known = 0 if self._belief is None else self._belief.n_readings
        due = max(_OPENING, known + max(2, known // _BATCH_SHARE))
        if count < due or not is_affordable(count, surface.n_groups):
            return
        news = np.array(self._patterns[known:]), np.array(self._power_dbm[known:])
        if self._belief is None:
            if count < _LONGEST_OPENING and min(len(set(own)) for own in news[1].T) < 3:
                return  # coarse readings have yet to show how much the patterns matter
            self._belief = Belief(surface, *news, self._thinking_rng, search=False)
        else:
            self._belief.add(*news)
        self._belief.refine(_STEPS_PER_UPDATE)
        self._prober.adopt(self._belief)

    def _fit(self, patterns: Ints, power_dbm: Floats) -> Fit:
        """Finish the running belief if it can serve, and otherwise fit afresh."""
        task, belief = self.task, self._belief
        end = min(self._learning_budget, len(self._patterns))
        if (
            belief is None
            or task.estimator != "auto"
            or np.isnan(self._predicted_dbm[end - 1]).any()
            or not np.array_equal(patterns, self._patterns)
            or not is_affordable(len(patterns), task.surface.n_groups)
        ):
            return estimate(task.surface, patterns, power_dbm, task.estimator, seed=task.seed)
        known = belief.n_readings
        belief.correct(power_dbm[:known])
        if known < len(patterns):
            belief.add(patterns[known:], power_dbm[known:])
        rng = np.random.default_rng(task.seed)
        belief.finish(rng)
        recent = slice(end - end // _RECENT_SHARE, end)
        holdout_dbm = np.full(power_dbm.shape, np.nan)
        if np.array_equal(power_dbm, self._power_dbm):
            holdout_dbm[recent] = self._predicted_dbm[recent]
        else:
            # The running predictions lagged the drift, so predict again from corrected readings.
            earlier = patterns[: recent.start], power_dbm[: recent.start]
            holdout_dbm[recent] = Belief(task.surface, *earlier, rng).predict(patterns[recent])
        return fit_of(belief, holdout_dbm, power_dbm, rng)

"""Choose each pattern from what the readings so far have taught. See docs/estimation.md."""

from collections import deque

import numpy as np

from irs_testbed.arrays import Complexes, Floats, Ints
from irs_testbed.estimation import Fit, estimate
from irs_testbed.estimation.belief import Belief, is_affordable
from irs_testbed.estimation.methods import fit_of
from irs_testbed.estimation.threads import one_thread
from irs_testbed.optimization import optimize, quick_optimize
from irs_testbed.strategies.base import Conclusion, Forecast, Task
from irs_testbed.strategies.random_patterns import FitAndOptimize

_OPENING = 8  # random patterns, which show the scale of the powers
_STEPS_AN_UPDATE = 2
_FINAL_STEPS, _SETTLED = 20, 0.05
_BATCH_SHARE = 32  # the model is updated once the readings have grown by one part in so many
_FORECAST_DRAWS = 40
_REGRET_WINDOW = 16
_RECENT_SHARE = 4  # the reported error is that of the last quarter of the readings
_STREAM = 8002
_TEMP = 0.5
_REL = 0
_LO = 0.2
_HI = 5
_CAND = 1
_ACQ = "info"
_ONE = 0.0


class Adaptive(FitAndOptimize):
    """Thompson sampling: measure the pattern that is best for one plausible channel."""

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self._thinking_rng = np.random.default_rng([task.seed, _STREAM])
        self._patterns: list[Ints] = []
        self._power_dbm: list[Floats] = []
        self._foreseen_dbm: list[Floats] = []
        self._belief: Belief | None = None
        self._errors: deque[Complexes] = deque()
        self._favourite = np.zeros(task.surface.n_groups, int)
        self._forecast: Forecast | None = None
        self._regrets_db: deque[float] = deque(maxlen=_REGRET_WINDOW)
        self._converged = False

    def ask(self) -> Ints | None:
        if self._belief is None:
            return super().ask()
        if self._asked == self.planned or self._converged:
            return None
        self._asked += 1
        with one_thread():
            return self.task.surface.expand(self._probe(self._belief))

    def tell(self, pattern: Ints, power_dbm: Floats) -> None:
        super().tell(pattern, power_dbm)
        self._patterns.append(pattern)
        self._power_dbm.append(power_dbm)
        with one_thread():
            belief, count = self._belief, len(self._patterns)
            unknown = np.full(len(power_dbm), np.nan)
            self._foreseen_dbm.append(
                unknown if belief is None else belief.predict(pattern[None])[0]
            )
            known = 0 if belief is None else belief.n_readings
            due = max(_OPENING, known + max(2, known // _BATCH_SHARE))
            if count >= due and is_affordable(count, self.task.surface.n_groups):
                self._update(np.array(self._patterns[known:]), np.array(self._power_dbm[known:]))

    def forecast(self) -> Forecast | None:
        return self._forecast

    def conclude(self, patterns: Ints, power_dbm: Floats) -> Conclusion:
        task = self.task
        with one_thread():
            fit = self._fit(patterns, power_dbm)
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

    def _update(self, patterns: Ints, power_dbm: Floats) -> None:
        rng = self._thinking_rng
        if self._belief is None:
            self._belief = Belief(self.task.surface, patterns, power_dbm, rng, search=False)
        else:
            self._belief.add(patterns, power_dbm)
        self._belief.refine(_STEPS_AN_UPDATE)
        channel, errors = self._belief.channel, self._belief.errors(_FORECAST_DRAWS, rng)
        self._errors = deque(errors)
        self._favourite = self._best_for(channel)
        scores_db = self._score_db(channel + errors, self._favourite)
        self._forecast = Forecast(*np.quantile(scores_db, [0.5, 0.05, 0.95]).tolist())

    def _probe(self, belief: Belief) -> Ints:
        if not self._errors:
            self._errors.extend(belief.errors(_FORECAST_DRAWS, self._thinking_rng))
        plausible = belief.channel + self._errors.pop()
        choice = self._best_for(plausible) if self.task.tolerance_db else self._favourite
        gain_db = self._score_db(plausible, choice) - self._score_db(plausible, self._favourite)
        self._regrets_db.append(float(gain_db))
        tolerance_db = self.task.tolerance_db
        if tolerance_db is not None and len(self._regrets_db) == _REGRET_WINDOW:
            self._converged = np.quantile(self._regrets_db, 0.85) < tolerance_db
        if _TEMP != 1 or _CAND > 1 or _ONE:
            from irs_testbed.estimation.likelihood import Line

            rng = self._thinking_rng
            E = belief.errors(_CAND, rng) if _CAND > 1 else (plausible - belief.channel)[None]
            T = _TEMP
            if _REL:
                T = np.clip(
                    _REL
                    * np.linalg.norm(belief.channel[:, 1:], axis=-1)
                    / np.linalg.norm(E[..., 1:], axis=-1),
                    _LO,
                    _HI,
                )[..., None]
            H = belief.channel + T * E
            if rng.random() < _ONE:
                H = H[:, [self._asked % H.shape[1]]]
            C = np.array([self._best_for(h) for h in H])
            if _CAND == 1:
                return C[0]
            rows = belief._design.rows(self.task.surface.expand(C))
            sc = 0
            for m in belief._models:
                l = Line.through(m.posterior.fields(rows))
                if _ACQ == "info":
                    sc = sc + np.log1p(
                        l.explained / (l.unexplained + m.noise.variance(l.amplitude))
                    )
                elif _ACQ == "var":
                    sc = sc + l.explained
                else:
                    sc = sc + l.amplitude + 2 * np.sqrt(l.explained)
            choice = C[np.argmax(sc)]
        return choice

    def _best_for(self, channel: Complexes) -> Ints:
        task = self.task
        return quick_optimize(
            task.surface.states, channel, task.objective, self._thinking_rng, self._favourite
        )

    def _score_db(self, channels: Complexes, choice: Ints) -> Floats:
        fields = channels[..., 0] + channels[..., 1:] @ self.task.surface.states[choice]
        return self.task.objective.score_mw(np.abs(fields) ** 2)

    def _fit(self, patterns: Ints, power_dbm: Floats) -> Fit:
        task, belief = self.task, self._belief
        if (
            belief is None
            or task.estimator != "auto"
            or not np.array_equal(patterns, self._patterns)
            or len(patterns) == _OPENING
            or not is_affordable(len(patterns), task.surface.n_groups)
        ):
            return estimate(task.surface, patterns, power_dbm, task.estimator, seed=task.seed)
        known = belief.n_readings
        belief.correct(power_dbm[:known])
        if known < len(patterns):
            belief.add(patterns[known:], power_dbm[known:])
        belief.refine(_FINAL_STEPS, _SETTLED)
        # The predictions were of raw readings, so they take the same correction for drift.
        holdout_dbm = np.array(self._foreseen_dbm) + power_dbm - self._power_dbm
        holdout_dbm[: -(len(patterns) // _RECENT_SHARE)] = np.nan
        return fit_of(belief, holdout_dbm, power_dbm, np.random.default_rng(task.seed))

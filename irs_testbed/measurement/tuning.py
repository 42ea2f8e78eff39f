"""The order of a tuning: a strategy's patterns, with the checks around them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from irs_testbed.core.arrays import Bools, Floats, Ints, mean_dbm
from irs_testbed.core.summary import COMPLETED, INCONCLUSIVE
from irs_testbed.estimation import Fit
from irs_testbed.measurement.drift import Check, DriftWatch, drift_notes
from irs_testbed.measurement.effect import (
    NO_EFFECT,
    extreme_patterns,
    is_decided_by,
    labels_of,
    shows_effect,
)
from irs_testbed.measurement.events import (
    BASELINE,
    EFFECT,
    REFERENCE,
    TRAINING,
    VERIFICATION,
    ChannelChange,
    Listener,
    Reading,
)
from irs_testbed.measurement.plan import Script, Step, measure
from irs_testbed.strategies.base import Conclusion, Strategy

CHECK_REPEATS = 3
REFERENCE_INTERVAL = 50
_REFERENCE_STREAM = 8001
_FIRST_EFFECT_TEST = 128  # training readings
# Each round of the test for an effect: further random patterns, then repeats of the two extremes.
_EFFECT_ROUNDS = ((0, 3), (16, 4), (32, 8), (16, 20))
_MOST_WIDE_STATES = 2**23  # larger stacks of patterns stay in one byte per state


@dataclass(frozen=True)
class Outcome:
    """What a tuning found. Each power is one value per receiver, or None if it is not known."""

    pattern: Ints  # all zeros if the tuning was inconclusive
    predicted_dbm: Floats | None
    measured_dbm: Floats | None
    baseline_dbm: Floats | None
    holdout_rmse_db: Floats | None
    fit: Fit | None
    patterns: Ints  # (M, N) training patterns
    power_dbm: Floats  # (M, K) their raw readings
    drift_db: Floats  # (M, K) the gain drift that was taken out before the fit
    notes: tuple[str, ...]
    status: str = COMPLETED  # or inconclusive: the patterns had no effect

    @property
    def measurements(self) -> int:
        return len(self.patterns)


class Tuning:
    """`script` trains the strategy between drift checks, and then verifies its pick."""

    def __init__(
        self,
        strategy: Strategy,
        checks: bool = True,
        check_repeats: int = CHECK_REPEATS,
        reference_interval: int = REFERENCE_INTERVAL,
        listener: Listener = lambda event: None,
        untested: int = 0,
    ) -> None:
        """`untested` training readings are stored from a release that did not test the effect."""
        self.strategy, self.training = strategy, list[Reading]()
        self.watch: DriftWatch | None = None
        self.changes: list[str] = []
        self.check_repeats = check_repeats
        self._checks, self._interval, self._listener = checks, reference_interval, listener
        self._task, self._untested, self._readings = strategy.task, untested, list[Reading]()
        surface = strategy.task.surface
        self._rng = np.random.default_rng([strategy.task.seed, _REFERENCE_STREAM])
        groups = self._rng.integers(surface.n_states, size=surface.n_groups)
        groups[0] = 1  # never the same as the baseline
        self.references = (np.zeros(surface.n_elements, int), surface.expand(groups))

    def script(self) -> Script[Outcome]:
        has_effect = yield from self._train()
        patterns = np.array([reading.pattern for reading in self.training])
        patterns = patterns.astype(int) if patterns.size <= _MOST_WIDE_STATES else patterns
        raw_dbm = _powers(self.training)
        drift_db = self.watch.gain_db(len(patterns)) if self.watch else np.zeros_like(raw_dbm)
        pick, measured_dbm, baseline_dbm = Conclusion(self.references[0]), None, None
        if has_effect:
            pick = self.strategy.conclude(patterns, raw_dbm - drift_db)
        if has_effect and self._checks:
            rival = patterns[self._task.objective.score_db(raw_dbm - drift_db).argmax()]
            pick, measured_dbm, baseline_dbm = yield from self._verify(pick, rival)
            if not self._has_effect() and (has_effect := (yield from self._test_effect())):
                yield from self._measure(VERIFICATION, [pick.pattern])  # the winner comes last
        notes = [*pick.notes, *self.changes, *drift_notes(drift_db)]
        if not has_effect:
            pick, measured_dbm, notes = Conclusion(self.references[0]), None, [NO_EFFECT]
        return Outcome(
            pattern=np.array(pick.pattern, int),
            predicted_dbm=pick.predicted_dbm,
            measured_dbm=measured_dbm,
            baseline_dbm=baseline_dbm,
            holdout_rmse_db=pick.holdout_rmse_db,
            fit=pick.fit,
            patterns=patterns,
            power_dbm=raw_dbm,
            drift_db=drift_db,
            notes=tuple(notes),
            status=COMPLETED if has_effect else INCONCLUSIVE,
        )

    def as_check(self, readings: list[Reading]) -> Check:
        """Readings of the first reference, then as many of the second."""
        shape = (2, len(readings) // 2, -1)
        return Check(len(self.training), readings[-1].time_s, _powers(readings).reshape(shape))

    def _train(self) -> Script[bool]:
        """Returns False if it stopped early because the patterns have no effect."""
        planned, asked = self.strategy.planned, 0
        # A weak surface shows only after readings in proportion to its size.
        next_test = max(_FIRST_EFFECT_TEST, min(planned // 8, 2 * self._task.surface.n_groups))
        yield from self._check(self.check_repeats, first_kind=BASELINE)
        while (pattern := self.strategy.ask()) is not None or len(self.training) < asked:
            if pattern is None:
                yield None
                continue
            if asked and asked % self._interval == 0:
                yield from self._check(repeats=1)
            if self._checks and asked == next_test and 4 * asked <= planned:
                next_test *= 2
                is_sure = asked < self._untested or self._has_effect()
                if not is_sure and not (yield from self._test_effect()):
                    return False
            asked += 1
            yield Step(TRAINING, np.array(pattern, int), self._tell)
        yield from self._check(self.check_repeats)
        return True

    def _tell(self, reading: Reading) -> None:
        self._task.objective.check(len(reading.power_dbm))
        self.training.append(reading)
        self._readings.append(reading)
        self.strategy.tell(reading.pattern.astype(int), reading.power_dbm)

    def _check(self, repeats: int, first_kind: str = REFERENCE) -> Script[None]:
        """Both references. It does not wait for their readings, so the pace is kept."""
        readings: list[Reading] = []

        def deliver(reading: Reading) -> None:
            readings.append(reading)
            self._readings.append(reading)
            if len(readings) < 2 * repeats:
                return
            if self.watch is None:
                self.watch = DriftWatch(self.as_check(readings))
            elif change := self.watch.add(self.as_check(readings)):
                self.changes.append(change)
                self._listener(ChannelChange(change))

        if self._checks:
            yield from [Step(first_kind, self.references[0], deliver)] * repeats
            yield from [Step(REFERENCE, self.references[1], deliver)] * repeats
            while repeats > 1 and self.training and len(readings) < 2 * repeats:
                yield None

    def _measure(self, kind: str, patterns: Iterable[Ints]) -> Script[Floats]:
        readings = yield from measure(kind, patterns)
        self._readings += readings
        return _powers(readings)

    def _verify(self, pick: Conclusion, rival: Ints) -> Script[tuple[Conclusion, Floats, Floats]]:
        """The winner, its power, and the baseline, which is measured in turn with it."""
        score_db, repeats, notes = self._task.objective.score_db, self.check_repeats, pick.notes
        rival_db = -np.inf
        if (rival != pick.pattern).any():  # the best training reading is partly luck
            rival_dbm = yield from self._measure(VERIFICATION, [rival] * max(repeats - 1, 2))
            rival_db = float(score_db(mean_dbm(rival_dbm)))
        readings: list[Reading] = []
        yield from [
            Step(BASELINE, self.references[0], readings.append),
            Step(VERIFICATION, pick.pattern, readings.append),
        ] * repeats
        while len(readings) < 2 * repeats:
            yield None
        self._readings += readings
        baseline_dbm, measured_dbm = (mean_dbm(_powers(readings[n::2])) for n in (0, 1))
        pattern, predicted_dbm = pick.pattern, pick.predicted_dbm
        if (lead_db := rival_db - score_db(measured_dbm)) > 0:
            notes += (
                f"The best training pattern measured {lead_db:.2f} dB better than the model's "
                "pick, so it was deployed instead.",
            )
            pattern = rival
            predicted_dbm = None if pick.fit is None else pick.fit.predict(rival[None])[0]
            measured_dbm = mean_dbm((yield from self._measure(VERIFICATION, [rival] * repeats)))
        if (loss_db := score_db(baseline_dbm) - score_db(measured_dbm)) > 0 and pattern.any():
            notes += (
                f"The deployed pattern measured {loss_db:.2f} dB worse than all zeros. Take "
                "more readings, or check the bench with `irs-testbed doctor`.",
            )
        winner = Conclusion(pattern, predicted_dbm, pick.holdout_rmse_db, pick.fit, notes)
        return winner, measured_dbm, baseline_dbm

    def _shown(self) -> Bools:
        labels = labels_of([reading.pattern for reading in self._readings])
        return shows_effect(labels, _powers(self._readings))

    def _has_effect(self) -> bool:
        return is_decided_by(self._task.objective, self._shown(), self._readings[-1].power_dbm)

    def _test_effect(self) -> Script[bool]:
        surface, samples = self._task.surface, list(self.training)
        for n_random, repeats in _EFFECT_ROUNDS:
            yield from self._measure(EFFECT, surface.random_patterns(n_random, self._rng))
            samples += self._readings[len(self._readings) - n_random :]
            # Of the receivers in doubt, the weakest has the most say in the usual objective.
            k = np.where(self._shown(), np.inf, self._readings[-1].power_dbm).argmin()
            pair = extreme_patterns(surface, [r.pattern for r in samples], _powers(samples)[:, k])
            yield from self._measure(EFFECT, pair * repeats)
            if self._has_effect():
                return True
        return False


def _powers(readings: Sequence[Reading]) -> Floats:
    return np.array([reading.power_dbm for reading in readings])

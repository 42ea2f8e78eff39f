"""The order of a campaign: a strategy's patterns, with the checks around them.

A plan depends on its seed and its readings alone, so replaying stored readings restores it.
"""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from irs_testbed.arrays import Floats, Ints, mean_dbm
from irs_testbed.campaign.drift import Check, DriftWatch, drift_notes
from irs_testbed.campaign.events import (
    BASELINE,
    REFERENCE,
    TRAINING,
    VERIFICATION,
    ChannelChange,
    Listener,
    Reading,
)
from irs_testbed.estimation import Fit
from irs_testbed.strategies.base import Strategy

CHECK_REPEATS = 3
REFERENCE_INTERVAL = 50
_REFERENCE_STREAM = 8001


@dataclass(frozen=True)
class Step:
    kind: str
    pattern: Ints


@dataclass(frozen=True)
class Outcome:
    """What a campaign found. Each power is one value a receiver, or None if it is not known."""

    pattern: Ints
    predicted_dbm: Floats | None
    measured_dbm: Floats | None
    baseline_dbm: Floats | None
    holdout_rmse_db: Floats | None
    fit: Fit | None
    patterns: Ints  # (M, N) training patterns
    power_dbm: Floats  # (M, K) their raw readings
    drift_db: Floats  # (M, K) the gain drift that was taken out before the fit
    notes: tuple[str, ...]

    @property
    def measurements(self) -> int:
        return len(self.patterns)


class Plan:
    """`due` holds the step being measured and, if it can be known yet, the one after it."""

    def __init__(
        self,
        strategy: Strategy,
        checks: bool = True,
        check_repeats: int = CHECK_REPEATS,
        reference_interval: int = REFERENCE_INTERVAL,
    ) -> None:
        self.strategy = strategy
        self.due: deque[Step] = deque()
        self.outcome: Outcome | None = None
        self.watch: DriftWatch | None = None
        self.changes: list[str] = []
        self.listener: Listener = lambda event: None
        self.training: list[Reading] = []
        self.check_repeats = check_repeats
        self._checks, self._interval = checks, reference_interval
        self._check_readings: list[Reading] = []
        self._check_sizes: deque[int] = deque()
        self._verified: list[Floats] = []
        self._baseline_dbm: Floats | None = None
        surface = strategy.task.surface
        rng = np.random.default_rng([strategy.task.seed, _REFERENCE_STREAM])
        groups = rng.integers(surface.n_states, size=surface.n_groups)
        groups[0] = 1  # never the same as the baseline
        self.references = (np.zeros(surface.n_elements, int), surface.expand(groups))
        self._steps = self._campaign()
        self._fill()

    def accept(self, reading: Reading) -> None:
        """Take the reading of the first step due, and look further ahead."""
        self.due.popleft()
        self.strategy.task.objective.check(len(reading.power_dbm))
        if reading.kind == TRAINING:
            self.training.append(reading)
            self.strategy.tell(reading.pattern, reading.power_dbm)
        elif reading.kind == VERIFICATION:
            self._verified.append(reading.power_dbm)
        else:
            self._accept_reference(reading)
        self._fill()

    def as_check(self, readings: list[Reading]) -> Check:
        """Readings of the first reference, then as many of the second."""
        power_dbm = np.array([reading.power_dbm for reading in readings])
        shape = (2, len(readings) // 2, -1)
        return Check(len(self.training), readings[-1].time_s, power_dbm.reshape(shape))

    def _accept_reference(self, reading: Reading) -> None:
        self._check_readings.append(reading)
        if len(self._check_readings) < self._check_sizes[0]:
            return
        self._check_sizes.popleft()
        check, self._check_readings = self.as_check(self._check_readings), []
        if self.watch is None:
            self.watch, self._baseline_dbm = DriftWatch(check), mean_dbm(check.power_dbm[0])
        elif change := self.watch.add(check):
            self.changes.append(change)
            self.listener(ChannelChange(change))

    def _fill(self) -> None:
        while len(self.due) < 2 and (step := next(self._steps, None)) is not None:
            self.due.append(step)

    # The generators below yield None to wait for the readings that are due.

    def _campaign(self) -> Iterator[Step | None]:
        yield from self._check(self.check_repeats, first_kind=BASELINE)
        asked = 0
        while True:
            pattern = self.strategy.ask()
            if pattern is not None:
                if asked and asked % self._interval == 0:
                    yield from self._check(repeats=1)
                asked += 1
                yield Step(TRAINING, np.array(pattern, int))
            elif len(self.training) < asked:
                yield None
            else:
                break
        yield from self._check(self.check_repeats)
        yield from self._wait()
        yield from self._finish()

    def _check(self, repeats: int, first_kind: str = REFERENCE) -> Iterator[Step]:
        if self._checks:
            self._check_sizes.append(2 * repeats)
            yield from [Step(first_kind, self.references[0])] * repeats
            yield from [Step(REFERENCE, self.references[1])] * repeats

    def _wait(self) -> Iterator[None]:
        while self.due:
            yield None

    def _verify(self, pattern: Ints) -> Iterator[Step | None]:
        self._verified = []
        yield from [Step(VERIFICATION, pattern)] * self.check_repeats
        yield from self._wait()

    def _finish(self) -> Iterator[Step | None]:
        score_db = self.strategy.task.objective.score_db
        patterns = np.array([reading.pattern for reading in self.training])
        raw_dbm = np.array([reading.power_dbm for reading in self.training])
        drift_db = self.watch.gain_db(len(patterns)) if self.watch else np.zeros_like(raw_dbm)
        pick = self.strategy.conclude(patterns, raw_dbm - drift_db)
        pattern, predicted_dbm, measured_dbm = pick.pattern, pick.predicted_dbm, None
        notes = [*pick.notes, *self.changes, *drift_notes(drift_db)]

        if self._checks:
            # The best training reading is partly luck, so its pattern is measured afresh.
            rival = patterns[score_db(raw_dbm - drift_db).argmax()]
            rival_db = -np.inf
            if (rival != pattern).any():
                yield from self._verify(rival)
                rival_db = float(score_db(mean_dbm(self._verified)))
            yield from self._verify(pattern)
            if (lead_db := rival_db - score_db(mean_dbm(self._verified))) > 0:
                notes.append(
                    f"The best training pattern measured {lead_db:.2f} dB better than the "
                    "model's pick, so it was deployed instead."
                )
                pattern = rival
                predicted_dbm = None if pick.fit is None else pick.fit.predict(rival[None])[0]
                yield from self._verify(rival)
            measured_dbm = mean_dbm(self._verified)
            assert self._baseline_dbm is not None
            loss_db = score_db(self._baseline_dbm) - score_db(measured_dbm)
            if loss_db > 0 and pattern.any():
                notes.append(
                    f"The deployed pattern measured {loss_db:.2f} dB worse than all zeros. Take "
                    "more readings, or check the bench with `irs-testbed doctor`."
                )

        self.outcome = Outcome(
            pattern=np.array(pattern, int),
            predicted_dbm=predicted_dbm,
            measured_dbm=measured_dbm,
            baseline_dbm=self._baseline_dbm,
            holdout_rmse_db=pick.holdout_rmse_db,
            fit=pick.fit,
            patterns=patterns,
            power_dbm=raw_dbm,
            drift_db=drift_db,
            notes=tuple(notes),
        )

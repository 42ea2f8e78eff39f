"""A tuning: train a strategy, let it pick a pattern, and prove the pick by measuring it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from irs_testbed.core.arrays import Complexes, Floats, Ints, as_dbm, listed, mean_dbm
from irs_testbed.core.objective import Objective
from irs_testbed.core.reading import BASELINE, VERIFICATION
from irs_testbed.core.summary import COMPLETED, INCONCLUSIVE
from irs_testbed.core.surface import Surface
from irs_testbed.estimation import Fit
from irs_testbed.measurement.drift import drift_notes
from irs_testbed.measurement.effect import NO_EFFECT
from irs_testbed.measurement.plan import Script
from irs_testbed.measurement.training import Training
from irs_testbed.strategies.base import Conclusion


@dataclass(frozen=True)
class Outcome:
    """What a tuning found. Each power is one value per receiver, or None if it is not known."""

    pattern: Ints  # all zeros if the tuning was inconclusive
    predicted_dbm: Floats | None
    measured_dbm: Floats | None
    baseline_dbm: Floats | None
    holdout_rmse_db: Floats | None
    fit: Fit | None = field(repr=False)
    patterns: Ints = field(repr=False)  # (M, N) training patterns
    power_dbm: Floats = field(repr=False)  # (M, K) their raw readings
    drift_db: Floats = field(repr=False)  # (M, K) the gain drift, taken out before the fit
    notes: tuple[str, ...]
    status: str = COMPLETED  # or inconclusive: the patterns had no effect
    checks: int = 0  # readings beyond the training ones

    @property
    def measurements(self) -> int:
        return len(self.patterns)

    def to_record(self, surface: Surface) -> dict[str, Any]:
        """Its keys of a run's summary."""
        is_found = self.status == COMPLETED
        measured_dbm, baseline_dbm = self.measured_dbm, self.baseline_dbm
        is_verified = measured_dbm is not None and baseline_dbm is not None
        return {
            "status": self.status,
            "measurements": self.measurements,
            "checks": self.checks,
            "pattern": self.pattern.tolist() if is_found else None,
            "pattern_hex": surface.to_hex(self.pattern) if is_found else None,
            "baseline_dbm": listed(baseline_dbm),
            "predicted_dbm": listed(self.predicted_dbm),
            "measured_dbm": listed(measured_dbm),
            "gain_db": listed(np.subtract(measured_dbm, baseline_dbm)) if is_verified else None,  # type: ignore[arg-type]
            "holdout_rmse_db": listed(self.holdout_rmse_db),
            "notes": list(self.notes),
        }


def without_drift(values: Floats | Complexes, drift_db: Floats) -> Any:
    return values * 10 ** (-drift_db / 20) if np.iscomplexobj(values) else values - drift_db


def tuning(training: Training) -> Script[Outcome]:
    """At one point. The winner is the last pattern measured."""
    strategy, pick = training.strategy, None
    has_effect = yield from training.script()
    patterns, values, drift_db = table = training.table()
    if has_effect:
        pick = strategy.conclude(patterns, corrected := without_drift(values, drift_db))
    if pick is None or not training.checks.repeats:
        return outcome_of(training, table, pick)
    objective, repeats = strategy.task.objective, training.checks.repeats
    rival, rival_db = patterns[objective.score_db(as_dbm(corrected)).argmax()], -np.inf
    if (rival != pick.pattern).any():  # the best training reading is partly luck
        rival_dbm = yield from training.measure(VERIFICATION, [rival] * max(repeats - 1, 2))
        rival_db = float(objective.score_db(mean_dbm(rival_dbm)))
    baseline_dbm, [measured_dbm] = yield from verify(training, [pick.pattern])
    if (lead_db := rival_db - objective.score_db(measured_dbm)) > 0:
        note = (
            f"The best training pattern measured {lead_db:.2f} dB better than the model's pick, "
            "so it was deployed instead."
        )
        predicted_dbm = None if pick.fit is None else pick.fit.predict(rival)
        pick = replace(pick, pattern=rival, predicted_dbm=predicted_dbm, notes=(*pick.notes, note))
        measured_dbm = mean_dbm((yield from training.measure(VERIFICATION, [rival] * repeats)))
    if not training.effects().any():
        if not (yield from training.test_effect()):
            return outcome_of(training, table, None)
        yield from training.measure(VERIFICATION, [pick.pattern])
    return verified(outcome_of(training, table, pick), objective, baseline_dbm, measured_dbm)


def verify(training: Training, picks: Sequence[Ints]) -> Script[tuple[Floats, Floats]]:
    """The power of all zeros, and of each pick. They are measured in turn, so drift cancels."""
    kinds, repeats = [BASELINE] + [VERIFICATION] * len(picks), training.checks.repeats
    power_dbm = yield from training.measure(kinds * repeats, [0 * picks[0], *picks] * repeats)
    means_dbm = mean_dbm(power_dbm.reshape(repeats, len(kinds), -1))
    training.doubt_if_alike(means_dbm)
    return means_dbm[0], means_dbm[1:]


def outcome_of(
    training: Training, table: tuple[Ints, Any, Floats], pick: Conclusion | None
) -> Outcome:
    """With no pick it is inconclusive."""
    patterns, values, drift_db = table
    notes = (*pick.notes, *training.changes, *drift_notes(drift_db)) if pick else (NO_EFFECT,)
    status, pick = COMPLETED if pick else INCONCLUSIVE, pick or Conclusion(0 * patterns[0])
    return Outcome(
        pattern=np.array(pick.pattern, int),
        predicted_dbm=pick.predicted_dbm,
        measured_dbm=None,
        baseline_dbm=None,
        holdout_rmse_db=pick.holdout_rmse_db,
        fit=pick.fit,
        patterns=patterns,
        power_dbm=as_dbm(values),
        drift_db=drift_db,
        notes=notes,
        status=status,
        checks=len(training.readings) - len(patterns),
    )


def verified(
    outcome: Outcome, objective: Objective, baseline_dbm: Floats, measured_dbm: Floats
) -> Outcome:
    loss_db, notes = (
        objective.score_db(baseline_dbm) - objective.score_db(measured_dbm),
        outcome.notes,
    )
    if loss_db > 0 and outcome.pattern.any():
        notes += (
            f"The deployed pattern measured {loss_db:.2f} dB worse than all zeros. Take more "
            "readings, or check the bench with `irs-testbed doctor`.",
        )
    return replace(outcome, baseline_dbm=baseline_dbm, measured_dbm=measured_dbm, notes=notes)

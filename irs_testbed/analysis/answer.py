"""Fit one point of a recording, and find the best pattern that its readings can vouch for."""

from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from irs_testbed.analysis.drift import find_drift
from irs_testbed.analysis.groups import describe_groups
from irs_testbed.analysis.ranking import Ranking, hex_of, label_of, rank_patterns
from irs_testbed.core.arrays import Floats, Ints, as_dbm, labels_of, listed, to_dbm, to_mw
from irs_testbed.core.errors import InputError
from irs_testbed.core.objective import Objective
from irs_testbed.core.reading import DISCARDED, PROBE, Point
from irs_testbed.core.recording import Method, Recording
from irs_testbed.core.summary import INCONCLUSIVE
from irs_testbed.estimation import Fit, estimate
from irs_testbed.measurement.effect import NO_EFFECT, repeat_noise, shows_effect
from irs_testbed.measurement.tuning import without_drift
from irs_testbed.strategies.base import Task
from irs_testbed.strategies.catalog import STRATEGIES, Supervised

MEASURE_BOTH = "The best reading beats the prediction, perhaps by luck. Measure both to choose."
_UNCHECKED = "Too few readings could be held out to know the fit's error. Measure its pattern."
_FEWEST_HELD_OUT = 6  # the RMS of so many misses is itself uncertain by 30%
_DEEPEST_BOUND = 0.01  # of the predicted amplitude: an interval stops 40 dB down
_POOR_FIT = 0.7  # held-out error over the readings' own spread
_WORTH_TRYING_DB = 0.1
_LIKE_REPEATS, _FEWEST_REPEATS = 3.0, 3  # a ratio of variances; degrees of freedom


class NoFitError(InputError):
    """The readings are too few, or too alike, to be fitted."""


@dataclass(frozen=True, eq=False, repr=False)
class Analysis:
    """What cannot be known is None."""

    recording: Recording
    method: Method
    drift_db: Floats  # (M, K), taken out of the training readings before the fit
    best_row: int | None  # of the recording: the training reading that scores highest
    notes: list[str] = field(default_factory=list)
    fit: Fit | None = None
    pattern: Ints | None = None  # (N,)
    predicted_dbm: Floats | None = None  # (K,)
    interval_dbm: Floats | None = None  # (K, 2): for 90% of the readings of `pattern`
    holdout_rmse_db: Floats | None = None  # (K,)
    is_inconclusive: bool = False  # the patterns had no effect
    ranking: Ranking | None = None  # for a log that numbers or names its patterns, or has no fit

    @property
    def at(self) -> Point:
        return self.recording.points[0]

    @property
    def status(self) -> str | None:
        return INCONCLUSIVE if self.is_inconclusive else self.recording.status

    @property
    def pattern_hex(self) -> str | None:
        return None if self.pattern is None else self.recording.surface.to_hex(self.pattern)

    def to_record(self) -> dict[str, Any]:
        """What `analyze --json` prints."""
        recording, fit, interval_dbm = self.recording, self.fit, self.interval_dbm
        result = own_result(recording, self.method) or {}
        return describe_source(recording) | {
            "status": self.status,
            "objective": self.method.objective.kind,
            "estimator": fit and fit.method,
            "elements": fit and describe_groups(fit.surface),
            "n_groups": fit and fit.surface.n_groups,
            "groups": fit and fit.surface.groups.tolist(),
            "pattern": result.get("pattern") or listed(self.pattern),
            "pattern_hex": self.pattern_hex,
            "predicted_dbm": listed(self.predicted_dbm),
            "predicted_interval_dbm": None
            if interval_dbm is None
            else [*map(listed, interval_dbm)],
            "holdout_rmse_db": listed(self.holdout_rmse_db),
            "baseline_dbm": listed(recording.baseline_dbm),
            "measured_dbm": result.get("measured_dbm"),
            "gain_db": result.get("gain_db"),
            "best_measured": self._best_measured(),
            "ranking": self.ranking and self.ranking.to_record(recording),
            "notes": self.notes,
        }

    def _best_measured(self) -> dict[str, Any] | None:
        if (row := self.best_row) is None:
            return None
        recording, ranking = self.recording, self.ranking
        return {
            "where": f"{recording.row_word} {recording.numbers[row]}",
            "label": label_of(recording, row),
            "pattern_hex": hex_of(recording, row),
            "power_dbm": listed(ranking.power_dbm[0] if ranking else recording.power_dbm[row]),
        }

    def __repr__(self) -> str:
        return f"<Analysis of {self.recording.path}: {listed(self.predicted_dbm)} predicted>"


def count_readings(recording: Recording) -> tuple[int, int]:
    """The training readings, and the checks. A run's trace counts once, as it does in a budget."""
    numbers = recording.numbers if recording.is_run else np.arange(len(recording.kinds))
    n_training = len(np.unique(numbers[recording.training]))
    return n_training, len(np.unique(numbers[recording.kinds != DISCARDED])) - n_training


def describe_source(recording: Recording) -> dict[str, Any]:
    n_training, n_checks = count_readings(recording)
    return {
        "source": str(recording.path),
        "simulated": recording.simulated,
        "receivers": recording.receivers,
        "units": recording.units,
        "measurements": n_training,
        "checks": n_checks,
        "skipped_rows": sum(entry.count for entry in recording.skipped),
        "skipped": [asdict(entry) for entry in recording.skipped],
        "layout": recording.layout,
    }


def own_result(recording: Recording, method: Method) -> dict[str, Any] | None:
    """The result of the run's tuning, unless the user has asked for another method."""
    result = None if method.is_chosen else recording.result
    return result if result and result["pattern"] else None


def analyze_recording(recording: Recording, method: Method, is_alone: bool = True) -> Analysis:
    """One point among several is fitted only if it has no result, and may go without a fit."""
    goal, rows = method.objective, np.flatnonzero(recording.training)
    goal.check(len(recording.receivers))
    result, notes = own_result(recording, method), list(recording.notes)
    if recording.codebook is None:
        return _ranked(
            Analysis(recording, method, np.zeros((len(rows), len(recording.units))), None, notes)
        )
    is_known = result is not None and not is_alone
    no_drift_db = np.zeros((len(rows), len(recording.receivers)))
    drift_db, drift_notes = (no_drift_db, []) if is_known else find_drift(recording)
    scores_db = goal.score_db(recording.power_dbm[rows] - drift_db)
    analysis = Analysis(
        recording, method, drift_db, rows[scores_db.argmax()] if len(rows) else None
    )
    if (recording.result or {}).get("status") == INCONCLUSIVE:
        return replace(analysis, notes=[*notes, NO_EFFECT], is_inconclusive=True)
    try:
        analysis = analysis if is_known else _fitted(analysis, result, [*notes, *drift_notes])
    except InputError as error:
        if is_alone and result is None and not recording.labels:
            raise NoFitError(f"{recording.path}: {error}{_why_so_few(recording)}") from error
        analysis = replace(analysis, notes=[*notes, f"There is no fit: {error}"])
    if recording.labels or not (analysis.fit or recording.is_run):
        analysis = _ranked(analysis)
    return (
        _with_own_figures(analysis, result) if result and not analysis.is_inconclusive else analysis
    )


def _ranked(analysis: Analysis) -> Analysis:
    ranking = rank_patterns(analysis.recording, analysis.method.objective)
    return (
        replace(analysis, ranking=ranking, best_row=ranking.rows[0])
        if len(ranking.rows)
        else analysis
    )


def _training_values(recording: Recording, drift_db: Floats | float = 0.0) -> Any:
    """Complex if every reading has a phase."""
    amplitude, rows = recording.amplitude, recording.training
    values = recording.power_dbm if amplitude is None or np.isnan(amplitude).any() else amplitude
    return without_drift(values[rows], np.asarray(drift_db))


def _fitted(analysis: Analysis, result: dict[str, Any] | None, notes: list[str]) -> Analysis:
    recording, method, goal = analysis.recording, analysis.method, analysis.method.objective
    patterns = recording.patterns[recording.training]
    values = _training_values(recording, analysis.drift_db)
    fit = _own_fit(recording, result, patterns, values) if result else None
    fit = fit or estimate(recording.surface, patterns, values, method.estimator, seed=method.seed)
    if _is_inconclusive(recording, fit):
        return replace(analysis, notes=[*recording.notes, NO_EFFECT], is_inconclusive=True)
    scores_db = goal.score_db(as_dbm(values))
    start = patterns[scores_db.argmax()] if method.optimizer == "refine" else None
    pattern = fit.optimize(goal, method.optimizer, seed=method.seed, start=start).pattern
    predicted_dbm = fit.predict(pattern)
    notes += [*fit.warnings, *_cautions(recording, goal, fit)]
    notes += [MEASURE_BOTH] * bool(scores_db.max() > goal.score_db(predicted_dbm))
    unseen = patterns[np.isfinite(fit.holdout_dbm).all(axis=1)]
    is_checked = len(set(labels_of(unseen))) >= _FEWEST_HELD_OUT
    notes += [_UNCHECKED] * (not is_checked)
    return replace(
        analysis,
        notes=notes,
        fit=fit,
        pattern=pattern,
        predicted_dbm=predicted_dbm,
        interval_dbm=interval_of(pattern, fit, as_dbm(values)) if is_checked else None,
        holdout_rmse_db=fit.holdout_rmse_db if is_checked else None,
    )


def _own_fit(
    recording: Recording, result: dict[str, Any], patterns: Ints, values: Any
) -> Fit | None:
    """The strategy's fit, made again."""
    is_whole = result["measurements"] == len(patterns)
    if not (is_whole and result["holdout_rmse_db"] and result["strategy"] in STRATEGIES):
        return None
    method, budget = (
        recording.method,
        max(recording.profile["campaign"].get("measurements", 0), len(values)),
    )
    task = Task(recording.surface, budget, method.objective, method.seed, method.estimator)
    strategy = Supervised(result["strategy"], task)
    strategy.retell(patterns, _training_values(recording))
    return strategy.conclude(patterns, values).fit


def _with_own_figures(analysis: Analysis, result: dict[str, Any]) -> Analysis:
    recording, fit, score_db = analysis.recording, analysis.fit, analysis.method.objective.score_db
    pattern, notes = np.array(result["pattern"], np.int16), [*recording.notes, *result["notes"]]
    figures: dict[str, Any] = {}
    if fit:
        fitted_dbm = as_dbm(_training_values(recording, analysis.drift_db))
        figures = {
            "predicted_dbm": fit.predict(pattern),
            "interval_dbm": interval_of(pattern, fit, fitted_dbm),
        }
        lead_db = score_db(np.asarray(analysis.predicted_dbm)) - score_db(figures["predicted_dbm"])
        if not result["predicted_dbm"] and lead_db > _WORTH_TRYING_DB:
            notes.append(
                f"This is the run's own pattern. A fit predicts {lead_db:.1f} dB more for another, "
                "which `--estimator auto` shows."
            )
    figures |= {
        k: np.array(result[k], float) for k in ("predicted_dbm", "holdout_rmse_db") if result[k]
    }
    if fit and result["holdout_rmse_db"]:
        figures["fit"] = replace(fit, holdout_rmse_db=figures["holdout_rmse_db"])
    return replace(analysis, pattern=pattern, notes=notes, **figures)


def _is_inconclusive(recording: Recording, fit: Fit) -> bool:
    """Whether the readings defeat the fit, and vary as much when a pattern is repeated."""
    sound = ~np.isin(recording.kinds, [PROBE, DISCARDED])
    labels, power_dbm = recording.pattern_numbers[sound], recording.power_dbm[sound]
    order = np.argsort(labels, kind="stable")
    variance, freedom = repeat_noise(labels[order], power_dbm[order])
    training_dbm = recording.power_dbm[recording.training]
    is_noise = (training_dbm.var(axis=0) < _LIKE_REPEATS * variance) & (freedom >= _FEWEST_REPEATS)
    unseen = np.isfinite(fit.holdout_dbm).all(axis=1)
    if unseen.any():  # predictions that rise and fall with their readings prove an effect
        ours, true = (v[unseen] - v[unseen].mean(axis=0) for v in (fit.holdout_dbm, training_dbm))
        is_noise &= (ours * true).sum(axis=0) <= 3 * np.sqrt(((ours * true) ** 2).sum(axis=0))
    is_noise &= ~shows_effect(labels, power_dbm)
    return bool((is_noise | (np.ptp(power_dbm, axis=0) == 0)).all())


def interval_of(pattern: Ints, fit: Fit, fitted_dbm: Floats) -> Floats:
    """(K, 2): the estimator's own 90% interval, or else one from its held-out misses."""
    if bounds := fit.predict_interval(pattern[None]):
        return np.column_stack([bound[0] for bound in bounds])
    # In amplitude, since misses in dB are all about the deep fades.
    misses = np.abs(np.sqrt(to_mw(fit.holdout_dbm)) - np.sqrt(to_mw(fitted_dbm)))
    margin, amplitude = np.nanquantile(misses, 0.9, axis=0), np.sqrt(to_mw(fit.predict(pattern)))
    margin[np.isnan(fit.holdout_rmse_db)] = np.nan
    lowest = np.maximum(amplitude - margin, amplitude * _DEEPEST_BOUND)
    return to_dbm(np.column_stack([lowest, amplitude + margin]) ** 2)


def _why_so_few(recording: Recording) -> str:
    if not recording.skipped:
        return ""
    most = max(recording.skipped, key=lambda entry: entry.count)
    where = f"{recording.row_word} {most.lines[0]}"
    return f" {most.count:,} row(s) were skipped, from {where}: {most.reason}."


def _cautions(recording: Recording, goal: Objective, fit: Fit) -> list[str]:
    cautions = []
    spread_db = recording.power_dbm[recording.training].std(axis=0)
    if not recording.is_run and (fit.holdout_rmse_db > _POOR_FIT * spread_db).any():
        cautions.append(
            "A log fits this poorly when it is short, spans several positions (name their column "
            "with --condition), or has more bits per element (--bits). "
            "Do not rely on this pattern."
        )
    if goal.suppressed(len(recording.receivers)).any():
        cautions.append("Real boards miss a predicted null by several dB. Measure this pattern.")
    return cautions

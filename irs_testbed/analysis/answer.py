"""Fit a recording, and find the best pattern that its readings can vouch for."""

import os
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from irs_testbed.analysis.drift import find_drift
from irs_testbed.analysis.groups import describe_groups
from irs_testbed.analysis.loading import Hardware, load_recording
from irs_testbed.analysis.recording import Method, Recording
from irs_testbed.core.arrays import Floats, Ints, to_dbm, to_mw
from irs_testbed.core.errors import InputError, excerpt, unknown_name
from irs_testbed.core.objective import Objective, as_objective
from irs_testbed.core.summary import INCONCLUSIVE
from irs_testbed.core.surface import Surface
from irs_testbed.estimation import ESTIMATORS, Fit, estimate
from irs_testbed.logs import LogOptions
from irs_testbed.measurement.effect import NO_EFFECT, labels_of, repeat_noise, shows_effect
from irs_testbed.measurement.events import DISCARDED, PROBE
from irs_testbed.optimization import OPTIMIZERS, optimize
from irs_testbed.strategies import make_strategy
from irs_testbed.strategies.base import Task, retell

MEASURE_BOTH = "The best reading beats the prediction, perhaps by luck. Measure both to choose."
_DEEPEST_BOUND = 0.01  # of the predicted amplitude: an interval stops 40 dB down
_POOR_FIT = 0.7  # held-out error over the readings' own spread
_WORTH_TRYING_DB = 0.1
_LIKE_REPEATS, _FEWEST_REPEATS = 3.0, 3  # a ratio of variances; degrees of freedom


class NoFitError(InputError):
    """The readings are too few, or too alike, to be fitted."""


@dataclass(frozen=True, eq=False, repr=False)
class Analysis:
    recording: Recording
    method: Method
    fit: Fit
    drift_db: Floats  # (M, K), taken out of the training readings before the fit
    pattern: Ints  # (N,)
    predicted_dbm: Floats  # (K,)
    interval_dbm: Floats  # (K, 2): 90% of readings of `pattern` should fall between them
    best_row: int  # of the recording: the training reading that scores highest
    notes: list[str]
    is_inconclusive: bool  # the patterns had no effect, and `pattern` is all zeros

    @property
    def status(self) -> str | None:
        run = self.recording.run
        return INCONCLUSIVE if self.is_inconclusive else run.status if run else None

    @property
    def pattern_hex(self) -> str:
        return self.recording.surface.to_hex(self.pattern)

    def to_record(self) -> dict[str, Any]:
        """What `analyze --json` prints."""
        recording, baseline_dbm = self.recording, self.recording.baseline_dbm
        record = {
            "source": str(recording.path),
            "status": self.status,
            "simulated": recording.simulated,
            "receivers": recording.receivers,
            "units": recording.units,
            "measurements": len(self.drift_db),
            "checks": len(recording.kinds) - len(self.drift_db),
            "skipped_rows": sum(entry.count for entry in recording.skipped),
            "skipped": [asdict(entry) for entry in recording.skipped],
            "layout": recording.layout,
            "objective": self.method.objective.kind,
            "estimator": self.fit.method,
            "elements": describe_groups(self.fit.surface),
            "n_groups": self.fit.surface.n_groups,
            "groups": self.fit.surface.groups.tolist(),
            "pattern": self.pattern.tolist(),
            "pattern_hex": self.pattern_hex,
            "predicted_dbm": _listed(self.predicted_dbm),
            "predicted_interval_dbm": [_listed(pair) for pair in self.interval_dbm],
            "holdout_rmse_db": _listed(self.fit.holdout_rmse_db),
            "baseline_dbm": None if baseline_dbm is None else _listed(baseline_dbm),
            "best_measured": {
                "where": f"{recording.row_word} {recording.numbers[self.best_row]}",
                "pattern_hex": recording.surface.to_hex(recording.patterns[self.best_row]),
                "power_dbm": _listed(recording.power_dbm[self.best_row]),
            },
            "notes": self.notes,
        }
        unknown = ("pattern", "pattern_hex", "predicted_dbm", "predicted_interval_dbm")
        return record | dict.fromkeys(unknown if self.is_inconclusive else ())

    def __repr__(self) -> str:
        return f"<Analysis of {self.recording.path}: {self.predicted_dbm.round(2)} predicted>"


def analyze(
    path: str | os.PathLike[str],
    surface: Surface | None = None,
    objective: Objective | str | None = None,
    method: str | None = None,
    **log_options: Any,
) -> Analysis:
    """The best pattern for a run or a log, as `irs-testbed analyze` finds it.

    `method` is the estimator. `log_options` are the command's options for reading a log, such as
    `power=["Rx level"]` or `unit="mW"`.
    """
    recording = load_recording(Path(path), Hardware(surface), LogOptions(**log_options))
    usual = recording.method
    goal = usual.objective if objective is None else as_objective(objective)
    chosen = replace(usual, objective=goal, estimator=method or usual.estimator, is_chosen=True)
    return analyze_recording(recording, chosen if objective or method else usual)


def choose_method(
    recording: Recording,
    objective: str | None,
    weights: Sequence[str],
    suppress: Sequence[str],
    estimator: str | None,
    optimizer: str | None,
    seed: int | None,
) -> Method:
    """The recording's own method, with what the user has said in its place."""
    usual, goal = recording.method, recording.method.objective
    kind = objective or ("contrast" if suppress else goal.kind)
    suppressed = [_receiver(recording, name) for name in suppress]
    suppressed = suppressed or [k for k in goal.suppress if kind == "contrast"]
    if kind == "contrast" and not suppressed:
        raise InputError(
            f"contrast needs --suppress, with one of {', '.join(recording.receivers)}."
        )
    factors = goal.weights if kind == goal.kind else None
    method = Method(
        Objective(kind, _weights(recording, weights) if weights else factors, suppressed),
        estimator or usual.estimator,
        # An optimiser that the run chose may not suit another objective.
        optimizer or (usual.optimizer if kind == goal.kind else "auto"),
        usual.seed if seed is None else seed,
        any(
            [usual.is_chosen, objective, weights, suppress, estimator, optimizer, seed is not None]
        ),
    )
    for what, name, allowed in (
        ("estimator", method.estimator, ESTIMATORS),
        ("optimiser", method.optimizer, OPTIMIZERS),
    ):
        if name not in allowed:
            raise InputError(unknown_name(what, name, allowed))
    method.objective.check(len(recording.receivers))
    return method


def _receiver(recording: Recording, name: str) -> int:
    if name not in recording.receivers:
        raise InputError(unknown_name("receiver", name, recording.receivers))
    return recording.receivers.index(name)


def _weights(recording: Recording, assignments: Sequence[str]) -> list[float]:
    weights = [1.0] * len(recording.receivers)
    for assignment in assignments:
        name, _, text = assignment.rpartition("=")
        try:
            weight = float(text if name else "")
        except ValueError:
            raise InputError(f"--weight {excerpt(assignment)}: write RECEIVER=NUMBER.") from None
        weights[_receiver(recording, name)] = weight
    return weights


def analyze_recording(recording: Recording, method: Method) -> Analysis:
    goal, rows = method.objective, np.flatnonzero(recording.training)
    goal.check(len(recording.receivers))
    drift_db, drift_notes = find_drift(recording)
    patterns, power_dbm = recording.patterns[rows], recording.power_dbm[rows] - drift_db
    result = own_result(recording, method)
    try:
        fit = _own_fit(recording, result, power_dbm) if result else None
        fit = fit or estimate(
            recording.surface, patterns, power_dbm, method.estimator, seed=method.seed
        )
    except InputError as error:
        raise NoFitError(f"{recording.path}: {error}{_why_so_few(recording)}") from error
    best = int(goal.score_db(power_dbm).argmax())
    start = patterns[best] if method.optimizer == "refine" else None
    pattern = optimize(
        fit.surface, fit.channel, goal, method.optimizer, seed=method.seed, start=start
    ).pattern
    predicted_dbm = fit.predict(pattern[None])[0]
    notes = [*recording.notes, *drift_notes, *fit.warnings, *_cautions(recording, goal, fit)]
    if is_inconclusive := _is_inconclusive(recording, fit):
        pattern, notes = np.zeros_like(pattern), [*recording.notes, NO_EFFECT]
    elif result:
        fitted_db, pattern = goal.score_db(predicted_dbm), np.array(result["pattern"])
        predicted_dbm = np.array(result["predicted_dbm"] or fit.predict(pattern[None])[0], float)
        notes = [*recording.notes, *result["notes"]]
        lead_db = fitted_db - goal.score_db(predicted_dbm)
        if not result["predicted_dbm"] and lead_db > _WORTH_TRYING_DB:
            notes.append(
                f"This is the run's own pattern. A fit predicts {lead_db:.1f} dB more for another, "
                "which `--estimator auto` shows."
            )
    elif goal.score_db(power_dbm[best]) > goal.score_db(predicted_dbm):
        notes.append(MEASURE_BOTH)
    answer = pattern, predicted_dbm, interval_of(pattern, fit, power_dbm), rows[best], notes
    return Analysis(recording, method, fit, drift_db, *answer, is_inconclusive)


def own_result(recording: Recording, method: Method) -> dict[str, Any] | None:
    """A finished run's result, unless the user has asked for another method."""
    result = recording.run.result if recording.run and not method.is_chosen else None
    return result if result and result["pattern"] else None


def _own_fit(recording: Recording, result: dict[str, Any], power_dbm: Floats) -> Fit | None:
    """The strategy's fit, made again, with the held-out error that the run reported."""
    if not result["holdout_rmse_db"]:
        return None
    method, patterns = recording.method, recording.patterns[recording.training]
    assert recording.run is not None
    budget = recording.run.profile["campaign"]["measurements"]
    task = Task(recording.surface, budget, method.objective, method.seed, method.estimator)
    strategy = make_strategy(result["strategy"], task)
    retell(strategy, patterns, recording.power_dbm[recording.training])
    fit = strategy.conclude(patterns, power_dbm).fit
    return fit and replace(fit, holdout_rmse_db=np.array(result["holdout_rmse_db"], float))


def _is_inconclusive(recording: Recording, fit: Fit) -> bool:
    """As the run found. Other readings must defeat the fit, and vary as much when repeated."""
    if recording.run and recording.run.status == INCONCLUSIVE:
        return True
    sound = ~np.isin(recording.kinds, [PROBE, DISCARDED])
    labels, power_dbm = labels_of(recording.patterns[sound]), recording.power_dbm[sound]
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
    if recording.run is None and (fit.holdout_rmse_db > _POOR_FIT * spread_db).any():
        cautions.append(
            "A log fits this poorly when it is short, spans several positions (choose one with "
            "--where), or has more bits an element (--bits). Do not rely on this pattern."
        )
    if goal.suppressed(len(recording.receivers)).any():
        cautions.append("Real boards miss a predicted null by several dB. Measure this pattern.")
    return cautions


def _listed(values: Floats) -> list[float | None]:
    return [value if np.isfinite(value) else None for value in values.tolist()]

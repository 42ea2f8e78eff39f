"""The numbers that a report shows, apart from how it shows them."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from irs_testbed.analysis.answer import NoFitError, analyze_recording, own_result
from irs_testbed.analysis.drift import find_drift
from irs_testbed.core.arrays import Floats, Ints
from irs_testbed.core.errors import InputError
from irs_testbed.core.recording import Method, Recording
from irs_testbed.estimation import Fit, estimate
from irs_testbed.strategies import make_strategy
from irs_testbed.strategies.base import Task

_REFITS = 6
_FEWEST_TO_REFIT, _MOST_TO_REFIT = 8, 4096


@dataclass(frozen=True)
class Choice:
    """A scheme's pattern. Each power is one value per receiver, or None if it is not known."""

    label: str
    pattern: Ints
    predicted_dbm: Floats | None = None
    measured_dbm: Floats | None = None


@dataclass(frozen=True)
class Basics:
    """What every report has."""

    recording: Recording
    method: Method
    notes: list[str]
    is_inconclusive: bool


@dataclass(frozen=True)
class Findings(Basics):
    """At one point."""

    fit: Fit | None  # None if the readings allow none
    drift_db: Floats  # (M, K)
    winner: Choice | None = None  # deployed by a finished run, or else recommended
    rms: Choice | None = None
    csm: Choice | None = None
    refits: tuple[tuple[int, float], ...] = ()  # readings used, and the score of their pick

    @property
    def choices(self) -> list[Choice]:
        return [choice for choice in (self.winner, self.rms, self.csm) if choice]

    @property
    def training_dbm(self) -> Floats:
        return self.recording.power_dbm[self.recording.training] - self.drift_db

    @property
    def yardstick(self) -> tuple[str, Floats]:
        """What gains are measured from."""
        if (baseline_dbm := self.recording.baseline_dbm) is not None:
            return "all-zeros baseline", baseline_dbm
        return "median reading", np.median(self.recording.power_dbm, axis=0)


def investigate(recording: Recording, method: Method) -> Findings:
    result = own_result(recording, method)
    try:
        found = analyze_recording(recording, method)
        drift_db, notes = found.drift_db, found.notes
    except NoFitError as error:
        if not recording.is_run:
            raise
        cause = str(error).removeprefix(f"{recording.path}: ")
        found, (drift_db, notes) = None, find_drift(recording)
        notes.append(f"There is no fit, so some figures are missing: {cause}")
    fit = found.fit if found else None
    if found and fit and found.holdout_rmse_db is None:  # too few readings were held out
        fit = replace(fit, holdout_rmse_db=fit.holdout_rmse_db * np.nan)
    findings = Findings(
        recording, method, notes, bool(found and found.is_inconclusive), fit, drift_db
    )
    if not len(drift_db) or findings.is_inconclusive:
        return findings

    def choice(label: str, pattern: Ints, measured_dbm: Floats | None = None) -> Choice:
        predicted_dbm = fit.predict(pattern) if fit else None
        return Choice(label, pattern, predicted_dbm, measured_dbm)

    winner = choice("Recommended", found.pattern) if found and found.pattern is not None else None
    if result:
        pattern, measured_dbm = np.array(result["pattern"]), result["measured_dbm"]
        winner = Choice(
            "Deployed",
            pattern,
            found.predicted_dbm if found else None,
            measured_dbm and np.array(measured_dbm),
        )
    patterns, power_dbm = recording.patterns[recording.training], findings.training_dbm
    best = method.objective.score_db(power_dbm).argmax()
    surface = fit.surface if fit else recording.surface
    csm = make_strategy("csm", Task(surface, len(patterns), method.objective))
    return replace(
        findings,
        winner=winner,
        rms=choice("RMS", patterns[best], recording.power_dbm[recording.training][best]),
        csm=choice("CSM", csm.conclude(patterns, power_dbm).pattern),
        refits=_refits(findings, fit, winner.pattern) if fit and winner else (),
    )


def _refits(findings: Findings, final: Fit, winner: Ints) -> tuple[tuple[int, float], ...]:
    """What stopping early would have given, as the fit to all the readings judges it."""
    recording, method, goal = findings.recording, findings.method, findings.method.objective
    patterns, power_dbm = recording.patterns[recording.training], findings.training_dbm
    most, points = min(len(patterns) * 0.6, _MOST_TO_REFIT), []
    if most >= _FEWEST_TO_REFIT:
        counts = np.geomspace(max(_FEWEST_TO_REFIT, most / 40), most, _REFITS).round().astype(int)
        for count in np.unique(counts).tolist():
            with suppress(InputError):  # the first rows of a log may all be one pattern
                early = patterns[:count], power_dbm[:count]
                fit = estimate(recording.surface, *early, method.estimator, seed=method.seed)
                pattern = fit.optimize(goal, seed=method.seed).pattern
                points.append((count, float(goal.score_db(final.predict(pattern)))))
    return (*points, (len(patterns), float(goal.score_db(final.predict(winner)))))

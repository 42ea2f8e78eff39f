"""The report's words and tables, as plain text. The template escapes all of it."""

import hashlib
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np
import yaml

from irs_testbed.analysis.answer import count_readings, interval_of
from irs_testbed.analysis.groups import describe_groups
from irs_testbed.core.arrays import Floats
from irs_testbed.core.reading import FREQUENCY
from irs_testbed.core.text_files import reading
from irs_testbed.core.units import format_duration, format_point
from irs_testbed.report.canvas import score_label
from irs_testbed.report.findings import Basics, Findings
from irs_testbed.storage.store import software_versions

_MOST_EVENTS = 200
_UNKNOWN = "–"


@dataclass(frozen=True)
class Table:
    header: list[str]
    rows: list[list[str]]
    remark: str = ""


def headlines(findings: Findings) -> list[tuple[str, str]]:
    """A few large figures, each with what it is."""
    goal, winner, fit = findings.method.objective, findings.winner, findings.fit
    cards = []
    if winner:
        how = "predicted" if winner.measured_dbm is None else "measured"
        power_dbm = winner.predicted_dbm if winner.measured_dbm is None else winner.measured_dbm
        assert power_dbm is not None
        (label, sign), (yardstick, zero_dbm) = score_label(findings), findings.yardstick
        what, _, unit = label.rstrip(")").rpartition(" (")
        score_db = float(goal.score_db(power_dbm))
        change_db = sign * (score_db - float(goal.score_db(zero_dbm)))
        cards.append((f"{sign * score_db:.2f} {unit}", f"{what}, {how}"))
        cards.append((f"{change_db:+.2f} dB", f"From the {yardstick}, {how}"))
    cards.append((f"{len(findings.drift_db):,}", "Training readings"))
    if fit:
        worst = ", at most" if len(findings.recording.receivers) > 1 else ""
        cards.append((_if_known("{:.2f} dB", fit.holdout_rmse_db.max()), f"Held-out error{worst}"))
    return cards


def receivers(findings: Findings) -> Table:
    recording, winner, fit = findings.recording, findings.winner, findings.fit
    units, count = recording.units, len(recording.receivers)

    def powers(values: Floats | None) -> list[str] | None:
        pairs = [] if values is None else zip(values, units, strict=True)
        return [f"{value:.2f} {unit}" for value, unit in pairs]

    columns = {"Receiver": recording.receivers, "Baseline": powers(recording.baseline_dbm)}
    columns["Best reading"] = powers(findings.rms.measured_dbm if findings.rms else None)
    if winner:
        columns["Predicted"] = powers(winner.predicted_dbm)
        if fit:
            interval_dbm = interval_of(winner.pattern, fit, findings.training_dbm)
            interval_dbm[np.isnan(fit.holdout_rmse_db)] = np.nan
            columns["90% interval"] = [
                _if_known("{:.1f} to {:.1f}", *ends) for ends in interval_dbm
            ]
        columns["Measured"] = powers(winner.measured_dbm)
        if winner.measured_dbm is not None and recording.baseline_dbm is not None:
            columns["Gain"] = [f"{g:+.2f} dB" for g in winner.measured_dbm - recording.baseline_dbm]
    if fit:
        columns["Held-out error"] = [_if_known("{:.2f} dB", error) for error in fit.holdout_rmse_db]
    known = {title: cells for title, cells in columns.items() if cells}
    return Table(list(known), [[cells[k] for cells in known.values()] for k in range(count)])


def choices(findings: Findings) -> Table:
    goal, (label, sign) = findings.method.objective, score_label(findings)

    def score(power_dbm: Floats | None) -> str:
        return _UNKNOWN if power_dbm is None else f"{sign * float(goal.score_db(power_dbm)):.2f}"

    rows = [[c.label, score(c.predicted_dbm), score(c.measured_dbm)] for c in findings.choices]
    return Table([label, "Predicted by the fit", "Measured"], rows)


def events(findings: Basics) -> Table:
    """Faults make way for rarer events, if there are too many to list."""
    found = findings.recording.events
    shown = [e for n, e in enumerate(found) if n < _MOST_EVENTS or e.kind != "fault"]
    rows = [[_time(e.time_s), f"{e.readings_before:,}", e.kind, e.device, e.message] for e in shown]
    if more := len(found) - len(shown):
        rows.append(["", "", "fault", "", f"{more:,} more, which open_run(path).events lists"])
    return Table(["Time", "Readings before", "Event", "Device", "Message"], rows)


def provenance(findings: Basics) -> dict[str, str]:
    recording, method = findings.recording, findings.method
    run = recording if recording.is_run else None
    surface = recording.surface
    facts = {"Run" if run else "Log": str(recording.path)}
    if run:
        facts |= {"Status": str(run.status), "Created": _time(run.created_s)}
        used = [r["strategy"] for r in run.results if "strategy" in r and len(run.points) > 1]
        usual = (run.result or run.profile["campaign"])["strategy"]
        facts["Strategy"] = ", ".join(dict.fromkeys(used)) or usual
        if "frequency" in run.profile and FREQUENCY not in run.axes:
            facts["Frequency"] = f"{run.profile['frequency'] / 1e9:g} GHz"
        facts["Run's seed"] = str(run.seed)
    else:
        if recording.path.is_file():
            with reading(recording.path), recording.path.open("rb") as file:
                facts["SHA-256"] = hashlib.file_digest(file, "sha256").hexdigest()
        facts["Read as"] = recording.layout or ""
    simulated = " (SIMULATED)" if recording.simulated else ""
    facts["Backend"] = (recording.backend or "not recorded in the log") + simulated
    facts["Readings"] = "{:,} training, {:,} checks".format(*count_readings(recording))
    if recording.time_s is not None and len(recording.time_s) > 1:
        facts["Readings"] += f", over {format_duration(recording.time_s[-1] - recording.time_s[0])}"
    if recording.axes and len(recording.points) == 1:
        facts["Point"] = format_point(recording.points[0])
    if recording.codebook is not None:
        shapes = " + ".join(f"{panel.rows} × {panel.columns}" for panel in surface.panels)
        facts["Surface"] = f"{shapes}, {surface.bits} bit"
    facts["Objective"] = _objective(findings)
    if isinstance(findings, Findings) and (fit := findings.fit):
        facts["Elements"] = describe_groups(fit.surface)
        facts["This report's fit"] = (
            f"estimator {fit.method}, optimiser {method.optimizer}, seed {method.seed}"
        )
    if run:
        if run.result and run.result.get("gap_db") is not None:
            facts["Short of perfect knowledge"] = f"{run.result['gap_db']:.2f} dB (simulated)"
        facts |= {f"Device {name}": identity for name, identity in run.devices.items()}
        facts["Measured with"] = _versions(run.software)
    facts["Reported with"] = _versions(software_versions())
    facts["Reported"] = _time(datetime.now(UTC).timestamp())
    return facts


def profile_text(findings: Basics) -> str:
    if not (run := findings.recording).is_run:
        return ""
    return yaml.safe_dump(run.profile, sort_keys=False, allow_unicode=True, default_flow_style=None)


def _objective(findings: Basics) -> str:
    goal, names = findings.method.objective, findings.recording.receivers
    parts = [goal.kind]
    if goal.weights:
        pairs = zip(names, goal.weights, strict=True)
        parts.append("weights " + ", ".join(f"{name} {weight:g}" for name, weight in pairs))
    if goal.suppress:
        parts.append("suppressing " + ", ".join(names[k] for k in goal.suppress))
    return "; ".join(parts)


def _if_known(form: str, *values: float) -> str:
    return form.format(*values) if np.isfinite(values).all() else "unknown"


def _versions(software: dict[str, str]) -> str:
    return ", ".join(f"{name} {version}" for name, version in software.items())


def _time(time_s: float) -> str:
    return f"{datetime.fromtimestamp(time_s, UTC):%Y-%m-%d %H:%M:%S} UTC"

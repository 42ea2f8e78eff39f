"""The tables of a report on several points, as plain text."""

import numpy as np

from irs_testbed.analysis.answer import count_readings
from irs_testbed.core.arrays import Floats
from irs_testbed.core.units import format_point
from irs_testbed.report.canvas import score_label
from irs_testbed.report.point_findings import PointFindings
from irs_testbed.report.slices import thinned
from irs_testbed.report.tables import Table

_MOST_ROWS = 300
_TITLES = {
    "measured_dbm": "Measured",
    "gain_db": "Gain",
    "baseline_dbm": "Baseline",
    "predicted_dbm": "Predicted",
    "best_entry_dbm": "Best in training",
    "holdout_rmse_db": "Held-out error",
}


def headlines(findings: PointFindings) -> list[tuple[str, str]]:
    results, goal = findings.results, findings.method.objective
    cards = [(f"{len(results.status):,}", "Points")]
    if len(results.status) == 1 and results.best_entry[0] >= 0:
        cards = [(findings.entry_name(results.best_entry[0]), "Best pattern measured")]
    gains_db = goal.score_db(results.measured_dbm) - goal.score_db(results.baseline_dbm)
    if np.isfinite(gains_db).any():
        change_db = score_label(findings)[1] * np.nanmedian(gains_db)
        cards.append((f"{change_db:+.2f} dB", "From the all-zeros baseline: median, measured"))
    if count := findings.has_no_effect.sum():
        cards.append((f"{count:,}", "Inconclusive points"))
    return [*cards, (f"{count_readings(findings.recording)[0]:,}", "Training readings")]


def results_table(findings: PointFindings) -> Table:
    """One row per point and receiver. Inconclusive points are the last to be left out."""
    recording, results = findings.recording, findings.results
    if len(results.status) == 1:
        return _ranking(findings)
    most = max(_MOST_ROWS // len(recording.receivers), 2)
    points = thinned(np.arange(len(results.status)), most)
    points = np.union1d(points, thinned(np.flatnonzero(findings.has_no_effect), most))
    powers = {name: results.powers[name] for name in _TITLES}
    powers = {name: values for name, values in powers.items() if np.isfinite(values).any()}
    rows, hexes = [], results.pattern_hex
    for n in points:
        for k, (receiver, unit) in enumerate(
            zip(recording.receivers, recording.units, strict=True)
        ):
            row = {"Point": format_point(recording.points[n]) * (k == 0)}
            row["Status"] = str(results.status[n]) * (k == 0 and recording.codebook is not None)
            row["Receiver"] = receiver * (len(recording.receivers) > 1)
            entry = results.best_entry[n] if findings.has_codebook and k == 0 else -1
            row["Best entry"] = findings.entry_name(entry) if entry >= 0 else ""
            for name, values in powers.items():
                row[_TITLES[name]] = _cell(values[n, k], unit if name.endswith("dbm") else "dB")
            rows.append(row | {"Pattern": hexes[n] * (k == 0)})
    header = [title for title in rows[0] if any(row[title] for row in rows)]
    remark = f"{len(points):,} of {len(hexes):,} points are listed. An export has them all."
    cells = [[row[title] for title in header] for row in rows]
    return Table(header, cells, remark * (len(points) < len(hexes)))


def _ranking(findings: PointFindings) -> Table:
    recording, results = findings.recording, findings.results
    order = np.argsort(-findings.method.objective.score_db(results.mean_power_dbm[0]))
    rows = [
        [
            findings.entry_name(results.shared_entries[n]),
            str(rank),
            *map(_cell, results.mean_power_dbm[0, n], recording.units),
        ]
        for rank, n in enumerate(order[:_MOST_ROWS], 1)
    ]
    remark = f"The best {len(rows)} of {len(order):,} are listed." * (len(rows) < len(order))
    return Table(["Pattern", "Rank", *recording.receivers], rows, remark)


def entries_table(findings: PointFindings) -> Table:
    """The patterns behind the names in the figures."""
    recording, entries = findings.recording, findings.results.shared_entries
    surface, codebook, rows = recording.surface, recording.codebook, []
    if codebook is not None and findings.has_codebook:
        rows = [[findings.entry_name(n), surface.to_hex(codebook[n])] for n in entries[:_MOST_ROWS]]
    remark = f"The first {len(rows)} of {len(entries):,}." * (len(rows) < len(entries))
    return Table(["Pattern", "Hex"], rows, remark)


def _cell(value: Floats, unit: str) -> str:
    return f"{value:.2f} {unit}" if np.isfinite(value) else "–"

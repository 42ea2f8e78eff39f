"""Putting the page together, and writing it with its figures."""

import base64
import hashlib
import os
from itertools import product
from pathlib import Path

import jinja2

from irs_testbed.analysis.outputs import check_absent
from irs_testbed.console.terminal import plain
from irs_testbed.core.errors import InputError
from irs_testbed.core.recording import Method, Recording
from irs_testbed.core.text_files import reading, replacing
from irs_testbed.report import power_charts, surface_charts, tables
from irs_testbed.report.canvas import Chart, Painter, render
from irs_testbed.report.findings import Findings, investigate

_CHARTS: dict[str, tuple[str, Painter]] = {
    "gain": ("Gain for each receiver", power_charts.gain),
    "pattern": ("The pattern", surface_charts.pattern),
    "power-over-time": ("Power over time", power_charts.timeline),
    "convergence": ("Convergence", power_charts.convergence),
    "predicted-measured": ("Predicted against measured", power_charts.prediction),
    "channel": ("The channel's amplitude and phase", surface_charts.channel),
    "angular-spectrum": ("Angular spectrum", surface_charts.spectrum),
    "rms-csm": ("What RMS and CSM would have chosen", surface_charts.rivals),
}
_HEAD_BYTES = 1000


def default_path(recording: Recording) -> Path:
    path = recording.path
    return path / "report.html" if recording.is_run else path.with_name(f"{path.stem}-report.html")


def write_report(
    recording: Recording, method: Method, path: Path, figures: Path | None, force: bool
) -> Findings:
    """An earlier report of the same run or log is replaced. Anything else needs `force`."""
    mark = _mark(recording)
    check_absent(path, force or _bears(path, mark), recording.path)
    if figures and figures.exists() and not figures.is_dir():
        raise InputError(f"{figures} is a file. Give --figures a folder.")
    if figures:
        for name, ending in product(_CHARTS, ("png", "pdf")):
            check_absent(figures / f"{name}.{ending}", force, recording.path)

    findings = investigate(recording.split()[-1], method)
    drawn = (render(name, title, paint, findings) for name, (title, paint) in _CHARTS.items())
    charts = [chart for chart in drawn if chart]
    contents = {path: _html(findings, charts, mark).encode()}
    if figures:
        contents |= {figures / f"{chart.name}.png": chart.png for chart in charts}
        contents |= {figures / f"{chart.name}.pdf": chart.pdf for chart in charts}
    for target, data in contents.items():
        with replacing(target) as draft:
            draft.write_bytes(data)
    return findings


def _mark(recording: Recording) -> str:
    return hashlib.sha256(os.fsencode(recording.path.resolve())).hexdigest()


def _bears(path: Path, mark: str) -> bool:
    if not path.is_file():
        return False
    with reading(path), path.open("rb") as file:
        return mark.encode() in file.read(_HEAD_BYTES)


def _html(findings: Findings, charts: list[Chart], mark: str) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("irs_testbed.report", ""),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=plain,  # control characters are spelled out, and then all is escaped
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["base64"] = lambda data: base64.b64encode(data).decode()
    recording = findings.recording
    return environment.get_template("page.html").render(
        mark=mark,
        title=recording.path.resolve().name,
        recording=recording,
        findings=findings,
        charts=charts,
        headlines=tables.headlines(findings),
        receivers=tables.receivers(findings),
        choices=tables.choices(findings),
        events=tables.events(findings),
        provenance=tables.provenance(findings),
        profile=tables.profile_text(findings),
    )

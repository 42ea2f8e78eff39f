"""Figures of powers: the gain, the course of the run, and how well the fit does."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from irs_testbed.core.arrays import Floats
from irs_testbed.core.reading import (
    BASELINE,
    DISCARDED,
    EFFECT,
    PROBE,
    REFERENCE,
    RESUME,
    TRAINING,
    VERIFICATION,
)
from irs_testbed.report import canvas
from irs_testbed.report.canvas import BLUE, GREEN, GREY, ORANGE, PINK, RED, SKY, WIDTH_INCHES
from irs_testbed.report.findings import Findings

_MOST_VECTOR_POINTS = 3000  # more would make a PDF slow to open
_KINDS = {
    TRAINING: ("Training", BLUE, "."),
    REFERENCE: ("Drift check", ORANGE, "s"),
    RESUME: ("Check on resuming", PINK, "s"),
    BASELINE: ("Baseline", "black", "D"),
    VERIFICATION: ("Verification", GREEN, "^"),
    EFFECT: ("Test for an effect", SKY, "s"),
    PROBE: ("Probe", GREY, "s"),
    DISCARDED: ("Discarded", RED, "X"),
}
_EVENTS = {
    "fault": ("Fault", RED, "-"),
    "channel-change": ("Channel changed", "black", "--"),
    "resumed": ("Resumed", PINK, ":"),
}


def gain(figure: Figure, findings: Findings) -> str | None:
    if findings.rms is None:
        return None
    yardstick, zero_dbm = findings.yardstick
    bars = [("Best training reading", GREY, findings.rms.measured_dbm)]
    if winner := findings.winner:
        bars.append((f"{winner.label}, predicted", SKY, winner.predicted_dbm))
        bars.append((f"{winner.label}, measured", BLUE, winner.measured_dbm))
    known = [(label, colour, dbm) for label, colour, dbm in bars if dbm is not None]
    names, thickness = canvas.labels(findings), 0.8 / len(known)
    figure.set_size_inches(WIDTH_INCHES, 1.4 + (0.2 * len(known) + 0.1) * len(names))
    axes = figure.add_subplot(xlabel=f"Gain over the {yardstick} (dB)")
    for place, (label, colour, power_dbm) in enumerate(known):
        heights = np.arange(len(names)) - 0.4 + (place + 0.5) * thickness
        drawn = axes.barh(heights, power_dbm - zero_dbm, thickness * 0.9, color=colour, label=label)
        axes.bar_label(drawn, fmt="%+.1f", padding=3, size=8)
    axes.axvline(0, color="black", lw=0.8)
    axes.set_yticks(range(len(names)), names)
    axes.margins(x=0.08)
    axes.set_ylim(len(names) - 0.5, -0.5)
    axes.grid(axis="x")
    canvas.legend(figure)
    return f"Each receiver's power, relative to its {yardstick}."


def timeline(figure: Figure, findings: Findings) -> str | None:
    recording = findings.recording
    if not len(recording.kinds):
        return None
    where, x_label, scale_s = _clock(findings)
    names = canvas.labels(findings)[: canvas.MOST_PANELS]
    drifts = bool(findings.drift_db.any())
    heights = [2.4 if len(names) == 1 else 1.3] * len(names) + [0.9] * drifts
    figure.set_size_inches(WIDTH_INCHES, 1.0 + sum(heights))
    stack = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    for k, name in enumerate(names):
        stack[k].set_title(name, loc="left")
        stack[k].set_ylabel(recording.units[k])
        for kind, (label, colour, marker) in _KINDS.items():
            if (rows := recording.kinds == kind).any():
                _dots(stack[k], where[rows], recording.power_dbm[rows, k], colour, marker, label)
    if drifts:
        stack[-1].plot(where[recording.training], findings.drift_db, color=ORANGE, lw=1.2)
        stack[-1].set_title("Gain drift, taken out before the fit", loc="left")
        stack[-1].set_ylabel("dB")
    for axes in stack:
        axes.grid()
        _mark_events(axes, findings, scale_s)
    stack[-1].set_xlabel(x_label)
    if recording.is_run or not recording.training.all():
        canvas.legend(figure)
    caption = "Every reading as it was taken."
    if (np.cumsum(recording.training)[recording.kinds == REFERENCE] > 0).any():
        caption += " Drift checks repeat two fixed patterns"
        caption += "." if drifts else ", and found no drift beyond the noise."
    return caption + canvas.left_out(findings)


def _clock(findings: Findings) -> tuple[Floats, str, float]:
    recording = findings.recording
    if recording.time_s is None:
        return recording.numbers.astype(float), f"{recording.row_word.title()} of the log", 1
    elapsed_s = recording.time_s - recording.time_s[0]
    longest_s = elapsed_s.max()
    unit, scale_s = (
        ("s", 1) if longest_s < 300 else ("min", 60) if longest_s < 18e3 else ("h", 3600)
    )
    return elapsed_s / scale_s, f"Time since the first reading ({unit})", scale_s


def _dots(axes: Axes, x: Floats, y: Floats, colour: str, marker: str, label: str) -> None:
    many = len(x) > _MOST_VECTOR_POINTS
    size = {".": float(np.clip(90 / np.sqrt(len(x) + 1), 1.5, 7)), "^": 6}.get(marker, 3.5)
    axes.plot(x, y, marker, color=colour, markersize=size, mew=0, label=label, rasterized=many)


def _mark_events(axes: Axes, findings: Findings, scale_s: float) -> None:
    run = findings.recording
    for kind, (label, colour, dashes) in _EVENTS.items():
        if run.time_s is not None and (
            times_s := [event.time_s for event in run.events if event.kind == kind]
        ):
            # Faults can be many, so they are ticks along the top and hide no reading.
            axes.vlines(
                (np.array(times_s) - run.time_s[0]) / scale_s, 0.93 * (kind == "fault"), 1,
                transform=axes.get_xaxis_transform(), colors=colour, ls=dashes, lw=1, label=label,
            )  # fmt: skip


def convergence(figure: Figure, findings: Findings) -> str | None:
    if len(findings.drift_db) < 2 or findings.is_inconclusive:
        return None
    goal, (y_label, sign) = findings.method.objective, canvas.score_label(findings)
    best_db = np.maximum.accumulate(goal.score_db(findings.training_dbm))
    steps = np.unique([0, *(np.flatnonzero(np.diff(best_db)) + 1), len(best_db) - 1])
    axes = figure.add_subplot(xlabel="Training readings", ylabel=y_label, xscale="log")
    axes.step(
        steps + 1, sign * best_db[steps], where="post", color=GREY, label="Best reading so far"
    )
    caption = "What stopping early would have given." + _drift_remark(findings)
    if findings.refits:
        counts, scores_db = np.array(findings.refits).T
        axes.plot(
            counts, sign * scores_db, "o-", color=BLUE, ms=4, label="The fit's pick, predicted"
        )
        caption += " Each early pick is judged by the final fit, which favours the last point."
    if (winner := findings.winner) and winner.measured_dbm is not None:
        level_db = sign * float(goal.score_db(winner.measured_dbm))
        axes.axhline(level_db, color=GREEN, ls="--", lw=1, label="Deployed, measured")
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if len(best_db) < 5000 else (1,)))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda count, _: f"{count:,.0f}"))
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.grid()
    canvas.legend(figure)
    return caption


def prediction(figure: Figure, findings: Findings) -> str | None:
    if findings.fit is None or not np.isfinite(findings.fit.holdout_dbm).any():
        return None
    fit, winner, measured_dbm = findings.fit, findings.winner, findings.training_dbm
    for k, axes in enumerate(canvas.panels(figure, findings, 2.8)):
        unseen, unit = np.isfinite(fit.holdout_dbm[:, k]), findings.recording.units[k]
        _dots(axes, measured_dbm[unseen, k], fit.holdout_dbm[unseen, k], BLUE, ".", "Held out")
        if winner and winner.measured_dbm is not None and winner.predicted_dbm is not None:
            _dots(axes, winner.measured_dbm[[k]], winner.predicted_dbm[[k]], GREEN, "^", "Deployed")
        limits = (*axes.get_xlim(), *axes.get_ylim())
        span = (min(limits), max(limits))
        axes.plot(span, span, color="black", lw=0.6, zorder=1)
        axes.set(xlim=span, ylim=span, xlabel=f"Measured ({unit})", ylabel=f"Predicted ({unit})")
        axes.set_box_aspect(1)
        axes.locator_params(nbins=5)
        axes.text(
            0.04,
            0.92,
            f"{fit.holdout_rmse_db[k]:.2f} dB rms"
            if np.isfinite(fit.holdout_rmse_db[k])
            else "Error unknown",
            transform=axes.transAxes,
        )
        axes.grid()
    canvas.legend(figure)
    caption = "Each reading shown is predicted by a fit that did not see it."
    return caption + _drift_remark(findings) + canvas.left_out(findings)


def _drift_remark(findings: Findings) -> str:
    return " Drift is taken out." if findings.drift_db.any() else ""

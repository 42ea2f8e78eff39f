"""From `doctor`'s measurements to its findings and the settings that it recommends."""

from irs_testbed.calibrate.response import Response, Timing
from irs_testbed.campaign.preview import Preview
from irs_testbed.core.arrays import Floats
from irs_testbed.core.backends import Backend
from irs_testbed.core.units import format_duration
from irs_testbed.devices import Receiver
from irs_testbed.doctor.report import FAIL, OK, WARN, ReceiverFigures, Report
from irs_testbed.lab.setup import Setup

_COMFORTABLE_RATIO = 3.0  # of the surface's effect to the noise, as standard deviations
_LAVISH_RATIO = 30.0
_MOST_LENGTHENING, _MOST_SHORTENING = 16.0, 4.0
_LONGEST_SWEEP_S, _SHORTEST_SWEEP_S, _MOST_SAMPLES = 2.0, 0.01, 2**22
_SILENT_DB, _NEAR_FLOOR_DB = 3.0, 15.0


def judge_receivers(
    setup: Setup,
    report: Report,
    units: dict[str, str],
    response: Response,
    timing: Timing,
    floor_dbm: Floats | None,
) -> None:
    for k, receiver in enumerate(setup.receivers):
        lags = bool(timing.is_lagging[k]) if timing.is_tested[k] else None
        figures = ReceiverFigures(
            receiver.name,
            units[receiver.name],
            float(response.level_dbm[k]),
            float(response.noise_db[k]),
            float(response.effect_db[k]),
            float(response.rounding_db[k]),
            _calibrated_floor_dbm(setup, k) if floor_dbm is None else float(floor_dbm[k]),
            lags,
            0 if lags is False else int(response.lag[k]) or None,
        )
        report.receivers.append(figures)
        _judge_level(report, figures)
        _judge_effect(report, figures, bool(response.is_visible[k]))
        if response.is_visible[k]:
            _judge_lag(report, figures, timing)
            _recommend_averaging(setup, report, receiver, figures)
    if len(set(units.values())) > 1:
        advice = "Give the dBFS ones an offset with `irs-testbed calibrate --known-level`."
        report.add("level", WARN, f"the receivers' units differ, yet they are compared. {advice}")


def _calibrated_floor_dbm(setup: Setup, number: int) -> float | None:
    floor_dbm = setup.calibrated(setup.receivers[number], "noise_floor_dbm")
    return None if floor_dbm is None else floor_dbm + (setup.offsets_db[number] or 0.0)


def _judge_level(report: Report, figures: ReceiverFigures) -> None:
    status, text = OK, f"{figures.level_dbm:.1f} {figures.unit}"
    advice = ""
    if figures.noise_floor_dbm is not None:
        margin_db = figures.level_dbm - figures.noise_floor_dbm
        text += f", {margin_db:.0f} dB above the floor"
        if margin_db < _SILENT_DB:
            status = FAIL
            advice = " It hears nothing: check the transmitter, the cables and the frequency."
        elif margin_db < _NEAR_FLOOR_DB:
            status, advice = WARN, " Raise the source's level, or narrow the bandwidth."
    text += f"; repeats to {figures.noise_db:.3f} dB"
    if figures.rounding_db:
        text += f", in steps of {figures.rounding_db:g} dB"
    report.add("level", status, f"{text}.{advice}", figures.name)


def _judge_effect(report: Report, figures: ReceiverFigures, is_visible: bool) -> None:
    if not is_visible:
        message = (
            "the patterns change the power no more than the noise does. Check that the "
            "transmitter is on and at this frequency, that the board's RF side has power, and that "
            "both antennas face the surface."
        )
        report.add("surface", FAIL, message, figures.name)
        return
    ratio = figures.effect_db / figures.noise_db
    times = "over 100" if ratio > 100 else f"{ratio:.1f}"
    message = f"random patterns move it by {figures.effect_db:.2f} dB, {times} times the noise."
    if ratio < _COMFORTABLE_RATIO:
        message += " Aim the antennas at the surface and not at each other, or average longer."
    report.add("surface", WARN if ratio < _COMFORTABLE_RATIO else OK, message, figures.name)


def _judge_lag(report: Report, figures: ReceiverFigures, timing: Timing) -> None:
    status, message = OK, "each reading belongs to its own pattern."
    if figures.lags is None:
        status, message = WARN, "the noise is too high to rule out that readings lag a little."
    elif figures.lags:
        by = f" by {figures.lag_readings} reading(s)" if figures.lag_readings else ""
        status = FAIL
        message = (
            f"its readings lag their patterns{by}, even after a wait of "
            f"{format_duration(timing.longest_wait_s)}. Turn off trace averaging and continuous "
            "sweeps, and have it measure afresh for each reading. If the surface itself is that "
            "slow, raise campaign.settling_time."
        )
    elif timing.wait_s:
        message = f"after {format_duration(timing.wait_s)}, {message}"
    report.add("lag", status, message, figures.name)


def _recommend_averaging(
    setup: Setup, report: Report, receiver: Receiver, figures: ReceiverFigures
) -> None:
    """Random noise falls with the root of the time. Rounding does not."""
    ratio = figures.effect_db / figures.noise_db
    options, key = receiver.options, setup.key_of(receiver)
    # The `scpi` driver's sweep time only says how long to wait; an analyzer's is a setting.
    sweep_s = options.sweep_time_s if hasattr(options, "rbw_hz") else None
    if ratio < _COMFORTABLE_RATIO and figures.noise_db > figures.rounding_db / 2:
        factor = min(max((_COMFORTABLE_RATIO / ratio) ** 2, 2), _MOST_LENGTHENING)
        if sweep_s and sweep_s < _LONGEST_SWEEP_S:
            report.recommended[f"{key}.sweep_time"] = _ms(min(factor * sweep_s, _LONGEST_SWEEP_S))
        elif (samples := getattr(options, "samples", _MOST_SAMPLES)) < _MOST_SAMPLES:
            report.recommended[f"{key}.samples"] = str(min(round(factor) * samples, _MOST_SAMPLES))
    elif ratio > _LAVISH_RATIO and sweep_s and sweep_s >= _MOST_SHORTENING * _SHORTEST_SWEEP_S:
        report.recommended[f"{key}.sweep_time"] = _ms(sweep_s / _MOST_SHORTENING)


def judge_settling(setup: Setup, report: Report, timing: Timing) -> None:
    if report.backend == Backend.SIM or not (timing.is_tested & ~timing.is_lagging).any():
        return
    report.settling_time_s, now_s = timing.wait_s, setup.settling_time_s
    if timing.wait_s > now_s:
        report.recommended["campaign.settling_time"] = _ms(timing.wait_s)
        message = (
            f"readings need {format_duration(timing.wait_s)} after a switch to be steady, but get "
            f"{format_duration(now_s) if now_s else 'none'}, so they lag: each holds part of an "
            "earlier pattern."
        )
        report.add("settling", FAIL, message)


def judge_board(report: Report, name: str, alone: Response) -> None:
    if alone.is_visible.any():
        effect_db = alone.effect_db[alone.is_visible].max()
        report.add("surface", OK, f"alone, it moves the power by {effect_db:.2f} dB.", name)
    else:
        message = "alone, it has no effect above the noise. Check its RF side's power and its aim."
        report.add("surface", WARN, message, name)


def estimate_campaign(setup: Setup, report: Report, size: Preview, pace_s: float) -> None:
    checks, report.campaign_readings = size.readings - size.measurements, size.readings
    message = (
        f"{size.measurements:,} {setup.profile.campaign.strategy} readings and {checks:,} checks"
    )
    message += f" over {size.points:,} points" if size.points > 1 else ""
    if pace_s:
        report.campaign_s = size.readings * pace_s + size.moving_s
        message += (
            f" at {format_duration(pace_s)} each: about {format_duration(report.campaign_s)}, "
            "plus the time to compute."
        )
    else:
        message += "; the sim backend cannot time them."
    report.add("campaign", OK, message)


def _ms(seconds: float) -> str:
    return f"{float(f'{seconds * 1e3:.2g}'):g}ms"

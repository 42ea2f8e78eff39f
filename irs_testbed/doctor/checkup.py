"""The measurements that `doctor` takes."""

from collections import Counter
from collections.abc import Callable
from functools import partial
from time import perf_counter
from typing import Any

import numpy as np

from irs_testbed.calibrate.meter import Meter
from irs_testbed.calibrate.response import PROBE_PATTERNS, examine, probe
from irs_testbed.campaign.preview import Preview, preview
from irs_testbed.core.arrays import mean_dbm
from irs_testbed.core.backends import Backend
from irs_testbed.core.errors import InputError
from irs_testbed.core.units import format_duration
from irs_testbed.devices import Device, NetworkAnalyzer, PositionLost
from irs_testbed.doctor import advice
from irs_testbed.doctor.ports import serial_ports
from irs_testbed.doctor.positioners import check_positioners
from irs_testbed.doctor.report import FAIL, OK, WARN, Report
from irs_testbed.lab.interrupts import StopRequest
from irs_testbed.lab.opening import start_lab
from irs_testbed.lab.setup import Setup
from irs_testbed.measurement.engine import DevicesFailed
from irs_testbed.measurement.events import Listener
from irs_testbed.measurement.rig import Rig

_STREAM = 8201
_FLOOR_READINGS = 8


def check_bench(
    setup: Setup, backend: Backend, listener: Listener, stop: StopRequest, may_move: bool = False
) -> Report:
    report = Report(backend.value, backend is not Backend.HARDWARE)
    size, is_sweep = preview(setup, backend), bool(setup.profile.sweep)
    for note in setup.notes:
        report.add("profile", WARN, note)
    try:
        with (
            start_lab(
                setup, backend, "doctor", listener, stop, is_brief=True, is_sweep=is_sweep
            ) as lab,
            lab.working(),
        ):
            report.identities = lab.link.rig.identities
            if band := setup.grid.band:
                lab.set({"frequency": band[len(band) // 2]})
            _examine(setup, Meter(lab), report, size)
            check_positioners(lab, setup, report, may_move)
            for caveat in lab.link.rig.caveats:
                report.add("device", WARN, caveat)
    except DevicesFailed as failure:
        if failure.preface:
            report.add("device", FAIL, failure.preface)
        for fault in failure.faults:
            report.add("device", FAIL, fault.message, fault.device)
        _offer_ports(setup, report, {fault.device for fault in failure.faults})
    except PositionLost as error:
        report.add("device", FAIL, str(error))
    except InputError as error:
        report.add("profile", FAIL, str(error))
        _offer_ports(setup, report, {d.name for d in setup.devices if d.address is None})
    return report


def _offer_ports(setup: Setup, report: Report, unreached: set[str]) -> None:
    is_serial = (hasattr(d.options, "usb_serial") for d in setup.devices if d.name in unreached)
    if not report.simulated and any(is_serial):
        report.ports = serial_ports()


def _examine(setup: Setup, meter: Meter, report: Report, size: Preview) -> None:
    rng = np.random.default_rng([setup.task.seed, _STREAM])
    patterns = setup.surface.random_patterns(PROBE_PATTERNS, rng)
    measure = partial(meter.measure, "check")
    trips = _time_round_trips(meter.rig)
    is_timed = report.backend != Backend.SIM
    try:
        response, timing = examine(measure, patterns, setup.settling_time_s, rng)
    finally:
        for name, identity in report.identities.items():
            if is_timed and (trip_s := sum(np.median(s) for s in trips.get(name, []) if s)):
                report.round_trip_s[name] = float(trip_s)
                identity += f"; round trip {format_duration(trip_s)}"
            report.add("device", OK, identity, name)

    floor_dbm = None
    if setup.sources:
        floor_dbm = mean_dbm(meter.measure_without_source(_FLOOR_READINGS, timing.wait_s))
    advice.judge_receivers(setup, report, meter.rig.units, response, timing, floor_dbm)
    advice.judge_settling(setup, report, timing)
    if len(setup.boards) > 1 and response.is_visible.any():
        for number, board in enumerate(setup.boards):
            alone = np.zeros_like(patterns)
            for only, whole in zip(alone, patterns, strict=True):
                setup.surface.split(only)[number][:] = setup.surface.split(whole)[number]
            if np.ptp(alone, axis=0).any():  # unless the mask holds the whole board
                advice.judge_board(report, board.name, probe(measure, alone, timing.wait_s, rng))
    meter.clear()
    faults = [event for event in meter.lab.store.recording().events if event.kind == "fault"]
    for name in dict.fromkeys(fault.device for fault in faults):
        messages = Counter(fault.message for fault in faults if fault.device == name)
        [(commonest, _)] = messages.most_common(1)
        counts = (
            f"{messages.total()} fault(s) in {meter.lab.store.count} readings, all recovered from"
        )
        report.add("faults", WARN, f"{counts}; mostly: {commonest}", name)
    advice.estimate_campaign(setup, report, size, meter.pace_s + timing.wait_s if is_timed else 0)


def _time_round_trips(rig: Rig) -> dict[str, list[list[float]]]:
    """Time each driver's own calls while the engine makes them. One list for each kind of call."""

    def timed(device: Device, method: str) -> list[float]:
        call: Callable[..., Any] = getattr(device, method)
        spans_s = []

        def wrapper(*arguments: Any) -> Any:
            started_s = perf_counter()
            answer = call(*arguments)
            spans_s.append(perf_counter() - started_s)
            return answer

        setattr(device, method, wrapper)
        return spans_s

    trips = {board.name: [timed(board, "stage"), timed(board, "commit")] for board in rig.boards}
    return trips | {
        receiver.name: [
            timed(receiver, "read_trace" if isinstance(receiver, NetworkAnalyzer) else "read")
        ]
        for receiver in rig.receivers
    }

"""What `doctor` asks of positioners. It moves them only when told to."""

from time import perf_counter

from irs_testbed.core.units import format_duration
from irs_testbed.devices import Motion, Positioner
from irs_testbed.doctor.report import OK, WARN, Report
from irs_testbed.lab.axes import columns_of
from irs_testbed.lab.lab import Lab
from irs_testbed.lab.setup import Setup


def check_positioners(lab: Lab, setup: Setup, report: Report, may_move: bool) -> None:
    for positioner in (d for d in lab.link.rig.devices if isinstance(d, Positioner)):
        name, unit, motions = positioner.name, positioner.unit or "deg", list[Motion]()
        lab.persist(lambda p=positioner, found=motions: found.append(lab.link.rig.poll(p)))  # type: ignore[misc]
        position, limits = motions[-1].position, positioner.options.limits or positioner.limits
        text = "its position is not known yet" if position is None else f"at {position} {unit}"
        text += f", within {limits[0]:g} to {limits[1]:g}." if limits else "."
        if not limits and positioner.unit:
            text += " Give it `limits`, so that no sweep can wind up a cable."
        report.add("position", OK if limits or not positioner.unit else WARN, text, name)
        values = [v for column in columns_of(positioner) for v in setup.grid.values_of(column)]
        if not (may_move and values):
            why = "the sweep does not use it" if may_move else "--move tries the sweep's two ends"
            report.add("motion", OK, f"not moved: {why}.", name)
            continue
        started_s = perf_counter()
        for target in (values[-1], values[0]):
            lab.set({name: target})
        took = format_duration(perf_counter() - started_s)
        report.add("motion", OK, f"it reached {values[-1]} and then {values[0]} in {took}.", name)

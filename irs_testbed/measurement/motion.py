"""Moving a positioner, and knowing that it has arrived."""

from collections.abc import Callable
from contextlib import suppress
from time import perf_counter, sleep

from irs_testbed.core.errors import DeviceError, InputError, Stopped
from irs_testbed.devices import Motion, Position, Positioner, PositionLost

_TOLERANCES = {"deg": 0.2, "m": 0.001}
_MOST_PUSHES = 4  # from one place: a run's patience is for links, and not for obstacles
_CHECK = "Check for an obstacle, a limit switch and the cables."


def move(
    positioner: Positioner,
    target: Position,
    must_stop: Callable[[], bool],
    instruct: Callable[[str], None],
    real_time: bool,
    starts: list[Position | None],
) -> None:
    """Return once it has settled on target. One that is there already may only just have come."""
    _travel(positioner, target, must_stop, instruct, starts)
    starts.clear()
    settled_s = perf_counter() + positioner.options.settling_time_s * real_time
    while (left_s := settled_s - perf_counter()) > 0:
        if must_stop():
            raise Stopped("stopped on request")
        sleep(min(left_s, 0.1))


def _travel(
    positioner: Positioner,
    target: Position,
    must_stop: Callable[[], bool],
    instruct: Callable[[str], None],
    starts: list[Position | None],
) -> None:
    """Return once it is idle and on target. Idle alone may mean not started yet, or stalled.

    `starts` keeps the places from which attempts at this move began.
    """
    options, instruction = positioner.options, positioner.instruction(target)
    if _has_arrived(positioner, seen := positioner.poll(), target):
        return
    if (
        not instruction
        and sum(_is_near(positioner, s, seen.position) for s in starts) >= _MOST_PUSHES
    ):
        starts.clear()
        raise PositionLost(f"it does not get past {seen.position} on its way to {target}. {_CHECK}")
    starts.append(seen.position)
    try:
        positioner.start_move(target)
        if instruction:
            instruct(instruction)
        changed_s = perf_counter()
        while not _has_arrived(positioner, motion := positioner.poll(), target):
            if must_stop():
                raise Stopped("stopped on request")
            if instruction or not _is_near(positioner, motion.position, seen.position):
                seen, changed_s = motion, perf_counter()
            elif perf_counter() - changed_s > options.stall_time_s:
                raise DeviceError(f"it stalled at {motion.position}, short of {target}. {_CHECK}")
            sleep(positioner.poll_interval_s)
    except BaseException:
        with suppress(Exception):  # closing tries again, and warns if it fails
            positioner.stop()
        raise
    if instruction:
        instruct("")  # it is no longer due


def check_still(positioner: Positioner, target: Position) -> None:
    if not _has_arrived(positioner, motion := positioner.poll(), target):
        state = "is moving" if motion.is_moving else f"stands at {motion.position}"
        raise DeviceError(f"it {state}, and should be at rest at {target}.")


def check_reach(positioner: Positioner, target: Position) -> None:
    for whose, limits in (
        ("the profile's", positioner.options.limits),
        ("its own", positioner.limits),
    ):
        if limits and not isinstance(target, str) and not limits[0] <= target <= limits[1]:
            raise InputError(
                f"{target:g} is outside {whose} limits, {limits[0]:g} to {limits[1]:g}."
            )


def _has_arrived(positioner: Positioner, motion: Motion, target: Position) -> bool:
    return not motion.is_moving and _is_near(positioner, motion.position, target)


def _is_near(positioner: Positioner, one: Position | None, other: Position | None) -> bool:
    if one is None or other is None or isinstance(one, str) or isinstance(other, str):
        return one == other
    tolerance = positioner.options.tolerance or _TOLERANCES[positioner.unit or "deg"]
    return abs(one - other) <= tolerance + 1e-9

"""Moving a positioner, and knowing that it has arrived."""

from collections.abc import Callable
from contextlib import suppress
from time import perf_counter, sleep

from irs_testbed.core.errors import DeviceError, InputError, Stopped
from irs_testbed.devices import Motion, Position, Positioner

_TOLERANCES = {"deg": 0.2, "m": 0.001}


def move(
    positioner: Positioner,
    target: Position,
    must_stop: Callable[[], bool],
    instruct: Callable[[str], None],
    real_time: bool,
) -> None:
    """Return once it is idle and on target. Idle alone may mean not started yet, or stalled."""
    options, instruction = positioner.options, positioner.instruction(target)
    if _has_arrived(positioner, seen := positioner.poll(), target):
        return
    try:
        positioner.start_move(target)
        if instruction:
            instruct(instruction)
        changed_s = perf_counter()
        while not _has_arrived(positioner, motion := positioner.poll(), target):
            if must_stop():
                raise Stopped("stopped on request")
            if motion.position != seen.position or instruction:
                seen, changed_s = motion, perf_counter()
            elif perf_counter() - changed_s > options.stall_time_s:
                raise DeviceError(
                    f"it stalled at {motion.position} on its way to {target}. Check for an "
                    "obstacle, a limit switch and the cables."
                )
            sleep(positioner.poll_interval_s)
    except BaseException:
        with suppress(Exception):  # closing tries again, and warns if it fails
            positioner.stop()
        raise
    settled_s = perf_counter() + options.settling_time_s * real_time
    while (left_s := settled_s - perf_counter()) > 0:
        if must_stop():
            raise Stopped("stopped on request")
        sleep(min(left_s, 0.1))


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
    if motion.is_moving or motion.position is None:
        return False
    if isinstance(target, str) or isinstance(motion.position, str):
        return motion.position == target
    tolerance = positioner.options.tolerance or _TOLERANCES[positioner.unit or "deg"]
    return abs(motion.position - target) <= tolerance + 1e-9

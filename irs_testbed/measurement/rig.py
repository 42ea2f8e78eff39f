"""All the devices of a bench, worked together, with each failure put down to its device."""

import errno
import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, wait
from contextlib import suppress
from functools import partial
from itertools import count
from queue import SimpleQueue
from threading import Thread
from time import perf_counter, sleep
from typing import Any

import numpy as np

from irs_testbed.core.arrays import Complexes, Floats, Ints
from irs_testbed.core.errors import DeviceError, IrsError, excerpt
from irs_testbed.core.reading import Point
from irs_testbed.devices import Board, Device, Receiver, Source
from irs_testbed.measurement.engine import DevicesFailed, pause_s
from irs_testbed.measurement.events import Fault

_OPEN_DEADLINE_S = 45.0  # drivers give up sooner; this is for a library that hangs
_OPENING_RETRIES, _OPENING_PATIENCE_S = 4, 6.0
_CLOSE_DEADLINE_S = 1.0
_POLL_S = 0.25  # on Windows an endless wait would not notice Ctrl-C
_PLAUSIBLE_DB = 400.0

Job = Callable[[Any], Any]


class _Slot:
    """One device, and the thread that works it. A daemon thread cannot hold up an exit."""

    def __init__(self, device: Device, threaded: bool) -> None:
        self.device = device
        self.identity: str | None = None
        self.is_sound = False  # open, and in step with us as far as we know
        self._jobs: SimpleQueue[tuple[Job, Future[Any]] | None] | None = None
        if threaded:
            self._jobs = SimpleQueue()
            Thread(target=self._work, name=device.name, daemon=True).start()

    def start(self, job: Job, here: bool = False) -> Future[Any]:
        future: Future[Any] = Future()
        if here or self._jobs is None:
            self._do(job, future)
        else:
            self._jobs.put((job, future))
        return future

    def retire(self) -> None:
        if self._jobs is not None:
            self._jobs.put(None)

    def reopen(self, device: Device) -> None:
        with suppress(Exception):
            device.close()
        identity = str(device.open())
        if self.identity not in (None, identity):
            with suppress(Exception):
                device.close()
            raise DeviceError(
                f"{excerpt(identity)} answered in place of {excerpt(self.identity)}. "
                "Connect the original device."
            )
        self.identity, self.is_sound = identity, True

    def _work(self) -> None:
        assert self._jobs is not None
        for job, future in iter(self._jobs.get, None):
            self._do(job, future)

    def _do(self, job: Job, future: Future[Any]) -> None:
        try:
            future.set_result(job(self.device))
        except Exception as error:  # any driver's any error: its state is now unknown
            self.is_sound = False
            future.set_exception(error)


class Rig:
    """The engine's Bench over drivers. `real_time=False` runs them in turn, without waiting."""

    def __init__(
        self,
        devices: Sequence[Device],
        offsets_db: Sequence[float | None] = (),
        settling_time_s: float = 0.0,
        staging: bool = True,
        real_time: bool = True,
    ) -> None:
        self.boards = [device for device in devices if isinstance(device, Board)]
        self.receivers = [device for device in devices if isinstance(device, Receiver)]
        self.sources = [device for device in devices if isinstance(device, Source)]
        self.settling_time_s, self.real_time = settling_time_s, real_time
        self.after_opening: Callable[[], None] = lambda: None
        self.at: Point = {}
        self._staging = staging
        self._slots = {device: _Slot(device, real_time) for device in devices}
        self._offsets_db = dict(zip(self.receivers, offsets_db, strict=False))
        self._staged: Ints | None = None
        self._switched_s = 0.0
        self._sweep: dict[Device, Future[Any]] = {}

    @property
    def identities(self) -> dict[str, str]:
        return {device.name: slot.identity or "" for device, slot in self._slots.items()}

    @property
    def units(self) -> dict[str, str]:
        return {
            receiver.name: receiver.unit if self._offsets_db.get(receiver) is None else "dBm"
            for receiver in self.receivers
        }

    @property
    def caveats(self) -> list[str]:
        return [f"{device.name}: {text}" for device in self._slots for text in device.caveats()]

    def open(self) -> None:
        """A flaky link gets a few more attempts, and a wrong address still fails in seconds."""
        deadline_s, firsts = perf_counter() + _OPENING_PATIENCE_S, dict[str, Fault]()
        for attempt in count():
            try:
                self.recover()
                return
            except DevicesFailed as failure:
                # The first answer says the most: a confused device may then fall silent.
                faults = [firsts.setdefault(fault.device, fault) for fault in failure.faults]
                is_late = attempt > 0 and perf_counter() > deadline_s
                if attempt == _OPENING_RETRIES or is_late or failure.preface:
                    preface = failure.preface or "these devices could not be opened:"
                    raise DevicesFailed(faults, preface) from failure
            sleep(pause_s(attempt))

    def recover(self, receiver: int | None = None) -> None:
        """Open each device that is not open or has failed since it was, and the given receiver."""
        _wait(list(self._sweep.values()))
        if receiver is not None:
            self._slots[self.receivers[receiver]].is_sound = False
        self._staged = None
        unsound = {device: slot for device, slot in self._slots.items() if not slot.is_sound}
        opening = {device: slot.start(slot.reopen) for device, slot in unsound.items()}
        _collect(opening, _OPEN_DEADLINE_S)
        self.after_opening()

    def close(self) -> None:
        """Close every device. Raises only if a source may still be transmitting."""
        closing = {device: slot.start(_close) for device, slot in self._slots.items()}
        for slot in self._slots.values():
            slot.retire()
        try:
            _collect_undisturbed({source: closing[source] for source in self.sources})
        except DevicesFailed as failure:
            raise DevicesFailed(
                failure.faults, "RF MAY STILL BE ON: turn it off by hand."
            ) from None
        finally:
            with suppress(KeyboardInterrupt, SystemExit):  # it must not hide that warning
                _wait(list(closing.values()), _CLOSE_DEADLINE_S)

    def stage(self, pattern: Ints) -> None:
        if self._staging:
            self._stage(pattern)

    def switch(self, pattern: Ints) -> None:
        if self._staged is None or not np.array_equal(self._staged, pattern):
            self._stage(pattern)
        self._staged = None
        self._on_boards(lambda board: board.commit())
        self._switched_s = perf_counter()

    def confirm(self) -> None:
        self._staged = None
        self._on_boards(lambda board: board.confirm())

    def start_sweep(self) -> None:
        read = partial(self._read, settled_s=self._switched_s + self.settling_time_s)
        self._sweep = {receiver: self._slots[receiver].start(read) for receiver in self.receivers}

    def finish_sweep(self) -> tuple[Floats, Complexes | None]:
        return np.array(_collect(self._sweep)), None

    def expect(self, patterns: Callable[[], Iterator[Ints]]) -> None:
        for board in self.boards:
            board.expect(map(partial(self.part_for, board), patterns()))

    def distrust(self) -> None:
        """Have the boards opened again: an exchange may have been cut short."""
        for board in self.boards:
            self._slots[board].is_sound = False

    def set_output(self, on: bool) -> None:
        job = lambda source: source.set_output(on)  # noqa: E731
        _collect({source: self._slots[source].start(job) for source in self.sources})

    def part_for(self, board: Board, pattern: Ints) -> Ints:
        sizes = [other.layout.rows * other.layout.columns for other in self.boards]
        number = self.boards.index(board)
        start = sum(sizes[:number])
        return pattern[start : start + sizes[number]]

    def _stage(self, pattern: Ints) -> None:
        self._on_boards(lambda board: board.stage(self.part_for(board, pattern)))
        self._staged = pattern

    def _on_boards(self, job: Job) -> None:
        here = len(self.boards) == 1  # saves two thread switches a call
        _collect({board: self._slots[board].start(job, here) for board in self.boards})

    def _read(self, receiver: Receiver, settled_s: float) -> float:
        while self.real_time and (wait_s := settled_s - perf_counter()) > 0:
            sleep(wait_s)
        power = receiver.read()
        if np.iscomplexobj(power) or not abs(power := float(power)) < _PLAUSIBLE_DB:
            raise DeviceError(f"it read {power} {receiver.unit}, which is no power.")
        return power + (self._offsets_db.get(receiver) or 0.0)


def _is_our_own(error: BaseException | None) -> bool:
    """This computer ran short of something. A driver may have wrapped that in its own error."""
    if error is None:
        return False
    is_short = isinstance(error, OSError) and error.errno in (errno.ENOMEM, errno.EMFILE)
    return is_short or isinstance(error, MemoryError) or _is_our_own(error.__cause__)


def _close(device: Device) -> None:
    device.close()


def _wait(futures: list[Future[Any]], deadline_s: float = math.inf) -> None:
    end_s = perf_counter() + deadline_s
    while not all(future.done() for future in futures) and perf_counter() < end_s:
        wait(futures, _POLL_S)


def _collect_undisturbed(futures: dict[Device, Future[Any]]) -> list[Any]:
    """Ctrl-C has to wait: a source's thread dies with the process, and RF would stay on."""
    end_s = perf_counter() + _OPEN_DEADLINE_S
    while True:
        with suppress(KeyboardInterrupt, SystemExit):
            return _collect(futures, max(end_s - perf_counter(), 0))


def _collect(futures: dict[Device, Future[Any]], deadline_s: float = math.inf) -> list[Any]:
    """Every device's result, or one error that names all that failed."""
    _wait(list(futures.values()), deadline_s)
    hung = DeviceError(f"its driver hung for {deadline_s:.0f} s. Power-cycle the device.")
    errors = {device: f.exception() if f.done() else hung for device, f in futures.items()}
    failed = {device: error for device, error in errors.items() if error}
    for error in failed.values():
        if _is_our_own(error):
            raise error
    if failed:
        faults = [
            Fault(device.name, str(error) if isinstance(error, IrsError) else excerpt(error, 300))
            for device, error in failed.items()
        ]
        raise DevicesFailed(faults) from next(iter(failed.values()))
    return [future.result() for future in futures.values()]

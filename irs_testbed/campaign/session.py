"""One sitting of a campaign: open, measure, deploy, and record how it ended."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import asdict
from functools import partial
from pathlib import Path
from threading import Event as Flag
from time import perf_counter
from typing import Any

import numpy as np

from irs_testbed.campaign.changes import check_same_experiment, describe_changes
from irs_testbed.campaign.planning import foreseen_patterns, stored_readings, strategy_maker
from irs_testbed.core.arrays import Floats
from irs_testbed.core.backends import Backend
from irs_testbed.core.errors import InputError, IrsError, StoreError
from irs_testbed.core.summary import COMPLETED, FAILED, INCONCLUSIVE, INTERRUPTED, Summary
from irs_testbed.core.surface import surface_to_record
from irs_testbed.lab.connection import Connection, check_same_devices, connect
from irs_testbed.lab.locks import holding
from irs_testbed.lab.setup import Setup, stored_setup
from irs_testbed.measurement.engine import Engine, Stopped
from irs_testbed.measurement.events import (
    DISCARDED,
    RESUME,
    ChannelChange,
    Event,
    Fault,
    Listener,
    Reading,
    Relabelled,
    Started,
)
from irs_testbed.measurement.guard import Guard
from irs_testbed.measurement.plan import Plan, Script, measure
from irs_testbed.measurement.tuning import Outcome, Tuning
from irs_testbed.storage.database import FILE_NAME, database_of
from irs_testbed.storage.run import Run, open_run
from irs_testbed.storage.store import UNFINISHED, RunWriter, check_vacant, create_run

_FORECAST_INTERVAL_S = 0.1
_THREAD_TURN_S = 0.0005


def run_campaign(
    setup: Setup, backend: Backend, folder: Path, display: Listener, stop: Flag
) -> Summary:
    """Raises if the run cannot begin. Once it has, the summary says how it ended."""
    check_vacant(folder)
    session = _Session(setup, backend, folder, display, stop)
    with _run_lock(folder):
        return session.conduct(None)


def resume_campaign(
    path: Path, overrides: Sequence[str], force: bool, display: Listener, stop: Flag
) -> Summary:
    database = database_of(path)
    if database.name != FILE_NAME:
        raise StoreError(f"{path} is not a run. Give the folder that holds {FILE_NAME}.")
    folder = database.parent
    with _run_lock(folder):
        run = open_run(folder)
        if run.result is not None:
            return Summary(**{**run.result, "run": str(folder)})
        setup = stored_setup(run.profile, overrides)
        check_same_experiment(stored_setup(run.profile), setup)
        return _Session(setup, Backend(run.backend), folder, display, stop, force).conduct(run)


class _Session:
    def __init__(
        self,
        setup: Setup,
        backend: Backend,
        folder: Path,
        display: Listener,
        stop: Flag,
        force: bool = False,
    ) -> None:
        self._setup, self._backend, self._folder = setup, backend, folder
        self._display, self._stop, self._force = display, stop, force
        self._make_strategy = strategy_maker(setup, backend)
        self._readings = self._faults = self._discarded = self._untested = 0
        self._plan = self._new_tuning()
        self._outcome: Outcome | None = None
        self._caveats: dict[str, None] = {}
        self._changes: set[str] = set()
        self._next_forecast_s = 0.0

    def _new_tuning(self) -> Tuning:
        settings = self._setup.profile.campaign
        pace = settings.check_repeats, settings.reference_interval
        return Tuning(self._make_strategy(), True, *pace, self._hear, self._untested)

    def _script(self) -> Script[Outcome]:
        self._plan = self._new_tuning()
        return self._plan.script()

    def conduct(self, earlier: Run | None) -> Summary:
        setup, plan, settings = self._setup, self._plan, self._setup.profile.campaign
        readings = stored_readings(earlier) if earlier else []
        self._readings = len(readings)
        if earlier:
            self._faults = sum(event.kind == "fault" for event in earlier.events)
            self._discarded = int((earlier.kinds == DISCARDED).sum())
            self._untested = int(earlier.training.sum())
            self._caveats = {e.message: None for e in earlier.events if e.kind == "caveat"}
            self._changes = {e.message for e in earlier.events}
        with ExitStack() as stack:
            stack.enter_context(_short_thread_turns())
            link = stack.enter_context(connect(setup, self._backend, f"run {self._folder}"))
            self._store = stack.enter_context(closing(self._open_store(link, earlier)))
            title = f"{self._folder.name}: {setup.profile.campaign.strategy}"
            units, identities = link.rig.units, link.rig.identities
            task, planned = setup.task, plan.strategy.planned
            self._show(Started(title, self._backend, task, planned, units, identities, readings))
            engine = Engine(link.rig, self._hear, settings.retries, self._stop, settings.patience_s)
            engine.readings_taken, self._rig = len(readings), link.rig
            status, error = COMPLETED, None
            try:
                self._measure(engine, link, readings)
                status = self._outcome.status if self._outcome else status
            except (Stopped, KeyboardInterrupt):
                status = INTERRUPTED
            except IrsError as failure:
                status, error = FAILED, str(failure)
            except MemoryError:
                status, error = FAILED, "this computer ran out of memory. Close other programs."
            except Exception as bug:
                with suppress(StoreError):
                    self._store.set_status(FAILED, repr(bug))
                raise
            return self._record(self._summary(status, error, engine, link))

    def _open_store(self, link: Connection, earlier: Run | None) -> RunWriter:
        setup = self._setup
        if earlier:
            check_same_devices(earlier.devices, link.rig.identities)
        else:
            facts = {
                "backend": self._backend.value,
                "seed": setup.task.seed,
                "profile": setup.to_record(),
                "surface": surface_to_record(setup.surface),
                "objective": asdict(setup.task.objective),
                "units": link.rig.units,
                "devices": link.rig.identities,
            }
            create_run(self._folder, facts)
        store = RunWriter(self._folder, setup.surface.bits, self._backend is not Backend.SIM)
        if earlier:
            record = setup.to_record()
            store.set_status(UNFINISHED, describe_changes(earlier.profile, record), profile=record)
        return store

    def _measure(self, engine: Engine, link: Connection, stored: list[Reading]) -> None:
        rig, settings = link.rig, self._setup.profile.campaign
        self._store_caveats()
        guard = Guard(list(rig.units), self._hear, settings.patience_s)
        guard.restore(stored)
        seek = link.simulation.seek if link.simulation else lambda _: None
        seek(taken := sum(reading.kind != RESUME for reading in stored))
        check: list[Reading] = []
        if len(guard.readings) >= 2 * settings.check_repeats:
            patterns = np.repeat(self._plan.references, settings.check_repeats, axis=0)
            script = partial(measure, RESUME, patterns)
            check = engine.run(Plan(guard.watching(script, len(guard.readings))))
        seek(taken)  # so that the simulated noise goes on as if nothing had happened
        plan = Plan(guard.watching(self._script))
        watch = self._plan.watch
        moved_db = watch.movement_db(self._plan.as_check(check)) if watch and check else 0
        if moved_db and not self._force:
            raise InputError(
                f"the channel has moved since the run stopped: its references differ by "
                f"{moved_db:.1f} dB. Start a new run, or add --force to mix old and new readings."
            )
        for board in rig.boards:
            coming = foreseen_patterns(self._plan, settings.reference_interval)
            board.expect(map(partial(rig.part_for, board), coming))
        self._outcome = engine.run(plan)
        engine.hold(self._outcome.pattern)
        self._store_caveats()

    def _store_caveats(self) -> None:
        for caveat in self._rig.caveats:
            if caveat not in self._caveats:
                self._caveats[caveat] = None
                self._store.log("caveat", caveat)

    def _hear(self, event: Event) -> None:
        if isinstance(event, ChannelChange):  # a replay finds it again
            if event.message in self._changes:
                return
            self._changes.add(event.message)
        self._store(event)
        self._readings += isinstance(event, Reading)
        self._faults += isinstance(event, Fault)
        if isinstance(event, Relabelled):
            self._discarded += sum(1 if r.kind == DISCARDED else -1 for r in event.readings)
        self._show(event)

    def _show(self, event: Event) -> None:
        with suppress(Exception):  # nothing that is only for show may end a measurement
            self._display(event)
            if perf_counter() > self._next_forecast_s:
                self._next_forecast_s = perf_counter() + _FORECAST_INTERVAL_S
                if forecast := self._plan.strategy.forecast():
                    self._display(forecast)

    def _summary(self, status: str, error: str | None, engine: Engine, link: Connection) -> Summary:
        setup, plan, outcome = self._setup, self._plan, self._outcome
        summary = Summary(
            run=str(self._folder),
            status=status,
            backend=self._backend.value,
            simulated=link.simulation is not None,
            strategy=setup.profile.campaign.strategy,
            receivers=list(link.rig.units),
            units=list(link.rig.units.values()),
            measurements=len(plan.training),
            checks=self._readings - self._discarded - len(plan.training),
            faults=self._faults,
            time_spent_s=dict(engine.spent_s),
            notes=[*setup.notes, *self._caveats, *(outcome.notes if outcome else plan.changes)],
            error=error,
            discarded=self._discarded,
        )
        if status != COMPLETED or outcome is None:
            return summary
        assert outcome.measured_dbm is not None and outcome.baseline_dbm is not None
        summary.pattern = outcome.pattern.tolist()
        summary.pattern_hex = setup.surface.to_hex(outcome.pattern)
        summary.baseline_dbm = _listed(outcome.baseline_dbm)
        summary.predicted_dbm = _listed(outcome.predicted_dbm)
        summary.measured_dbm = _listed(outcome.measured_dbm)
        summary.gain_db = _listed(outcome.measured_dbm - outcome.baseline_dbm)
        summary.holdout_rmse_db = _listed(outcome.holdout_rmse_db)
        if truth := link.simulation:
            objective = setup.task.objective
            patterns = [truth.perfect(objective), outcome.pattern]
            perfect_db, ours_db = objective.score_db(truth.true_dbm(patterns))
            summary.gap_db = float(perfect_db - ours_db)
        return summary

    def _record(self, summary: Summary) -> Summary:
        is_final = summary.status in (COMPLETED, INCONCLUSIVE)
        result = {"result": summary.to_record()} if is_final else {}
        try:
            self._store.set_status(summary.status, summary.error or "", **result)
        except StoreError as failure:
            summary.status, summary.error = FAILED, summary.error or str(failure)
        return summary


def _listed(values: Floats | None) -> list[Any] | None:
    # JSON has no NaN, which is how a fit says that it cannot know.
    return None if values is None else [v if v == v else None for v in values.tolist()]


@contextmanager
def _run_lock(folder: Path) -> Iterator[None]:
    with holding(f"the run {folder.resolve()}", "a campaign"):
        yield


@contextmanager
def _short_thread_turns() -> Iterator[None]:
    """By default a thread that draws or thinks keeps a device's thread waiting for 5 ms."""
    before_s = sys.getswitchinterval()
    sys.setswitchinterval(_THREAD_TURN_S)
    try:
        yield
    finally:
        sys.setswitchinterval(before_s)

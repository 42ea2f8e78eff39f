"""From a profile to its plan, and from a stored run back to where its plan stood."""

from collections.abc import Iterator
from dataclasses import replace
from threading import Event as Flag

import numpy as np

from irs_testbed.arrays import Ints
from irs_testbed.backends import Backend
from irs_testbed.campaign.engine import Stopped
from irs_testbed.campaign.events import TRAINING, Reading
from irs_testbed.campaign.plan import Plan
from irs_testbed.errors import InputError, StoreError
from irs_testbed.profile.schema import PERFECT
from irs_testbed.profile.setup import Setup
from irs_testbed.runs.run import Run
from irs_testbed.strategies import make_strategy
from irs_testbed.strategies.codebook import Codebook
from irs_testbed.strategies.random_patterns import RandomPatterns


def make_plan(setup: Setup, backend: Backend) -> Plan:
    settings, task = setup.profile.campaign, setup.task
    name = settings.strategy
    with setup.blaming("campaign", "strategy"):
        if name == PERFECT:
            if backend is Backend.HARDWARE:
                raise InputError("only a simulation has perfect knowledge. Add --backend sim.")
            known = setup.simulation().perfect(task.objective)
            name, task = "codebook", replace(task, codebook=known[None])
        # A rehearsal brings out what the strategy would refuse before any reading is spent.
        rehearsal = make_strategy(name, task)
        if (first := rehearsal.ask()) is not None:
            rehearsal.tell(first, np.zeros(len(setup.receivers)))
        return Plan(
            make_strategy(name, task), True, settings.check_repeats, settings.reference_interval
        )


def foreseen_patterns(plan: Plan, reference_interval: int) -> Iterator[Ints]:
    """The patterns to come, as far as they are known without readings."""
    yield from plan.references
    if isinstance(plan.strategy, RandomPatterns | Codebook):
        twin = type(plan.strategy)(plan.strategy.task)
        count = 0
        while (pattern := twin.ask()) is not None:
            count += 1
            if count > len(plan.training):
                yield pattern
                if count % reference_interval == 0:
                    yield from plan.references


def stored_readings(run: Run) -> list[Reading]:
    rows = zip(run.kinds.tolist(), run.patterns, run.power_dbm, run.time_s.tolist(), strict=True)
    return [Reading(kind, pattern.astype(int), power, t) for kind, pattern, power, t in rows]


def replay(plan: Plan, readings: list[Reading], stop: Flag) -> int:
    """Give the plan the stored readings again. Returns how many it took."""
    taken = 0
    for reading in readings:
        if stop.is_set():
            raise Stopped("stopped before any new reading was taken.")
        is_due = bool(plan.due) and plan.due[0].kind == reading.kind
        if reading.kind == TRAINING and not is_due:
            raise StoreError(
                "this computer or release plans the run differently, so it cannot carry on. "
                "Resume it where it began; `irs-testbed analyze` can still use its readings."
            )
        # A check counts only for its own pattern: another computer may pick another winner.
        if is_due and (reading.kind == TRAINING or (plan.due[0].pattern == reading.pattern).all()):
            plan.accept(reading)
            taken += 1
    return taken

"""From a profile to its plan, and from a stored run back to where its plan stood."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from irs_testbed.core.arrays import Ints
from irs_testbed.core.backends import Backend
from irs_testbed.core.errors import InputError
from irs_testbed.lab.setup import Setup
from irs_testbed.measurement.events import Reading
from irs_testbed.measurement.memory import check_memory
from irs_testbed.measurement.tuning import Tuning
from irs_testbed.profile.schema import PERFECT
from irs_testbed.storage.run import Run
from irs_testbed.strategies import make_strategy
from irs_testbed.strategies.base import Strategy
from irs_testbed.strategies.codebook import Codebook
from irs_testbed.strategies.random_patterns import RandomPatterns


def strategy_maker(setup: Setup, backend: Backend) -> Callable[[], Strategy]:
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
        check_memory(rehearsal)
        return partial(make_strategy, name, task)


def foreseen_patterns(plan: Tuning, reference_interval: int) -> Iterator[Ints]:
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
    return [
        Reading(kind, pattern.astype(np.uint8), power_dbm, time_s, number)
        for number, (kind, pattern, power_dbm, time_s) in enumerate(rows)
    ]

"""The stuck elements and the table of states of a whole surface, one section at a time."""

from collections.abc import Callable, Iterator

import numpy as np

from irs_testbed.calibrate.model import neighbours_among
from irs_testbed.calibrate.states import StateTable, measure_states
from irs_testbed.calibrate.stuck import Verdict, find_stuck
from irs_testbed.calibrate.survey import Survey, fewest_readings
from irs_testbed.core.arrays import Floats, Ints
from irs_testbed.core.errors import InputError
from irs_testbed.core.surface import Surface

_LARGEST_SECTION = 512  # a fit's cost grows with the cube of its elements
_BASE_BUDGET, _BUDGET_PER_ELEMENT, _BUDGET_PER_STATE, _MOST_STATES = 4000, 16, 500, 16


class ElementTests:
    """`budget` counts readings for the whole surface. Outside a section, all stay in state 0."""

    def __init__(
        self, surface: Surface, wants_stuck: bool, wants_states: bool, budget: int | None = None
    ) -> None:
        self._surface, self._wants_stuck, self._wants_states = surface, wants_stuck, wants_states
        count = -(-surface.n_elements // _LARGEST_SECTION)
        self._sections = np.array_split(np.arange(surface.n_elements), count)
        if not wants_stuck:
            del self._sections[1:]
        largest = len(self._sections[0])
        least = fewest_readings(largest, surface.n_states)
        self._for_each = max(_BASE_BUDGET + _BUDGET_PER_ELEMENT * largest, least)
        self._for_states = wants_states * _BUDGET_PER_STATE * min(surface.n_states, _MOST_STATES)
        if budget is not None:
            if (spare := budget - least * len(self._sections)) < 0:
                raise InputError(
                    f"--measurements {budget} is too few: this surface needs at least "
                    f"{least * len(self._sections)}. The default is {self.budget}."
                )
            self._for_states = min(self._for_states * budget // self.budget, spare)
            self._for_each = (budget - self._for_states) // len(self._sections)

    @property
    def budget(self) -> int:
        return self._for_each * len(self._sections) + self._for_states

    def run(
        self,
        measure: Callable[[Ints], Floats],
        noise_db: Floats,
        rounding_db: Floats,
        rng: np.random.Generator,
    ) -> Iterator[Verdict | StateTable]:
        """Yield each finding once it is complete. `measure` lists the best receiver first."""
        surveyed = (
            self._survey(section, measure, noise_db, rounding_db, rng) for section in self._sections
        )
        first, verdict = next(surveyed)
        if verdict:
            yield Verdict.joined([verdict, *(later for _, later in surveyed if later)])
        if self._wants_states:
            if verdict:
                first.exclude(verdict.stuck)
            yield measure_states(first, self._surface.states, self._for_each + self._for_states)

    def _survey(
        self,
        section: Ints,
        measure: Callable[[Ints], Floats],
        noise_db: Floats,
        rounding_db: Floats,
        rng: np.random.Generator,
    ) -> tuple[Survey, Verdict | None]:
        def measure_section(patterns: Ints) -> Floats:
            whole = np.zeros((len(patterns), self._surface.n_elements), np.int16)
            whole[:, section] = patterns
            return measure(whole)

        neighbours = neighbours_among(self._surface, section)
        survey = Survey(measure_section, self._surface.states, neighbours, noise_db, rng)
        survey.explore(self._for_each * 3 // 5)
        verdict = find_stuck(survey, self._for_each, rounding_db) if self._wants_stuck else None
        return survey, verdict

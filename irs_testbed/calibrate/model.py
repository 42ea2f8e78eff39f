"""One receiver's amplitude, including the effects that could be mistaken for state errors.

field = direct + sum_i channel_i * r_i * (1 + coupling * neighbours' r),  r_i = states[pattern_i]
amplitude = gain(time) * sqrt(|field|^2 + floor)
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from irs_testbed.core.arrays import Complexes, Floats, Ints
from irs_testbed.core.surface import Surface

KNOT_SPACING = 200  # readings between the knots of the piecewise linear gain drift
_BLOCK = 256
_TINY = 1e-12

Neighbours = tuple[sparse.csr_array, sparse.csr_array]  # left and right; above and below


@dataclass(frozen=True)
class Model:
    channel: Complexes  # the direct path, then one value per element
    states: Complexes
    coupling: Complexes  # one value for each of `neighbours`
    floor: float  # noise power
    log_gain: Floats  # at the knots
    neighbours: Neighbours

    @property
    def vector(self) -> Floats:
        """The unknowns: real and imaginary parts in turn, then the floor and the gains."""
        paired = np.concatenate([self.channel, self.states, self.coupling]).view(float)
        return np.concatenate([paired, [self.floor], self.log_gain])

    @property
    def element_slots(self) -> slice:
        return slice(2, 2 * len(self.channel))

    @property
    def state_slots(self) -> slice:
        return slice(2 * len(self.channel), 2 * (len(self.channel) + len(self.states)))

    @property
    def floor_slot(self) -> int:
        return self.state_slots.stop + 2 * len(self.coupling)

    def with_vector(self, vector: Floats) -> "Model":
        end = self.floor_slot
        cuts = np.cumsum([len(self.channel), len(self.states)])
        channel, states, coupling = np.split(vector[:end].copy().view(complex), cuts)
        floor = max(float(vector[end]), 0.0)
        return Model(channel, states, coupling, floor, vector[end + 1 :], self.neighbours)

    def normalised(self) -> "Model":
        """The same predictions from states whose spread is 1."""
        spread = self.states.std()
        channel = np.append(self.channel[0], self.channel[1:] * spread)
        return replace(
            self, channel=channel, states=self.states / spread, coupling=self.coupling * spread
        )

    def covering(self, n_readings: int) -> "Model":
        missing = n_readings // KNOT_SPACING + 2 - len(self.log_gain)
        return replace(self, log_gain=np.pad(self.log_gain, (0, max(missing, 0)), "edge"))

    def gain(self, numbers: Ints) -> Floats:
        knots = KNOT_SPACING * np.arange(len(self.log_gain))
        return np.exp(np.interp(numbers, knots, self.log_gain))

    def field(self, patterns: Ints) -> Complexes:
        parts = []
        for rows in blocks(len(patterns)):
            reflection = self.states[np.ascontiguousarray(patterns[rows].T)]
            parts.append(self.channel[1:] @ (reflection * (1 + self._coupling_matrix @ reflection)))
        return self.channel[0] + np.concatenate(parts)

    def magnitude(self, field: Complexes) -> Floats:
        return np.sqrt(np.abs(field) ** 2 + self.floor + _TINY)

    def amplitude(self, patterns: Ints, numbers: Ints) -> Floats:
        """`numbers` are the readings' indices in the run."""
        return self.gain(numbers) * self.magnitude(self.field(patterns))

    def jacobian(self, patterns: Ints, numbers: Ints) -> Floats:
        """The derivative of `amplitude` with respect to `vector`."""
        count, n_states = len(patterns), len(self.states)
        by_element = np.ascontiguousarray(patterns.T)
        reflection, elements = self.states[by_element], self.channel[1:, None]
        around = [side @ reflection for side in self.neighbours]
        factor = 1 + self.coupling[0] * around[0] + self.coupling[1] * around[1]
        by_channel, rays = reflection * factor, reflection * elements
        by_state = np.zeros(n_states * count, complex)
        cells = by_element.astype(int) * count + np.arange(count)
        np.add.at(
            by_state, cells.ravel(), (elements * factor + self._coupling_matrix @ rays).ravel()
        )
        by_coupling = [np.einsum("nm,nm->m", rays, side) for side in around]
        slopes = np.vstack([np.ones(count), by_channel, by_state.reshape(-1, count), *by_coupling])

        field, gain = self.channel[0] + self.channel[1:] @ by_channel, self.gain(numbers)
        magnitude = self.magnitude(field)
        paired = np.ascontiguousarray((slopes.conj() * (gain * field / magnitude)).T)
        knots = np.arange(len(self.log_gain))
        nearness = np.maximum(1 - np.abs(numbers[:, None] / KNOT_SPACING - knots), 0)
        return np.column_stack(
            [paired.view(float), gain / (2 * magnitude), nearness * (gain * magnitude)[:, None]]
        )

    @cached_property
    def _coupling_matrix(self) -> sparse.csr_array:
        return self.coupling[0] * self.neighbours[0] + self.coupling[1] * self.neighbours[1]


def blocks(count: int) -> list[slice]:
    """Slices of the readings, small enough to keep the arrays in the processor's cache."""
    return [slice(start, start + _BLOCK) for start in range(0, count, _BLOCK)]


def neighbours_among(surface: Surface, elements: Ints) -> Neighbours:
    """Which of `elements` are adjacent on their board."""
    grids = surface.split(np.arange(surface.n_elements))

    def touching(oriented: list[Ints]) -> sparse.csr_array:
        one = np.concatenate([grid[:, 1:].ravel() for grid in oriented])
        other = np.concatenate([grid[:, :-1].ravel() for grid in oriented])
        links = sparse.csr_array((np.ones(len(one)), (one, other)), (surface.n_elements,) * 2)
        return (links + links.T)[elements][:, elements]

    return touching(grids), touching([grid.T for grid in grids])

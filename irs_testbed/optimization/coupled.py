"""Patterns for a surface whose groups are coupled, so that the field is not linear in the states.

Each group re-radiates what it receives, both from outside and from the others:

    w = Γ (1 + K w),    field = h₀ + h₁…G · w,

where Γ holds the groups' states on its diagonal and K is the coupling. With K = 0 this is the
linear model. One new state changes (I - KΓ)⁻¹ by rank one, so all single changes can be scored at
once.
"""

from dataclasses import dataclass

import numpy as np

from irs_testbed.core.arrays import Complexes, Ints
from irs_testbed.core.objective import Objective
from irs_testbed.optimization.search import quick_optimize

MAX_COUPLED_GROUPS = 1024  # a pattern costs a solve of this size
_LEAST_GAIN_DB = 1e-6
_MAX_REFLECTIONS = 60
_STARTS = 12
_SAMPLES_PER_GROUP = 8


def reflected(
    coupling: Complexes,
    states: Complexes,
    incident: Complexes | float = 1.0,
    tolerance: float = 1e-5,
) -> Complexes:
    """(M, G) waves w = Γ (incident + K w) for (M, G) states, as a sum of multiple reflections.

    The sum converges if the surface is passive: ‖KΓ‖ < 1. It ends at a reflection under
    `tolerance` times the largest wave.
    """
    states, matrix = states.astype(np.complex64), coupling.T.astype(np.complex64)
    term = states * np.asarray(incident, np.complex64)
    waves, least = term.copy(), tolerance * np.abs(term).max(initial=0)
    for _ in range(_MAX_REFLECTIONS):
        term = states * (term @ matrix)
        waves += term
        if np.abs(term.view(np.float32)).max(initial=0) <= least:
            break
    return waves.astype(complex)


@dataclass(frozen=True)
class CoupledChannel:
    states: Complexes  # (S,)
    channel: Complexes  # (K, G+1)
    coupling: Complexes  # (K, G, G)

    def reflections(self, choices: Ints) -> Complexes:
        """(M, G) states to (K, M, G) waves."""
        return np.array([reflected(own, self.states[choices]) for own in self.coupling])

    def near(self, choice: Ints) -> Complexes:
        """The (K, G+1) linear channel that best describes single changes to `choice`."""
        field, changes = self._changes(choice, self._response(choice))
        centred = self.states - self.states.mean()
        gains = changes @ centred.conj() / np.vdot(centred, centred)
        return np.column_stack([field - gains @ self.states[choice], gains])

    def around(self, choice: Ints, rng: np.random.Generator) -> Complexes:
        """The (K, G+1) linear channel that best fits patterns from `choice` to random ones."""
        shape = (_SAMPLES_PER_GROUP * (len(choice) + 1), len(choice))
        changed = rng.random(shape) < rng.random((shape[0], 1))
        choices = np.where(changed, rng.integers(len(self.states), size=shape), choice)
        fields = (
            self.channel[:, :1] + (self.reflections(choices) @ self.channel[:, 1:, None])[..., 0]
        )
        rows = np.column_stack([np.ones(len(choices)), self.states[choices]])
        return np.linalg.lstsq(rows, fields.T)[0].T

    def climb(self, start: Ints, objective: Objective) -> tuple[Ints, float]:
        """Keep taking the best single change. Returns a local optimum and its score in dB."""
        choice, response = start.copy(), self._response(start)
        for _ in range(4 * len(choice)):
            field, changes = self._changes(choice, response)
            score_db = objective.score_mw(np.abs(field + np.moveaxis(changes, 0, -1)) ** 2)
            group, state = np.unravel_index(score_db.argmax(), score_db.shape)
            if score_db[group, state] <= score_db[0, choice[0]] + _LEAST_GAIN_DB:
                break
            jump = self.states[state] - self.states[choice[group]]
            column = response[:, :, group] * (jump / (1 - jump * response[:, group, group, None]))
            response += column[:, :, None] * response[:, None, group]
            choice[group] = state
        return choice, float(score_db.max())

    def search(self, starts: Ints, objective: Objective, rng: np.random.Generator) -> Ints:
        """The best climb from (R, G) `starts`, and from the best patterns of linear channels."""
        linear = np.repeat(self.channel[None], _STARTS, axis=0)
        # Coupling turns the surface's field against the direct path, by an angle not yet known.
        linear[..., 0] *= np.exp(2j * np.pi * np.arange(_STARTS) / _STARTS)[:, None]
        turned = [quick_optimize(self.states, own, objective, rng) for own in linear]
        climbs = [self.climb(start, objective) for start in np.unique([*starts, *turned], axis=0)]
        return max(climbs, key=lambda climb: climb[1])[0]

    def _response(self, choice: Ints) -> Complexes:
        """R = (I - KΓ)⁻¹ K: what arrives at each group when another radiates a unit wave."""
        system = np.eye(len(choice)) - self.coupling * self.states[choice]
        return np.linalg.solve(system, self.coupling)

    def _changes(self, choice: Ints, response: Complexes) -> tuple[Complexes, Complexes]:
        """The (K,) field, and (K, G, S): what each single change adds to it."""
        now, gains = self.states[choice], self.channel[:, 1:]
        arriving = 1 + response @ now
        leaving = gains + ((gains * now)[:, None] @ response)[:, 0]
        jumps = self.states - now[:, None]
        returning = response.diagonal(axis1=1, axis2=2)[..., None]
        field = self.channel[:, 0] + (gains * arriving) @ now
        return field, (arriving * leaving)[..., None] * jumps / (1 - jumps * returning)

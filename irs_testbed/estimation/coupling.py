"""Learning the mutual coupling K of optimization/coupled.py.

On a regular board, with a receiver that sees one main path, K depends only on the offset between
two groups. That leaves one complex strength κ for each nearby offset. Given κ, the field is still
linear in the channel, with the waves w in place of the states, so the rest of the model is as
before. κ takes Gauss-Newton steps on the marginal likelihood, under the prior

    κ ~ CN(0, scale² / distance³),

whose scale is the one with the most evidence. Coupling is left out unless that evidence beats none.
"""

from copy import copy
from functools import cached_property

import numpy as np

from irs_testbed.core.arrays import Complexes, Floats, Ints
from irs_testbed.estimation.beams import Beams
from irs_testbed.estimation.design import Design
from irs_testbed.optimization.coupled import reflected

_REACH = 2  # rows or columns
_MAX_SQUARED_DISTANCE = 5  # 21 offsets
_SCALES = np.array([0.01, 0.03, 0.1, 0.2, 0.35])  # dipoles a quarter wave apart reach the last
_LOG_ODDS_WITH_A_BEAM = 3.0
_LOG_ODDS_WITHOUT = 20.0  # a channel that is not yet understood can look coupled
_DAMPING = 0.7
_LONGEST_STEP = 0.2
_MAX_NORM = 0.8  # a passive surface has ‖KΓ‖ < 1; near 1, false resonances would win the search
_TOLERANCE = 1e-3


class Coupling:
    """`strengths` is None while the readings show no coupling."""

    def __init__(self, beams: Beams) -> None:
        self.strengths: Complexes | None = None
        self._design, self._lattice = Design(beams.surface), beams.lattice
        self._largest_state = np.abs(beams.surface.states).max()

    @cached_property
    def _offsets(self) -> tuple[Ints, Floats]:
        """(O, G): the neighbour at each offset, or G for none. And (O,) prior variances."""
        (board, row, column), count = self._lattice, self._lattice.shape[1]
        grid = np.full(self._lattice.max(axis=1) + 1 + np.array([0, _REACH, _REACH]), count)
        grid[board, row, column] = np.arange(count)
        down, across = np.mgrid[-_REACH : _REACH + 1, -_REACH : _REACH + 1].reshape(2, -1, 1)
        found, squared_distance = grid[board, row + down, column + across], down**2 + across**2
        used = ((squared_distance <= _MAX_SQUARED_DISTANCE) & (found < count)).any(axis=1)
        return found[used], np.maximum(squared_distance[used, 0], 1) ** -1.5

    def matrix(self) -> Complexes:
        """K, (G, G)."""
        count = self._lattice.shape[1]
        matrix = np.zeros((count, count + 1), complex)
        if self.strengths is not None:
            matrix[np.arange(count), self._offsets[0]] = self.strengths[:, None]
        return matrix[:, :-1] / self._largest_state

    def apply(self, rows: np.ndarray) -> np.ndarray:
        """Rows of states to rows of waves."""
        if self.strengths is None:
            return rows
        waves = reflected(self.matrix(), self._design.values_of(rows), tolerance=_TOLERANCE)
        return self._design.rows_of(waves)

    def slopes(self, rows: np.ndarray, applied: np.ndarray, coefficients: Complexes) -> Complexes:
        """(M, O): each field's derivative by each strength, for (G+1,) or (M, G+1) coefficients.

        It is Σᵢ xᵢ wᵢ₊ₒ, where x = Γ (h + Kᵀx) are the waves of the reverse link.
        """
        states, gains = self._design.values_of(rows), self._design.gains_of(coefficients)
        if self.strengths is None:
            reverse: Complexes = states * gains
        else:
            reverse = reflected(self.matrix().T, states, gains, _TOLERANCE)
        by_group = np.ascontiguousarray(reverse.T / self._largest_state, np.complex64)
        waves = np.zeros((len(by_group) + 1, len(rows)), np.complex64)
        waves[:-1] = self._design.values_of(applied).T
        return np.array(
            [(by_group * waves[own]).sum(axis=0) for own in self._offsets[0]], complex
        ).T

    def learn(self, information: Floats, gradient: Floats, has_beam: bool) -> "Coupling":
        """One step, from the log marginal likelihood's curvature and gradient in (Re κ, Im κ)."""
        spread = np.repeat(np.sqrt(self._offsets[1] / 2), 2)
        now = np.zeros(len(spread)) if self.strengths is None else self.strengths.view(float)
        values, vectors = np.linalg.eigh(spread[:, None] * information * spread)
        found = vectors.T @ (spread * (gradient + information @ now))
        gain = 1 + np.outer(_SCALES**2, np.maximum(values, 0))
        variances = _SCALES[:, None] ** 2 / gain
        log_odds = (found**2 * variances - np.log(gain)).sum(axis=1) / 2
        learnt, needed = copy(self), _LOG_ODDS_WITH_A_BEAM if has_beam else _LOG_ODDS_WITHOUT
        if not log_odds.max() > (needed if self.strengths is None else 0):
            learnt.strengths = None
            return learnt
        step = _DAMPING * (spread * (vectors @ (variances[log_odds.argmax()] * found)) - now)
        step *= _LONGEST_STEP / max(float(np.linalg.norm(step)), _LONGEST_STEP)
        learnt.strengths = strengths = (now + step).view(complex)
        strengths *= _MAX_NORM / max(_norm(learnt.matrix()) * self._largest_state, _MAX_NORM)
        return learnt


def _norm(matrix: Complexes) -> float:
    """The largest singular value, roughly, by power iteration from a chirp."""
    vector = np.exp(1j * np.arange(len(matrix)) ** 2.0)
    for _ in range(20):
        vector = ((matrix @ (vector / (np.linalg.norm(vector) or 1))).conj() @ matrix).conj()
    return float(np.sqrt(np.linalg.norm(vector)))

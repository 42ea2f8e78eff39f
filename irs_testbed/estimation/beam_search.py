"""The posterior over one dominant beam, by enumeration, so that no local optimum can hide it.

A hypothesis is a beam and a direct path o. With bₘ the beam's field for pattern m, it predicts the
amplitudes up to an offset and a scale:

    yₘ = α + σ (r uₘ + N(0, 1)),    uₘ = sqrt(|o + bₘ|² + blur)

Everything but the beam counts as noise, so r follows from the beam's share of the variance. α and σ
are fitted in closed form, from three running sums per hypothesis. Fields are in units of a random
pattern's field.
"""

from collections.abc import Iterator

import numpy as np

from irs_testbed.core.arrays import Complexes, Floats
from irs_testbed.estimation.beams import Beams
from irs_testbed.estimation.design import squared

# None, comparable with the surface's field, and dominant; the last two in six phases.
_DIRECT_PATHS = np.append(0, np.outer([1.5, 20], np.exp(2j * np.pi * np.arange(6) / 6)))
_ALIKE = 0.1
_BLUR = 0.3  # the other paths fill in the beam's nulls
_SHARES = (0.15, 0.5, 0.9)
DECISIVE = 4.0  # of `evidence`


class BeamSearch:
    def __init__(self, beams: Beams) -> None:
        self._beams = beams
        self._sums = np.zeros((3, len(_DIRECT_PATHS), beams.count), np.float32)  # of u, u² and uy
        self._amplitudes = np.zeros(0)
        self._log_prior = np.log(beams.weights / self._sums[0].size).astype(np.float32)
        # (direct paths, P): the log of prior times likelihood, over the likelihood of no beam.
        self.log_odds: Floats = np.tile(self._log_prior, (len(_DIRECT_PATHS), 1))

    def add(self, rows: np.ndarray, amplitudes: Floats) -> None:
        beams, by_path = self._beams, self._beams.blocks(len(_DIRECT_PATHS))
        for row, amplitude in zip(rows[:, None, 1:], amplitudes.tolist(), strict=True):
            fields = (beams.project(row) / beams.board_size**0.5).astype(np.complex64)
            for paths in by_path:
                direct = _DIRECT_PATHS[paths, None].astype(np.complex64)
                # Less a constant, which would only cost precision.
                u = np.sqrt(squared(fields + direct) + _BLUR) - abs(direct)
                for total, term in zip(
                    self._sums[:, paths], (u, u * u, u * amplitude), strict=True
                ):
                    total += term
        self._amplitudes = np.append(self._amplitudes, amplitudes)
        for paths in by_path if self._varies() else []:
            self.log_odds[paths] = self._log_prior + self._log_likelihood(*self._sums[:, paths])

    @property
    def evidence(self) -> float:
        """The log odds of some beam against none."""
        peak = self.log_odds.max()
        return float(peak + np.log(np.exp(self.log_odds - peak).sum()))

    def likeliest(self) -> Iterator[Complexes]:
        """The coefficients of the likeliest hypothesis, then of the best unlike any before it."""
        log_odds = self.log_odds.copy()
        while True:
            yield (found := self.coefficients(int(log_odds.argmax())))
            # With two states, power cannot tell a beam from its mirror image.
            alike = [found.conj(), found][: 1 + (self._beams.surface.n_states == 2)]
            overlap = squared(self._beams.project(np.array(alike)[:, 1:])).max(axis=0)
            log_odds[:, overlap > _ALIKE * overlap.max()] = -np.inf

    def coefficients(self, hypothesis: int) -> Complexes:
        """The (G+1,) coefficients of one hypothesis, numbered as in `log_odds.ravel()`."""
        path, beam = divmod(hypothesis, self._beams.count)
        weights = np.zeros((1, self._beams.count), complex)
        weights[0, beam] = 1 / np.sqrt(self._beams.board_size)
        unit = np.append(_DIRECT_PATHS[path], self._beams.combine(weights)[0].conj())
        if not self._varies():
            return unit
        y = self._amplitudes
        u, uu, uy = self._sums[:, path, beam].astype(float) / len(y)
        gain = max((uy - u * y.mean()) / max(uu - u**2, 1e-9), 0.1 * y.std())
        if path:  # the offset gives the direct path's true size
            unit[0] *= max(y.mean() / gain - u, 0.1) / abs(unit[0])
        return gain * unit

    def _varies(self) -> bool:
        return len(self._amplitudes) > 1 and self._amplitudes.std() > 1e-4 * self._amplitudes.mean()

    def _log_likelihood(self, u: Floats, uu: Floats, uy: Floats) -> Floats:
        y, freedom = self._amplitudes, len(self._amplitudes) - 1
        uu, uy = uu - u * u / len(y), (uy - u * float(y.mean())) / float(y.std(ddof=1))
        best = np.full_like(uu, -np.inf)
        for share in _SHARES:
            r = (2 * share / (1 - share)) ** 0.5
            lean = r / (2 * freedom) * uy
            precision = lean + np.sqrt(lean**2 + 1)  # the likeliest 1 / σ, times y's spread
            best = np.maximum(
                best, freedom * (np.log(precision + 1e-30) + lean * precision) - r**2 / 2 * uu
            )
        return best - 0.7  # the likeliest share holds about half of the sum over the shares

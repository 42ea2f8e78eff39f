"""A posterior that takes further readings in place, by Kalman's rank-one update."""

import numpy as np

from irs_testbed.core.arrays import Complexes
from irs_testbed.estimation.design import times
from irs_testbed.estimation.posterior import Posterior
from irs_testbed.estimation.sites import Fields, Sites

_ENSEMBLE = 32


class Running:
    """A line l with covariance c = Cov(h, Re(l·h)) takes k kᵀ off the covariance, where

    k = s c,    s = 1 / sqrt(1 + Re(l·c)).
    """

    def __init__(self, solved: Posterior) -> None:
        self.solved, self.mean = solved, solved.mean
        self._steps = np.zeros((0, len(self.mean)), complex)  # each line's k
        self._ensemble: Complexes | None = None
        self._unapplied: list[tuple[Complexes, Complexes]] = []

    def look_at(self, rows: np.ndarray) -> tuple[Fields, Complexes]:
        """The fields of `rows`, and their `Posterior.covariances`."""
        covariances = self.solved.covariances(rows)
        if len(self._steps):
            shared = rows @ self._steps.T
            taken = times(np.vstack([shared.real, shared.imag]), self._steps)
            covariances -= taken.reshape(covariances.shape)
        real, imaginary = (covariances * rows).sum(axis=2)
        variance = np.maximum(real.real + imaginary.imag, 1e-30)
        return Fields(times(rows, self.mean), variance, real + 1j * imaginary), covariances

    def observe(self, row: np.ndarray, covariances: Complexes, site: Sites) -> None:
        """Take in one reading's site, given the (2, G+1) covariances of its field."""
        for _, slope, target in zip(*site.lines(), strict=True):
            line, shared = slope.conj() * row, np.array([slope.real, slope.imag]) @ covariances
            scale = 1 / np.sqrt(1 + max((line @ shared).real, 0))
            step = scale * shared
            self.mean = self.mean + step * scale * (target - (line @ self.mean).real)
            covariances = covariances - np.outer([(row @ step).real, (row @ step).imag], step)
            self._steps = np.vstack([self._steps, step])
            # Potter's square-root form shrinks draws to the new covariance.
            self._unapplied.append((line, step * scale / (1 + scale)))

    def errors(self, count: int, rng: np.random.Generator) -> Complexes:
        """(count, G+1) draws of h minus its mean, mixed from an ensemble that is drawn once."""
        if self._ensemble is None:
            self._ensemble = self.solved.errors(_ENSEMBLE, rng)
        for line, shrink in self._unapplied:
            self._ensemble -= np.outer((self._ensemble @ line).real, shrink)
        self._unapplied.clear()
        return times(rng.standard_normal((count, _ENSEMBLE)) / _ENSEMBLE**0.5, self._ensemble)

"""The Gaussian posterior of the coefficients h, given linear stand-ins for the readings.

Stand-in m says that `Re(conj(slopes[m]) * rows[m] @ h)` is `targets[m]`, give or take 1. The same
posterior is computed in one of two ways, whichever has the smaller matrices.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import linalg

from irs_testbed.arrays import Complexes, Floats
from irs_testbed.estimation.design import squared, times
from irs_testbed.estimation.prior import Evidence, Prior, evidence_of


@dataclass(frozen=True)
class Fields:
    """Gaussian beliefs about complex fields z, each an ellipse in the plane."""

    mean: Complexes
    variance: Floats  # E|z - mean|²
    pseudo_variance: Complexes  # E(z - mean)², which gives the ellipse its shape


class Posterior(Protocol):
    mean: Complexes

    def fields(self, rows: np.ndarray | None = None) -> Fields:
        """The fields of `rows`, or else of the rows that it was given."""

    def evidence(self) -> tuple[Evidence, ...]: ...

    def errors(self, count: int, rng: np.random.Generator) -> Complexes:
        """(count, G+1) draws of h minus its mean."""


def solve(
    prior: Prior, rows: np.ndarray, slopes: Complexes, targets: Floats, anchor: Complexes
) -> Posterior:
    """Power cannot see a phase common to all of h, so `Im(anchor @ h)` is pinned to 0."""
    form = _ByReadings if len(rows) < 1.5 * rows.shape[1] else _ByCoefficients
    return form(prior, rows, slopes, targets, anchor)


class _ByReadings:
    """O(M²G), for fewer readings than unknowns."""

    def __init__(
        self, prior: Prior, rows: np.ndarray, slopes: Complexes, targets: Floats, anchor: Complexes
    ) -> None:
        self._prior, self._rows = prior, np.vstack([rows, anchor])
        self._turns = np.append(slopes, 1j).conj()[:, None]
        self._spread = prior.apply(self._rows)
        self._kernel = self._spread @ self._rows.conj().T
        gram = (self._turns * self._kernel * self._turns.conj().T).real / 2
        self._whiten = _inverse_factor(gram + np.eye(len(gram)))
        self._weights = self._solve(np.append(targets, 0)[:, None])[:, 0]
        self.mean = (self._weights @ self._spread).conj()

    def fields(self, rows: np.ndarray | None = None) -> Fields:
        if rows is None:
            rows, cross = self._rows[:-1], self._kernel[:, :-1]
            before = cross.diagonal().real
        else:
            cross = self._spread @ rows.conj().T
            before = (self._prior.apply(rows) * rows.conj()).real.sum(axis=1)
        learnt = times(self._whiten, self._turns * cross / 2)
        variance = np.maximum(before - squared(learnt).sum(axis=0), 1e-14 * before)
        return Fields(rows @ self.mean, variance, -(learnt**2).sum(axis=0).conj())

    def evidence(self) -> tuple[Evidence, ...]:
        beams = self._prior.beams
        whitened = times(self._whiten, self._turns * self._rows / 2)
        beam = squared(beams.project(whitened[:, 1:])).sum(axis=0)
        pull = (self._weights @ self._rows).conj()
        return evidence_of(beams, pull, squared(whitened).sum(axis=0), beam)

    def errors(self, count: int, rng: np.random.Generator) -> Complexes:
        # The error made on a channel drawn from the prior is a draw of the posterior's error.
        draws = self._prior.sample(count, rng)
        targets = (self._turns * (self._rows @ draws.T)).real
        targets += rng.standard_normal(targets.shape)
        return draws - (self._solve(targets).T @ self._spread).conj()

    def _solve(self, targets: Floats) -> Complexes:
        return self._turns * (self._whiten.T @ (self._whiten @ targets)) / 2


class _ByCoefficients:
    """O(MG²), with the real and imaginary parts of h as 2(G+1) real unknowns."""

    def __init__(
        self, prior: Prior, rows: np.ndarray, slopes: Complexes, targets: Floats, anchor: Complexes
    ) -> None:
        self._beams, self._rows = prior.beams, rows
        factor = _inverse_factor(prior.covariance())
        self._inverse = factor.conj().T @ factor
        linear = (slopes[:, None] * rows.conj()).view(float)
        pinned = (1j * anchor.conj()).view(float)
        precision = linear.T @ linear + np.outer(pinned, pinned)
        precision[::2].view(complex)[:] += 2 * self._inverse.T
        precision[1::2].view(complex)[:] += 2j * self._inverse.T
        # The error of h is a sum of these rows, each times a standard normal number.
        self._modes = np.ascontiguousarray(_inverse_factor(precision)).view(complex)
        self.mean = (self._modes.view(float) @ (targets @ linear)) @ self._modes

    def fields(self, rows: np.ndarray | None = None) -> Fields:
        rows = self._rows if rows is None else rows
        modes = times(rows, self._modes.T)
        variance = np.einsum("ij,ij->i", modes.view(float), modes.view(float))
        return Fields(times(rows, self.mean), variance, np.einsum("ij,ij->i", modes, modes))

    def evidence(self) -> tuple[Evidence, ...]:
        scaled = self._inverse @ self._modes.T
        expected = self._inverse - scaled @ scaled.conj().T
        beam = self._beams.diagonal(expected[1:, 1:])
        return evidence_of(self._beams, self._inverse @ self.mean, expected.diagonal().real, beam)

    def errors(self, count: int, rng: np.random.Generator) -> Complexes:
        return times(rng.standard_normal((count, len(self._modes))), self._modes)


def _inverse_factor(matrix: np.ndarray) -> np.ndarray:
    """The inverse of the lower Cholesky factor: products with it beat triangular solves."""
    factor = linalg.cholesky(matrix, lower=True, check_finite=False)
    (invert,) = linalg.get_lapack_funcs(("trtri",), (factor,))
    return invert(factor, lower=True, overwrite_c=True)[0]

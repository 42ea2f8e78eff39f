"""The Gaussian posterior of the coefficients h, given the prior and the sites.

With x = (Re h, Im h), prior covariance C, and the sites' lines stacked as t = Lx + N(0, I):

    covariance = (C⁻¹ + LᵀL)⁻¹ = C - CLᵀ(LCLᵀ + I)⁻¹LC,    mean = covariance Lᵀt.

The form with the smaller matrices is used.
"""

from typing import Protocol

import numpy as np
from scipy import linalg

from irs_testbed.core.arrays import Complexes, Floats
from irs_testbed.estimation.design import squared, times
from irs_testbed.estimation.prior import Evidence, Prior, evidence_of
from irs_testbed.estimation.sites import Fields, Sites


class Posterior(Protocol):
    mean: Complexes

    def fields(self, rows: np.ndarray | None = None) -> Fields:
        """The fields of `rows`, or else of the rows that it was given."""

    def evidence(self) -> tuple[Evidence, Evidence]: ...

    def errors(self, count: int, rng: np.random.Generator) -> Complexes:
        """(count, G+1) draws of h minus its mean."""


def solve(prior: Prior, rows: np.ndarray, sites: Sites, anchor: Complexes) -> Posterior:
    """Power cannot see a phase common to all of h, so `Im(anchor @ h)` is pinned to 0."""
    form = _ByReadings if len(rows) < 1.3 * rows.shape[1] else _ByCoefficients
    return form(prior, rows, sites, anchor)


class _ByReadings:
    """O(M²G), for fewer readings than unknowns."""

    def __init__(self, prior: Prior, rows: np.ndarray, sites: Sites, anchor: Complexes) -> None:
        readings, slopes, targets = sites.lines()
        self._prior, self._rows = prior, rows
        # Every line, the anchor's too, is a turned copy of a row, and so are its covariances.
        rows, lines = np.vstack([rows, anchor]), np.append(readings, len(rows))
        turns = np.append(slopes, 1j).conj()[:, None]
        spread = prior.apply(rows)
        kernel = spread @ rows.conj().T
        self._lines, self._spread = turns * rows[lines], turns * spread[lines] / 2
        cross = turns * kernel[lines] / 2
        self._cross, self._before = cross[:, :-1], kernel.diagonal()[:-1].real
        gram = (cross[:, lines] * turns.conj().T).real
        self._whiten = _inverse_factor(gram + np.eye(len(gram)))
        self._weights = self._solve(np.append(targets, 0))
        self.mean = times(self._weights[None], self._spread)[0].conj()

    def fields(self, rows: np.ndarray | None = None) -> Fields:
        if rows is None:
            rows, cross, before = self._rows, self._cross, self._before
        else:
            cross = self._spread @ rows.conj().T
            before = (self._prior.apply(rows) * rows.conj()).real.sum(axis=1)
        learnt = times(self._whiten, cross)
        variance = np.maximum(before - squared(learnt).sum(axis=0), 1e-14 * before)
        return Fields(times(rows, self.mean), variance, -(learnt**2).sum(axis=0).conj())

    def evidence(self) -> tuple[Evidence, Evidence]:
        beams = self._prior.beams
        whitened = times(self._whiten, self._lines) / 2
        beam = squared(beams.project(whitened[:, 1:])).sum(axis=0)
        pull = times(self._weights[None], self._lines)[0].conj() / 2
        return evidence_of(beams, pull, squared(whitened).sum(axis=0), beam)

    def errors(self, count: int, rng: np.random.Generator) -> Complexes:
        # The error made on a channel drawn from the prior is a draw of the posterior's error.
        draws = self._prior.sample(count, rng)
        targets = self._lines.view(float) @ draws.conj().view(float).T
        targets += rng.standard_normal(targets.shape)
        return draws - times(self._solve(targets).T, self._spread).conj()

    def _solve(self, targets: Floats) -> Floats:
        return self._whiten.T @ (self._whiten @ targets)


class _ByCoefficients:
    """O(MG²), with the real and imaginary parts of h as 2(G+1) real unknowns."""

    def __init__(self, prior: Prior, rows: np.ndarray, sites: Sites, anchor: Complexes) -> None:
        self._beams, self._rows = prior.beams, rows
        factor = _inverse_factor(prior.covariance())
        self._inverse = factor.conj().T @ factor
        readings, slopes, targets = sites.lines()
        linear = (slopes.conj()[:, None] * rows[readings]).conj().view(float)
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

    def evidence(self) -> tuple[Evidence, Evidence]:
        scaled = self._inverse @ self._modes.T
        expected = self._inverse - scaled @ scaled.conj().T
        beam = self._beams.diagonal(expected[1:, 1:])
        return evidence_of(self._beams, self._inverse @ self.mean, expected.diagonal().real, beam)

    def errors(self, count: int, rng: np.random.Generator) -> Complexes:
        return times(rng.standard_normal((count, len(self._modes))), self._modes)


def _inverse_factor(matrix: np.ndarray) -> np.ndarray:
    """The inverse of the lower Cholesky factor: products with it beat triangular solves."""
    try:
        factor = linalg.cholesky(matrix, lower=True, check_finite=False)
    except linalg.LinAlgError:  # rounding, when noiseless readings repeat one another
        padded = matrix + 1e-8 * np.diag(matrix.diagonal())
        factor = linalg.cholesky(padded, lower=True, check_finite=False)
    (invert,) = linalg.get_lapack_funcs(("trtri",), (factor,))
    return invert(factor, lower=True, overwrite_c=True)[0]

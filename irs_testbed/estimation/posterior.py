"""The Gaussian posterior of the coefficients h, given the prior and the sites.

With x = (Re h, Im h), prior covariance C, and the sites' lines stacked as t = Lx + N(0, I):

    covariance = (C⁻¹ + LᵀL)⁻¹ = C - CLᵀ(LCLᵀ + I)⁻¹LC,    mean = covariance Lᵀt.

The form with the smaller matrices is used.
"""

from contextlib import suppress
from typing import Protocol

import numpy as np
from scipy import linalg

from irs_testbed.core.arrays import Complexes, Floats
from irs_testbed.estimation.design import squared, times
from irs_testbed.estimation.prior import Evidence, Prior, evidence_of
from irs_testbed.estimation.sites import Fields, Sites


class Posterior(Protocol):
    mean: Complexes

    def fields(self) -> Fields:
        """The fields of the rows that it was given."""

    def covariances(self, rows: np.ndarray) -> Complexes:
        """(2, n, G+1): the covariance of h with the real and the imaginary part of each field."""

    def line_covariances(self) -> Complexes:
        """(lines, G+1): the covariance of h with each of the sites' lines."""

    def regress(self, columns: Floats) -> tuple[Floats, Floats]:
        """JᵀΣ⁻¹J and JᵀΣ⁻¹t, for further (lines, n) regressors J, where Σ = LCLᵀ + I."""

    def evidence(self) -> tuple[Evidence, Evidence]: ...

    def errors(self, count: int, rng: np.random.Generator) -> Complexes:
        """(count, G+1) draws of h minus its mean."""


def solve(
    prior: Prior,
    rows: np.ndarray,
    sites: Sites,
    anchor: Complexes,
    earlier: Posterior | None = None,
) -> Posterior:
    """Power cannot see a phase common to all of h, so `Im(anchor @ h)` is pinned to 0.

    `earlier`, a posterior with the same prior and the first of the same rows, saves work.
    """
    if len(rows) < 1.3 * rows.shape[1]:
        return _ByReadings(prior, rows, sites, anchor, earlier)
    return _ByCoefficients(prior, rows, sites, anchor)


class _ByReadings:
    """O(M²G), for fewer readings than unknowns.

    Every line, the anchor's too, is a row times a complex number, and so are its covariances.
    """

    _spread: Complexes  # (M+1, G+1): the rows and the anchor, times C
    _kernel: Complexes  # (M+1, M+1): their fields' prior covariance

    def __init__(
        self,
        prior: Prior,
        rows: np.ndarray,
        sites: Sites,
        anchor: Complexes,
        earlier: Posterior | None,
    ) -> None:
        readings, slopes, targets = sites.lines()
        self._prior, self._rows, self._anchor = prior, rows, anchor
        self._owners, self._turns = np.append(readings, len(rows)), np.append(slopes, 1j).conj()
        split = np.count_nonzero(sites.slopes[0])
        self._layers = slice(split), slice(split, None)
        known = earlier._spread[:-1] if isinstance(earlier, _ByReadings) else rows[:0]
        fresh = prior.apply(np.vstack([rows[len(known) :], anchor]))
        self._spread = np.vstack([known, fresh]) if len(known) else fresh
        kernel = np.empty((len(rows) + 1,) * 2, complex)
        kernel[:, len(known) :] = self._on_rows(fresh.conj())
        if isinstance(earlier, _ByReadings):
            old, new = slice(len(known)), slice(len(known), None)
            kernel[old, old], kernel[new, old] = (
                earlier._kernel[old, old],
                kernel[old, new].conj().T,
            )
        self._kernel, self._cross = kernel, self._turns[:, None] * kernel[self._owners] / 2
        gram = (self._cross[:, self._owners] * self._turns.conj()).real
        self._whiten = _inverse_factor(gram + np.eye(len(gram)))
        self._weights = self._solve(np.append(targets, 0))
        self.mean = self._explained_by(self._weights[None])[0]

    def fields(self) -> Fields:
        learnt, before = times(self._whiten, self._cross[:, :-1]), self._kernel.diagonal()[:-1].real
        variance = np.maximum(before - squared(learnt).sum(axis=0), 1e-14 * before)
        return Fields(times(self._rows, self.mean), variance, -(learnt**2).sum(axis=0).conj())

    def covariances(self, rows: np.ndarray) -> Complexes:
        before = self._prior.apply(rows).conj() / 2
        cross = self._on_lines(before)
        learnt = self._explained_by(self._solve(np.hstack([cross.real, -cross.imag])).T)
        return np.array([before, 1j * before]) - learnt.reshape(2, *rows.shape)

    def line_covariances(self) -> Complexes:
        return self._explained_by(self._whiten.T[:-1] @ self._whiten)

    def regress(self, columns: Floats) -> tuple[Floats, Floats]:
        whitened = self._whiten[:, :-1] @ columns
        return whitened.T @ whitened, self._weights[:-1] @ columns

    def evidence(self) -> tuple[Evidence, Evidence]:
        beams, mixed = self._prior.beams, self._by_row(np.vstack([self._whiten, self._weights]))
        lines = np.outer(mixed[:, -1], self._anchor)
        lines += times(self._rows.T, mixed[:, :-1].T).T
        whitened, pull = lines[:-1], lines[-1].conj()
        beam = sum(
            squared(beams.project(whitened[b, 1:])).sum(0) for b in beams.blocks(len(whitened))
        )
        return evidence_of(beams, pull, squared(whitened).sum(axis=0), np.asarray(beam, float))

    def errors(self, count: int, rng: np.random.Generator) -> Complexes:
        # The error made on a channel drawn from the prior is a draw of the posterior's error.
        draws = self._prior.sample(count, rng)
        targets = self._on_lines(draws).real + rng.standard_normal((len(self._turns), count))
        return draws - self._explained_by(self._solve(targets).T)

    def _on_rows(self, vectors: Complexes) -> Complexes:
        """(n, G+1) to (M+1, n): the fields of the rows and of the anchor."""
        return np.vstack([times(self._rows, vectors.T), vectors @ self._anchor])

    def _on_lines(self, vectors: Complexes) -> Complexes:
        return self._turns[:, None] * self._on_rows(vectors)[self._owners]

    def _by_row(self, weights: Floats) -> Complexes:
        """(n, lines) weights to the (n, M+1) weights of the rows that give half the same sum."""
        merged = np.zeros((len(self._spread), len(weights)), complex)
        turned = self._turns[:, None] / 2 * weights.T
        for lines in self._layers:  # a row has at most one line in each
            merged[self._owners[lines]] += turned[lines]
        return merged.T

    def _explained_by(self, weights: Floats) -> Complexes:
        """CLᵀ times each of (n, lines) weights."""
        return (self._by_row(weights) @ self._spread).conj()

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
        self._linear, self._targets = linear, targets

    def regress(self, columns: Floats) -> tuple[Floats, Floats]:
        absorbed = self._modes.view(float) @ (self._linear.T @ columns)
        residuals = self._targets - self._linear @ self.mean.view(float)
        return columns.T @ columns - absorbed.T @ absorbed, residuals @ columns

    def line_covariances(self) -> Complexes:
        return times(self._linear @ self._modes.view(float).T, self._modes)

    def fields(self) -> Fields:
        modes = times(self._rows, self._modes.T)
        variance = np.einsum("ij,ij->i", modes.view(float), modes.view(float))
        return Fields(times(self._rows, self.mean), variance, np.einsum("ij,ij->i", modes, modes))

    def covariances(self, rows: np.ndarray) -> Complexes:
        modes = rows @ self._modes.T
        return times(np.vstack([modes.real, modes.imag]), self._modes).reshape(2, *rows.shape)

    def evidence(self) -> tuple[Evidence, Evidence]:
        scaled = self._inverse @ self._modes.T
        expected = self._inverse - scaled @ scaled.conj().T
        beam = self._beams.diagonal(expected[1:, 1:])
        return evidence_of(self._beams, self._inverse @ self.mean, expected.diagonal().real, beam)

    def errors(self, count: int, rng: np.random.Generator) -> Complexes:
        return times(rng.standard_normal((count, len(self._modes))), self._modes)


def _inverse_factor(matrix: np.ndarray) -> np.ndarray:
    """The inverse of the lower Cholesky factor: products with it beat triangular solves."""
    # Rounding can spoil the matrix, as when noiseless readings repeat one another.
    for padding in (0, 1e-8, 1e-5, 1e-2):
        padded = matrix + padding * np.diag(matrix.diagonal()) if padding else matrix
        with suppress(linalg.LinAlgError):
            factor = linalg.cholesky(padded, lower=True, check_finite=False)
            break
    (invert,) = linalg.get_lapack_funcs(("trtri",), (factor,))
    return invert(factor, lower=True, overwrite_c=True)[0]

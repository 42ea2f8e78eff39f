"""One receiver's channel, with its uncertainty, learnt from amplitudes as they arrive."""

from dataclasses import replace

import numpy as np

from irs_testbed.core.arrays import Complexes, Floats
from irs_testbed.estimation.beams import Beams
from irs_testbed.estimation.design import complex_normal, squared, times
from irs_testbed.estimation.likelihood import Linearization, Noise, outlier_variance
from irs_testbed.estimation.moments import rice_moments
from irs_testbed.estimation.posterior import solve
from irs_testbed.estimation.prior import Prior
from irs_testbed.estimation.sites import Fields, Sites

# Empirical: docs/estimation.md says how the constants of this package were set.
_DAMPING = 0.6  # how far a site moves to its new value; whole steps can oscillate
_VARIANCE_MARGIN = 4  # multiplies the cavity's variance before a reading is called an outlier
_ANCHOR_PRECISION = 300.0  # per radian
_NOISE_GUESS = 0.003  # of the power that the groups add to a random pattern
_FLOOR_GUESS = 0.1  # of the same
_JITTER_GUESS = 1e-5  # about 0.03 dB


class ChannelModel:
    """Expectation propagation for q(h) ∝ prior(h) Πₘ tₘ(rowsₘ @ h).

    Each step takes every reading's cavity, linearises the amplitude under it, damps the site to
    that line, and updates the noise and the prior. While the cavity leaves a phase open, the line
    is shallow and noisy, so no phase is decided too soon. Amplitudes should be scaled to about 1.
    """

    def __init__(
        self,
        beams: Beams,
        rows: np.ndarray,
        amplitudes: Floats,
        rng: np.random.Generator,
        start: Complexes | None = None,
    ) -> None:
        """Begin from `start`, a guess of the coefficients, or else from one strong reading."""
        self.rows, self.amplitudes = rows, amplitudes
        moments = rice_moments(amplitudes)
        direct, scattered = moments.direct, moments.scattered
        if start is not None:
            direct = float(squared(start[0]))
            scattered = max(squared(start[1:]).sum(), 1e-3 * scattered)
        self.prior = Prior.flat(beams, max(direct, scattered / 4), scattered / beams.n_groups)
        guess = np.array([_NOISE_GUESS * scattered, min(_JITTER_GUESS, _NOISE_GUESS * scattered)])
        guess[1] += moments.rounding
        self.noise = Noise(guess, guess, _FLOOR_GUESS * scattered)
        if start is None:
            # A little tilt in every reading lets real rows find a complex channel.
            field = 0.02 * complex_normal(rng, len(rows)) * moments.inliers
            field[
                np.argsort(amplitudes * moments.inliers)[-1 - rng.integers(1 + len(rows) // 8)]
            ] = 1
            slopes = field / np.sqrt(scattered / 2)
            extra: Floats = np.zeros(len(rows))
        else:
            field = times(rows, start)
            residual = amplitudes - np.abs(field)
            variance = 4 * np.median(residual**2) + guess[0]
            self.noise = replace(self.noise, variances=np.array([variance / 2, guess[1]]))
            extra = outlier_variance(residual, variance)
            slopes = np.exp(1j * np.angle(field)) / np.sqrt(variance + extra)
        self._sites = Sites.single(slopes, np.abs(slopes) * amplitudes)
        self._move_anchor(field, extra)
        self._solve()

    @property
    def mean(self) -> Complexes:
        return self.posterior.mean

    def add(self, rows: np.ndarray, amplitudes: Floats) -> None:
        fields = self.posterior.fields(rows)
        more = self._sites_for(fields, self._linearization(fields), amplitudes)
        self._sites = self._sites.extended(more)
        self.rows = np.vstack([self.rows, rows])
        self.amplitudes = np.append(self.amplitudes, amplitudes)
        self._solve()

    def refine(self, steps: int, tolerance: float = 0.0) -> None:
        """Improve the sites, the noise and the prior together.

        Stops early once a step moves the amplitudes by less than `tolerance` of their uncertainty.
        """
        coverage = len(self.rows) / (2 * self.rows.shape[1])
        for _ in range(steps):
            fields = self.posterior.fields()
            cavity = self._sites.cavity(fields)
            line = self._linearization(cavity)
            goal = self._sites_for(cavity, line, self.amplitudes)
            self._sites = self._sites.damped(goal, _DAMPING, fields)
            self._move_anchor(fields.mean, self._outlier_variance(line, self.amplitudes))
            residuals = line.amplitude, *self._residuals(line)
            self.noise = self.noise.learn(*residuals)
            if coverage > 1:  # before that, a floor could explain away the weak readings
                self.noise = self.noise.learn_floor(*residuals)
            self.prior = self.prior.learn(*self.posterior.evidence(), coverage)
            self.prior = self.prior.reshaped(self.mean, coverage)
            self._solve()
            moved = np.abs(times(self.rows, self.mean)) - np.abs(fields.mean)
            if moved @ moved < tolerance**2 * (line.explained + line.unexplained).sum():
                break

    def cavity(self) -> Fields:
        """Each reading's field, as the other readings predict it."""
        return self._sites.cavity(self.posterior.fields())

    def residuals(self) -> tuple[Floats, Floats]:
        """Each reading's residual when it is left out, and the variance that the model expects."""
        return self._residuals(self._linearization(self.cavity()))

    def _linearization(self, fields: Fields) -> Linearization:
        return Linearization.under(fields, self.noise.floor)

    def _residuals(self, line: Linearization) -> tuple[Floats, Floats]:
        variance = line.explained + line.unexplained + self.noise.variance(line.amplitude)
        return self.amplitudes - line.amplitude, variance

    def _outlier_variance(self, line: Linearization, amplitudes: Floats) -> Floats:
        unsure = _VARIANCE_MARGIN * (line.explained + line.unexplained)
        return outlier_variance(
            amplitudes - line.amplitude, unsure + self.noise.variance(line.amplitude)
        )

    def _sites_for(self, fields: Fields, line: Linearization, amplitudes: Floats) -> Sites:
        variance = line.unexplained + self.noise.variance(line.amplitude)
        variance += self._outlier_variance(line, amplitudes)
        weight = 1 / np.sqrt(variance)
        targets = amplitudes - line.amplitude + (line.slope.conj() * fields.mean).real
        # A reading weaker than predicted also rules out a field far to either side.
        shortfall = np.maximum(line.amplitude - amplitudes, 0)
        bend = shortfall / (amplitudes * (variance + line.explained) + line.amplitude * variance)
        slopes = line.slope * np.array([weight, 1j * np.sqrt(bend)])
        return Sites(slopes, np.array([weight * targets, 0 * targets]))

    def _move_anchor(self, field: Complexes, extra: Floats) -> None:
        """Measure all phases from a strong, believable reading, whose site is then exact.

        Without it the mean would fade to zero, the average over the phase that power cannot see.
        """
        best = np.argmax(self.amplitudes * np.abs(field) / (1 + 1e6 * extra))
        amplitude, phase = self.amplitudes[best], np.exp(1j * np.angle(field[best]))
        weight = 1 / np.sqrt(self.noise.variance(amplitude) + extra[best])
        self._anchor = self.rows[best] / (phase * amplitude)
        self._sites.slopes[:, best] = weight * phase, 0
        size = np.sqrt(max(amplitude**2 - self.noise.floor, 0))
        self._sites.targets[:, best] = weight * size, 0

    def _solve(self) -> None:
        anchor = _ANCHOR_PRECISION * self._anchor
        self.posterior = solve(self.prior, self.rows, self._sites, anchor)

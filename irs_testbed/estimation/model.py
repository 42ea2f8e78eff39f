"""One receiver's channel, with its uncertainty, learnt from amplitudes as they arrive."""

import numpy as np

from irs_testbed.core.arrays import Complexes, Floats
from irs_testbed.estimation.beams import Beams
from irs_testbed.estimation.coupling import Coupling
from irs_testbed.estimation.design import complex_normal, squared, times
from irs_testbed.estimation.likelihood import Linearization, Noise, outlier_variance
from irs_testbed.estimation.moments import rice_moments
from irs_testbed.estimation.posterior import Posterior, solve
from irs_testbed.estimation.prior import Prior
from irs_testbed.estimation.running import Running
from irs_testbed.estimation.sites import Fields, Sites

# Empirical: docs/estimation.md says how the constants of this package were set.
_DAMPING = 0.6  # how far a site moves to its new value; whole steps can oscillate
_VARIANCE_MARGIN = 4  # multiplies the cavity's variance before a reading is called an outlier
_ANCHOR_PRECISION = 300.0  # per radian
_NOISE_GUESS = 0.003  # of the power that the groups add to a random pattern
_FLOOR_GUESS = 0.1  # of the same
_JITTER_GUESS = 1e-5  # about 0.03 dB
_MOST_FIRST_NOISE = 0.12**2  # about 1 dB; a spread far past that comes from the channel
_UNEXPLAINED_POWER = 3  # times a start's mean squared residual; amplitudes show a part of a field
_DOMINANT_SHARE = 0.25
_FEWEST_FOR_COUPLING = 32
_MAX_COUPLED_GROUPS = 400
_MAX_COUPLING_WORK = 1e8  # readings times groups squared


class ChannelModel:
    """Expectation propagation for q(h) ∝ prior(h) Πₘ tₘ(rowsₘ @ h).

    Each step takes every reading's cavity, linearises the amplitude under it, damps the site to
    that line, and updates the noise and the prior. While the cavity leaves a phase open, the line
    is shallow and noisy, so no phase is decided too soon. Readings should be scaled to about 1.
    """

    posterior: Running
    _sites: Sites
    _solved_coupling: Coupling  # the one that `posterior` goes with

    def __init__(
        self,
        beams: Beams,
        rows: np.ndarray,
        readings: np.ndarray,
        rng: np.random.Generator,
        start: Complexes | None = None,
    ) -> None:
        """Begin from `start`, a guess of the coefficients, or else from one strong reading."""
        self.rows, self.readings, self.coupling = rows, readings, Coupling(beams)
        self._waves, self._waves_are_stale = rows, False  # the rows, with coupling applied
        self._reusable: Posterior | None = None  # the last one, while the prior is the same
        amplitudes = self.amplitudes
        moments = rice_moments(amplitudes)
        direct, scattered = moments.direct, moments.scattered
        if start is None:
            # A little tilt in every reading lets real rows find a complex channel.
            field = 0.02 * complex_normal(rng, len(rows)) * moments.inliers
            by_strength = np.argsort(amplitudes * moments.inliers)
            field[by_strength[-1 - rng.integers(1 + len(rows) // 8)]] = 1
            slopes = field / np.sqrt(scattered / 2)
            extra: Floats = np.zeros(len(rows))
            unexplained = amplitudes[moments.inliers].var()
        else:
            field = times(rows, start)
            residual = amplitudes - np.abs(field)
            variance = np.full(len(rows), 4 * np.median(residual**2) + 1e-6 * scattered)
            extra = outlier_variance(residual, variance)
            slopes = np.exp(1j * np.angle(field)) / np.sqrt(variance + extra)
            unexplained = 2 * np.mean(residual[extra == 0] ** 2)
            direct = float(squared(start[0]))
            scattered = max(squared(start[1:]).sum(), 1e-3 * scattered)
            scattered += _UNEXPLAINED_POWER * unexplained / 2
        self.prior = Prior.flat(beams, max(direct, scattered / 4), scattered / beams.n_groups)
        guess = np.array([_NOISE_GUESS * scattered, min(_JITTER_GUESS, _NOISE_GUESS * scattered)])
        guess[1] += moments.rounding
        # Noise that is set too high soon falls. Set too low, it is fitted as channel, and stays.
        plausible = min(1, 4 * _MOST_FIRST_NOISE / max(unexplained, _MOST_FIRST_NOISE)) ** 2
        first_noise = guess + plausible * min(unexplained, _MOST_FIRST_NOISE) / 2
        self.noise = Noise(first_noise, guess, _FLOOR_GUESS * scattered)
        self._begin(Sites.single(slopes, np.abs(slopes) * amplitudes), field, extra)
        self.solve()

    @property
    def mean(self) -> Complexes:
        return self.posterior.mean

    @property
    def amplitudes(self) -> Floats:
        return np.abs(self.readings)

    def add(self, rows: np.ndarray, readings: np.ndarray) -> tuple[Complexes, Floats]:
        """Take in readings by updating the posterior in place. `refine` revisits them.

        Returns the field and the amplitude's variance that were predicted just before each.
        """
        waves, means, variances = self._solved_coupling.apply(rows), [], []
        for wave, reading in zip(waves[:, None], readings[:, None], strict=True):
            fields, covariances = self.posterior.look_at(wave)
            site = self._sites_for(fields, self._line(fields, reading), reading)
            self.posterior.observe(wave[0], covariances[:, 0], site)
            self._sites = self._sites.extended(site)
            means.append(fields.mean[0])
            variances.append(self._variance(Linearization.under(fields, self.noise.floor))[0])
        self.rows, self._waves = np.vstack([self.rows, rows]), np.vstack([self._waves, waves])
        self.readings, self._is_solved = np.append(self.readings, readings), False
        return np.array(means), np.array(variances)

    def moves(self, rows: np.ndarray) -> Complexes:
        """(lines, n, G+1): how far a reading of each row would move the mean, per sigma."""
        fields, covariances = self.posterior.look_at(self._solved_coupling.apply(rows))
        line = Linearization.under(fields, self.noise.floor)
        slopes = self._informative_slopes(fields, line)[..., None]
        return slopes.real * covariances[0] + slopes.imag * covariances[1]

    def refine(self, steps: int, tolerance: float = 0.0) -> None:
        """Stops once a step moves the amplitudes by under `tolerance` of their uncertainty."""
        for _ in range(steps):
            before, variance = self.learn()
            self.solve()
            moved = np.abs(times(self._waves, self.mean)) - before
            if moved @ moved < tolerance**2 * variance:
                break

    def learn(self, seek_coupling: bool = False) -> tuple[Floats, float]:
        """Improve the sites, noise, prior and coupling. The posterior follows at the next `solve`.

        Returns the fitted amplitudes, and the sum of the cavities' variances.
        """
        fields, coverage = self._fields(), len(self.rows) / (2 * self.rows.shape[1])
        if seek_coupling or self.coupling.strengths is not None:
            self._learn_coupling()
        cavity = self._sites.cavity(fields)
        line = self._line(cavity, self.readings)
        goal = self._sites_for(cavity, line, self.readings)
        self._sites = self._sites.damped(goal, _DAMPING, fields)
        self._move_anchor(fields.mean, self._outlier_variance(line, self.amplitudes))
        self._learn_noise(cavity, line, coverage)
        self._reusable = None
        self.prior = self.prior.learn(*self.posterior.solved.evidence(), coverage)
        self.prior, self._is_solved = self.prior.reshaped(self.mean, coverage), False
        return np.abs(fields.mean), (line.explained + line.unexplained).sum()

    def solve(self) -> None:
        if self._waves_are_stale:
            self._waves, self._waves_are_stale = self.coupling.apply(self.rows), False
        posterior = solve(self.prior, self._waves, self._sites, self._anchor(), self._reusable)
        self.posterior, self._reusable = Running(posterior), posterior
        self._solved_coupling, self._is_solved = self.coupling, True

    def coupling_matrix(self) -> Complexes | None:
        """The K that goes with `mean`, if there is one."""
        return None if self._solved_coupling.strengths is None else self._solved_coupling.matrix()

    def cavity(self) -> Fields:
        """Each reading's field, as the other readings predict it."""
        fields = self._fields()
        return self._sites.cavity(fields)

    def residuals(self) -> tuple[Floats, Floats]:
        """Each amplitude's residual when it is left out, and its expected variance."""
        line = Linearization.under(self.cavity(), self.noise.floor)
        return self.amplitudes - line.amplitude, self._variance(line)

    def residuals_of(self, rows: np.ndarray, readings: np.ndarray) -> tuple[Floats, Floats]:
        """The same, for readings that the model has not been given."""
        fields = self.posterior.look_at(self._solved_coupling.apply(rows))[0]
        line = Linearization.under(fields, self.noise.floor)
        return np.abs(readings) - line.amplitude, self._variance(line)

    def _fields(self) -> Fields:
        if not self._is_solved:
            self.solve()
        return self.posterior.solved.fields()

    def _variance(self, line: Linearization) -> Floats:
        return line.explained + line.unexplained + self.noise.variance(line.amplitude)

    def _outlier_variance(self, line: Linearization, amplitudes: Floats) -> Floats:
        variance = _VARIANCE_MARGIN * (line.explained + line.unexplained)
        variance += self.noise.variance(line.amplitude)
        return outlier_variance(amplitudes - line.amplitude, variance)

    def _sites_for(self, fields: Fields, line: Linearization, readings: np.ndarray) -> Sites:
        amplitudes = np.abs(readings)
        variance = line.unexplained + self.noise.variance(line.amplitude)
        variance += self._outlier_variance(line, amplitudes)
        weight = 1 / np.sqrt(variance)
        targets = amplitudes - line.amplitude + (line.slope.conj() * fields.mean).real
        across = self._precision_across(fields, line, amplitudes, variance)
        slopes = line.slope * np.array([weight, 1j * np.sqrt(across)])
        return Sites(slopes, np.array([weight * targets, 0 * targets]))

    def _learn_coupling(self) -> None:
        count, groups = len(self.rows), self.rows.shape[1] - 1
        too_large = groups > _MAX_COUPLED_GROUPS or count * groups**2 > _MAX_COUPLING_WORK
        if count < _FEWEST_FOR_COUPLING or too_large:
            return
        solved, (readings, slopes, _) = self.posterior.solved, self._sites.lines()
        by_strength = self.coupling.slopes(self.rows, self._waves, self.mean)[readings]
        information, gradient = solved.regress(
            np.ascontiguousarray(slopes[:, None] * by_strength.conj()).view(float)
        )
        # Without this term, the channel's uncertainty would favour couplings that merely amplify.
        unsure = np.zeros(self.rows.shape, complex)
        np.add.at(unsure, readings, slopes.conj()[:, None] * solved.line_covariances())
        gradient -= self.coupling.slopes(self.rows, self._waves, unsure).sum(0).conj().view(float)
        has_beam = self.prior.beams.peak_share(self.mean[1:]) > _DOMINANT_SHARE
        self.coupling = self.coupling.learn(information, gradient, has_beam)
        self._waves_are_stale = True

    # The methods below are those in which readings with a phase differ.

    def _begin(self, sites: Sites, field: Complexes, extra: Floats) -> None:
        self._sites = sites
        self._move_anchor(field, extra)

    def _line(self, fields: Fields, readings: np.ndarray) -> Linearization:
        return Linearization.under(fields, self.noise.floor)

    def _precision_across(
        self, fields: Fields, line: Linearization, amplitudes: Floats, variance: Floats
    ) -> Floats:
        """A reading weaker than predicted also rules out a field far to either side."""
        shortfall = np.maximum(line.amplitude - amplitudes, 0)
        return shortfall / (amplitudes * (variance + line.explained) + line.amplitude * variance)

    def _informative_slopes(self, fields: Fields, line: Linearization) -> Complexes:
        return (line.slope / np.sqrt(self._variance(line)))[None]

    def _learn_noise(self, cavity: Fields, line: Linearization, coverage: float) -> None:
        residuals = line.amplitude, self.amplitudes - line.amplitude, self._variance(line)
        self.noise = self.noise.learn(*residuals)
        if coverage > 1:  # before that, a floor could explain away the weak readings
            self.noise = self.noise.learn_floor(*residuals)

    def _move_anchor(self, field: Complexes, extra: Floats) -> None:
        """Measure all phases from a strong, believable reading, whose site is then exact.

        Without it the mean would fade to zero, the average over the phase that power cannot see.
        """
        best = int(np.argmax(self.amplitudes * np.abs(field) / (1 + 1e6 * extra)))
        amplitude, phase = self.amplitudes[best], np.exp(1j * np.angle(field[best]))
        weight = 1 / np.sqrt(self.noise.variance(amplitude) + extra[best])
        self._anchored = best, phase * amplitude
        self._sites.slopes[:, best] = weight * phase, 0
        size = np.sqrt(max(amplitude**2 - self.noise.floor, 0))
        self._sites.targets[:, best] = weight * size, 0

    def _anchor(self) -> Complexes:
        reading, field = self._anchored
        return _ANCHOR_PRECISION * self._waves[reading] / field

"""The model for complex readings y = z + e.

Each site is then exact: one line along the reading and one across it. The two directions learn
their noise separately, since a phase can be far less steady than an amplitude.
"""

import numpy as np

from irs_testbed.core.arrays import Complexes, Floats
from irs_testbed.estimation.likelihood import Linearization, outlier_variance
from irs_testbed.estimation.model import ChannelModel
from irs_testbed.estimation.sites import Fields, Sites


class PhaseModel(ChannelModel):
    def coherence(self) -> float:
        """The mean cosine of the left-out phases' errors: 1 if they are exact, 0 if random."""
        products = self.cavity().mean.conj() * self.readings
        cosines = np.cos(np.angle(products))
        return float(np.average(cosines, weights=np.minimum(self.amplitudes, 2)))

    def _begin(self, sites: Sites, field: Complexes, extra: Floats) -> None:
        self._phase_noise = self.noise
        weight = 1 / np.sqrt(self.noise.variance(self.amplitudes) + extra)
        slopes = weight * self.readings / self.amplitudes * np.array([[1], [1j]])
        self._sites = Sites(slopes, np.array([weight * self.amplitudes, 0 * weight]))

    def _line(self, fields: Fields, readings: np.ndarray) -> Linearization:
        direction = readings / np.abs(readings)
        along = (fields.mean / direction).real
        return Linearization(along, direction, fields.variance_along(direction), 0 * along)

    def _across(self, fields: Fields, line: Linearization) -> tuple[Floats, Floats]:
        """The residual across each reading, and the field's variance in that direction."""
        return (fields.mean / line.slope).imag, fields.variance_along(1j * line.slope)

    def _precision_across(
        self, fields: Fields, line: Linearization, amplitudes: Floats, variance: Floats
    ) -> Floats:
        residual, unsure = self._across(fields, line)
        noise = self._phase_noise.variance(line.amplitude) + self._outlier_variance(
            line, amplitudes
        )
        return 1 / (noise + outlier_variance(residual, 4 * unsure + noise))

    def _informative_slopes(self, fields: Fields, line: Linearization) -> Complexes:
        directions = np.exp(1j * np.angle(fields.mean)) * np.array([[1], [1j]])
        noise = [noise.variance(line.amplitude) for noise in (self.noise, self._phase_noise)]
        return directions / np.sqrt(fields.variance_along(directions) + noise)

    def _learn_noise(self, cavity: Fields, line: Linearization, coverage: float) -> None:
        super()._learn_noise(cavity, line, coverage=0)  # a field has no noise floor
        residual, variance = self._across(cavity, line)
        variance += self._phase_noise.variance(line.amplitude)
        self._phase_noise = self._phase_noise.learn(line.amplitude, residual, variance)

    def _move_anchor(self, field: Complexes, extra: Floats) -> None:
        """The readings fix the phase."""

    def _anchor(self) -> Complexes:
        return np.zeros(self.rows.shape[1], complex)

"""How a reading's amplitude y follows from its field z.

    y = sqrt(|z|² + floor) + e,    e ~ N(0, σ₀² + σ₁² y²)

σ₀² is additive noise and σ₁² is gain jitter. An outlier gets extra variance, which acts like a
heavy tail. The tilted moments (those of the cavity times this likelihood) have no closed form, so
they are taken from a statistical linearisation under the cavity (Wilkinson et al., 2020).
"""

from dataclasses import dataclass, replace

import numpy as np

from irs_testbed.core.arrays import Complexes, Floats
from irs_testbed.estimation.design import squared
from irs_testbed.estimation.sites import Fields

_OUTLIER_SIGMAS = 3.0  # a reading further than this from its prediction counts for less
_GUESS_WEIGHT = 1.0  # how many readings' worth of trust the first guess of the noise gets
_LEAST_VARIANCE = 1e-9  # of the power; keeps the matrices well conditioned


@dataclass(frozen=True)
class Linearization:
    """The regression of sqrt(|z|² + floor) on a Gaussian z with mean μ:

    sqrt(|z|² + floor) ≈ amplitude + Re(conj(slope) (z - μ)) + e,    var(e) = unexplained.
    """

    amplitude: Floats  # its mean
    slope: Complexes  # its gradient with respect to the mean of z
    explained: Floats  # the part of its variance that the line accounts for
    unexplained: Floats  # the rest, which comes from not knowing the phase

    @classmethod
    def under(cls, fields: Fields, floor: float) -> "Linearization":
        """Exact for a well-known field, and close to Rayleigh's moments for an unknown one."""
        power = squared(fields.mean) + 1e-100
        lean = (fields.pseudo_variance * fields.mean.conj() ** 2).real / power
        along = np.clip((fields.variance + lean) / 2, 0, fields.variance)
        across = fields.variance - along
        power += floor
        blur = across + along**2 / (along + power)
        explained = along * (power - floor) / (power + blur)
        unexplained = blur**2 / (2 * power + 4.65 * blur)  # 4.65 ≈ 1 / (1 - π/4), Rayleigh's
        amplitude = np.sqrt(power + fields.variance - explained - unexplained)
        return cls(amplitude, fields.mean / np.sqrt(power + blur), explained, unexplained)


@dataclass(frozen=True)
class Noise:
    """An amplitude's variance is `variances @ (1, power)`: receiver noise, and jitter in dB.

    Whatever the model cannot describe also ends up here, so it is no measure of the receiver.
    """

    variances: Floats
    guess: Floats
    floor_scale: float  # how large the floor may plausibly be
    floor: float = 0.0  # the power that is read when the field is zero

    def variance(self, amplitude: Floats) -> Floats:
        return self.variances[0] + (self.variances[1] + _LEAST_VARIANCE) * amplitude**2

    def learn(self, amplitude: Floats, residual: Floats, variance: Floats) -> "Noise":
        """One step towards the likeliest noise, given the residuals and their variances."""
        shares = np.outer(self.variances, 1 / variance)
        shares[1] *= amplitude**2
        found = shares @ np.minimum(residual**2 / variance, _OUTLIER_SIGMAS**2)
        found += _GUESS_WEIGHT * self.guess / self.variances
        ratio = found / (shares.sum(axis=1) + _GUESS_WEIGHT)
        return replace(self, variances=self.variances * ratio**0.7)

    def learn_floor(self, amplitude: Floats, residual: Floats, variance: Floats) -> "Noise":
        """One Gauss-Newton step: a floor lifts weak readings more than strong ones."""
        lift, weights = 0.5 / amplitude, 1 / (variance + outlier_variance(residual, variance))
        pull = (weights * lift) @ residual - self.floor / self.floor_scale**2
        floor = self.floor + pull / (weights @ lift**2 + 1 / self.floor_scale**2)
        weakest = np.quantile(amplitude + residual, 0.02) ** 2
        return replace(self, floor=float(np.clip(floor, 0, weakest)))


def outlier_variance(residual: Floats, variance: Floats) -> Floats:
    """The extra variance that brings a residual back to `_OUTLIER_SIGMAS`."""
    return np.maximum(residual**2 / _OUTLIER_SIGMAS**2 - variance, 0)

"""The Gaussian sites that replace the readings in expectation propagation (Minka, 2001).

Reading m depends on the channel only through its field z. Its site is

    t(z) = exp(-½ Σᵢ (targetᵢ - Re(conj(slopeᵢ) z))²),    i = 1, 2,

which is any Gaussian factor over the complex plane, written as two linear observations.
"""

from dataclasses import dataclass

import numpy as np

from irs_testbed.core.arrays import Complexes, Floats, Ints
from irs_testbed.estimation.design import squared

_NEGLIGIBLE = 0.05  # a line that would cut its field's variance by less is not worth a matrix row


@dataclass(frozen=True)
class Fields:
    """Gaussian beliefs about complex fields z, each an ellipse in the plane."""

    mean: Complexes
    variance: Floats  # E|z - mean|²
    pseudo_variance: Complexes  # E(z - mean)², which gives the ellipse its shape

    def variance_along(self, direction: Complexes) -> Floats:
        """Of Re(conj(direction) z), for a direction of size 1."""
        lean = (self.pseudo_variance * direction.conj() ** 2).real
        return np.clip((self.variance + lean) / 2, 0, self.variance)


@dataclass(frozen=True)
class Sites:
    """One site per reading, as two lines at right angles.

    One line is enough once the field's phase is known. Until then the second one keeps what was
    learnt while the first pointed elsewhere.
    """

    slopes: Complexes  # (2, M)
    targets: Floats

    @classmethod
    def single(cls, slopes: Complexes, targets: Floats) -> "Sites":
        return cls(np.array([slopes, 0 * slopes]), np.array([targets, 0 * targets]))

    def lines(self) -> tuple[Ints, Complexes, Floats]:
        """The reading, slope and target of each line that is in use."""
        used = self.slopes != 0
        return np.nonzero(used)[1], self.slopes[used], self.targets[used]

    def extended(self, more: "Sites") -> "Sites":
        return Sites(np.hstack([self.slopes, more.slopes]), np.hstack([self.targets, more.targets]))

    def damped(self, goal: "Sites", step: float, fields: Fields) -> "Sites":
        """Damping: log t ← (1 - step) log t + step log goal, diagonalised into two lines again."""
        weights = np.sqrt([[1 - step], [1 - step], [step], [step]])
        slopes = weights * np.vstack([self.slopes, goal.slopes])
        targets = weights * np.vstack([self.targets, goal.targets])
        total, anisotropy = squared(slopes).sum(axis=0), (slopes**2).sum(axis=0)
        directions = np.exp(0.5j * np.angle(anisotropy)) * np.array([[1], [1j]])
        precisions = (total + np.abs(anisotropy) * np.array([[1], [-1]])) / 2
        used = precisions > 1e-12 * total
        used[1] &= precisions[1] * fields.variance > _NEGLIGIBLE
        sizes = np.sqrt(np.where(used, precisions, 1))
        pulls = (directions.conj() * (slopes * targets).sum(axis=0)).real
        return Sites(used * sizes * directions, used * pulls / sizes)

    def cavity(self, fields: Fields) -> Fields:
        """The posterior `fields`, each divided by its own site: one rank-one downdate per line."""
        for slopes, targets in zip(self.slopes, self.targets, strict=True):
            reach = (fields.variance * slopes + fields.pseudo_variance * slopes.conj()) / 2
            others = np.maximum(1 - (slopes.conj() * reach).real, 1e-9)
            residual = targets - (slopes.conj() * fields.mean).real
            fields = Fields(
                fields.mean - reach * residual / others,
                fields.variance + squared(reach) / others,
                fields.pseudo_variance + reach**2 / others,
            )
        return fields

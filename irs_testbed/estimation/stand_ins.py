"""Linear readings that stand in for the real ones, which are magnitudes."""

from dataclasses import dataclass

import numpy as np

from irs_testbed.arrays import Complexes, Floats, Ints
from irs_testbed.estimation.design import squared

_NEGLIGIBLE = 0.05  # a line that would cut its field's variance by less is not worth a matrix row


@dataclass(frozen=True)
class Fields:
    """Gaussian beliefs about complex fields z, each an ellipse in the plane."""

    mean: Complexes
    variance: Floats  # E|z - mean|²
    pseudo_variance: Complexes  # E(z - mean)², which gives the ellipse its shape


@dataclass(frozen=True)
class StandIns:
    """Two lines a reading, each saying that `Re(conj(slope) * z)` is `target`, give or take 1.

    One line is enough once the field's phase is known. Until then the second one, at right angles,
    keeps what was learnt while the first pointed elsewhere.
    """

    slopes: Complexes  # (2, M)
    targets: Floats

    @classmethod
    def single(cls, slopes: Complexes, targets: Floats) -> "StandIns":
        return cls(np.array([slopes, 0 * slopes]), np.array([targets, 0 * targets]))

    def lines(self) -> tuple[Ints, Complexes, Floats]:
        """The reading, slope and target of each line that is in use."""
        used = self.slopes != 0
        return np.nonzero(used)[1], self.slopes[used], self.targets[used]

    def extended(self, more: "StandIns") -> "StandIns":
        return StandIns(
            np.hstack([self.slopes, more.slopes]), np.hstack([self.targets, more.targets])
        )

    def towards(self, goal: "StandIns", step: float, fields: Fields) -> "StandIns":
        """Average the two log-likelihoods, and describe the result by two lines again."""
        weights = np.sqrt([[1 - step], [1 - step], [step], [step]])
        slopes = weights * np.vstack([self.slopes, goal.slopes])
        targets = weights * np.vstack([self.targets, goal.targets])
        total, lopsided = squared(slopes).sum(axis=0), (slopes**2).sum(axis=0)
        directions = np.exp(0.5j * np.angle(lopsided)) * np.array([[1], [1j]])
        precisions = (total + np.abs(lopsided) * np.array([[1], [-1]])) / 2
        used = precisions > 1e-12 * total
        used[1] &= precisions[1] * fields.variance > _NEGLIGIBLE
        sizes = np.sqrt(np.where(used, precisions, 1))
        pulls = (directions.conj() * (slopes * targets).sum(axis=0)).real
        return StandIns(used * sizes * directions, used * pulls / sizes)

    def taken_from(self, fields: Fields) -> Fields:
        """What would be believed of each field without its own reading."""
        for slopes, targets in zip(self.slopes, self.targets, strict=True):
            reach = (fields.variance * slopes + fields.pseudo_variance * slopes.conj()) / 2
            others = np.maximum(1 - (slopes.conj() * reach).real, 1e-9)
            miss = targets - (slopes.conj() * fields.mean).real
            fields = Fields(
                fields.mean - reach * miss / others,
                fields.variance + squared(reach) / others,
                fields.pseudo_variance + reach**2 / others,
            )
        return fields

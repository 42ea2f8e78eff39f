"""A fitted channel, and how far to trust it."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from irs_testbed.core.arrays import Complexes, Floats, to_dbm
from irs_testbed.core.surface import Surface

_SIGMAS_FOR_90_PERCENT = 1.645
_DEEPEST_SHARE = 1e-3  # of the upper amplitude: where an interval that reaches zero is cut off


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """How the true channel, and a reading of it, may differ from a fit."""

    errors: Complexes  # (draws, K, N+1) of the true channel minus the fitted one
    floor_mw: Floats  # (K,), added to the power
    noise_mw: Floats  # (K,): a reading's amplitude has variance `noise_mw + jitter * power`
    jitter: Floats


@dataclass(frozen=True, eq=False)
class Fit:
    """What `estimate` learnt from M readings of K receivers."""

    surface: Surface  # grouped as the readings show
    channel: Complexes = field(repr=False)  # (K, N+1) in sqrt-milliwatts
    method: str
    holdout_dbm: Floats = field(repr=False)  # (M, K), each predicted unseen; NaN if never held out
    holdout_rmse_db: Floats  # (K,)
    warnings: tuple[str, ...] = ()
    uncertainty: Uncertainty | None = field(default=None, repr=False)

    def predict(self, patterns: ArrayLike) -> Floats:
        """(..., N) patterns to (..., K) dBm."""
        checked = self.surface.check_patterns(patterns)
        return to_dbm(np.abs(self.surface.field(self.channel, checked)) ** 2)

    def predict_interval(self, patterns: ArrayLike) -> tuple[Floats, Floats] | None:
        """The dBm between which 90% of readings should fall, or None if the method cannot know."""
        checked, unsure = self.surface.check_patterns(patterns), self.uncertainty
        if unsure is None:
            return None
        mean = self.surface.field(self.channel, checked)
        shifts = unsure.errors[..., 0] + np.tensordot(
            self.surface.states[checked], unsure.errors[..., 1:], axes=(-1, -1)
        )
        draws = np.sqrt(np.abs(mean[..., None, :] + shifts) ** 2 + unsure.floor_mw)
        centre = draws.mean(axis=-2)
        variance = draws.var(axis=-2) + unsure.noise_mw + unsure.jitter * centre**2
        margin = _SIGMAS_FOR_90_PERCENT * np.sqrt(variance)
        high = centre + margin
        low = np.minimum(np.maximum(centre - margin, _DEEPEST_SHARE * high), np.abs(mean))
        return to_dbm(low**2), to_dbm(high**2)


def rms_error_db(holdout_dbm: Floats, power_dbm: Floats) -> Floats:
    return np.sqrt(np.nanmean((holdout_dbm - power_dbm) ** 2, axis=0))

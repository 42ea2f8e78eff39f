"""A fitted channel, and how far to trust it."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from irs_testbed.arrays import Complexes, Floats, to_dbm
from irs_testbed.surface import Surface


@dataclass(frozen=True, eq=False)
class Fit:
    """What `estimate` learnt from M readings of K receivers."""

    surface: Surface  # grouped as the readings show
    channel: Complexes = field(repr=False)  # (K, N+1) in sqrt-milliwatts
    method: str
    holdout_dbm: Floats = field(repr=False)  # (M, K), each predicted unseen; NaN if never held out
    holdout_rmse_db: Floats  # (K,)
    warnings: tuple[str, ...] = ()

    def predict(self, patterns: ArrayLike) -> Floats:
        """(..., N) patterns to (..., K) dBm."""
        checked = self.surface.check_patterns(patterns)
        return to_dbm(np.abs(self.surface.field(self.channel, checked)) ** 2)

    def predict_interval(self, patterns: ArrayLike) -> tuple[Floats, Floats] | None:
        """The dBm between which 90% of readings should fall, or None if the method cannot know."""
        return None

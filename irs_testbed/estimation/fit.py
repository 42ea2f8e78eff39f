"""A fitted channel, and how far to trust it."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from irs_testbed.core.arrays import Complexes, Floats, Ints, to_dbm
from irs_testbed.core.objective import Objective, as_objective
from irs_testbed.core.surface import HELD, Surface
from irs_testbed.estimation.design import spread
from irs_testbed.optimization import Solution, optimize
from irs_testbed.optimization.coupled import CoupledChannel

FEWEST_HELD_OUT = 4  # fewer say nothing of the error
SIGMAS_FOR_90_PERCENT = 1.645
_DEEPEST_SHARE = 1e-3  # of the upper amplitude: where an interval that reaches zero is cut off


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """How the true channel, and a reading of it, may differ from a fit."""

    errors: Complexes  # (draws, K, N+1) of the true channel minus the fitted one
    floor_mw: Floats  # (K,), added to the power
    noise_mw: Floats  # (K,): a reading's amplitude has variance `noise_mw + jitter * power`
    jitter: Floats
    widening: Floats  # (K,): what held-out readings say the interval's width must be multiplied by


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
    # If the readings show coupling, this is the model, and `channel` a linear approximation of it.
    coupled: CoupledChannel | None = field(default=None, repr=False)
    strongest: Ints | None = field(default=None, repr=False)  # (K, N): each receiver's best reading

    def optimize(
        self,
        objective: Objective | str = "max-min",
        method: str = "auto",
        *,
        seed: int = 0,
        start: ArrayLike | None = None,
    ) -> Solution:
        """The best pattern, as `optimize` finds it. The method "auto" also follows any coupling."""
        goal = as_objective(objective)
        pattern = optimize(self.surface, self.channel, goal, method, seed=seed, start=start).pattern
        if self.coupled is not None and method == "auto":
            starts = np.vstack([one for one in (pattern, start, self.strongest) if one is not None])
            choices, rng = self.surface.contract(starts).astype(int), np.random.default_rng(seed)
            pattern = self.surface.expand(self.coupled.search(choices, goal, rng))
        power_dbm = self.predict(pattern)
        return Solution(pattern, float(goal.score_db(power_dbm)), power_dbm)

    def predict(self, patterns: ArrayLike) -> Floats:
        """(..., N) patterns to (..., K) dBm."""
        return to_dbm(np.abs(self._field(self.surface.check_patterns(patterns))) ** 2)

    def predict_interval(self, patterns: ArrayLike) -> tuple[Floats, Floats] | None:
        """The dBm between which 90% of readings should fall, or None if the method cannot know.

        They are NaN if too few readings were held out to check them.
        """
        checked, unsure = self.surface.check_patterns(patterns), self.uncertainty
        if unsure is None:
            return None
        mean = self._field(checked)
        pairs = zip(self._waves(checked), unsure.errors.swapaxes(0, 1), strict=True)
        shifts = np.stack([errors[:, 0] + waves @ errors[:, 1:].T for waves, errors in pairs], -1)
        draws = np.sqrt(np.abs(mean[..., None, :] + shifts) ** 2 + unsure.floor_mw)
        centre = draws.mean(axis=-2)
        variance = draws.var(axis=-2) + unsure.noise_mw + unsure.jitter * centre**2
        variance += self._unlearnt_mw(checked) / unsure.widening**2
        margin = SIGMAS_FOR_90_PERCENT * unsure.widening * np.sqrt(variance)
        high = centre + margin
        low = np.minimum(np.maximum(centre - margin, _DEEPEST_SHARE * high), np.abs(mean))
        return to_dbm(low**2), to_dbm(high**2)

    def _waves(self, patterns: Ints) -> list[Complexes]:
        """For each receiver, (..., N): what each element reflects."""
        if self.coupled is None:
            return [self.surface.states[patterns]] * len(self.channel)
        surface, choices = self.surface, np.atleast_2d(self.surface.contract(patterns))
        added = self.coupled.reflections(choices) - surface.states[choices]
        states = surface.states[patterns]
        return [states + own[:, surface.groups].reshape(patterns.shape) for own in added]

    def _unlearnt_mw(self, patterns: Ints) -> Floats:
        """(..., K): the amplitude's variance from splitting a group, or moving a held element.

        The readings never did that, so each such part is taken to be like a typical group.
        """
        surface = self.surface
        agreed = surface.expand(surface.contract(patterns))
        departure = (np.abs(surface.states[patterns] - surface.states[agreed]) ** 2).sum(axis=-1)
        group_size = np.median(np.bincount(surface.groups[surface.groups != HELD]))
        group_mw = (np.abs(surface.group_channel(self.channel)[:, 1:]) ** 2).mean(axis=1)
        return np.multiply.outer(departure / group_size, group_mw) / 4

    def _field(self, patterns: Ints) -> Complexes:
        if self.coupled is None:
            return self.surface.field(self.channel, patterns)
        pairs = zip(self._waves(patterns), spread(self.surface, self.coupled.channel), strict=True)
        return np.stack([own[0] + waves @ own[1:] for waves, own in pairs], axis=-1)


def rms_error_db(holdout_dbm: Floats, power_dbm: Floats) -> Floats:
    errors_db = (holdout_dbm - power_dbm)[np.isfinite(holdout_dbm).all(axis=1)]
    if len(errors_db) < FEWEST_HELD_OUT:
        return np.full(power_dbm.shape[1], np.nan)
    return np.sqrt(np.mean(errors_db**2, axis=0))

"""Sentences that tell the user when the readings cannot support a fit's answer."""

import numpy as np

from irs_testbed.core.arrays import Floats
from irs_testbed.core.objective import Objective
from irs_testbed.estimation.fit import FEWEST_HELD_OUT, Fit
from irs_testbed.optimization import quick_optimize

PHASE_IGNORED = (
    "The readings' phase did not help to predict them, so the fit uses their power alone. "
    "Check that the source and the receiver share a reference."
)
_POOR_SHARE = 0.8  # of a constant's typical residual
_NOTABLE_SHARE = 0.5  # of the spread of all the readings
_DOUBTFUL_DB = 1.0
_DRAWS = 8
_READINGS_PER_GROUP = 3  # what a fit with no prior needs


def cautions(
    fit: Fit, power_dbm: Floats, outliers: int = 0, has_prior: bool = True
) -> tuple[str, ...]:
    readings, groups = len(power_dbm), fit.surface.n_groups
    found = []
    if (np.ptp(power_dbm, axis=0) == 0).any():
        found.append(
            "A receiver read the same power for every pattern, so the surface may not reach it. "
            "Check the antennas, and the receiver's range and resolution."
        )
    elif _predicts_poorly(fit, power_dbm):
        is_short = readings < _READINGS_PER_GROUP * groups
        found.append(
            "The fit predicts unseen readings little better than their average, so its pattern "
            f"is a guess. {'The readings may be too few. ' * is_short}Take more readings, and "
            "check that the room is still."
        )
    if np.isnan(fit.holdout_rmse_db).any():
        found.append("The patterns are too few to check the fit, so its error is unknown.")
    if not has_prior and readings < _READINGS_PER_GROUP * groups:
        found.append(
            f"{readings:,} readings are too few for this estimator to learn {groups:,} elements or "
            f"groups: it needs about {_READINGS_PER_GROUP * groups:,}."
        )
    if has_prior and (shortfall_db := _shortfall_db(fit)) > _DOUBTFUL_DB:
        found.append(
            f"{readings:,} readings are too few to pin down {groups:,} elements or groups: a "
            f"receiver's best pattern may be {shortfall_db:.1f} dB better than this fit's. "
            "Take more readings, or group the elements."
        )
    if outliers:
        found.append(
            f"{outliers:,} outlier(s) disagree with the other readings and were discounted."
        )
    return tuple(found)


def _predicts_poorly(fit: Fit, power_dbm: Floats) -> bool:
    unseen = np.isfinite(fit.holdout_dbm).all(axis=1)
    if unseen.sum() < FEWEST_HELD_OUT:
        return False
    guesses_dbm = fit.holdout_dbm, np.median(power_dbm, axis=0)
    # Roots, so that a few deep fades or outliers cannot decide it.
    fitted, constant = (np.sqrt(np.abs(g - power_dbm)[unseen]).mean(axis=0) for g in guesses_dbm)
    # A search's last readings are all alike, so a constant suits them even when the fit is good.
    matters = fitted**2 > _NOTABLE_SHARE * np.abs(power_dbm - guesses_dbm[1]).mean(axis=0)
    return bool((matters & (fitted**2 > _POOR_SHARE * constant**2)).any())


def _shortfall_db(fit: Fit) -> float:
    """How far the pattern for one receiver is expected to fall short, at the worst receiver."""
    assert fit.uncertainty is not None
    states, rng = fit.surface.states, np.random.default_rng(0)
    shortfalls_db = []
    for k, mean in enumerate(fit.channel):
        widening = np.fmax(fit.uncertainty.widening[k], 1)
        draws = mean + widening * fit.uncertainty.errors[:_DRAWS, k]
        channels = fit.surface.group_channel(np.vstack([mean, draws]))
        best = states[[quick_optimize(states, c[None], Objective(), rng) for c in channels]]
        reach = np.abs(channels[:, 0] + (channels[:, 1:] * best).sum(axis=1))
        reached = np.abs(channels[:, 0] + channels[:, 1:] @ best[0])
        shortfalls_db.append(20 * np.log10(reach[1:].sum() / reached[1:].sum()))
    return max(shortfalls_db)

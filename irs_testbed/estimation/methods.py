"""The estimators. Each takes checked readings and returns a fit with an honest error."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from irs_testbed.core.arrays import Complexes, Floats, Ints, to_dbm, to_mw
from irs_testbed.core.checks import as_numbers
from irs_testbed.core.errors import StrategyError, excerpt
from irs_testbed.core.surface import Surface
from irs_testbed.estimation.amplitude import fit_amplitudes, polish
from irs_testbed.estimation.belief import Belief, is_affordable, is_plenty, to_amplitudes
from irs_testbed.estimation.cautions import cautions
from irs_testbed.estimation.design import Design, spread, squared, times
from irs_testbed.estimation.fit import Fit, rms_error_db
from irs_testbed.estimation.network import fit_network
from irs_testbed.estimation.starts import SETTLED

_HOLDOUT_SHARE = 8  # one reading in so many
_FINAL_STEPS = 30
_SINGLE_PRECISION_ENTRIES = 1e6  # past this, products are limited by the memory's speed


def bayesian(surface: Surface, patterns: Ints, power_dbm: Floats, rng: np.random.Generator) -> Fit:
    if not is_affordable(len(patterns), surface.n_groups):
        return amplitude(surface, patterns, power_dbm, rng)
    if is_plenty(len(patterns), surface.n_groups):
        belief = Belief(surface, patterns, power_dbm, rng)
        holdout_dbm = belief.left_out_dbm()
    else:
        # With few readings each one shapes the prior too, so leaving one out would flatter.
        seen, unseen = _split(len(patterns), rng)
        belief = Belief(surface, patterns[seen], power_dbm[seen], rng)
        holdout_dbm = np.full(power_dbm.shape, np.nan)
        holdout_dbm[unseen] = belief.predict(patterns[unseen])
        belief.add(patterns[unseen], power_dbm[unseen])
        belief.refine(_FINAL_STEPS, SETTLED)
    return fit_of(belief, holdout_dbm, power_dbm, rng)


def fit_of(belief: Belief, holdout_dbm: Floats, power_dbm: Floats, rng: np.random.Generator) -> Fit:
    channel, rmse_db = spread(belief.surface, belief.channel), rms_error_db(holdout_dbm, power_dbm)
    fit = Fit(belief.surface, channel, "auto", holdout_dbm, rmse_db, (), belief.uncertainty(rng))
    return replace(fit, warnings=cautions(fit, power_dbm, belief.count_outliers()))


def amplitude(surface: Surface, patterns: Ints, power_dbm: Floats, rng: np.random.Generator) -> Fit:
    seen, unseen = _split(len(patterns), rng)
    order, design = np.append(seen, unseen), Design(surface)
    large = len(patterns) * surface.n_groups > _SINGLE_PRECISION_ENTRIES
    rows, cut = design.rows(patterns, order, single_precision=large), len(seen)
    typical_dbm = np.median(power_dbm, axis=0)
    holdout_dbm, coefficients = np.full(power_dbm.shape, np.nan), []
    for k, amplitudes in enumerate(to_amplitudes(power_dbm[order], typical_dbm)):
        partial = fit_amplitudes(rows[:cut], amplitudes[:cut], rng)
        holdout_dbm[unseen, k] = typical_dbm[k] + to_dbm(squared(times(rows[cut:], partial)))
        coefficients.append(np.sqrt(to_mw(typical_dbm[k])) * polish(rows, amplitudes, partial))
    channel = design.grouped_channel(np.array(coefficients))
    return _point_fit(surface, channel, "amplitude", holdout_dbm, power_dbm)


def network(surface: Surface, patterns: Ints, power_dbm: Floats, rng: np.random.Generator) -> Fit:
    rows = np.column_stack([np.ones(len(patterns)), surface.states[surface.contract(patterns)]])
    channel, unseen = fit_network(rows, to_mw(power_dbm), rng)
    holdout_dbm = np.full(power_dbm.shape, np.nan)
    holdout_dbm[unseen] = to_dbm(squared(rows[unseen] @ channel.T))
    return _point_fit(surface, channel, "nn", holdout_dbm, power_dbm)


def plugged(
    name: str,
    estimator: Callable[..., Any],
    surface: Surface,
    patterns: Ints,
    power_dbm: Floats,
    rng: np.random.Generator,
) -> Fit:
    """A plugin returns a (K, N+1) channel. It runs twice, the first time for the held-out error."""

    def channel_from(rows: Ints) -> Complexes:
        try:
            found = estimator(surface, patterns[rows].astype(int), power_dbm[rows], rng)
            shape = power_dbm.shape[1], surface.n_elements + 1
            return as_numbers(found, "its channel", complex).reshape(shape)
        except Exception as error:
            raise StrategyError(f"the estimator '{name}' failed: {excerpt(error, 300)}") from error

    seen, unseen = _split(len(patterns), rng)
    holdout_dbm = np.full(power_dbm.shape, np.nan)
    holdout_dbm[unseen] = to_dbm(squared(surface.field(channel_from(seen), patterns[unseen])))
    channel = surface.group_channel(channel_from(np.arange(len(patterns))))
    return _point_fit(surface, channel, name, holdout_dbm, power_dbm)


def _point_fit(
    surface: Surface, channel: Complexes, method: str, holdout_dbm: Floats, power_dbm: Floats
) -> Fit:
    rmse_db = rms_error_db(holdout_dbm, power_dbm)
    fit = Fit(surface, spread(surface, channel), method, holdout_dbm, rmse_db)
    return replace(fit, warnings=cautions(fit, power_dbm, has_prior=False))


def _split(count: int, rng: np.random.Generator) -> tuple[Ints, Ints]:
    unseen, seen = np.split(rng.permutation(count), [max(1, count // _HOLDOUT_SHARE)])
    return np.sort(seen), np.sort(unseen)

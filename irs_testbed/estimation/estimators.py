"""`estimate`: check the readings, find the groups, and run the chosen method."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import minimize

from irs_testbed.arrays import Complexes, Floats, to_dbm, to_mw
from irs_testbed.errors import InputError, unknown_name
from irs_testbed.estimation.fit import Fit
from irs_testbed.estimation.grouping import regroup, spread
from irs_testbed.surface import Surface

ESTIMATORS = ("auto", "amplitude", "nn")


def estimate(
    surface: Surface,
    patterns: ArrayLike,
    power_dbm: ArrayLike,
    method: str = "auto",
    *,
    seed: int = 0,
) -> Fit:
    """Learn the channel from (M, N) patterns and their (M, K) readings in dBm."""
    if method not in ESTIMATORS:
        raise InputError(unknown_name("estimator", method, ESTIMATORS))
    rows = np.atleast_2d(surface.check_patterns(patterns))
    readings_dbm = np.asarray(power_dbm, float)
    if len(readings_dbm) != len(rows) or not np.isfinite(readings_dbm).all():
        raise InputError("power_dbm needs one row of finite numbers a pattern.")
    if len(rows) < 4:
        raise InputError(f"too few readings: {len(rows)}, and a fit needs at least 4.")
    readings_dbm = readings_dbm.reshape(len(rows), -1)
    surface = regroup(surface, rows)
    design = np.column_stack([np.ones(len(rows)), surface.states[surface.contract(rows)]])
    rng, power_mw = np.random.default_rng(seed), to_mw(readings_dbm)
    if method == "nn":
        from irs_testbed.estimation.network import fit_network

        channel, unseen = fit_network(design, power_mw, rng)
        partial = channel
    else:
        unseen = rng.permutation(len(rows))[: max(1, len(rows) // 8)]
        seen = np.delete(np.arange(len(rows)), unseen)
        partial = np.array([_fit(design[seen], p[seen], rng) for p in power_mw.T])
        channel = np.array([_fit(design, p, rng) for p in power_mw.T])
    holdout_dbm = np.full(readings_dbm.shape, np.nan)
    holdout_dbm[unseen] = to_dbm(np.abs(design[unseen] @ partial.T) ** 2)
    rmse_db = np.sqrt(np.nanmean((holdout_dbm - readings_dbm) ** 2, axis=0))
    return Fit(surface, spread(surface, channel), method, holdout_dbm, rmse_db)


def _fit(design: Complexes, power_mw: Floats, rng: np.random.Generator) -> Complexes:
    scale = np.sqrt(power_mw.mean())
    amplitude = np.sqrt(power_mw) / scale

    def loss(packed: Floats) -> tuple[float, Floats]:
        channel = packed.view(complex)
        field = design @ channel
        miss = np.abs(field) - amplitude
        gradient = design.conj().T @ (miss * field / np.abs(field))
        gradient[1:] += 0.3 * channel[1:]
        return miss @ miss + 0.3 * packed[2:] @ packed[2:], 2 * gradient.view(float)

    starts = 0.01 * rng.standard_normal((2, 2 * design.shape[1]))
    starts[0, 0] = 1
    fits = [
        minimize(loss, s, jac=True, method="L-BFGS-B", options={"maxiter": 200}) for s in starts
    ]
    return scale * min(fits, key=lambda fit: fit.fun).x.view(complex)

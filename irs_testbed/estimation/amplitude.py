"""Least squares on the amplitudes: no geometry, and a cost in proportion to the data.

minimise Σₘ log(1 + (|rowsₘ @ h| - yₘ)² / width²) + ridge ‖h₁…G‖² / width²
"""

import numpy as np
from scipy.optimize import minimize
from scipy.special import i0e, i1e

from irs_testbed.core.arrays import Complexes, Floats
from irs_testbed.estimation.design import complex_normal, squared, times
from irs_testbed.estimation.moments import rice_moments

_MAX_PASSES = 100
_DAMPING = 0.8
_MAX_STEPS = 150
_CAUCHY_WIDTH = 4.0  # in standard deviations; past this the loss grows only as a logarithm


def fit_amplitudes(rows: np.ndarray, amplitudes: Floats, rng: np.random.Generator) -> Complexes:
    """The (G+1,) coefficients, by descent from a direct path alone and from message passing."""
    moments = rice_moments(amplitudes)
    direct, scattered = moments.direct, moments.scattered
    steady = np.sqrt(scattered / rows.shape[1]) / 3 * complex_normal(rng, rows.shape[1])
    steady[0] = np.median(amplitudes)
    starts = [steady]
    if direct < 10 * scattered:
        starts.append(_pass_messages(rows, amplitudes, rng))
    width = 3 * np.sqrt(scattered)
    fits = [_descend(rows, amplitudes, start, 0.01 * rows.shape[1], width) for start in starts]
    return polish(rows, amplitudes, min(fits, key=lambda fit: fit[0])[1])


def polish(rows: np.ndarray, amplitudes: Floats, start: Complexes) -> Complexes:
    """Descend again, with the shrinkage and the width that the residuals suggest."""
    residual = np.median(np.abs(np.abs(times(rows, start)) - amplitudes)) + 1e-6
    spare = max(1 - 2 * rows.shape[1] / len(rows), 0.1)  # the fit absorbs the rest of the noise
    variance = (1.5 * residual) ** 2 / spare
    ridge = variance / (squared(start[1:]).mean() + 1e-12)
    return _descend(rows, amplitudes, start, ridge, _CAUCHY_WIDTH * np.sqrt(variance))[1]


def _pass_messages(rows: np.ndarray, amplitudes: Floats, rng: np.random.Generator) -> Complexes:
    """Approximate message passing for phase retrieval (after Schniter and Rangan, 2015).

    On random patterns it avoids the local minima of descent. It can diverge on other patterns, and
    is then cut short and loses to the other start.
    """
    moments = rice_moments(amplitudes)
    direct, scattered = moments.direct, moments.scattered
    total = direct + scattered
    amplitudes = np.minimum(amplitudes, 4 * np.sqrt(total))
    prior = np.append(direct, np.full(rows.shape[1] - 1, scattered / (rows.shape[1] - 1)))
    mean, variance = 0.1 * np.sqrt(prior) * complex_normal(rng, len(prior)), prior
    pull = np.zeros(len(rows), complex)
    for _ in range(_MAX_PASSES):
        field = times(rows, mean) - variance.sum() * pull  # without each reading's own influence
        size, blur = np.abs(field) + 1e-12, variance.sum() + 0.01 * scattered
        focus = 2 * amplitudes * size / blur
        new_pull = (amplitudes * i1e(focus) / i0e(focus) / size - 1) * field / blur
        pull += _DAMPING * (new_pull - pull)
        precision = squared(new_pull).sum()
        new_variance = 1 / (1 / prior + precision)
        new_mean = new_variance * (precision * mean + times(rows.T, pull.conj()).conj())
        mean = mean + _DAMPING * (new_mean - mean)
        variance = variance + _DAMPING * (new_variance - variance)
        powers = squared(mean) + variance
        if variance.sum() < 0.05 * scattered or powers.sum() > 10 * total:
            break
        prior = powers + powers[1:].mean()
        prior *= total / prior.sum()
    return mean


def _descend(
    rows: np.ndarray, amplitudes: Floats, start: Complexes, ridge: float, width: float
) -> tuple[float, Complexes]:
    """Cauchy's loss, with a ridge on the groups but not on the direct path."""

    def loss(packed: Floats) -> tuple[float, Floats]:
        coefficients = packed.view(complex)
        field = times(rows, coefficients)
        size = np.abs(field) + 1e-12
        residual = size - amplitudes
        excess = (residual / width) ** 2
        gradient = (
            times(rows.T, residual / (1 + excess) / size * field.conj()).conj().astype(complex)
        )
        gradient[1:] += ridge * coefficients[1:]
        value = np.log1p(excess).sum() + ridge / width**2 * packed[2:] @ packed[2:]
        return value, 2 / width**2 * gradient.view(float)

    options = {"maxiter": _MAX_STEPS, "ftol": 1e-5, "gtol": 0, "maxcor": 6}
    packed = start.astype(complex).view(float)
    found = minimize(loss, packed, jac=True, method="L-BFGS-B", options=options)
    return found.fun, found.x.view(complex)

"""Least squares on the amplitudes: no geometry, and a cost in proportion to the data."""

import numpy as np
from scipy.optimize import minimize

from irs_testbed.arrays import Complexes, Floats
from irs_testbed.estimation.design import complex_normal, squared, times
from irs_testbed.estimation.model import split_power

_POWER_ITERATIONS = 25
_MAX_STEPS = 150
_WILD_MISSES = 4.0  # in median misses; past this the loss grows only as a logarithm


def fit_amplitudes(rows: np.ndarray, amplitudes: Floats, rng: np.random.Generator) -> Complexes:
    """The (G+1,) coefficients, from the better of a spectral and a direct-path start."""
    direct, scattered = split_power(amplitudes)
    steady = np.sqrt(scattered / rows.shape[1]) / 3 * complex_normal(rng, rows.shape[1])
    steady[0] = np.median(amplitudes)
    starts = [steady] if direct > 4 * scattered else [_spectral(rows, amplitudes, rng), steady]
    width = 3 * np.sqrt(scattered)
    fits = [_descend(rows, amplitudes, start, 0.01 * rows.shape[1], width) for start in starts]
    return polish(rows, amplitudes, min(fits, key=lambda fit: fit[0])[1])


def polish(rows: np.ndarray, amplitudes: Floats, start: Complexes) -> Complexes:
    """Descend again, with the shrinkage and the limit on wild readings that the misses suggest."""
    miss = np.median(np.abs(np.abs(times(rows, start)) - amplitudes)) + 1e-6
    spare = max(1 - 2 * rows.shape[1] / len(rows), 0.1)  # the fit absorbs the rest of the noise
    variance = (1.5 * miss) ** 2 / spare
    ridge = variance / (squared(start[1:]).mean() + 1e-12)
    return _descend(rows, amplitudes, start, ridge, _WILD_MISSES * np.sqrt(variance))[1]


def _spectral(rows: np.ndarray, amplitudes: Floats, rng: np.random.Generator) -> Complexes:
    """The direction that strong readings lean towards and weak ones avoid."""
    power = amplitudes**2 / np.mean(np.minimum(amplitudes, 4 * np.median(amplitudes)) ** 2)
    weights = ((power - 1) / (power + 0.5))[:, None]
    shift = 0.5 * np.sqrt(len(rows) * rows.shape[1])  # keeps negative eigenvalues from winning
    basis = complex_normal(rng, rows.shape[1], 2)
    if not np.iscomplexobj(rows):
        basis = basis.real
    for _ in range(_POWER_ITERATIONS):
        product = times(rows.T, (weights * times(rows, basis)).conj()).conj()
        basis = np.linalg.qr(product + (shift + 0.3 * len(rows)) * basis)[0]
    # Real rows give real eigenvectors, and a real start would stay real.
    start = basis[:, 0] if np.iscomplexobj(rows) else basis.real @ np.array([1, 0.8j])
    return start * np.median(amplitudes) / (np.median(np.abs(times(rows, start))) + 1e-12)


def _descend(
    rows: np.ndarray, amplitudes: Floats, start: Complexes, ridge: float, width: float
) -> tuple[float, Complexes]:
    """Cauchy's loss, with a ridge on the groups but not on the direct path."""

    def loss(packed: Floats) -> tuple[float, Floats]:
        coefficients = packed.view(complex)
        field = times(rows, coefficients)
        size = np.abs(field) + 1e-12
        miss = size - amplitudes
        excess = (miss / width) ** 2
        gradient = times(rows.T, miss / (1 + excess) / size * field.conj()).conj().astype(complex)
        gradient[1:] += ridge * coefficients[1:]
        value = np.log1p(excess).sum() + ridge / width**2 * packed[2:] @ packed[2:]
        return value, 2 / width**2 * gradient.view(float)

    options = {"maxiter": _MAX_STEPS, "ftol": 1e-5, "gtol": 0, "maxcor": 6}
    packed = start.astype(complex).view(float)
    found = minimize(loss, packed, jac=True, method="L-BFGS-B", options=options)
    return found.fun, found.x.view(complex)

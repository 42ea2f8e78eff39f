"""The paper's single-layer network: the power is |v·w|², and the weights w are the channel."""

import numpy as np

from irs_testbed.core.arrays import Complexes, Floats, Ints

# The paper gives none of these. docs/methods.md says how they were chosen.
_VALIDATION_SHARE = 0.15
_EPOCHS = 150
_BATCH = 32
_RATE_TIMES_WEIGHTS = 10.0
_MAX_RATE = 10 / 65  # the paper's size; smaller networks tolerate no more
_MAX_ERROR = 2.0  # in mean powers; unclipped, a step this large can diverge
_START_SIZE = 0.01
_DIVERGED_SIZE = 100.0  # the weights sought have a size near 1


def fit_network(
    design: Complexes, power_mw: Floats, rng: np.random.Generator
) -> tuple[Complexes, Ints]:
    """Train one network per receiver by stochastic gradient descent on the squared error in power.

    `design` is (M, G+1) with a leading column of ones, and `power_mw` is (M, K). Returns the
    (K, G+1) weights of the epoch that did best on the validation rows, and those rows.
    """
    split = len(design) - max(1, round(_VALIDATION_SHARE * len(design)))
    # Standard inputs and outputs let one step size suit every table of states and power scale.
    centre = np.append(0, design[:, 1:].mean(axis=0))
    spread = np.sqrt(np.mean(np.abs(design - centre)[:, 1:] ** 2)) or 1.0
    scale = np.append(1, np.full(design.shape[1] - 1, 1 / spread))
    unit_mw = power_mw.mean(axis=0)
    inputs = ((design - centre) * scale).astype(np.complex64)
    targets = (power_mw / unit_mw).astype(np.float32)

    # Patterns that are much alike, as in a greedy search's log, need a lower rate.
    for rate in min(_RATE_TIMES_WEIGHTS / design.shape[1], _MAX_RATE) / 4.0 ** np.arange(8):
        with np.errstate(over="ignore", invalid="ignore"):
            history = _descend(inputs[:split], targets[:split], rate, rng)
        if np.abs(history).max() < _DIVERGED_SIZE:
            break
    errors = np.abs(inputs[split:] @ history) ** 2 - targets[split:]
    best_epochs = (errors**2).sum(axis=1).argmin(axis=0)
    channel = history[best_epochs, :, np.arange(len(unit_mw))] * scale
    channel[:, 0] -= channel @ centre
    return channel * np.sqrt(unit_mw)[:, None], np.arange(split, len(design))


def _descend(
    inputs: Complexes, targets: Floats, rate: float, rng: np.random.Generator
) -> Complexes:
    """(epochs, G+1, K): the weights after each pass over the training rows."""
    rows, width = inputs.shape
    noise = rng.standard_normal((2, width, targets.shape[1])) / np.sqrt(2 * width)
    weights = (_START_SIZE * (noise[0] + 1j * noise[1])).astype(np.complex64)
    # Power that hardly varies means a strong direct path. Unless it starts with that role, some
    # element takes it, which fits almost as well and ruins the pattern.
    weights[0] += np.maximum(1 - targets.var(axis=0), 0.1)
    history = np.empty((_EPOCHS, *weights.shape), np.complex64)
    step = np.float32(rate / _BATCH)
    for epoch in range(_EPOCHS):
        order = rng.permutation(rows)
        shuffled, wanted = inputs[order], targets[order]
        backward = shuffled.conj() * step
        for first in range(0, rows, _BATCH):
            batch = slice(first, first + _BATCH)
            field = shuffled[batch] @ weights
            error = (np.abs(field) ** 2 - wanted[batch]).clip(-_MAX_ERROR, _MAX_ERROR)
            weights -= backward[batch].T @ (error * field)
        history[epoch] = weights
    return history

"""Choosing the most informative patterns.

Next to a strong direct path, random patterns show only the part of each element's ray that is in
phase with it. Steered patterns rotate the total field, and so show the quadrature part too.
"""

import numpy as np
from scipy import sparse

from irs_testbed.calibrate.model import Neighbours
from irs_testbed.core.arrays import Complexes, Floats, Ints

_DESCENT_STEPS, _TRIALS_PER_STEP = 24, 16


def steered_patterns(
    channel: Complexes, states: Complexes, shares: Floats, rng: np.random.Generator, blur: float = 0
) -> Ints:
    """One pattern per share: that share of the elements is co-phased, and the rest are random.

    `blur` distorts each pattern's table, so that single states stand out.
    """
    patterns = rng.integers(len(states), size=(len(shares), len(channel) - 1))
    for pattern, share in zip(patterns, shares, strict=True):
        table = states + blur * rng.random() * rng.standard_normal(2 * len(states)).view(complex)
        is_steered = rng.random(len(pattern)) < share
        rays = channel[1:][is_steered] * np.exp(2j * np.pi * rng.random())
        pattern[is_steered] = np.outer(rays, table).real.argmax(axis=1)
    return patterns


def with_guessed_quadrature(channel: Complexes, neighbours: Neighbours) -> Complexes:
    """The channel with its quadrature parts guessed from the in-phase ones, for one-bit surfaces.

    A wave that crosses the surface gives in-phase parts like a cosine, whose slope is the sine.
    """
    in_phase = (channel[1:] * np.exp(-1j * np.angle(channel[0]))).real
    slopes = [(sparse.triu(side) - sparse.tril(side)) @ in_phase for side in neighbours]
    sine = max(slopes, key=np.linalg.norm)
    sine = sine * np.linalg.norm(in_phase) / (np.linalg.norm(sine) or 1.0)
    return np.append(abs(channel[0]), in_phase + 1j * sine)


def balanced(channel: Complexes) -> Complexes:
    """The channel with equal in-phase and quadrature power. Fits underestimate the latter."""
    turned = channel * np.exp(-1j * np.angle(channel[0]))
    sizes = np.linalg.norm(turned[1:].real), np.linalg.norm(turned[1:].imag)
    return turned.real + 1j * turned.imag * max(sizes[0] / (sizes[1] or 1.0), 1.0)


def towards_null(
    patterns: Ints, channel: Complexes, states: Complexes, aim: float, rng: np.random.Generator
) -> Ints:
    """The patterns, changed a little to bring the field's magnitude nearer to `aim`.

    Where noise grows with the signal, an element's effect is clearest near a null.
    """
    patterns, rows = patterns.copy(), np.arange(len(patterns))
    field = channel[0] + states[patterns] @ channel[1:]
    for _ in range(_DESCENT_STEPS):
        elements = rng.integers(patterns.shape[1], size=(len(rows), _TRIALS_PER_STEP))
        old = np.take_along_axis(patterns, elements, axis=1)
        new = rng.integers(len(states), size=old.shape)
        trials = field[:, None] + channel[1:][elements] * (states[new] - states[old])
        best = rows, np.abs(np.abs(trials) - aim).argmin(axis=1)
        patterns[rows, elements[best]], field = new[best], trials[best]
    return patterns


def most_informative(slopes: Floats, covariance: Floats, wanted: Floats, count: int) -> Ints:
    """Which candidates, taken one by one, most reduce the variance of `wanted @ unknowns`.

    A row of `slopes` is the gradient of a candidate's reading, divided by its noise.
    """
    spread = slopes @ covariance
    shared, benefit = spread @ slopes.T, spread @ wanted.T
    variance = 1 + shared.diagonal()
    updates, chosen = np.zeros((count, len(slopes))), np.zeros(count, int)
    for turn in range(count):
        reduction = np.einsum("ij,ij->i", benefit, benefit) / variance
        reduction[chosen[:turn]] = -1
        chosen[turn] = best = reduction.argmax()
        root = np.sqrt(variance[best])
        updates[turn] = (shared[best] - updates[:turn, best] @ updates[:turn]) / root
        benefit -= np.outer(updates[turn], benefit[best] / root)
        variance = np.maximum(variance - updates[turn] ** 2, 1)
    return chosen

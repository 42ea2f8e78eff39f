"""Choosing the patterns that teach most.

Next to a strong direct path, random patterns show only the part of each element's ray that is in
phase with it. Steered patterns turn the whole field, and so show the rest.
"""

import numpy as np
from scipy import sparse

from irs_testbed.calibrate.model import Neighbours
from irs_testbed.core.arrays import Complexes, Floats, Ints

_QUIETENING_STEPS, _TRIALS_A_STEP = 24, 16


def steered_patterns(
    channel: Complexes, states: Complexes, shares: Floats, rng: np.random.Generator, blur: float = 0
) -> Ints:
    """One pattern a share: that many of the elements pull one way, and the others are random.

    `blur` distorts each pattern's table, so that single states stand out.
    """
    patterns = rng.integers(len(states), size=(len(shares), len(channel) - 1))
    for pattern, share in zip(patterns, shares, strict=True):
        table = states + blur * rng.random() * rng.standard_normal(2 * len(states)).view(complex)
        pulling = rng.random(len(pattern)) < share
        rays = channel[1:][pulling] * np.exp(2j * np.pi * rng.random())
        pattern[pulling] = np.outer(rays, table).real.argmax(axis=1)
    return patterns


def with_guessed_quadrature(channel: Complexes, neighbours: Neighbours) -> Complexes:
    """The channel with its out-of-phase parts guessed from the others, for one-bit surfaces.

    A wave that crosses the surface gives in-phase parts like a cosine, whose slope is the sine.
    """
    in_phase = (channel[1:] * np.exp(-1j * np.angle(channel[0]))).real
    slopes = [(sparse.triu(side) - sparse.tril(side)) @ in_phase for side in neighbours]
    sine = max(slopes, key=np.linalg.norm)
    sine = sine * np.linalg.norm(in_phase) / (np.linalg.norm(sine) or 1.0)
    return np.append(abs(channel[0]), in_phase + 1j * sine)


def evened(channel: Complexes) -> Complexes:
    """The channel with equal weight in and out of phase. A fit shrinks what it sees badly."""
    turned = channel * np.exp(-1j * np.angle(channel[0]))
    sizes = np.linalg.norm(turned[1:].real), np.linalg.norm(turned[1:].imag)
    return turned.real + 1j * turned.imag * max(sizes[0] / (sizes[1] or 1.0), 1.0)


def quietened(
    patterns: Ints, channel: Complexes, states: Complexes, aim: float, rng: np.random.Generator
) -> Ints:
    """The patterns, changed a little to bring the field's size nearer to `aim`.

    Where noise grows with the signal, an element shows best beside a null.
    """
    patterns, rows = patterns.copy(), np.arange(len(patterns))
    field = channel[0] + states[patterns] @ channel[1:]
    for _ in range(_QUIETENING_STEPS):
        elements = rng.integers(patterns.shape[1], size=(len(rows), _TRIALS_A_STEP))
        old = np.take_along_axis(patterns, elements, axis=1)
        new = rng.integers(len(states), size=old.shape)
        trials = field[:, None] + channel[1:][elements] * (states[new] - states[old])
        best = rows, np.abs(np.abs(trials) - aim).argmin(axis=1)
        patterns[rows, elements[best]], field = new[best], trials[best]
    return patterns


def most_informative(slopes: Floats, covariance: Floats, wanted: Floats, count: int) -> Ints:
    """Which candidates, taken one by one, most reduce the variance of `wanted @ unknowns`.

    A row of `slopes` is a candidate's reading by the unknowns, in units of its noise.
    """
    spread = slopes @ covariance
    shared, benefit = spread @ slopes.T, spread @ wanted.T
    doubt = 1 + shared.diagonal()
    updates, chosen = np.zeros((count, len(slopes))), np.zeros(count, int)
    for turn in range(count):
        worth = np.einsum("ij,ij->i", benefit, benefit) / doubt
        worth[chosen[:turn]] = -1
        chosen[turn] = best = worth.argmax()
        root = np.sqrt(doubt[best])
        updates[turn] = (shared[best] - updates[:turn, best] @ updates[:turn]) / root
        benefit -= np.outer(updates[turn], benefit[best] / root)
        doubt = np.maximum(doubt - updates[turn] ** 2, 1)
    return chosen

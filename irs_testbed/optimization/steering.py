"""Good starting patterns, found by searching K complex weights instead of G states.

Near an optimum, almost every group points along one weighted sum of the receivers' channels. The
weights are the problem's Lagrange multipliers, and a few dozen corrections settle them.
"""

import numpy as np

from irs_testbed.core.arrays import Complexes, Ints
from irs_testbed.optimization.exact import Hull
from irs_testbed.optimization.problem import Problem

_TINY = 1e-150


def steer(problem: Problem, starts: int, steps: int, rng: np.random.Generator) -> Ints:
    """(starts, G): the best pattern found on the way from each random set of weights."""
    hull, suppressed = Hull(problem.states), problem.suppressed
    reach = np.abs(problem.gains).sum(axis=1)[:, None] * np.abs(problem.states).max() + _TINY
    unit_gains = (problem.gains / reach).conj()
    weights = _complex_normal(rng, problem.n_receivers, starts)
    weights[suppressed] = 0
    # With nobody to serve, a random beam is served, so that each start nulls in its own way.
    bias: Complexes | float = 0.0
    if problem.objective.kind == "null":
        bias = _complex_normal(rng, starts, problem.n_groups) / problem.n_groups

    best, best_db = np.zeros((starts, problem.n_groups), int), np.full(starts, -np.inf)
    for rate in np.geomspace(1.0, 0.1, steps):
        choices = hull.furthest(weights.T @ unit_gains + bias)
        field = problem.field(choices)
        score_db = problem.score_db(field)
        better = score_db > best_db
        best[better], best_db[better] = choices[better], score_db[better]

        leak_weights = weights[suppressed] - 2 * rate * field[suppressed] / reach[suppressed]
        if problem.objective.kind == "weighted-sum":
            weights = field * reach
        elif problem.objective.kind != "null":
            weights = _favour_the_weak(weights, field, suppressed, rate)
        weights[suppressed] = leak_weights
    return best


def _favour_the_weak(
    weights: Complexes, field: Complexes, suppressed: Ints, rate: float
) -> Complexes:
    """Turn each served receiver's weight to its field, and raise it if that field is weak."""
    amplitude = np.abs(field) + _TINY
    share = (np.abs(weights) + 1e-3) * amplitude ** (-0.7 * rate)
    share[suppressed] = 0
    return share / share.sum(axis=0) * field / amplitude


def _complex_normal(rng: np.random.Generator, *shape: int) -> Complexes:
    return rng.standard_normal(shape) + 1j * rng.standard_normal(shape)

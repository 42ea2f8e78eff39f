"""Searches that improve a given pattern by changing a few groups at a time."""

import numpy as np

from irs_testbed.core.arrays import Ints
from irs_testbed.optimization.exact import every_field, nth_choice
from irs_testbed.optimization.problem import Problem

_LEAST_GAIN_DB = 1e-9  # below this, a gain may be rounding, and a search might never end
_MAX_PASSES = 100
_CHOICES_PER_HALF = 4096
_MATCHES_SCORED = 256


def refine(problem: Problem, start: Ints) -> Ints:
    """Successive refinement: give each group in turn its best state, until none changes."""
    choice, states = start.copy(), problem.states
    for _ in range(_MAX_PASSES):
        before, field = choice.copy(), problem.field(choice)
        for group, gains in enumerate(problem.gains.T):
            trials = field[:, None] + gains[:, None] * (states - states[choice[group]])
            score_db = problem.score_db(trials)
            best = score_db.argmax()
            if score_db[best] > score_db[choice[group]] + _LEAST_GAIN_DB:
                choice[group], field = best, trials[:, best]
        if (choice == before).all():
            break
    return choice


def tabu_search(problem: Problem, starts: Ints, steps: int, rng: np.random.Generator) -> Ints:
    """From each of (R, G) starts, keep taking the best single change, even downhill.

    A group that has just changed must rest, so the search cannot fall straight back. Returns the
    best pattern that each start reached.
    """
    neighbours = neighbouring_states(problem)
    jumps = problem.states[neighbours] - problem.states
    choices, each = starts.copy(), np.arange(len(starts))
    field = problem.field(choices)
    best, best_db = choices.copy(), problem.score_db(field)
    rests_until = np.zeros(choices.shape, int)
    rests = rng.integers(2, 3 + min(problem.n_groups // 3, 8), size=(steps, len(starts)))
    for step in range(steps):
        # Axes: receiver, neighbour, start, group.
        trials = problem.gains[:, None, None] * jumps.take(choices, axis=1)
        trials += field[:, None, :, None]
        score_db = problem.score_db(trials)
        record = score_db > best_db[:, None] + _LEAST_GAIN_DB
        allowed_db = np.where(record | (rests_until <= step), score_db, -np.inf)
        group = allowed_db.max(axis=0).argmax(axis=1)
        neighbour = allowed_db[:, each, group].argmax(axis=0)
        choices[each, group] = neighbours[neighbour, choices[each, group]]
        rests_until[each, group] = step + rests[step]
        field = trials[:, neighbour, each, group]
        better = record[neighbour, each, group]
        if better.any():
            best[better], best_db[better] = (
                choices[better],
                score_db[neighbour, each, group][better],
            )
    return best


def neighbouring_states(problem: Problem) -> Ints:
    """(moves, S): the states 1, 2, 4... places away in phase, so that fine tables stay cheap."""
    count = len(problem.states)
    by_phase = np.argsort(np.angle(problem.states - problem.states.mean()))
    places = {sign * 2**power % count for power in range(count.bit_length()) for sign in (1, -1)}
    return np.array([np.roll(by_phase, -p)[np.argsort(by_phase)] for p in sorted(places - {0})])


def deepen_nulls(problem: Problem, start: Ints, rounds: int, rng: np.random.Generator) -> Ints:
    """Meet in the middle: a deep null needs many groups to change at once.

    Each round frees two random sets of groups, lists every field that each set can make, and looks
    up the pairs that cancel. That tries 16 million patterns for the price of eight thousand.
    """
    from scipy.spatial import KDTree

    states, n_states = problem.states, len(problem.states)
    size = min(int(np.log2(_CHOICES_PER_HALF) / np.log2(n_states)), problem.n_groups // 2)
    # The lookup slows with each dimension, so it sees the loudest few; scoring sees them all.
    loudness = np.abs(problem.gains[problem.suppressed]).sum(axis=1)
    matched = problem.suppressed[np.argsort(-loudness)[:4]]
    choice = start
    for _ in range(rounds if size else 0):
        free = rng.permutation(problem.n_groups)[: 2 * size]
        fixed = problem.field(choice) - problem.gains[:, free] @ states[choice[free]]
        left = every_field(states, problem.gains[:, free[:size]]) + fixed[:, None]
        right = every_field(states, problem.gains[:, free[size:]])
        points, wanted = (np.vstack([f.real, f.imag]).T for f in (left[matched], -right[matched]))
        # Only pairs that leak little more than the present pattern can improve on it.
        radius = 2 * np.linalg.norm(problem.field(choice)[matched])
        distance, partner = KDTree(points).query(wanted, distance_upper_bound=radius)
        close = np.argsort(distance)[:_MATCHES_SCORED]
        close = close[np.isfinite(distance[close])]
        if close.size:
            best = close[problem.score_db(left[:, partner[close]] + right[:, close]).argmax()]
            trial = choice.copy()
            trial[free] = nth_choice(partner[best] * n_states**size + best, n_states, 2 * size)
            choice = problem.best_of(np.array([choice, trial]))
    return choice

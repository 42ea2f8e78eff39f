"""The default optimiser: exact where that is cheap, and otherwise steering, then local search."""

from dataclasses import dataclass

import numpy as np

from irs_testbed.core.arrays import Complexes, Ints
from irs_testbed.core.objective import Objective
from irs_testbed.optimization.exact import brute_force, strongest
from irs_testbed.optimization.local import deepen_nulls, neighbouring_states, tabu_search
from irs_testbed.optimization.problem import Problem
from irs_testbed.optimization.steering import steer

_TRIALS_PER_STEP = 200_000  # past this, fewer starts go on to the tabu search


@dataclass(frozen=True)
class Effort:
    brute_force_bits: int
    starts: int
    steering_steps: int
    finalists: int
    tabu_steps: int
    null_rounds: int


THOROUGH = Effort(16, starts=64, steering_steps=25, finalists=12, tabu_steps=60, null_rounds=12)
QUICK = Effort(10, starts=16, steering_steps=16, finalists=2, tabu_steps=8, null_rounds=0)


def search(problem: Problem, effort: Effort, rng: np.random.Generator, start: Ints | None) -> Ints:
    """The best pattern found, which is never worse than `start`."""
    if problem.n_receivers == 1 and not problem.suppressed.size:
        return strongest(problem)
    if problem.n_groups * np.log2(len(problem.states)) <= effort.brute_force_bits:
        return brute_force(problem)

    steered = steer(problem, effort.starts, effort.steering_steps, rng)
    # Equal scores are, in practice, the same pattern found twice.
    _, ranking = np.unique(-problem.score_db(problem.field(steered)), return_index=True)
    affordable = _TRIALS_PER_STEP // (problem.gains.size * len(neighbouring_states(problem)))
    finalists = steered[ranking[: np.clip(affordable, 1, effort.finalists)]]
    if start is not None:
        finalists = np.vstack([start, finalists])
    best = problem.best_of(tabu_search(problem, finalists, effort.tabu_steps, rng))
    if problem.suppressed.size and effort.null_rounds:
        return deepen_nulls(problem, best, effort.null_rounds, rng)
    return best


def quick_optimize(
    states: Complexes,
    grouped_channel: Complexes,
    objective: Objective,
    rng: np.random.Generator,
    start: Ints | None = None,
) -> Ints:
    """(K, G+1) channel to (G,) states, for inner loops: less effort, and no checks."""
    return search(Problem.scaled(states, grouped_channel, objective), QUICK, rng, start)

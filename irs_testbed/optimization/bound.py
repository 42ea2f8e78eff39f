"""SDR's upper bound, from the relaxation's dual, so that it needs no solver and has no size limit.

Give the receivers shares that sum to 1, and let A be that mix of their forms h*h. The weakest power
is at most v*Av, and for any positive prices y that is at most sum(y) times the largest eigenvalue
of A scaled by 1/sqrt(y) on both sides. Every choice proves a bound; the best is SDR's optimum.
"""

import numpy as np

from irs_testbed.core.arrays import to_dbm
from irs_testbed.optimization.problem import Problem
from irs_testbed.optimization.sdr import unit_circle_channel

_STEPS = 400
_TINY = 1e-100


def sdr_bound_db(problem: Problem) -> float:
    """A max-min or weighted-sum score that no pattern can pass."""
    channel, _ = unit_circle_channel(problem)
    # Two states are a real ±1. Keeping the relaxation real tightens it.
    parts = [channel.real, channel.imag] if len(problem.states) == 2 else [channel]
    rows, receivers = np.vstack(parts), problem.n_receivers
    balances = problem.objective.kind == "max-min"
    shares = np.full(receivers, 1 / receivers if balances else 1.0)
    fields = np.eye(len(rows))  # rows @ U, where V = UU* is the relaxed solution
    bound = np.inf
    for rate in np.geomspace(0.5, 0.1, _STEPS):
        weights = np.tile(shares, len(parts))[:, None]
        pull = rows.conj().T @ (weights * fields)
        prices = np.linalg.norm(pull, axis=1) + _TINY
        scaled = np.sqrt(weights) * rows / np.sqrt(prices)
        bound = min(bound, prices.sum() * np.linalg.eigvalsh(scaled @ scaled.conj().T)[-1])
        fields = rows @ (pull / prices[:, None])
        if balances:
            power = (np.abs(fields) ** 2).reshape(len(parts), receivers, -1).sum(axis=(0, 2))
            shares = np.maximum(shares, 1e-9) * (power + _TINY) ** -rate
            shares /= shares.sum()
    return float(to_dbm(bound) + problem.offset_db)

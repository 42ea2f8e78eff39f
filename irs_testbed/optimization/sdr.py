"""Semidefinite relaxation, as the paper solves its problem (P2).

maximise t  subject to  tr(hₖ*hₖ V) ≥ t for each receiver k,  diag(V) = 1,  V ⪰ 0
"""

import warnings

import numpy as np

from irs_testbed.core.arrays import Complexes, Ints
from irs_testbed.core.errors import IrsError
from irs_testbed.optimization.exact import Hull
from irs_testbed.optimization.local import refine
from irs_testbed.optimization.problem import Problem

MAX_SDR_GROUPS = 256
_RANDOMIZATIONS = 1000


def sdr(problem: Problem, rng: np.random.Generator) -> Ints:
    """Relax, draw Gaussian vectors from the solution, quantise them, and refine the best."""
    channel, radius = unit_circle_channel(problem)
    values, vectors = np.linalg.eigh(_relax(channel, problem.objective.kind))
    noise = rng.standard_normal((2, _RANDOMIZATIONS, len(values)))
    draws = (noise[0] + 1j * noise[1]) * np.sqrt(values.clip(0)) @ vectors.T
    choices = Hull(problem.states).furthest(radius * draws[:, 1:] * draws[:, :1].conj())
    return refine(problem, problem.best_of(choices))


def unit_circle_channel(problem: Problem) -> tuple[Complexes, complex]:
    """The (K, G+1) channel of u, where every state is centre + radius * u with |u| <= 1.

    Raising V's diagonal lowers no power, so diag(V) = 1 covers the states inside the circle too.
    The radius is complex, and points at the furthest state: two states become u = ±1.
    """
    states = problem.states
    circles = [(c, states[np.abs(states - c).argmax()] - c) for c in (states.mean(), 0j)]
    centre, radius = min(circles, key=lambda circle: abs(circle[1]))
    direct = problem.direct + centre * problem.gains.sum(axis=1)
    return np.column_stack([direct, radius * problem.gains]), radius


def _relax(channel: Complexes, kind: str) -> Complexes:
    """The matrix V that replaces vv*."""
    import cvxpy as cp

    forms = channel.conj()[:, :, None] * channel[:, None, :]
    if kind == "weighted-sum":
        forms = forms.sum(axis=0, keepdims=True)
    forms /= np.trace(forms, axis1=1, axis2=2).real.min() or 1.0

    covariance, level = cp.Variable(forms.shape[1:], hermitian=True), cp.Variable()
    powers = cp.real(forms.reshape(len(forms), -1) @ cp.vec(covariance, order="F"))
    constraints = [covariance >> 0, powers >= level, cp.real(cp.diag(covariance)) == 1]
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # an inexact solution is rounded like any other
            cp.Problem(cp.Maximize(level), constraints).solve(cp.SCS)
    except cp.SolverError:
        covariance.value = None
    if covariance.value is None:
        raise IrsError("the SDR solver found no solution. Use the optimiser 'auto'.")
    return covariance.value

"""Semidefinite relaxation: the paper's problem (P2), and the bound that it gives."""

import warnings
from dataclasses import dataclass

import numpy as np

from irs_testbed.arrays import Complexes, Ints, to_dbm
from irs_testbed.errors import IrsError
from irs_testbed.optimization.exact import Hull
from irs_testbed.optimization.local import refine
from irs_testbed.optimization.problem import Problem

MAX_SDR_GROUPS = 256
_RANDOMIZATIONS = 1000


@dataclass(frozen=True)
class _Relaxation:
    covariance: Complexes  # V, of [1, reflections relative to the states' circle]
    bound_db: float


def sdr(problem: Problem, rng: np.random.Generator) -> Ints:
    """Relax, draw Gaussian vectors from the solution, quantise them, and refine the best."""
    values, vectors = np.linalg.eigh(_relax(problem, real=False).covariance)
    noise = rng.standard_normal((2, _RANDOMIZATIONS, len(values)))
    draws = (noise[0] + 1j * noise[1]) * np.sqrt(values.clip(0)) @ vectors.T
    _, radius = _enclosing_circle(problem.states)
    choices = Hull(problem.states).furthest(radius * draws[:, 1:] * draws[:, :1].conj())
    return refine(problem, problem.best_of(choices))


def sdr_bound_db(problem: Problem) -> float:
    """A score that no pattern can pass. Two states are a real ±1, which tightens it."""
    return _relax(problem, real=len(problem.states) == 2).bound_db + problem.offset_db


def _enclosing_circle(states: Complexes) -> tuple[complex, complex]:
    """A centre, and the radius to the furthest state, as a complex number."""
    spokes = [(c, states[np.abs(states - c).argmax()] - c) for c in (states.mean(), 0j)]
    return min(spokes, key=lambda circle: abs(circle[1]))


def _relax(problem: Problem, real: bool) -> _Relaxation:
    import cvxpy as cp

    # Any state is centre + radius * u with |u| <= 1. Raising V's diagonal lowers no power,
    # so diag(V) = 1 covers the states inside the circle too.
    centre, radius = _enclosing_circle(problem.states)
    direct = problem.direct + centre * problem.gains.sum(axis=1)
    channel = np.column_stack([direct, radius * problem.gains])
    forms = channel.conj()[:, :, None] * channel[:, None, :]
    if problem.objective.kind == "weighted-sum":
        forms = forms.sum(axis=0, keepdims=True)
    if real:
        forms = forms.real
    unit = np.trace(forms, axis1=1, axis2=2).real.min() or 1.0
    forms, size = forms / unit, channel.shape[1]

    covariance = cp.Variable((size, size), symmetric=real, hermitian=not real)
    level = cp.Variable()
    powers = forms.reshape(len(forms), -1) @ cp.vec(covariance, order="F")
    diagonal = cp.diag(covariance)
    reached = (powers if real else cp.real(powers)) >= level
    unit_modulus = (diagonal if real else cp.real(diagonal)) == 1
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # an inexact solution still rounds, and still bounds
        cp.Problem(cp.Maximize(level), [covariance >> 0, reached, unit_modulus]).solve(cp.SCS)
    if covariance.value is None:
        raise IrsError("the SDR solver found no solution. Use the optimiser 'auto'.")

    # The solver's optimum is approximate. Its multipliers, made feasible, give a proof instead.
    shares = np.maximum(reached.dual_value, 1e-12)
    prices = np.ravel(unit_modulus.dual_value)
    slack = np.tensordot(shares / shares.sum(), forms, 1) - np.diag(prices)
    bound = prices.sum() + size * np.linalg.eigvalsh(slack)[-1]
    return _Relaxation(covariance.value, float(to_dbm(bound * unit)))

"""The default estimator: one model per receiver, with patterns and dBm as its interface."""

import numpy as np

from irs_testbed.core.arrays import Complexes, Floats, Ints, to_dbm, to_mw
from irs_testbed.core.surface import Surface
from irs_testbed.estimation.beams import Beams
from irs_testbed.estimation.design import Design, spread, squared
from irs_testbed.estimation.fit import Uncertainty
from irs_testbed.estimation.model import ChannelModel
from irs_testbed.estimation.starts import SETTLED, best_model, restarted_if_poor, work

_MAX_WORK = 2e10
_MAX_ENTRIES = 4e6  # readings times groups, when there are readings enough to do without a prior
_PLENTY = 8  # readings per coefficient
_FINAL_STEPS = 12
_KEPT_ERRORS = 64
_RANGE_DB = (-200, 100)  # about the typical reading; beyond lie only instruments' error codes
_OUTLIER_SIGMAS = 5


def is_affordable(n_readings: int, n_groups: int) -> bool:
    if is_plenty(n_readings, n_groups) and n_readings * n_groups > _MAX_ENTRIES:
        return False
    return work(n_readings, n_groups) <= _MAX_WORK


def is_plenty(n_readings: int, n_groups: int) -> bool:
    return n_readings >= _PLENTY * (n_groups + 1)


def to_amplitudes(power_dbm: Floats, typical_dbm: Floats) -> Floats:
    """(M, K) dBm to (K, M) amplitudes of about 1."""
    return np.sqrt(to_mw(np.clip(power_dbm - typical_dbm, *_RANGE_DB))).T


class Belief:
    """What (M, K) readings say of the channel. `search=False` starts from them without fitting."""

    def __init__(
        self,
        surface: Surface,
        patterns: Ints,
        power_dbm: Floats,
        rng: np.random.Generator,
        search: bool = True,
    ) -> None:
        self.surface, self._design = surface, Design(surface)
        self._typical_dbm = np.median(power_dbm, axis=0)
        self._units = np.sqrt(to_mw(self._typical_dbm))[:, None]
        beams, rows = Beams(surface), self._design.rows(patterns)
        begin = best_model if search else ChannelModel
        self._models = [
            begin(beams, rows, amplitudes, rng)
            for amplitudes in to_amplitudes(power_dbm, self._typical_dbm)
        ]

    @property
    def n_readings(self) -> int:
        return len(self._models[0].rows)

    @property
    def channel(self) -> Complexes:
        """(K, G+1): the mean, in sqrt-milliwatts."""
        return self._design.grouped_channel(self._units * [model.mean for model in self._models])

    def errors(self, count: int, rng: np.random.Generator) -> Complexes:
        """(count, K, G+1): draws of the true channel minus `channel`."""
        draws = np.stack([model.posterior.errors(count, rng) for model in self._models], axis=1)
        return self._design.grouped_channel(self._units * draws)

    def add(self, patterns: Ints, power_dbm: Floats) -> None:
        rows, amplitudes = self._design.rows(patterns), to_amplitudes(power_dbm, self._typical_dbm)
        for model, own in zip(self._models, amplitudes, strict=True):
            model.add(rows, own)

    def correct(self, power_dbm: Floats) -> None:
        """Replace every reading, as when drift has been taken out. `refine` must follow."""
        amplitudes = to_amplitudes(power_dbm, self._typical_dbm)
        for model, own in zip(self._models, amplitudes, strict=True):
            model.amplitudes = own

    def refine(self, steps: int, tolerance: float = 0.0) -> None:
        for model in self._models:
            model.refine(steps, tolerance)

    def finish(self, rng: np.random.Generator) -> None:
        """Refine until settled. With readings enough to judge, start afresh if the fit is poor."""
        self.refine(_FINAL_STEPS, SETTLED / 3)
        if self.n_readings >= 2 * (self.surface.n_groups + 1):
            self._models = [restarted_if_poor(model, rng) for model in self._models]

    def predict(self, patterns: Ints) -> Floats:
        """(M, N) patterns to (M, K) dBm."""
        fields = self.surface.states[self.surface.contract(patterns)] @ self.channel[:, 1:].T
        return to_dbm(squared(fields + self.channel[:, 0]))

    def left_out_dbm(self) -> Floats:
        """(M, K): each reading as the others predict it."""
        fields = np.array([model.cavity().mean for model in self._models])
        return to_dbm(squared(self._units * fields)).T

    def count_outliers(self) -> int:
        """How many readings, at any receiver, the others contradict."""
        residuals = (model.residuals() for model in self._models)
        outliers = [residual**2 > _OUTLIER_SIGMAS**2 * variance for residual, variance in residuals]
        return int(np.any(outliers, axis=0).sum())

    def uncertainty(self, rng: np.random.Generator) -> Uncertainty:
        errors = spread(self.surface, self.errors(_KEPT_ERRORS, rng))
        floor = np.array([model.noise.floor for model in self._models])
        noise, jitter = np.array([model.noise.variances for model in self._models]).T
        unit_mw = to_mw(self._typical_dbm)
        return Uncertainty(errors, floor * unit_mw, noise * unit_mw, jitter)

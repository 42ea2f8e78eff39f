"""The default estimator: one model per receiver, with patterns and readings as its interface.

Readings are (M, K): real dBm, or complex amplitudes in sqrt-milliwatts. Complex ones get two models
per receiver, one of which ignores the phase, and left-out readings decide between them.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from irs_testbed.core.arrays import DB_PER_NEPER, Complexes, Floats, Ints, as_dbm, to_dbm, to_mw
from irs_testbed.core.surface import Surface
from irs_testbed.estimation.beams import Beams
from irs_testbed.estimation.design import Design, spread, squared
from irs_testbed.estimation.fit import Uncertainty
from irs_testbed.estimation.model import ChannelModel
from irs_testbed.estimation.phase_model import PhaseModel
from irs_testbed.estimation.starts import (
    SETTLED,
    best_model,
    first_model,
    misfit,
    restarted_if_poor,
    with_coupling,
    work,
)
from irs_testbed.optimization.coupled import CoupledChannel

_MAX_WORK = 2e10
_MAX_ENTRIES = 4e6  # readings times groups, when there are readings enough to do without a prior
_PLENTY = 8  # readings per coefficient
_FINAL_STEPS = 12
_KEPT_ERRORS = 64
_RANGE_DB = (-200, 100)  # about the typical reading; beyond lie only instruments' error codes
_OUTLIER_SIGMAS = 5
_LEAST_COHERENCE = 0.5
_PHASE_ALLOWANCE = 1.0  # of misfit: knowing phases is worth more than amplitudes alone can show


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
    """What the readings say of the channel. `search=False` starts from them without fitting.

    The readings in the rows `unseen` only choose among the starts, and can be added afterwards.
    """

    def __init__(
        self,
        surface: Surface,
        patterns: Ints,
        readings: np.ndarray,
        rng: np.random.Generator,
        search: bool = True,
        unseen: Sequence[int] | Ints = (),
    ) -> None:
        self.surface, self._design = surface, Design(surface)
        self._has_phase = np.iscomplexobj(readings)
        self._typical_dbm = np.median(as_dbm(readings), axis=0)
        self._units = np.sqrt(to_mw(self._typical_dbm))[:, None]
        beams, rows = Beams(surface), self._design.rows(patterns)
        is_seen = ~np.isin(np.arange(len(rows)), unseen)

        def begin(own: np.ndarray) -> ChannelModel:
            if not search:
                return first_model(beams, rows, own, rng)
            aside = rows[~is_seen], own[~is_seen]
            return best_model(beams, rows[is_seen], own[is_seen], rng, aside)

        # One per receiver for the amplitudes, then, with phases, one per receiver for the fields.
        self._all = [begin(own) for own in self._scaled(readings)]
        self._choose()

    @property
    def n_readings(self) -> int:
        return len(self._all[0].rows)

    @property
    def ignores_phase(self) -> bool:
        return self._has_phase and not all(isinstance(m, PhaseModel) for m in self._models)

    @property
    def jitter_db(self) -> float:
        """The noise that grows with the power, at the receiver with most."""
        return float(DB_PER_NEPER * max(m.noise.variances[1] for m in self._models) ** 0.5)

    @property
    def channel(self) -> Complexes:
        """(K, G+1): the mean, in sqrt-milliwatts. With coupling, it is `coupled.channel`."""
        return self._design.grouped_channel(self._units * [model.mean for model in self._models])

    @property
    def coupled(self) -> CoupledChannel | None:
        found = [model.coupling_matrix() for model in self._models]
        if all(matrix is None for matrix in found):
            return None
        none = np.zeros((self.surface.n_groups,) * 2, complex)
        matrices = np.array([none if matrix is None else matrix for matrix in found])
        return CoupledChannel(self.surface.states, self.channel, matrices)

    def errors(self, count: int, rng: np.random.Generator) -> Complexes:
        """(count, K, G+1): quick draws of the true channel minus `channel`."""
        draws = np.stack([model.posterior.errors(count, rng) for model in self._models], axis=1)
        return self._design.grouped_channel(self._units * draws)

    def moves(self, patterns: Ints) -> Iterator[Complexes]:
        """Per receiver, (lines, n, G): how far a reading of each pattern may move the gains."""
        rows = self._design.rows(patterns)
        for unit, model in zip(self._units, self._models, strict=True):
            yield unit * self._design.gains_of(model.moves(rows))

    def add(self, patterns: Ints, readings: np.ndarray) -> tuple[Floats, Floats]:
        """Returns each reading's (M, K) prediction: its dBm, and its amplitude's variance in mW."""
        rows, pairs = (
            self._design.rows(patterns),
            zip(self._all, self._scaled(readings), strict=True),
        )
        predictions = {model: model.add(rows, own) for model, own in pairs}
        return self._in_units([predictions[model] for model in self._models])

    def left_out(self) -> tuple[Floats, Floats]:
        """Each reading's prediction from all the others."""
        return self._in_units([(m.cavity().mean, m.residuals()[1]) for m in self._models])

    def correct(self, readings: np.ndarray) -> None:
        """Replace every reading, as when drift has been taken out. `finish` must follow."""
        for model, own in zip(self._all, self._scaled(readings), strict=True):
            model.readings = own

    def learn(self, seek_coupling: bool = False) -> None:
        """The first half of a step. Readings may be added before `solve` completes it."""
        self._choose()
        for model in self._all:
            model.learn(seek_coupling)

    def solve(self) -> None:
        for model in self._all:
            model.solve()

    def refine(self, steps: int, tolerance: float = 0.0) -> None:
        for model in self._all:
            model.refine(steps, tolerance)
        self._choose()

    def finish(self, rng: np.random.Generator) -> None:
        """Refine until settled. With readings enough to judge, start afresh if the fit is poor."""
        self.refine(_FINAL_STEPS, SETTLED / 3)
        self._all = [with_coupling(model) for model in self._all]
        if self.n_readings >= 2 * (self.surface.n_groups + 1):
            self._all = [restarted_if_poor(model, rng) for model in self._all]
        self._choose()

    def count_outliers(self) -> int:
        """How many readings, at any receiver, the others contradict."""
        residuals = (model.residuals() for model in self._models)
        outliers = [residual**2 > _OUTLIER_SIGMAS**2 * variance for residual, variance in residuals]
        return int(np.any(outliers, axis=0).sum())

    def uncertainty(self, widening: Floats, rng: np.random.Generator) -> Uncertainty:
        draws = [model.posterior.solved.errors(_KEPT_ERRORS, rng) for model in self._models]
        errors = self._design.grouped_channel(self._units * np.stack(draws, axis=1))
        floor = np.array([model.noise.floor for model in self._models])
        noise, jitter = np.array([model.noise.variances for model in self._models]).T
        unit_mw = to_mw(self._typical_dbm)
        return Uncertainty(
            spread(self.surface, errors), floor * unit_mw, noise * unit_mw, jitter, widening
        )

    def _scaled(self, readings: np.ndarray) -> list[np.ndarray]:
        amplitudes = to_amplitudes(as_dbm(readings), self._typical_dbm)
        if not self._has_phase:
            return list(amplitudes)
        return [*amplitudes, *(amplitudes * np.exp(1j * np.angle(readings.T)))]

    def _in_units(self, predictions: list[tuple[Complexes, Floats]]) -> tuple[Floats, Floats]:
        fields, variances = zip(*predictions, strict=True)
        return to_dbm(squared(self._units * fields)).T, (self._units**2 * variances).T

    def _choose(self) -> None:
        receivers = len(self._units)
        self._models: list[ChannelModel] = self._all[:receivers]
        for k, model in enumerate(self._all[receivers:]):
            assert isinstance(model, PhaseModel)
            loss = misfit(*model.residuals()) - misfit(*self._models[k].residuals())
            if model.coherence() > _LEAST_COHERENCE and loss < _PHASE_ALLOWANCE:
                self._models[k] = model

"""The adaptive strategy's first patterns: a search for each receiver's dominant beam."""

import numpy as np

from irs_testbed.core.arrays import Floats, Ints
from irs_testbed.core.surface import Surface
from irs_testbed.estimation.beam_search import DECISIVE, BeamSearch
from irs_testbed.estimation.beams import Beams
from irs_testbed.estimation.belief import to_amplitudes
from irs_testbed.estimation.design import Design, complex_normal, squared
from irs_testbed.optimization.exact import Hull

_SHORTEST = 8
_LONGEST_PER_SIDE = 2  # times the square root of the number of groups
_LONGEST = 80
_LONGEST_IF_FLAT = 20  # coarse readings may have yet to show how much the patterns matter
_FEWEST_BEAMS, _MOST_BEAMS = 3, 24  # per pattern
_GROUPS_PER_NEW_BEAM = 512
_PRIOR_EMPHASIS = 0.5
_NOVELTY = 3  # log odds against a beam that a pattern has already been matched to
_LINEAR_SPREAD_DB = 3.0  # a field with no direct path spreads over 5.6 dB
_PATIENCE = 2.5


class Opening:
    """Each pattern serves a few beams drawn from the posterior of `BeamSearch`."""

    def __init__(self, surface: Surface, rng: np.random.Generator) -> None:
        self._surface, self._rng = surface, rng
        self._design, self._beams = Design(surface), Beams(surface)
        self._hull = Hull(self._design.states.astype(complex))
        self._searches = [BeamSearch(self._beams)]
        self._power_dbm: list[Floats] = []
        self._bias = (_PRIOR_EMPHASIS * np.log(self._beams.weights)).astype(np.float32)
        self._asked = 0

    def ask(self) -> Ints:
        rng, groups = self._rng, self._surface.n_groups
        self._asked += 1
        search = self._searches[self._asked % len(self._searches)]
        log_odds = (search.log_odds + self._bias).ravel()
        odds = np.cumsum(np.exp(log_odds - log_odds.max()), dtype=float)
        # A random part, which grows as the search goes on, looks where the posterior does not.
        gains = self._asked / groups * complex_normal(rng, groups)
        # A large surface has the gain to light up many beams at once, and more of them to search.
        count = min(_FEWEST_BEAMS + self._asked * groups // _GROUPS_PER_NEW_BEAM, _MOST_BEAMS)
        for hypothesis in np.searchsorted(odds, odds[-1] * rng.random(count)):
            beam = search.coefficients(int(hypothesis))
            phase_rad = np.angle(beam[0]) if beam[0] else 2 * np.pi * rng.random()
            gains += beam[1:] * np.exp(-1j * phase_rad) / np.linalg.norm(beam[1:])
        choice = self._hull.furthest(gains.conj())
        served = squared(self._beams.project(self._design.states[choice][None])[0]) / groups**2
        self._bias -= _NOVELTY * served
        return self._surface.expand(choice)

    def tell(self, pattern: Ints, power_dbm: Floats) -> None:
        self._searches += [BeamSearch(self._beams) for _ in power_dbm[len(self._searches) :]]
        self._power_dbm.append(power_dbm)
        rows = self._design.rows(pattern[None])
        amplitudes = to_amplitudes(power_dbm[None], self._power_dbm[0])
        for search, own in zip(self._searches, amplitudes, strict=True):
            search.add(rows, own)

    @property
    def is_over(self) -> bool:
        count = len(self._power_dbm)
        is_flat = min(len(set(own)) for own in np.transpose(self._power_dbm)) < 3
        if count < (_LONGEST_IF_FLAT if is_flat else _SHORTEST):
            return False
        # Beside a strong direct path any pattern is a linear reading, so waiting costs little.
        patience = _PATIENCE if np.std(self._power_dbm, axis=0).max() < _LINEAR_SPREAD_DB else 1
        is_long = count >= min(patience * _LONGEST_PER_SIDE * self._surface.n_groups**0.5, _LONGEST)
        return is_long or min(search.evidence for search in self._searches) > patience * DECISIVE

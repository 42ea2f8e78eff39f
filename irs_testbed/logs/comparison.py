"""Whether two sets of readings come from one channel, where the file does not say."""

from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np

from irs_testbed.core.arrays import Floats, Ints
from irs_testbed.logs.column import renumbered

_FEWEST_SHARED = 3
MOST_ROWS = 300  # of each set, for the regression
_SAME_SHARE = 0.4  # of the spread among patterns; unrelated channels differ by about 1
_LEARNT_SHARE = 0.75  # a regression that misses by more has learnt little
_SAME_DB = 0.25
_DRIFT_DB = 1.5  # a common offset that gain drift can explain
_RIDGE = 1e-3
_DB_PER_NEPER = 8.686


class _Misses(NamedTuple):
    """Mean misses in dB, for a regression on one set of rows."""

    spread: float  # of that set's mean
    own: float  # of its own readings, held out
    across: float  # of the other set's


@dataclass(frozen=True)
class Readings:
    patterns: Ints  # (R,) numbers
    power_dbm: Floats  # (R,) at the first receiver
    states: Ints | None  # (P, N)

    def differ(self, one: Ints, other: Ints, settings: Ints | None = None) -> bool | None:
        """For two sets of rows; None if they cannot tell. Only equal `settings` are compared."""
        settings = np.zeros_like(self.patterns) if settings is None else settings
        mine, theirs, groups = self._shared(one, other, settings)
        if len(mine) >= _FEWEST_SHARED:
            least_db = _SAME_DB * (1 + 4 / len(mine) ** 0.5)  # a few patterns differ by chance
            centres = (np.bincount(groups, mine) / np.bincount(groups))[groups]
            return _misses(mine, theirs, 2**0.5) > max(
                _SAME_SHARE * _misses(mine, centres), least_db
            )
        one, other = (rows[settings[rows] == settings[other[0]]] for rows in (one, other))
        larger, smaller = sorted((one[-MOST_ROWS:], other[:MOST_ROWS]), key=len, reverse=True)
        if (misses := self._regress(larger, smaller)) is None:
            return None
        spread, own, across = misses
        if own > _SAME_SHARE * spread:
            return None
        if across < max(2 * own, _SAME_SHARE * spread, _SAME_DB):
            return False
        return True if across > max(3 * own, 2 * _SAME_SHARE * spread, 2 * _SAME_DB) else None

    def contradict(self, before: Ints, after: Ints) -> bool:
        """Each set of rows predicts its own readings, and not those of the other."""
        for misses in (self._regress(before, after), self._regress(after, before)):
            if misses is None or misses.own > _LEARNT_SHARE * misses.spread:
                return False
            if misses.across < max(2 * misses.own, _LEARNT_SHARE * misses.spread, 2 * _SAME_DB):
                return False
        return True

    def are_noisy_repeats(self, parts: list[Ints]) -> bool:
        """The parts scatter, but have one level, and rank the patterns alike beyond chance."""
        parts = parts[:: 1 + len(parts) // 8]
        found, counts = np.array([self._correlation(*pair) for pair in combinations(parts, 2)]).T
        if found.max() > 0.95 and found.min() < 0.7:  # quiet readings, and a change
            return False
        levels_db = [20 * np.log10(self.amplitudes(rows).mean()) for rows in parts]
        is_level = np.ptp(levels_db) < 3 * _DRIFT_DB
        return bool(is_level and found @ counts > 3 * np.sqrt(counts.sum()))

    def _correlation(self, one: Ints, other: Ints) -> tuple[float, int]:
        """Of the readings of the patterns that both sets have, and how many those are."""
        mine, theirs, _ = self._shared(one, other, np.zeros_like(self.patterns))
        if len(mine) < _FEWEST_SHARED or not (np.ptp(mine) and np.ptp(theirs)):
            return 0.0, 0
        return float(np.corrcoef(mine, theirs)[0, 1]), len(mine)

    def scatter_db(self, settings: Ints) -> float | None:
        """The standard deviation of repeats of one pattern, if there are enough of them."""
        cells = renumbered(settings, self.patterns)[0]
        counts = np.bincount(cells)
        if (freedom := len(cells) - len(counts)) < _FEWEST_SHARED:
            return None
        misses_db = self.power_dbm - (np.bincount(cells, self.power_dbm) / counts)[cells]
        return float(np.sqrt((misses_db**2).sum() / freedom))

    def amplitudes(self, rows: Ints) -> Floats:
        return 10 ** (self.power_dbm[rows] / 20)

    def kernel(self, rows: Ints, columns: Ints) -> Floats:
        """How alike the patterns of these rows are: 2 if equal, and about 1 if unrelated."""
        assert self.states is not None
        states = self.states[self.patterns[np.concatenate([rows, columns])]]
        n_states = 2 ** max(int(states.max()).bit_length(), 1)
        phasors = np.exp(2j * np.pi * np.arange(n_states) / n_states)[states].view(float)
        return 1 + phasors[: len(rows)] @ phasors[len(rows) :].T / states.shape[1]

    def _shared(self, one: Ints, other: Ints, settings: Ints) -> tuple[Floats, Floats, Ints]:
        rows = np.concatenate([one, other])
        cells, first = renumbered(settings[rows], self.patterns[rows])
        sides = np.split(cells, [len(one)])
        counts = [np.bincount(side, minlength=len(first)) for side in sides]
        both = (counts[0] > 0) & (counts[1] > 0)
        mine, theirs = (
            np.bincount(side, self.amplitudes(part), len(first))[both] / count[both]
            for side, part, count in zip(sides, (one, other), counts, strict=True)
        )
        return mine, theirs, renumbered(settings[rows[first[both]]])[0]

    def _regress(self, one: Ints, other: Ints) -> _Misses | None:
        """Ridge regression of amplitude on the states, from one set to the other."""
        if self.states is None or len(other) < _FEWEST_SHARED or len(one) < 8:
            return None
        kernel = self.kernel(np.concatenate([one, other]), one)
        inverse = np.linalg.inv(kernel[: len(one)] + _RIDGE * np.eye(len(one)))
        mine, theirs = self.amplitudes(one), self.amplitudes(other)
        weights = inverse @ (mine - mine.mean())
        spread = _misses(mine, np.full(len(mine), mine.mean()))
        own = _misses(mine, mine - weights / np.diag(inverse))  # each left out in turn
        # A search moves on to other elements, about which the first set says nothing.
        between = kernel[len(one) :]
        variances = 2 - np.einsum("ij,jk,ik->i", between, inverse, between, optimize=True)
        known = variances < 3 * np.median(1 / np.diag(inverse))
        if known.sum() < _FEWEST_SHARED:
            return None
        return _Misses(spread, own, _misses(theirs[known], mine.mean() + between[known] @ weights))


def _misses(amplitudes: Floats, guesses: Floats, scale: float = 1.0) -> float:
    """The mean miss in dB. Taken in amplitude, since misses in dB are all about deep fades."""
    misses_db = _DB_PER_NEPER * (guesses - amplitudes) / amplitudes.mean()
    drift_db = np.clip(misses_db.mean(), -_DRIFT_DB, _DRIFT_DB)
    return float(np.abs(misses_db - drift_db).mean() / scale)

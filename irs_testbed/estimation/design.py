"""Patterns as rows of a linear model: the field is `rows @ coefficients`."""

import numpy as np

from irs_testbed.core.arrays import Complexes, Ints
from irs_testbed.core.surface import HELD, Surface


class Design:
    """Centres and scales the states, so that one prior suits every table of them.

    Coefficient 0 is then the field averaged over all patterns, and the others are what the groups
    add to it. Two states always become +1 and -1, so their rows are real.
    """

    def __init__(self, surface: Surface) -> None:
        self.surface = surface
        self._centre = surface.states.mean()
        offsets = surface.states - self._centre
        if surface.n_states == 2:
            self._unit, self.states = offsets[0], np.array([1.0, -1.0])
        else:
            self._unit = np.sqrt(np.mean(np.abs(offsets) ** 2))
            self.states = offsets / self._unit

    def rows(
        self, patterns: Ints, order: Ints | None = None, single_precision: bool = False
    ) -> np.ndarray:
        """(M, N) patterns, taken in `order`, to (M, G+1)."""
        states = self.states
        order = np.arange(len(patterns)) if order is None else order
        if single_precision:
            states = states.astype(np.complex64 if np.iscomplexobj(states) else np.float32)
        rows = np.ones((len(patterns), self.surface.n_groups + 1), states.dtype)
        for first in range(0, len(rows), 1024):  # in blocks, to spare a second copy
            block = slice(first, first + 1024)
            rows[block, 1:] = states[self.surface.contract(patterns[order[block]])]
        return rows

    def values_of(self, rows: np.ndarray) -> Complexes:
        """(M, G+1) rows to the (M, G) states that they stand for."""
        return self._centre + self._unit * rows[:, 1:]

    def rows_of(self, values: Complexes) -> Complexes:
        return np.column_stack([np.ones(len(values)), (values - self._centre) / self._unit])

    def gains_of(self, coefficients: Complexes) -> Complexes:
        """(..., G+1) coefficients to the (..., G) gains that go with the surface's own states."""
        return coefficients[..., 1:] / self._unit

    def grouped_channel(self, coefficients: Complexes) -> Complexes:
        """(..., G+1) coefficients to the channel that goes with the surface's own states."""
        gains = self.gains_of(coefficients)
        direct = coefficients[..., :1] - self._centre * gains.sum(axis=-1, keepdims=True)
        return np.concatenate([direct, gains], axis=-1)


def spread(surface: Surface, grouped: Complexes) -> Complexes:
    """(..., G+1) to (..., N+1): a group's members share its gain, and held elements get none."""
    free = surface.groups != HELD
    sizes = np.bincount(surface.groups[free])
    shares = np.where(free, grouped[..., 1 + surface.groups] / sizes[surface.groups], 0)
    return np.concatenate([grouped[..., :1], shares], axis=-1)


def times(matrix: np.ndarray, columns: Complexes) -> Complexes:
    """`matrix @ columns`, without the complex copy that numpy would make of a real matrix."""
    if np.iscomplexobj(matrix):
        return matrix @ columns.astype(matrix.dtype, copy=False)
    kind = np.result_type(matrix, np.complex64)
    parts = np.ascontiguousarray(columns, kind).reshape(len(columns), -1).view(matrix.dtype)
    return (matrix @ parts).view(kind).reshape(len(matrix), *columns.shape[1:])


def squared(values: Complexes) -> np.ndarray:
    return values.real**2 + values.imag**2


def complex_normal(rng: np.random.Generator, *shape: int) -> Complexes:
    return rng.standard_normal((*shape, 2)).view(complex)[..., 0] / np.sqrt(2)

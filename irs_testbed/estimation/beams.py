"""The plane waves that can cross a surface, as Fourier transforms on each board's grid."""

from copy import copy
from functools import cached_property

import numpy as np
from scipy import fft

from irs_testbed.core.arrays import Complexes, Floats, Ints
from irs_testbed.core.surface import HELD, Surface
from irs_testbed.estimation.design import squared

_OVERSAMPLING = 2
# Changes of focus to try, as the phase that they add at the top and at the side of a board.
_FOCUS_MOVES_RAD = np.vstack(
    [np.outer([0, 0.7, 1.5, 3, 5], [1, 1]), np.outer([0.7, 2], [0, 1]), np.outer([0.7, 2], [1, 0])]
)
_SHARPER = 1.25  # a smaller gain may be chance


class Beams:
    """A matrix D of G groups by P beams, with entries of size 1 on the beam's own board.

    One path in and one path out make a phase ramp across a board. The ramps here cover every slope,
    so they need neither the pitch nor where the boards stand. A near antenna also bends the phase,
    by an amount that all the beams share and that `refocused` learns.
    """

    def __init__(self, surface: Surface) -> None:
        self._board, self._row, self._column = _lattice(surface)
        height, width = (
            _OVERSAMPLING * (int(index.max()) + 1) if index.any() else 1
            for index in (self._row, self._column)
        )
        self.n_boards = int(self._board.max()) + 1
        self._shape = (self.n_boards, height, width)
        self._cells = np.ravel_multi_index((self._board, self._row, self._column), self._shape)
        self._shares_cells = len(np.unique(self._cells)) < surface.n_groups
        self.n_groups, self.count = surface.n_groups, self.n_boards * height * width
        places = np.array([self._row, self._column])
        middle = places.max(axis=1, keepdims=True) / 2
        moves = np.exp(1j * _FOCUS_MOVES_RAD @ ((places - middle) / np.maximum(middle, 1)) ** 2)
        self._moves = np.vstack([moves, moves[1:].conj()])
        self._lens = np.ones(surface.n_groups, complex)

    def refocused(self, gains: Complexes) -> "Beams":
        """The beams one step nearer the curvature that gathers (G,) `gains` into the fewest."""
        sharpness = (squared(self.project(gains.conj() * self._moves)) ** 2).sum(axis=1)
        if sharpness.max() <= _SHARPER * sharpness[0]:
            return self
        beams = copy(self)
        beams._lens = self._lens * self._moves[sharpness.argmax()]
        return beams

    def project(self, rows: Complexes) -> Complexes:
        """`rows @ D`: (n, G) to (n, P)."""
        grid = np.zeros((len(rows), self.count), complex)
        rows = rows * self._lens
        if self._shares_cells:
            np.add.at(grid.T, self._cells, rows.T)
        else:
            grid[:, self._cells] = rows
        return fft.fft2(grid.reshape(-1, *self._shape), overwrite_x=True).reshape(len(rows), -1)

    def combine(self, weights: Complexes) -> Complexes:
        """`weights @ Dᴴ`: (n, P) to (n, G)."""
        grid = fft.ifft2(weights.reshape(-1, *self._shape), norm="forward")
        return grid.reshape(len(weights), -1)[:, self._cells] * self._lens.conj()

    def covariance(self, powers: Floats) -> Complexes:
        """`D diag(powers) Dᴴ`, whose entries depend only on the step between two groups."""
        flat = np.append(fft.fft2(powers.reshape(self._shape)), 0)[self._steps]
        return self._lens[:, None] * flat * self._lens.conj()

    def diagonal(self, matrix: Complexes) -> Floats:
        """The diagonal of `Dᴴ matrix D`, for a Hermitian (G, G) matrix."""
        matrix = self._lens.conj()[:, None] * matrix * self._lens
        sums = np.zeros(self.count + 1, complex)
        np.add.at(sums, self._steps.ravel(), matrix.ravel())
        return fft.ifft2(sums[:-1].reshape(self._shape), norm="forward").real.ravel()

    @cached_property
    def _steps(self) -> Ints:
        """(G, G): the cell of each pair's step, or one past the last for two different boards."""
        _, height, width = self._shape
        down = np.subtract.outer(self._row, self._row) % height
        across = np.subtract.outer(self._column, self._column) % width
        cells = (self._board * height + down) * width + across
        return np.where(np.equal.outer(self._board, self._board), cells, self.count)


def _lattice(surface: Surface) -> Ints:
    """(3, G): each group's board, row and column, on a grid with the typical group as its cell."""
    places = np.hstack(
        [
            np.indices((1, panel.rows, panel.columns)).reshape(3, -1) + [[number], [0], [0]]  # noqa: RUF005
            for number, panel in enumerate(surface.panels)
        ]
    )
    free = surface.groups != HELD
    first = np.full((surface.n_groups, 3), surface.n_elements)
    last = np.zeros((surface.n_groups, 3), int)
    np.minimum.at(first, surface.groups[free], places.T[free])
    np.maximum.at(last, surface.groups[free], places.T[free])
    cell = np.median(last - first + 1, axis=0)
    return ((first - first.min(axis=0)) / cell).round().astype(int).T

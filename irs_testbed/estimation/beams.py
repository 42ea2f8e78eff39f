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
# Antennas mostly stand near the board's height, and in front of it.
_LEVEL_SHARE = 0.6
_LEVEL_SLOPE = 0.06  # turns per row: 7° of elevation at half a wavelength
_FRONT_SHARE = 0.8
_FRONT_SINE = 0.6  # the spread of the sum of both azimuths' sines: 25° each
_BLOCK_ENTRIES = 2**15
_SINGLE_PRECISION_GROUPS = 1024  # so many are never known well enough to need double precision
_SHARPER = 1.25  # a smaller gain may be chance


class Beams:
    """A matrix D of G groups by P beams, with entries of size 1 on the beam's own board.

    One path in and one path out make a phase ramp across a board. The ramps here cover every slope,
    wherever the boards stand, and `weights` says how likely each is. A near antenna also bends the
    phase, by an amount that all the beams share and that `refocused` learns.
    """

    def __init__(self, surface: Surface) -> None:
        self.lattice = _lattice(surface)
        self.surface = surface
        self._board, self._row, self._column = self.lattice
        self.n_boards, self._height, self._width = sizes = (self.lattice.max(axis=1) + 1).tolist()
        height, width = (_OVERSAMPLING * size if size > 1 else 1 for size in sizes[1:])
        self._shape = (self.n_boards, height, width)
        self._cells = np.ravel_multi_index(tuple(self.lattice), sizes)
        self._dtype = np.complex64 if surface.n_groups > _SINGLE_PRECISION_GROUPS else complex
        self._shares_cells = len(np.unique(self._cells)) < surface.n_groups
        self.n_groups, self.count = surface.n_groups, self.n_boards * height * width
        self.board_size = self.n_groups / self.n_boards
        # The distance between neighbouring groups of a row, in wavelengths.
        pitch = max((p.spacing or (1, 1))[0] * p.columns for p in surface.panels) / self._width
        up = _slope_weights(height, _LEVEL_SLOPE, _LEVEL_SHARE)
        across = _slope_weights(width, _FRONT_SINE * pitch, _FRONT_SHARE)
        self.weights = np.tile(np.outer(up, across).ravel(), self.n_boards)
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

    def peak_share(self, gains: Complexes) -> float:
        """The share of a board's power that the strongest beam holds."""
        spectrum = squared(self.project(gains[None].conj()))
        return float(spectrum.max() / (self.board_size * spectrum.mean() + 1e-300))

    def project(self, rows: Complexes) -> Complexes:
        """`rows @ D`: (n, G) to (n, P)."""
        grid = np.zeros((len(rows), self.n_boards * self._height * self._width), self._dtype)
        rows = rows * self._lens
        if self._shares_cells:
            np.add.at(grid.T, self._cells, rows.T)
        else:
            grid[:, self._cells] = rows
        # One axis at a time, so that no transform is spent on the padding alone.
        _, height, width = self._shape
        tall = fft.fft(grid.reshape(-1, self._height, self._width), height, axis=1)
        return fft.fft(tall, width).reshape(len(rows), -1)

    def combine(self, weights: Complexes) -> Complexes:
        """`weights @ Dᴴ`: (n, P) to (n, G)."""
        grid = weights.astype(self._dtype, copy=False).reshape(-1, *self._shape[1:])
        tall = fft.ifft(grid, norm="forward")[..., : self._width]
        grid = fft.ifft(tall, axis=1, norm="forward")[:, : self._height]
        return grid.reshape(len(weights), -1).take(self._cells, axis=1) * self._lens.conj()

    def blocks(self, count: int) -> list[slice]:
        """Split so many rows into blocks whose transforms stay in the processor's cache."""
        size = max(1, _BLOCK_ENTRIES // self.count)
        return [slice(first, first + size) for first in range(0, count, size)]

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


def _slope_weights(count: int, spread: float, share: float) -> Floats:
    """How likely a strong beam is at each of `count` slopes along one side, with a mean of 1.

    `share` of the chance is a wrapped Gaussian of `spread` turns per group, and the rest is flat.
    """
    turns = fft.fftfreq(count) + np.arange(-3, 4)[:, None]
    bell = np.exp(-0.5 * turns**2 / (spread**2 + (0.5 / count) ** 2)).sum(axis=0)
    return 1 - share + share * bell / bell.mean()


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

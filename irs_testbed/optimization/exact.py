"""Optimisers that cannot miss: the geometric sweep for one receiver, and brute force."""

import numpy as np

from irs_testbed.core.arrays import Complexes, Floats, Ints
from irs_testbed.optimization.problem import Problem


class Hull:
    """The corners of the states' convex hull: only they can maximise a projection."""

    def __init__(self, states: Complexes) -> None:
        corners = _anticlockwise_corners(states)
        normals_rad = np.angle(-1j * (states[np.roll(corners, -1)] - states[corners]))
        order = np.argsort(normals_rad)
        # Corner i reaches furthest in the directions just before handover i.
        self.corners: Ints = corners[order]
        self.handovers_rad: Floats = normals_rad[order]

    def furthest(self, directions: Complexes) -> Ints:
        """For each direction, the state that reaches furthest along it."""
        position = np.searchsorted(self.handovers_rad, np.angle(directions))
        return self.corners.take(position, mode="wrap")


def _anticlockwise_corners(points: Complexes) -> Ints:
    """Andrew's monotone chain, which also copes with points on one line."""
    values = points.tolist()

    def chain(order: list[int]) -> list[int]:
        kept: list[int] = []
        for index in order:
            while len(kept) > 1:
                first, last = values[kept[-2]], values[kept[-1]]
                if ((last - first).conjugate() * (values[index] - first)).imag > 0:
                    break
                kept.pop()
            kept.append(index)
        return kept[:-1]

    left_to_right = np.unique(points, return_index=True)[1].tolist()
    return np.array(chain(left_to_right) + chain(left_to_right[::-1]))


def strongest(problem: Problem) -> Ints:
    """The pattern that gives one receiver the most power, in O(GS log GS).

        max |h₀ + Σᵢ hᵢ sᵢ| = max over φ of  Re(h₀ e^-jφ) + Σᵢ max over sᵢ of Re(hᵢ sᵢ e^-jφ)

    At the optimum every group reaches as far as it can along the total field. Turning that
    direction once round changes one group at a time, so all candidates are one running sum.
    """
    hull, gains = Hull(problem.states), problem.gains[0]
    corners = problem.states[hull.corners]
    handovers_rad = (hull.handovers_rad + np.angle(gains)[:, None]) % (2 * np.pi)
    first = handovers_rad.argmin(axis=1)
    order = np.argsort(handovers_rad, axis=None)
    steps = np.outer(gains, np.roll(corners, -1) - corners).ravel()[order]
    fields = problem.direct[0] + gains @ corners[first] + np.cumsum(steps)
    taken = order[: np.abs(fields).argmax() + 1]
    moves = np.bincount(taken // len(corners), minlength=len(gains))
    return hull.corners.take(first + moves, mode="wrap")


def every_field(states: Complexes, gains: Complexes) -> Complexes:
    """(K, S^G): what G groups add to the field, for every choice of their states."""
    fields = np.zeros((len(gains), 1), complex)
    for column in gains.T:
        fields = (fields[:, :, None] + np.outer(column, states)[:, None]).reshape(len(gains), -1)
    return fields


def nth_choice(index: int, n_states: int, n_groups: int) -> Ints:
    """The states behind column `index` of `every_field`."""
    return np.array(np.unravel_index(index, (n_states,) * n_groups))


def brute_force(problem: Problem) -> Ints:
    fields = problem.direct[:, None] + every_field(problem.states, problem.gains)
    best = int(problem.score_db(fields).argmax())
    return nth_choice(best, len(problem.states), problem.n_groups)

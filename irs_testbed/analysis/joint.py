"""One pattern for all the values of a condition. Each value counts as further receivers."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from irs_testbed.analysis.answer import MEASURE_BOTH, Analysis, interval_of
from irs_testbed.analysis.ranking import Ranking, rank_patterns
from irs_testbed.core.errors import InputError, unknown_name
from irs_testbed.core.recording import Recording
from irs_testbed.core.units import format_point
from irs_testbed.optimization.joint import optimize_jointly


def axes_named(recording: Recording, names: Sequence[str]) -> list[str]:
    """`frequency` also names `frequency_hz`."""
    known = {axis.rpartition("_")[0].lower(): axis for axis in recording.axes}
    known |= {axis.lower(): axis for axis in recording.axes}
    for name in names:
        if not recording.axes:
            raise InputError(f"{recording.path} has one point, so leave out --tune-all.")
        if not name or name.lower() not in known:
            raise InputError(f"--tune-all: {unknown_name('condition', name, recording.axes)}")
    return [known[name.lower()] for name in names]


def one_pattern_across(points: list[Analysis], axes: list[str]) -> list[Analysis]:
    """The same points, where those that differ only in `axes` now share their pattern."""
    groups = defaultdict(list)
    for point in points:
        groups[tuple(value for name, value in point.at.items() if name not in axes)].append(point)
    joint: dict[Analysis, Analysis] = {}
    for group in groups.values():
        # A fit that could not be checked must not overrule patterns that were measured everywhere.
        fits = [point.fit for point in group if point.fit]
        is_checked = all(np.isfinite(fit.holdout_rmse_db).all() for fit in fits)
        can_fit = len(fits) == len(group) and (is_checked or not _measured_at_all(group))
        choose = _best_fitted if can_fit else _best_measured
        joint |= dict(zip(group, choose(group), strict=True))
    return [joint[point] for point in points]


def _measured_at_all(group: list[Analysis]) -> set[int]:
    parts = [point.recording for point in group]
    return set.intersection(*(set(part.pattern_numbers[part.training]) for part in parts))


def _best_fitted(group: list[Analysis]) -> list[Analysis]:
    fits, method = [point.fit for point in group if point.fit], group[0].method
    # Elements move together only if they did so at every point.
    labels = np.unique(np.array([fit.surface.groups for fit in fits]), axis=1, return_inverse=True)[
        1
    ]
    is_held = np.all([fit.surface.groups < 0 for fit in fits], axis=0)
    surface = fits[0].surface.regrouped(
        np.where(is_held, -1, labels.ravel()), fits[0].surface.held_states
    )
    channels = [(fit.surface.states, fit.channel) for fit in fits]
    pattern = optimize_jointly(surface, channels, method.objective, method.seed)
    joint = []
    for point, fit in zip(group, fits, strict=True):
        fitted_dbm = point.recording.power_dbm[point.recording.training] - point.drift_db
        interval_dbm = None if point.interval_dbm is None else interval_of(pattern, fit, fitted_dbm)
        notes = [note for note in point.notes if note != MEASURE_BOTH]
        point = replace(point, pattern=pattern, predicted_dbm=fit.predict(pattern), notes=notes)
        joint.append(replace(point, interval_dbm=interval_dbm))
    return joint


def _best_measured(group: list[Analysis]) -> list[Analysis]:
    """The best of the patterns that were measured at every point."""
    goal, n_receivers = group[0].method.objective, len(group[0].recording.receivers)
    rankings = [rank_patterns(point.recording, goal) for point in group]
    places = [
        {
            number: place
            for place, number in enumerate(point.recording.pattern_numbers[ranking.rows])
        }
        for point, ranking in zip(group, rankings, strict=True)
    ]
    if not (shared := sorted(_measured_at_all(group), key=places[0].__getitem__)):
        raise InputError(
            f"--tune-all: the points from {format_point(group[0].at)} cannot all be fitted, and no "
            "pattern was measured at all of them. Choose some with --where."
        )
    picks = np.array([[own[number] for number in shared] for own in places])
    power_dbm = np.hstack([r.power_dbm[own] for r, own in zip(rankings, picks, strict=True)])
    order = np.argsort(-goal.repeated(len(group), n_receivers).score_db(power_dbm), kind="stable")
    joint = []
    for point, ranking, own in zip(group, rankings, picks[:, order], strict=True):
        ranking = Ranking(ranking.rows[own], ranking.power_dbm[own], ranking.counts[own])
        joint.append(
            Analysis(
                point.recording, point.method, point.drift_db, ranking.rows[0], ranking=ranking
            )
        )
    return joint

import re

import numpy as np
import pytest

from irs_testbed import Simulation, Surface, tune

SURFACE = Surface(8, 8)


def outcome_with(seed, scenario="room", **impairments):
    room = Simulation(SURFACE, scenario, seed=seed, **impairments)
    return tune(SURFACE, room.measure, measurements=400, strategy="csm", seed=seed), room


def changes(outcome):
    return [note for note in outcome.notes if "channel changed" in note]


def test_slow_drift_is_taken_out_and_the_raw_readings_stay():
    outcome, room = outcome_with(1, drift_db=4.0)
    error_db = outcome.power_dbm - room.true_dbm(outcome.patterns)
    assert np.ptp(error_db) > 1.5  # about 420 readings at 4 dB a thousand
    assert np.std(error_db - outcome.drift_db) < 0.07  # the jitter alone is 0.05
    assert not changes(outcome)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    "impairments", [{}, {"jitter_db": 0.5}, {"quantization_db": 1.0}, {"scenario": "paper"}]
)
def test_a_still_room_raises_no_alarm(seed, impairments):
    assert not changes(outcome_with(seed, **impairments)[0])


@pytest.mark.parametrize("seed", range(4))
def test_a_changed_channel_is_reported_with_its_time(seed):
    [note] = changes(outcome_with(seed, "paper", channel_change_at=230)[0])
    assert re.search(r"readings 200 \(\d{4}-.*\) and 250 \(", note)


def test_noise_is_seldom_taken_for_drift():
    spans_db = []
    for seed in range(12):
        room = Simulation(SURFACE, "paper", receivers=5, seed=seed)
        outcome = tune(SURFACE, room.measure, measurements=80, strategy="rms", seed=seed)
        spans_db.extend(np.ptp(outcome.drift_db, axis=0))
    assert np.count_nonzero(spans_db) <= 1


def test_a_sudden_step_is_reported_and_not_called_drift():
    room, calls = Simulation(SURFACE, seed=1), []

    def measure(pattern):
        calls.append(pattern)
        return room.measure(pattern) + 10 * (len(calls) > 130)

    outcome = tune(SURFACE, measure, measurements=300, strategy="rms")
    assert len(changes(outcome)) == 1 and np.ptp(outcome.drift_db) < 0.2

"""Noise, lag and settling, on a bench with a clock of its own."""

from collections import deque

import numpy as np
import pytest

from irs_testbed.calibrate.response import PROBE_PATTERNS, examine


class Bench:
    """Power creeps towards each pattern's own, and the receiver may trail or average."""

    def __init__(self, seed, effect_db=1.0, noise_db=0.03, slow_s=0, lag=0, kept=0.0, step_db=0):
        self.rng = np.random.default_rng(seed)
        self.levels_db = effect_db * self.rng.standard_normal(PROBE_PATTERNS)
        self.noise_db, self.slow_s, self.kept, self.step_db = noise_db, slow_s, kept, step_db
        self.now_db = self.shown_db = 0.0
        self.answers = deque(maxlen=lag + 1)

    def read(self, pattern, wait_s):
        goal_db = self.levels_db[pattern[0]]
        left = np.exp(-(wait_s + 0.001) / self.slow_s) if self.slow_s else 0
        self.now_db = goal_db + left * (self.now_db - goal_db)
        self.shown_db = self.kept * self.shown_db + (1 - self.kept) * self.now_db
        power_dbm = -60 + self.shown_db + self.noise_db * self.rng.standard_normal()
        if self.step_db:
            power_dbm = round(power_dbm / self.step_db) * self.step_db
        self.answers.append(power_dbm)
        return [self.answers[0]]

    def measure(self, patterns, wait_s):
        return np.array([self.read(pattern, wait_s) for pattern in patterns])


def examined(*benches):
    def measure(patterns, wait_s):
        return np.hstack([bench.measure(patterns, wait_s) for bench in benches])

    return examine(measure, np.arange(PROBE_PATTERNS)[:, None], 0.0, np.random.default_rng(0))


@pytest.mark.parametrize("noise", [{}, {"noise_db": 0}, {"noise_db": 0.3}, {"step_db": 1}])
def test_a_sound_bench_needs_no_wait(noise):
    for seed in range(25):
        response, timing = examined(Bench(seed, **noise))
        assert response.is_visible and timing.is_tested
        assert not timing.is_lagging and timing.wait_s == 0


def test_noise_effect_and_rounding_are_measured():
    bench = Bench(1, noise_db=0.2, step_db=0.1)
    response, _ = examined(bench)
    assert response.noise_db == pytest.approx([0.2], rel=0.25)
    assert response.effect_db == pytest.approx([bench.levels_db.std()], rel=0.15)
    assert response.rounding_db == [0.1]


def test_a_surface_without_effect_is_not_seen():
    assert not any(examined(Bench(seed, effect_db=0))[0].is_visible for seed in range(25))


@pytest.mark.parametrize("lag", [1, 2, 5, 12])
def test_a_lag_is_counted(lag):
    for seed in range(5):
        response, timing = examined(Bench(seed, noise_db=0.3, lag=lag))
        assert timing.is_lagging and response.lag == lag and timing.wait_s == 0


@pytest.mark.parametrize("kept", [0.1, 0.5, 0.8])
def test_averaging_across_readings_is_a_lag(kept):
    assert examined(Bench(2, kept=kept))[1].is_lagging


@pytest.mark.parametrize("slow_s", [0.001, 0.01, 0.08])
def test_the_wait_lets_a_slow_surface_settle_and_is_not_lavish(slow_s):
    response, timing = examined(Bench(3, noise_db=0.01, slow_s=slow_s))
    assert 3.5 * slow_s < timing.wait_s + 0.001 < 7 * slow_s
    assert not timing.is_lagging and response.noise_db < 0.04


def test_each_receiver_gets_its_own_verdict():
    benches = Bench(4), Bench(5, lag=1), Bench(6, slow_s=0.005), Bench(7, effect_db=0)
    response, timing = examined(*benches)
    assert timing.is_lagging.tolist() == [False, True, False, False]
    assert response.is_visible.tolist() == [True, True, True, False]
    assert 0.005 < timing.wait_s < 0.05

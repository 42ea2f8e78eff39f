import numpy as np
import pytest

from irs_testbed import Objective, Simulation, Surface, optimize, tune
from irs_testbed.core.errors import InputError
from irs_testbed.strategies import STRATEGIES, make_strategy
from irs_testbed.strategies.base import Task
from irs_testbed.strategies.codebook import steering_beams

BASELINES = [name for name in STRATEGIES if name != "adaptive"]


def meter(surface, channel):
    return lambda pattern: 20 * np.log10(np.abs(surface.field(np.atleast_2d(channel), pattern)))


def run(surface, measure, budget, name, **options):
    return tune(surface, measure, budget, name, checks=False, **options)


@pytest.mark.parametrize("name", BASELINES)
def test_budget_groups_and_mask_are_respected(name):
    surface = Surface(4, 6, 2, groups="columns", mask=np.arange(24) % 6 != 0)
    outcome = run(surface, Simulation(surface, "paper").measure, 12, name)
    assert outcome.measurements == 12
    grids = np.vstack([outcome.patterns, outcome.pattern]).reshape(-1, 4, 6)
    assert (grids == grids[:, :1]).all() and not grids[:, :, 0].any()


def test_the_papers_schemes_measure_the_same_patterns_for_a_seed():
    surface = Surface(3, 3, 2)
    measure = Simulation(surface).measure
    expected = run(surface, measure, 40, "random", seed=5).patterns
    for name in ("nn-ge", "nn-sdr", "nn-sr", "rms", "csm"):
        assert (run(surface, measure, 25, name, seed=5).patterns == expected[:25]).all()
    assert (run(surface, measure, 40, "rms", seed=6).patterns != expected).any()


@pytest.mark.parametrize(
    ("name", "receivers", "within_db"),
    [("random", 3, 0.2), ("nn-ge", 1, 0.1), ("nn-sr", 1, 0.5), ("nn-sdr", 3, 0.5)],
)
def test_fitting_schemes_come_close_to_perfect_knowledge(name, receivers, within_db):
    surface = Surface(4, 4, 2)
    truth = Simulation(surface, "rayleigh", receivers, seed=1)
    outcome = run(surface, truth.measure, 300, name)
    reached_dbm = truth.true_dbm(outcome.pattern)
    assert reached_dbm.min() > truth.true_dbm(truth.perfect()).min() - within_db
    assert outcome.predicted_dbm == pytest.approx(reached_dbm, abs=0.3)


def test_rms_and_csm_follow_the_papers_equations():
    patterns = np.array([[0, 0], [0, 1], [1, 0], [1, 1], [0, 0]])
    # The weaker receiver reads 10, 1, 8, 7 and 0.1 mW. State 1 averages 7.5 against 3.7 in the
    # first element; in the second, state 0 wins in milliwatts (6.0 to 4) but would lose in dB.
    power_dbm = 10 * np.log10([[10, 11], [1, 500], [9, 8], [7, 7], [3, 0.1]])
    task = Task(Surface(1, 2), 5)
    assert make_strategy("rms", task).conclude(patterns, power_dbm).pattern.tolist() == [0, 0]
    assert make_strategy("csm", task).conclude(patterns, power_dbm).pattern.tolist() == [1, 0]


def test_csm_never_picks_a_state_that_it_has_not_seen():
    task = Task(Surface(1, 2, 2), 2, Objective("null"))
    conclusion = make_strategy("csm", task).conclude(np.array([[2, 3], [1, 3]]), np.c_[[0, -9.0]])
    assert conclusion.pattern.tolist() == [1, 3]


@pytest.mark.parametrize("objective", ["max-min", "null"])
def test_greedy_without_noise_is_successive_refinement_and_then_stops(objective):
    surface = Surface(4, 4, 2)
    channel = Simulation(surface, "rayleigh", 2).channel
    outcome = run(surface, meter(surface, channel), 1000, "greedy", objective=objective)
    assert (outcome.pattern == optimize(surface, channel, objective, "refine").pattern).all()
    assert outcome.measurements < 1000
    assert "nothing better" in outcome.notes[0]


def test_greedy_recovers_from_one_lucky_reading():
    surface = Surface(1, 8)
    honest = meter(surface, np.array([20, 1, -1, -1, 1, -1, 1, -1, -1]))
    luck_db = iter([0, 30])
    outcome = run(surface, lambda pattern: honest(pattern) + next(luck_db, 0), 100, "greedy")
    assert outcome.pattern.tolist() == [0, 1, 1, 0, 1, 0, 1, 1]


def test_greedy_says_when_its_budget_misses_elements():
    surface = Surface(4, 4, 2)
    assert "needs 49" in run(surface, Simulation(surface).measure, 20, "greedy").notes[0]


def test_a_codebook_is_swept_in_order_within_the_budget():
    surface = Surface(1, 3)
    codebook = [[1, 1, 1], [0, 0, 1], [1, 0, 1], [0, 0, 0]]
    measure = meter(surface, np.array([10, 1, 2, 3]))
    whole = run(surface, measure, 99, "codebook", codebook=codebook)
    assert whole.patterns.tolist() == codebook and whole.pattern.tolist() == [0, 0, 0]
    part = run(surface, measure, 3, "codebook", codebook=codebook)
    assert part.pattern.tolist() == [0, 0, 1]
    assert "Only 3 of the codebook's 4" in part.notes[1]


@pytest.mark.parametrize("slopes", [(0.0, 0.0), (0.7, -0.2), (-1.3, 0.5)])
def test_steering_beams_find_a_plane_wave(slopes):
    surface = Surface(6, 6, 2, spacing=(0.37, 0.24))
    channel = np.append(20j, np.exp(2j * np.pi * surface.positions[:, :2] @ slopes))
    measure = meter(surface, channel)
    found = run(surface, measure, 400, "codebook").pattern
    assert measure(found)[0] > optimize(surface, channel).score_db - 1.5


def test_steering_beams_never_repeat_and_end_when_none_are_left():
    assert sorted(steering_beams(Surface(1, 2), 1000).tolist()) == [[0, 0], [0, 1], [1, 0], [1, 1]]


@pytest.mark.parametrize(
    ("name", "task", "cause"),
    [
        ("gredy", Task(Surface(2, 2), 9), "Did you mean 'greedy'"),
        ("rms", Task(Surface(2, 2), 0), "at least 1"),
        ("random", Task(Surface(2, 2), 2), "at least"),
        ("nn-sr", Task(Surface(2, 2), 2), "at least"),
        ("random", Task(Surface(2, 2), 99, estimator="magic"), "unknown estimator"),
        ("random", Task(Surface(2, 2), 99, optimizer="magic"), "unknown optimiser"),
        ("nn-sdr", Task(Surface(32, 32), 99), "at most"),
        ("nn-ge", Task(Surface(2, 2), 99, Objective("null")), "null objective"),
        ("codebook", Task(Surface(2, 2, spacing=None), 9), "spacing"),
        ("codebook", Task(Surface(2, 2), 9, codebook=np.zeros((3, 5), int)), "shape"),
        ("codebook", Task(Surface(2, 2), 9, codebook=np.zeros((0, 4), int)), "no patterns"),
    ],
)
def test_impossible_tasks_are_refused_before_any_reading(name, task, cause):
    with pytest.raises(InputError, match=cause):
        make_strategy(name, task)


def test_nn_ge_refuses_several_receivers_at_the_first_readings():
    calls = []
    with pytest.raises(InputError, match=r"2 receivers.*nn-sr"):
        run(Surface(2, 2), lambda pattern: calls.append(pattern) or [0, 0], 99, "nn-ge")
    assert len(calls) <= 2

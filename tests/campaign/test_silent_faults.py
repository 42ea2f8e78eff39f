"""Benches that fail without a word, and healthy ones that only look like them."""

import json
import re

import numpy as np
import pytest

from benchmarks import silent_faults
from irs_testbed import IrsError, Simulation, Surface, analyze, open_run, tune
from support import campaign, cli, write_profile

SURFACE = Surface(8, 8)
STRATEGIES = ["adaptive", "random", "greedy"]


def run_with(folder, strategy, *overrides, name="run", backend="sim"):
    profile = write_profile(
        folder, surface={"groups": [4, 4]}, campaign={"strategy": strategy, "measurements": 60}
    )
    summary = campaign(profile, backend, *overrides, name=name)
    return summary, open_run(summary.run)


def used_dbm(run):
    return run.power_dbm[~np.isin(run.kinds, ["probe", "discarded"]), 0]


def scripted(room, change):
    """`change(call, pattern, power)` alters what the room reads."""
    calls = []

    def measure(pattern):
        calls.append(pattern)
        return change(len(calls) - 1, pattern, room.measure(pattern))

    return calls, measure


@pytest.mark.parametrize("strategy", STRATEGIES)
@pytest.mark.parametrize("fault", ["dropout={at: 0}", "frozen_board={at: 0}", "stuck=100%"])
def test_a_dead_bench_is_inconclusive(strategy, fault, tmp_path):
    summary, run = run_with(tmp_path, strategy, f"simulation.{fault}")
    assert (summary.status, run.status, summary.pattern) == ("inconclusive", "inconclusive", None)
    assert "transmitter is on" in summary.notes[-1] and run.training.sum() == summary.measurements
    assert analyze(summary.run).status == "inconclusive"


@pytest.mark.parametrize(("budget", "at"), [(200, 120), (24, 8), (24, 30), (24, 36), (24, 38)])
def test_a_board_that_stops_switching_in_mid_run_is_inconclusive(budget, at, tmp_path):
    longer = f"campaign.measurements={budget}", f"simulation.frozen_board={{at: {at}}}"
    assert run_with(tmp_path, "random", *longer)[0].status == "inconclusive"


def test_a_dead_bench_does_not_use_up_a_long_budget(tmp_path):
    long = "campaign.measurements=50000", "simulation.dropout={at: 0}"
    summary, run = run_with(tmp_path, "random", *long)
    assert summary.status == "inconclusive" and len(run.kinds) < 300


def test_every_view_of_an_inconclusive_run_says_so(tmp_path):
    words = ["--backend", "sim", "--out", tmp_path / "run", "--set", "simulation.stuck=1"]
    done = cli("campaign", "run", write_profile(tmp_path), *words, "--json")
    assert (done.returncode, json.loads(done.stdout)["status"]) == (3, "inconclusive")
    assert cli("export", tmp_path / "run", "--out", tmp_path / "run.csv").returncode == 0
    for source in ("run", "run.csv"):
        done = cli("analyze", tmp_path / source, "--json")
        answer = json.loads(done.stdout)
        assert (done.returncode, answer["status"], answer["pattern"]) == (3, "inconclusive", None)
    assert cli("report", tmp_path / "run").returncode == 3
    assert "Inconclusive." in (tmp_path / "run/report.html").read_text("utf-8")
    assert "inconclusive" in cli("deploy", tmp_path / "run").stderr


@pytest.mark.parametrize("seed", range(3))
def test_tune_is_inconclusive_on_noise_alone(seed):
    rng = np.random.default_rng(seed)
    with pytest.warns(RuntimeWarning, match="inconclusive"):
        outcome = tune(SURFACE, lambda _: 10 * np.log10(rng.exponential()) - 100, strategy="csm")
    assert outcome.status == "inconclusive" and outcome.measured_dbm is None


@pytest.mark.parametrize("seed", range(3))
def test_a_weak_surface_is_not_taken_for_a_dead_one(seed):
    surface, rng = Surface(16, 16), np.random.default_rng(seed)
    gains = rng.choice([-1, 1], 256) * (10 ** (1 / 20) - 1) / 256  # 1 dB when all agree

    def measure(pattern):
        return 20 * np.log10(1 + gains @ (1 - 2 * pattern)) + rng.normal(-60, 0.2)

    outcome = tune(surface, measure, measurements=1500, strategy="csm")
    assert (outcome.status, outcome.measurements) == ("completed", 1500)


@pytest.mark.parametrize("strategy", STRATEGIES)
@pytest.mark.parametrize("at", [0, 4, 30, 66])
def test_a_dropout_is_waited_out_and_feeds_no_fit(strategy, at, tmp_path):
    sound, _ = run_with(tmp_path, strategy, name="sound")
    at = min(at, sound.measurements + 8)
    summary, run = run_with(tmp_path, strategy, f"simulation.dropout={{at: {at}, readings: 30}}")
    assert summary.status == "completed" and summary.gap_db < sound.gap_db + 0.3
    assert used_dbm(run).min() > -70 and (run.power_dbm < -100).sum() == 30
    assert summary.discarded == (run.kinds == "discarded").sum() > 0
    assert run.training.sum() == summary.measurements


@pytest.mark.parametrize("length", [1, 2, 3, 4])
def test_a_short_dropout_is_caught_too(length):
    calls, measure = scripted(
        Simulation(SURFACE), lambda call, _, power: power - 50 * (20 <= call < 20 + length)
    )
    outcome = tune(SURFACE, measure, measurements=40, strategy="rms")
    assert outcome.power_dbm.min() > -70 and outcome.measurements == 40
    assert np.array_equal(outcome.patterns[14], calls[20])


def test_a_signal_that_never_returns_fails_the_run_which_can_go_on_later(tmp_path):
    summary, run = run_with(tmp_path, "random", "simulation.dropout={at: 30}")
    assert summary.status == "failed" and "attempts: ue has lost the signal" in summary.error
    assert used_dbm(run).min() > -70
    done = cli("campaign", "resume", summary.run, "--set", "simulation.dropout=")
    assert done.returncode == 0 and open_run(summary.run).training.sum() == 60


def test_a_true_deep_null_is_no_dropout():
    def with_null(_, pattern, power):
        return power - 45 * (len(calls) > 20 and (pattern == calls[20]).all())

    calls, measure = scripted(Simulation(SURFACE), with_null)
    outcome = tune(SURFACE, measure, measurements=40, strategy="rms")
    assert outcome.power_dbm[14, 0] < -100 and not any("discarded" in n for n in outcome.notes)


def test_a_level_that_falls_for_good_is_a_changed_channel():
    _, measure = scripted(Simulation(SURFACE), lambda call, _, power: power - 20 * (call > 70))
    outcome = tune(SURFACE, measure, measurements=150, strategy="rms")
    assert outcome.status == "completed" and any("channel changed" in n for n in outcome.notes)


@pytest.mark.parametrize("strategy", STRATEGIES)
@pytest.mark.parametrize("at", [20, 76])
def test_a_frozen_receiver_is_opened_again(strategy, at, tmp_path):
    sound, whole = run_with(tmp_path, strategy, name="sound")
    at = min(at, len(whole.kinds) - 1)
    summary, run = run_with(tmp_path, strategy, f"simulation.frozen_receiver={{at: {at}}}")
    assert summary.status == "completed" and summary.gap_db < sound.gap_db + 0.3
    assert np.diff(used_dbm(run)).all() and summary.discarded
    assert any("ue repeated one value" in event.message for event in run.events)


def test_tune_raises_if_the_receiver_stays_frozen():
    _, measure = scripted(
        Simulation(SURFACE), lambda call, _, power: -61.234 if call > 30 else power
    )
    with pytest.raises(IrsError, match="repeats one value"):
        tune(SURFACE, measure, strategy="rms")


@pytest.mark.parametrize("strategy", STRATEGIES)
@pytest.mark.parametrize("receiver", [["quantization=1", "jitter=0.3"], ["jitter=0"]])
def test_honest_repeats_raise_no_alarm(strategy, receiver, tmp_path):
    summary, _ = run_with(tmp_path, strategy, *(f"simulation.{key}" for key in receiver))
    assert (summary.status, summary.discarded) == ("completed", 0)


@pytest.mark.parametrize("drift_db", [-6, 6])
def test_the_gain_does_not_include_drift(drift_db):
    room = Simulation(SURFACE, jitter_db=0.01, drift_db=drift_db)
    outcome = tune(SURFACE, room.measure, measurements=250, strategy="csm")
    true_db = np.subtract(*room.true_dbm([outcome.pattern, 0 * outcome.pattern]))
    assert outcome.measured_dbm - outcome.baseline_dbm == pytest.approx(true_db, abs=0.04)


@pytest.mark.parametrize("strategy", ["adaptive", "nn-sr", "random", "greedy"])
def test_analyze_gives_a_runs_own_figures(strategy, tmp_path):
    summary, _ = run_with(tmp_path, strategy, "simulation.drift=5")
    answer = analyze(summary.run).to_record()
    for key in ("pattern", "baseline_dbm", "predicted_dbm", "holdout_rmse_db"):
        assert getattr(summary, key) in (None, pytest.approx(answer[key])), key


@pytest.mark.parametrize("error", [OSError("port"), KeyboardInterrupt()])
def test_tune_hands_over_its_readings_with_the_exception(error):
    def failing(call, _, power):
        if call == 25:
            raise error
        return power

    calls, measure = scripted(Simulation(SURFACE), failing)
    with pytest.raises(type(error)) as caught:
        tune(SURFACE, measure, strategy="rms")
    assert caught.value is error
    assert np.array_equal(error.recording.patterns, calls[:25])


@pytest.mark.parametrize("returned", ["-60", True, np.ma.masked_array([1.0], True)])
def test_tune_casts_nothing_in_silence(returned):
    with pytest.raises(IrsError, match=re.escape("measure")):
        tune(SURFACE, lambda _: returned)


@pytest.mark.parametrize(
    ("strategy", "seed", "fault"),
    [
        ("random", 1_000_031, "dropout={at: 43, readings: 30}"),  # its noise looks like an effect
        ("greedy", 1_000_174, "frozen_receiver={at: 49}"),  # in a null, so it looks like a dropout
    ],
)
def test_faults_that_look_like_something_else(strategy, seed, fault):
    summary, run = silent_faults.run(strategy, seed, f"simulation.{fault}")
    assert summary.status == "completed" and summary.discarded
    assert used_dbm(run).min() > -100 and np.diff(used_dbm(run)).all()


def test_a_null_beside_a_baseline_in_the_noise_floor_is_no_dead_bench():
    summary, _ = silent_faults.run("adaptive", 17, *silent_faults.HEALTHY["nulling"][1])
    assert summary.baseline_dbm[0] < -88 and summary.status == "completed"

import numpy as np
import pytest

from irs_testbed import Objective, Simulation, Surface, optimize
from irs_testbed.core.errors import InputError
from irs_testbed.core.surface import Panel
from irs_testbed.sim.scenarios import dipole_scattering

BOARD = Surface(16, 16, spacing=(0.369, 0.240))  # 20 × 13 mm at 5.53 GHz
STATION_M, SURFACE_M = np.array([50, -200, 20]), np.array([-2, -1, 0])


def db(power):
    return 10 * np.log10(power)


def channels(surface, scenario, draws, receivers=1):
    return np.vstack([Simulation(surface, scenario, receivers, s).channel for s in range(draws)])


def readings(simulation, pattern, count):
    return np.array([simulation.measure(pattern) for _ in range(count)])


def every_pattern(surface):
    return np.indices([surface.n_states] * surface.n_elements).reshape(surface.n_elements, -1).T


@pytest.fixture(scope="module")
def paper_channels():
    return channels(Surface(8, 8), "paper", 1000)


@pytest.mark.parametrize(("bits", "mean_db", "linear_db"), [(1, 26.4, 27.8), (2, 29.0, 30.4)])
def test_paper_snr_with_perfect_knowledge(paper_channels, bits, mean_db, linear_db):
    """The expected values come from a separate implementation of the paper's section IV."""
    surface = Surface(8, 8, bits)
    snr_db = np.array([optimize(surface, channel).score_db + 90 for channel in paper_channels])
    assert snr_db.mean() == pytest.approx(mean_db, abs=0.3)
    assert db(np.mean(10 ** (snr_db / 10))) == pytest.approx(linear_db, abs=0.4)


def test_paper_path_losses(paper_channels):
    x_m, y_m = np.meshgrid(*[np.linspace(0.05, 9.95, 100)] * 2)
    users_m = np.column_stack([x_m.ravel(), y_m.ravel(), np.zeros(x_m.size)])
    direct_loss_db = 33 + 37 * np.log10(np.linalg.norm(users_m - STATION_M, axis=1))
    hops_m = np.linalg.norm(STATION_M - SURFACE_M) * np.linalg.norm(users_m - SURFACE_M, axis=1)
    cascade_loss_db = 60 + 20 * np.log10(hops_m)
    power_mw = np.abs(paper_channels) ** 2
    for found_mw, loss_db in ((power_mw[:, 0], direct_loss_db), (power_mw[:, 1:], cascade_loss_db)):
        expected_dbm = 30 + db(np.mean(10 ** (-loss_db / 10)))
        assert db(found_mw.mean()) == pytest.approx(expected_dbm, abs=0.5)
    # Rayleigh fading makes the direct power exponential, so its deviation equals its mean.
    assert power_mw[:, 0].std() == pytest.approx(power_mw[:, 0].mean(), rel=0.15)


def test_paper_line_of_sight_carries_its_rician_share(paper_channels):
    """Vertically, every user's line of sight is flat, so the phase slope is the station's."""
    grids = paper_channels[:, 1:].reshape(-1, 8, 8)
    towards_station = (STATION_M - SURFACE_M) / np.linalg.norm(STATION_M - SURFACE_M)
    found = np.mean(grids[:, :-1] * grids[:, 1:].conj()) / np.mean(np.abs(grids) ** 2)
    scatter = np.exp(1j * np.pi * np.cos(np.linspace(0, np.pi, 10_000))).mean()
    station_hop = (10 * np.exp(-1j * np.pi * towards_station[2]) + scatter) / 11
    assert found == pytest.approx(station_hop * (1 + scatter) / 2, abs=0.04)


def test_a_paper_reading_averages_ten_noisy_samples():
    simulation, pattern = Simulation(Surface(2, 2), "paper"), np.zeros(4, int)
    signal = 10 ** ((simulation.true_dbm(pattern)[0] + 90) / 10)  # in noise powers
    found = 10 ** ((readings(simulation, pattern, 3000) + 90) / 10)
    variance = (2 * signal + 1) / 10
    assert found.mean() == pytest.approx(signal + 1, abs=4 * np.sqrt(variance / 3000))
    assert found.var() == pytest.approx(variance, rel=0.1)


def test_the_room_has_a_direct_path_44_db_above_one_element():
    power_mw = np.abs(channels(BOARD, "room", 100)) ** 2
    assert db(power_mw[:, 0].mean() / power_mw[:, 1:].mean()) == pytest.approx(44, abs=0.3)


def test_most_of_the_rooms_power_is_one_wave():
    grids = channels(BOARD, "room", 100)[:, 1:].reshape(-1, 16, 16)
    peaks = (np.abs(np.fft.fft2(grids, (128, 128))) ** 2).max(axis=(1, 2)) / 256
    share = peaks.sum() / (np.abs(grids) ** 2).sum()
    # Two hops of 91% and the gain errors; the wavefronts' curvature takes a little more.
    assert 0.9 < share / (0.91**2 / (1 + 0.15**2)) < 1.03


def test_rayleigh_elements_are_independent_with_one_hop_or_two():
    one, two = (channels(Surface(4, 4), name, 50, 40) for name in ("rayleigh", "rayleigh-hops"))
    assert np.cov(one.T) / 1e-9 == pytest.approx(np.eye(17), abs=0.1)
    assert not two[:, 0].any()
    for gains, fourth_moment in ((one, 2), (two[:, 1:], 4)):
        power = np.abs(gains) ** 2
        assert np.mean(power**2) / power.mean() ** 2 == pytest.approx(fourth_moment, rel=0.15)


def test_a_reading_follows_the_model_with_the_true_states():
    states, pattern = np.array([0.8, 0.5j]), np.array([0, 1, 1, 0])
    simulation = Simulation(Surface(2, 2), "rayleigh", 3, states=states)
    field = simulation.channel @ np.append(1, states[pattern])
    assert simulation.measure(pattern) == pytest.approx(db(np.abs(field) ** 2))


@pytest.mark.parametrize(("jitter_db", "spread_db"), [(None, 0.05), (0.2, 0.2), (0, 0)])
def test_jitter(jitter_db, spread_db):
    simulation, pattern = Simulation(Surface(2, 2), jitter_db=jitter_db), np.zeros(4, int)
    misses_db = readings(simulation, pattern, 1000) - simulation.true_dbm(pattern)
    assert np.sqrt(np.mean(misses_db**2)) == pytest.approx(spread_db, rel=0.1, abs=1e-9)


def test_drift_and_then_quantisation():
    surface, pattern = Surface(2, 2), np.zeros(4, int)
    smooth = Simulation(surface, "rayleigh", drift_db=20)
    expected_dbm = smooth.true_dbm(pattern) + 0.02 * np.arange(100)[:, None]
    assert readings(smooth, pattern, 100) == pytest.approx(expected_dbm)
    stepped = Simulation(surface, "rayleigh", drift_db=20, quantization_db=0.5)
    assert readings(stepped, pattern, 100) == pytest.approx(np.round(2 * expected_dbm) / 2)


def test_coupling_acts_between_neighbours_on_one_board():
    surface = Surface.of_panels([Panel(1, 3), Panel(1, 1, position=(1, 0, 0))])
    simulation = Simulation(surface, "rayleigh", coupling=0.1)
    reflections = [1 * (1 - 0.1), -1 * (1 + 0.1 * 2 / np.sqrt(2)), 1 * (1 - 0.1), -1]
    field = simulation.channel @ np.append(1, reflections)
    assert simulation.measure([0, 1, 0, 1]) == pytest.approx(db(np.abs(field) ** 2))


def test_coupling_changes_an_element_by_its_share_of_the_amplitude():
    plain, coupled = (Simulation(BOARD, coupling=share) for share in (0, 0.1))
    patterns = BOARD.random_patterns(2000, np.random.default_rng(0))
    amplitudes = [10 ** (simulation.true_dbm(patterns) / 20) for simulation in (plain, coupled)]
    # Each pair of neighbours shares one product of states, which adds up to √2.
    assert 0.07 < (amplitudes[1] - amplitudes[0]).std() / amplitudes[0].std() < 0.15


def test_stuck_elements_and_no_others_ignore_the_pattern():
    simulation = Simulation(Surface(4, 5), "rayleigh", stuck_fraction=0.25)
    changes_db = simulation.true_dbm(np.eye(20, dtype=int)) - simulation.true_dbm([0] * 20)
    ignored = np.flatnonzero(np.abs(changes_db) < 1e-9)
    assert len(ignored) == 5 and ignored.tolist() == simulation.stuck_elements.tolist()


@pytest.mark.parametrize("objective", [Objective(), Objective("contrast", suppress=[0])])
def test_perfect_knowledge_includes_true_states_and_stuck_elements(objective):
    surface = Surface(2, 3, 2)
    states = [0.9, 0.2 + 0.5j, -0.6 + 0.3j, 0.1 - 0.2j]
    simulation = Simulation(surface, "rayleigh", 2, states=states, stuck_fraction=0.3)
    best_db = objective.score_db(simulation.true_dbm(every_pattern(surface))).max()
    found_db = objective.score_db(simulation.true_dbm(simulation.perfect(objective)))
    assert found_db == pytest.approx(best_db)


def test_with_coupling_no_single_change_improves_on_perfect_knowledge():
    simulation = Simulation(Surface(6, 6), "rayleigh", coupling=0.3)
    best = simulation.perfect()
    assert simulation.true_dbm(best ^ np.eye(36, dtype=int)).max() < simulation.true_dbm(best)[0]


def test_the_channel_changes_at_its_reading():
    simulation = Simulation(Surface(2, 2), "rayleigh", channel_change_at=3)
    power_dbm = readings(simulation, [0] * 4, 6)[:, 0]
    assert np.flatnonzero(np.diff(power_dbm)).tolist() == [2]
    assert simulation.true_dbm([0] * 4)[0] == pytest.approx(power_dbm[-1])


def test_a_seed_fixes_the_readings_and_a_run_can_carry_on_midway():
    first, second, other = (Simulation(Surface(2, 2), "paper", 2, seed) for seed in (7, 7, 8))
    whole = readings(first, [0] * 4, 6)
    second.seek(4)
    assert (readings(second, [0] * 4, 2) == whole[4:]).all()
    assert (readings(other, [0] * 4, 6) != whole).all()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"scenario": "rom"}, "Did you mean 'room'"),
        ({"receivers": 0}, "receivers .* from 1 to 64"),
        ({"seed": 1.5}, "seed must be a whole number"),
        ({"frequency_hz": 5.53}, "frequency_hz"),
        ({"jitter_db": np.nan}, "jitter_db"),
        ({"drift_db": np.inf}, "drift_db must be a finite"),
        ({"coupling": "10%"}, "coupling"),
        ({"stuck_fraction": 5}, "stuck_fraction .* to 1"),
        ({"states": [1, 1j, -1]}, "2 complex numbers"),
        ({"states": [1, np.nan]}, "states must be finite"),
        ({"channel_change_at": -1}, "channel_change_at"),
    ],
)
def test_bad_settings_are_refused_with_their_cause(options, cause):
    with pytest.raises(InputError, match=cause):
        Simulation(Surface(2, 2), **options)


def test_measure_takes_one_pattern():
    with pytest.raises(InputError, match="one pattern"):
        Simulation(Surface(2, 2)).measure(np.zeros((3, 4), int))


def test_the_blocked_room_has_a_direct_path_as_weak_as_one_element():
    assert db(np.abs(channels(Surface(2, 2), "blocked", 5)[..., 0]) ** 2) == pytest.approx(-105)


@pytest.mark.parametrize("spacing", [0.5, 0.25, 0.1])
def test_dipoles_are_reciprocal_and_passive(spacing):
    scattering = dipole_scattering(Surface(5, 5, spacing=(spacing, 0.5)).positions)
    assert np.allclose(scattering, scattering.T)
    assert 0.7 < np.linalg.norm(scattering, 2) <= 1 + 1e-9
    assert np.allclose(dipole_scattering(np.zeros((1, 3))), 0)


def test_perfect_knowledge_of_coupled_dipoles_equals_brute_force():
    world = Simulation(Surface(2, 4, spacing=(0.25, 0.5)), "coupled")
    every_dbm = world.true_dbm(every_pattern(world.surface))
    assert world.true_dbm(world.perfect())[0] == pytest.approx(every_dbm.max())


def test_complex_readings_of_a_given_channel():
    world = Simulation(Surface(1, 2), channel=[1, 2j, 4], jitter_db=0)
    assert world.measure_field([0, 1]) == pytest.approx([-3 + 2j])
    with pytest.raises(InputError, match="need \\(1, 3\\)"):
        Simulation(Surface(1, 2), channel=[1, 2])

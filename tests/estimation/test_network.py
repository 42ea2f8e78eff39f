import numpy as np
import pytest

from irs_testbed import Simulation, Surface, optimize
from irs_testbed.estimation.network import fit_network


def readings(surface, channel, count):
    patterns = surface.random_patterns(count, np.random.default_rng(0))
    design = np.column_stack([np.ones(count), surface.states[patterns]])
    return design, np.abs(design @ channel.T) ** 2


def fit(design, power_mw):
    return fit_network(design, power_mw, np.random.default_rng(1))


@pytest.mark.parametrize("states", [None, [0.9, 0.5 + 0.5j, 0.1 + 0.2j, 0.6 - 0.3j]])
@pytest.mark.parametrize("size", [1e-6, 1e6])
def test_each_channel_is_recovered_up_to_a_common_phase(states, size):
    surface = Surface(4, 4, 2, states=states)
    truth = size * np.random.default_rng(2).standard_normal((3, 17, 2)) @ [1, 1j]
    truth *= [[1], [0.01], [30]]
    learnt, _ = fit(*readings(surface, truth, 400))
    for found, true in zip(learnt, truth, strict=True):
        aligned = found * np.exp(1j * np.angle(np.vdot(found, true)))
        assert np.linalg.norm(aligned - true) < 0.02 * np.linalg.norm(true)


def test_one_bit_recovers_the_channel_or_its_conjugate():
    truth = np.random.default_rng(3).standard_normal((1, 17, 2)) @ [1, 1j]
    (found,), _ = fit(*readings(Surface(4, 4), truth, 400))
    match = max(abs(np.vdot(found, truth[0])), abs(np.vdot(found.conj(), truth[0])))
    assert match == pytest.approx(np.linalg.norm(truth) ** 2, rel=0.01)


def test_a_dominant_direct_path_is_not_mistaken_for_an_element():
    surface = Surface(8, 8)
    truth = Simulation(surface, "room", 4).channel
    learnt, _ = fit(*readings(surface, truth, 300))
    for found, true in zip(learnt, truth, strict=True):
        reached_db = 20 * np.log10(abs(surface.field(true[None], optimize(surface, found).pattern)))
        assert reached_db[0] > optimize(surface, true).score_db - 0.1


@pytest.mark.filterwarnings("error")
def test_patterns_that_are_much_alike_do_not_make_it_diverge():
    rng = np.random.default_rng(5)
    truth = rng.standard_normal((1, 65, 2)) @ [1, 1j] + np.eye(1, 65) * 30
    alike = (rng.random((600, 64)) < 0.05) ^ (rng.random((600, 1)) < 0.5)
    design = np.column_stack([np.ones(600), 1.0 - 2 * alike]).astype(complex)
    power_mw = np.abs(design @ truth.T) ** 2
    learnt, held_out = fit(design, power_mw)
    misses_mw = (np.abs(design @ learnt.T) ** 2 - power_mw)[held_out]
    assert misses_mw.std() < 0.5 * power_mw.std()


def test_validation_rows_choose_the_epoch_but_never_train():
    truth = np.random.default_rng(4).standard_normal((1, 17, 2)) @ [1, 1j]
    design, power_mw = readings(Surface(4, 4, 2), truth, 400)
    trained, held_out = fit(design, power_mw)
    assert len(held_out) == 60

    # Validation readings of zero favour the smallest weights, which the first epochs have.
    power_mw[held_out] = 0
    stopped_early, _ = fit(design, power_mw)
    assert np.linalg.norm(stopped_early) < 0.9 * np.linalg.norm(trained)

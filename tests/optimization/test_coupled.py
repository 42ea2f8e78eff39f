import itertools

import numpy as np
import pytest

from irs_testbed import Objective
from irs_testbed.optimization.coupled import CoupledChannel

STATES = np.array([0.9, 0.5j, -0.8, 0])
EVERY = np.array(list(itertools.product(range(4), repeat=5)))


@pytest.fixture
def model():
    rng = np.random.default_rng(0)
    channel, coupling = (rng.standard_normal((2, *s, 2)) @ [1, 1j] for s in ((6,), (5, 5)))
    return CoupledChannel(STATES, channel, 0.8 * coupling / np.linalg.norm(coupling[0], 2))


def solved_fields(model, choices):
    states = STATES[choices][:, None, :, None]
    waves = np.linalg.solve(np.eye(5) - states * model.coupling, states)[..., 0]
    return model.channel[:, 0] + (waves * model.channel[:, 1:]).sum(axis=-1)


def test_the_sum_of_reflections_solves_the_linear_system(model):
    fields = model.channel[:, :1] + (model.reflections(EVERY) @ model.channel[:, 1:, None])[..., 0]
    assert np.allclose(fields.T, solved_fields(model, EVERY), atol=1e-3)


@pytest.mark.parametrize("objective", [Objective(), Objective("weighted-sum", [1, 3])])
def test_the_search_finds_what_brute_force_finds(model, objective):
    scores_db = objective.score_mw(np.abs(solved_fields(model, EVERY)) ** 2)
    found = model.search(EVERY[::100], objective, np.random.default_rng(0))
    assert found.tolist() == EVERY[scores_db.argmax()].tolist()
    assert model.climb(found, objective)[1] == pytest.approx(scores_db.max())


def test_with_two_states_the_nearby_channel_is_exact_for_single_changes(model):
    two = CoupledChannel(STATES[:2], model.channel, model.coupling)
    choice = np.array([0, 1, 1, 0, 1])
    near, changed = two.near(choice), choice ^ np.eye(5, dtype=int)
    assert np.allclose(near[:, 0] + STATES[changed] @ near[:, 1:].T, solved_fields(model, changed))
